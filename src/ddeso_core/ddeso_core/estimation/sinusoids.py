"""Finds the periodic loads of one input. Each harmonic is a sinusoid of its own.

This is the one term with a mechanism of its own, since the mismatch is not linear in a frequency.
It works on the change of the estimator's residual from step to step, in which a constant load is
gone and a step of the load is brief. A bank of resonators listens for a steady sinusoid. Each that
it finds gets a phase-locked loop, and is cancelled only while that loop predicts it well.

A gain that is a little off puts a share of the rig's own motion into the reading. Cancelling a
sinusoid would then change its reading, and it would never settle. But that very cancellation stills
the motion while the load goes on, which shows the share.
"""

import cmath
import math
from dataclasses import dataclass
from operator import truediv
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import BLOCK, FilterBank, spans
from ddeso_core.model import Model

MOST = 4
LONGEST, SHORTEST, PER_OCTAVE = 800.0, 5.0, 6  # the resonators' periods, in steps
SHORTEST_IN_PLAY = 16.0  # a rig that rattles in its play has faster ones of its own
RINGS = 2.0  # periods that a resonator remembers
STEADY, SUSTAINED = 0.8, 1.5  # it must keep this share of its peak for this many periods
SURE = 5.0  # standard deviations
FAINT = 0.004  # of the input's range: a smaller tone is left to the feedback
FASTEST = 0.4  # the most of its error that a tone makes up in a block
DAMPING = 3.0  # of the frequency; at 4 it would never overshoot
CAREFUL = 0.6  # of that, while it is cancelled, since all that it misreads then moves the rig
PROVEN, GIVEN_UP = 2.0, 12.0  # periods for which a tone must be clear, and in which it must get so
SETBACK = 2.0  # of those periods are lost in each in which it is not
LOCKED, UNLOCKED = 0.2, 0.8  # its error over its size, to be locked and to be doubted again
OWN_MOTION = 0.45  # a tone below this share of the rig's motion may be an error of the model
LEAST_SHARE, MOST_SHARE = -1.0, 0.5  # of the motion in the reading: with half, or twice, the gain
FRESH = 6.0  # periods after a tone is locked, in which the motion dies away and shows that share
STILLED = 0.1  # of the motion: so far it must differ from what the feedback alone left
DOUBT = 0.03  # the weight of no share at all, as a squared change of motion over a tone's size
LEAK = 0.05  # in a period, while the rig sticks: friction would hide that the load has ended
SLOW, RECENT = 0.15, 0.4  # periods in a block, up to which `saves` counts; its share of one period
APART = 0.2  # sinusoids whose frequencies differ by less than this share are one
LARGEST = 0.4  # of the input's range: no loop cancels more, and an unstable one swings so


class SinusoidConstants(NamedTuple):
    """What listening to one input's load needs.

    Attributes:
        taps: from the load at the last steps, newest first, to the signal.
        frequencies: of the resonators, in radians a step.
        responses: of the taps at each.
        floors: the least load that counts at each.
        largest: the most that a load can be.
    """

    taps: Array
    frequencies: Array
    responses: Array
    floors: Array
    largest: float

    @classmethod
    def of(cls, model: Model, bank: FilterBank, channel: int) -> "SinusoidConstants":
        """For the input of that number."""
        on_v, on_y = (
            np.diff(x[channel, ::-1], axis=0, prepend=0, append=0) for x in bank.meter[:2]
        )
        taps, noise, span = (
            -on_v[:, channel],
            on_y * model.sensor_noise,
            float(spans(model)[channel]),
        )
        periods = LONGEST * 0.5 ** (np.arange(10 * PER_OCTAVE) / PER_OCTAVE)
        shortest = SHORTEST_IN_PLAY if model.backlash[channel] else SHORTEST
        frequencies = 2 * np.pi / periods[periods >= shortest]
        turns = np.exp(-1j * np.outer(frequencies, np.arange(1, len(taps) + 1)))
        responses = turns @ taps
        kept = np.cumprod(np.abs(responses) > 0.4 * np.abs(1 - turns[:, 0])).astype(bool)
        kept[:3] = True
        spread = np.linalg.norm(turns @ noise, axis=1) * np.sqrt(frequencies / (np.pi * RINGS))
        floors = np.maximum(SURE * spread / np.maximum(np.abs(responses), 1e-300), FAINT * span)
        return cls(taps, frequencies[kept], responses[kept], floors[kept], LARGEST * span)

    @property
    def resonators(self) -> tuple[Array, Array]:
        """Each one's turn in a step, and its gain. It holds the load that gives its ringing."""
        keep = np.exp(-self.frequencies / (2 * np.pi * RINGS))
        return keep * np.exp(1j * self.frequencies), 2 * (1 - keep) / self.responses


@dataclass
class Sinusoid:
    """A load of Re(size · exp(i · frequency · k)), where k counts from the next command.

    Attributes:
        error: what the signal still holds at its frequency, in the same terms.
        motion, motion_error: as `size` and `error`, for the input that the rig's motion takes.
        passed: `motion` over `size`, before it was locked.
        saves: by how much it lessens the size of the load's change in a block, on average. The
            fundamental of a square wave does not, and the feedback deals better with that alone.
        waited: periods since it was found, or last locked.
        clear: periods for which it has been clear lately, while it is not locked.
        cancelled: periods for which it has been locked without a break.
    """

    frequency: float
    size: complex
    floor: float
    error: complex = 0j
    motion: complex = 0j
    motion_error: complex = 0j
    passed: complex = 0j
    saves: float = 0.0
    waited: float = 0.0
    clear: float = 0.0
    cancelled: float = 0.0
    locked: bool = False

    @property
    def periods(self) -> float:
        """In a block."""
        return BLOCK * self.frequency / (2 * math.pi)


class SinusoidTracker:
    """Listens to one input's load.

    Attributes:
        constants: as they were given.
        sinusoids: all that are being followed.
        gain_error: the share of the motion that the reading holds: 1 - 1 / gain.
    """

    def __init__(self, constants: SinusoidConstants) -> None:
        self.constants, frequencies = constants, constants.frequencies
        turn, gain = constants.resonators
        self._gain = gain[:, None] * turn[:, None] ** np.arange(BLOCK - 1, -1, -1)
        self._turn, self._periods = turn**BLOCK, BLOCK * frequencies / (2 * np.pi)
        self._taps = constants.taps.tolist()[::-1]
        self.reset()

    def reset(self) -> None:
        """Forgets everything, since a gap in the samples loses the phases."""
        self._ringing = np.zeros(len(self._turn), complex)
        self._peaks, self._kept = np.zeros((2, len(self._turn)))
        self.sinusoids: list[Sinusoid] = []
        self.gain_error = self._evidence = 0.0

    @property
    def locked(self) -> list[Sinusoid]:
        """Those that the controller cancels."""
        return [tone for tone in self.sinusoids if tone.locked]

    def update(self, signal: Array, motion: Array, stuck: float) -> None:
        """Takes `BLOCK` steps of the load's change, and of the part that the outputs give of it."""
        for tone in self.sinusoids:
            tone.size *= 1 - LEAK * stuck * tone.periods
        if self.sinusoids:
            signal = self._follow((signal - self.gain_error * motion).tolist(), motion.tolist())
            self._find_gain_error()
        self._ringing = self._ringing * self._turn + self._gain.dot(signal)
        sizes = np.abs(self._ringing)
        steady = sizes > np.maximum(STEADY * self._peaks, self.constants.floors)
        self._peaks = np.maximum(sizes, self._peaks * steady)
        self._kept = (self._kept + self._periods) * steady
        if len(self.sinusoids) < MOST and self._kept.max() > SUSTAINED:
            self._nominate(sizes)

    def _follow(self, signal: list[float], motion: list[float]) -> Array:
        """Corrects every tone, and returns what they leave of the signal."""
        seen = []
        for tone in self.sinusoids:
            turn, response = cmath.exp(1j * tone.frequency), 0j
            for tap in self._taps:
                response = (response + tap) / turn
            along = [response := response * turn for _ in range(BLOCK)]
            for k, each in enumerate(along):
                signal[k] -= (tone.size * each).real
                motion[k] -= (tone.motion * each).real
            seen.append((turn**BLOCK, along))
        left = sum(signal)
        for tone, (turn, along) in zip(self.sinusoids, seen, strict=True):
            saved = abs(left + (tone.size * sum(along)).real) - abs(left)
            tone.saves += min(RECENT * tone.periods, 1.0) * (saved - tone.saves)
            error, moved = (2 / BLOCK * sum(map(truediv, x, along)) for x in (signal, motion))
            periods = tone.periods
            share = min(periods, FASTEST) * (CAREFUL if tone.locked else 1.0)
            slip = (error * tone.size.conjugate()).imag / (abs(tone.size) ** 2 + tone.floor**2)
            tone.frequency += share**2 / (DAMPING * BLOCK) * slip
            tone.size = (tone.size + share * error) * turn
            tone.error = (tone.error + share * (error - tone.error)) * turn
            tone.motion = (tone.motion + share * moved) * turn
            tone.motion_error = (tone.motion_error + share * (moved - tone.motion_error)) * turn
            _judge(tone, periods)
        self.sinusoids = [tone for i, tone in enumerate(self.sinusoids) if self._lasts(tone, i)]
        return np.array(signal)

    def _find_gain_error(self) -> None:
        """Recursive least squares, from the motion's errors to those of the fresh sinusoids."""
        pull, before = 0.0, self.gain_error
        self._evidence *= any(tone.locked for tone in self.sinusoids)
        for tone in self.sinusoids:
            # Under a law that cancels nothing, both errors are alike and would pass for a share.
            stilled = abs(tone.motion - tone.passed * tone.size) > STILLED * abs(tone.motion)
            if 0 < tone.cancelled < FRESH and stilled:
                weight = tone.periods / abs(tone.size) ** 2
                pull += weight * (tone.error * tone.motion_error.conjugate()).real
                self._evidence += weight * abs(tone.motion_error) ** 2
        found = before + pull / (self._evidence + DOUBT) if self.sinusoids else 0.0
        self.gain_error = min(max(found, LEAST_SHARE), MOST_SHARE)
        for tone in self.sinusoids:
            tone.size -= (self.gain_error - before) * tone.motion
            tone.error -= (self.gain_error - before) * tone.motion_error

    def _lasts(self, tone: Sinusoid, i: int) -> bool:
        frequencies = self.constants.frequencies
        heard = (1 - APART) * frequencies[0] < tone.frequency < (1 + APART) * frequencies[-1]
        alone = not any(_near(tone.frequency, other, APART / 2) for other in self.sinusoids[:i])
        return (
            heard
            and alone
            and tone.floor / 2 < abs(tone.size) < self.constants.largest
            and tone.waited < GIVEN_UP
        )

    def _nominate(self, sizes: Array) -> None:
        """The strongest steady resonator that rings more than its neighbours becomes a tone."""
        own, around = self.constants, np.pad(sizes, 1, constant_values=np.inf)
        peaks = (self._kept > SUSTAINED) & (sizes >= around[:-2]) & (sizes >= around[2:])
        for k in sorted(np.flatnonzero(peaks).tolist(), key=lambda k: -sizes[k]):
            frequency = float(own.frequencies[k])
            if not any(_explains(tone, frequency, sizes[k]) for tone in self.sinusoids):
                self.sinusoids.append(
                    Sinusoid(frequency, complex(self._ringing[k]), float(own.floors[k]))
                )
                self._ringing[k - 1 : k + 2] = 0
                return


def _near(frequency: float, tone: Sinusoid, share: float) -> bool:
    return abs(frequency - tone.frequency) < share * tone.frequency


def _explains(tone: Sinusoid, frequency: float, size: float) -> bool:
    """A tone that is not yet locked makes the resonators far around it ring."""
    unsettled = not tone.locked or size < 2 * abs(tone.error)
    return _near(frequency, tone, 2 * APART if unsettled else APART)


def _judge(tone: Sinusoid, periods: float) -> None:
    size, error = abs(tone.size), abs(tone.error)
    helps = tone.saves > 0 or periods > SLOW
    if tone.locked:
        tone.locked, tone.clear = helps and error < UNLOCKED * size, 0.0
    else:
        clear = helps and size > max(tone.floor, OWN_MOTION * abs(tone.motion), error / LOCKED)
        tone.clear = max(tone.clear + (periods if clear else -SETBACK * periods), 0.0)
        tone.locked, tone.passed = tone.clear > PROVEN, tone.motion / tone.size
    tone.waited = 0.0 if tone.locked else tone.waited + periods
    tone.cancelled = tone.cancelled + periods if tone.locked else 0.0
