"""Runs a tuning on the fitted rig, with its actuator and its sensor, before it meets the real."""

import numpy as np

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.control.stability import output_scale
from ddeso_core.simulation import FittedRig
from ddeso_ident import shafts
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score

FASTEST = 0.6  # of the guard's speed limit
RUNS_AWAY = 20  # times the manoeuvre's size


def forecast(
    model: Model, config: Config, manoeuvre: Manoeuvre, gain: float = 1.0, *, late: bool = False
) -> Score | None:
    """How the true output follows the manoeuvre, if the rig's gain is `gain` times the model's.

    With `late`, each command acts one sample later too.

    Returns:
        None if the loop runs away, or comes near the guard's speed limit.
    """
    rig = FittedRig(model, manoeuvre.start, gain=gain)
    loop, u, y = assembly.build_loop(config, model), rig.u, rig.y
    loop.retune(stop_when_lost=False, learn_loads=False)
    loop.observe(u, y)
    commands, outputs, loads = [], [], dict(manoeuvre.loads)
    reach = RUNS_AWAY * np.maximum(
        manoeuvre.size, output_scale(model)[manoeuvre.controlled] * bool(loads)
    )
    for _ in range(model.past * (config.controller.compensation != "learned")):
        loop.observe(u, y)
    for k, wanted in enumerate(manoeuvre.rows):
        if k % 16 == 0 and not (np.abs(y[manoeuvre.controlled] - wanted) < reach).all():
            return None
        before, u = u, loop.step(u, y, manoeuvre.ahead(k)).u
        commands.append(u)
        outputs.append(rig.true_y)
        rig.load = loads.get(k, rig.load)
        y = rig.advance(before if late else u)
    true = np.array(outputs)
    speed = np.abs(np.diff(true[:, manoeuvre.controlled], axis=0)).max() / model.sample_time
    if speed > FASTEST * shafts.speed_limit(config) and not (loads or gain != 1 or late):
        return None
    return manoeuvre.score(np.array(commands), true, model.sample_time)
