"""What a command can ask of a rig, whether its messages pass through ROS or not."""

import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ddeso_bags.recording import Recording
from ddeso_bags.records_folder import excitation_bags
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Model, TeamModel
from ddeso_core.errors import RunError
from ddeso_rig.choice import board_settings
from ddeso_rig.guard import Guard
from ddeso_runtime.process import Interrupt
from ddeso_tools.trace import Trace


class Session(ABC):
    """Each method raises RunError if its run trips, and DdesoError for bad input."""

    def __init__(self, interrupt: Interrupt) -> None:
        self._interrupt = interrupt
        self.trace: Trace | None = None
        """Is given every sample, if it is set."""

    def excite(
        self, config: Config, folder: Path, *, arm: bool = False, force: bool = False
    ) -> list[Path]:
        """Takes the configured records, and returns their bags."""
        bags = [path for path, _ in excitation_bags(configs.for_excitation(config), folder)]
        self._excite(config, folder, arm, force)
        if self._interrupt.requested:
            raise RunError(f"Interrupted, so the new records for {folder} are incomplete.")
        return bags

    @abstractmethod
    def _excite(self, config: Config, folder: Path, arm: bool, force: bool) -> None: ...

    @abstractmethod
    def run(
        self,
        config: Config,
        model: Model | TeamModel,
        bag: Path | None = None,
        *,
        arm: bool = False,
        force: bool = False,
        title: str = "Running",
    ) -> Guard:
        """Closes the loop for the configured duration, or until a signal comes."""

    @abstractmethod
    def commission(self, config: Config, out: Path, *, arm: bool, force: bool) -> None:
        """Commissions the rig, and writes and shows the result."""

    @abstractmethod
    def replay(
        self, recording: Recording, config: Config, model: Model, speed: float = 0.0
    ) -> None:
        """Feeds a recording to the observer and the controller; `speed` 0 is flat out."""

    @abstractmethod
    def watched(self, config: Config) -> AbstractContextManager[object]:
        """While this is entered, a scope shows the rig.

        Raises:
            ConfigError: Bokeh is not installed.
            RunError: the scope did not start, or a signal came first.
        """

    def raise_if_interrupted(self) -> None:
        """Raises RunError if a signal has asked the program to end."""
        if self._interrupt.requested:
            raise RunError("Interrupted.")


class Progress:
    """One short line, since drawing a bar would take longer than a control step."""

    def __init__(self, title: str, config: Config) -> None:
        self._title, self._config = f"{title} ({board_settings(config).title()})", config
        self._terminal, self._next = sys.stderr.isatty(), 0.0

    def __enter__(self) -> Callable[[int], None]:
        print(f"{self._title} ...", end="" if self._terminal else "\n", file=sys.stderr, flush=True)
        return self._show

    def _show(self, elapsed: int) -> None:
        if self._terminal and time.monotonic() >= self._next:
            self._next = time.monotonic() + 0.2
            done, total = elapsed * self._config.sample_time, self._config.duration
            amount = f"{done / total:4.0%}" if total else f"{done:.1f} s; Ctrl-C ends the run"
            print(f"\r{self._title} ... {amount}", end="", file=sys.stderr, flush=True)

    def __exit__(self, error: object, *_: object) -> None:
        if self._terminal:
            print(f"\r\x1b[K{self._title} ... {'' if error else 'ended'}", file=sys.stderr)
