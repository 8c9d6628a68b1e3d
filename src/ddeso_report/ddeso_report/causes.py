"""What holds a run back, ranked by what removing it would gain.

The run is repeated on the fitted rig: once as it was, and once without each cause.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ddeso_core import Controller, DdesoError, FittedRig, Loop, Model, UnstableTuningWarning
from ddeso_core.arrays import Array
from ddeso_report import margins
from ddeso_report.page import listed, quantity
from ddeso_report.scoring import Score
from ddeso_report.timeline import Timeline

WORTH = 0.1  # of the error: a smaller gain is no reason to change anything
LONGEST, LEAD = 1200, 200  # steps that are repeated, and those before them that lead in
OFTEN, MOSTLY = 0.01, 0.2  # shares of the steps
ROBUST = 2.0  # a peak sensitivity that a faster tuning may have, unless the settings say another
FASTER = (10.0, 1e2, 1e4, 1e6, 1e8)  # divisors of the move weight
SLUGGISH = 0.5  # error over the reference's size
SMOOTH = 8  # steps: to and fro within fewer than these is chatter
CHATTER = 0.02  # of the input's range, in a step


class Cause(NamedTuple):
    """One thing that adds to the error."""

    name: str
    """As it stands in a sentence."""
    gain: float | None
    """The share of the error that would go with it. None if that cannot be worked out."""
    fact: str
    remedy: str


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


def ranked(line: Timeline, score: Score, own: Controller | None) -> list[Cause]:
    """The causes that the run shows, the gravest first. `own` is the run's controller."""
    causes: list[Cause] = []
    if own is not None and score.error.any():
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", UnstableTuningWarning)
            causes = list(_tried(line, score, own))
    return sorted(causes, key=lambda cause: -(cause.gain or 0)) or list(_seen(line, score.rows))


def chatter(line: Timeline, rows: slice, model: Model | None) -> list[str]:
    """A sentence for each input that goes quickly to and fro over a good part of its range."""
    u, sentences = line.u[rows], []
    if len(u) <= 2 * SMOOTH:
        return []
    ranges = np.full(u.shape[1], np.inf)
    if line.input_limits is not None:
        ranges = np.ptp(line.input_limits, axis=0)
    if model is not None and model.inputs == len(ranges):
        ranges = np.minimum(ranges, np.ptp(model.input_range, axis=1))
    ranges = np.where(np.isfinite(ranges), ranges, np.ptp(line.u, axis=0))
    travel = np.abs(np.diff(u, axis=0)).mean(axis=0)
    wasted = travel - np.abs(u[SMOOTH:] - u[:-SMOOTH]).mean(axis=0) / SMOOTH
    for i in np.flatnonzero((wasted > CHATTER * ranges) & (wasted > travel / 2)).tolist():
        sentences.append(
            f"The command of {line.signals.input_names[i]} chatters: it moves by "
            f"{quantity(travel[i], line.signals.input_units[i])} in a step on average, mostly to "
            "and fro. That heats and wears the actuator, and a gentler tuning calms it."
        )
    return sentences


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


def _tried(line: Timeline, score: Score, own: Controller) -> Iterator[Cause]:
    model, settings, s = own.model, own.law.settings, line.signals
    repeat = _Repeat(line, score, own)
    base = repeat.error()
    if not np.isfinite(base):
        return
    whole = max(base, repeat.measured)

    def gain(**changes: Any) -> float:
        return max(base - repeat.error(**changes), 0.0) / whole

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
        remedy = "if the reference is known in advance, give it as a file or a trajectory."
        fact = "The controller was told only the present value."
        yield Cause("the live reference", gain(preview=model.horizon), fact, remedy)
    best, factor = _faster(own, gain, bool((score.share > SLUGGISH).any()))
    if factor:
        fact = f"Tried with move_weight {factor:,.0f} times lower, which is still robust."
        remedy = "ask `ddeso tune` for a shorter settling time."
        yield Cause("the gentle tuning", best, fact, remedy)
    noise = model.sensor_noise[line.everything.controlled]
    fact = f"Its noise or rounding is {listed(noise, s.output_names, s.output_units)}."
    yield Cause("the sensor", gain(sensor=False), fact, "only a finer sensor would gain much.")
    yield Cause(
        "what the model does not know",
        (whole - base) / whole,
        "Loads, and errors of the model: the gain is how much better the fitted rig does.",
        "look at the estimated load. If the rig has changed, commission or identify it again.",
    )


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


class _Repeat:
    """The worst part of the scored stretch, on the fitted rig."""

    def __init__(self, line: Timeline, score: Score, own: Controller) -> None:
        self._line, self._own = line, own
        self._weights = 1 / (score.size if np.isfinite(score.size).all() else score.error + 1e-300)
        errors = np.nan_to_num(np.abs(line.error[score.rows])) @ self._weights
        count, sums = min(len(errors), LONGEST), np.cumsum(np.append(0, errors))
        worst = int((sums[count:] - sums[:-count]).argmax())
        self.measured = float(errors[worst : worst + count].mean())
        self._first, self._stop = score.rows.start + worst, score.rows.start + worst + count
        known = np.flatnonzero(np.isfinite(line.reference).all(axis=1))
        filled = np.maximum(np.searchsorted(known, np.arange(len(line.y)), "right") - 1, 0)
        self._reference: Array = line.reference[known[filled]]

    def error(
        self,
        *,
        sensor: bool = True,
        late: bool = True,
        clamped: bool = True,
        preview: int | None = None,
        **changes: Any,
    ) -> float:
        """The weighted mean error, with these changes; infinite if the loop runs away."""
        line, model, reference = self._line, self._own.model, self._reference
        start, errors = max(self._first - LEAD, 0), []
        preview = line.preview if preview is None else preview
        try:
            loop = Loop(model, **self._own.law.settings | changes, stop_when_lost=False)
            rig = FittedRig(model, line.everything.y[start], sensor=sensor)
            u, y = rig.u, rig.y
            for k in range(start, self._stop):
                errors.append(np.abs(y[line.everything.controlled] - reference[k]))
                coming = min(k + 1, len(reference) - 1)
                rows = reference[coming : coming + preview] if preview else reference[k]
                command = loop.step(u, y, rows).u
                if not (late and line.missed[coming]):
                    limits = line.input_limits if clamped else None
                    u = command if limits is None else command.clip(*limits)
                y = rig.advance(u)
        except (DdesoError, ArithmeticError):
            return np.inf
        return float(np.mean(errors[self._first - start :], axis=0) @ self._weights)
