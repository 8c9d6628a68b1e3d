"""What a board is: `read`, `write` and `close`. The clock and the guard are the drive loop's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from enum import Enum
from typing import ClassVar, NamedTuple

from ddeso_config.boards import BOARDS
from ddeso_config.consistency import within_guard
from ddeso_config.schema import Config, Section
from ddeso_core.arrays import per_channel
from ddeso_core.errors import ConfigError, RunError

SHORTEST_REAL_TIME_STEP = 2e-4  # s


class BoardError(RunError):
    """The board failed or refused. The message names the cause and the fix."""


class Clock(Enum):
    """What makes a board's time pass."""

    LOCK_STEP = "A simulation, which advances as soon as each command arrives."
    PACED = "A simulation in real time. If the computer falls behind, so does its time."
    COMPUTER = "Hardware that answers at once. The drive loop waits for each tick."
    OWN = "Hardware with a sample clock, whose `read` waits for the next tick."

    @property
    def simulated(self) -> bool:
        """Whether the board is a simulation, and so needs no arming."""
        return self in (Clock.LOCK_STEP, Clock.PACED)


class Reading(NamedTuple):
    """What a board measures at one tick."""

    y: list[float]
    """The outputs."""
    skipped: int = 0
    """Ticks of the board's own clock that passed unseen since the last reading."""
    angles: Sequence[float] = ()
    """Of every encoder that `Board.shafts` names, in radians."""


class Shaft(NamedTuple):
    """Encoders that turn together, the motor's first."""

    encoders: Sequence[int]
    """Their places in `Reading.angles`."""
    channels: Sequence[int]
    """Their numbers on the board, for messages."""
    input: int | None
    """The input that drives the shaft, in volts; None for one that no motor turns directly."""


class Board(ABC):
    """An open board, at its safe input. One thread calls it, and may get BoardError from any call.

    The order is `start`, then `advance` (simulations only), `read` and `write` at every tick, with
    `enable(True)` once it is armed. Every run ends with a write of the safe input,
    `enable(False)` and `close`, each tried even if the one before it failed, or `start` did.

    Attributes:
        shafts: what the guard's limits for shafts apply to.
        delayed: false for a simulation whose input acts before the next reading.
        mismatch: a simulation's effective input minus the last one written.
        longest_call: seconds for which a call may take before it gives up by itself.
        remark: what the board itself reports at the last reading, for a shaft limit's message.
    """

    shafts: Sequence[Shaft] = ()
    delayed = True
    mismatch: Sequence[float] = ()
    longest_call = 0.0
    remark = ""

    def start(self) -> None:  # noqa: B027
        """Starts the board's clock and its watchdog."""

    def enable(self, on: bool) -> None:  # noqa: B027
        """Switches the amplifiers on or off."""

    def advance(self, seconds: float) -> None:  # noqa: B027
        """Lets a simulation's time pass."""

    @abstractmethod
    def read(self) -> Reading:
        """The newest sample."""

    @abstractmethod
    def write(self, u: Sequence[float]) -> None:
        """Applies the inputs, which are finite and within the guard's limits."""

    @abstractmethod
    def close(self) -> None:
        """Releases the board."""


class BoardSettings(Section):
    """A board's section of the configuration. Every setting has a default.

    Its module is imported whenever a configuration is read, so it imports what is slow or may be
    missing only in `open`.

    Attributes:
        keeps_last_input: the hardware has no time-out, so it needs a keeper, and `standby`.
    """

    keeps_last_input: ClassVar[bool] = False

    def check(self, config: Config) -> None:
        """Raises ConfigError for a setting that contradicts another."""

    def title(self) -> str:
        """What is being driven, in a few words."""
        raise NotImplementedError

    def needs_ros(self) -> bool:
        """Whether the board itself talks to its rig over ROS."""
        return False

    def clock(self) -> Clock:
        """What gives this board's ticks."""
        raise NotImplementedError

    def devices(self) -> list[str]:
        """Names for the hardware. No two runs on a machine may open boards that share one."""
        return [self.title()]

    def standby(self, config: Config, stack: ExitStack) -> Callable[[], Board]:
        """In the keeper, does all that cannot disturb the driver. Returns what does the rest.

        The board is left to `stack` to close.
        """
        raise NotImplementedError

    def open(self, config: Config, *, exciting: bool = False) -> Board:
        """Takes the board and sets its safe input. If that fails, nothing stays open.

        Raises:
            ConfigError: if what the board needs is not installed.
            BoardError: if it cannot be reached.
        """
        raise NotImplementedError


def safe_input(config: Config) -> list[float]:
    """One value for each input."""
    inputs = len(config.signals.inputs)
    return per_channel(config.guard.safe_input, inputs, "guard.safe_input").tolist()


def check_drive(config: Config, clock: Clock) -> None:
    """Raises ConfigError unless a board with this clock can be driven as configured."""
    within_guard(config, safe_input(config), "guard.safe_input")
    if clock is not Clock.LOCK_STEP and config.sample_time < SHORTEST_REAL_TIME_STEP:
        raise ConfigError(
            f"A sample_time of {config.sample_time:g} s is too short for real time. "
            "Simulate it, with simulator.lock_step: true."
        )


def plant_settings(config: Config) -> BoardSettings:
    """The section that `plant` chooses, checked. Only what is about to drive a rig calls this.

    Raises:
        ConfigError: if the board cannot be driven with these settings.
    """
    settings = getattr(config, config.plant)
    if not isinstance(settings, BoardSettings):
        package = BOARDS[config.plant].partition(".")[0]
        raise ConfigError(f"plant: {config.plant} needs the package {package}. Build it here too.")
    settings.check(config)
    check_drive(config, settings.clock())
    return settings
