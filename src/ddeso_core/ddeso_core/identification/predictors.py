"""The absolute and the incremental subspace predictor (the paper's section III).

At step k the past is u(k-T..k-1) and y(k-T+1..k), and the future is u(k..k+N-1) and y(k+1..k+N).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.hankel import triangle, triangular_factor, windows

Form = Literal["absolute", "incremental", "ispc"]
REGULARISATIONS = (1e-16, 1e-13, 1e-10, *(10.0**power for power in range(-8, 0)))
HELD_OUT = 0.3
DIVERGED = 1e100  # an unstable response is held here, so that it stays finite


@dataclass(frozen=True, eq=False)
class Predictor:
    """y_f = P1 u_p + P2 y_p + Γ u_f + offset. In the incremental form, u stands for Δu."""

    p1: Array
    p2: Array
    gamma: Array
    offset: Array

    def state_space(self) -> tuple[Array, Array, Array]:
        """A, B and C of an absolute one-step predictor, in observer form and without its offset."""
        outputs = len(self.p2)
        past = self.p2.shape[1] // outputs
        a = np.eye(outputs * (past + 1), k=outputs)
        a[:-outputs, :outputs] = np.vstack(np.hsplit(self.p2, past)[::-1])
        b = np.vstack(np.hsplit(np.hstack([self.p1, self.gamma]), past + 1)[::-1])
        return a, b, np.eye(outputs, len(a))


class Simulation:
    """Runs an absolute one-step predictor. Signals count from a point at which it rests.

    Args:
        predictor: from the effective input.
        runs: the shape of a batch of independent runs, which leads every array's shape.
        gain: a factor on the predictor's gain.

    Attributes:
        state: that of `Predictor.state_space`. Adding to its first entries disturbs the outputs.
    """

    def __init__(self, predictor: Predictor, runs: tuple[int, ...] = (), gain: float = 1.0) -> None:
        a, b, c = predictor.state_space()
        self._on_output, self._on_input, self._outputs = a.T[: len(c)].copy(), gain * b.T, len(c)
        self.state = np.zeros((*runs, len(a)))

    @property
    def y(self) -> Array:
        """The outputs now, as a view of the state."""
        return self.state[..., : self._outputs]

    def advance(self, v: Array) -> Array:
        """Applies the effective inputs for one sample, and returns the next outputs."""
        state = self.y.dot(self._on_output) + v.dot(self._on_input)
        state[..., : -self._outputs] += self.state[..., self._outputs :]
        self.state = state
        return self.y


def step_responses(predictor: Predictor, sizes: Array, samples: int) -> Array:
    """`(inputs, samples + 1, outputs)` after a step of each input, from the sample of the step."""
    simulation, steps = Simulation(predictor, sizes.shape), np.diag(sizes)
    rows = [simulation.y]
    for _ in range(samples):
        rows.append(simulation.advance(steps))
        np.clip(simulation.state, -DIVERGED, DIVERGED, out=simulation.state)
    return np.stack(rows, axis=1)


class Regression:
    """The least-squares problem of one predictor, on signals scaled by their typical change.

    The incremental form regresses relative to the newest output. That makes each block row of P2
    sum to the identity, which is the integral action. `ispc` is the same without that constraint.
    """

    def __init__(self, records: Sequence[Record], form: Form, past: int, horizon: int) -> None:
        self.form, self.past, self.horizon = form, past, horizon
        self.span = past + horizon + (1 if form == "absolute" else 2)
        self._u_scale, self._y_scale = (_typical_change(s) for s in zip(*records, strict=True))
        self._u_mean, self._y_mean = (np.vstack(s).mean(axis=0) for s in zip(*records, strict=True))

    def rows(self, u: Array, y: Array) -> Array:
        """[1, y_p, u_p, u_f, y_f] for every step, in the order that makes causal fits nested."""
        depth, outputs = self.past + self.horizon, y.shape[1]
        if self.form == "absolute":
            u, y = u - self._u_mean, y - self._y_mean
        else:
            u, y = np.diff(u, axis=0), y[1:]
        u_rows = windows(u[:-1] / self._u_scale, depth)
        y_rows = windows(y[1:] / self._y_scale, depth)
        now = self.past * outputs
        if self.form == "incremental":
            y_rows = y_rows - np.tile(y_rows[:, now - outputs : now], depth)
        constant = np.full((len(u_rows), 1), float(self.form == "absolute"))
        return np.hstack([constant, y_rows[:, :now], u_rows, y_rows[:, now:]])

    def factor(self, records: Sequence[Record], weights: Sequence[float] | None = None) -> Array:
        """The triangular factor of the records' `rows`, which is all that a fit needs."""
        return triangular_factor(records, self.span, self.rows, weights)

    def solve(self, factor: Array, regularisation: float) -> Array:
        """Tikhonov coefficients, `(regressors, targets)`. No output uses a later input."""
        inputs, outputs = len(self._u_scale), len(self._y_scale)
        size = len(factor) - self.horizon * outputs
        ridge = np.sqrt(regularisation) * np.eye(size, len(factor))
        r = triangle(factor[:size], ridge)[:size]
        first_future = size - self.horizon * inputs
        usable = first_future + inputs * np.repeat(np.arange(1, self.horizon + 1), outputs)
        causal = np.arange(size)[:, None] < usable
        return np.linalg.solve(r[:, :size], r[:, size:] * causal)

    def errors(self, factor: Array, coefficients: Array) -> Array:
        """RMS prediction error on the data behind `factor`, `(horizon, outputs)`, in units."""
        size = len(coefficients)
        residual = factor[:, size:] - factor[:, :size] @ coefficients
        return np.linalg.norm(residual, axis=0).reshape(self.horizon, -1) * self._y_scale

    def predictor(self, coefficients: Array) -> Predictor:
        """The coefficients of `solve`, as a predictor in the signals' own units."""
        past, horizon, outputs = self.past, self.horizon, len(self._y_scale)
        rows = coefficients.T * np.tile(self._y_scale, horizon)[:, None]
        p2 = rows[:, 1 : 1 + past * outputs] / np.tile(self._y_scale, past)
        on_u = rows[:, 1 + past * outputs :] / np.tile(self._u_scale, past + horizon)
        offset = np.zeros(len(rows))
        if self.form == "incremental":
            older = p2[:, :-outputs].reshape(len(rows), past - 1, outputs).sum(axis=1)
            p2[:, -outputs:] = np.tile(np.eye(outputs), (horizon, 1)) - older
        elif self.form == "absolute":
            offset = rows[:, 0] + np.tile(self._y_mean, horizon) - p2 @ np.tile(self._y_mean, past)
            offset -= on_u @ np.tile(self._u_mean, past + horizon)
        p1, gamma = np.hsplit(on_u, [past * len(self._u_scale)])
        return Predictor(p1.copy(), p2, gamma.copy(), offset)

    def split(self, records: Sequence[Record]) -> tuple[list[Record], list[Record]]:
        """Each record's start, to fit on, and its end, whose outputs that fit never sees."""
        train, test = [], []
        for u, y in records:
            cut = len(u) - max(round(HELD_OUT * len(u)), self.horizon + 1)
            train.append((u[: max(cut, 0)], y[: max(cut, 0)]))
            start = max(cut - (self.span - self.horizon), 0)
            test.append((u[start:], y[start:]))
        return train, test

    def validate(
        self, records: Sequence[Record], weights: Sequence[float] | None = None
    ) -> tuple[float, float]:
        """The regularisation that predicts held-out data best, and its error over the horizon."""
        train, test = (self.factor(part, weights) for part in self.split(records))
        errors = [self.errors(test, self.solve(train, value)) for value in REGULARISATIONS]
        scores = np.exp(np.log(np.maximum(errors / self._y_scale, 1e-12)).mean(axis=(1, 2)))
        best = int(np.argmin(scores))
        return REGULARISATIONS[best], float(scores[best])

    def fit(
        self,
        records: Sequence[Record],
        regularisation: float,
        weights: Sequence[float] | None = None,
    ) -> Predictor:
        """The predictor that fits these records best. `weights` has one value for each."""
        return self.predictor(self.solve(self.factor(records, weights), regularisation))


def _typical_change(signals: Sequence[Array]) -> Array:
    change = np.sqrt(np.mean(np.vstack([np.diff(s, axis=0) for s in signals]) ** 2, axis=0))
    return np.where(change > 0, change, 1.0)
