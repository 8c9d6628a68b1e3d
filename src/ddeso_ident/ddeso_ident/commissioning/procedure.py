"""The phases of commissioning, where each outcome leads, and how it all ends."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config.schema import Config
from ddeso_core.arrays import Array
from ddeso_core.errors import ConfigError, RunError
from ddeso_ident.commissioning import refusals, wording
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.phases import Outcome, Work
from ddeso_ident.commissioning.records import Taken
from ddeso_ident.commissioning.result import Result
from ddeso_ident.commissioning.wording import AT_REST, EXCITING, TRYING
from ddeso_ident.shafts import output_limits
from ddeso_rig.stops import LOOP_STOPS, Stop

MOST_CHANNELS = 24  # the work of a fit grows with their cube
LEAP = 5  # times an output's largest step so far: no rig goes so far in one sample
DONE, RESUMING, MORE, FAILED, BEATEN, KEPT = Outcome


class Phase(NamedTuple):
    """One row of the procedure."""

    title: str
    run: Callable[[Work], Steps[Outcome]]
    advice: str
    """For a rig that leaves its limits meanwhile."""
    leads: dict[Outcome, str]
    """The next phase for each outcome."""


END = "end"
# fmt: off
PHASES = {
    "listen":   Phase("Probing the rig",            Work.listen,   AT_REST,  {DONE: "probe"}),
    "probe":    Phase("Probing the rig",            Work.probe,    EXCITING, {DONE: "approach"}),
    "approach": Phase("Approaching the reference",  Work.approach, EXCITING, {DONE: "record", RESUMING: "compare"}),  # noqa: E501
    "compare":  Phase("Comparing with the records", Work.compare,  EXCITING, {DONE: "record"}),
    "record":   Phase("",                           Work.record,   EXCITING, {DONE: "identify"}),
    "identify": Phase("Identifying",                Work.identify, EXCITING, {DONE: "tune", MORE: "record"}),  # noqa: E501
    "tune":     Phase("Tuning",                     Work.tune,     EXCITING, {DONE: "try"}),
    "try":      Phase("",                           Work.try_loop, TRYING,   {DONE: "own", FAILED: "tune"}),  # noqa: E501
    # From here on there is a result, which stands whatever happens.
    "own":      Phase("",                           Work.try_own,  TRYING,   {DONE: "pid", KEPT: "set down"}),  # noqa: E501
    "pid":      Phase("Tuning a PID",               Work.try_pid,  TRYING,   {DONE: "set down", BEATEN: "sharpen"}),  # noqa: E501
    "sharpen":  Phase("Tuning to beat the PID",     Work.sharpen,  TRYING,   {DONE: "set down"}),
    "set down": Phase("",                           Work.set_down, EXCITING, {DONE: END}),
}
# fmt: on


class Commissioning:
    """Takes a rig from nothing to a tuned loop, one sample at a time. It needs no ROS.

    Args:
        config: With the sample time, the signals, the guard's limits and the reference.
        host: Computes, shows progress and stores records. By default it only computes, at once.
        earlier: Records of an earlier call on the same rig, to go on from.

    Attributes:
        safe: `(inputs,)`, the safe input.
        note: What to say before arming: how hard it may push, and from which records it goes on.
        refusal: Why the rig cannot be commissioned, once that is known.

    Raises:
        ConfigError: The reference does not suit the limits or the sample time.
    """

    def __init__(
        self, config: Config, host: Host | None = None, earlier: Sequence[Taken] = ()
    ) -> None:
        if (channels := len(config.signals.inputs) + len(config.signals.outputs)) > MOST_CHANNELS:
            raise ConfigError(
                f"One controller takes at most {MOST_CHANNELS} inputs and outputs in all, and this "
                f"rig has {channels}. Share them out in an `agents` section: see docs/teams.md."
            )
        self.rig = Experiment(config, host or Host())
        names = ", ".join(taken.name for taken in earlier)
        self.note = wording.of_probe(self.rig.space)
        self.note += names and f" Going on from the records {names}."
        self.work, self.safe, self._phase = Work(self.rig, earlier), self.rig.space.safe, "listen"
        self.refusal: refusals.Refusal | None = None
        self._steps, self._command = self._all(), self.safe

    @property
    def samples(self) -> int:
        """Of the rig's time, so far."""
        return len(self.rig)

    @property
    def result(self) -> Result | None:
        """None until a tuning has passed."""
        result = self.work.result
        return result and result._replace(samples=self.samples, expected=self.rig.first_forecast)

    @property
    def spoiled(self) -> bool:
        """Whether nothing should be learned from the record in hand."""
        return bool(self.refusal and self.refusal.spoils_record)

    @property
    def in_doubt(self) -> bool:
        """Whether it is in doubt that the rig still answers."""
        return self.rig.in_doubt

    def step(
        self, u_applied: ArrayLike, y: ArrayLike, *, gap: bool = False, late: bool = False
    ) -> Array | None:
        """The command that follows the measurement `y`, or None once there is a result.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.
            gap: Samples were lost since the last call.
            late: A command since the last call was not in time.

        Raises:
            RunError: The rig cannot be commissioned. The message says why.
        """
        rig = self.rig
        rig.take(u_applied, y, gap)
        rig.lapses += gap or late
        try:
            if len(rig) >= rig.budget.hard:
                raise refusals.OutOfTime(rig.budget.needed())
            command = next(self._steps, None)
            self._command = self.safe if command is None else command
            return command
        except refusals.Refusal as refusal:
            sentence = wording.of_refusal(refusal, rig.space)
            if self.work.result is not None:
                self._end_pid_trial(f"its trial was ended ({sentence.partition('. ')[0]})")
                return None
            self.refusal = refusal
            if not (refusal.spoils_record or isinstance(refusal, refusals.OutOfTime)):
                sentence = f"{sentence} {rig.budget.caution()}".strip()
            raise RunError(sentence) from refusal

    def catch_up(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a sample that it is too late to answer."""
        self.rig.take(u_applied, y, False)

    def _all(self) -> Steps[None]:
        while self._phase != END:
            phase = PHASES[self._phase]
            if phase.title:
                self.rig.begin_phase(phase.title)
            self._phase = phase.leads[(yield from phase.run(self.work))]

    def explain(self, stop: Stop) -> str:
        """The message for a stop by the guard, with advice that suits the phase."""
        advice = PHASES[self._phase].advice if self._phase != END else ""
        if self.rig.stabiliser.given and advice != TRYING:
            advice = wording.STABILISED
        advice = wording.IN_DOUBT if self.rig.in_doubt else advice
        return wording.of_stop(stop, advice, leapt=self._leapt())

    def excuses(self, stop: Stop) -> bool:
        """Notes a stop by the guard. Returns whether it only ended a trial beyond the result."""
        if stop.reason:
            self._end_pid_trial(f"the guard stopped its trial ({stop.reason.rstrip('.')})")
        return self._phase in ("own", "pid", "sharpen") and stop.kind in LOOP_STOPS

    def _end_pid_trial(self, why: str) -> None:
        if (result := self.work.result) and self._phase == "pid":
            self.work.result = result._replace(pid=result.pid._replace(failure=why))

    def _leapt(self) -> bool:
        """Whether no output could have reached its limit from the last sample within them."""
        (low, high), pieces = output_limits(self.rig.config), self.rig.history.records(0)
        y = self.rig.history.outputs(len(self.rig), every=True)
        if len(y := y[((low <= y) & (y <= high)).all(axis=1)]) < 4:
            return False
        u = np.vstack([*(u for u, _ in pieces), self._command])
        moves = np.abs(np.diff(u, axis=0))
        lately, before = moves[-3:].max(axis=0), moves[:-3].max(axis=0, initial=0)
        if (lately > LEAP * before).any():
            return False
        bolder = max((lately / (before + 1e-300)).max(), 1)
        reach = LEAP * bolder * np.abs(np.diff(y, axis=0)).max(axis=0)
        return bool(((low < y[-1] - reach) & (y[-1] + reach < high)).all())
