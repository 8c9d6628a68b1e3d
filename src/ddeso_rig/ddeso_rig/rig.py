"""Runs a board under the guard from a Python program, without ROS."""

import atexit
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config import config as configs
from ddeso_config.limits import output_limits
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Controller, Loop, Observer, Team
from ddeso_core.errors import RunError
from ddeso_rig import inline, messages
from ddeso_rig.board import Board, Clock, check_drive
from ddeso_rig.boards.python_board import clock_of
from ddeso_rig.choice import board_settings
from ddeso_rig.drive import DriveLoop, Sample
from ddeso_rig.guard import STOPPED, Guard
from ddeso_rig.messages import CONFIG, DEADLINES, MEASUREMENT, STATUS, Sent, Sink
from ddeso_rig.opening import open_board, open_object
from ddeso_rig.pacer import LONGEST_SLEEP
from ddeso_rig.policies import Answer, LoopPolicy, Policy
from ddeso_rig.reference import ConfiguredReference
from ddeso_rig.transcript import STATUS_TIME, Measurements

_ENDING = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")  # they raise no exception
Reference = Callable[[Sample], ArrayLike]
_Self = TypeVar("_Self", bound="Rig")


def _nothing() -> None:
    pass


class Rig:
    """A board behind the guard. Leaving its `with` block, in any way, ends at the safe input.

    Iterate over it for its samples, and answer each with `command`; or let `control` do both.
    The iteration ends with the configuration's `duration`. A simulation waits for your loop.
    Hardware does not: a command that comes after the next tick counts as missed.

    Args:
        config: a configuration's file, a shipped name, or a loaded configuration.
        board: an object with `read`, `write` and `close`, and `advance` if it is a simulation,
            to use in place of the configuration's plant.
        arm: lets hardware move. Unarmed, it is read and gets only the safe input.
        exciting: gives the simulator other noise, as for records.

    Raises:
        ConfigError: for settings that the board cannot be driven with.
        RunError: if the board cannot be opened; and, from the iteration or at the block's end,
            if the guard has stopped the run. The message says why.
    """

    def __init__(
        self,
        config: Config | str | os.PathLike[str],
        board: Any = None,
        *,
        arm: bool = False,
        exciting: bool = False,
    ) -> None:
        self.config = config = config if isinstance(config, Config) else configs.load(config)
        self._open: Callable[[], Board]
        if board is None:
            settings = board_settings(config)
            self.clock = settings.clock()
            self._open = lambda: open_board(settings, config, exciting=exciting)
        else:
            self.clock = clock_of(board, config)
            check_drive(config, self.clock)
            self._open = lambda: open_object(board, config)
        self.guard = Guard(config, armed=arm or self.clock.simulated)
        self._news = threading.Lock()
        self._loop: DriveLoop | None = None
        self._step, self._told = -1, False
        self._once_open: Callable[[], object] = _nothing

    def opened(self: _Self, call: Callable[[], object]) -> _Self:
        """Has the `with` block make a call once the board is open, before its clock starts."""
        self._once_open = call
        return self

    def __enter__(self: _Self) -> _Self:
        if self._loop is not None:
            raise RunError("A Rig runs once. Make a new one for another run.")
        with ExitStack() as stack:
            _end_by_exception(stack)
            self._loop = DriveLoop(self.config, self._open(), self.clock, self.guard, self._wake)
            atexit.register(self._loop.halt)
            stack.callback(atexit.unregister, self._loop.halt)
            stack.callback(self._loop.halt)
            self._once_open()
            self._loop.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        guard = self.guard
        guard.finish()
        try:
            self._stack.close()
            if error is None:
                self._raise_if_stopped()
        finally:  # another exception must not hide that hardware may still be driven
            if guard.state == STOPPED and not (self._told or self.clock.simulated):
                logging.getLogger("ddeso").error("Stopped: %s", guard.reason)

    def __iter__(self) -> Iterator[Sample]:
        """Every sample, in order."""
        return self.samples(_nothing)

    def samples(self, idle: Callable[[], object]) -> Iterator[Sample]:
        """As iterating does. `idle` is called many times a second while a sample is awaited."""
        loop = self._running()
        while True:
            ended = loop.ended
            if loop.samples:
                self._sample = sample = loop.samples.popleft()
                self._step = sample.step
                yield sample
            elif ended:
                self._raise_if_stopped()
                return
            elif self.clock is Clock.LOCK_STEP:
                loop.tick()
            elif not self._news.acquire(timeout=LONGEST_SLEEP):
                idle()
                loop.supervise()

    def _wake(self) -> None:
        """A bare lock wakes a thread in a fraction of the time that an event takes."""
        with suppress(RuntimeError):
            self._news.release()

    def command(self, u: ArrayLike) -> bool:
        """Answers the last sample.

        Args:
            u: `(inputs,)`, in the inputs' own units. The guard clamps them to its limits.

        Returns:
            Whether the guard accepted them. It does not if they are late, repeated or not finite,
            or if the rig is not armed.

        Raises:
            RunError: outside the `with` block.
        """
        return self._running().offer(self._step, 0, np.ravel(u).astype(float).tolist())

    def drive(
        self, policy: Policy, sinks: Sequence[Sink] = (), between: Callable[[], object] = _nothing
    ) -> Iterator[Sample]:
        """Has a policy answer every sample, and then gives the step's messages to the sinks.

        Args:
            policy: ends the run when it is done.
            sinks: such as a bag or the scope.
            between: is called after each sample, and while one is awaited. It may end the run
                through the guard.

        Yields:
            Each sample, once it has been answered.

        Raises:
            RunError: if the guard stops the run.
        """
        loop, guard, lock_step = self._running(), self.guard, self.clock is Clock.LOCK_STEP
        plant, due = Measurements(messages, self.config, lock_step), 0.0

        def tell(sent: Sent) -> None:
            for sink in sinks:
                for topic, message in sent:
                    sink(topic, message)

        def tell_status(news: bool = False) -> None:
            nonlocal due
            between()
            if sinks and plant.message.y and (news or time.monotonic() > due):
                due = time.monotonic() + STATUS_TIME
                counts = messages.Deadlines(guard.counts["missed"], guard.elapsed)
                tell([(STATUS, plant.status(guard.state, guard.reason)), (DEADLINES, counts)])

        tell([(CONFIG, messages.Document(configs.to_text(self.config)))] if sinks else [])

        def answer(sample: Sample) -> None:
            if sample.early:  # what a hand does to the rig must teach the loop nothing
                between()
                return
            began, measurement = time.perf_counter(), plant.take(sample)
            late = bool(loop.samples)
            u, sent = Answer(None, []) if loop.ended else policy.answer(measurement, late)
            if u is not None and loop.offer(sample.step, 0, u.tolist()) and not lock_step:
                plant.latency = time.perf_counter() - began
            if policy.lost:
                guard.lose(policy.lost)
            elif policy.done:
                guard.finish()
            if sinks:
                tell([(MEASUREMENT, measurement), *sent])
                tell_status(not late and plant.is_news(guard.state))
            else:
                between()

        try:
            if policy.is_brief and not lock_step and self.config.sample_time < inline.FAST:
                yield from inline.answered(loop, answer, between)
                self._raise_if_stopped()
                return
            for sample in self.samples(tell_status):
                answer(sample)
                yield sample
        finally:
            if loop.ended:
                tell_status(True)

    def control(
        self,
        observer: Loop | Team | Observer | None,
        controller: Controller | Reference | None = None,
        reference: Reference | None = None,
    ) -> Iterator[Sample]:
        """Closes the loop, and yields each sample once it has been answered.

        Call it as `control(loop)` or `control(loop, reference)`, or with a loop's two parts.

        Args:
            observer: a `Loop` or a `Team`; or an `Observer`, or None for plain SPC.
            controller: after an observer, for a model of this rig at its sample time.
            reference: gives a live set-point (p,), or the coming rows (rows, p), for a sample. By
                default it is the configuration's.

        Yields:
            Every sample, in order, until the configuration's `duration` is over.

        Raises:
            ModelError: if the model is of another rig.
            ConfigError: if the configuration's reference comes from a topic, and none is given.
            RunError: if the guard stops the run.
        """
        config = self.config
        loop: Loop | Team
        if isinstance(observer, Loop | Team) and not isinstance(controller, Controller):
            loop, reference = observer, reference or controller
        elif isinstance(controller, Controller) and not isinstance(observer, Loop | Team):
            loop = Loop.of(observer, controller, config.controller.engage_at)
        else:
            raise ConfigError("Give `control` a Loop, or else an Observer and a Controller.")
        loop.model.check_plant(config.sample_time, configs.signals(config))
        if isinstance(loop, Loop):  # a team is always built from its configuration
            loop.forecaster.keep_within(output_limits(config))
            watches = loop.monitor.active and config.guard.stop_when_lost
            loop.monitor.retune(watches, self.guard.safe)
        if not config.reference.forecast:
            loop.retune(forecast=False)
        rows = (
            (lambda _: reference(self._sample))
            if reference
            else ConfiguredReference(config, loop.model.horizon)
        )
        yield from self.drive(LoopPolicy(loop, rows))

    def _running(self) -> DriveLoop:
        if self._loop is None:
            raise RunError("The rig is not open. Use it in a block: `with Rig(...) as rig:`.")
        return self._loop

    def _raise_if_stopped(self) -> None:
        if self.guard.state == STOPPED and not self._told:
            self._told = True
            raise RunError(f"Stopped: {self.guard.reason}")


def _end_by_exception(stack: ExitStack) -> None:
    """While `stack` is open, the signals that would kill the program unwind it instead."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _ENDING if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, leave))
