"""How the observer found the rig changed in a run."""

import numpy as np

from ddeso_core.actuators.change import FACTORS, in_words
from ddeso_core.arrays import Array
from ddeso_report.page import Block, label, plot, quantity
from ddeso_report.timeline import Timeline

MOST_LISTED = 40
MEANING = (
    "The input that it takes to accelerate the rig (inertia), to keep it moving (drag) and to hold "
    "it (weight), over what it took in the records. A weaker actuator raises all three. A factor "
    "that the motion does not show follows the inertia's."
)


def columns(line: Timeline) -> Array:
    """`(steps, inputs, 3)`: the factors that held at each step."""
    factors = np.array([np.ones((line.u.shape[1], 3)), *(each for _, each in line.changes)])
    return factors[np.searchsorted([step for step, _ in line.changes], line.steps, "right")]


def found(line: Timeline) -> list[str]:
    """A sentence on the changes, if there were any."""
    if not line.changes:
        return []
    return [
        f"The rig was first found changed at {_time(line, line.changes[0][0])}, and the loop "
        "followed it. If the change is to stay, commission the rig again."
    ]


def blocks(line: Timeline) -> list[Block]:
    """A plot and a table of the changes, if there were any."""
    if not line.changes:
        return []
    factors, names = columns(line), line.signals.input_names
    with plot("Changes of the rig", MEANING, len(names)) as drawn:
        for i, axes in enumerate(drawn.axes):
            for name, values in zip(FACTORS, factors[:, i].T, strict=True):
                turns = np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values) - 1]
                axes.step(line.time[turns], values[turns], where="post", label=name)
            axes.set(ylabel=label(f"factors on {names[i]}", ""))
        axes.set(xlabel="time (s)")
    rows, before = [], np.ones(factors.shape[1:])
    for step, now in line.changes:
        changed = np.flatnonzero((now != before).any(axis=1))
        rows += [(_time(line, step), names[i], in_words(*now[i])) for i in changed]
        before = now
    text = [f"The CSV has all {len(rows)}."] * (len(rows) > MOST_LISTED)
    return [drawn, Block("Each change", text, ("from", "input", "the rig"), rows[:MOST_LISTED])]


def _time(line: Timeline, step: int) -> str:
    return quantity(np.interp(step, line.steps, line.time), "s")
