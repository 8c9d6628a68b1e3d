"""Runs nodes in this process, and closes them whatever happens."""

import gc
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from ddeso_runtime import network
from ddeso_runtime.network import ros as ros
from ddeso_runtime.node import DdesoNode
from ddeso_runtime.process import Interrupt, ask_for_priority

POLL = 0.02  # s between looks at the signals and at whether the work is done
LONGEST_SPIN = 60.0  # s; the events executor leaks a few bytes each time that it is entered
LINGER = 2.0  # s that a node may ask for before it is closed
AnyNode = TypeVar("AnyNode", bound=DdesoNode)


def new_executor() -> Any:
    """The events executor is several times faster, but early Jazzy releases lack it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class Graph:
    """Nodes on one executor. They close in reverse order, so add the plant last."""

    def __init__(self, interrupt: Interrupt) -> None:
        self._interrupt = interrupt
        self._executor = new_executor()
        self._nodes: list[DdesoNode] = []

    def __enter__(self) -> "Graph":
        return self

    def add(self, node: AnyNode, *, start: bool = True) -> AnyNode:
        """Takes the node into this process's executor, and returns it."""
        self._nodes.append(node)
        self._executor.add_node(node)
        network.check_confined()
        if node.has_config and node.config.realtime_priority:
            ask_for_priority(node.config.realtime_priority, node.get_logger().warning)
        # What exists by now lives to the end. Out of the collector's sight, it causes no pause.
        gc.freeze()
        if start and not self._interrupt.requested:
            node.start()
        return node

    def spin(self, until: Callable[[], bool], *, interruptible: bool = True) -> None:
        """Until the condition holds, or a signal comes."""
        over: Future = Future()

        def look() -> bool:
            if not over.done() and (until() or (interruptible and self._interrupt.requested)):
                over.set_result(None)
            return over.done()

        # The events executor ignores its time-out while it has work, which in lock-step is always.
        timer = self._nodes[0].create_timer(POLL, look)
        try:
            while not look():
                self._executor.spin_until_future_complete(over, LONGEST_SPIN)
        finally:
            self._nodes[0].destroy_timer(timer)

    def __exit__(self, *_: object) -> None:
        with ExitStack() as stack:
            stack.callback(gc.unfreeze)
            for node in self._nodes:
                stack.callback(node.destroy_node)
                stack.callback(self._executor.remove_node, node)
            stack.callback(self._executor.shutdown)
            for node in self._nodes:
                stack.callback(self._close, node)

    def _close(self, node: DdesoNode) -> None:
        deadline = time.monotonic() + LINGER
        try:
            self.spin(lambda: node.may_close() or time.monotonic() > deadline, interruptible=False)
        finally:
            try:
                node.close()
            finally:
                node.active = False
