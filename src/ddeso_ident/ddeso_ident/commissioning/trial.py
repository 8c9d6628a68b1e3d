"""Tries a tuning on the rig, ready to take the rig away from it at any sample."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ddeso_config.limits import output_limits
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.estimation.watch import LOST, STOPS
from ddeso_ident.commissioning.diagnosis import Monitor
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.host import TrialLoop
from ddeso_ident.commissioning.records import lead
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score

FENCE = 0.7  # of the way from the reference to an output limit
OVER = 1.1  # times the way to a limit of the controller: no output may go further,
NEARLY = 0.9  # nor so far towards the guard's
ROOM = 4  # margins: the same, if that is less
FASTEST = 0.8  # of the speed limit
ROUGHEST = 0.2  # of the input's range: the most that the command may move a sample, on average
ROUGHNESS_TIME = 50  # samples, for that average
PATIENCE = 20  # times the longer window, for reaching the manoeuvre's start
ARRIVED = 0.05  # of the manoeuvre's size
SURPRISE = 3  # an error of this many times the forecast disagrees with it
FINE = 0.02  # of the manoeuvre's size: an error below this is no failure, whatever was forecast
SWING = 4  # visible changes, and as many times what the model cannot explain: a swing at rest
RECOVERY = 4  # response times after a trial that was cut short


class Failure(Enum):
    """How a trial can fail. The values end a sentence."""

    UNSETTLED = "it did not settle at the reference's start"
    RESTLESS = "it did not come to rest"
    INACCURATE = f"its error was over {SURPRISE} times the forecast"
    LOST = "the rig did not follow its command"
    OSCILLATED = "it oscillated"
    STRAYED = "it strayed far from the reference"
    EXCEEDED = "an output passed its limit"
    RACED = "it came near the guard's speed limit"
    CHATTERED = "its command chattered"


class Plan(NamedTuple):
    """What to try."""

    title: str
    model: Model
    config: Config
    manoeuvre: Manoeuvre
    unexplained: Array
    """(outputs,): how far the rig moves by itself, as under a load that never rests."""
    expected: Score | None = None
    """The forecast to hold the error against, if there is one."""
    lead: int | None = None
    """The most samples before the manoeuvre, if time is short."""
    rough: bool = False
    """Whether it may chatter, and miss the manoeuvre's start, as a rough controller does."""


class Trial(NamedTuple):
    """One run of one tuning on the rig."""

    title: str
    model: Model
    config: Config
    manoeuvre: Manoeuvre
    u: Array
    """(samples, inputs), as far as the trial went."""
    y: Array
    """(samples, outputs), of all outputs."""
    score: Score | None
    """Of the measured outputs. None if the trial was cut short."""
    failure: Failure | None
    late: bool
    """Whether the computer missed a deadline in it."""

    @property
    def outcome(self) -> str:
        """Why it failed, or empty."""
        lateness = ", while the computer missed deadlines" if self.late else ""
        return f"{self.failure.value}{lateness}" if self.failure else ""


def usual_lead(model: Model) -> int:
    """Samples that a trial usually takes before its manoeuvre."""
    return model.past + 2 * model.horizon


def trial(rig: Experiment, plan: Plan, keep: int | None = None) -> Steps[Trial]:
    """Brings the rig to the manoeuvre's start, follows the manoeuvre, and judges the result.

    The host records it under the number `keep`, if there is one.
    """
    model, manoeuvre, history, lapses = plan.model, plan.manoeuvre, rig.history, rig.lapses
    loop = yield from rig.wait_for(rig.host.prepare(model, plan.config))
    rig.host.begin_trial(loop, keep)
    start = manoeuvre.start[rig.space.controlled]
    waiting = model.past if plan.lead is None else min(model.past, plan.lead // 2)
    for u in lead(rig, start, waiting):
        loop.observe(history.u, history.measured)
        yield u
    drive = _Drive(rig, loop, plan)
    yield from drive.approach(
        3 * model.horizon if plan.rough else plan.lead and plan.lead - waiting
    )
    inputs, outputs = [], []
    for k in range(len(manoeuvre.rows)):
        if drive.failure:
            break
        if k in (manoeuvre.scored.start, manoeuvre.scored.stop):
            rig.host.mark_scored(begins=k == manoeuvre.scored.start)
        outputs.append(history.measured)
        yield drive.command(manoeuvre.ahead(k))
        inputs.append(history.u)
        drive.watch()
    rig.host.end_recording()
    u, y = np.reshape(inputs, (-1, model.inputs)), np.reshape(outputs, (-1, model.outputs))
    score, failure = None, drive.failure
    if failure:
        if failure is Failure.LOST:
            yield from Monitor(rig).examine(manoeuvre.rows[max(len(y) - 1, 0), rig.space.columns])
        yield from lead(rig, start, RECOVERY * rig.estimate.response_time)
    else:
        score = manoeuvre.score(u, y, model.sample_time)
        failure = _disagreement(plan, score, rig.resolved[manoeuvre.controlled])
    return Trial(*plan[:4], u, y, score, failure, rig.lapses > lapses)


def _disagreement(plan: Plan, score: Score, visible: Array) -> Failure | None:
    """A swing that was forecast is no surprise, as when a manoeuvre is cut short."""
    expected, unsure = plan.expected, visible + plan.unexplained
    settling = SURPRISE * expected.swing if expected else 0
    if plan.manoeuvre.hunts(score, SWING * unsure + settling):
        return Failure.RESTLESS
    if expected is not None:
        allowed = np.maximum(SURPRISE * expected.error + unsure / 2, FINE * plan.manoeuvre.size)
        if (score.error > allowed).any():
            return Failure.INACCURATE
    return None


def fence(rig: Experiment, rows: Array) -> Array:
    """`(4, outputs)`: the ends of a trial along these rows, and then how far it may stray."""
    space = rig.space
    reached = np.vstack([rows, rig.history.y, space.range])
    span = np.array([reached.min(axis=0), reached.max(axis=0)])
    room = np.outer([-1, 1], ROOM * space.margin(rig.visible))
    return np.vstack([span, np.clip(span + room, *space.towards_limits(span, FENCE))])


class _Drive:
    """Passes the loop's commands to the rig for as long as nothing alarming happens."""

    def __init__(self, rig: Experiment, loop: TrialLoop, plan: Plan) -> None:
        self._rig, self._loop, self._plan, space = rig, loop, plan, rig.space
        rows = [plan.manoeuvre.rows[:, space.columns], plan.manoeuvre.start[space.controlled]]
        self._fence = fence(rig, np.vstack(rows)).T.tolist()
        # Between the controller's limits and the guard's, which may be the same.
        usual, hard = np.clip(plan.manoeuvre.start, *space.fence), output_limits(plan.config)
        limits = usual + OVER * (space.fence - usual)
        self._limits = np.clip(limits, *usual + NEARLY * (hard - usual)).T.tolist()
        self._spans = np.ptp(space.input_limits, axis=0).tolist()
        self._roughness = [0.0] * len(self._spans)
        self.failure: Failure | None = None

    def approach(self, most: int | None) -> Steps[None]:
        """Glides to the manoeuvre's first row, and waits there until the rig has arrived.

        After `most` samples the manoeuvre begins in any case.
        """
        rig, (_, model, _, manoeuvre, unexplained, *_) = self._rig, self._plan
        kept, columns, arrived = manoeuvre.controlled, rig.space.columns, 0
        start, goal, rest = (
            rig.history.measured[kept],
            manoeuvre.rows[0],
            manoeuvre.start[kept][columns],
        )
        near = np.maximum(ARRIVED * manoeuvre.size, 2 * (rig.resolved[kept] + unexplained))[columns]
        length = model.horizon if most is None else max(min(model.horizon, most // 3), 1)
        shares = np.minimum(np.arange(length + manoeuvre.preview) / length, 1)
        rows = start + np.outer((1 - np.cos(np.pi * shares)) / 2, goal - start)
        for k in range(PATIENCE * max(model.past, model.horizon) if most is None else most):
            yield self.command(rows[min(k, length) :][: manoeuvre.preview])
            self.watch()
            arrived = arrived + 1 if (np.abs(rig.history.y - rest) < near).all() else 0
            if self.failure or (k > length and arrived > model.horizon):
                return
        self.failure = Failure.UNSETTLED if most is None else None

    def command(self, rows: Array) -> Array:
        """The loop's, for the newest sample."""
        history = self._rig.history
        self._u, self._y = history.u.tolist(), history.y.tolist()
        u, self._status, _ = self._loop.step(history.u, history.measured, rows)
        return u

    def watch(self) -> None:
        """Looks at the sample that has followed that command."""
        history, fastest = self._rig.history, FASTEST * self._rig.space.speed_limit
        moves = zip(history.u.tolist(), self._u, self._spans, self._roughness, strict=True)
        self._roughness = [
            rough + (abs(now - before) / span - rough) / ROUGHNESS_TIME
            for now, before, span, rough in moves
        ]
        if max(self._roughness) > ROUGHEST and not self._plan.rough:
            self.failure = Failure.CHATTERED
        for now, before, (low, high, lowest, highest) in zip(
            history.y.tolist(), self._y, self._fence, strict=True
        ):
            beyond = now - min(max(now, low), high)
            soon = now + 2 * min(max(now - before, min(beyond, 0)), max(beyond, 0))
            if not lowest <= soon <= highest:
                self.failure = Failure.STRAYED
            elif abs(now - before) > fastest:
                self.failure = Failure.RACED
        for now, (low, high) in zip(history.measured.tolist(), self._limits, strict=True):
            if not low <= now <= high:
                self.failure = self.failure or Failure.EXCEEDED
        if self._status in STOPS:
            self.failure = Failure.LOST if self._status == LOST else Failure.OSCILLATED
