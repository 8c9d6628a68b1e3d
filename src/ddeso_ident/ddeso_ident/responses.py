"""Step and frequency responses of the absolute one-step predictor, which stands in for the rig."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import frequency, stability
from ddeso_core.identification.predictors import Predictor, Simulation


def state_space(model: Model) -> tuple[Array, Array, Array]:
    """As `feedback.state_space`, but one sample deeper: the absolute predictor, differenced."""
    m, p, own = model.inputs, model.outputs, model.absolute
    p2 = np.pad(own.p2, [(0, 0), (p, 0)]) - np.pad(own.p2, [(0, 0), (0, p)])
    p2[:, -p:] += np.eye(p)
    predictor = Predictor(np.pad(own.p1, [(0, 0), (m, 0)]), p2, own.gamma, np.zeros(p))
    return stability.state_space(replace(model, past=model.past + 1, predictor=predictor))


def loop_radius(model: Model, gain: Array, factor: float = 1.0) -> float:
    """Of the law Δu = gain ξ on this plant, with the plant's gain multiplied by `factor`."""
    a, b, _ = state_space(model)
    m, p, moves = model.inputs, model.outputs, model.past * model.inputs
    a[-p:, : moves + m] *= factor
    b[-p:] *= factor
    deeper = np.insert(gain, [0] * m + [moves] * p, 0, axis=1)
    return stability.radius(model, gain, a + b @ deeper)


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
    z = frequency.shift_points()
    hertz = np.abs(np.angle(z)) / (2 * np.pi * model.sample_time)
    return hertz, frequency.transfer(model.absolute, z)
