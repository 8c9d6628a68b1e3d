"""The control law: all that a model and a tuning give, and nothing that a run remembers."""

import math
import sys
from copy import deepcopy
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ddeso_core.arrays import Array, one_thread
from ddeso_core.control import problem, stability
from ddeso_core.control.rejection import Rejection, design
from ddeso_core.control.settings import Tuning
from ddeso_core.control.solvers import Solver
from ddeso_core.model import Model

# A design takes tenths of a second, and tuning builds each law several times.
MOST_DESIGNS = 40
_DESIGNS: WeakKeyDictionary[Model, dict[bytes, Rejection | None]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Law:
    """Building one takes many milliseconds, so it never happens within a step.

    Attributes:
        settings: the arguments of `Controller` that it was built from.
        tuning: the same, checked.
        programme: the quadratic programme, with the answer to loads in it.
        solver: gives its first move.
        plan: K of Δv = K ξ for the plan alone, without limits.
        stable: whether that is, on the identified predictor.
        rejection: the answer to loads, if the settings ask for one.
        limits: for each input, the lowest and the highest command, and its largest move.
    """

    settings: dict[str, Any]
    tuning: Tuning
    programme: problem.Problem
    solver: Solver
    plan: Array
    stable: bool
    rejection: Rejection | None
    limits: list[list[float]]

    @property
    def controlled(self) -> list[int]:
        """The outputs that have a reference."""
        return self.tuning.controlled

    @property
    def gains(self) -> list[Array]:
        """K of Δv = K ξ without limits: at rest, and then, if it differs, under a changing load."""
        gain = self.programme.state_gain(len(self.limits))
        return [gain - self.rejection.high_gain, gain] if self.rejection else [gain]

    def clamped(self, wanted: list[float], applied: list[float]) -> Array:
        """The limits bind the command itself, the jump across the band included."""
        u = []
        for i, value in enumerate(wanted):
            before, (lowest, highest, step) = applied[i], self.limits[i]
            if not abs(value - before) <= step:
                value = _furthest(before, value, step)
            u.append(lowest if value < lowest else highest if value > highest else value)
        return np.array(u)

    @classmethod
    def build(cls, model: Model, settings: dict[str, Any]) -> "Law":
        """Raises ConfigError for a setting that is out of range."""
        tuning = Tuning.checked(model, settings)
        programme = problem.build(model, tuning)
        plan = programme.unconstrained[:, programme.layout.state]
        stable = stability.is_stable(model, plan[: model.inputs])
        if rejection := _answer_to_loads(model, tuning, plan) if stable else None:
            programme = programme.corrected(rejection.moves, rejection.outputs)
        solver = Solver(programme, model.inputs, tuning.solver)
        # Finite even with no limit, so that a plan which overflowed breaks it.
        step = np.minimum(tuning.move_limit, sys.float_info.max)
        limits = np.column_stack([*tuning.input_limits, step]).tolist()
        return cls(
            deepcopy(settings),
            tuning,
            programme,
            solver,
            plan[: model.inputs],
            stable,
            rejection,
            limits,
        )


def _answer_to_loads(model: Model, tuning: Tuning, plan: Array) -> Rejection | None:
    if tuning.peak_sensitivity is None or tuning.compensation != "learned":
        return None
    limits = np.where(np.isfinite(tuning.input_limits), tuning.input_limits, model.input_range.T)
    spans = np.abs(np.diff(model.actuator.effective(limits), axis=0))[0]
    spans = np.maximum(spans, 1e-3 * np.ptp(model.input_range, axis=1))
    known = _DESIGNS.setdefault(model, {})
    key = np.concatenate(
        [plan, tuning.output_weight, tuning.damping_weight, spans, tuning.peak_sensitivity], None
    ).tobytes()
    if key not in known:
        if len(known) >= MOST_DESIGNS:
            known.clear()
        with one_thread():
            known[key] = design(model, plan, tuning, spans, tuning.peak_sensitivity)
    return known[key]


def _furthest(start: float, towards: float, step: float) -> float:
    """At most `step` from `start`, also after rounding. A plan that overflowed holds."""
    if not math.isfinite(towards):
        return start
    value = start + math.copysign(step, towards - start)
    return math.nextafter(value, start) if abs(value - start) > step else value
