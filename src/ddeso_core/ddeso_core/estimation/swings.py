"""Notices a loop that has become unstable.

Its swing grows until the command meets a limit, and then goes on for ever. A reference that asks
too much also sends the command from limit to limit, but it turns or jumps in every cycle, and the
output moves less than was asked. Between two of its steps, the error dies away.
"""

from operator import sub

import numpy as np

SWING = 0.4  # of an input's range: the least by which the command must leave its limit in a cycle
UNASKED = 2.0  # times the reference's range in a cycle: the least for the output's
LASTING = 0.22  # of the error's range in a cycle: the least for its deviation. A sine has 0.35
CYCLES, STEPS = 6, 500  # for so many of both, the observer may try to find what has changed
LONGEST_CYCLE = 400  # steps


class LimitCycleDetector:
    """Counts one input's cycles, each from one arrival at a limit to the next at the same one.

    Args:
        low, high: the commands beyond which it counts as at a limit.
        unmoved: a swing of the output that is too small to count.
    """

    side: int
    _left: bool
    _tested: bool
    _outputs: list[float]
    _asked: list[float]

    def __init__(self, low: float, high: float, unmoved: float) -> None:
        self._low, self._high = low, high
        self._swing, self._unmoved = SWING * (self._high - self._low), unmoved
        self.reset()

    def reset(self) -> None:
        """Waits for the command to meet a limit."""
        self.cycles = self._steps = 0
        self._begin(0, 0.0, 0.0)

    def take(self, side: int, u: float, y: float, asked: float, tested: bool = False) -> bool:
        """Whether the loop oscillates. Call it while `side`, the limit that `u` is at, is not 0.

        Go on calling it while this object's own `side` is not 0. A cycle in which the input is
        `tested` shows nothing of the loop.
        """
        if not self.side:
            self._begin(side, y, asked)
            return False
        self._outputs.append(y)
        self._asked.append(asked)
        self._tested |= tested
        if not self._left:
            self._left = (self._high - u if self.side > 0 else u - self._low) > self._swing
        if (age := len(self._asked) - 1) > LONGEST_CYCLE:
            self.reset()
        elif self._left and side == self.side:
            way = 0 if self._tested else 1 if self._is_unasked() else -1
            self.cycles, self._steps = max(self.cycles + way, 0), max(self._steps + way * age, 0)
            self._begin(side, y, asked)
        return self.cycles >= CYCLES and self._steps >= STEPS

    def _is_unasked(self) -> bool:
        path = self._asked
        errors = list(map(sub, self._outputs, path))
        moved, asked, missed = (max(each) - min(each) for each in (self._outputs, path, errors))
        jump = max(map(abs, map(sub, path[1:], path)))
        glides = jump * (len(path) - 1) <= UNASKED * abs(path[-1] - path[0])
        lasts = float(np.std(errors)) > LASTING * missed
        return missed > self._unmoved and lasts and (glides or moved > UNASKED * asked)

    def _begin(self, side: int, y: float, asked: float) -> None:
        self.side, self._left, self._outputs, self._asked = side, False, [y], [asked]
        self._tested = False
