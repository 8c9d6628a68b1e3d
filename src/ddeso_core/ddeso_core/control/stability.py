"""The one-step predictor as a linear system, on which stability and terminal terms are found.

Its state is ξ = (Δu_p, y_p - r): the past moves and the past errors, oldest first.
"""

from contextlib import suppress

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control.settings import Tuning
from ddeso_core.errors import ConfigError
from ddeso_core.model import Model

DECAYED = 1e-3  # the invariant set looks ahead until responses fall to this share of their peak
DOUBLINGS = 22  # of the time that the terminal cost covers, at most
CONVERGED = 1e-11  # of its gain: a doubling that changes less is the last
LONGEST_TAIL = 400
BARELY = 1e-6  # a pole that is so little beyond the unit circle counts as on it
FINE = 16  # frequencies for each sample of the past, at which a loop is looked at


def state_space(model: Model) -> tuple[Array, Array, Array]:
    """A, B and C of ξ(k+1) = A ξ(k) + B Δu(k), with y(k) - r = C ξ(k)."""
    m, p, predictor = model.inputs, model.outputs, model.predictor
    moves, size = model.past * m, model.past * (m + p)
    a, b = np.zeros((size, size)), np.zeros((size, m))
    a[:moves, :moves] = np.eye(moves, k=m)
    a[moves:, moves:] = np.eye(size - moves, k=p)
    a[-p:] = np.hstack([predictor.p1[:p], predictor.p2[:p]])
    b[moves - m : moves] = np.eye(m)
    b[-p:] = predictor.gamma[:p, :m]
    return a, b, np.eye(size)[-p:]


def spectral_radius(model: Model, gain: Array) -> float:
    """Of the loop Δu = gain ξ on the identified predictor. It is slow to find for a long past.

    Each output beyond the number of inputs has a level that no input can change, which is left out.
    """
    a, b, _ = state_space(model)
    ignored = max(model.outputs - model.inputs, 0)
    poles = np.linalg.eigvals(a + b @ gain)
    return float(np.abs(poles[np.argsort(np.abs(poles - 1))[ignored:]]).max())


def is_stable(model: Model, gain: Array, *, absolute: bool = False, factor: float = 1.0) -> bool:
    """Whether that loop is, by Nyquist's criterion.

    Args:
        model: of the rig.
        gain: on ξ.
        absolute: whether the absolute predictor plays the rig, and not the incremental one.
        factor: on the rig's gain.
    """
    m, p, past = model.inputs, model.outputs, model.past
    own = model.absolute if absolute else model.predictor
    on_inputs = np.hstack([own.p1[:p], own.gamma[:p, :m]])
    # The loop's equations on (y, u), as a matrix of polynomials in 1/z.
    taps = np.zeros((past + 2, p + m, p + m))
    taps[0] = np.eye(p + m)
    taps[1:-1, :p, :p] = -_by_age(own.p2[:p], p)
    taps[1:, :p, p:] = -factor * _by_age(on_inputs, m)
    taps[:-2, p:, :p] = -_by_age(gain[:, past * m :], p)
    taps[1:-1, p:, p:] = -_by_age(gain[:, : past * m], m)
    if absolute:
        taps[1:, p:, p:] -= taps[:-1, p:, p:].copy()
    taps *= ((1 - BARELY) ** np.arange(len(taps)))[:, None, None]
    count = 1 << int(np.ceil(np.log2(FINE * len(taps))))
    slow = np.r_[0, np.geomspace(BARELY / 10, 2 * np.pi * FINE / count, 100)[:-1]]
    near = np.tensordot(np.vander(np.exp(-1j * slow), len(taps), increasing=True), taps, 1)
    values = np.concatenate([near, np.fft.rfft(taps, count, axis=0)[FINE:]])
    return bool(winds_nowhere(np.linalg.slogdet(values)[0]))


def winds_nowhere(values: Array) -> Array:
    """Whether a polynomial in 1/z has no zeros beyond the unit circle, from its values along it.

    The last index goes from z = 1 to z = -1.
    """
    turns = np.angle(values[..., 1:] * values[..., :-1].conj()).sum(axis=-1)
    return np.asarray((np.abs(turns) < np.pi / 2) & (values[..., 0].real > 0))


def _by_age(weights: Array, channels: int) -> Array:
    return weights.reshape(len(weights), -1, channels).swapaxes(0, 1)[::-1]


def output_scale(model: Model) -> Array:
    """(outputs,): how far steps across the inputs' recorded range move each, within the horizon."""
    response = np.abs(model.predictor.gamma[:, : model.inputs]) @ np.ptp(model.input_range, axis=1)
    return np.where(
        model.unmoved, model.sensor_noise, response.reshape(model.horizon, -1).max(axis=0)
    )


def riccati(model: Model, tuning: Tuning) -> tuple[Array, Array]:
    """The cost ξᵀ P ξ of all steps after this one, and the gain K that achieves it.

    The time that it covers is doubled until the gain stays. That also works with more outputs than
    inputs, where the errors that no input can remove add a cost that does not depend on the plan.
    """
    a, b, c = state_space(model)
    change = c - np.roll(c, -model.outputs * (model.past > 1), axis=1)
    stage, r = (
        c.T @ tuning.output_weight @ c + change.T @ tuning.damping_weight @ change,
        tuning.move_weight,
    )
    # Solved in units of each input's range and of the response to it.
    u = np.ptp(model.input_range, axis=1)
    x = np.concatenate([np.tile(u, model.past), np.tile(output_scale(model), model.past)])
    price = np.diag(r) @ u**2
    step, pushes, unit = a * x / x[:, None], b / x[:, None], np.outer(x, x) / price
    cost, reach, gain = stage * unit, price * pushes @ np.linalg.solve(r, pushes.T), 0 * b.T
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for doubling in range(DOUBLINGS):
            both = np.linalg.solve(np.eye(len(a)) + reach @ cost, np.hstack([step, reach]))
            onward, reached = np.hsplit(both, 2)
            cost, reach = cost + step.T @ cost @ onward, reach + step @ reached @ step.T
            step, cost = step @ onward, (cost + cost.T) / 2
            priced = b.T @ (cost / unit)
            before, gain = gain, -np.linalg.solve(r + priced @ b, priced @ a)
            moved = np.linalg.norm((gain - before) * x) / np.linalg.norm(gain * x)
            if moved < CONVERGED and 2**doubling > model.past:
                break
        if moved < CONVERGED**0.4:
            return cost / unit - stage, gain
    raise ConfigError(
        "No terminal cost exists for this model and these weights: the inputs cannot steady every "
        "output that has a weight. Use terminal 'none'."
    )


def tail(model: Model, gain: Array) -> tuple[Array, Array]:
    """How the loop Δu = gain ξ goes on after the horizon, for the robust invariant set.

    The signals of each step are the move, the input's travel so far, and the next error.

    Returns:
        rows: `(steps, signals, states)`, the signals as functions of ξ at the horizon.
        margins: `(steps, signals)`, the most that a mismatch which stays within the observer's
            noise can add to them by then.
    """
    a, b, c = state_space(model)
    size, moves = len(a), model.past * model.inputs
    # The last columns follow a step of mismatch: a move that the plant feels, and the law does not.
    state = np.hstack([np.eye(size), np.zeros_like(b)])
    mismatch = np.eye(model.inputs, state.shape[1], k=size)
    unseen, travel, steps = np.zeros((moves, state.shape[1])), np.zeros_like(mismatch), []
    for _ in range(LONGEST_TAIL):
        move = gain @ state - gain[:, :moves] @ unseen
        travel = travel + move
        state = a @ state + b @ (move + mismatch)
        unseen, mismatch = a[:moves, :moves] @ unseen + b[:moves] @ mismatch, 0 * mismatch
        steps.append(np.vstack([move, travel, c @ state]))
    rows, response = np.split(np.array(steps), [size], axis=2)
    margins = np.cumsum(np.abs(np.diff(response, axis=0, prepend=0)) @ model.estimate_noise, axis=0)
    change = np.linalg.norm(np.diff(rows, axis=0, prepend=0), axis=2)
    length = np.flatnonzero((change > DECAYED * change.max(axis=0)).any(axis=1))[-1] + 1
    return rows[:length], margins[:length]
