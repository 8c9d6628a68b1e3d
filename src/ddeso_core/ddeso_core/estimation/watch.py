"""Notices that a rig no longer answers.

A load that the actuator can bear leaves it room to spare. So the rig is lost when an input stays at
its limit, and the outputs still make no headway although they should. That is so when a sensor
freezes, reads zero, falls off or changes sign, when an amplifier is dead, or a shaft is blocked.
"""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.estimation.meter import Meter
from ddeso_core.estimation.swings import Swings
from ddeso_core.model import Model

LOST, OSCILLATING = STOPS = "lost", "oscillating"
# Shares of an input's range.
AT_LIMIT = 0.05
NOISE = 0.01  # of the reading of the load
LEAST = 0.1  # a smaller shortfall may be the model's error
WILD = 1.5  # no rig moves like that, even with
MOST_GAIN = 4.5  # times its gain
HEADWAY = 0.1  # of what the input should give
WRONG_GAIN = 0.45  # of the input: what a rig that has only lost some gain may fall short by
UNMOVED = 10.0  # rest tolerances
FEWEST_STEPS = 10
FORGIVEN = 0.5  # of a step's suspicion, by each step without any


class WatchConstants(NamedTuple):
    """What the rule needs of a model and its limits. Shapes are as in `Meter`, or `(inputs,)`.

    Attributes:
        mean: from the effective inputs to their mean, as the outputs show it by now.
        motion: from the outputs, less the newest, to the input that such a motion takes.
        load, spring: as from `Model.holding`.
        marks: `(inputs, 2)`: the commands beyond which an input counts as at its limit.
        span: the range of each effective input.
        least: the least shortfall that counts.
        idle: the effective input of the safe input.
        output: the output that each input moves most.
        patience: steps of suspicion until the rig is lost.
    """

    mean: Array
    motion: Array
    load: Array
    spring: Array
    marks: Array
    span: Array
    least: Array
    idle: Array
    output: Array
    patience: int

    @classmethod
    def of(cls, model: Model, limits: tuple[Array, Array], safe: Array) -> "WatchConstants":
        """An input without limits is never at one."""
        ends = np.where(np.isfinite(limits), limits, model.input_range.T)
        span = np.abs(np.diff(model.actuator.effective(ends), axis=0))[0]
        recorded = np.ptp(model.input_range, axis=1)
        meter = Meter.of(model, NOISE * np.maximum(span, recorded))
        marks = np.transpose(limits) + AT_LIMIT * np.outer(np.abs(ends[1] - ends[0]), [1, -1])
        steps = meter.on_inputs.shape[1]
        moved = np.abs(model.low_order.pulses(steps).sum(axis=0)) / model.sensor_noise[:, None]
        least = np.maximum(LEAST * np.maximum(span, recorded), 6 * meter.noise)
        idle, patience = model.actuator.effective(safe), max(FEWEST_STEPS, 2 * steps)
        taps = -meter.on_inputs, meter.on_outputs
        return cls(
            *taps, *model.holding(), marks, span, least, idle, moved.argmax(axis=0), patience
        )


class Watched(Protocol):
    """What a controller tells the watch."""

    actuators: Actuators
    """As it knows them now. Only a change of the rig is taken from them."""

    @property
    def asked(self) -> Array:
        """`(outputs,)`: the reference of the next step."""


class Watch:
    """Takes every sample. It does next to nothing while no input is at a limit.

    Attributes:
        verdict: `LOST` or `OSCILLATING` from then on until `reset`, and empty before.
    """

    def __init__(self, model: Model, constants: WatchConstants, swings: bool = True) -> None:
        self.constants, self._actuator, self._minds_swings = constants, model.actuator, swings
        unmoved = UNMOVED * model.rest_tolerance[constants.output]
        columns = [column.tolist() for column in (*constants.marks.T, constants.output, unmoved)]
        self._swings = list(map(Swings, columns[0], columns[1], columns[3]))
        self._inputs = list(enumerate(zip(*columns, self._swings, strict=True)))
        self._rows: deque[list[float]] = deque(maxlen=constants.mean.shape[1])
        self.reset()

    def reset(self) -> None:
        """Forgets the samples, and any suspicion."""
        self._rows.clear()
        count = len(self._inputs)
        self._places, self._commands = [math.inf] * count, [0.0] * count
        self._suspicion, self.verdict = [0.0] * count, ""
        for swings in self._swings:
            swings.reset()

    def take(self, u: list[float], y: list[float], controller: Watched) -> str:
        """Takes the input of the step that ended with `y`, and returns `verdict`."""
        self._rows.append(u + y)
        for i, (low, high, output, unmoved, swings) in self._inputs:
            if abs(y[output] - self._places[i]) > unmoved:
                self._places[i], self._commands[i] = y[output], u[i]
            side = 0 if low < u[i] < high else 1 if u[i] >= high else -1
            if side and self._falls_short(i, side, controller.actuators):
                self._suspicion[i] += 1
                if self._suspicion[i] >= self.constants.patience:
                    self.verdict = self.verdict or LOST
            elif self._suspicion[i]:
                self._suspicion[i] = max(self._suspicion[i] - FORGIVEN, 0.0)
            if (
                self._minds_swings
                and (side or swings.side)
                and swings.take(side, u[i], y[output], controller.asked.item(output))
            ):
                self.verdict = self.verdict or OSCILLATING
        return self.verdict

    def _falls_short(self, i: int, side: float, known: Actuators) -> bool:
        own, chain = self.constants, self._actuator[i]
        if len(self._rows) != self._rows.maxlen:
            return False
        rows, inputs = np.array(self._rows), len(self._inputs)
        y, v = rows[-1, inputs:], self._actuator.effective(rows[:, :inputs])
        gains, (inertia, _, weight) = self._actuator.gains(y.tolist()), known.changes.T
        still = weight * (own.load + own.spring @ y - self._actuator.loads(y.tolist())) / gains
        push = side * float(np.vdot(own.mean[i], v - still))
        headway = side * float(np.vdot(own.motion[i], rows[:, inputs:] - y)) * inertia[i] / gains[i]
        drive, since = v[-1, i] - own.idle[i], v[-1, i] - chain.effective(self._commands[i])
        low, high = sorted((push, MOST_GAIN * push))
        if max(low - headway, headway - high) > WILD * own.span[i] + own.least[i]:
            return True
        # A rig with less gain also falls short, but it has at least moved since the input rose.
        clear = push - headway > WRONG_GAIN * abs(drive) or side * since > own.least[i]
        return bool(
            clear and push > 0 and headway < HEADWAY * push and push - headway > own.least[i]
        )
