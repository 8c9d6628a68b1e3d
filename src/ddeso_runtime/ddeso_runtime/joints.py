"""Publishes the outputs that are angles or lengths as joints, for tools that lack our types."""

import math
from collections.abc import Sequence

from rclpy.node import Node
from sensor_msgs.msg import JointState

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_runtime import topics

PERIOD = 0.02  # s
DEGREE = math.pi / 180
IN_SI = {"rad": 1.0, "deg": DEGREE, "°": DEGREE, "m": 1.0, "cm": 0.01, "mm": 0.001}


class Joints:
    """A robot that is driven through its joint states has a publisher of them already."""

    def __init__(self, node: Node, config: Config) -> None:
        signals, self._node = configs.signals(config), node
        units = enumerate(signals.output_units if config.plant != "joint_states" else ())
        self._scales = {j: IN_SI[unit] for j, unit in units if unit in IN_SI}
        self._message = JointState(name=[signals.output_names[j] for j in self._scales])
        self._publisher = topics.JOINT_STATES.publisher(node) if self._scales else None

    def publish(self, y: Sequence[float]) -> None:
        """In radians and metres, if anyone listens."""
        if self._publisher and y and self._publisher.get_subscription_count():
            self._message.header.stamp = self._node.get_clock().now().to_msg()
            self._message.position = [scale * y[j] for j, scale in self._scales.items()]
            self._publisher.publish(self._message)
