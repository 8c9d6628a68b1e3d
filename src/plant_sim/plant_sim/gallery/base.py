"""What the gallery's rigs share: the board's methods, a sensor, and a configuration."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

COUNT = 2 * math.pi / 4096  # rad; a common encoder
PERIOD = 500  # samples, of the references


class GalleryRig(ABC):
    """A simulated rig whose parameters are drawn from a seed.

    Args:
        seed: Draws the parameters and the sensor's noise.
        flawless: Build the twin, which has the same dynamics and sensor but no defect.
        run: Draws other noise for the same parameters.

    Attributes:
        defect: The true size of each defect, in the units of the input, or of the output for
            `play`. It is empty for a twin.
        load: A force that pushes the rig on, in the first input's unit. It may be set at any time.
        gain: A factor on what the actuator gives. It may be set at any time.
        inertia: A factor on the mass or the capacity of `Servo` and the varying rigs. Likewise.
    """

    sample_time: ClassVar[float] = 0.01
    inputs: ClassVar[dict[str, str]] = {"voltage": "V"}
    outputs: ClassVar[dict[str, str]] = {"angle": "rad"}
    input_limits: ClassVar[tuple[float, float]] = (-6.0, 6.0)
    output_limits: ClassVar[tuple[float, float]] = (-3.0, 3.0)
    safe_input: ClassVar[float] = 0.0
    resolution: ClassVar[float] = COUNT
    noise: ClassVar[float] = 0.0
    amplitude: ClassVar[tuple[float, ...]] = (0.3,)  # of both references
    offset: ClassVar[float] = 0.0  # around which they move
    level: ClassVar[float] = 2.0  # an excitation that works, on each side of the safe input
    return_beyond: ClassVar[float | None] = 1.0
    stabiliser: ClassVar[dict[str, float] | None] = None
    uncontrolled: ClassVar[tuple[str, ...]] = ()  # the last outputs, which have no reference
    load, gain, inertia = 0.0, 1.0, 1.0

    def __init__(self, seed: int = 0, flawless: bool = False, run: int = 0) -> None:
        self.seed, self.flawless = seed, flawless
        self.defect: dict[str, Any] = {}
        self._parameters = random.Random(f"{type(self).__name__} {seed}")
        self._noise = random.Random(f"{seed} {run}")
        self._u = [self.safe_input] * len(self.inputs)
        self._build()

    def read(self) -> list[float]:
        """The outputs now, with the sensor's noise and resolution."""
        y, count = self.true_outputs(), self.resolution
        if self.noise:
            y = [value + self._noise.gauss(0.0, self.noise) for value in y]
        return [round(value / count) * count for value in y] if count else y

    def write(self, u: Sequence[float]) -> None:
        """Applies one value to each input, until the next call."""
        self._u = [float(value) for value in u]

    def close(self) -> None:  # noqa: B027
        """Does nothing, because a simulation holds no device."""

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Lets this much of the rig's time pass."""

    @abstractmethod
    def true_outputs(self) -> list[float]:
        """The outputs now, as a perfect sensor would give them."""

    def step(self, u: Sequence[float]) -> list[float]:
        """One tick of the drive loop without a guard: takes command k, gives measurement k + 1.

        The command acts one sample late, as it does on every board.
        """
        self.advance(self.sample_time)
        self.write(u)
        return self.read()

    def configuration(self, reference: Literal["sine", "square"] = "sine") -> dict[str, Any]:
        """The least configuration that `ddeso commission` needs, as the values of a YAML file.

        Args:
            reference: A sine, or the steps of a square wave. Both have a period of 500 samples.
        """
        period = PERIOD * self.sample_time
        wave = {"kind": reference, "amplitude": list(self.amplitude), "period": period}
        values = {
            "format_version": 1,
            "sample_time": self.sample_time,
            "plant": "python",
            "python": {
                "board": f"plant_sim.gallery:{type(self).__name__}",
                "arguments": {"seed": self.seed, "flawless": self.flawless},
            },
            "signals": {
                "inputs": list(self.inputs),
                "outputs": list(self.outputs),
                "input_units": list(self.inputs.values()),
                "output_units": list(self.outputs.values()),
            }
            | ({"uncontrolled": list(self.uncontrolled)} if self.uncontrolled else {}),
            "guard": {
                "input_limits": list(self.input_limits),
                "output_limits": list(self.output_limits),
                "safe_input": self.safe_input,
            },
            "reference": wave | ({"offset": self.offset} if self.offset else {}),
        }
        if self.stabiliser:
            values["stabiliser"] = dict(self.stabiliser)
        return values

    def excitation(self) -> dict[str, Any]:
        """An `excitation` section with plain levels, for identifying the rig by hand."""
        low, high = self.safe_input - self.level, self.safe_input + self.level
        return {
            "segments": [
                {"kind": "multilevel", "levels": [low, high], "hold": hold, "samples": 4000}
                for hold in (4, 20)
            ],
            "return_beyond": self.return_beyond,
        }

    @abstractmethod
    def _build(self) -> None:
        """Draws the parameters, and puts the rig at rest."""

    def _force(self, effective: float) -> float:
        """What acts on the dynamics, when the first actuator gives this."""
        return self.gain * effective + self.load

    def _about(self, nominal: float, spread: float = 1.3) -> float:
        """A parameter that is up to `spread` times larger or smaller than its nominal value."""
        return nominal * spread ** self._parameters.uniform(-1, 1)

    def _flaw(self, name: str, size: Any, none: Any) -> Any:
        """`size`, or `none` for the twin. Both draw it, so their other parameters are equal."""
        if self.flawless:
            return none
        self.defect[name] = size
        return size
