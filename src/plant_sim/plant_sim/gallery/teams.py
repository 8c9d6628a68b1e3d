"""Coupled rigs for a team of agents, each with one input and one output for every agent."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ddeso_core.arrays import Array
from plant_sim.gallery.base import COUNT


class TeamRig:
    """A board for `plant: python`.

    Args:
        size: Its number of inputs, and of outputs.
        seed: Draws the parameters and the sensor's noise.
        run: Draws other noise for the same parameters.

    Attributes:
        load: `(size,)`, which adds to each effective input. It may be set at any time.
        gain: A factor on what the actuators give. Likewise.
        true: The outputs as a perfect sensor would give them.
    """

    sample_time: ClassVar[float]
    letters: ClassVar[str]  # that name the inputs and the outputs
    units: ClassVar[tuple[str, str]]
    input_limits: ClassVar[tuple[float, float]]
    output_limits: ClassVar[tuple[float, float]]
    offset, amplitude, period, resolution, noise, safe_input = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    true: Array

    def __init__(self, size: int = 6, seed: int = 0, run: int = 0) -> None:
        self.size, self.seed, self.gain = size, seed, 1.0
        self._parameters, self._noise = (
            np.random.default_rng(seed),
            np.random.default_rng([seed, run]),
        )
        self.load, self._u = np.zeros(size), np.full(size, self.safe_input)
        self._build()

    def _build(self) -> None:
        raise NotImplementedError

    def advance(self, seconds: float) -> None:
        """Lets this much of the rig's time pass."""
        raise NotImplementedError

    def read(self) -> list[float]:
        """The outputs now, with the sensor's noise and resolution."""
        y, count = self.true + self.noise * self._noise.standard_normal(self.size), self.resolution
        return list((np.rint(y / count) * count if count else y).tolist())

    def write(self, u: Sequence[float]) -> None:
        """Applies one value to each input, until the next call."""
        self._u = np.array(u, float)

    def close(self) -> None:
        """Does nothing, because a simulation holds no device."""

    def step(self, u: Sequence[float]) -> list[float]:
        """One tick of the drive loop without a guard. The command acts one sample late."""
        self.advance(self.sample_time)
        self.write(u)
        return self.read()

    def configuration(self) -> dict[str, Any]:
        """The least that `ddeso commission` needs for one agent to each input, as YAML's values."""
        inputs, outputs = ([f"{x}{n + 1}" for n in range(self.size)] for x in self.letters)
        shape = np.resize([1, 0.4, -0.6, -0.8, 0.2, 0.9], self.size)
        return {
            "sample_time": self.sample_time,
            "plant": "python",
            "python": {
                "board": f"plant_sim.gallery:{type(self).__name__}",
                "arguments": {"size": self.size, "seed": self.seed},
            },
            "signals": {
                "inputs": inputs,
                "outputs": outputs,
                "input_units": [self.units[0]] * self.size,
                "output_units": [self.units[1]] * self.size,
            },
            "guard": {
                "input_limits": list(self.input_limits),
                "output_limits": list(self.output_limits),
                "safe_input": self.safe_input,
            },
            "reference": {
                "kind": "square",
                "offset": self.offset,
                "amplitude": (self.amplitude * shape).round(6).tolist(),
                "period": self.period,
            },
            "agents": {
                f"agent{n + 1}": {"inputs": [u], "outputs": [y]}
                for n, (u, y) in enumerate(zip(inputs, outputs, strict=True))
            },
        }

    def _about(self, nominal: float, count: int | None = None) -> Array:
        return np.asarray(nominal * 1.25 ** self._parameters.uniform(-1, 1, count or self.size))

    def _drive(self, band: Array, one_way: bool = False) -> Array:
        lost = np.clip(self._u, 0 if one_way else -band, band)
        return np.asarray(self.gain * (self._u - lost) + self.load)


class MassChain(TeamRig):
    """Masses between two walls, joined by springs. Each motor has a dead zone and friction."""

    sample_time, letters, units = 0.01, "fq", ("V", "rad")
    input_limits, output_limits = (-6.0, 6.0), (-3.0, 3.0)
    amplitude, period, resolution = 0.3, 5.0, COUNT

    def _build(self) -> None:
        self._mass, self._springs = self._about(1.0), self._about(60.0, self.size + 1)
        self._band, self._friction = self._about(0.3), self._about(1.5)
        self.true, self._speed = np.zeros((2, self.size))

    def advance(self, seconds: float) -> None:
        """Lets this much of the rig's time pass."""
        drive, step = 30 * self._drive(self._band), seconds / 2
        grip = step * self._friction / self._mass
        for _ in range(2):
            pull = np.diff(self._springs * np.diff(np.r_[0, self.true, 0]))
            speed = self._speed + step * (drive + pull - 4 * self._speed) / self._mass
            before, self._speed = self._speed, speed - np.clip(speed, -grip, grip)
            self.true = self.true + step * (before + self._speed) / 2


class HeatedPlate(TeamRig):
    """Zones in a row, each with a heater that needs some power to start, and a lagging sensor."""

    sample_time, letters, units = 2.0, "pt", ("%", "degC")
    input_limits, output_limits = (0.0, 100.0), (0.0, 150.0)
    offset, amplitude, period, noise = 60.0, 4.0, 1000.0, 0.02

    def _build(self) -> None:
        self._capacity, self._bridges = self._about(100.0), self._about(1.5, self.size - 1)
        self._band, self._zones = self._about(4.0), np.full(self.size, 20.0)
        self.true = self._zones.copy()

    def advance(self, seconds: float) -> None:
        """Lets this much of the rig's time pass."""
        flow = np.diff(np.r_[0, self._bridges * np.diff(self._zones), 0]) - (self._zones - 20)
        before = self._zones
        self._zones = before + seconds * (self._drive(self._band, True) + flow) / self._capacity
        self.true = self.true - np.expm1(-seconds / 6) * ((before + self._zones) / 2 - self.true)


class FourTanks(TeamRig):
    """The HD-MPC benchmark (Alvarado and others, J. Process Control 21, 2011), with dead zones.

    Each pump sends most of its water to the other's tank, by way of a tank above it. So each agent
    has one pump, and the level of the tank that it fills most.
    """

    sample_time, letters, units = 5.0, "qh", ("m3/h", "m")
    input_limits, output_limits = (0.0, 3.26), (-0.1, 1.36)
    offset, amplitude, period, noise = 0.65, 0.03, 8000.0, 0.0005

    def __init__(self, size: int = 2, seed: int = 0, run: int = 0) -> None:
        super().__init__(2, seed, run)

    def _build(self) -> None:
        self._band, self._levels = self._about(0.1), np.full(4, 0.5)
        self.true = self._levels[1::-1]

    def advance(self, seconds: float) -> None:
        """Lets this much of the rig's time pass."""
        a, b = np.maximum(self._drive(self._band, True), 0) / 3600
        out = np.array([1.31e-4, 1.51e-4, 9.27e-5, 8.82e-5]) * np.sqrt(2 * 9.81 * self._levels)
        flow = np.array([0.3 * a + out[2], 0.4 * b + out[3], 0.6 * b, 0.7 * a]) - out
        self._levels = np.maximum(self._levels + seconds * flow / 0.06, 0)
        self.true = self._levels[1::-1]
