"""The phases of commissioning in their order, and what it does when one goes wrong."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config.schema import Config
from ddeso_core import DdesoError
from ddeso_core.arrays import Array, Record
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import faults, modelling, pid_trial, resumption, stops, trials
from ddeso_ident.commissioning.budget import USUAL
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.exploration import SAMPLES, Explorer
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.probe import Probe, probe
from ddeso_ident.commissioning.trial import Trial
from ddeso_ident.commissioning.watch import DOUBT
from ddeso_ident.tuning import search
from ddeso_ident.validation.causes import end_stops
from ddeso_ident.validation.verdict import BAD, GOOD

PROBING, TRYING = 600, 5000  # samples that these phases usually take, for the time left
RESERVED = 6000  # samples that no further record may take from the trials
KINDS = ("fast", "slow")
WHOLE = 0.8  # of a record's length: an earlier call's records of one kind are enough from this on
TWO_KINDS, FAST_SHARE = 2500, 0.65  # a budget of fewer samples is for one record, and not for two
BACK_OFF = 1.0  # decades of move weight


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


class Result(NamedTuple):
    """What commissioning found. `final.model` and `final.config` are the tuned loop."""

    final: Trial
    plain: Trial | None
    """Plain SPC, with the weights that passed the small trial. None if there was no time for it."""
    trials: list[Trial]
    prediction: search.Prediction
    fit: modelling.Fit
    probe: Probe
    records: list[Taken]
    samples: int
    """Of the rig's time, in this call."""
    pid: pid_trial.PidOutcome = pid_trial.PidOutcome(np.inf, None, "it was not tried")
    caution: str = ""
    """Says so if `commissioning.rig_time` was shorter than the rig asks for."""

    @property
    def final_number(self) -> int:
        """The final trial's place among all trials."""
        return [trial is self.final for trial in self.trials].index(True)


class Commissioning:
    """Takes a rig from nothing to a tuned loop, one sample at a time. It needs no ROS.

    Args:
        config: With the sample time, the signals, the guard's limits and the reference.
        host: Computes, shows progress and stores records. By default it only computes, at once.
        earlier: Records of an earlier call on the same rig, to go on from.

    Attributes:
        safe: `(inputs,)`, the safe input.
        doubts_record: The record in hand has not yet shown that the rig can be learned.
        result: None until a tuning has passed. The PID's trial then only adds to it.

    Raises:
        ConfigError: The reference does not suit the limits or the sample time.
    """

    def __init__(
        self, config: Config, host: Host | None = None, earlier: Sequence[Taken] = ()
    ) -> None:
        self._experiment = Experiment(config, host or Host())
        self._records = list(earlier)
        self._trials: list[Trial] = []
        self.safe, self.doubts_record = self._experiment.space.safe, False
        self._tries_pid = False
        self._phases = self._all()
        self.result: Result | None = None

    @property
    def samples(self) -> int:
        """Of the rig's time, so far."""
        return len(self._experiment)

    @property
    def spoiled(self) -> bool:
        """Whether the rig may have stopped answering in the last samples."""
        return self._experiment.in_doubt or self._experiment.watch.doubt.max() >= DOUBT / 2

    def explain(self, reason: str) -> str:
        """The message for a stop of the guard, with advice that suits the phase."""
        strayed = reason.startswith(
            ("output limit", "position limit", "speed limit", "twist limit")
        )
        steering = self._experiment.steering
        advice = faults.LOSING if steering and steering.losing else self._experiment.advice
        advice = faults.IN_DOUBT if self.spoiled else advice
        if reason.startswith(("output limit", "position limit")) and self._experiment.leapt():
            advice = f"{faults.LEAPT} {advice}"
        if re.search(r"\b(nan|inf|None)\b", reason):
            return f"Stopped: {reason} {faults.NO_NUMBER}"
        return f"Stopped: {reason} {advice if strayed else ''}".strip()

    def excuses(self, reason: str) -> bool:
        """Notes a stop of the guard. Returns whether it was only the PID's trial that failed."""
        reason = reason.removeprefix("Stopped: ")
        if self.result and self._tries_pid and reason:
            failure = f"the guard stopped its trial ({reason.rstrip('.')})"
            self.result = self.result._replace(pid=self.result.pid._replace(failure=failure))
        return self._tries_pid and pid_trial.may_cause(reason)

    def catch_up(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a sample that it is too late to answer."""
        self._experiment.take(u_applied, y, False)

    def step(
        self, u_applied: ArrayLike, y: ArrayLike, *, gap: bool = False, late: bool = False
    ) -> Array | None:
        """The command that follows the measurement `y`, or None once there is a result.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.
            gap: Samples were lost since the last call.
            late: A command since the last call was not in time.

        Raises:
            RunError: The rig cannot be commissioned. The message says why.
        """
        self._experiment.take(u_applied, y, gap)
        self._experiment.lapses += gap or late
        if len(self._experiment) >= (budget := self._experiment.budget).hard:
            if self.result is None:
                raise RunError(budget.exhausted())
            self.result = self.result._replace(samples=len(self._experiment))
            return None
        return next(self._phases, None)

    def _all(self) -> Phase[None]:
        experiment, missing = self._experiment, self._missing()
        experiment.begin_phase("Probing the rig", PROBING + SAMPLES * len(missing) + TRYING)
        if self._records:
            yield from self._note_stops()
        explorer = Explorer(experiment, (yield from probe(experiment)), len(self._records))
        if self._records:
            yield from self._compare(explorer)
        for done, kind in enumerate(missing):
            budget = experiment.budget
            if not done or len(experiment) < budget.recording - TWO_KINDS / 10:
                if explorer.satisfied and budget.total < TWO_KINDS:
                    break
                left = SAMPLES * (len(missing) - done) + TRYING
                yield from self._record(explorer, kind, left, last=kind == missing[-1])
        fit = yield from self._identify(explorer)
        yield from self._try(fit, explorer.found)
        yield from self._try_pid(explorer.found.visible)

    def _try_pid(self, visible: Array) -> Phase[None]:
        """Also sets the rig down, unless it no longer answers. Then it is let go at once."""
        experiment, result = self._experiment, self.result
        assert result is not None
        final, whole = result.final, result.prediction.manoeuvre
        bound, margin = final.config.tuning.peak_sensitivity, result.prediction.modulus_margin
        if margin >= search.LEAST_MARGIN:  # the PID may go as far beyond it as the tuned loop does
            bound = max(bound, 1 / margin)
        pid = pid_trial.PidOutcome(bound, None, "its trial was interrupted")
        self.result, self._tries_pid = result._replace(pid=pid), True
        try:
            pid = yield from pid_trial.tried(experiment, final, whole, bound, visible)
        except RunError as error:
            why = str(error).removeprefix("Stopped: ").rstrip(".")
            self.result = result._replace(pid=pid._replace(failure=f"its trial was ended ({why})"))
            return
        self._tries_pid = False
        if pid.config:
            new = final._replace(config=pid_trial.with_gains(final.config, pid.config))
            tried = [new if trial is final else trial for trial in result.trials]
            plain = new if result.plain is final else result.plain
            result = result._replace(final=new, plain=plain, trials=tried)
        self.result = result._replace(pid=pid, samples=len(experiment))
        yield from stops.set_down(experiment)

    def _pieces(self) -> list[Record]:
        return [piece for taken in self._records for piece in taken.pieces]

    def _note_stops(self) -> Phase[None]:
        """Takes in end stops that the records show, though no inquiry has found them."""
        space, steering = self._experiment.space, self._experiment.steering
        for stop in (
            yield from self._experiment.compute(end_stops, space.narrowed(self._pieces()))
        ):
            if np.isinf(space.stops[int(stop.way > 0), stop.output]):
                space.add_stop(*stop)
        if steering:
            steering.zone = space.clear_of_stops(steering.zone)

    def _compare(self, explorer: Explorer) -> Phase[None]:
        """Raises RunError unless the earlier records are of the rig that is there now."""
        experiment, first = self._experiment, len(self._experiment)
        experiment.begin_phase("Comparing with the records", resumption.SAMPLES + TRYING)
        yield from explorer.size_up()
        now = yield from explorer.take("fast", first, resumption.SAMPLES, lambda: 1 / 2)
        sets = [explorer.clear(pieces) for pieces in (self._pieces(), now)]
        feedback = experiment.stabiliser.given
        if not (yield from experiment.compute(resumption.is_same_rig, *sets, feedback)):
            raise RunError(faults.ANOTHER_RIG)
        yield from explorer.learn([*sets[0], *sets[1]])

    def _missing(self) -> list[str]:
        def samples(kind: str) -> int:
            return sum(taken.samples for taken in self._records if taken.name.endswith(kind))

        return [kind for kind in KINDS if samples(kind) < WHOLE * SAMPLES]

    def _record(self, explorer: Explorer, kind: str, samples_left: int, last: bool) -> Phase[None]:
        experiment = self._experiment
        number = 1 + max((int(taken.name.partition("-")[0]) for taken in self._records), default=0)
        name, first = f"{number}-{kind}", len(experiment) - 1
        experiment.begin_phase(f"Taking record {name}", samples_left)
        experiment.host.begin_record(name)
        if not explorer.characters:
            self.doubts_record = True
            yield from explorer.size_up()
            self.doubts_record = False

        budget = experiment.budget

        def share() -> float:
            return 1 if last or budget.total < TWO_KINDS else FAST_SHARE

        if self._records and len(experiment) >= budget.recording:  # to mend a model that failed
            taking = explorer.take(kind, first, int(min(SAMPLES, first, experiment.allowed / 2)))
        else:
            taking = explorer.take(kind, first, SAMPLES, share)
        self._records.append(Taken(name, (yield from taking)))
        experiment.host.end_recording()
        if kind == "fast":
            yield from explorer.learn(self._records[-1].pieces)

    def _identify(self, explorer: Explorer) -> Phase[modelling.Fit]:
        """Takes another record for each new wish of the verdict, while there is time."""
        experiment, wanted, had = self._experiment, frozenset[str](), 0
        while True:
            experiment.begin_phase("Identifying", TRYING)
            yield from self._note_stops()
            pieces = explorer.clear(self._pieces())
            names = [f"records/{taken.name}" for taken in self._records]
            try:
                fit = yield from experiment.compute(
                    modelling.fit, pieces, names, experiment.config, explorer.found.visible
                )
            except DdesoError as error:
                raise self._refusal(faults.no_model(str(error), pieces)) from None
            explorer.plan(fit.characters)
            wants, bad = fit.verdict.wants - wanted, fit.verdict.level == BAD
            spare = (experiment.allowed if bad else experiment.left) - SAMPLES - RESERVED
            if (
                fit.verdict.level == GOOD
                or spare < 0
                or not (wants or bad)
                or had == experiment.used
            ):
                break
            wanted, had = wanted | wants, experiment.used
            kind = "fast" if wants - {"levels", "smaller"} else "slow"
            yield from self._record(explorer, kind, SAMPLES + TRYING, last=True)
        if fit.verdict.level == BAD:
            raise self._refusal(faults.no_model(" ".join(fit.verdict.findings), pieces))
        return fit

    def _refusal(self, why: str) -> RunError:
        budget = self._experiment.budget
        return RunError(budget.exhausted(why) if budget.hard < USUAL else why)

    def _try(self, fit: modelling.Fit, found: Probe) -> Phase[None]:
        experiment, least, longest = self._experiment, -np.inf, 0
        while longest < experiment.allowed:
            experiment.begin_phase("Backing off" if self._trials else "Tuning", TRYING)
            try:
                tuned = yield from experiment.compute(
                    search.tune, fit.model, fit.config, None, least
                )
            except DdesoError as error:
                if self._trials:
                    break
                raise self._refusal(faults.no_tuning(str(error), fit.verdict)) from None
            experiment.advice, first = faults.TRYING, experiment.used
            passed = yield from trials.tried(
                experiment, fit.model, tuned, found.visible, self._trials
            )
            if passed:
                cautions = (
                    experiment.budget.caution(),
                    trials.WANDERS * bool(np.any(experiment.wander)),
                )
                self.result = Result(
                    *passed, self._trials, tuned, fit, found, self._records, len(experiment)
                )._replace(caution=" ".join(filter(None, cautions)))
                return
            least = tuned.decade + BACK_OFF
            if (swing := trials.wander(self._trials)) is not None:
                experiment.wander, least = swing, -np.inf
            usual = 0 if experiment.budget.tight else 3 * (len(tuned.manoeuvre.rows) + trials.LEAD)
            longest = max(experiment.used - first, usual)
        raise self._refusal(faults.no_trial_passed([t.failure for t in self._trials if t.failure]))
