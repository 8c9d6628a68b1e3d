"""The phases of a team's commissioning. Up to the records, they are those of one loop."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from numpy.typing import ArrayLike

from ddeso_config.schema import Config
from ddeso_core import DdesoError
from ddeso_core.arrays import Array
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import records, refusals, wording
from ddeso_ident.commissioning.experiment import Steps
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.phases import MOST_TUNINGS
from ddeso_ident.commissioning.probe import listen, probe
from ddeso_ident.commissioning.records import KINDS, Exciter, Taken
from ddeso_ident.commissioning.trials import LARGEST_SMALL
from ddeso_ident.team import fitting, tuning
from ddeso_ident.team.rig import TeamRig
from ddeso_ident.team.trial import TeamTrial, joined, trial
from ddeso_rig.stops import Stop

HEARD = 3  # times the samples that an agent's model needs alone, since it also has its neighbours
BACK_OFF = 3  # rounds of `tuning`, for an agent that has failed a trial


class TeamResult(NamedTuple):
    """`final.model` and `final.config` are the tuned team."""

    trials: list[TeamTrial]
    fit: fitting.TeamFit
    tuning: tuning.TeamTuning
    samples: int
    """Of the rig's time."""

    @property
    def final(self) -> TeamTrial:
        """The trial that it passed."""
        return self.trials[-1]

    @property
    def final_number(self) -> int:
        """That one's place among all trials."""
        return len(self.trials) - 1


class TeamCommissioning:
    """As `Commissioning`. It takes all its records anew, and only numbers them after `earlier`."""

    def __init__(
        self, config: Config, host: Host | None = None, earlier: Sequence[Taken] = ()
    ) -> None:
        self._config, self._rig = config, TeamRig(config, host or Host())
        self._number = max((int(each.name.partition("-")[0]) for each in earlier), default=0)
        self.safe, self._steps, self._advice = self._rig.safe, self._all(), wording.AT_REST
        self.note = wording.of_probe(*(own.space for own in self._rig.agents.values()))
        self._exciters: dict[str, Exciter] = {}
        self.result: TeamResult | None = None

    @property
    def samples(self) -> int:
        """Of the rig's time, so far."""
        return len(self._rig)

    @property
    def spoiled(self) -> bool:
        """Whether nothing should be learned from the record in hand."""
        return self._rig.spoiled

    @property
    def in_doubt(self) -> bool:
        """Whether it is in doubt that the rig still answers."""
        return any(own.in_doubt for own in self._rig.agents.values())

    def step(
        self, u_applied: ArrayLike, y: ArrayLike, *, gap: bool = False, late: bool = False
    ) -> Array | None:
        """As `Commissioning.step`."""
        self._rig.take(u_applied, y, gap)
        own = next(iter(self._rig.agents.values()))
        if len(self._rig) >= own.budget.hard:
            if self.result:
                return None
            raise RunError(wording.of_refusal(refusals.OutOfTime(own.budget.needed()), own.space))
        try:
            return next(self._steps, None)
        except DdesoError as error:
            raise RunError(str(error)) from None

    def catch_up(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a sample that it is too late to answer."""
        self._rig.take(u_applied, y, False)

    def explain(self, stop: Stop) -> str:
        """The message for a stop by the guard, with advice that suits the phase."""
        return wording.of_stop(
            stop, wording.IN_DOUBT if self.in_doubt else self._advice, leapt=False
        )

    def excuses(self, stop: Stop) -> bool:
        """No stop is excused, since no trial follows the result."""
        return False

    def _all(self) -> Steps[None]:
        rig, config = self._rig, self._config
        self._begin("Probing the rig")
        yield from rig.together(lambda name: listen(rig.agents[name]))
        self._advice = wording.EXCITING
        yield from rig.together(self._approach, self._go_on)
        first, names = len(rig) - 1, []
        budgets = [own.budget for own in rig.agents.values()]
        length = max(
            max(b.for_records(first), min(HEARD * b.fewest, b.hard / 3)) for b in budgets
        ) / len(KINDS)
        for number, kind in enumerate(KINDS, self._number + 1):
            self._begin(f"Taking record {number}-{kind}")
            rig.host.begin_record(f"{number}-{kind}")
            yield from rig.together(partial(self._take, kind, length), self._go_on)
            rig.host.end_recording()
            names.append(f"records/{number}-{kind}")
        self._begin("Identifying")
        known = {name: (own.estimate, own.visible) for name, own in rig.agents.items()}
        fit = yield from rig.compute(fitting.fit, rig.history.records(first), names, config, known)
        self.result = yield from self._tuned(fit)
        yield from rig.together(lambda name: records.set_down(rig.agents[name]))
        self.result = self.result._replace(samples=len(rig))

    def _begin(self, title: str) -> None:
        totals = [own.budget.total for own in self._rig.agents.values()]
        self._rig.host.begin_phase(title, max(max(totals) - len(self._rig), 0.0))

    def _approach(self, name: str) -> Steps[None]:
        try:
            yield from self._probe_and_approach(name)
        except refusals.OutOfReach:  # its neighbours' moves may have misled its estimate
            own = self._rig.afresh(name)
            own.wants_quiet = True
            yield own.rest()
            yield from listen(own)
            yield from self._probe_and_approach(name)
            own.wants_quiet = False

    def _probe_and_approach(self, name: str) -> Steps[None]:
        yield from probe(own := self._rig.agents[name])
        self._exciters[name] = Exciter(own, 0)
        yield from self._exciters[name].approach()

    def _take(self, kind: str, length: float, name: str) -> Steps[None]:
        return self._exciters[name].take(kind, lambda: length)

    def _go_on(self, name: str) -> Steps[None]:
        return self._exciters[name].take("fast", lambda: 1)

    def _tuned(self, fit: fitting.TeamFit) -> Steps[TeamResult]:
        rig, log, rounds = self._rig, list[TeamTrial](), dict.fromkeys(fit.fits, 0)
        self._begin("Tuning")
        own = yield from rig.compute(tuning.alone, fit)
        whole = joined(rig, self._config, {name: each.manoeuvre for name, each in own.items()})
        plans = {"small reference": whole.scaled(LARGEST_SMALL / 2), "whole reference": whole}
        self._advice = wording.TRYING
        for _ in range(MOST_TUNINGS):
            tuned = yield from rig.compute(tuning.together, self._config, fit, own, rounds)
            for title, manoeuvre in plans.items():
                self._begin(f"Trial: {title}")
                keep = len(log) if manoeuvre is whole else None
                log.append((yield from trial(rig, title, fit, tuned.config, manoeuvre, keep)))
                if log[-1].failure:
                    break
            else:
                return TeamResult(log, fit, tuned, len(rig))
            failed = dict.fromkeys(log[-1].failed, 1.0)
            rounds = {name: n + BACK_OFF * (name in failed) for name, n in tuned.rounds.items()}
        raise RunError(
            f"No tuning of the team passed its trial; in the last, {log[-1].outcome}. "
            + tuning.merger(fit, log[-1].failed[0], failed)
        )
