"""A bystander on the ROS graph, as `ros2 topic echo` and `ros2 service call` would be."""

import time
from contextlib import contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_srvs.srv import Trigger

from ddeso_runtime import topics
from ddeso_runtime.graph import new_executor, ros

PATIENCE = 90  # s; only a failing test waits this long
TRANSITIONS = {"configure": 1, "cleanup": 2, "activate": 3, "deactivate": 4}


class Probe:
    def __init__(self, executor, namespace=None):
        self.executor, self.node = executor, rclpy.create_node("probe", namespace=namespace)
        self.measurements, self.estimates, self.commands, self.statuses = [], [], [], []
        self.health = {}
        everything = QoSProfile(depth=10_000, durability=topics.BACKLOG.durability)
        for topic, kept in (
            (topics.MEASUREMENT, self.measurements),
            (topics.ESTIMATE, self.estimates),
            (topics.COMMAND, self.commands),
            (topics.STATUS, self.statuses),
        ):
            self.node.create_subscription(topic.type, topic.name, kept.append, everything)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_health, 50)
        executor.add_node(self.node)

    def _on_health(self, message):
        for status in message.status:
            figures = {pair.key: pair.value for pair in status.values}
            self.health[status.name.rpartition("/")[2]] = figures | {"summary": status.message}

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"Waited in vain. {self.statuses[-1:]}"
            self.executor.spin_until_future_complete(Future(), 0.01)
        return result

    @property
    def state(self):
        return self.statuses[-1].state if self.statuses else None

    @property
    def step(self):
        return self.measurements[-1].step if self.measurements else -1

    def wait_steps(self, count):
        last = self.step + count
        self.wait(lambda: self.step >= last)

    def column(self, field, since=0):
        """Of the measurements, one row for each step."""
        rows = {m.step: getattr(m, field) for m in self.measurements if m.step >= since}
        return np.array(list(rows.values())).squeeze()

    def call(self, kind, name, request=None):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        future = client.call_async(request or kind.Request())
        self.wait(future.done)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def set(self, node, values):
        request = SetParametersAtomically.Request()
        request.parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        return self.call(
            SetParametersAtomically, f"{node}/set_parameters_atomically", request
        ).result

    def transition(self, node, *names):
        for name in names:
            request = ChangeState.Request()
            request.transition.id = TRANSITIONS[name]
            if not self.call(ChangeState, f"{node}/change_state", request).success:
                return False
        return True


@contextmanager
def probes():
    made = []

    def make(namespace=None):
        made.append(Probe(executor, namespace))
        return made[-1]

    with ros():
        executor = new_executor()
        try:
            yield make
        finally:
            executor.shutdown()
            for probe in made:
                probe.node.destroy_node()
