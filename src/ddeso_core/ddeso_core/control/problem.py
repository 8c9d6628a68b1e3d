"""Builds the controller's quadratic programme (the paper's section VI), apart from solving it.

Everything that changes between steps lives in one vector x, and the programme is linear in it:

    minimise ½ zᵀ H z + (F x)ᵀ z    subject to    L x ≤ A z ≤ U x

where z holds the planned moves of the effective input. Over a long horizon, later moves come in
blocks of equal ones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control import stability
from ddeso_core.control.settings import Tuning
from ddeso_core.model import Model

MOST_TIGHTENING = 0.25  # of a limit's range, from each side: the terminal set is never empty
MOST_MOVES, FEWEST_BLOCKS = 40, 10  # that are planned: over all inputs, and for each


class Layout:
    """Where each part of x lies."""

    def __init__(self, model: Model) -> None:
        m, p = model.inputs, model.outputs
        sizes = [model.past * (m + p), m, m, m, m, model.horizon * p, 1]
        sizes.append(model.horizon * int(model.unmoved.sum()))
        ends = np.cumsum(sizes).tolist()
        parts = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.history = parts[0]  # rows (Δv, y), oldest first
        self.previous = parts[1]  # v(k-1)
        self.mismatch_change = parts[2]  # d̂(k) - d̂(k-1)
        self.lowest, self.highest = parts[3:5]  # the input limits, seen through the actuator map
        self.reference = parts[5]
        self.one = parts[6]
        self.preview = parts[7]  # how the outputs that no input moves will differ from now
        self.size = ends[-1]
        rows = np.arange(sizes[0]).reshape(model.past, m + p)
        self.past_moves, self.past_outputs = rows[:, :m].ravel(), rows[:, m:].ravel()
        self.state = np.r_[self.past_moves, self.past_outputs]  # ξ of `stability`


@dataclass(frozen=True, eq=False)
class Problem:
    """A side without a limit is marked False in `has_lower` or `has_upper`.

    `softness` is `(rows, slacks)`: each slack, times its column, is added to A z. Its price is
    counted against the cost of moving those signals as far. `input_size` is a typical input.
    `shows` is `(rows,)`: the place of each among the planned outputs, or -1 if it is none of them.
    """

    layout: Layout
    hessian: Array
    linear: Array
    constraints: Array
    lower: Array
    upper: Array
    has_lower: Array
    has_upper: Array
    shows: Array
    softness: Array
    input_size: float

    @property
    def unconstrained(self) -> Array:
        """K of the optimum z = K x without limits."""
        return -np.linalg.solve(self.hessian, self.linear)

    def state_gain(self, inputs: int) -> Array:
        """The first move of that optimum, as a gain on the state ξ of `stability`."""
        return self.unconstrained[:inputs, self.layout.state]

    def corrected(self, moves: Array, outputs: Array) -> "Problem":
        """The programme whose optimum without limits is greater by `moves` ξ.

        The outputs that its limits see are then greater by `outputs` ξ.
        """
        linear, shift, limited = self.linear.copy(), 0 * self.lower, self.shows >= 0
        linear[:, self.layout.state] -= self.hessian @ moves
        own = self.constraints[limited] @ moves - outputs[self.shows[limited]]
        shift[np.ix_(limited, self.layout.state)] = own
        return replace(self, linear=linear, lower=self.lower + shift, upper=self.upper + shift)


def block_ends(model: Model) -> Array:
    """The step after each block of moves. The first block is one step, and later ones grow."""
    count, steps = max(MOST_MOVES // model.inputs, FEWEST_BLOCKS), model.horizon - model.delay
    if steps <= count:
        return np.arange(1, steps + 1)
    ends = np.arange(1, count + 1) + (steps - count) * np.linspace(0, 1, count) ** 2
    return np.rint(ends).astype(int)


def blocking(model: Model) -> Array:
    """From z to the moves of every step. Those too late to show within the horizon are zero."""
    ends = block_ends(model)
    block = np.searchsorted(ends, np.arange(model.horizon), side="right")
    return np.kron(block[:, None] == np.arange(len(ends)), np.eye(model.inputs))


def planned_outputs(model: Model) -> Array:
    """From [z; x] to the outputs of every step."""
    layout, predictor, spread = Layout(model), model.predictor, blocking(model)
    outputs = np.pad(predictor.gamma @ spread, [(0, 0), (0, layout.size)])
    on_x = outputs[:, spread.shape[1] :]
    on_x[:, layout.past_moves], on_x[:, layout.past_outputs] = predictor.p1, predictor.p2
    # P_d is the first block column of Γ, fed the change of d̂: P2 already sees a constant one.
    on_x[:, layout.mismatch_change] = predictor.gamma[:, : model.inputs]
    if model.unmoved.any():
        effect = np.eye(len(outputs)) - model.without_surroundings(model.horizon)
        on_x[:, layout.preview] = effect[:, np.tile(model.unmoved, model.horizon)]
    return outputs


def build(model: Model, tuning: Tuning) -> Problem:
    """Each signal below is a matrix that acts on [z; x], so the equations read as printed."""
    m, p, past, horizon = model.inputs, model.outputs, model.past, model.horizon
    layout, spread = Layout(model), blocking(model)
    size = spread.shape[1]
    moves, x = (
        np.pad(spread, [(0, 0), (0, layout.size)]),
        np.eye(layout.size, size + layout.size, size),
    )
    past_moves, past_outputs, reference = (
        x[part] for part in (layout.past_moves, layout.past_outputs, layout.reference)
    )

    outputs = planned_outputs(model)
    inputs = np.cumsum(moves.reshape(horizon, m, -1), axis=0) + x[layout.previous]
    cost = np.zeros((size, size + layout.size))
    for signal, weight in (
        (outputs - reference, tuning.output_weight),
        (outputs - np.vstack([past_outputs[-p:], outputs[:-p]]), tuning.damping_weight),
        (moves, tuning.move_weight),
    ):
        if weight.any():
            priced = weight @ signal[:, :size].reshape(horizon, len(weight), size)
            cost += priced.reshape(-1, size).T @ signal

    limits, last = _Limits(model, tuning, x, layout), block_ends(model) - 1
    shown = outputs.reshape(horizon, p, -1)[last + model.delay]
    limits.add(moves.reshape(horizon, m, -1)[last], inputs[last], shown, steps=last + model.delay)
    if tuning.terminal != "none":
        last_outputs = np.vstack([past_outputs, outputs])[-past * p :]
        last_moves = np.vstack([past_moves, moves])[-past * m :]
        state = np.vstack([last_moves, last_outputs - np.tile(reference[-p:], (past, 1))])
        to_go, gain = stability.riccati(model, tuning)
        cost += state[:, :size].T @ to_go @ state
        if tuning.terminal == "set":
            rows, margins = stability.tail(model, gain)
            move, travel, error = np.split(rows @ state, [m, 2 * m], axis=1)
            limits.add(move, inputs[-1] + travel, reference[-p:] + error, margins=margins)

    hessian = (cost[:size, :size] + cost[:size, :size].T) / 2
    softness, input_size = limits.softness(hessian), float(np.ptp(model.input_range, axis=1).max())
    a, lower, upper, has_lower, has_upper, shows = limits.rows()
    bounds = lower, upper, has_lower, has_upper
    return Problem(layout, hessian, cost[:size, size:], a, *bounds, shows, softness, input_size)


class _Group(NamedTuple):
    """One channel's signal at every step, its bounds, and how slacks enter its rows."""

    signal: Array
    lower: Array
    upper: Array
    has_lower: Array
    has_upper: Array
    slack: Array
    shows: Array


class _Limits:
    """Collects the rows lower ≤ signal ≤ upper for moves, inputs and outputs."""

    def __init__(self, model: Model, tuning: Tuning, x: Array, layout: Layout) -> None:
        # A move of the effective input costs most command where the slope is shallowest.
        slope = model.slopes.min(axis=1) if tuning.compensation == "learned" else 1.0
        step = tuning.move_limit * slope
        self._values = [(-step, step), tuning.input_limits, tuning.output_limits]
        self._one = one = x[layout.one][0]
        self._sides = [
            [np.outer(np.where(np.isfinite(side), side, 0), one) for side in pair]
            for pair in self._values
        ]
        self._sides[1] = [x[layout.lowest], x[layout.highest]]
        self._ranges = [high - low for low, high in self._values]
        if tuning.compensation == "learned":
            low, high = model.actuator.effective(tuning.input_limits)
            self._ranges[1] = high - low
        self._size = len(one) - layout.size
        self._groups: list[_Group] = []

    def add(
        self,
        moves: Array,
        inputs: Array,
        outputs: Array,
        *,
        steps: Array | None = None,
        margins: Array | None = None,
    ) -> None:
        """Signals are `(steps, channels, columns)`. With `margins` all are tightened and soft.

        `steps` are those of the outputs within the horizon.
        """
        column, every = 0, np.ones(len(moves), dtype=bool)
        for kind, signals in enumerate((moves, inputs, outputs)):
            for i, finite in enumerate(np.isfinite(self._values[kind]).T):
                signal, (lower, upper) = signals[:, i], (side[i] for side in self._sides[kind])
                if finite.any() and steps is not None:
                    slack = np.eye(len(every), len(every) if signals is outputs else 0)
                    sides = every & finite[0], every & finite[1]
                    shows = steps * outputs.shape[1] + i if signals is outputs else -1 * every
                    self._groups.append(_Group(signal, lower, upper, *sides, slack, shows))
                elif finite.any() and margins is not None:
                    margin = np.minimum(margins[:, column], MOST_TIGHTENING * self._ranges[kind][i])
                    inwards = np.outer(margin, self._one)
                    self._add_tail(signal, lower + inwards, upper - inwards, finite)
                column += 1

    def _add_tail(self, signal: Array, lower: Array, upper: Array, finite: Array) -> None:
        """A tail has hundreds of steps, so they share one slack, which widens both sides."""
        is_lower = np.repeat(np.array([True, False])[finite], len(signal))
        signal, lower, upper = (np.tile(m, (finite.sum(), 1)) for m in (signal, lower, upper))
        slack = np.where(is_lower, 1.0, -1.0)[:, None]
        nowhere = np.full(len(signal), -1)
        self._groups.append(_Group(signal, lower, upper, is_lower, ~is_lower, slack, nowhere))

    def rows(self) -> list[Array]:
        """A, L, U, which sides count, and which output each row shows."""
        size, none = self._size, np.zeros(0, dtype=bool)
        no_x = np.zeros((0, len(self._one) - size))
        parts = [(np.zeros((0, size)), no_x, no_x, none, none, np.zeros(0, int))]
        for signal, lower, upper, has_lower, has_upper, _, shows in self._groups:
            bounds = (lower - signal)[:, size:], (upper - signal)[:, size:]
            parts.append((signal[:, :size], *bounds, has_lower, has_upper, shows))
        return [np.concatenate(part) for part in zip(*parts, strict=True)]

    def softness(self, hessian: Array) -> Array:
        """Each slack is scaled by the furthest that a unit of cost can move its signal."""
        from scipy.linalg import block_diag

        inverse, blocks = np.linalg.inv(hessian), [np.zeros((0, 0))]
        for group in self._groups:
            a = group.signal[:, : self._size]
            blocks.append(group.slack * np.sqrt(np.sum(a @ inverse * a, axis=1).max()))
        return block_diag(*blocks)
