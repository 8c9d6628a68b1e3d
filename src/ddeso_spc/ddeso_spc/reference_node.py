"""The reference node: blocks of the trajectory, sent well ahead of the plant."""

import math
from array import array
from functools import partial
from typing import Any

import numpy as np
from ddeso_msgs.msg import Reference as Block
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.parameter import Parameter

from ddeso_config import references
from ddeso_config.controlled import narrowed
from ddeso_config.references import Limited, Reference, is_limited
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DataError
from ddeso_core.arrays import Array, widened
from ddeso_rig.joint_trajectory import Trajectory
from ddeso_rig.reference import AHEAD, block
from ddeso_runtime import topics
from ddeso_runtime.node import OK, WARN, DdesoNode, Health

NOT_LIVE = ("preview", "forecast")  # the controller reads these, and only as it starts


class _SetPoint(Reference):
    def __init__(self, config: Config, values: Any) -> None:
        super().__init__(narrowed(config))
        self.rest = self.middle = np.array(values)
        self.waves = False

    def _shape(self, steps: Array) -> Array:
        return np.tile(self.rest, (len(steps), 1))


class ReferenceNode(DdesoNode):
    """Publishes the reference ahead of time, in blocks of rows."""

    NAME = "reference"
    SECTIONS = {"reference": True}
    alone = True

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._blocks = topics.REFERENCE.publisher(self)
        topics.STATUS.subscribe(self, self._on_status)
        topics.SETPOINT.subscribe(self, self._on_setpoint)
        # A reliable reader hears no best-effort publisher, and the other kind may lose a message.
        self._heard: tuple[Any, Any] = None, None
        for quality in (topics.PLAIN, topics.FRESH):
            self.create_subscription(
                topics.JOINT_TRAJECTORY.type,
                topics.JOINT_TRAJECTORY.name,
                partial(self._on_either, quality),
                quality,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )
        self._measurements: Any = None
        self._status: Any = None
        self._wanted: Reference | None = None
        self._reference: Reference | None = None  # the same within its limits
        self._elapsed, self._sent, self._refusal = 0, range(0), ""

    def configure(self) -> None:
        self._adopt(self.config, self.config.reference.kind == "topic")

    def activate(self) -> None:
        self._publish()

    def reconfigure(self, config: Config) -> None:
        new, old = config.reference, self.config.reference
        for name in NOT_LIVE:
            if getattr(new, name) != getattr(old, name):
                raise ConfigError(f"reference.{name} cannot change in a run. Set it at the start.")
        self._adopt(config, new.kind == old.kind == "topic")
        if self.active:
            self._publish()

    def health(self) -> Health:
        return (WARN, self._refusal, {}) if self._refusal else (OK, "active", {})

    def _adopt(self, config: Config, keeps: bool) -> None:
        """Follows the configuration's reference. It `keeps` what a topic has last asked for."""
        on_topic = config.reference.kind == "topic"
        wanted = self._wanted if keeps else None if on_topic else references.unlimited(config)
        self._follow(config, wanted or self._staying(config))
        # Only these need the very step at which a change comes, and each message costs time.
        if (on_topic or is_limited(config)) and self._measurements is None:
            self._measurements = topics.MEASUREMENT.subscribe(self, self._on_measurement)

    def _staying(self, config: Config) -> Reference | None:
        return self._status and _SetPoint(
            config, np.take(self._status.y, config.signals.controlled)
        )

    def _follow(self, config: Config, wanted: Reference | None) -> None:
        """Under limits, the new reference is approached from the last row that was commanded."""
        old, now, reference = self._reference, self._elapsed, wanted
        if wanted and is_limited(config):
            goes_on = old and (now or config.reference.kind == "topic")
            start = (now + 2, old.rows(now, 2)) if old and goes_on else ()
            reference = Limited(narrowed(config), wanted, *start)
        self._wanted, self._reference = wanted, reference

    def _on_measurement(self, measurement: Any) -> None:
        if self._status is not None and measurement.run == self._status.run:
            self._elapsed = max(self._elapsed, measurement.elapsed)

    def _on_status(self, status: Any) -> None:
        before, self._status = self._status, status
        new_run = before is None or status.run != before.run
        self._elapsed = status.elapsed if new_run else max(self._elapsed, status.elapsed)
        on_topic = self.config.reference.kind == "topic"
        if new_run and self.config.plant == "joint_states" and self.count_publishers("/clock"):
            self.set_parameters([Parameter("use_sim_time", value=True)])
        if new_run and before is not None:
            self._reference = None
            self._follow(self.config, None if on_topic else self._wanted)
        if on_topic and self._reference is None:
            self._follow(self.config, self._staying(self.config))
        if self.active and (new_run or status.elapsed not in self._sent):
            self._publish()
        elif self._reference:
            self._reference.prepare(status.elapsed + 2 * AHEAD)

    def _on_setpoint(self, message: Any) -> None:
        outputs = len(self.config.signals.controlled)
        if self.config.reference.kind != "topic":
            self._refuse("Set-point ignored: reference.kind is not `topic`.")
        elif len(message.data) != outputs or not all(map(math.isfinite, message.data)):
            self._refuse(f"Set-point ignored: it must be {outputs} finite number(s).")
        elif self._status is None and is_limited(self.config):
            self._refuse("Set-point ignored: no plant is running yet, so its way has no start.")
        else:
            self._accept(_SetPoint(self.config, message.data))

    def _on_either(self, reader: Any, message: Any) -> None:
        """A reliable publisher's message comes to both readers."""
        other, last = self._heard
        twin = other is not reader and last == message
        self._heard = (None, None) if twin else (reader, message)
        if not twin:
            self._on_trajectory(message)

    def _on_trajectory(self, message: Any) -> None:
        try:
            if self.config.reference.kind != "topic":
                raise DataError("reference.kind is not `topic`.")
            if self._status is None or self._reference is None:
                raise DataError("no plant is running yet. Send it again once one is.")
            clock, now = self.get_clock().now().nanoseconds, self._elapsed
            before = self._reference.rows(now - 1, 2)
            self._accept(Trajectory(narrowed(self.config), message, clock, now, before))
        except DataError as error:
            self._refuse(f"Trajectory ignored: {error}")

    def _accept(self, wanted: Reference) -> None:
        self._follow(self.config, wanted)
        self._refusal = ""
        if self.active:
            self._publish()

    def _refuse(self, reason: str) -> None:
        self._refusal = reason
        self.get_logger().warning(reason)

    def _publish(self) -> None:
        signals = self.config.signals
        if isinstance(self._reference, _SetPoint):
            self._sent = range(2**62)
            values = widened(self._reference.rest, signals.controlled, len(signals.outputs))
            self._blocks.publish(Block(values=values.tolist(), holds=True))
        elif self._reference is not None:
            self._sent, rows = block(
                self._reference, self._status.elapsed if self._status else 0, signals
            )
            self._blocks.publish(Block(first=self._sent.start, values=array("d", rows.tobytes())))
