"""From the probe to records that show the rig's dynamics and its actuator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ddeso_core.arrays import Array, Record, widened
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import faults, modelling
from ddeso_ident.commissioning.budget import TRIALS, USUAL
from ddeso_ident.commissioning.character import Character, characters, holding_input, rough_fit
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.inquiry import Inquiry
from ddeso_ident.commissioning.probe import Probe, check_room, least_change
from ddeso_ident.commissioning.records import Design, Exciter
from ddeso_ident.commissioning.steering import Steering
from ddeso_ident.commissioning.tour import Tour, is_covered
from ddeso_ident.validation.causes import without_contact

SAMPLES = 3500  # in a record
MOST_BLOCKS = 25
FIRST_SHARE = 0.02  # of the input's range: the first size under a stabiliser
CLEAR = 2  # visible changes: an output whose whole range is less has shown only noise
ONE_SAMPLE = 0.3  # a time scale below this many samples leaves 4 % of a step for the second
SHORT_PERIOD = 50  # samples
INNER = 0.7  # of the way from the safe input to the furthest level
NEARLY = 0.92  # of its planned end: a record that has come so far is not taken up again
LONGER = 1.4  # a slow rig is looked at again each time that its samples have grown this much
REVISED = 1.3  # the time to expect is told again if it changes by this factor
GRACE = 2  # further looks for a rig that has not reached both ends of the reference
TOURS = 4  # stays at an end of the reference, before a record may end early
LONGEST_HOLD = 12  # samples: the most for the shortest hold, so that a record has many levels


class Explorer:
    """Finds how hard the rig may be driven, and then takes records of two kinds.

    A `fast` record has large levels and short holds, and shows the dynamics. A `slow` one has
    small levels and long holds, and shows dead zones, friction and play.

    Attributes:
        found: The probe's findings, with the counts that the larger movements showed.
        characters: One for each output, once `size_up` has run.
        satisfied: A record has ended early, since it had shown enough.
    """

    def __init__(self, experiment: Experiment, found: Probe, earlier: int) -> None:
        """`earlier` counts the records of earlier calls, whose levels are not to be repeated."""
        self._experiment, self.found, space = experiment, found, experiment.space
        self.characters: list[Character] = []
        self._seen: list[Record] = []
        self._told, self._looks, self.satisfied = 1.0, True, False
        self._glance: modelling.Glance | None = None
        self._next_look = (1 - TRIALS) * experiment.budget.fewest
        self._steering = experiment.steering or Steering(
            space, space.zone(experiment.stabiliser.setpoint, np.maximum(found.visible, 1e-300))
        )
        if not experiment.steering:
            self._steering.response = experiment.stabiliser.signs.T
        most = np.abs(space.levels - space.safe).max(axis=0)
        least = self._steering.push.max(axis=0) if experiment.steering else FIRST_SHARE * most
        self._design = Design(self._steering.neutral.copy(), least, least, most, (2, 8))
        push = self._steering.push if experiment.steering else np.array([least, least])
        inquiry, seed = Inquiry(experiment, self._steering, push), [experiment.config.seed, 2]
        self._exciter = Exciter(experiment, self._steering, inquiry, [*seed, earlier])
        experiment.check = inquiry.check
        experiment.watch.visible = np.maximum(found.visible, 1e-4 * space.scale)

    @property
    def zone(self) -> Array:
        """`(2, outputs)`: the range that the records stay in."""
        return self._steering.zone

    def clear(self, records: list[Record]) -> list[Record]:
        """The stretches of these records in which the rig touches no end stop."""
        space, outputs = self._experiment.space, len(self._experiment.measured)
        stops = np.outer([-np.inf, np.inf], np.ones(outputs))
        stops[:, space.controlled] = space.stops
        return without_contact(
            records, stops, widened(self.found.visible, space.controlled, outputs)
        )

    def size_up(self) -> Phase[None]:
        """Grows the levels while the rig has room, and finds its character.

        Raises:
            RunError: An output shows nothing, has too little room, or is sampled too slowly.
        """
        experiment, space, first = self._experiment, self._experiment.space, len(self._experiment)
        experiment.advice = faults.STABILISED if experiment.stabiliser.given else faults.EXCITING
        yield from self._exciter.grow(self._design, MOST_BLOCKS, CLEAR * self.found.visible)
        y = experiment.recent(len(experiment) - first)
        self.found = found = self.found._replace(
            resolution=least_change(experiment.recent(len(experiment)))
        )
        for j in np.flatnonzero(np.ptp(y, axis=0) == 0).tolist():
            raise RunError(faults.frozen(space, j, y))
        for j in np.flatnonzero(np.ptp(y, axis=0) < CLEAR * found.visible).tolist():
            raise RunError(faults.only_noise(space, j))
        check_room(experiment, found, self.zone)
        yield from self.learn(experiment.records(first))
        for j, character in enumerate(self.characters):
            # A rig that only integrates has no time scale, so the reference must give one.
            hurried = character.kind == "settles" or space.period < SHORT_PERIOD
            if hurried and character.time_scale < ONE_SAMPLE:
                raise RunError(faults.slow_sampling(space, j, experiment.config.sample_time))

    def take(
        self, kind: str, first: int, samples: int, share: Callable[[], float] | None = None
    ) -> Phase[list[Record]]:
        """A record of this kind, which has begun with sample number `first`.

        Args:
            kind: `fast` or `slow`.
            first: That number.
            samples: Its length if there is time.
            share: Of the time that a tight budget still has for records: what this one may take.
                With None, the budget does not bind it.
        """
        experiment, budget = self._experiment, self._experiment.budget
        design = self._designed(kind, None)
        self._next_look = max(self._next_look, len(experiment) + 1)

        def end() -> float:
            spare = share() * (budget.recording - first) if share and budget.tight else samples
            return first + min(samples, spare)

        strayed, grace = False, GRACE * (budget.hard == np.inf)
        while True:
            # Only a model shows a slow rig's time scale, so one is made whenever the end is near.
            now, unsure = len(experiment), share and budget.may_be_slow and self._looks
            goal = min(end(), self._next_look) if unsure else end()
            goal = self._next_look if unsure and (self._glance is None or strayed) else goal
            goal = min(goal, first + samples, max((1 - TRIALS) * budget.hard, end()))
            while len(experiment) < goal:
                yield from self._exciter.go_on(design, goal)
            if not unsure or len(experiment) == now:
                break
            records = [*self._seen, *experiment.records(first)]
            yield from self._look(records, design)
            design = self._designed(kind, design)
            ended = self.satisfied or len(experiment) >= min(NEARLY * end(), end() - 10)
            # The time scale may be another where the reference lies, so the rig must get there.
            if strayed := bool(ended and grace and not self._reaches(records)):
                grace, self._looks = grace - 1, True
            elif ended:
                break
        records = yield from self._exciter.finish(design, first)
        self._seen += records
        return records

    def _reaches(self, records: list[Record]) -> bool:
        space = self._experiment.space
        y = np.vstack([y for _, y in space.narrowed(records)])
        slack = np.ptp(space.range, axis=0) / 4 + self.found.visible
        low, high = space.range
        return bool(((y.min(axis=0) < low + slack) & (y.max(axis=0) > high - slack)).all())

    def _look(self, records: list[Record], design: Design) -> Phase[None]:
        """Plans by a model of the records so far. They are enough once it no longer changes."""
        experiment, before = self._experiment, self._glance
        self._next_look = LONGER * len(experiment)
        arguments = self.clear(records), experiment.config, self.found.visible
        self._glance = yield from experiment.compute(modelling.glance, *arguments)
        if self._glance:
            self.plan(self._glance.characters)
            toured = design.tour is None or design.tour.stays >= TOURS
            slow = experiment.budget.wanted < np.inf
            self._looks = slow or before is None
            self.satisfied = bool(slow and toured and before and self._glance.is_like(before))

    def _designed(self, kind: str, before: Design | None) -> Design:
        """Levels and holds that suit the rig's time scale, with the size and tour of `before`."""
        experiment, scales = self._experiment, [each.time_scale for each in self.characters]
        hold = int(np.clip(round(min(scales) / 4), 2, LONGEST_HOLD))
        design = replace(before or self._design, holds=(2, 4 * hold))
        if kind == "slow":
            most = np.minimum(np.maximum(0.4 * design.size, 2 * design.least), design.size)
            most = design.most if before else most
            size, holds = np.minimum(design.size, most), (2 * hold + 2, 6 * hold + 30)
            design = replace(design, size=size, most=most, holds=holds)
        else:
            self._design = design
        missed = self._seen and not is_covered(
            experiment.space.narrowed(self._seen), experiment.space.range
        )
        hurried = experiment.budget.tight or experiment.budget.brevity < 1
        if experiment.steering and not design.tour and (missed or hurried):
            design.tour = Tour(experiment, self._steering, max(scales))
        if design.tour:
            design.tour.time_scale = max(scales)
            design.tour.resume()
        return design

    def plan(self, found: list[Character]) -> None:
        """Takes in the rig's character, and tells the time to expect if that has changed."""
        experiment, self.characters = self._experiment, found
        experiment.budget.learn(found)
        total = min(experiment.budget.total, USUAL)
        if not 1 / REVISED < total / self._told < REVISED:
            self._told = total
            experiment.host.say(experiment.budget.expectation())

    def learn(self, records: list[Record]) -> Phase[None]:
        """Takes the rig's character, and the centre of later levels, from these records."""
        experiment, space, design = self._experiment, self._experiment.space, self._design
        found, holding = yield from experiment.compute(
            _study,
            space.narrowed(self.clear(records)),
            self.found.visible,
            space.middle,
            space.safe,
        )
        if not self._glance:
            self.plan(found)
        # The levels lie around the input that the reference needs. If the safe input is near
        # that, they lie around the safe input, since a dead zone does too.
        carries = self._steering.neutral != space.safe
        far = carries | (np.abs(holding - space.safe) > design.size / 3)
        if not experiment.stabiliser.given:
            # A fit that asks for more than any level is guessing. Levels need room on both sides.
            inner = space.safe + INNER * (space.levels - space.safe)
            holding = np.where(
                np.clip(holding, *space.levels) == holding, holding, np.clip(holding, *inner)
            )
            design.centre = np.where(far, holding, space.safe)
            self._steering.neutral[carries] = design.centre[carries]


def _study(
    records: list[Record], visible: Array, middle: Array, safe: Array
) -> tuple[list[Character], Array]:
    fit = rough_fit(records)
    return characters(fit, records, visible), holding_input(fit, middle, safe)
