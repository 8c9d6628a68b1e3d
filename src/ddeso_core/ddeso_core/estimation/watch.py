"""Notices that a rig no longer answers, which no load or change of gain would explain.

A noisy reading that has lost its noise is stuck. Two more signs only raise a suspicion:

- a reading repeats itself, although the input has moved by enough to show;
- an input is at its limit, and the outputs make no headway.

An overloaded rig shows both too. So the input is then backed off for a moment, towards the safe
input (active fault diagnosis). A rig that answers this goes on, and one that does not is lost.
A shaft that may only stick gets a short push instead. An input whose limit is the safe one gets no
test: there the reading must have leapt, or not moved since the input was taken away.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.estimation.meter import DisturbanceObserver
from ddeso_core.estimation.stillness import Stillness
from ddeso_core.estimation.swings import LimitCycleDetector
from ddeso_core.model import Model

LOST, OSCILLATING = STOPS = "lost", "oscillating"
# Shares of an input's range.
AT_LIMIT = 0.05
BACK_OFF = 0.5  # the most by which a test moves an input that is at its limit
SLACK = 0.03  # the least move under a still reading
STICKS = 0.25  # a push that frees a shaft which sticks, or crosses its play
NOISE = 0.01  # of the reading of the load
LEAST = 0.1  # a smaller shortfall may be the model's error
WILD = 1.5  # no load moves an output as fast as so much would

HEADWAY = 0.1  # of what an input should give: a rig that shows less does not answer
ASKED = 3.0  # times as far as a rig has given way: a larger error is not a load's
MOST_GAIN = 4.5  # times what an input should give: a larger move is no answer to it
REVERSED = 0.5  # of the same: an answer that goes further the wrong way is that of a wrong sign
SIGMAS = 6.0  # of the reading of the load: a smaller answer may be noise
UNMOVED = 10.0  # rest tolerances that are no movement
SHOWS = 12.0  # rest tolerances that surely change a reading
WEAR = 2.0  # times the friction and the dead zone's edge that were fitted
FURTHER = 3.0  # times as far as an input had gone at the last test of a reading that stood
FEWEST_STEPS = 5  # of the patience
LONGEST_WAIT = 40  # times the patience
RETEST = 8  # times the patience: so long after an answer, the same signs raise no suspicion
LINGERS = 4  # the patience over the time for which an input that has left its limit counts as there
FORGIVEN = 0.5  # of a step's suspicion, by each step without any


class DetectorConstants(NamedTuple):
    """Of a model and its limits. Shapes are as in `DisturbanceObserver`, or `(inputs,)`.

    Attributes:
        mean: from the effective inputs to their mean, as the outputs show it by now.
        motion: from the outputs, less the newest, to the input that such a motion takes.
        load, spring: as from `Model.holding`.
        marks: `(inputs, 2)`: the commands beyond which an input counts as at its limit.
        safe: the safe input.
        least: the least shortfall that counts.
        blur: the least answer that counts, for each unit of the sensor's noise.
        noise: the sensor's, in the records.
        leap: the most that the output can change in a step.
        idle: the effective input of the safe input.
        output: the output that each input moves most.
        sign: of that output's answer.
        slack: the move of the effective input that a still reading must follow,
        wait: within so many steps.
        patience: steps of suspicion before a test, and as many for the test.
        pulse: of those, the steps for which the input is backed off.
    """

    mean: Array
    motion: Array
    load: Array
    spring: Array
    marks: Array
    safe: Array
    least: Array
    blur: Array
    noise: Array
    leap: Array
    idle: Array
    output: Array
    sign: Array
    slack: Array
    wait: Array
    patience: int
    pulse: int

    @classmethod
    def of(
        cls, model: Model, limits: tuple[Array, Array], safe: Array, controlled: list[int]
    ) -> "DetectorConstants":
        """An input without limits is never at one. Only `controlled` outputs are watched."""
        ends = np.where(np.isfinite(limits), limits, model.input_range.T)
        span = np.abs(np.diff(model.actuator.effective(ends), axis=0))[0]
        recorded = np.ptp(model.input_range, axis=1)
        meter = DisturbanceObserver.of(model, NOISE * np.maximum(span, recorded))
        width = np.abs(ends[1] - ends[0])
        marks = np.transpose(limits) + AT_LIMIT * np.outer(width, [1, -1])
        steps = meter.on_inputs.shape[1]
        moved = np.abs(model.low_order.pulses(steps).sum(axis=0)) / model.sensor_noise[:, None]
        least = np.maximum(LEAST * np.maximum(span, recorded), 6 * meter.noise)
        idle, patience = model.actuator.effective(safe), max(FEWEST_STEPS, steps)
        output = np.take(controlled, moved[controlled].argmax(axis=0))
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable rig's answer
            pulses = model.low_order.pulses(LONGEST_WAIT * patience)
            leap = np.nan_to_num(np.abs(pulses).max(axis=0)[output] @ span, nan=1e30, posinf=1e30)
            rises = pulses.cumsum(axis=0)[:, output, range(model.inputs)] / (
                SHOWS * model.rest_tolerance[output]
            )
        sign, rises = np.sign(rises[4 * patience]), np.nan_to_num(np.abs(rises), posinf=1e100)
        slack = np.maximum(SLACK * span, 1.1 / np.maximum(rises.max(axis=0), 1e-100))
        wait = np.maximum(np.argmax(slack * rises >= 1, axis=0) / 2, patience)
        slack += WEAR * (model.friction + np.ptp(model.dead_zone, axis=1) / 2)
        slack += STICKS * span * (model.backlash > 0)
        taps = -meter.on_inputs, meter.on_outputs
        noise = model.sensor_noise[output]
        sizes = marks, safe, least, SIGMAS * meter.noise / noise, noise, WILD * leap
        (load, spring), pulse = model.holding(), patience - model.delay
        return cls(*taps, load, spring, *sizes, idle, output, sign, slack, wait, patience, pulse)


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
        smooth, missing: the effective input and the error, as means over about the meter's window.
        place, age: where the output was when it last moved clearly, and the steps since.
        driven, earlier: where it was when the input was last away from the safe one, and a
            window before.
        pressed, left: the limit that the input was last at, and the steps since.
        idled: steps in a row that it has been the safe input, or pressed against that.
        leapt: whether the reading has leapt since a window before the suspicion began.
        rested: `smooth`, once the reading had stood for a window.
        ignored, dose: steps in a row that it has been far from that, and how far in all.
        testing: steps since the test began, or zero.
        frozen: whether it is for a reading that stands, so that any change is an answer.
        way, clear: the sign of its move, and the least answer that counts.
        before: the balance at which the last test began.
        trusted: steps until the same balance is tested again.
    """

    def __init__(self, own: DetectorConstants, i: int, tolerance: float) -> None:
        self.low, self.high = own.marks[i].tolist()
        self.output, self.sign, self.tolerance = int(own.output[i]), float(own.sign[i]), tolerance
        self.idle, self.least = float(own.idle[i]), float(own.least[i])
        self.safe, self.slack, self.wait = (float(x[i]) for x in (own.safe, own.slack, own.wait))
        self.blur, self.noise, self.leap = (float(x[i]) for x in (own.blur, own.noise, own.leap))
        self.swings = LimitCycleDetector(self.low, self.high, UNMOVED * tolerance)
        self.stillness, self.before = Stillness(), _Balance(0.0, 0.0, 0.0, 0.0, 0.0)
        self.smooth = self.missing = self.place = self.driven = self.way = self.clear = 0.0
        self.leapt = self.frozen = False
        self.earlier = self.rested = self.dose = self.suspicion = 0.0
        self.age = self.ignored = self.testing = self.trusted = 0
        self.pressed = self.left = self.idled = 0


class _Balance(NamedTuple):
    """Of one input over the meter's window, in its own units."""

    drive: float
    """Its mean, beyond the safe input."""
    push: float
    """What is left of that, beyond what holds the rig."""
    headway: float
    """What the outputs' motion takes."""
    alone: float
    """The same for its own output alone."""
    others: float
    """The part of `shown` that comes from the other outputs."""

    @property
    def shown(self) -> float:
        """The drive that the outputs show."""
        return self.drive - self.push + self.headway


class FaultDetector:
    """Takes every sample. It does little while no input is near a limit.

    Attributes:
        verdict: `LOST` or `OSCILLATING` from then on until `reset`, and empty before.
        tests: the command of each input that a test needs now, by its number.
    """

    def __init__(self, model: Model, constants: DetectorConstants, swings: bool = True) -> None:
        self.constants, self._actuator, self._minds_swings = constants, model.actuator, swings
        self._tolerances = model.rest_tolerance[constants.output].tolist()
        self._window = constants.mean.shape[1]
        self._rows: deque[list[float]] = deque(maxlen=self._window)
        self.reset()

    def reset(self) -> None:
        """Forgets the samples, and any suspicion."""
        self._rows.clear()
        self._inputs = [_Input(self.constants, *each) for each in enumerate(self._tolerances)]
        self.verdict, self.tests = "", dict[int, float]()

    def take(self, u: list[float], y: list[float], controller: Watched) -> str:
        """Takes the input of the step that ended with `y`, and returns `verdict`."""
        first = not self._rows
        self._rows.append(u + y)
        for i, own in enumerate(self._inputs):
            now, v = y[own.output], self._actuator[i].effective(u[i])
            if first:
                own.smooth, own.place, own.driven = v, now, math.inf
            self._follow(own, v, now, controller.asked.item(own.output))
            side = 1 if u[i] >= own.high else -1 if u[i] <= own.low else 0
            if side:
                own.pressed, own.left = side, 0
            elif own.pressed:  # noise takes a command off its limit again and again
                own.left += 1
                own.pressed *= LINGERS * own.left < self.constants.patience
            idle = own.idled > 0 if own.pressed and not side else abs(v - own.idle) < own.least
            own.idled = (own.idled + 1) * idle
            if not idle:
                own.driven, own.earlier = now, self._rows[0][len(u) + own.output]
            lost = own.stillness.is_stuck(now, idle)
            ignored = own.stillness.stands and self._is_ignored(own)
            if own.testing:
                lost = self._fails_test(i, own, controller.actuators) or lost
            elif own.pressed or ignored or own.suspicion:
                due = self._weigh(i, own, controller.actuators)
                if due or ignored:
                    self._begin_test(i, own, controller.actuators, frozen=not due)
                lost = lost or self._has_ignored_rest(own)
            if lost:
                self.verdict = self.verdict or LOST
            if self._minds_swings and (side or own.swings.side):
                asked = controller.asked.item(own.output)
                if own.swings.take(side, u[i], now, asked, own.testing > 0):
                    self.verdict = self.verdict or OSCILLATING
        return self.verdict

    def _is_ignored(self, own: _Input) -> bool:
        """Whether a reading that stands has failed to follow the input."""
        # The input that stops a motion says nothing of the one that holds the rig.
        if own.stillness.stands <= (self._window if own.age <= 2 * self._window else 1):
            own.rested = own.smooth
        far = abs(own.smooth - own.rested) / own.slack
        own.ignored, own.dose = (own.ignored + 1, own.dose + far) if far > 1 else (0, 0.0)
        # A sensor that reports only larger changes takes longer to show one.
        coarse = own.stillness.finest / (2 * own.tolerance) if own.stillness.change else 1.0
        return (
            own.dose > own.wait * max(coarse, 1)
            and own.ignored > self._window - self.constants.pulse / 2 + own.stillness.slowest
        )

    def _follow(self, own: _Input, v: float, y: float, asked: float) -> None:
        fresh = 2 / (self._window + 1)
        own.smooth += fresh * (v - own.smooth)
        own.missing += fresh * (own.sign * (asked - y) - own.missing)
        own.age, own.trusted = own.age + 1, max(own.trusted - 1, 0)
        if abs(y - own.place) > UNMOVED * own.tolerance:
            own.place, own.age = y, 0
        elif own.age == self._window // 2:  # so that noise cannot complete a move that has ended
            own.place = y

    def _weigh(self, i: int, own: _Input, known: Actuators) -> bool:
        """Whether this step makes a test due."""
        more, driven = -FORGIVEN, False
        if side := own.pressed:
            now = self._balance(i, known)
            # Beside a heavier output, a coupled one seems to undo the headway.
            push, headway = side * now.push, max(side * now.headway, side * now.alone)
            short = headway < HEADWAY * push and push - headway > own.least
            driven = side * now.drive > own.least  # so that a test can take it away
            worse = side * (own.before.shown - now.shown) > own.least
            if short and (worse or not own.trusted):
                # A load that is only just borne leaves no error in the mean.
                error = side * own.missing / own.tolerance
                more = 1.0 if abs(error) > UNMOVED else min(max(error, -1.0), 1.0)
        own.suspicion = max(own.suspicion + more, 0.0)
        own.leapt = own.suspicion > 0 and (own.leapt or (own.idled > 0 and self._has_leapt(own)))
        return driven and more > 0 and own.suspicion >= self.constants.patience

    def _has_ignored_rest(self, own: _Input) -> bool:
        """Whether the output has failed to answer that its input was taken away."""
        if min(own.suspicion / 2, own.idled) < self.constants.patience:
            return False
        level, unmoved = sum(self._readings(own)) / self._window, UNMOVED * own.noise
        asked = abs(own.missing) > max(ASKED * abs(level - own.earlier), unmoved)
        return own.leapt or (asked and abs(level - own.driven) < unmoved)

    def _has_leapt(self, own: _Input) -> bool:
        """Whether the window has a jump that lasts, and that the rig could not have made."""
        y = self._readings(own)
        medians = [sorted(three)[1] for three in zip(y, y[1:], y[2:], strict=False)]
        most = own.leap * (1 + own.stillness.gap) + UNMOVED * own.noise
        return any(abs(after - before) > most for before, after in pairwise(medians))

    def _readings(self, own: _Input) -> list[float]:
        return [row[len(self._inputs) + own.output] for row in self._rows]

    def _noise(self, own: _Input) -> float:
        """Of the reading now, since a sensor that has come off may have more than it had."""
        bends = np.diff(self._readings(own), 3)
        return max(math.sqrt(bends @ bends / (20 * self._window)), own.noise)

    def _begin_test(self, i: int, own: _Input, known: Actuators, *, frozen: bool) -> None:
        u, width = self._rows[-1][i], (own.high - own.low) / (1 - 2 * AT_LIMIT)
        most = width if frozen else BACK_OFF * width
        move = min(max(own.safe - u, -most), most)
        may_stick = min(abs(own.rested - own.idle), abs(own.smooth - own.idle)) < own.least
        if frozen and may_stick and abs(move) < STICKS * width:
            push = math.copysign(STICKS * width, own.smooth - own.rested)
            move = min(max(u + push, min(own.low, own.safe)), max(own.high, own.safe)) - u
        self.tests[i] = u + move
        if frozen:
            own.slack = FURTHER * abs(own.smooth - own.rested)
        own.testing, own.frozen, own.way = 1, frozen, math.copysign(1, move)
        own.before, inertia = self._balance(i, known), known.changes.item(i, 0)
        own.clear = own.blur * self._noise(own) * max(inertia, 1.0)

    def _fails_test(self, i: int, own: _Input, known: Actuators) -> bool:
        """Takes a step of the test. It ends as soon as the rig has answered."""
        now = self._balance(i, known)
        moved, shown = now.drive - own.before.drive, now.shown - own.before.shown
        itself = abs(shown - now.others + own.before.others)
        moved, shown = abs(moved), shown if moved > 0 else -shown
        # Under a move limit, the test's time counts from when the input has got there.
        u, earlier = self._rows[-1][i], self._rows[-2][i]
        own.testing += not (own.way * (self.tests.get(i, u) - u) > 0 < own.way * (u - earlier))
        over = own.testing > self.constants.patience
        early = 0.0 if over else BACK_OFF * own.least  # a rig that rings may seem to follow less
        follows = max(HEADWAY * moved, early) < shown < MOST_GAIN * moved
        # A load that ends meanwhile hides the answer, but then none is needed to explain the rig.
        relieved = abs(now.push - now.headway) < own.least and shown > -REVERSED * moved
        if (follows or relieved) and itself > own.clear / (1 + (over and follows)):
            own.testing, own.suspicion = 0, 0.0
            own.trusted = RETEST * self.constants.patience * (follows and not over)
        elif own.frozen and not own.stillness.stands:
            own.testing = 0
        if not 0 < own.testing <= self.constants.pulse:
            self.tests.pop(i, None)
        return own.testing > self.constants.patience

    def _balance(self, i: int, known: Actuators) -> _Balance:
        own = self.constants
        if len(self._rows) < self._window:
            return _Balance(0.0, 0.0, 0.0, 0.0, 0.0)
        rows, inputs = np.array(self._rows), len(self._inputs)
        y, v = rows[-1, inputs:], self._actuator.effective(rows[:, :inputs])
        gains, (inertia, _, weight) = self._actuator.gains(y.tolist()), known.changes.T
        still = (own.load + own.spring @ y - self._actuator.loads(y.tolist())) / gains
        still = own.idle + weight * (still - own.idle)
        each = (own.motion[i] * (rows[:, inputs:] - y)).sum(axis=0) * inertia[i] / gains[i]
        headway, push = float(each.sum()), float(np.vdot(own.mean[i], v - still))
        alone, others, j = headway, 0.0, own.output[i]
        if inputs > 1:
            alone, held = each.item(j), own.spring[i] @ y - own.spring[i, j] * y[j]
            others = headway - alone + float(weight[i] * held / gains[i])
        return _Balance(
            float(own.mean[i, :, i] @ (v[:, i] - own.idle[i])), push, headway, alone, others
        )
