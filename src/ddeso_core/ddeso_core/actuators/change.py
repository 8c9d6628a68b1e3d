"""How a rig has changed since its records: by a payload, say, or a weaker supply.

An input accelerates the rig, overcomes its drag, and holds its weight or its spring. Each of the
three has a factor, and a rig whose gain has halved needs twice as much of all. Identification never
gives this part. The observer finds it while the loop runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ddeso_core.actuators.kind import Part
from ddeso_core.arrays import Array

FACTORS = "inertia", "drag", "weight"


@dataclass(frozen=True)
class Change(Part):
    """The factors, and the terms of the linear model that they act on.

    Attributes:
        output: the output that this input moves.
        delay: samples before a command begins to move it.
        load, spring: the input that holds the rig at zero, and its growth with the output.
        damping: the input for each unit that the output changes in a sample.
        inertia: the factor on the rest of the input, which accelerates the rig.
        drag: on damping and friction.
        weight: on what holds the rig, with any map of the load.
    """

    name: ClassVar[str] = "change"

    output: int
    delay: int
    load: float
    spring: float
    damping: float
    inertia: float = 1.0
    drag: float = 1.0
    weight: float = 1.0

    @property
    def factors(self) -> tuple[float, float, float]:
        """Inertia, drag and weight."""
        return self.inertia, self.drag, self.weight

    def terms(self, y: Array) -> tuple[Array, Array]:
        """What damping and holding take of each command between these outputs."""
        own, at = y[:, self.output], np.arange(len(y) - 1) + self.delay
        before, after = own.take(at, mode="clip"), own.take(at + 1, mode="clip")
        moved = after - own.take(np.minimum(at, len(y) - 2))
        return self.damping * moved, self.load + self.spring * (before + after) / 2

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        return f"a changed rig to drive, which {in_words(*self.factors)}"


def in_words(inertia: float, drag: float, weight: float) -> str:
    """What a rig with these factors does."""
    if inertia == drag == weight == 1:
        return "is as it was in the records"
    return (
        f"takes {inertia:.2g} times the input to accelerate, {drag:.2g} times to keep moving and "
        f"{weight:.2g} times to hold"
    )
