"""Takes records with random levels, whose size adapts to the room that the rig has."""

from dataclasses import dataclass

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import faults
from ddeso_ident.commissioning.character import PASTS
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.inquiry import Inquiry
from ddeso_ident.commissioning.steering import Steering
from ddeso_ident.commissioning.tour import Tour

BLOCK = 60  # samples between two changes of the size, at least
GROWTH, CUT = 1.4, 0.7
OVERSHOOT = 1.25  # of the zone's half-width: beyond this, the levels are too large
BUSY = 0.25  # a rig that is steered for more than this share of the time has too little room
LEAP = 0.06  # of the range between the output limits: a rig that is faster is hard to stop in time
FAST = 0.5  # of the speed limit


@dataclass
class Design:
    """Each input takes levels within `size` of `centre`, and holds each for a random time.

    Attributes:
        centre: `(inputs,)`.
        size: `(inputs,)`. Taking a record changes it.
        least: `(inputs,)`, below which the size is never cut, since the rig would not move.
        most: `(inputs,)`, beyond which it never grows.
        holds: The shortest and the longest hold, in samples.
        tour: Leads the rig over the reference's range, if anything must.
    """

    centre: Array
    size: Array
    least: Array
    most: Array
    holds: tuple[int, int]
    tour: Tour | None = None


class Exciter:
    """Applies designs to the rig. One seed gives all the levels."""

    def __init__(
        self, experiment: Experiment, steering: Steering, inquiry: Inquiry, seed: list[int]
    ) -> None:
        self._experiment, self._steering, self._inquiry = experiment, steering, inquiry
        self._random = np.random.default_rng(seed)

    def grow(self, design: Design, most_blocks: int, clear: Array) -> Phase[None]:
        """Goes on until the size has stopped growing, and each output has ranged over `clear`."""
        experiment = self._experiment
        steady, budget, first = 0, experiment.budget, len(experiment)
        length = max(budget.brief(BLOCK), 12)
        for _ in range(most_blocks):
            before = design.size
            yield from self._block(design, length)
            steady = 0 if (design.size > before).any() else steady + 1
            shown = (np.ptp(experiment.recent(len(experiment) - first), axis=0) >= clear).all()
            enough = max(budget.brief(4), 2) if shown else 4 * BLOCK / length
            fits = len(experiment) - first > 4 * PASTS[0]  # fewer samples give no rough fit
            if fits and (steady >= enough or len(experiment) > budget.recording / 2):
                break
        self._inquiry.grown()

    def go_on(self, design: Design, end: float) -> Phase[None]:
        """Takes one more block. Under a tight budget, it ends by sample number `end`."""
        length, left = max(BLOCK, 3 * design.holds[1]), end - len(self._experiment)
        tight = self._experiment.budget.tight
        yield from self._block(design, int(min(length, BLOCK, max(left, 2))) if tight else length)

    def finish(self, design: Design, first: int) -> Phase[list[Record]]:
        """The samples since number `first`."""
        if not self._inquiry.calm:  # a fault that has just begun must not end up in a kept record
            yield from self.go_on(design, len(self._experiment) + BLOCK / 3)
        return self._experiment.records(first)

    def _block(self, design: Design, length: int) -> Phase[None]:
        experiment, steering = self._experiment, self._steering
        inquiry, stops = self._inquiry, self._inquiry.stops_found
        inquiry.centre = design.centre
        if not experiment.steering:
            inquiry.push = np.maximum(inquiry.push, design.size)
        level, left = design.centre.copy(), np.zeros(len(design.size), int)
        steered, cut, fastest = 0, False, 0.0
        furthest = max(
            OVERSHOOT if experiment.steering else 1, np.abs(steering.reach(experiment.y)).max()
        )
        for _ in range(length):
            for i in np.flatnonzero(left == 0).tolist():
                level[i], left[i] = self._draw(design, i)
            left -= 1
            tour = design.tour
            u = experiment.steered(
                tour.correct(level, design.centre, design.size) if tour else level
            )
            if steering.active or (tour and tour.active):
                # A push that lasted for a whole hold could pump up a resonance.
                level, left, steered = u.copy(), np.minimum(left, 3), steered + steering.active
            yield u
            speed = self._speed_share(design)
            fastest, overshot = (
                max(fastest, speed),
                np.abs(steering.reach(experiment.y)).max() > furthest,
            )
            yield from inquiry.check()
            if not cut and (overshot or speed > 1 or inquiry.stops_found > stops):
                cut, left[:] = True, 0
                design.size = np.maximum(CUT * design.size, design.least)
                design.most = np.clip(design.size / CUT**0.5, design.least, design.most)
                steering.coasting += 2 if overshot and not steering.stops else 0
        swing = np.ptp(steering.reach(experiment.recent(length)), axis=0).max()
        roomy = swing < 0.2 or (swing < 0.8 and steered < BUSY * length)
        if roomy and not cut and GROWTH * fastest < 1:
            design.size = np.minimum(GROWTH * design.size, design.most)

    def _draw(self, design: Design, i: int) -> tuple[float, int]:
        """A level for one input, and its hold."""
        ends = design.centre[i] + design.size[i] * np.array([-1, 1])
        level = self._random.uniform(*np.clip(ends, *self._experiment.space.levels[:, i]))
        return level, round(np.exp(self._random.uniform(*np.log(design.holds))))

    def _speed_share(self, design: Design) -> float:
        """The outputs' last change, over the most that a record allows.

        Raises:
            RunError: Even the least levels make the rig leap.
        """
        space, change = self._experiment.space, np.abs(self._experiment.speed(1))
        noiseless = np.maximum(change - self._steering.visible, 0)
        leap = noiseless / (LEAP * (space.output_limits[1] - space.output_limits[0]))
        if leap.max() > 1 and (design.size <= design.least).all():
            j = int(leap.argmax())
            raise RunError(faults.leaps(space, j, change[j], self._experiment.config.sample_time))
        return float(max(leap.max(), change.max() / (FAST * space.speed_limit)))
