"""The rules between settings: channel counts, and limits that must lie within others."""

from typing import Any

import numpy as np

from ddeso_config import controlled, pid, references, team
from ddeso_config.schema import Config
from ddeso_core.arrays import limit_pair, per_channel, weight_matrix
from ddeso_core.errors import ConfigError


def check_loop(config: Config) -> None:
    """Raises ConfigError for the first setting that contradicts another."""
    signals, guard, controller = config.signals, config.guard, config.controller
    m, p = len(signals.inputs), len(signals.outputs)
    if len({*signals.inputs, *signals.outputs}) < m + p:
        raise ConfigError("signals.inputs and signals.outputs must all have different names.")
    for name, units, size in (
        ("input", signals.input_units, m),
        ("output", signals.output_units, p),
    ):
        if units is not None and len(units) != size:
            raise ConfigError(f"signals.{name}_units must have one unit for each {name}: {size}.")

    controlled.check(signals)
    team.check(config)
    limit_pair(guard.input_limits, m, "guard.input_limits")
    limit_pair(guard.output_limits, p, "guard.output_limits")
    per_channel(guard.engage_within or 1.0, p, "guard.engage_within")

    weight_matrix(controlled.output_weight(config), p, "controller.output_weight", definite=False)
    weight_matrix(controller.move_weight, m, "controller.move_weight", definite=True)
    per_channel(controller.damping_weight, p, "controller.damping_weight")
    limit_pair(controller.output_limits, p, "controller.output_limits")
    per_channel(controller.move_limit or 1.0, m, "controller.move_limit")
    if controller.input_limits is not None:
        name = "controller.input_limits"
        within_guard(config, limit_pair(controller.input_limits, m, name), name)
    pid.check(config)
    references.check(config)
    if config.duration is not None and config.steps(config.duration) < 1:
        raise ConfigError(f"duration must be at least one sample, {config.sample_time:g} s.")


def check_excitation(config: Config) -> None:
    """Raises ConfigError unless the excitation fits the signals and the guard."""
    m, p = len(config.signals.inputs), len(config.signals.outputs)
    for number, segment in enumerate(config.excitation.segments, start=1):
        name = f"excitation.segments.{number}.levels"
        within_guard(config, limit_pair(segment.levels, m, name), name)
    if config.excitation.return_beyond is not None and m != p:
        raise ConfigError("excitation.return_beyond needs as many inputs as outputs. Remove it.")


def within_guard(config: Config, values: Any, name: str) -> None:
    """Raises ConfigError, about the setting `name`, for inputs beyond the guard's limits."""
    lower, upper = limit_pair(config.guard.input_limits, len(config.signals.inputs), "")
    if np.any(values < lower) or np.any(values > upper):
        raise ConfigError(
            f"{name} must lie within guard.input_limits, {config.guard.input_limits}."
        )
