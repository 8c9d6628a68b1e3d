"""The static map from the commanded input to the input that reaches the plant."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Array


class Band(NamedTuple):
    """One input's dead zone: no effect between the edges, and a straight line outside each."""

    lower: float = 0.0
    upper: float = 0.0
    lower_slope: float = 1.0
    upper_slope: float = 1.0

    def effective(self, u: float) -> float:
        lower, upper, lower_slope, upper_slope = self
        if u > upper:
            return upper_slope * (u - upper)
        return lower_slope * (u - lower) if u < lower else 0.0

    def inverse(self, v: float) -> float:
        """The command whose effective input is `v`. Zero gives zero, which lies in the band."""
        lower, upper, lower_slope, upper_slope = self
        if v > 0:
            return upper + v / upper_slope
        return lower + v / lower_slope if v < 0 else 0.0


class ActuatorMap(tuple[Band, ...]):
    """One `Band` per input."""

    @classmethod
    def from_columns(cls, *columns: Iterable[float]) -> "ActuatorMap":
        """From one sequence per field of `Band`, each with one value per input."""
        return cls(Band(*map(float, row)) for row in zip(*columns, strict=True))

    @classmethod
    def band(cls, lower: ArrayLike, upper: ArrayLike) -> "ActuatorMap":
        """A dead zone with unit slopes."""
        return cls.from_columns(np.atleast_1d(lower), np.atleast_1d(upper))

    @classmethod
    def identity(cls, inputs: int) -> "ActuatorMap":
        return cls([Band()] * inputs)

    def effective(self, u: ArrayLike) -> Array:
        """The effective input for commands of shape `(..., inputs)`."""
        lower, upper, lower_slope, upper_slope = np.array(self).T
        u = np.asarray(u, dtype=float)
        return upper_slope * np.maximum(u - upper, 0) + lower_slope * np.minimum(u - lower, 0)
