"""How well a linear predictor explains the outputs from a trial effective input.

For any trial the predictor is a least-squares fit, so only the actuator's few numbers are searched
(variable projection). The output is predicted `horizon` samples ahead: one step ahead, a smooth
record predicts itself from its own past, and hides most of what the actuator does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.hankel import windows

MOST_WINDOWS = 8000  # longer records are thinned evenly; more would not sharpen the fit
MOST_ENTRIES = 500_000  # of the regressors, so that wide problems are thinned further
BLOCKS = 30  # stretches of data that are treated as independent
SMOOTH = 5e-3  # share of its variance that its neighbours leave unexplained
FEW_OUTPUTS = 3
MOST_LOADS = 16  # records that get a constant load of their own


class Fit(NamedTuple):
    """`regressors` are the effective input's windows, and `residual` is `(windows, outputs)`."""

    regressors: Array
    overlap: Array
    inverse: Array
    predictor: Array
    residual: Array


class Separable:
    """The prediction residual as a function of the effective input.

    With `hold_out`, every third block of windows is left out of the predictor's fit. With a
    `stride`, each of the `past` and `horizon` steps is a mean over about that many samples. With
    `bends`, a mild load that depends on the outputs is explained away.

    Attributes:
        u, y: all records, one after the other.
        fitted: how many windows, from the first on, the predictor is fitted to.
    """

    def __init__(
        self,
        records: Sequence[Record],
        past: int,
        horizon: int,
        stride: int,
        *,
        hold_out: bool = False,
        bends: bool = True,
    ) -> None:
        self.u, self.y = (np.vstack(signals) for signals in zip(*records, strict=True))
        self._depth, self._stride = past + horizon, stride
        self._blur = np.ones(1)
        for _ in range(3):  # one plain mean would let fast signals through as slow ones
            self._blur = np.convolve(self._blur, np.full(stride, 1 / stride))
        depth = (self._depth - 1) * stride + len(self._blur)
        inputs, outputs = self.u.shape[1], self.y.shape[1]
        lengths = np.array([len(u) for u, _ in records])
        ends = np.cumsum(lengths)
        starts = np.concatenate(
            [np.arange(e - n, e - depth) for e, n in zip(ends, lengths, strict=True)]
        )
        columns = self._depth * inputs + past * outputs
        most = min(MOST_WINDOWS, MOST_ENTRIES // columns, 2 * len(starts) // stride)
        most = max(most, 6 * columns)
        starts = starts[np.linspace(0, len(starts) - 1, min(most, len(starts))).astype(int)]
        held = hold_out & (np.arange(len(starts)) * BLOCKS // len(starts) % 3 == 1)
        self._starts = starts = np.concatenate([starts[~held], starts[held]])
        self.fitted = int((~held).sum())

        y = (self.y - self.y.mean(axis=0)) / np.maximum(self.y.std(axis=0), 1e-300)
        rows = self._windows(y[1:])
        record = np.searchsorted(ends, starts, side="right")
        own = [record == i for i in np.argsort(-lengths)[:MOST_LOADS] if lengths[i] > 10 * depth]
        terms = [np.ones(len(rows)), *own, rows[:, : past * outputs]]
        if bends and outputs <= FEW_OUTPUTS and len(rows) > 20 * columns:
            # Gravity is not linear in the angle, and is none of the actuator's doing.
            steps = np.unique(
                np.linspace(past * stride - 1, depth - len(self._blur) - 1, 4).astype(int)
            )
            terms += [bend[starts + 1 + step] for bend in _bends(y) for step in steps]
        known = np.column_stack(terms)
        _, singular, vectors = np.linalg.svd(np.linalg.qr(known[: self.fitted], mode="r"))
        kept = np.flatnonzero(singular > 1e-10 * singular[0])
        self._basis = known @ (vectors[kept].T / singular[kept])
        self._target = self._unexplained(rows[:, -outputs:])
        self._u_scale = np.maximum(self.u.std(axis=0), 1e-300)
        self.balance(self.u)

    def balance(self, w: Array) -> None:
        """Scales each output by the error that remains with this effective input."""
        left = self.fit(w).residual.std(axis=0)
        self._target /= np.maximum(left, 1e-7 * self._target.std(axis=0) + 1e-300)

    def fit(self, w: Array) -> Fit:
        """The best predictor from the effective input `w`, `(samples, inputs)`."""
        v = self._windows((w - w.mean(axis=0)) / self._u_scale)
        own = v[: self.fitted]
        overlap = self._basis[: self.fitted].T @ own
        gram = own.T @ own
        ridge = (1e-12 * np.trace(gram) / len(gram) + 1e-300) * np.eye(len(gram))
        inverse = np.linalg.inv(gram - overlap.T @ overlap + ridge)
        predictor = inverse @ (own.T @ self._target[: self.fitted])
        residual = self._target - v @ predictor + self._basis @ (overlap @ predictor)
        return Fit(v, overlap, inverse, predictor, residual)

    def cost(self, fit: Fit) -> float:
        """The squared error on the windows that the predictor was fitted to."""
        return float(np.sum(fit.residual[: self.fitted] ** 2))

    @property
    def total(self) -> float:
        """The squared error on held-out windows of a predictor that ignores the input."""
        return float(np.sum(self._target[self.fitted :] ** 2))

    def held_out(self, fit: Fit) -> Array:
        """The squared error on each block that was held out."""
        squares = np.sum(fit.residual[self.fitted :] ** 2, axis=1)
        return np.array([part.sum() for part in np.array_split(squares, BLOCKS // 3)])

    def effects(self, fit: Fit, channel: int, changes: Array) -> Array:
        """`(fitted · outputs, k)`: how k small changes of one input move the prediction.

        It leaves out the term that vanishes with the residual, which keeps the gradient exact.
        """
        taps = fit.predictor[channel :: self.u.shape[1]] / self._u_scale[channel]
        starts, sparse = self._starts[: self.fitted], np.kron(taps, np.eye(self._stride, 1))
        sparse = sparse[: len(sparse) - self._stride + 1]
        taps = np.column_stack([np.convolve(column, self._blur) for column in sparse.T])
        # An input moves several outputs alike, so a few mixes of them hold all of its effect.
        shapes, sizes, mixes = np.linalg.svd(taps, full_matrices=False)
        rank = max(int(np.sum(sizes > 0.05 * sizes[0])), 1)
        moved = np.array(
            [
                np.correlate(change, tap)[starts]
                for change in np.ascontiguousarray((changes - changes.mean(axis=0)).T)
                for tap in shapes.T[:rank]
            ]
        ).T
        basis, own = self._basis[: self.fitted], fit.regressors[: self.fitted]
        on_basis = basis.T @ moved
        on_own = fit.inverse @ (own.T @ moved - fit.overlap.T @ on_basis)
        moved = moved - own @ on_own - basis @ (on_basis - fit.overlap @ on_own)
        mixed = moved.reshape(-1, rank) @ (sizes[:rank, None] * mixes[:rank])
        return (
            mixed.reshape(len(starts), changes.shape[1], -1)
            .transpose(0, 2, 1)
            .reshape(-1, changes.shape[1])
        )

    def is_smooth(self, fit: Fit, channel: int) -> bool:
        """Whether the input predicts itself so well that its effect is hard to tell apart."""
        own = np.diag(fit.inverse)[channel :: self.u.shape[1]]
        return bool(np.median(own) * self.fitted * SMOOTH > 1)

    def _windows(self, signal: Array) -> Array:
        if self._stride == 1:
            return windows(signal, self._depth)[self._starts]
        means = np.column_stack([np.correlate(column, self._blur) for column in signal.T])
        steps = self._starts[:, None] + self._stride * np.arange(self._depth)
        return means[steps].reshape(len(steps), -1)

    def _unexplained(self, columns: Array) -> Array:
        return columns - self._basis @ (self._basis[: self.fitted].T @ columns[: self.fitted])


def _bends(y: Array) -> list[Array]:
    """Each output's square and cube, less what a straight line explains of them."""
    return [power - y * np.mean(power * y, axis=0) for power in (y**2, y**3)]


def covariance(jacobian: Array, residual: Array) -> Array:
    """The textbook covariance, widened where errors are correlated or uneven in time."""
    information = jacobian.T @ jacobian
    floor = 1e-10 * max(np.trace(information), len(residual))
    inverse = np.linalg.inv(information + floor * np.eye(len(information)))
    textbook = inverse * np.mean(residual**2)
    pulls = [part.sum(axis=0) for part in np.array_split(jacobian * residual[:, None], BLOCKS)]
    robust = np.sum((np.array(pulls) @ inverse) ** 2, axis=0)
    widen = np.sqrt(np.maximum(robust / np.maximum(np.diag(textbook), 1e-300), 1))
    return textbook * np.outer(widen, widen)
