"""A rig's sign, delay, time scale and kind, from a rough linear fit."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.predictors import Predictor, Regression, step_responses

PASTS = 12, 40  # the least and the most; between them, as many as the records allow
EARLY = 40  # samples of a step response that say which input moves an output most
LONGEST = 1000  # samples of a step response
LEAK = 0.04  # of the input's range: holding any recorded output takes less if the rig integrates
RISE = 1 - np.exp(-1)


class Character(NamedTuple):
    """How one output answers a step of the input that moves it most."""

    input: int
    sign: int
    kind: Literal["settles", "integrates", "unstable"]
    delay: int
    """Samples from the command to the first sample that shows it."""
    time_scale: float
    """Samples for 63 % of the change, or of the final speed. If unstable, for growing e-fold."""


def rough_fit(records: Sequence[Record]) -> Predictor:
    """The absolute one-step predictor from the command, with no regard to the actuator."""
    samples, channels = sum(len(u) for u, _ in records), sum(s.shape[1] for s in records[0])
    past = int(np.clip(samples // (15 * channels), *PASTS))
    usable = [record for record in records if len(record[0]) > 2 * past]
    return Regression(usable, "absolute", past, 1).fit(usable, 1e-10)


def holding_input(fit: Predictor, y: Array, near: Array) -> Array:
    """`(inputs,)`: the input nearest to `near` that holds the outputs at `y`, on this fit."""
    leak, effect = _at_rest(fit)
    return near + np.linalg.lstsq(effect, leak @ y - fit.offset - effect @ near, rcond=1e-3)[0]


def characters(fit: Predictor, records: Sequence[Record], visible: Array) -> list[Character]:
    """One for each output. `visible` is the least change that each sensor surely shows."""
    inputs, outputs = (np.ptp(np.vstack(s), axis=0) for s in zip(*records, strict=True))
    leak, effect = _at_rest(fit)
    integrates = np.abs(np.diag(leak)) * outputs < LEAK * (np.abs(effect) @ inputs)
    steps = settling = step_responses(fit, inputs / 2, LONGEST)
    if integrates.any():  # a fitted integrator leaks or grows a little, so fit its speed instead
        speeds = [(u[1:], np.where(integrates, np.diff(y, axis=0), y[1:])) for u, y in records]
        settling = step_responses(rough_fit(speeds), inputs / 2, LONGEST)
    found, radius = [], _radius(fit)
    for j, early in enumerate(np.abs(steps[:, :EARLY]).max(axis=1).T):
        i = int(early.argmax())
        # In a fast rig the fit's own error can be visible, but it is small beside the answer.
        delay = int(np.argmax(np.abs(steps[i, :, j]) > max(visible[j], 0.002 * early[i])))
        sign = 1 if steps[i, min(delay + 2, LONGEST), j] > 0 else -1
        path = settling[i, max(delay - 1, 0) :, j]
        if integrates[j] and (sign * path).max() > 2 * sign * path[-1]:  # a fitted speed may fade
            path = path[: max(int((sign * path).argmax()), 1) + 1]
        rise = _rise_time(path)
        if integrates[j]:
            found.append(Character(i, sign, "integrates", delay, max(rise - 0.5, 0)))
        elif radius > 1 + 1 / LONGEST:
            found.append(Character(i, sign, "unstable", delay, float(1 / np.log(radius))))
        else:
            found.append(Character(i, sign, "settles", delay, rise))
    return found


def _at_rest(fit: Predictor) -> tuple[Array, Array]:
    """At rest, `leak @ y = effect @ u + offset`."""
    outputs, inputs = fit.gamma.shape
    leak = np.eye(outputs) - fit.p2.reshape(outputs, -1, outputs).sum(axis=1)
    return leak, fit.gamma + fit.p1.reshape(outputs, -1, inputs).sum(axis=1)


def _radius(fit: Predictor) -> float:
    outputs, size = fit.p2.shape
    return float(np.abs(np.linalg.eigvals(np.vstack([np.eye(size)[outputs:], fit.p2]))).max())


def _rise_time(path: Array) -> float:
    """Of a path from zero. It is exact for a first-order lag, also below one sample."""
    left = np.maximum(1 - path / (path[-1] or 1), 1e-6)
    k = max(int(np.argmax(left < 1 - RISE)), 1)
    before, after = np.log(left[k - 1 : k + 1])
    return float(k - 1 + np.clip((before + 1) / max(before - after, 1e-9), 0, 1))
