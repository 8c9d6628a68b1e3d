"""The dead zones that a simulated rig is given."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators import Actuators, Chain, DeadZone
from ddeso_core.arrays import Array

__all__ = ["ActuatorMap", "DeadZone"]


class ActuatorMap(tuple[DeadZone, ...]):
    """One `DeadZone` per input."""

    @classmethod
    def from_columns(cls, *columns: Iterable[float]) -> "ActuatorMap":
        """From one sequence per field of `DeadZone`, each with one value per input."""
        return cls(DeadZone(*map(float, row)) for row in zip(*columns, strict=True))

    @classmethod
    def band(cls, lower: ArrayLike, upper: ArrayLike) -> "ActuatorMap":
        """A dead zone with unit slopes."""
        return cls.from_columns(np.atleast_1d(lower), np.atleast_1d(upper))

    def effective(self, u: ArrayLike) -> Array:
        """The effective input for commands of shape `(..., inputs)`."""
        return Actuators(Chain([band]) for band in self).effective(u)
