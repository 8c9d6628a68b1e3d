"""Checks a launch file's arguments, and says which nodes to start with which parameters.

`ros2 launch` runs under the system's Python, which lacks ddeso's libraries. So each launch file has
this done by an executable, under the nodes' own interpreter.
"""

import json
import secrets
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model, TeamModel, files
from ddeso_core.errors import suggest
from ddeso_core.team.model import load_model
from ddeso_report import outputs
from ddeso_rig.choice import board_settings
from ddeso_runtime import process

Values = Mapping[str, str]
Parameters = dict[str, Any]
Plan = list[dict[str, Any]]
IN_PROCESS = ("simulator", "driver", "observer", "controller")
WHOLE_NUMBERS = ("decimate", "past", "horizon", "observer_window")


def main() -> int:
    """Takes a launch file's name, its arguments as JSON, and a folder that gets `plan.json`."""

    def write(name: str, values: str, folder: str) -> None:
        plan = PLANS[name](json.loads(values) | {"folder": folder})
        files.write_text(Path(folder, "plan.json"), json.dumps(plan))

    return process.exit_code(partial(write, *sys.argv[1:]))


def _node(name: str, values: Values, parameters: Parameters, essential: bool = True) -> Parameters:
    """The launch ends when an `essential` node does."""
    where = values.get("namespace", "")
    return {"name": name, "namespace": where, "parameters": parameters, "essential": essential}


def _settings(values: Values) -> tuple[Config, Parameters]:
    """The configuration in force, and the parameters that give it to a node."""
    changes = configs.assignments(filter(str.strip, values["set"].split(";")))
    changes |= {name: values[name] for name in ("duration", "bag_storage") if values.get(name)}
    if values.get("lock_step"):
        changes |= dict.fromkeys(("simulator.lock_step", "python.lock_step"), values["lock_step"])
    config = configs.changed(configs.load(values["config"]), changes)
    return config, {"config": values["config"], **changes}


def _plant(config: Config, values: Values, **parameters: Any) -> dict[str, Parameters]:
    if board_settings(config).clock().simulated:
        return {"simulator": {"arm": True, **parameters}}
    return {"driver": {"arm": values.get("arm") == "true", **parameters}}


def _on_this_host(values: Values, nodes: dict[str, Parameters]) -> dict[str, Parameters]:
    chosen = values["nodes"].replace(",", " ").split()
    for name in set(chosen) - set(nodes):
        raise ConfigError(f"nodes cannot hold '{name}' here. {suggest(name, nodes)}")
    return {name: own for name, own in nodes.items() if name in chosen or not chosen}


def _served(config: Config, values: Values, hardware: bool) -> dict[str, Parameters]:
    nodes = _plant(config, values, wait_for_recorder=bool(values["record"]))
    if config.plant == "simulator" if hardware else "simulator" not in nodes:
        other = "sim" if hardware else "lab"
        raise ConfigError(f"This configuration's plant is {config.plant}. Use {other}.launch.py.")
    return nodes


def _team(config: Config, common: Parameters, values: Values, hardware: bool) -> Plan:
    """A board is served by the host of its first agent."""
    here, force = (
        values["agents"].replace(",", " ").split() or [*config.agents],
        values["force"] == "true",
    )
    for name in set(here) - set(config.agents):
        raise ConfigError(f"agents cannot hold '{name}'. {suggest(name, config.agents)}")
    if values["in_process"] == "true":
        raise ConfigError(
            "A team has no in_process:=true. Leave it out, or use `ddeso run --no-ros`."
        )
    if not (values["model"] and isinstance(model := load_model(values["model"]), TeamModel)):
        raise ConfigError("The agents need the model of their team: add model:=FILE.")
    assembly.check_team(config, model)
    plan, root, boards = Plan(), values["namespace"].rstrip("/"), configs.boards(config)
    places = {name: {"namespace": f"{root}/{name}"} for name in config.agents}
    for names in (names for names in boards if names[0] in here):
        own, path = configs.of_board(config, names), Path(values["folder"], f"{names[0]}.yaml")
        apart = bool(config.agents[names[0]].config)
        files.write_text(path, configs.to_text(own if len(boards) > 1 or apart else config))
        nodes = _served(own, values, hardware)
        nodes["reference"] = nodes["agent"] = {}
        if values["record"]:
            bag = Path(values["record"], names[0] * (len(boards) > 1))
            outputs.check_bag(bag.expanduser(), force)
            nodes["recorder"] = {"bag": str(bag), "force": force}
        for name, given in _on_this_host(values, nodes).items():
            vital = name in ("simulator", "driver") and not (
                apart and config.guard.outlive_agents and len(here) > 1
            )
            if name != "agent":
                plan.append(
                    _node(
                        name,
                        places[names[0]] if apart else values,
                        {"config": str(path), **given},
                        vital,
                    )
                )
    if "agent" in (values["nodes"].replace(",", " ").split() or ["agent"]):
        given, vital = common | {"model": values["model"]}, not config.guard.outlive_agents
        plan += [_node("agent", places[name], given, vital) for name in here]
    return plan


def _closed_loop(values: Values, hardware: bool) -> Plan:
    (config, common), force = _settings(values), values["force"] == "true"
    if config.agents:
        return _team(config, common, values, hardware)
    if values["agents"]:
        raise ConfigError("This configuration has no `agents` section. Leave out agents:=.")
    nodes = _served(config, values, hardware)
    nodes |= {name: {"model": values["model"]} for name in ("observer", "controller")}
    nodes["reference"] = {}
    if values["record"]:
        nodes["recorder"] = {"bag": values["record"], "force": force}
    nodes = _on_this_host(values, nodes)
    if nodes.keys() & {"observer", "controller"}:
        if not values["model"]:
            raise ConfigError("The observer and the controller need a model: add model:=FILE.")
        Model.load(values["model"]).check_plant(config.sample_time, configs.signals(config))
    if "recorder" in nodes:
        outputs.check_bag(Path(values["record"]).expanduser(), force)
    if values["use_sim_time"] == "true":
        common["use_sim_time"] = True
    if values["in_process"] == "true" and (shared := nodes.keys() & set(IN_PROCESS)):
        if len(shared) < len(IN_PROCESS) - 1:
            raise ConfigError(
                "With in_process:=true, the plant, the observer and the controller share a "
                "process. Name all three in `nodes`, or none."
            )
        own = {f"{name}:{key}": v for name in sorted(shared) for key, v in nodes.pop(name).items()}
        nodes = {"loop": own, **nodes}
    spare = ("observer", "recorder") if len(nodes) > 1 else ()
    return [_node(name, values, common | own, name not in spare) for name, own in nodes.items()]


def _commission(values: Values) -> Plan:
    from ddeso_ident.commissioning import plant_changes
    from ddeso_ident.commissioning.choice import procedure_for
    from ddeso_ident.commissioning.folder import Folder

    (config, common), force = _settings(values), values["force"] == "true"
    configs.require_input_limits(config, values["config"])
    nodes = _plant(
        config, values, **plant_changes(config), **{"merge": False} if config.agents else {}
    )
    nodes = _on_this_host(values, nodes | {"commission": {"out": values["out"], "force": force}})
    if "commission" in nodes:  # both only check
        procedure_for(config)
        Folder(Path(values["out"]).expanduser(), config, force)
    return [_node(name, values, common | own) for name, own in nodes.items()]


def _excite(values: Values) -> Plan:
    from ddeso_bags.records_folder import excitation_targets

    (config, common), force = _settings(values), values["force"] == "true"
    bags = excitation_targets(configs.for_excitation(config), Path(values["out"]).expanduser())
    nodes = _plant(config, values, exciting=True, wait_for_recorder=True)
    nodes["excitation"] = {}
    nodes["recorder"] = {"exciting": True, "bag": values["out"], "force": force}
    nodes = _on_this_host(values, nodes)
    for bag in bags if "recorder" in nodes else ():
        outputs.check_bag(bag, force)
    return [_node(name, values, common | own) for name, own in nodes.items()]


def _number(values: Values, name: str, kind: Callable[[str], float]) -> float:
    try:
        return kind(values[name])
    except ValueError:
        raise ConfigError(f"{name} must be a number, not '{values[name]}'.") from None


def _identify(values: Values) -> Plan:
    own: Parameters = {name: values[name] for name in ("out", "config", "inputs", "outputs")}
    own |= {"records": values["records"].split(","), "as_recorded": values["as_recorded"] == "true"}
    own |= {name: _number(values, name, int) for name in WHOLE_NUMBERS if values[name]}
    if values["sample_time"]:
        own["record_sample_time"] = _number(values, "sample_time", float)
    return [_node("identification", values, own)]


def _replay(values: Values) -> Plan:
    from ddeso_bags.recording import read_recording

    bag = {name: values[name] for name in ("bag", "bag_namespace")}
    speed = _number(values, "speed", float)
    recording = read_recording(values["bag"], values["bag_namespace"] or None)
    # The nodes take files, and the bag may be the only place that holds these two.
    common = {name: str(Path(values["folder"], f"{name}.yaml")) for name in ("model", "config")}
    (model := recording.any_model(values["model"])).save(common["model"])
    files.write_text(Path(common["config"]), configs.to_text(recording.config(values["config"])))
    place = {"namespace": values["namespace"] or f"ddeso_{secrets.token_hex(4)}"}
    if isinstance(model, TeamModel):
        return [_node("replay", place, {**common, **bag})]
    return [
        _node("observer", place, {**common, "replay": True}),
        _node("controller", place, {**common, "replay": True}),
        _node("replay", place, {**common, **bag, "speed": speed}),
    ]


PLANS: dict[str, Callable[[Values], Plan]] = {
    "sim": partial(_closed_loop, hardware=False),
    "lab": partial(_closed_loop, hardware=True),
    "commission": _commission,
    "excite": _excite,
    "identify": _identify,
    "replay": _replay,
}
