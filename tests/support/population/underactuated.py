"""Rigs with one input and two sensors: pendulums, cranes, balls on beams, and current limits.

`TwoSensors("upright")` is one that labs own, and `TwoSensors("drawn", seed, number)` a random one.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import linalg

from population.families import Dice

ROTARY, CART, BEAM, DRIVE = range(4)
FAMILIES = ("carts", "cranes", "beams", "drives")
LONGEST_STEP = {ROTARY: 0.0025, CART: 0.0025, BEAM: 0.005, DRIVE: 0.0005}  # s
GRAVITY = 9.81


@njit(cache=True)
def rates(kind, q, x, v):
    """Of both outputs and both speeds, under the volts `v`. A drive has only its shaft's speed."""
    _, second, speed, turning = x
    if kind == BEAM:
        slope, drag, gain, lag = q[:4]
        return speed, turning, slope * math.sin(second) - drag * speed, (gain * v - turning) / lag
    if kind == DRIVE:
        ohms, henries, constant, inertia, drag, friction = q[:6]
        torque = constant * second - drag * speed - friction * math.tanh(speed / 0.05)
        return speed, (v - ohms * second - constant * speed) / henries, torque / inertia, 0.0
    side, base, mass, centre, spin, per_volt, drag, friction, swing_drag, arm = q
    sin, cos, turns = side * math.sin(second), side * math.cos(second), kind == ROTARY
    push = per_volt * v - drag * speed - friction * math.tanh(speed / (0.05 if turns else 0.01))
    a, b = base + mass * arm**2 + turns * spin * sin**2, -mass * centre * arm * cos
    first = push - turns * 2 * spin * sin * cos * speed * turning
    first -= mass * centre * arm * sin * turning**2
    other = (
        mass * GRAVITY * centre * sin - swing_drag * turning + turns * spin * sin * cos * speed**2
    )
    below = a * spin - b * b
    return speed, turning, (spin * first - b * other) / below, (a * other - b * first) / below


@njit(cache=True)
def advance(kind, q, dead_zone, x, u, load, step, steps):
    """Moves the state through one sample, by the midpoint rule."""
    v, half = u - min(max(u, -dead_zone), dead_zone) + load, np.empty(4)
    for _ in range(steps):
        for n, rate in enumerate(rates(kind, q, x, v)):
            half[n] = x[n] + step / 2 * rate
        for n, rate in enumerate(rates(kind, q, half, v)):
            x[n] += step * rate


class Design(NamedTuple):
    """Pairs have a value for each output."""

    title: str
    kind: int
    q: tuple
    dead_zone: float
    counts: tuple
    noise: tuple
    sample_time: float
    volts: float
    room: tuple
    """To the guard's limits."""
    bound: float
    """On the second output."""
    amplitude: float
    period: float
    stabiliser: dict | None = None

    @property
    def physics(self):
        steps = math.ceil(self.sample_time / LONGEST_STEP[self.kind] - 1e-9)
        return (self.kind, np.array(self.q, float), self.dead_zone), (
            self.sample_time / steps,
            steps,
        )

    def linear(self):
        """A and B from one sample to the next, near rest and without dry friction."""
        q = np.array(self.q, float)
        if self.kind != BEAM:
            q[5 if self.kind == DRIVE else 7] = 0
        columns = [rates(self.kind, q, each[:4], each[4]) for each in 1e-6 * np.eye(5)]
        whole = np.pad(np.transpose(columns) / 1e-6, [(0, 1), (0, 0)])
        step = linalg.expm(whole * self.sample_time)
        states = 3 if self.kind == DRIVE else 4
        return step[:states, :states], step[:states, 4:]


def qube(side):
    """The Qube-Servo 3 with its pendulum, upright for a `side` of 1 and hanging for -1."""
    per_volt, arm, spin = 0.0422 / 7.5, 0.085, 0.024 * 0.129**2 / 3
    drag = 0.0422 * per_volt + 1e-3
    return side, 0.095 * arm**2 / 3, 0.024, 0.0645, spin, per_volt, drag, 2e-4, 5e-5, arm


QUBE_COUNTS, SERVO_COUNT = (math.tau / 2048,) * 2, math.tau / 4096
VENDORS_LQR = {"kp": [[-2.24, 45.8]], "kd": [[-1.80, 4.08]]}
# fmt: off
OWNED = {design.title: design for design in (
    Design("crane", ROTARY, qube(-1), 0.15, QUBE_COUNTS, (0, 0), 0.01, 10, (2, 1), 0.35, 0.524, 8),
    Design("upright", ROTARY, qube(1), 0.15, QUBE_COUNTS, (0, 0), 0.005, 10, (2, 0.4), 0.15, 0.35,
           8, VENDORS_LQR),
    Design("ball and beam", BEAM, (0.418, 0.02, 1.53, 0.0248), 0.15, (4e-4, SERVO_COUNT), (2e-4, 0),
           0.02, 6, (0.19, 1.2), 0.9, 0.08, 20, {"kp": [[60, 8]], "kd": [[50, 0]]}),
    Design("current limit", DRIVE, (2, 0.004, 0.05, 2e-4, 1e-4, 0.002), 0.3, (SERVO_COUNT, 0.01),
           (0, 0.01), 0.005, 12, (20, 2), 1.5, 3, 3),
)}
# fmt: on


def _pendulum(dice, side):
    """On a cart."""
    cart, length, volts = dice.spread(0.3, 1.5), dice.spread(0.25, 0.9), dice.pick(10, 12, 24)
    mass, force = cart * dice.uniform(0.1, 0.45), cart * dice.uniform(10, 25)
    centre = length * (0.5 if side > 0 else 0.9)
    spin = mass * (length**2 / 3 if side > 0 else centre**2)
    rate = math.sqrt(mass * GRAVITY * centre / spin)
    friction, swing_drag = force * dice.pick(0, dice.spread(0.003, 0.015)), dice.spread(0.004, 0.04)
    q = side, cart, mass, centre, spin, force / volts, force / dice.uniform(1, 3), friction
    bound = dice.uniform(0.12, 0.25) if side > 0 else dice.uniform(0.15, 0.35)
    amplitude = dice.uniform(0.1, 0.25)
    return Design(
        f"{'cart' if side > 0 else 'crane'}, {rate:.1f} rad/s{', friction' * bool(friction)}",
        CART,
        (*q, swing_drag * rate * spin, 1.0),
        volts * dice.pick(0, dice.spread(0.005, 0.03)),
        (dice.spread(2e-5, 2e-4), math.tau / dice.pick(2048, 4096, 8192)),
        (0, 0),
        dice.pick(0.005, 0.01, 0.01, 0.02 if side < 0 else 0.01),
        volts,
        (amplitude * dice.uniform(2.2, 4), bound * dice.uniform(2, 3)),
        bound,
        amplitude,
        round(dice.uniform(40, 70) / rate),
    )


def _beam(dice):
    bound, amplitude, count = (
        dice.uniform(0.5, 0.9),
        dice.uniform(0.05, 0.12),
        dice.spread(1e-4, 6e-4),
    )
    q = dice.spread(0.3, 1), dice.spread(0.01, 0.1), dice.spread(1, 3), dice.spread(0.02, 0.08)
    sensors = (count, SERVO_COUNT), (count * dice.uniform(0, 1), 0)
    room = amplitude * dice.uniform(2.2, 3), bound * dice.uniform(1.35, 1.8)
    timing = dice.pick(0.01, 0.02, 0.02), 6, room, bound, amplitude, round(dice.uniform(14, 24))
    return Design("beam", BEAM, q, dice.pick(0, dice.spread(0.05, 0.25)), *sensors, *timing)


def _drive(dice):
    ohms, constant, volts = dice.spread(1, 6), dice.spread(0.02, 0.1), dice.pick(12, 24)
    bound, lag = volts / ohms * dice.uniform(0.15, 0.5), dice.spread(0.04, 0.3)
    inertia, friction = (
        lag * constant**2 / ohms,
        constant * bound * dice.pick(0, dice.spread(0.01, 0.06)),
    )
    q = ohms, ohms * dice.spread(0.001, 0.005), constant, inertia, inertia / 2, friction
    move = dice.uniform(0.12, 0.35)  # s, from one level to the other at that current
    amplitude, noise = constant * bound / inertia * move**2 / 8, bound * dice.spread(0.002, 0.015)
    sensors = (SERVO_COUNT, noise), (0, noise)
    room = amplitude * dice.uniform(3, 7), bound * dice.uniform(1.33, 1.6)
    timing = dice.pick(0.002, 0.005, 0.005), volts, room, bound, amplitude, dice.pick(2, 3, 4)
    dead_zone = volts * dice.pick(0, dice.spread(0.008, 0.03))
    return Design(f"drive{', friction' * bool(friction)}", DRIVE, q, dead_zone, *sensors, *timing)


def _stabilised(dice, design):
    """An LQR by Bryson's rule, on a model whose gain is up to a fifth off."""
    a, b = design.linear()
    b = b * dice.uniform(0.8, 1.2)
    q = np.diag([(design.amplitude * dice.uniform(1, 3)) ** -2, design.bound**-2, 0, 0])
    r = (design.volts * dice.uniform(0.3, 0.7)) ** -2
    cost = linalg.solve_discrete_are(a, b, q, [[r]])
    gain = [float(f"{k:.2g}") for k in (b.T @ cost @ a / (r + b.T @ cost @ b))[0]]
    return design._replace(stabiliser={"kp": [gain[:2]], "kd": [gain[2:]]})


def draw(seed, number):
    """The families take turns."""
    dice, family = Dice(seed, number, 34), FAMILIES[number % len(FAMILIES)]
    if family == "cranes":
        return _pendulum(dice, -1)
    if family == "drives":
        return _drive(dice)
    return _stabilised(dice, _beam(dice) if family == "beams" else _pendulum(dice, 1))


class TwoSensors:
    """A board. `changes` replace fields of its design.

    Attributes:
        path: The input and the true outputs, after every sample.
        load: In volts. It may be set at any time.
    """

    def __init__(self, name="drawn", seed=0, number=0, run=0, **changes):
        design = draw(seed, number) if name == "drawn" else OWNED[name]
        self.design = design._replace(**changes)
        self._arguments = {"name": name, "seed": seed, "number": number, **changes}
        self._physics, self._random = (
            self.design.physics,
            np.random.default_rng([seed, number, run]),
        )
        self.x, self.u, self.load, self.path = np.zeros(4), 0.0, 0.0, []
        self.x[1] = self._random.uniform(-0.01, 0.01) * bool(design.stabiliser)

    def read(self):
        seen = self.x[:2] + self._random.standard_normal(2) * self.design.noise
        return (np.rint(seen / self.design.counts) * self.design.counts).tolist()

    def write(self, u):
        (self.u,) = map(float, u)

    def advance(self, seconds):
        advance(*self._physics[0], self.x, self.u, self.load, *self._physics[1])
        self.path.append([self.u, self.x[0], self.x[1]])

    def close(self):
        pass

    def configuration(self, uncontrolled=True):
        """The least that `ddeso commission` needs. Otherwise the second output's reference is 0."""
        design, (first, second) = self.design, self.design.room
        signals = {"inputs": ["volts"], "outputs": ["first", "second"]}
        return {
            "sample_time": design.sample_time,
            "seed": self._arguments["seed"],
            "plant": "python",
            "python": {"board": f"{__name__}:TwoSensors", "arguments": self._arguments},
            "signals": signals | ({"uncontrolled": ["second"]} if uncontrolled else {}),
            "guard": {
                "input_limits": [-design.volts, design.volts],
                "output_limits": [[-first, -second], [first, second]],
            },
            "controller": {"output_limits": [[-first, -design.bound], [first, design.bound]]},
            "reference": {
                "kind": "square",
                "amplitude": [design.amplitude, 0],
                "period": design.period,
            },
            "stabiliser": design.stabiliser or {},
        }
