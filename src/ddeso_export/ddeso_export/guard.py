"""The guard, as data for `ddeso_guard.c` and `ddeso_watch.c`."""

import numpy as np

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_core.arrays import limit_pair
from ddeso_core.estimation.watch import DetectorConstants
from ddeso_export.settings import Settings
from ddeso_export.tables import Data


def describe(data: Data, model: Model, config: Config, settings: Settings) -> None:
    """Adds its sizes and tables to `data`."""
    outputs = limit_pair(config.guard.output_limits, model.outputs, "guard.output_limits")
    data.table("guard_limits", outputs, "An output beyond these stops the loop.")
    bridge, limits = assembly.build_outlier_filter(config), settings.tuning.input_limits
    data.size("BRIDGES", bridge is not None, "whether a lone wild reading is bridged")
    if bridge:
        data.table("per_range", bridge.scales, "One over each input's range.")
        data.table("least_glitch", bridge.floors, "The least that a wild reading is off.")
    safe = np.clip(settings.safe_input, *limits)
    controlled = settings.law.controlled
    own = (
        DetectorConstants.of(model, limits, safe, controlled)
        if config.guard.stop_when_lost
        else None
    )
    data.size("WATCHED", own.mean.shape[1] if own else 0, "samples that show a lost rig, or 0")
    data.size("PATIENCE", own.patience if own else 0, "steps of suspicion, and then of a test")
    data.size("PULSE", own.pulse if own else 0, "those in which the test moves the input")
    for name, meaning in (
        ("mean", "From the effective inputs to their mean, as the outputs show it by now."),
        ("motion", "From the outputs to the input that such a motion takes."),
        ("marks", "The commands beyond which an input counts as at its limit."),
        ("safe", "The safe input, within the limits."),
        ("blur", "The least answer that counts, for each unit of the sensor's noise."),
        ("noise", "The sensor's, in the records."),
        ("leap", "The most that the output can change in a step."),
        ("least", "The least shortfall that counts."),
        ("idle", "The effective input of the safe input."),
        ("output", "The output that each input moves most."),
        ("sign", "Of that output's answer."),
        ("slack", "The move of the effective input that a still reading must follow,"),
        ("wait", "within so many steps."),
    ):
        if own:
            data.table(f"watch_{name}", getattr(own, name), meaning)
