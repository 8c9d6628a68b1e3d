"""Commissions a rig with one input and two sensors, and measures what came of it."""

import math

import numpy as np
import yaml

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import DdesoError
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission
from population.best_feedback import square
from population.underactuated import TwoSensors


def configured(rig, uncontrolled=True):
    return configs.from_text(yaml.safe_dump(rig.configuration(uncontrolled)), rig.design.title)


def followed(loop, rig, preview=True):
    """As `best_feedback.run`. The error is infinite if the rig was dropped."""
    design, u, horizon = rig.design, np.zeros(1), loop.model.horizon
    wanted = square(design, 3)[:, None] * [1, 0]
    for k in range(count := len(wanted) * 2 // 3):
        y = rig.read()
        rig.write(u)
        u, status, _ = loop.step(u, y, wanted[k + 1 : k + 1 + horizon] if preview else wanted[[k]])
        rig.advance(design.sample_time)
        if status in ("lost", "oscillating") or (np.abs(rig.x[:2]) > design.room).any():
            return math.inf, math.inf, math.inf
    volts, first, second = np.transpose(rig.path)
    error = np.abs(first[:-1] - wanted[1:count, 0])[count // 2 :].mean()
    travel = np.abs(np.diff(volts[count // 2 :])).mean() / design.sample_time
    return float(error), float(travel), float(np.abs(second).max() / design.bound)


def judge(name, seed, number):
    """In every other four, the second output has a reference of zero."""
    rig = TwoSensors(name, seed, number)
    try:
        final = commission(configured(rig, number // 4 % 2 == 0), rig).final
    except (RunError, DdesoError) as refusal:
        return {"refusal": str(refusal)}
    found = {"recorded": float(np.abs(rig.path)[:, 2].max() / rig.design.bound)}
    for key, preview in (("preview", True), ("live", False)):
        loop = assembly.build_loop(final.config, final.model)
        found[key] = followed(loop, TwoSensors(name, seed, number, run=1), preview)
    return found
