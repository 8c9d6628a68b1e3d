"""Entry points of this package's nodes."""

from ddeso_runtime.executable import run_node


def controller() -> int:
    return run_node("ddeso_spc.controller_node", "ControllerNode")


def reference() -> int:
    return run_node("ddeso_spc.reference_node", "ReferenceNode")
