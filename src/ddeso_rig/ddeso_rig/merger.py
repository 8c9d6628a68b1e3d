"""Joins the commands of the agents that share a board into one for the guard."""

import secrets
from array import array
from typing import Any

import numpy as np

from ddeso_config import team
from ddeso_config.schema import Config
from ddeso_core.estimation.watch import STOPS
from ddeso_core.team.team import gravest
from ddeso_rig.board import safe_input


class Merger:
    """A step has a command once every agent has answered it.

    With `guard.outlive_agents`, one that has missed `guard.hold_steps` is left out, at its safe
    input, until it answers again.
    """

    def __init__(self, kinds: Any, config: Config) -> None:
        self._places = {name: team.channels(config, [name]) for name in config.agents}
        self._safe, self._outputs = safe_input(config), len(config.signals.outputs)
        self._outlives, self._held = config.guard.outlive_agents, max(config.guard.hold_steps, 1)
        self._message = kinds.Command(source=secrets.randbits(32))
        self._newest: dict[str, Any] = {}
        self._begun = False

    def silent(self, step: int, steps: float) -> list[str]:
        """The agents that have answered none of so many last steps, though others have."""
        found = [name for name, command in self._newest.items() if command.step + steps < step]
        return found if len(found) < len(self._newest) else []

    def take(self, name: str, command: Any) -> Any:
        """The whole command, if this one makes it whole; or None. The message is reused."""
        step, (inputs, outputs), before = command.step, self._places[name], self._newest.get(name)
        rival = before and before.source != command.source and step <= before.step + self._held
        if rival or len(command.u) != len(inputs) or len(command.reference) % len(outputs):
            return None
        self._newest[name] = command
        left_out = self.silent(step, self._held) if self._outlives and self._begun else []
        own = {n: c for n, c in self._newest.items() if c.step == step}
        if command.status in STOPS and not self._outlives:
            return self._merged(command, own, command.status)
        if len(own) + len(left_out) < len(self._places):
            return None
        self._begun, statuses = True, [each.status for each in own.values()]
        return self._merged(
            command, own, gravest([s for s in statuses if s not in STOPS] or statuses)
        )

    def _merged(self, last: Any, own: dict[str, Any], status: str) -> Any:
        u, message = np.array(self._safe), self._message
        parts = {n: np.reshape(c.reference, (-1, len(self._places[n][1]))) for n, c in own.items()}
        rows = np.zeros((max(map(len, parts.values())), self._outputs))
        for name, command in own.items():
            u[self._places[name][0]] = command.u
            if len(parts[name]):
                rows[:, self._places[name][1]] = parts[name].take(range(len(rows)), 0, mode="clip")
        message.stamp, message.run, message.step = last.stamp, last.run, last.step
        message.u, message.reference = array("d", u.tobytes()), array("d", rows.tobytes())
        message.status, message.compensation = status, last.compensation
        message.used_estimate = len(own) == len(self._places) and all(
            c.used_estimate for c in own.values()
        )
        message.started_at = max(command.started_at for command in own.values())
        message.unbroken_since = max(command.unbroken_since for command in own.values())
        return message
