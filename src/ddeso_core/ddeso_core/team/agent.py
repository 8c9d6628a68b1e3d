"""One agent: a loop whose measured signals, and their preview, come from its neighbours' plans."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Array, numbers, sample
from ddeso_core.control.controller import Command, Controller
from ddeso_core.control.planner import Planner
from ddeso_core.errors import DataError
from ddeso_core.loop import Loop
from ddeso_core.team.model import TeamModel

KEPT = 3  # plans of each neighbour, since the newest may be of this very step
STALE = 0.5  # of a plan's rows: an older one is of no use
FADES = 10  # horizons, in which the offset fades with which a neighbour's plans are taken up again
WILD = 1e6  # times the noise of a signal in the records, beyond its mean there: no plan goes so far


class Plan(NamedTuple):
    """What an agent expects of its own channels."""

    step: float
    """At which it was made, in the receiver's steps. Between two clocks that need not be whole."""
    rows: Array
    """`(steps, channels)`, from that step on. Each input is that of the step before its row's."""


class _Link:
    """The signals of one neighbour."""

    def __init__(self, columns: list[int], places: list[int], width: int) -> None:
        self.columns, self.places, self.width = columns, places, width
        self.plans: deque[Plan] = deque(maxlen=KEPT)
        self.offset: Array | None = None
        self.silent = True

    def rows(self, step: int, count: int) -> Array | None:
        """The newest plan from before this step, shifted to it. Its last row holds."""
        plan = next((plan for plan in reversed(self.plans) if plan.step < step), None)
        if plan is None or step - plan.step > STALE * len(plan.rows):
            return None
        whole, part = divmod(step - plan.step, 1)
        rows = plan.rows.take(range(int(whole), int(whole) + count + 1), axis=0, mode="clip")
        return rows[:-1] + part * (rows[1:] - rows[:-1]) if part else rows[:-1]


class Agent:
    """Takes its own channels alone. A neighbour without a recent plan counts as a load.

    Args:
        team: the models of all agents.
        name: this one's.
        loop: for its model.

    Attributes:
        plan: the newest, or None.
    """

    def __init__(self, team: TeamModel, name: str, loop: Loop) -> None:
        assert isinstance(loop.controller, Controller)
        model, self._own = loop.model, len(team.owned[name])
        self.name, self.loop, self.planner = name, loop, Planner(loop.controller, self._own)
        self._links = {
            other: _Link(*link, len(team.channels(other)))
            for other, link in team.links(name).items()
        }
        self._means = model.absolute.offset[self._own :]
        self._bounds = WILD * model.sensor_noise[self._own :]
        self._heard = np.tile(self._means, (model.horizon + 1, 1))
        self._changes = np.zeros((model.horizon, int(model.unmoved.sum())))
        self._kept = 1 - 1 / (FADES * model.horizon)
        self.plan: Plan | None = None

    @property
    def neighbours(self) -> list[str]:
        """The agents whose plans it uses."""
        return [*self._links]

    @property
    def silent(self) -> list[str]:
        """Those of which it had no recent plan at the last step."""
        return [name for name, link in self._links.items() if link.silent]

    def hear(self, neighbour: str, step: float, rows: ArrayLike) -> None:
        """Takes a plan, whose rows may be flat. One that a later plan has overtaken is dropped.

        Raises:
            DataError: it is from no neighbour, or is not whole rows of plausible numbers.
        """
        if (link := self._links.get(neighbour)) is None:
            raise DataError(f"{neighbour} is no neighbour of {self.name}.")
        values = numbers(rows, "A plan")
        whole = values.size >= 2 * link.width and not values.size % link.width
        values = values.reshape(-1, link.width)[:, link.columns] if whole else values
        if not (
            whole and (np.abs(values - self._means[link.places]) < self._bounds[link.places]).all()
        ):
            raise DataError(
                f"The plan of {neighbour} is not rows of {link.width} plausible numbers. Give all "
                "agents the same model."
            )
        if not link.plans or step > link.plans[-1].step:
            link.plans.append(Plan(step, values))

    def forget(self) -> None:
        """Drops all plans, for a run whose steps count anew."""
        for link in self._links.values():
            link.plans.clear()

    def step(self, step: int, u_applied: ArrayLike, y: ArrayLike, reference: ArrayLike) -> Command:
        """As `Loop.step`, for its own channels at this step. It makes a new `plan`."""
        rows, outputs = numbers(reference, "reference"), self._outputs(step, y)
        wanted = np.zeros((*rows.shape[:-1], len(outputs)))
        wanted[..., : self._own] = rows
        self._changes[:, len(self._changes.T) - len(self._means) :] = (
            self._heard[1:] - self._heard[0]
        )
        self.planner.controller.foresee(self._changes)
        command = self.loop.step(u_applied, outputs, wanted)
        self.plan = Plan(step, self.planner.rows(u_applied, outputs))
        return command

    def observe(self, step: int, u_applied: ArrayLike, y: ArrayLike) -> None:
        """As `Loop.observe`."""
        self.loop.observe(u_applied, self._outputs(step, y))

    def _outputs(self, step: int, y: ArrayLike) -> list[float]:
        """Its own, and then its neighbours' signals. Those go on from where they were: no bump."""
        own, heard = sample(y, self._own, "y"), self._heard
        for link in self._links.values():
            if (rows := link.rows(step, len(heard))) is None:
                heard[1:, link.places], link.silent = heard[0, link.places], True
                continue
            if link.offset is None and self.loop.elapsed < self.loop.model.past:
                link.offset = 0 * rows[0]
                self.loop.reset()  # so early, the history may as well begin with the true values
            elif link.offset is None or link.silent:
                link.offset = heard[0, link.places] - rows[0]
            link.offset, link.silent = self._kept * link.offset, False
            heard[:, link.places] = rows + link.offset
        return own + heard[0].tolist()
