"""The self-test's vectors: a run of the Python controller around the model itself."""

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import stability
from ddeso_core.control.problem import Problem, blocking
from ddeso_core.errors import warnings_as_text
from ddeso_export.settings import Settings
from ddeso_export.tables import REALS, Table

PART = 100  # samples, at least, in each of the five parts of the reference
RUNAWAY = 1e3  # times the reference's size, where an unstable loop is held


def tables(model: Model, settings: Settings, qp: Problem, precision: str) -> list[Table]:
    """The samples of one run, rounded to the precision, and Python's commands for them."""

    def rounded(values: Array) -> Array:
        with np.errstate(over="ignore"):
            return values.astype(REALS[precision]).astype(float)

    loop, _ = warnings_as_text(lambda: settings.loop(model))
    random = np.random.default_rng(0)
    lowest, highest = settings.tuning.input_limits
    size, m, p = stability.output_scale(model), model.inputs, model.outputs
    low, high = settings.tuning.output_limits
    start = np.clip(0.0, low + 0.1 * size, np.maximum(high - 0.1 * size, low + 0.1 * size))
    reference = rounded(start + _reference(model, qp, highest - lowest))
    samples, predictor = len(reference) - model.horizon, model.predictor
    rows = np.where(np.arange(samples) < samples // 2, model.horizon, 1)

    u = rounded(np.clip(model.input_range.mean(axis=1), lowest, highest))
    v, log = model.actuator.effective(u), []
    moves, outputs = np.zeros(model.past * m), np.tile(start, model.past)
    for k in range(samples):
        y = rounded(outputs[-p:] + 0.3 * model.rest_tolerance * random.standard_normal(p))
        command = loop.step(u, y, reference[k] if rows[k] == 1 else reference[k:]).u
        log.append((u, y, command))
        u, before = rounded(command), v
        v = model.actuator.effective(u)
        after = predictor.p1[:p] @ moves + predictor.p2[:p] @ outputs
        after += predictor.gamma[:p, :m] @ (v - before)
        after = np.clip(after, start - RUNAWAY * size, start + RUNAWAY * size)
        moves, outputs = np.r_[moves[m:], v - before], np.r_[outputs[p:], after]

    applied, measured, expected = map(np.array, zip(*log, strict=True))
    return [
        Table("applied", applied, "The input of the step that ended with each measurement."),
        Table("measured", measured, "The outputs."),
        Table("reference", reference.ravel(), "The wanted outputs, row by row."),
        Table("rows", rows, "How many rows of the reference each step sees."),
        Table("expected", expected, "Python's commands."),
        Table("range", highest - lowest, "Of each input."),
    ]


def _reference(model: Model, qp: Problem, room: Array) -> Array:
    """Rest, a small step, a sine, a step that meets the limits, and the way back."""
    steps = max(PART, 2 * model.past, model.observer_window)
    response = model.predictor.gamma[-model.outputs :, : model.inputs]
    small = response @ (0.03 * np.ptp(model.input_range, axis=1))
    moves = qp.unconstrained[:, qp.layout.reference] @ np.tile(small, model.horizon)
    share = np.abs((blocking(model) @ moves).reshape(model.horizon, -1).cumsum(axis=0) / room).max()
    large = small * 0.8 / max(share, 2e-3)
    sine = np.outer(1 + np.sin(2 * np.pi * np.arange(steps) / steps), small)
    held = [np.tile(level, (steps, 1)) for level in (0 * small, small, large)]
    return np.vstack([*held[:2], sine, held[2], np.tile(small, (steps + model.horizon, 1))])
