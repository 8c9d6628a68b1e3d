"""Tells how much of the mismatch a steady sinusoid would leave unexplained.

Under feedback, a periodic load fits some change of the rig, whatever its cause. It takes a few
periods to lock on to one, so until then an adaptive notch on each time scale stands in for it.
"""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import BLOCK, FilterBank

FORGETTING = 0.15  # of the frequency, with each reading


class Notch:
    """Of three evenly spaced values of a sinusoid, the ends add up to a multiple of the middle.

    Attributes:
        earlier: `(2, rows)`, where each row stands in the history, one lag and two lags ago.
    """

    def __init__(self, bank: FilterBank) -> None:
        count, self._pooled = len(bank.weights), bank.same_scale * bank.weights
        self._kept = 1 - FORGETTING * self._pooled.sum(axis=1)
        self.earlier = np.zeros((2, count), int)
        for n, k in np.ndindex(2, count):
            row, stride = bank.rows[k], BLOCK // int(bank.same_scale[k].sum())
            blocks, age = divmod(row.age + (n + 1) * stride * round(row.lag / stride), BLOCK)
            self.earlier[n, k] = blocks * count + k + (age - row.age) // stride
        self._history = np.zeros((len(bank.noise), self.earlier.max() + 1))
        self._moments = np.zeros((2, len(bank.noise), count))

    def reset(self) -> None:
        """Forgets the rows so far."""
        self._history[...] = self._moments[...] = 0

    def keep(self, rows: Array) -> None:
        """Takes every block's weighed rows."""
        count = rows.shape[1]
        self._history[:, count:] = self._history[:, :-count]
        self._history[:, :count] = rows

    def left(self) -> Array:
        """Tunes itself to the newest rows, and gives the square of what it leaves of each."""
        middle, oldest = (self._history[:, places] for places in self.earlier)
        ends = self._history[:, : len(self._kept)] + oldest
        self._moments *= self._kept
        self._moments += np.array([ends * middle, middle * middle]).dot(self._pooled.T)
        ratio = (self._moments[0] / (self._moments[1] + 1e-300)).clip(-2, 2)
        return np.asarray((ends - ratio * middle) ** 2 / (2 + ratio**2))
