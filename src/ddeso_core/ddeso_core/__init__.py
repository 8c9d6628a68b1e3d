"""The method, on NumPy arrays and without ROS: identify a rig, observe its mismatch, control it.

The names listed here are the library's public interface. The modules behind them are not.
"""

from ddeso_core.control.controller import Command, Controller
from ddeso_core.errors import (
    ConfigError,
    DataError,
    DdesoError,
    ModelError,
    UnstableTuningWarning,
)
from ddeso_core.estimation.observer import Estimate, Observer
from ddeso_core.identification.procedure import identify
from ddeso_core.linear import LinearSystem, linear_controller, linear_rig
from ddeso_core.loop import Loop
from ddeso_core.model import Model
from ddeso_core.signals import Signals
from ddeso_core.simulation import FittedRig
from ddeso_core.team.model import TeamModel as TeamModel
from ddeso_core.team.team import Team as Team

__all__ = [
    "Command",
    "ConfigError",
    "Controller",
    "DataError",
    "DdesoError",
    "Estimate",
    "FittedRig",
    "LinearSystem",
    "Loop",
    "Model",
    "ModelError",
    "Observer",
    "Signals",
    "UnstableTuningWarning",
    "identify",
    "linear_controller",
    "linear_rig",
]
