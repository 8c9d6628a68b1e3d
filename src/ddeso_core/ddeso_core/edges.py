"""Follows the edges of one input's dead zone while the loop runs.

The outputs show the effective input plus any load. Taking the change from one window to the next
removes a constant load. Every pair of edges on a grid then predicts that change from the commands,
and collects a cost for its misses. The estimate moves only when another pair has saved more than
the price of a jump, so it stands still at rest, where all pairs predict the same.
"""

import numpy as np

from ddeso_core.actuator import Band
from ddeso_core.arrays import Array

KNOTS = 80  # candidates for each edge
TOLERATED = 3.0  # standard deviations of a miss that cost nothing
# Costs count in windows: however badly one window is missed, it adds at most one.
JUMP = 3.5  # more than a step of the load can cost, as that shows in three windows
LEAK = 0.01  # of suspicion per window, so that rare outliers never add up to a jump


class EdgeTracker:
    """`weights` turn the commands of recent steps into the change that they cause."""

    def __init__(self, band: Band, largest_input: float, noise: float, weights: Array) -> None:
        self.band, self._weights = band, weights
        reach = max(3 * band.upper, -3 * band.lower, 0.35 * largest_input)
        spacing = reach / KNOTS
        self._lower, self._upper = -_knots(-band.lower, spacing), _knots(band.upper, spacing)
        self._tolerance = max(TOLERATED * noise, spacing)
        self._cost: Array | None = None  # None while no other pair is under suspicion
        self._ceiling = self._price_of_jumps()

    def update(self, u: Array, miss: float) -> None:
        """`miss` is the measured change minus the one that the present edges predict."""
        if self._cost is None:
            if abs(miss) <= self._tolerance:
                return
            self._cost = self._ceiling.copy()
        band = self.band
        below = band.lower_slope * np.minimum(u - self._lower[:, None], 0).dot(self._weights)
        above = band.upper_slope * np.maximum(u - self._upper[:, None], 0).dot(self._weights)
        row, column = self._cell
        misses = np.add.outer(below - below[row] - miss, above - above[column])
        cost = self._cost
        cost += np.clip(np.abs(misses) / self._tolerance - 0.5, 0, 1) + LEAK
        cost[row, column] -= LEAK
        best = np.unravel_index(cost.argmin(), cost.shape)
        cost -= cost[best]
        if best != self._cell:
            self.band = band._replace(
                lower=float(self._lower[best[0]]), upper=float(self._upper[best[1]])
            )
            self._ceiling = self._price_of_jumps()
        np.minimum(cost, self._ceiling, out=cost)
        if (cost == self._ceiling).all():
            self._cost = None

    def _price_of_jumps(self) -> Array:
        """Rises a little with distance, so an edge that the data says nothing about stays put."""
        row = int(np.abs(self._lower - self.band.lower).argmin())
        column = int(np.abs(self._upper - self.band.upper).argmin())
        self._cell = (row, column)
        steps = np.arange(KNOTS)
        price = JUMP + np.add.outer(np.abs(steps - row), np.abs(steps - column)) / KNOTS
        price[row, column] = 0
        return price


def _knots(edge: float, spacing: float) -> Array:
    """Evenly spaced from zero outwards, with one of them exactly on `edge`."""
    return np.maximum(edge + spacing * (np.arange(KNOTS) - np.ceil(edge / spacing)), 0) + 0.0
