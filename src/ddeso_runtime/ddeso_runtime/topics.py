"""Every topic's name, type and quality of service. Names are relative to the namespace."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ddeso_msgs.msg import (
    Actuator,
    Command,
    Document,
    Estimate,
    Load,
    Measurement,
    Plan,
    PlantStatus,
    Progress,
    Reference,
)
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ddeso_runtime.shortcut import Outlet


def _kept(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


# The loop reads best-effort, since a resent sample would be stale and would delay the next.
# It publishes reliably all the same, and keeps a backlog, so that a recorder misses nothing.
BACKLOG = _kept(2000)
FRESH = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
EVERY = _kept(10)
LATCHED = _kept(1)
PLAIN = QoSProfile(depth=10)


class Topic(NamedTuple):
    """A topic's name and type, with the quality of service that each end uses."""

    name: str
    type: Any
    offered: QoSProfile
    requested: QoSProfile
    in_loop: bool = False
    """Whether it goes through the `shortcut` of a node that has one."""

    def within(self, namespace: str) -> "Topic":
        """The same topic in another namespace, which may be relative to the node's."""
        return self._replace(name=f"{namespace}/{self.name}")

    def publisher(self, node: Node) -> Any:
        """A new publisher of this topic on the node."""
        publisher = node.create_publisher(self.type, self.name, self.offered)
        shortcut = self.in_loop and getattr(node, "shortcut", None)
        return Outlet(shortcut, self.name, publisher) if shortcut else publisher

    def subscribe(self, node: Node, callback: Callable[[Any], None]) -> Any:
        """Has the node call `callback` with each message of this topic."""
        if shortcut := self.in_loop and getattr(node, "shortcut", None):
            return shortcut.subscribe(self.name, callback)
        return node.create_subscription(self.type, self.name, callback, self.requested)


MEASUREMENT = Topic("measurement", Measurement, BACKLOG, FRESH, in_loop=True)
ESTIMATE = Topic("estimate", Estimate, BACKLOG, FRESH, in_loop=True)
ACTUATOR = Topic("actuator", Actuator, EVERY, EVERY, in_loop=True)
LOAD = Topic("load", Load, BACKLOG, EVERY, in_loop=True)
COMMAND = Topic("command", Command, BACKLOG, FRESH, in_loop=True)
REFERENCE = Topic("reference", Reference, LATCHED, LATCHED)
LIVE_REFERENCE = Topic("live_reference", Reference, BACKLOG, BACKLOG, in_loop=True)
PREVIEW = Topic("preview", Reference, LATCHED, PLAIN)
PLAN = Topic("plan", Plan, FRESH, FRESH)
STATUS = Topic("plant_status", PlantStatus, LATCHED, LATCHED)
PROGRESS = Topic("progress", Progress, LATCHED, LATCHED)
MODEL = Topic("model", Document, LATCHED, LATCHED)
CONFIG = Topic("config", Document, LATCHED, LATCHED)
RECORDING = Topic("recording", Empty, LATCHED, LATCHED)
SETPOINT = Topic("setpoint", Float64MultiArray, PLAIN, PLAIN)
JOINT_TRAJECTORY = Topic("joint_trajectory", JointTrajectory, PLAIN, PLAIN)
JOINT_STATES = Topic("joint_states", JointState, PLAIN, PLAIN)
CLOCK = Topic("clock", Clock, FRESH, FRESH)

# A replay has topics of its own, so that nothing in it can reach a driver.
REPLAY_TO_OBSERVER = Topic("replay/to_observer", Measurement, EVERY, EVERY)
REPLAY_ESTIMATE = Topic("replay/estimate", Estimate, EVERY, EVERY)
REPLAY_ACTUATOR = Topic("replay/actuator", Actuator, EVERY, EVERY)
REPLAY_LOAD = Topic("replay/load", Load, EVERY, EVERY)
REPLAY_TO_CONTROLLER = Topic("replay/to_controller", Measurement, EVERY, EVERY)
REPLAY_RELAYED_ESTIMATE = Topic("replay/relayed_estimate", Estimate, EVERY, EVERY)
REPLAY_CUE = Topic("replay/cue", Command, EVERY, EVERY)
REPLAY_COMMAND = Topic("replay/answer", Command, EVERY, EVERY)

RECORDED = (
    MEASUREMENT,
    ESTIMATE,
    ACTUATOR,
    LOAD,
    COMMAND,
    REFERENCE,
    LIVE_REFERENCE,
    STATUS,
    MODEL,
    CONFIG,
)
