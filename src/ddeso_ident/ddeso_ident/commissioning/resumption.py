"""Tells whether earlier records are of the rig that is there now. It touches no rig."""

from collections.abc import Sequence

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import DataError
from ddeso_core.arrays import Array, Record, one_thread
from ddeso_ident.commissioning.estimate import Estimate, checking
from ddeso_ident.commissioning.modelling import identified

WORSE = 2.0  # times its error on the earlier records: what their model may leave of the new
SLIGHT = 0.03  # of the inputs' effect: so much more is no sign of another rig either


def is_same_rig(
    earlier: Sequence[Record], now: Sequence[Record], config: Config, estimate: Estimate
) -> bool:
    """Whether a model of the earlier records foretells the new about as well as its own."""
    try:
        with one_thread():
            earlier, found, dynamics = identified(earlier, config, estimate)
    except DataError:
        return True
    time = estimate.response_time
    past = dynamics.plant.delay + max(time, 3 * len(dynamics.plant.a))
    check = checking(dynamics.incremental(past, time), time, len(dynamics.floor))

    def errors(records: Sequence[Record], driven: bool = True) -> Array:
        long = [(found.actuators.respond(u, y), y) for u, y in records if len(u) > past + time + 1]
        rows = [check.apply(np.diff(v, axis=0) * driven, y[1:]) for v, y in long]
        return np.sqrt(np.mean(np.vstack([*rows, dynamics.floor]) ** 2, axis=0))

    allowed = WORSE * errors(earlier) + SLIGHT * errors(now, driven=False)
    return bool((errors(now) <= allowed).all())
