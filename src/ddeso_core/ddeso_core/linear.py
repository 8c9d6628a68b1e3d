"""The controller without its limits, and the rig, as linear systems for other tools."""

from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control.controller import Controller
from ddeso_core.errors import ConfigError
from ddeso_core.loop import Loop
from ddeso_core.model import Model, require_model

FURTHEST = 1e6  # a zero beyond this is one at infinity, which rounding has moved
SINGULAR = 1e-8  # of a matrix's largest singular value


class LinearSystem(NamedTuple):
    """x(k+1) = A x(k) + B u(k) and y(k) = C x(k) + D u(k). `control.ss(*system)` takes it.

    Attributes:
        a: `(states, states)`.
        b: `(states, inputs)`.
        c: `(outputs, states)`.
        d: `(outputs, inputs)`.
        dt: the sample time, in seconds.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    dt: float

    @property
    def poles(self) -> Array:
        """As values of z, the slowest first."""
        poles = np.linalg.eigvals(self.a)
        return poles[np.argsort(-np.abs(poles))]

    @property
    def zeros(self) -> Array:
        """The finite transmission zeros, as values of z."""
        from scipy.linalg import block_diag, eigvals

        states, (outputs, inputs) = len(self.a), self.d.shape
        whole = np.block([[self.a, self.b], [self.c, self.d]])
        whole[states:] /= np.linalg.norm(whole[states:], axis=1, keepdims=True) + 1e-300
        whole[:, states:] /= np.linalg.norm(whole[:, states:], axis=0) + 1e-300
        shift = block_diag(np.eye(states), np.zeros_like(self.d))
        # Any square mix of the channels has the system's zeros, and others that fail the last test.
        count, random = min(inputs, outputs), np.random.default_rng(0)
        left, right = (
            block_diag(np.eye(states), np.linalg.qr(random.normal(size=(n, count)))[0])
            for n in (outputs, inputs)
        )
        zeros = eigvals(left.T @ whole @ right, left.T @ shift @ right)
        zeros = zeros[np.abs(zeros) < FURTHEST]
        sizes = np.linalg.svd(whole - zeros[:, None, None] * shift, compute_uv=False)
        return np.real_if_close(np.sort(zeros[sizes[:, -1] < SINGULAR * sizes[:, 0]]))


def linear_rig(model: Model) -> LinearSystem:
    """The rig behind its actuator, with the fewest states that predict about as well as all.

    Args:
        model: from `identify` or `Model.load`.

    Returns:
        The system from the effective input to the output. Both count from a point of rest.

    Raises:
        ConfigError: `model` is not a `Model`.
    """
    a, b, c = (matrix.copy() for matrix in require_model(model).low_order.undelayed()[:3])
    return LinearSystem(a, b, c, np.zeros((model.outputs, model.inputs)), model.sample_time)


def linear_controller(controller: Controller | Loop, *, at_rest: bool = False) -> LinearSystem:
    """The controller while no limit binds, without its inverse of the actuator or learned loads.

    Args:
        controller: a `Controller`, or the `Loop` that holds one.
        at_rest: whether to give the calmer law that holds while no load changes.

    Returns:
        The system from the p targets and then the p outputs, to the m effective inputs. Each
        target is held over the horizon. The feedback's sign is included.

    Raises:
        ConfigError: it is not a controller, or its mode is `paper`.
    """
    own = getattr(controller, "controller", controller)
    if not isinstance(own, Controller):
        raise ConfigError(f"Give a Controller or a Loop, not a {type(controller).__name__}.")
    if own.compensation == "paper":
        raise ConfigError("The mode 'paper' feeds back its observer too. Use 'learned' or 'off'.")
    model, programme = own.model, own.law.programme
    m, p, past = model.inputs, model.outputs, model.past
    on_moves, on_outputs = (
        part.reshape(m, past, -1).swapaxes(0, 1)[::-1]  # by their age
        for part in np.hsplit(own.law.gains[0 if at_rest else -1], [past * m])
    )
    # v(k) = Σ back[j] v(k-1-j) + Σ forward[j] (r, y)(k-j), in the observer's canonical form.
    back = np.diff(np.concatenate([-np.eye(m)[None], on_moves, np.zeros((1, m, m))]), axis=0)
    forward = np.zeros((past + 2, m, 2 * p))
    forward[:past, :, p:] = on_outputs
    on_targets = programme.unconstrained[:m, programme.layout.reference]
    forward[0, :, :p] = on_targets.reshape(m, -1, p).sum(axis=1)
    a = np.eye((past + 1) * m, k=m)
    a[:, :m] = back.reshape(-1, m)
    b = (forward[1:] + back @ forward[0]).reshape(-1, 2 * p)
    return LinearSystem(a, b, np.eye(m, len(a)), forward[0], model.sample_time)
