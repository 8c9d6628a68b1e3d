"""What every kind of actuator provides, and what identification shows it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ddeso_core.arrays import Array

Chain: TypeAlias = Any  # `chain.Chain`, which imports the kinds and so cannot be imported here
AROUND = 3  # samples on each side of a command, over which the rig's direction is taken
SLIDING = 4.0  # rest tolerances of motion in those, at which the rig surely moves


class Range(NamedTuple):
    """Where the fit may move one number, and a change of it that counts as large."""

    low: float
    high: float
    scale: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """One input's records, as the fit shows them to a kind.

    Attributes:
        u: `(samples,)`, the commands of all records, one after the other.
        y: `(samples, outputs)`.
        levels: the distinct commands, in order.
        smooth: the input holds so few frequencies that `weigh` is not to be trusted.
        windows: how many the predictor is fitted to.
        cost: the squared prediction error that remains with a chain on this input.
        misfit: that error, on held-out data if there are any, over the square of the predictor's
            gain. A map of the outputs can lower `cost` by drowning the command, but not this.
        refined: the chain after the fit has adjusted its numbers.
        weigh: takes `(samples, k)` small changes of the effective input. It returns H `(k, k)`
            and g `(k,)`, such that adding them with weights x saves 2 gᵀx - xᵀHx of that error.
        given: the evidence with another chain on this input.
    """

    u: Array
    y: Array
    levels: Array
    smooth: bool
    windows: int
    cost: Callable[[Chain], float]
    misfit: Callable[[Chain], float]
    refined: Callable[[Chain], Chain]
    weigh: Callable[[Array], tuple[Array, Array]]
    given: Callable[[Chain], Evidence]


@dataclass(frozen=True)
class Part:
    """One defect of one input. A kind is a subclass, and its fields are its sizes."""

    name: ClassVar[str]
    least_gain: ClassVar[float] = 0.2
    """The share of the squared error on held-out data that the part must remove to be kept."""

    def __iter__(self) -> Iterator[float]:
        """The numbers that stand for the part in a model file and in a message."""
        return (float(getattr(self, field.name)) for field in fields(self))

    @classmethod
    def from_values(cls, values: Sequence[float]) -> Any:
        """The part that iterates as `values`."""
        types = (int if field.type in (int, "int") else float for field in fields(cls))
        return cls(*(kind(value) for kind, value in zip(types, values, strict=True)))

    def respond(self, v: Array, y: Array) -> Array:
        """What the part makes of its input `v` `(samples,)`, in a record with outputs `y`."""
        raise NotImplementedError

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        """`(samples, k)` signals of which some mix resembles the effect of such a part."""
        raise NotImplementedError

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """Chains with such a part added. The fit starts from the best of each make-up."""
        raise NotImplementedError

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        """The numbers that the fit adjusts, by their position among the part's values."""
        raise NotImplementedError

    def adjusted(self, changes: dict[int, float]) -> Any:
        """This part with some of its values replaced."""
        return self.from_values([changes.get(i, value) for i, value in enumerate(self)])

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        """The chain after a first fit, with whatever a gradient cannot find."""
        return chain

    @property
    def variant(self) -> int:
        """Guesses of different variants are too unlike to compare before they are fitted."""
        return 0

    def is_plausible(self) -> bool:
        """False for a fit that no real actuator resembles, and that only mimics something else."""
        return True

    def widened(self, errors: Sequence[float]) -> Sequence[float]:
        """The fit's standard errors, and any doubt that the model's own coarseness adds."""
        return errors

    def concluded(self, errors: Sequence[float]) -> tuple[Any, Sequence[float]]:
        """The part and its errors as the model keeps them, once all fitting is done."""
        return self, errors

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        """A phrase for the report. `errors` holds a standard error for each value."""
        raise NotImplementedError


class Shape(Part):
    """A part without memory: a rising function of its input, which the controller inverts."""

    def effective(self, u: float) -> float:
        """The function's value."""
        raise NotImplementedError

    def inverse(self, v: float) -> float:
        """An input at which the function has the value `v`."""
        raise NotImplementedError


class Mover:
    """The state of a part that follows the motion."""

    def advance(self, v: float, hold: float) -> float:
        """The effective input over one sample. `hold` is the one that keeps the rig still."""
        raise NotImplementedError


@dataclass
class Motion:
    """What is known of one input's motion at a step. Speeds and forces are in input units.

    Attributes:
        heading: the direction in which the rig is to move: 1, -1, or 0 for neither.
        moving: the same, but 0 unless the rig clearly moves.
        stalled: it has been pushed that way for a while, lags behind, and has not moved.
        progressed: it has just moved on by a count.
        speed: the one to expect in the sample in which the command acts.
        seen: the speed of the last sample, as the controller saw it.
        drive: the wanted effective input, less the one that would keep the rig still.
        held: the input is being held at rest.
        homing: the reference stands still.
        tolerance: the smallest distance that the sensor can tell, as a speed times samples.
    """

    heading: float = 0.0
    moving: float = 0.0
    stalled: bool = False
    progressed: bool = False
    speed: float = 0.0
    seen: float = 0.0
    drive: float = 0.0
    held: bool = False
    homing: bool = False
    tolerance: float = 0.0


class Compensator:
    """The state of such a part's compensation.

    Attributes:
        leads: whether the kind uses `lead`.
        lead: how far the next measurement will be ahead of a flawless rig's, in output units.
            The controller is not shown that part, so that it does not wind up against it.
    """

    leads: ClassVar[bool] = False
    lead = 0.0

    def start(self, part: Any, motion: Motion) -> float:
        """Takes over a rig in this motion. Returns the push that the rig must already get."""
        raise NotImplementedError

    def push(self, part: Any, motion: Motion) -> float:
        """What to add to the effective input for one sample, with the part's present sizes."""
        raise NotImplementedError


@dataclass(frozen=True)
class MotionPart(Part):
    """A part that follows the motion, and that the controller cancels by an extra push.

    Attributes:
        output: the output that shows the motion.
        gain: that output's change in a sample at a steady speed, per unit of effective input.
        of_speed: 1 if the output is itself the speed; `gain` is then its level.
        delay: samples before a command begins to move that output.
    """

    output: int
    gain: float
    of_speed: int
    delay: int

    @property
    def size(self) -> float:
        """The one value that may change while the loop runs."""
        raise NotImplementedError

    def resized(self, size: float) -> Any:
        """This part with another `size`."""
        raise NotImplementedError

    @property
    def slack(self) -> float:
        """The input that the part may take or give while the rig stands or turns."""
        raise NotImplementedError

    def direction(self, y: Array, tolerances: Array) -> Array:
        """The way that the rig went under each command between these outputs, from -1 to 1."""
        own, at = y[:, self.output], np.arange(len(y) - 1) + self.delay
        if self.of_speed:
            motion = own.take(at + 1, mode="clip")
        else:
            motion = own.take(at + 1 + AROUND, mode="clip") - own.take(at - AROUND, mode="clip")
        return np.clip(motion / math.copysign(SLIDING * tolerances[self.output], self.gain), -1, 1)

    def moved(self, mapping: Callable[[float], float]) -> Any:
        """This part, with `mapping` applied to the level of its input at which the rig rests."""
        raise NotImplementedError

    def mover(self) -> Mover:
        """A simulation of the part, at rest."""
        raise NotImplementedError

    def compensator(self) -> Compensator:
        """Its compensation, at rest."""
        raise NotImplementedError


def with_error(value: float, error: float, unit: str = "") -> str:
    """A value and two standard errors, to the digits that the error leaves."""
    if not 0 < error < np.inf:
        return f"{value:.4g} {unit}".strip()
    spread = max(2 * error, 1e-4 * abs(value))
    digits = max(1 - int(np.floor(np.log10(spread))), 0)
    return f"{value:.{digits}f} ± {spread:.{digits}f} {unit}".strip()
