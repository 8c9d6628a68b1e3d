"""Follows a rig's gain and dynamics while the loop runs.

The observer reads from the outputs what input each motion took on the rig of the records. If the
rig has changed, the input that was really sent is a mix of three parts of that reading, with the
factors of `Change`. A load is no such mix, so new factors are believed only if they explain nearly
all of the mismatch.

Under feedback one steady tone fits some factors whatever its cause. So the factor on the inertia,
which sets the loop's gain, changes only if that explains far more than a periodic load would.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Actuators, Chain, Change
from ddeso_core.arrays import Array
from ddeso_core.estimation.meter import Meter
from ddeso_core.estimation.waves import BLOCK
from ddeso_core.model import Model

NOISE = 0.012  # of an input's recorded range: that of the reading
KEPT = 48  # values in each of the two windows: of single steps, and of means over a block
LEAST, MOST = 0.2, 6.0  # of a factor
SURE = 3.0  # times the reading's noise: a smaller mismatch is none
FAINT = 0.01  # of the range: the same
UNMOVED, SETTLED = 0.22, 0.07  # of the reading: the same, before and after a first change
LEFT = 0.12  # of the mismatch's square: the most that new factors may leave
BETTER = 0.35  # of what a periodic load would leave
WILD = 0.5  # of the range: a command that swings further is answering no periodic load
PULL = 0.02  # of the mismatch's square: the price of doubling a factor that the data hardly show
SAME = 1.12  # factors within this ratio of one are no change
SECOND_ORDER = 0.5  # of the input at the loop's frequencies, beside what the damping takes


class ChangeConstants(NamedTuple):
    """What following the changes needs.

    Attributes:
        on_inputs, on_outputs: as in `Meter`, but the first gives the inputs' mean.
        parts: each input's `Change`, with factors of one.
        noises: `(inputs,)`, the least mismatch that counts in a step.
        spans: `(inputs,)`, the range of each effective input.
    """

    on_inputs: Array
    on_outputs: Array
    parts: list[Change]
    noises: Array
    spans: Array

    @staticmethod
    def suit(model: Model) -> bool:
        """Within its play a rig does not answer, which looks like a large inertia."""
        shown = len(model.visible) == model.inputs <= model.outputs
        return model.learns_loads and shown and not model.backlash.any()

    @classmethod
    def of(cls, model: Model) -> "ChangeConstants":
        """They depend on the model alone."""
        spans = np.ptp(model.actuator.effective(model.input_range.T), axis=0)
        meter = Meter.of(model, NOISE * spans)
        noises = np.maximum(SURE * meter.noise, FAINT * spans)
        return cls(-meter.on_inputs, meter.on_outputs, _unchanged(model), noises, spans)

    @property
    def late(self) -> int:
        """Steps until the outputs have shown what a command did."""
        return max(part.delay for part in self.parts) + 1


def _unchanged(model: Model) -> list[Change]:
    """Pairs each input with an output, and reads spring and damping off the inverse response."""
    from scipy.optimize import linear_sum_assignment

    rig, parts, load = model.low_order, [], model.holding()[0]
    pulses = np.abs(rig.pulses(max(model.horizon, 20))) / model.sensor_noise[:, None]
    _, outputs = linear_sum_assignment(np.log(pulses.sum(axis=0).T + 1e-300), maximize=True)
    slow, quick = 0.01, 2 * np.pi / max(model.horizon, 20)
    inverse = np.linalg.pinv(rig.transfer(np.exp(1j * np.array([slow, quick])))[:, outputs])
    for i, j in enumerate(outputs.tolist()):
        delay = int(np.argmax(pulses[:, j, i] > 0.02 * pulses[:, j, i].max()))
        low, high = inverse[:, i, i] * np.exp(-1j * np.array([slow, quick]) * (delay + 0.5))
        spring, damping = float(low.real), float(low.imag / slow)
        if abs(high - spring - 1j * quick * damping) < SECOND_ORDER * abs(high - spring):
            damping = 0.0  # of a first-order lag, that term is the inertia
        parts.append(Change(j, delay, float(load[i]), spring, damping))
    return parts


class ChangeTracker:
    """Takes a block of samples at a time.

    Attributes:
        rows: how many rows (u, y) of recent steps it needs.
    """

    def __init__(self, model: Model) -> None:
        self._own, self._tolerances = ChangeConstants.of(model), model.rest_tolerance
        self._steps = self._own.on_inputs.shape[1]
        self.rows = self._steps + BLOCK + self._own.late + 1
        self._slid = np.add.outer(np.arange(BLOCK), np.arange(self._steps)) + 1
        self.reset()

    def reset(self) -> None:
        """Empties the windows, as after a gap in the samples."""
        inputs = len(self._own.parts)
        # Rows are what was sent, then the inertia's, the drag's and the weight's part of it.
        self._fast, self._slow = np.zeros((2, inputs, 4, KEPT))
        self._sent = np.zeros((inputs, 2, KEPT // BLOCK))
        self._blocks, self._since = 0, [0] * inputs

    def update(self, rows: Array, actuators: Actuators) -> Actuators:
        """The actuators with any new change, or else the same object."""
        self._blocks += 1
        self._read(rows, actuators)
        if self._blocks < KEPT // BLOCK:
            return actuators
        for i, chain in enumerate(actuators):
            self._since[i] += 1
            now = np.array(chain.change.factors if chain.change else (1.0, 1.0, 1.0))
            new = self._quickly(i, now)
            if new is not None:
                self._since[i] = 0
            elif self._since[i] >= KEPT:
                new = _explaining(self._slow[i], now, self._own.noises[i] / SURE, inertia=False)
            if new is not None:
                actuators = actuators.with_chain(i, self._with(i, chain, new))
        return actuators

    def _with(self, i: int, chain: Chain, factors: Array) -> Chain:
        if np.abs(np.log(factors)).max() < np.log(SAME):
            return chain.without(Change)
        inertia, drag, weight = factors.tolist()
        part = replace(self._own.parts[i], inertia=inertia, drag=drag, weight=weight)
        return chain.with_part(part)

    def _read(self, rows: Array, actuators: Actuators) -> None:
        own, inputs, slid = self._own, len(actuators), self._slid
        y, tolerances, terms = rows[:, inputs:], self._tolerances, []
        for i, (chain, part) in enumerate(zip(actuators, own.parts, strict=True)):
            shaped = chain.shape(rows[1:, i])
            sent = chain.gain.felt(shaped, y, tolerances) if chain.gain else shaped
            drag, weight = part.terms(y)
            linear = drag + weight
            if chain.friction:
                drag = drag - chain.friction.felt(0 * sent, y, tolerances)
            if chain.load:
                weight = weight - chain.load.along(y)[:-1]
            terms.append((sent, -linear, drag, weight))
            self._sent[i, :, :-1] = self._sent[i, :, 1:]
            self._sent[i, :, -1] = shaped[-BLOCK:].min(), shaped[-BLOCK:].max()
        new = np.einsum(
            "ij,isbj->isb", np.einsum("iji->ij", own.on_inputs), np.array(terms)[..., slid]
        )
        new[:, 1] += np.einsum("ijo,bjo->ib", own.on_outputs, y[1:][slid])
        self._fast = np.concatenate([self._fast[..., BLOCK:], new], axis=2)
        self._slow = np.concatenate([self._slow[..., 1:], new.mean(axis=2, keepdims=True)], axis=2)

    def _quickly(self, i: int, now: Array) -> Array | None:
        window, noise = self._fast[i], self._own.noises[i]
        new = _explaining(window, now, noise, inertia=True)
        if new is None or np.ptp(self._sent[i]) > WILD * self._own.spans[i]:
            return new
        rest = _beside_a_tone(window[0] - now @ window[1:])
        left = np.var(window[0] - new @ window[1:])
        return new if left < BETTER * rest and rest > (noise * now[0]) ** 2 else None


def _explaining(window: Array, now: Array, noise: float, *, inertia: bool) -> Array | None:
    """New factors, if there is a mismatch and they explain it. That of the inertia may be fixed."""
    centred = window - window.mean(axis=1, keepdims=True)
    moments = centred @ centred.T / KEPT
    gram, pulls = moments[1:, 1:], moments[0, 1:]

    def left(factors: Array) -> float:
        return float(moments[0, 0] - 2 * pulls @ factors + factors @ gram @ factors)

    before, share = left(now), UNMOVED if (now == 1).all() else SETTLED
    if not before > max((noise * now[0]) ** 2, share**2 * (now @ gram @ now)):
        return None
    price = before / now**2 * [PULL / 10 if inertia else 1e9, PULL, PULL]
    new = np.linalg.solve(gram + np.diag(price), pulls + price * now)
    # What the data do not show follows the inertia, but too much push against friction hunts.
    ratio = new[0] / now[0] if inertia else 1.0
    if not (ratio > 0 and LEAST / 1.5 < new[0] < 1.5 * MOST):
        return None
    likely = now * [ratio, min(ratio, 1), ratio]
    price = price * (now / likely) ** 2
    new = np.clip(np.linalg.solve(gram + np.diag(price), pulls + price * likely), LEAST, MOST)
    new[0] = new[0] if inertia else now[0]
    return new if left(new) < LEFT * before else None


def _beside_a_tone(mismatch: Array) -> float:
    """The variance that the best steady tone leaves, from a notch a quarter of its period wide."""
    x, lag = mismatch - mismatch.mean(), 1
    while lag < KEPT // 4 and x[lag:] @ x[:-lag] > 0.5 * (x @ x):
        lag += 1
    ends, middle = x[2 * lag :] + x[: -2 * lag], x[lag:-lag]
    ends, middle = ends - ends.mean(), middle - middle.mean()
    turn = ends @ middle / (middle @ middle + 1e-300)
    return float(np.mean((ends - turn * middle) ** 2) / (2 + turn**2))
