"""The `agents` section: its rules, and the configuration that each agent has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddeso_config.boards import BOARDS
from ddeso_config.schema import Config, GuardSettings
from ddeso_core.arrays import UNLIMITED, limit_pair, per_channel
from ddeso_core.errors import ConfigError, suggest

Values = dict[str, Any]
# The settings that have a value for each input or each output: as a list, a pair, or a matrix.
OF_INPUTS = {
    "signals": ("inputs", "input_units"),
    "guard": ("input_limits", "safe_input"),
    "controller": ("input_limits", "move_limit", "move_weight"),
    "identification": ("actuator",),
}
OF_OUTPUTS = {
    "signals": ("outputs", "output_units"),
    "guard": ("output_limits", "engage_within"),
    "controller": ("output_limits", "output_weight", "damping_weight"),
    "stabiliser": ("setpoint",),
    "reference": ("amplitude", "offset", "speed_limit", "acceleration_limit", "columns", "levels"),
}
SHAFTS = [
    k for k, v in GuardSettings.model_fields.items() if f"{v.description}".startswith("Shafts")
]


def lacking(config: Config) -> list[str]:
    """The agents whose channels are still to be read from their own files."""
    return [name for name, own in config.agents.items() if own.config and not own.inputs]


def check(config: Config) -> None:
    """Raises ConfigError unless each channel has one agent, and each neighbour is one."""
    if not (agents := config.agents):
        return
    if config.controller.law != "spc":
        raise ConfigError("A team has no PID. Leave controller.law at spc, or remove `agents`.")
    for kind in ("inputs", "outputs"):
        known, owners = getattr(config.signals, kind), dict[str, str]()
        for name, own in agents.items():
            if not getattr(own, kind):
                raise ConfigError(f"agents.{name} has no {kind}. Name them, or give it a `config`.")
            for channel in getattr(own, kind):
                if channel not in known:
                    raise ConfigError(
                        f"agents.{name}.{kind} names '{channel}', which is not in signals.{kind}. "
                        f"{suggest(channel, known)}"
                    )
                if channel in owners:
                    raise ConfigError(
                        f"'{channel}' belongs to both {owners[channel]} and {name}. Give it to one."
                    )
                owners[channel] = name
        for channel in (channel for channel in known if channel not in owners):
            raise ConfigError(f"'{channel}' belongs to no agent. Add it to one's {kind}.")
    for name, own in agents.items():
        for other in (
            other for other in own.neighbours or () if other == name or other not in agents
        ):
            raise ConfigError(
                f"agents.{name}.neighbours names '{other}', which is no other agent. "
                f"{suggest(other, agents.keys() - {name})}"
            )
        if not set(own.outputs or ()) - set(config.signals.uncontrolled or ()):
            raise ConfigError(f"agents.{name} has only uncontrolled outputs. Give it another.")


def channels(config: Config, names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The places of these agents' inputs and outputs among all, in order."""
    inputs, outputs = (
        sorted(every.index(c) for name in names for c in getattr(config.agents[name], kind))
        for kind, every in (("inputs", config.signals.inputs), ("outputs", config.signals.outputs))
    )
    return inputs, outputs


def sliced(config: Config, names: Sequence[str]) -> Values:
    """The values of a configuration that has these agents' channels alone, and no agents."""
    signals, (inputs, outputs) = config.signals, channels(config, names)
    values = config.model_dump(exclude_unset=True, exclude={"agents", "pid", "excitation"})
    led = [n for n, j in enumerate(signals.controlled) if j in outputs]
    of_inputs = {len(signals.inputs): inputs}
    of_outputs = {len(signals.controlled): led, len(signals.outputs): outputs}
    for table, places in ((OF_INPUTS, of_inputs), (OF_OUTPUTS, of_outputs)):
        for section, keys in table.items():
            for key in (key for key in keys if values.get(section, {}).get(key) is not None):
                value = values[section][key]
                rows = key.endswith("_limits") or key == "levels"
                kept = (
                    [_kept(row, places) for row in value] if rows else _kept(value, places, places)
                )
                values[section][key] = kept
    for key, gain in values.get("stabiliser", {}).items():
        if key != "setpoint":
            values["stabiliser"][key] = _kept(gain, of_inputs, of_outputs)
    own = values["signals"]
    own["uncontrolled"] = [c for c in signals.uncontrolled or () if c in own["outputs"]] or None
    return values


def _kept(
    value: Any, places: dict[int, list[int]], inner: dict[int, list[int]] | None = None
) -> Any:
    """`places` are those to keep of a list of each length, and `inner` those of its rows."""
    if not isinstance(value, list) or len(value) not in places:
        return value
    return [_kept(value[n], inner or {}) for n in places[len(value)]]


def with_measured(values: Values, names: Sequence[str], units: Sequence[str]) -> None:
    """Adds uncontrolled outputs without limits to such values."""
    signals, count = values["signals"], len(values["signals"]["outputs"])
    guard, controller = (values.setdefault(name, {}) for name in ("guard", "controller"))
    for section in (guard, controller):
        if pair := section.get("output_limits"):
            sides = zip(
                limit_pair(pair, count, "output_limits"), (-UNLIMITED, UNLIMITED), strict=True
            )
            section["output_limits"] = [side.tolist() + [end] * len(names) for side, end in sides]
    damping = per_channel(controller.get("damping_weight", 0.0), count, "controller.damping_weight")
    controller["damping_weight"] = damping.tolist() + [0.0] * len(names)
    if isinstance(weight := controller.get("output_weight"), list) and len(weight) == count:
        controller["output_weight"] = np.pad(weight, (0, len(names))).tolist()
    led = [n for n, c in enumerate(signals["outputs"]) if c not in (signals["uncontrolled"] or ())]
    for key in ("amplitude", "offset", "speed_limit", "acceleration_limit"):
        if key in values.get("reference", {}):
            values["reference"][key] = _kept(values["reference"][key], {count: led})
    values.pop("stabiliser", None)
    guard.pop("engage_within", None)
    signals["output_units"] = [*(signals.get("output_units") or [""] * count), *units]
    signals["outputs"] = [*signals["outputs"], *names]
    signals["uncontrolled"] = [*(signals["uncontrolled"] or ()), *names] or None


def with_board(values: Values, own: Config) -> None:
    """Gives such values the board of another configuration, and its limits for shafts."""
    theirs = own.model_dump(exclude_unset=True)
    values |= {"plant": own.plant} | {board: theirs.get(board, {}) for board in BOARDS}
    values["guard"] = theirs.get("guard", {}) | values.get("guard", {})


def joined(config: Config, name: str, own: Config) -> Values:
    """The team's values, with the channels of an agent that has its own board.

    Those that the team does not list are added, with their limits and their reference's levels.
    Where both give a limit, the nearer holds.
    """
    values = config.model_dump(exclude_unset=True)
    if abs(own.sample_time / config.sample_time - 1) > 1e-9:
        raise ConfigError(f"agents.{name}.config has another sample_time. Give it the team's.")
    values["agents"][name] |= {"inputs": own.signals.inputs, "outputs": own.signals.outputs}
    signals, guard = (values.setdefault(section, {}) for section in ("signals", "guard"))
    for kind, rest in (
        ("input", ["guard.safe_input"]),
        ("output", ["reference.amplitude", "reference.offset"]),
    ):
        listed, theirs = signals.get(f"{kind}s", []), getattr(own.signals, f"{kind}s")
        new = [n for n, channel in enumerate(theirs) if channel not in listed]
        every = signals[f"{kind}s"] = [*listed, *(theirs[n] for n in new)]
        units = getattr(own.signals, f"{kind}_units") or [""] * len(theirs)
        before = signals.get(f"{kind}_units") or [""] * len(listed)
        signals[f"{kind}_units"] = [*before, *(units[n] for n in new)]
        limits, key = np.outer([-UNLIMITED, UNLIMITED], np.ones(len(every))), f"{kind}_limits"
        if listed:
            limits[:, : len(listed)] = limit_pair(getattr(config.guard, key), len(listed), key)
        places = [every.index(channel) for channel in theirs]
        if listed and key not in config.guard.model_fields_set:
            limits[:, places] = [[-UNLIMITED], [UNLIMITED]]
        limits[:, places] = np.clip(
            limits[:, places], *limit_pair(getattr(own.guard, key), len(theirs), key)
        )
        guard[key] = limits.clip(-UNLIMITED, UNLIMITED).tolist()
        for section, _, key in (setting.partition(".") for setting in rest):
            given = key in getattr(own, section).model_fields_set
            ours, other = (getattr(getattr(each, section), key) for each in (config, own))
            of_all = len(ours) > max(len(listed), 1)
            if new and not of_all and (given or len(ours) > 1 or section == "guard"):
                more = per_channel(other, len(theirs), key)[new].tolist()
                first = per_channel(ours, len(listed), key).tolist() if listed else []
                values.setdefault(section, {})[key] = first + more
    for key in SHAFTS if own.plant in ("quanser", "serial") else ():
        both = [guard.get(key), getattr(own.guard, key)]
        guard[key] = min((each for each in both if each is not None), default=None)
    others = [
        c for c in own.signals.uncontrolled or () if c not in (config.signals.uncontrolled or ())
    ]
    signals["uncontrolled"] = [*(config.signals.uncontrolled or ()), *others] or None
    return values
