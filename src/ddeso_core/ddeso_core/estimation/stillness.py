"""Notices a noisy reading that repeats itself exactly. It needs no model."""

import math

FLIPS = 0.25  # of a reading's changes: more turn back by over a count if it has noise
LIVELY, MOST_LIVELY = 12.0, 24.0  # flips beyond that share: enough, and the most remembered
COUNT, ROUNDING = 1.5, 1e-6  # times its finest change, and its size: less is no noise
LONGER, SPARE = 3, 10  # it is stuck after so many times its longest stand, and steps more


class Stillness:
    """Follows one output. An encoder has no noise, and a slow sensor has stood still before.

    Attributes:
        stands: steps for which it has repeated itself.
        change: the one before them.
        finest: the least that it has changed by.
    """

    def __init__(self) -> None:
        self.stands = self._longest = 0
        self._last = self._lowest = self.finest = self._shortest = math.inf
        self.change = self._lively = 0.0

    @property
    def slowest(self) -> float:
        """The steps that may pass between two reports of the sensor."""
        return min(LONGER * self._shortest, self._longest)

    @property
    def gap(self) -> float:
        """The steps that always pass between two of them."""
        return min(self._shortest, self._longest)

    def is_stuck(self, y: float, idle: bool) -> bool:
        """Takes a reading. Under an `idle` input it may rest at its floor, like a tachometer."""
        change, self._last = y - self._last, y
        if not change:
            self.stands += 1
            if idle and (y == 0 or y <= self._lowest):
                self._lively = 0.0
            return self._lively >= LIVELY and self.stands > LONGER * self._longest + SPARE
        if y < self._lowest:
            self._lowest = y
        if (size := abs(change)) == math.inf:
            return False
        if self.stands > self._longest:
            self._longest = self.stands
        if self.change and self.stands < self._shortest:
            self._shortest = self.stands
        if size < self.finest:
            self.finest = size
        if change * self.change < 0 and size > COUNT * self.finest and size > ROUNDING * abs(y):
            if self._lively < MOST_LIVELY:
                self._lively += 1 - FLIPS
        elif self._lively > 0:
            self._lively -= FLIPS
        self.change, self.stands = change, 0
        return False
