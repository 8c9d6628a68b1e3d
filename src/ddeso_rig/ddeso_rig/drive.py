"""The one drive loop. It owns the clock, the guard and the safe ending, for every board."""

import logging
import math
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core.errors import DdesoError
from ddeso_rig.awake import Awake
from ddeso_rig.board import Board, BoardError, Clock, Reading
from ddeso_rig.guard import FINAL, STOPPED, Guard
from ddeso_rig.pacer import LONGEST_SLEEP, Pacer
from ddeso_rig.shaft_limits import ShaftLimits

BACKLOG = 2000  # samples kept for an owner that has fallen behind
SWITCH_INTERVAL = 2e-4  # s that another Python thread can keep the loop waiting; 5 ms by default
HUNG_AFTER = 2.0  # s beyond what a tick and the board's own time-outs may take
LONGEST_LOOK = 0.25  # s; more between two looks means that the whole process was held up
JITTER = 0.25  # of a sample: a tick that much short of two counts as two
REMINDER = 3.0  # s between two messages that the run waits for the rig
SLEEP = "sleep: "


class Sample(NamedTuple):
    """One tick of a rig.

    Attributes:
        step: counts the plant's samples from 0, skipped ones too.
        elapsed: steps under control so far; references are indexed by it.
        y: the outputs, one value for each.
        u_applied: the inputs that the guard gave for the step before, one value for each.
        missed: the step before was under control, and had no valid command.
        stamp: nanoseconds: the wall time, or the plant's in lock-step.
        angles: of the encoders on the board's shafts, in radians.
        mismatch: from a simulation that knows it, the effective input minus `u_applied`.
        early: the outputs are not yet within `guard.engage_within`, so it takes no command.
    """

    step: int
    elapsed: int
    y: list[float]
    u_applied: list[float]
    missed: bool
    stamp: int
    angles: Sequence[float]
    mismatch: Sequence[float]
    early: bool = False


class DriveLoop:
    """At tick k it reads measurement k, and writes what the guard makes of command k - 1.

    In real time it has a thread of its own, which waits for nothing but the board: it shares no
    lock with its owner, and hands over samples in a queue. In lock-step, the owner calls `tick`.
    The owner calls `supervise` a few times a second, and `halt` whatever happens. On hardware,
    Ctrl-Z stops the run instead of pausing the program.

    Attributes:
        samples: those not yet taken, oldest first.
        wake: as it was given. It may be replaced.
        ended: the board has had its safe input and is closed, or its thread is given up on.
    """

    def __init__(
        self, config: Config, board: Board, clock: Clock, guard: Guard, wake: Callable[[], object]
    ) -> None:
        """`wake` is called after each sample and at the end of a thread. It must not block."""
        self.guard, self.ended = guard, False
        self.samples: deque[Sample] = deque(maxlen=BACKLOG)
        self._config, self._board, self._clock, self.wake = config, board, clock, wake
        self._shafts = [ShaftLimits(config, shaft) for shaft in board.shafts]
        self._bridge = assembly.build_outlier_filter(config)
        self._thread: threading.Thread | None = None
        self._awake, self._ticked = None if clock.simulated else Awake(), time.perf_counter()
        self._reminder = 0.0
        self._enabled = self._leave = self._closing = False
        self._commanded, self._returned = threading.Event(), threading.Event()
        self._hung_after = HUNG_AFTER + 2 * config.sample_time + 4 * board.longest_call
        self._seen, self._looked, self._still = -1, time.perf_counter(), 0.0

    def start(self) -> None:
        """Begins the run. In real time, this starts the loop's thread."""
        if self._clock is Clock.LOCK_STEP:
            self._begin()
            return
        sys.setswitchinterval(min(sys.getswitchinterval(), SWITCH_INTERVAL))
        self._thread = threading.Thread(target=self._run, name="drive loop", daemon=True)
        self._thread.start()
        if not self._clock.simulated:
            _swap_pause_handler(signal.SIG_DFL, self._refuse_pause)

    def _refuse_pause(self, *_: object) -> None:
        self.guard.stop("Ctrl-Z: a paused program would leave its last input on the rig.")

    def offer(self, step: int, source: int, u: Sequence[float]) -> bool:
        """Whether the guard accepts this command for the next tick."""
        accepted = self.guard.offer(step, source, u)
        if accepted and not self._commanded.is_set():
            self._commanded.set()
        return accepted

    @property
    def stands_still(self) -> bool:
        """A simulation's time waits for a command."""
        paced_start = self._clock is Clock.PACED and not self._commanded.is_set()
        return self._clock is Clock.LOCK_STEP or paced_start

    def tick(self, skipped: int = 0) -> None:
        """One sample. The tick after the guard's end shows the safe input, and ends the loop."""
        guard, board = self.guard, self._board
        if self.ended:
            return
        try:
            over = guard.state in FINAL
            if not board.delayed:
                self._write(guard.tick())
            board.advance(self._config.sample_time)
            reading = board.read()
            self._has_slept()
            skipped += reading.skipped
            reading = self._bridged(reading, skipped)
            self._watch(reading, guard.step + board.delayed + skipped)
            if board.delayed:
                over = guard.state in FINAL
                self._write(guard.tick(skipped, self._lasted()))
            self._hand_over(reading)
            if over:
                self._end()
        except BaseException as error:
            self._fail(error)

    def supervise(self) -> None:
        """Notices what a loop cannot while it stands still: a stop, silence, or its own hang."""
        guard, now = self.guard, time.perf_counter()
        waited, self._looked = min(now - self._looked, LONGEST_LOOK), now
        self._still = self._still + waited if guard.step == self._seen else 0.0
        self._seen = guard.step
        if self.ended:
            return
        self._has_slept()
        if self._clock is Clock.LOCK_STEP:
            for _ in range(BACKLOG // 2):  # until the run begins, no command makes time pass
                if not guard.lacks or guard.state in FINAL:
                    break
                self.tick()
            patience = self._config.guard.give_up_after
            if guard.step and patience and self._still > patience:
                guard.give_up()
            if guard.state in FINAL:
                self.tick()
        elif self.stands_still:
            self._still = 0.0
        elif self._still > self._hung_after:
            self._abandon()

    def halt(self) -> None:
        """Ends the loop at the safe input. A thread that does not end is a latched fault."""
        self._leave = True
        if self._thread is None:
            self._end()
            return
        deadline, interruption = time.perf_counter() + self._hung_after, None
        while not (self.ended or time.perf_counter() > deadline):
            try:
                self._returned.wait(LONGEST_SLEEP)
            except BaseException as error:  # a second Ctrl-C would end the program too early
                interruption = error
        if not self.ended:
            self._abandon()
        _swap_pause_handler(self._refuse_pause, signal.SIG_DFL)
        if interruption:
            raise interruption

    def _abandon(self) -> None:
        self.guard.fail(
            f"hung board: a call to the board has not returned for {self._hung_after:.1f} s, so "
            "only its own time-out can have set the safe input. Switch the rig off, and check "
            "the link to it."
        )
        self._leave = self.ended = True
        if self._awake:
            self._awake.close()

    def _begin(self) -> None:
        try:
            self._board.start()
            reading = self._board.read()
            self._watch(reading, 0)
            self._write(self.guard.safe)
            self._hand_over(reading)
        except BaseException as error:
            self._fail(error)

    def _run(self) -> None:
        def over() -> bool:
            return self._leave or self.guard.state == STOPPED

        try:
            self._begin()
            while self.stands_still and not (self.ended or over()):
                self._commanded.wait(LONGEST_SLEEP)
            pacer = None if self._clock is Clock.OWN else self._pacer()
            while not (self.ended or self._leave):
                skipped = pacer.wait(over) if pacer else 0
                if skipped is None:
                    break
                self.tick(0 if self._clock.simulated else skipped)
        finally:
            self._end()
            self._returned.set()
            self.wake()

    def _lasted(self) -> int:
        """The samples since the last call by the computer's clock, which a board may not count."""
        before, self._ticked = self._ticked, time.perf_counter()
        return (
            int((self._ticked - before) / self._config.sample_time + JITTER) if self._awake else 0
        )

    def _has_slept(self) -> bool:
        """Stops an armed run if the computer has. Returns whether that is why it has stopped."""
        guard = self.guard
        if self._awake and (seconds := self._awake.slept()) and guard.armed:
            guard.stop(
                f"{SLEEP}the computer slept, or stood still, for {seconds:.0f} s, and a board with "
                "no time-out kept its last input meanwhile. Check the rig, and leave the lid open."
            )
        return guard.reason.startswith(SLEEP)

    def _pacer(self) -> Pacer:
        return Pacer(self._config.sample_time)

    def _bridged(self, reading: Reading, skipped: int) -> Reading:
        if (bridge := self._bridge) is None:
            return reading
        if skipped:
            bridge.reset()
        y = bridge.take(self.guard.u, reading.y)
        if bridge.count:
            self.guard.counts["bridged"] = bridge.count
        return reading if y is reading.y else reading._replace(y=y)

    def _watch(self, reading: Reading, step: int) -> None:
        guard = self.guard
        guard.watch(reading.y)
        if guard.lacks:
            self._wait(step)
            return
        for limits in self._shafts:
            if reason := limits.check(step, reading.angles, guard.u):
                guard.stop(f"{reason} {self._board.remark}".rstrip())

    def _wait(self, step: int) -> None:
        """Tells now and then what the run waits for. Nobody may come to lift a simulation."""
        guard, seconds = self.guard, step * self._config.sample_time
        self._commanded.set()
        if self._clock.simulated and seconds > (self._config.guard.give_up_after or math.inf):
            guard.stop(f"not engaged: {guard.lacks}. Check guard.engage_within.")
        elif seconds >= self._reminder:
            self._reminder = seconds + REMINDER
            tell = logging.getLogger("ddeso").warning  # which may block, as this thread must not
            threading.Thread(target=tell, args=("Waiting: %s.", guard.lacks), daemon=True).start()

    def _write(self, u: list[float]) -> None:
        guard = self.guard
        if guard.armed and not self._enabled and guard.state not in FINAL:
            self._enabled = True
            self._board.enable(True)
        self._board.write(guard.safe if self._leave else u)

    def _hand_over(self, reading: Reading) -> None:
        if self._leave:
            return
        guard, lock_step = self.guard, self._clock is Clock.LOCK_STEP
        stamp = round(guard.step * self._config.sample_time * 1e9) if lock_step else time.time_ns()
        fields = reading.y, guard.u, guard.missed, stamp, reading.angles, self._board.mismatch
        self.samples.append(Sample(guard.step, guard.elapsed, *fields, bool(guard.lacks)))
        if self._thread is not None:
            self.wake()

    def _fail(self, error: BaseException) -> None:
        # After a sleep, only a board with a clock of its own has anything to add.
        if not self._has_slept() or self._clock is Clock.OWN:
            self.guard.fail(_reason(error))
        self._end()
        if not isinstance(error, BoardError | DdesoError):
            raise error

    def _end(self) -> None:
        if self._closing:
            return
        board, self._closing = self._board, True
        guard = self.guard
        try:  # a second Ctrl-C, too, must not skip the calls after it
            board.write(guard.safe)
        except BaseException as error:
            cause = _cause(error, guard.reason).rstrip(".")
            guard.fail(f"the safe input could not be written: {cause}. Switch the rig off.")
        for call in (lambda: board.enable(False), board.close):
            try:
                call()
            except BaseException as error:
                if guard.state != STOPPED:
                    guard.fail(_reason(error))
        if self._awake:
            self._awake.close()
        self.ended = True


def _reason(error: BaseException) -> str:
    if isinstance(error, BoardError | DdesoError):
        return f"board error: {error}"
    return f"driver error: {error!r}"


def _cause(error: BaseException, known: str) -> str:
    text = str(error) or repr(error)
    return "the same fault" if text in known else text


def _swap_pause_handler(old: Any, new: Any) -> None:
    """Windows has no such signal, and only the main thread may set a handler."""
    with suppress(AttributeError, ValueError):
        if signal.getsignal(signal.SIGTSTP) == old:
            signal.signal(signal.SIGTSTP, new)
