"""Settles a doubt about the rig by pushing it each way.

A sound rig answers both pushes, one at an end stop answers one, and one that has failed neither.
"""

from typing import Literal

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import faults
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.probe import SIGMAS
from ddeso_ident.commissioning.steering import FAR, Steering
from ddeso_ident.commissioning.watch import AHEAD, DOUBT, QUARANTINE

CLEAR = 3  # visible changes that count as an answer
GENTLE, SURE = 1.2, 2  # of the input that moved the rig in the probe
NEAR, GIVE = 0.05, 0.01  # of the range seen so far: near its end, and what a stop may yield
LOUDEST = 0.01  # of the zone: a larger change counts as a movement, however noisy the sensor
PATIENCE = 4  # times the rig's time to answer: the longest that the full input is held
REPEATS, FAINT = 4, 0.25  # so many doubts in a row, with this share of the effect, are a fault
EASED = 0.2  # of the full level: a rig that lies on a stop stays there with so much less
PROVEN = 300  # samples without a doubt, after which the watch is trusted so far

Outcome = Literal["answers", "stands"]


class Inquiry:
    """Raises a doubt if the watch does, or the rig stalls, hits or leaps, and settles it.

    Args:
        experiment: The rig.
        steering: The experiment's, or under a stabiliser one that only holds zone and response.
        push: `(2, inputs)`, how far below and above its neutral input each surely moves the rig.
            Its owner keeps it up to date.

    Attributes:
        centre: `(inputs,)`, the input from which to push.
        stops_found: How many end stops it has found.
    """

    def __init__(self, experiment: Experiment, steering: Steering, push: Array) -> None:
        self._experiment, self._steering, self.push = experiment, steering, push
        self.centre, self.stops_found = steering.neutral, 0
        self._place, self._stalled = experiment.y, np.zeros(len(experiment.y))
        self._settled, self._faint = len(experiment), list[int]()
        self._grown = self._proven = False
        self._visible = experiment.watch.visible
        self._longest_step = np.zeros(len(experiment.y))
        seen = experiment.recent(len(experiment))
        self._seen = np.array([seen.min(axis=0), seen.max(axis=0)])

    @property
    def calm(self) -> bool:
        """Whether nothing in the last samples points to a fault."""
        return bool(max(self._experiment.watch.doubt.max(), self._stalled.max()) < DOUBT / 3)

    @property
    def _time(self) -> float:
        """Samples within which the rig shows a push."""
        return AHEAD + self._steering.coasting

    def grown(self) -> None:
        """Hears that the levels have stopped growing. Until then, the watch is often wrong."""
        self._grown, self._settled = True, len(self._experiment)

    def check(self) -> Phase[None]:
        """Call it after each sample. It takes the rig over only if there is a doubt.

        Raises:
            RunError: The rig no longer answers, or the reference lies beyond an end stop.
        """
        experiment, watch = self._experiment, self._experiment.watch
        y, level = experiment.y, experiment.u - self._steering.neutral
        self._seen = np.array([np.minimum(self._seen[0], y), np.maximum(self._seen[1], y)])
        # A sensor that has come off may be noisier than it was.
        loudest = LOUDEST * (self._steering.zone[1] - self._steering.zone[0])
        self._visible = np.maximum(watch.visible, np.minimum(SIGMAS * watch.noise, loudest))
        moved = np.abs(y - self._place) > self._visible
        pushed = ((level < -self.push[0]) | (level > self.push[1])).any()
        self._place = np.where(moved, y, self._place)
        self._stalled = np.where(moved, 0, self._stalled + pushed)
        self._proven |= self._grown and len(experiment) - self._settled > PROVEN
        hit, step = self._impacts(), np.abs(experiment.speed(1))
        leaps = self._grown & (step > CLEAR * (self._longest_step + watch.visible))
        self._longest_step = np.where(
            leaps, self._longest_step, np.maximum(self._longest_step, step)
        )
        doubt = np.maximum(watch.doubt / DOUBT, self._stalled / self._time) + np.abs(hit) + leaps
        if doubt.max() >= 1:
            experiment.in_doubt, began, j = True, len(experiment), int(doubt.argmax())
            yield from self._settle(j, int(hit[j] or watch.short[j]))
            self._weigh(j, began)
            experiment.in_doubt, self._stalled[:], self._settled = False, 0, len(experiment)

    def _impacts(self) -> Array:
        """1 or -1 for each output that has just been stopped dead at an end of the range seen.

        The next level may free it at once, before the watch has noticed.
        """
        y, visible = self._experiment.recent(5), self._experiment.watch.visible
        way = np.sign(y[1] - y[0])
        there = np.abs(y[2] - np.where(way > 0, self._seen[1], self._seen[0])) <= visible
        fast, halted = np.abs(y[1] - y[0]) > CLEAR * visible, np.ptp(y[2:], axis=0) <= visible
        return np.asarray(way * (there & fast & halted))

    def _settle(self, j: int, short: int) -> Phase[None]:
        """`short` is the way in which output `j` has failed to go, or 0 if that is not known."""
        experiment, watch, steering = self._experiment, self._experiment.watch, self._steering
        (low, high), lately = self._seen[:, j], experiment.recent(QUARANTINE)[:, j]
        if not experiment.steering and high - low < 2 * CLEAR * watch.visible[j]:
            return  # under a stabiliser, the rig has yet to show that it can move at all
        outwards = -1 if steering.reach(experiment.y)[j] < 0 else 1
        way = short or outwards
        end, known = (pair[int(way > 0), j] for pair in (self._seen, experiment.space.stops))
        at_end = np.abs(lately - end).min() <= NEAR * (high - low) and np.isinf(known)
        if abs(experiment.y[j] - end) > NEAR * (high - low):  # go back there only if that is safe
            at_end &= steering.zone[0, j] <= end <= steering.zone[1, j]
        way = way if at_end else -outwards
        first = yield from self._push(j, way, end if at_end else None)
        place = float(experiment.y[j])
        if first == "stands" and (yield from self._has_settled(j, way)):
            return
        second = yield from self._push(j, -way)
        if first == second == "answers":
            return
        if second == "stands":  # at a stop on this side, unless it has failed
            way, place = -way, float(experiment.y[j])
            if first == "stands" or (yield from self._push(j, -way)) == "stands":
                raise RunError(faults.stands(experiment.space, self._input(j), j, place))
        outmost = way * (self._seen[int(way > 0), j] - place) <= 2 * NEAR * (high - low)
        if outmost and self._can_push(j, way):
            experiment.space.add_stop(j, way, place)
            steering.zone = experiment.space.clear_of_stops(steering.zone)
            self.stops_found += 1
            watch.forget()

    def _has_settled(self, j: int, way: int) -> Phase[bool]:
        """Whether the rig stands only because the levels reach no further. Less then moves it."""
        experiment, i = self._experiment, self._input(j)
        level, place, safe = experiment.u.copy(), experiment.y[j], experiment.space.safe[i]
        if (
            level[i] not in experiment.space.levels[:, i]
            or level[i] == safe
            or not experiment.steering
        ):
            return False
        level[i] -= EASED * (level[i] - safe)
        for _ in range(AHEAD):
            yield level.copy()
            if way * (place - experiment.y[j]) > CLEAR * self._visible[j]:
                return True
        return False

    def _weigh(self, j: int, began: int) -> None:
        """A sensor that floats, or a dead rig that swings, can seem to answer any push."""
        experiment, watch = self._experiment, self._experiment.watch
        if began - self._settled > 2 * QUARANTINE + self._time:
            self._faint = [began] * self._proven
        if self._faint and watch.share(j, len(experiment) - self._faint[0] + DOUBT) < FAINT:
            self._faint.append(began)
            watch.forget()
        else:
            self._faint = []
            watch.accept()
        if len(self._faint) > REPEATS:
            raise RunError(faults.strays(experiment.space, self._input(j), j))

    def _input(self, j: int) -> int:
        """The one that moves output `j` most, beside what it does to the others."""
        effect = np.abs(self._steering.response) / np.ptp(self._steering.zone, axis=0)[:, None]
        return int(np.argmax(effect[j] / effect.max(axis=0).clip(1e-300)))

    def _side(self, j: int, way: int) -> int:
        """1 if that input must rise to move output `j` this way, or else -1."""
        return way if self._steering.response[j, self._input(j)] > 0 else -way

    def _can_push(self, j: int, way: int) -> bool:
        """False for a heater that is to cool, say, which can only be left alone."""
        i, side = self._input(j), self._side(j, way)
        limit = self._experiment.space.levels[int(side > 0), i]
        return bool(side * (limit - self._steering.neutral[i]) > 0)

    def _push(self, j: int, way: int, beyond: float | None = None) -> Phase[Outcome]:
        """Pushes harder and harder, until output `j` goes this way, and past `beyond` if given.

        Raises:
            RunError: The output moves, but not with the push.
        """
        experiment, watch, space = self._experiment, self._experiment.watch, self._experiment.space
        i, side, visible, time = self._input(j), self._side(j, way), self._visible[j], self._time
        level, push, probed = self.centre.copy(), self.push[int(side > 0), i], experiment.steering
        give = visible if beyond is None else max(visible, GIVE * np.ptp(self._seen[:, j]))
        size, place = GENTLE * push, way * experiment.y[j]
        goal = (place if beyond is None else way * beyond + give) + CLEAR * visible
        still = short = full = 0
        while full < PATIENCE * time:
            level[i] = np.clip(self.centre[i] + side * size, *space.levels[:, i])
            yield experiment.stabiliser.add_to(level.copy(), experiment.y)
            y, at_limit = way * experiment.y[j], level[i] == space.levels[int(side > 0), i]
            speed = experiment.speed(self._steering.speed_window) * self._steering.coasting
            leaves = way * self._steering.reach(experiment.y + speed)[j] > 1
            if y > goal or (leaves and way * speed[j] > CLEAR * visible):
                return "answers"
            goal = min(goal, y + CLEAR * visible) if beyond is None else goal
            short, full = short + 1 if watch.short[j] == way else 0, full + at_limit
            if abs(y - place) > give:
                if y > place:  # it is on its way, and is to arrive gently
                    size, short = max(size / 2 ** (2 / time), GENTLE * push), 0
                place, still = y, 0
            still += at_limit or (size >= SURE * push and probed is not None)
            creeps = np.ptp(experiment.recent(AHEAD)[:, j]) > max(2 * visible, give / 4)
            # A rig that settles under the full input stands too, but the watch expects that.
            if still > time and not creeps and (beyond is None or short or full < time):
                return "stands"
            lost_ground = -way * self._steering.reach(experiment.y)[j] if creeps else 0
            if short > DOUBT if lost_ground > FAR else creeps and self._proven and short > 2 * time:
                break
            size *= 2 ** ((4 if lost_ground > 1 else 1) / time)
            if lost_ground > 1:  # at least as the steering would
                size = max(size, push + side * (self._steering.neutral[i] - self.centre[i]))
        else:
            if not self._can_push(j, way):
                return "stands"
            if beyond is not None and not short:
                return "answers"
        raise RunError(faults.strays(space, i, j))
