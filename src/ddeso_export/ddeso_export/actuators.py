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
from ddeso_core.actuators import KINDS, Band, GainMap, LoadMap
from ddeso_core.actuators.kind import MotionPart, Shape
from ddeso_core.arrays import Array
from ddeso_core.control import heading, parking, rejection
from ddeso_core.estimation import changes, drift, edges, factors, stillness, swings, watch, waves
from ddeso_core.estimation.observer import ObserverConstants
from ddeso_export import loads
from ddeso_export.programme import on_history
from ddeso_export.settings import Settings
from ddeso_export.tables import Data, padded


def source(kind: str) -> Any:
    """The C file of a kind of actuator, as a resource, which need not exist."""
    return files(__package__) / "c" / "kinds" / f"ddeso_{kind}.c"


def constants(sources: str) -> dict[str, float]:
    """The value of each name such as PARKING_WANDER in the C text: `WANDER` of `parking`."""
    homes = [changes, drift, edges, factors, glitches, heading, parking, rejection, swings]
    homes += [stillness, watch, waves]
    modules = {each.__name__.rpartition(".")[2]: each for each in homes}
    modules |= {name: import_module(kind.__module__) for name, kind in KINDS.items()}
    used = re.findall(rf"\b({'|'.join(modules).upper()})_([A-Z_]+)\b", sources)
    return {f"{home}_{name}": getattr(modules[home.lower()], name) for home, name in sorted(used)}


def describe(data: Data, model: Model, settings: Settings) -> None:
    """Adds their sizes and tables to `data`.

    Raises:
        ConfigError: the model has a kind of actuator for which there is no C.
    """
    observer, window = ObserverConstants.of(model), model.observer_window
    learned = settings.tuning.compensation == "learned"
    data.size("WINDOW", window, "samples in the observer's window")
    data.size("SPAN", 3 * window, "samples that show a change of the actuator")
    depth = max(3 * window + 1, max(data["TAPS"], data["PART_TAPS"]) + waves.BLOCK, data["WATCHED"])
    data.size("KEPT", padded(depth + 2) + window, "samples that the observer keeps")
    channels = model.outputs + model.inputs * (1 + data["LISTENS"])
    data.size("CHANNELS", channels, "signals of which it keeps them")
    data.size("ADAPTS", learned and settings.adapt, "whether it follows the actuators")
    data.size("KNOTS", 2 * edges.SIDE + 1, "candidates for each edge of a band")
    data.size("AGREEING", drift.AGREEING, "readings that must agree on a new size")
    gain = _by_channel(observer.gain)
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
    if data["ADAPTS"]:
        _adaptation(data, model, observer)


def _parts(data: Data, model: Model, learned: bool) -> None:
    chains = model.actuator
    present = [k for k in KINDS if k != Band.name and any(k in c.parts for c in chains)]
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
    sticks = [bool(chain.friction and not chain.friction.of_speed) for chain in chains]
    flawed = [bool(chain.without(Band).parts) for chain in chains]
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
    each = [heading.HeadingConstants.of(model, i, part) for i, part in enumerate(parts)]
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


def _adaptation(data: Data, model: Model, observer: ObserverConstants) -> None:
    change = _by_channel(observer.change)
    data.table("change_gain", change, "From three windows to the last change of the mismatch.")
    none = edges.EdgeConstants(np.zeros(data["KNOTS"]), 0.0, 0.0, np.zeros(0), (0.0, 0.0), 0, 0.0)
    for name, field, meaning in (
        ("edge_offsets", "offsets", "Of the candidates from an edge."),
        ("inner", "inner", "A command that neither edge passes."),
        ("edge_tolerance", "tolerance", "A miss that means nothing; 0 if no edge may move."),
        ("trusted", "trusted", "The commands that the shapes are known for."),
        ("edge_output", "output", "The output that the input moves most."),
        ("edge_far", "far", "A way of that output which is no flicker."),
    ):
        data.table(name, [getattr(own or none, field) for own in observer.edges], meaning)
    if data["DRAGS"]:
        load = _by_channel(observer.mean)
        data.table("load_gain", load, "From three windows to the mean load in the last.")
        data.table("load_level", load.sum(axis=2), "The same from a constant.")
        data.table("change_noise", model.change_noise, "The noise of a change of the load.")


def _by_channel(gain: Array) -> Array:
    """`(inputs, channels, steps)`, with zeros in front up to a padded length."""
    steps = gain.shape[1]
    return np.pad(gain.swapaxes(1, 2), [(0, 0), (0, 0), (padded(steps) - steps, 0)])
