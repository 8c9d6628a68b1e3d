"""What each phase of commissioning does. `procedure` gives their order."""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ddeso_config import config as configs
from ddeso_config import pid as pids
from ddeso_core import DdesoError
from ddeso_core.arrays import Record, widened
from ddeso_core.identification.windows import LONGEST_WINDOW
from ddeso_ident.commissioning import modelling, pid_trial, records, refusals, resumption, trials
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.probe import Probe, listen, probe
from ddeso_ident.commissioning.records import KINDS, Exciter, Taken
from ddeso_ident.commissioning.result import Result
from ddeso_ident.commissioning.trial import SWING, Plan, Trial, trial, usual_lead
from ddeso_ident.tuning import search
from ddeso_ident.validation.causes import end_stops, without_contact
from ddeso_ident.validation.verdict import BAD, GOOD

WHOLE = 0.8  # of a record's length: an earlier call's records of one kind are enough from this on
TWO_KINDS = 60  # response times: less time is for one record, and not for two
COMPARED = 0.4  # of a record's length, to compare the rig with earlier records
BACK_OFF, SOFTER = 1.0, 0.5  # after a failure: decades of move weight; of the peak's excess over 1
MOST_TUNINGS = 4
ALIKE = 1.1  # errors within this factor make no winner
WANDERS = (
    "Caution: the rig never comes fully to rest, and it moved as much in the records without a "
    "cause that they show. If a load keeps changing and you can measure it, name it in "
    "signals.uncontrolled."
)


class Outcome(Enum):
    """How a phase has ended, unless it raises a `Refusal`."""

    DONE = auto()
    RESUMING = auto()
    MORE = auto()
    FAILED = auto()
    BEATEN = auto()
    KEPT = auto()


class Work:
    """What the phases hand on to each other. Each method is one phase.

    Attributes:
        result: None until a tuning has passed. Later phases only add to it.
    """

    _probe: Probe
    _exciter: Exciter
    _fit: modelling.Fit
    _tuned: search.Prediction

    def __init__(self, rig: Experiment, earlier: Sequence[Taken]) -> None:
        self._rig, self.records, self._trials = rig, list(earlier), list[Trial]()
        self._earlier = [piece for taken in earlier for piece in taken.pieces]
        self._first: int | None = None  # sample of this call's records
        self._extra, self._tunings = False, 0
        self.result: Result | None = None

    def listen(self) -> Steps[Outcome]:
        """Yields the noise."""
        yield from listen(self._rig)
        return Outcome.DONE

    def probe(self) -> Steps[Outcome]:
        """Yields the first estimate, and so the envelope."""
        self._probe = yield from probe(self._rig)
        return Outcome.DONE

    def approach(self) -> Steps[Outcome]:
        """Yields a rig near its reference, whose outputs all answer."""
        yield from self._note_stops(self._earlier)
        self._exciter = Exciter(self._rig, len(self.records))
        yield from self._exciter.approach()
        return Outcome.RESUMING if self.records else Outcome.DONE

    def compare(self) -> Steps[Outcome]:
        """Refuses earlier records that are of another rig."""
        rig, first = self._rig, len(self._rig)
        yield from self._exciter.take("fast", lambda: COMPARED * self._length(first))
        sets = self._clear(self._earlier), self._clear(rig.history.records(first))
        if not (yield from rig.compute(resumption.is_same_rig, *sets, rig.config, rig.estimate)):
            raise refusals.AnotherRig
        return Outcome.DONE

    def record(self) -> Steps[Outcome]:
        """Yields the records that are missing, or one more."""
        rig = self._rig
        self._first = first = self._first or len(rig) - 1
        for kind in ["fast"] if self._extra else KINDS:
            had = sum(taken.samples for taken in self.records if taken.name.endswith(kind))
            if not self._extra and (
                kind not in self._kinds(first) or had >= WHOLE * self._length(first)
            ):
                continue
            number = 1 + max((int(each.name.partition("-")[0]) for each in self.records), default=0)
            name, began = f"{number}-{kind}", len(rig) - 1
            rig.begin_phase(f"Taking record {name}")
            rig.host.begin_record(name)
            yield from self._exciter.take(kind, lambda: self._length(first))
            self.records.append(Taken(name, rig.history.records(began)))
            rig.host.end_recording()
        return Outcome.DONE

    def identify(self) -> Steps[Outcome]:
        """Yields the model. It asks once for more records, if they would help and there is time."""
        rig = self._rig
        if (
            delay := rig.estimate.structure.delay
        ) > LONGEST_WINDOW - 2 * modelling.SHORTEST_HORIZON:
            raise refusals.FastSampling(delay)
        first = max(min(rig.arrived or 0, len(rig) - rig.budget.fewest), 0)
        pieces = [*self._earlier, *rig.history.records(first)]
        yield from self._note_stops(pieces)
        pieces, names = self._clear(pieces), [f"records/{taken.name}" for taken in self.records]
        try:
            arguments = pieces, names, rig.config, rig.estimate, rig.visible
            self._fit = yield from rig.compute(modelling.fit, *arguments)
            flaw = " ".join(self._fit.verdict.findings) if self._fit.verdict.level == BAD else ""
        except DdesoError as error:
            flaw = str(error)
        if not flaw:
            return Outcome.DONE
        if self._extra or len(rig) + 2 * self._length(self._first or 0) > rig.budget.allowed:
            raise refusals.NoModel(flaw, [len(u) for u, _ in pieces])
        self._extra = True
        return Outcome.MORE

    def tune(self) -> Steps[Outcome]:
        """Yields weights, which are gentler than any that have failed."""
        rig, fit = self._rig, self._fit
        least = self._tuned.decade + BACK_OFF if self._trials else -math.inf
        peak = 1 + (fit.config.tuning.peak_sensitivity - 1) * SOFTER**self._tunings
        config = configs.changed(
            fit.config, {"tuning.peak_sensitivity": peak} if self._trials else {}
        )
        try:
            self._tuned = yield from rig.compute(search.tune, fit.model, config, None, least)
        except DdesoError as error:
            doubt = None if fit.verdict.level == GOOD else fit.verdict.findings[0]
            raise (
                self._no_trial_passed() if self._trials else refusals.NoTuning(str(error), doubt)
            ) from None
        self._tunings += 1
        return Outcome.DONE

    def try_loop(self) -> Steps[Outcome]:
        """Yields the result, if the tuning passes."""
        rig, fit = self._rig, self._fit
        if not (passed := (yield from trials.tried(rig, fit, self._tuned, self._trials))):
            if self._tunings >= MOST_TUNINGS or len(rig) - rig.waited > rig.budget.allowed:
                raise self._no_trial_passed()
            return Outcome.FAILED
        final, plain = passed
        assert final.score is not None
        wanders = final.manoeuvre is self._tuned.manoeuvre and final.manoeuvre.hunts(
            final.score, SWING * rig.resolved[final.manoeuvre.controlled]
        )
        cautions = rig.budget.caution(), WANDERS if wanders else "", self._tuned.compromise
        caution = " ".join(filter(None, cautions))
        self.result = Result(
            final, plain, self._trials, self._tuned, fit, self._probe, self.records, caution=caution
        )
        return Outcome.DONE

    def try_own(self) -> Steps[Outcome]:
        """Adds how the lab's own controller does. It fills an empty `pid` section."""
        result = self._passed()
        if own := (yield from pid_trial.compared(self._rig, result.final, self._fit.unexplained)):
            self.result = result._replace(baseline=own)
            if not np.any(result.final.config.pid.kp):
                config = pid_trial.with_gains(result.final.config, own.config)
                self._replace_final(result.final._replace(config=config))
        return Outcome.KEPT if pids.has_matrices(result.final.config) else Outcome.DONE

    def try_pid(self) -> Steps[Outcome]:
        """Adds a PID to the result, and says whether it did better."""
        result = self._passed()
        final, margin = result.final, result.prediction.modulus_margin
        bound = final.config.tuning.peak_sensitivity
        if margin >= search.LEAST_MARGIN:  # the PID may go as far beyond it as the tuned loop does
            bound = max(bound, 1 / margin)
        self.result = result._replace(
            pid=pid_trial.PidOutcome(bound, None, "its trial was interrupted")
        )
        whole, unexplained = result.prediction.manoeuvre, self._fit.unexplained
        final = final._replace(config=pid_trial.with_gains(final.config, self._rig.config))
        pid = yield from pid_trial.tried(self._rig, final, whole, bound, unexplained)
        self.result = result._replace(pid=pid)
        if pid.config:
            self._replace_final(
                final._replace(config=pid_trial.with_gains(final.config, pid.config))
            )
        theirs = pid.trial.score if pid.trial and not pid.failure else None
        beaten = theirs and final.score and ALIKE * theirs.share < final.score.share
        return Outcome.BEATEN if beaten else Outcome.DONE

    def sharpen(self) -> Steps[Outcome]:
        """Tries the weights with the least error that keep the bounds, and keeps the better."""
        result = self._passed()
        rig, final, least = (
            self._rig,
            result.final,
            self._tuned.decade if self._tunings > 1 else -math.inf,
        )
        if len(rig) + len(final.y) + usual_lead(final.model) > rig.budget.allowed:
            return Outcome.DONE
        tuned = yield from rig.compute(search.sharpest, final.model, final.config, least)
        if tuned is None or tuned.decade == self._tuned.decade:
            return Outcome.DONE
        plan = Plan(
            "sharper weights", final.model, tuned.config, final.manoeuvre, self._fit.unexplained
        )
        rig.begin_phase(f"Trial: {plan.title}")
        self._trials.append(last := (yield from trial(rig, plan, len(self._trials))))
        if (
            last.score
            and final.score
            and not last.failure
            and last.score.share < final.score.share
            and not trials.beats(final.score, last.score)
        ):
            self.result = result._replace(final=last, prediction=tuned, plain=None)
        return Outcome.DONE

    def set_down(self) -> Steps[Outcome]:
        """Leaves the rig where the safe input keeps it."""
        yield from records.set_down(self._rig)
        return Outcome.DONE

    def _passed(self) -> Result:
        assert self.result is not None
        return self.result

    def _replace_final(self, new: Trial) -> None:
        result = self._passed()
        self._trials[result.final_number] = new
        plain = new if result.plain is result.final else result.plain
        self.result = result._replace(final=new, plain=plain)

    def _no_trial_passed(self) -> refusals.Refusal:
        return refusals.NoTrialPassed([each.outcome for each in self._trials if each.failure])

    def _kinds(self, first: int) -> list[str]:
        both = self._rig.budget.for_records(first) >= TWO_KINDS * self._rig.estimate.response_time
        return [*KINDS][: 1 + both]

    def _length(self, first: int) -> float:
        """Of each record, if they begin with that sample."""
        return self._rig.budget.for_records(first) / len(self._kinds(first))

    def _note_stops(self, pieces: list[Record]) -> Steps[None]:
        """Takes in end stops that the records show, though no push has found them."""
        rig, space = self._rig, self._rig.space
        for stop in (yield from rig.compute(end_stops, space.narrowed(pieces))) if pieces else ():
            if np.isinf(space.stops[int(stop.way > 0), stop.output]):
                space.add_stop(*stop)
                rig.adopt(rig.estimate)

    def _clear(self, pieces: list[Record]) -> list[Record]:
        """The stretches in which the rig touches no end stop."""
        space, outputs = self._rig.space, len(self._rig.history.measured)
        stops = np.outer([-np.inf, np.inf], np.ones(outputs))
        stops[:, space.controlled] = space.stops
        return without_contact(pieces, stops, widened(self._rig.visible, space.controlled, outputs))
