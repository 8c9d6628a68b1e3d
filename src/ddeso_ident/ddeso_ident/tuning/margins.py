"""How far a tuning is from instability, on the identified predictor and without limits."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import frequency, load_response, problem, stability
from ddeso_core.control.law import Law
from ddeso_core.control.settings import Tuning

MOST_GAIN = 100.0


def state_gain(model: Model, config: Config) -> Array:
    """The law Δu = gain ξ of the configuration's weights. Raises ConfigError if there is none."""
    unlimited = {"input_limits": None, "move_limit": None, "output_limits": None}
    tuning = Tuning.checked(model, assembly.controller_arguments(config) | unlimited)
    return problem.build(model, tuning).state_gain(model.inputs)


def is_stable(model: Model, gain: Array) -> bool:
    """On both the incremental and the absolute predictor."""
    return all(stability.is_stable(model, gain, absolute=level) for level in (True, False))


def law_gains(model: Model, config: Config) -> list[Array]:
    """As `Law.gains`: the plan with its answer to loads. Raises ConfigError if there is none."""
    return Law.build(model, assembly.controller_arguments(config)).gains


def _sensitivity(plant: Array, gain: Array, z: Array) -> Array:
    return np.linalg.inv(np.eye(len(gain)) + frequency.loop_gain(plant, gain, z))


def _scaled(model: Model, response: Callable[[Array], Array], gain: Array) -> tuple[Array, Array]:
    """The sensitivity on the plant with this frequency response, and its points."""
    z = frequency.points_for(model.past)
    spans = np.ptp(model.input_range, axis=1)  # so that the inputs' units do not matter
    return _sensitivity(response(z), gain, z) * spans / spans[:, None], z


def modulus_margin(model: Model, gain: Array) -> float:
    """The least distance from the critical point on the absolute predictor, flaws and all."""
    sensitivity, _ = _scaled(model, partial(frequency.transfer, model.absolute), gain)
    return 1 / float(frequency.largest_gain(sensitivity).max())


def peak_sensitivity(model: Model, gain: Array) -> float:
    """At the plant's input, on the model of low order, which is the closer to the true rig."""
    return float(frequency.largest_gain(_scaled(model, model.low_order.transfer, gain)[0]).max())


def excess(model: Model, gain: Array, peak: float) -> float:
    """Up to one, the loop keeps this peak sensitivity, and bears less gain and more delay."""
    return load_response.excess(*_scaled(model, model.low_order.transfer, gain), peak)


def load_error(model: Model, gain: Array) -> Array:
    """`(outputs,)`: the sum of the absolute errors after a unit step of each input's load."""
    count = 16 * max(model.past, model.horizon // 2, 32)
    z = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)  # none lies on z = 1
    plant = model.low_order.transfer(z)
    response = plant @ _sensitivity(plant, gain, z)
    return np.abs(np.fft.ifft(response / (1 - 1 / z)[:, None, None], axis=0)).sum(axis=(0, 2))


def gain_margin(model: Model, config: Config) -> float:
    """The factor by which the plant's gain may rise before the loop is unstable; at most 100."""
    gains, low, high = law_gains(model, config), 1.0, MOST_GAIN

    def bears(factor: float) -> bool:
        return all(stability.is_stable(model, k, absolute=True, factor=factor) for k in gains)

    while high > 1.01 * low:
        factor = min(1.3 * low, (low * high) ** 0.5)
        low, high = (factor, high) if bears(factor) else (low, factor)
    return low


def jitter(model: Model, gain: Array) -> Array:
    """`(inputs,)`: what the sensor's noise adds to the command at each step."""
    on_outputs = gain[:, model.past * model.inputs :]
    return np.sqrt(on_outputs**2 @ np.tile(model.rest_tolerance**2, model.past))
