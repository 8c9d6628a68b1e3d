"""A quick reading of the load: the paper's estimate over the shortest window that is quiet."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.identification.reduction import toeplitz
from ddeso_core.model import Model

LONGEST = 60  # samples beyond the model's order, unless its past is longer
# Each loop asks for the same ones again, and tuning builds many loops.
_OBSERVERS: WeakKeyDictionary[Model, dict[int, "DisturbanceObserver"]] = WeakKeyDictionary()


class DisturbanceObserver(NamedTuple):
    """load = on_inputs · v + on_outputs · y, over steps that each hold v(k-1) and y(k).

    Attributes:
        on_inputs: `(inputs, steps, inputs)`, oldest first.
        on_outputs: `(inputs, steps, outputs)`.
        noise: `(inputs,)`, the standard deviation of the reading.
    """

    on_inputs: Array
    on_outputs: Array
    noise: Array

    @classmethod
    def of(cls, model: Model, allowed: Array) -> "DisturbanceObserver":
        """The shortest whose noise is within `allowed` `(inputs,)`, if any is."""
        least = model.delay + len(model.low_order.a) // model.outputs + 1
        steps, most = least, max(least + LONGEST, model.past)
        while True:
            meter = cls.over(model, steps)
            seen = -np.einsum("iji->", meter.on_inputs) > len(model.visible) - 0.5
            if (seen and (meter.noise <= allowed).all()) or steps >= most:
                return meter
            steps += 1 + (steps - model.delay) // 8

    @classmethod
    def over(cls, model: Model, steps: int) -> "DisturbanceObserver":
        """Least squares for an unknown state and a constant load."""
        known = _OBSERVERS.setdefault(model, {})
        if steps not in known:
            known[steps] = cls._solved(model, steps)
        return known[steps]

    @classmethod
    def _solved(cls, model: Model, steps: int) -> "DisturbanceObserver":
        rig, m, p = model.low_order._replace(delay=0), model.inputs, model.outputs
        steps, waiting = steps - model.delay, model.delay
        noise = np.tile(model.sensor_noise, steps)[:, None]
        forced, free = toeplitz(rig.pulses(steps)) / noise, rig.free(steps).reshape(steps * p, -1)
        free = free / noise / np.maximum(np.linalg.norm(free / noise, axis=0), 1e-300)
        beside = np.eye(steps * p) - free @ np.linalg.pinv(free, 1e-9)
        loaded = forced.reshape(steps * p, steps, m).sum(axis=1) @ model.visible.T
        sizes = np.maximum(np.linalg.norm(loaded, axis=0), 1e-300)
        left, singular, right = np.linalg.svd(beside @ loaded / sizes, full_matrices=False)
        gain = model.visible.T / sizes @ (right.T / np.maximum(singular, 1e-9) @ left.T) @ beside
        on_inputs, on_outputs = -gain @ forced, gain / noise.T @ model.without_surroundings(steps)
        return cls(
            np.pad(on_inputs.reshape(m, steps, m), [(0, 0), (0, waiting), (0, 0)]),
            np.pad(on_outputs.reshape(m, steps, p), [(0, 0), (waiting, 0), (0, 0)]),
            np.linalg.norm(gain, axis=1),
        )
