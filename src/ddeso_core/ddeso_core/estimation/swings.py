"""Notices a loop that has become unstable.

Its swing grows until the command meets a limit, and then goes on for ever. A reference that asks
too much also sends the command from limit to limit, but it turns or jumps in every cycle, and the
output moves less than was asked.
"""

SWING = 0.4  # of an input's range: the least by which the command must leave its limit in a cycle
UNASKED = 2.0  # times the reference's range in a cycle: the least for the output's
CYCLES, STEPS = 6, 500  # for so many of both, the observer may try to find what has changed
LONGEST_CYCLE = 400  # steps


class Swings:
    """Counts one input's cycles, each from one arrival at a limit to the next at the same one.

    Args:
        low, high: the commands beyond which it counts as at a limit.
        unmoved: a swing of the output that is too small to count.
    """

    side: int
    _age: int
    _left: bool
    _jump: float
    _asked: float
    _ranges: list[list[float]]

    def __init__(self, low: float, high: float, unmoved: float) -> None:
        self._low, self._high = low, high
        self._swing, self._unmoved = SWING * (self._high - self._low), unmoved
        self.reset()

    def reset(self) -> None:
        """Waits for the command to meet a limit."""
        self._cycles = self._steps = 0
        self._begin(0, 0.0, 0.0)

    def take(self, side: int, u: float, y: float, asked: float) -> bool:
        """Whether the loop oscillates. Call it while `side`, the limit that `u` is at, is not 0.

        Go on calling it while this object's own `side` is not 0.
        """
        if not self.side:
            self._begin(side, y, asked)
            return False
        self._age, self._jump = self._age + 1, max(self._jump, abs(asked - self._asked))
        self._asked = asked
        for ends, value in zip(self._ranges, (y, asked, y - asked), strict=False):
            ends[:] = min(ends[0], value), max(ends[1], value)
        away = self._high - u if self.side > 0 else u - self._low
        self._left = self._left or away > self._swing
        if self._age > LONGEST_CYCLE:
            self.reset()
        elif self._left and side == self.side:
            way = 1 if self._is_unasked() else -1
            self._cycles, self._steps = (
                max(self._cycles + way, 0),
                max(self._steps + way * self._age, 0),
            )
            self._begin(side, y, asked)
        return self._cycles >= CYCLES and self._steps >= STEPS

    def _is_unasked(self) -> bool:
        moved, asked, missed = (high - low for low, high in self._ranges)
        glides = self._jump * self._age <= UNASKED * abs(self._asked - self._from)
        return missed > self._unmoved and (glides or moved > UNASKED * asked)

    def _begin(self, side: int, y: float, asked: float) -> None:
        self.side, self._age, self._left, self._jump = side, 0, False, 0.0
        self._from = self._asked = asked
        self._ranges = [[value, value] for value in (y, asked, y - asked)]
