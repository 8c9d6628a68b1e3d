"""Where the guard stops a rig."""

import math

import numpy as np

from ddeso_config.schema import Config
from ddeso_core.arrays import Array, limit_pair


def has_shafts(config: Config) -> bool:
    """Whether the board has encoders on shafts, and is driven in volts."""
    board = getattr(config, config.plant)
    if config.plant == "simulator":
        return bool(board.model == "torsion") and len(config.signals.inputs) == 1
    if config.plant == "serial":
        return board.drive in ("direction", "two_pwm")
    return config.plant == "quanser"


def are_angles(config: Config) -> Array:
    """`(outputs,)`: whether each is a shaft's angle, to which the limits for shafts apply."""
    outputs = len(config.signals.outputs)
    if config.plant == "quanser" and getattr(config, config.plant).output_channels:
        return np.array([unit == "rad" for unit in config.signals.output_units or [""] * outputs])
    return np.full(outputs, has_shafts(config))


def output_limits(config: Config) -> Array:
    """`(2, outputs)`: where the guard stops the rig, with infinities where it never does."""
    limits = np.array(limit_pair(config.guard.output_limits, len(config.signals.outputs), ""))
    furthest = np.where(are_angles(config), config.guard.position_limit or math.inf, math.inf)
    return np.clip(limits, -furthest, furthest)


def fence(config: Config) -> Array:
    """`(2, outputs)`: the nearer of that and the controller's soft limits."""
    soft = limit_pair(config.controller.output_limits, len(config.signals.outputs), "")
    return np.clip(soft, *output_limits(config))
