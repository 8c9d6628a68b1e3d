"""Closes the loop on the fitted nonlinear rig, to see whether it comes to rest after a step."""

import warnings
from typing import NamedTuple

import numpy as np

from ddeso_core import ConfigError, FittedRig, Loop, Model, UnstableTuningWarning
from ddeso_core.actuators import Actuators, Chain
from ddeso_core.arrays import Array

STEP = 300.0  # rest tolerances, unless the records span less
HORIZONS = 30  # the length of a run
MISJUDGED = 0.04  # friction and backlash are also tried this share smaller than they were found
HUNTING = 8.0  # rest tolerances from peak to peak
DYING = 0.6  # a swing that shrinks by this factor from one quarter of the run to the next


class SimulatedLoop(NamedTuple):
    """`swing` `(outputs,)` is the lasting oscillation from peak to peak, and zero if it rests."""

    diverges: bool
    swing: Array


def simulate_loop(model: Model, outputs: Array) -> SimulatedLoop:
    """Tries moderate weights, in the middle of the recorded `outputs` `(samples, outputs)`."""
    calm = SimulatedLoop(False, np.zeros(model.outputs))
    loop = _moderate_loop(model)
    if loop is None:
        return calm
    start = outputs.mean(axis=0)
    size = np.minimum(STEP * model.rest_tolerance, 0.3 * outputs.std(axis=0))
    variants = [model.actuator]
    if any(chain.motion_parts for chain in model.actuator):
        variants.append(Actuators(map(_smaller, model.actuator)))
    for actuators in variants:
        rig = FittedRig(model, start, actuators=actuators)
        loop.reset()
        rows = []
        for _ in range(model.past + HORIZONS * max(model.horizon, 20)):
            rig.advance(loop.step(rig.u, rig.y, [start + size]).u)
            rows.append(rig.true_y)
            if np.any(np.abs(rig.true_y - start) > 10 * np.ptp(outputs, axis=0)):
                # Outputs that outnumber the inputs cannot all be held, and may drift off.
                return SimulatedLoop(model.outputs <= model.inputs, calm.swing)
        before, last = map(_swing, np.array_split(np.array(rows), 4)[2:])
        hunts = (last > np.maximum(HUNTING * model.rest_tolerance, 0.01 * size)) & (
            last > DYING * before
        )
        if hunts.any():
            return SimulatedLoop(False, last * hunts)
    return calm


def _moderate_loop(model: Model) -> Loop | None:
    """Outputs count by their response, and a move costs as much as the error that it makes."""
    steps = model.predictor.gamma[:, : model.inputs].reshape(model.horizon, model.outputs, -1)
    reach = np.abs(steps).max(axis=0) @ np.ptp(model.input_range, axis=1)
    reach[model.unmoved] = np.inf
    moves = np.sum((steps / reach[:, None]) ** 2, axis=(0, 1))
    for terminal in ("none", "cost"):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UnstableTuningWarning)
            try:
                low, high = model.input_range.T
                return Loop(model, reach**-2, moves, (low, high), terminal=terminal, adapt=False)
            except (ConfigError, UnstableTuningWarning):
                continue
    return None


def _smaller(chain: Chain) -> Chain:
    for part in chain.motion_parts:
        chain = chain.with_part(part.resized((1 - MISJUDGED) * part.size))
    return chain


def _swing(y: Array) -> Array:
    """How far each output goes back on itself. A slow approach has no swing."""
    return np.minimum(
        (np.maximum.accumulate(y) - y).max(axis=0), (y - np.minimum.accumulate(y)).max(axis=0)
    )
