"""The commissioning node: a `CommissioningPolicy` on the topics of its namespace."""

from pathlib import Path
from typing import Any

from ddeso_msgs import msg as kinds
from rclpy.duration import Duration

from ddeso_core import ConfigError
from ddeso_ident.commissioning.policy import CommissioningPolicy
from ddeso_rig.guard import FINAL, STOPPED
from ddeso_runtime import topics
from ddeso_runtime.node import OK, DdesoNode, Health

_PUBLISHED = (
    topics.COMMAND,
    topics.ESTIMATE,
    topics.ACTUATOR,
    topics.LOAD,
    topics.MODEL,
    topics.LIVE_REFERENCE,
    topics.PROGRESS,
)


class CommissionNode(DdesoNode):
    """Runs beside the plant node of any board, whose run must have no duration."""

    NAME = "commission"
    SECTIONS = {"stabiliser": False}
    OPTIONS = {
        "out": ("", "The folder that gets every result."),
        "force": (False, "Start afresh, and replace a result that is already there."),
    }

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.policy: CommissioningPolicy | None = None
        self._outlets = {topic.name: topic.publisher(self) for topic in _PUBLISHED}
        topics.MEASUREMENT.subscribe(self, self._on_measurement)
        topics.STATUS.subscribe(self, self._on_status)
        self.stop = ""  # the guard's reason, if it has stopped the rig

    def configure(self) -> None:
        if not self.options["out"]:
            raise ConfigError("Commissioning needs a folder to write, as in: -p out:=result")
        if self.policy is not None:
            raise ConfigError("This node commissions once. Start it again.")
        out = Path(self.options["out"]).expanduser()
        sinks = [lambda topic, message: self._outlets[topic].publish(message)]
        self.policy = CommissioningPolicy(kinds, self.config, out, self.options["force"], sinks)
        self.get_logger().info(self.policy.note)
        self.policy.start()

    def _on_measurement(self, measurement: Any) -> None:
        if self.policy is not None and self.active and not self.done:
            for topic, message in self.policy.answer(measurement).messages:
                self._outlets[topic].publish(message)
            self.done = self.policy.done

    def _on_status(self, status: Any) -> None:
        if self.policy and self.policy.is_own(status.run) and status.state in FINAL:
            self.stop = status.reason if status.state == STOPPED else ""
            self.done = True

    def close(self) -> None:
        if self.policy is not None:
            self.failure = self.policy.close(self.stop)
            self._outlets[topics.PROGRESS.name].wait_for_all_acked(Duration(seconds=0.5))

    def health(self) -> Health:
        host = self.policy.host if self.policy else None
        summary = (host and host.phase) or "waiting for the rig"
        return OK, summary, {"samples": host and host.samples}
