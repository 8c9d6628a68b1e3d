"""Writes the reference pages that come from the code: settings.md and commands.md."""

import argparse
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ddeso_bags.recorder_node import RecorderNode
from ddeso_bags.replay_node import ReplayNode
from ddeso_config import config as configs
from ddeso_config import schema
from ddeso_ident.excitation_node import ExcitationNode
from ddeso_ident.identification_node import IdentificationNode
from ddeso_observer.node import ObserverNode
from ddeso_runtime.node import COMMON_OPTIONS
from ddeso_runtime.plant_node import PlantNode
from ddeso_spc.agent_node import AgentNode
from ddeso_spc.controller_node import ControllerNode
from ddeso_spc.reference_node import ReferenceNode
from ddeso_tools import cli
from plant_sim.node import SimulatorNode
from plant_sim.settings import ActuatorChange

NODES = [
    *(SimulatorNode, PlantNode, ObserverNode, ControllerNode, AgentNode, ReferenceNode),
    *(ExcitationNode, IdentificationNode, RecorderNode, ReplayNode),
]
ENTRIES = {
    "": ("agents", schema.AgentSettings),
    "simulator": ("schedule", ActuatorChange),
    "excitation": ("segments", schema.Segment),
}
HEADER = ("Name", "Default", "Meaning")

SETTINGS = """\
# Settings

`make docs` writes this page from the code.

A configuration is one YAML file. Change a setting for one run with `--set section.key=value`, or
with the ROS parameter of that name. A setting for each channel takes one value for all, or a list.
A pair is `[lower, upper]`, where each side may be such a list. `null` turns a limit off. Guard
settings marked "Shafts" apply to boards with encoders on shafts: Quanser's, the serial board, and
the simulated torsion rig."""

PARAMETERS = """\
## Node parameters

Run a node with `ros2 run PACKAGE NODE --ros-args -p config:=torsion`. ROS parameters cannot nest or
be empty, so give such a value as YAML in a string. Only the `controller` and `reference` settings
can change while running. A change is applied whole or not at all, and one that would make a stable
loop unstable is refused."""

COMMANDS = """\
# Commands

`make docs` writes this page from the code.

The exit status is 0 on success, 1 for a run that failed or a replay that differed, and 2 for bad
input. In a colcon workspace, the command is `ros2 run ddeso_tools ddeso`."""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _row(name: str, default: Any, meaning: str) -> tuple[str, str, str]:
    return f"`{name}`", f"`{json.dumps(default)}`", meaning


def _setting(name: str, field: FieldInfo) -> tuple[str, str, str]:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    listed = f" One of {', '.join(f'`{c}`' for c in choices)}." if len(choices) > 1 else ""
    meaning = f"{field.description}{listed}"
    if field.is_required():
        return f"`{name}`", "required", meaning
    return _row(name, field.default, meaning)


def settings() -> Iterator[str]:
    yield SETTINGS
    for section, fields in groupby(configs.settings(), lambda item: item[0].rpartition(".")[0]):
        yield f"## {section or 'Top level'}"
        yield _table(HEADER, (_setting(name.rpartition(".")[2], field) for name, field in fields))
        if section in ENTRIES:
            key, entry = ENTRIES[section]
            yield f"Each entry of `{key}`:"
            yield _table(HEADER, (_setting(*item) for item in configs.settings(entry)))
    yield PARAMETERS
    nodes, owners = [], {_row(name, *each): ["all"] for name, each in COMMON_OPTIONS.items()}
    for node in NODES:
        sections = ", ".join(f"`{name}`" if name else "top level" for name in node.SECTIONS)
        nodes.append((f"`{node.__module__.partition('.')[0]} {node.NAME}`", sections or "none"))
        for name, option in node.OPTIONS.items():
            owners.setdefault(_row(name, *option), []).append(node.NAME)
    yield _table(("Package and node", "Settings that it declares"), nodes)
    yield _table(("Nodes", *HEADER), ((", ".join(who), *row) for row, who in owners.items()))


def _argument(action: argparse.Action) -> tuple[str, str]:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    words = [*action.option_strings, value + "..." * (action.nargs == "+")]
    required = " (required)" if action.required and action.option_strings else ""
    return f"`{' '.join(words).strip()}`", f"{action.help}{required}"


def commands() -> Iterator[str]:
    yield COMMANDS
    (chooser,) = (a for a in cli.parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in chooser.choices.items():
        summary = str(command.description)
        yield f"## `ddeso {name}`\n\n{summary[0].upper()}{summary[1:]}."
        actions = sorted(
            command._actions[1:], key=lambda a: (bool(a.option_strings), not a.required)
        )
        yield _table(("Argument", "Meaning"), map(_argument, actions))


def pages() -> dict[str, str]:
    return {f"{page.__name__}.md": "\n\n".join(page()) + "\n" for page in (settings, commands)}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
