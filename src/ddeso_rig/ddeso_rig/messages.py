"""The messages of `ddeso_msgs` as plain objects, for a run without ROS.

The files in `ddeso_msgs/msg` describe each field, and a test holds these classes to them. Code that
serves both transports takes its classes as `kinds`, which is this module or `ddeso_msgs.msg`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

Sent = list[tuple[str, Any]]
"""Messages with their topics, in order. A message may be reused, so it is valid only until the
next step."""
Sink = Callable[[str, Any], None]
"""Takes a topic's name and a message. It must not wait, nor keep the message."""

MEASUREMENT, ESTIMATE, ACTUATOR, COMMAND = "measurement", "estimate", "actuator", "command"
REFERENCE, STATUS, MODEL, CONFIG = "reference", "plant_status", "model", "config"
LIVE_REFERENCE, LOAD, PROGRESS = "live_reference", "load", "progress"
SUCCEEDED, INTERRUPTED, FAILED = "succeeded", "interrupted", "failed"  # a commissioning's outcome
DEADLINES = "deadlines"  # for the scope alone; over ROS, /diagnostics holds the count
RECORDED = {
    MEASUREMENT: "Measurement",
    ESTIMATE: "Estimate",
    ACTUATOR: "Actuator",
    LOAD: "Load",
    COMMAND: "Command",
    REFERENCE: "Reference",
    LIVE_REFERENCE: "Reference",
    STATUS: "PlantStatus",
    MODEL: "Document",
    CONFIG: "Document",
}


@dataclass
class Time:
    """A stamp."""

    sec: int = 0
    nanosec: int = 0


@dataclass
class _Stepped:
    stamp: Time = field(default_factory=Time)
    run: int = 0
    step: int = 0


@dataclass
class Measurement(_Stepped):
    """One sample from the plant side."""

    elapsed: int = 0
    sample_time: float = 0.0
    lock_step: bool = False
    y: Sequence[float] = ()
    u_applied: Sequence[float] = ()
    earlier: Sequence[float] = ()
    missed: bool = False
    latency: float = 0.0
    true_mismatch: Sequence[float] = ()
    names: Sequence[str] = ()
    units: Sequence[str] = ()


@dataclass
class Estimate(_Stepped):
    """The observer's answer to one measurement."""

    started_at: int = 0
    unbroken_since: int = 0
    ready: bool = False
    d_hat: Sequence[float] = ()
    load: Sequence[float] = ()
    lower_edge: Sequence[float] = ()
    upper_edge: Sequence[float] = ()
    lower_slope: Sequence[float] = ()
    upper_slope: Sequence[float] = ()


@dataclass
class Actuator(_Stepped):
    """What the observer believes each input's actuator does."""

    started_at: int = 0
    inputs: Sequence[int] = ()
    kinds: Sequence[str] = ()
    counts: Sequence[int] = ()
    values: Sequence[float] = ()


@dataclass
class Load(_Stepped):
    """The periodic loads and the drifts that the observer foresees."""

    started_at: int = 0
    unbroken_since: int = 0
    level: Sequence[float] = ()
    slope: Sequence[float] = ()
    inputs: Sequence[int] = ()
    frequency: Sequence[float] = ()
    cosine: Sequence[float] = ()
    sine: Sequence[float] = ()


@dataclass
class Command(_Stepped):
    """The input asked for in answer to one measurement."""

    source: int = 0
    u: Sequence[float] = ()
    status: str = ""
    compensation: str = ""
    used_estimate: bool = False
    started_at: int = 0
    unbroken_since: int = 0
    reference: Sequence[float] = ()
    settings: str = ""


@dataclass
class Plan(_Stepped):
    """What an agent expects of its own channels."""

    rows: Sequence[float] = ()
    ready: int = 0
    neighbours: Sequence[str] = ()
    lags: Sequence[float] = ()


@dataclass
class Reference:
    """A block of the reference trajectory."""

    first: int = 0
    values: Sequence[float] = ()
    holds: bool = False


@dataclass
class PlantStatus:
    """The state of the guard."""

    run: int = 0
    step: int = 0
    elapsed: int = 0
    state: str = ""
    reason: str = ""
    y: Sequence[float] = ()


@dataclass
class Document:
    """The model file, or the configuration in force."""

    text: str = ""


@dataclass
class Progress:
    """How far a commissioning is, and how it ended."""

    run: int = 0
    phase: str = ""
    seconds_left: float = 0.0
    outcome: str = ""
    text: str = ""


@dataclass
class Deadlines:
    """How many steps under control had no valid command, and how many there were."""

    missed: int = 0
    elapsed: int = 0
