"""Leaves out the stretches of a log in which nothing moves.

Any model foresees them, or none does, so they would decide its windows and its fit for nothing.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ddeso_core import DataError
from ddeso_core.arrays import Array, Record
from ddeso_ident.validation.causes import resolution, runs

SHORTEST_REST = 200  # samples
REST_SHARE = 0.15  # of a record: more than each level has of a test with the fewest steps allowed
MARGIN = 60  # samples of a rest that stay, to show the level that a motion ends at or starts from
STILL = 0.02  # of a signal's range
WHITE = 1.5  # times the variance that white noise with the same steps would have
FEWEST_ZEROS = 4  # rows
LEAP = 3  # times all but the largest hundredth of an output's steps


def without_idle(records: Sequence[Record], notes: list[str]) -> list[Record]:
    """The records without unfilled rows and long rests. `notes` gets a sentence for each kind.

    Raises:
        DataError: If no more than zeros are left.
    """
    filled = [part for record in records for part in _parts(record, ~_unfilled(*record))]
    if not filled:
        raise DataError("Every chosen signal is zero throughout. Check --inputs and --outputs.")
    moving = [part for record in filled for part in _parts(record, ~_resting(*record))]
    total, written, left = (sum(len(u) for u, _ in each) for each in (records, filled, moving))
    if written < total:
        notes.append(
            f"Left out {total - written:,} of {total:,} samples in which every signal is zero, as "
            "in a buffer that was not filled."
        )
    if left < written:
        notes.append(f"Left out {written - left:,} of {total:,} samples in which the rig is still.")
    return moving


def _parts(record: Record, kept: Array) -> list[Record]:
    return [(record[0][start:stop], record[1][start:stop]) for start, stop in runs(kept)]


def _unfilled(u: Array, y: Array) -> Array:
    """Rows of zeros that end the record, or that an output leaps into or out of."""
    zeros, found = np.count_nonzero(np.hstack([u, y]), axis=1) == 0, np.zeros(len(u), bool)
    steps = np.abs(np.diff(y, axis=0))
    moves = steps[~(zeros[1:] | zeros[:-1])]
    usual = np.quantile(moves, 0.99, axis=0) if len(moves) else np.zeros(y.shape[1])
    leaps = np.r_[False, (steps > LEAP * usual).any(axis=1) & (usual > 0).all(), True]
    for start, stop in runs(zeros):
        found[start:stop] = stop - start >= FEWEST_ZEROS and (leaps[start] or leaps[stop])
    return found


def _resting(u: Array, y: Array) -> Array:
    """Rows deep in a long stretch where the inputs stand, and the outputs show only noise."""
    width = max(SHORTEST_REST, int(REST_SHARE * len(u))) | 1

    def stands(signal: Array, least: float = 0.0) -> Array:
        spread = maximum_filter1d(signal, width) - minimum_filter1d(signal, width)
        return np.asarray(spread <= max(STILL * np.ptp(signal), least))

    def is_noise(signal: Array) -> Array:
        signal = signal - signal.mean()
        variance = uniform_filter1d(signal**2, width) - uniform_filter1d(signal, width) ** 2
        steps = np.diff(signal, prepend=signal[0])
        return np.asarray(variance < WHITE * uniform_filter1d(steps**2, width) / 2)

    still = np.all([stands(signal) for signal in u.T], axis=0)
    still[: width // 2] = still[-(width // 2) :] = False
    if not still.any():
        return still
    for signal in y.T:
        still &= stands(signal, 1.5 * resolution(signal)) | is_noise(signal)
    kept = maximum_filter1d(maximum_filter1d(still, width) == 0, 2 * MARGIN + 1)
    return np.asarray(~kept & (kept.sum() >= SHORTEST_REST))  # a step test needs its long rest
