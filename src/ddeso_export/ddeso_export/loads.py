"""The answer to loads, as data for `ddeso_gate.c` and `ddeso_needs.c`."""

import numpy as np

from ddeso_core import Model
from ddeso_core.control.heading import predicted_around
from ddeso_core.control.law import Law
from ddeso_export.programme import on_history
from ddeso_export.tables import Data


def describe(data: Data, model: Model, law: Law) -> None:
    """Adds their sizes and tables to `data`."""
    own = law.rejection
    data.size("TESTS", len(own.tests) if own else 0, "for a change of the load")
    data.size("ALERT", own.alert if own else 0, "steps for which one makes the gain high")
    if own:
        rows = np.zeros((model.inputs + len(own.tests), law.programme.layout.size))
        rows[:, law.programme.layout.state] = np.vstack([own.high_gain, own.tests])
        data.table(
            "gate_gain", on_history(model, rows), "The high-gain correction, then the tests."
        )
        data.table("doubt", own.doubts.sum(axis=1), "What a unit of move raises their bar to.")


def describe_maps(data: Data, model: Model) -> None:
    """Adds the tables that find where on its map each input's load will be."""
    rows = np.array(
        [
            predicted_around(model, i, *((load.output, load.delay) if load else (0, 0))).mean(
                axis=0
            )
            for i, load in enumerate(chain.load for chain in model.actuator)
        ]
    )
    data.table("map_gain", on_history(model, rows[:, :-1]), "From the history to that output.")
    data.table("map_per_move", rows[:, -1], "What the planned move adds to it.")
