"""Rigs on which to try loads: a servo, a delay, a resonance, a heater, two loops, and cogging."""

import math
from collections import deque
from typing import ClassVar

import numpy as np

from plant_sim.gallery.base import GalleryRig
from plant_sim.gallery.physics import Axis, past_band

_SUBSTEPS = 4


class Servo(GalleryRig):
    """An ordinary geared servo, with a narrow dead band and a little dry friction."""

    def _build(self) -> None:
        self._band = self._flaw("band", (-self._about(0.1), self._about(0.12)), (0.0, 0.0))
        friction = self._flaw("friction", (self._about(0.1),) * 2, (0.0, 0.0))
        self._axis = Axis(self._about(4.0), self._about(0.12), friction)
        self._lag = self._axis.lag

    def advance(self, seconds: float) -> None:
        self._axis.lag = self.inertia * self._lag
        self._axis.advance(self._force(past_band(self._u[0], self._band)), seconds)

    def true_outputs(self) -> list[float]:
        return [self._axis.position]


class Conveyor(GalleryRig):
    """A belt whose speed reaches the computer five samples late."""

    outputs: ClassVar = {"speed": "rad/s"}
    output_limits, amplitude, offset = (-60.0, 60.0), (4.0,), 12.0
    resolution, noise, return_beyond = 0.0, 0.01, None

    def _build(self) -> None:
        self._axis, self._sent = Axis(self._about(8.0), self._about(0.3)), deque([0.0] * 6, 6)

    def advance(self, seconds: float) -> None:
        self._axis.advance(self._force(self._u[0]), seconds)
        self._sent.append(self._axis.speed)

    def true_outputs(self) -> list[float]:
        return [self._sent[0]]


class SoftBelt(GalleryRig):
    """A motor that turns a disc through a soft belt. The sensor and the load are on the disc."""

    def _build(self) -> None:
        motor, disc = self._about(0.02), self._about(0.012)
        spring, damping = self._about(8.0), self._about(0.3)
        self._rates = np.zeros((6, 6))  # of both angles and speeds, under the drive and the load
        self._rates[0, 2] = self._rates[1, 3] = 1
        self._rates[2] = np.array([-spring, spring, -damping - 0.01, 0.01, 1, 0]) / motor
        self._rates[3] = np.array([spring, -spring, 0.01, -0.02, 0, 1]) / disc
        self._state, self._seconds = np.zeros(6), 0.0

    def advance(self, seconds: float) -> None:
        if seconds != self._seconds:
            from scipy.linalg import expm

            self._seconds, self._step = seconds, expm(self._rates * seconds)
        self._state[4:] = self.gain * self._u[0], self.load
        self._state = self._step.dot(self._state)

    def true_outputs(self) -> list[float]:
        return [self._state.item(1)]


class Heater(GalleryRig):
    """A heated block behind a lagging sensor. It is sampled once a second, and cannot cool.

    Attributes:
        ambient: The temperature of the room. It may be set at any time.
    """

    sample_time = 1.0
    inputs: ClassVar = {"power": "%"}
    outputs: ClassVar = {"temperature": "degC"}
    input_limits, output_limits, amplitude, offset = (0.0, 100.0), (0.0, 220.0), (8.0,), 100.0
    resolution, noise, level, return_beyond = 0.0, 0.02, 80.0, None

    def _build(self) -> None:
        self.ambient, self._heat = 20.0, self._about(1.8, 1.15)
        self._block, self._sensor = Axis(1.0, self._about(80.0)), Axis(1.0, self._about(7.0))
        self._block.speed = self._sensor.speed = self.ambient

    def advance(self, seconds: float) -> None:
        final = self.ambient + self._heat * self._force(max(self._u[0], 0.0))
        for _ in range(2):
            self._block.advance(final, seconds / 2)
            self._sensor.advance(self._block.speed, seconds / 2)

    def true_outputs(self) -> list[float]:
        return [self._sensor.speed]


class Gantry(GalleryRig):
    """Two motors that carry one beam. Each pushes both of its ends."""

    inputs: ClassVar = {"left_voltage": "V", "right_voltage": "V"}
    outputs: ClassVar = {"left_angle": "rad", "right_angle": "rad"}
    amplitude = (0.3, 0.2)

    def _build(self) -> None:
        self._coupling = self._about(0.4), self._about(0.3)
        self._axes = [Axis(self._about(3.0), self._about(lag)) for lag in (0.1, 0.2)]

    def advance(self, seconds: float) -> None:
        left, right = self._force(self._u[0]), self.gain * self._u[1]
        self._axes[0].advance(left + self._coupling[0] * right, seconds)
        self._axes[1].advance(right + self._coupling[1] * left, seconds)

    def true_outputs(self) -> list[float]:
        return [axis.position for axis in self._axes]


class LinearMotor(GalleryRig):
    """A stage whose magnets pull it to and fro as it passes them, which is called cogging."""

    outputs: ClassVar = {"position": "m"}
    output_limits, amplitude, resolution = (-0.25, 0.25), (0.03,), 1e-5
    return_beyond = 0.08

    def _build(self) -> None:
        self._cogging = self._flaw("cogging", self._about(0.4), 0.0)
        self._wave = 2 * math.pi / self._about(0.03)
        self._axis = Axis(self._about(0.2), self._about(0.15))

    def advance(self, seconds: float) -> None:
        axis, drive, step = self._axis, self._force(self._u[0]), seconds / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            phase = self._wave * (axis.position + axis.speed * step / 2)
            pull = math.sin(phase) + 0.3 * math.sin(2 * phase)
            axis.advance(drive - self._cogging * pull, step)

    def true_outputs(self) -> list[float]:
        return [self._axis.position]


class DraughtyHeater(Heater):
    """The same heater in a draught, with a second thermometer that measures the air."""

    outputs: ClassVar = {"temperature": "degC", "ambient": "degC"}
    uncontrolled = ("ambient",)

    def advance(self, seconds: float) -> None:
        gust = self._noise.gauss(0, 0.5 * seconds**0.5)
        self.ambient += (20 - self.ambient) * seconds / 150 + gust
        super().advance(seconds)

    def true_outputs(self) -> list[float]:
        return [self._sensor.speed, self.ambient]


class SaggingConveyor(Conveyor):
    """The same belt on a supply that others load too, with a meter for the volts that it loses."""

    outputs: ClassVar = {"speed": "rad/s", "sag": "V"}
    uncontrolled, sag = ("sag",), 0.0

    def advance(self, seconds: float) -> None:
        self._axis.advance(self._force(self._u[0] - self.sag), seconds)
        self._sent.append(self._axis.speed)
        self.sag += self._noise.gauss(0, 0.1 * seconds**0.5) - self.sag * seconds

    def true_outputs(self) -> list[float]:
        return [self._sent[0], self.sag]


class TwoEncoderBelt(SoftBelt):
    """The same belt, with a second encoder on its motor."""

    outputs: ClassVar = {"angle": "rad", "motor_angle": "rad"}
    uncontrolled = ("motor_angle",)

    def true_outputs(self) -> list[float]:
        return [self._state.item(1), self._state.item(0)]
