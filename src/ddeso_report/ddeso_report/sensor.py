"""How small a difference a run's sensors can show."""

from typing import NamedTuple

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_report.timeline import Timeline

SIGMAS = 4.0  # noise stays within so many standard deviations
SPREAD = 0.6745 * np.sqrt(6)  # of unit noise: the median size of its second differences


class Sensor(NamedTuple):
    """Arrays have one value for each controlled output."""

    count_size: Array
    noise: Array
    """The standard deviation, with that of the rounding to counts."""

    @classmethod
    def of(cls, line: Timeline, model: Model | None) -> "Sensor":
        """As the model has it, or else as the run shows it."""
        if model is not None and model.outputs == line.everything.y.shape[1]:
            kept = line.everything.controlled
            return cls(model.resolution[kept], model.sensor_noise[kept])
        if len(line.y) < 3:
            return cls(*np.zeros((2, line.y.shape[1])))
        gaps = np.diff(np.sort(line.y, axis=0), axis=0)
        count = np.where(gaps > 1e-9 * np.ptp(line.y, axis=0), gaps, np.inf).min(axis=0)
        noise = np.median(np.abs(np.diff(line.y, 2, axis=0)), axis=0) / SPREAD
        # One jump between two readings is no count.
        return cls(np.where(SIGMAS * count < np.ptp(line.y, axis=0), count, 0), noise)

    @property
    def resolution(self) -> Array:
        """A count, or the noise if that is more."""
        return np.maximum(self.count_size, self.noise)

    @property
    def scatter(self) -> Array:
        """How far single readings of a rig at rest may be off."""
        return np.maximum(self.count_size, SIGMAS * self.noise)

    def resolves(self, samples: int) -> Array:
        """The least difference between means of so many errors. Only noise averages out."""
        return np.asarray(np.maximum(self.count_size, SIGMAS * self.noise / np.sqrt(samples)))
