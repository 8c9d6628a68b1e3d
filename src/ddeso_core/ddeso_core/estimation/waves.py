"""Finds the periodic part and the drift of one input's load, while the loop runs.

It works on the load's change from step to step, in which a constant load is gone and a step of the
load is brief. A bank of resonators listens for a steady tone. Each tone that it finds gets a
phase-locked loop, and is believed only while that loop predicts it well. Harmonics are tones too.

On a rig with another gain than the model's, the reading holds a share of the rig's own motion.
Cancelling a tone would then change its reading, and it would never settle. But that very
cancellation stills the motion while the load goes on, which shows the share.
"""

import cmath
import math
from dataclasses import dataclass
from operator import mul, truediv
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array

BLOCK = 8  # steps that are taken at once
MOST_TONES = 4
LONGEST, SHORTEST, PER_OCTAVE = 800.0, 5.0, 6  # the resonators' periods, in steps
RINGS = 2.0  # periods that a resonator remembers
STEADY, SUSTAINED = 0.8, 1.5  # it must keep this share of its peak for this many periods
SURE = 5.0  # standard deviations
FAINT = 0.004  # of the input's range: a smaller tone is left to the feedback
FASTEST = 0.4  # the most of its error that a tone makes up in a block
DAMPING = 3.0  # of the frequency; at 4 it would never overshoot
CAREFUL = 0.6  # of that, while it is cancelled, since all that it misreads then moves the rig
PROVEN, GIVEN_UP = 2.0, 12.0  # periods for which a tone must be clear, and in which it must get so
LOCKED, UNLOCKED = 0.2, 0.8  # its error over its size, to be believed and to be doubted again
OWN_MOTION = 0.45  # a tone below this share of the rig's motion may be an error of the model
LEAST_SHARE, MOST_SHARE = -1.0, 0.5  # of the motion in the reading: with half, or twice, the gain
FRESH = 6.0  # periods after a tone is believed, in which the motion dies away and shows that share
DOUBT = 0.03  # the weight of no share at all, as a squared change of motion over a tone's size
APART = 0.2  # tones whose frequencies differ by less than this share are one
SPAN = 6  # blocks; a reading of the drift is the change of the load's mean over so many
READINGS, AGREE = 5, 0.4  # so many must agree within this share, as those of a swing do not


class WaveConstants(NamedTuple):
    """What listening to one input's load needs.

    Attributes:
        taps: from the load at the last steps, newest first, to the signal.
        frequencies: of the resonators, in radians a step.
        responses: of the taps at each.
        floors: the least load that counts at each.
        least_drift: the least reading of the drift that counts.
    """

    taps: Array
    frequencies: Array
    responses: Array
    floors: Array
    least_drift: float

    @classmethod
    def of(cls, taps: Array, noise: Array, span: float) -> "WaveConstants":
        """`noise` `(steps, outputs)` gives the signal from unit noise, and `span` is the range."""
        periods = LONGEST * 0.5 ** (np.arange(10 * PER_OCTAVE) / PER_OCTAVE)
        frequencies = 2 * np.pi / periods[periods >= SHORTEST]
        turns = np.exp(-1j * np.outer(frequencies, np.arange(1, len(taps) + 1)))
        responses = turns @ taps
        kept = np.cumprod(np.abs(responses) > 0.4 * np.abs(1 - turns[:, 0])).astype(bool)
        kept[:3] = True
        spread = np.linalg.norm(turns @ noise, axis=1) * np.sqrt(frequencies / (np.pi * RINGS))
        floors = np.maximum(SURE * spread / np.maximum(np.abs(responses), 1e-300), FAINT * span)
        rising = np.arange(SPAN * BLOCK) / (SPAN * BLOCK)
        reading = np.apply_along_axis(np.convolve, 0, noise, np.append(rising, 1 - rising))
        least = max(SURE * float(np.linalg.norm(reading)), FAINT * span)
        return cls(taps, frequencies[kept], responses[kept], floors[kept], least)

    @property
    def resonators(self) -> tuple[Array, Array]:
        """Each one's turn in a step, and its gain. It holds the load that gives its ringing."""
        keep = np.exp(-self.frequencies / (2 * np.pi * RINGS))
        return keep * np.exp(1j * self.frequencies), 2 * (1 - keep) / self.responses


@dataclass
class Tone:
    """A load of Re(size · exp(i · frequency · k)), where k counts from the next command.

    Attributes:
        error: what the signal still holds at its frequency, in the same terms.
        motion, motion_error: as `size` and `error`, for the input that the rig's motion takes.
        waited: periods since it was found, or last believed.
        locked: periods for which it has been clear without a break, while it is not believed.
        cancelled: periods for which it has been believed without a break.
    """

    frequency: float
    size: complex
    floor: float
    error: complex = 0j
    motion: complex = 0j
    motion_error: complex = 0j
    waited: float = 0.0
    locked: float = 0.0
    cancelled: float = 0.0
    believed: bool = False

    @property
    def periods(self) -> float:
        """In a block."""
        return BLOCK * self.frequency / (2 * math.pi)


class WaveTracker:
    """Listens to one input's load.

    Attributes:
        tones: all that are being followed.
        slope: the load's steady change in a step, or zero.
        misread: the share of the motion that the reading holds: 1 - 1 / gain.
    """

    def __init__(self, constants: WaveConstants) -> None:
        self._own, frequencies = constants, constants.frequencies
        turn, gain = constants.resonators
        self._gain = gain[:, None] * turn[:, None] ** np.arange(BLOCK - 1, -1, -1)
        self._turn, self._periods = turn**BLOCK, BLOCK * frequencies / (2 * np.pi)
        self._taps = constants.taps.tolist()[::-1]
        self.reset()

    def reset(self) -> None:
        """Forgets everything, since a gap in the samples loses the phases."""
        self._ringing = np.zeros(len(self._turn), complex)
        self._peaks, self._kept = np.zeros((2, len(self._turn)))
        self.tones: list[Tone] = []
        self.misread = self._evidence = 0.0
        self._changes, self._blocks, self.slope = [0.0] * (READINGS + 1), 0, 0.0

    def update(self, signal: Array, motion: Array) -> None:
        """Takes `BLOCK` steps of the load's change, and of the part that the outputs give of it."""
        if self.tones:
            signal = self._follow((signal - self.misread * motion).tolist(), motion.tolist())
            self._find_misread()
        self._follow_drift(signal.tolist())
        self._ringing = self._ringing * self._turn + self._gain.dot(signal)
        sizes = np.abs(self._ringing)
        steady = sizes > np.maximum(STEADY * self._peaks, self._own.floors)
        self._peaks = np.maximum(sizes, self._peaks * steady)
        self._kept = (self._kept + self._periods) * steady
        if len(self.tones) < MOST_TONES and self._kept.max() > SUSTAINED:
            self._nominate(sizes)

    def _follow(self, signal: list[float], motion: list[float]) -> Array:
        """Corrects every tone, and returns what they leave of the signal."""
        seen = []
        for tone in self.tones:
            turn, response = cmath.exp(1j * tone.frequency), 0j
            for tap in self._taps:
                response = (response + tap) / turn
            along = [response := response * turn for _ in range(BLOCK)]
            for k, each in enumerate(along):
                signal[k] -= (tone.size * each).real
                motion[k] -= (tone.motion * each).real
            seen.append((turn**BLOCK, along))
        for tone, (turn, along) in zip(self.tones, seen, strict=True):
            error, moved = (2 / BLOCK * sum(map(truediv, x, along)) for x in (signal, motion))
            periods = tone.periods
            share = min(periods, FASTEST) * (CAREFUL if tone.believed else 1.0)
            slip = (error * tone.size.conjugate()).imag / (abs(tone.size) ** 2 + tone.floor**2)
            tone.frequency += share**2 / (DAMPING * BLOCK) * slip
            tone.size = (tone.size + share * error) * turn
            tone.error = (tone.error + share * (error - tone.error)) * turn
            tone.motion = (tone.motion + share * moved) * turn
            tone.motion_error = (tone.motion_error + share * (moved - tone.motion_error)) * turn
            _judge(tone, periods)
        self.tones = [tone for i, tone in enumerate(self.tones) if self._lasts(tone, i)]
        return np.array(signal)

    def _find_misread(self) -> None:
        """Recursive least squares, from the motion's errors to those of the fresh tones."""
        pull, before = 0.0, self.misread
        self._evidence *= any(tone.believed for tone in self.tones)
        for tone in self.tones:
            if 0 < tone.cancelled < FRESH:
                weight = tone.periods / abs(tone.size) ** 2
                pull += weight * (tone.error * tone.motion_error.conjugate()).real
                self._evidence += weight * abs(tone.motion_error) ** 2
        found = before + pull / (self._evidence + DOUBT) if self.tones else 0.0
        self.misread = min(max(found, LEAST_SHARE), MOST_SHARE)
        for tone in self.tones:
            tone.size -= (self.misread - before) * tone.motion
            tone.error -= (self.misread - before) * tone.motion_error

    def _lasts(self, tone: Tone, i: int) -> bool:
        frequencies = self._own.frequencies
        heard = (1 - APART) * frequencies[0] < tone.frequency < (1 + APART) * frequencies[-1]
        alone = not any(_near(tone.frequency, other, APART / 2) for other in self.tones[:i])
        return heard and alone and abs(tone.size) > tone.floor / 2 and tone.waited < GIVEN_UP

    def _nominate(self, sizes: Array) -> None:
        """The strongest steady resonator that rings more than its neighbours becomes a tone."""
        own, around = self._own, np.pad(sizes, 1, constant_values=np.inf)
        peaks = (self._kept > SUSTAINED) & (sizes >= around[:-2]) & (sizes >= around[2:])
        for k in sorted(np.flatnonzero(peaks).tolist(), key=lambda k: -sizes[k]):
            frequency = float(own.frequencies[k])
            if not any(_explains(tone, frequency, sizes[k]) for tone in self.tones):
                self.tones.append(Tone(frequency, complex(self._ringing[k]), float(own.floors[k])))
                self._ringing[k - 1 : k + 2] = 0
                return

    def _follow_drift(self, signal: list[float]) -> None:
        """A change moves this span's mean by the share of the span that is left, and then the
        next span's by the rest."""
        change, changes = sum(signal), self._changes
        later = (self._blocks * change + sum(map(mul, signal, range(BLOCK))) / BLOCK) / SPAN
        changes[-2] += change - later
        changes[-1] += later
        self._blocks = (self._blocks + 1) % SPAN
        if not self._blocks:
            readings, self._changes = changes[:-1], [*changes[1:], 0.0]
            middle, apart = sum(readings) / READINGS, max(readings) - min(readings)
            steady = apart < AGREE * abs(middle) and abs(middle) > self._own.least_drift
            self.slope = middle / (SPAN * BLOCK) if steady else 0.0


def _near(frequency: float, tone: Tone, share: float) -> bool:
    return abs(frequency - tone.frequency) < share * tone.frequency


def _explains(tone: Tone, frequency: float, size: float) -> bool:
    """A tone that is not yet locked makes the resonators far around it ring."""
    unsettled = not tone.believed or size < 2 * abs(tone.error)
    return _near(frequency, tone, 2 * APART if unsettled else APART)


def _judge(tone: Tone, periods: float) -> None:
    size, error = abs(tone.size), abs(tone.error)
    if tone.believed:
        tone.believed, tone.locked = error < UNLOCKED * size, 0.0
    else:
        clear = size > max(tone.floor, OWN_MOTION * abs(tone.motion), error / LOCKED)
        tone.locked = (tone.locked + periods) * clear
        tone.believed = tone.locked > PROVEN
    tone.waited = 0.0 if tone.believed else tone.waited + periods
    tone.cancelled = tone.cancelled + periods if tone.believed else 0.0
