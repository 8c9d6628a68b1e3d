"""The scope's node, run beside its server. All that it can ask of a rig is to stop."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_srvs.srv import Trigger

from ddeso_runtime import topics
from ddeso_runtime.graph import Graph, ros
from ddeso_runtime.node import DdesoNode
from ddeso_runtime.process import Interrupt
from ddeso_scope.owner import Owner, give_way
from ddeso_scope.server import Server
from ddeso_scope.view import SILENCE, View

# A plant never waits for a best-effort reader, never resends to it, and sends it no backlog.
# The queue is on this side, and is long enough for a simulation that runs flat out.
OVERHEARD = QoSProfile(depth=10_000, reliability=ReliabilityPolicy.BEST_EFFORT)
STOP_TRIES, STOP_WAIT = 4, 0.4  # s for each
# Messages may still be queued when a run is over. They are in once none has come for a moment.
QUIET, DRAIN_TIME = 0.2, 3.0  # s
LOOK, ROAMING_LOOK = 1.0, 0.1  # s between two looks for other rigs
DISCOVERY = 1.5  # s for the rigs that already run to show up, or the first would seem the only one
LOST = (
    1.0  # s of silence, after which a rig gives way to a new one; a killed one is listed for long
)
SIGNS = (topics.STATUS.name, topics.COMMAND.name)  # of a rig


class ScopeNode(DdesoNode):
    """Feeds a `View` with one rig.

    Args:
        namespace: the rig's. With None, it shows whichever rig is the only one about.

    Attributes:
        view: what the page shows.
    """

    NAME = "scope"

    def __init__(self, namespace: str | None) -> None:
        super().__init__(namespace=namespace or "/")
        self.view = view = View(self.get_namespace())
        self._roams, self._wanted = namespace is None, view.namespace
        self._roams_from = time.monotonic() + DISCOVERY if self._roams else math.inf
        self._others: set[str] = set()  # rigs that have run beside the one that is shown
        self._lost: set[bytes] = set()  # the publishers of rigs that have given way
        self._looked = -math.inf
        self._stopping = threading.Lock()
        self._listen()
        self.create_subscription(DiagnosticArray, "/diagnostics", view.on_diagnostics, topics.FRESH)
        self.create_timer(ROAMING_LOOK if self._roams else LOOK, self._look_elsewhere)

    def _listen(self) -> None:
        view, prefix = self.view, self.view.namespace.rstrip("/") + "/"
        self._heard = [
            self.create_subscription(topic.type, prefix + topic.name, take, qos or topic.requested)
            for topic, take, qos in (
                (topics.MEASUREMENT, view.on_measurement, OVERHEARD),
                (topics.ESTIMATE, view.on_estimate, OVERHEARD),
                (topics.COMMAND, view.on_command, OVERHEARD),
                (topics.LOAD, view.on_load, OVERHEARD),
                (topics.LIVE_REFERENCE, view.on_live_reference, None),
                (topics.STATUS, view.on_status, None),
                (topics.ACTUATOR, view.on_actuator, None),
                (topics.CONFIG, view.on_config, None),
                (topics.PROGRESS, view.on_progress, None),
            )
        ]
        self._stop = self.create_client(Trigger, prefix + "stop")

    def _move(self) -> None:
        """The picture and the stop button turn to another rig together, and not during a stop."""
        if self._wanted != self.view.namespace and self._stopping.acquire(blocking=False):
            for subscription in self._heard:
                self.destroy_subscription(subscription)
            self.destroy_client(self._stop)
            self.view.turn_to(self._wanted)
            self._listen()
            self._stopping.release()

    def spin(self, until: Callable[[], bool]) -> None:
        """Runs the node's executor until the condition holds.

        A timer looks at it, since rclpy's events executor leaks 32 bytes each time that it is
        entered. `Graph.spin` enters it 50 times a second, and a scope may stay open for days.
        """
        executor: Any = self.executor
        over: Future = Future()

        def look() -> None:
            if not over.done() and (until() or self._wanted != self.view.namespace):
                over.set_result(None)

        timer = self.create_timer(0.05, look)
        while not until():
            executor.spin_until_future_complete(over, 600.0)
            over = Future()
            self._move()  # between two spins, when none of its callbacks is running
        timer.cancel()

    def stop_rig(self) -> bool:
        """Calls the plant's stop service, and returns whether it answered.

        It waits for the answer, so call it from another thread than the executor's.
        """
        answered, calls = threading.Event(), []
        with self._stopping:
            for _ in range(STOP_TRIES):
                calls.append(self._stop.call_async(Trigger.Request()))
                calls[-1].add_done_callback(lambda _: answered.set())
                if answered.wait(STOP_WAIT):
                    break
            for call in calls:
                self._stop.remove_pending_request(call)
        return answered.is_set()

    def _look_elsewhere(self) -> None:
        view, now = self.view, time.monotonic()
        quiet = now - view.heard_at
        rigs = self._rigs() if self._roams or quiet > SILENCE else set()
        view.elsewhere = sorted(rigs - {view.namespace})
        # The end of a run stays on the page until a rig starts that was not running beside it.
        beside = view.elsewhere if view.namespace in rigs and quiet < LOST else []
        self._others = rigs & {*self._others, *beside}
        # Up to the look before, since this process may have been held up with messages waiting.
        unheard, self._looked = self._looked - view.heard_at, now
        lost = {view.namespace} if LOST <= unheard < math.inf and view.elsewhere else set()
        if len(rigs - lost) == 1 and not self._others and quiet > QUIET and now > self._roams_from:
            (self._wanted,) = rigs - lost
            self._lost.update(*(self._signs(namespace) for namespace in lost))

    def _rigs(self) -> set[str]:
        """Their namespaces. A controller counts, as a simulation may end soon after it starts."""
        names = {name.rpartition("/")[::2] for name, _ in self.get_topic_names_and_types()}
        agents = {
            (place, topics.COMMAND.name) for place, topic in names if topic == topics.PLAN.name
        }
        found = {namespace or "/" for namespace, topic in names - agents if topic in SIGNS}
        return {namespace for namespace in found if self._signs(namespace) - self._lost}

    def _signs(self, namespace: str) -> set[bytes]:
        """The identifiers of the publishers that show a rig to be there."""
        return {
            bytes(publisher.endpoint_gid)
            for topic in SIGNS
            for publisher in self.get_publishers_info_by_topic(f"{namespace.rstrip('/')}/{topic}")
            if publisher.topic_type.startswith("ddeso_msgs/")
        }


def serve(namespace: str | None, interrupt: Interrupt, owner: Owner) -> None:
    """Shows the rig in an absolute `namespace`, until a signal comes or the owner is over.

    With None, it shows whichever rig is the only one about.
    It lowers this process's priority for good, so that a loop on the same machine goes first.

    Raises:
        ConfigError: ROS cannot start, or Bokeh is not installed.
    """
    give_way()  # before DDS starts its threads, which inherit it
    with ros(), Graph(interrupt) as graph:
        node = graph.add(ScopeNode(namespace))

        owner.listen(node.view)

        def stop() -> str:
            answered, ending = node.stop_rig(), owner.stop()
            return "stopped" if answered else "ending" if ending else "unanswered"

        with Server(node.view, stop, owner.opened) as server:
            owner.serving(server.url)
            node.spin(lambda: interrupt.requested or owner.is_over())
            over = time.monotonic()

            def drained() -> bool:
                now = time.monotonic()
                return now > max(node.view.heard_at, over) + QUIET or now > over + DRAIN_TIME

            graph.spin(drained)
