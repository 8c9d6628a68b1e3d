"""Measures how far a model can be trusted, on the records that it came from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ddeso_core import DataError, Model
from ddeso_core.arrays import Array, Record
from ddeso_core.identification.feedback_records import (
    best_order,
    has_feedback,
    is_short,
    reopened,
    unexplained,
)
from ddeso_core.identification.hankel import excitation_condition, window_count, windows
from ddeso_core.identification.predictors import Regression
from ddeso_core.identification.time_scale import HORIZON
from ddeso_ident.validation import information
from ddeso_ident.validation.information import Information
from ddeso_ident.validation.simulated_loop import SimulatedLoop, simulate_loop

MOST_SAMPLES = 100_000  # a longer record is judged by stretches of this total length
STRETCHES = 10
CHANCE = 20  # samples' worth of error that any few terms explain, since errors come in runs


@dataclass(frozen=True, eq=False)
class Validation:
    """Arrays hold one value per output, or per input where they say so."""

    samples: int
    condition: float
    """Of the scaled input Hankel matrix: near 1 for white noise."""
    fit: Array
    """(horizon, outputs): 100 (1 - RMS error / standard deviation) on held-out data."""
    skill: Array
    """The share of the output's change over the horizon that is predicted, on held-out data.
    Change counts from the last output, their recent mean or their overall mean, whichever is
    closest: noise is none."""
    nonlinear_share: Array
    """The share of the remaining squared error that nonlinear terms would explain."""
    excess: Array
    """The held-out error over the one that the sensor's noise or counts alone would leave."""
    information: Information
    """How much the records tell about the rig."""
    simulated_loop: SimulatedLoop
    """How a closed loop ends on the fitted nonlinear model."""
    feedback: bool
    """The input reacts to the outputs, as in a closed loop."""
    noise_share: Array
    """Per input: the estimate's noise against the signal that it has to resolve."""
    held_out: tuple[Array, Array]
    """A stretch of measured outputs, and their predictions from a whole horizon before."""
    actuator_points: tuple[Array, Array]
    """Commands, and effective inputs as the observer reads them, where the command was steady."""


def validate(model: Model, records: Sequence[Record]) -> Validation:
    """Refits the predictor on the first 70 % of each record, and tests it on the rest.

    Args:
        model: from `identify`.
        records: the `(u, y)` pairs that it was made from.
    """
    depth = max(model.past + model.horizon, 2 * model.observer_window)
    usable = [record for record in records if len(record[0]) > 2 * (depth + 2)]
    data = _stretches(usable)
    linear = [(model.actuator.respond(u, y), y) for u, y in data]
    regression = Regression(linear, "incremental", model.past, model.horizon)
    train, test = regression.split(linear)
    if is_short(linear, depth):
        with suppress(DataError):
            train = reopened(train, best_order(train), depth)
    coefficients = regression.solve(regression.factor(train), model.regularisation)
    errors = regression.errors(regression.factor(test), coefficients)
    predictor, outputs = regression.predictor(coefficients), model.outputs
    on_moves = np.hstack([predictor.p1, predictor.gamma])[-outputs:]

    def through_predictor(v: Array) -> Array:
        return windows(np.diff(v, axis=0)[:-1], model.past + model.horizon) @ on_moves.T

    parts = []
    for v, y in test:
        rows = windows(y[2:], model.past + model.horizon)
        past = rows[:, : model.past * outputs]
        predicted = through_predictor(v) + past @ predictor.p2[-outputs:].T
        powers = [through_predictor((v - v.mean(axis=0)) ** n) for n in (2, 3)]
        parts.append((rows[:, -outputs:], past, predicted, np.hstack(powers)))
    measured, past, predicted, input_powers = (np.vstack(c) for c in zip(*parts, strict=True))
    now, lately = past[:, -outputs:], past.reshape(len(past), -1, outputs).mean(axis=1)
    guesses = (now, lately, measured.mean(axis=0))
    longest = max(parts, key=lambda part: len(part[0]))

    sensor = replace(model, noise=None).sensor_noise
    floor = np.sqrt(sensor**2 + predictor.p2[-outputs:] ** 2 @ np.tile(sensor**2, model.past))

    return Validation(
        samples=sum(len(u) for u, _ in usable),
        condition=excitation_condition(usable, model.past + model.horizon),
        fit=100 * (1 - errors / _rms(measured - measured.mean(axis=0))),
        skill=1 - errors[-1] / np.min([_rms(measured - guess) for guess in guesses], axis=0),
        nonlinear_share=_nonlinear_share(measured - predicted, predicted, now, input_powers),
        excess=errors[-1] / floor,
        information=information.measure(data, model.horizon, max(model.horizon // HORIZON, 1)),
        simulated_loop=simulate_loop(model, np.vstack([y for _, y in data])),
        feedback=has_feedback(data),
        noise_share=noise_share(model, data),
        held_out=(longest[0][:600], longest[2][:600]),
        actuator_points=_actuator_points(model, data),
    )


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
