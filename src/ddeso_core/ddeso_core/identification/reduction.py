"""The rig as a model of low order, from the impulse response of the absolute predictor.

Most of that predictor's poles describe the noise. The singular values of the response's Hankel
matrix sort them out (Ho and Kalman's realisation).
"""

from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.identification.predictors import Predictor, step_responses

CLOSE = 0.25  # of the one-step error: what a lower order may add to it
NO_BETTER = 0.8  # an order is enough if no higher one leaves less than this share of its error
HOLD = 0.85  # the pole of the input on which the two are compared, which is about a record's
MOST_STATES = 40


class LowOrder(NamedTuple):
    """x(k+1) = A x(k) + B v(k - delay) and y(k) = C x(k), for the effective input v."""

    a: Array
    b: Array
    c: Array
    delay: int = 0

    def transfer(self, z: Array) -> Array:
        """`(points, outputs, inputs)`: the frequency response at these values of z."""
        states = np.linalg.solve(z[:, None, None] * np.eye(len(self.a)) - self.a, self.b[None])
        return self.c @ states * (z**-self.delay)[:, None, None]

    def free(self, samples: int) -> Array:
        """`(samples, outputs, states)`: the outputs from the next sample on, for each state."""
        return powers(self.a.T, (self.c @ self.a).T, samples).swapaxes(1, 2)

    def pulses(self, samples: int) -> Array:
        """`(samples, outputs, inputs)`: the same after a unit of each input for one sample."""
        answers = self.c @ powers(self.a, self.b, max(samples - self.delay, 0))
        return np.pad(answers, [(samples - len(answers), 0), (0, 0), (0, 0)])

    def undelayed(self) -> "LowOrder":
        """The same rig, with a state for each input and sample of its delay."""
        (n, m), waiting = self.b.shape, self.delay * self.b.shape[1]
        both = np.eye(n + waiting, n + waiting + m, m)
        both[:n] = np.pad(np.hstack([self.a, self.b]), [(0, 0), (0, waiting)])
        return LowOrder(both[:, :-m], both[:, -m:], np.pad(self.c, [(0, 0), (0, waiting)]))


def powers(a: Array, start: Array, count: int) -> Array:
    """`(count, rows, columns)`: `start`, and then `a` times the one before."""
    found = start[None]
    while len(found) < count:
        found, a = np.concatenate([found, a @ found[: count - len(found)]]), a @ a
    return found[:count]


def toeplitz(response: Array, inputs: int | None = None) -> Array:
    """From so many samples of the inputs to all of the outputs, of a `(samples, p, m)` response."""
    (samples, p, _), inputs = response.shape, inputs or len(response)
    padded = np.pad(response, [(inputs - 1, 0), (0, 0), (0, 0)])
    blocks = np.lib.stride_tricks.sliding_window_view(padded, inputs, axis=0)[..., ::-1]
    return np.array(blocks.swapaxes(2, 3)).reshape(samples * p, -1)


def reduced(absolute: Predictor, span: Array, noise: Array, samples: int) -> LowOrder:
    """The lowest order that predicts about as well as `absolute` does.

    Args:
        absolute: the one-step predictor.
        span: `(inputs,)`, the range of each input in the records.
        noise: `(outputs,)`, each sensor's standard deviation.
        samples: how much of the impulse response each side of the Hankel matrix holds.
    """
    p, m = absolute.gamma.shape
    steps = step_responses(absolute, span, 2 * samples).transpose(1, 2, 0) / noise[:, None]
    pulses = np.diff(steps, axis=0)
    places = np.add.outer(np.arange(samples), np.arange(samples))
    hankel, later = (
        pulses[places + shift].transpose(0, 2, 1, 3).reshape(samples * p, -1) for shift in (0, 1)
    )
    left, singular, right = np.linalg.svd(hankel, full_matrices=False)
    most = min(max(int(np.sum(singular > 1e-11 * singular[0])), 1), MOST_STATES * min(m, p))
    root = np.sqrt(np.maximum(singular[:most], 1e-300))
    a = (left[:, :most] / root).T @ later @ (right[:most].T / root)
    b, c = root[:, None] * right[:most, :m], left[:p, :most] * root

    # What the predictor's own filter makes of the two responses' difference, for such an input.
    taps = absolute.p2.reshape(p, -1, p).transpose(1, 0, 2)[::-1] * noise / noise[:, None]
    whitening = np.concatenate([np.eye(p)[None], -taps, np.zeros((2 * samples, p, p))])
    typical = np.sqrt((1 - HOLD**2) / 12) * HOLD ** np.arange(2 * samples)
    weigh = toeplitz(whitening[: 2 * samples]) @ toeplitz(typical[:, None, None] * np.eye(p))
    weigh /= np.linalg.norm(whitening)
    errors: list[float] = []
    while len(errors) < most and min(errors, default=1.0) > CLOSE:
        n = len(errors) + 1
        with np.errstate(over="ignore", invalid="ignore"):
            miss = LowOrder(a[:n, :n], b[:n], c[:, :n]).pulses(2 * samples) - pulses
            error = float(np.linalg.norm(weigh @ miss.reshape(-1, m)))
        errors.append(error if np.isfinite(error) else np.inf)
    n = 1 + int(np.argmax(np.array(errors) <= max(CLOSE, min(errors) / NO_BETTER)))
    return LowOrder(a[:n, :n].copy(), b[:n] / span, c[:, :n] * noise[:, None])
