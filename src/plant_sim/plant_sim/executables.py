"""Entry points of this package's nodes."""

from ddeso_runtime.executable import run_node


def simulator() -> int:
    return run_node("plant_sim.node", "SimulatorNode")
