"""Notices that the outputs fall short of what the levels should do, and finds out why.

A sound rig answers a push. One at an end stop answers only a push the other way.
"""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_ident.commissioning import refusals
from ddeso_ident.commissioning.estimate import TRUSTED
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.validation.causes import is_unsigned

CHECKS = 5  # in a response time
FAINT = 0.35  # of the expected effect: an output that shows less is in doubt
DOUBT = 5.0  # so many checks in a row that clearly show this call for a push
FADES = 0.95  # of that doubt, in each check
WARIER, WARIEST = 1.2, 2.0  # times as many after each false alarm, and after all of them
HIT = 4.0  # usual surprises: at the end of all that was seen, so much less is a collision
ANSWER = 0.25  # of the margin: a movement that counts as an answer, if the sensor shows it well
WRONG_WAY = 2.5  # margins
SURE, FAR = 12.0, 2.0  # usual surprises, and margins: a push that should do so much is hard enough
STALE = 4  # times as long as a reading has ever stood since it first moved
YOUNG = 15  # response times: an estimate from fewer is doubted before a rig that moves
QUIETS = 3  # response times in which the neighbours come to rest
PATIENCE = 1.2  # response times at the furthest level


class Monitor:
    """Holds the outputs against the estimate, a few times in each response time."""

    def __init__(self, rig: Experiment) -> None:
        self._rig, self._checked, self._bar = rig, len(rig), DOUBT
        self._doubt, self._short = np.zeros((2, len(rig.start)))
        self._seen = np.array([rig.history.y, rig.history.y])

    @property
    def calm(self) -> bool:
        """Whether nothing in the last samples points to a fault."""
        return bool(self._doubt.max() < DOUBT / 3)

    @property
    def due(self) -> bool:
        """Whether it is time for `check`."""
        return len(self._rig) - self._checked >= max(self._rig.estimate.response_time / CHECKS, 2)

    def check(self) -> Steps[None]:
        """Takes the rig over only if there is a doubt.

        Raises:
            Refusal: The rig no longer answers, or the reference lies beyond an end stop.
        """
        rig, estimate = self._rig, self._rig.estimate
        y = rig.history.outputs(len(rig) - self._checked)
        self._checked, seen = len(rig), np.vstack([y, self._seen])
        self._seen = np.array([seen.min(axis=0), seen.max(axis=0)])
        effect, shown = self._effect_and_shown()
        usual = np.hypot(estimate.surprise, rig.visible / 2)
        evidence = np.clip(effect * (FAINT * effect - shown) / usual**2, -1, 1) * estimate.answering
        stale = (rig.history.stands > STALE * (rig.history.stood + 2)) & estimate.answering
        far = (np.abs(effect - shown) > np.maximum(SURE * usual, rig.space.margin(rig.visible))) & (
            estimate.uncertainty < TRUSTED
        )
        self._doubt = np.maximum(FADES * self._doubt + evidence, (stale | far) * self._bar)
        self._short = (self._short + effect - shown) * (self._doubt > 0)
        way = np.sign(effect - shown)
        at_end = np.abs(y[-1] - np.where(way > 0, self._seen[1], self._seen[0])) <= rig.visible
        stands = np.abs(y[-1] - y[-2]) <= rig.visible
        hit = at_end & stands & (np.abs(effect - shown) > HIT * usual) & (rig.arrived is not None)
        rig.in_doubt = bool(self._doubt.max() >= self._bar / 2)
        if hit.any() or self._doubt.max() >= self._bar:
            j, rig.in_doubt = int(np.argmax(hit + self._doubt / self._bar)), True
            self._doubt[:], self._bar = 0, min(WARIER * self._bar, WARIEST * DOUBT)
            yield from self._settle(j, 1 if (way if hit[j] else self._short)[j] > 0 else -1)
            self._checked, rig.in_doubt = len(rig), False

    def _effect_and_shown(self) -> tuple[Array, Array]:
        """What the moves of the last response time should have done, and what the outputs did."""
        estimate = self._rig.estimate
        moves, outputs = self._rig.history.lately(estimate.past + estimate.response_time)
        return -estimate.check.l_u @ moves, estimate.check.l_y @ outputs

    def examine(self, goal: Array) -> Steps[None]:
        """Settles the doubt about a rig that has failed to get there. It raises as `check` does."""
        rig = self._rig
        for _ in range(rig.estimate.response_time):
            yield rig.rest()
        y = rig.history.outputs(len(rig) - (rig.arrived or 0))
        missing = (goal - y[-1]) / rig.space.margin(rig.visible)
        self._seen, rig.in_doubt = np.array([y.min(axis=0), y.max(axis=0)]), True
        yield from self._settle(j := int(np.abs(missing).argmax()), 1 if missing[j] > 0 else -1)
        rig.in_doubt = False

    def _settle(self, j: int, way: int) -> Steps[None]:
        """`way` is the one in which output `j` has failed to go."""
        rig, envelope, side = self._rig, self._rig.envelope, int(way > 0)
        assert envelope is not None
        if way * (rig.history.y[j] - envelope.zone[side, j]) > envelope.margin[j]:
            way, side = -way, 1 - side  # no push takes it further out
        if (yield from self._answers(j, way)):
            return
        if rig.has_neighbours and not rig.wants_quiet:  # which may have pushed harder
            rig.wants_quiet = True
            for _ in range(QUIETS * rig.estimate.response_time):
                yield rig.command(envelope.towards(envelope.zone.mean(axis=0)))
            yield from self._settle(j, way)
            rig.wants_quiet = False
            return
        place, margin = float(rig.history.y[j]), envelope.margin[j]
        if way * (rig.estimate.reach[side, j] - place) < 2 * margin:
            return  # the levels reach no further
        lately = rig.history.outputs(rig.estimate.response_time // 2 + 2)[:, j]
        stands = np.ptp(lately) < max(2 * rig.visible[j], ANSWER * margin)
        outmost = way * (self._seen[side, j] - place) < max(2 * rig.visible[j], ANSWER * margin)
        if stands and outmost and (yield from self._answers(j, -way)):
            rig.space.add_stop(j, way, place)
            rig.adopt(rig.estimate)
        elif is_unsigned(rig.history.records(0, levels=True), j):
            raise refusals.Unsigned(j)
        elif stands or len(rig) > YOUNG * rig.estimate.response_time:
            raise refusals.Lost(j, place if stands else None)
        else:  # the estimate may have had a sign wrong, which the push has now shown
            while not (new := rig.refine(True)) and rig.refining:
                yield rig.command(rig.space.safe)
            if not (new and new.answering[j]):
                raise refusals.Lost(j, None)
            rig.adopt(new)

    def _answers(self, j: int, way: int) -> Steps[bool]:
        """Pushes harder and harder, until output `j` goes this way."""
        rig, envelope, estimate = self._rig, self._rig.envelope, self._rig.estimate
        assert envelope is not None
        time, history, levels = estimate.response_time, rig.history, rig.space.levels
        effects = estimate.on_move[0, j] * np.ptp(levels, axis=0)
        ways = way * np.sign(effects) * (np.abs(effects) > np.abs(effects).max() / 3)
        push, furthest = ways * envelope.sizes(time), levels[(ways > 0) * 1, range(len(ways))]
        enough = max(ANSWER * envelope.margin[j], 3 * rig.visible[j])
        origin = worst = way * history.y[j]
        delay, full, moves = estimate.structure.delay, 0, list[Array]()
        sure = SURE * np.hypot(estimate.surprise[j], rig.visible[j] / 2)
        for k in range(1 << 30):
            stands = history.stands[j] > history.stood[j] + delay
            if k > delay:
                growth = (4 + 252 * stands) ** (1 / (time - delay))
                push = np.clip(push * growth, *np.outer([-1, 1], np.ptp(levels, axis=0)))
            level = np.clip(envelope.centre + push, *levels)
            moves.insert(0, level - history.level)
            yield rig.command(level)
            place, full = way * history.y[j], full + (level == furthest)[ways != 0].all()
            if place > worst + enough and k >= delay:
                return True
            worst = min(worst, place) if k >= delay else place
            steps = estimate.steps[np.minimum(np.arange(k + 1), len(estimate.steps) - 1), j]
            wanted, missing = (
                way * np.vdot(steps, moves),
                way * np.subtract(*self._effect_and_shown())[j],
            )
            # A shaft may stick under any level that is not yet known to move it.
            strong = (ways * (level - envelope.bounds[(ways > 0) * 1, range(len(ways))]) >= 0).all()
            fails = (stands and strong) or min(
                wanted / FAR - envelope.margin[j], missing - 0.9 * wanted
            ) > 0
            if (
                (wanted > sure and fails)
                or full > PATIENCE * time
                or k > 10 * time
                or (k > delay and origin - place > WRONG_WAY * envelope.margin[j] + enough)
            ):
                break
        return False
