"""The observer's fixed gain: Φ, the proxy, H and L_d (the paper's sections IV and V).

The window pairs u(k-No..k-1) with y(k-No+1..k), because u(k) is not yet known at step k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.hankel import triangular_factor, windows
from ddeso_core.identification.predictors import Predictor

SINGULAR_FLOOR = 1e-11  # relative; keeps 1/σ finite on data without noise
VISIBLE_FLOOR = 1e-7  # relative; a direction of Φ weaker than this is rounding error
SMOOTHING = 4  # windows that the slow copy of a record is averaged over


@dataclass(frozen=True, eq=False)
class Gain:
    """d̂ = L_u u_window + L_y y_window + offset, with L_d = [L_u, L_y]."""

    l_u: Array
    l_y: Array
    offset: Array

    @property
    def by_step(self) -> Array:
        """L_d as `(inputs, steps, channels)`, to act on rows (u, y)."""
        inputs, steps = len(self.l_u), self.l_u.shape[1] // len(self.l_u)
        return np.dstack([part.reshape(inputs, steps, -1) for part in (self.l_u, self.l_y)])

    def apply(self, u: Array, y: Array) -> Array:
        """d̂ at every step of a record that has a full window behind it."""
        depth = self.l_u.shape[1] // u.shape[1]
        # As filters, so that a long record needs no copy of its Hankel matrix.
        total = np.tile(self.offset, (len(u) - depth, 1))
        for signal, gain in ((u[:-1], self.l_u), (y[1:], self.l_y)) if len(total) else ():
            for i, j in np.ndindex(len(gain), signal.shape[1]):
                total[:, i] += np.correlate(signal[:, j], gain[i, j :: signal.shape[1]])
        return total


def phi(absolute: Predictor, inputs: int, outputs: int) -> Array:
    """Φ: the one-step prediction error that a unit of constant mismatch causes.

    It sums the one-step predictor's input weights, that of the newest input included.
    """
    return _one_step_inputs(absolute, inputs, outputs).reshape(outputs, -1, inputs).sum(axis=1)


def prediction_error(absolute: Predictor, u: Array, y: Array) -> Array:
    """e(k) = y(k) - ŷ(k) of the absolute one-step predictor, for k from past + 1 on."""
    inputs, outputs = u.shape[1], y.shape[1]
    on_u = _one_step_inputs(absolute, inputs, outputs)
    on_y = np.hstack([-absolute.p2[:outputs], np.eye(outputs)])
    return Gain(-on_u, on_y, -absolute.offset[:outputs]).apply(u, y)


def proxy(absolute: Predictor, u: Array, y: Array) -> Array:
    """d_proxy = Φ† e, for the same steps as `prediction_error`."""
    inverse = np.linalg.pinv(phi(absolute, u.shape[1], y.shape[1]))
    return prediction_error(absolute, u, y) @ inverse.T


def visible_directions(phi: Array, u_scale: Array, y_scale: Array) -> Array:
    """Orthonormal rows that span the row space of Φ: the mismatches that the outputs show."""
    _, singular, directions = np.linalg.svd(phi * u_scale / y_scale[:, None], full_matrices=False)
    kept = directions[: max(int((singular > VISIBLE_FLOOR * singular[0]).sum()), 1)]
    if len(kept) == len(u_scale):
        return np.eye(len(kept))
    basis = np.linalg.qr((kept / u_scale).T)[0].T
    return basis * np.where(basis[:, :1] < 0, -1, 1)


def behaviour(u: Array, y: Array, depth: int) -> Array:
    """Hᵀ: one row [U, Y] for every window of a record."""
    return np.hstack([windows(u[:-1], depth), windows(y[1:], depth)])


def effective_gain(
    records: Sequence[Record], depth: int, visible: Array, weights: Sequence[float] | None = None
) -> Gain:
    """L_d from H = [U; Y] of records without mismatch; d then adds to the U rows."""
    extended, shares = list(records), list(weights or [1.0] * len(records))
    plain = _project(records, depth, visible.T, shares)
    for record, weight in zip(records, shares.copy(), strict=True):
        copy, share = _slow_copy(record, plain, depth)
        extended.append(copy)
        shares.append(weight * share)
    return _project(extended, depth, visible.T, shares)


def proxy_gain(records: Sequence[Record], absolute: Predictor, depth: int, visible: Array) -> Gain:
    """L_d from the paper's H = [U; D; Y] of operating records, where D holds the proxy."""
    inputs = visible.shape[1]
    extended = []
    for u, y in records:
        d = proxy(absolute, u, y) @ visible.T
        start = len(u) - len(d) - 1  # d(k + 1) belongs with u(k), as y(k + 1) does
        extended.append((np.hstack([u[start:-1], d]), y[start:-1]))
    selector = np.vstack([np.zeros((inputs, len(visible))), np.eye(len(visible))])
    gain = _project(extended, depth, selector, None)
    rows = visible.T @ selector.T
    l_u = (rows @ gain.l_u).reshape(inputs, depth, -1)[:, :, :inputs].reshape(inputs, -1)
    return Gain(l_u, rows @ gain.l_y, rows @ gain.offset)


def with_steady_state_of(better: Gain, gain: Gain, records: Sequence[Record]) -> Gain:
    """`gain`, answering constant signals as `better` does.

    A short window says little about a slow pole, and that error grows with the distance from
    the records' operating point. Without noise the two agree, unless outputs are redundant.
    """
    u, y = (np.vstack(signals) for signals in zip(*records, strict=True))
    if y.shape[1] > np.linalg.matrix_rank(gain.l_u):
        return gain
    corrected, offset = [], better.offset
    for own, other, channels in (
        (gain.l_u, better.l_u, u.shape[1]),
        (gain.l_y, better.l_y, y.shape[1]),
    ):
        sums = [g.reshape(len(g), -1, channels).sum(axis=1) for g in (own, other)]
        depth = own.shape[1] // channels
        corrected.append(own + np.tile((sums[1] - sums[0]) / depth, depth))
    return Gain(corrected[0], corrected[1], offset)


def _project(
    records: Sequence[Record], depth: int, selector: Array, weights: Sequence[float] | None
) -> Gain:
    """d̂ = argmin ‖W (w + E d)‖, where WᵀW stands in for the paper's projector P.

    H has full row rank, so I - H H† is zero. W weights every left singular vector of H by 1/σ
    instead, which needs no choice of rank. Signals are centred, so any operating point will do.
    """
    u_all, y_all = (np.vstack(signals) for signals in zip(*records, strict=True))
    mean = np.concatenate([np.tile(s.mean(axis=0), depth) for s in (u_all, y_all)])
    scale = np.concatenate([np.tile(s.std(axis=0), depth) for s in (u_all, y_all)])

    def rows(u: Array, y: Array) -> Array:
        h = (behaviour(u, y, depth) - mean) / scale
        return np.hstack([np.ones((len(h), 1)), h])

    factor = triangular_factor(records, depth + 1, rows, weights)
    centre = mean + scale * factor[0, 1:] / factor[0, 0]
    _, singular, vectors = np.linalg.svd(factor[1:, 1:])
    w = vectors / np.maximum(singular, SINGULAR_FLOOR * singular[0])[:, None] / scale
    split = depth * len(selector)
    w_e = w[:, :split] @ np.tile(selector, (depth, 1))
    q, r = np.linalg.qr(w_e)
    l_d = -selector @ np.linalg.solve(r, q.T @ w)
    return Gain(l_d[:, :split].copy(), l_d[:, split:].copy(), -l_d @ centre)


def _slow_copy(record: Record, plain: Gain, depth: int) -> tuple[Record, float]:
    """The record's moving average, which is a trajectory of the same plant, and its weight.

    An excitation is far livelier than a closed loop. Alone, it lets the gain misread slow, large
    motion by a few percent to save a little noise. The copy enters with half the record's noise,
    and with less where a load that changes would make it the larger source of error.
    """
    length = min(SMOOTHING * depth, len(record[0]) // 4 + 1)
    u, y = (sliding_window_view(signal, length, axis=0).mean(axis=2) for signal in record)
    whole, slow = (plain.apply(*signals).std(axis=0) + 1e-300 for signals in (record, (u, y)))
    return (u, y), min(np.sqrt(length) / 2, 0.7 * (whole / slow).min())


def _one_step_inputs(absolute: Predictor, inputs: int, outputs: int) -> Array:
    return np.hstack([absolute.p1[:outputs], absolute.gamma[:outputs, :inputs]])
