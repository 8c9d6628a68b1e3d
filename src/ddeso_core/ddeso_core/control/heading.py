"""Decides which way the rig is about to move, so that friction and backlash are met that way.

The predicted speed decides where it stands out from the sensor's noise. Near a turn or at rest it
does not, and its sign would chatter. The reference and the error decide there.
"""

from typing import NamedTuple

import numpy as np

from ddeso_core.actuators.kind import Motion, MotionPart
from ddeso_core.arrays import Array
from ddeso_core.control.problem import Layout
from ddeso_core.model import Model

SURE = 3.0  # standard deviations of the predicted speed
CLOSE = 1.5  # rest tolerances of error that ask for no motion
CATCH_UP = 10.0  # samples in which an error counts as being made up
STALL = 8  # samples without progress
TINY = 1e-6  # of a rest tolerance: anything less is rounding error


def predicted_around(model: Model, channel: int, output: int, delay: int) -> Array:
    """`(2, x and the move)`: an output before and after the sample in which a command acts."""
    layout, predictor, outputs = Layout(model), model.predictor, model.outputs
    rows, own = np.zeros((model.horizon + 1, layout.size + 1)), slice(output, None, outputs)
    rows[0, layout.past_outputs[output - outputs]] = 1
    rows[1:, layout.past_moves] = predictor.p1[own]
    rows[1:, layout.past_outputs] = predictor.p2[own]
    rows[1:, -1] = predictor.gamma[own, channel]
    return rows[min(delay, model.horizon - 1) :][:2]


class DirectionConstants(NamedTuple):
    """What finding one input's motion needs.

    Attributes:
        on_x, on_move: from the programme's vector and the planned move to the predicted speed.
        sure: a predicted speed that stands out from the noise.
        sign, gain: the way in which a positive input moves the output, and how far in a sample.
        load, spring: the input that keeps the rig still at zero, and its growth with the output.
    """

    on_x: Array
    on_move: float
    sure: float
    sign: float
    gain: float
    load: float
    spring: float

    @classmethod
    def of(cls, model: Model, channel: int, part: MotionPart) -> "DirectionConstants":
        """For the input of that number, whose motion `part` follows."""
        sign = 1.0 if part.gain > 0 else -1.0
        before, after = sign * predicted_around(model, channel, part.output, part.delay)
        speed = (after + before) / 2 if part.of_speed else after - before
        noise = np.tile(model.rest_tolerance, model.past) * speed[Layout(model).past_outputs]
        load, spring = model.holding()
        stiffness = 0.0 if part.of_speed else float(spring[channel, part.output])
        sure, on_x, on_move = SURE * float(np.linalg.norm(noise)), speed[:-1].copy(), speed.item(-1)
        return cls(on_x, on_move, sure, sign, abs(part.gain), float(load[channel]), stiffness)


class Direction:
    """The motion of one input's mass, in the sample in which the next command acts."""

    def __init__(self, model: Model, channel: int, part: MotionPart) -> None:
        layout, outputs = Layout(model), model.outputs
        own = DirectionConstants.of(model, channel, part)
        self._on_x, self._on_move, self._sure, self._sign, self._gain = own[:5]
        self._load, self._spring, self._of_speed = own.load, own.spring, bool(part.of_speed)
        self._tolerance = float(model.rest_tolerance[part.output])
        self._now = layout.reference.start + part.output
        self._ahead = self._now + min(part.delay, model.horizon - 1) * outputs
        self._last = int(layout.past_outputs[part.output - outputs])
        self.reset()

    def reset(self) -> None:
        """Forgets the reference and the progress."""
        self._before: tuple[float, float, float] | None = None
        self._mark, self._waited = 0.0, 0
        self._motion = Motion(tolerance=self._tolerance / self._gain)

    def update(self, x: Array, move: float, wanted: float, resting: bool, held: bool) -> Motion:
        """Takes one step.

        Args:
            x: the programme's vector.
            move: its answer for this input.
            wanted: the effective input that follows from it.
            resting: whether the rig is at rest.
            held: whether this input is held still.
        """
        sign, tolerance, motion = self._sign, self._tolerance, self._motion
        position = sign * x.item(self._last)
        next_, ahead = sign * x.item(self._now), sign * x.item(self._ahead)
        earlier, now, before = self._before or (position, next_, ahead)
        self._before = (position, next_, ahead)

        predicted = float(self._on_x.dot(x)) + self._on_move * move
        asked = (ahead + before) / 2 if self._of_speed else ahead - before
        error = _beyond(now - position, CLOSE * tolerance)
        wish = asked if self._of_speed else asked + error / CATCH_UP
        motion.moving = _sign(predicted, self._sure)
        heading = motion.moving or _sign(wish, TINY * tolerance)
        if resting and not self._of_speed:
            heading = 0.0

        progress = heading * (position if self._of_speed else position - self._mark)
        motion.progressed = progress > CLOSE * tolerance
        if heading != motion.heading or motion.progressed or motion.stalled:
            self._mark, self._waited = position, 0
        self._waited += 1
        motion.heading, motion.stalled = heading, self._waited >= STALL and heading * error > 0
        motion.homing = abs(ahead - before) <= TINY * tolerance
        motion.speed = predicted / self._gain
        motion.seen = (position if self._of_speed else position - earlier) / self._gain
        motion.drive, motion.held = wanted - self._load - self._spring * sign * position, held
        return motion


def _beyond(value: float, threshold: float) -> float:
    return value - max(min(value, threshold), -threshold)


def _sign(value: float, threshold: float) -> float:
    return 1.0 if value > threshold else -1.0 if value < -threshold else 0.0
