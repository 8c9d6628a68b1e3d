"""The replay node: leads a real observer and controller through a bag, one step at a time."""

import time
from collections.abc import Iterator
from typing import Any

from ddeso_msgs.msg import Command, Measurement

from ddeso_bags import team_replay
from ddeso_bags.comparison import Comparison
from ddeso_bags.recording import Recording, read_recording
from ddeso_bags.replay import Step, script
from ddeso_core import ConfigError, DataError, TeamModel
from ddeso_report import page
from ddeso_runtime import topics
from ddeso_runtime.node import DdesoNode

PACE = 0.002  # s between looks at the clock, when a speed is set


class ReplayNode(DdesoNode):
    """It waits for every answer, so the result does not depend on the speed or on `/clock`."""

    NAME = "replay"
    OPTIONS = {
        "bag": ("", "The recording."),
        "bag_namespace": ("", "Which rig, if the bag holds several."),
        "speed": (0.0, "Times real time; 0 is as fast as the nodes answer."),
    }

    def __init__(self, *args: Any, recording: Recording | None = None, **options: Any) -> None:
        super().__init__(*args, **options)
        self._recording = recording
        self._to_observer = topics.REPLAY_TO_OBSERVER.publisher(self)
        self._to_controller = topics.REPLAY_TO_CONTROLLER.publisher(self)
        self._estimates = topics.REPLAY_RELAYED_ESTIMATE.publisher(self)
        self._cues = topics.REPLAY_CUE.publisher(self)
        topics.REPLAY_ESTIMATE.subscribe(self, self._on_estimate)
        topics.REPLAY_COMMAND.subscribe(self, self._on_command)
        self._pacer = self.create_timer(PACE, self._send_when_due, autostart=False)
        self._step: Step | None = None
        self._steps: Iterator[Step] = iter(())
        self._begun = False
        self.comparison = Comparison()

    def configure(self) -> None:
        if not self.options["speed"] >= 0:
            raise ConfigError("The speed must be 0, for as fast as possible, or more.")
        if self._recording is None:
            if not self.options["bag"]:
                raise ConfigError("The replay needs a bag, as in: -p bag:=run")
            namespace = self.options["bag_namespace"] or None
            self._recording = read_recording(self.options["bag"], namespace)
        model = self._model or self._recording.any_model(self.options["model"])
        if isinstance(model, TeamModel):
            config = self.config if self.has_config else self._recording.config()
            team_replay.replay(self._recording, config, model)
            self.done = True
            return
        self._steps = script(self._recording, model)
        self.comparison.other_model = self._recording.ran_with_another(model)

    def activate(self) -> None:
        if not (self._begun or self.done):
            self._begun, self._due = True, time.monotonic()
            self._next()

    def _next(self) -> None:
        before, self._step = self._step, next(self._steps, None)
        if self._step is None:
            page.show([self.comparison.table()])
            self.failure, self.done = self.comparison.failure(), True
            return
        if before and self.options["speed"]:
            self._due += max(self._step.time - before.time, 0) / self.options["speed"]
        self._send_when_due()

    def _send_when_due(self) -> None:
        if self._step is None or time.monotonic() < self._due:
            self._pacer.reset()
            return
        self._pacer.cancel()
        for message in self._step.to_observer:
            self._to_observer.publish(Measurement(**message))
        if not self._step.to_observer:
            self._ask_controller(self._step)

    def _on_estimate(self, estimate: Any) -> None:
        step = self._step
        if step and step.to_observer and estimate.step == step.to_observer[-1]["step"]:
            self.comparison.add_estimate(step, estimate)
            if step.cue is not None and step.cue["used_estimate"]:
                estimate.run = step.cue["run"]
                self._estimates.publish(estimate)
            self._ask_controller(step)

    def _ask_controller(self, step: Step) -> None:
        if step.cue is None:
            self._next()
            return
        for message in step.to_controller:
            self._to_controller.publish(Measurement(**message))
        self._cues.publish(Command(**step.cue))

    def _on_command(self, command: Any) -> None:
        step = self._step
        if (
            step
            and step.cue is not None
            and (command.run, command.step) == (step.cue["run"], step.cue["step"])
        ):
            self.comparison.add(step, command.u)
            self._next()

    def close(self) -> None:
        if not self.done and self._begun:
            self.failure = "The replay was interrupted."
        elif self._begun and self._step is None and (refusal := self.comparison.refusal()):
            raise DataError(refusal)
