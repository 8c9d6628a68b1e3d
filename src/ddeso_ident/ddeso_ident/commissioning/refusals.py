"""Why a rig cannot be commissioned. Each reason is a type that holds its evidence.

`wording` makes the sentences. Outputs are numbered among the controlled ones.
"""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(eq=False)
class Refusal(Exception):
    """Ends a commissioning.

    Attributes:
        spoils_record: Nothing can be learned from the record in hand.
    """

    spoils_record: ClassVar[bool] = True


@dataclass(eq=False)
class Silent(Refusal):
    """No output has ever answered, although every input went to both of its furthest levels."""

    reading: float | None
    """The one that the first output always gave, or None if it varies."""


@dataclass(eq=False)
class DeadOutput(Refusal):
    """Other outputs answer, and this one does not."""

    output: int
    reading: float | None


@dataclass(eq=False)
class Lost(Refusal):
    """An output has answered, and no longer does."""

    output: int
    place: float | None
    """Where it stands, or None if it moves regardless of the input."""


@dataclass(eq=False)
class Unsigned(Refusal):
    """An output rises for both signs of the input."""

    output: int


@dataclass(eq=False)
class Unstable(Refusal):
    """An output ran towards its limit ever faster."""


@dataclass(eq=False)
class Strays(Refusal):
    """An output came near its limit before it was known how to bring it back."""

    output: int


@dataclass(eq=False)
class TooTight(Refusal):
    """An output's limits leave hardly more room than its sensor can show."""

    output: int
    visible: float


@dataclass(eq=False)
class SlowSampling(Refusal):
    """An output answers in full between two samples, or moves too far in one."""

    output: int
    leap: float | None = None


@dataclass(eq=False)
class FastSampling(Refusal):
    """The delay holds more samples than a window can."""

    delay: int


@dataclass(eq=False)
class OutOfReach(Refusal):
    """An output gets no nearer to the reference."""

    output: int
    place: float
    end_stop: bool


@dataclass(eq=False)
class AnotherRig(Refusal):
    """The earlier records do not foretell what the rig does now."""


@dataclass(eq=False)
class NoModel(Refusal):
    """Identification refused the records, or found its model not usable."""

    spoils_record: ClassVar[bool] = False
    reason: str
    lengths: list[int]
    """Of the records' unbroken pieces."""


@dataclass(eq=False)
class NoTuning(Refusal):
    """Tuning failed on the model."""

    spoils_record: ClassVar[bool] = False
    reason: str
    doubt: str | None
    """The first finding against that model, if there is one."""


@dataclass(eq=False)
class NoTrialPassed(Refusal):
    """Every tuning failed on the rig."""

    spoils_record: ClassVar[bool] = False
    failures: list[str]


@dataclass(eq=False)
class OutOfTime(Refusal):
    """`commissioning.rig_time` ran out."""

    spoils_record: ClassVar[bool] = False
    needed: float
    """Seconds."""
