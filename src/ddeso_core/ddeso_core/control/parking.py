"""Keeps the command still once there is nothing left to correct.

Around zero effective input, every flicker of the sensor would send the command across the band.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Chain
from ddeso_core.identification.predictors import step_responses
from ddeso_core.model import Model

# Both in tolerances, of which one is half a count, or the noise's standard deviation.
WANDER = 1.8  # the mean may stray this far: to either count around a set-point between two
FLICKER = 4.5  # the mean of the last two samples may stray this far
COUNT = 2.0
PATIENCE = 4  # windows
FAR = 12.0  # beyond this error, what was learned about the load is stale
LOADED = 6.0  # an input carries a load if its sum would have moved the output this far
MEMORY = 200  # windows over which the load is averaged, at most
COASTS = 0.2  # share of its speed that a rig may keep after three horizons, and still be let go
MOST_BACKOFF = 64


class Rest:
    """At rest, the set-point stands still and the sensor cannot tell that it is missed.

    Integral action hunts a set-point between two counts for ever, and its mean error then never
    stays within the tolerance. So rest also begins after a long stay within `WANDER`, and ends
    only beyond that. A rig that keeps leaving rest, but never by a whole count, lies on the very
    line between two counts. From then on either will do.

    Attributes:
        resting: the rig is at rest.
        around: steps in a row for which it has been within `FAR` of this set-point.
        near, close: the same for a mean error within `WANDER`, and within the tolerance.
    """

    def __init__(self, model: Model) -> None:
        self._all = model.rest_tolerance.tolist()
        self.heed(range(model.outputs))
        self._steps = model.past
        self._smoothing = 2 / (model.past + 1)
        self.reset()

    def heed(self, outputs: Iterable[int]) -> None:
        """Only these outputs have a set-point."""
        self._tolerances = [(j, self._all[j]) for j in outputs]

    def reset(self) -> None:
        """Starts again, as for a new set-point."""
        self._set_point: list[float] = []
        self._means: list[float] = []
        self._errors: list[float] = []
        self.around = self.near = self.close = 0
        self.resting = False
        self._slips = 0  # times that rest has ended since the error last passed a count
        self._rested, self._backoff = 0, 1

    def update(self, y: list[float], set_point: list[float]) -> bool:
        """Takes the outputs and their set-points, and returns `resting`."""
        if set_point != self._set_point:
            self.reset()
            self._set_point, self._means = set_point, [0.0] * len(y)
            self._errors = [0.0] * len(y)
            return False
        means, near, close = self._means, self.near + 1, self.close + 1
        wander = WANDER if self._slips < 2 else COUNT
        self.around += 1
        for i, tolerance in self._tolerances:
            error = y[i] - set_point[i]
            means[i] += self._smoothing * (error - means[i])
            strays = abs(error + self._errors[i]) > 2 * FLICKER * tolerance
            self._errors[i], error, mean = error, abs(error), abs(means[i])
            if error > COUNT * tolerance:
                self._slips = 0
                if error > FAR * tolerance:
                    self.around = 0
            if mean > wander * tolerance or strays:
                if self.resting:
                    # A rig that falls over whenever it is let go is let go ever more rarely.
                    fell = self._rested < 2 * self._steps and strays
                    self._backoff = min(4 * self._backoff, MOST_BACKOFF) if fell else 1
                self._slips += self.resting
                near, close, self.resting = 0, 0, False
            elif mean > tolerance:
                close = 0
        steps = self._steps * self._backoff
        if close >= steps or (close and near >= PATIENCE * steps):
            self.resting = True
        self._rested = self._rested + 1 if self.resting else 0
        self.near, self.close = near, close
        return self.resting


class HoldConstants(NamedTuple):
    """What holding one input needs of a model.

    Attributes:
        least: a sum of effective inputs that shows a load.
        stays: the rig stops by itself.
        sticks: friction holds it wherever it stops.
    """

    least: float
    stays: bool
    sticks: bool

    @classmethod
    def of(cls, model: Model, channel: int) -> "HoldConstants":
        """For the input of that number."""
        steps = model.predictor.gamma[:, channel].reshape(model.horizon, -1)
        pulse = np.abs(np.diff(steps, axis=0, prepend=0)).max(axis=0)
        least = LOADED / float(np.max(pulse / model.rest_tolerance) + 1e-300)
        friction, stays = model.actuator[channel].friction, _stays_put(model, channel)
        # A cart that friction holds would still drop its pendulum.
        held = stays or model.outputs <= model.inputs
        return cls(least, stays, bool(friction and not friction.of_speed) and held)


class Hold:
    """Finds the effective input at which one input can be left while the rig rests.

    Between two moments at the same place, the input's mean is the load that it carries. Each slip
    and recovery sharpens that mean, so slips become ever rarer.
    """

    def __init__(self, model: Model, channel: int) -> None:
        self._least, self._stays, self._sticks = HoldConstants.of(model, channel)
        self._steps, self._smoothing = model.past, 2 / (model.past + 1)
        self.reset()

    def reset(self) -> None:
        """Forgets the load."""
        self._lately = self._mean = 0.0
        self._count = 0
        self._held: float | None = None

    def update(self, rest: Rest, chain: Chain, v: float, crosses: bool) -> float | None:
        """The value to hold, or None to go on controlling. Call it whenever `rest.around` is set.

        Args:
            rest: updated for this step.
            chain: the input's actuator.
            v: the effective input of the last step.
            crosses: the planned one lies across a band from it, or in the band.
        """
        if rest.around == 1:
            self.reset()
        self._lately += self._smoothing * (v - self._lately)
        if self._count or rest.resting:
            self._count += self._count < MEMORY * self._steps
            self._mean += (v - self._mean) / self._count
        # Under a load the rig creeps, and is caught as soon as the sensor shows it.
        if not rest.resting or (self._held and not self._sticks and not rest.close):
            self._held = None
        elif self._held is None:
            known = self._count >= PATIENCE * self._steps
            if self._sticks:
                self._held = v
            elif not self._stays:
                return None
            elif max(abs(self._mean) * self._count, abs(self._lately) * self._steps) > self._least:
                flawed = len(chain.parts) > bool(chain.change)
                self._held = self._mean if known and flawed and rest.close >= self._steps else None
            elif crosses or (known and chain.motion_parts):
                self._held = 0.0
        return self._held


def _stays_put(model: Model, channel: int) -> bool:
    """Whether the rig stops by itself after a pulse: it neither falls over nor coasts for long."""
    span = max(model.horizon, 20)
    step = step_responses(model.absolute, np.ones(model.inputs), 4 * span)[channel]
    outputs = np.diff(step, axis=0, prepend=0) / model.rest_tolerance
    late = np.abs(np.mean(outputs[-span:], axis=0) - np.mean(outputs[-2 * span : -span], axis=0))
    return bool(late.max() / span < COASTS * np.abs(np.diff(outputs[:span], axis=0)).max())
