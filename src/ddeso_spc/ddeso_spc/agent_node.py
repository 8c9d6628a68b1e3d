"""The agent node: one agent's observer and controller, in a namespace of its name."""

from functools import partial
from typing import Any

import numpy as np
from ddeso_msgs import msg as kinds

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import ConfigError, DataError, TeamModel
from ddeso_core.errors import suggest
from ddeso_core.estimation.watch import STOPS
from ddeso_core.team.agent import Agent
from ddeso_core.team.model import load_model
from ddeso_core.team.team import recorded
from ddeso_rig.follower import Follower
from ddeso_rig.guard import DISARMED, FINAL
from ddeso_rig.transcript import Commands
from ddeso_runtime import topics
from ddeso_runtime.node import OK, WARN, DdesoNode, Health
from ddeso_spc.plan_exchange import PlanExchange
from ddeso_spc.preview import Preview


class AgentNode(DdesoNode):
    """A board that agents share is in the namespace above. One of its own is in the agent's."""

    NAME = "agent"
    OPTIONS = {"own_boards": (True, "An agent that names a `config` has a plant node of its own.")}
    alone = True

    def configure(self) -> None:
        team = load_model(self.options["model"]) if self.options["model"] else self._model
        config, (root, _, name) = self.config, self.get_namespace().rpartition("/")
        if not isinstance(team, TeamModel):
            raise ConfigError("An agent needs the model of a team, as in: -p model:=model.yaml")
        if name not in config.agents:
            raise ConfigError(
                f"An agent runs in a namespace of its name, and '{name}' is none. "
                f"{suggest(name, config.agents)}"
            )
        if hasattr(self, "_agent"):
            raise ConfigError("An agent is configured once. Start the node again.")
        self._agent = Agent(team, name, assembly.agents_loop(config, team, name, engaged=False))
        boards = configs.boards(config) if self.options["own_boards"] else [[*config.agents]]
        sharing, model = next(names for names in boards if name in names), team.agents[name]
        signals = configs.signals(configs.of_board(config, sharing) if len(boards) > 1 else config)
        self._board = TeamModel(signals, {name: model}, team.owned)
        self._inputs, self._outputs = self._board.places(name)
        self._follower = Follower(
            self._board, self._restart, self._catch_up, self._agent.loop.reset
        )
        own = configs.of_agent(config, name, team.heard(name))
        self._preview, self._commands = Preview(model, own), Commands(kinds)
        self._linked = [n for n in team.agents if n in team.links(name) or name in team.links(n)]
        self._exchange = PlanExchange(kinds, self._agent, self._linked)
        self._pending: Any = None
        self._armed = self._started = False

        def board_of(agent: str) -> str:
            apart = self.options["own_boards"] and config.agents[agent].config
            return f"{root}/{agent}" if apart else root

        self._answers, self._plans = topics.COMMAND.publisher(self), topics.PLAN.publisher(self)
        if name == sharing[0]:
            self._models = topics.MODEL.within(board_of(name)).publisher(self)
            self._models.publish(kinds.Document(text=team.to_text()))
        for topic, callback in (
            (topics.MEASUREMENT, self._on_measurement),
            (topics.REFERENCE, self._on_reference),
            (topics.STATUS, self._on_status),
        ):
            topic.within(board_of(name)).subscribe(self, callback)
        for other in self._linked:
            topics.PLAN.within(f"{root}/{other}").subscribe(self, partial(self._on_plan, other))
            if other not in sharing:
                topics.STATUS.within(board_of(other)).subscribe(
                    self, partial(self._on_theirs, other)
                )
        self._apart = [other for other in self._linked if other not in sharing]

    def activate(self) -> None:
        self._follower.reset()
        self._pending = None

    def _restart(self) -> None:
        if self._follower.run is not None:
            self._exchange, self._started = PlanExchange(kinds, self._agent, self._linked), False
        self._agent.forget()
        self._agent.loop.reset()

    def _catch_up(self, u_applied: Any, y: Any) -> None:
        self._step += 1
        self._agent.observe(self._step, *self._own(u_applied, y))

    def _own(self, u_applied: Any, y: Any) -> tuple[list[float], list[float]]:
        return [u_applied[i] for i in self._inputs], [y[j] for j in self._outputs]

    def _on_reference(self, block: Any) -> None:
        whole = not len(block.values) % self._board.outputs
        rows = np.reshape(block.values if whole else [], (-1, self._board.outputs))[
            :, self._outputs
        ]
        rows = np.pad(rows, [(0, 0), (0, self._agent.loop.model.outputs - len(self._outputs))])
        if not self._preview.take(block.first, rows.ravel(), block.holds):
            self.get_logger().warning(
                f"Reference ignored: it must be finite rows of {self._board.outputs}."
            )
        self._answer()

    def _on_status(self, status: Any) -> None:
        self._armed = status.state != DISARMED

    def _on_theirs(self, other: str, status: Any) -> None:
        if status.state in FINAL and status.reason:
            self._leave(f"The rig of {other} has stopped ({status.reason.rstrip('.')})")

    def _leave(self, why: str) -> None:
        """Its plant then gets no commands, and goes to its safe input."""
        if self.active and self._started and not (self.done or self.config.guard.outlive_agents):
            self.failure = f"Stopped: {why}, so this agent stops too. See guard.outlive_agents."
            self.done = True

    def _on_plan(self, other: str, plan: Any) -> None:
        self._exchange.take(other, plan)
        self._answer()

    def _on_measurement(self, measurement: Any) -> None:
        if not self.active or self.done:
            return
        if self._follower.is_new(measurement):
            if self._pending is not None:
                self._catch_up(self._pending.u_applied, self._pending.y)
            self._step = self._follower.step
            self._follower.advance(measurement)
            self._pending, self._step = measurement, measurement.step - 1
            patience = None if measurement.lock_step else self.config.guard.give_up_after
            for other in self._exchange.gone(patience) if patience else ():
                if other in self._apart:
                    self._leave(f"No plan has come from {other} for {patience:g} s")
        elif not self._started:  # a simulation stands still until its first command
            self._pending = measurement
        else:  # something was lost on the way
            for plan in self._exchange.sent:
                self._plans.publish(plan)
            if self._pending is None:
                self._answers.publish(self._commands.message)
        self._answer()

    def _answer(self) -> None:
        if (now := self._pending) is None or not self.active or self.done:
            return
        exchange, agent, rows = self._exchange, self._agent, self._preview.after(now.elapsed)
        timely = not now.step or exchange.has_all(now.step - 1)
        if now.lock_step and (rows is None or not (timely and self._preview.covers(now.elapsed))):
            return
        ready = rows is not None and self._armed
        # Boards with clocks of their own begin their references together.
        all_ready = ready and exchange.is_whole(len(self.config.agents))
        self._started |= now.lock_step or bool(now.elapsed) or all_ready
        try:
            exchange.pass_on(now)
        except DataError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=1.0)
        self._pending, drives = None, False
        if rows is not None and self._started:
            agent.loop.elapsed, rows = now.elapsed, rows[..., : len(self._outputs)]
            command = agent.step(now.step, *self._own(now.u_applied, now.y), rows)
            drives = command.status not in STOPS
            self._commands.take(now.stamp, self._follower, command, recorded(rows), now.lock_step)
            self._answers.publish(self._commands.message)
        elif self._started:
            self._catch_up(now.u_applied, now.y)
        self._plans.publish(exchange.message(now, ready=ready, drives=drives))

    def health(self) -> Health:
        figures = {"solver status": self._commands.message.status, "gaps": self._follower.gaps}
        if not self._started:
            return WARN, "waiting for the rig, the reference and all other agents", figures
        if silent := self._agent.silent:
            return WARN, f"no plans from {', '.join(silent)}: treated as a load", figures
        return OK, "controlling", figures
