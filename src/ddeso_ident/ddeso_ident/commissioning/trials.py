"""Which trials a tuning gets, in the time that there is."""

import numpy as np

from ddeso_config import config as configs
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_ident.commissioning import faults
from ddeso_ident.commissioning.budget import TRIALS
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.stops import DESCENT
from ddeso_ident.commissioning.trial import RESTLESS, UNSETTLED, Trial, trial
from ddeso_ident.tuning.forecast import forecast
from ddeso_ident.tuning.manoeuvre import manoeuvre
from ddeso_ident.tuning.operating_point import reference_steps
from ddeso_ident.tuning.search import Prediction

LEAD = 200  # samples that a trial usually takes before its manoeuvre
SMALL = 0.25  # of the reference, for a tuning's first trial
ATTEMPTS = 2  # at a trial, if the computer's lateness may be what failed it
CLEARLY_BETTER = 0.8  # plain SPC becomes the result only with less than this share of the error
WANDERS = (
    "Caution: the rig never comes fully to rest, and a gentler tuning made that worse. Most likely "
    "a load keeps changing. If you can measure it, name it in signals.uncontrolled."
)
SHARED = 700  # samples: from so many on, the tuned loop leaves half of them to the PID
MANOEUVRE = 0.65  # of a short trial; the rest is for the way there


def spare(experiment: Experiment) -> float:
    """The samples that trials may take. A load that is held up must still be set down."""
    steering = experiment.steering
    carries = steering is not None and (steering.neutral != experiment.space.safe).any()
    return experiment.left - 2 * DESCENT * carries


def tried(
    experiment: Experiment, model: Model, tuned: Prediction, visible: Array, log: list[Trial]
) -> Phase[tuple[Trial, Trial | None] | None]:
    """The trial that becomes the result, and plain SPC's if it had one; or None if it failed.

    Each trial is added to `log`.
    """
    whole, time = tuned.manoeuvre, spare(experiment)
    if experiment.budget.tight and time < 5 * (len(whole.rows) + LEAD):
        time = min(max(time, TRIALS * experiment.budget.total * bool(log)), experiment.allowed)
        last = yield from _briefly(experiment, model, tuned, visible, len(log), time)
        log.append(last)
        return None if last.failure else (last, None)
    plain = configs.changed(tuned.config, {"controller.compensation": "off"})
    plan = [
        ("small reference", tuned.config, whole.scaled(small_share(whole.size, visible))),
        ("plain SPC", plain, whole),
        ("whole reference", tuned.config, whole),
    ]
    done: list[Trial] = []
    for title, config, own in plan:
        expected, samples = None if config is plain else tuned.forecast, len(whole.rows) + LEAD
        for _ in range(ATTEMPTS):
            experiment.begin_phase(f"Trial: {title}", (5 - len(done)) * samples)
            keep, lapses = len(log) if own is whole else None, experiment.lapses
            arguments = title, model, config, own, visible, expected, keep
            log.append(last := (yield from trial(experiment, *arguments)))
            if not last.failure or experiment.lapses == lapses or config is plain:
                break
            log[-1] = last._replace(failure=f"{last.failure}{faults.LATE}")
            if (3 - len(done)) * samples > experiment.left:
                break
        done.append(log[-1])
        if done[0].failure:
            return None
    without, compensated = done[1:]
    if compensated.failure or compensated.score is None:
        return None
    if without.score and without.score.share < CLEARLY_BETTER * compensated.score.share:
        return (compensated if without.failure else without), without
    return compensated, without


def _briefly(
    experiment: Experiment, model: Model, tuned: Prediction, visible: Array, keep: int, time: float
) -> Phase[Trial]:
    """One trial on as much of the manoeuvre as fits. Its glide to the start is the small trial."""
    config, time = tuned.config, max(time / 2 if time >= SHARED else time, 2 * model.past + 30)
    experiment.begin_phase("Trial: whole reference", experiment.left)
    short = manoeuvre(model, config, reference_steps(model, config)[0], MANOEUVRE * time)
    expected = yield from experiment.compute(forecast, model, config, short)
    arguments = "whole reference", model, config, short, visible, expected, keep
    return (yield from trial(experiment, *arguments, int(time) - len(short.rows) - 2))


def wander(log: list[Trial]) -> Array | None:
    """The first tuning's swing at rest, if a gentler one swings more. A load then causes it."""
    failed = [each for each in log if each.failure and each.config.controller.compensation != "off"]
    if len(failed) != 2 or failed[0].score is None or failed[0].failure != RESTLESS:
        return None
    swing, gentler = failed[0].score.swing, failed[1]
    worse = gentler.score is None or (gentler.score.swing > swing).any()
    return swing if worse and gentler.failure in (RESTLESS, UNSETTLED) else None


def small_share(size: Array, visible: Array) -> float:
    """Of a manoeuvre of this size, for a first trial that the sensor still shows clearly."""
    return min(max(SMALL, float(np.max(20 * visible / size))), 0.6)
