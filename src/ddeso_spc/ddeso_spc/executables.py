"""Entry points of this package's nodes."""

from ddeso_runtime.executable import run_node


def controller() -> int:
    """Runs the controller node, and returns its exit status."""
    return run_node("ddeso_spc.cued_node", "live_or_cued")


def reference() -> int:
    """Runs the reference node, and returns its exit status."""
    return run_node("ddeso_spc.reference_node", "ReferenceNode")


def agent() -> int:
    """Runs the node of one agent, and returns its exit status."""
    return run_node("ddeso_spc.agent_node", "AgentNode")
