"""Tries a PID, and the lab's own controller. Whatever happens, the result before it stands."""

from typing import NamedTuple

import numpy as np

from ddeso_config import config as configs
from ddeso_config import pid as pids
from ddeso_config.schema import Config, PidSettings
from ddeso_core import DdesoError
from ddeso_core.arrays import Array
from ddeso_core.control.pid import MATRICES, PID
from ddeso_ident import stabiliser
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.trial import Plan, Trial, trial, usual_lead
from ddeso_ident.commissioning.trials import small, spare
from ddeso_ident.tuning import pid_search
from ddeso_ident.tuning.forecast import forecast
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score, overreach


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


class Baseline(NamedTuple):
    """How the lab's own controller did."""

    name: str
    config: Config
    trial: Trial | None
    forecast: Score | None
    """On the fitted rig."""
    failure: str
    """Why it has no score from the rig, or empty."""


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


def own_controller(config: Config) -> tuple[str, Config] | None:
    """The name and the configuration of the lab's state feedback, or else of its stabiliser."""
    if pids.has_matrices(config):
        return "your state feedback", configs.changed(config, {"controller.law": PID})
    if not np.any(gains := stabiliser.gains(config)):
        return None
    own = {name: gain.tolist() for name, gain in zip(MATRICES, gains, strict=True)}
    section = PidSettings.model_validate(own | {"filter_time": 0.0, "derivative_weight": 0.0})
    return "the stabiliser", configs.changed(
        config.model_copy(update={"pid": section}), {"controller.law": PID}
    )


def compared(rig: Experiment, final: Trial, unexplained: Array) -> Steps[Baseline | None]:
    """Tries the lab's own controller on the tuned loop's manoeuvre, if its forecast is safe."""
    if not (found := own_controller(final.config)):
        return None
    (name, config), model, own = found, final.model, final.manoeuvre
    expected = yield from rig.compute(forecast, model, config, own)
    if expected is None or overreach(config, own, expected) > 1:
        return Baseline(name, config, None, expected, "it would not keep the limits")
    if rig.budget.tight and len(own.rows) + usual_lead(model) > spare(rig):
        return Baseline(name, config, None, expected, "there was no time left")
    rig.begin_phase(f"Trial: {name}")
    done = yield from trial(rig, Plan(name, model, config, own, unexplained, rough=True))
    return Baseline(name, config, done, expected, "" if done.score else done.outcome)


def with_gains(config: Config, pid: Config) -> Config:
    """The configuration with the other's `pid` section, and its own law."""
    return config.model_copy(update={"pid": pid.pid})
