"""The data of the observer, of each input's actuator, and of their compensation.

All of it is read from the records of constants that Python uses too, so it is derived only once.
"""

import re
from collections.abc import Sequence
from importlib import import_module
from importlib.resources import files
from typing import Any

import numpy as np

from ddeso_core import ConfigError, Model, glitches
from ddeso_core.actuators import KINDS, DeadZone, GainMap, LoadMap
from ddeso_core.actuators import kind as parts_kind
from ddeso_core.actuators.kind import MotionPart, Shape
from ddeso_core.arrays import Array
from ddeso_core.control import heading, parking, rejection
from ddeso_core.estimation import (
    estimator,
    filter_bank,
    least_squares,
    notch,
    reversals,
    sinusoids,
    stillness,
    swings,
    watch,
)
from ddeso_core.estimation.terms import term
from ddeso_export import loads
from ddeso_export.programme import on_history
from ddeso_export.settings import Settings
from ddeso_export.tables import Data, padded


def source(kind: str) -> Any:
    """The C file of a kind of actuator, as a resource, which need not exist."""
    return files(__package__) / "c" / "kinds" / f"ddeso_{kind}.c"


def constants(sources: str) -> dict[str, float]:
    """The value of each name such as PARKING_WANDER in the C text: `WANDER` of `parking`."""
    homes = [estimator, filter_bank, glitches, heading, parts_kind, least_squares, notch]
    homes += [parking, rejection, reversals, sinusoids, stillness, swings, term, watch]
    modules = {each.__name__.rpartition(".")[2]: each for each in homes}
    modules |= {name: import_module(own.__module__) for name, own in KINDS.items()}
    used = re.findall(rf"\b({'|'.join(modules).upper()})_([A-Z_]+)\b", sources)
    found = ((home, name, modules[home.lower()]) for home, name in sorted(used))
    return {f"{home}_{name}": getattr(own, name) for home, name, own in found if hasattr(own, name)}


def describe(data: Data, model: Model, settings: Settings) -> None:
    """Adds their sizes and tables to `data`.

    Raises:
        ConfigError: the model has a kind of actuator for which there is no C.
    """
    window, learned = model.observer_window, settings.tuning.compensation == "learned"
    data.size("WINDOW", window, "samples in the observer's window")
    depth = max(window, data["DEPTH"] * data["LEARNS"], data["WATCHED"])
    data.size("KEPT", padded(depth + 2) + window, "samples that the observer keeps")
    gain = _by_channel(model.gain.by_step)
    data.table("observer_gain", gain, "From each channel's window to the mismatch of each input.")
    data.table("observer_level", gain.sum(axis=2), "The same from a constant.")
    data.table("observer_offset", model.gain.offset, "The mismatch when all samples are zero.")
    load, spring = model.holding()
    data.table("holding_load", load, "The effective input that holds the rig at zero.")
    data.table("holding_spring", spring, "How much that grows with each output.")
    _parts(data, model, learned)
    _parking(data, model)
    if data["DRAGS"]:
        _headings(data, model)


def _parts(data: Data, model: Model, learned: bool) -> None:
    chains = model.actuator
    present = [k for k in KINDS if k != DeadZone.name and any(k in c.parts for c in chains)]
    # In the other modes, only the guard needs them, and only those that have no memory.
    watched = [k for k in present if data["WATCHED"] and not issubclass(KINDS[k], MotionPart)]
    used = present if learned else watched
    for kind in used:
        if not source(kind).is_file():
            raise ConfigError(
                f"An actuator of the kind '{kind}' cannot be exported. Identify the rig without "
                "it, or set controller.compensation to off or paper, and guard.stop_when_lost to "
                "false."
            )
    data.table("bands", chains.bands, "Lower and upper edge, then lower and upper slope.")
    for family, base in (
        ("SHAPE", Shape),
        ("GAIN", GainMap),
        ("MAP", LoadMap),
        ("DRAG", MotionPart),
    ):
        data.kinds[family] = [kind for kind in used if issubclass(KINDS[kind], base)]
        data.size(f"{family}S", len(data.kinds[family]), f"kinds of {family.lower()} in the model")
    delay = max((part.delay for chain in chains for part in chain.motion_parts), default=0)
    data.size("DRAG_MEMORY", 10 + 2 * delay, "numbers that one drag may keep")
    if shapes := data.kinds["SHAPE"]:
        values, lengths = _values(model, shapes)
        data.table("shape", values, f"Each input's {', '.join(shapes)}.")
        data.table("shape_length", lengths, "How many numbers each has; 0 where there is none.")
    if gains := data.kinds["GAIN"]:
        values, lengths = _values(model, gains)
        data.table("gain_map", values[:, 0], "Each input's gain over an output.")
        data.table("gain_length", lengths[:, 0], "How many numbers it has; 0 where there is none.")
    if maps := data.kinds["MAP"]:
        values, lengths = _values(model, maps)
        data.table("map", values[:, 0], "Each input's load over an output.")
        data.table("map_length", lengths[:, 0], "How many numbers it has; 0 where there is none.")
        loads.describe_maps(data, model)
    if motion_parts := data.kinds["DRAG"]:
        values, lengths = _values(model, motion_parts)
        sizes = [
            [getattr(chain.parts.get(kind), "size", 0.0) for kind in motion_parts]
            for chain in chains
        ]
        data.table("drag_part", values, f"Each input's {', '.join(motion_parts)}.")
        data.table("has_drag", lengths > 0, "Which of those it has.")
        data.table("drag_size", sizes, "The number of each that may change while the loop runs.")


def _values(model: Model, kinds: Sequence[str]) -> tuple[Array, Array]:
    parts = [[list(chain.parts.get(kind, ())) for kind in kinds] for chain in model.actuator]
    lengths = np.array([list(map(len, row)) for row in parts])
    filled = [[part + [0.0] * (lengths.max() - len(part)) for part in row] for row in parts]
    return np.array(filled, dtype=float), lengths


def _parking(data: Data, model: Model) -> None:
    chains, holds = (
        model.actuator,
        [parking.HoldConstants.of(model, i) for i in range(model.inputs)],
    )
    sticks = [hold.sticks for hold in holds]
    flawed = [bool(chain.without(DeadZone).parts) for chain in chains]
    data.table("rest_tolerance", model.rest_tolerance, "The least error that each sensor shows.")
    data.table("least_load", [hold.least for hold in holds], "A sum of inputs that shows a load.")
    data.table("stays_put", [hold.stays for hold in holds], "Whether the rig stops by itself.")
    data.table("sticks", sticks, "Whether friction holds the rig wherever it stops.")
    data.table("flawed", flawed, "Whether the actuator has another part than a band.")
    data.table(
        "drags", [len(chain.motion_parts) for chain in chains], "Its parts that follow the motion."
    )


def _headings(data: Data, model: Model) -> None:
    # An input without a drag never uses its entries.
    anyone = next(chain.motion_parts[0] for chain in model.actuator if chain.motion_parts)
    parts = [(chain.motion_parts or [anyone])[0] for chain in model.actuator]
    each = [heading.DirectionConstants.of(model, i, part) for i, part in enumerate(parts)]
    gain = on_history(model, np.array([own.on_x for own in each]))
    data.table("speed_gain", gain, "From the history to the predicted speed.")
    for name, records, field, meaning in (
        ("speed_per_move", each, "on_move", "What the planned move adds to that."),
        ("sure_speed", each, "sure", "A predicted speed that stands out from the noise."),
        ("motion_output", parts, "output", "The output that shows each input's motion."),
        ("motion_sign", each, "sign", "The way that a positive input moves it."),
        ("motion_gain", each, "gain", "Its change in a sample, for each unit of input."),
        ("load", each, "load", "The input that keeps the rig still where that output is zero."),
        ("spring", each, "spring", "How much that grows with the output."),
        ("motion_delay", parts, "delay", "Samples until a command moves it."),
    ):
        data.table(name, [getattr(record, field) for record in records], meaning)
    data.table("of_speed", [bool(part.of_speed) for part in parts], "Whether it is itself a speed.")


def _by_channel(gain: Array) -> Array:
    """`(inputs, channels, steps)`, with zeros in front up to a padded length."""
    steps = gain.shape[1]
    return np.pad(gain.swapaxes(1, 2), [(0, 0), (0, 0), (padded(steps) - steps, 0)])
