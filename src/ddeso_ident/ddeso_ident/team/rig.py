"""The whole rig as one `Experiment` for each agent, which all run side by side."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from itertools import chain, repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config import config as configs
from ddeso_config import team
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import refusals, wording
from ddeso_ident.commissioning.diagnosis import Monitor
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.history import History
from ddeso_ident.commissioning.host import Host
from ddeso_ident.team import coupling

EXAMINED = 3  # times at most, for one agent
T = TypeVar("T")
Task = Callable[[str], Iterator[Array]]


class _Silent(Host):
    def __init__(self, host: Host) -> None:
        self._host = host

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._host.submit(function, *arguments)


class TeamRig:
    """Each agent sees only its own channels, so its neighbours are loads to it.

    Attributes:
        agents: by their names.
        places: of each one's inputs and outputs.
        history: of all channels.
        spoiled: whether nothing should be learned from the record in hand.

    Raises:
        ConfigError: An agent's reference does not suit its limits or the sample time.
    """

    def __init__(self, config: Config, host: Host) -> None:
        signals, self.host, self.agents = config.signals, host, dict[str, Experiment]()
        self._config, self._examined = config, Counter[str]()
        self.places = {name: team.channels(config, [name]) for name in config.agents}
        self.history = History(len(signals.inputs), len(signals.outputs), signals.controlled)
        self.safe, self.spoiled = np.zeros(len(signals.inputs)), False
        for name, (inputs, _) in self.places.items():
            own = configs.of_agent(config, name)
            try:
                self.agents[name] = Experiment(own, _Silent(host))
            except ConfigError as error:
                raise ConfigError(f"For the agent {name}: {error}") from None
            self.safe[inputs] = self.agents[name].space.safe

    def __len__(self) -> int:
        return len(self.history)

    def take(self, u_applied: ArrayLike, y: ArrayLike, after_gap: bool) -> None:
        """As `Experiment.take`."""
        u, outputs = np.array(u_applied, float), np.array(y, float)
        self.history.add(u, u, outputs, after_gap)
        for name, (own_u, own_y) in self.places.items():
            self.agents[name].take(u[own_u], outputs[own_y], after_gap)

    def together(self, task: Task, meanwhile: Task | None = None) -> Steps[None]:
        """Until every agent has done its task. Those that have, repeat the other one, or rest.

        Raises:
            RunError: An agent cannot be commissioned.
        """
        busy = set(self.agents)

        def steps(name: str) -> Iterator[Array]:
            if name in busy:
                yield from task(name)
                busy.remove(name)
            rests = map(Experiment.rest, repeat(self.agents[name]))
            yield from chain.from_iterable(map(meanwhile, repeat(name))) if meanwhile else rests

        running = {name: steps(name) for name in self.agents}
        while True:
            u, doubts = self.safe.copy(), {}
            for name, own in running.items():
                try:
                    u[self.places[name][0]] = next(own)
                except refusals.Refusal as refusal:
                    doubts[name] = refusal
            for name, doubt in doubts.items():
                yield from self._examine(name, doubt)
                running[name] = steps(name)
            if not busy:
                return
            if not doubts:
                yield u

    def _examine(self, name: str, doubt: refusals.Refusal) -> Steps[None]:
        """Neighbours can make a sound rig seem lost, so it is pushed again while they wait."""
        own, u = self.agents[name], self.safe.copy()
        held = {other: each.history.y for other, each in self.agents.items() if other != name}
        self._examined[name] += 1
        try:
            if (
                not (isinstance(doubt, refusals.Lost) and own.envelope)
                or self._examined[name] > EXAMINED
            ):
                raise doubt
            for u[self.places[name][0]] in Monitor(own).examine(own.envelope.zone.mean(axis=0)):
                for other, y in held.items():
                    rig = self.agents[other]
                    level = rig.command(rig.envelope.towards(y)) if rig.envelope else rig.rest()
                    u[self.places[other][0]] = level
                yield u.copy()
        except refusals.Refusal as refusal:
            raise RunError(self._explained(name, refusal)) from refusal

    def _explained(self, name: str, refusal: refusals.Refusal) -> str:
        self.spoiled, own = refusal.spoils_record, self.agents[name]
        time = own.guess.response_time if own.guess else 1
        advice = coupling.advice(self.history.records(0), self._config, name, time)
        return f"For the agent {name}: {wording.of_refusal(refusal, own.space)}{advice}"

    def wait_for(self, future: Future[T]) -> Steps[T]:
        """Keeps the rig at rest until the result is there."""
        yield from self.together(lambda name: self.agents[name].wait_for(future))
        return future.result()

    def compute(self, function: Callable[..., T], *arguments: Any) -> Steps[T]:
        """As `Experiment.compute`."""
        return self.wait_for(self.host.submit(function, *arguments))
