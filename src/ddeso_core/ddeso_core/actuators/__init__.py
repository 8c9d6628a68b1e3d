"""The kinds of actuator, one in each file. `chain.KINDS` lists them."""

from ddeso_core.actuators.backlash import Backlash
from ddeso_core.actuators.band import DeadZone
from ddeso_core.actuators.chain import KINDS, Actuators, Chain
from ddeso_core.actuators.change import Change
from ddeso_core.actuators.curve import Curve
from ddeso_core.actuators.friction import Friction
from ddeso_core.actuators.gain_map import GainMap
from ddeso_core.actuators.load_map import LoadMap

__all__ = [
    "KINDS",
    "Actuators",
    "Backlash",
    "Chain",
    "Change",
    "Curve",
    "DeadZone",
    "Friction",
    "GainMap",
    "LoadMap",
]
