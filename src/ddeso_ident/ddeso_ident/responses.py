"""Step and frequency responses of the absolute one-step predictor, which stands in for the rig."""

from collections.abc import Callable

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import frequency
from ddeso_core.identification.predictors import Simulation


def simulate(
    model: Model, policy: Callable[[Array, Array], Array], steps: int
) -> tuple[Array, Array]:
    """`(u, y)` from rest, where `policy(u_applied, y)` gives each effective input."""
    rig, u, rows = Simulation(model.absolute), np.zeros(model.inputs), []
    for _ in range(steps):
        if np.abs(rig.y).max() > 1e50:
            break
        u = policy(u, rig.y)
        rows.append((u, rig.y))
        rig.advance(u)
    inputs, outputs = zip(*rows, strict=True)
    return np.array(inputs), np.array(outputs)


def step_response(model: Model, channel: int, steps: int) -> Array:
    """`(steps, outputs)` after a unit step of one effective input."""
    return simulate(model, lambda *_: np.eye(model.inputs)[channel], steps)[1]


def frequency_response(model: Model) -> tuple[Array, Array]:
    """Frequencies in Hz, and the response from input to output, `(points, outputs, inputs)`."""
    z = frequency.points_for(model.past)
    hertz = np.abs(np.angle(z)) / (2 * np.pi * model.sample_time)
    return hertz, frequency.transfer(model.absolute, z)
