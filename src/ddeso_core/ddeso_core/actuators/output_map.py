"""What the kinds that depend on an output share: a table over it, and splines to fit it with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddeso_core.actuators.kind import Chain, Evidence, Part, Range
from ddeso_core.actuators.masses import lagged
from ddeso_core.arrays import Array

POINTS = 4  # of the table, for each piece of the spline
LEAST_POINTS = 48
RARE = 0.002  # share of the samples beyond each end of the map


@dataclass(frozen=True)
class OutputMap(Part):
    """Straight lines between evenly spaced points, and no change beyond the first and the last.

    Attributes:
        output: the output that it depends on.
        delay: samples before a command begins to move that output.
        start, spacing: the output at the first point, and from one point to the next.
        values: at each point.
    """

    output: int
    delay: int
    start: float
    spacing: float
    values: tuple[float, ...]

    def __iter__(self) -> Iterator[float]:
        return map(float, (self.output, self.delay, self.start, self.spacing, *self.values))

    @classmethod
    def from_values(cls, values: Sequence[float]) -> Any:
        output, delay, start, spacing, first, second, *others = map(float, values)
        return cls(int(output), int(delay), start, spacing, (first, second, *others))

    @classmethod
    def flat(cls, y: Array, output: int, delay: int, pieces: int, value: float = 0.0) -> Any:
        """A constant over the range of the recorded outputs `y`, for a spline of so many pieces."""
        low, high = np.quantile(y[:, output], [RARE, 1 - RARE]).tolist()
        gaps = POINTS * pieces + LEAST_POINTS
        return cls(output, delay, low, max(high - low, 1e-300) / gaps, (value,) * (gaps + 1))

    @property
    def places(self) -> Array:
        """The output at each point."""
        return self.start + self.spacing * np.arange(len(self.values))

    def at(self, y: float) -> float:
        """The map at one value of the output."""
        values, place = self.values, (y - self.start) / self.spacing
        if not 0 < place < len(values) - 1:
            return values[-1] if place > 0 else values[0]
        i = int(place)
        return values[i] + (place - i) * (values[i + 1] - values[i])

    def along(self, y: Array) -> Array:
        """The map in the sample in which each command of a record acts."""
        return np.interp(passed(y, self.output, self.delay), self.places, self.values)

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        """The values enter almost linearly, so `revised` solves for them."""
        return {}

    @property
    def pieces(self) -> int:
        """Of the spline that it is fitted with."""
        return (len(self.values) - 1 - LEAST_POINTS) // POINTS

    def splines(self, y: Array, *, level: bool) -> tuple[Array, Array]:
        """Cubic B-splines, along the records and at the points. Their mean in the records is 0.

        If they are `level`, so is their mean slope. A map that rose wherever the rig mostly is
        would tell the fit the very outputs that it is to predict.
        """
        own, places, pieces = passed(y, self.output, self.delay), self.places, self.pieces
        distance = np.abs(np.linspace(0, pieces, len(places))[:, None] - np.arange(-1, pieces + 2))
        table = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        visits = np.histogram(own, len(places), (places[0], places[-1]))[0]
        if level:
            slopes = np.average(np.gradient(table, axis=0), axis=0, weights=visits)
            table -= np.outer(np.arange(len(places)), slopes)
        table -= np.average(table, axis=0, weights=visits)
        return np.column_stack([np.interp(own, places, column) for column in table.T]), table

    def span(self, output_units: Sequence[str]) -> str:
        """Its range, in words."""
        first, last = self.places[[0, -1]].tolist()
        unit = output_units[self.output] if output_units else ""
        return f"from {first:.3g} to {last:.3g} {unit}".strip()


def passed(y: Array, output: int, delay: int) -> Array:
    """The output in the middle of the sample in which each command acts."""
    before = np.arange(len(y)) + delay
    own = y[:, output]
    return (own.take(before, mode="clip") + own.take(before + 1, mode="clip")) / 2


def moved_output(chain: Chain, evidence: Evidence) -> int:
    """The output that this input moves most directly."""
    v, changes = chain.shape(evidence.u), np.diff(evidence.y, axis=0, prepend=evidence.y[:1])
    return int(np.abs(lagged(v - v.mean(), 3) @ changes / (changes.std(axis=0) + 1e-300)).argmax())


def best_weights(evidence: Evidence, changes: Array) -> Array:
    """For these changes of the effective input, by least squares."""
    h, g = evidence.weigh(changes)
    return np.linalg.solve(h + (1e-4 * np.trace(h) / len(h) + 1e-300) * np.eye(len(h)), g)
