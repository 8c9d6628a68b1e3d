"""Follows a rig's gain and dynamics while the loop runs.

The observer reads from the outputs what input each motion took on the rig of the records. If the
rig has changed, the input that was really sent is a mix of three parts of that reading, with the
factors of `Change`. This module forms the parts, and `factors` fits the mix.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Actuators, Chain, Change
from ddeso_core.arrays import Array
from ddeso_core.estimation.factors import STEPS, UNCHANGED, FactorFit
from ddeso_core.estimation.meter import Meter
from ddeso_core.estimation.waves import BLOCK
from ddeso_core.model import Model

NOISE = 0.012  # of an input's recorded range: that of the reading
SURE, FAINT = 3.0, 0.005  # times its noise, and of the range: a smaller mismatch is none
FICKLE = 0.15  # of the width of a dead zone or of friction: so much may be wear or stiction
ANOTHER = 0.5  # a factor whose logarithm changes by more makes a rig for which no tone holds
PHASE = BLOCK // 2  # the step of a block at which this work is done, away from that on the loads
SECOND_ORDER = 0.5  # of the input at the loop's frequencies, beside what the damping takes


class ChangeConstants(NamedTuple):
    """What following the changes needs.

    Attributes:
        on_input: `(inputs, steps)`, from an input to its mean as the outputs show it.
        on_outputs: `(inputs, 3, steps, outputs)`, from the outputs to the parts of that mean that
            the linear model needs for its inertia, its drag and its weight.
        parts: each input's `Change`, with factors of one.
        noises: `(inputs, windows)`, the least mismatch that counts in each window of the fit.
    """

    on_input: Array
    on_outputs: Array
    parts: list[Change]
    noises: Array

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
        taps, noises = meter.on_outputs * model.sensor_noise, []
        gaps = np.ptp(model.dead_zone, axis=1) + 2 * model.friction
        least = np.maximum(FAINT * spans, FICKLE * gaps)
        for steps in STEPS:
            means = np.apply_along_axis(np.convolve, 1, taps, np.full(steps, 1 / steps))
            noises.append(np.maximum(SURE * np.linalg.norm(means, axis=(1, 2)), least))
        parts, steps = _unchanged(model), meter.on_inputs.shape[1]
        # The outputs show only some steps later what a command did.
        rows = steps + max(part.delay for part in parts) + 3
        on_input = np.pad(-np.einsum("iji->ij", meter.on_inputs), [(0, 0), (2, rows - steps - 2)])
        on_outputs = np.zeros((model.inputs, 3, rows, model.outputs))
        on_outputs[:, 0, 2 : steps + 2] = meter.on_outputs
        for mean, own, part in zip(on_input, on_outputs, parts, strict=True):
            before, after = np.roll(mean, part.delay - 1), np.roll(mean, part.delay)
            own[1:, :, part.output] = (
                part.damping * (after - before),
                part.spring * (after + before) / 2,
            )
            own[0] -= own[1] + own[2]
        return cls(on_input, on_outputs, parts, np.transpose(noises))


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
        self._recorded = model.friction.tolist()
        self.rows = self._own.on_input.shape[1] + BLOCK - 1
        self._on_input = (
            _sliding(self._own.on_input[:, None, :, None])[:, 0, :, 1:].swapaxes(1, 2).copy()
        )
        self._on_outputs = _sliding(self._own.on_outputs)
        self._fits = [FactorFit(noise) for noise in self._own.noises.tolist()]

    def reset(self) -> None:
        """Empties the windows, as after a gap in the samples."""
        for fit in self._fits:
            fit.reset()

    def update(self, rows: Array, actuators: Actuators, *, free: bool) -> Actuators:
        """The actuators with any new change, if it is `free` to make one; or the same object."""
        y, block = rows[:, len(actuators) :], np.empty((4, BLOCK))
        parts = self._on_outputs.dot(y.ravel())
        for i, (chain, fit, mean) in enumerate(
            zip(actuators, self._fits, self._on_input, strict=True)
        ):
            sent = chain.shape(rows[1:, i])
            sent = chain.gain.felt(sent, y, self._tolerances) if chain.gain else sent
            block[0], block[1:] = sent.dot(mean), parts[i]
            if chain.friction:
                block[2] -= chain.friction.felt(0 * sent, y, self._tolerances).dot(mean)
            if chain.load:
                block[3] -= chain.load.along(y)[:-1].dot(mean)
            fit.add(block)
            now = chain.change.factors if chain.change else UNCHANGED
            if free and (new := fit.revised(now)) != now:
                changed = replace(self._own.parts[i], inertia=new[0], drag=new[1], weight=new[2])
                found = chain.without(Change) if new == UNCHANGED else chain.with_part(changed)
                found = _counted_once(found, self._recorded[i], new[1] / now[1])
                actuators = actuators.with_chain(i, found)
        return actuators


def _counted_once(chain: Chain, recorded: float, drag: float) -> Chain:
    """Adaptation may have taken this rise or fall of the `drag` for wear. That is taken back."""
    if not (part := chain.friction):
        return chain
    size = sorted([recorded, part.size, part.size / drag])[1]
    return chain if size == part.size else chain.with_part(part.resized(size))


def _sliding(taps: Array) -> Array:
    """From `(inputs, terms, steps, channels)`: those taps at each step of a block, flattened."""
    shifted = [np.pad(taps, [(0, 0), (0, 0), (k, BLOCK - 1 - k), (0, 0)]) for k in range(BLOCK)]
    return np.stack(shifted, axis=2).reshape(*taps.shape[:2], BLOCK, -1)
