"""The whole rig as one `Experiment` for each agent, which all run side by side."""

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
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.history import History
from ddeso_ident.commissioning.host import Host
from ddeso_ident.team import coupling

T = TypeVar("T")
Task = Callable[[str], Iterator[Array]]


class _Silent(Host):
    def __init__(self, host: Host) -> None:
        self._host = host

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._host.submit(function, *arguments)


def _holding(rig: Experiment, y: Array) -> Array:
    """The command that keeps it there, or as near as its zone allows."""
    envelope = rig.envelope
    return rig.command(envelope.towards(np.clip(y, *envelope.goals))) if envelope else rig.rest()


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
        self._config = config
        self.places = {name: team.channels(config, [name]) for name in config.agents}
        self.history = History(len(signals.inputs), len(signals.outputs), signals.controlled)
        self.safe, self.spoiled = np.zeros(len(signals.inputs)), False
        for name, (inputs, _) in self.places.items():
            self.safe[inputs] = self.afresh(name).space.safe

    def afresh(self, name: str) -> Experiment:
        """Gives an agent an experiment that knows nothing yet."""
        config = configs.of_agent(self._config, name)
        try:
            self.agents[name] = own = Experiment(config, _Silent(self.host))
        except ConfigError as error:
            raise ConfigError(f"For the agent {name}: {error}") from None
        own.has_neighbours = True
        return own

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
            yield from task(name)
            busy.remove(name)
            rests = map(Experiment.rest, repeat(self.agents[name]))
            yield from chain.from_iterable(map(meanwhile, repeat(name))) if meanwhile else rests

        running, held = {name: steps(name) for name in self.agents}, dict[str, Array]()
        while True:
            u = self.safe.copy()
            doubted = next((name for name, own in self.agents.items() if own.wants_quiet), None)
            held = (held or {n: own.history.y for n, own in self.agents.items()}) if doubted else {}
            for name, own in self.agents.items():
                try:
                    waits = doubted not in (None, name)
                    u[self.places[name][0]] = (
                        _holding(own, held[name]) if waits else next(running[name])
                    )
                except refusals.Refusal as refusal:
                    raise RunError((yield from self._explained(name, refusal))) from refusal
            if not (busy or any(own.wants_quiet for own in self.agents.values())):
                return
            yield u

    def _explained(self, name: str, refusal: refusals.Refusal) -> Steps[str]:
        """Every input is the safe one meanwhile."""
        self.spoiled, own = refusal.spoils_record, self.agents[name]
        time = own.guess.response_time if own.guess else 1
        records = self.history.records(0)
        yield self.safe
        advice = self.host.submit(coupling.advice, records, self._config, name, time)
        while not advice.done():
            yield self.safe
        return f"For the agent {name}: {wording.of_refusal(refusal, own.space)}{advice.result()}"

    def wait_for(self, future: Future[T]) -> Steps[T]:
        """Keeps the rig at rest until the result is there."""
        yield from self.together(lambda name: self.agents[name].wait_for(future))
        return future.result()

    def compute(self, function: Callable[..., T], *arguments: Any) -> Steps[T]:
        """As `Experiment.compute`."""
        return self.wait_for(self.host.submit(function, *arguments))
