"""The noise of the sensors and of the observer's estimate, measured on the records."""

from collections.abc import Sequence

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.estimation import projection
from ddeso_core.identification.predictors import Predictor


def scatter(linear: Sequence[Record], gain: projection.Gain, lag: int = 0) -> Array:
    """Of an estimate where there is no mismatch, or with `lag`, of its change over that time."""
    estimates = [gain.apply(v, y) for v, y in linear]
    return _spread(
        np.vstack([d[lag:] - d[:-lag] if lag else d - d.mean(axis=0) for d in estimates])
    )


def unstepped(y: Array) -> Array:
    """A record's outputs with a line through the middle of each stretch of equal readings.

    A sensor that is coarse, or that reports seldom, shows a smooth motion as a flight of steps.
    """
    smooth = np.empty_like(y)
    for j, column in enumerate(y.T):
        edges = np.flatnonzero(np.diff(column, prepend=np.nan, append=np.nan))
        middles = (edges[:-1] + edges[1:] - 1) / 2
        smooth[:, j] = np.interp(np.arange(len(y)), middles, column[edges[:-1]])
    return smooth


def stepping(records: Sequence[Record]) -> Array:
    """`(outputs,)`: the standard deviation of what `unstepped` takes away."""
    return np.vstack([y - unstepped(y) for _, y in records]).std(axis=0)


def _spread(values: Array) -> Array:
    """The standard deviation of centred normal values, by a rule that outliers do not sway."""
    return 1.4826 * np.median(np.abs(values), axis=0)


def sensor(linear: Sequence[Record], absolute: Predictor) -> Array:
    """Each output's rest tolerance, its count, and its noise.

    The first two are half a count and a count for a clean encoder, and the noise's standard
    deviation and zero for a noisy sensor.
    """
    error = _spread(np.vstack([projection.prediction_error(absolute, v, y) for v, y in linear]))
    # White sensor noise reaches that error once directly, and through the output's own past.
    own_past = np.einsum("iji->ij", absolute.p2.reshape(len(error), -1, len(error)))
    noise = error / np.sqrt(1 + np.sum(own_past**2, axis=1))
    tolerances = []
    for y, level in zip(np.vstack([y for _, y in linear]).T, noise, strict=True):
        gaps = np.diff(np.unique(y))
        gaps = gaps[gaps > 1e-9 * np.ptp(y)]
        count = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
        on_grid = np.mean(np.abs(gaps / count - np.rint(gaps / count)) < 0.1) > 0.9
        if on_grid and level < count:
            tolerances.append((0.5001 * count, count, level))
        else:
            tolerances.append((max(level, 1e-4 * y.std()), 0.0, level))
    return np.array(tolerances).T.copy()
