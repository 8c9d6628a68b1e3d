"""The one rule by which a run is scored: which stretch counts, and against which size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_report.timeline import Timeline

RULE = (
    "The start-up is left out: it lasts until the error has fallen to twice its later mean, and "
    "for at most half of the run. Of a reference that repeats, whole periods count."
)
USUAL = 2.0  # times the mean error of the run's second half
STAYS = 20  # steps for which the error must stay that low, so that a crossing does not count
REPEATS = 0.05  # of its range: how far a reference may differ from a period before, mostly
SEEN = 5.0  # times the output's usual change in a step: a smaller step of the reference is none


class Score(NamedTuple):
    """How a run followed its reference. Arrays have one value for each output."""

    rows: slice
    error: Array
    """The mean absolute error."""
    size: Array
    """Of the reference; NaN where it asks for no motion."""
    measures: list[str]
    """What each size is: `amplitude` or `step`."""

    @property
    def share(self) -> Array:
        """The error over the size."""
        return self.error / self.size


def stretch(line: Timeline, *, start_up: bool = False) -> slice | None:
    """The rows to score, or None if there was no reference. A trial's never hold a `start_up`."""
    known = np.asarray(np.isfinite(line.error).all(axis=1))
    if line.marked:
        rows = slice(*np.searchsorted(line.steps, line.marked).tolist())
        if known[rows].any():
            return rows
    rows_known = np.flatnonzero(known)
    if not len(rows_known):
        return None
    if start_up:
        return slice(int(rows_known[0]), int(rows_known[-1]) + 1)
    begins = int(np.argmax(line.compensation == line.mode))
    usable = rows_known[rows_known >= min(begins, rows_known[-1])]
    first, stop = int(usable[_start_up(np.abs(line.error[usable]))]), int(usable[-1]) + 1
    return _whole_periods(line, first, stop)


def shared(lines: Sequence[Timeline]) -> list[slice] | None:
    """For each run, the rows of all times at which every run had a reference, or else None."""
    ends = []
    for line in lines:
        if (rows := stretch(line, start_up=True)) is None:
            return None
        ends.append(line.time[rows][[0, -1]])
    start, end = max(end[0] for end in ends), min(end[1] for end in ends)
    found = [
        slice(*np.searchsorted(line.time, [start - near, end + near]).tolist())
        for line, near in ((line, line.sample_time / 2) for line in lines)
    ]
    pairs = zip(lines, found, strict=True)
    return found if all(np.isfinite(line.error[rows]).any() for line, rows in pairs) else None


def score(line: Timeline, rows: slice | None = None) -> Score | None:
    """Over these rows, or else the run's own stretch. None if there was no reference."""
    rows = rows or stretch(line)
    if rows is None:
        return None
    error = np.nanmean(np.abs(line.error[rows]), axis=0)
    sizes, measures = zip(*(_size(line, rows, j, e) for j, e in enumerate(error)), strict=True)
    return Score(rows, error, np.array(sizes), list(measures))


def mask(line: Timeline, rows: slice | None = None) -> Array:
    """`(steps,)`: whether each is among these rows, or else in the stretch of the run."""
    scored = np.zeros(len(line.steps), bool)
    scored[rows or stretch(line) or slice(0)] = True
    return scored


def span(line: Timeline, rows: slice) -> str:
    """The times of these rows, in words."""
    start, end = line.time[rows][[0, -1]]
    return f"from {start:.6g} s to {end:.6g} s"


def repeats(line: Timeline, first: int, stop: int, period: int) -> bool:
    """Whether the reference moves in these rows, and mostly as it did `period` steps before."""
    steps, reference = line.steps, line.reference
    later = np.arange(first, stop)[steps[first:stop] - period >= steps[0]]
    change = np.abs(reference[later] - reference[np.searchsorted(steps, steps[later] - period)])
    if not len(change := change[np.isfinite(change).all(axis=1)]):
        return False
    size = (
        np.nanmax(reference[first:stop], axis=0) - np.nanmin(reference[first:stop], axis=0)
    ).max()
    return bool(np.percentile(change, 90, axis=0).max() < REPEATS * size)


def _start_up(error: Array) -> int:
    half = len(error) // 2
    usual = USUAL * error[half:].mean(axis=0)
    sums = np.cumsum(np.vstack([0 * usual, error]), axis=0)
    ahead = (sums[STAYS:] - sums[:-STAYS])[:half] / STAYS
    calm = ((ahead <= usual) & (error[: len(ahead)] <= usual)).all(axis=1)
    return int(calm.argmax()) if calm.any() else half


def _whole_periods(line: Timeline, first: int, stop: int) -> slice:
    """From the middle, since the end is special too: a run begins no jump that it cannot finish."""
    steps, period = line.steps, line.period
    count, spare = divmod(int(steps[stop - 1] - steps[first] + 1), period) if period else (0, 0)
    if count and repeats(line, first, stop, period):
        start = steps[first] + (spare + 1) // 2
        return slice(*np.searchsorted(steps, [start, start + count * period]).tolist())
    return slice(first, stop)


def _size(line: Timeline, rows: slice, j: int, error: float) -> tuple[float, str]:
    asked = line.reference[max(rows.start - 1, 0) : rows.stop, j]
    asked = asked[np.isfinite(asked)]
    if np.ptp(asked):
        moves = np.diff(asked)
        turns = min(moves[moves > 0].sum(), -moves[moves < 0].sum()) > np.ptp(asked) / 2
        wave = turns and (line.waves or not line.marked)
        return (np.ptp(asked) / 2, "amplitude") if wave else (np.ptp(asked), "step")
    # It stands still, so its size is the step that led there, from a level or from the rig's start.
    y, earlier = line.y[: rows.stop, j], line.reference[: rows.stop, j]
    others = earlier[np.isfinite(earlier) & (earlier != asked[0])]
    step = np.abs(np.append(others, y[0]) - asked[0]).max()
    noise = np.median(np.abs(np.diff(y, 2))) if len(y) > 2 else 0.0
    return (step if step > max(SEEN * noise, error / USUAL) else np.nan), "step"
