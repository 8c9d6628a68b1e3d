"""Reference trajectories, indexed by the steps that the plant has spent under control."""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_runtime.schema import Config


def trajectory(config: Config, first: int, count: int) -> Array:
    """`(count, outputs)` rows of the configured step or wave, from step `first` on."""
    settings = config.reference
    steps = np.arange(first, first + count) - config.steps(settings.start)
    turns = steps * (config.sample_time / settings.period)
    if settings.kind == "sine":
        shape = np.sin(2 * np.pi * turns)
    elif settings.kind == "square":
        shape = np.where((turns + 1e-9) % 1 < 0.5, 1.0, -1.0)
    else:
        shape = np.ones(count)
    rows = settings.offset + np.outer(shape * (steps >= 0), settings.amplitude)
    return np.broadcast_to(rows, (count, len(config.signals.outputs)))


class Preview:
    """The newest block of the reference, as the controller sees it."""

    def __init__(self, outputs: int, horizon: int) -> None:
        self._outputs, self._horizon = outputs, horizon
        self._first, self._rows, self._holds = 0, np.zeros((0, outputs)), False

    def take(self, first: int, values: Array, holds: bool) -> bool:
        """False, with nothing changed, unless `values` are whole rows of finite numbers."""
        if not len(values) or len(values) % self._outputs or not np.isfinite(values).all():
            return False
        self._first, self._rows, self._holds = first, values.reshape(-1, self._outputs), holds
        return True

    def covers(self, elapsed: int) -> bool:
        start = elapsed + 1 - self._first
        return start >= 0 and (self._holds or start + self._horizon <= len(self._rows))

    def after(self, elapsed: int) -> Array | None:
        """The rows for the coming steps; past the block's end, its last. None before its start."""
        start = min(elapsed + 1 - self._first, len(self._rows) - 1)
        return self._rows[start : start + self._horizon] if start >= 0 else None
