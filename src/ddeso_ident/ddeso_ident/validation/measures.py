"""Measures how far a model can be trusted, on the records that it came from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ddeso_core import DataError, Model
from ddeso_core.arrays import Array, Record
from ddeso_core.identification.armax import refit_dynamics
from ddeso_core.identification.feedback_records import (
    best_order,
    has_feedback,
    is_short,
    reopened,
    unexplained,
)
from ddeso_core.identification.hankel import excitation_condition, window_count, windows
from ddeso_core.identification.predictors import Predictor, Regression
from ddeso_core.identification.time_scale import HORIZON
from ddeso_ident.validation import information
from ddeso_ident.validation.information import Information
from ddeso_ident.validation.simulated_loop import SimulatedLoop, simulate_loop

MOST_SAMPLES = 100_000  # a longer record is judged by stretches of this total length
STRETCHES = 10
FEWEST = 60  # samples, beyond the delay, in a record that dynamics are fitted to
DEEPEST = 60  # samples of the input whose condition is stated for those
GROWN, FEWEST_AHEAD = 1.0, 5  # e-folds of an unstable mode, and samples, that are scored
CHANCE = 20  # samples' worth of error that any few terms explain, since errors come in runs


class Validation:
    """Arrays hold one value per output, or per input where they say so.

    What takes long, and only some reports need, is worked out when it is first read.

    Attributes:
        samples: in the records that are long enough.
        errors: `(horizon, outputs)`, the RMS error on held-out data. For an unstable rig, this
            horizon is shorter than the model's.
        fit: The same as 100 (1 - RMS error / standard deviation), or NaN for an output that stands
            still there. Windows in which no signal moves are not scored.
        skill: The share of the output's change over the horizon that is predicted, on held-out
            data. Change counts from the last output, their recent mean or their overall mean,
            whichever is closest: noise is none.
        nonlinear_share: The share of the remaining squared error that nonlinear terms explain.
        excess: The held-out error over the one that the sensor's noise or counts alone would leave.
        held_out: A stretch of measured outputs, and their predictions from a whole horizon before.
    """

    def __init__(self, model: Model, records: Sequence[Record], previewed: bool = False) -> None:
        self._model, model = model, replace(model, horizon=_foreseeable(model))
        depth = max(model.past + model.horizon, 2 * model.observer_window)
        least = depth + 20 if model.dynamics else 2 * (depth + 2)
        self._usable = [record for record in records if len(record[0]) > least]
        if not self._usable:
            raise DataError(f"No record holds {least} samples in a row. Record for longer.")
        self._data, self.samples = _stretches(self._usable), sum(len(u) for u, _ in self._usable)
        linear = [(model.actuator.respond(u, y), y) for u, y in self._data]
        train, test = Regression(linear, "incremental", model.past, model.horizon).split(linear)
        predictor, outputs = _refitted(model, linear, train, depth), model.outputs
        on_moves = np.hstack([predictor.p1, predictor.gamma])

        def through_predictor(v: Array, first: int = -outputs) -> Array:
            return windows(np.diff(v, axis=0)[:-1], model.past + model.horizon) @ on_moves[first:].T

        parts, moving = [], []
        for v, y in test:
            past, future = np.hsplit(
                windows(y[2:], model.past + model.horizon), [model.past * outputs]
            )
            predicted = through_predictor(v, 0) + past @ predictor.p2.T
            if previewed:
                changes = future - np.tile(past[:, -outputs:], model.horizon)
                predicted += changes - changes @ model.without_surroundings(model.horizon).T
            powers = [through_predictor((v - v.mean(axis=0)) ** n) for n in (2, 3)]
            lately = past.reshape(len(past), -1, outputs).mean(axis=1)
            ends = (x[:, -outputs:] for x in (future, past, predicted))
            parts.append((*ends, lately, np.hstack(powers), future - predicted))
            changes = np.diff(np.hstack([v, y])[1:], axis=0) != 0
            moving.append(windows(changes, model.past + model.horizon).any(axis=1))
        scored = np.concatenate(moving)
        measured, now, predicted, lately, input_powers, misses = (
            np.vstack(column)[scored | ~scored.any()] for column in zip(*parts, strict=True)
        )
        guesses, longest = (now, lately, measured.mean(axis=0)), max(parts, key=lambda p: len(p[0]))
        sensor = replace(model, noise=None).sensor_noise
        floor = np.sqrt(sensor**2 + predictor.p2[-outputs:] ** 2 @ np.tile(sensor**2, model.past))
        self.errors = errors = _rms(misses).reshape(model.horizon, outputs)
        self.fit = 100 * (1 - errors / _rms(measured - measured.mean(axis=0)))
        self.fit[:, np.ptp(measured, axis=0) == 0] = np.nan
        self.skill = 1 - errors[-1] / np.min([_rms(measured - guess) for guess in guesses], axis=0)
        self.nonlinear_share = _nonlinear_share(measured - predicted, predicted, now, input_powers)
        self.excess, self.held_out = errors[-1] / floor, (longest[0][:600], longest[2][:600])

    @cached_property
    def condition(self) -> float:
        """Of the scaled input Hankel matrix: near 1 for white noise."""
        model = self._model
        depth = model.past + model.horizon
        return excitation_condition(self._usable, min(depth, DEEPEST) if model.dynamics else depth)

    @cached_property
    def information(self) -> Information:
        """How much the records tell about the rig."""
        horizon = self._model.horizon
        return information.measure(self._data, horizon, max(horizon // HORIZON, 1))

    @cached_property
    def simulated_loop(self) -> SimulatedLoop:
        """How a closed loop ends on the fitted nonlinear model."""
        return simulate_loop(self._model, np.vstack([y for _, y in self._data]))

    @cached_property
    def feedback(self) -> bool:
        """The input reacts to the outputs, as in a closed loop."""
        return has_feedback(self._data)

    @cached_property
    def noise_share(self) -> Array:
        """Per input: the estimate's noise against the signal that it has to resolve."""
        return noise_share(self._model, self._data)

    @cached_property
    def actuator_points(self) -> tuple[Array, Array]:
        """Steady commands, and the effective inputs that the observer reads there."""
        return _actuator_points(self._model, self._data)


def validate(model: Model, records: Sequence[Record], previewed: bool = False) -> Validation:
    """Refits the predictor on the first 70 % of each record, and tests it on the rest.

    Args:
        model: from `identify`.
        records: the `(u, y)` pairs that it was made from.
        previewed: whether the predictor is told the course of the outputs that no input moves.
    """
    return Validation(model, records, previewed)


def _foreseeable(model: Model) -> int:
    """The horizon, unless the rig is unstable. Without feedback, any error then soon grows."""
    growth = np.log(np.abs(np.linalg.eigvals(model.low_order.a)).max() + 1e-100)
    return int(min(model.horizon, model.delay + max(GROWN / max(growth, 1e-9), FEWEST_AHEAD)))


def _refitted(model: Model, linear: list[Record], train: list[Record], depth: int) -> Predictor:
    """In the way that the model's own predictor was fitted."""
    if model.dynamics:
        lead = model.delay + model.delay // 8 + 2
        long = [record for record in train if len(record[0]) > lead + FEWEST]
        if not long:
            raise DataError(
                "The records are too short to hold some of them out. Record for longer."
            )
        unmoved = np.flatnonzero(model.unmoved).tolist()
        order = (len(model.low_order.a) - model.inputs) // (model.outputs - len(unmoved))
        dynamics = refit_dynamics(long, lead, order, model.delay, unmoved)
        return dynamics._replace(floor=model.dynamics.floor).incremental(model.past, model.horizon)
    regression = Regression(linear, "incremental", model.past, model.horizon)
    if is_short(linear, depth):
        with suppress(DataError):
            train = reopened(train, best_order(train), depth)
    return regression.fit(train, model.regularisation)


def noise_share(model: Model, records: Sequence[Record]) -> Array:
    """Per input: the estimate's noise over the spread of the input's mean across a window."""
    window = model.observer_window
    seen = [windows(u, window) @ model.gain.l_u.T for u, _ in records if len(u) > window]
    return model.estimate_noise / np.maximum(np.vstack(seen).std(axis=0), 1e-300)


def _stretches(records: Sequence[Record]) -> list[Record]:
    share = MOST_SAMPLES / window_count(records, 1)
    parts = []
    for u, y in records:
        length = max(int(share * len(u) / STRETCHES), 4000)
        if share >= 1 or STRETCHES * length >= len(u):
            parts.append((u, y))
        else:
            starts = np.linspace(0, len(u) - length, STRETCHES).astype(int)
            parts += [(u[start : start + length], y[start : start + length]) for start in starts]
    return parts


def _rms(values: Array) -> Array:
    return np.maximum(np.sqrt(np.mean(values**2, axis=0)), 1e-300)


def _nonlinear_share(error: Array, predicted: Array, now: Array, input_powers: Array) -> Array:
    level, change = predicted - predicted.mean(axis=0), predicted - now
    plain = np.hstack([level, change])
    terms = [plain, plain**2, plain**3, np.sign(change), level * change, level**2 * change]
    left = unexplained(np.hstack([*terms, input_powers]), error)
    return np.maximum(1 - (left / unexplained(plain, error)) ** 2 - CHANCE / len(error), 0)


def _actuator_points(model: Model, records: Sequence[Record]) -> tuple[Array, Array]:
    window, inputs = model.observer_window, model.inputs
    commands, effective, unsteadiness = [], [], []
    for u, y in records:
        rows = windows(u[:-1], window)
        mean = -rows @ model.gain.l_u.T
        commands.append(mean)
        effective.append(mean + model.gain.apply(u, y))
        blocks = np.abs(np.einsum("iji->ij", model.gain.l_u.reshape(inputs, window, inputs))).T
        unsteadiness.append(
            (np.abs(rows.reshape(-1, window, inputs) - mean[:, None]) * blocks).sum(1)
        )
    steadiest = np.argsort(np.vstack(unsteadiness), axis=0, kind="stable")
    chosen = steadiest[: len(steadiest) // 6][:: max(len(steadiest) // 4000, 1)]
    commanded, read = (np.take_along_axis(np.vstack(x), chosen, 0) for x in (commands, effective))
    return commanded, read
