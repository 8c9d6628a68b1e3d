"""Judges a batch of PIDs at once: on the model of low order, and on the fitted rig."""

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control import frequency
from ddeso_core.control.pid import Gains, Limits, Terms, frequency_response

Z = frequency.shift_points(160)


class LinearLoops:
    """The loops that PIDs close around the model of low order, without limits.

    Args:
        model: Of the rig.
        outputs: The output that each input controls.
    """

    def __init__(self, model: Model, outputs: list[int]) -> None:
        self._plant = model.low_order._replace(c=model.low_order.c[outputs])
        self._period, spans = model.sample_time, np.ptp(model.input_range, axis=1)
        self._response = self._plant.transfer(Z) * spans / spans[:, None]

    def peak_sensitivity(self, gains: Gains) -> Array:
        """`(PIDs,)`, at the plant's input, as `margins.peak_sensitivity`."""
        loops = frequency_response(gains, self._period, Z)[..., None] * self._response
        loops += np.eye(loops.shape[-1])
        return 1 / np.maximum(_least_singular_value(loops).min(axis=1), 1e-12)

    def spectral_radius(self, gains: Gains) -> Array:
        """`(PIDs,)`. The states are the plant's, the integrals, and the filtered outputs."""
        a, b, c = self._plant
        (count, m), n = gains.kp.shape, len(a)
        fresh = self._period / (self._period + gains.filter_time)
        slope, eye = gains.kd / self._period * fresh, np.eye(m)
        closed = np.zeros((count, n + 2 * m, n + 2 * m))
        closed[:, :n, :n] = a - (b * (gains.kp + slope)[:, None]) @ c
        closed[:, :n, n : n + m], closed[:, :n, n + m :] = b, b * slope[:, None]
        closed[:, n : n + m, :n] = -self._period * gains.ki[..., None] * c
        closed[:, n : n + m, n : n + m] = eye
        closed[:, n + m :, :n] = fresh[..., None] * c
        closed[:, n + m :, n + m :] = (1 - fresh)[..., None] * eye
        return np.asarray(np.abs(np.linalg.eigvals(closed)).max(axis=1))


def _least_singular_value(square: Array) -> Array:
    """A closed form is many times quicker, where there is one."""
    if square.shape[-1] == 1:
        return np.abs(square[..., 0, 0])
    if square.shape[-1] > 2:
        return np.asarray(np.linalg.svd(square, compute_uv=False)[..., -1])
    a, b, c, d = (square[..., i, j] for i in (0, 1) for j in (0, 1))
    half, product = sum(x.real**2 + x.imag**2 for x in (a, b, c, d)) / 2, np.abs(a * d - b * c)
    return np.asarray(product / np.sqrt(half + np.sqrt(np.maximum(half**2 - product**2, 0))))


def run(
    model: Model, gains: Gains, limits: Limits, outputs: list[int], rows: Array
) -> tuple[Array, Array]:
    """Has each PID follow `rows` from rest, on a rig like `FittedRig` with its sensor.

    Returns:
        The commands `(samples, PIDs, inputs)`, and the true outputs `(samples, PIDs, outputs)`.
    """
    count, start, chains = len(gains.kp), rows[0], model.actuator
    a, b, c = (matrix.T for matrix in model.low_order)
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
    before, v = y, np.empty_like(u)
    commands, true = np.empty((len(rows), *u.shape)), np.empty((len(rows), *y.shape))
    for k, reference in enumerate(rows[:, outputs]):
        u = terms.command(u, np.rint((y.take(outputs, 1) + noise[k]) / step) * step, reference)
        commands[k], true[k] = u, y
        for i, chain in enumerate(chains):
            force = list(map(chain.effective, u[:, i].tolist()))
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
        state = state.dot(a) + (v - rest).dot(b)
        if k % 16 == 0:  # an unstable rig that a limit has let fall must not overflow
            state = np.clip(state, -1e30, 1e30)
        before, y = y, start + state.dot(c)
    return commands, true
