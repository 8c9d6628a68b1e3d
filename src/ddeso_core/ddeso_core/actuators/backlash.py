"""Backlash: play between the motor and its load, which the motor must cross to drive it back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ddeso_core.actuators import masses
from ddeso_core.actuators.band import DeadZone
from ddeso_core.actuators.kind import (
    Chain,
    Compensator,
    Evidence,
    Motion,
    MotionPart,
    Mover,
    Range,
    with_error,
)
from ddeso_core.arrays import Array

PLAY, LAG, INERTIA, DRAG, LOAD = range(4, 9)
SHARES = ((0.02, 0.2), (0.2, 0.3), (0.5, 0.3))  # the load's, of inertia and drag, to start from
DRAG_DOUBT = 0.17  # standard error of the load's share of the drag
PACE = 0.2  # share of the gap that is left which the motor crosses in a sample
GRIP = 0.7  # share of the motor's error in speed that one push makes up
LOOK = 3.0  # samples ahead at which the load's place decides the side
SLACK = 1.5  # tolerances by which the load may run ahead
RETURN, SOFT = 3.0, 2.0  # the load is brought back in this many samples, plus coasting times
MEMORY = 200  # samples over which the motor's constant load is learned


@dataclass(frozen=True)
class Backlash(MotionPart):
    """Two masses, which move as one while their teeth touch, and meet without a bounce.

    Attributes:
        play: the whole gap, as the input that would move both masses across it in one sample.
            Times `gain`, it is in the output's units.
        lag: the time constant of both masses together, in samples.
        inertia: the load's share of the inertia.
        drag: the load's share of the viscous friction.
        load: the input at which the motor stands still.
    """

    name: ClassVar[str] = "backlash"

    play: float
    lag: float
    inertia: float
    drag: float
    load: float

    def respond(self, v: Array, y: Array) -> Array:
        return self.load + np.array(_Gear(self).drive((v - self.load).tolist()))

    @property
    def size(self) -> float:
        return self.play

    def resized(self, size: float) -> Backlash:
        return replace(self, play=size)

    def moved(self, mapping: Callable[[float], float]) -> Backlash:
        return replace(self, load=mapping(self.load))

    @property
    def slack(self) -> float:
        return PACE * self.play

    @property
    def variant(self) -> int:
        return int(self.inertia > 0.1)

    def mover(self) -> Mover:
        return _Gear(self)

    def compensator(self) -> Compensator:
        return _Crossing()

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        v = chain.shape(evidence.u)
        sides = [np.sign(masses.lagged(v - v.mean(), lag)) for lag in masses.LAGS[:3]]
        turns = [np.diff(side, prepend=side[0]) for side in sides]
        return np.column_stack([masses.lagged(t, lag) for t in turns for lag in (0.3, 2, 6)])

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """The motor is slow to cross the gap at a small input, which a band may have mimicked."""
        found = []
        for start in dict.fromkeys([chain, chain if chain.curve else chain.without(DeadZone)]):
            v = start.shape(evidence.u)
            fits = masses.fitted(v, evidence.y)
            lag, load = (fits[-1].lag, fits[-1].load) if fits else (3.0, float(v.mean()))
            found += [
                start.with_part(cls(0, 1.0, 0, 0, size * float(v.std()), lag, *shares, load))
                for size in (0.3, 1.0, 3.0)
                for shares in SHARES
            ]
        return found

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        size = float(evidence.u.std())
        return {
            PLAY: Range(0, np.inf, self.play + 0.1 * size),
            LAG: Range(0.01, 500, self.lag),
            INERTIA: Range(1e-4, 0.95, 0.5),
            DRAG: Range(1e-2, 0.95, 0.5),
            LOAD: Range(-np.inf, np.inf, size),
        }

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        y = evidence.y
        speed = masses.lagged(self.respond(chain.shape(evidence.u), y) - self.load, self.lag + 0.5)
        return chain.with_part(masses.located(self, speed, y, range(y.shape[1])))

    def widened(self, errors: Sequence[float]) -> Sequence[float]:
        """Records show play · (1 - drag) sharply, and the drag only through the teeth's impacts."""
        doubt = math.hypot(errors[PLAY], DRAG_DOUBT * self.play / (1 - self.drag))
        return [*errors[:PLAY], doubt, *errors[PLAY + 1 :]]

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        if self.of_speed:
            return f"backlash of {with_error(self.play, errors[PLAY], unit)} for one sample"
        size = abs(self.gain)
        shown = output_units[self.output] if output_units else ""
        return f"backlash of {with_error(self.play * size, errors[PLAY] * size, shown)}"


class _Gear(Mover):
    """By implicit Euler steps, in which the teeth pass just the force that keeps them apart."""

    def __init__(self, backlash: Backlash) -> None:
        self._backlash, self._state = backlash, (0.0, 0.0, 0.0)

    def advance(self, v: float, hold: float) -> float:
        return hold + self.drive([v - hold])[0]

    def drive(self, forces: list[float]) -> list[float]:
        """For each force, the one that would move a rigid gear as the load moves."""
        part = self._backlash
        half, lag = part.play / 2, part.lag
        load_mass, motor_mass = lag * part.inertia, lag * (1 - part.inertia)
        load_ease, motor_ease = 1 / (load_mass + part.drag), 1 / (motor_mass + 1 - part.drag)
        load_keep, motor_keep = load_mass * load_ease, motor_mass * motor_ease
        share = load_ease / (load_ease + motor_ease)
        (motor, load, gap), effective = self._state, []
        for force in forces:
            motor, before, load = motor_keep * motor + motor_ease * force, load, load_keep * load
            gap += motor - load
            if not -half <= gap <= half:
                excess = gap - half if gap > 0 else gap + half
                gap -= excess
                load += share * excess
                motor -= (1 - share) * excess
            effective.append(load + lag * (load - before))
        self._state = (motor, load, gap)
        return effective


class _Crossing(Compensator):
    """Makes the load follow a rigid gear, which is all that the controller knows of.

    It runs both gears beside the rig. Speeds and places count from the rigid gear's. Once the load
    runs ahead, the motor crosses to the other side, lands softly, and brings the load back.
    """

    leads = True

    def start(self, part: Backlash, motion: Motion) -> float:
        self._side = motion.moving
        self._rigid = motion.speed if motion.moving else 0.0
        self._motor = self._load = self._place = self._bias = self.lead = 0.0
        self._gap = self._side * part.play / 2
        self._past = deque([(self._rigid, 0.0)] * (part.delay + 1), part.delay + 1)
        return 0.0

    def push(self, part: Backlash, motion: Motion) -> float:
        half, lag, drag = part.play / 2, part.lag, part.drag
        load_mass, motor_mass = lag * part.inertia, lag * (1 - part.inertia)
        load_ease, motor_ease = 1 / (load_mass + drag), 1 / (motor_mass + 1 - drag)
        if not motion.held:
            self._bias += (motion.seen - self._past[0][0]) / MEMORY
        drive, before = 0.0 if motion.held else motion.drive + self._bias, self._rigid
        self._rigid = (lag * before + drive) / (lag + 1)
        teeth = load_mass * (self._rigid - before) + drag * self._rigid  # the rigid gear's force

        load = load_ease * (load_mass * self._load - teeth)  # if the teeth do not touch
        ahead = self._place + LOOK * self._load
        runs_ahead = ahead * self._side >= 0 and self._place * ahead > 0
        if runs_ahead and not motion.held and abs(ahead) > SLACK * motion.tolerance:
            self._side = -1.0 if ahead > 0 else 1.0
        side = self._side
        behind = -side * self._place
        room = half - side * self._gap + min(behind, 0.0)
        speed = side * (PACE * room + max(behind, 0.0) / (RETURN + SOFT * load_mass / drag))
        push = GRIP * motor_mass * (speed - self._motor) + (1 - drag) * speed
        push -= teeth * min(max(room / (half + motion.tolerance), 0.0), 1.0) * abs(side)
        push = 0.0 if motion.held else push

        motor = motor_ease * (motor_mass * self._motor + push + teeth)
        gap = self._gap + motor - load
        self._gap = min(max(gap, -half), half)
        share = load_ease / (load_ease + motor_ease)
        self._load = load + share * (gap - self._gap)
        self._motor = motor - (1 - share) * (gap - self._gap)
        self._place += self._load
        self._past.append((self._rigid, self._place))
        self.lead = 0.0 if part.of_speed else part.gain * self._past[0][1]
        return push
