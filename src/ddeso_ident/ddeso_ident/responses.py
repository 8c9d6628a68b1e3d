"""Step and frequency responses of the identified one-step predictor."""

from collections.abc import Callable

import numpy as np

from ddeso_core import Model, feedback
from ddeso_core.arrays import Array


def simulate(
    model: Model, policy: Callable[[Array, Array], Array], steps: int
) -> tuple[Array, Array]:
    """`(u, y)` from rest, where `policy(u_applied, y)` gives each effective input."""
    a, b, c = feedback.state_space(model)
    state, u, rows = np.zeros(len(a)), np.zeros(model.inputs), []
    for _ in range(steps):
        y = c @ state
        if np.abs(y).max() > 1e50:
            break
        before, u = u, policy(u, y)
        state = a @ state + b @ (u - before)
        rows.append((u, y))
    inputs, outputs = zip(*rows, strict=True)
    return np.array(inputs), np.array(outputs)


def step_response(model: Model, channel: int, steps: int) -> Array:
    """`(steps, outputs)` after a unit step of one effective input."""
    return simulate(model, lambda *_: np.eye(model.inputs)[channel], steps)[1]


def shift_points(count: int = 400) -> Array:
    """Values of z on the unit circle, from a thousandth of the Nyquist frequency up to it."""
    return np.exp(1j * np.pi * np.logspace(-3, 0, count))


def lagged(weights: Array, channels: int, z: Array) -> Array:
    """The filter Σ W_j z^-j, as `(points, rows, channels)`, of weights stored oldest first."""
    blocks = weights.reshape(len(weights), -1, channels)
    return np.einsum("fj,rjc->frc", z[:, None] ** -np.arange(blocks.shape[1])[::-1], blocks)


def move_response(model: Model, z: Array) -> Array:
    """From the input's change Δu to the output, `(points, outputs, inputs)`."""
    m, p, predictor = model.inputs, model.outputs, model.predictor
    forward = lagged(np.hstack([predictor.p1[:p], predictor.gamma[:p, :m]]), m, z)
    return np.linalg.solve(z[:, None, None] * np.eye(p) - lagged(predictor.p2[:p], p, z), forward)


def frequency_response(model: Model) -> tuple[Array, Array]:
    """Frequencies in Hz, and the response from input to output, `(points, outputs, inputs)`."""
    z = shift_points()
    hertz = np.abs(np.angle(z)) / (2 * np.pi * model.sample_time)
    return hertz, move_response(model, z) * (1 - 1 / z)[:, None, None]
