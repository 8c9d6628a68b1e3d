"""Finds each input's dead zone in records that were taken with it present.

The right map is the one whose effective input a linear predictor explains best. For any trial
map that predictor is a least-squares fit, so only the map's three numbers per input are searched.
The output is predicted a whole horizon ahead: one step ahead, a smooth record predicts itself
from its own past, and hides most of the dead zone.
"""

from collections.abc import Sequence

import numpy as np

from ddeso_core.actuator import ActuatorMap
from ddeso_core.arrays import Array, Record
from ddeso_core.hankel import window_count, windows

MOST_WINDOWS = 12_000  # longer records are thinned evenly; more would not sharpen the edges
FEWEST_LEVELS = 4  # through fewer, a dead zone looks like a gain and an offset
NEAR_ZERO = 0.1  # of the input's range
SIGNIFICANT = 5.0  # standard errors
NEGLIGIBLE = 1e-3  # of the input's standard deviation
BLOCKS = 30  # stretches of data that are treated as independent for the standard errors
LOWER, UPPER, TILT = range(3)  # the slopes are 1 - tilt and 1 + tilt: only their ratio shows


def fit_actuator(records: Sequence[Record], past: int, horizon: int) -> tuple[ActuatorMap, Array]:
    """The map, and the standard error of its edges, `(inputs, 2)`.

    An input gets no dead zone unless the width is significant. Where the data could not have
    shown one, the standard error is infinite.
    """
    u = np.vstack([u for u, _ in records])
    theta = np.zeros((u.shape[1], 3))
    free = np.array([_free_parameters(column) for column in u.T])
    error = np.full((len(theta), 2), np.inf)
    if not free.any():
        return _as_map(theta), error

    problem = _Problem(records, past, horizon)
    for channel in np.flatnonzero(free.any(axis=1)).tolist():
        theta = problem.search(theta, channel, u[:, channel], free[channel])
    while free.any():
        theta, covariance = problem.refine(theta, free, u)
        kept = free.copy()
        for i in np.flatnonzero(free.any(axis=1)):
            c = covariance[i]
            error[i] = np.where(free[i, :2], np.sqrt(np.diag(c)[:2]), np.inf)
            width_error = np.sqrt(max(c[LOWER, LOWER] + c[UPPER, UPPER] - 2 * c[LOWER, UPPER], 0))
            width = theta[i, UPPER] - theta[i, LOWER]
            if abs(theta[i, TILT]) < max(SIGNIFICANT * np.sqrt(c[TILT, TILT]), NEGLIGIBLE):
                kept[i, TILT] = False
            settled = kept[i, TILT] == free[i, TILT]
            if settled and width < max(SIGNIFICANT * width_error, NEGLIGIBLE * u[:, i].std()):
                kept[i] = False
        if (kept == free).all():
            break
        free, theta = kept, theta * kept
    return _as_map(theta), error


def can_show_dead_zone(u: Array) -> bool:
    return any(any(_free_parameters(column)) for column in u.T)


def _free_parameters(u: Array) -> list[bool]:
    if len(np.unique(u)) < FEWEST_LEVELS or np.abs(u).min() > NEAR_ZERO * np.ptp(u):
        return [False] * 3
    below, above = (len(np.unique(side)) > 1 for side in (u[u < 0], u[u > 0]))
    return [below, above, below and above]


def _as_map(theta: Array) -> ActuatorMap:
    lower, upper, tilt = theta.T
    return ActuatorMap.from_columns(lower + 0.0, upper + 0.0, 1 - tilt, 1 + tilt)


def _derivative(u: Array, theta: Array, parameter: int) -> Array:
    """Of one input's effective value, by one of its three parameters."""
    lower, upper, tilt = theta
    if parameter == LOWER:
        return (tilt - 1) * (u < lower)
    if parameter == UPPER:
        return (-tilt - 1) * (u > upper)
    return np.maximum(u - upper, 0) - np.minimum(u - lower, 0)


class _Problem:
    """The prediction residual as a function of the map, with the past outputs projected out."""

    def __init__(self, records: Sequence[Record], past: int, horizon: int) -> None:
        self._depth = depth = past + horizon
        self._stride = -(-window_count(records, depth + 1) // MOST_WINDOWS)
        self._inputs = [self._thinned(u[:-1]) for u, _ in records]
        outputs = records[0][1].shape[1]
        y = self._stacked([self._thinned(y[1:]) for _, y in records])
        y /= np.maximum(y.std(axis=0), 1e-300)
        basis, singular, _ = np.linalg.svd(y[:, : past * outputs], full_matrices=False)
        self._basis = basis[:, singular > 1e-10 * singular[0]]
        self._target = self._unexplained(y[:, -outputs:])
        plain = self.residual(np.zeros((records[0][0].shape[1], 3)))
        self._target /= np.maximum(plain.std(axis=0), 1e-9 * self._target.std(axis=0) + 1e-300)

    def _thinned(self, signal: Array) -> Array:
        return windows(signal, self._depth)[:: self._stride].copy()

    @staticmethod
    def _stacked(parts: Sequence[Array]) -> Array:
        """Centred record by record, so that each may have its own constant load."""
        return np.vstack([part - part.mean(axis=0) for part in parts])

    def _unexplained(self, columns: Array) -> Array:
        return columns - self._basis @ (self._basis.T @ columns)

    def _regressors(self, theta: Array) -> tuple[Array, Array, Array]:
        """The effective input's windows, their Gram matrix, and the scale of each column."""
        lagged = _as_map(np.tile(theta, (self._depth, 1)))
        v = self._stacked([lagged.effective(u) for u in self._inputs])
        scale = np.maximum(np.abs(v).max(axis=0), 1e-300)
        v = self._unexplained(v / scale)
        gram = v.T @ v
        gram += (1e-13 * np.trace(gram) + 1e-300) * np.eye(len(gram))
        return v, gram, scale

    def residual(self, theta: Array) -> Array:
        v, gram, _ = self._regressors(theta)
        return self._target - v @ np.linalg.solve(gram, v.T @ self._target)

    def jacobian(self, theta: Array, free: Array) -> Array:
        """Of the flattened residual, by the free parameters.

        It leaves out the term that vanishes with the residual, which keeps the gradient exact.
        """
        v, gram, scale = self._regressors(theta)
        predictor = np.linalg.solve(gram, v.T @ self._target) / scale[:, None]
        changes = []
        for i, parameter in np.argwhere(free):
            own = slice(i, None, len(theta))
            slope = [_derivative(u[:, own], theta[i], parameter) for u in self._inputs]
            changes.append(self._stacked(slope) @ predictor[own])
        change = self._unexplained(np.dstack(changes).reshape(len(v), -1))
        return (v @ np.linalg.solve(gram, v.T @ change) - change).reshape(-1, len(changes))

    def search(self, theta: Array, channel: int, u: Array, free: Array) -> Array:
        """A starting point for one input: the best of several symmetric bands."""
        trials = []
        for half in np.abs(u).max() * np.array([0, 0.01, 0.02, 0.04, 0.08, 0.15, 0.25, 0.4, 0.6]):
            trials.append(theta.copy())
            trials[-1][channel] = np.array([-half, half, 0.0]) * free
        return min(trials, key=lambda trial: float(np.sum(self.residual(trial) ** 2)))

    def refine(self, theta: Array, free: Array, u: Array) -> tuple[Array, Array]:
        """The best map near `theta`, and each input's covariance, `(inputs, 3, 3)`."""
        from scipy.optimize import least_squares

        zeros, ones = np.zeros(len(theta)), np.ones(len(theta))
        scale = np.column_stack([u.std(axis=0), u.std(axis=0), ones])[free]
        low = np.column_stack([0.9 * u.min(axis=0), zeros, -0.9 * ones])[free] / scale
        high = np.column_stack([zeros, 0.9 * u.max(axis=0), 0.9 * ones])[free] / scale

        def filled(x: Array) -> Array:
            full = np.zeros_like(theta)
            full[free] = (x - 1) * scale
            return full

        # Shifted by one, because the solver sizes its first step by the starting point.
        result = least_squares(
            lambda x: self.residual(filled(x)).ravel(),
            np.clip(theta[free] / scale, low, high) + 1,
            lambda x: self.jacobian(filled(x), free) * scale,
            bounds=(low + 1, high + 1),
            xtol=1e-7,
            ftol=1e-6,
            gtol=None,
            max_nfev=25,
        )
        covariance = np.zeros((theta.size, theta.size))
        chosen = np.ix_(free.ravel(), free.ravel())
        covariance[chosen] = _covariance(result.jac, result.fun) * np.outer(scale, scale)
        blocks = covariance.reshape(len(theta), 3, len(theta), 3)
        return filled(result.x), np.einsum("iaib->iab", blocks)


def _covariance(jacobian: Array, residual: Array) -> Array:
    """The textbook covariance, widened where errors are correlated or uneven in time."""
    information = jacobian.T @ jacobian
    floor = 1e-10 * max(np.trace(information), len(residual))
    inverse = np.linalg.inv(information + floor * np.eye(len(information)))
    textbook = inverse * np.mean(residual**2)
    pulls = [part.sum(axis=0) for part in np.array_split(jacobian * residual[:, None], BLOCKS)]
    robust = np.sum((np.array(pulls) @ inverse) ** 2, axis=0)
    widen = np.sqrt(np.maximum(robust / np.maximum(np.diag(textbook), 1e-300), 1))
    return textbook * np.outer(widen, widen)
