"""Tunes the PID that best follows the reference and meets loads, within a peak sensitivity.

The search is differential evolution, first on the linear model and then on the fitted rig.
"""

from typing import Any

import numpy as np

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config import pid as pids
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array, weight_matrix, widened
from ddeso_core.control import stability
from ddeso_core.control.pid import PID, Gains, PidLaw
from ddeso_core.control.rejection import LOAD
from ddeso_ident import shafts
from ddeso_ident.tuning import pid_forecast
from ddeso_ident.tuning.forecast import FASTEST
from ddeso_ident.tuning.manoeuvre import Manoeuvre, overreach

POPULATION = 32  # PIDs in a generation
LINEAR = 25  # generations on the linear model
ON_RIG, DRAWS = 4, 4  # generations on the fitted rig, and tries at each PID to keep the bounds
NOISE = 0.05  # of an input's range: the most that the sensor's noise may put into the command
ROUGH = 0.1  # of the same: the most that the command may move a sample, on average
HUNTING = 0.04  # decades of error that coming to rest is worth; with backlash, no good PID does
FLAW, BEYOND, UNSTABLE = 1.0, 100.0, 200.0  # costs, in decades of error
# A loop's genes: the logarithms of its crossover frequency times the horizon, and of the integral,
# derivative and filter times times that frequency; the derivative's weight; the actuator's share.
LOWEST = np.array([-1.5, -1.5, -2.5, -2.5, 0.0, 0.0])
HIGHEST = np.array([2.2, 1.7, 1.2, 0.3, 1.0, 1.0])
SLOWER = np.array([0.1, 0, 0, 0, 0.1, 0])  # from one try at keeping the limits to the next
SPARE = 0.9  # of the way to them, since a PID does not know where they are
FASTEST_CROSSOVER = 1.2  # radians a sample
NEAR = np.array([0.1, 0.3, 0.12, 0.25, 0.6, 0.5])  # how far each is varied around a good PID


def tune(model: Model, config: Config, manoeuvre: Manoeuvre, bound: float) -> Config:
    """The configuration with the law `pid`, and the best gains that were found.

    Raises:
        ConfigError: No stable PID keeps the peak sensitivity within `bound`.
    """
    search = _Search(model, config, manoeuvre, bound)
    genes = search.random.uniform(LOWEST, HIGHEST, (2 * POPULATION, 1, len(LOWEST)))
    genes = search.evolved(genes, LINEAR)
    if model.inputs > 1:  # each loop's own, from the best that they can share
        genes = search.evolved(search.around(genes[0], 0.5), LINEAR // 2)
    if search.linear_costs(genes[:1])[0] >= BEYOND:
        raise ConfigError(
            f"no stable PID was found that keeps the peak sensitivity within {bound:.3g}"
        )
    best = genes[0] * [1, 1, 1, 1, 0, 0] + [0, 0, 0, 0, 0.7, 0.8]
    if search.overreaches(best):  # the same shape, but as slow as the limits need
        genes = np.vstack(
            [search.around(best - SLOWER * n, 1.0, DRAWS) for n in range(POPULATION // 2)]
        )
        genes = genes[search.linear_costs(genes) < BEYOND]
        best = genes[search.rig_costs(genes).argmin()]
    for generation in range(ON_RIG):
        genes = search.around(best, 0.7**generation, DRAWS * POPULATION)
        genes = genes[search.linear_costs(genes) < BEYOND][:POPULATION]
        best = genes[search.rig_costs(genes).argmin()]
    if search.overreaches(best):
        raise ConfigError("no PID was found that keeps the outputs within their limits")
    gains = search.gains(best[None])
    return configs.changed(config, search.settings(Gains(*(gain[0] for gain in gains))))


def pairing(model: Model, config: Config) -> list[int]:
    """The output that each input controls: one of its own if possible, which it moves most."""
    from scipy.optimize import linear_sum_assignment

    weights = weight_matrix(
        assembly.controller_arguments(config)["output_weight"], model.outputs, "", definite=False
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
        sizes = widened(manoeuvre.size, manoeuvre.controlled, model.outputs)[self._outputs]
        self._loops = pid_forecast.LinearLoops(model, self._outputs, sizes)
        self._limits = PidLaw.build(
            model, pids.settings(config) | {"outputs": self._outputs}
        ).tuning
        own = self._outputs, range(model.inputs)
        self._frequencies = np.geomspace(1e-2 / model.horizon, FASTEST_CROSSOVER, 200)
        response = model.low_order.transfer(np.exp(1j * self._frequencies))[:, own[0], own[1]]
        # A resonance or a notch would make the gain leap with the crossover.
        self._sizes = np.log(np.minimum.accumulate(np.abs(response)) + 1e-100).T
        self._way = np.sign(
            model.low_order.pulses(5 * model.horizon).cumsum(axis=0).sum(axis=0)[own]
        )
        self._least = np.full(2, np.inf)
        self._shaped = [bool({"band", "curve"} & chain.parts.keys()) for chain in model.actuator]

    def gains(self, genes: Array) -> Gains:
        """In three digits, so that what was judged is what a user reads."""
        model, period = self._model, self._model.sample_time
        genes = np.broadcast_to(genes, (len(genes), model.inputs, len(LOWEST)))
        crossover, ti, td, lag = np.moveaxis(10 ** genes[..., :4], -1, 0)
        crossover = np.minimum(crossover / model.horizon, FASTEST_CROSSOVER)
        pairs = zip(np.log(crossover).T, self._sizes, strict=True)
        sizes = np.transpose([np.interp(w, np.log(self._frequencies), own) for w, own in pairs])
        kp = self._way * np.exp(-sizes) / np.abs(1 + 1 / (1j * ti) + 1j * td / (1 + 1j * lag))
        time = period / crossover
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

    def around(self, genes: Array, spread: float, count: int = POPULATION) -> Array:
        """A generation that begins with this PID, and goes on with others near it."""
        shape = count, self._model.inputs, len(NEAR)
        steps = self.random.normal(size=(count, 1, len(NEAR))) + 0.3 * self.random.normal(
            size=shape
        )
        steps[0] = 0
        return np.clip(genes + spread * NEAR * steps, LOWEST, HIGHEST)

    def evolved(self, genes: Array, generations: int) -> Array:
        """The last generation, best first. Each PID meets a child that leans towards a good one."""
        random, costs = self.random, self.linear_costs(genes)
        genes, costs = genes[np.argsort(costs)[:POPULATION]], np.sort(costs)[:POPULATION]
        for _ in range(generations):
            best = genes[np.argsort(costs)[random.integers(POPULATION // 6, size=POPULATION)]]
            first, second = genes[random.integers(POPULATION, size=(2, POPULATION))]
            drawn = genes + random.uniform(0.4, 1, (POPULATION, 1, 1)) * (
                best - genes + first - second
            )
            children = np.clip(drawn, LOWEST, HIGHEST)
            wins = (theirs := self.linear_costs(children)) < costs
            genes[wins], costs[wins] = children[wins], theirs[wins]
        return np.asarray(genes[np.argsort(costs)])

    def linear_costs(self, genes: Array) -> Array:
        """Decades of error under a load, or from `BEYOND` on for those that break a bound."""
        peak, jitter, error = self._loops.judge(self.gains(genes), self._bound)
        excess = np.maximum(peak / self._bound, jitter / NOISE)
        costs = np.where(excess > 1, BEYOND + np.log10(excess), np.log10(error))
        return np.where(peak < np.inf, costs, UNSTABLE + genes[..., 0].mean(axis=1))

    def overreaches(self, genes: Array) -> bool:
        """Whether this PID takes an output too far on the fitted rig."""
        model, own, config = self._model, self._manoeuvre, self._config
        if not (config.controller.output_limits or config.signals.uncontrolled):
            return False
        u, y = pid_forecast.run(model, self.gains(genes[None]), self._limits, self._outputs, own)
        return not overreach(config, own, own.score(u[:, 0], y[:, 0], model.sample_time)) <= 1

    def rig_costs(self, genes: Array) -> Array:
        """Decades beyond the least errors, and more for a PID that hunts, races or chatters."""
        model, manoeuvre = self._model, self._manoeuvre
        gains, period, costs = self.gains(genes), model.sample_time, []
        u, y = pid_forecast.run(model, gains, self._limits, self._outputs, manoeuvre)
        speed = np.abs(np.diff(y[..., manoeuvre.controlled], axis=0)).max(axis=(0, 2)) / period
        haste = speed / (FASTEST * shafts.speed_limit(self._config))
        spans = np.ptp(self._limits.input_limits, axis=0)
        rough = np.abs(np.diff(u[-manoeuvre.resting :], axis=0)).mean(axis=0) / spans / ROUGH
        # The integral must also carry the command across what is left of a dead zone.
        across = (1 - gains.actuator_share) * np.ptp(model.dead_zone, axis=1) / (LOAD * spans)
        loaded = self.linear_costs(genes) + np.log10(1 + across.mean(axis=1) / 2)
        for n in range(len(genes)):
            score = manoeuvre.score(u[:, n], y[:, n], period)
            worst = max(haste[n], rough[n].max(), (score.travel * period / spans).max() / ROUGH)
            hunts = manoeuvre.hunts(score, 4 * model.rest_tolerance[manoeuvre.controlled])
            flaws = HUNTING * hunts + FLAW * (worst > 1) * min(worst, 9)
            if (over := overreach(self._config, manoeuvre, score) / SPARE) > 1:
                flaws += BEYOND + over
            costs.append((np.log10(np.clip(score.share, 1e-12, 1e12)), loaded[n], flaws))
        errors, flaws = np.hsplit(np.nan_to_num(costs, nan=BEYOND), [2])
        self._least = np.minimum(self._least, errors.min(axis=0))
        # Neither error may be far above its least for the sake of the other.
        return np.asarray(np.linalg.norm(errors - self._least, axis=1) + flaws[:, 0])
