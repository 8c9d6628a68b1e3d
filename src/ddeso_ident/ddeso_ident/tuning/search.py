"""Chooses the controller's weights, on the identified model alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array
from ddeso_core.control import stability
from ddeso_ident.tuning import margins
from ddeso_ident.tuning.candidates import Candidate, Task, candidates
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score, manoeuvre
from ddeso_ident.tuning.operating_point import Step, reference_steps

SPARE_TIME = 0.9  # aim this much below the wanted time, since the predictor is not the plant
# An unstable or fast-sampled rig may allow no tuning the wanted modulus margin. It then gets
# a share of the best that it allows.
WANTED_MARGIN, SHARE_OF_BEST, LEAST_MARGIN = 0.3, 0.8, 0.12
MOST_OVERSHOOT = 0.2
QUIET = 0.02  # of the input's range: the jitter from sensor noise that the default accepts
AS_GOOD = 1.1  # the gentlest tuning wins whose error is within this factor of the least
TOO_SLOW = 3.0  # times the error: the most that keeping the bound on the sensitivity may cost
COMPARED = 2  # of the tunings that are as good on the reference, under a load
FINE_DECADES = np.arange(6.0, -6.01, -0.25)  # move weights to try, gentlest first
COARSE_DECADES = np.arange(4.0, -5.01, -0.5)
LONGEST_SETTLING = 5000  # samples
HUNTS = (
    "On the fitted rig, this loop does not come fully to rest. Try it with a small reference "
    "first, and use compensation `learned`."
)
FRAGILE = "With a quarter more gain or a fifth less, this loop might not come fully to rest."
OVERSHOOTS = "Without preview, a step overshoots by {:.0%}, and other weights do little better."
BEYOND = (
    "No tuning that comes to rest keeps the peak sensitivity within {:g} on this rig. This one has "
    "{:.2f}, so it bears less change of the rig than was asked for."
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """How a configuration behaves on the model."""

    config: Config
    step: Step
    """The slowest of the reference's steps. `u` and `y` answer it on the linear predictor,
    without preview, and `u` is the effective input."""
    u: Array
    y: Array
    settling_time: float
    overshoot: float
    spectral_radius: float
    modulus_margin: float
    """Distance of the loop from the critical point, at the plant's input."""
    load_error: Array
    """(outputs,): the absolute error's integral over time after a unit step of the load."""
    jitter: float
    """What sensor noise adds to the command at each step, as a share of its range."""
    manoeuvre: Manoeuvre
    forecast: Score | None
    """Of the manoeuvre on the fitted rig, with its actuator and sensor; None if it ran away."""
    decade: float
    """Of the move weight. A larger one is gentler."""
    warning: str

    @property
    def phase_margin(self) -> float:
        """In degrees: the least that the modulus margin guarantees."""
        return float(np.degrees(2 * np.arcsin(min(self.modulus_margin, 2) / 2)))


def tune(
    model: Model, config: Config, settling_time: float | None = None, least_decade: float = -np.inf
) -> Prediction:
    """Finds weights that keep `tuning.peak_sensitivity`, and bring the fitted rig to rest.

    Weights that are given keep their shape: only the move weight's size is chosen, and a
    terminal cost is added if that is what it takes.

    Args:
        model: Of the rig.
        config: Gives the limits and the reference.
        settling_time: In seconds, to get the gentlest weights that settle the reference's step
            in time. Without it, they are the gentlest that follow the reference nearly as well
            as any.
        least_decade: Allows only tunings whose `Prediction.decade` is at least this.

    Raises:
        ConfigError: No weights will do.
    """
    model.check_plant(config.sample_time, configs.signals(config))
    if config.controller.law != "spc":
        config = configs.changed(config, {"controller.law": "spc"})
    longest = LONGEST_SETTLING * model.sample_time
    if settling_time is not None and not 0 < settling_time <= longest:
        raise ConfigError(f"The settling time must be above 0 and at most {longest:g} s.")
    steps = reference_steps(model, config)
    samples = max(20 * model.horizon, config.steps(3 * (settling_time or 0)))
    task = Task(model, steps, samples, manoeuvre(model, config, steps[0]))
    decades = COARSE_DECADES if settling_time is None else FINE_DECADES
    given, tried, restless = config.controller.terminal, [], list[Candidate]()
    for terminal in ("none", "cost") if given == "none" else (given,):
        tried.append(candidates(task, config, terminal, decades[decades >= least_decade]))
        safe = _safe(tried[-1])
        ranked = _by_error([*safe]) if settling_time is None else _in_time(safe, settling_time)
        for candidate in filter(_settles, ranked):
            if settling_time is None and any(_much_better(c, candidate) for c in restless):
                break
            if _within_bound(candidate) and candidate.robust:
                return _prediction(candidate)
            restless.append(candidate)
    if settling_time is not None:
        restless += [c for c in _by_speed(tried) if c.response.settling_time <= settling_time]
    elif not restless:  # a rig that cannot be braked overshoots with any weights
        rough = [c for found in tried for c in _safe(found) if c.response.settling_time < np.inf]
        restless += _by_error([c for c in rough if c.robust])
    if restless:
        return _prediction(_least_bad(restless))
    raise _refusal(_by_speed(tried), settling_time)


def best_margin(model: Model, config: Config) -> float:
    """About the largest modulus margin that a brisk tuning has on this model; 0 if none has any."""
    try:
        steps = reference_steps(model, config)
    except ConfigError:
        return 0.0
    task = Task(model, steps, 0, manoeuvre(model, config, steps[0]))
    brisk = candidates(task, config, config.controller.terminal, np.array([0.0, -2.0, -4.0]))
    return max(candidate.modulus_margin for candidate in brisk)


def _safe(found: list[Candidate]) -> Iterator[Candidate]:
    for candidate in found:
        margin = candidate.modulus_margin
        if margin >= WANTED_MARGIN or (
            margin >= LEAST_MARGIN
            and all(margin >= SHARE_OF_BEST * other.modulus_margin for other in found)
        ):
            yield candidate


def _settles(candidate: Candidate) -> bool:
    response = candidate.response
    return response.settling_time < np.inf and response.overshoot <= MOST_OVERSHOOT


def _in_time(safe: Iterator[Candidate], settling_time: float) -> Iterator[Candidate]:
    return (c for c in safe if c.response.settling_time <= SPARE_TIME * settling_time)


def _by_speed(tried: list[list[Candidate]]) -> list[Candidate]:
    settled = [candidate for found in tried for candidate in _safe(found) if _settles(candidate)]
    return sorted(settled, key=lambda candidate: candidate.response.settling_time)


def _by_error(safe: list[Candidate]) -> Iterator[Candidate]:
    """Each time, the gentlest of those left whose error is nearly the least."""
    quiet = [candidate for candidate in safe if candidate.jitter <= QUIET] or safe[:1]
    errors = {c: c.plan_error for c in quiet if c.plan_error is not None}
    while errors:
        enough = AS_GOOD * min(errors.values())
        good = [candidate for candidate, error in errors.items() if error <= enough]
        chosen = _by_load([c for c in good[:COMPARED] if _within_bound(c)] or good[:1])
        del errors[chosen]
        yield chosen


def _by_load(good: list[Candidate]) -> Candidate:
    """The gentlest whose error under a load is nearly the least."""
    errors = [(c.load_error / c.task.manoeuvre.size).sum() for c in good]
    return good[int(np.argmax(np.array(errors) <= AS_GOOD * min(errors)))]


def _within_bound(candidate: Candidate) -> bool:
    return candidate.peak_sensitivity <= candidate.config.tuning.peak_sensitivity


def _much_better(passed_over: Candidate, candidate: Candidate) -> bool:
    """A loop that is a little less robust than was asked for beats one that hardly follows."""
    errors = (passed_over.plan_error or 0.0, candidate.plan_error or 0.0)
    return errors[1] > TOO_SLOW * errors[0] and passed_over.rests


def _least_bad(found: list[Candidate]) -> Candidate:
    """Of those that rest, the first whose sensitivity is nearly the least. Else the least swing."""

    def swing(candidate: Candidate) -> float:
        score = candidate.forecast
        return float((score.swing / candidate.task.manoeuvre.size).max()) if score else np.inf

    resting = [c for c in found if c.robust] or [c for c in found if c.rests]
    if not resting:
        return min(found, key=swing)
    enough = AS_GOOD * min(c.peak_sensitivity for c in resting)
    return next(
        chain(filter(_within_bound, resting), (c for c in resting if c.peak_sensitivity <= enough))
    )


def _prediction(candidate: Candidate) -> Prediction:
    model, config = candidate.task.model, candidate.config
    peaks = config.tuning.peak_sensitivity, candidate.peak_sensitivity
    beyond = "" if _within_bound(candidate) else BEYOND.format(*peaks)
    unsteady = "" if candidate.robust else FRAGILE if candidate.rests else HUNTS
    overshoots = "" if _settles(candidate) else OVERSHOOTS.format(candidate.response.overshoot)
    return Prediction(
        config,
        *candidate.response,
        spectral_radius=stability.spectral_radius(model, margins.state_gain(model, config)),
        modulus_margin=1 / candidate.peak_sensitivity,
        load_error=candidate.load_error,
        jitter=candidate.jitter,
        manoeuvre=candidate.task.manoeuvre,
        forecast=candidate.forecast,
        decade=candidate.decade,
        warning=" ".join(filter(None, [unsteady, overshoots, beyond])),
    )


def _refusal(settled: list[Candidate], settling_time: float | None) -> ConfigError:
    if settled and settling_time is not None:
        return ConfigError(
            f"No weights settle in {settling_time:g} s within the limits and with a safe margin. "
            f"The fastest that do take {settled[0].response.settling_time:.3g} s: ask for that "
            "or more."
        )
    return ConfigError(
        "No weights settle this step within the limits and with a safe margin. Check the "
        "model's verdict, lower reference.amplitude, or give a long --settling-time. Weights "
        "for several channels must suit their scales; remove them to have them chosen."
    )
