"""Commissioning as a policy: answers each measurement, records, and writes the result."""

import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import ConfigError, DdesoError
from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import report
from ddeso_ident.commissioning.choice import procedure_for
from ddeso_ident.commissioning.folder import FAULT, Folder
from ddeso_ident.commissioning.recording_host import RecordingHost
from ddeso_ident.team import report as team_report
from ddeso_report import page
from ddeso_rig.choice import board_settings
from ddeso_rig.guard import REQUESTS
from ddeso_rig.messages import COMMAND, FAILED, INTERRUPTED, PROGRESS, SUCCEEDED, Sink
from ddeso_rig.policies import Answer, Policy
from ddeso_rig.stops import Stop


class CommissioningPolicy(Policy):
    """Serves a plant whose run has no duration. Call `start` first, and `close` whatever happens.

    Args:
        kinds: The classes of the messages.
        config: The rig's.
        out: The folder that gets every result.
        force: Start afresh, and replace a result that is already there.
        sinks: Get its progress at once, since an answer may follow a long computation.

    Attributes:
        note: What to say before arming: how hard it may push, and from which records it goes on.

    Raises:
        ConfigError: The configuration or the folder does not allow it. Nothing has been written.
    """

    def __init__(
        self, kinds: Any, config: Config, out: Path, force: bool, sinks: Sequence[Sink] = ()
    ) -> None:
        self.config, self._folder = config, Folder(out, config, force)
        self.host, earlier = RecordingHost(kinds, config, self._folder), self._folder.earlier
        self._work = procedure_for(config, self.host, earlier)
        self.note, self._report = (
            self._work.note,
            cast(Any, team_report if config.agents else report),
        )
        self._last: tuple[int, int] | None = None
        self._problem = self._outcome = self._details = ""
        self._sinks, self.host.progress.tell = sinks, self._tell

    def _tell(self, phase: str, seconds_left: float, **end: str) -> None:
        run = self.host.measurement.run if self.host.measurement else 0
        message = self.host.kinds.Progress(run=run, phase=phase, seconds_left=seconds_left, **end)
        for sink in self._sinks:
            sink(PROGRESS, message)

    def start(self) -> None:
        """Takes the folder, and does what is slow before the rig moves."""
        self._folder.take()
        self.host.start()

    def answer(self, measurement: Any, late: bool = False) -> Answer:
        host = self.host
        if self.done:
            return Answer(None, [])
        if (measurement.run, measurement.step) == self._last:
            return Answer(np.array(host.command.u), [(COMMAND, host.command)])
        if stranger := self._stranger(measurement):
            self._problem, self.done = stranger, True
            return Answer(None, [])
        try:
            host.take(measurement)
            u = self._next_input(measurement)
        except (RunError, DdesoError) as error:
            self._problem, self.done, u = str(error), True, self._work.safe
        except Exception as error:
            self._problem, self.done, u = self._own_fault(error), True, self._work.safe
        self._last = measurement.run, measurement.step
        host.progress.update(host.samples)
        return host.answer(u)

    def _own_fault(self, error: Exception) -> str:
        """One sentence for the user. The details go into a file once the rig is safe."""
        self._details = "".join(traceback.format_exception(error))
        return (
            f"Commissioning has failed through a fault in ddeso itself ({type(error).__name__}), "
            f"whose details are in {self._folder.path / FAULT} for you to report."
        )

    def is_own(self, run: int) -> bool:
        """Whether this is the run that it has been answering."""
        return self._last is not None and run == self._last[0]

    def _stranger(self, measurement: Any) -> str:
        """Why this measurement is not of our rig, and must get no command; or empty."""
        signals = self.config.signals
        fix = "If another rig runs in this namespace, choose one of your own with --namespace."
        if self._last is None and measurement.names != [*signals.inputs, *signals.outputs]:
            return (
                f"The plant has the channels {measurement.names}, which are not this node's. "
                f"Give both nodes the same configuration. {fix}"
            )
        if self._last and measurement.run != self._last[0]:
            return f"The plant was started anew in the middle of commissioning. {fix}"
        return ""

    def _next_input(self, measurement: Any) -> Array:
        work, signals = self._work, self.config.signals
        if not measurement.elapsed and not work.samples:
            return work.safe  # until the rig is armed, and takes a first command
        lost = measurement.step - self._last[1] - 1 if self._last else 0
        inputs = len(signals.inputs)
        rows = np.reshape(measurement.earlier, (-1, inputs + len(signals.outputs)))
        for row in rows[-lost:] if 0 < lost <= len(rows) else ():
            work.catch_up(row[:inputs], row[inputs:])
        late = bool(lost) or measurement.missed
        u = work.step(measurement.u_applied, measurement.y, gap=lost > len(rows), late=late)
        self.host.samples, self.done = work.samples, u is None
        return work.safe if u is None else u

    def close(self, stop: str = "") -> str | None:
        """Writes and shows the result, or tidies up. Returns why there is none, if so.

        Args:
            stop: The guard's reason, if it has stopped the rig.
        """
        with self._folder.claim:
            failure = self._close(stop)
            self._folder.note_fault(self._details)
        asked = not self._problem and self._work.result is None and stop in ("", *REQUESTS)
        outcome = SUCCEEDED if failure is None else INTERRUPTED if asked else FAILED
        text = self._outcome if asked else failure or f"The result is in {self._folder.path}."
        self._tell(self.host.phase, 0.0, outcome=outcome, text=text)
        return failure

    def _close(self, stop: str) -> str | None:
        host = self.host
        self._work.excuses(Stop.of(stop))
        lost, result = host.close(), self._work.result
        if result is not None and not lost:
            try:
                kept = self._folder.finish(result, self._report.blocks(result))
            except ConfigError as error:
                lost = str(error)
            except Exception as error:
                lost = self._own_fault(error)
            else:
                page.show(
                    [*self._report.summary(result), _written(self.config, self._folder.path, kept)]
                )
                if self._details:  # in a phase that only adds to the result
                    print(f"Warning: {self._problem}", file=sys.stderr)
                return None
        spoiled = host.record if self._work.spoiled else None
        doubtful = host.record if self._work.in_doubt and not spoiled else None
        self._outcome = self._folder.abandon(spoiled, doubtful) if host.samples else ""
        stop = stop and self._work.explain(Stop.of(stop))
        return f"{self._problem or lost or stop or 'Interrupted.'} {self._outcome}".strip()

    def excuses(self, failure: str) -> bool:
        """Whether the plant's `failure` is only the PID's. If so, it is shown as a warning."""
        if excused := self._work.excuses(Stop.of(failure)):
            print(f"Warning: the PID failed its trial. {failure}", file=sys.stderr)
        return excused

    def explain(self, failure: str) -> str:
        """Once closed: the message for a run that the plant has ended with this `failure`."""
        return f"{self._work.explain(Stop.of(failure))} {self._outcome}".strip()


def _written(config: Config, folder: Path, kept: list[Path]) -> page.Block:
    names = ("model.yaml", "tuned.yaml", "report.html", "records", "run")
    text = [f"{', '.join(names)} in {folder}", *(f"The one before is kept as {p}" for p in kept)]
    run = f"Next: ddeso run {folder / 'tuned.yaml'} --model {folder / 'model.yaml'}"
    arm = "" if board_settings(config).clock().simulated else " --arm"
    return page.Block("Written", [*text, run + arm])
