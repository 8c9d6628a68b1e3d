"""All agents in one process, where plans go by plain calls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Array, numbers, sample, widened
from ddeso_core.control.controller import Command
from ddeso_core.errors import DataError
from ddeso_core.estimation.watch import STOPS
from ddeso_core.loop import Loop
from ddeso_core.team.agent import Agent
from ddeso_core.team.model import TeamModel

STATUSES = (*STOPS, "fallback", "filling", "constrained", "optimal", "parked")  # the gravest first


def gravest(statuses: list[str]) -> str:
    """The status of a team whose agents have these."""
    return min(statuses, key=STATUSES.index)


def recorded(reference: Array) -> Array:
    """As a command tells it. One row there is a live value, so a previewed one is doubled."""
    return reference.repeat(2, axis=0) if reference.shape[:-1] == (1,) else reference


class Team:
    """Stands where a `Loop` does, and takes and returns all the rig's channels.

    Args:
        model: of the team.
        loops: for each agent's model.
        outlive: whether the others go on after one has lost its rig. Otherwise all stop.

    Attributes:
        agents: by their names.
        elapsed, reference: as in `Loop`.
    """

    observer, estimate, used_estimate = None, None, True

    def __init__(self, model: TeamModel, loops: Mapping[str, Loop], outlive: bool = False) -> None:
        self.model, self._outlive = model, outlive
        self.agents = {name: Agent(model, name, loop) for name, loop in loops.items()}
        self._places = [(agent, *model.places(name)) for name, agent in self.agents.items()]
        self._controlled = sorted(
            outputs[j]
            for agent, _, outputs in self._places
            for j in agent.loop.controller.law.controlled
        )
        self.elapsed = self._step = 0
        self.reference: Array = np.zeros(model.outputs)

    @property
    def settings(self) -> dict[str, Any]:
        """None are announced. Each agent has its own, in the configuration."""
        return {}

    def for_all_outputs(self, reference: Array) -> Array:
        """A reference may leave out the outputs that have no weight. This fills them in."""
        return widened(np.atleast_1d(reference), self._controlled, self.model.outputs)

    def step(self, u_applied: ArrayLike, y: ArrayLike, reference: ArrayLike) -> Command:
        """As `Loop.step`, in the order of the configuration's `signals`."""
        (u, outputs), rows = self._sample(u_applied, y), numbers(reference, "reference")
        rows, count = self.for_all_outputs(rows), self.model.outputs
        if rows.ndim > 2 or rows.shape[-1] != count or not (rows.size and np.isfinite(rows).all()):
            raise DataError(
                f"reference must be finite, with the shape ({count},) or (rows, {count})."
            )
        command, statuses = np.empty(len(u)), []
        for agent, inputs, own in self._places:
            agent.loop.elapsed = self.elapsed
            command[inputs], status, mode = agent.step(
                self._step, u[inputs], outputs[own], rows[..., own]
            )
            statuses.append(status)
        self._exchange(
            {name for name, status in zip(self.agents, statuses, strict=True) if status in STOPS}
        )
        self.reference, self.elapsed, self._step = recorded(rows), self.elapsed + 1, self._step + 1
        going = [status for status in statuses if status not in STOPS]
        if (status := gravest(going if self._outlive and going else statuses)) in STOPS:
            for agent, inputs, _ in self._places:
                command[inputs] = agent.loop.monitor.safe_command
        return Command(command, status, mode)

    def _exchange(self, stopped: set[str]) -> None:
        for agent in self.agents.values():
            for name in agent.neighbours:
                if name not in stopped and (plan := self.agents[name].plan):
                    agent.hear(name, *plan)

    def observe(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """As `Loop.observe`."""
        u, outputs = self._sample(u_applied, y)
        for agent, inputs, own in self._places:
            agent.observe(self._step, u[inputs], outputs[own])
        self._step += 1

    def _sample(self, u: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        inputs, outputs = self.model.inputs, self.model.outputs
        return np.array(sample(u, inputs, "u_applied")), np.array(sample(y, outputs, "y"))

    def reset(self) -> None:
        """As `Loop.reset`."""
        for agent in self.agents.values():
            agent.forget()
            agent.loop.reset()

    def retune(self, **changes: Any) -> None:
        """As `Loop.retune`, for every agent."""
        for agent in self.agents.values():
            agent.loop.retune(**changes)
