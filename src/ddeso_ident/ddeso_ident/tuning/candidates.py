"""The tunings to choose among. What is known of each is worked out only when it is asked for."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config, ControllerSettings
from ddeso_core import ConfigError, Controller, Model
from ddeso_core.arrays import Array, weight_matrix
from ddeso_ident import responses
from ddeso_ident.tuning import margins
from ddeso_ident.tuning.forecast import forecast
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score
from ddeso_ident.tuning.operating_point import Step, effective_limits, error_sizes

BAND = 0.02  # of the step: the output has settled once it stays this close
UNSEEN = 10  # rest tolerances: five counts of an encoder, or ten standard deviations of noise
WRONG_GAINS = (1.25, 0.8)  # the rig's gain over the model's, which a tuning must bear
MAP_ERROR = 0.1  # of the gain: a plan is ranked on a rig that differs as a fitted map may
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


class Candidate:
    """One configuration. Each property is computed once, when it is first read."""

    def __init__(self, task: Task, config: Config, decade: float) -> None:
        self.task, self.config, self.decade = task, config, decade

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
    def peak_sensitivity(self) -> float:
        """Of the whole loop, for any disturbance that the sensor tells from its noise."""
        model = self.task.model
        gains = margins.law_gains(model, self.config)
        if not all(margins.is_stable(model, gain) for gain in gains):
            return np.inf
        return margins.peak_sensitivity(model, gains[-1])

    @cached_property
    def load_error(self) -> Array:
        """Of each controlled output: the absolute error's integral after a unit step of load."""
        model = self.task.model
        return (
            model.sample_time
            * margins.load_error(model, margins.law_gains(model, self.config)[-1])[
                self.task.manoeuvre.controlled
            ]
        )

    @cached_property
    def plan_error(self) -> float | None:
        """The forecast's error as a share, of the plan alone. It is quick, and ranks the plans."""
        plan = configs.changed(self.config, {"controller.peak_sensitivity": None})
        mapped = any(chain.load for chain in self.task.model.actuator)
        score = forecast(self.task.model, plan, self.task.manoeuvre, 1 + MAP_ERROR * mapped)
        return score and score.share

    @cached_property
    def jitter(self) -> float:
        """What sensor noise adds to the command at each step, as a share of its range."""
        if self._gain is None:
            return np.inf
        spans = np.ptp(effective_limits(self.task.model, self.config), axis=0)
        return float((margins.jitter(self.task.model, self._gain) / spans).max())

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
    def rests(self) -> bool:
        """Whether the forecast ends at rest."""
        return self._rests(self.forecast)

    @cached_property
    def robust(self) -> bool:
        """Whether it also does so if the model's gain is wrong."""
        model, manoeuvre = self.task.model, self.task.manoeuvre
        return self.rests and all(
            self._rests(forecast(model, self.config, manoeuvre, gain)) for gain in WRONG_GAINS
        )

    def _rests(self, score: Score | None) -> bool:
        unseen = UNSEEN * self.task.model.rest_tolerance[self.task.manoeuvre.controlled]
        return score is not None and not self.task.manoeuvre.hunts(score, unseen)

    def _respond(self, step: Step) -> StepResponse:
        model, samples = self.task.model, self.task.samples
        # The simulation counts from the step's start, so the limits do too.
        low, high = effective_limits(model, self.config, step.start + step.size) - step.held_by
        limits = np.minimum(low, 0), np.maximum(high, 0)
        own: dict[str, Any] = {"compensation": "off", "output_limits": None, "input_limits": limits}
        controller = Controller(model, **configs.controller_arguments(self.config) | own)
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
        configs.controller_arguments(config)["output_weight"], model.outputs, "", definite=False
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
        found.append(Candidate(task, configs.changed(config, changes), float(decade)))
    return found


def _with_shaped_weights(model: Model, config: Config, step: Step) -> Config:
    """Weights that were left at their defaults know nothing of the channels' scales."""
    spans = np.ptp(effective_limits(model, config), axis=0)
    changes, defaults = {}, ControllerSettings()
    for name, sizes in (("output_weight", error_sizes(model, step)), ("move_weight", spans)):
        if np.isfinite(sizes).sum() > 1 and getattr(config.controller, name) == getattr(
            defaults, name
        ):
            changes[f"controller.{name}"] = [float(f"{size**-2:.2g}") for size in sizes]
    return configs.changed(config, changes)
