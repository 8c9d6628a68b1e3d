"""Keeps a node's history in step with the plant, through lost and repeated measurements."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ddeso_core import Model, Signals, TeamModel
from ddeso_core.arrays import Array


class Follower:
    """Calls `restart` for a new run, `catch_up` for each lost step that the next measurement
    repeats, and `refill` where more were lost than that.

    Attributes:
        started_at: first step taken in since the last restart.
        unbroken_since: first step after the last gap.
    """

    def __init__(
        self,
        model: Model | TeamModel,
        restart: Callable[[], None],
        catch_up: Callable[[Array, Array], Any],
        refill: Callable[[], None],
    ) -> None:
        self._model, self._restart, self._catch_up, self._refill = model, restart, catch_up, refill
        self.run: int | None = None
        self.step = self.started_at = self.unbroken_since = self.gaps = 0

    def reset(self) -> None:
        """Forgets the run, so that the next measurement starts a new one."""
        self.run = None

    def is_new(self, message: Any) -> bool:
        """Whether the message is of another step or run than the last one taken."""
        return message.step != self.step or message.run != self.run

    def advance(self, message: Any) -> None:
        """Brings the history up to the step before `message`.

        Raises ModelError if a new run is of another plant than the model's.
        """
        lost = message.step - self.step - 1
        if message.run != self.run or lost < 0:
            self._model.check_plant(message.sample_time, plant_signals(message))
            self._restart()
            self.run, self.started_at, self.unbroken_since = message.run, message.step, message.step
        elif lost:
            inputs = self._model.inputs
            rows = np.reshape(message.earlier, (-1, inputs + self._model.outputs))
            if lost <= len(rows):
                for row in rows[-lost:]:
                    self._catch_up(row[:inputs], row[inputs:])
            else:
                self._refill()
                self.unbroken_since = message.step
                self.gaps += 1
        self.step = message.step


def plant_signals(message: Any) -> Signals:
    """The channels that a measurement names, or numbered ones if it names none."""
    inputs, outputs = len(message.u_applied), len(message.y)
    names, units = tuple(message.names), tuple(message.units)
    if not len(names) == len(units) == inputs + outputs:
        return Signals.numbered(inputs, outputs)
    return Signals(names[:inputs], names[inputs:], units[:inputs], units[inputs:])
