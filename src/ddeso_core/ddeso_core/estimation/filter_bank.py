"""Turns the recent samples into a few readings of how the mismatch changes, on several time scales.

Each row is the mean of the disturbance observer's reading over some steps, less the same mean a
little earlier. A constant load is in none of them. A short row shows a fast oscillation, and a
long one is quiet enough to show a little wear.
"""

from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.meter import DisturbanceObserver
from ddeso_core.model import Model

BLOCK = 8  # steps that are taken at once
NOISE = 0.004  # of an input's recorded range: that of the reading
SCALES = ((1, 4), (3, 2), (9, 1), (27, 1))  # the length of a mean, and its rows in a block
LEVEL = 2 * BLOCK  # readings in the mean that gives the level
LEVEL_ROW, CHANGES, LOAD_ROW = -BLOCK - 2, slice(-BLOCK - 1, -1), -1  # places among the rows
UNIT, LONGEST_UNIT = (
    12,
    4,
)  # the meter is so many units of those lengths wide; steps in one, at most


class Row(NamedTuple):
    """The mean over `length` readings of which the newest is `age` old, less that `lag` earlier."""

    age: int
    length: int
    lag: int

    def taps(self, depth: int) -> Array:
        """On the readings, oldest first."""
        taps = np.zeros(depth)
        for sign, age in ((1, self.age), (-1, self.age + self.lag))[: 1 + bool(self.lag)]:
            taps[depth - age - self.length : depth - age] += sign / self.length
        return taps


class FilterBank(NamedTuple):
    """The rows of every input. They act on a window of `depth` commands and one output more.

    Attributes:
        meter: gives the reading at each step.
        rows: first those that the estimator weighs. Then the level, and then the change in
            each step of the block. The arrays have one row more: the paper's estimate of the load
            over two windows, which is true to the records' steady state.
        on_commands: `(inputs, inputs, rows, depth)`, from the first index's signal to the rows.
        on_outputs: `(inputs, rows, outputs * (depth + 1))`, to the input that the motion took.
        noise: `(inputs, rows)`, each one's standard deviation.
        weights: for each weighed row, its share of an independent reading, as they overlap.
        reach: for each weighed row, the steps that it looks back.
        same_scale: for each pair of those, whether they are of one time scale.
    """

    meter: DisturbanceObserver
    rows: list[Row]
    on_commands: Array
    on_outputs: Array
    noise: Array
    weights: Array
    reach: Array
    same_scale: Array

    @property
    def depth(self) -> int:
        """Commands in a window."""
        return self.on_commands.shape[-1]

    @classmethod
    def of(cls, model: Model) -> "FilterBank":
        """It depends on the model alone."""
        meter = DisturbanceObserver.of(model, NOISE * spans(model))
        steps = meter.on_inputs.shape[1]
        width = steps - model.delay
        unit, weighed, weights = min(max(round(width / UNIT), 1), LONGEST_UNIT), [], []
        for size, count in SCALES:
            length, stride = size * unit, BLOCK // count
            weighed += [Row(k * stride, length, 2 * length + width // 4) for k in range(count)]
            weights += [min(stride / (1.5 * length + width / 6), 1.0)] * count
        changes = [Row(age, 1, 1) for age in reversed(range(BLOCK))]
        rows = [*weighed, Row(0, LEVEL, 0), *changes]
        reach = np.array([sum(row) + steps - 1 for row in rows])
        slow = model.slow_gain.by_step
        depth = max(reach.max(), slow.shape[1])
        on_readings = np.array([row.taps(depth - steps + 1) for row in rows])
        taps = _filtered(on_readings, np.dstack(meter[:2]))
        slow = np.pad(slow, [(0, 0), (depth - slow.shape[1], 0), (0, 0)])
        on_inputs, on_outputs = np.split(np.hstack([taps, slow[:, None]]), [model.inputs], axis=3)
        noise = np.linalg.norm(on_outputs * model.sensor_noise, axis=(2, 3))
        on_outputs = np.pad(on_outputs, [(0, 0), (0, 0), (1, 0), (0, 0)])
        return cls(
            meter,
            rows,
            np.ascontiguousarray(-on_inputs.transpose(3, 0, 1, 2)),
            on_outputs.reshape(model.inputs, len(rows) + 1, -1),
            noise,
            np.array(weights),
            reach[: len(weighed)],
            np.array([[a.length == b.length for a in weighed] for b in weighed]),
        )


def spans(model: Model) -> Array:
    """`(inputs,)`: the range of each effective input in the records."""
    return np.asarray(np.ptp(model.actuator.effective(model.input_range.T), axis=0))


def _filtered(on_readings: Array, meter: Array) -> Array:
    """`(inputs, rows, depth, channels)`, from a meter's taps `(inputs, steps, channels)`."""
    (inputs, steps, channels), (rows, readings) = meter.shape, on_readings.shape
    taps = np.zeros((inputs, rows, readings + steps - 1, channels))
    for k in range(steps):
        taps[:, :, k : k + readings] += on_readings[:, :, None] * meter[:, None, None, k]
    return taps
