"""The fitted rig, with its actuator, as a stand-in for the real one in a closed loop."""

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array, per_channel, sample
from ddeso_core.identification.predictors import Simulation
from ddeso_core.model import Model, require_model


class FittedRig:
    """The model's actuators, then its linear part, then a sensor like the recorded one.

    Args:
        model: from `identify` or `Model.load`.
        start: `(outputs,)`, where the rig rests at first; by default zero.
        actuators: in place of the model's, to see what an error in them would do.
        gain: a factor on the linear part's gain, for the same purpose.
        sensor: whether `y` has the sensor's counts or noise.
        seed: of the noise.

    Attributes:
        y: `(outputs,)`, the newest measurement.
        true_y: the same without the sensor's error.
        u: `(inputs,)`, the last command; at first, one that holds the rig at its start.
        load: `(inputs,)`, which adds to the effective input. It may be set at any time.

    Raises:
        ConfigError: `model` is not a `Model`, or `start` does not fit its outputs.
    """

    def __init__(
        self,
        model: Model,
        start: ArrayLike = 0.0,
        *,
        actuators: Actuators | None = None,
        gain: float = 1.0,
        sensor: bool = True,
        seed: int = 0,
    ) -> None:
        own, inputs, outputs = require_model(model).absolute, model.inputs, model.outputs
        self._inputs, self._chains = inputs, actuators or model.actuator
        self._movers = [[part.mover() for part in chain.motion_parts] for chain in self._chains]
        self._start = per_channel(start, outputs, "start")

        # All signals count from the start.
        self._still, self._spring = model.holding()
        self._rest = self._still + self._spring @ self._start
        self._linear = Simulation(own, gain=gain)
        noise = np.where(model.resolution > 0, 0, model.rest_tolerance)
        self._sensors = (np.column_stack([model.resolution, noise]) * sensor).tolist()
        self._random = np.random.default_rng(seed)
        self.u = self._chains.holding(self._rest, self._start)
        self.load = [0.0] * inputs
        self.true_y = self._before = self._start.copy()
        self.y = self._measured()

    def advance(self, u: ArrayLike) -> Array:
        """Applies a command for one sample. Any delay of the recorded rig is part of the model.

        Args:
            u: `(inputs,)`, the command.

        Returns:
            The next measurement, `(outputs,)`.

        Raises:
            DataError: the command has the wrong shape or is not finite.
        """
        commands = sample(u, self._inputs, "u")
        v = [c.effective(x) + d for c, x, d in zip(self._chains, commands, self.load, strict=True)]
        for i, movers in enumerate(self._movers):
            if load := self._chains[i].load:
                now, before = self.true_y[load.output], self._before[load.output]
                v[i] = self._chains[i].mapped(v[i], now + (load.delay + 0.5) * (now - before))
            if movers:
                hold = float(self._rest[i] + self._spring[i].dot(self._linear.y))
                hold = float(self._still[i]) if self._chains[i].motion_parts[0].of_speed else hold
                for mover in movers:
                    v[i] = mover.advance(v[i], hold)
        change = self._linear.advance(v - self._rest)
        self._before = self.true_y
        self.u, self.true_y = np.array(commands), self._start + change
        self.y = self._measured()
        return self.y

    def _measured(self) -> Array:
        y = self.true_y.tolist()
        for j, (count, noise) in enumerate(self._sensors):
            y[j] += noise * self._random.standard_normal()
            y[j] = round(y[j] / count, 0) * count if count else y[j]
        return np.array(y)
