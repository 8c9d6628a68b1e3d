"""What the launch files share. It runs under ROS's own Python, which lacks ddeso's libraries."""

import atexit
import json
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from ddeso_bringup.node_packages import PACKAGES
from ddeso_runtime import process
from ddeso_runtime.lifeline import Lifeline

Values = Mapping[str, str]
_MEANINGS = {
    "config": "A YAML file, or a shipped name such as torsion or quanser.",
    "model": "The model file, from identification.",
    "namespace": "The ROS namespace of the nodes, one for each rig.",
    "record": "A folder to record a bag into; empty for none.",
    "force": "Replace a bag that is already there, once the new one is whole.",
    "bag_storage": "sqlite3 or mcap; empty for the configuration's.",
    "arm": "Let hardware move at once, without a call to the arm service.",
    "duration": "Seconds under control; empty for the configuration's.",
    "set": "Changes to the configuration: KEY=VALUE, separated by semicolons.",
    "nodes": "Which nodes run on this host, separated by commas; empty for all.",
    "agents": "Of a team, the agents of this host, separated by commas; empty for all.",
    "peers": "Other hosts to talk to, separated by commas. Empty keeps all traffic on loopback.",
    "in_process": "Run the observer and the controller in the plant's process, for fast loops.",
    "use_sim_time": "Take the stamps of trajectories to be on a simulator's /clock.",
}
STOPPING_TIME = 8.0  # s that the nodes get to end by themselves
_SWITCHES = ("force", "arm", "as_recorded", "in_process", "use_sim_time")


class _LifelineNode(Node):
    """It ends when its lifeline is cut, so launch need not send it SIGINT, and must not.

    Python looks whether a process has ended before it signals it. If it just has, that look takes
    the exit code away from asyncio, and launch reports an error. A node that does not end still
    gets launch's SIGTERM and SIGKILL.
    """

    def _shutdown_process(self, context: LaunchContext, *, send_sigint: bool) -> Any:
        return super()._shutdown_process(context, send_sigint=False)


def argument(name: str, default: str | None = "", meaning: str | None = None) -> Any:
    """A launch argument; with no default, it is required."""
    choices = ["true", "false"] if name in _SWITCHES else None
    description = meaning or _MEANINGS[name]
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def shared_arguments() -> list[Any]:
    """Those of every launch that runs a plant."""
    names = ("namespace", "set", "nodes", "peers", "bag_storage")
    return [*map(argument, names), argument("force", "false")]


def describe(name: str, arguments: Sequence[Any]) -> LaunchDescription:
    """The launch file of this name. Its arguments are checked before any node starts."""

    def actions(context: LaunchContext) -> list[Any]:
        values = {a.name: context.launch_configurations[a.name] for a in arguments}
        nodes = [_node(values.get("peers", ""), **each) for each in _plan(name, values, context)]
        lifeline = Lifeline()
        given = [SetEnvironmentVariable(*pair) for pair in lifeline.environment.items()]
        # Registered last, it is called first: on Windows, launch's own handlers kill the nodes.
        stop = OnShutdown(on_shutdown=lambda *_: lifeline.cut(STOPPING_TIME))
        return [*given, *nodes, RegisterEventHandler(stop)]

    return LaunchDescription([*arguments, OpaqueFunction(function=actions)])


def _plan(name: str, values: Values, context: LaunchContext) -> Any:
    """From `ddeso_tools.launch_plans`. Its folder lasts, since it may hold files for the nodes."""
    folder = tempfile.mkdtemp(prefix="ddeso-launch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    planner = ExecutableInPackage("launch_plan", "ddeso_tools").perform(context)
    words = [planner, name, json.dumps(values), folder]
    done = subprocess.run(words, check=False, stderr=subprocess.PIPE, errors="replace")
    if done.returncode:
        raise RuntimeError(done.stderr.strip().removeprefix("error: "))
    return json.loads(Path(folder, "plan.json").read_text("utf-8"))


def _node(
    peers: str, name: str, namespace: str, parameters: Mapping[str, Any], essential: bool
) -> Any:
    """The launch ends when an essential node does, or when any refuses its input."""

    def ended(event: Any, context: LaunchContext) -> list[Any]:
        code = event.returncode
        interrupted = context.is_shutdown and code not in (process.FAILED, process.BAD_INPUT)
        if interrupted or not (essential or code == process.BAD_INPUT):
            return []
        if code:  # the one way to make `ros2 launch` itself exit with 1
            raise RuntimeError(f"The {name} ended with exit code {code}. See its message above.")
        return [] if context.is_shutdown else [Shutdown(reason=f"the {name} ended")]

    environment = {process.PEERS: peers} if peers else {}
    # As JSON, every text is quoted. Through a parameter file, an output named y would turn true.
    texts = (f"{key}:={json.dumps(value, ensure_ascii=False)}" for key, value in parameters.items())
    return _LifelineNode(
        package=PACKAGES[name],
        executable=name,
        namespace=namespace or None,
        ros_arguments=[word for text in texts for word in ("-p", text)],
        additional_env=environment,
        output="screen",
        on_exit=ended,
    )
