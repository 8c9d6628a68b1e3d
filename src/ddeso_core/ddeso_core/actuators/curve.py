"""Any smooth rising map, such as rounded edges and saturation, as a table of points."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ddeso_core.actuators.band import DeadZone, corners, ramps
from ddeso_core.actuators.kind import Chain, Evidence, Range, Shape, with_error
from ddeso_core.arrays import Array

FIRST_POINTS, MOST_POINTS = 17, 31
LEVELS_PER_POINT = 4
LEAST_SLOPE = 0.005  # keeps the inverse finite
SHARP = 0.4  # of the steepest slope: a larger change at one point is a corner
MOST_SWING = 9.0  # sum of all changes of slope; a band and a saturation need 4
FLAT = 0.06  # a slope below this counts as dead
SATURATING = 0.5  # an end whose slope is below this saturates
TAIL = 0.02  # of the recorded range: the length of the line that is added beyond each end
BEND = 0.2  # of the recorded range: the stretch that shows how an end goes on bending
LEAST_FALL = 0.5  # if the end does not bend after all, the loop's gain there at most doubles


@dataclass(frozen=True)
class Curve(Shape):
    """Straight lines between points, which go on beyond the first and the last.

    In a model, the first and the last line lie beyond the records. See `concluded`.

    Attributes:
        inputs: rising; counted from the edge of the band, where there is one.
        outputs: rising; scaled so that the steep part has a slope of about one.
    """

    name: ClassVar[str] = "curve"

    inputs: tuple[float, ...]
    outputs: tuple[float, ...]

    def __iter__(self) -> Iterator[float]:
        return iter(self.inputs + self.outputs)

    @classmethod
    def from_values(cls, values: Sequence[float]) -> Curve:
        inputs, outputs = np.reshape(values, (2, -1)).tolist()
        return cls(tuple(inputs), tuple(outputs))

    @property
    def slopes(self) -> Array:
        """One for each line."""
        return np.diff(self.outputs) / np.diff(self.inputs)

    def effective(self, u: float) -> float:
        return _interpolate(u, self.inputs, self.outputs)

    def inverse(self, v: float) -> float:
        return _interpolate(v, self.outputs, self.inputs)

    def respond(self, v: Array, y: Array | None = None) -> Array:
        first, last = self.slopes[[0, -1]]
        below, above = np.minimum(v - self.inputs[0], 0), np.maximum(v - self.inputs[-1], 0)
        return np.interp(v, self.inputs, self.outputs) + first * below + last * above

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        return ramps(evidence.u, corners(evidence.levels, FIRST_POINTS)[1:-1])

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """The present map as a curve over the whole range. The band is found again later."""
        count = min(FIRST_POINTS, len(evidence.levels) // LEVELS_PER_POINT)
        if count < 4:
            return []
        at, band = corners(evidence.levels, count), chain.band
        if band != DeadZone():
            clear = np.abs(at[1:-1, None] - [band.lower, band.upper]).min(axis=1) > np.ptp(at) / 99
            edges = np.clip([band.lower, band.middle, band.upper], at[0], at[-1])
            at = np.unique([at[0], *at[1:-1][clear], *edges, at[-1]])
        return [chain.reshaped(DeadZone(), _through(at, chain.shape(at)))]

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        """Each output but one stands for the rise of the line that ends in it.

        A point at a sharp corner may also slide, so that it finds the corner.
        """
        count, spans = len(self.inputs), np.diff(self.inputs)
        held = int(np.argmax(np.diff(self.outputs)))  # the scale does not show
        ends = np.array(self.outputs[1:]) - np.diff(self.outputs)
        free = {
            count + 1 + i: Range(start + LEAST_SLOPE * span, start + 20 * span, span)
            for i, (start, span) in enumerate(zip(ends, spans, strict=True))
            if i != held
        }
        for i in np.flatnonzero(np.abs(np.diff(self.slopes)) > SHARP * self.slopes.max()) + 1:
            if self.inputs[i]:
                at, room = self.inputs[i], (spans[i - 1], spans[i])
                free[int(i)] = Range(at - 0.45 * room[0], at + 0.45 * room[1], min(room))
        return free

    def adjusted(self, changes: dict[int, float]) -> Curve:
        count = len(self.inputs)
        ends = [changes.get(count + i, value) for i, value in enumerate(self.outputs)]
        rises = np.subtract(ends[1:], self.outputs[:-1])
        outputs = np.cumsum([0, *rises])
        anchor = int(np.abs(self.outputs).argmin())
        outputs += self.outputs[anchor] - outputs[anchor]
        inputs = np.array([changes.get(i, value) for i, value in enumerate(self.inputs)])
        return Curve(tuple(inputs.tolist()), tuple(outputs.tolist()))

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        """Points move to where the curve bends, and a flat stretch in it becomes the band."""
        for _ in range(2):
            chain = evidence.refined(chain.reshaped(chain.parts[self.name].spread(evidence.levels)))
        curve = chain.parts[self.name].spread(evidence.levels, keep=True)
        at = np.array(curve.inputs)
        band = _flat_stretch(at, curve.slopes)
        if band is None:
            return chain.reshaped(curve)
        points = np.sort([*at[(at < band.lower) | (at > band.upper)], band.middle])
        return chain.reshaped(band, _through(band.respond(points), curve.respond(points), 0.0))

    def spread(self, levels: Array, *, keep: bool = False) -> Curve:
        """The curve at its usual scale, through more points where it bends; or `keep` these."""
        points = at = np.array(self.inputs)
        scale = _steepness(at, self.slopes)
        if not keep:
            bends = np.pad(np.abs(np.diff(self.slopes)), 1)
            need = np.sqrt((bends[:-1] + bends[1:]) * np.diff(at))
            seen = np.diff(np.searchsorted(levels, at)) / len(levels)
            share = np.cumsum([0, *(3 * need / max(need.sum(), 1e-300) + seen + 1e-9)])
            count = min(MOST_POINTS - 1, len(levels) // LEVELS_PER_POINT)
            points = np.interp(np.linspace(0, share[-1], count), share, at)
        values = self.respond(points) / scale
        # Without a band, the effective input stays near the command.
        return _through(points, values + np.mean(points - values))

    def concluded(self, errors: Sequence[float]) -> tuple[Curve, Sequence[float]]:
        """Adds a line beyond each end, which is flatter where that end is still bending over.

        A straight end would promise the controller more than a saturating actuator gives.
        """
        at, values = np.array(self.inputs)[[0, -1]], np.array(self.outputs)[[0, -1]]
        outwards, slopes = np.array([-1, 1]) * np.ptp(at), self.slopes[[0, -1]]
        means = (values - self.respond(at - BEND * outwards)) / (BEND * outwards)
        # The mean is the slope half-way along that stretch, so the square is its whole fall.
        fall = np.where(slopes < SATURATING, np.clip((slopes / means) ** 2, LEAST_FALL, 1), 1)
        (left, right), rises = (at + TAIL * outwards).tolist(), TAIL * outwards * slopes * fall
        (low, high), count = (values + rises).tolist(), len(self.inputs)
        return (
            Curve((left, *self.inputs, right), (low, *self.outputs, high)),
            (np.inf, *errors[:count], np.inf, np.inf, *errors[count:], np.inf),
        )

    def is_plausible(self) -> bool:
        slopes = self.slopes / _steepness(np.array(self.inputs), self.slopes)
        return bool(np.abs(np.diff(slopes)).sum() < MOST_SWING)

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        spread = float(np.linalg.norm([e for e in errors if np.isfinite(e)]))
        low, high, slopes = self.outputs[1], self.outputs[-2], self.slopes[1:-1]
        ends = [side for side, i in (("lower", 0), ("upper", -1)) if slopes[i] < SATURATING]
        text = (
            f"a curved response, whose slope varies from {slopes.min():.2f} to {slopes.max():.2f} "
            f"and whose effect spans {with_error(high - low, spread, unit)} over the recorded range"
        )
        return text + (f", saturating at the {' and the '.join(ends)} end" if ends else "")


def _interpolate(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    i = bisect(xs, x, 1, len(xs) - 1) - 1
    if abs(xs[i + 1]) < abs(xs[i]):  # from the nearer end, so that zero gives exactly zero
        return ys[i + 1] + (x - xs[i + 1]) * (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i])
    return ys[i] + (x - xs[i]) * (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i])


def _through(inputs: Array, outputs: Array, anchor: float | None = None) -> Curve:
    """The curve through these points, made to rise everywhere, and zero at the input `anchor`."""
    rises = np.maximum(np.diff(outputs), 2 * LEAST_SLOPE * np.diff(inputs))
    outputs = outputs[0] + np.cumsum([0, *rises])
    if anchor is not None:
        outputs -= np.interp(anchor, inputs, outputs)
    return Curve(tuple(inputs.tolist()), tuple(outputs.tolist()))


def _steepness(at: Array, slopes: Array) -> float:
    """The slope below which four fifths of the whole rise happen."""
    order = np.argsort(slopes)
    rise = np.cumsum((slopes * np.diff(at))[order])
    return float(np.interp(0.8 * rise[-1], rise, slopes[order]))


def _flat_stretch(at: Array, slopes: Array) -> DeadZone | None:
    """The flattest stretch that has a steep one above it, if it is dead or nearly so."""
    steep = np.flatnonzero(slopes > 0.7)
    start = steep[0] if at[0] < -0.1 * np.ptp(at) else 0
    i = j = start + int(slopes[start : steep[-1] + 1].argmin())
    if slopes[i] > 0.5:
        return None
    if slopes[i] > FLAT:
        return DeadZone(*(float(at[i] + share * (at[i + 1] - at[i])) for share in (0.4, 0.6)))
    while i > 0 and slopes[i - 1] < FLAT:
        i -= 1
    while slopes[j + 1] < FLAT:
        j += 1
    return DeadZone(float(at[i]), float(at[j + 1]))
