"""A rig as a delay, a few states and a noise model, and the predictors that follow from those.

A regression on windows needs many samples for each coefficient, and a slow or delayed rig needs
long windows. A model with few numbers gives those predictors for any window, from a short record.
"""

from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, one_thread
from ddeso_core.identification.hankel import triangle
from ddeso_core.identification.predictors import Predictor
from ddeso_core.identification.reduction import LowOrder, powers, toeplitz

EARLIER_MOVES = 0.3  # of an input's range: the size of each move before a window, which is unseen
ROUNDING = 1e-13  # of a variance, which an unstable rig lets grow until rounding hides the floor
UNREACHED = 0.05  # of the answer to a step: a very slow mode with less only describes a drift
VAGUE = 1e5  # times that, for the absolute predictor, which must hold for any state


class Dynamics(NamedTuple):
    """y = C x + e and x(k+1) = A x + B v(k - delay) + K e, where e is white noise plus a drift.

    An output that no input moves has a zero row in C. It is measured, and drives the state as e.

    Attributes:
        plant: A, B, C and the delay.
        k: `(states, outputs)`, K.
        spread: `(outputs, outputs)`, from unit noise to the white part of e.
        drift: the share of that part which stays in e for good.
        floor: `(outputs,)`, the least noise that each sensor is taken to have besides.
        span: `(inputs,)`, the range of each input in the records.
    """

    plant: LowOrder
    k: Array
    spread: Array
    drift: float
    floor: Array
    span: Array

    @property
    def unmoved(self) -> Array:
        """`(outputs,)`: whether each is one that no input moves."""
        return np.asarray(~self.plant.c.any(axis=1))

    def without_drift_mode(self, samples: int) -> "Dynamics":
        """Drops a mode that the inputs hardly reach, and that records of this length cannot time.

        A fit may spend one on a drifting sensor. No window could then tell a load from that mode.
        """
        a, b, c, delay = self.plant
        poles, right = np.linalg.eig(a)
        pole = poles[place := int(np.abs(poles - 1).argmin())]
        runs_away = (np.abs(poles).max() - 1) * samples > 2  # beside that, every mode is faint
        if pole.imag or abs(1 - pole) * samples > 2 or runs_away or self.unmoved.any():
            return self
        shape = right[:, place].real
        basis = np.linalg.svd(a - pole.real * np.eye(len(a)))[0]
        left, others = basis[:, -1], basis[:, :-1]
        into = others.T - np.outer(others.T @ shape, left / (left @ shape))
        rest = LowOrder(into @ a @ others, into @ b, c @ others, delay)
        whole, kept = (rig.pulses(samples).cumsum(axis=0) for rig in (self.plant, rest))
        faint = np.abs(whole - kept).max(axis=0) < UNREACHED * np.abs(whole).max(axis=0)
        return self._replace(plant=rest, k=into @ self.k) if faint.all() else self

    def incremental(self, past: int, horizon: int, means: Array | None = None) -> Predictor:
        """The best linear predictor from the moves, whatever constant load acts.

        With `means` `(rows, horizon)`, it predicts only those means over the horizon's steps.
        """
        p, seen = len(self.floor), past - self.plant.delay
        with one_thread():
            on_outputs, on_inputs = self._conditioned(
                seen, past + horizon, horizon, means, moves=True
            )
        sums = on_outputs.reshape(-1, p, seen, p).sum(axis=2)
        on_outputs[:, -p:] += (np.eye(p) - sums).reshape(-1, p)  # which only mends rounding
        return self._predictor(on_outputs, on_inputs, past)

    def absolute(self, past: int) -> Predictor:
        """For one step, from the inputs' levels. Its offset is left at zero.

        It also plays the rig. So it takes the noise for white, which keeps its spare poles stable.
        """
        white = self._replace(
            spread=self.spread * self.unmoved[:, None],
            floor=self.floor + np.linalg.norm(self.spread, axis=1),
        )
        on_outputs, on_inputs = white._conditioned(
            past - self.plant.delay, past + 1, 1, None, moves=False
        )
        return self._predictor(on_outputs, on_inputs, past)

    def _predictor(self, on_outputs: Array, on_inputs: Array, past: int) -> Predictor:
        p1, gamma = np.hsplit(on_inputs, [past * len(self.span)])
        p2 = np.pad(on_outputs, [(0, 0), (self.plant.delay * len(self.floor), 0)])
        return Predictor(p1.copy(), p2, gamma.copy(), np.zeros(len(p2)))

    def _conditioned(
        self, seen: int, inputs: int, ahead: int, means: Array | None, *, moves: bool
    ) -> list[Array]:
        """The weights on `seen` outputs and on so many `inputs`, for the outputs `ahead` of them.

        Without its delay, the rig's first seen output answers the first of those inputs.
        """
        from scipy.linalg import solve_triangular

        rig, p, length = self.plant._replace(delay=0), len(self.floor), seen + ahead
        pulses, now = rig.pulses(length), seen * p

        def later(rows: Array) -> Array:
            if means is None:
                return rows[now:]
            return (means @ rows[now:].reshape(ahead, -1)).reshape(-1, rows.shape[1])

        forced = toeplitz(pulses.cumsum(axis=0) if moves else pulses, inputs)
        answers = np.concatenate([np.eye(p)[None], rig._replace(b=self.k).pulses(length - 1)])
        noise = (answers + self.drift * (answers.cumsum(axis=0) - answers)) @ self._white()
        noise = toeplitz(noise, seen)
        covariance = noise[:now] @ noise[:now].T
        floor = np.maximum(np.tile(self.floor**2, seen), ROUNDING * np.diag(covariance))
        root = np.linalg.cholesky(covariance + np.diag(floor))

        # Least squares for what came before the window, within its prior, and for any offsets.
        free = self._earlier(rig, seen, length, moves)
        prior = np.eye(free.shape[1], free.shape[1] + p * moves)
        free = np.hstack([free, np.tile(np.eye(p), (length, 1))]) if moves else free
        white = solve_triangular(root, free[:now], lower=True)
        q, r = np.linalg.qr(np.vstack([white, prior]))
        carried = solve_triangular(root, noise[:now] @ later(noise).T, lower=True).T
        gain = carried + (later(free) - carried @ white) @ solve_triangular(r, q[:now].T)
        gain = solve_triangular(root, gain.T, lower=True, trans="T").T
        on_inputs = later(forced) - gain @ forced[:now]
        if self.unmoved.any():
            rows = np.minimum(np.arange(length), seen - 1)  # they are taken to stay as they are
            held = np.kron(np.eye(seen)[rows], np.diag(self.unmoved * 1.0))
            changes = held - moves * np.tile(held[-p:], (length, 1))
            known = held + (toeplitz(answers) - np.eye(length * p)) @ changes
            gain = gain - gain @ known[:now] + later(known)
        return [gain, on_inputs]

    def _white(self) -> Array:
        return np.asarray(self.spread * ~self.unmoved[:, None])

    def _earlier(self, rig: LowOrder, seen: int, length: int, moves: bool) -> Array:
        """`(length * outputs, causes)`: what earlier inputs and noise may typically still do."""
        states, m = rig.b.shape
        sizes = np.hstack([rig.b * self.span * EARLIER_MOVES, self.k @ self.spread])
        reached = powers(rig.a, sizes, seen + states).cumsum(axis=0)
        responses = rig.free(length)
        if moves:  # an earlier move also stays, as a load does
            stays = np.eye(m, sizes.shape[1]) * (self.span * EARLIER_MOVES)[:, None]
            reached = np.concatenate([0 * reached[:1], reached])
            reached = np.concatenate([reached, np.tile(stays, (len(reached), 1, 1))], axis=1)
            responses = np.dstack([responses, rig.pulses(length).cumsum(axis=0)])
        prior = triangle(np.hstack(list(reached)).T).T
        return responses.reshape(-1, len(prior)) @ prior * (1 if moves else VAGUE)
