"""The answer to loads: a correction of the planned move, made from the observer's residual.

The residual is that part of the recent samples which no constant load explains. It does not depend
on what the controller does, so any weighting of it leaves the loop stable, and every response of
the loop is linear in the weights (Youla's parametrisation). The best weights are then the answer
to a convex problem: the least error after a step of the load, within bounds on the sensitivity, on
its complement and on the noise in the command.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control import frequency
from ddeso_core.identification.reduction import toeplitz
from ddeso_core.model import Model

COMPLEMENT = 0.92  # of the peak sensitivity: the most for |T|, which a loss of gain brings up
LEAST_COMPLEMENT = 1.35
JITTER = 0.05  # of an input's range: the noise in its moves, while the correction is brisk
MOST_WEIGHTS = 320
ROUNDS, STIFFNESS, GENTLE = 150, 10.0, 0.01  # of the search
NOISIER, UNFELT = 1.1, 0.001  # while it is calm: times the plan's own noise, or else this much
OWN_MOVES = 0.15  # of a recent move: a change of the load that the model's error may explain
ATTEMPTS = 6  # of so many rounds each, until the bound is kept
SLIGHT = 0.015  # of an input's range: a smaller change of the load leaves the loop calm
AGES = (3, 6, 12, 24)  # samples since a step of the load, for each of which there is a test
SURE = 5.0  # standard deviations of such a test
MARGIN = 0.98  # the design aims at this share of the bound, since the model is not the rig
LOAD = 0.1  # of an input's range: a typical step of the load
FADES = 0.95  # in a step
LEAK = 0.95  # of a withheld correction, in a step; a noisy rig shows a load only after many

Term = tuple[Array, Callable[[Array], Array]]
"""A matrix on (1, weights), and the step that takes its values towards what is wanted of them."""


@dataclass(frozen=True, eq=False)
class Rejection:
    """The correction. All matrices act on the past moves and outputs.

    Attributes:
        moves: `(horizon * inputs, columns)`, what it adds to each planned move. Only the first is
            applied. The others keep the plan from seeing limits that the loop will never meet.
        brisk: `(inputs, columns)`, the part of the first that is withheld while the residual is
            only noise. What is left comes as near to the bounds as it can without adding noise.
        tests: `(tests, columns)`. One that is beyond ±1 shows that the load has changed.
        doubts: `(inputs, columns)`, what that bar rises to with the newest move. It then fades.
        alert: steps for which nothing is then withheld.
    """

    moves: Array
    brisk: Array
    tests: Array
    doubts: Array
    alert: int

    def rows(self, columns: Array) -> Array:
        """`brisk`, `doubts` and `tests`, for a history in which their columns have these places."""
        return np.vstack([self.brisk, self.doubts, self.tests])[:, np.argsort(columns)]


class Gate:
    """Withholds the brisk part of the correction while no load changes."""

    def __init__(self, rejection: Rejection, columns: Array) -> None:
        self._inputs, self._alert = len(rejection.brisk), rejection.alert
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


def residual(model: Model, depth: int) -> Array:
    """Rows that give zero on any history of the rig under a constant load, and unit noise.

    They use the newest `depth` samples of the past moves and the past outputs.
    """
    rig, m, p = model.low_order, model.inputs, model.outputs
    noise = np.tile(model.sensor_noise, depth)[:, None]
    steps = toeplitz(np.cumsum(rig.pulses(depth), axis=0)) / noise
    offsets = np.tile(np.eye(p), (depth, 1))
    unknown = np.hstack([rig.free(depth).reshape(depth * p, -1) / noise, steps[:, :m], offsets])
    left, singular, _ = np.linalg.svd(unknown / np.maximum(np.linalg.norm(unknown, axis=0), 1e-300))
    rows, unused = left[:, int(np.sum(singular > 1e-9 * singular[0])) :].T, model.past - depth
    on_moves, on_outputs = -rows @ steps, rows / noise.T @ model.without_surroundings(depth)
    on_outputs[:, :p] -= model.unmoved * on_outputs.reshape(len(rows), depth, p).sum(axis=1)
    return np.hstack(
        [np.pad(on_moves, [(0, 0), (unused * m, 0)]), np.pad(on_outputs, [(0, 0), (unused * p, 0)])]
    )


def design(model: Model, plan: Array, weight: Array, spans: Array, peak: float) -> Rejection | None:
    """The correction for a stable plan; None if the past is too short to show a residual.

    Args:
        model: of the rig.
        plan: all planned moves, from the past moves and the past outputs.
        weight: `(outputs, outputs)`, the price of an error.
        spans: `(inputs,)`, the range of each effective input.
        peak: the most that the sensitivity may be. Where no loop keeps that, it is passed.
    """
    m, p, gain = model.inputs, model.outputs, plan[: model.inputs]
    rows = residual(model, min(model.past, MOST_WEIGHTS // (m * p) + len(model.low_order.a) // p))
    # A spare sensor on the rig tells where a load enters. Weights that are made for a load at the
    # input would use that, and answer any other load wildly.
    if (spare := (np.diag(weight) == 0) & ~model.unmoved).any() and len(rows):
        left, singular, _ = np.linalg.svd(rows[:, model.past * m :][:, np.tile(spare, model.past)])
        rows = left[:, int(np.sum(singular > 1e-9 * singular[0])) :].T @ rows
    if not len(rows):
        return None
    count = 8 * max(model.past, 32)
    z = np.exp(1j * np.pi * (np.arange(count // 2) + 0.5) / (count // 2))  # none lies on z = 1
    plant, change = model.low_order.transfer(z) * spans, (1 - 1 / z)[:, None, None]
    (on_v, on_y), (_, sees_y) = (frequency.on_signals(g, m, p, z) for g in (gain, rows))
    on_v, on_y = on_v * spans / spans[:, None], on_y / spans[:, None]
    felt = np.linalg.inv(change * np.eye(m) - on_v - on_y @ plant)  # from a correction to v
    sensitivity, seen = np.eye(m) + felt @ on_y @ plant, sees_y @ plant

    def linear(start: Array, left: Array, right: Array) -> Array:
        """start + left Q right, with one last index for the start and then for each weight."""
        each = np.einsum("fai,frb->fabir", left, right).reshape(*start.shape, -1)
        return np.concatenate([start[..., None], each], axis=-1)

    def in_time(response: Array) -> Array:
        whole = np.fft.ifft(np.concatenate([response, response[::-1].conj()]), axis=0)
        turn = np.exp(1j * np.pi * np.arange(count) / count)
        return (whole.T * turn).T.real.reshape(-1, response.shape[-1])

    shown = np.sqrt(np.diag(weight))[:, None] * plant / change
    errors = in_time(linear(shown @ sensitivity, shown @ felt, seen))
    moved = change * felt
    noise = in_time(linear(moved @ on_y * model.sensor_noise, moved, sees_y * model.sensor_noise))
    bounded = linear(sensitivity, felt, seen)
    noise = np.linalg.qr(noise, mode="r") / np.sqrt(m)
    own, bounds = max(float(np.linalg.norm(noise[:, 0])), 1e-9), _bounds(bounded, MARGIN * peak)

    def kept(weights: Array) -> bool:
        reached = np.linalg.svd(bounded @ np.r_[1, weights], compute_uv=False).max()
        return bool(reached < MARGIN**0.3 * peak)

    calm = brisk = np.zeros(errors.shape[1] - 1)
    if not kept(calm):
        added = np.column_stack([np.zeros(len(noise)), noise[:, 1:] / own])
        least: Term = added, lambda values: values / (1 + GENTLE)
        calm = brisk = _solved([least, *bounds], kept)
        while np.linalg.norm(noise @ np.r_[1, calm]) > max(NOISIER * own, UNFELT):
            calm = 0.9 * calm
    if not model.backlash.any():  # within its play a rig does not answer, which looks like a load
        quiet = noise / max(JITTER, own), _shortened
        brisk = _solved([_least_sum(errors, [quiet, *bounds]), quiet, *bounds], kept)
    calm, brisk = (spans[:, None] * weights.reshape(m, -1) @ rows for weights in (calm, brisk))
    moves = np.vstack([brisk, _later(model, gain + brisk, plan, rows, LOAD * spans)[m:]])
    doubts = np.eye(m, len(plan.T), (model.past - 1) * m) * OWN_MOVES / (SLIGHT * spans[:, None])
    return Rejection(moves, brisk - calm, _tests(model, rows, spans), doubts, model.past // 4 + 1)


def _later(model: Model, gain: Array, plan: Array, rows: Array, loads: Array) -> Array:
    """What the residual tells of the moves that the loop will really make, beyond the plan's."""
    rig, m, past, steps = model.low_order, model.inputs, model.past, len(plan) // model.inputs
    moves, outputs = np.zeros((past, m, m)), np.zeros((past, model.outputs, m))
    state, force, histories, made = np.zeros((len(rig.a), m)), np.diag(loads), [], []
    for _ in range(past + steps):  # with one column for each input's step of the load
        histories.append(np.vstack([moves.reshape(-1, m), outputs.reshape(-1, m)]))
        made.append(gain @ histories[-1])
        force = force + made[-1]
        state = rig.a @ state + rig.b @ force
        moves = np.concatenate([moves[1:], made[-1][None]])
        outputs = np.concatenate([outputs[1:], (rig.c @ state)[None]])
    history = np.hstack(histories[:past])
    missed = np.hstack([np.vstack(made[k : k + steps]) for k in range(past)]) - plan @ history
    seen = rows @ history
    return np.linalg.solve(seen @ seen.T + past * np.eye(len(rows)), seen @ missed.T).T @ rows


def _shortened(values: Array) -> Array:
    return values / max(np.linalg.norm(values), 1.0)


def _bounds(sensitivity: Array, peak: float) -> list[Term]:
    """On the sensitivity and on its complement."""
    m = sensitivity.shape[1]
    complement = sensitivity.copy()
    complement[..., 0] -= np.eye(m)
    share = 1 / np.sqrt(len(sensitivity) * m)

    def within(response: Array, bound: float) -> Term:
        def nearest(values: Array) -> Array:
            real, imaginary = values.reshape(2, -1, m, m)
            matrices = _clipped(real + 1j * imaginary, share * bound)
            return np.stack([matrices.real, matrices.imag]).ravel()

        flat = np.stack([response.real, response.imag]).reshape(-1, response.shape[-1])
        return share * flat, nearest

    return [within(sensitivity, peak), within(complement, max(COMPLEMENT * peak, LEAST_COMPLEMENT))]


def _least_sum(errors: Array, others: list[Term]) -> Term:
    """Of the absolute errors. They count against those of a rough answer, which scales them."""
    rough = errors[:, 0]
    for _ in range(3):
        errors = errors / np.linalg.norm(rough)
        both = np.vstack([errors, *(matrix for matrix, _ in others)])
        rough = errors @ np.r_[1, -np.linalg.lstsq(both[:, 1:], both[:, 0], rcond=1e-9)[0]]
    cut = (rough @ rough) / np.abs(rough).sum() / STIFFNESS
    return errors, lambda values: values - np.clip(values, -cut, cut)


def _solved(terms: list[Term], enough: Callable[[Array], bool]) -> Array:
    """The weights, by the alternating direction method of multipliers."""
    both = np.vstack([matrix for matrix, _ in terms])
    ends = np.cumsum([len(matrix) for matrix, _ in terms[:-1]])
    start, effect = both[:, 0], np.ascontiguousarray(both[:, 1:])
    solve, wanted, excess = np.linalg.pinv(effect, 1e-9), start, np.zeros(len(both))
    for done in range(1, ROUNDS * ATTEMPTS + 1):
        weights = solve @ (wanted - excess - start)
        excess += 1.7 * (start + effect @ weights) - 0.7 * wanted
        parts = zip(terms, np.split(excess, ends), strict=True)
        wanted = np.concatenate([step(part) for (_, step), part in parts])
        excess -= wanted
        if done % ROUNDS == 0 and enough(weights):
            break
    return np.asarray(weights)


def _clipped(matrices: Array, bound: float) -> Array:
    """The nearest matrices whose singular values are at most `bound`."""
    if matrices.shape[1] == 1:
        return matrices * (bound / np.maximum(np.abs(matrices), bound))
    over, clipped = np.linalg.norm(matrices, axis=(1, 2)) > bound, matrices.copy()
    left, singular, right = np.linalg.svd(matrices[over])
    clipped[over] = left * np.minimum(singular, bound)[:, None] @ right
    return clipped


def _tests(model: Model, rows: Array, spans: Array) -> Array:
    """Filters that are matched to a step of each input's load, some samples ago."""
    m, past = model.inputs, model.past
    pulses = np.linalg.norm(model.low_order.pulses(past) / model.sensor_noise[:, None], axis=1)
    tests, least = [], []
    for i, sizes in enumerate(pulses.T):
        delay = int(np.argmax(sizes > 0.02 * sizes.max()))
        for start in sorted({max(past - delay - age, 1) for age in AGES}):
            shape = rows[:, start * m + i]  # a load does what a move would
            tests.append(shape / max(np.linalg.norm(shape), 1e-300) @ rows)
            least.append(max(SLIGHT * spans[i] * np.linalg.norm(shape), SURE))
    on_outputs = np.array(tests)[:, past * m :]
    # Rounding to counts is no white noise on a rig that creeps, but it has a bound.
    rounding = np.abs(on_outputs) @ np.tile(model.resolution, past) / 2
    return np.array(tests) / np.maximum(rounding, least)[:, None]
