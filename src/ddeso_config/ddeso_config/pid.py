"""From the `pid` section to the settings of a PID."""

from typing import Any

import numpy as np

from ddeso_config.schema import Config
from ddeso_core.arrays import per_channel
from ddeso_core.control.pid import MATRICES, PID, Gains, gain_matrix
from ddeso_core.errors import ConfigError, suggest


def has_matrices(config: Config) -> bool:
    """Whether the gains are a state feedback, and not one PID for each input."""
    return any(isinstance(getattr(config.pid, name)[0], list) for name in MATRICES)


def check(config: Config) -> None:
    """Raises ConfigError unless the section suits the signals, and has gains if it is to run."""
    pid, inputs, outputs = config.pid, config.signals.inputs, config.signals.outputs
    matrices = has_matrices(config)
    for name in Gains._fields:
        if matrices and name in MATRICES:
            sizes = len(inputs), len(outputs), config.signals.controlled
            gain_matrix(getattr(pid, name), f"pid.{name}", *sizes)
        else:
            per_channel(getattr(pid, name) or 0.0, len(inputs), f"pid.{name}")
    for name in set(pid.outputs or ()) - set(outputs):
        raise ConfigError(
            f"pid.outputs names '{name}', which is no output. {suggest(name, outputs)}"
        )
    outputs = [outputs[j] for j in config.signals.controlled]
    runs = config.controller.law == PID
    if (runs or pid.outputs) and not matrices and len(pid.outputs or outputs) != len(inputs):
        raise ConfigError(
            f"pid.outputs must name one output for each input: {len(inputs)}, "
            f"out of {', '.join(outputs)}."
        )
    if runs and not any(np.any(getattr(pid, name)) for name in MATRICES):
        raise ConfigError(
            "controller.law is pid, but the PID has no gains. Use the tuned.yaml that "
            "`ddeso commission` writes, or set pid.kp, pid.ki and pid.kd."
        )


def settings(config: Config) -> dict[str, Any]:
    """What a `Pid` is built from, and announces in its commands."""
    pid, outputs = config.pid, config.signals.outputs
    return pid.model_dump() | {
        "filter_time": pid.filter_time or [config.sample_time],
        "outputs": [outputs.index(name) for name in pid.outputs or ()] or config.signals.controlled,
        "input_limits": config.controller.input_limits or config.guard.input_limits,
        "move_limit": config.controller.move_limit,
        "safe_input": config.guard.safe_input,
    }
