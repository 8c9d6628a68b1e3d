"""The first contact with a rig: listen to it, then move it to and fro until it can be steered."""

from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_ident.commissioning import refusals
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.validation.causes import is_unsigned

LISTENING = 20, 100  # samples: the least and the most
STAIRS = 40  # in a period of the reference, on each of which the levels may grow
LEAST_SHARE, GROWTH = 0.015, 1.4  # of the way to the furthest level
SWING = 0.5  # of the margin: how far the outputs are moved before the levels turn round
LIVELY = 0.3  # of that: with so much left beside their trend, the levels grow no further
NEAR_LIMIT = 0.6  # of the way to an output limit
TURNS = 2.5  # times its swing so far: what larger levels that turn round may do to an output
SLOWER = 0.1  # of the growth's rate, from a level that should already be enough
AHEAD = 2  # stairs: beyond that, a rig that would meet the limit so soon is let go
LEAP = 0.06  # of the range between the limits: a rig that goes so far in a sample cannot be held
LEAST_ROOM = 8  # visible changes across the zone: less cannot be learned in
LONGER = 1.15  # the estimate is made anew when the samples have grown so much
KNOWN = 0.35  # the uncertainty with which an estimate can steer
LONGEST = 5  # periods of the reference


class Probe(NamedTuple):
    """What the first contact showed."""

    noise: Array
    """(outputs,): standard deviation at rest; zero for an encoder that stands still."""
    first_move: Array
    """(inputs,): the level by which the rig had first moved."""
    stops: Array
    """(2, outputs): the end stops found so far, with infinities where there is none."""


def listen(rig: Experiment) -> Steps[None]:
    """Measures the noise. It ends early if the rig drifts, to leave room for the way back."""
    rig.start, history = rig.history.y, rig.history
    low, high = rig.space.towards_limits(rig.start, 1 / 8)
    for k in range(int(np.clip(min(rig.space.pace / 10, rig.budget.hard / 20), *LISTENING))):
        yield rig.rest()
        if k > LISTENING[0] / 2 and ((history.y < low) | (history.y > high)).any():
            break
    # A smooth drift does not reach the third differences.
    bends = np.diff(history.outputs(len(rig), every=True), 3, axis=0)
    rig.noise = np.sqrt(np.mean(bends**2, axis=0) / 20)
    rig.measure_sensors()
    check_room(rig)


def check_room(rig: Experiment) -> None:
    """Raises TooTight if an output's zone is hardly wider than its noise or its counts."""
    width = np.ptp(rig.space.zone(rig.visible), axis=0)
    for j in np.flatnonzero(width < 0.99 * LEAST_ROOM * rig.visible).tolist():
        raise refusals.TooTight(j, float(rig.visible[j]))


def probe(rig: Experiment) -> Steps[Probe]:
    """Pushes all inputs until the outputs move, and then as long the other way, again and again.

    That needs no knowledge of signs, and leaves a rig that integrates about where it was. It ends
    once two estimates agree.

    Raises:
        Refusal: The rig does not answer, runs away, or has too little room.
    """
    work, space = _Probe(rig), rig.space
    random, first = np.random.default_rng([rig.config.seed, 3]), 1
    while rig.envelope is None:
        others = random.choice([1, -1], len(space.safe) - 1)
        # Inputs that act against each other, as in a bridge, show nothing while they move alike.
        ways = (
            np.r_[1, -np.ones(len(others), int)]
            if work.silences == 1 < len(space.safe)
            else np.r_[first, others]
        )
        idle = space.levels[(ways > 0) * 1, range(len(ways))] == space.safe
        nearer = yield from work.doublet(-ways if idle.all() else ways)
        first = first if nearer else -first
        if (
            work.silences > ((space.levels != space.safe).all(axis=0).any() or len(ways) > 1)
            or len(rig) > LONGEST * space.pace + 500
        ):
            raise work.refusal()
    return Probe(rig.noise[space.controlled], work.first_move, space.stops)


class _Probe:
    """The size of the levels, and what they have done so far.

    Attributes:
        silences: Pushes in a row that have held the furthest level in vain.
        first_move: As in `Probe`.
    """

    def __init__(self, rig: Experiment) -> None:
        self._rig, space = rig, rig.space
        self._stair = max(round(min(space.pace, rig.budget.hard / 4) / STAIRS), 3)
        self._share, self._turns, self.silences = LEAST_SHARE, 0, 0
        self.first_move = np.full(len(space.safe), np.nan)
        self._is_fenced_in, usual = False, rig.history.measured[space.fenced]
        self._near = usual + NEAR_LIMIT * (space.fence[:, space.fenced] - usual)
        self._drift = rig.history.y - rig.start
        self._furthest = np.abs(space.levels - space.safe).max(axis=0)
        levels = np.vstack([space.range, rig.start])
        self._fence = space.towards_limits(
            np.array([levels.min(axis=0), levels.max(axis=0)]), NEAR_LIMIT
        )

    def _swing(self) -> Array:
        space, visible = self._rig.space, self._rig.visible
        room = np.minimum(self._fence[1] - self._rig.start, self._rig.start - self._fence[0])
        return np.maximum(np.minimum(SWING * space.margin(visible), room / 4), 2 * visible)

    def doublet(self, ways: Array) -> Steps[bool]:
        """There and back. The way back ends early if it goes as far beyond the start.

        A rig that has set out towards its reference may have rested on an end stop. So it gets half
        the level, and is braked only if it then gathers speed. Returns whether that is so.
        """
        rig, history, origin = self._rig, self._rig.history, self._rig.history.y
        moving = yield from self._push(ways)
        gone, far = (history.y - origin) / self._swing() ** 2, history.y
        nearer = bool(gone @ (np.clip(far, *rig.space.range) - far) > 0)
        if nearer := nearer and len(ways) == 1 and rig.space.safe not in rig.space.levels:
            for _ in range(moving):
                yield from self._hold(ways / 2)
            if gone @ (history.y - far) < 2 * gone @ (far - origin):
                return True
        for _ in range(moving):
            if rig.envelope or gone @ (history.y - origin) < -0.5:
                break
            yield from self._hold(-ways)
        return nearer

    def _push(self, ways: Array) -> Steps[int]:
        """Raises the levels until the outputs have moved. Returns for how long they were moving."""
        rig, history = self._rig, self._rig.history
        origin, moving, full, swing = history.y, 0, 0, self._swing()
        for k in range(1, 1 << 30):
            yield from self._hold(ways)
            away = np.abs(history.y - origin)
            moving += bool(moving or (away > rig.visible).any())
            if moving == 1 and not self._turns:
                self.first_move = history.level
                rig.measure_sensors()
                swing = self._swing()
            if rig.envelope or (away > swing).any() or (k > 2 and self._nears_fence()):
                self._turns, self.silences = self._turns + 1, 0
                break
            full += self._share == 1 or self._is_fenced_in
            if full > rig.space.patience or (moving and self._turns and k > rig.space.patience):
                quiet = full > rig.space.patience and not (away > 2 * rig.visible).any()
                self._turns, self.silences = self._turns + (not quiet), (self.silences + 1) * quiet
                if quiet:  # the other way, the least level may already be enough
                    self._share, moving = LEAST_SHARE, 0
                break
            if k % self._stair == 0:
                self._grow(swing, 4 * self._stair)
        self._grow(swing, max(4 * self._stair, 3 * k))
        return max(moving, 2)

    def _hold(self, ways: Array) -> Steps[None]:
        """Applies the present share of the furthest levels on these sides, for one sample."""
        rig, space = self._rig, self._rig.space
        yield rig.command(np.clip(space.safe + ways * self._share * self._furthest, *space.levels))
        if ((rig.history.y < self._fence[0]) | (rig.history.y > self._fence[1])).any():
            self._check_course()
        if rig.envelope or not (
            estimate := rig.refine(self._turns > 0 and len(rig) > LONGER * rig.estimated_at)
        ):
            return
        if not estimate.answering.any():  # so what moves the outputs is something else
            self._raise(GROWTH**0.5)
        elif estimate.uncertainty < KNOWN and self._turns >= min(len(ways), 3):
            rig.adopt(estimate)

    def _grow(self, swing: Array, samples: int) -> None:
        y = self._rig.history.outputs(samples)
        time = np.linspace(-1, 1, len(y))
        beside = y - np.outer(time, time @ y / (time @ time))
        if not self._turns or (np.ptp(beside, axis=0) < LIVELY * swing + self._rig.visible).all():
            self._raise(GROWTH)

    def _raise(self, factor: float) -> None:
        """Unless an output that is not steered might then pass its limit, as the levels turn."""
        space = self._rig.space
        y = self._rig.history.outputs(4 * self._stair, every=True)[:, space.fenced]
        swing, (low, high) = (
            TURNS * np.abs(y - y.mean(axis=0)).max(axis=0),
            space.fence[:, space.fenced],
        )
        self._is_fenced_in = bool(
            (swing > np.minimum(high - y.mean(axis=0), y.mean(axis=0) - low)).any()
        )
        # A stabiliser takes a level for a new set-point, which it needs time to reach.
        shift = self._rig.stabiliser.shift[space.controlled] @ (self._share * self._furthest)
        factor **= SLOWER if space.fenced and (np.abs(shift) > self._swing()).any() else 1
        self._share = min(self._share * (1 if self._is_fenced_in else factor), 1.0)

    def _nears_fence(self) -> bool:
        """Whether such an output has just come near its limit."""
        y = self._rig.history.outputs(2, every=True)[:, self._rig.space.fenced]
        before, now = ((y < self._near[0]) | (y > self._near[1])).any(axis=1)
        return bool(now and not before)

    def _check_course(self) -> None:
        """Lets go of a rig that would soon meet a limit, unless it was drifting there anyway."""
        rig, (low, high) = self._rig, self._rig.space.output_limits
        y = rig.history.outputs(len(rig))
        ahead = y[-1] + AHEAD * (y[-1] - y[max(len(y) - self._stair - 1, 0)])
        for j in np.flatnonzero((ahead < low) | (ahead > high)).tolist():
            rig.measure_sensors()
            check_room(rig)
            # Under a steady force each doubling of the way takes 1.4 times as long as the last.
            gone = (y[:, j] - y[0, j]) / (y[-1, j] - y[0, j])
            first, second, last = (np.flatnonzero(gone < share)[-1] for share in (1 / 4, 1 / 2, 1))
            leap = float(np.abs(np.diff(y[:, j])).max())
            if leap > LEAP * (high[j] - low[j]) + rig.visible[j] and last - first < 3 * self._stair:
                raise refusals.SlowSampling(j, leap)
            if last - second < 1.2 * (second - first):
                raise refusals.Unstable
            if self._drift[j] * np.sign(y[-1, j] - y[0, j]) <= rig.visible[j]:
                raise refusals.Strays(j)

    def refusal(self) -> refusals.Refusal:
        """Why no estimate could be made."""
        rig, records = self._rig, self._rig.history.records(0, levels=True)
        y = rig.history.outputs(len(rig))
        j = int(np.argmax(np.ptp(y, axis=0) / rig.visible))
        if self._turns and is_unsigned(records, j):
            return refusals.Unsigned(j)
        if self._turns and self.silences:
            return refusals.Lost(j, float(y[-1, j]))
        return refusals.Silent(None if np.ptp(y, axis=0).any() else float(y[0, 0]))
