"""Judges a batch of PIDs at once: on the model of low order, and on the fitted rig."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import frequency
from ddeso_core.control.pid import Gains, Limits, Terms, frequency_response
from ddeso_core.control.stability import BARELY, winds_nowhere
from ddeso_ident.tuning.manoeuvre import Manoeuvre

WINDOWS = 12  # that a response is followed for
SLOW_POINTS = 30


class Linear(NamedTuple):
    """What a batch of PIDs does without limits. Each is `(PIDs,)`."""

    peak_sensitivity: Array
    """At the plant's input, as `margins.peak_sensitivity`. It is infinite for an unstable loop."""
    jitter: Array
    """The sensor's noise in the command, as a share of its range."""
    load_error: Array
    """The sum of the absolute errors after a step of each load, in no particular unit."""


class LinearLoops:
    """The loops that PIDs close around the model of low order.

    Args:
        model: Of the rig.
        outputs: The output that each input controls.
        sizes: `(inputs,)`, what the error of each of those is measured against.
    """

    def __init__(self, model: Model, outputs: list[int], sizes: Array) -> None:
        plant = model.low_order._replace(c=model.low_order.c[outputs])
        self._period, self._spans = model.sample_time, np.ptp(model.input_range, axis=1)
        self._count = 1 << int(np.ceil(np.log2(WINDOWS * max(model.horizon, model.past))))
        even = frequency.even_points(self._count)
        slow = np.exp(1j * np.geomspace(1e-7, np.angle(even[0]), SLOW_POINTS + 1)[:-1])
        # Where the even points lie closer than a loop needs, they are thinned.
        self._kept = np.unique(np.geomspace(1, len(even), 100 + model.delay).astype(int) - 1)
        self._z = z = np.concatenate([slow * (1 + BARELY), even[self._kept]])
        self._between = np.interp(np.arange(len(even)), self._kept, np.arange(len(self._kept)))
        self._response = plant.transfer(z) * self._spans
        self._poles = np.linalg.det(np.eye(len(plant.a)) - plant.a / z[:, None, None])
        self._poles *= (1 - 1 / z) ** len(outputs)
        self._steps = plant.transfer(even) * self._spans / (1 - 1 / even)[:, None, None]
        self._steps /= sizes[:, None]
        self._noise = model.sensor_noise[outputs]

    def judge(self, gains: Gains, peak: float) -> Linear:
        """The error is worked out only for those that keep this peak sensitivity."""
        laws = frequency_response(gains, self._period, self._z) / self._spans
        loops = laws[..., None] * self._response + np.eye(len(self._spans))
        if len(self._spans) == 1:
            sizes, sensitivity = loops[..., 0, 0], 1 / loops
        else:
            sizes, sensitivity = np.linalg.det(loops), np.linalg.inv(loops)
        stable = winds_nowhere(sizes * self._poles)
        peaks, errors = np.full((2, len(loops)), np.inf)
        flat = sensitivity[stable].reshape(-1, *loops.shape[2:])
        peaks[stable] = frequency.largest_gain(flat).reshape(-1, len(self._z)).max(axis=1)
        if (kept := peaks <= peak).any():
            errors[kept] = self._load_errors(sensitivity[kept, SLOW_POINTS:])
        fresh = self._period / (self._period + gains.filter_time)
        kick = gains.kd / self._period * fresh
        gain = np.hypot(gains.kp + kick, kick * np.sqrt(fresh / (2 - fresh)))
        return Linear(peaks, (gain * self._noise / self._spans).max(axis=1), errors)

    def _load_errors(self, sensitivity: Array) -> Array:
        loads = sensitivity @ (-1.0) ** np.arange(len(self._spans))
        first = np.minimum(self._between.astype(int), len(self._kept) - 2)
        share = (self._between - first)[:, None]
        loads = loads[:, first] * (1 - share) + loads[:, first + 1] * share
        errors = np.fft.ifft(np.einsum("fjm,nfm->njf", self._steps, loads), self._count)
        turn = np.exp(1j * np.pi * np.arange(self._count) / self._count)
        return np.asarray(np.abs((errors * turn).real).sum(axis=(1, 2)))


def run(
    model: Model, gains: Gains, limits: Limits, outputs: list[int], manoeuvre: Manoeuvre
) -> tuple[Array, Array]:
    """Has each PID follow the manoeuvre from rest, on a rig like `FittedRig` with its sensor.

    Returns:
        The commands `(samples, PIDs, inputs)`, and the true outputs `(samples, PIDs, outputs)`.
    """
    rows, loads = np.tile(manoeuvre.start, (len(manoeuvre.rows), 1)), dict(manoeuvre.loads)
    rows[:, manoeuvre.controlled], pushed = manoeuvre.rows, [0.0] * model.inputs
    count, start, chains = len(gains.kp), rows[0], model.actuator
    a, b, c = (matrix.T for matrix in model.low_order[:3])
    still, spring = model.holding()
    rest = still + spring @ start
    u = np.tile(chains.holding(rest, start), (count, 1))
    terms = Terms(model, gains, limits, u)
    movers = [[[p.mover() for _ in range(count)] for p in chain.motion_parts] for chain in chains]
    counted = model.resolution[outputs] > 0
    step = np.where(counted, model.resolution[outputs], 1e-6 * model.rest_tolerance[outputs])
    noise = np.random.default_rng(0).standard_normal((len(rows), len(outputs)))
    noise *= np.where(counted, 0, model.rest_tolerance[outputs])
    state, y = np.zeros((count, len(a))), np.tile(start, (count, 1))
    before, v, waiting = y, np.empty_like(u), deque([0 * u] * model.delay)
    commands, true = np.empty((len(rows), *u.shape)), np.empty((len(rows), *y.shape))
    for k, reference in enumerate(rows[:, outputs]):
        u = terms.command(u, np.rint((y.take(outputs, 1) + noise[k]) / step) * step, reference)
        commands[k], true[k] = u, y
        pushed = loads.get(k, pushed)
        for i, chain in enumerate(chains):
            force = (chain.shape(u[:, i]) + pushed[i]).tolist()
            if load := chain.load:
                place = (y + (load.delay + 0.5) * (y - before))[:, load.output].tolist()
                force = list(map(chain.mapped, force, place))
            if movers[i]:
                of_speed = chain.motion_parts[0].of_speed
                hold = (
                    [float(still[i])] * count if of_speed else (still[i] + y @ spring[i]).tolist()
                )
                for each in movers[i]:
                    force = [m.advance(f, h) for m, f, h in zip(each, force, hold, strict=False)]
            v[:, i] = force
        waiting.append(v - rest)
        state = state.dot(a) + waiting.popleft().dot(b)
        if k % 16 == 0:  # an unstable rig that a limit has let fall must not overflow
            state = np.clip(state, -1e30, 1e30)
        before, y = y, start + state.dot(c)
    return commands, true
