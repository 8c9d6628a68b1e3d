"""Repetitive control: where the reference repeats, each cycle corrects the error of the last.

What a model gets wrong along a path, it gets wrong in every cycle. The plan follows a previewed
reference without lag, so adding that error to the reference cancels it. The observer never sees the
reference, which is why this one term stands before the law and not in the estimator.
"""

from array import array
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddeso_core.arrays import Array
from ddeso_core.model import Model

CHUNK = 16  # steps that are taken at once
FIRST_SEARCH, LONGEST = 1024, 16384  # steps in the longest cycle sought: at first, and ever
MOST_CANDIDATES = 8
ALIKE = 0.6  # of the reference's largest step: a cycle need not be a whole number of steps
JUMP = 0.15  # of its range in one step: the error then comes from the limits, and cannot be learned
GAIN, KEPT = 0.6, 0.995  # of the last cycle's error, and of its correction
SMOOTHING = 0.25  # of the horizon: half the width of the low-pass filter
RAMP = 0.34  # of the correction, is faded in or out in a chunk
VISIBLE = 1.2  # rest tolerances: the least mean error that is worth learning
REPEATS = 0.5  # of that error: the most by which two cycles may differ
OUTLIER, LARGEST = 1.5, 3.0  # times the peak error: the most that is learned at once, and in all
HELPS, BUSIER = 0.95, 1.35  # the most error and travel, over those without a correction
CALM = 1e-3  # of an input's recorded range: a smaller mean move is no travel
BACKOFF = 4  # times as many cycles are waited after each failure


class Cycle(NamedTuple):
    """Mean error in rest tolerances, mean move in ranges, and each output's peak error."""

    error: float
    travel: float
    peaks: Array


class Repeats:
    """Keeps a log whose row k holds u(k-1), y(k), and the reference for y(k+1).

    Attributes:
        controlled: the outputs whose error is learned.
        period: the steps in a cycle, or 0 while none is known.
        correction: `(CHUNK + horizon, outputs)`, for the rows of this chunk's steps; or None.
    """

    def __init__(self, model: Model) -> None:
        self._inputs, self._outputs, self._horizon = model.inputs, model.outputs, model.horizon
        self._width = model.inputs + 2 * model.outputs
        self._tolerances, self._spans = model.rest_tolerance, np.ptp(model.input_range, axis=1)
        bell = np.hanning(2 * max(round(SMOOTHING * (model.horizon - model.delay)), 2) + 1)[1:-1]
        bell /= bell.sum()
        self._filter = 2 * np.pad(bell, len(bell) // 2) - np.convolve(bell, bell)  # flat at the top
        self._shortest = model.horizon + 2 * CHUNK + len(self._filter)
        self.controlled: list[int] = []
        self.reset()

    def heed(self, outputs: list[int]) -> None:
        """Only these outputs have a reference."""
        if outputs != self.controlled:
            self.controlled = outputs
            self.reset()

    def reset(self) -> None:
        """Forgets everything, as after a gap in the samples."""
        self._log, self._steps, self._asked = array("d"), 0, [0.0] * self._outputs
        self._corrections = np.zeros((0, self._outputs))
        self.correction: Array | None = None
        self._share, self._cycle = 0.0, 0
        self._search(FIRST_SEARCH)

    def _search(self, longest: int) -> None:
        self.period, self._longest, self._pause, self._since = 0, longest, 1, self._steps
        self._pattern: Array | None = None
        self._candidates: list[int] = []
        self._plain: Cycle | None = None
        self._peaks = np.full(self._outputs, np.inf)

    def restart(self) -> None:
        """Fades the correction out, as after a change of the rig, and waits for a fresh cycle."""
        if self.period:
            self._plain, self._due = None, self._steps + 3 * self.period // 2

    def take(self, u: list[float], y: list[float], rows: Array | None) -> None:
        """Takes a step, and corrects its `(horizon, outputs)` rows. A step may have none."""
        if rows is not None:
            self._asked = rows[0].tolist()
        elif self.period:
            self._asked = self._log[(1 - self.period) * self._width - self._outputs :][
                : self._outputs
            ].tolist()
        self._log.fromlist(u + y + self._asked)
        self._steps += 1
        if not (phase := self._steps % CHUNK):
            self._follow() if self.period else self._look()
            self._schedule()
            self._trim()
        if self.correction is not None and rows is not None:
            rows += self.correction[phase : phase + self._horizon]

    def _trim(self) -> None:
        """The log goes back to the pattern, or over two cycles."""
        steps = 2 * self._cycle if self.period or self._share else 0
        if self._pattern is not None and not self.period:
            steps = max(steps, self._steps - self._since)
        if len(self._log) > (kept := (steps + 2 * CHUNK) * self._width) * 9 // 8:
            del self._log[:-kept]

    def _recent(self, steps: int, age: int = 0) -> Array:
        """Rows of the log, of which the newest is `age` steps old."""
        end = len(self._log) - age * self._width
        return np.frombuffer(self._log[end - steps * self._width : end]).reshape(steps, -1)

    def _reference(self, steps: int, age: int = 0) -> Array:
        return self._recent(steps, age)[:, -self._outputs :]

    def _errors(self, steps: int, age: int = 0) -> Array:
        """Of the rows of the reference that have been answered, the newest being `age` + 1 old."""
        rows, errors = self._recent(steps + 1, age), np.zeros((steps, self._outputs))
        missed = rows[:-1, -self._outputs :] - rows[1:, self._inputs : -self._outputs]
        errors[:, self.controlled] = missed[:, self.controlled]
        return errors

    def _look(self) -> None:
        """Waits for a stretch of the reference to come again, and then for the whole cycle."""
        age, log, width = self._steps - self._since, self._log, self._width
        if self._pattern is None:
            if log[-self._outputs :] != log[-CHUNK // 2 * width :][width - self._outputs : width]:
                pattern = self._reference(CHUNK)
                steps = np.abs(np.diff(pattern, axis=0)).max(axis=0)
                if (steps < np.ptp(pattern, axis=0) / 2).any():
                    self._pattern, self._since = pattern, self._steps
                    self._alike = ALIKE * steps + 1e-9 * steps.max()
            return
        if self._shortest <= age <= self._longest and len(self._candidates) < MOST_CANDIDATES:
            stretches = sliding_window_view(self._reference(2 * CHUNK - 1), CHUNK, axis=0)
            apart = (np.abs(stretches - self._pattern.T).max(axis=2) / self._alike).max(axis=1)
            if apart.item(best := int(apart.argmin())) <= 1:
                self._candidates.append(age - CHUNK + 1 + best)
        if self._candidates and age + CHUNK > 2 * self._candidates[0]:
            period = self._candidates.pop(0)
            both = self._reference(2 * period)
            steps = np.abs(np.diff(both, axis=0)).max(axis=0)
            self._alike_later = ALIKE * steps + 1e-9 * steps.max()
            repeats = np.abs(both[period:] - both[:period]) <= self._alike_later
            if repeats.all() and (steps <= JUMP * np.ptp(both, axis=0)).all():
                self.period = self._cycle = period
                self._due = self._steps
                self._follow()
        elif age > self._longest and not self._candidates:
            self._search(2 * self._longest if self._longest < LONGEST else FIRST_SEARCH)

    def _follow(self) -> None:
        """Once a cycle, judges whether to learn. It goes on only while that helps."""
        period = self.period
        apart = np.abs(self._reference(CHUNK) - self._reference(CHUNK, period))
        if (apart > self._alike_later).any():
            self._search(FIRST_SEARCH)
            return
        if self._steps < self._due:
            return
        self._due += period
        errors = self._errors(period - 1)
        moves = np.diff(self._recent(period)[:, : self._inputs], axis=0)
        error = self._size(errors)
        travel = float((np.abs(moves).mean(axis=0) / self._spans).max())
        now = Cycle(error, travel, np.abs(errors).max(axis=0))
        self._usual, self._peaks = np.minimum(now.peaks, self._peaks), now.peaks
        if plain := self._plain:
            if error > HELPS * plain.error or travel > BUSIER * plain.travel + CALM:
                self._plain, self._due = None, self._due + self._pause * period
                self._pause *= BACKOFF
            elif self._is_stale(errors):
                self.restart()
            elif error < plain.error / 2:
                self._pause = 1
        elif error > VISIBLE:
            earlier = self._errors(period // 2, period)  # the first half may hold the start
            if self._size(errors[-len(earlier) :] - earlier) < REPEATS * error:
                self._plain = now

    def _is_stale(self, errors: Array) -> bool:
        """Whether these errors are the correction's own, since what it cancelled has ended."""
        given = self._corrections[: -self._horizon][-len(errors) :]
        errors = errors[len(errors) - len(given) :]
        return len(given) > 0 and self._size(errors + given) < self._size(errors)

    def _size(self, errors: Array) -> float:
        return float((np.abs(errors).mean(axis=0) / self._tolerances).max())

    def _schedule(self) -> None:
        """Works out the correction for the chunk of rows that comes into the horizon next."""
        before, horizon = self._share, self._horizon
        self._share = min(max(before + (RAMP if self._plain else -RAMP), 0.0), 1.0)
        if self._plain:
            self._most = LARGEST * self._plain.peaks
        if not (before or self._share):
            coming = self._corrections[-horizon:]
            self.correction = np.pad(coming, [(0, CHUNK), (0, 0)]) if coming.any() else None
            self._corrections = (
                self._corrections[:0] if self.correction is None else self.correction
            )
            return
        count, half = CHUNK + len(self._filter) - 1, len(self._filter) // 2
        kept = self._corrections[-self._cycle - half :]
        kept = np.pad(kept, [(self._cycle + half - len(kept), 0), (0, 0)])
        most = OUTLIER * self._usual
        errors = self._errors(count, self._cycle - horizon - CHUNK - half).clip(-most, most)
        wanted = (KEPT * kept[:count] + GAIN * errors).clip(-self._most, self._most)
        smooth = sliding_window_view(wanted, len(self._filter), axis=0).dot(self._filter)
        smooth *= np.linspace(before, self._share, CHUNK)[:, None]
        self._corrections = np.vstack([kept, smooth])
        self.correction = self._corrections[-CHUNK - horizon :]
