"""The controller's settings, checked against a model."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ddeso_core.arrays import Array, limit_pair, per_channel, weight_matrix
from ddeso_core.errors import ConfigError, suggest
from ddeso_core.model import Model

COMPENSATIONS = ("off", "paper", "learned")
TERMINALS = ("none", "cost", "set")
SOLVERS = ("osqp", "daqp")


@dataclass(frozen=True, eq=False)
class Tuning:
    """Weights as matrices and limits as one value per channel, infinite where there is none."""

    output_weight: Array
    move_weight: Array
    damping_weight: Array
    input_limits: tuple[Array, Array]
    move_limit: Array
    output_limits: tuple[Array, Array]
    compensation: str
    terminal: str
    solver: str
    peak_sensitivity: float | None

    @cached_property
    def controlled(self) -> list[int]:
        """The outputs that have a weight. The others only help the prediction."""
        return [int(j) for j in np.flatnonzero(np.diag(self.output_weight))]

    @classmethod
    def checked(cls, model: Model, settings: dict[str, Any]) -> "Tuning":
        """From the arguments of a `Controller`. Raises ConfigError for one out of range."""
        m, p = model.inputs, model.outputs
        limit = settings["move_limit"]
        move_limit = per_channel(np.inf if limit is None else limit, m, "move_limit")
        if (move_limit <= 0).any():
            raise ConfigError(f"move_limit must be positive, or None for no limit, not {limit!r}.")
        peak = settings["peak_sensitivity"]
        if peak is not None and not (isinstance(peak, Real) and 1 < float(peak) < np.inf):
            raise ConfigError(
                f"peak_sensitivity must be above 1, such as 2, or None, not {peak!r}."
            )
        damping = per_channel(settings["damping_weight"], p, "damping_weight")
        if not ((damping >= 0) & (damping < np.inf)).all():
            raise ConfigError(f"damping_weight must be zero or more, not {damping.tolist()}.")
        return cls(
            weight_matrix(settings["output_weight"], p, "output_weight", definite=False),
            weight_matrix(settings["move_weight"], m, "move_weight", definite=True),
            np.diag(damping),
            limit_pair(settings["input_limits"], m, "input_limits"),
            move_limit,
            limit_pair(settings["output_limits"], p, "output_limits"),
            _choice(settings, "compensation", COMPENSATIONS),
            _choice(settings, "terminal", TERMINALS),
            _choice(settings, "solver", SOLVERS),
            None if peak is None else float(peak),
        )


def _choice(settings: dict[str, Any], name: str, known: tuple[str, ...]) -> str:
    value = settings[name]
    if not isinstance(value, str) or value not in known:
        raise ConfigError(f"{name} cannot be {value!r}. {suggest(str(value), known)}")
    return value
