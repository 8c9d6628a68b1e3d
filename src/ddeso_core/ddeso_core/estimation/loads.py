"""The predicted part of the load, which the controller cancels."""

import cmath
from typing import Any, NamedTuple

import numpy as np

from ddeso_core.errors import DataError


class LoadPrediction(NamedTuple):
    """Each input's load at the command of step k: level + slope · k + Σ Re(size · exp(i ω k)).

    Attributes:
        tones: the input, ω in radians a step, and the complex size of each.
    """

    level: tuple[float, ...]
    slope: tuple[float, ...]
    tones: tuple[tuple[int, float, complex], ...]

    @classmethod
    def read(cls, message: Any, inputs: int) -> "LoadPrediction":
        """Of a `Load` message. Raises DataError unless it is whole, and for so many inputs."""
        columns = message.inputs, message.frequency, message.cosine, message.sine
        fits = len(message.level) == len(message.slope) == inputs > max(message.inputs, default=0)
        finite = np.isfinite(np.concatenate([message.level, message.slope, *columns])).all()
        if not (fits and finite and len(set(map(len, columns))) == 1):
            raise DataError(f"A message on the load is ignored: it is not for {inputs} input(s).")
        tones = ((int(i), float(w), complex(a, -b)) for i, w, a, b in zip(*columns, strict=True))
        return cls(tuple(map(float, message.level)), tuple(map(float, message.slope)), tuple(tones))

    def write(self, message: Any) -> None:
        """Into a `Load` message."""
        message.level, message.slope = list(self.level), list(self.slope)
        message.inputs, message.frequency = ([tone[k] for tone in self.tones] for k in (0, 1))
        message.cosine = [size.real for _, _, size in self.tones]
        message.sine = [-size.imag for _, _, size in self.tones]

    def at(self, k: int) -> list[float]:
        """`k` counts from the first step for which the outlook holds."""
        loads = [level + slope * k for level, slope in zip(self.level, self.slope, strict=False)]
        for i, frequency, size in self.tones:
            loads[i] += (size * cmath.exp(1j * frequency * k)).real
        return loads
