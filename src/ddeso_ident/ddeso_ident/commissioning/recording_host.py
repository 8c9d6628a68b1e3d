"""Commissioning as a command runs it: with messages, bags, progress and the worker."""

import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from pathlib import Path
from typing import Any

from ddeso_bags.encoding import encoder
from ddeso_bags.recorder import Recorder
from ddeso_bags.recording import SCORED
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Command, Model, TeamModel
from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning.folder import Folder
from ddeso_ident.commissioning.host import Host, TrialLoop
from ddeso_ident.commissioning.progress import Progress
from ddeso_ident.commissioning.worker import Worker, here
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.guard import FINISHED
from ddeso_rig.messages import COMMAND, CONFIG, MEASUREMENT, MODEL, RECORDED, STATUS, Sent
from ddeso_rig.policies import Answer, LoopPolicy
from ddeso_rig.transcript import Commands


class _RecordedLoop:
    """A trial's loop, which answers the host's measurement. A replay of its bag repeats it."""

    def __init__(self, host: "RecordingHost", model: Model | TeamModel, config: Config) -> None:
        self.model = host.kinds.Document(text=model.to_text())
        self.config = host.kinds.Document(text=configs.to_text(config))
        loop, self._host = assembly.build_loop_or_team(config, model), host
        self._policy = LoopPolicy(loop, lambda _: self._rows, host.kinds, host.source)
        self._rows: Array

    def observe(self, u_applied: Array, y: Array) -> None:
        self._host.send(self._policy.answer(self._host.measurement, late=True).messages)

    def step(self, u_applied: Array, y: Array, reference: Array) -> Command:
        self._rows = reference
        *estimates, (_, self._host.command) = self._policy.answer(self._host.measurement).messages
        self._host.send(estimates)
        assert self._policy.command is not None
        return self._policy.command


class RecordingHost(Host):
    """Makes the messages, and records them. In real time, it computes in another process.

    Attributes:
        measurement: The newest.
        command: Its answer, once there is one.
        record: The name of the record that is being taken, if one is.
    """

    def __init__(self, kinds: Any, config: Config, folder: Folder) -> None:
        self.kinds, self._config, self._folder = kinds, config, folder
        self._real_time = board_settings(config).clock() is not Clock.LOCK_STEP
        self.progress = Progress(config.sample_time if self._real_time else None)
        self.source, self.samples, self.phase = secrets.randbits(32), 0, ""
        self.measurement: Any = None
        self.command: Any = None
        self.record: str | None = None
        self._plain = Commands(kinds, self.source)
        self._sent: Sent = []
        self._scored_from = 0
        self._document = kinds.Document(text=configs.to_text(config))
        self._worker: Worker | None = None
        self._recorder: Recorder | None = None
        self._closing: list[tuple[Recorder, threading.Thread]] = []

    def start(self) -> None:
        """Does what is slow before the rig moves."""
        for kind in RECORDED.values():
            encoder(kind)
        if self._real_time:
            self._worker = Worker()
            for name in ("scipy.linalg", "scipy.optimize", "scipy.sparse", "osqp"):
                import_module(name)

    def take(self, measurement: Any) -> None:
        """Raises RunError if a bag could not be written."""
        self.measurement, self.command, self._sent = measurement, None, []
        self._store(MEASUREMENT, measurement)
        if self._recorder and self._recorder.failure:
            raise RunError(_cannot_record(self._recorder))

    def answer(self, u: Array) -> Answer:
        """All of this step's messages, with the loop's command if it gave `u`."""
        if self.command is None or list(self.command.u) != u.tolist():
            self.command = self._plain.plain(self.measurement, u)
            self._sent.append((COMMAND, self.command))
        else:
            self.send([(COMMAND, self.command)])
        return Answer(u, self._sent)

    def send(self, messages: Sent) -> None:
        """Adds messages to this step's answer, and to the recording."""
        self._sent += messages
        for topic, message in messages:
            self._store(topic, message)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        submit = self._worker.submit if self._worker else here
        return submit(function, *arguments)

    def prepare(self, model: Model | TeamModel, config: Config) -> Future[TrialLoop]:
        build = self._worker.submit_here if self._worker else super().submit
        return build(_RecordedLoop, self, model, config)

    def begin_phase(self, title: str, samples_left: float) -> None:
        if not self.phase:
            self._folder.begin()
        if title == self.phase:
            return
        self.phase = title
        self.progress.begin(title, self.samples, samples_left)

    def say(self, sentence: str) -> None:
        self.progress.say(sentence)

    def begin_record(self, name: str) -> None:
        self.record = name
        self._open(self._folder.records / name, self._document)

    def begin_trial(self, loop: Any, keep: int | None) -> None:
        if keep is not None:
            self._open(self._folder.trial(keep), loop.config)
        self.send([(MODEL, loop.model)])

    def mark_scored(self, *, begins: bool) -> None:
        if begins:
            self._scored_from = self.measurement.step
        else:
            text = f"{self._scored_from} {self.measurement.step}"
            self._store(SCORED, self.kinds.Document(text=text))

    def end_recording(self) -> None:
        now = self.measurement
        status = self.kinds.PlantStatus(run=now.run, step=now.step, elapsed=now.elapsed)
        status.state = FINISHED
        self._store(STATUS, status)
        self.record = None
        self._let_go()

    def close(self) -> str:
        """Ends the worker and the bags. Returns why a bag is not whole, if one is not."""
        self.progress.close()
        self._let_go()
        if self._worker:
            self._worker.close()
        for _, thread in self._closing:
            thread.join()
        return next((_cannot_record(each) for each, _ in self._closing if each.failure), "")

    def _open(self, bag: Path, config: Any) -> None:
        topics = {**RECORDED, SCORED: RECORDED[CONFIG]}
        self._recorder = Recorder([(bag, 0)], topics, self._config.bag_storage)
        self._store(CONFIG, config)
        self._store(MEASUREMENT, self.measurement)

    def _store(self, topic: str, message: Any) -> None:
        if self._recorder:
            self._recorder.send(topic, message)

    def _let_go(self) -> None:
        """Closing a bag waits for the disk, which the rig must not."""
        if self._recorder:
            self._closing.append((self._recorder, threading.Thread(target=self._recorder.close)))
            self._closing[-1][1].start()
        self._recorder = None


def _cannot_record(recorder: Recorder) -> str:
    return f"A bag could not be written: {recorder.failure}. Check the disk."
