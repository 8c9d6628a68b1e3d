"""Readings across a turn of the rig.

While a rig sticks or turns, its friction or its play may take any input, so the filter bank's rows
say little there. The levels on both sides of the turn say much: their jump shows the friction, and
what was lost between them shows the play.
"""

import numpy as np

from ddeso_core.actuators import Chain
from ddeso_core.arrays import Array

CLEAR = 0.97  # the least mean of the directions under a level, for it to be on one side
LONGEST = 24  # blocks in a turn
SMOOTHING = 0.5  # of the way to a new level
WEIGHT = 1.7  # readings that a turn counts for
MODEL_ERROR = 0.02  # of the input that the motion takes
QUIETER = 0.2  # the variance of a mean loss, over that of a jump


class Reversals:
    """Those of one input. A level is the filter bank's last row, of every signal at once.

    Args:
        chain: the input's actuator.
        noise, faint: two sizes of a level that mean nothing.

    Attributes:
        floors: the square of a jump and of a loss that mean nothing.
    """

    def __init__(self, chain: Chain, noise: float, faint: float) -> None:
        floor, friction = 2 * noise**2 + faint**2, chain.friction.slack if chain.friction else 0.0
        self.floors = np.array([floor, QUIETER * floor + friction**2])
        self.reset()

    def reset(self) -> None:
        """Forgets the motion so far."""
        self._direction, self._blocks = 0, 0
        self._before = self._sum = np.zeros(0)

    def take(self, level: Array, directions: Array) -> Array | None:
        """`(signals, 2)`, the jump and the mean loss, once a turn has ended."""
        mean = float(directions.sum()) / len(directions)
        if not (direction := (mean > CLEAR) - (mean < -CLEAR)):
            self._sum = self._sum + level if self._blocks else level
            self._blocks += 1
            return None
        rows, before = None, self._before
        if direction == -self._direction and 0 < self._blocks <= LONGEST:
            loss = self._sum / self._blocks - (level + before) / 2
            rows = np.column_stack([level - before, loss])
        goes_on = direction == self._direction and not self._blocks
        self._before = before + SMOOTHING * (level - before) if goes_on else level
        self._direction, self._blocks = direction, 0
        return rows

    def weights(self, sizes: Array, motion: Array) -> Array:
        """Of a jump and a loss, whose squares have these sizes."""
        tolerated = self.floors + (MODEL_ERROR * motion) ** 2
        return WEIGHT * (1 - tolerated / np.maximum(sizes, tolerated)) / (tolerated + sizes)
