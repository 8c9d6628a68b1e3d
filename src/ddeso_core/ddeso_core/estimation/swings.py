"""Notices a loop that has become unstable.

Its swing grows until the command meets a limit, and then goes on for ever. A reference that asks
too much also sends the command from limit to limit, but the output then moves less than was asked.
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

    def __init__(self, low: float, high: float, unmoved: float) -> None:
        self._low, self._high = low, high
        self._swing, self._unmoved = SWING * (self._high - self._low), unmoved
        self.reset()

    def reset(self) -> None:
        """Waits for the command to meet a limit."""
        self.side = 0
        self._cycles = self._steps = 0

    def take(self, side: int, u: float, y: float, asked: float) -> bool:
        """Whether the loop oscillates. Call it at a limit, on that `side`, and while its own is set."""
        if not self.side:
            self._begin(side, y, asked)
            return False
        self._age, self._steps = self._age + 1, self._steps + 1
        self._y, self._asked = (
            (min(low, now), max(high, now))
            for (low, high), now in ((self._y, y), (self._asked, asked))
        )
        self._left = (
            self._left or (self._high - u if self.side > 0 else u - self._low) > self._swing
        )
        if self._age > LONGEST_CYCLE:
            self.reset()
        elif self._left and side == self.side:
            least = max(UNASKED * (self._asked[1] - self._asked[0]), self._unmoved)
            if self._y[1] - self._y[0] > least:
                self._cycles += 1
            else:
                self._cycles = self._steps = 0
            self._begin(side, y, asked)
        return self._cycles >= CYCLES and self._steps >= STEPS

    def _begin(self, side: int, y: float, asked: float) -> None:
        self.side, self._age, self._left = side, 0, False
        self._y, self._asked = (y, y), (asked, asked)
