"""Keeps the command inside the dead zone once there is nothing left to correct.

Around zero effective input, every flicker of the sensor would send the command across the band.
"""

from ddeso_core.model import Model

FLICKER = 3.0  # tolerances that one sample may stray: a neighbouring count, or 3σ of noise


class Rest:
    """At rest, the set-point stands still and the sensor cannot tell that it is missed."""

    def __init__(self, model: Model) -> None:
        self._tolerances = model.rest_tolerance.tolist()
        self._steps = model.past
        self._smoothing = 2 / (model.past + 1)
        self.reset()

    def reset(self) -> None:
        self._set_point: list[float] = []
        self._means: list[float] = []
        self._quiet = 0

    def update(self, y: list[float], set_point: list[float]) -> bool:
        if set_point != self._set_point:
            self._set_point, self._quiet = set_point, 0
            self._means = [0.0] * len(y)
            return False
        self._quiet += 1
        means = self._means
        for i, tolerance in enumerate(self._tolerances):
            error = y[i] - set_point[i]
            means[i] += self._smoothing * (error - means[i])
            if abs(means[i]) > tolerance or abs(error) > FLICKER * tolerance:
                self._quiet = 0
        return self._quiet >= self._steps
