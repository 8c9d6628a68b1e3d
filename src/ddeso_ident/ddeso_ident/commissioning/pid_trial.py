"""The last phase: tunes a PID and tries it. Whatever happens in it, the result before it stands."""

from typing import NamedTuple

from numpy.linalg import LinAlgError

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import DdesoError
from ddeso_core.arrays import Array
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.trial import Trial, trial
from ddeso_ident.commissioning.trials import LEAD, small_share, spare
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


def tried(
    experiment: Experiment, final: Trial, whole: Manoeuvre, bound: float, visible: Array
) -> Phase[PidOutcome]:
    """Tries the PID as the tuned loop was: on the same manoeuvres, and within the same fence.

    Args:
        experiment: The rig.
        final: The tuned loop's trial.
        whole: The manoeuvre to tune on. That of the trial may have been cut short.
        bound: On the peak sensitivity.
        visible: `(outputs,)`, the least change that each sensor surely shows.
    """
    model, own, samples = final.model, final.manoeuvre, len(whole.rows) + LEAD
    experiment.begin_phase("Tuning a PID", 2 * samples)
    try:
        config = yield from experiment.compute(pid_search.tune, model, final.config, whole, bound)
    except (DdesoError, LinAlgError) as error:
        return PidOutcome(bound, None, str(error))
    plan, lead = (
        {"PID, small reference": own.scaled(small_share(own.size, visible)), "PID": own},
        None,
    )
    if own is not whole or 2 * samples > spare(experiment):
        plan, lead = {"PID": own}, int(spare(experiment)) - len(own.rows) - 2
        if lead < len(own.rows) / 4:
            return PidOutcome(bound, None, "there was no time left to try it", config)
    for done, (title, manoeuvre) in enumerate(plan.items()):
        experiment.begin_phase(f"Trial: {title}", (2 - done) * samples)
        last = yield from trial(experiment, title, model, config, manoeuvre, visible, lead=lead)
        if last.score is None:
            return PidOutcome(bound, None, f"its trial was cut short, since {last.failure}")
    return PidOutcome(bound, last, last.failure if lead is None else "", config)


def with_gains(config: Config, pid: Config) -> Config:
    """The configuration with the other's `pid` section, and its own law."""
    section = pid.pid.model_dump(exclude_unset=True)
    return configs.changed(config, {f"pid.{name}": value for name, value in section.items()})


def may_cause(stop: str) -> bool:
    """Whether a PID may be to blame for this stop of the guard, and not the board or computer."""
    kind = stop.partition(":")[0]
    return (
        kind.endswith((" limit", "no answer", "oscillation")) and " Then, " not in stop
    )  # a later fault
