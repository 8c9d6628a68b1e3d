"""Tunes a PID and tries it. Whatever happens in that, the result before it stands."""

from typing import NamedTuple

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import DdesoError
from ddeso_core.arrays import Array
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.trial import Plan, Trial, trial, usual_lead
from ddeso_ident.commissioning.trials import small, spare
from ddeso_ident.tuning import pid_search
from ddeso_ident.tuning.manoeuvre import Manoeuvre


class PidOutcome(NamedTuple):
    """What became of the PID."""

    bound: float
    """On its peak sensitivity."""
    trial: Trial | None
    """Over the whole manoeuvre. None if it did not get that far, and `failure` then says why."""
    failure: str
    config: Config | None = None
    """With its gains. They are also given if there was no time to try them."""
    trials: tuple[Trial, ...] = ()
    """All that it had, in their order."""


def tried(
    rig: Experiment, final: Trial, whole: Manoeuvre, bound: float, unexplained: Array
) -> Steps[PidOutcome]:
    """Tries the PID as the tuned loop was: on the same manoeuvres, and within the same fence.

    Args:
        rig: To try it on.
        final: The tuned loop's trial.
        whole: The manoeuvre to tune on. That of the trial may have been cut short.
        bound: On the peak sensitivity.
        unexplained: As in `Plan`.
    """
    model, own = final.model, final.manoeuvre
    try:
        config = yield from rig.compute(pid_search.tune, model, final.config, whole, bound)
    except DdesoError as error:
        return PidOutcome(bound, None, str(error))
    plan = Plan("PID", model, config, own, unexplained)
    plans = [plan._replace(title="PID, small reference", manoeuvre=small(rig, own)), plan]
    if rig.budget.tight and (
        own is not whole or 2 * (len(own.rows) + usual_lead(model)) > spare(rig)
    ):
        if (lead := int(spare(rig)) - len(own.rows) - 2) < len(own.rows) / 4:
            return PidOutcome(bound, None, "there was no time left to try it", config)
        plans = [plan._replace(lead=lead)]
    done: tuple[Trial, ...] = ()
    for plan in plans:
        rig.begin_phase(f"Trial: {plan.title}")
        done += (last := (yield from trial(rig, plan)),)
        if last.score is None:
            failure = f"its trial was cut short, since {last.outcome}"
            return PidOutcome(bound, None, failure, trials=done)
    return PidOutcome(bound, last, last.outcome if plan.lead is None else "", config, done)


def with_gains(config: Config, pid: Config) -> Config:
    """The configuration with the other's `pid` section, and its own law."""
    section = pid.pid.model_dump(exclude_unset=True)
    return configs.changed(config, {f"pid.{name}": value for name, value in section.items()})
