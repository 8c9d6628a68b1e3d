"""Chooses the controller's weights, on the identified model alone."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from ddeso_config import config as configs
from ddeso_config.controlled import narrowed
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array, limit_pair
from ddeso_ident.tuning.candidates import Candidate, Task, candidates, damping, spare_outputs
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score, manoeuvre, under_loads
from ddeso_ident.tuning.operating_point import Step, reference_steps
from ddeso_report.page import listed

SPARE_TIME = 0.9  # aim this much below the wanted time, since the predictor is not the plant
# An unstable or fast-sampled rig may allow no plan the wanted modulus margin. It then gets a share
# of the best that it allows.
WANTED_MARGIN, SHARE_OF_BEST, LEAST_MARGIN = 0.25, 0.8, 0.1
MOST_OVERSHOOT = 0.2
QUIET = 0.02  # of the input's range: the jitter from sensor noise that the default accepts
AS_GOOD = 1.04  # the gentlest tuning wins whose error is within this factor of the least
TOO_SLOW = 3.0  # times the error: the most that keeping the bounds may cost
NEARLY = 1.03  # of the bounds that the user did not set: so much still keeps them
MOST_TRIES = 3  # at a tuning that comes to rest with another gain
FINE_DECADES = np.arange(6.0, -6.01, -0.25)  # move weights to try, gentlest first
COARSE_DECADES = np.arange(4.0, -4.01, -0.5)
DAMPING_DECADES = np.arange(2.0, -1.51, -0.25)
WORTH_DAMPING = 0.85  # of the error without it, since a damped loop answers loads more slowly
UNDAMPED_MARGIN = 0.3  # the least of a plan, where damping a spare output is the alternative
LONGEST_SETTLING = 5000  # samples
MOST_STATES = 400  # of a predictor for which a terminal cost is tried
HUNTS = (
    "On the fitted rig, this loop does not come fully to rest. Try it with a small reference "
    "first, and use compensation `learned`."
)
FRAGILE = "With 0.6 or 1.6 times the gain, or more delay, this loop might not come fully to rest."
OVERSHOOTS = "Without preview, a step overshoots by {:.0%}, and other weights do little better."
COMPROMISE = (
    "The inputs cannot hold these references together, so the loop settles at the best compromise "
    "for controller.output_weight: from {} to {}. The errors here count from that."
)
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
    def compromise(self) -> str:
        """A sentence if the inputs cannot hold the references together, or else nothing."""
        if self.step.compromise is None:
            return ""
        signals, step = configs.signals(narrowed(self.config)), self.step
        ends = (step.start + share * step.size for share in (0, 1))
        levels = (
            listed(y[step.controlled], signals.output_names, signals.output_units) for y in ends
        )
        return COMPROMISE.format(*levels)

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
            in time. Without it, they are the gentlest that follow the reference and meet
            loads nearly as well as any.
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
    task = _task(model, config, settling_time or 0)
    decades = COARSE_DECADES if settling_time is None else FINE_DECADES
    given, tried, flawed = config.controller.terminal, [], list[Candidate]()
    small = model.past * (model.inputs + model.outputs) <= MOST_STATES
    spare, found = spare_outputs(model, config) * small, None
    terminals = ("none", "cost") if given == "none" and small and not spare else (given,)
    # A quick answer to loads would carry a spare output past its limit.
    limits = limit_pair(config.controller.output_limits, model.outputs, "")
    for terminal in () if np.isfinite(limits)[:, spare].any() else terminals:
        tried.append(candidates(task, config, terminal, decades[decades >= least_decade]))
        if spare:  # a plan that is fragile leaves a mode to itself, which then needs damping
            tried[-1] = [c for c in tried[-1] if c.modulus_margin >= UNDAMPED_MARGIN]
        if (found := _first_sound(tried[-1], settling_time, flawed)) or (
            flawed and not settling_time
        ):
            break
    if spare and not (found and settling_time):
        tried.append(damping(task, config, DAMPING_DECADES[least_decade <= DAMPING_DECADES]))
        damped = _first_sound(tried[-1], settling_time, flawed)
        if damped and not (found and damped.share > WORTH_DAMPING * found.share):
            found = damped
    if found:
        return _prediction(found)
    if settling_time is not None:
        flawed += [c for c in _by_speed(tried) if c.response.settling_time <= settling_time]
    if flawed := [c for c in flawed if c.peak_sensitivity < np.inf]:
        return _prediction(_least_bad(flawed))
    raise _refusal(_by_speed(tried), settling_time)


def _first_sound(
    found: list[Candidate], settling_time: float | None, flawed: list[Candidate]
) -> Candidate | None:
    """The best that keeps the bounds and is robust. Better ones that do not go into `flawed`."""
    for candidate in _in_time(found, settling_time) if settling_time else _by_error(found):
        if _within_bounds(candidate) and candidate.robust:
            return candidate
        flawed.append(candidate)
    return None


def sharpest(model: Model, config: Config, least_decade: float) -> Prediction | None:
    """As `tune`, but with the least error on the reference that keeps the bounds, if any does."""
    decades = COARSE_DECADES[(least_decade <= COARSE_DECADES) & (COARSE_DECADES % 1 == 0)]
    if any(config.controller.damping_weight):
        return None
    found = candidates(_task(model, config, 0), config, config.controller.terminal, decades)
    usable = [c for c in found if _promising(c) and c.forecast]
    for candidate in sorted(usable, key=lambda c: c.share):
        if _within_bounds(candidate) and candidate.robust:
            return _prediction(candidate)
    return None


def _task(model: Model, config: Config, settling_time: float) -> Task:
    steps = reference_steps(model, config)
    samples = max(20 * min(model.horizon, 100), 6 * model.horizon, config.steps(3 * settling_time))
    whole = manoeuvre(model, config, steps[0])
    return Task(model, steps, samples, whole, under_loads(model, config, whole))


def _safe(found: list[Candidate]) -> Iterator[Candidate]:
    """Those whose plan alone has the wanted margin, or nearly the best that any has."""
    for candidate in found:
        margin = candidate.modulus_margin
        if (
            margin >= WANTED_MARGIN
            or (margin and candidate.damps)
            or (
                margin >= LEAST_MARGIN
                and all(margin >= SHARE_OF_BEST * other.modulus_margin for other in found)
            )
        ):
            yield candidate


def _settles(candidate: Candidate) -> bool:
    response = candidate.response
    return response.settling_time < np.inf and response.overshoot <= MOST_OVERSHOOT


def _in_time(found: list[Candidate], settling_time: float) -> Iterator[Candidate]:
    settled = filter(_settles, _safe(found))
    return (c for c in settled if c.response.settling_time <= SPARE_TIME * settling_time)


def _by_speed(tried: list[list[Candidate]]) -> list[Candidate]:
    settled = [candidate for found in tried for candidate in _safe(found) if _settles(candidate)]
    return sorted(settled, key=lambda candidate: candidate.response.settling_time)


def _by_error(found: list[Candidate]) -> Iterator[Candidate]:
    """First the gentlest that is nearly as good as the quickest within the bounds; then gentler.

    If none keeps the bounds at a fair price, it gives those that do not.
    """
    quick = found[::-1]
    quick = quick[bisect_left(quick, True, key=lambda c: c.plan_jitter <= QUIET) :] or found[:1]
    beyond = list[Candidate]()
    for first in filter(_promising, quick):
        if beyond and first.decade < beyond[-1].decade + 1:
            continue
        if _within_bounds(first) and first.jitter <= QUIET and first.error < np.inf:
            break
        beyond.append(first)
    else:
        yield from _fair(beyond or islice(_safe(quick), MOST_TRIES))
        return
    if any(c.excess > NEARLY and TOO_SLOW * c.error < first.error for c in beyond[:1]):
        yield from _fair(beyond)  # a little less robust than was asked for beats hardly following
        return
    good, gentler = [first], quick[quick.index(first) + 2 :: 2]
    while gentler and _as_good(gentler[0], good):
        good.append(gentler.pop(0))
    yield good[-1]
    limit = TOO_SLOW * good[-1].error
    yield from takewhile(
        lambda c: c.error < limit and c.response.settling_time < np.inf,
        islice(filter(_promising, gentler), MOST_TRIES - 1),
    )


def _promising(candidate: Candidate) -> bool:
    """Whether it is worth designing its answer to loads, which adds noise to mend a poor margin."""
    margin = candidate.modulus_margin
    if candidate.damps:  # a second sensor mends it with little noise
        return margin > 0
    return margin >= LEAST_MARGIN and candidate.plan_jitter <= QUIET * (2 * margin) ** 3


def _as_good(candidate: Candidate, others: list[Candidate]) -> bool:
    least = min(other.error for other in others)
    return (
        _promising(candidate) and candidate.error <= AS_GOOD * least and _within_bounds(candidate)
    )


def _fair(found: Iterable[Candidate]) -> Iterator[Candidate]:
    """The first few, as long as their error is not far above the least."""
    least = np.inf
    for candidate in found:
        least = min(least, candidate.error)
        if candidate.error > TOO_SLOW * least:
            return
        if candidate.error < np.inf:
            yield candidate


def _within_bounds(candidate: Candidate) -> bool:
    peak = candidate.config.tuning.peak_sensitivity
    return (
        candidate.excess <= NEARLY and candidate.peak_sensitivity <= peak and candidate.keeps_limits
    )


def _least_bad(found: list[Candidate]) -> Candidate:
    """Of those that rest, the first that is nearly as robust as any. Else the least swing."""

    def swing(candidate: Candidate) -> float:
        score = candidate.forecast
        return float((score.swing / candidate.task.manoeuvre.size).max()) if score else np.inf

    resting = [c for c in found if c.robust] or [c for c in found if c.rests]
    if not resting:
        return min(found, key=swing)
    enough = AS_GOOD * max(min(c.excess for c in resting), 1)
    return next(c for c in resting if c.excess <= enough)


def _prediction(candidate: Candidate) -> Prediction:
    config = candidate.config
    peaks = config.tuning.peak_sensitivity, candidate.peak_sensitivity
    beyond = "" if peaks[1] <= peaks[0] else BEYOND.format(*peaks)
    unsteady = "" if candidate.robust else FRAGILE if candidate.rests else HUNTS
    overshoots = "" if _settles(candidate) else OVERSHOOTS.format(candidate.response.overshoot)
    return Prediction(
        config,
        *candidate.response,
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
