"""The first contact with a rig: listen to it, then nudge each input until it answers."""

import math
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import faults, stops
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.steering import Steering
from ddeso_ident.commissioning.watch import AHEAD
from ddeso_ident.validation.causes import Stop

LISTENING = 100  # samples
RAMP = 150  # samples in which a nudge grows from the least share of its range to all, or more
DRIFT_SAMPLES = 40  # samples from which the rig's own drift is judged
LEAST_SHARE = 0.01
PATIENCE = 100, 600  # samples: the least and the most that a slow rig is waited for
SIGMAS = 5  # a change of this many standard deviations is no noise
UNEVEN = 2.5  # times the input that moved the rig one way: the other way should need no more
LEAST_ROOM = 8  # visible changes across the zone: less cannot be learned in


class Probe(NamedTuple):
    """What the nudges showed."""

    noise: Array
    """(outputs,): standard deviation at rest; zero for an encoder that stands still."""
    resolution: Array
    """(outputs,): the least change that the sensor gave; near zero for a fine one."""
    first_move: Array
    """(2, inputs): the input below and above the safe one by which the rig had moved, or NaN."""
    stops: Array
    """(2, outputs): the end stops found so far, with infinities where there is none."""

    @property
    def visible(self) -> Array:
        """(outputs,): the least change that is surely a movement."""
        return np.maximum(SIGMAS * self.noise, 1.5 * self.resolution)


def probe(experiment: Experiment) -> Phase[Probe]:
    """Finds the noise and the first movement, and gives the experiment its steering.

    A rig under a stabiliser is only listened to, since the stabiliser would undo a nudge.

    Raises:
        RunError: The rig does not answer, runs away, or has too little room.
    """
    space, start = experiment.space, experiment.y
    yield from _listen(experiment, start)
    heard = experiment.recent(len(experiment))
    unmoved = np.full((2, len(space.safe)), np.nan)
    found = Probe(_noise(heard), np.zeros(len(start)), unmoved, space.stops)
    if experiment.stabiliser.given:
        return found._replace(resolution=least_change(heard))
    experiment.advice = faults.NUDGING
    steering = Steering(space, space.output_limits)
    for i in range(len(space.safe)):
        found = yield from _both_ways(experiment, found, steering, start, i)
    stops.carry_loads(space, steering, found.first_move)
    check_room(experiment, found, steering.zone)
    return found


def _both_ways(
    experiment: Experiment, found: Probe, steering: Steering, start: Array, i: int
) -> Phase[Probe]:
    """Nudges one input up and down. It pushes hard only if nothing else explains a silence."""
    space, first = experiment.space, len(experiment)

    def nudge(side: int, sizes: tuple[float, float] | None = None) -> Phase[Array]:
        """How a rise of the input moves the outputs, to judge by this nudge: zero if it did not."""
        nonlocal found
        before = steering.response[:, i].copy()
        found = yield from _nudge(experiment, found, steering, start, i, side, sizes)
        return steering.response[:, i] - before

    def fell_back() -> Stop | None:
        return stops.fall(experiment.recent(len(experiment) - first + 1), steering.visible)

    up = yield from nudge(1)
    if not up.any():
        first = len(experiment)
        if not (yield from nudge(0)).any():
            raise RunError(faults.no_answer(space, i, experiment.recent(len(experiment))))
        if stop := fell_back():
            space.add_stop(*stop)
        return found
    j = int(np.argmax(np.abs(up) / np.maximum(steering.visible, 1e-300)))
    stop, lifts, push = fell_back(), found.first_move[1, i] - space.safe[i], steering.push[1, i]
    down = yield from nudge(0, (0, lifts if stop else UNEVEN * push))
    if not down.any() and (stop or space.levels[0, i] < space.safe[i]):
        if not (yield from nudge(1, (lifts / 2, UNEVEN * push))).any():
            raise RunError(faults.stands(space, i, j, experiment.y[j]))
        if stop:
            space.add_stop(*stop)
        else:
            down = yield from nudge(0)
    if up[j] * down[j] < 0:  # the tail of the nudge before can do that, so wait for longer
        again, steering.response[:, i] = [], 0
        for side in (1, 0):
            for _ in range(2 * _drifting(experiment) + 20):
                yield experiment.rest()
            again.append((yield from nudge(side))[j])
        lowest = experiment.recent(len(experiment))[:, j].min()
        if again[0] > 0 > again[1] and abs(lowest) <= steering.visible[j]:
            raise RunError(faults.unsigned(space, i, j))
    return found


def check_room(experiment: Experiment, found: Probe, zone: Array) -> None:
    """Raises RunError if an output's zone is hardly wider than its noise or its counts."""
    for j in np.flatnonzero(zone[1] - zone[0] < LEAST_ROOM * found.visible).tolist():
        raise RunError(faults.too_tight(experiment.space, j, found.visible[j]))


def least_change(y: Array) -> Array:
    """`(outputs,)`: the smallest gap between two values of each column; zero if all are equal."""
    gaps = np.diff(np.sort(y, axis=0), axis=0)
    least = np.where(gaps > 1e-9 * np.ptp(y, axis=0), gaps, np.inf).min(axis=0)
    return np.where(np.isfinite(least), least, 0.0)


def _noise(y: Array) -> Array:
    """From third differences, which a smooth drift does not reach."""
    return np.sqrt(np.mean(np.diff(y[len(y) // 4 :], 3, axis=0) ** 2, axis=0) / 20)


def _listen(experiment: Experiment, start: Array) -> Phase[None]:
    """Ends early if the rig drifts fast, to leave room for finding the way back."""
    low, high = start + (experiment.space.output_limits - start) / 8
    for k in range(max(experiment.budget.brief(LISTENING), 20)):
        yield experiment.rest()
        if (
            k > 16
            and not experiment.stabiliser.given
            and ((experiment.y < low) | (experiment.y > high)).any()
        ):
            y = experiment.recent(k)
            first, second, third = np.diff(y[np.linspace(0, k - 1, 4).astype(int)], axis=0)
            # A steady force gives 1 : 3 : 5. Only an unstable rig gains speed faster and faster.
            growing = (third * second > 2 * second**2) & (third * first > 0)
            if (growing & (np.abs(third) > 4 * SIGMAS * _noise(y))).any():
                raise RunError(faults.RUNS_AWAY)
            return


class _Drift:
    """Where the outputs would go if left alone, from the samples `y` just before a nudge."""

    def __init__(self, y: Array, noise: Array) -> None:
        time, self._length = np.arange(1 - len(y), 1), len(y)
        slope_doubt, bend_doubt = 3 * noise * np.sqrt([[12 / len(y) ** 3], [180 / len(y) ** 5]])
        slope, bend = np.polyfit(time, y, 1)[0], np.abs(np.polyfit(time, y, 2)[0])
        self._slope = np.where(np.abs(slope) > slope_doubt, slope, 0.0)
        self._level = (y - np.outer(time, self._slope)).mean(axis=0)
        self._slope_doubt = np.where(self._slope, slope_doubt, 0.0)
        self._bend = np.where(bend > bend_doubt, bend, 0.0)
        misfit = np.abs(y - self._level - np.outer(time, self._slope)).max(axis=0)
        self.unrest = np.maximum(misfit - 3 * noise, 0)

    def departure(self, y: Array, k: int) -> Array:
        """Of `y`, which is `k` samples later."""
        return y - self._level - k * self._slope

    def doubt(self, k: int) -> Array:
        """How large a departure the drift's own error could give."""
        return 2 * self.unrest + self._slope_doubt * k + 1.5 * self._bend * k * (k + self._length)

    def samples_until(self, limits: Array) -> float:
        """Until the drift reaches one of these limits."""
        ahead = np.where(self._slope > 0, limits[1] - self._level, self._level - limits[0])
        with np.errstate(divide="ignore"):
            return float(np.min(np.maximum(ahead, 1e-300) / np.abs(self._slope)))


def _nudge(
    experiment: Experiment,
    found: Probe,
    steering: Steering,
    start: Array,
    i: int,
    side: int,
    sizes: tuple[float, float] | None,
) -> Phase[Probe]:
    """Ramps one input until the rig has clearly moved, lets go, and sees how far it coasts.

    `sizes` are where the ramp starts, and where it gives up if the rig has not moved.
    """
    space, before = experiment.space, experiment.y
    furthest = space.levels[side, i] - space.safe[i]
    if furthest == 0:
        return found
    drift = _Drift(experiment.recent(min(len(experiment) // 2, _drifting(experiment))), found.noise)
    leisure = np.clip(space.period / 8, RAMP, 3 * RAMP) if space.waves else RAMP
    leisure, brevity = max(experiment.budget.brief(leisure), 25), experiment.budget.brevity
    ramp = np.clip(drift.samples_until(space.output_limits) / 5, 12, leisure)
    patience = np.clip(space.period / 4 if space.waves else math.inf, *PATIENCE)
    least, most = np.divide(sizes or (0, math.inf), abs(furthest))
    share, first_share, answered_at, level = max(least, LEAST_SHARE), math.inf, 0, space.safe.copy()
    share, pushed = min(share, 1.0), 0
    for k in range(1, round(ramp + patience)):
        level[i] = space.safe[i] + share * furthest
        yield level.copy()
        found = found._replace(resolution=_counts(experiment, found))
        moved = drift.departure(experiment.y, k)
        visible = np.maximum(found.visible, 1e-4 * space.scale)
        room = space.around(before, np.maximum(space.room(visible), 1e-300)) - before
        room = np.where(moved > 0, room[1], -room[0])
        if not answered_at:
            if (np.abs(moved) > visible + np.minimum(drift.doubt(k), room / 4)).any():
                answered_at, first_share = k, share
                found.first_move[side, i] = level[i]
            else:
                check_room(experiment, found, space.zone(start, visible))
                pushed += share >= min(most, 1) and sizes is not None
                if pushed > AHEAD + steering.coasting:
                    return found
        if answered_at:
            fast = np.abs(experiment.speed(2)).max() > space.speed_limit / 4
            # It moved, and stands again under twice the input: at a stop, or it has failed.
            lately = np.ptp(experiment.recent(DRIFT_SAMPLES), axis=0)
            stands = share > 2 * first_share and (lately <= visible).all()
            if (
                fast
                or stands
                or (np.abs(moved) > np.minimum(room / 6, max(30 * brevity, 6) * visible)).any()
            ):
                break
        # Once the rig answers, its lag may hide much of the answer, so the input grows slowly.
        pace = 1 / 4 if share > 2 * first_share else 1
        share = min(share * LEAST_SHARE ** (-pace / ramp), 1.0 if answered_at else min(most, 1.0))
    if answered_at:
        steering.zone, steering.visible = space.zone(start, visible), visible
        steering.response[:, i] += moved * np.sign(furthest) * (np.abs(moved) > visible)
        steering.push[side, i] = share * abs(furthest)
        if not steering.push[1 - side, i]:
            steering.push[1 - side, i] = steering.push[side, i]
        experiment.steering = steering
        yield from _let_go(experiment, steering, drift, k, k - answered_at)
    yield from _calm_down(experiment, found)
    return found


def _counts(experiment: Experiment, found: Probe) -> Array:
    """The least change so far. Only a sensor without noise can show its counts in this way."""
    change = np.abs(experiment.speed(1))
    known = np.where(found.resolution > 0, found.resolution, np.inf)
    return np.where((change > 0) & (change < known), change, found.resolution)


def _let_go(
    experiment: Experiment, steering: Steering, drift: _Drift, k: int, moving: int
) -> Phase[None]:
    """Measures the coasting, after a nudge of `k` samples with `moving` samples of movement."""
    window, moved = max(moving // 4, 1), drift.departure(experiment.y, k)
    j = int(np.argmax(np.abs(moved) / np.maximum(steering.visible, 1e-300)))
    speed = abs(moved - drift.departure(experiment.recent(window + 1)[0], k - window))[j] / window
    furthest, furthest_at = 0.0, 0
    for n in range(1, 4 * moving + _drifting(experiment)):
        yield experiment.rest()
        coasted = (drift.departure(experiment.y, k + n) - moved)[j] * np.sign(moved[j])
        if coasted > furthest + steering.visible[j]:
            furthest, furthest_at = coasted, n
        if steering.active or n > furthest_at + max(moving, 10):
            break
    steering.stops |= n - furthest_at > max(moving, 10)
    # Braking takes no longer than speeding up did, however far the rig would coast by itself.
    coasting = min(furthest / max(speed, 1e-300), furthest_at, 2 * moving + 10)
    steering.coasting = max(steering.coasting, coasting)


def _calm_down(experiment: Experiment, found: Probe) -> Phase[None]:
    """Waits until the outputs run straight, so that the next nudge stands out."""
    samples, budget = _drifting(experiment), experiment.budget
    for _ in range(max(budget.brief(6), 1)):
        for _ in range(samples):
            yield experiment.rest()
        drift = _Drift(experiment.recent(samples), found.noise)
        if (drift.doubt(budget.brief(RAMP // 3)) <= 2 * found.visible).all():
            return


def _drifting(experiment: Experiment) -> int:
    """Samples from which the rig's own drift is judged."""
    return max(experiment.budget.brief(DRIFT_SAMPLES), 10)
