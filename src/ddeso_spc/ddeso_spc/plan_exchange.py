"""An agent's side of the `plan` topics: whose plans have come, when, and whether all can start."""

import math
import time
from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

from ddeso_core.team.agent import Agent
from ddeso_core.team.clocks import ClockOffset


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


class PlanExchange:
    """Of the agents that it is `linked` to in either direction, it hears only its neighbours.

    Attributes:
        sent: its last two messages. In lock-step, a neighbour may still wait for the older.
    """

    def __init__(self, kinds: Any, agent: Agent, linked: Sequence[str]) -> None:
        self._kinds, self._agent = kinds, agent
        self._clocks = {name: ClockOffset() for name in linked}
        self._newest: dict[str, Any] = {}
        self._heard_at, self._steps = dict[str, float](), dict[str, deque[int]]()
        self._waiting = deque[tuple[str, Any]](maxlen=4 * len(linked))
        self.sent: deque[Any] = deque(maxlen=2)

    def take(self, name: str, plan: Any) -> None:
        """Keeps it for the next step."""
        clock = self._clocks[name]
        clock.note(_seconds(plan.stamp), time.time())
        clock.theirs = dict(zip(plan.neighbours, plan.lags, strict=False)).get(
            self._agent.name, math.nan
        )
        self._newest[name], self._heard_at[name] = plan, time.monotonic()
        if plan.step not in (steps := self._steps.setdefault(name, deque(maxlen=4))):
            steps.append(plan.step)
            if name in self._agent.neighbours and len(plan.rows):
                self._waiting.append((name, plan))

    def has_all(self, step: int) -> bool:
        """Whether every neighbour has spoken at this step."""
        return all(step in self._steps.get(name, ()) for name in self._agent.neighbours)

    def pass_on(self, measurement: Any) -> None:
        """Gives the agent what has come, in its own steps. Raises DataError for a bad plan."""
        self._waiting = deque(sorted(self._waiting, key=lambda p: p[1].step), self._waiting.maxlen)
        while self._waiting:
            name, plan = self._waiting.popleft()
            step = plan.step
            if not (measurement.lock_step or plan.run == measurement.run):
                age = _seconds(measurement.stamp) - _seconds(plan.stamp) - self._clocks[name].offset
                step = measurement.step - max(age, 0) / measurement.sample_time
            self._agent.hear(name, step, plan.rows)

    def gone(self, seconds: float) -> list[str]:
        """The agents that have spoken once, but not for so long."""
        return [name for name, at in self._heard_at.items() if time.monotonic() - at > seconds]

    @property
    def ready(self) -> int:
        """As in the message, for an agent that can start itself."""
        theirs = (self._newest[name].ready if name in self._newest else 0 for name in self._clocks)
        return min(1 + min(theirs, default=2**31), 2**31)

    def is_whole(self, agents: int) -> bool:
        """Whether all of so many agents can start, and even the furthest hears its neighbours."""
        return self.ready > agents

    def message(self, measurement: Any, *, ready: bool, drives: bool) -> Any:
        """The agent's newest plan, which is empty unless it `drives` its rig."""
        plan = self._kinds.Plan(stamp=measurement.stamp, run=measurement.run, step=measurement.step)
        plan.ready, plan.neighbours = self.ready * ready, [*self._clocks]
        plan.lags = array("d", [clock.lag for clock in self._clocks.values()])
        if drives and self._agent.plan:
            plan.rows = array("d", self._agent.plan.rows.tobytes())
        self.sent.append(plan)
        return plan
