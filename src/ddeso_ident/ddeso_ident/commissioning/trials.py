"""Which trials a tuning gets, in the time that there is."""

from ddeso_config import config as configs
from ddeso_ident.commissioning.budget import TRIALS
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.modelling import Fit
from ddeso_ident.commissioning.records import descent
from ddeso_ident.commissioning.trial import Plan, Trial, trial, usual_lead
from ddeso_ident.tuning import margins
from ddeso_ident.tuning.forecast import forecast
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score, manoeuvre
from ddeso_ident.tuning.operating_point import reference_steps
from ddeso_ident.tuning.search import Prediction

SMALL, LARGEST_SMALL = 0.25, 0.6  # of the reference, for a tuning's first trial
CLEAR = 20  # visible changes: the size that this trial has if it can
ATTEMPTS = 2  # at a trial, if the computer's lateness may be what failed it
CLEARLY_BETTER = 0.8  # of the other's cost
TRAVEL = 0.1  # the power of the travel in that cost, so that ten times as much is clearly worse
FRAGILE = 5.0  # a peak sensitivity with which plain SPC is not tried
SHARED = 12  # times the longer window: from so much on, the tuned loop leaves half to the PID
MANOEUVRE = 0.7  # of a short trial; the rest is for the way there


def spare(rig: Experiment) -> float:
    """The samples that trials may take. A load that is held up must still be set down."""
    return (
        rig.budget.total
        - len(rig)
        + rig.waited * (rig.budget.hard > rig.budget.total)
        - descent(rig)
    )


def small(rig: Experiment, whole: Manoeuvre) -> Manoeuvre:
    """The manoeuvre of a first trial, which the sensor still shows clearly."""
    return whole.scaled(
        min(max(SMALL, (CLEAR * rig.visible / whole.size[rig.space.columns]).max()), LARGEST_SMALL)
    )


def beats(score: Score, other: Score) -> bool:
    """Whether one trial did clearly better than another, in its error and its command's travel."""
    travel = float(((score.travel + 1e-100) / (other.travel + 1e-100)).mean())
    return score.share * travel**TRAVEL < CLEARLY_BETTER * other.share


def tried(
    rig: Experiment, fit: Fit, tuned: Prediction, log: list[Trial]
) -> Steps[tuple[Trial, Trial | None] | None]:
    """The trial that becomes the result, and plain SPC's if it had one; or None if it failed.

    Each trial is added to `log`.
    """
    model, whole = fit.model, tuned.manoeuvre
    plan = Plan("whole reference", model, tuned.config, whole, fit.unexplained, tuned.forecast)
    if rig.budget.tight and spare(rig) < 5 * (len(whole.rows) + usual_lead(model)):
        last = yield from _repeated(rig, (yield from _brief(rig, plan, again=bool(log))), log)
        return None if last.failure else (last, None)
    first = plan._replace(title="small reference", manoeuvre=small(rig, whole))
    if (yield from _repeated(rig, first, log, kept=False)).failure:
        return None
    plain = configs.changed(tuned.config, {"controller.compensation": "off"})
    peak, without = margins.peak_sensitivity(model, margins.state_gain(model, plain)), None
    if peak <= FRAGILE and not any(plain.controller.damping_weight):
        alone = Plan("plain SPC", model, plain, whole, fit.unexplained)
        without = yield from _repeated(rig, alone, log)
    compensated = yield from _repeated(rig, plan, log)
    if compensated.failure or compensated.score is None:
        return None
    sound = without and not without.failure and peak <= plain.tuning.peak_sensitivity
    if sound and without and without.score and beats(without.score, compensated.score):
        return without, without
    return compensated, without


def _repeated(rig: Experiment, plan: Plan, log: list[Trial], *, kept: bool = True) -> Steps[Trial]:
    for _ in range(ATTEMPTS):
        rig.begin_phase(f"Trial: {plan.title}")
        log.append((yield from trial(rig, plan, len(log) if kept else None)))
        if not (log[-1].failure and log[-1].late and plan.expected and plan.lead is None):
            break
    return log[-1]


def _brief(rig: Experiment, plan: Plan, *, again: bool) -> Steps[Plan]:
    """On as much of the manoeuvre as fits. Its glide to the start is the small trial."""
    model, config, budget = plan.model, plan.config, rig.budget
    window = max(model.past, model.horizon)
    time = max(spare(rig), TRIALS * budget.total * (1 if again else 0.7))
    time = max(time / 2 if time >= SHARED * window else time, 3 * model.horizon, 1.5 * window)
    time = min(time, budget.hard - len(rig))
    short = manoeuvre(model, config, reference_steps(model, config)[0], MANOEUVRE * time)
    expected = yield from rig.compute(forecast, model, config, short)
    return plan._replace(manoeuvre=short, expected=expected, lead=int(time) - len(short.rows) - 2)
