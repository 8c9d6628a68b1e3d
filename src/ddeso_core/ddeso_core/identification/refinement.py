"""Adjusts the numbers of given actuators until a linear predictor explains the records best."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Actuators, Chain, DeadZone
from ddeso_core.actuators.band import LOWER, NEAR_ZERO, UPPER
from ddeso_core.actuators.friction import Friction
from ddeso_core.actuators.kind import Evidence, Range
from ddeso_core.arrays import Array
from ddeso_core.identification import separable
from ddeso_core.identification.separable import Fit, Separable

FEWEST_LEVELS = 5  # through fewer, any actuator looks like a gain and an offset
NUDGE = 1e-4  # of a number's scale, for its derivative
ROUNDS = 12
ROUGH, FINE = 0.05, 2e-3  # a fit ends once a step saves less than this share of the cost

Errors = dict[str, tuple[float, ...]]
Free = list[tuple[int, str, int, Range]]  # input, kind, position among the part's values, range


class State(NamedTuple):
    """Trial actuators, their effective input `w`, and the predictor's fit and cost with it."""

    actuators: Actuators
    w: Array
    fit: Fit
    cost: float


class Refinement:
    """Evaluates and improves trial actuators on one problem."""

    def __init__(self, problem: Separable) -> None:
        self.problem = problem
        self.levels = [np.unique(column) for column in problem.u.T]

    def state(self, actuators: Actuators, near: State | None = None) -> State:
        """Evaluates actuators. Inputs whose chain is that of `near` are not run again."""
        problem = self.problem
        w = problem.u.copy() if near is None else near.w.copy()
        for i, chain in enumerate(actuators):
            if near is None or chain is not near.actuators[i]:
                w[:, i] = chain.respond(problem.u[:, i], problem.y)
        fit = problem.fit(w)
        return State(actuators, w, fit, problem.cost(fit))

    def changed(self, state: State, i: int, chain: Chain) -> State:
        """The state with another chain for input `i`."""
        return self.state(state.actuators.with_chain(i, chain), state)

    def evidence(self, state: State, i: int) -> Evidence:
        """What a kind may know of input `i`."""
        problem = self.problem

        def weigh(changes: Array) -> tuple[Array, Array]:
            effects = problem.effects(state.fit, i, changes)
            return effects.T @ effects, effects.T @ state.fit.residual[: problem.fitted].ravel()

        def cost(chain: Chain) -> float:
            return self.changed(state, i, chain).cost

        def misfit(chain: Chain) -> float:
            return self.misfit(self.changed(state, i, chain), i)

        def refined(chain: Chain) -> Chain:
            return self.refined(self.changed(state, i, chain), [i], ROUGH).actuators[i]

        def given(chain: Chain) -> Evidence:
            return self.evidence(self.changed(state, i, chain), i)

        smooth = problem.is_smooth(state.fit, i)
        u, levels = problem.u[:, i], self.levels[i]
        return Evidence(
            u, problem.y, levels, smooth, problem.fitted, cost, misfit, refined, weigh, given
        )

    def misfit(self, state: State, i: int) -> float:
        """As `Evidence.misfit`."""
        steps = np.cumsum(state.fit.predictor[i :: len(state.actuators)][::-1], axis=0)
        cost = self.problem.held_out(state.fit).sum() or state.cost
        return float(cost) / float(np.max(np.sum(steps**2, axis=1)) + 1e-300)

    def free(self, state: State, inputs: Collection[int]) -> Free:
        """The numbers of these inputs that may be adjusted."""
        return [
            (i, name, position, span)
            for i in inputs
            for name, part in state.actuators[i].parts.items()
            for position, span in part.ranges(state.actuators[i], self.evidence(state, i)).items()
        ]

    def jacobian(self, state: State, free: Free) -> Array:
        """Of the prediction, by each free number in units of its scale."""
        problem, blocks = self.problem, []
        for i in dict.fromkeys(entry[0] for entry in free):
            changes = []
            for entry in (entry for entry in free if entry[0] == i):
                value = _values(state.actuators, [entry])[0]
                nudge = NUDGE * (-1 if value + NUDGE * entry[3].scale > entry[3].high else 1)
                moved = _moved(state.actuators, [entry], [value + nudge * entry[3].scale])[i]
                changes.append((moved.respond(problem.u[:, i], problem.y) - state.w[:, i]) / nudge)
            # A number that crosses a threshold makes a jump, which says nothing of the slope.
            steps = np.array(changes).T
            steps[np.abs(steps) > 100 * problem.u[:, i].std()] = 0
            blocks.append(problem.effects(state.fit, i, steps))
        return np.hstack(blocks)

    def refined(
        self,
        state: State,
        inputs: Collection[int],
        tolerance: float = FINE,
        fixed: Collection[tuple[int, str, int]] = (),
    ) -> State:
        """Levenberg and Marquardt's steps, until one saves less than this share of the cost."""
        damping = 1e-3
        for _ in range(ROUNDS):
            free = [entry for entry in self.free(state, inputs) if entry[:3] not in fixed]
            if not free:
                break
            jacobian, values = self.jacobian(state, free), _values(state.actuators, free)
            h = jacobian.T @ jacobian
            g = jacobian.T @ state.fit.residual[: self.problem.fitted].ravel()
            low, high, scale = np.array([entry[3] for entry in free]).T
            moving = ~(((values <= low + 1e-9 * scale) & (g < 0)) | ((values >= high) & (g > 0)))
            h, g = h * np.outer(moving, moving), g * moving
            weights = np.diag(np.diag(h) + 1e-6 * np.trace(h) / len(h) + 1e-300)
            for _ in range(4):
                step = np.linalg.solve(h + damping * weights, g)
                step /= max(np.abs(step).max(), 1)
                moved = _moved(state.actuators, free, np.clip(values + step * scale, low, high))
                trial = self.state(moved, state)
                if trial.cost < state.cost:
                    break
                damping = max(10 * damping, 0.03)
            else:
                break
            state, before, damping = trial, state.cost, damping / 10
            if before - state.cost < tolerance * before:
                break
        return state

    def errors(self, state: State, free: Free) -> tuple[Errors, ...]:
        """The standard error of every value of every part."""
        found = [
            {
                name: [np.inf] * len(list(part))
                for name, part in ({DeadZone.name: DeadZone()} | c.parts).items()
            }
            for c in state.actuators
        ]
        residual = state.fit.residual.ravel()
        if free:
            spread = np.sqrt(np.diag(separable.covariance(self.jacobian(state, free), residual)))
            for (i, name, position, span), error in zip(free, spread.tolist(), strict=True):
                found[i][name][position] = error * span.scale
        for i, (chain, u) in enumerate(zip(state.actuators, self.problem.u.T, strict=True)):
            band, levels = chain.band, self.levels[i]
            unseen = not chain.parts.get(DeadZone.name) and np.abs(u).min() > NEAR_ZERO * np.ptp(u)
            if len(levels) < FEWEST_LEVELS or unseen or np.isfinite(found[i][DeadZone.name]).any():
                continue
            # How far a band here could have gone unnoticed, or the edges of a curve's be out.
            for edge, beyond in ((LOWER, u < band.lower), (UPPER, u > band.upper)):
                if 0 < beyond.sum() < len(u):
                    effect = self.problem.effects(state.fit, i, beyond[:, None] * u.std())
                    error = np.sqrt(separable.covariance(effect, residual)[0, 0]) * u.std()
                    found[i][DeadZone.name][edge] = float(error)
        for own, chain in zip(found, state.actuators, strict=True):
            own |= {name: list(part.widened(own[name])) for name, part in chain.parts.items()}
            if friction := chain.parts.get(Friction.name):  # what it misses, the edges take up
                for edge in (LOWER, UPPER):
                    own[DeadZone.name][edge] = math.hypot(
                        own[DeadZone.name][edge], friction.coarseness
                    )
        return tuple({name: tuple(each) for name, each in own.items()} for own in found)


def _values(actuators: Actuators, free: Free) -> Array:
    return np.array([list(actuators[i].parts[name])[position] for i, name, position, _ in free])


def _moved(actuators: Actuators, free: Free, values: Sequence[float] | Array) -> Actuators:
    changes: dict[tuple[int, str], dict[int, float]] = {}
    for (i, name, position, _), value in zip(free, values, strict=True):
        changes.setdefault((i, name), {})[position] = float(value)
    for (i, name), own in changes.items():
        chain = actuators[i]
        actuators = actuators.with_chain(i, chain.with_part(chain.parts[name].adjusted(own)))
    return actuators
