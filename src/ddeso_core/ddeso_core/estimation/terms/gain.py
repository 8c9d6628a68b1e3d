"""A rig whose gain or dynamics have changed.

The linear model needs an input for the rig's inertia, for its drag, and for its weight. On a
changed rig, the input that was sent is a mix of those three parts, with the factors of `Change`.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ddeso_core.actuators import Chain, Change
from ddeso_core.arrays import Array
from ddeso_core.estimation.terms.term import FAST, STEADY, Term, Window
from ddeso_core.model import Model

LEAST, MOST = 0.2, 6.0  # of a factor
LARGE = 2.0  # a change of one
SECOND_ORDER = 0.5  # of the input at the loop's frequencies, beside what the damping takes


class _Factors(Term):
    """Factors of `Change`, each less one.

    Attributes:
        part: the input's `Change`, with factors of one.
    """

    switch, scales_motion = "follow_rig", True
    names: ClassVar[tuple[str, ...]]

    def __init__(self, model: Model, channel: int) -> None:
        count = len(self.names)
        super().__init__(channel, [LARGE] * count, [LEAST - 1] * count, [MOST - 1] * count)
        self.part, self._chain = _unchanged(model)[channel], model.actuator[channel]

    @classmethod
    def of(cls, model: Model, channel: int) -> Term | None:
        """Within its play a rig does not answer, which looks like a large inertia."""
        shown = len(model.visible) == model.inputs <= model.outputs
        return cls(model, channel) if shown and not model.backlash.any() else None

    def applied(self, chain: Chain, values: list[float]) -> Chain:
        factors: dict[str, Any] = {name: 1 + x for name, x in zip(self.names, values, strict=True)}
        return chain.with_part(replace(chain.change or self.part, **factors))


class Inertia(_Factors):
    """It sets the loop's gain."""

    names, rival = ("inertia",), STEADY

    def regressors(self, window: Window, trusted: Array) -> Array:
        rows = window.rows(self.channel, np.add(*self.part.terms(window.y))[None])
        rows[0, self.channel] -= window.motion[self.channel]
        return rows


class Resistance(_Factors):
    """Drag and weight. A slow load is rejected, and so gives them no plausible factors."""

    names, rival = ("drag", "weight"), FAST

    def regressors(self, window: Window, trusted: Array) -> Array:
        chain, (drag, weight) = self._chain, self.part.terms(window.y)
        if chain.friction:
            drag = drag + chain.friction.level * window.directions[self.channel]
        if chain.load:
            weight = weight - chain.load.along(window.y)[:-1]
        return window.rows(self.channel, -np.array([drag, weight]))


def _unchanged(model: Model) -> list[Change]:
    """Pairs each input with an output, and reads spring and damping off the inverse response."""
    from scipy.optimize import linear_sum_assignment

    rig, parts, load = model.low_order, [], model.holding()[0]
    pulses = np.abs(rig.pulses(max(model.horizon, 20))) / model.sensor_noise[:, None]
    slow, quick, moved = 0.01, 2 * np.pi / max(model.horizon, 20), pulses.sum(axis=0)
    if model.outputs > model.inputs:  # a swing or a current shows no steady motion
        lasting = np.abs(rig.transfer(np.exp(1j * np.array([slow / 10]))))[0]
        moved = lasting / model.sensor_noise[:, None]
    _, outputs = linear_sum_assignment(np.log(moved.T + 1e-300), maximize=True)
    inverse = np.linalg.pinv(rig.transfer(np.exp(1j * np.array([slow, quick])))[:, outputs])
    for i, j in enumerate(outputs.tolist()):
        delay = int(np.argmax(pulses[:, j, i] > 0.02 * pulses[:, j, i].max()))
        low, high = inverse[:, i, i] * np.exp(-1j * np.array([slow, quick]) * (delay + 0.5))
        spring, damping = float(low.real), float(low.imag / slow)
        if abs(high - spring - 1j * quick * damping) < SECOND_ORDER * abs(high - spring):
            damping = 0.0  # of a first-order lag, that term is the inertia
        parts.append(Change(j, delay, float(load[i]), spring, damping))
    return parts
