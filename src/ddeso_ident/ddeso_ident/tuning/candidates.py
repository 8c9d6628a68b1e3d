"""The tunings to choose among. What is known of each is worked out only when it is asked for."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import assembly, references
from ddeso_config import config as configs
from ddeso_config.references.reference import steered
from ddeso_config.schema import Config, ControllerSettings
from ddeso_core import ConfigError, Controller, Model
from ddeso_core.arrays import Array, weight_matrix
from ddeso_core.identification.windows import LONGEST_WINDOW
from ddeso_ident import responses
from ddeso_ident.tuning import margins
from ddeso_ident.tuning.forecast import forecast
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score, overreach
from ddeso_ident.tuning.operating_point import Step, effective_limits, error_sizes
from ddeso_ident.tuning.pace import longest_horizon, pace

BAND = 0.02  # of the step: the output has settled once it stays this close
UNSEEN = 10  # rest tolerances: five counts of an encoder, or ten standard deviations of noise
# What a tuning must bear: the rig's gain over the model's, and whether it is a sample later.
WRONG = ((1.6, False), (0.6, False), (1.0, True))
UNSTABLE_GAIN = 0.7  # the least for a pendulum; a peak sensitivity of 2 ensures no less
ROUGH = 0.04  # of the input's range: a command that moves more in a sample is not calm
RINGS = 0.05  # of its range in a manoeuvre: an output without a reference that swings less rests
DAMPED_MOVES = 300  # times the moves' price: that of a spare output's speed, each by its usual size
FLAWED = 0.3  # the least modulus margin on the absolute predictor, flaws and all
_rounded = np.vectorize(lambda value: float(f"{value:.2g}"))
_tidy = np.vectorize(lambda value: float(f"{value:.12g}"))  # drops rounding error


class StepResponse(NamedTuple):
    """Of the linear predictor within the input limits, without preview or noise."""

    step: Step
    """The slowest of the reference's steps. `u` is the effective input."""
    u: Array
    y: Array
    settling_time: float
    overshoot: float


class Task(NamedTuple):
    """What every candidate is measured on."""

    model: Model
    steps: list[Step]
    samples: int
    """The length of a step response."""
    manoeuvre: Manoeuvre
    loaded: Manoeuvre
    """Steps of a load."""


class Candidate:
    """One configuration. Each property is computed once, when it is first read."""

    def __init__(self, task: Task, config: Config, changes: dict[str, Any], decade: float) -> None:
        self.task, self._given, self._changes, self.decade = task, config, changes, decade
        self.damps = "controller.damping_weight" in changes

    @cached_property
    def config(self) -> Config:
        """With its weights."""
        return configs.changed(self._given, self._changes)

    @cached_property
    def _gain(self) -> Array | None:
        try:
            return margins.state_gain(self.task.model, self.config)
        except ConfigError:
            return None

    @cached_property
    def modulus_margin(self) -> float:
        """Of the plan alone. It is zero for a tuning that is unstable, or does not exist."""
        model, gain = self.task.model, self._gain
        if gain is None or not margins.is_stable(model, gain):
            return 0.0
        return margins.modulus_margin(model, gain)

    @cached_property
    def _laws(self) -> list[Array]:
        """At rest and under a changing load; none if either is unstable."""
        gains = margins.law_gains(self.task.model, self.config)
        return gains if all(margins.is_stable(self.task.model, gain) for gain in gains) else []

    @cached_property
    def peak_sensitivity(self) -> float:
        """Of the whole loop, for any disturbance that the sensor tells from its noise."""
        return margins.peak_sensitivity(self.task.model, self._laws[-1]) if self._laws else np.inf

    @cached_property
    def excess(self) -> float:
        """As `margins.excess`, for disturbances of any size."""
        model, peak = self.task.model, self.config.tuning.peak_sensitivity
        found = [margins.excess(model, gain, peak) for gain in self._laws]
        if not model.dynamics:  # the model of low order then only comes near the predictors
            found += [min(FLAWED, 1 / peak) / margins.modulus_margin(model, k) for k in self._laws]
        return max(found, default=np.inf)

    @cached_property
    def load_error(self) -> Array:
        """Of each controlled output: the absolute error's integral after a unit step of load."""
        model = self.task.model
        errors = margins.load_error(model, margins.law_gains(model, self.config)[-1])
        return model.sample_time * errors[self.task.manoeuvre.controlled]

    @cached_property
    def error(self) -> float:
        """The geometric mean of the forecast errors on the reference and under loads."""
        loaded = self.forecast and forecast(self.task.model, self.config, self.task.loaded)
        return (self.forecast.share * loaded.share) ** 0.5 if self.forecast and loaded else np.inf

    @cached_property
    def plan_jitter(self) -> float:
        """What sensor noise adds to the plan's move at each step, as a share of its range."""
        return np.inf if self._gain is None else self._jitter(self._gain)

    @cached_property
    def jitter(self) -> float:
        """The same for the whole loop, while no load changes."""
        return self._jitter(self._laws[0]) if self._laws else np.inf

    def _jitter(self, gain: Array) -> float:
        spans = np.ptp(effective_limits(self.task.model, self._given), axis=0)
        return float((margins.jitter(self.task.model, gain) / spans).max())

    @cached_property
    def response(self) -> StepResponse:
        """The slowest of the steps, with the largest overshoot of any."""
        found = [self._respond(step) for step in self.task.steps]
        slowest = max(found, key=lambda response: response.settling_time)
        return slowest._replace(overshoot=max(response.overshoot for response in found))

    @cached_property
    def forecast(self) -> Score | None:
        """On the fitted rig; None if it runs away or is too fast for the guard."""
        return forecast(self.task.model, self.config, self.task.manoeuvre)

    @property
    def share(self) -> float:
        """The forecast error on the reference, as a share of its size."""
        return self.forecast.share if self.forecast else np.inf

    @property
    def rests(self) -> bool:
        """Whether the forecast ends at rest."""
        return self._rests(self.forecast)

    @cached_property
    def robust(self) -> bool:
        """Whether it also does so, with a calm command, if the model's gain or delay is wrong."""
        model, ending = self.task.model, self.task.manoeuvre.ending(self.task.model)
        rough = ROUGH * np.ptp(effective_limits(model, self.config), axis=0) / model.sample_time
        least = (
            UNSTABLE_GAIN
            if self.damps and longest_horizon(model.low_order) < 2 * LONGEST_WINDOW
            else 0
        )
        scores = (
            forecast(model, self.config, ending, max(gain, least), late=late)
            for gain, late in WRONG
        )
        return self.rests and all(s and self._rests(s) and (s.travel < rough).all() for s in scores)

    def _rests(self, score: Score | None) -> bool:
        model, manoeuvre = self.task.model, self.task.manoeuvre
        unseen = UNSEEN * model.rest_tolerance
        if score is None or manoeuvre.hunts(score, unseen[manoeuvre.controlled]):
            return False
        rings = score.sway > np.maximum(RINGS * np.ptp(score.extremes, axis=0), unseen)
        return self.damps or not np.delete(rings & ~model.unmoved, manoeuvre.controlled).any()

    @property
    def keeps_limits(self) -> bool:
        """Whether the forecast stays within the controller's limits, and clear of the guard's."""
        return not self.forecast or overreach(self.config, self.task.manoeuvre, self.forecast) <= 1

    def _respond(self, step: Step) -> StepResponse:
        model, samples = self.task.model, self.task.samples
        # The simulation counts from the step's start, so the limits do too.
        low, high = effective_limits(model, self.config, step.start + step.size) - step.held_by
        limits = np.minimum(low, 0), np.maximum(high, 0)
        own: dict[str, Any] = {"compensation": "off", "output_limits": None, "input_limits": limits}
        controller = Controller(model, **assembly.controller_arguments(self.config) | own)
        for _ in range(model.past):
            controller.observe(np.zeros(model.inputs), np.zeros(model.outputs))
        u, y = responses.simulate(model, lambda u, y: controller.step(u, y, step.size).u, samples)
        error = (y - step.size) / error_sizes(model, step)
        outside = np.flatnonzero((np.abs(error) > BAND).any(axis=1))[-1] + 1
        settled = outside < 0.8 * samples and len(y) == samples
        return StepResponse(
            step,
            u + step.held_by,
            y + step.start,
            outside * model.sample_time if settled else np.inf,
            float(max((error * np.sign(step.size)).max(), 0)),
        )


def candidates(task: Task, config: Config, terminal: str, decades: Array) -> list[Candidate]:
    """One for each decade: the move weight's size, against the one that balances the error's."""
    model, config = task.model, _with_shaped_weights(task.model, config, task.steps[0])
    q = weight_matrix(
        assembly.controller_arguments(config)["output_weight"], model.outputs, "", definite=False
    )
    r = weight_matrix(config.controller.move_weight, model.inputs, "", definite=True)
    gamma = model.predictor.gamma[:, : model.inputs]
    balance = np.trace(gamma.T @ np.kron(np.eye(model.horizon), q) @ gamma)
    found = []
    for decade in decades:
        scale = float(f"{balance * 10**decade:.2g}") / np.trace(r)
        weight = _tidy(scale * np.array(config.controller.move_weight)).tolist()
        changes = {"controller.move_weight": weight, "controller.terminal": terminal}
        changes["controller.peak_sensitivity"] = config.tuning.peak_sensitivity
        found.append(Candidate(task, config, changes, float(decade)))
    return found


def spare_outputs(model: Model, config: Config) -> list[int]:
    """Those that the inputs move, and that are not among the ones that they are to hold."""
    led = np.take(config.signals.controlled, steered(config, references.describe(config)))
    moved = np.flatnonzero(~model.unmoved).tolist()
    return [j for j in moved if j not in led] if len(moved) > model.inputs else []


def damping(task: Task, config: Config, decades: Array) -> list[Candidate]:
    """Tunings that also price the speed of the spare outputs, with a terminal cost.

    At decade zero, that costs as much as the error would, in a sine at the rig's pace.
    """
    model, config = task.model, _with_shaped_weights(task.model, config, task.steps[0])
    own, spare = pace(model.low_order, config, model.rest_tolerance), spare_outputs(model, config)
    weight = assembly.controller_arguments(config)["output_weight"]
    q = np.diag(weight_matrix(weight, model.outputs, "", definite=False))
    price = q @ own.outputs**2 * (own.period / (2 * np.pi)) ** 2
    speeds = (
        np.isin(range(model.outputs), spare) * price / len(spare) / own.outputs.clip(1e-100) ** 2
    )
    shape = np.array(config.controller.move_weight)
    r = np.diag(weight_matrix(shape, model.inputs, "", definite=True))
    moves = shape * price / DAMPED_MOVES / (r @ own.inputs**2)
    terminal = "set" if config.controller.terminal == "set" else "cost"
    return [
        Candidate(
            task,
            config,
            {
                "controller.move_weight": _rounded(10**decade * moves).tolist(),
                "controller.damping_weight": _rounded(10**decade * speeds).tolist(),
                "controller.terminal": terminal,
                "controller.peak_sensitivity": config.tuning.peak_sensitivity,
            },
            float(decade),
        )
        for decade in decades
    ]


def _with_shaped_weights(model: Model, config: Config, step: Step) -> Config:
    """Weights that were left at their defaults know nothing of the channels' scales."""
    spans, errors = np.ptp(effective_limits(model, config), axis=0), error_sizes(model, step)
    changes, defaults = {}, ControllerSettings()
    for name, sizes in (("output_weight", errors), ("move_weight", spans)):
        if np.isfinite(sizes).sum() > 1 and getattr(config.controller, name) == getattr(
            defaults, name
        ):
            changes[f"controller.{name}"] = _rounded(sizes**-2).tolist()
    # An output that rests at its still reference anyway is only damped. A weight would let its
    # sensor's offset, or a load, pull the others away.
    for j in spare_outputs(model, config) if step.compromise is None else ():
        if not step.size[j] and "controller.output_weight" in changes:
            changes["controller.output_weight"][j] = 0.0
    return configs.changed(config, changes)
