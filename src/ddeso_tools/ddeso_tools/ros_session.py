"""Runs the real nodes together in this process."""

import secrets
import signal
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.exceptions import InvalidNamespaceException
from rclpy.validate_namespace import validate_namespace

from ddeso_bags.recorder_node import RecorderNode
from ddeso_bags.recording import Recording
from ddeso_bags.records_folder import excitation_targets
from ddeso_bags.replay_node import ReplayNode
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model, TeamModel
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import plant_changes
from ddeso_ident.commissioning.node import CommissionNode
from ddeso_ident.excitation_node import ExcitationNode
from ddeso_observer.node import ObserverNode
from ddeso_report import outputs
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.guard import STOPPED, Guard
from ddeso_runtime.graph import Graph
from ddeso_runtime.process import Interrupt
from ddeso_spc.agent_node import AgentNode
from ddeso_spc.controller_node import ControllerNode
from ddeso_spc.cued_node import CuedControllerNode
from ddeso_spc.reference_node import ReferenceNode
from ddeso_tools.loop_nodes import plant_node, shortcut_for
from ddeso_tools.session import Progress, Session

FAST = 0.005  # s: with a shorter sample time, the loop's nodes call each other


class RosSession(Session):
    """Without a `namespace`, real-time runs use the root, where other tools look.

    Lock-step runs and replays use one of their own, so that several can go on at once.
    """

    def __init__(self, interrupt: Interrupt, namespace: str | None = None) -> None:
        super().__init__(interrupt)
        self._namespace = None if namespace is None else checked_namespace(namespace)

    def _excite(self, config: Config, folder: Path, arm: bool, force: bool) -> None:
        for bag in excitation_targets(config, folder):
            outputs.check_bag(bag, force)
        where = self._where(config)
        options = {"exciting": True, "config": config, "namespace": where}
        recorder = {"bag": str(folder), "force": force, **options}
        self._drive(
            "Exciting", [partial(ExcitationNode, config, None, where)], recorder, arm, options
        )

    def run(
        self,
        config: Config,
        model: Model | TeamModel,
        bag: Path | None = None,
        *,
        arm: bool = False,
        force: bool = False,
        title: str = "Running",
    ) -> Guard:
        model.check_plant(config.sample_time, configs.signals(config))
        options: dict[str, Any] = {"config": config, "namespace": self._where(config)}
        joined = options | {"shortcut": shortcut_for(config) if config.sample_time < FAST else None}
        nodes: list[Callable[[], Any]] = [partial(ReferenceNode, model=model, **options)]
        if isinstance(model, TeamModel):
            joined, where = options, options["namespace"].rstrip("/")
            own = partial(AgentNode, config, model, own_boards=False)
            nodes += [partial(own, f"{where}/{name}") for name in model.agents]
            assembly.check_team(config, model)
        else:
            assembly.check_one(config)
            nodes += [
                partial(kind, model=model, **joined) for kind in (ObserverNode, ControllerNode)
            ]
        recorder = None
        if bag is not None:
            outputs.check_bag(bag, force)
            recorder = {"bag": str(bag), "force": force, **options}
        return self._drive(title, nodes, recorder, arm, joined)

    def commission(self, config: Config, out: Path, *, arm: bool, force: bool) -> None:
        where, served = self._where(config), configs.changed(config, plant_changes(config))
        with Graph(self._interrupt) as graph:
            node = graph.add(CommissionNode(config, None, where, out=str(out), force=force))
            plant = graph.add(plant_node(served, arm, namespace=where, merge=False))
            graph.spin(lambda: node.done or plant.done)
            node.stop = plant.guard.reason if plant.guard.state == STOPPED else ""
        if plant.failure and node.policy and not node.policy.excuses(plant.failure):
            raise RunError(node.policy.explain(plant.failure))
        if node.failure:
            raise RunError(node.failure)

    def _drive(
        self,
        title: str,
        nodes: Sequence[Callable[[], Any]],
        recording: dict[str, Any] | None,
        arm: bool,
        options: dict[str, Any],
    ) -> Guard:
        board_settings(options["config"])
        with Graph(self._interrupt) as graph:
            # The recorder comes first, to be closed last, but opens its bag only if all else loads.
            recorder = graph.add(RecorderNode(**recording), start=False) if recording else None
            for make in nodes:
                graph.add(make())
            plant = graph.add(plant_node(arm=arm, wait_for_recorder=bool(recorder), **options))
            plant.on_sample = self.trace.take if self.trace else None
            if recorder:
                recorder.start()
            with Progress(title, plant.settings) as show:
                graph.spin(lambda: show(plant.guard.elapsed) or plant.done)
        if failure := plant.failure or (recorder and recorder.failure):
            raise RunError(failure)
        return plant.guard

    def replay(
        self, recording: Recording, config: Config, model: Model, speed: float = 0.0
    ) -> None:
        options = {"config": config, "model": model, "namespace": _private_namespace()}
        with Graph(self._interrupt) as graph:
            graph.add(ObserverNode(replay=True, **options))
            graph.add(CuedControllerNode(replay=True, **options))
            node = graph.add(ReplayNode(recording=recording, speed=speed, **options))
            graph.spin(lambda: node.done)
        if node.failure:
            raise RunError(node.failure)

    def watched(self, config: Config) -> AbstractContextManager[object]:
        from ddeso_scope.companion import beside

        self._namespace = self._where(config)
        # The page has called the rig's stop service by then. The signal ends the command too.
        stop = partial(signal.raise_signal, signal.SIGINT)
        return beside(self._namespace, self.raise_if_interrupted, stop)

    def _where(self, config: Config) -> str:
        return self._namespace or default_namespace(config)


def checked_namespace(name: str) -> str:
    """`name` as an absolute ROS namespace. Raises ConfigError if it cannot be one."""
    namespace = "/" + name.strip("/")
    try:
        validate_namespace(namespace)
    except InvalidNamespaceException:
        raise ConfigError(f"'{name}' is not a ROS namespace. Use a name like rig_1.") from None
    return namespace


def default_namespace(config: Config) -> str:
    """The root for a real-time run, and a new private namespace for a lock-step one."""
    return _private_namespace() if board_settings(config).clock() is Clock.LOCK_STEP else "/"


def _private_namespace() -> str:
    return f"/ddeso_{secrets.token_hex(4)}"
