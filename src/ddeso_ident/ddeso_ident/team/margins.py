"""The margins of a whole team, from a linear simulation of all its models, laws and plans.

Each case is one column of that simulation. A pulse of load shows the sensitivity at the inputs.
Inputs that are far apart share a column, so the work grows only as the team does.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ddeso_core import Controller, Team
from ddeso_core.arrays import Array
from ddeso_core.team.agent import Agent

COLUMNS = 12  # at most, for the pulses
WINDOWS = 16  # the longest of any agent, for which the answer is followed
FADED, DECAYS = 1e-5, 0.9  # of the pulse; or of what there was half the time before
BLAMED = 0.5  # of the largest part that any input has in a peak
LATE = 3  # samples


class Case(NamedTuple):
    """What a team must bear."""

    gain: float = 1.0
    delay: bool = False
    late: int | None = 0
    """Samples by which all plans are; None if there are none."""
    resting: bool = False
    """Whether the law is that at rest, and not that under a changing load."""


MEASURED = Case(), Case(resting=True), Case(late=None)
BORNE = Case(gain=1.6), Case(gain=0.6), Case(delay=True), Case(late=LATE)


class Margins(NamedTuple):
    """Peak sensitivities at the inputs are infinite for a team that is unstable."""

    peak: float
    peak_without_plans: float
    blamed: dict[str, float]
    """The agents that have a part in passing the bound, each with the size of that part."""


class _Member:
    """One agent and its part of the rig, with a last axis for the cases."""

    def __init__(self, agent: Agent, own: int, cases: list[Case]) -> None:
        controller, count = agent.loop.controller, len(cases)
        assert isinstance(controller, Controller)
        model, law, planner = controller.model, controller.law, agent.planner
        assert model.dynamics is not None
        layout, m, self._plant = law.programme.layout, model.inputs, model.dynamics.plant
        self._on_heard, self._own = model.dynamics.k[:, own:], own
        high_gain = np.zeros((m, layout.size))
        high_gain[:, layout.state] = law.rejection.high_gain if law.rejection else 0
        plan = planner.on_moves @ planner.programme.unconstrained + planner.on_x
        rows = np.vstack([law.programme.unconstrained[:m], high_gain, plan])
        ahead = np.arange(layout.preview.start, layout.preview.stop).reshape(model.horizon, -1)
        heard = ahead[:, ahead.shape[1] - model.outputs + own :].ravel()
        self._on_history, self._on_preview = rows[:, layout.history].copy(), rows[:, heard].copy()
        self._resting, self._gain, self._delayed = (
            np.array([getattr(case, key) for case in cases]) for key in ("resting", "gain", "delay")
        )
        self._state = np.zeros((len(self._plant.a), count))
        self._history = np.zeros((model.past * (m + model.outputs), count))
        self._v, self._move = np.zeros((2, m, count))
        self._applied = deque([self._v] * (self._plant.delay + 2), self._plant.delay + 2)
        self.plans = deque([np.zeros((model.horizon + 1, own + m, count))] * (LATE + 1), LATE + 1)
        self.true = np.zeros((own + m, count))

    def answer(self, heard: Array, load: Array) -> tuple[Array, Array]:
        """The input with its load, and the new plan."""
        m, y, count = len(self._v), self.true[: self._own], self._v.shape[1]
        newest = np.vstack([self._move, y, heard[0]])
        self._history = np.vstack([self._history[len(newest) :], newest])
        changes = (heard[1:] - heard[0]).reshape(-1, count)
        rows = self._on_history @ self._history + self._on_preview @ changes
        plan = np.concatenate([0 * self.true[None], rows[2 * m :].reshape(-1, *self.true.shape)])
        plan[0, : self._own] = y
        plan[:, self._own :] += self._v
        self._move = rows[:m] - self._resting * rows[m : 2 * m]
        self._v = self._v + self._move
        self._applied.append(self._gain * (self._v + load))
        return self._v + load, plan

    def advance(self, neighbours: Array) -> Array:
        """Its next true channels, under these of its neighbours."""
        plant, applied = self._plant, self._applied
        acting = np.where(self._delayed, applied[0], applied[1])
        self._state = plant.a @ self._state + plant.b @ acting + self._on_heard @ neighbours
        newest = np.where(self._delayed, applied[-2], applied[-1])
        return np.vstack([plant.c[: self._own] @ self._state, newest])


def margins(team: Team, bound: float) -> Margins:
    """Of a team whose peak sensitivity is to keep this bound, with its plans and without."""
    model = team.model
    spans, owners = np.zeros(model.inputs), np.zeros(model.inputs, int)
    for n, (name, own) in enumerate(model.agents.items()):
        inputs = model.places(name)[0]
        spans[inputs], owners[inputs] = np.ptp(own.input_range, axis=1), n
    colours, nearest = _colours(team, owners)
    pulses = np.eye(colours.max() + 1)[colours]
    mixed = np.random.default_rng(0).choice([-1, 1], (model.inputs, len(BORNE)))
    cases = [case for case in MEASURED for _ in pulses.T] + [*BORNE]
    loads = np.hstack([np.tile(pulses, len(MEASURED)), mixed]) * spans[:, None]
    with np.errstate(all="ignore"):
        answers = np.nan_to_num(_answers(team, cases, loads) / spans[:, None], nan=np.inf)
    _, before, _, last = (np.abs(part).max(axis=0) for part in np.array_split(answers, 4))
    grows = (last > FADED) & ~(last < DECAYS * before)
    blame = (grows * np.log1p(np.minimum(last, 1e100) / FADED)).max(axis=1)
    peaks = []
    for case in np.hsplit(np.arange(len(cases) - len(BORNE)), len(MEASURED)):
        if grows[:, case].any():
            peaks.append(np.inf)
            continue
        spectrum = np.fft.rfft(answers[:, :, case], axis=0)
        chosen = np.unique(np.geomspace(1, len(spectrum) - 1, 120).astype(int))
        sensitivity = spectrum[chosen][:, :, colours] * nearest
        squares, shapes = np.linalg.eigh(sensitivity @ sensitivity.conj().swapaxes(1, 2))
        peaks.append(float(np.sqrt(squares.max())))
        parts = np.abs(shapes.swapaxes(1, 2)[squares > bound**2])
        parts = parts * (parts > BLAMED * parts.max(axis=1, keepdims=True))
        blame = np.maximum(blame, parts.max(axis=0, initial=0))
    blamed = {name: float(blame[owners == n].max()) for n, name in enumerate(model.agents)}
    return Margins(max(peaks[:2]), peaks[2], {name: b for name, b in blamed.items() if b})


def _colours(team: Team, owners: Array) -> tuple[Array, Array]:
    """Each input's column, and for each pair whether the second is that column's nearest."""
    from scipy.sparse.csgraph import shortest_path

    links = [[other in agent.neighbours for other in team.agents] for agent in team.agents.values()]
    apart = shortest_path(np.array(links, float), directed=False)[np.ix_(owners, owners)]
    apart, colours = np.minimum(apart, len(owners)) + 1 - np.eye(len(owners)), list[int]()
    for row in apart:
        earlier = row[: len(colours)]
        room = [earlier[np.equal(colours, c)].min(initial=np.inf) for c in range(COLUMNS)]
        colours.append(int(np.argmax(room)))
    nearest = np.zeros(apart.shape, bool)
    for colour in set(colours):
        own = np.flatnonzero(np.equal(colours, colour))
        nearest[np.arange(len(apart)), own[apart[:, own].argmin(axis=1)]] = True
    return np.array(colours), nearest


def _answers(team: Team, cases: list[Case], loads: Array) -> Array:
    """`(samples, inputs, cases)`: the inputs with their loads, which last for one sample."""
    model = team.model
    members = {n: _Member(agent, len(model.owned[n]), cases) for n, agent in team.agents.items()}
    wiring = {name: (model.places(name)[0], model.links(name)) for name in members}
    timely, late = (np.array([case.late == age for case in cases]) for age in (0, LATE))
    answers = np.zeros((WINDOWS * max(model.past, model.horizon), *loads.shape))
    for k, answer in enumerate(answers):
        news = []
        for name, member in members.items():
            (inputs, links), own = wiring[name], model.agents[name]
            heard = np.zeros((own.horizon + 1, own.outputs - len(model.owned[name]), len(cases)))
            true, steps = heard[0].copy(), np.arange(1, own.horizon + 2)
            for other, (columns, places) in links.items():
                plans, true[places] = members[other].plans, members[other].true[columns]
                fresh, old = (
                    plans[-1 - age][:, columns].take(steps + age, axis=0, mode="clip")
                    for age in (0, LATE)
                )
                heard[:, places] = timely * fresh + late * old
            answer[inputs], plan = member.answer(heard, loads[inputs] * (k == 0))
            news.append((plan, member.advance(true)))
        for member, (plan, member.true) in zip(members.values(), news, strict=True):
            member.plans.append(plan)
    return answers
