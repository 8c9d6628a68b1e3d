"""Solves the controller's programme: by one product when no limit binds, else with a QP solver."""

from typing import Any

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.errors import ConfigError
from ddeso_core.problem import Problem

SLACK = 0.01  # breaking a soft limit costs 1/SLACK² times what the same change costs by moving
UNBOUNDED = 1e30
HOPELESS = 1e15  # a limit that is broken by this many typical inputs is lost in rounding
MANY_ROWS = 4  # per unknown. Only a terminal set has more, and OSQP crawls on those
# By default OSQP is too coarse, and adapts its step by the clock, so that no run would repeat.
OSQP_SETTINGS = {
    "eps_abs": 1e-8,
    "eps_rel": 1e-8,
    "adaptive_rho_interval": 25,
    "check_termination": 5,
    "max_iter": 400,
    "scaling": 0,
    "polishing": False,
    "verbose": False,
}


class Solver:
    """Gives the first planned move for a vector x."""

    def __init__(self, problem: Problem, inputs: int, name: str) -> None:
        self._inputs = inputs
        optimum = problem.unconstrained
        reached = problem.constraints @ optimum
        above, below = reached - problem.upper, problem.lower - reached
        # One product gives the first move and how far that optimum breaks each limit.
        broken = [above[problem.has_upper], below[problem.has_lower], np.zeros_like(optimum[:1])]
        self._fused = np.vstack([optimum[:inputs], *broken])
        self._result = np.zeros(len(self._fused))
        self._move, self._broken = self._result[:inputs], self._result[inputs:]
        self._limited = len(reached) > 0
        if self._limited:
            self._prepare(problem, above, below, name)

    def _prepare(self, problem: Problem, above: Array, below: Array, name: str) -> None:
        """In w = Lᵀ(z - optimum), with H = L Lᵀ, the programme asks for the shortest feasible w.

        That form has a perfectly conditioned cost, whatever the weights and units.
        """
        to_moves = np.linalg.inv(np.linalg.cholesky(problem.hessian)).T
        unit = np.abs(to_moves).max() / problem.input_size  # w near one, as the tolerances assume
        to_moves /= unit
        rows = np.hstack([problem.constraints @ to_moves, SLACK * problem.softness / unit])
        length = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        self._to_move = to_moves[: self._inputs]
        self._bounds = np.vstack([below, -above]) / np.vstack([length, length])
        open_ended = np.concatenate([-1.0 * ~problem.has_lower, 1.0 * ~problem.has_upper])
        self._bounds[open_ended != 0] = 0
        self._bounds[:, problem.layout.one] += UNBOUNDED * open_ended[:, None]
        default = _Exact if len(rows) > MANY_ROWS * rows.shape[1] else _Osqp
        self._backend = (_Daqp if name == "daqp" else default)(rows / length)

    def first_move(self, x: Array) -> tuple[list[float], str]:
        """The move, and `optimal`, `constrained` or `fallback`.

        The fallback is the move that ignores the limits, which the controller then clamps.
        """
        self._fused.dot(x, out=self._result)
        broken = self._broken
        if broken[broken.argmax()] <= 0:
            return self._move.tolist(), "optimal"
        w = self._shortest(x) if self._limited else None
        if w is None:
            return self._move.tolist(), "fallback"
        return (self._move + self._to_move.dot(w[: self._to_move.shape[1]])).tolist(), "constrained"

    def _shortest(self, x: Array) -> Array | None:
        lower, upper = self._bounds.dot(x).reshape(2, -1)
        if not (lower.max() < HOPELESS and upper.min() > -HOPELESS):
            return None
        return self._backend.shortest(lower, np.maximum(lower, upper))  # equal ones may cross


class _Exact:
    """Lawson and Hanson's reduction of the shortest feasible w to non-negative least squares."""

    def __init__(self, rows: Array) -> None:
        from scipy.optimize import nnls

        self._nnls = nnls
        self._sides = np.vstack([rows, -rows])
        self._target = np.eye(rows.shape[1] + 1)[-1]

    def shortest(self, lower: Array, upper: Array) -> Array | None:
        least = np.concatenate([lower, -upper])
        bounded, size = least > -HOPELESS, max(least.max(), 1e-9)
        sides, least = self._sides[bounded], least[bounded] / size
        dual = np.vstack([sides.T, least])
        try:
            residual = dual @ self._nnls(dual, self._target)[0] - self._target
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        if residual[-1] > -1e-14:
            return None
        w = residual[:-1] / -residual[-1]
        return size * w if (least - sides @ w).max() < 1e-6 * (1 + w @ w) ** 0.5 else None


class _Osqp:
    """Where it does not converge soon, as when soft limits bind, the exact method takes over."""

    def __init__(self, rows: Array) -> None:
        import osqp
        from scipy import sparse

        count, self._size = rows.shape
        self._solved = osqp.SolverStatus.OSQP_SOLVED
        self._exact = _Exact(rows)
        self._osqp = osqp.OSQP()
        cost, wide = sparse.identity(self._size, format="csc"), np.ones(count)
        matrix = sparse.csc_matrix(rows)
        self._osqp.setup(cost, np.zeros(self._size), matrix, -wide, wide, **OSQP_SETTINGS)

    def shortest(self, lower: Array, upper: Array) -> Array | None:
        self._osqp.update(l=lower, u=upper)
        result = self._osqp.solve(raise_error=False)
        if result.info.status_val == self._solved:
            return result.x
        self._osqp.warm_start(x=np.zeros(self._size), y=np.zeros(len(lower)))
        return self._exact.shortest(lower, upper)


class _Daqp:
    def __init__(self, rows: Array) -> None:
        try:
            import daqp
        except ImportError:
            raise ConfigError("solver 'daqp' is not installed. Run: pip install daqp") from None
        self._solve: Any = daqp.solve
        self._rows = np.ascontiguousarray(rows)
        self._cost, self._linear = np.eye(rows.shape[1]), np.zeros(rows.shape[1])

    def shortest(self, lower: Array, upper: Array) -> Array | None:
        w, _, flag, _ = self._solve(
            self._cost, self._linear, self._rows, upper, lower, primal_tol=1e-9
        )
        return w if flag > 0 else None
