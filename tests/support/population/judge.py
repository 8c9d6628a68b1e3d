"""Commissions one drawn rig, and measures what came of it."""

import math
import time
import traceback

import numpy as np
import yaml

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import DdesoError
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission
from population import best_pid, tasks
from population import physics as p
from population.rig import Drawn
from sharing import shared

TASKS = {"loads": tasks.load_steps, "steps": tasks.reference_steps}
CHANGES = {"0.6 of the gain": (0.6, 0), "1.6 times the gain": (1.6, 0), "a sample later": (1.0, 1)}
CALM = 0.03  # of the reference's amplitude: a swing at rest, beyond what the sensor explains
ROUGH = 0.05  # of the input's range: the command's mean move at rest; the PID's noise may be more


def configured(rig):
    return configs.from_text(yaml.safe_dump(rig.configuration()), rig.design.title)


@shared
def tuned(seed, number):
    """What `judge` gives to `more`, without any of its own figures."""
    rig = Drawn(seed, number)
    final = commission(configured(rig), rig).final
    return final.model, final.config, seed, number


def run(loop, rig, task):
    """The true errors and the commands, in the scale of `physics`. None if the loop gave up."""
    horizon, u = loop.model.horizon, rig.rest_at(task.wanted[0])
    ahead = np.pad(rig.shown(task.wanted), [(0, horizon + 1), (0, 0)], mode="edge")
    y, rows = rig.read(), np.empty((len(task.wanted), 2, len(u)))
    for k, load in enumerate(task.loads):
        u, status, _ = loop.step(u, y, ahead[k + 1 : k + 1 + horizon])
        if status in ("lost", "oscillating"):
            return None
        rows[k], rig.load = (rig.true, rig.u), load
        y = rig.step(u)
    return (rows[:, 0] - task.wanted)[task.scored_from :], rows[task.scored_from :, 1]


def baseline(seed, number):
    """The best PID's error in each task. It does not depend on ddeso."""
    rigs = {name: Drawn(seed, number) for name in TASKS}
    return {name: best_pid.best_error(rig, TASKS[name](rig.design)) for name, rig in rigs.items()}


def errors(config, model, seed, number):
    """The mean absolute error in each task; infinite where the loop gave up."""
    found = {}
    for name, task in TASKS.items():
        rig = Drawn(seed, number, run=1)
        done = run(assembly.build_loop(config, model), rig, task(rig.design))
        found[name] = float(np.abs(done[0]).mean()) if done else math.inf
    return found


def unsettled(config, model, seed, number):
    """The changes of the rig under which the loop gives up, or does not come to rest."""
    found = []
    for name, (gain, later) in CHANGES.items():
        rig = Drawn(seed, number, run=2, later=later)
        rig.gain, own = gain, rig.table[0]
        done = run(assembly.build_loop(config, model), rig, tasks.step_and_rest(rig.design))
        allowed = CALM * rig.design.amplitude + 3 * own[p.COUNT] + 6 * own[p.NOISE]
        if done is None or (_swing(done[0]) > allowed).any() or _travel(done[1], own) > ROUGH:
            found.append(name)
    return found


def _travel(u, own):
    return float(np.abs(np.diff(u, axis=0)).mean() / (1 - own[p.LEAST_INPUT]))


def _swing(y):
    """An output that still creeps to its place goes only one way."""
    return np.minimum(*((x - np.minimum.accumulate(x)).max(axis=0) for x in (y, -y)))


def invented(result, rig):
    """The defects that commissioning reports, and that the rig does not have."""
    model, found = result.final.model, set()
    for chain, own in zip(model.actuator, rig.table, strict=True):
        if chain.band.lower < chain.band.upper and not own[p.UPPER_EDGE]:
            found.add("dead zone")
        found |= {part.name for part in chain.motion_parts} - {"friction" * bool(own[p.FRICTION])}
    return sorted(found | ({"end stop"} if np.isfinite(result.probe.stops).any() else set()))


def strayed(rig):
    """How far the outputs went beyond the reference and their start, in that range's width."""
    design = rig.design
    ends = np.array([design.offset - design.amplitude, design.offset + design.amplitude])
    low, high = np.minimum(ends[0], design.start), np.maximum(ends[1], design.start)
    low *= rig.table[0, p.LEAST_INPUT] < 0  # a heater may always cool
    beyond = np.maximum(low - rig.extremes[0], rig.extremes[1] - high)
    return float(max(beyond.max() / (2 * design.amplitude.max()), 0))


def judge(seed, number, more=None):
    """All figures of one rig but the baseline's, as plain values. `more` may add to them."""
    rig = Drawn(seed, number)
    rig.step(rig.commanded(rig.u))  # which loads the compiled code
    rig, began = Drawn(seed, number), time.process_time()
    found = {"title": rig.design.title, "channels": len(rig.table)}
    try:
        result = commission(configured(rig), rig)
    except (RunError, DdesoError) as refusal:
        return found | {"refusal": str(refusal), "samples": rig.k}
    except Exception:
        return found | {"crash": traceback.format_exc()}
    found |= {"cpu": time.process_time() - began, "samples": result.samples}
    found["forecast"] = getattr(result, "expected", math.nan) / result.samples
    found["failed trials"] = [
        t.outcome for t in result.trials if t.failure and t is not result.plain
    ]
    found |= {"strayed": strayed(rig), "invented": invented(result, rig)}
    model, config = result.final.model, result.final.config
    found["ours"] = errors(config, model, seed, number)
    found["unsettled"] = unsettled(config, model, seed, number)
    if any(config.pid.kp):
        pid = configs.changed(config, {"controller.law": "pid"})
        found["pid"] = errors(pid, model, seed, number)
    return found | (more(model, config, seed, number) if more else {})


@shared
def usual(number):
    """The figures of a rig that several tests use, and under `tuned` what that function gives."""
    return judge(0, number, lambda *own: {"tuned": own})
