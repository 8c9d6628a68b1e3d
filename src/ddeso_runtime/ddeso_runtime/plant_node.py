"""The one plant node: any board's drive loop, with its topics, services and diagnostics."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ddeso_msgs import msg as kinds
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock as ClockMessage
from std_srvs.srv import Trigger

from ddeso_config import config as configs
from ddeso_config.boards import BOARDS
from ddeso_core import ConfigError, DdesoError
from ddeso_core.errors import RunError
from ddeso_core.estimation.watch import STOPS
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.drive import DriveLoop, Sample
from ddeso_rig.guard import (
    DISARMED,
    FINAL,
    HOLDING,
    RUNNING,
    SIGNALLED,
    STOP_SERVICE,
    STOPPED,
    WAITING,
    Guard,
)
from ddeso_rig.merger import Merger
from ddeso_rig.opening import open_board
from ddeso_rig.transcript import STATUS_STEPS, STATUS_TIME, Measurements
from ddeso_runtime import joints, topics
from ddeso_runtime.node import ERROR, OK, WARN, DdesoNode, Health

# An unanswered measurement goes out again after this share of a step, so a lost message rarely
# costs a deadline. Under the shortest wait, the system's own jitter would set that off.
REPEAT_SHARE, SHORTEST_WAIT = 0.4, 2e-3
SUPERVISION_TIME = 0.05  # s; a simulation that has waited this long repeats its measurement


class PlantNode(DdesoNode):
    """All of it runs on the executor's thread, and none of it can hold up the drive loop."""

    NAME, ROLE = "driver", "plant"
    SECTIONS = dict.fromkeys(
        ["", "signals", *(b for b in BOARDS if b != "simulator"), "guard"], False
    )
    OPTIONS = {
        "exciting": (False, "Run for as long as the excitation takes, with no scheduled changes."),
        "wait_for_recorder": (False, "Take no command until the recorder has opened its bag."),
        "arm": (False, "Take commands without a call to the arm service."),
        "merge": (True, "For a team, join its agents' commands, and take none on `command`."),
    }
    LOOP = DriveLoop

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.settings = (
            configs.for_excitation(self.config) if self.options["exciting"] else self.config
        )
        self._board = board_settings(self.settings)
        self.clock = self._board.clock()
        self.lock_step = self.clock is Clock.LOCK_STEP
        self.guard = Guard(self.settings, armed=False)
        self.run = 0
        self.on_sample: Callable[[Sample], None] | None = None
        self._may_start = not self.options["wait_for_recorder"]
        self.claim.take()
        self._measurements = topics.MEASUREMENT.publisher(self)
        self._statuses = topics.STATUS.publisher(self)
        self._times = topics.CLOCK.publisher(self) if self.lock_step else None
        self._configs = topics.CONFIG.publisher(self)
        self._configs.publish(kinds.Document(text=configs.to_text(self.settings)))
        self._merges = (
            self.settings.agents and self.options["merge"] and not self.options["exciting"]
        )
        if self._merges:
            self._merged = topics.COMMAND.publisher(self)
            for name in self.settings.agents:
                topics.COMMAND.within(name).subscribe(self, partial(self._on_agent, name))
        else:
            topics.COMMAND.subscribe(self, self._on_command)
        topics.RECORDING.subscribe(self, self._on_recording)
        self.create_service(Trigger, "arm", self._on_arm)
        self.create_service(Trigger, "stop", self._on_stop)
        self.create_timer(STATUS_TIME, self._publish_status)
        self.create_timer(SUPERVISION_TIME, self._supervise)
        wait = REPEAT_SHARE * self.settings.sample_time
        self._repeats = wait >= SHORTEST_WAIT and not (self.lock_step or self.shortcut)
        self._repeater = self.create_timer(wait, self._repeat, autostart=False)
        self._joints = joints.Joints(self, self.settings)
        self.create_timer(joints.PERIOD, self._publish_joints)
        self._latencies: deque[float] = deque(maxlen=1000)

    def starts_armed(self) -> bool:
        """`arm` counts once: after a deactivation, hardware waits for the arm service."""
        return self.clock.simulated or (self.options["arm"] and not self.run)

    def activate(self) -> None:
        if self.guard.state == STOPPED:
            raise ConfigError(f"The stop is latched; start the node again. {self.guard.reason}")
        self.guard = guard = Guard(self.settings, armed=self.starts_armed())
        self._merger, self._merged_step = Merger(kinds, self.settings), -1
        self._plant = Measurements(kinds, self.settings, self.lock_step)
        self.run, self._message, self._sent_at = self._plant.run, self._plant.message, 0.0
        self._counted = (time.perf_counter(), 0, 0)
        if not guard.armed:
            self.get_logger().warning(
                "Disarmed: the rig gets its safe input. To move it, press Ctrl-C and start "
                "again with --arm, or call: ros2 service call "
                f"{self.resolve_service_name('arm')} std_srvs/srv/Trigger"
            )
        try:
            board = open_board(self._board, self.settings, exciting=self.options["exciting"])
        except (DdesoError, RunError) as error:
            self.idle_health = ERROR, str(error), {"steps under control": 0}
            self.stay_for_reply()  # so that a scope finds this node before it ends
            raise
        self.idle_health = DdesoNode.idle_health
        self.loop = self.LOOP(self.settings, board, self.clock, guard, self._wake)
        self.loop.start()
        self.publish_samples()

    def deactivate(self) -> None:
        self.loop.halt()
        self.publish_samples()

    def close(self) -> None:
        if self.active:
            self.guard.finish(SIGNALLED)
            self.deactivate()
        self.publish_health()
        for publisher in (self._measurements, self._statuses):
            publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _wake(self) -> None:
        """The drive loop's thread calls this, and nothing else here."""
        if executor := self.executor:  # a thread that was given up on may outlive it
            executor.create_task(self.publish_samples)

    def publish_samples(self) -> None:
        """Those that the loop has made since the last call; and how the run ended, if it has."""
        loop, guard = self.loop, self.guard
        ended = loop.ended
        while loop.samples:
            # What a hand does to the rig before the run begins must teach the nodes nothing.
            if not (sample := loop.samples.popleft()).early:
                self._publish(sample)
        if ended and guard.state in FINAL and not self.done:
            self._publish_status()
            self.done = True
        if ended and guard.state == STOPPED:
            self.failure = f"Stopped: {guard.reason}"

    def _publish(self, sample: Sample) -> None:
        message, self._sent_at = self._plant.take(sample), time.perf_counter()
        self._measurements.publish(message)
        if self._repeats:
            self._repeater.reset()
        if self.on_sample:
            self.on_sample(sample)
        if self._times and self._times.get_subscription_count():
            self._times.publish(ClockMessage(clock=message.stamp))
        changed = self._plant.is_news(self.guard.state) and not self.loop.samples
        if changed or sample.step % STATUS_STEPS == 0:
            self._publish_status()

    def _publish_joints(self) -> None:
        if self.active:
            self._joints.publish(self._message.y)

    def _repeat(self) -> None:
        guard = self.guard
        if self.active and guard.state in (RUNNING, HOLDING) and not guard.answered:
            self._measurements.publish(self._message)
        else:
            self._repeater.cancel()

    def _supervise(self) -> None:
        if not self.active or self.done:
            return
        self.loop.supervise()
        self.publish_samples()
        # While time stands still, a lost message or a late node must not hang the run.
        waited = time.perf_counter() - self._sent_at >= SUPERVISION_TIME
        if self.loop.stands_still and waited and self._message.y and not self.done:
            self.guard.release()
            self._measurements.publish(self._message)

    def _on_command(self, command: Any) -> None:
        if not (self.active and self._may_start and command.run == self.run):
            return
        if command.status in STOPS:
            self.guard.lose(command.status)
        elif self.loop.offer(command.step, command.source, command.u):
            self.accepted()

    def _on_agent(self, name: str, command: Any) -> None:
        if not (self.active and self._may_start and command.run == self.run):
            return
        guard, settings = self.guard, self.settings.guard
        if merged := self._merger.take(name, command):
            if merged.step > self._merged_step:
                self._merged_step = merged.step
                self._merged.publish(merged)
            self._on_command(merged)
        elif guard.elapsed and settings.give_up_after and not settings.outlive_agents:
            patience = self.settings.steps(settings.give_up_after) - 1
            if silent := self._merger.silent(guard.step, max(patience, settings.hold_steps)):
                guard.stop(
                    f"no commands: none came from {', '.join(silent)} for guard.give_up_after "
                    f"({settings.give_up_after:g} s). Check that it runs, and the link to it."
                )

    def accepted(self) -> None:
        """Called when the guard has accepted a command."""
        if self.lock_step:
            self.loop.tick()
            if self.guard.state in FINAL:
                self.loop.tick()
            self.publish_samples()
        elif self._message.step:
            self._plant.latency = latency = time.perf_counter() - self._sent_at
            self._latencies.append(latency)
            self._repeater.cancel()

    def _on_recording(self, _: Any) -> None:
        self._may_start = True

    def _on_arm(self, _: Any, response: Any) -> Any:
        response.success = self.active and self.guard.arm()
        response.message = self.guard.reason or (self.guard.state if self.active else "not active")
        return response

    def _on_stop(self, _: Any, response: Any) -> Any:
        self.guard.stop(STOP_SERVICE)
        self.done = self.done or not self.active
        self.stay_for_reply()
        response.success, response.message = True, self.guard.state
        return response

    def _publish_status(self) -> None:
        guard = self.guard
        if not self.run or not self._message.y:
            return
        state = guard.state if self.active or guard.state in FINAL else DISARMED
        if self._plant.shown not in ("", state) and state == WAITING and guard.elapsed:
            self.get_logger().warning(
                "No commands arrive, so the safe input is applied.", throttle_duration_sec=1.0
            )
        self._statuses.publish(self._plant.status(state, guard.reason))

    def health(self) -> Health:
        guard, latencies, counts = self.guard, list(self._latencies), self.guard.counts.copy()
        then, steps, faults = self._counted
        self._counted = (time.perf_counter(), guard.step, counts.total() - counts["saturated"])
        figures: dict[str, Any] = {
            "rate (Hz)": f"{(self._counted[1] - steps) / (self._counted[0] - then):.1f}",
            "median latency (ms)": f"{1e3 * statistics.median(latencies or [math.nan]):.3f}",
            "worst latency (ms)": f"{1e3 * max(latencies or [math.nan]):.3f}",
            "missed deadlines": counts.pop("missed", 0),
            "steps under control": guard.elapsed,
            "saturated steps": counts.pop("saturated", 0),
            "wild readings bridged": counts.pop("bridged", 0),
            **{f"commands ignored: {fault}": count for fault, count in counts.items()},
        }
        well = guard.state == RUNNING and self._counted[2] == faults
        level = ERROR if guard.state == STOPPED else OK if well else WARN
        return level, guard.reason or guard.state, figures
