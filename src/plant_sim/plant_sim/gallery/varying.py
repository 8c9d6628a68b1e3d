"""Rigs that vary over their range: an arm under gravity, and three processes."""

import math
from typing import ClassVar

from plant_sim.gallery.base import GalleryRig
from plant_sim.gallery.physics import Axis

_SUBSTEPS = 4


class LiftArm(GalleryRig):
    """It is lifted from hanging to nearly upright, where gravity makes it unstable.

    Its `inertia` is a payload, which also weighs.
    """

    input_limits, output_limits, amplitude, offset = (-12.0, 12.0), (-1.5, 4.0), (1.1,), 1.5
    return_beyond = None

    def _build(self) -> None:
        self._weight, self._lag = self._about(3.0, 1.15), self._about(0.17)
        friction = self._flaw("friction", (self._about(0.15),) * 2, (0.0, 0.0))
        self._axis = Axis(self._about(2.0), self._lag, friction)

    def advance(self, seconds: float) -> None:
        axis, drive, step = self._axis, self._force(self._u[0]), seconds / _SUBSTEPS
        axis.lag, weight = self.inertia * self._lag, self.inertia * self._weight
        for _ in range(_SUBSTEPS):
            axis.advance(drive - weight * math.sin(axis.position + axis.speed * step / 2), step)

    def true_outputs(self) -> list[float]:
        return [self._axis.position]


class _Process(GalleryRig):
    """One store that a pump or a heater fills, behind a sensor with a lag of two samples."""

    sample_time, input_limits, resolution = 1.0, (0.0, 100.0), 0.0
    level, return_beyond = 80.0, None
    empty: ClassVar[float] = 0.0

    def _build(self) -> None:
        self._drive, self._size = self._about(1.0, 1.1), self._about(1.0)
        self._store = self.empty
        self._sensor = Axis(1.0, 2 * self.sample_time, speed=self.empty)

    def _rate(self, store: float, drive: float) -> float:
        """The store's change in a second, under this share of the full input."""
        raise NotImplementedError

    def advance(self, seconds: float) -> None:
        drive, step = self._drive * self._force(max(self._u[0], 0.0)) / 100, seconds / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            change = step * self._rate(self._store, drive) / (self._size * self.inertia)
            self._store = max(self._store + change, self.empty)
            self._sensor.advance(self._store, step)

    def true_outputs(self) -> list[float]:
        return [self._sensor.speed]


class ConicalTank(_Process):
    """A funnel that drains through its tip. Its level answers 5 times faster low down."""

    inputs: ClassVar = {"pump": "%"}
    outputs: ClassVar = {"level": "m"}
    output_limits, amplitude, offset, noise = (-0.05, 0.8), (0.12,), 0.32, 2e-4

    def _rate(self, store: float, drive: float) -> float:
        return 1.5e-3 * (drive - 0.8 * math.sqrt(store)) / (0.004 + store**2)


class Furnace(_Process):
    """It loses its heat mostly by radiation, so it cools far faster when it is hot."""

    inputs: ClassVar = {"power": "%"}
    outputs: ClassVar = {"temperature": "degC"}
    output_limits, amplitude, offset, noise, empty = (0.0, 1100.0), (130.0,), 520.0, 0.1, 20.0

    def _rate(self, store: float, drive: float) -> float:
        radiated = ((store + 273) ** 4 - 293**4) / 1150**4
        return 14 * (drive - 0.85 * radiated - 0.15 * (store - 20) / 860)


class MixingTank(_Process):
    """Brine is pumped into a stream of water. The saltier the tank, the less the pump adds."""

    inputs: ClassVar = {"pump": "%"}
    outputs: ClassVar = {"salt": "g/l"}
    output_limits, amplitude, offset, noise = (-5.0, 100.0), (22.0,), 45.0, 0.03

    def _rate(self, store: float, drive: float) -> float:
        return 0.05 * (drive * (100 - store) - 0.25 * store)
