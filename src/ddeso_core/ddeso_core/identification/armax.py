"""Fits `Dynamics` to records by the prediction-error method, with the order and the delay chosen.

The model is A(q) Δy = B(q) Δu(k - delay) + C(q) e. For a given C that is least squares, which is
done on the records' Fourier transforms and in an orthonormal basis with the poles of C. So it stays
well conditioned however fast the rig is sampled. Gauss and Newton's steps move those poles. The fit
is not biased by feedback, and a few terms for each record take up its start and its end.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.dynamics import Dynamics
from ddeso_core.identification.noise import stepping, unstepped
from ddeso_core.identification.reduction import LowOrder

MOST_STATES = 12  # over all outputs; each has at least three, and at most eight
FLOOR = 3e-5  # of an output's standard deviation: noise that is added, so that a fit is well posed
WORTH = 0.02  # of the squared error: the least that one more order must explain
SPURIOUS = 2.0  # times that: the least that it must change the answer to the inputs
SETTLED = 1e-3  # of the same: a step that gains less is the last
ROUNDS = 12
RIDGE = 1e-14
FIRST_ORDER = 2
SAMPLES_EACH = 12  # for each number that is fitted, at least


class Structure(NamedTuple):
    """What the fit searches. All else is least squares."""

    poles: Array
    """Of the noise model; there is one for each order."""
    drift_pole: float
    delay: int


class Fitted(NamedTuple):
    """The dynamics, and how far the records support them."""

    dynamics: Dynamics
    structure: Structure
    evidence: Array
    """(outputs,): how much the inputs explain of each output, over what chance would."""


class _Solution(NamedTuple):
    structure: Structure
    cost: float
    """The mean over the outputs of the logarithm of the squared error."""
    regressors: Array
    inverse: Array
    weights: Array
    errors: Array
    basis: Array


def fit_dynamics(
    records: Sequence[Record],
    longest_delay: int,
    *,
    start: Structure | None = None,
    highest_order: int = 8,
    unmoved: Sequence[int] = (),
) -> Fitted:
    """The simplest dynamics that predict as well as any.

    Args:
        records: with the effective input. Of each one's first samples, only the inputs count.
        longest_delay: how many samples those are. No longer delay is tried.
        start: of an earlier fit to the same rig, which spares the wide search.
        highest_order: for each output.
        unmoved: the outputs that no input moves. They help to predict the others.
    """
    problem = _Problem(records, longest_delay, unmoved)
    best = first = problem.refined(start or problem.rough(FIRST_ORDER, problem.likely_delays()))
    highest, found, misses = min(highest_order, problem.highest_order), [first], 0
    while misses < 2 and len(found[-1].structure.poles) < highest:
        last = problem.refined(_reordered(found[-1].structure, 1))
        if problem.criterion(last) >= problem.criterion(best):
            # A delay may stand for lags or hide a resonance, and then the search is stuck.
            delays = [best.structure.delay * share // 4 for share in (0, 3)]
            afresh = problem.refined(problem.rough(len(last.structure.poles), delays))
            last = afresh if afresh.cost < last.cost else last
        found.append(last)
        better = problem.criterion(last) < problem.criterion(best)
        best, misses = (last, 0) if better else (best, misses + 1)
    while len(found[0].structure.poles) > 1 and problem.is_alike(found[0], best):
        found.insert(0, problem.refined(_reordered(found[0].structure, -1)))
        best = min(best, found[0], key=problem.criterion)
    # Higher orders may only describe the noise better, and would give the rig modes that it lacks.
    return problem.fitted(next(each for each in found if problem.is_alike(each, best)))


def refit_dynamics(
    records: Sequence[Record], longest_delay: int, order: int, delay: int, unmoved: Sequence[int]
) -> Dynamics:
    """As `fit_dynamics`, with the order given, and the delay about so."""
    problem = _Problem(records, longest_delay, unmoved)
    return problem.fitted(problem.refined(problem.rough(order, [delay]))).dynamics


def _reordered(structure: Structure, way: int) -> Structure:
    """With one more pole or one less. It is the quickest."""
    poles = structure.poles[np.argsort(np.abs(structure.poles), kind="stable")]
    if way > 0:
        return structure._replace(poles=np.r_[abs(poles[0]) ** 2, poles])
    return structure._replace(poles=np.r_[abs(poles[1]), poles[2:]] if poles[0].imag else poles[1:])


def _sections(poles: Array) -> list[tuple[Array, Array, Array, float]]:
    """A, B, C and D of all-pass filters of first and second order, in orthogonal form."""
    found = []
    for pole in poles[poles.imag >= 0].tolist():
        k2 = -(abs(pole) ** 2)
        k1 = 2 * pole.real / (1 - k2) if pole.imag else pole.real
        s1, s2 = math.sqrt(1 - k1**2), math.sqrt(1 - k2**2)
        if pole.imag:
            a = np.array([[k1, s1 * k2], [s1, -k1 * k2]])
            found.append((a, np.array([s1 * s2, -k1 * s2]), np.array([0, s2]), -k2))
        else:
            found.append((np.array([[k1]]), np.array([s1]), np.array([s1]), -k1))
    return found


def _matrices(poles: Array) -> tuple[Array, Array]:
    """F and g of the basis (zI - F)⁻¹ g: the states of those filters, one after the other."""
    f, g, on_state, on_input = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0
    for a, b, c, d in _sections(poles):
        f = np.block([[f, np.zeros((len(f), len(a)))], [np.outer(b, on_state), a]])
        g, on_state, on_input = np.r_[g, b * on_input], np.r_[d * on_state, c], d * on_input
    return f, g


def _basis(poles: Array, z: Array) -> tuple[Array, Array]:
    """`(order + 1, points)`: a one and then that basis; and the polynomial with these poles."""
    rows, whole = np.ones((len(poles) + 1, len(z)), complex), np.ones(len(z), complex)
    through, place = rows[0], 1
    for a, b, c, d in _sections(poles):
        if len(a) == 1:
            below, above = z - a[0, 0], b[:, None]
        else:
            trace = a[0, 0] + a[1, 1]
            below, above = (z - trace) * z + d, b[:, None] * z + (a @ b - trace * b)[:, None]
        own = np.multiply(above, through / below, out=rows[place : place + len(a)])
        through, place, whole = c[-1] * own[-1] + d * through, place + len(a), whole * below
    return rows, whole


class _Problem:
    """The records' changes as spectra, without the zero frequency."""

    def __init__(self, records: Sequence[Record], longest: int, unmoved: Sequence[int]) -> None:
        u, y = (np.vstack(signals) for signals in zip(*records, strict=True))
        self._longest, self._span = longest, np.maximum(np.ptp(u, axis=0), 1e-100)
        self._size, self._unmoved = np.maximum(y.std(axis=0), 1e-100), list(unmoved)
        self._moved = [j for j in range(y.shape[1]) if j not in unmoved]
        random = np.random.default_rng(0)
        self._moves = [np.diff(u, axis=0).T / self._span[:, None] for u, _ in records]
        # White noise in place of a sensor's steps, on which the fit would spend its orders.
        noise = np.maximum(stepping(records), FLOOR * self._size)
        smooth = (unstepped(y) + noise * random.standard_normal(y.shape) for _, y in records)
        changes = [np.diff(y / self._size, axis=0)[longest + 1 :] for y in smooth]
        self._lengths = [len(each) for each in changes]
        self._y = np.hstack([self._spectrum(each.T) for each in changes])
        turns = [np.arange(1, (n + 1) // 2) / n for n in self._lengths]
        self._z = np.exp(2j * np.pi * np.concatenate(turns))
        owner = np.repeat(np.arange(len(turns)), [len(each) for each in turns])
        self._ends = 1.0 * (owner == np.arange(len(turns))[:, None])
        self._count, self._slowest = 2 * len(self._z), 1 - 2 / max(self._lengths)
        self._delayed: dict[int, Array] = {}
        self._width = u.shape[1] + y.shape[1]
        self._price = max((self._width + 1) * math.log(self._count) / self._count, WORTH)
        affordable = self._count // (SAMPLES_EACH * (self._width + len(records)))
        self.highest_order = max(min(max(MOST_STATES // len(self._moved), 3), affordable), 2)

    def _spectrum(self, signals: Array) -> Array:
        return np.fft.rfft(signals, norm="ortho")[:, 1 : (signals.shape[1] + 1) // 2]

    def _inputs(self, delay: int) -> Array:
        if delay not in self._delayed:
            first = self._longest - delay
            parts = zip(self._moves, self._lengths, strict=True)
            self._delayed[delay] = np.hstack(
                [self._spectrum(u[:, first:][:, :n]) for u, n in parts]
            )
        return self._delayed[delay]

    def solved(self, structure: Structure, *, driven: bool = True) -> _Solution:
        """The least squares. Unless it is `driven`, the inputs are left out."""
        basis, whole = _basis(structure.poles, self._z)
        below = self._z - structure.drift_pole
        weight, order = self._z / below, len(structure.poles)
        y = self._y * weight
        others = np.vstack([self._inputs(structure.delay) * driven, self._ends]) * weight
        regressors = np.empty((len(y) * order + len(others) * (order + 1), len(weight)), complex)
        np.multiply(
            y[:, None], basis[1:], out=regressors[: len(y) * order].reshape(len(y), order, -1)
        )
        np.multiply(
            others[:, None],
            basis,
            out=regressors[len(y) * order :].reshape(len(others), order + 1, -1),
        )
        x, targets = regressors.view(float), np.ascontiguousarray(y[self._moved]).view(float)
        gram = x @ x.T
        sizes = np.sqrt(np.diag(gram)) + 1e-100
        sizes = np.outer(sizes, sizes)
        inverse = np.linalg.inv(gram / sizes + RIDGE * len(gram) * np.eye(len(gram))) / sizes
        weights = (targets @ x.T) @ inverse
        errors = targets - weights @ x
        weights += (errors @ x.T) @ inverse  # which wins back what the squaring has lost
        errors = targets - weights @ x
        cost = np.log(np.einsum("ij,ij->i", errors, errors)).mean()
        cost += 2 * np.log(np.abs(whole * below)).mean()
        basis[0] = 1 / below
        return _Solution(structure, float(cost), x, inverse, weights, errors, basis)

    def criterion(self, solution: _Solution) -> float:
        """Schwarz's, with a least price for an order, since real rigs are never quite linear."""
        return solution.cost + self._price * len(solution.structure.poles)

    def is_alike(self, simpler: _Solution, best: _Solution) -> bool:
        """Whether its answer to the inputs is as good, as judged by the best one's noise model."""
        if (orders := len(best.structure.poles) - len(simpler.structure.poles)) <= 0:
            return True
        own, forced = self._equations(best)
        misses = forced - own @ np.linalg.solve(*self._equations(simpler))
        weight = np.abs(self._z / (self._z - best.structure.drift_pole))[:, None, None]
        shares = np.sum(np.abs(misses * weight) ** 2, axis=(0, 2)) / np.sum(best.errors**2, axis=1)
        return bool(np.log1p(shares).mean() < SPURIOUS * self._price * orders)

    def _equations(self, solution: _Solution) -> tuple[Array, Array]:
        """A/C and B/C times the inputs, at each frequency."""
        basis, weights = solution.basis.copy(), solution.weights
        basis[0], order, moved = 1, len(basis) - 1, self._moved
        inputs, first = self._inputs(solution.structure.delay), len(self._y) * order
        on_y = weights[:, :first].reshape(len(moved), -1, order)[:, moved] @ basis[1:]
        on_u = weights[:, first:][:, : len(inputs) * (order + 1)].reshape(len(moved), -1, order + 1)
        forced = np.sum(on_u @ basis * inputs, axis=1)
        return np.eye(len(moved)) - on_y.transpose(2, 0, 1), forced.T[..., None]

    def rough(self, order: int, delays: Sequence[int]) -> Structure:
        """The best of a grid of time scales and these delays."""
        lags = 2 * 4.0 ** np.arange(max(int(math.log(self._count / 10, 4)), 1))
        grid = [
            Structure(np.full(order, pole), min(pole**0.2, self._slowest), delay)
            for pole in np.exp(-1 / lags).tolist()
            for delay in sorted(set(delays))
        ]
        return min(grid, key=lambda structure: self.solved(structure).cost)

    def likely_delays(self) -> list[int]:
        """A grid would miss a sharp answer, so those where a move shows most in the outputs too."""
        found = (np.geomspace(1, self._longest + 1, 7).astype(int) - 1).tolist()
        own = self._ends[np.argmax(self._lengths)] > 0
        moves, changes = self._inputs(0)[:, own], self._y[self._moved][:, own]
        for sharper in (1, 1 - 1 / self._z[own]):
            cross = np.pad(moves.conj()[:, None] * changes * sharper, [(0, 0), (0, 0), (1, 0)])
            matches = np.sum(np.fft.irfft(cross, max(self._lengths)) ** 2, axis=(0, 1))
            found.append(int(matches[: self._longest + 1].argmax()))
        return found

    def refined(self, structure: Structure) -> _Solution:
        """Moves the poles and the delay in turn, until neither gains."""
        best = self.solved(structure._replace(delay=min(structure.delay, self._longest)))
        for _ in range(ROUNDS):
            best = self._with_poles(best)
            if (moved := self._with_delay(best)) is best:
                break
            best = moved
        return best

    def _with_delay(self, best: _Solution) -> _Solution:
        """A pattern search, whose steps double while they gain."""
        tried, step = {best.structure.delay}, 1 + best.structure.delay // 16
        while step:
            before = best
            for way in (step, -step):
                delay = min(max(before.structure.delay + way, 0), self._longest)
                if best is before and delay not in tried:
                    tried.add(delay)
                    trial = self.solved(best.structure._replace(delay=delay))
                    best = trial if trial.cost < best.cost - SETTLED / 10 else best
            step = step // 2 if best is before else 2 * step
        return best

    def _with_poles(self, best: _Solution) -> _Solution:
        for _ in range(ROUNDS):
            errors = best.errors / np.linalg.norm(best.errors, axis=1, keepdims=True)
            slopes = (best.basis[:, None] * errors.view(complex)).view(float)
            flat = slopes.reshape(-1, errors.shape[1])
            known = (flat @ best.regressors.T).reshape(len(slopes), len(errors), -1)
            slopes = slopes.reshape(len(slopes), -1)
            h = slopes @ slopes.T - np.einsum("ajr,bjr->ab", known @ best.inverse, known)
            g = slopes @ errors.ravel() - len(errors) * best.basis.real.mean(axis=1)
            before = best
            for damping in (1e-3, 0.3, 5.0):
                step = np.linalg.solve(h + damping * np.diag(np.abs(np.diag(h)) + 1e-100), g)
                if (trial := self.solved(self._stepped(best.structure, step))).cost < best.cost:
                    best = trial
                    break
            if before.cost - best.cost < SETTLED:
                break
        return best

    def _stepped(self, structure: Structure, step: Array) -> Structure:
        """A pole outside the unit circle gives the same spectrum as its mirror image."""
        f, g = _matrices(structure.poles)
        poles = np.linalg.eigvals(f - np.outer(g, step[1:]))
        sizes = np.maximum(np.abs(poles), 1e-100)
        poles = poles * np.minimum(np.minimum(sizes, 1 / sizes), self._slowest) / sizes
        drift_pole = min(max(structure.drift_pole - step[0], 0.0), self._slowest)
        return Structure(poles, float(drift_pole), structure.delay)

    def fitted(self, solution: _Solution) -> Fitted:
        """In observer form. The last states hold the inputs for one more sample."""
        structure, moved, size = solution.structure, self._moved, self._size
        (f, g), m, p = _matrices(structure.poles), len(self._span), len(size)
        order, each = len(g), np.eye(len(moved))
        on_y, on_u, _ = np.hsplit(solution.weights, [p * order, p * order + m * (order + 1)])
        on_u = on_u.reshape(len(moved), m, order + 1)
        k = np.pad(on_y.reshape(-1, p, order).swapaxes(1, 2).reshape(-1, p), [(0, m), (0, 0)])
        own = np.hstack([np.kron(each, f.T), on_u[..., 1:].swapaxes(1, 2).reshape(-1, m)])
        c = np.zeros((p, len(k)))
        c[moved] = np.hstack([np.kron(each, g), on_u[..., 0]])
        a, b = np.pad(own, [(0, m), (0, 0)]) + k @ c, np.eye(len(k), m, m - len(k))

        variance = np.eye(p)  # for an unmoved output, that of the signal itself
        spare = max(self._count - len(solution.regressors), 1)
        variance[np.ix_(moved, moved)] = 2 * solution.errors @ solution.errors.T / spare
        spread = size[:, None] * np.linalg.cholesky(variance)
        plant = LowOrder(a, b / self._span, c * size[:, None], structure.delay)
        drift = 1 - structure.drift_pole
        dynamics = Dynamics(plant, k / size, spread, drift, FLOOR * size, self._span)
        dynamics = dynamics.without_drift_mode(max(self._lengths))

        blind = self.solved(structure, driven=False)
        ratios = np.sum(blind.errors**2, axis=1) / np.sum(solution.errors**2, axis=1)
        evidence = np.zeros(p)
        evidence[moved] = np.log(ratios) * spare / (m * (order + 1))
        return Fitted(dynamics, structure, evidence)
