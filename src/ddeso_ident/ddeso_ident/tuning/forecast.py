"""Runs a tuning on the fitted rig, with its actuator and its sensor, before it meets the real."""

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.simulation import FittedRig
from ddeso_ident import shafts
from ddeso_ident.tuning.manoeuvre import Manoeuvre, Score

FASTEST = 0.6  # of the guard's speed limit


def forecast(model: Model, config: Config, manoeuvre: Manoeuvre, gain: float = 1.0) -> Score | None:
    """How the true output follows the manoeuvre, if the rig's gain is `gain` times the model's.

    Returns:
        None if the loop runs away, or comes near the guard's speed limit.
    """
    rig = FittedRig(model, manoeuvre.start, gain=gain)
    loop, u, y = configs.build_loop(config, model), rig.u, rig.y
    for _ in range(model.past):
        loop.observe(u, y)
    commands, outputs = [], []
    for k in range(len(manoeuvre.rows)):
        if (
            k % 16 == 0
            and not (
                np.abs(y[manoeuvre.controlled] - manoeuvre.rows[k]) < 20 * manoeuvre.size
            ).all()
        ):
            return None
        u = loop.step(u, y, manoeuvre.ahead(k)).u
        commands.append(u)
        outputs.append(rig.true_y)
        y = rig.advance(u)
    true = np.array(outputs)
    speed = np.abs(np.diff(true, axis=0)).max() / model.sample_time
    if speed > FASTEST * shafts.speed_limit(config):
        return None
    return manoeuvre.score(np.array(commands), true, model.sample_time)
