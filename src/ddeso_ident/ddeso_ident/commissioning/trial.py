"""Tries a tuning on the rig, ready to take the rig away from it at any sample."""

from typing import NamedTuple

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.estimation.watch import LOST, STOPS
from ddeso_ident.commissioning.experiment import Experiment, Phase
from ddeso_ident.commissioning.host import TrialLoop
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score

FENCE = 0.7  # of the way from the reference to an output limit
FASTEST = 0.8  # of the speed limit
ROUGHEST = 0.2  # of the input's range: the most that the command may move a sample, on average
APPROACH, LONGEST_APPROACH = 60, 800  # samples
ARRIVED = 0.05  # of the manoeuvre's size
SURPRISE = 3  # an error of this many times the forecast disagrees with it
FINE = 0.02  # of the manoeuvre's size: an error below this is no failure, whatever was forecast
RESTLESS, UNSETTLED = "it did not come to rest", "it did not settle at the reference's start"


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
    failure: str
    """Why it failed, or empty."""


def trial(
    experiment: Experiment,
    title: str,
    model: Model,
    config: Config,
    manoeuvre: Manoeuvre,
    visible: Array,
    expected: Score | None = None,
    keep: int | None = None,
    lead: int | None = None,
) -> Phase[Trial]:
    """Brings the rig to the manoeuvre's start, follows the manoeuvre, and judges the result.

    Args:
        experiment: The rig.
        title: For the report.
        model: The loop's model.
        config: Its settings.
        manoeuvre: What to follow.
        visible: `(outputs,)`, the least change that each sensor surely shows.
        expected: The forecast to hold the error against, if there is one.
        keep: A number under which the host is to record the trial.
        lead: The most samples before the manoeuvre, if time is short.
    """
    loop = yield from experiment.wait_for(experiment.host.prepare(model, config))
    experiment.host.begin_trial(loop, keep)
    waiting = max(model.past, model.observer_window)
    waiting = waiting if lead is None else min(waiting, lead // 4)
    for _ in range(waiting):
        loop.observe(experiment.u, experiment.measured)
        yield experiment.rest()
    drive = _Drive(experiment, loop, manoeuvre, visible)
    yield from drive.approach(lead and lead - waiting)
    inputs, outputs = [], []
    for k in range(len(manoeuvre.rows)):
        if drive.failure:
            break
        if k in (manoeuvre.scored.start, manoeuvre.scored.stop):
            experiment.host.mark_scored(begins=k == manoeuvre.scored.start)
        outputs.append(experiment.measured)
        yield from drive.follow(manoeuvre.ahead(k))
        inputs.append(experiment.u)
    experiment.host.end_recording()
    u, y = np.reshape(inputs, (-1, model.inputs)), np.reshape(outputs, (-1, model.outputs))
    score, failure = None, drive.failure
    if not failure:
        score = manoeuvre.score(u, y, config.sample_time)
        unsure = visible + experiment.wander / 2
        failure = _disagreement(manoeuvre, score, expected, unsure, cut=lead is not None)
    for _ in range(APPROACH if drive.failure else 0):
        yield experiment.rest()
    return Trial(title, model, config, manoeuvre, u, y, score, failure)


def _disagreement(
    manoeuvre: Manoeuvre, score: Score, expected: Score | None, visible: Array, cut: bool
) -> str:
    """A manoeuvre that is `cut` short may end before the rig is meant to have come to rest."""
    settling = SURPRISE * expected.swing if cut and expected else 0
    if manoeuvre.hunts(score, 4 * visible + settling):
        return RESTLESS
    if expected is not None:
        allowed = np.maximum(SURPRISE * expected.error + visible / 2, FINE * manoeuvre.size)
        if (score.error > allowed).any():
            return f"its error was {(score.error / expected.error).max():.1f} times the forecast"
    return ""


class _Drive:
    """Passes the loop's commands to the rig for as long as nothing alarming happens."""

    def __init__(
        self, experiment: Experiment, loop: TrialLoop, manoeuvre: Manoeuvre, visible: Array
    ) -> None:
        self._experiment, self._loop, self._manoeuvre, self._visible = (
            experiment,
            loop,
            manoeuvre,
            visible,
        )
        reached = np.vstack([manoeuvre.rows, experiment.y])
        span = np.array([reached.min(axis=0), reached.max(axis=0)])
        room = np.maximum(np.ptp(span, axis=0), experiment.space.room(visible))
        self._fence = span + np.clip(FENCE * (experiment.space.output_limits - span), -room, room)
        self._roughness = np.zeros(len(experiment.u))
        self.failure = ""

    def approach(self, most: int | None) -> Phase[None]:
        """Glides to the manoeuvre's first row, and waits there until the rig has arrived.

        After `most` samples the manoeuvre begins in any case.
        """
        experiment, manoeuvre = self._experiment, self._manoeuvre
        start, goal, arrived = experiment.y, manoeuvre.rows[0], 0
        near = np.maximum(ARRIVED * manoeuvre.size, 2 * self._visible + experiment.wander)
        length = max(APPROACH, 3 * manoeuvre.preview)
        length = length if most is None else max(min(length, most // 3), 1)
        shape = (
            1 - np.cos(np.pi * np.minimum(np.arange(length + manoeuvre.preview) / length, 1))
        ) / 2
        rows = start + np.outer(shape, goal - start)
        for k in range(LONGEST_APPROACH if most is None else most):
            yield from self.follow(rows[min(k, length) :][: manoeuvre.preview])
            arrived = arrived + 1 if (np.abs(experiment.y - goal) < near).all() else 0
            if self.failure or (k > length and arrived > APPROACH // 2):
                return
        self.failure = UNSETTLED * (most is None)

    def follow(self, rows: Array) -> Phase[None]:
        """One sample under control."""
        experiment, space = self._experiment, self._experiment.space
        experiment.stabiliser.follow(experiment.y)
        before = experiment.u
        command = self._loop.step(experiment.u, experiment.measured, rows)
        yield command.u
        move = np.abs(experiment.u - before) / np.ptp(space.input_limits, axis=0)
        self._roughness += (move - self._roughness) / 50
        speed = experiment.speed(1)
        soon = experiment.y + 2 * speed
        if command.status in STOPS:
            lost = command.status == LOST
            self.failure = "the rig did not follow its command" if lost else "it oscillated"
            yield from experiment.check()
        elif (soon < self._fence[0]).any() or (soon > self._fence[1]).any():
            self.failure = "it strayed far from the reference"
        elif np.abs(speed).max() > FASTEST * space.speed_limit:
            self.failure = "it came near the guard's speed limit"
        elif self._roughness.max() > ROUGHEST:
            self.failure = "its command chattered"
