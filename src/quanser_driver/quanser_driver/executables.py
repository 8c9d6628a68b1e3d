"""Entry points of this package's nodes."""

from ddeso_runtime.process import run_node


def driver() -> int:
    return run_node("quanser_driver.node", "DriverNode")
