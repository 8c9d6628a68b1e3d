"""A configuration as it is for the outputs that have a reference."""

from typing import Any

import numpy as np

from ddeso_config.schema import Config, SignalSettings
from ddeso_core.arrays import Array, per_channel, weight_matrix
from ddeso_core.errors import ConfigError, suggest


def check(signals: SignalSettings) -> None:
    """Raises ConfigError unless `signals.uncontrolled` names some outputs, and not all."""
    for name in sorted(set(signals.uncontrolled or ()) - set(signals.outputs)):
        raise ConfigError(
            f"signals.uncontrolled names '{name}', which is no output. List it in signals.outputs "
            f"too. {suggest(name, signals.outputs)}"
        )
    if not signals.controlled:
        raise ConfigError("signals.uncontrolled names every output. Leave one to be controlled.")


def only(config: Config, controlled: list[int]) -> Config:
    """With all other outputs uncontrolled."""
    others = [name for j, name in enumerate(config.signals.outputs) if j not in controlled]
    signals = config.signals.model_copy(update={"uncontrolled": others or None})
    return config.model_copy(update={"signals": signals})


def narrowed(config: Config) -> Config:
    """Without the uncontrolled outputs, in the signals, the guard's limits and the reference.

    A list in those may have a value for every output, or for each controlled one.
    """
    signals = config.signals
    if not signals.uncontrolled:
        return config

    def kept(values: Any) -> Any:
        whole = isinstance(values, list) and len(values) == len(signals.outputs)
        return [values[j] for j in signals.controlled] if whole else values

    def section(name: str, *keys: str, **others: Any) -> Any:
        own = getattr(config, name)
        return own.model_copy(update={key: kept(getattr(own, key)) for key in keys} | others)

    limits = config.guard.output_limits
    changes = {
        "signals": section("signals", "outputs", "output_units", uncontrolled=None),
        "guard": section("guard", output_limits=limits and list(map(kept, limits))),
        "reference": section(
            "reference", "amplitude", "offset", "speed_limit", "acceleration_limit"
        ),
    }
    return config.model_copy(update=changes)


def setpoint(config: Config) -> Array:
    """`(outputs,)`: where the stabiliser holds the rig. Raises ConfigError if it does not fit."""
    given, whole = config.stabiliser.setpoint, np.zeros(len(config.signals.outputs))
    values = given or narrowed(config).reference.offset
    kept = [*range(len(whole))] if len(values) == len(whole) else config.signals.controlled
    whole[kept] = per_channel(values, len(kept), "stabiliser.setpoint")
    return whole


def output_weight(config: Config) -> Any:
    """`controller.output_weight` for all outputs, with none on the uncontrolled ones."""
    signals, weight = config.signals, config.controller.output_weight
    if not signals.uncontrolled:
        return weight
    size, kept = len(signals.outputs), signals.controlled
    whole = isinstance(weight, list) and len(weight) == size
    given = weight_matrix(
        weight, size if whole else len(kept), "controller.output_weight", definite=False
    )
    matrix = np.zeros((size, size))
    matrix[np.ix_(kept, kept)] = given[np.ix_(kept, kept)] if whole else given
    return matrix.tolist()
