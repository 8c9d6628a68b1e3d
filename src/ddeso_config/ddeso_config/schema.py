"""Every setting with its type, default, bounds and meaning, stated once.

The YAML files, the ROS parameters and the reference page all come from these classes. Each
board states its own section, and `boards.py` adds those to `Config`.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT_VERSION = 1


def listed(value: Any) -> Any:
    """The value as a list, so that one number can stand for every channel."""
    return value if isinstance(value, list) else [value]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _off(value: Any) -> Any:
    return "off" if value is False else value  # ROS reads an unquoted off as a boolean


Positive = Annotated[float, Field(gt=0)]
Peak = Annotated[float, Field(gt=1, le=20)]
Size = Annotated[float, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0, le=2**31)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=10**8)]
Window = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=500)]
Text = Annotated[str, BeforeValidator(_text)]
Each = Annotated[list[float], BeforeValidator(listed), Field(min_length=1)]
EachSize = Annotated[list[Size], BeforeValidator(listed), Field(min_length=1)]
EachPositive = Annotated[list[Positive], BeforeValidator(listed), Field(min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[list[Share], BeforeValidator(listed), Field(min_length=1)]
Wholes = Annotated[list[Whole], BeforeValidator(listed), Field(min_length=1)]
Signs = Annotated[list[Literal[-1, 1]], BeforeValidator(listed), Field(min_length=1)]
Names = Annotated[list[Text], BeforeValidator(listed), Field(min_length=1, max_length=1000)]
AgentName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*$")]
Pair = Annotated[list[float | list[float]], Field(min_length=2, max_length=2)]
Matrix = Annotated[list[list[float]], Field(min_length=1, max_length=200)]
Weight = float | list[float] | list[list[float]]


def setting(default: Any, meaning: str) -> Any:
    """Declares a setting, with the sentence that documents it. A required one has `...`."""
    return Field(default, description=meaning)


class Section(BaseModel):
    """A group of settings. It is frozen, and refuses unknown keys and wrong types."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    def located(self, folder: Path) -> "Section":
        """With the files that it names made absolute. `folder` holds the configuration."""
        return self

    def seen_from(self, folder: Path) -> "Section":
        """The reverse of `located`, for a configuration that is written into `folder`."""
        return self

    @classmethod
    def of(cls: "type[AnySection]", section: "Section") -> "AnySection":
        """A section that this class is a part of, as this class."""
        assert isinstance(section, cls)
        return section


AnySection = TypeVar("AnySection", bound=Section)


class SignalSettings(Section):
    """What the rig's channels are called."""

    inputs: Names = setting(["u1"], "Names of the inputs.")
    outputs: Names = setting(["y1"], "Names of the outputs.")
    input_units: Names | None = setting(None, "Their SI units.")
    output_units: Names | None = setting(None, "Their SI units; `rad` for an angle.")
    uncontrolled: Names | None = setting(
        None,
        "Outputs that have no reference, such as a pendulum's angle or a room's temperature.",
    )

    @property
    def controlled(self) -> list[int]:
        """The places of the outputs that have a reference."""
        return [j for j, name in enumerate(self.outputs) if name not in (self.uncontrolled or ())]


class GuardSettings(Section):
    """The limits that the guard keeps, and its safe input."""

    input_limits: Pair = setting([-6.0, 6.0], "Lower and upper clamp on every input.")
    safe_input: Each = setting([0.0], "Applied whenever there is no valid command.")
    hold_steps: Whole = setting(4, "Sample times for which the last command bridges missed ones.")
    give_up_after: Positive | None = setting(10.0, "Seconds without commands until a stop.")
    output_limits: Pair | None = setting(None, "Stop when an output leaves this range.")
    engage_within: EachPositive | None = setting(
        None,
        "Give the safe input, and trip no limit, until the outputs are this near to "
        "stabiliser.setpoint.",
    )
    stop_when_lost: bool = setting(True, "Stop when the outputs no longer follow the inputs.")
    outlive_agents: bool = setting(False, "In a team, go on after an agent has stopped or died.")
    bridge_glitches: bool = setting(True, "Replace a lone wild reading by its output's course.")
    position_limit: Positive | None = setting(5.0, "Shafts: stop beyond this angle, rad.")
    speed_limit: Positive | None = setting(20.0, "Shafts: stop above this speed, rad/s.")
    twist_limit: Positive | None = setting(0.6, "Shafts: stop at this twist of a coupling, rad.")
    stall_input: Positive | None = setting(2.6, "Shafts: volts at which a stall overloads.")
    stall_speed: Positive = setting(0.5, "Shafts: slower than this is a stall, rad/s.")
    stall_time: Positive = setting(0.5, "Shafts: stop after a stall of this many seconds.")
    heat_time: Positive = setting(2.5, "Shafts: seconds over which the motor's heat is forgotten.")
    speed_per_volt: Positive | None = setting(
        None, "Shafts: the free motor's steady rad/s per volt, from which its current follows."
    )
    frozen_input: Positive | None = setting(1.0, "Shafts: volts that must move a motor's shaft.")
    frozen_time: Positive = setting(0.1, "Shafts: stop if it stays still for this many seconds.")


class Segment(Section):
    """The random input of one record."""

    kind: Literal["binary", "multilevel"] = setting(..., "Two levels, or any between them.")
    levels: Pair = setting(..., "Lowest and highest input.")
    hold: Count = setting(1, "Samples for which each level is held.")
    samples: Count = setting(..., "Length of the record.")


class ExcitationSettings(Section):
    """The records that `ddeso excite` takes."""

    segments: list[Segment] = setting([], "One record each, taken one after the other.")
    return_beyond: Positive | None = setting(
        None, "While an output is further than this from zero, its input pushes only back."
    )


class StabiliserSettings(Section):
    """The PID that holds an unstable rig up while its records are taken."""

    kp: Weight = setting(
        0.0,
        "Input per unit of error: one value, one for each loop, or a matrix (inputs, outputs).",
    )
    ki: Weight = setting(0.0, "Likewise, per unit of the error's integral over seconds.")
    kd: Weight = setting(0.0, "Likewise, per unit of the error's change per second.")
    setpoint: Each | None = setting(
        None,
        "Where it holds the outputs; by default reference.offset, and 0 for uncontrolled ones.",
    )


class IdentificationSettings(Section):
    """The windows and the kinds of actuator that identification uses."""

    past: Window | None = setting(None, "Samples looked back; by default chosen on held-out data.")
    horizon: Window | None = setting(
        None, "Samples looked ahead; by default 20, or more if the rig is sampled fast."
    )
    observer_window: Window | None = setting(None, "The observer's samples; by default `past`.")
    regularisation: Positive | None = setting(
        None, "Of `ddeso identify`. By default chosen on held-out data."
    )
    actuator: str | list[str] = setting(
        "auto",
        "`auto`, `none`, or any of `band`, `curve`, `gain`, `load`, `friction` and `backlash` "
        "joined by `+`. A list has one for each input.",
    )


class ObserverSettings(Section):
    """What the observer learns while the loop runs."""

    adapt: bool = setting(True, "Follow the dead zone, friction and backlash while running.")
    learn_loads: bool = setting(True, "Learn periodic loads and drifts while running.")
    follow_rig: bool = setting(True, "Follow the rig's gain and dynamics while running.")
    learn_repeats: bool = setting(
        True, "Track a smooth reference better in each cycle that it repeats."
    )


class ControllerSettings(Section):
    """The controller's weights, limits and mode."""

    law: Literal["spc", "pid"] = setting(
        "spc", "`pid` runs the `pid` section. Of this one, it keeps only the input and move limits."
    )
    output_weight: Weight = setting(10.0, "Per squared unit of error. May be a matrix.")
    move_weight: Weight = setting(0.1, "Per squared unit of input change. May be a matrix.")
    damping_weight: EachSize = setting(
        [0.0], "Per squared unit of each output's change in a step. It damps an uncontrolled one."
    )
    input_limits: Pair | None = setting(None, "Within the guard's, which are the default.")
    move_limit: EachPositive | None = setting(None, "Largest change of the command in one step.")
    output_limits: Pair | None = setting(
        None, "Soft limits on the outputs, which commissioning keeps too."
    )
    compensation: Annotated[Literal["off", "paper", "learned"], BeforeValidator(_off)] = setting(
        "learned", "How the estimate is used."
    )
    engage_at: Size = setting(0.0, "Seconds of plain SPC before the compensation starts.")
    terminal: Literal["none", "cost", "set"] = setting("none", "The terminal ingredients.")
    solver: Literal["osqp", "daqp"] = setting("osqp", "For the steps on which a limit binds.")
    peak_sensitivity: Peak | None = setting(
        None, "Loads are answered as fast as this bound allows. `tune` and `commission` set it."
    )


class PidSettings(Section):
    """The PID to compare with, which `ddeso commission` writes. Give one value, or one a loop."""

    kp: Each | Matrix = setting(
        [0.0], "Input per unit of error, which is reference minus output. May be a matrix."
    )
    ki: Each | Matrix = setting([0.0], "Likewise, per unit of the error's integral over seconds.")
    kd: Each | Matrix = setting([0.0], "Likewise, per unit of the error's change per second.")
    filter_time: EachSize | None = setting(
        None, "The derivative's, in seconds; by default a sample."
    )
    derivative_weight: Shares = setting([1.0], "Share of the reference that the derivative sees.")
    actuator_share: Shares = setting([0.0], "Share of the fitted dead zone and curve to undo.")
    outputs: Names | None = setting(None, "The one that each input controls; by default in order.")


class TuningSettings(Section):
    """What `ddeso tune` and `ddeso commission` allow."""

    peak_sensitivity: Peak = setting(2.0, "The most for the sensitivity. Less is more robust.")


class CommissioningSettings(Section):
    """What `ddeso commission` may take."""

    rig_time: Annotated[float, Field(gt=0, le=1e12)] | None = setting(
        None, "Seconds of the rig's time, at most. By default it follows from the rig's time scale."
    )


class ReferenceSettings(Section):
    """What the outputs should follow."""

    kind: str = setting(
        "step", "`topic` holds the first output seen, until a set-point or a trajectory comes."
    )
    amplitude: Each = setting([0.0], "Height of the step, or half the wave's range.")
    offset: Each = setting([0.0], "Level before the start, and centre of the wave.")
    period: Positive = setting(5.0, "Of the wave, or of each level, in seconds.")
    start: Size = setting(0.0, "Seconds until it begins.")
    repeat: bool = setting(False, "Begin a file, a chirp or the levels again at their end.")
    speed_limit: EachPositive | None = setting(None, "Its largest change in a second.")
    acceleration_limit: EachPositive | None = setting(None, "Likewise, of its speed.")
    preview: bool = setting(True, "False treats any kind as live: only its present value is known.")
    forecast: bool = setting(True, "False holds a live reference's last value.")


class AgentSettings(Section):
    """One agent of a team."""

    inputs: Names | None = setting(None, "Its own, among `signals.inputs`.")
    outputs: Names | None = setting(None, "Likewise.")
    neighbours: list[Text] | None = setting(
        None, "The agents whose plans it uses; by default found from the records."
    )
    config: str = setting("", "A configuration that gives it a board of its own, and its channels.")
    controller: dict[str, Any] = setting(
        {}, "Settings that it has in place of the team's. Commissioning writes them."
    )


class Config(Section):
    """A whole configuration, apart from the boards' own sections."""

    format_version: Literal[1] = setting(FORMAT_VERSION, "Of this file.")
    sample_time: Annotated[float, Field(ge=1e-9, le=1e6)] = setting(..., "Seconds.")
    plant: str = setting("simulator", "What is being controlled.")
    duration: Annotated[float, Field(gt=0, le=1e9)] | None = setting(
        None, "Seconds under control; by default until stopped."
    )
    seed: Whole = setting(0, "Of the excitation and the simulated noise.")
    realtime_priority: Annotated[Whole, Field(le=99)] = setting(
        0, "SCHED_FIFO priority of the loop's processes, where allowed; 0 for none."
    )
    bag_storage: Literal["sqlite3", "mcap"] = setting(
        "sqlite3", "How bags are stored. Foxglove opens mcap."
    )
    agents: dict[AgentName, AgentSettings] = setting({}, "Makes a team: each agent, by its name.")
    signals: SignalSettings = SignalSettings()
    guard: GuardSettings = GuardSettings()
    excitation: ExcitationSettings = ExcitationSettings()
    stabiliser: StabiliserSettings = StabiliserSettings()
    identification: IdentificationSettings = IdentificationSettings()
    observer: ObserverSettings = ObserverSettings()
    controller: ControllerSettings = ControllerSettings()
    pid: PidSettings = PidSettings()
    tuning: TuningSettings = TuningSettings()
    commissioning: CommissioningSettings = CommissioningSettings()
    reference: ReferenceSettings = ReferenceSettings()

    def section(self, kind: type[AnySection]) -> AnySection:
        """A board's section, by its class."""
        return next(value for _, value in self if isinstance(value, kind))

    def steps(self, seconds: float) -> int:
        """The whole number of samples that is nearest to this time."""
        return round(min(seconds / self.sample_time, 2**62))
