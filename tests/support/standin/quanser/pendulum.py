"""The Qube-Servo 3's pendulum, at the parameters of its user manual, and a hand that lifts it.

The signs are those that the vendor's balancing example needs.
"""

import math

import numpy as np

MASS, LENGTH, ARM, ARM_MASS = 0.024, 0.129, 0.085, 0.095
PER_VOLT, CONSTANT, ARM_DRAG, SWING_DRAG, FRICTION = 0.0422 / 7.5, 0.0422, 1e-3, 5e-5, 2e-4
SPIN, MOMENT, STEP = MASS * LENGTH**2 / 3, MASS * LENGTH / 2, 0.0025
LET_GO = 0.02  # rad before upright


def _rates(state, volts):
    """The pendulum's angle counts from hanging, against its encoder."""
    _, tilt, turning, falling = state
    sin, cos = -math.sin(tilt), -math.cos(tilt)
    motor = PER_VOLT * (volts - CONSTANT * turning) - ARM_DRAG * turning
    motor -= FRICTION * math.tanh(turning / 0.05)
    a, b = (ARM_MASS / 3 + MASS) * ARM**2 + SPIN * sin**2, -MOMENT * ARM * cos
    first = motor - 2 * SPIN * sin * cos * turning * falling - MOMENT * ARM * sin * falling**2
    second = MOMENT * 9.81 * sin - SWING_DRAG * falling + SPIN * sin * cos * turning**2
    below = a * SPIN - b * b
    return turning, falling, (SPIN * first - b * second) / below, (a * second - b * first) / below


class Pendulum:
    def __init__(self, period, lifted_at):
        self._period, self._state = period, (0.0,) * 4
        self._lifting = -math.inf if lifted_at is None else -lifted_at

    def advance(self, volts):
        self._lifting += self._period
        if 0 < self._lifting < 1:  # the hand lets go when it feels the motor
            share = (1 - math.cos(math.pi * self._lifting)) / 2
            self._state = (0.0, share * (math.pi - LET_GO), 0.0, 0.0)
            self._lifting += bool(volts[0])
            return
        steps = round(self._period / STEP)
        for _ in range(steps):
            self._state = self._moved(
                self._moved(self._state, volts[0], steps * 2), volts[0], steps
            )

    def _moved(self, at, volts, parts):
        pairs = zip(self._state, _rates(at, volts), strict=True)
        return tuple(x + self._period / parts * rate for x, rate in pairs)

    def angles(self):
        return np.array(self._state[:2]) * [1, -1]

    def speeds(self):
        return np.array(self._state[2:]) * [1, -1]
