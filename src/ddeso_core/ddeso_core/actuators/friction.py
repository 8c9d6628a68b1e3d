"""Dry friction: it opposes the motion, whatever the command, and holds a rig that is at rest."""

from __future__ import annotations

import math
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

LEVEL, BREAKAWAY, FADE, LAG, LOAD, SPRING, BEND, TWIST = range(4, 12)
BREAKAWAYS = (1.1, 1.2, 1.35, 1.5, 1.75, 2.1)
SHY = 2.0  # the excess is taken to fade this much sooner, as too hard a push makes the rig hunt
FREE_SWINGS, MOST_SWINGS, EASE = 2, 8, 0.06  # each further swing around a set-point eases the push
MARGIN = 1.3  # on the excess at breakaway, since a kick that falls just short does nothing
COARSE = 0.02  # of the level, over the lag in samples: the bias seen on rigs of known friction
HARDER, MOST_KICKS = 0.1, 5  # each kick that fails makes the next harder by this share


@dataclass(frozen=True)
class Friction(MotionPart):
    """Friction on a mass whose speed follows the input through a first-order lag.

    Friction that differs by direction is the same as equal friction and a constant load.

    Attributes:
        level: the input that balances the friction of sliding.
        breakaway: how many times larger the friction is at rest.
        fade: the speed, in input units, over which that excess fades; zero if it ends at once.
        lag: the mass's time constant, in samples.
        load: the input that balances the other forces where the output is zero.
        spring: how much that grows with each unit of the output, as under gravity.
        bend, twist: the same for the output's square and cube.
        clear: in a record, a measured speed beyond this replaces the mass's own; zero for none.
    """

    name: ClassVar[str] = "friction"

    level: float
    breakaway: float
    fade: float
    lag: float
    load: float
    spring: float
    bend: float = 0.0
    twist: float = 0.0
    clear: float = 0.0

    def at(self, speed: float) -> float:
        """The friction of sliding at this speed."""
        if abs(speed) >= 4 * self.fade:
            return self.level
        return self.level * (1 + (self.breakaway - 1) * math.exp(-((speed / self.fade) ** 2)))

    @property
    def variant(self) -> int:
        return int(self.clear > 0)

    def _hold(self, y: Array) -> Array:
        own = y[:, self.output]
        return self.load + own * (self.spring + own * (self.bend + own * self.twist))

    def respond(self, v: Array, y: Array) -> Array:
        hold = self._hold(y)
        seen = np.zeros(len(v))
        if self.clear:
            speed = np.gradient(y[:, self.output])[self.delay :] / self.gain
            seen[: len(speed)] = np.where(np.abs(speed) > self.clear, speed, 0)
        left = np.array(_Mass(self).drive((v - hold).tolist(), seen.tolist()))
        # A stuck rig stays where it stopped. Its measured place would tell the fit the future.
        since = np.maximum.accumulate(np.arange(len(v)) * (left != 0))
        return hold[since] + left

    @property
    def size(self) -> float:
        return self.level

    def resized(self, size: float) -> Friction:
        return replace(self, level=size)

    def moved(self, mapping: Callable[[float], float]) -> Friction:
        return replace(self, load=mapping(self.load))

    @property
    def slack(self) -> float:
        return self.level * self.breakaway

    def mover(self) -> Mover:
        return _Mass(self)

    def compensator(self) -> Compensator:
        return _Push()

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        v = chain.shape(evidence.u)
        signs = [np.sign(masses.lagged(v - v.mean(), lag)) for lag in masses.LAGS]
        changes = np.diff(evidence.y, axis=0, prepend=evidence.y[:1])
        own = np.abs(masses.lagged(v - v.mean(), 3) @ changes / changes.std(axis=0)).argmax()
        return np.column_stack([*signs, np.sign(changes[:, own])])

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """A band that was fitted alone has taken in some of the friction, so it is narrowed."""
        band, y, found = chain.band, evidence.y, []
        half = (band.upper - band.lower) / 2
        starts = [(chain, 0.0)]
        if half and not chain.curve:
            narrow = DeadZone(band.lower + half / 2, band.upper - half / 2)
            starts = [(chain.without(DeadZone), half), (chain.with_part(narrow), half / 2)]
        for start, share in starts:
            v = start.shape(evidence.u)
            fits = masses.fitted(v, y)
            still = band.middle if share == half > 0 else 0.0 if half else float(v.mean())
            for m in fits[:1]:
                jitter = np.diff(y[:, m.output], 3)
                noise = max(
                    np.median(np.abs(jitter)), np.abs(jitter[jitter != 0]).min(initial=1e99)
                )
                sizes = (m.friction, 1.0, 0.0, m.lag, m.load, m.spring)
                part = cls(m.output, m.gain, 0, m.delay, *sizes, clear=3 * noise / abs(m.gain))
                found.append(start.with_part(part))
            output = fits[0].output if fits else 0
            level = share or 0.2 * float(v.std())
            fits += masses.fitted(v, y, of_speed=True)
            fits += [masses.Mass(output, lag, 0.0, still, level) for lag in masses.LAGS]
            found += [
                start.with_part(
                    cls(m.output, 1.0, 0, 0, m.friction, 1.0, 0.0, m.lag, m.load, m.spring)
                )
                for m in fits
            ]
        return found

    def ranges(self, chain: Chain, evidence: Evidence) -> dict[int, Range]:
        size, span = float(evidence.u.std()), float(np.ptp(evidence.u))
        y = evidence.y[:, self.output]
        reach, stiff = float(np.abs(y).max()), size / float(y.std())
        free = {
            LEVEL: Range(0, span, size),
            LAG: Range(0.2, 2000, self.lag),
            LOAD: Range(-np.inf, np.inf, size),
            SPRING: Range(-np.inf, np.inf, stiff),
        }
        if self.clear:  # the others hardly show then
            return {LEVEL: free[LEVEL]}
        if abs(self.spring) * np.ptp(y) > 0.5 * self.level:
            free[BEND] = Range(-np.inf, np.inf, stiff / reach)
            free[TWIST] = Range(-np.inf, np.inf, stiff / reach**2)
        if self.fade:
            free[BREAKAWAY] = Range(1, 4, 1)
            free[FADE] = Range(0.01 * self.level, 2 * self.level, self.fade)
        return free

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        """A sudden breakaway is a threshold, and has no gradient. A fading one has."""
        best, lowest, misses = self, evidence.cost(chain), 0
        plain = lowest
        for ratio in BREAKAWAYS:
            trial = replace(self, breakaway=ratio)
            cost = evidence.cost(chain.with_part(trial))
            best, lowest, misses = (trial, cost, 0) if cost < lowest else (best, lowest, misses + 1)
            if misses == 2:
                break
        if lowest > 0.97 * plain:
            best = self
        if self.clear:
            return chain.with_part(best)
        fading = replace(best, breakaway=max(best.breakaway, 1.2), fade=0.08 * self.level)
        faded = evidence.refined(chain.with_part(fading))
        if evidence.cost(faded) < (1 - self.least_gain) * lowest:
            chain, best = faded, faded.parts[self.name]
        y = evidence.y
        speed = masses.lagged(best.respond(chain.shape(evidence.u), y) - best._hold(y), best.lag)
        outputs = range(self.output, self.output + 1) if self.spring else range(y.shape[1])
        return chain.with_part(masses.located(best, speed, y, outputs))

    @property
    def coarseness(self) -> float:
        """The standard error of `level` that no length of record removes."""
        return COARSE * self.level / max(self.lag, 1)

    def widened(self, errors: Sequence[float]) -> Sequence[float]:
        """The predictor sees the mean force of a sample, and not when in it the mass turned."""
        return [*errors[:LEVEL], math.hypot(errors[LEVEL], self.coarseness), *errors[LEVEL + 1 :]]

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        text = f"dry friction of {with_error(self.level, errors[LEVEL], unit)}"
        if self.breakaway > 1:
            text += f", and about {self.breakaway:.2g} times that at breakaway"
        return text


class _Mass(Mover):
    """Exact for an input that is constant over each sample. Speed is in input units."""

    def __init__(self, friction: Friction) -> None:
        self._friction, self._speed = friction, 0.0

    def advance(self, v: float, hold: float) -> float:
        return hold + self.drive([v - hold], [0.0])[0]

    def drive(self, forces: list[float], seen: list[float]) -> list[float]:
        """For each force, the mean of what friction leaves of it over the sample."""
        part, speed = self._friction, self._speed
        level, lag, slow = part.level, part.lag, 8 * part.fade
        grip, keep = level * part.breakaway, math.exp(-1 / lag)
        left = []
        for force, measured in zip(forces, seen, strict=True):
            speed = measured or speed
            if speed:
                net = force - level if speed > 0 else force + level
                after = net + keep * (speed - net)
                if slow and (abs(speed + after) < slow or after * speed < 0):
                    net = force - math.copysign(self._between(speed, after), speed)
                    after = net + keep * (speed - net)
                if after > 0 if speed > 0 else after < 0:
                    speed = after
                    left.append(net)
                    continue
                spent = min(lag * math.log1p(-speed / net), 1.0) if net else 1.0
                before = spent * net
            else:
                spent = before = 0.0
            if -grip <= force <= grip:
                speed = 0.0
                left.append(before)
            else:
                rise = 1 - math.exp((spent - 1) / lag)
                net = force - level if force > 0 else force + level
                if slow:
                    net = force - math.copysign(self._between(0.0, net * rise), force)
                speed = net * rise
                left.append(before + (1 - spent) * net)
        self._speed = speed
        return left

    def _between(self, start: float, end: float) -> float:
        """The mean friction from one speed to another, or to a stop if that comes first."""
        end = end if start * end >= 0 else 0.0
        at = self._friction.at
        return (
            at(start + (end - start) / 6) + at((start + end) / 2) + at(end - (end - start) / 6)
        ) / 3


class _Push(Compensator):
    """Pushes by the friction of sliding, and by that of breakaway for a sample to get going.

    A push that is too large keeps the rig swinging around its set-point, so it eases off there.
    """

    def start(self, part: Friction, motion: Motion) -> float:
        self._heading = self._last_way = motion.moving
        self._kicks, self._swings, self._level = 0, 0, part.level
        return motion.moving * part.at(motion.speed)

    def push(self, part: Friction, motion: Motion) -> float:
        turned, self._heading = motion.heading != self._heading, motion.heading
        if turned or motion.progressed:
            self._kicks = 0
        self._kicks = min(self._kicks + motion.stalled, MOST_KICKS)
        resized, self._level = part.level != self._level, part.level
        if resized or not motion.homing:
            self._swings = 0
        elif motion.moving * self._last_way < 0:
            self._swings = min(self._swings + 1, FREE_SWINGS + MOST_SWINGS)
        self._last_way = motion.moving or self._last_way
        if not (turned or motion.stalled):
            ease = 1 - EASE * max(self._swings - FREE_SWINGS, 0)
            return motion.heading * ease * part.at(SHY * motion.speed)
        excess = (part.breakaway - 1) * MARGIN + HARDER * self._kicks
        return motion.heading * part.level * (1 + excess)
