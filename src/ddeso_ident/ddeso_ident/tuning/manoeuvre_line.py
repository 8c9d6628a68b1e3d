"""A run along a manoeuvre, in the form in which reports judge any run."""

import json

import numpy as np

from ddeso_bags.timeline import configured
from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_ident.tuning.manoeuvre import Manoeuvre
from ddeso_report.timeline import Timeline


def manoeuvre_line(
    model: Model, config: Config, manoeuvre: Manoeuvre, u: Array, y: Array
) -> Timeline:
    """Row k of `u` is the input that followed row k of `y`."""
    count = len(y)
    line = Timeline.of(
        model.signals,
        config.sample_time,
        np.arange(count),
        y=y,
        reference=manoeuvre.rows,
        u=np.vstack([u[:1], u[:-1]]),
        compensation=np.full(count, config.controller.compensation),
        settings=[(-1, json.dumps(assembly.controller_arguments(config)))],
        preview=0 if manoeuvre.live else manoeuvre.preview,
        marked=(manoeuvre.scored.start, manoeuvre.scored.stop),
    )
    return configured(line, config)
