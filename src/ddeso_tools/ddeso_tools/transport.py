"""Chooses whether a command's messages pass through ROS."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from ddeso_config.schema import Config
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_runtime.process import Interrupt
from ddeso_tools.session import Session


def has_ros() -> bool:
    """Whether this Python has ROS 2 and ddeso's messages."""
    return all(find_spec(name) is not None for name in ("rclpy", "ddeso_msgs"))


@contextmanager
def session(arguments: Namespace, namespace: str | None = None) -> Iterator[Session]:
    """Holds back the signals that would end the process, and starts ROS unless it is left out."""
    with Interrupt() as interrupt:
        if arguments.no_ros or not has_ros():
            from ddeso_tools.direct_session import DirectSession

            if namespace is not None:
                print("warning: --namespace has no effect without ROS 2.", file=sys.stderr)
            yield DirectSession(interrupt)
        else:
            from ddeso_runtime.network import ros
            from ddeso_tools.ros_session import RosSession

            with ros():
                yield RosSession(interrupt, namespace)


@contextmanager
def watched_session(config: Config, arguments: Namespace) -> Iterator[Session]:
    """The session for a command's `--namespace`, with a scope beside it if `--watch` was given."""
    with session(arguments, arguments.namespace) as opened, ExitStack() as stack:
        if arguments.watch:
            stack.enter_context(opened.watched(config))
            if board_settings(config).clock() is Clock.LOCK_STEP:
                print(
                    "This simulation runs as fast as it can. To watch it in real time, add: "
                    f"--set {config.plant}.lock_step=false",
                    file=sys.stderr,
                )
        yield opened
