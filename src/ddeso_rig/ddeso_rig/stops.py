"""The kinds of stop. A reason travels as text, in `PlantStatus`, and begins with its kind."""

from enum import Enum
from typing import NamedTuple

AFTERWARDS = " Then, "  # joins a later fault to the first reason


class StopKind(Enum):
    """Those that a program tells apart. The values are the words before a reason's colon."""

    OUTPUT = "output limit"
    POSITION = "position limit"
    SPEED = "speed limit"
    TWIST = "twist limit"
    STALL = "stall limit"
    HEAT = "heat limit"
    NO_ANSWER = "no answer"
    OSCILLATION = "oscillation"
    OTHER = ""


RANGE_STOPS = (StopKind.OUTPUT, StopKind.POSITION, StopKind.SPEED, StopKind.TWIST)
LOOP_STOPS = (*RANGE_STOPS, StopKind.STALL, StopKind.HEAT, StopKind.NO_ANSWER, StopKind.OSCILLATION)
"""Those that a controller may be to blame for, and not the board or the computer."""


class Stop(NamedTuple):
    """A stop by the guard."""

    kind: StopKind
    reason: str

    @classmethod
    def of(cls, reason: str) -> "Stop":
        """From the guard's reason. If a fault has followed the stop, it is of no known kind."""
        reason = reason.removeprefix("Stopped: ")
        known = {kind.value: kind for kind in StopKind if AFTERWARDS not in reason}
        return cls(known.get(reason.partition(":")[0], StopKind.OTHER), reason)
