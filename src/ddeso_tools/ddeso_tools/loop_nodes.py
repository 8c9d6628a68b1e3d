"""The plant, the observer and the controller in one process."""

from collections.abc import Iterator
from typing import Any

from ddeso_config.schema import Config
from ddeso_observer.node import ObserverNode
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_runtime.node import DdesoNode
from ddeso_runtime.plant_node import PlantNode
from ddeso_runtime.shortcut import Shortcut
from ddeso_spc.controller_node import ControllerNode
from plant_sim.node import SimulatorNode


def plant_node(config: Config, arm: bool, **options: Any) -> PlantNode:
    """The one for this configuration's board."""
    if board_settings(config).clock().simulated:
        return SimulatorNode(config, **options)
    return PlantNode(config, arm=arm, **options)


def shortcut_for(config: Config) -> Shortcut | None:
    """None in lock-step, which has no deadlines."""
    return None if board_settings(config).clock() is Clock.LOCK_STEP else Shortcut()


def from_parameters() -> Iterator[DdesoNode]:
    """As the process's ROS arguments configure them. The plant comes last."""
    probe = ObserverNode()
    config = probe.config
    probe.destroy_node()
    shortcut = shortcut_for(config)
    yield ObserverNode(shortcut=shortcut)
    yield ControllerNode(shortcut=shortcut)
    simulated = board_settings(config).clock().simulated
    yield (SimulatorNode if simulated else PlantNode)(shortcut=shortcut)
