"""Runs a rig without ROS: the nodes' own policies and sinks, joined by plain calls."""

import gc
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from ddeso_bags.comparison import Comparison
from ddeso_bags.recording import Recording
from ddeso_bags.replay import Step, script
from ddeso_bags.sink import BagSink
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DataError, Model, TeamModel
from ddeso_core.errors import RunError, warnings_as_text
from ddeso_ident.excitation import ExcitationPolicy
from ddeso_observer.message_observer import MessageObserver
from ddeso_report import page
from ddeso_rig import Rig, load_loop, messages
from ddeso_rig.awake import Awake
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.guard import SIGNALLED, STOP_BUTTON, STOPPED, Guard
from ddeso_rig.messages import ACTUATOR, LOAD, MODEL, Sent, Sink
from ddeso_rig.pacer import LONGEST_SLEEP
from ddeso_rig.policies import LoopPolicy, Policy
from ddeso_rig.reference import ConfiguredReference
from ddeso_runtime import process
from ddeso_spc.message_controller import MessageController
from ddeso_tools.session import Progress, Session

_warn = partial(print, "warning:", file=sys.stderr, flush=True)


class DirectSession(Session):
    """There is no `arm` service here, so hardware needs `arm`, or a yes in a terminal."""

    def __init__(self, interrupt: process.Interrupt) -> None:
        super().__init__(interrupt)
        self._watchers: list[Sink] = []
        self._guard: Guard | None = None

    def _excite(self, config: Config, folder: Path, arm: bool, force: bool) -> None:
        bags = BagSink(folder, config.bag_storage, force, config)
        policy = ExcitationPolicy(messages, config)
        rig = self._rig(configs.for_excitation(config), arm, exciting=True)
        self._record("Exciting", rig, policy, list(self._watchers), bags)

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
        sinks = list(self._watchers)
        loop, warning = warnings_as_text(lambda: load_loop(config, model))
        reference = ConfiguredReference(config, model.horizon, sinks)
        bags = None if bag is None else BagSink(bag, config.bag_storage, force)
        if warning:
            _warn(warning)
        rig = self._rig(config, arm)
        policy = LoopPolicy(loop, reference, messages if sinks or bags else None)
        policy.is_brief = not sinks
        first: Sent = [(MODEL, messages.Document(model.to_text()))] if bags else []
        self._record(title, rig, policy, sinks, bags, first)
        return rig.guard

    def commission(self, config: Config, out: Path, *, arm: bool, force: bool) -> None:
        from ddeso_ident.commissioning import plant_changes
        from ddeso_ident.commissioning.policy import CommissioningPolicy

        policy = CommissioningPolicy(messages, config, out, force, self._watchers)
        print(policy.note, file=sys.stderr)
        rig = self._rig(configs.changed(config, plant_changes(config)), arm)
        guard = rig.guard
        try:
            policy.start()
            self._drive(rig, policy, self._watchers)
        except RunError:
            if guard.state != STOPPED:
                raise
        finally:
            failure = policy.close(guard.reason if guard.state == STOPPED else "")
        if guard.state == STOPPED and not policy.excuses(guard.reason):
            failure = policy.explain(guard.reason)
        if failure:
            raise RunError(failure)

    def _rig(self, config: Config, arm: bool, *, exciting: bool = False) -> Rig:
        board = board_settings(config)
        if board.needs_ros():
            raise ConfigError(
                f"plant: {config.plant} needs ROS 2. Install the full distribution, and leave "
                "out --no-ros."
            )
        if not (arm or board.clock().simulated):
            self.raise_if_interrupted()
            Awake().close()  # it says so if the computer may sleep
            _ask_to_arm(board.title())
        return Rig(config, arm=True, exciting=exciting)

    def _record(
        self,
        title: str,
        rig: Rig,
        policy: Policy,
        sinks: list[Sink],
        bags: BagSink | None,
        first: Sent | None = None,
    ) -> None:
        """The bag opens only once the board has, and before the first command."""
        failure, warned = None, False
        with ExitStack() as stack:

            def opened() -> None:
                if bags:
                    paced = rig.clock is not Clock.LOCK_STEP
                    sinks.append(bags.open(rig.config.sample_time if paced else math.inf).send)
                    for topic, message in first or ():
                        sinks[-1](topic, message)

            def each(elapsed: int) -> None:
                nonlocal warned
                show(elapsed)
                if bags and bags.problem and not warned:
                    warned = True
                    _warn(f"{bags.problem} The run goes on.")

            try:
                show = stack.enter_context(Progress(title, rig.config))
                self._drive(rig, policy, sinks, opened, each)
            finally:
                failure = bags.close(_warn) if bags else None
        if failure:
            raise RunError(failure)

    def _drive(
        self,
        rig: Rig,
        policy: Policy,
        sinks: Sequence[Sink],
        opened: Callable[[], None] = lambda: None,
        each: Callable[[int], None] = lambda _: None,
    ) -> None:
        guard, interrupt, due = rig.guard, self._interrupt, 0.0

        def between() -> None:
            if interrupt.requested:
                guard.finish(SIGNALLED)

        if rig.config.realtime_priority:
            process.ask_for_priority(rig.config.realtime_priority, _warn)
        self._guard = guard
        between()
        # What exists by now lives to the end. Out of the collector's sight, it causes no pause.
        gc.freeze()
        try:
            with rig.opened(opened):
                for sample in rig.drive(policy, sinks, between):
                    if self.trace:
                        self.trace.take(sample)
                    if time.monotonic() > due:
                        due = time.monotonic() + LONGEST_SLEEP
                        each(sample.elapsed)
        finally:
            gc.unfreeze()

    def replay(
        self, recording: Recording, config: Config, model: Model, speed: float = 0.0
    ) -> None:
        model.check_plant(config.sample_time, configs.signals(config))
        observer = MessageObserver(messages, model, **assembly.observer_arguments(config))
        controller = MessageController(messages, model, assembly.law_settings(config))
        controller.loop.monitor.retune(config.guard.stop_when_lost, config.guard.safe_input)
        comparison, due, before = Comparison(recording.ran_with_another(model)), 0.0, None
        for step in script(recording, model):
            if speed:
                gap = 0.0 if before is None else max(step.time - before, 0) / speed
                due, before = (due or time.monotonic()) + gap, step.time
                while (left := due - time.monotonic()) > 0 and not self._interrupt.requested:
                    time.sleep(min(left, LONGEST_SLEEP))
            if self._interrupt.requested:
                raise RunError("The replay was interrupted.")
            _repeat(step, observer, controller, comparison)
        page.show([comparison.table()])
        if refusal := comparison.refusal():
            raise DataError(refusal)
        if failure := comparison.failure():
            raise RunError(failure)

    @contextmanager
    def watched(self, config: Config) -> Iterator[None]:
        from ddeso_scope.companion import beside

        with beside(None, self.raise_if_interrupted, self._stop) as sink:
            self._watchers = [sink]
            yield
        self._watchers = []

    def _stop(self) -> None:
        if self._guard is not None:
            self._guard.stop(STOP_BUTTON)
        self._interrupt.requested = True
        signal.raise_signal(signal.SIGINT)  # which also ends a simulation's fit


def _repeat(
    step: Step, observer: MessageObserver, controller: MessageController, comparison: Comparison
) -> None:
    for fields in step.to_observer:
        for topic, message in observer.take(messages.Measurement(**fields)):
            if topic == ACTUATOR:
                controller.note(message)
            elif topic == LOAD:
                controller.note_load(message)
    if step.to_observer:
        comparison.add_estimate(step, observer.message)
    if step.cue is not None:
        for fields in step.to_controller:
            controller.take(messages.Measurement(**fields))
        command = controller.answer_cue(messages.Command(**step.cue), observer.message)
        comparison.add(step, command.u)


def _ask_to_arm(title: str) -> None:
    """Raises ConfigError unless someone at a terminal lets the rig move."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        raise ConfigError(
            f"This would move {title}, and without ROS there is no arm service to wait for. "
            "Clear the rig, and add --arm."
        )
    with process.interruptible():
        question = f"This will move {title}. Is the rig clear? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
    if answer.strip().lower() not in ("y", "yes"):
        raise ConfigError("The rig was not armed, so nothing has moved. Answer y, or add --arm.")
