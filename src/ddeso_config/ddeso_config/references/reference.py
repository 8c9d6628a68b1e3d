"""What every kind of reference tells the loop, the tuning and the commissioning."""

import math

import numpy as np

from ddeso_config.limits import output_limits
from ddeso_config.schema import Config
from ddeso_core.arrays import Array, per_channel
from ddeso_core.errors import ConfigError

SEARCHED = 200_000  # samples, at most, in which the busiest stretch is sought
TRIMMED = 0.1  # of its travel: the most that it loses at each end
EDGE = 1e-9  # of a period: rounding must not move an edge that falls on a sample


class Reference:
    """Rows of outputs, indexed by the steps that the plant has spent under control.

    A kind gives `_shape`, and sets those of the attributes that differ from a wave's.

    Attributes:
        rest: `(outputs,)`, the level before the start.
        middle: `(outputs,)`, the middle of its range.
        size: `(outputs,)`, how far it goes to each side. For a single step, the step's height.
        waves: whether it goes to and fro, and not just to one level.
        period: samples of its quickest swing, or infinity.
        length: samples after the start in which it does all that it ever does.
        end: the step at which the run is over, or infinity.
        smooth: whether it glides, and does not jump between levels.
        words: name the stretch that a tuning is judged on.
        source: the settings to change if its range will not do.
    """

    waves, smooth = True, True
    words, source = "a stretch of its reference", "reference.offset and reference.amplitude"

    def __init__(self, config: Config) -> None:
        settings, outputs = config.reference, len(config.signals.outputs)
        self.rest = self.middle = per_channel(settings.offset, outputs, "reference.offset")
        self.amplitude = per_channel(settings.amplitude, outputs, "reference.amplitude")
        self.size = np.abs(self.amplitude)
        self.start, self.length = config.steps(settings.start), config.steps(settings.period)
        self.period: float = self.length
        self.end = math.inf if config.duration is None else config.steps(config.duration)
        self._per_step = config.sample_time / settings.period

    @classmethod
    def check(cls, config: Config) -> None:
        """Raises ConfigError for settings that do not fit. It must not read a file."""
        for name in ("amplitude", "offset", "speed_limit", "acceleration_limit"):
            values = getattr(config.reference, name) or 1.0
            per_channel(values, len(config.signals.outputs), f"reference.{name}")

    @property
    def range(self) -> Array:
        """`(2, outputs)`: the lowest and the highest level that it asks for after its start."""
        return self.middle + np.outer([-1, 1], self.size * self.waves)

    def rows(self, first: int, count: int) -> Array:
        """`(count, outputs)`, from step `first` on."""
        steps = np.arange(first, first + count) - self.start
        return np.where((steps >= 0)[:, None], self._shape(np.maximum(steps, 0)), self.rest)

    def prepare(self, step: int) -> None:
        """Does now what work the rows up to `step` need, so that it comes in small parts."""

    def edges(self) -> list[tuple[Array, Array]]:
        """The steps that stand for it in a tuning, each as the levels that it goes from and to."""
        rows = self.rows(self.start, max(min(self.length, SEARCHED), 2))
        widest = rows[:, self.size.argmax()]
        low, high = rows[widest.argmin()], rows[widest.argmax()]
        return [(low, high), (high, low)]

    def stretch(self, longest: int) -> Array | None:
        """At most `longest` rows to judge a tuning on; None if the first edge will do for that."""
        if not self.size.any():
            return None
        rows = self.rows(self.start, max(min(self.length, SEARCHED), 2))
        speed = np.abs(np.gradient(rows, axis=0)) @ (1 / np.where(self.size, self.size, math.inf))
        travel, count = np.cumsum(speed), min(longest, len(rows))
        first = int((travel[count - 1 :] - travel[: len(rows) - count + 1]).argmax())
        rows, speed = rows[first : first + count], speed[first : first + count]
        # A trial goes from rest to rest, so each end is moved to where the motion is slowest.
        return rows[_slowest(speed) : count - _slowest(speed[::-1])]

    def _shape(self, steps: Array) -> Array:
        """`(len(steps), outputs)`, for steps that count from the start."""
        raise NotImplementedError

    def _wave(self, shape: Array) -> Array:
        """Rows from a shape between -1 and 1."""
        return self.rest + np.outer(shape, self.amplitude)

    def _span(self, rows: Array) -> None:
        """Takes the range of these rows, for a kind that has no amplitude."""
        low, high = rows.min(axis=0), rows.max(axis=0)
        self.middle, self.size = (low + high) / 2, (high - low) / 2


def _slowest(speed: Array) -> int:
    """The first place of least speed, among those before a share of the travel is done."""
    early = speed[: np.searchsorted(np.cumsum(speed), TRIMMED * speed.sum()) + 1]
    return int(np.isclose(early, early.min()).argmax())


def steered(config: Config, reference: Reference) -> list[int]:
    """The columns that the inputs are to hold: one for each, and the first ones that move."""
    return sorted(
        np.argsort(reference.size == 0, kind="stable")[: len(config.signals.inputs)].tolist()
    )


def beyond_guard(config: Config, rows: Array) -> str:
    """Says where these rows leave the guard's limits; empty if they do not."""
    low, high = output_limits(config)
    for row, j in np.argwhere(~((low <= rows) & (rows <= high)))[:1].tolist():
        return (
            f"takes {config.signals.outputs[j]} to {rows[row, j]:g}, outside the guard's limits of "
            f"{low[j]:g} to {high[j]:g}"
        )
    return ""


def require_within_guard(config: Config, rows: Array, name: str) -> None:
    """Raises ConfigError, about `name`, if these rows leave the guard's limits."""
    if problem := beyond_guard(config, rows):
        raise ConfigError(f"{name} {problem}. Change it, or widen guard.output_limits.")
