"""The one actuator guard, for every board. It decides every input.

    disarmed --arm--> waiting --command--> running <--command-- holding
                         ^                    '------missed------> |
                         '--------- too many missed in a row ------'

Any state can go to `stopped` (a limit, a fault or a request) or to `finished` (the duration is
over). Its rules:

1. An input is the safe one, or a command that was accepted, clamped to the input limits.
2. A command is accepted only while armed, for the newest step, once, and from one source.
3. A command's input is applied for at most `hold_steps` + 1 sample times, counting samples that
   the loop skipped or the board lost. The safe input follows.
4. `stopped` and `finished` are final: every later tick gives the safe input.
5. The guard stops when commands stay away for `give_up_after`, when the loop is too slow for its
   board, and when an output leaves its limits. The first two count from the first command that is
   offered, even if none is ever accepted.
6. It also stops when the loop says that the rig no longer answers.
7. With `engage_within`, it accepts no command and watches no limit until it is armed and the
   outputs are that near.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core.arrays import limit_pair
from ddeso_core.estimation.watch import OSCILLATING
from ddeso_rig.board import safe_input
from ddeso_rig.engagement import Engagement
from ddeso_rig.stops import AFTERWARDS

DISARMED, WAITING, RUNNING, HOLDING = "disarmed", "waiting", "running", "holding"
STOPPED, FINISHED = "stopped", "finished"
FINAL = (STOPPED, FINISHED)
# The reasons for an end that someone has asked for.
STOP_SERVICE = "stop service: someone called it."
STOP_BUTTON = "stop button: someone pressed it in the scope."
SIGNALLED = "by a signal or a shutdown"
REQUESTS = (STOP_SERVICE, STOP_BUTTON, SIGNALLED)
NO_ANSWER = (
    "no answer: the outputs did not follow the inputs, or a reading stuck. Check the sensor and "
    "its cable, the amplifier's power, and whether anything blocks the rig. If the rig is meant to "
    "press against something, set guard.stop_when_lost to false."
)
UNSTABLE = (
    "oscillation: an input kept swinging to its limit, and the outputs swung far more than the "
    "reference. The rig is too unlike its model for this tuning. Commission it again as it is now, "
    "or with a lower tuning.peak_sensitivity."
)
# A loop is too slow once it has been late at this many more ticks than the share allowed.
LATE_SHARE, LATE_TICKS = 0.25, 10
NEAR = 1e-3  # of its range: an input that is this near a limit counts as saturated


class Guard:
    """`offer` takes the commands for the present step; `tick` ends it and gives the input.

    The drive loop alone calls `tick` and `watch`. One other thread may call the rest. There is no
    lock that could hold up a write: each call tells the loop through one assignment.

    Attributes:
        step: number of the newest measurement, which a command must answer.
        elapsed: steps since the first command that was applied.
        missed: the last step was under control, and had no valid command.
        lacks: says which output is not yet near enough for the run to begin, or is empty.
        counts: of bridged glitches, and of commands: missed, saturated, or ignored for a fault.
    """

    def __init__(self, config: Config, *, armed: bool) -> None:
        self._settings = settings = config.guard
        inputs, outputs = len(config.signals.inputs), len(config.signals.outputs)
        self._limits = np.transpose(limit_pair(settings.input_limits, inputs, "")).tolist()
        self._output_limits = np.transpose(limit_pair(settings.output_limits, outputs, "")).tolist()
        low, high = limit_pair(assembly.controller_arguments(config)["input_limits"], inputs, "")
        low, high = np.clip([low, high], *np.transpose(self._limits))
        near = NEAR * np.nan_to_num(high - low, posinf=0)
        self._free = np.transpose([low + near, high - near]).tolist()
        self._names, self._sample_time = config.signals.outputs, config.sample_time
        self._duration = math.inf if config.duration is None else config.steps(config.duration)
        patience = settings.give_up_after
        self._patience = math.inf if patience is None else config.steps(patience)
        self.u = self.safe = safe_input(config)
        self.armed, self.missed = armed, False
        self.step = self.elapsed = self._silent = self._held = 0
        self.counts: Counter[str] = Counter()
        self._phase, self._lateness, self._asked = WAITING, 0.0, False
        self._end: tuple[str, str] | None = None
        self._offered: tuple[int, list[float]] = (-1, self.safe)
        self._source: int | None = None
        self._refused: set[int] = set()
        self._engagement, self.lacks = Engagement(config) if settings.engage_within else None, ""

    @property
    def state(self) -> str:
        """The name of the state that the guard is in now."""
        return self._end[0] if self._end else self._phase if self.armed else DISARMED

    @property
    def reason(self) -> str:
        """Why it stopped, or finished early."""
        return self._end[1] if self._end else ""

    @property
    def answered(self) -> bool:
        """Whether a command for the present step has been accepted."""
        return self._offered[0] == self.step

    def arm(self) -> bool:
        """False if the run is over: a stop is latched."""
        self.armed = self.armed or not self._end
        return not self._end

    def stop(self, reason: str) -> None:
        """Ends the run as a failure, unless it has ended already."""
        self._end = self._end or (STOPPED, reason)

    def finish(self, reason: str = "") -> None:
        """Ends the run as planned, unless it has ended already."""
        self._end = self._end or (FINISHED, reason)

    def fail(self, reason: str) -> None:
        """A stop that also counts after the finish, since it leaves the motor's state in doubt."""
        if self.state != STOPPED:
            self._end = (STOPPED, reason)
        elif reason not in self.reason:
            self._end = (STOPPED, f"{self.reason}{AFTERWARDS}{reason}")

    def offer(self, step: int, source: int, u: Sequence[float]) -> bool:
        """Whether this command will be applied at the next tick, if that comes on time."""
        if self._end or self.lacks or not self.armed:
            return False
        self._asked = True
        if source in self._refused or self._source not in (None, source):
            self._refused.add(source)  # it does not inherit the motor if the first falls silent
            fault = "from a second source"
        elif step != self.step:
            fault = "stale"
        elif self.answered:
            fault = "duplicate"
        elif len(u) != len(self._limits) or not all(map(math.isfinite, u)):
            fault = "malformed"
        else:
            clamped, saturated = [], False
            for x, (low, high), free in zip(u, self._limits, self._free, strict=False):
                clamped.append(low if x < low else high if x > high else x)
                saturated = saturated or not free[0] < x < free[1]
            self._offered, self._source = (step, clamped), source
            self.counts["saturated"] += saturated
            return True
        self.counts[fault] += 1
        return False

    def tick(self, skipped: int = 0, lasted: int = 0) -> list[float]:
        """The input to apply now.

        Args:
            skipped: ticks that passed unseen since the last one.
            lasted: sample times since then, by another clock than the board's.
        """
        answers, offered = self._offered
        on_time = answers == self.step and not skipped
        self.step += 1 + skipped
        self.missed = False
        if self._asked:
            self._keep_pace(skipped)
            if not (on_time or self.elapsed):
                self._wait_for_first(skipped)
        if self._end or not (on_time or self.elapsed):
            self.u = self.safe
            return self.u
        self.elapsed += 1 + skipped
        if on_time:
            self._phase, self._silent, self._held, self.u = RUNNING, 0, 0, offered
        else:
            self._miss(skipped, max(skipped, lasted - 1))
        if self.elapsed >= self._duration:
            self.finish()
        return self.u

    def _keep_pace(self, skipped: int) -> None:
        self._lateness = max(self._lateness + (skipped > 0) - LATE_SHARE, 0.0)
        if self._lateness > LATE_TICKS:
            self.stop(
                "too slow: the drive loop keeps skipping the board's samples. Close other "
                f"programs, or raise sample_time ({self._sample_time:g} s)."
            )

    def _wait_for_first(self, skipped: int) -> None:
        self._silent += 1 + skipped
        if self._silent > max(self._patience, self._settings.hold_steps):
            self.give_up()

    def _miss(self, skipped: int, late: int) -> None:
        self.missed = True
        self.counts["missed"] += 1 + skipped
        self._silent += 1 + skipped
        self._held += 1 + late
        # What is held now lasts until the next tick, which may be as late as this one.
        if self._phase != WAITING and self._held + late <= self._settings.hold_steps:
            self._phase = HOLDING
            return
        self._phase, self.u = WAITING, self.safe
        self.release()
        if self._silent > self._patience:
            self.give_up()

    def release(self) -> None:
        """Lets a new source take over from one that has fallen silent, as after a restart."""
        self._source = None

    def give_up(self) -> None:
        """Stops the run, because no commands that it could apply have come."""
        faults = (fault for fault in ("stale", "malformed") if self.counts[fault])
        ignored = " and ".join(f"{self.counts[fault]} {fault}" for fault in faults)
        self.stop(
            f"no commands: none came for guard.give_up_after ({self._settings.give_up_after:g} s). "
            "Check that the controller runs, and the link to it."
            + (f" It must answer within a sample; {ignored} were ignored." if ignored else "")
        )

    def lose(self, status: str = "") -> None:
        """Stops the run, because the loop has found that the rig no longer answers."""
        self.stop(UNSTABLE if status == OSCILLATING else NO_ANSWER)

    def watch(self, y: Sequence[float]) -> None:
        """Stops if an output has left its range, or is no longer a number."""
        if self._engagement:
            self.lacks = self._engagement.lacks(y)
            if self.lacks:
                return
            self._engagement = None if self.armed else self._engagement
        for name, value, (low, high) in zip(self._names, y, self._output_limits, strict=False):
            if not abs(value) < 1e100:
                self.stop(f"output limit: {name} has diverged. Check the plant and the tuning.")
            elif not low <= value <= high:
                self.stop(
                    f"output limit: {name} is {value:.4g}, outside guard.output_limits "
                    f"({low:g} to {high:g}). Check the tuning and the reference."
                )
