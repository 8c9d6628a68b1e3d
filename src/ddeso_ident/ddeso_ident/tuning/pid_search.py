"""Tunes the PID that follows the reference best on the fitted rig, within a peak sensitivity.

The search is differential evolution. It runs only those PIDs on the rig that keep the bound.
"""

from typing import Any

import numpy as np

from ddeso_config import config as configs
from ddeso_config import pid as pids
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array, weight_matrix
from ddeso_core.control import stability
from ddeso_core.control.pid import PID, Gains, PidLaw
from ddeso_ident import shafts
from ddeso_ident.tuning import pid_forecast
from ddeso_ident.tuning.forecast import FASTEST
from ddeso_ident.tuning.manoeuvre import RESTING, Manoeuvre

POPULATION, DRAWS = 24, 6  # PIDs in a generation, and tries at each to keep the bound
EFFORT = 16_000  # samples of the manoeuvre, over all generations
FEWEST, MOST = 10, 20  # generations
LINEAR = 12  # generations on the linear model alone, which bring the PIDs within the bound
LOAD = 0.03  # what a decade of integral gain, and so of error under a load, is worth in decades
ROUGH = 0.1  # of the input's range: the most that the command may move a sample, on average
HUNTING = 0.04  # decades of error that coming to rest is worth; with backlash, no good PID does
FLAW, BEYOND, UNSTABLE = 1.0, 100.0, 200.0  # costs, in decades of error
# A loop's genes: the logarithms of its gain times the plant's at the time scale; of the integral,
# derivative and filter times over that scale; the derivative's weight; the actuator's share.
LOWEST = np.array([-2.5, -0.8, -2.3, -2.5, 0.0, 0.0])
HIGHEST = np.array([1.5, 2.2, 0.8, 0.2, 1.0, 1.0])
SCALE = 1 / 3  # of the horizon: that time scale


def tune(model: Model, config: Config, manoeuvre: Manoeuvre, bound: float) -> Config:
    """The configuration with the law `pid`, and the best gains that were found.

    Raises:
        ConfigError: No stable PID keeps the peak sensitivity within `bound`.
    """
    search = _Search(model, config, manoeuvre, bound)
    genes = search.random.uniform(LOWEST, HIGHEST, (POPULATION, model.inputs, len(LOWEST)))
    costs = search.linear_costs(genes)
    for generation in range(LINEAR * model.inputs):
        if generation >= LINEAR // 3 and costs.max() < BEYOND:
            break
        search.evolve(genes, costs, on_rig=False)
    if costs.min() >= BEYOND:
        raise ConfigError(
            f"no stable PID was found that keeps the peak sensitivity within {bound:.3g}"
        )
    costs = search.rig_costs(genes, costs)
    generations = int(np.clip(EFFORT // len(manoeuvre.rows), FEWEST, MOST))
    for _ in range(generations * min(model.inputs, 2)):
        search.evolve(genes, costs, on_rig=True)
    best = search.gains(genes[costs.argmin()][None])
    return configs.changed(config, search.settings(Gains(*(gain[0] for gain in best))))


def pairing(model: Model, config: Config) -> list[int]:
    """The output that each input controls: one of its own if possible, which it moves most."""
    from scipy.optimize import linear_sum_assignment

    weights = weight_matrix(
        configs.controller_arguments(config)["output_weight"], model.outputs, "", definite=False
    )
    moved = np.abs(model.low_order.pulses(model.horizon).cumsum(axis=0)).sum(axis=0)
    moved *= (np.diag(weights) > 0)[:, None] / stability.output_scale(model)[:, None]
    outputs = moved.argmax(axis=0)
    rows, columns = linear_sum_assignment(np.log(moved + 1e-300), maximize=True)
    outputs[columns] = rows
    return [int(j) for j in outputs]


class _Search:
    """Turns genes, `(PIDs, inputs, 6)`, into gains and costs."""

    def __init__(self, model: Model, config: Config, manoeuvre: Manoeuvre, bound: float) -> None:
        self._model, self._config, self._manoeuvre, self._bound = model, config, manoeuvre, bound
        self.random, self._outputs = np.random.default_rng(0), pairing(model, config)
        self._loops = pid_forecast.LinearLoops(model, self._outputs)
        self._limits = PidLaw.build(
            model, pids.settings(config) | {"outputs": self._outputs}
        ).tuning
        scale, own = max(SCALE * model.horizon, 2), (self._outputs, range(model.inputs))
        response = model.low_order.transfer(np.exp([1j / scale]))[0][own]
        way = model.low_order.pulses(5 * model.horizon).cumsum(axis=0).sum(axis=0)[own]
        self._gain = np.copysign(1 / np.maximum(np.abs(response), 1e-100), way)
        self._time = scale * model.sample_time
        self._shaped = [bool({"band", "curve"} & chain.parts.keys()) for chain in model.actuator]

    def gains(self, genes: Array) -> Gains:
        """In three digits, so that what was judged is what a user reads."""
        gain, ti, td, lag = np.moveaxis(10 ** genes[..., :4], -1, 0)
        kp, time = self._gain * gain, self._time
        values = np.array([kp, kp / (ti * time), kp * td * time, lag * time])
        unit = 10 ** (np.floor(np.log10(np.abs(values))) - 2)
        weight, share = genes[..., 4].round(2), (genes[..., 5] * self._shaped).round(2)
        kp, ki, kd, lag = np.rint(values / unit) * unit
        return Gains(kp, ki, kd, lag, weight, share)

    def settings(self, gains: Gains) -> dict[str, Any]:
        """The changes to the configuration, for one PID."""
        changes: dict[str, Any] = {"controller.law": PID}
        for name, values in gains._asdict().items():
            changes[f"pid.{name}"] = [float(f"{value:.3g}") for value in values]
        names = self._config.signals.outputs
        if self._config.pid.outputs or self._outputs != self._config.signals.controlled:
            changes["pid.outputs"] = [names[j] for j in self._outputs]
        return changes

    def evolve(self, genes: Array, costs: Array, *, on_rig: bool) -> None:
        """One generation, in place. Each PID meets a child, which leans towards one of the best."""
        random, shape = self.random, (DRAWS, POPULATION)
        best = genes[np.argsort(costs)[random.integers(POPULATION // 6, size=shape)]]
        first, second = genes[random.integers(POPULATION, size=(2, *shape))]
        drawn = genes + random.uniform(0.4, 1, (*shape, 1, 1)) * (best - genes + first - second)
        drawn = np.clip(np.where(random.random(drawn.shape) < 0.9, drawn, genes), LOWEST, HIGHEST)
        children, theirs = drawn[0], self.linear_costs(drawn[0])
        for others in drawn[1:]:
            if len(again := np.flatnonzero(theirs >= BEYOND)):
                new = self.linear_costs(others[again])
                better = again[new < theirs[again]]
                children[better], theirs[better] = others[better], new[new < theirs[again]]
        if on_rig:
            theirs = self.rig_costs(children, theirs)
        wins = theirs < costs
        genes[wins], costs[wins] = children[wins], theirs[wins]

    def linear_costs(self, genes: Array) -> Array:
        """From `BEYOND` on for those that break the bound. The others rank by their gain."""
        gains = self.gains(genes)
        peak, radius = self._loops.peak_sensitivity(gains), self._loops.spectral_radius(gains)
        costs = np.where(peak > self._bound, BEYOND + np.log10(peak), -genes[..., 0].mean(axis=1))
        return np.where(radius < 1 + 1e-9, costs, UNSTABLE + radius)

    def rig_costs(self, genes: Array, linear: Array) -> Array:
        """Decades of error on the manoeuvre, and more for a PID that hunts, races or chatters."""
        model, manoeuvre, costs = self._model, self._manoeuvre, linear.copy()
        if not len(kept := np.flatnonzero(linear < BEYOND)):
            return costs
        gains, period = self.gains(genes[kept]), model.sample_time
        rows = np.tile(manoeuvre.start, (len(manoeuvre.rows), 1))
        rows[:, manoeuvre.controlled] = manoeuvre.rows
        u, y = pid_forecast.run(model, gains, self._limits, self._outputs, rows)
        speed = np.abs(np.diff(y, axis=0)).max(axis=(0, 2)) / period
        haste = speed / (FASTEST * shafts.speed_limit(self._config))
        spans = np.ptp(self._limits.input_limits, axis=0)
        rough = (np.abs(np.diff(u[-RESTING:], axis=0)).mean(axis=0) / spans).max(axis=1) / ROUGH
        for n, place in enumerate(kept):
            score = manoeuvre.score(u[:, n], y[:, n], period)
            worst = max(haste[n], rough[n], (score.travel * period / spans).max() / ROUGH)
            hunts = manoeuvre.hunts(score, 4 * model.rest_tolerance[manoeuvre.controlled])
            flaws = HUNTING * hunts + FLAW * (worst > 1) * min(worst, 9)
            costs[place] = np.log10(np.clip(score.share, 1e-12, 1e12)) + flaws
        costs[kept] -= LOAD * np.log10(np.abs(gains.ki / self._gain) * self._time).mean(axis=1)
        return np.nan_to_num(costs, nan=BEYOND)
