"""Moves the rig with random levels, around a goal that leads it to and over its reference."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_ident.commissioning import refusals
from ddeso_ident.commissioning.diagnosis import CHECKS, Monitor
from ddeso_ident.commissioning.envelope import FAST, Envelope
from ddeso_ident.commissioning.estimate import HOLDS
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.probe import check_room
from ddeso_ident.validation.causes import is_unsigned

# The shortest and the longest hold of each kind of record, in response times.
KINDS = {"fast": (0.05, 1.0), "slow": (0.4, HOLDS)}
SHORTEST_HOLD = 2  # samples
LONGER = 1.7, 1.3  # times the samples, for a new estimate; the second if time is short
QUICKER = 0.85  # of the last response time: the levels are still growing
ROUGH = 0.2  # an uncertainty with which an estimate may be wrong altogether
BLOCK = 2  # response times between two changes of the levels' scale
GROWTH, CUT, LARGEST = 1.15, 0.75, 3.0  # of that scale
CALM, BEYOND = 0.4, 0.3  # margins: a spread around the goal that is too small; too far out
FENCE = 0.9  # of the way to the limit of an output that is not steered
ESCAPE = 1.0  # margins further out of the zone, which show that the estimate steers badly
TOURS, SHORTEST_TOUR = 2, 8  # to and fro in a record; and response times in each, at least
OVERTIME, NEAR = 2.0, 0.25  # times a record's length, to come within so many margins of each end
DWELL = 1.3  # the tour is a sine of this size, cut off at one
STALLED = 8  # response times without getting nearer to the reference
ONE_SAMPLE = 0.3  # a time scale below this many samples leaves 4 % of a step for the second
SHOWS_SIGN = 600  # samples, in which a signed reading has surely been below zero
DESCENT = 12  # response times in which a load is set down, at least
TOUCH = 0.04  # of the way down: a load is led so much further, so that it touches
CARRIED = 0.02  # of the input's range: a mean level that holds up a load


class Taken(NamedTuple):
    """One record."""

    name: str
    """Its number and its kind, such as `1-fast`."""
    pieces: list[Record]
    """More than one where samples were lost."""

    @property
    def samples(self) -> int:
        """How many samples its pieces hold in all."""
        return sum(len(u) for u, _ in self.pieces)


class Exciter:
    """One seed gives all the levels. `earlier` counts the records of earlier calls."""

    def __init__(self, rig: Experiment, earlier: int) -> None:
        self._rig, self._monitor = rig, Monitor(rig)
        self._random = np.random.default_rng([rig.config.seed, 2, earlier])
        self._scale, self._block, self._misses = 0.7, len(rig), list[float]()
        self._quickens, self._phase, self._outside = True, 0.0, self._envelope.outside()

    @property
    def _envelope(self) -> Envelope:
        assert self._rig.envelope is not None
        return self._rig.envelope

    def approach(self) -> Steps[None]:
        """Leads the rig into its zone, and goes on until the levels have grown to their size.

        Raises:
            Refusal: It does not get there, an output shows nothing, or it is sampled too slowly.
        """
        rig, nearest, since = self._rig, np.inf, len(self._rig)
        while True:
            y, envelope = rig.history.y, self._envelope
            gaps = envelope.outside() * rig.estimate.answering
            if not gaps.any() and rig.arrived is None:
                inside = np.clip(seen := rig.history.outputs(len(rig)), *envelope.zone) == seen
                rig.arrived = int(inside[:, rig.estimate.answering].all(axis=1).argmax())
                self._monitor = Monitor(rig)
            if gaps.max() < nearest - 0.25 or envelope.pressed:
                nearest, since = gaps.max(), len(rig)
            if rig.estimate.uncertainty > ROUGH:  # the one before may have steered it wrongly
                since = max(since, rig.estimated_at)
            stalled = len(rig) - since > STALLED * rig.estimate.response_time
            if stalled and gaps.max() > 1:
                raise refusals.OutOfReach(j := int(gaps.argmax()), float(y[j]), end_stop=False)
            if stalled or (rig.arrived is not None and rig.estimate.answering.all()):
                break
            yield from self._level("fast", np.clip(y, *envelope.goals))
        rig.arrived = len(rig) if rig.arrived is None else rig.arrived
        self._check_outputs()
        ends = np.clip(rig.space.ends, *self._envelope.goals)
        way = np.nan_to_num(
            (y - ends.mean(axis=0))
            @ (ends[1] - ends[0])
            / (np.sum((ends[1] - ends[0]) ** 2) + 1e-300)
        )
        self._phase = float(np.arcsin(np.clip(2 * way / DWELL, -1, 1)))

    def _check_outputs(self) -> None:
        rig, y = self._rig, self._rig.history.outputs(len(self._rig))
        for j in np.flatnonzero(~rig.estimate.answering).tolist():
            raise refusals.DeadOutput(j, None if np.ptp(y[:, j]) else float(y[0, j]))
        check_room(rig)
        for j, character in enumerate(rig.estimate.characters):
            if (
                character.kind == "settles"
                and character.delay < 4
                and character.time_scale < ONE_SAMPLE
            ):
                raise refusals.SlowSampling(j)

    def take(self, kind: str, length: Callable[[], float]) -> Steps[None]:
        """Tours the reference for so many samples, as the rig's newest estimate has it."""
        rig, first = self._rig, len(self._rig)
        # A fault that has just begun must not end up in a record that is kept.
        while (done := len(rig) - first) < length() * (
            1.1 if not self._monitor.calm else 1 if self._has_toured() else OVERTIME
        ):
            period = max(length() / TOURS, SHORTEST_TOUR * rig.estimate.response_time)
            low, high = np.clip(rig.space.ends, *self._envelope.goals)
            way = min(max(DWELL * np.sin(self._phase), -1), 1)
            yield from self._level(kind, (low + high + way * (high - low)) / 2)
            self._phase += 2 * np.pi * (len(rig) - first - done) / period

    def _has_toured(self) -> bool:
        """Whether the rig has been near both ends of its reference, as far as that can be asked."""
        rig, margin = self._rig, self._envelope.margin
        y = rig.history.outputs(len(rig) - (rig.arrived or 0))
        low, high = np.clip(rig.space.range, *self._envelope.goals)
        missing = np.maximum(y.min(axis=0) - low, high - y.max(axis=0)) / margin
        return rig.budget.hard < np.inf or len(margin) > 1 or bool(missing.max() < NEAR)

    def _level(self, kind: str, goal: Array) -> Steps[None]:
        """Draws a level and a hold, and applies them."""
        rig, envelope, history = self._rig, self._envelope, self._rig.history
        time = rig.estimate.response_time
        holds = np.log(np.maximum(np.multiply(KINDS[kind], time), SHORTEST_HOLD))
        hold = round(np.exp(self._random.uniform(*holds)))
        sizes = np.minimum(self._scale * envelope.sizes(hold), np.ptp(envelope.bounds, axis=0))
        if envelope.leaves():
            hold, sizes = min(hold, max(time // CHECKS, SHORTEST_HOLD)), sizes / 4
        # A level that stayed at a bound would show nothing, so some room is kept for the rest.
        room = np.minimum(sizes, np.ptp(envelope.bounds, axis=0) / 2) / 3
        centre = np.clip(envelope.towards(goal, hold), *envelope.bounds + np.outer([1, -1], room))
        level = envelope.kept_in(centre, sizes * self._random.uniform(-1, 1, len(sizes)), hold)
        for _ in range(hold):
            yield rig.command(level)
            if escapes := bool((envelope.outside() > self._outside + ESCAPE).any()):
                break
            if self._monitor.due:
                before = len(rig)
                yield from self._monitor.check()
                if len(rig) > before or envelope.leaves():
                    break
        self._misses.append(float(np.abs((history.y - goal) / envelope.margin).max()))
        if len(rig) - self._block >= BLOCK * time:
            self._rescale()
        outside = envelope.outside()
        self._outside = outside if escapes else np.minimum(outside, self._outside)
        yield from self._learn(escapes)

    def _learn(self, escapes: bool) -> Steps[None]:
        """Renews the estimate when that is due. A rig that `escapes` it is let go meanwhile."""
        rig, old = self._rig, self._rig.estimate
        since, rough = len(rig) - rig.estimated_at, old.uncertainty > ROUGH
        unsure = rough or self._envelope.pressed or self._quickens or not old.answering.all()
        due = len(rig) > LONGER[rig.budget.tight] * rig.estimated_at
        due |= unsure and since > max(old.response_time, len(rig) / 8)
        new = rig.refine(
            (due or escapes) and (self._monitor.calm or (rough and (escapes or not rig.in_doubt)))
        )
        while escapes and rough and rig.refining:
            yield rig.command(rig.space.safe)
            new = rig.refine(False)
        if new and new.answering.any():
            self._quickens = new.response_time < QUICKER * old.response_time
            rig.adopt(new)
            shown = len(rig) > max(SHOWS_SIGN, 2 * SHORTEST_TOUR * TOURS * new.response_time)
            for j in np.flatnonzero((rig.space.range[0] < 0) & shown).tolist():
                if is_unsigned(rig.history.records(0, levels=True), j):
                    raise refusals.Unsigned(j)

    def _rescale(self) -> None:
        rig, envelope, space = self._rig, self._envelope, self._rig.space
        every = rig.history.outputs(len(rig) - self._block + 1, every=True)
        y, usual = every[:, space.controlled], every.mean(axis=0)
        beyond = (np.abs(y - np.clip(y, *envelope.zone)) / envelope.margin).max(axis=1)
        low, high = usual + FENCE * (space.fence - usual)
        low[space.controlled], high[space.controlled] = -np.inf, np.inf
        if (
            beyond.max() > BEYOND + beyond[0]
            or np.abs(np.diff(y, axis=0)).max() > FAST * space.speed_limit
            or ((every < low) | (every > high)).any()
        ):
            self._scale *= CUT
        elif np.sqrt(np.mean(np.square(self._misses))) < CALM * len(rig.start) ** 0.3:
            self._scale = min(GROWTH * self._scale, LARGEST)
        self._block, self._misses = len(rig), []


def lead(rig: Experiment, goal: Array, samples: int) -> Steps[None]:
    """Glides from where the rig is to that goal."""
    assert rig.envelope is not None
    start = rig.history.y
    for share in (1 - np.cos(np.linspace(0, np.pi, samples))) / 2:
        yield rig.command(rig.envelope.towards(start + share * (goal - start)))


def set_down(rig: Experiment) -> Steps[None]:
    """Leads a load back to where it rested, if the safe input would drop it."""
    if samples := descent(rig):
        way = rig.start - rig.history.y
        yield from lead(rig, rig.start, 3 * samples // 4)
        yield from lead(rig, rig.start + TOUCH * way, samples // 4)


def descent(rig: Experiment) -> int:
    """Samples for setting down a load that the safe input would drop; zero if there is none."""
    levels = np.vstack([u for u, _ in rig.history.records(rig.arrived or 0, levels=True)])
    carried = np.abs(levels.mean(axis=0) - rig.space.safe) > CARRIED * np.ptp(
        rig.space.levels, axis=0
    )
    if all(each.kind == "settles" for each in rig.estimate.characters) or not carried.any():
        return 0
    return DESCENT * rig.estimate.response_time
