"""A dead zone anywhere in the input's range, with a slope of its own on each side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ddeso_core.actuators.kind import Chain, Evidence, Range, Shape, with_error
from ddeso_core.arrays import Array

LOWER, UPPER, LOWER_SLOPE, UPPER_SLOPE = range(4)
CORNERS = 24  # places at which the search for the edges starts
NEAR_ZERO = 0.1  # of the input's range


@dataclass(frozen=True)
class DeadZone(Shape):
    """No effect between the edges, and a straight line outside each. Edges are in input units."""

    name: ClassVar[str] = "band"
    least_gain: ClassVar[float] = 0.02

    lower: float = 0.0
    upper: float = 0.0
    lower_slope: float = 1.0
    upper_slope: float = 1.0

    @property
    def middle(self) -> float:
        """The command that is furthest from having an effect."""
        return (self.lower + self.upper) / 2

    def effective(self, u: float) -> float:
        if u > self.upper:
            return self.upper_slope * (u - self.upper)
        return self.lower_slope * (u - self.lower) if u < self.lower else 0.0

    def inverse(self, v: float) -> float:
        if v > 0:
            return self.upper + v / self.upper_slope
        if v < 0:
            return self.lower + v / self.lower_slope
        return 0.0 if self.lower <= 0 <= self.upper else self.middle

    def respond(self, v: Array, y: Array | None = None) -> Array:
        above, below = np.maximum(v - self.upper, 0), np.minimum(v - self.lower, 0)
        return self.upper_slope * above + self.lower_slope * below

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        return ramps(evidence.u, corners(evidence.levels, CORNERS))

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """Of all pairs of corners between which the slope dips, the few that explain most."""
        at = corners(evidence.levels, CORNERS)
        h, g = evidence.weigh(cls.probes(chain, evidence))
        own = np.diag(h) + 1e-9 * np.diag(h).max() + 1e-300
        i, j = np.triu_indices(len(at), 1)
        determinant = own[i] * own[j] - h[i, j] ** 2
        down = (own[j] * g[i] - h[i, j] * g[j]) / determinant
        up = (own[i] * g[j] - h[i, j] * g[i]) / determinant
        # At an end of the range only one corner shows. At the top, that is a saturation.
        dips = ((down < 0) | (i == 0)) & ((up > 0) | (j == len(at) - 1))
        if abs(at[-1]) > NEAR_ZERO * (at[-1] - at[0]):
            dips &= j < len(at) - 1
        saved = np.where(dips, down * g[i] + up * g[j], 0)
        bands = []
        if evidence.smooth:
            halves = np.ptp(at) * np.array([0.02, 0.06, 0.12, 0.2])
            middle = float(at[0] + at[-1]) / 2
            bands = [cls(middle - half, middle + half) for half in halves.tolist()]
        if saved.max() <= 0:
            return [chain.reshaped(band) for band in bands]
        lower, upper = (float(at[k[saved.argmax()]]) for k in (i, j))
        bands.append(cls(lower, upper))
        if at[0] < lower and upper < at[-1]:
            insets = (upper - lower) * np.array([0.25, 0.45])
            bands += [cls(lower + inset, upper - inset) for inset in insets.tolist()]
        return [chain.reshaped(band) for band in bands]

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        """An edge needs commands beyond it, and a curve takes over the slopes."""
        levels = evidence.levels
        edge = Range(levels[0], levels[-1], float(evidence.u.std()))
        free = {LOWER: edge} if self.lower > levels[1] else {}
        free |= {UPPER: edge} if self.upper < levels[-2] else {}
        return free | (
            {UPPER_SLOPE: Range(0.1, 1.9, 1.0)} if len(free) == 2 and not chain.curve else {}
        )

    def adjusted(self, changes: dict[int, float]) -> DeadZone:
        """Only the ratio of the slopes shows, so their mean stays one."""
        band = super().adjusted(changes)
        return replace(band, lower=min(band.lower, band.upper), lower_slope=2 - band.upper_slope)

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        lower, upper = map(with_error, (self.lower, self.upper), errors)
        text = f"a dead zone from {lower} to {upper} {unit}".strip()
        if self.lower == self.upper:
            text = f"a kink at {upper} {unit}".strip()
        if self.lower_slope == self.upper_slope:
            return text
        slopes = (with_error(s, errors[UPPER_SLOPE]) for s in (self.lower_slope, self.upper_slope))
        return "{}, with a slope of {} below it and {} above it".format(text, *slopes)


def corners(levels: Array, count: int) -> Array:
    """Places from the lowest command to the highest, with equally many levels between them."""
    return np.unique(np.quantile(levels, np.linspace(0, 1, min(count, len(levels)))))


def ramps(u: Array, at: Array) -> Array:
    """`(samples, corners)`: how far `u` lies above each corner."""
    return np.maximum(u[:, None] - at, 0)
