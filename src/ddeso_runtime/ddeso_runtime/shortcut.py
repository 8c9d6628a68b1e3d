"""Joins the nodes of one process by plain calls, so that a command waits for no middleware.

Each message is published all the same, but only once everything that it has set off is done.
"""

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from typing import Any

from rclpy.publisher import Publisher


class Shortcut:
    """Give the same one to each node. All of them must run on one thread."""

    def __init__(self) -> None:
        self._readers: defaultdict[str, list[Callable[[Any], None]]] = defaultdict(list)
        self._waiting: list[tuple[Publisher, Any]] = []

    def subscribe(self, topic: str, callback: Callable[[Any], None]) -> "Shortcut":
        """The callback gets only this process's messages. The result stands for a subscription."""
        self._readers[topic].append(callback)
        return self

    def get_publisher_count(self) -> int:
        """As a subscription's: the loop's other nodes are always there."""
        return 1

    def send(self, topic: str, publisher: Publisher, message: Any) -> None:
        """Calls the readers. The first message of a step then publishes itself and all others."""
        first = not self._waiting
        self._waiting.append((publisher, message))
        try:
            own = copy(message) if first else message  # it may be kept, and its sender reuses it
            for reader in self._readers[topic]:
                reader(own)
        finally:
            if first:
                waiting, self._waiting = self._waiting, []
                for each, sent in waiting:
                    each.publish(sent)


class Outlet:
    """A publisher that goes through a shortcut."""

    def __init__(self, shortcut: Shortcut, topic: str, publisher: Publisher) -> None:
        self._shortcut, self._topic, self._publisher = shortcut, topic, publisher

    def publish(self, message: Any) -> None:
        """To this process's nodes first."""
        self._shortcut.send(self._topic, self._publisher, message)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._publisher, name)
