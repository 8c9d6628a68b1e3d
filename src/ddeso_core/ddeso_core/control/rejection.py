"""The answer to loads: a correction of the planned move, made from the observer's residual.

The residual is that part of the recent samples which no constant load explains. Its weights give
the least error after a step of the load, within bounds on the sensitivity, on its complement and on
the noise in the command.
"""

from dataclasses import dataclass

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control.load_response import LoadResponse
from ddeso_core.control.problem import blocking
from ddeso_core.control.settings import Tuning
from ddeso_core.identification.reduction import toeplitz
from ddeso_core.model import Model

JITTER = 0.05  # of an input's range: the noise in it, while the gain is high
MOST_WEIGHTS, FEWEST_AGES, MOST_AGES = 200, 8, 24  # the last two count each input's residuals
OWN_MOVES = 0.25  # of a recent move: a change of the load that the model's error may explain
SLIGHT = 0.015  # of an input's range: a smaller change of the load leaves the gain low
TESTS = 5  # for a step of each input's load, each for another time since the step
SURE = 5.0  # standard deviations of such a test
LOAD = 0.1  # of an input's range: a typical step of the load
FADES = 0.95  # of the doubt that a move raises, in a step
LEAK = 0.95  # of a withheld correction, in a step; a noisy rig shows a load only after many


@dataclass(frozen=True, eq=False)
class Rejection:
    """The correction. All matrices act on the past moves and outputs.

    Attributes:
        moves: `(planned moves, columns)`, what it adds to each planned move. Only the first is
            applied. The others keep the plan from seeing limits that the loop will never meet.
        outputs: `(horizon * outputs, columns)`, what it and the load that it answers add to the
            planned outputs.
        high_gain: `(inputs, columns)`, the part of the first that is withheld while the residual is
            only noise. What is left comes as near to the bounds as it can without adding noise.
        tests: `(tests, columns)`. One that is beyond ±1 shows that the load has changed.
        doubts: `(inputs, columns)`, what that bar rises to with the newest move. It then fades.
        alert: steps for which nothing is then withheld.
    """

    moves: Array
    outputs: Array
    high_gain: Array
    tests: Array
    doubts: Array
    alert: int

    def rows(self, columns: Array) -> Array:
        """`high_gain`, `doubts` and `tests`, for a history with their columns in these places."""
        return np.vstack([self.high_gain, self.doubts, self.tests])[:, np.argsort(columns)]


class Gate:
    """Withholds the high-gain part of the correction while no load changes."""

    def __init__(self, rejection: Rejection, columns: Array) -> None:
        self._inputs, self._alert = len(rejection.high_gain), rejection.alert
        self._rows = np.ascontiguousarray(rejection.rows(columns))
        self.reset()

    def reset(self) -> None:
        """Forgets any change of the load."""
        self._withheld, self._left = [0.0] * self._inputs, 0
        self._bar = 1.0

    def amendment(self, history: Array) -> list[float]:
        """What to add to each input's planned move. It is empty if that is nothing."""
        values, withheld, inputs = self._rows.dot(history).tolist(), self._withheld, self._inputs
        # Plain loops, since for a few numbers they take half the time of `max` and comprehensions.
        bar = FADES * self._bar if FADES * self._bar > 1 else 1.0
        for value in values[inputs : 2 * inputs]:
            if abs(value) > bar:
                bar = abs(value)
        self._bar, self._left = bar, self._left and self._left - 1
        for value in values[2 * inputs :]:
            if abs(value) > bar:
                self._left = self._alert
        if self._left:
            self._withheld = [0.0] * inputs
            return [LEAK * old for old in withheld] if any(withheld) else []
        amendment = []
        for i, old in enumerate(withheld):
            withheld[i] = LEAK * old + values[i]
            amendment.append(-values[i])
        return amendment


def _ages(oldest: int, count: int) -> Array:
    """So many whole numbers up to `oldest`, which lie closest together near one."""
    spare = max(oldest - count, 0)
    ages = np.arange(1, count + 1) + np.geomspace(1, spare + 1, count) - 1
    return np.unique(np.minimum(np.rint(ages), oldest)).astype(int)


def residual(model: Model, used: Array) -> Array:
    """Rows that give zero on any history of the rig under a constant load, and unit noise.

    They act on the past moves and the past outputs, and span what recent steps of a load do to
    those outputs that are `used`.
    """
    rig, m, p = model.low_order._replace(delay=0), model.inputs, model.outputs
    depth = model.past - model.delay
    weights = np.tile(used / model.sensor_noise, depth)[:, None]
    steps = toeplitz(np.cumsum(rig.pulses(depth), axis=0)) * weights
    free, offsets = rig.free(depth).reshape(depth * p, -1), np.tile(np.diag(used), (depth, 1))
    known = _spanning(np.hstack([free * weights, steps[:, :m], offsets]), 1e-9)
    ages = _ages(depth - 1, min(max(MOST_WEIGHTS // m**2, FEWEST_AGES), MOST_AGES))
    shown = steps.reshape(depth * p, depth, m)[:, depth - ages].reshape(depth * p, -1)
    rows = _spanning(np.hstack([known, _spanning(shown, 1e-9)]), 1e-7)
    rows = _spanning(rows - known @ (known.T @ rows), 0.5, scaled=False).T
    on_moves, on_outputs = -rows @ steps, rows * weights.T @ model.without_surroundings(depth)
    on_outputs[:, :p] -= model.unmoved * on_outputs.reshape(len(rows), depth, p).sum(axis=1)
    delay = model.past - depth
    return np.hstack(
        [np.pad(on_moves, [(0, 0), (0, delay * m)]), np.pad(on_outputs, [(0, 0), (delay * p, 0)])]
    )


def _spanning(columns: Array, least: float, *, scaled: bool = True) -> Array:
    """Orthonormal columns for those directions of these whose size is beyond `least`."""
    sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300) if scaled else 1.0
    left, singular, _ = np.linalg.svd(columns / sizes, full_matrices=False)
    return np.asarray(left[:, singular > least])


def design(
    model: Model, plan: Array, tuning: Tuning, spans: Array, peak: float
) -> Rejection | None:
    """The correction for a stable plan; None if the past is too short to show a residual.

    Args:
        model: of the rig.
        plan: all planned moves, from the past moves and the past outputs.
        tuning: gives the price of an error, and the outputs that are damped.
        spans: `(inputs,)`, the range of each effective input.
        peak: the most that the sensitivity may be. Where no loop keeps that, it is passed.
    """
    m, prices = model.inputs, np.sqrt(np.diag(tuning.output_weight))
    # A spare sensor on the rig tells where a load enters. Weights that are made for a load at the
    # input would use that, and answer any other load wildly. So it serves only for the margins.
    damped = (np.diag(tuning.damping_weight) > 0) & (model.outputs > m)
    if not len(rows := residual(model, 1.0 * ((prices > 0) | damped))):
        return None
    response = LoadResponse(model, plan[:m], rows, spans, peak)
    low_gain = high_gain = response.quietest()
    # Within its play a rig does not answer, which looks like a load.
    if not (model.backlash.any() or damped.any()):
        high_gain = response.quickest(prices, JITTER)
    later, outputs = _later(model, response, high_gain, plan, rows, spans)
    low_gain, high_gain = (spans[:, None] * weights @ rows for weights in (low_gain, high_gain))
    doubts = np.eye(m, len(plan.T), (model.past - 1) * m) * OWN_MOVES / (SLIGHT * spans[:, None])
    depth = model.past - model.delay
    moves, tests = np.vstack([high_gain, later[m:]]), _tests(model, rows, spans)
    return Rejection(moves, outputs, high_gain - low_gain, tests, doubts, depth // 2 + 1)


def _later(
    model: Model, response: LoadResponse, weights: Array, plan: Array, rows: Array, spans: Array
) -> list[Array]:
    """What the residual tells of the loop's coming moves and outputs, beyond the plan's."""
    m, past, horizon = model.inputs, model.past, model.horizon
    sensitivity = response.sensitivity.at(weights) - np.eye(m)
    moves = LOAD * spans[:, None] * response.in_time(sensitivity)[: past + horizon]
    outputs = LOAD * response.in_time(response.outputs.at(weights))[: past + horizon + 1]
    # There is one column for each input and each time since the step of its load.
    first = model.delay
    moves = toeplitz(np.pad(moves[first:], [(0, first), (0, 0), (0, 0)]), past - first)
    outputs = toeplitz(outputs[first + 1 :], past - first)
    outputs, ahead = np.vsplit(outputs, [(past - first) * model.outputs])
    earlier, coming = np.vsplit(moves[: (past - first + horizon) * m], [(past - first) * m])
    history = np.vstack(
        [np.pad(s, [(len(s) // (past - first) * first, 0), (0, 0)]) for s in (earlier, outputs)]
    )
    spread, own, seen = blocking(model), model.predictor, rows @ history
    planned = (np.hstack([own.p1, own.p2]) + own.gamma @ spread @ plan) @ history
    fit = np.linalg.solve(seen @ seen.T + (past - first) * np.eye(len(rows)), seen).T @ rows
    return [(np.linalg.pinv(spread) @ coming - plan @ history) @ fit, (ahead - planned) @ fit]


def _tests(model: Model, rows: Array, spans: Array) -> Array:
    """Filters that are matched to a step of each input's load, some samples ago."""
    m, past = model.inputs, model.past
    pulses = np.linalg.norm(model.low_order.pulses(past) / model.sensor_noise[:, None], axis=1)
    tests, least = [], []
    for i, sizes in enumerate(pulses.T):
        depth = past - int(np.argmax(sizes > 0.02 * sizes.max()))
        ages = np.geomspace(min(3, depth), max(0.6 * depth, 3), TESTS).astype(int)
        for start in np.unique(np.maximum(depth - ages, 1)).tolist():
            shape = rows[:, start * m + i]  # a load does what a move would
            tests.append(shape / max(np.linalg.norm(shape), 1e-300) @ rows)
            least.append(max(SLIGHT * spans[i] * np.linalg.norm(shape), SURE))
    on_outputs = np.array(tests)[:, past * m :]
    # Rounding to counts is no white noise on a rig that creeps, but it hardly passes this.
    rounding = np.abs(on_outputs) @ np.tile(model.resolution, past) / 3
    return np.array(tests) / np.maximum(rounding, least)[:, None]
