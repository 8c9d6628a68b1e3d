"""What holds a run back, ranked by what removing it would gain.

The run is repeated on the fitted rig: once as it was, and once without each cause.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ddeso_core import Controller, DdesoError, Model, UnstableTuningWarning
from ddeso_report import chatter, margins, steps
from ddeso_report.page import listed, quantity
from ddeso_report.repeat import Repeat, rows_as_at_the_end, scaled_weight
from ddeso_report.scoring import Score
from ddeso_report.sensor import Sensor
from ddeso_report.timeline import Timeline

WORTH = 0.1  # of the error: a smaller gain is no reason to change anything
OFTEN, MOSTLY = 0.01, 0.2  # shares of the steps
ROBUST = 2.0  # a peak sensitivity that a faster tuning may have, unless the settings say another
FASTER = (10.0, 1e2, 1e4, 1e6, 1e8)  # divisors of the move weight
SLUGGISH = 0.5  # error over the reference's size
STRAYS = 0.05  # of the steps: so many may lie beyond the sensor's scatter, in a run within it
UNLIKE = 2.0  # times the run's error: a fitted rig that does worse does not stand for the real one
SHORTEST = 20  # steps that can be repeated
SENSOR, TUNING = "the sensor", "the gentle tuning"
REPEATED = (
    "The run was repeated on the fitted rig without each cause in turn. The gain is the share of "
    "the error that went with it. The gains need not add up, and those on the real rig may differ."
)
RESOLVED = "The error is within the sensor's resolution of {}, so it shows no cause."
OF_PID = "Causes are weighed for the predictive controller, and not for a PID."
NO_MODEL = "The causes can be weighed only for one loop, whose model and settings are in the bag."
BRIEF = "The run had its last settings too briefly to weigh the causes."


class Cause(NamedTuple):
    """One thing that adds to the error."""

    name: str
    """As it stands in a sentence."""
    gain: float | None
    """The share of the error that would go with it. None if that cannot be worked out."""
    fact: str
    remedy: str


class Diagnosis(NamedTuple):
    """The causes that a run shows, the gravest first."""

    causes: list[Cause]
    method: str
    """How they were weighed, or why they were not."""
    resolved: bool = False
    """Whether the error is too small for the sensor to show more."""
    calming: str = ""
    """What to do about a command that chatters."""


def controller(line: Timeline, model: Model | None) -> Controller | None:
    """The predictive controller as it was at the run's end, if it was one and is known."""
    if model is None or line.mode not in ("off", "paper", "learned") or not line.settings:
        return None
    try:
        model.check_plant(line.sample_time, line.everything.signals)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnstableTuningWarning)
            return Controller(model, **line.last_settings)
    except (DdesoError, TypeError):  # settings of another release, or of another kind of law
        return None


def diagnosed(line: Timeline, score: Score, model: Model | None) -> Diagnosis:
    """Weighs the causes on the model if it can, and else names those that the run itself shows."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", UnstableTuningWarning)
        own, rows = controller(line, model), rows_as_at_the_end(line, score.rows)
        enough = rows.stop - rows.start >= SHORTEST
        repeat = Repeat(line, score, rows, own) if own and enough else None
        chatters = chatter.travels(line.u[score.rows], line, model)
        calming = chatter.remedy(line, repeat) if chatters else ""
        sensor, s = Sensor.of(line, model), line.signals
        strays = (np.abs(line.error[score.rows]) > sensor.scatter).mean(axis=0)
        if (score.error <= sensor.resolution).all() and (strays <= STRAYS).all():
            resolution = listed(sensor.resolution, s.output_names, s.output_units)
            return Diagnosis([], RESOLVED.format(resolution), resolved=True, calming=calming)
        if own and repeat:
            causes, method = _weighed(line, score, own, repeat, sensor)
        else:
            causes, method = [], BRIEF if own else OF_PID if line.mode == "pid" else NO_MODEL
    causes = causes or list(_seen(line, score.rows))
    if all(cause.gain is not None and cause.gain < WORTH for cause in causes):
        causes += _jumps(line, score, model)
    return Diagnosis(causes, method, calming=calming)


def _limits(line: Timeline, rows: slice) -> tuple[Cause, float]:
    share = 0.0 if line.saturated is None else float(line.saturated[rows].mean())
    fact = f"The command was at a limit for {quantity(100 * share, '%')} of the scored steps."
    remedy = (
        "a limit held the command back. Make the reference smaller or slower, or widen the limits "
        "if the rig allows it."
    )
    return Cause("the input limits", None, fact, remedy), share


def _late(line: Timeline, rows: slice) -> tuple[Cause, float]:
    share = float(line.missed[rows].mean())
    fact = f"{quantity(100 * share, '%')} of the commands came too late."
    remedy = "close other programs, set realtime_priority, or sample more slowly."
    return Cause("missed deadlines", None, fact, remedy), share


def _seen(line: Timeline, rows: slice) -> Iterator[Cause]:
    """Without a model, only what is frequent can be named."""
    for (cause, share), bar in ((_limits(line, rows), MOSTLY), (_late(line, rows), OFTEN)):
        if share > bar:
            yield cause


def _jumps(line: Timeline, score: Score, model: Model | None) -> Iterator[Cause]:
    """Named only if most of each output's error lies in the transients of steps that settle."""
    during = np.zeros(line.y.shape, bool)
    for j, found in enumerate(steps.responses(line, slice(0, len(line.y)), model)):
        for response in found:
            during[response.transient, j] = True
    error = np.nan_to_num(np.abs(line.error[score.rows]))
    sums = (error * during[score.rows]).sum(axis=0), error.sum(axis=0)
    if (share := float((sums[0] / np.maximum(sums[1], 1e-300)).min())) > 1 / 2:
        fact = f"{share:.0%} of the error arises while the output is on its way to a new level."
        remedy = "no rig can follow a jump. Give reference.speed_limit, or a smooth reference."
        yield Cause("the reference's jumps", None, fact, remedy)


def _weighed(
    line: Timeline, score: Score, own: Controller, repeat: Repeat, sensor: Sensor
) -> tuple[list[Cause], str]:
    base = repeat.error()
    # Where within a count a loop comes to rest is chance, and says nothing about the model.
    chance = float(sensor.resolution @ repeat.weights) / 2
    if not 0 < base <= UNLIKE * repeat.measured + chance:
        return [], "The fitted rig does not repeat this run, so no cause can be weighed."
    whole = repeat.measured if repeat.measured > base + chance else base

    def gain(**changes: Any) -> float:
        saved = max(base - repeat.error(**changes), 0.0)
        rough = "move_weight" in changes and chatter.travels(repeat.commands, line, own.model)
        return 0.0 if rough else saved / whole

    causes = list(_tried(line, score, own, gain))
    if whole > base:
        fact = "Loads, and errors of the model: the gain is how much better the fitted rig does."
        remedy = "look at the estimated load. If the rig has changed, commission it again."
        causes.append(Cause("what the model does not know", 1 - base / whole, fact, remedy))
    return sorted(causes, key=lambda cause: -(cause.gain or 0)), REPEATED


def _tried(
    line: Timeline, score: Score, own: Controller, gain: Callable[..., float]
) -> Iterator[Cause]:
    model, settings, s = own.model, own.law.settings, line.signals
    cause, share = _limits(line, score.rows)
    if share and line.input_limits is not None:
        ends = np.vstack([line.input_limits, model.input_range.T])
        wide = np.array([ends.min(axis=0), ends.max(axis=0)])
        wide += np.outer([-0.5, 0.5], np.nan_to_num(np.ptp(wide, axis=0), posinf=0))
        low, high = (listed(side, s.input_names, s.input_units) for side in wide)
        fact = f"{cause.fact} The gain is that of limits from {low} to {high}."
        yield cause._replace(gain=gain(input_limits=tuple(wide), clamped=False), fact=fact)
    cause, share = _late(line, score.rows)
    if share:
        yield cause._replace(gain=gain(late=False))
    for name in ("move_limit", "output_limits"):
        if settings[name] is not None:
            remedy = f"widen controller.{name} if the rig allows it, or make the reference smaller."
            yield Cause(f"controller.{name}", gain(**{name: None}), "Tried without it.", remedy)
    if own.compensation != "learned":
        remedy = "to cancel the actuator's defects, run with --set controller.compensation=learned."
        fact = "Tried with the compensation `learned`."
        yield Cause("the actuator's defects", gain(compensation="learned"), fact, remedy)
    if not line.preview:
        remedy = (
            "if the reference is known in advance, give it in the configuration or as a "
            "trajectory, and leave reference.preview on."
        )
        fact = "The controller was told only the present value."
        yield Cause("the live reference", gain(preview=model.horizon), fact, remedy)
    best, factor = _faster(own, gain, bool((score.share > SLUGGISH).any()))
    if factor:
        weight = scaled_weight(line.last_settings["move_weight"], 1 / factor)
        fact = f"Tried with move_weight {factor:,.0f} times lower, which is still robust."
        remedy = (
            f"lower controller.move_weight to {weight}, if the actuator can bear a busier command."
        )
        yield Cause(TUNING, best, fact, remedy)
    noise = model.sensor_noise[line.everything.controlled]
    fact = (
        f"Tried without its noise or rounding of {listed(noise, s.output_names, s.output_units)}."
    )
    yield Cause(SENSOR, gain(sensor=False), fact, "use a finer or quieter sensor.")


def _faster(own: Controller, gain: Callable[..., float], sluggish: bool) -> tuple[float, float]:
    """The most that a lower move weight gains without losing robustness, and its divisor."""
    settings, best = own.law.settings, (0.0, 0.0)
    if own.compensation == "paper":
        return best

    def peak(controller: Controller) -> float:
        return float(margins.responses(own.model, controller.law.gains[-1])[2][:, 0].max())

    bound = 1.05 * max(settings["peak_sensitivity"] or ROBUST, peak(own))
    for factor in FASTER:
        weight = np.divide(settings["move_weight"], factor)
        try:
            other = Controller(own.model, **settings | {"move_weight": weight})
        except DdesoError:
            break
        if peak(other) < bound and margins.is_stable(other):
            before, best = best[0], max(best, (gain(move_weight=weight), factor))
            # While the loop is far too slow, even a much faster one may gain nothing.
            if best[0] - before < WORTH and (before or not sluggish):
                break
    return best
