"""Leads a record over the range of the reference, where random levels alone would not go."""

from copy import deepcopy

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_ident.commissioning.experiment import Experiment
from ddeso_ident.commissioning.steering import Steering

SEEN = 0.06  # of the samples: the least around each end of the reference
PUSH = 0.6  # of the levels' size: the least with which it steers
EASE = 0.7
NARROWEST = 12  # visible changes, to each side of a goal
STAY, PATIENCE = 1.5, 4.0  # time scales: at a goal, and at most on the way there
STALLED = 10  # samples without a visible move
STAYS = 12  # that the time for records must hold
SHORTEST_STAY, LONGEST_STAY = 30, 200  # samples


def is_covered(records: list[Record], ends: Array) -> bool:
    """Whether the records spend time around both `ends` `(2, outputs)` of the reference."""
    y = np.vstack([y for _, y in records])
    near = np.maximum(np.ptp(ends, axis=0) / 6, np.ptp(y, axis=0) / 8)
    return all((np.mean(np.abs(y - end) <= near, axis=0) > SEEN).all() for end in ends)


class Tour:
    """Steers into a narrow zone at one end of the reference, stays, and goes on to the other.

    It only chooses the levels. The experiment's own steering still keeps the rig in its zone.

    Attributes:
        time_scale: The rig's, in samples. Its owner keeps it up to date.
        stays: How many it has finished.
    """

    def __init__(self, experiment: Experiment, steering: Steering, time_scale: float) -> None:
        self._experiment, self._outer, self._own = experiment, steering, deepcopy(steering)
        self._own.stops, self.time_scale, self.stays = False, time_scale, 0
        self._place, self._still = experiment.y, np.zeros(len(experiment.y))
        self._last, self._drawn, self._sent = len(experiment), *np.zeros((2, len(steering.neutral)))
        self._aim()

    @property
    def active(self) -> bool:
        """Whether the last level had to be corrected."""
        return self._own.active

    def resume(self) -> None:
        """Hears that samples have passed for another reason than a doubt."""
        self._last = len(self._experiment)

    def correct(self, level: Array, centre: Array, size: Array) -> Array:
        """The level to apply in place of one that was drawn within `size` of `centre`."""
        experiment, own = self._experiment, self._own
        longest = min(LONGEST_STAY, experiment.budget.recording / STAYS)
        stay = min(max(STAY * self.time_scale, SHORTEST_STAY), longest)
        self._age += 1
        self._stayed += bool(self._stayed or np.abs(own.reach(experiment.y)).max() < 1)
        # If the rig was taken over to settle a doubt, going on to this goal would raise it again.
        doubted, self._last = len(experiment) > self._last + 1, len(experiment)
        if doubted or self._stayed > stay or self._age > (1 + PATIENCE / STAY) * stay:
            self.stays += 1
            self._aim()
        self._give_way(experiment.y)
        own.neutral, own.coasting = centre, self._outer.coasting
        own.push = np.maximum(self._outer.push, PUSH * size)
        pushed = own.correct(level, experiment.y, experiment.speed(own.speed_window))
        # A push that stays at the end of the levels would show nothing, so a wrong level eases it.
        self._drawn = np.where(level == self._sent, self._drawn, level)
        against = (self._drawn - centre) * (pushed - centre) < 0
        pinned = (pushed == experiment.space.levels).any(axis=0)
        self._sent = pushed + EASE * (self._drawn - centre) * against * pinned
        return self._sent

    def _give_way(self, y: Array) -> None:
        """Where the levels reach no further, the zone comes to the rig, which must not stall."""
        own, patience = self._own, STALLED + self._own.coasting / 2
        half, beyond = (own.zone[1] - own.zone[0]) / 2, np.trunc(np.clip(own.reach(y), -1, 1))
        creep = half * patience / (PATIENCE * max(self.time_scale, patience))
        moved = np.abs(y - self._place) > np.maximum(self._outer.visible, creep)
        self._place = np.where(moved, y, self._place)
        self._still = np.where(moved | (beyond == 0), 0, self._still + 1)
        nearer = y + 2 * beyond * half + np.outer([-1, 1], half)
        own.zone = np.where(self._still > patience, nearer, own.zone)

    def _aim(self) -> None:
        space, (low, high) = self._experiment.space, self._outer.zone
        half = np.maximum(space.scale / 4, NARROWEST * self._outer.visible)
        half = np.minimum(half, (high - low) / 4)
        up = 1 - self.stays % 2
        goal = np.clip(space.range[up] + (up - 0.5) * half, low + half, high - half)
        self._own.zone, self._age, self._stayed = np.array([goal - half, goal + half]), 0, 0
