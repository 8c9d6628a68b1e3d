"""Notices that a rig no longer answers, which no load or change of gain would explain.

- A noisy reading has lost its noise.
- A reading repeats itself, although the input has moved by enough to show.
- An input is at its limit, the outputs make no headway, and either they move as they would with no
  input at all, or they have not moved since before the input rose.

A rig that is only overloaded has given way to its load, and still shows that it is driven.
"""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.estimation.meter import Meter
from ddeso_core.estimation.stillness import Stillness
from ddeso_core.estimation.swings import Swings
from ddeso_core.model import Model

LOST, OSCILLATING = STOPS = "lost", "oscillating"
# Shares of an input's range.
AT_LIMIT, NEAR_LIMIT = 0.05, 0.2
SLACK, STICKS = 0.03, 0.25  # the least move under a still reading; the same if the rig may stick
NOISE = 0.01  # of the reading of the load
LEAST = 0.1  # a smaller shortfall may be the model's error
WILD = 1.5  # no rig moves like that, even with
MOST_GAIN = 4.5  # times its gain
HEADWAY = 0.1  # of what the input should give
LEAST_GAIN, HOLDING = (
    0.24,
    0.6,
)  # of the input, or of what holds it: a rig that shows more is driven
SUSPECT, SUSPECT_GAIN = 0.25, 0.55  # from this share of the patience on, it must show so much
UNMOVED, SHOWS = 10.0, 12.0  # rest tolerances: no movement; one that surely changes a reading
WEAR = 4.0  # times the friction and the dead zone that were fitted
LONGEST_WAIT = 20  # times the patience
MOST_CREPT = 4  # times the patience
TIMID = 0.1  # of a step's suspicion, once a load may have crept up to the limit
PINNED = 0.22  # of `NEAR_LIMIT`: so far beyond its mark, an input has no room left
ASKED = 3.0  # times as far as a rig has given way: a larger error is not the load's
FURTHER = 3.0  # times as far as an input has gone under a reading that then followed after all
FEWEST_STEPS = 10
FORGIVEN = 0.5  # of a step's suspicion, by each step without any


class WatchConstants(NamedTuple):
    """What the rule needs of a model and its limits. Shapes are as in `Meter`, or `(inputs,)`.

    Attributes:
        mean: from the effective inputs to their mean, as the outputs show it by now.
        motion: from the outputs, less the newest, to the input that such a motion takes.
        load, spring: as from `Model.holding`.
        marks: `(inputs, 2)`: the commands beyond which an input counts as at its limit.
        near: the distance from a mark within which it counts as near a limit.
        span: the range of each effective input.
        least: the least shortfall that counts.
        idle: the effective input of the safe input.
        output: the output that each input moves most.
        sign: of that output's answer.
        slack: the move of the effective input that a still reading must follow,
        wait: within so many steps.
        patience: steps of suspicion until the rig is lost.
    """

    mean: Array
    motion: Array
    load: Array
    spring: Array
    marks: Array
    near: Array
    span: Array
    least: Array
    idle: Array
    output: Array
    sign: Array
    slack: Array
    wait: Array
    patience: int

    @classmethod
    def of(cls, model: Model, limits: tuple[Array, Array], safe: Array) -> "WatchConstants":
        """An input without limits is never at one."""
        ends = np.where(np.isfinite(limits), limits, model.input_range.T)
        span = np.abs(np.diff(model.actuator.effective(ends), axis=0))[0]
        recorded = np.ptp(model.input_range, axis=1)
        meter = Meter.of(model, NOISE * np.maximum(span, recorded))
        width = np.abs(ends[1] - ends[0])
        marks = np.transpose(limits) + AT_LIMIT * np.outer(width, [1, -1])
        steps = meter.on_inputs.shape[1]
        moved = np.abs(model.low_order.pulses(steps).sum(axis=0)) / model.sensor_noise[:, None]
        least = np.maximum(LEAST * np.maximum(span, recorded), 6 * meter.noise)
        idle, patience = model.actuator.effective(safe), max(FEWEST_STEPS, 2 * steps)
        output = moved.argmax(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable rig's answer
            rises = model.low_order.pulses(LONGEST_WAIT * patience).cumsum(axis=0)
            rises = rises[:, output, range(model.inputs)] / (SHOWS * model.rest_tolerance[output])
        sign, rises = np.sign(rises[2 * patience]), np.nan_to_num(np.abs(rises), posinf=1e100)
        slack = np.maximum(SLACK * span, 1.1 / np.maximum(rises.max(axis=0), 1e-100))
        wait = np.maximum(np.argmax(slack * rises >= 1, axis=0), 1.0 * patience)
        slack += WEAR * (model.friction + np.ptp(model.dead_zone, axis=1))
        slack += STICKS * span * (model.backlash > 0)
        taps = -meter.on_inputs, meter.on_outputs
        sizes = marks, NEAR_LIMIT * width, span, least, idle
        return cls(*taps, *model.holding(), *sizes, output, sign, slack, wait, patience)


class Watched(Protocol):
    """What a controller tells the watch."""

    actuators: Actuators
    """As it knows them now. Only a change of the rig is taken from them."""

    @property
    def asked(self) -> Array:
        """`(outputs,)`: the reference of the next step."""


class _Input:
    """What is kept of one input, and of the output that it moves most.

    Attributes:
        smooth: the effective input's mean over about the meter's window.
        place: where the output was when it last moved clearly.
        way, age: the sign of the input that gives that move, and the steps since.
        travel: how far it had then gone that way without a rest.
        command, headway: `smooth` then, and the input that the motion took.
        lowest, highest: of `smooth` since then.
        crept: steps for which the input has been near a limit lately, but not at it.
        rested: `smooth`, once the reading had stood for a window.
        away, followed: how far it is from that, and the most from which a reading has followed.
        ignored, dose: steps in a row that it has been far from that, and how far in all.
    """

    def __init__(self, own: WatchConstants, i: int, tolerance: float) -> None:
        self.low, self.high = own.marks[i].tolist()
        self.output, self.sign, self.tolerance = int(own.output[i]), float(own.sign[i]), tolerance
        self.idle, self.least, self.span = (float(x[i]) for x in (own.idle, own.least, own.span))
        self.near, self.slack, self.wait = (float(x[i]) for x in (own.near, own.slack, own.wait))
        self.swings = Swings(self.low, self.high, UNMOVED * tolerance)
        self.stillness = Stillness()
        self.smooth = self.way = self.place = self.headway = self.lowest = self.highest = 0.0
        self.travel = self.command = 0.0
        self.rested = self.away = self.followed = self.dose = self.suspicion = 0.0
        self.age = self.crept = self.ignored = 0


class Watch:
    """Takes every sample. It does little while no input is near a limit.

    Attributes:
        verdict: `LOST` or `OSCILLATING` from then on until `reset`, and empty before.
    """

    def __init__(self, model: Model, constants: WatchConstants, swings: bool = True) -> None:
        self.constants, self._actuator, self._minds_swings = constants, model.actuator, swings
        self._tolerances = model.rest_tolerance[constants.output].tolist()
        self._window = constants.mean.shape[1]
        self._rows: deque[list[float]] = deque(maxlen=self._window)
        self.reset()

    def reset(self) -> None:
        """Forgets the samples, and any suspicion."""
        self._rows.clear()
        self._inputs = [_Input(self.constants, *each) for each in enumerate(self._tolerances)]
        self.verdict = ""

    def take(self, u: list[float], y: list[float], controller: Watched) -> str:
        """Takes the input of the step that ended with `y`, and returns `verdict`."""
        first = not self._rows
        self._rows.append(u + y)
        for i, own in enumerate(self._inputs):
            now, v = y[own.output], self._actuator[i].effective(u[i])
            if first:
                own.smooth = own.lowest = own.highest = own.command = v
                own.place = now
            own.smooth += (v - own.smooth) * 2 / (self._window + 1)
            lost = own.stillness.is_stuck(now, abs(v - own.idle) < own.least)
            if own.stillness.stands:
                lost = self._is_ignored(own) or lost
            elif own.away:
                own.followed, own.away = max(own.followed, own.away), 0.0
            side = 1 if u[i] >= own.high else -1 if u[i] <= own.low else 0
            room = own.high - u[i] if own.high - u[i] < u[i] - own.low else u[i] - own.low
            self._follow(i, own, room, now, controller.actuators)
            missing = side and side * own.sign * (controller.asked.item(own.output) - now)
            if side and self._falls_short(i, own, side, v, missing, controller.actuators):
                own.suspicion = max(own.suspicion + self._weight(own, room, missing), 0.0)
            elif own.suspicion:
                own.suspicion = max(own.suspicion - FORGIVEN, 0.0)
            if lost or own.suspicion >= self.constants.patience:
                self.verdict = self.verdict or LOST
            if (
                self._minds_swings
                and (side or own.swings.side)
                and own.swings.take(side, u[i], now, controller.asked.item(own.output))
            ):
                self.verdict = self.verdict or OSCILLATING
        return self.verdict

    def _is_ignored(self, own: _Input) -> bool:
        """Whether a reading that stands has failed to follow the input."""
        # The input that stops a motion says nothing of the one that holds the rig.
        if own.stillness.stands <= (self._window if own.age <= 2 * self._window else 1):
            own.rested = own.smooth
        slack = own.slack + STICKS * own.span * (abs(own.rested - own.idle) < own.least)
        own.away = abs(own.smooth - own.rested)
        far = own.away / max(slack, FURTHER * own.followed)
        own.ignored, own.dose = (own.ignored + 1, own.dose + far) if far > 1 else (0, 0.0)
        # A sensor that reports only larger changes takes longer to show one.
        coarse = own.stillness.finest / (2 * own.tolerance) if own.stillness.change else 1.0
        return (
            own.dose > own.wait * max(coarse, 1)
            and own.ignored > self._window + own.stillness.slowest
        )

    def _follow(self, i: int, own: _Input, room: float, y: float, known: Actuators) -> None:
        """Keeps what the rig did when its output last moved. `room` is the input's, to a mark."""
        own.age += 1
        if own.near > room > 0:
            own.crept = min(own.crept + 1, MOST_CREPT * self.constants.patience)
        elif own.crept and room > 0:
            own.crept -= 1
        if abs(y - own.place) > UNMOVED * own.tolerance:
            way = own.sign if y > own.place else -own.sign
            goes_on = way == own.way and own.age <= 2 * self._window
            own.travel = own.travel * goes_on + abs(y - own.place)
            own.way, own.place, own.age = way, y, 0
            own.lowest = own.highest = own.command = own.smooth
            own.headway = self._push_and_headway(i, known)[1] if room < own.near else 0.0
        elif own.age == self._window // 2:  # so that noise cannot complete a move that has ended
            own.place = y
        # An input that has stopped a rig from giving way has been answered. A leap is no such move.
        leapt = own.stillness.stands and abs(own.stillness.change) > UNMOVED * own.tolerance
        answered = own.way * (own.age <= 2 * self._window and not leapt)
        if own.smooth < own.lowest or answered < 0:
            own.lowest = own.smooth
        if own.smooth > own.highest or answered > 0:
            own.highest = own.smooth

    def _falls_short(
        self, i: int, own: _Input, side: int, v: float, missing: float, known: Actuators
    ) -> bool:
        """Whether the outputs fail to answer an input that is at its limit on this side."""
        push, headway, alone = (side * x for x in self._push_and_headway(i, known))
        low, high = sorted((push, MOST_GAIN * push))
        if max(low - headway, headway - high) > WILD * own.span + own.least:
            return True
        headway = max(headway, alone)  # beside a heavier output, a coupled one seems to undo it
        if not (push > 0 and headway < HEADWAY * push and push - headway > own.least):
            return False
        drive, patience = side * (v - own.idle), self.constants.patience
        enough = (SUSPECT_GAIN if own.suspicion > SUSPECT * patience else LEAST_GAIN) * drive
        if drive - push > own.least and own.suspicion <= SUSPECT * patience:
            enough = min(enough, HOLDING * (drive - push))
        if side * own.way > 0 and own.age < self._window:  # it gains ground
            enough = min(enough, HEADWAY * drive)
        undriven = drive > own.least and drive - push + headway < enough
        since = own.smooth - own.lowest if side > 0 else own.highest - own.smooth
        if missing > ASKED * own.travel:  # then it is the reference that has moved
            since = max(since, side * (own.smooth - own.command))
        since += max(side * own.headway, 0)
        return undriven or (since > own.least and headway < HEADWAY * since)

    def _weight(self, own: _Input, room: float, missing: float) -> float:
        """Of such a step. A load that has crept up leaves no mean error while it is borne."""
        if own.crept < self.constants.patience:
            return 1.0
        if missing > UNMOVED * own.tolerance:
            return 1.0 if room < -PINNED * own.near else -1.0
        return TIMID * min(max(missing / own.tolerance, -1.0), 1.0)

    def _push_and_headway(self, i: int, known: Actuators) -> tuple[float, float, float]:
        """The input beyond what holds the rig, and what all outputs, or its own, take."""
        own = self.constants
        if len(self._rows) < self._window:
            return 0.0, 0.0, 0.0
        rows, inputs = np.array(self._rows), len(self._inputs)
        y, v = rows[-1, inputs:], self._actuator.effective(rows[:, :inputs])
        gains, (inertia, _, weight) = self._actuator.gains(y.tolist()), known.changes.T
        still = (own.load + own.spring @ y - self._actuator.loads(y.tolist())) / gains
        still = own.idle + weight * (still - own.idle)
        each = (own.motion[i] * (rows[:, inputs:] - y)).sum(axis=0) * inertia[i] / gains[i]
        headway, push = float(each.sum()), float(np.vdot(own.mean[i], v - still))
        return push, headway, each.item(own.output[i]) if inputs > 1 else headway
