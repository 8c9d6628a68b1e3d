"""Bridges a lone wild reading. It needs no model, so it serves while records are taken too."""

import math
from collections.abc import Sequence

import numpy as np

from ddeso_core.arrays import Array

SURPRISE = 5.0  # times the sharpest bend that the output has lately made, or the input explains
OF_LIMITS, OF_TRAVEL = 0.01, 0.02  # a reading that is off by less than these shares is never wild
FORGETTING, FADES = 0.995, 0.95  # in a step: of a bend, and of a move of the input
LEARNING = 30  # steps without bridging: at the start, and after an input moves as never before


class OutlierFilter:
    """A reading that is far off its output's course is replaced by that course, but only once.

    If the next reading is back on course, the wild one is counted. If it is not, the output has
    really stepped, and the step passes.

    Args:
        input_spans: the range of each input.
        output_spans: the range between each output's limits, or infinity.

    Attributes:
        count: the wild readings so far.
        scales: one over each input's range.
        floors: for each output, the least that a wild reading is off.
    """

    def __init__(self, input_spans: Sequence[float], output_spans: Sequence[float]) -> None:
        self.scales = [1 / span for span in input_spans]
        self.floors = [OF_LIMITS * span if span < math.inf else 0.0 for span in output_spans]
        self._outputs = [_Output() for _ in output_spans]
        self._activity = self._largest_move = 0.0
        self.count = 0
        self.reset()

    @classmethod
    def within(cls, inputs: tuple[Array, Array], outputs: tuple[Array, Array]) -> "OutlierFilter":
        """For these limits, each `(lower, upper)`."""
        spans = np.ptp(inputs, axis=0)
        spans = np.where(np.isfinite(spans) & (spans > 0), spans, 1)
        return cls(spans.tolist(), np.ptp(outputs, axis=0).tolist())

    def reset(self) -> None:
        """Forgets the course, as after a gap in the samples."""
        self._u: Sequence[float] = ()
        self._learning, self._seen = LEARNING, 0

    def take(self, u: Sequence[float], y: list[float]) -> list[float]:
        """`y`, or a copy without its wild readings. `u` is the input that led to it."""
        activity = FADES * self._activity
        for now, before, scale in zip(u, self._u, self.scales, strict=False):
            move = abs(now - before) * scale
            if move > activity:
                activity = move
        if activity > self._largest_move:
            if activity > 2 * self._largest_move:
                self._learning = LEARNING
            self._largest_move = activity
        self._u, self._activity = u, activity
        learning, self._learning = self._learning > 0, self._learning - 1
        self._seen += 1
        for j, own in enumerate(self._outputs):
            value, course = y[j], 2 * own.last - own.before
            bend = abs(value - course) if self._seen > 2 else 0.0
            own.lately *= FORGETTING
            if bend > own.lately or own.held:
                share = activity / self._largest_move if activity else 0.0
                floor = max(self.floors[j], OF_TRAVEL * (own.high - own.low))
                usual = max(own.lately, share * own.sharpest)
                wild = math.inf > bend > max(SURPRISE * usual, floor) > 0 and not learning
                if wild and not own.held:
                    y, value, own.held = [*y[:j], course, *y[j + 1 :]], course, True
                else:
                    self.count += own.held and not wild
                    own.lately, own.held = max(own.lately, bend), False
                    own.sharpest = max(own.sharpest, bend)
            own.before, own.last = own.last, value
            if not own.low <= value <= own.high:
                own.low, own.high = min(own.low, value), max(own.high, value)
        return y


class _Output:
    def __init__(self) -> None:
        self.last = self.before = self.lately = self.sharpest = 0.0
        self.low, self.high, self.held = math.inf, -math.inf, False
