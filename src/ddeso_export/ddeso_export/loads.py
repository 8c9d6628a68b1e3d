"""The answer to loads, as data for `ddeso_gate.c`, `ddeso_loads.c` and `ddeso_waves.c`."""

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.control.heading import predicted_around
from ddeso_core.control.law import Law
from ddeso_core.estimation import waves
from ddeso_core.estimation.loads import LoadConstants
from ddeso_export.programme import on_history
from ddeso_export.tables import Data, widened


def describe(data: Data, model: Model, law: Law, *, listens: bool) -> None:
    """Adds their sizes and tables to `data`. It `listens` for periodic loads and drifts, or not."""
    own = law.rejection
    data.size("TESTS", len(own.tests) if own else 0, "for a change of the load")
    data.size("ALERT", own.alert if own else 0, "steps for which one makes the loop brisk")
    if own:
        rows = np.zeros((model.inputs + len(own.tests), law.programme.layout.size))
        rows[:, law.programme.layout.state] = np.vstack([own.brisk, own.tests])
        data.table("gate_gain", on_history(model, rows), "The brisk correction, then the tests.")
        data.table("doubt", own.doubts.sum(axis=1), "What a unit of move raises their bar to.")
    heard = LoadConstants.of(model) if listens else None
    counts = [len(each.frequencies) for each in heard.waves] if heard else [1]
    data.size("LISTENS", listens, "whether it looks for periodic loads and drifts")
    data.size("TAPS", heard.on_inputs.shape[1] if heard else 0, "samples in a reading of the load")
    data.size("RESONATORS", max(counts), "that listen to each input's load")
    data.size("TONES", waves.MOST_TONES, "periodic loads on each input, at most")
    data.size("READINGS", waves.READINGS, "of a drift that must agree")
    if heard:
        _listening(data, heard, counts)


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


def _listening(data: Data, heard: LoadConstants, counts: list[int]) -> None:
    def pairs(values: Array) -> Array:
        return widened(np.column_stack([values.real, values.imag]), max(counts), 2)

    taps = np.dstack([heard.on_inputs, heard.on_outputs]).swapaxes(1, 2)
    widest, each = heard.waves[counts.index(max(counts))], heard.waves
    data.table("load_taps", taps, "From each channel's samples to the change of each load.")
    data.table("resonators", counts, "How many listen to each input.")
    data.table("frequency", widest.frequencies, "Of each, in radians a step.")
    data.table("ring_turn", pairs(widest.resonators[0]), "Its turn in a step.")
    data.table("ring_gain", [pairs(own.resonators[1]) for own in each], "Its gain.")
    data.table("floor", [widened(own.floors, max(counts)) for own in each], "A load that counts.")
    data.table("least_drift", [own.least_drift for own in each], "A drift that counts.")
