"""A short stretch of the reference to judge a tuning on, in a forecast or on the rig."""

from typing import NamedTuple

import numpy as np

from ddeso_config import references
from ddeso_config.limits import output_limits
from ddeso_config.references.reference import steered
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array, limit_pair, widened
from ddeso_ident.tuning.operating_point import Step, effective_limits, error_sizes

LONGEST = 1200  # samples of the reference; a longer period is cut short
HORIZONS = 6  # that it may have in any case
RESTING = 150  # samples at the end in which the loop must stand still, or a horizon if that is more
SETTLING = 3  # times the longer window, before that
OVER = 1.03  # times the way to a soft limit, which still keeps it
CLEAR = 0.8  # of the way to the guard's limit, for an output that has no reference
LOAD = 0.1  # of an input's range
CALM = 0.02  # of the manoeuvre's size: a loop that swings by less at rest does not hunt


class Score(NamedTuple):
    """How a loop followed a manoeuvre."""

    error: Array
    """(outputs,): mean absolute error."""
    travel: Array
    """(inputs,): how far the command moves in a second."""
    swing: Array
    """(outputs,): how far the output goes to and fro when it should rest."""
    share: float
    """The error as a share of the manoeuvre's size, averaged over the outputs."""
    extremes: Array
    """`(2, all outputs)`: the lowest and the highest that each has been."""
    sway: Array
    """As `swing`, for all outputs."""


class Manoeuvre(NamedTuple):
    """A stretch of the reference, or its step there and back, from rest to rest."""

    rows: Array
    """(samples, outputs). Here and in a score, those are the controlled outputs alone."""
    scored: slice
    size: Array
    """(outputs,): what each error is measured against."""
    preview: int
    """How many rows the controller sees ahead."""
    live: bool = False
    """Whether it is told only the present value instead."""
    resting: int = RESTING
    """Samples at the end, in which the loop must stand still."""
    step: Step | None = None
    """The one that it was made for."""
    loads: tuple[tuple[int, list[float]], ...] = ()
    """The samples at which a forecast's load changes, each with the load on each input."""

    @property
    def controlled(self) -> list[int]:
        """The places of its outputs among all."""
        return self.step.controlled if self.step else list(range(self.rows.shape[1]))

    @property
    def start(self) -> Array:
        """All outputs of a rig that rests at its first row."""
        if self.step is None or len(self.controlled) == len(self.step.start):
            return self.rows[0]
        kept, step = self.controlled, self.step
        way = (
            (self.rows[0] - step.start[kept])
            @ step.size[kept]
            / (step.size[kept] @ step.size[kept])
        )
        start = step.start + way * step.size
        start[kept] = self.rows[0]
        return start

    def ahead(self, k: int) -> Array:
        """What the controller is told at sample `k`."""
        if self.live:
            return self.rows[k]
        first = min(k + 1, len(self.rows) - 1)
        return self.rows[first : first + self.preview]

    def scaled(self, share: float) -> "Manoeuvre":
        """The same manoeuvre, made smaller around its middle. Errors are measured as before."""
        middle = (self.rows.min(axis=0) + self.rows.max(axis=0)) / 2
        return self._replace(rows=middle + share * (self.rows - middle))

    def ending(self, model: Model) -> "Manoeuvre":
        """A step from the row that is furthest from the last, and the time to come to rest."""
        far = np.abs((self.rows - self.rows[-1]) / self.size).max(axis=1).argmax()
        lengths = self.preview, SETTLING * max(model.horizon, model.past) + self.resting
        rows = np.repeat(self.rows[[far, -1]], lengths, axis=0)
        return self._replace(rows=rows, scored=slice(-self.resting, None))

    def score(self, u: Array, y: Array, sample_time: float) -> Score:
        """Of the commands and all outputs of a whole run, which have one row for each sample."""
        error = np.abs(y[:, self.controlled] - self.rows)[self.scored].mean(axis=0)
        travel = np.abs(np.diff(u[self.scored], axis=0)).mean(axis=0) / sample_time
        end, extremes = y[-self.resting :], np.array([y.min(axis=0), y.max(axis=0)])
        # An output that is still creeping to its target goes only one way.
        sway = np.minimum(*((x - np.minimum.accumulate(x)).max(axis=0) for x in (end, -end)))
        share = float(np.mean(error / self.size))
        return Score(error, travel, sway[self.controlled], share, extremes, sway)

    def hunts(self, score: Score, unseen: Array) -> bool:
        """Whether the loop failed to rest. `unseen` is the swing that the sensor explains."""
        return bool((score.swing > np.maximum(CALM * self.size, unseen)).any())


def overreach(config: Config, own: Manoeuvre, score: Score) -> float:
    """Up to one, the outputs kept the controller's limits, and stayed clear of the guard's."""
    middle, unled = (
        own.scaled(0.0).start,
        np.isin(range(len(score.sway)), own.controlled, invert=True),
    )
    soft = limit_pair(config.controller.output_limits, len(middle), "")
    soft, hard = (
        (score.extremes - middle) / (each - middle)
        for each in (np.array(soft), output_limits(config))
    )
    return float(max(soft.max() / OVER, (hard * unled).max() / CLEAR))


def manoeuvre(model: Model, config: Config, step: Step, samples: float = np.inf) -> Manoeuvre:
    """The manoeuvre for the configuration's reference, whose first step is `step`.

    If it would have more than `samples` rows, each of its parts is cut to a share of them.
    """
    longest, resting = max(LONGEST, HORIZONS * model.horizon), max(RESTING, model.horizon)
    whole = _within(model, config, step, model.horizon + 10, longest, resting)
    if len(whole.rows) <= samples:
        return whole
    lead, resting = min(model.horizon, int(samples / 12)) + 1, min(int(samples / 6) + 1, resting)
    return _within(model, config, step, lead, int(samples) - lead - resting, resting, settles=False)


def under_loads(model: Model, config: Config, whole: Manoeuvre) -> Manoeuvre:
    """A step of a load on each input and back, at the middle of a manoeuvre."""
    middle, hold = whole.scaled(0.0), model.past + max(model.past, model.horizon // 2)
    low, high = effective_limits(model, config, middle.start)
    still, spring = model.holding()
    room = np.array([still + spring @ middle.start - low, high - still - spring @ middle.start])
    # The input answers a load the other way, so the load comes from where that leaves more room.
    size = np.minimum(LOAD * (high - low), room.max(axis=0) / 2) * (1 - 2 * room.argmax(axis=0))
    size[1::2] *= np.where(room.min(axis=0) > 2 * np.abs(size), -1, 1)[1::2]
    loads = (1, size.tolist()), (hold, [0.0] * model.inputs)
    rows = np.tile(middle.rows[0], (2 * hold, 1))
    return middle._replace(rows=rows, scored=slice(None), preview=1, live=False, loads=loads)


def _within(
    model: Model,
    config: Config,
    step: Step,
    lead: int,
    longest: int,
    rest: int,
    settles: bool = True,
) -> Manoeuvre:
    reference, kept, sizes = references.describe(config), step.controlled, error_sizes(model, step)
    settling = SETTLING * max(model.horizon, model.past)
    rows, moves = reference.stretch(longest), bool(reference.waves and reference.size.any())
    if rows is not None:
        swing = widened(2 * reference.size, kept, model.outputs)
        sizes = error_sizes(model, step._replace(size=swing)) if moves else sizes
        rows = step.held(rows)
        first, moves = rows[0], True
        scored = slice(lead, lead + len(rows))
    else:
        length = int(max(min(reference.period if moves else 4 * settling, longest), 2))
        first = step.start[kept]
        rows = first + np.outer(np.arange(length) < length // 2, step.size[kept])
        scored, settling = slice(0, length), max(settling - length // 2, 0)
    end = np.tile(rows[-1], (settling * settles + rest, 1))
    rows = np.vstack([np.tile(first, (lead, 1)), rows, end])
    preview, live = model.horizon if moves else 1, not config.reference.preview
    # More outputs than inputs only go where the others take them, so they do not count.
    sizes = np.where(np.isin(range(len(kept)), steered(config, reference)), sizes[kept], np.inf)
    return Manoeuvre(rows, scored, sizes / 2, preview, live, rest, step)
