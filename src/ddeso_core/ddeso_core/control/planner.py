"""The whole of a controller's plan, of which a step needs only the first move."""

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Array
from ddeso_core.control import problem
from ddeso_core.control.controller import Controller
from ddeso_core.control.law import Law
from ddeso_core.control.solvers import Solver


class Planner:
    """It leaves out the answer to loads, which would only pass the sensor's noise on.

    Args:
        controller: whose plan it is.
        outputs: so many first outputs are planned.

    Attributes:
        on_moves, on_x: from the planned moves and the programme's vector to the rows after the
            first. The inputs in them count from those of the first.
    """

    def __init__(self, controller: Controller, outputs: int) -> None:
        model, self.controller, self._outputs = controller.model, controller, outputs
        spread, horizon = problem.blocking(model), model.horizon
        planned = problem.planned_outputs(model).reshape(horizon, model.outputs, -1)[:, :outputs]
        inputs = np.zeros((horizon, model.inputs, planned.shape[2]))
        inputs[..., : spread.shape[1]] = spread.reshape(horizon, model.inputs, -1).cumsum(axis=0)
        both = np.hstack([planned, inputs]).reshape(-1, planned.shape[2])
        self.on_moves, self.on_x = (part.copy() for part in np.hsplit(both, [spread.shape[1]]))
        self._law: Law | None = None
        self._solver()

    def _solver(self) -> Solver:
        if (law := self.controller.law) is not self._law:
            model, self._law = self.controller.model, law
            self.programme = problem.build(model, law.tuning)
            self._solves = Solver(self.programme, model.inputs, law.tuning.solver, whole=True)
        return self._solves

    def rows(self, u_applied: ArrayLike, y: list[float]) -> Array:
        """`(horizon + 1, outputs + inputs)` for the step just taken, which these values began."""
        x, model = self.controller.vector, self.controller.model
        rows = np.empty((model.horizon + 1, self._outputs + model.inputs))
        rows[0] = *y[: self._outputs], *self.controller.actuators.effective(u_applied)
        rows[1:].flat[:] = self.on_moves.dot(self._solver().first_move(x)[0]) + self.on_x.dot(x)
        rows[1:, self._outputs :] += rows[0, self._outputs :]
        return rows
