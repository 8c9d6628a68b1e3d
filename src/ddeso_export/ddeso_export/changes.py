"""Following a rig that changes, as data for `ddeso_changes.c` and `ddeso_factors.c`."""

import numpy as np

from ddeso_core import Model
from ddeso_core.control.heading import predicted_around
from ddeso_core.estimation import factors
from ddeso_core.estimation.changes import ChangeConstants
from ddeso_export.programme import on_history
from ddeso_export.settings import Settings
from ddeso_export.tables import Data


def describe(data: Data, model: Model, settings: Settings) -> None:
    """Adds its sizes and tables to `data`."""
    learned = settings.tuning.compensation == "learned"
    follows = learned and settings.follow_rig and ChangeConstants.suit(model)
    own = ChangeConstants.of(model) if follows else None
    data.size("FOLLOWS", follows, "whether it follows changes of the rig")
    data.size("MINDS_SWINGS", learned, "whether an oscillation stops it")
    data.size("PART_TAPS", own.on_input.shape[1] if own else 0, "samples in a reading of a change")
    data.size("FITS", len(factors.STEPS), "windows to which a change is fitted")
    data.size("FITTED", sum(factors.LENGTHS), "values in all of them")
    data.size("LONGEST_FIT", max(factors.LENGTHS), "and in the longest")
    if own is None:
        return
    data.table("fit_steps", factors.STEPS, "Steps whose mean is one value of each window.")
    data.table("fit_lengths", factors.LENGTHS, "Its values.")
    data.table("fit_noise", own.noises, "The least mismatch that counts in it, for each input.")
    data.table("mean_taps", own.on_input, "From each input to its mean, as the outputs show it.")
    taps = own.on_outputs.swapaxes(2, 3)
    data.table("part_taps", taps, "From each output to the inertia's, drag's and weight's part.")
    data.table("part_level", taps.sum(axis=3), "The same from a constant.")
    for name, meaning in (
        ("output", "The output that each input moves."),
        ("delay", "Samples until it does."),
        ("load", "The input that holds the rig where that output is zero."),
        ("spring", "How much that grows with the output."),
        ("damping", "The input for each unit that the output changes in a sample."),
    ):
        data.table(f"rig_{name}", [getattr(part, name) for part in own.parts], meaning)
    around = [
        predicted_around(model, i, part.output, part.delay) for i, part in enumerate(own.parts)
    ]
    rows = np.array([[(before + after) / 2, after - before] for before, after in around])
    gain = np.array([on_history(model, pair[:, :-1]) for pair in rows])
    data.table(
        "rig_gain", gain, "From the history to that output and its change, as a command acts."
    )
    data.table("rig_per_move", rows[..., -1], "What the planned move adds to each.")
