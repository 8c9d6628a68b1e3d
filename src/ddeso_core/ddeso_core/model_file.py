"""The model as a ROS 2 parameter file, which allows only scalars and flat lists of one type.

A model comes and goes as its fields: `to_text(vars(model))`, and `Model(**from_text(...))`.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import yaml

from ddeso_core.actuators import KINDS, Actuators, Chain
from ddeso_core.arrays import Array
from ddeso_core.errors import ModelError, too_new
from ddeso_core.estimation.projection import Gain
from ddeso_core.files import parse_yaml
from ddeso_core.identification.dynamics import Dynamics
from ddeso_core.identification.predictors import Predictor
from ddeso_core.identification.reduction import LowOrder
from ddeso_core.signals import Signals

FORMAT_VERSION = 4
PREFIX = "ddeso_model"
UNKNOWN = -1.0  # stands for an infinite standard error, which not every ROS 2 parses
FIX = "Restore it, or make a new one with `ddeso identify`."
HEADER = (
    "# A ddeso model. Matrices are stored row by row. Do not edit it: the checksum covers every "
    "value.\n"
)
TEAM = "ddeso_team"
DAMAGED = "{} was edited or damaged: its values do not match its checksum. " + FIX


def to_text(fields: Mapping[str, Any], nodes: str = "/**") -> str:
    """The model file that holds these fields of a `Model`, for the ROS nodes of that pattern."""
    return HEADER * (nodes == "/**") + section(nodes, PREFIX, _values(SimpleNamespace(**fields)))


def section(nodes: str, prefix: str, values: Mapping[str, Any]) -> str:
    """These values with their checksum, as parameters."""
    rows = {**values, "checksum": _checksum(values)}
    lines = (f"      {name}: {_yaml(value)}\n" for name, value in rows.items())
    return f"{nodes}:\n  ros__parameters:\n    {prefix}:\n{''.join(lines)}"


def parsed(text: str, name: str) -> Any:
    """A model file as YAML. Raises ModelError."""
    return parse_yaml(text, name, ModelError, f"It is truncated or damaged. {FIX}")


def found(document: Any, nodes: str, prefix: str) -> dict[str, Any] | None:
    """The values of such a section, if it is there."""
    try:
        values = document[nodes]["ros__parameters"][prefix]
    except (KeyError, TypeError):
        return None
    return values if isinstance(values, dict) else None


def from_text(text: str, name: str) -> dict[str, Any]:
    """The fields of a `Model`, from a file that errors call `name`. Raises ModelError."""
    return from_document(parsed(text, name), name)


def from_document(document: Any, name: str, nodes: str = "/**") -> dict[str, Any]:
    """The same from its YAML."""
    if found(document, nodes, TEAM):
        raise ModelError(
            f"{name} is the model of a team of agents, which can be run and replayed but not "
            "exported or tuned again. In Python, use `ddeso_rig.load_loop`."
        )
    if (values := found(document, nodes, PREFIX)) is None:
        raise ModelError(f"{name} is not a ddeso model, or is truncated. {FIX}")
    return from_values(values, name)


def from_values(parameters: Mapping[str, Any], name: str) -> dict[str, Any]:
    """From the parameters under `PREFIX`, as a file or a ROS node gives them."""
    if isinstance(version := parameters.get("format_version"), int) and version > FORMAT_VERSION:
        raise ModelError(too_new(name, version, FORMAT_VERSION))
    values = verified(parameters, name)
    try:
        return _fields(values)
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        raise ModelError(DAMAGED.format(name)) from None


def verified(parameters: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A section's values without their checksum. Raises ModelError unless they match it."""
    values = dict(parameters)
    if (checksum := values.pop("checksum", None)) is None:
        raise ModelError(f"{name} is truncated: its closing checksum is missing. {FIX}")
    with suppress(TypeError, ValueError):
        if checksum == _checksum(values):
            return values
    raise ModelError(DAMAGED.format(name))


def signal_values(signals: Signals) -> dict[str, Any]:
    """The channels' names and units, as values of a section."""
    return {
        "input_names": _texts(signals.input_names),
        "input_units": _texts(signals.input_units),
        "output_names": _texts(signals.output_names),
        "output_units": _texts(signals.output_units),
        "names_from_plant": signals.from_plant,
    }


def signals_of(values: Mapping[str, Any]) -> Signals:
    """The reverse of `signal_values`."""
    return Signals(
        tuple(values["input_names"]),
        tuple(values["output_names"]),
        tuple(values["input_units"]),
        tuple(values["output_units"]),
        values["names_from_plant"],
    )


def _values(model: SimpleNamespace) -> dict[str, Any]:
    matrices = {
        **_actuator_values(model),
        "input_range": model.input_range,
        "estimate_noise": model.estimate_noise,
        "change_noise": model.change_noise,
        "rest_tolerance": model.rest_tolerance,
        "phi": model.phi,
        "visible": model.visible,
        **{f"gain_{part}": matrix for part, matrix in vars(model.gain).items()},
        **{f"slow_gain_{part}": matrix for part, matrix in vars(model.slow_gain).items()},
        **{f"absolute_{part}": matrix for part, matrix in vars(model.absolute).items()},
        **_linear_values(model),
    }
    return {
        "format_version": model.format_version,
        "origin": _texts(model.origin),
        "sample_time": model.sample_time,
        **signal_values(model.signals),
        "past": model.past,
        "horizon": model.horizon,
        "observer_window": model.observer_window,
        "regularisation": model.regularisation,
        # ROS 2 would read a subnormal number as text.
        **{n: (m * (abs(m) >= sys.float_info.min)).ravel().tolist() for n, m in matrices.items()},
    }


def _linear_values(model: SimpleNamespace) -> dict[str, Array]:
    """Dynamics stand for the incremental predictor, whose size grows with the windows' square."""
    if not model.dynamics:
        return {name: getattr(model.predictor, name) for name in ("p1", "p2", "gamma")}
    parts = model.dynamics.plant._asdict() | model.dynamics._asdict()
    return {f"dynamics_{name}": np.asarray(parts[name]) for name in parts if name != "plant"}


def _linear_fields(values: Mapping[str, Any], m: int, p: int) -> dict[str, Any]:
    past, horizon = values["past"], values["horizon"]
    if "dynamics_a" not in values:
        columns = {"p1": past * m, "p2": past * p, "gamma": horizon * m}
        parts = [_matrix(values, name, horizon * p, count) for name, count in columns.items()]
        return {"predictor": Predictor(parts[0], parts[1], parts[2], np.zeros(horizon * p))}

    def part(name: str, *shape: int) -> Array:
        return _matrix(values, f"dynamics_{name}", *shape)

    b = part("b", -1, m)
    plant = LowOrder(part("a", len(b), -1), b, part("c", p, -1), int(part("delay")))
    noise = part("k", -1, p), part("spread", p, p), float(part("drift")), part("floor", p)
    dynamics = Dynamics(plant, *noise, part("span", m))
    return {"predictor": dynamics.incremental(past, horizon), "dynamics": dynamics}


def _matrix(values: Mapping[str, Any], name: str, *shape: int) -> Array:
    return np.array(values[name], dtype=float).reshape(shape)


def _actuator_values(model: SimpleNamespace) -> dict[str, Array]:
    """Format 1 knows only bands. Later ones have one list for each part, such as `friction_1`."""
    if model.format_version == 1:
        edge_error = [errors["band"][:2] for errors in model.actuator_error]
        return {"actuator": model.actuator.bands, "edge_error": _finite(edge_error)}
    values = {"resolution": model.resolution}
    if model.format_version > 2 and model.noise is not None:
        values["noise"] = model.noise
    for number, chain in enumerate(model.actuator, start=1):
        for name, errors in model.actuator_error[number - 1].items():
            values[f"{name}_{number}"] = np.array(list(chain.parts.get(name, chain.band)))
            values[f"{name}_{number}_error"] = _finite(errors)
    return values


def _actuator_fields(values: Mapping[str, Any], inputs: int, outputs: int) -> dict[str, Any]:
    if values["format_version"] == 1:
        parts = [{"band": row} for row in np.reshape(values["actuator"], (inputs, 4))]
        edges = np.reshape(values["edge_error"], (inputs, 2)).tolist()
        errors, resolution = [{"band": [*row, UNKNOWN, UNKNOWN]} for row in edges], [0] * outputs
    else:
        parts, errors = (
            [
                {name: values[key] for name in KINDS if (key := f"{name}_{i + 1}{end}") in values}
                for i in range(inputs)
            ]
            for end in ("", "_error")
        )
        resolution = values["resolution"]
    return {
        "format_version": values["format_version"],
        "noise": np.reshape(values["noise"], outputs).astype(float) if "noise" in values else None,
        "actuator": Actuators(map(Chain.from_values, parts)),
        "actuator_error": tuple(
            {name: tuple(np.inf if e == UNKNOWN else e for e in own[name]) for name in own}
            for own in errors
        ),
        "resolution": np.array(resolution, dtype=float).reshape(outputs),
    }


def _finite(errors: Any) -> Array:
    return np.where(np.isfinite(errors), errors, UNKNOWN)


def _texts(names: Iterable[str]) -> list[str]:
    """Plain strings that YAML can hold, which the name of a file need not be."""
    return [name.encode(errors="replace").decode() for name in names]


def _fields(values: Mapping[str, Any]) -> dict[str, Any]:
    m, p = len(values["input_names"]), len(values["output_names"])
    past, horizon, window = values["past"], values["horizon"], values["observer_window"]

    matrix = partial(_matrix, values)

    def gain(name: str, depth: int) -> Gain:
        l_u, l_y = matrix(f"{name}_l_u", m, depth * m), matrix(f"{name}_l_y", m, depth * p)
        return Gain(l_u, l_y, matrix(f"{name}_offset", m))

    return {
        "sample_time": values["sample_time"],
        "past": past,
        "horizon": horizon,
        "observer_window": window,
        "regularisation": values["regularisation"],
        **_linear_fields(values, m, p),
        "absolute": Predictor(
            matrix("absolute_p1", p, past * m),
            matrix("absolute_p2", p, past * p),
            matrix("absolute_gamma", p, m),
            matrix("absolute_offset", p),
        ),
        "phi": matrix("phi", p, m),
        "visible": matrix("visible", -1, m),
        "gain": gain("gain", window),
        "slow_gain": gain("slow_gain", 2 * window),
        **_actuator_fields(values, m, p),
        "input_range": matrix("input_range", m, 2),
        "estimate_noise": matrix("estimate_noise", m),
        "change_noise": matrix("change_noise", m),
        "rest_tolerance": matrix("rest_tolerance", p),
        "signals": signals_of(values),
        "origin": tuple(values["origin"]),
    }


def _checksum(values: Mapping[str, Any]) -> str:
    """Of the values, not the text, so that line endings and comments do not matter."""
    canonical = json.dumps(values, sort_keys=True, default=list)
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def _yaml(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
    text = json.dumps(value)
    if isinstance(value, float) and "." not in text:
        return text.replace("e", ".0e")  # YAML 1.1 readers take 1e-05 for text
    return text
