"""What commissioning needs from the program that runs it, in the plain form that needs no ROS."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Command, Model, TeamModel
from ddeso_core.arrays import Array


class TrialLoop(Protocol):
    """A `Loop`, or something that records one. Each sample goes to one of the two methods."""

    def observe(self, u_applied: Array, y: Array) -> None:
        """Takes in a sample that something else answers."""

    def step(self, u_applied: Array, y: Array, reference: Array) -> Command:
        """The command for the coming rows `(rows, outputs)` of the reference."""


class Host:
    """Computes at once, shows nothing and stores nothing. `RecordingHost` does more."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Starts a computation. Its function, arguments and result can be pickled."""
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def prepare(self, model: Model | TeamModel, config: Config) -> Future[TrialLoop]:
        """Starts to build the loop for a trial."""
        return self.submit(assembly.build_loop_or_team, config, model)

    def begin_phase(self, title: str, samples_left: float) -> None:
        """Hears of a new phase, and about how many samples the rig still needs. NaN is unknown."""

    def say(self, sentence: str) -> None:
        """Hears something that the user should know now."""

    def begin_record(self, name: str) -> None:
        """Hears that the present sample is the first of a record."""

    def begin_trial(self, loop: TrialLoop, keep: int | None) -> None:
        """Hears that a trial begins. One with a number may become the result's `run`."""

    def mark_scored(self, *, begins: bool) -> None:
        """The newest sample is the first that a trial scores, or the one after the last."""

    def end_recording(self) -> None:
        """Hears that the present sample is the last of that record or trial."""
