"""The loop without limits as frequency responses, which are `(points, rows, columns)`."""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.identification.predictors import Predictor


def shift_points(count: int = 400, lowest: float = 1e-3) -> Array:
    """Values of z on the unit circle, from this share of the Nyquist frequency up to it."""
    return np.exp(1j * np.pi * np.geomspace(lowest, 1, count))


def points_for(past: int) -> Array:
    """Those that show all that a law with this past does."""
    return shift_points(max(400, 3 * past), min(1e-3, 0.05 / past))


def even_points(count: int) -> Array:
    """The upper half of `count` values of z that lie evenly around the circle, and miss z = 1."""
    return np.exp(2j * np.pi * (np.arange(count // 2) + 0.5) / count)


def largest_gain(response: Array) -> Array:
    """`(points,)`: the largest singular value at each."""
    if response.shape[1:] == (1, 1):
        return np.abs(response[:, 0, 0])
    return np.sqrt(np.linalg.eigvalsh(response.conj().swapaxes(1, 2) @ response)[:, -1])


def lagged(weights: Array, channels: int, z: Array) -> Array:
    """The filter Σ W_j z^-j, of weights that are stored oldest first."""
    blocks = weights.reshape(len(weights), -1, channels)
    return np.tensordot(np.vander(1 / z, blocks.shape[1]), blocks, (1, 1))


def transfer(absolute: Predictor, z: Array) -> Array:
    """From the effective input to the output."""
    p, m = absolute.gamma.shape
    forward = lagged(np.hstack([absolute.p1, absolute.gamma]), m, z)
    return np.linalg.solve(z[:, None, None] * np.eye(p) - lagged(absolute.p2, p, z), forward)


def on_signals(gain: Array, inputs: int, outputs: int, z: Array) -> tuple[Array, Array]:
    """Weights on the past moves and then the past outputs, as filters of the input and output."""
    on_moves, on_outputs = np.hsplit(gain, [gain.shape[1] // (inputs + outputs) * inputs])
    return lagged(on_moves, inputs, z) * ((1 - 1 / z) / z)[:, None, None], lagged(
        on_outputs, outputs, z
    )


def loop_gain(plant: Array, gain: Array, z: Array) -> Array:
    """L at the plant's input, of the law Δv = gain ξ. The sensitivity is the inverse of I + L."""
    _, p, m = plant.shape
    on_v, on_y = on_signals(gain, m, p, z)
    return -np.linalg.solve((1 - 1 / z)[:, None, None] * np.eye(m) - on_v, on_y @ plant)
