"""Tries a tuning on the rig, ready to take the rig away from it at any sample."""

from typing import NamedTuple

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_ident.commissioning.alarms import STOPPED, SURPRISE, Alarms, Failure
from ddeso_ident.commissioning.diagnosis import Monitor
from ddeso_ident.commissioning.experiment import Experiment, Steps
from ddeso_ident.commissioning.host import TrialLoop
from ddeso_ident.commissioning.records import lead
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score

PATIENCE = 20  # times the longer window, for reaching the manoeuvre's start
ARRIVED = 0.05  # of the manoeuvre's size
FINE = 0.02  # of the manoeuvre's size: an error below this is no failure, whatever was forecast
SWING = 4  # visible changes, and as many times what the model cannot explain: a swing at rest
RECOVERY = 4  # response times after a trial that was cut short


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


class _Drive:
    """Passes the loop's commands to the rig for as long as nothing alarming happens."""

    def __init__(self, rig: Experiment, loop: TrialLoop, plan: Plan) -> None:
        self._rig, self._loop, self._plan = rig, loop, plan
        rows, start = plan.manoeuvre.rows[:, rig.space.columns], plan.manoeuvre.start
        self._alarms = Alarms(rig, plan.config, rows, start, plan.rough)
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
        u, self._status, _ = self._loop.step(history.u, history.measured, rows)
        return u

    def watch(self) -> None:
        """Looks at the sample that has followed that command."""
        self.failure = STOPPED.get(self._status) or self._alarms.check()
