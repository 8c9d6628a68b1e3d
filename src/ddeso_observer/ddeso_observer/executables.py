"""Entry points of this package's nodes."""

from ddeso_runtime.executable import run_node


def observer() -> int:
    return run_node("ddeso_observer.node", "ObserverNode")
