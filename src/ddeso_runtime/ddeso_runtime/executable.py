"""The `main` of every node's executable. It handles signals before anything heavy is imported."""

import signal
import sys
from collections.abc import Iterator
from importlib import import_module

from ddeso_runtime import process


def run_node(module: str, name: str) -> int:
    """Runs the node or nodes that `name` of `module` makes, until one is done.

    Returns the exit status.
    """
    process.single_threaded_blas()
    process.spell_what_cannot_be_printed()
    # Never left: a second signal, as `ros2 launch` sends, must not cut the exit short.
    interrupt = process.Interrupt().__enter__()

    def run() -> str | None:
        from ddeso_runtime.graph import Graph, ros

        with ros(sys.argv), Graph(interrupt) as graph:
            made = getattr(import_module(module), name)()
            nodes = [graph.add(node) for node in (made if isinstance(made, Iterator) else [made])]
            graph.spin(lambda: any(node.done for node in nodes))
        return next(filter(None, (node.failure for node in nodes)), None)

    code = process.exit_code(run)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # Python drops its handlers while it shuts down
    return code


def driver() -> int:
    """Runs the plant node for hardware, and returns its exit status."""
    return run_node("ddeso_runtime.plant_node", "PlantNode")
