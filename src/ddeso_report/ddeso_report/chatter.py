"""Whether a command chatters, and which change calms it on the fitted rig."""

from typing import Any

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_report.page import quantity
from ddeso_report.repeat import Repeat, scaled_weight
from ddeso_report.timeline import Timeline

SMOOTH = 8  # steps: to and fro within fewer than these is chatter
CHATTER = 0.02  # of the input's range, in a step
GENTLER = (10.0, 100.0)  # factors on the move weight
HEAVIER = (
    "But a rig that has become heavier swings more with a gentler tuning: commission it again."
)


def found(line: Timeline, rows: slice, model: Model | None) -> list[str]:
    """A sentence for each input that goes quickly to and fro over a good part of its range."""
    s = line.signals
    return [
        f"The command of {s.input_names[i]} chatters: it moves by "
        f"{quantity(travel, s.input_units[i])} in a step on average, mostly to and fro. That heats "
        "and wears the actuator."
        for i, travel in travels(line.u[rows], line, model).items()
    ]


def travels(u: Array, line: Timeline, model: Model | None) -> dict[int, float]:
    """Which of these commands chatter, each with its travel in a step."""
    if len(u) <= 2 * SMOOTH:
        return {}
    ranges = np.full(u.shape[1], np.inf)
    if line.input_limits is not None:
        ranges = np.ptp(line.input_limits, axis=0)
    if model is not None and model.inputs == len(ranges):
        ranges = np.minimum(ranges, np.ptp(model.input_range, axis=1))
    ranges = np.where(np.isfinite(ranges), ranges, np.ptp(line.u, axis=0))
    travel = np.abs(np.diff(u, axis=0)).mean(axis=0)
    wasted = travel - np.abs(u[SMOOTH:] - u[:-SMOOTH]).mean(axis=0) / SMOOTH
    chatters = (wasted > CHATTER * ranges) & (wasted > travel / 2)
    return {i: float(travel[i]) for i in np.flatnonzero(chatters).tolist()}


def remedy(line: Timeline, repeat: Repeat | None) -> str:
    """For a run that chatters, beginning in lower case."""
    if line.mode == "pid":
        return "to calm the command, try a longer pid.filter_time, or lower gains."
    base = repeat.error() if repeat else np.inf
    if not (repeat and 0 < base < np.inf and travels(repeat.commands, line, repeat.model)):
        return f"to calm the command, try a higher controller.move_weight. {HEAVIER}"
    changes: list[tuple[str, Any]] = [
        ("move_weight", scaled_weight(line.last_settings["move_weight"], x)) for x in GENTLER
    ]
    changes.append(("compensation", "off"))
    for name, value in changes:
        error = repeat.error(**{name: value})
        if error < np.inf and not travels(repeat.commands, line, repeat.model):
            return (
                f"to calm the command, set controller.{name} to {value}. On the fitted rig, that "
                f"gives {quantity(error / base)} times the error."
            )
    return "neither a higher move weight nor plain SPC calms the command on the fitted rig."
