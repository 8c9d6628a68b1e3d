"""Keeps the command inside the dead zone once there is nothing left to correct.

Around zero effective input, every flicker of the sensor would send the command across the band.
"""

from ddeso_core.model import Model

# Both in tolerances, of which one is half a count, or the noise's standard deviation.
WANDER = 1.8  # the mean may stray this far: to either count around a set-point between two
FLICKER = 4.5  # one sample may stray this far
COUNT = 2.0
PATIENCE = 4  # windows


class Rest:
    """At rest, the set-point stands still and the sensor cannot tell that it is missed.

    Integral action hunts a set-point between two counts for ever, and its mean error then never
    stays within the tolerance. So rest also begins after a long stay within `WANDER`, and ends
    only beyond that. A rig that keeps leaving rest, but never by a whole count, lies on the very
    line between two counts. From then on either will do.
    """

    def __init__(self, model: Model) -> None:
        self._tolerances = model.rest_tolerance.tolist()
        self._steps = model.past
        self._smoothing = 2 / (model.past + 1)
        self.reset()

    def reset(self) -> None:
        self._set_point: list[float] = []
        self._means: list[float] = []
        self._near = self._close = 0  # steps in a row within WANDER, and within the tolerance
        self._resting = False
        self._slips = 0  # times that rest has ended since the error last passed a count

    def update(self, y: list[float], set_point: list[float]) -> bool:
        if set_point != self._set_point:
            self.reset()
            self._set_point, self._means = set_point, [0.0] * len(y)
            return False
        means, near, close = self._means, self._near + 1, self._close + 1
        wander = WANDER if self._slips < 2 else COUNT
        for i, tolerance in enumerate(self._tolerances):
            error = y[i] - set_point[i]
            means[i] += self._smoothing * (error - means[i])
            if abs(error) > COUNT * tolerance:
                self._slips = 0
            if abs(means[i]) > wander * tolerance or abs(error) > FLICKER * tolerance:
                self._slips += self._resting
                near, close, self._resting = 0, 0, False
            elif abs(means[i]) > tolerance:
                close = 0
        if close >= self._steps or (close and near >= PATIENCE * self._steps):
            self._resting = True
        self._near, self._close = near, close
        return self._resting
