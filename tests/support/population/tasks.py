"""What a loop is asked to do on a drawn rig, in the scale of `physics`."""

from typing import NamedTuple

import numpy as np

from population import physics as p

LOADS = (0, -1, 0, 0.7, -0.4, 0)  # tenths of the input's range
HOLDS = (3, 4.4, 5.1, 4, 4.7, 3.8)  # time scales; uneven, since a periodic load could be learned
SHORTEST = 40  # samples that count as a time scale, at least


class Task(NamedTuple):
    """A run that begins at rest at its first row. Both arrays are `(samples, channels)`."""

    wanted: np.ndarray
    loads: np.ndarray
    scored_from: int


def _scale(design):
    return max(design.time_scale, SHORTEST)


def load_steps(design):
    """Five steps of a load at each input, while the set-point stands still."""
    holds, channels = np.rint(np.multiply(HOLDS, _scale(design))).astype(int), len(design.table)
    span = 1 - design.table[0, p.LEAST_INPUT]
    loads = np.column_stack([np.roll(LOADS[1:], i) * (-1) ** i for i in range(channels)])
    loads = np.repeat(np.vstack([np.zeros(channels), loads]), holds, axis=0) * span / 10
    level = design.offset + 0.37 * design.amplitude
    return Task(np.tile(level, (len(loads), 1)), loads, holds[0])


def reference_steps(design):
    """One period of the configuration's square wave, after half of one."""
    half = design.period // 2
    signs = np.repeat([-1, 1, -1], [half, half, 3 * half // 4])
    wanted = design.offset + np.outer(signs, design.amplitude)
    return Task(wanted, 0 * wanted, 3 * half // 4 - half // 4)


def step_and_rest(design):
    """A step of the set-point, then one of the load, and then time to come to rest."""
    time = np.arange(round(18 * _scale(design)))[:, None] / _scale(design)
    wanted = design.offset - np.where(time < 1, 0.2, 0.9) * design.amplitude
    return Task(wanted, 0.03 * (time > 4) + 0 * wanted, round(14 * _scale(design)))
