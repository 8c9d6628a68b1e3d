"""The ROS round trip through the real nodes, and through empty ones with the same messages.

Run as a script, it is one of the other processes of a three-process loop.
"""

import os
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from ddeso_msgs.msg import Command, Estimate, Measurement

from ddeso_config import config as configs
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_observer.node import ObserverNode
from ddeso_rig.drive import DriveLoop
from ddeso_rig.pacer import Pacer
from ddeso_runtime import topics
from ddeso_runtime.graph import Graph, ros
from ddeso_runtime.lifeline import Lifeline
from ddeso_runtime.node import DdesoNode
from ddeso_runtime.process import Interrupt
from ddeso_runtime.shortcut import Shortcut
from ddeso_spc.controller_node import ControllerNode
from ddeso_spc.reference_node import ReferenceNode
from ddeso_tools.ros_session import FAST
from plant_sim.node import SimulatorNode

SETTINGS = {
    "simulator.lock_step": False,
    "duration": None,
    "controller.input_limits": [-0.6, 0.6],
    "reference.amplitude": 0.0872665,
}
WARM_UP = 100  # steps


class Trips(NamedTuple):
    seconds: Array
    """From each measurement to its command."""
    deadlines: int
    met: int
    """Periods of the wall clock within which a measurement went out and its command came back."""


class TimedLoop(DriveLoop):
    period: float

    def _pacer(self) -> Pacer:
        pacer, self.a_tick = Pacer(self.period), time.perf_counter()
        return pacer


class TimedSimulator(SimulatorNode):
    """Whatever the period, each tick advances the rig by 10 ms, so the problem stays the same."""

    LOOP = TimedLoop

    def pace(self, period: float) -> None:
        self.times: list[tuple[float, float]] = []
        self.loop.period = period
        self._repeats = self._repeats and period >= self.config.sample_time

    def accepted(self) -> None:
        self.times.append((self._sent_at, time.perf_counter()))
        super().accepted()

    def a_tick(self) -> float:
        return self.loop.a_tick


class EmptyPlant(DdesoNode):
    NAME = "empty_plant"

    def pace(self, period: float) -> None:
        self.times: list[tuple[float, float]] = []
        self._message = Measurement(y=[0.0], u_applied=[0.0], true_mismatch=[0.0])
        self._message.earlier = [0.0] * 16
        self._message.names, self._message.units = ["voltage", "angle"], ["V", "rad"]
        self._publisher = topics.MEASUREMENT.publisher(self)
        topics.COMMAND.subscribe(self, self._on_command)
        self._ticker = self.create_timer(period, self._tick)

    def a_tick(self) -> float:
        return time.perf_counter() + self._ticker.time_until_next_call() * 1e-9

    def _tick(self) -> None:
        self._message.step += 1
        self._sent_at = time.perf_counter()
        self._publisher.publish(self._message)

    def _on_command(self, command: Any) -> None:
        if command.step == self._message.step:
            self.times.append((self._sent_at, time.perf_counter()))


class EmptyObserver(DdesoNode):
    NAME = "empty_observer"

    def configure(self) -> None:
        arrays = ("d_hat", "load", "lower_edge", "upper_edge", "lower_slope", "upper_slope")
        self._message = Estimate(**{name: [0.0] for name in arrays})
        self._publisher = topics.ESTIMATE.publisher(self)
        topics.MEASUREMENT.subscribe(self, self._relay)

    def _relay(self, message: Any) -> None:
        self._message.step = message.step
        self._publisher.publish(self._message)


class EmptyController(EmptyObserver):
    NAME = "empty_controller"

    def configure(self) -> None:
        self._message = Command(u=[0.0], reference=[0.0] * 20)
        self._message.status, self._message.compensation = "optimal", "learned"
        self._publisher = topics.COMMAND.publisher(self)
        topics.MEASUREMENT.subscribe(self, lambda _: None)
        topics.ESTIMATE.subscribe(self, self._relay)


NODES: dict[str, list[list[Any]]] = {
    "ddeso": [[TimedSimulator], [ObserverNode], [ControllerNode, ReferenceNode]],
    "empty": [[EmptyPlant], [EmptyObserver], [EmptyController]],
}


def _add(
    graph: Graph,
    who: str,
    part: str,
    model_path: str,
    namespace: str,
    shortcut: Shortcut | None = None,
) -> list[Any]:
    config, model = configs.changed(configs.load("torsion"), SETTINGS), Model.load(model_path)
    return [graph.add(kind(config, model, namespace, shortcut)) for kind in NODES[who][int(part)]]


def measure(who: str, model_path: str, period: float, steps: int, *, apart: bool) -> Trips:
    """Call it inside `ros()`."""
    common = model_path, f"/benchmark_{secrets.token_hex(4)}"
    shortcut = Shortcut() if who == "ddeso" and period < FAST else None
    with ExitStack() as stack:
        graph, lifeline = stack.enter_context(Graph(Interrupt())), Lifeline()
        stack.callback(lifeline.cut)
        for part in "12":
            if apart:
                command = [sys.executable, __file__, who, part, *common]
                child = stack.enter_context(
                    subprocess.Popen(command, env=os.environ | lifeline.environment)
                )
                stack.callback(child.terminate)
            else:
                _add(graph, who, part, *common, shortcut)
        (plant,) = _add(graph, who, "0", *common, shortcut)
        plant.pace(period)
        graph.spin(lambda: len(plant.times) > WARM_UP + steps or plant.done)
        a_tick = plant.a_tick()
    sent, back = np.array(plant.times[WARM_UP:]).T
    first, last = np.floor((np.array([sent, back]) - a_tick) / period + 0.02)
    return Trips(back - sent, int(first[-1] - first[0] + 1), len(set(first[first == last])))


if __name__ == "__main__":
    with Interrupt() as interrupt, ros(), Graph(interrupt) as own:
        _add(own, *sys.argv[1:])
        own.spin(lambda: False)
