"""The user's rough PID, which keeps an unstable rig up while it is excited."""

from collections.abc import Sequence

import numpy as np

from ddeso_config.controlled import setpoint
from ddeso_config.schema import Config
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.control.pid import MATRICES, gain_matrix


def gains(config: Config) -> list[Array]:
    """Its `kp`, `ki` and `kd`, as `(inputs, outputs)`. Raises ConfigError if one does not fit."""
    signals = config.signals
    sizes = len(signals.inputs), len(signals.outputs), signals.controlled
    return [gain_matrix(getattr(config.stabiliser, n), f"stabiliser.{n}", *sizes) for n in MATRICES]


class Stabiliser:
    """The PID of the configuration's `stabiliser` section. Call one method for each sample.

    Attributes:
        given: Whether any gain is set. If none is, `add_to` changes no level.
        shift: `(outputs, inputs)`, the change of the set-point that would give a unit of a level.
        setpoint: `(outputs,)`, where it holds the outputs.

    Raises:
        ConfigError: A gain or the set-point does not fit the numbers of inputs and outputs.
    """

    def __init__(self, config: Config) -> None:
        signals = config.signals
        shape = len(signals.inputs), len(signals.outputs)
        kp, ki, kd = gains(config)
        self._kp, self._ki, self._kd = kp, ki * config.sample_time, kd / config.sample_time
        self.given = bool(kp.any() or ki.any() or kd.any())
        self.shift = np.linalg.pinv(kp * np.isin(range(shape[1]), signals.controlled))
        self.setpoint = setpoint(config)
        self._limits = limit_pair(config.guard.input_limits, shape[0], "guard.input_limits")
        self.forget()

    def forget(self) -> None:
        """Starts afresh, with no integral and no earlier error."""
        self._integral = np.zeros(len(self._kp))
        self._before: Array | None = None

    def add_to(self, level: Array, y: Sequence[float] | Array) -> Array:
        """The input `level` plus the PID's answer to the outputs `y`, within the input limits."""
        if not self.given:
            return level
        wanted = level + self._answer(error := self.setpoint - y)
        u, growth = np.clip(wanted, *self._limits), self._ki @ error
        self._integral += np.where((wanted - u) * growth > 0, 0.0, growth)
        return u

    def feedback(self, level: Array, y: Array) -> Array:
        """What to add to the next level, where a level is to act as a change of the set-point.

        The integral then does not undo it. `level` is the last input less the last feedback, and
        counts from the safe input. So the integral follows whatever limits or replaces that input.
        """
        error = self.setpoint - y
        self._integral += self._ki @ (error + self.shift @ level)
        return self._answer(error)

    def _answer(self, error: Array) -> Array:
        change, self._before = error - (error if self._before is None else self._before), error
        return self._kp @ error + self._integral + self._kd @ change
