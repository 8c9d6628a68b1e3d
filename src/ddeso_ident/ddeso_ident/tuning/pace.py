"""How quickly a rig can make the reference's move, which says how far a plan must look ahead."""

from typing import NamedTuple

import numpy as np

from ddeso_config import assembly, references
from ddeso_config.limits import fence
from ddeso_config.references.reference import steered
from ddeso_config.schema import Config
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.identification.reduction import LowOrder

PERIODS = np.geomspace(1000, 10, 120)  # samples
FURTHEST = 1e5  # times that an unstable mode may grow within the horizon; more is lost in rounding
LEAST_MOVE = 100  # times the least that a sensor shows, for a reference that stands still


class Pace(NamedTuple):
    """The quickest sine as large as the reference, with which all slower ones keep the limits too.

    Attributes:
        period: In samples.
        inputs: `(inputs,)`, the amplitude that it takes of each.
        outputs: `(outputs,)`, the amplitude that it gives each.
    """

    period: float
    inputs: Array
    outputs: Array


def pace(plant: LowOrder, config: Config, finest: Array) -> Pace:
    """`finest` is `(outputs,)`: the least change that each sensor shows."""
    reference = references.describe(config)
    columns = steered(config, reference)
    led = np.take(config.signals.controlled, columns)
    size = np.maximum(
        reference.size[columns], LEAST_MOVE * finest[led] * (not reference.size.any())
    )
    response = plant.transfer(np.exp(2j * np.pi / PERIODS))
    inputs = np.linalg.pinv(response[:, led]) @ size
    inputs, outputs = np.abs(inputs), np.abs(np.einsum("fpm,fm->fp", response, inputs))
    limits = limit_pair(assembly.controller_arguments(config)["input_limits"], len(plant.b.T), "")
    room = np.ptp(fence(config), axis=0) / 2
    room[led] = np.inf
    share = np.hstack([2 * inputs / np.ptp(limits, axis=0), outputs / room]).max(axis=1)
    best = max(int(np.argmax(np.r_[share, np.inf] > 1)) - 1, 0)
    return Pace(float(PERIODS[best]), inputs[best], outputs[best])


def longest_horizon(plant: LowOrder) -> float:
    """In samples. It is finite only for an unstable rig."""
    growth = np.log(np.abs(np.linalg.eigvals(plant.a)).max() + 1e-100)
    return plant.delay + np.log(FURTHEST) / max(growth, 1e-100)
