"""Other Python controllers on the torsion problem, each behind the same step function.

Every peer runs through its public interface, with the fastest settings found that still track.
The predictive ones work in degrees and with the cost divided by `MOVE_WEIGHT`, which leaves the
optimum where it is and gives their solvers numbers near one.
"""

import contextlib
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from ddeso_core.arrays import Array
from plant_sim.torsion import TorsionRig

Records = Sequence[tuple[Array, Array]]
Limits = tuple[float, float]
Step = Callable[[Array, Array, Array], Array]

SAMPLE_TIME = 0.01  # s
PAST, HORIZON = 15, 20
OUTPUT_WEIGHT = 50.0  # per degree²
MOVE_WEIGHT = 1e5  # per V²
DEGREES = 180 / math.pi  # per radian
COUNT = 360 / 4096  # degrees

_Q = OUTPUT_WEIGHT / MOVE_WEIGHT
_RIDGE = 0.03  # on the weights of the Hankel columns, per sample of data
_SLACK_WEIGHT = 1e4  # per degree² of misfit in the outputs
_INPUT_OFFSET = 3.0  # V
_DRIFT = 0.03  # V a step, the Kalman filter's standard deviation for the disturbance

# IPOPT is told that the problem is a small, well-scaled QP, and starts at the end of its barrier
# path. Most steps then take one iteration.
_IPOPT = {
    "print_time": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.hessian_constant": "yes",
    "ipopt.jac_c_constant": "yes",
    "ipopt.jac_d_constant": "yes",
    "ipopt.warm_start_init_point": "yes",
    "ipopt.warm_start_mult_bound_push": 1e-8,
    "ipopt.mu_init": 1e-8,
    "ipopt.tol": 1e-3,
    "ipopt.nlp_scaling_method": "none",
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_mem_percent": 50,
    "ipopt.fast_step_computation": "yes",
}


@dataclass(frozen=True)
class Peer:
    """A controller to compare with.

    Attributes:
        predictive: whether it optimises over a horizon.
        tuning: what it is given and how it is set, for the docs.
        make: takes the `(u, y)` records, the binary one first, and the `(lower, upper)` limits
            in volts, and returns `step(u_applied, y, reference) -> u` for a rig at rest at zero.
            The shapes are `(1,)`, `(1,)`, `(HORIZON, 1)` and `(1,)`, with angles in radians.
            Raises ImportError if the peer is not installed.
    """

    predictive: bool
    tuning: str
    make: Callable[[Records, Limits], Step]


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def _clamped(u: float, limits: Limits) -> Array:
    """Solvers keep a bound only to their tolerance."""
    return np.array([min(max(u, limits[0]), limits[1])])


def _move_cost(horizon: int) -> Array:
    """The weight on u - u_s that sums the squared moves, when u_s is the last input."""
    difference = np.eye(horizon) - np.eye(horizon, k=-1)
    return difference.T @ difference


def _trajectory(records: Records, samples: int) -> tuple[Array, Array]:
    """The start of the binary record, as the single trajectory that a Hankel method takes.

    Each input is paired with the output after it, so that the past window ends at the newest
    measurement. The offset on the input puts constant input disturbances in the span
    of the Hankel matrix. That is integral action, without which the loop stalls in the dead zone
    about 2° short.
    """
    u, y = records[0]
    return u[:-1][:samples] + _INPUT_OFFSET, y[1:][:samples] * DEGREES


def _direct_data_driven_mpc(records: Records, limits: Limits) -> Step:
    horizon = 2 * PAST  # the shortest that its robust scheme accepts
    samples = 200  # its time grows with the record
    lead = 14  # the row of the preview that serves as its one set-point
    with _quiet():
        import direct_data_driven_mpc as ddmpc

        u_data, y_data = _trajectory(records, samples)
        controller = ddmpc.LTIDataDrivenMPCController(
            n=PAST,
            m=1,
            p=1,
            u_d=u_data,
            y_d=y_data,
            L=horizon,
            Q=_Q * np.eye(horizon),
            R=_move_cost(horizon),
            u_s=np.zeros((1, 1)),
            y_s=np.zeros((1, 1)),
            eps_max=COUNT / 2,
            lamb_alpha=_RIDGE * samples / (COUNT / 2),
            lamb_sigma=_SLACK_WEIGHT,
            U=np.array([limits], dtype=float),
            c=1.0,  # required, but unused without a constraint on the slack
            slack_var_constraint_type=ddmpc.SlackVarConstraintType.NONE,
            controller_type=ddmpc.LTIDataDrivenMPCType.ROBUST,
            use_terminal_constraints=False,
        )
    controller.set_past_input_output_data(np.zeros((PAST, 1)), np.zeros((PAST, 1)))

    def step(u_applied: Array, y: Array, reference: Array) -> Array:
        last = u_applied.reshape(1, 1)
        controller.store_input_output_measurement(last, y.reshape(1, 1) * DEGREES)
        controller.set_input_output_setpoints(last, reference[[lead]] * DEGREES)
        with _quiet():
            controller.update_and_solve_data_driven_mpc()
        return _clamped(controller.get_optimal_control_input_at_step(0)[0], limits)

    return step


def _deepctools(records: Records, limits: Limits) -> Step:
    with _quiet():
        import deepctools

        u_data, y_data = _trajectory(records, len(records[0][0]))
        controller = deepctools.deepctools(
            u_dim=1,
            y_dim=1,
            T=len(u_data),
            Tini=PAST,
            Np=HORIZON,
            ud=u_data,
            yd=y_data,
            Q=_Q * np.eye(HORIZON),
            R=_move_cost(HORIZON),
            lambda_g=_RIDGE * len(u_data) * np.eye(2 * (PAST + HORIZON)),
            lambda_y=_SLACK_WEIGHT * np.eye(PAST),
            sp_change=True,
            ineqconidx={"u": [0]},
            ineqconbd={"lbu": [limits[0]], "ubu": [limits[1]]},
            svd=True,
        )
        # Its "du" loss is the same cost, but only this one is handed over as a quadratic form.
        controller.init_RDeePCsolver(uloss="uus", opts=_IPOPT)
    u_past, y_past = np.zeros((2, PAST, 1))

    def step(u_applied: Array, y: Array, reference: Array) -> Array:
        u_past[:-1], y_past[:-1] = u_past[1:], y_past[1:]
        u_past[-1], y_past[-1] = u_applied, y * DEGREES
        last = np.full((HORIZON, 1), u_applied[0])
        plan, _, _ = controller.solver_step(u_past, y_past, last, reference * DEGREES)
        return _clamped(plan[0], limits)

    return step


def _kalman_predictor(a: Array, b: Array, c: Array) -> Callable[[Array, Array], Array]:
    """Estimates the next state and an input disturbance, which takes up the dead zone.

    The input applied over the last step acts only over the next, so the next state is known
    before the command is chosen, and the delay needs no state of its own.
    """
    a = np.block([[a, b], [np.zeros_like(c), np.ones((1, 1))]])
    b, c = np.append(b, 0.0), np.append(c, 0.0)
    process, noise = np.diag([0.0] * (len(a) - 1) + [_DRIFT**2]), COUNT**2 / 12
    covariance = solve_discrete_are(a.T, c[:, None], process, noise)
    gain = a @ covariance @ c / (c @ covariance @ c + noise)
    transition, state = a - np.outer(gain, c), np.zeros(len(a))

    def predict(u_applied: Array, y: Array) -> Array:
        state[:] = transition @ state + b * u_applied + gain * y
        return state

    return predict


def _do_mpc(records: Records, limits: Limits) -> Step:
    rig = TorsionRig(SAMPLE_TIME)
    a, b, c = rig.a, rig.b, rig.c * DEGREES
    predict = _kalman_predictor(a, b, c)
    with _quiet():
        import casadi
        import do_mpc

        model = do_mpc.model.Model("discrete")
        x = model.set_variable("_x", "x", (len(a), 1))
        u = model.set_variable("_u", "u")
        target = model.set_variable("_tvp", "target")
        disturbance = model.set_variable("_tvp", "disturbance")
        model.set_rhs("x", a @ x + b @ (u + disturbance))
        model.setup()

        controller = do_mpc.controller.MPC(model)
        settings = controller.settings
        settings.t_step = SAMPLE_TIME
        settings.n_horizon = HORIZON - 1  # the plan starts from the next state
        settings.nlpsol_opts = dict(_IPOPT)
        cost = _Q * (c @ x - target) ** 2
        controller.set_objective(mterm=cost, lterm=cost)
        controller.set_rterm(u=1.0)
        controller.bounds["lower", "_u", "u"], controller.bounds["upper", "_u", "u"] = limits
        template = controller.get_tvp_template()
        controller.set_tvp_fun(lambda _: template)
        controller.setup()
        controller.set_initial_guess()

    # `make_step` spends most of its time looking up names and logging. Setting `opt_p_num` and
    # calling `solve` is the documented way round it, so the names are looked up once, here.
    parameters, solution = controller.opt_p_num, controller.opt_x_num
    at_state, at_last, at_target, at_disturbance = (
        np.array(parameters.f[name])
        for name in ("_x0", "_u_prev", np.s_["_tvp", :, "target"], np.s_["_tvp", :, "disturbance"])
    )
    (at_command,) = solution.f["_u", 0, 0]
    values = np.zeros(parameters.size)

    def step(u_applied: Array, y: Array, reference: Array) -> Array:
        state = predict(u_applied, y * DEGREES)
        values[at_state], values[at_disturbance] = state[:-1], state[-1]
        values[at_last], values[at_target] = u_applied, reference[:, 0] * DEGREES
        parameters.master = casadi.DM(values)
        controller.solve()
        return _clamped(float(solution.master[at_command]), limits)

    return step


def _pyadrc(records: Records, limits: Limits) -> Step:
    import pyadrc

    controller = pyadrc.FeedbackTF(
        order=1, delta=SAMPLE_TIME, b0=2.0, w_cl=6.0, k_eso=4.0, m_lim=limits
    )

    def step(u_applied: Array, y: Array, reference: Array) -> Array:
        return np.array([controller(y.item(), reference.item(0))])

    return step


PEERS: dict[str, Peer] = {
    "direct-data-driven-mpc": Peer(
        predictive=True,
        tuning=(
            "Its robust scheme without terminal constraints, on 200 samples of the binary record "
            "with an input offset for integral action, with our past and weights, solved through "
            "CVXPY. It needs a horizon of twice the past, so 30, and takes one set-point in place "
            "of a preview, so it gets the reference 15 steps ahead."
        ),
        make=_direct_data_driven_mpc,
    ),
    "deepctools": Peer(
        predictive=True,
        tuning=(
            "Robust DeePC on the whole binary record with an input offset for integral action, "
            "reduced by its SVD to 70 columns. It has our past, horizon, weights and preview, "
            "and IPOPT is set for a QP."
        ),
        make=_deepctools,
    ),
    "do-mpc": Peer(
        predictive=True,
        tuning=(
            "The true linear model and a Kalman filter for the state and an input disturbance, "
            "with our horizon, weights and preview. IPOPT is warm-started, set for a QP and "
            "called through `solve`, which skips the bookkeeping of the usual `make_step`."
        ),
        make=_do_mpc,
    ),
    "pyadrc": Peer(
        predictive=False,
        tuning=(
            "First-order ADRC in its minimum-footprint form, with b0 = 2 rad/(V·s), a bandwidth "
            "of 6 rad/s and an observer four times as fast, from a grid search. It has no "
            "horizon, weights or preview, and meets the limits by clamping."
        ),
        make=_pyadrc,
    ),
}
