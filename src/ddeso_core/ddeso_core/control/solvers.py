"""Solves the controller's programme: by one product when no limit binds, else with a QP solver."""

from typing import Any

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control.ctrl_c import Interruptible
from ddeso_core.control.least_distance import SLACK as SLACK
from ddeso_core.control.least_distance import LeastDistance
from ddeso_core.control.pivoting import Pivoting
from ddeso_core.control.problem import Problem
from ddeso_core.copying import Rebuilt
from ddeso_core.errors import ConfigError

UNBOUNDED = 1e30
HOPELESS = 1e15  # a limit that is broken by this many typical inputs is lost in rounding
MANY_ROWS = 4  # per unknown. Only a terminal set has more, and OSQP crawls on those
LARGE = 50_000  # numbers in a product that is worth splitting in two
NEGLIGIBLE = 1e-13  # of its largest singular value
BINDING = 1e-9  # for a dual, where w is near one
ZERO = 1e-9  # in w: a planned input this small is zero but for rounding
# By default OSQP adapts its step by the clock, so that no run would repeat.
OSQP_SETTINGS = {
    "eps_abs": 1e-4,
    "eps_rel": 1e-4,
    "adaptive_rho_interval": 25,
    "check_termination": 5,
    "max_iter": 100,
    "scaling": 0,
    "polishing": False,
    "verbose": False,
}


class Solver(Rebuilt):
    """Gives the first planned move for a vector x.

    The answer does not depend on any warm start, so a replay repeats from any step.

    Args:
        problem: the programme.
        inputs: how many of the planned moves belong to the first step.
        name: `osqp` or `daqp`.
        whole: give all planned moves, and not only those.

    Raises:
        ConfigError: DAQP is asked for and is not installed.
    """

    def __init__(self, problem: Problem, inputs: int, name: str, *, whole: bool = False) -> None:
        first, inputs = inputs, len(problem.hessian) if whole else inputs
        self._inputs = inputs
        optimum, form = problem.unconstrained, LeastDistance.of(problem)
        reached = problem.constraints @ optimum
        # Feasible means [rows; -rows] w ≥ least, which is linear in x.
        least = np.vstack([problem.lower - reached, reached - problem.upper])
        least /= np.vstack([form.lengths, form.lengths])
        self._bounded = np.concatenate([problem.has_lower, problem.has_upper])
        # One product gives the first move and how far that optimum breaks each limit.
        limits = least[self._bounded] if len(reached) else np.zeros_like(optimum[:1])
        one = np.eye(1, problem.layout.size, problem.layout.one.start)
        self._fused = np.vstack([optimum[:inputs], one, limits])
        self._result, self._inner = np.zeros(len(self._fused)), None
        if problem.softness.size and self._fused.size > LARGE:
            self._fused, self._inner = _factored(self._fused, inputs + 1)
        self._to_move = form.to_moves[:inputs]
        zeros = ZERO * np.linalg.norm(self._to_move[:first], axis=1)
        self._zeros = [
            (i, problem.layout.previous.start + i, z) for i, z in enumerate(zeros.tolist())
        ]
        self._attached()

        self._pivoting: Pivoting | None = None
        self._hopeless = HOPELESS if len(reached) else 0.0
        if not len(reached):
            return
        self._exact: Any = (_Daqp if name == "daqp" else _Exact)(form.rows)
        if name == "osqp" and len(reached) <= MANY_ROWS * form.rows.shape[1]:
            sides = np.vstack([form.rows, -form.rows])[self._bounded]
            self._pivoting, self._osqp = Pivoting(sides, self._to_move), _Osqp(form.rows)

    def _attach(self) -> None:
        self._move, self._broken = self._result[: self._inputs], self._result[self._inputs + 1 :]

    def first_move(self, x: Array) -> tuple[list[float], str]:
        """The move, and `optimal`, `constrained` or `fallback`.

        The fallback is the move that ignores the limits, which the controller then clamps.
        """
        self._fused.dot(x if self._inner is None else self._inner.dot(x), out=self._result)
        broken = self._broken
        worst = broken.item(broken.argmax())
        if worst <= 0:
            return self._move.tolist(), "optimal"
        move = None
        if worst < self._hopeless:  # and not NaN
            if self._pivoting is not None:
                move = self._pivoting.first_move(self._result, broken)
            move = move or self._searched()
        if move is None:
            return self._move.tolist(), "fallback"
        # A limit may hold the effective input at zero, where rounding would pick a band's edge.
        for i, column, zero in self._zeros:
            if abs(x.item(column) + move[i]) < zero:
                move[i] = -x.item(column)
        return move, "constrained"

    def _searched(self) -> list[float] | None:
        """OSQP makes a better guess. Where that fails too, an exact solver takes over."""
        least, pivoting = np.full(len(self._bounded), -UNBOUNDED), self._pivoting
        least[self._bounded] = self._broken
        if pivoting is not None:
            pivoting.guess = self._osqp.binding(least)[self._bounded].tobytes()
            if move := pivoting.first_move(self._result, self._broken):
                return move
            self._osqp.forget()
        w = self._exact.shortest(least)
        if w is None:
            return None
        if pivoting is not None:
            pivoting.guess = self._exact.binding.tobytes()
        return list((self._move + self._to_move.dot(w)).tolist())


def _factored(matrix: Array, exact: int) -> tuple[Array, Array | None]:
    """Two factors that take less time, if there are any. So many first rows stay as they are.

    Predicted outputs depend on the long past through only a few states.
    """
    rows = matrix[exact:]
    sizes = np.abs(rows).max(axis=1, keepdims=True) + 1e-300
    left, singular, right = np.linalg.svd(rows / sizes, full_matrices=False)
    rank = int(np.sum(singular > NEGLIGIBLE * singular[0]))
    if (rank + exact) * sum(matrix.shape) > 0.7 * matrix.size:
        return matrix, None
    outer = np.eye(len(matrix), exact + rank)
    outer[exact:, exact:] = sizes * left[:, :rank] * singular[:rank]
    return outer, np.vstack([matrix[:exact], right[:rank]])


class _Exact:
    """Lawson and Hanson's reduction of the shortest feasible w to non-negative least squares."""

    def __init__(self, rows: Array) -> None:
        from scipy.optimize import nnls

        self._nnls = nnls
        self.binding = np.zeros(0, dtype=bool)  # among the sides that have a limit
        self.sides = np.vstack([rows, -rows])
        self._target = np.eye(rows.shape[1] + 1)[-1]

    def shortest(self, least: Array) -> Array | None:
        bounded, size = least > -HOPELESS, max(least.max(), 1e-9)
        sides, least = self.sides[bounded], least[bounded] / size
        dual = np.vstack([sides.T, least])
        try:
            forces = self._nnls(dual, self._target)[0]
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        residual, self.binding = dual @ forces - self._target, forces > 0
        if residual[-1] > -1e-14:
            return None
        w = residual[:-1] / -residual[-1]
        return size * w if (least - sides @ w).max() < 1e-6 * (1 + w @ w) ** 0.5 else None


class _Osqp(Rebuilt):
    """Finds which limits bind, but only roughly how hard."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows
        self._attached()

    def _attach(self) -> None:
        import osqp
        from scipy import sparse

        self._osqp = osqp.OSQP()
        self._interruptible = Interruptible(self._osqp)
        count, size = self._rows.shape
        cost, matrix = sparse.identity(size, format="csc"), sparse.csc_matrix(self._rows)
        wide = np.ones(count)
        self._osqp.setup(cost, np.zeros(size), matrix, -wide, wide, **OSQP_SETTINGS)

    def binding(self, least: Array) -> Array:
        """Whether each side seems to bind."""
        if not self._interruptible.safe:
            return least > 0
        lower, upper = _bounds(least)
        self._osqp.update(l=lower, u=upper)
        duals = self._interruptible.solve().y
        return np.concatenate([-duals, duals]) > BINDING

    def forget(self) -> None:
        """Drops a warm start that led nowhere."""
        count, size = self._rows.shape
        self._osqp.warm_start(x=np.zeros(size), y=np.zeros(count))


class _Daqp:
    def __init__(self, rows: Array) -> None:
        try:
            import daqp
        except ImportError:
            raise ConfigError("solver 'daqp' is not installed. Run: pip install daqp") from None
        self._solve: Any = daqp.solve
        self._rows = np.ascontiguousarray(rows)
        self._cost, self._linear = np.eye(rows.shape[1]), np.zeros(rows.shape[1])

    def shortest(self, least: Array) -> Array | None:
        lower, upper = _bounds(least)
        w, _, flag, _ = self._solve(
            self._cost, self._linear, self._rows, upper, lower, primal_tol=1e-9
        )
        return w if flag > 0 else None


def _bounds(least: Array) -> tuple[Array, Array]:
    """Lower and upper bounds on the rows. Rounding may have crossed two that are equal."""
    lower, negated = least.reshape(2, -1)
    return lower, np.maximum(lower, -negated)
