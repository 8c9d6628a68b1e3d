"""Tries a team's tuning on the rig, ready to take the rig away from it at any sample."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import TeamModel
from ddeso_core.arrays import Array, widened
from ddeso_ident.commissioning.alarms import STOPPED, Alarms, Failure
from ddeso_ident.commissioning.experiment import Steps
from ddeso_ident.commissioning.records import lead
from ddeso_ident.commissioning.trial import RECOVERY, SWING
from ddeso_ident.team.fitting import TeamFit
from ddeso_ident.team.rig import TeamRig
from ddeso_ident.tuning.manoeuvre import CALM, Manoeuvre, Score


class TeamTrial(NamedTuple):
    """As `Trial`. Its manoeuvre, score and `y` hold the controlled outputs."""

    title: str
    model: TeamModel
    config: Config
    manoeuvre: Manoeuvre
    y: Array
    score: Score | None
    failure: Failure | None
    failed: list[str]
    """The agents at which that showed."""

    @property
    def outcome(self) -> str:
        """Why it failed, or empty."""
        return f"{self.failure.value} at {', '.join(self.failed)}" if self.failure else ""


def joined(rig: TeamRig, config: Config, own: Mapping[str, Manoeuvre]) -> Manoeuvre:
    """All agents' manoeuvres, whose scored parts begin together."""
    horizon, first = max(m.preview for m in own.values()), max(m.scored.start for m in own.values())
    length = first + max(len(m.rows) - m.scored.start for m in own.values())
    rows, size = np.zeros((length, len(config.signals.outputs))), np.ones(len(rig.history.measured))
    for name, each in own.items():
        places = np.take(rig.places[name][1], each.controlled)
        steps = np.arange(length) - first + each.scored.start
        rows[:, places], size[places] = each.rows.take(steps, axis=0, mode="clip"), each.size
    scored = slice(first, first + min(m.scored.stop - m.scored.start for m in own.values()))
    kept, resting = config.signals.controlled, min(m.resting for m in own.values())
    return Manoeuvre(
        rows[:, kept], scored, size[kept], horizon, not config.reference.preview, resting
    )


def trial(
    rig: TeamRig, title: str, fit: TeamFit, config: Config, manoeuvre: Manoeuvre, keep: int | None
) -> Steps[TeamTrial]:
    """As the trial of one loop. The host records it under the number `keep`, if there is one."""
    model, history, host, kept = fit.model, rig.history, rig.host, config.signals.controlled
    loop = yield from rig.wait_for(host.prepare(model, config))
    host.begin_trial(loop, keep)
    every = widened(manoeuvre.rows, kept, model.outputs)
    steered = {n: np.take(y, rig.agents[n].space.controlled) for n, (_, y) in rig.places.items()}

    def to_start(samples: int) -> Steps[None]:
        return rig.together(lambda name: lead(rig.agents[name], every[0, steered[name]], samples))

    for u in to_start(model.past):
        loop.observe(history.u, history.measured)
        yield u
    alarms, unsure = dict[str, Alarms](), np.zeros(model.outputs)
    for name, own in rig.agents.items():
        rows, start = every[:, steered[name]], own.history.measured.copy()
        start[own.space.controlled] = rows[0]
        alarms[name] = Alarms(own, own.config, rows, start)
        places = own.config.signals.controlled
        unsure[np.take(rig.places[name][1], places)] = (
            own.resolved[places] + fit.fits[name].unexplained
        )
    glide = (1 - np.cos(np.linspace(0, np.pi, model.horizon))) / 2
    glide = np.r_[glide, np.ones(2 * model.horizon)]
    before = history.y + np.outer(glide, manoeuvre.rows[0] - history.y)
    whole = manoeuvre._replace(rows=np.vstack([before, manoeuvre.rows]))
    inputs, outputs, failures = [], [], dict[str, Failure]()
    for k in range(len(whole.rows)):
        if k - len(before) in (manoeuvre.scored.start, manoeuvre.scored.stop):
            host.mark_scored(begins=k - len(before) == manoeuvre.scored.start)
        outputs.append(history.y)
        command, status, _ = loop.step(history.u, history.measured, whole.ahead(k))
        yield command
        inputs.append(history.u)
        failures = {name: found for name, own in alarms.items() if (found := own.check())}
        if status in STOPPED and not failures:
            failures = dict.fromkeys(alarms, STOPPED[status])
        if failures:
            break
    host.end_recording()
    u, y, score = np.array(inputs)[len(before) :], np.array(outputs)[len(before) :], None
    if failures:
        yield from to_start(RECOVERY * max(a.estimate.response_time for a in rig.agents.values()))
    else:
        score = manoeuvre.score(u, y, model.sample_time)
        wrong = np.zeros(model.outputs, bool)
        wrong[kept] = score.swing > np.maximum(CALM * manoeuvre.size, SWING * unsure[kept])
        failures = {n: Failure.RESTLESS for n, (_, own) in rig.places.items() if wrong[own].any()}
    failure = next(iter(failures.values()), None)
    return TeamTrial(title, model, config, manoeuvre, y, score, failure, [*failures])
