"""What the guard's limits for shafts mean for the inputs and outputs."""

import math

from ddeso_config.limits import are_angles
from ddeso_config.limits import has_shafts as has_shafts
from ddeso_config.limits import output_limits as output_limits
from ddeso_config.schema import Config


def speed_limit(config: Config) -> float:
    """In radians per second; or infinity, also if a controlled output is no angle."""
    return (
        are_angles(config)[config.signals.controlled].all() and config.guard.speed_limit
    ) or math.inf


def lasting_input(config: Config) -> float:
    """The volts that the motor may take for as long as one likes, or infinity."""
    return (has_shafts(config) and config.guard.stall_input) or math.inf
