"""Entry points that the launch files use."""

from ddeso_runtime.executable import run_node


def loop() -> int:
    """Runs the plant, the observer and the controller in one process."""
    return run_node("ddeso_tools.loop_nodes", "from_parameters")
