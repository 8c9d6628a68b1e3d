"""Subspace predictive control in velocity form, with or without compensation of the actuator."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import FLOAT, Array, numbers, sample, widened
from ddeso_core.control import problem, stability
from ddeso_core.control.compensation import Compensation
from ddeso_core.control.law import Law
from ddeso_core.control.parking import FAR
from ddeso_core.control.rejection import Gate
from ddeso_core.control.repeats import Repeats
from ddeso_core.copying import Rebuilt
from ddeso_core.errors import ConfigError, DataError, UnstableTuningWarning, suggest
from ddeso_core.estimation.observer import Estimate
from ddeso_core.model import Model, require_model


class Command(NamedTuple):
    """The controller's answer at one step."""

    u: Array
    """(inputs,): always within the input limits, and within the move limit where both can hold."""
    status: str
    """`optimal`, `constrained` (a limit shaped the plan), `parked` (held still at rest),
    `filling` (the history is not yet full, so the input is held), `fallback` (the solver
    failed, so the plan that ignores the limits was clamped), or from a `Loop` also `lost` (the
    rig no longer answers) or `oscillating` (the loop is unstable), both with the safe input."""
    compensation: str
    """The mode really used: `off` whenever no estimate is given, and `pid` from a PID."""


class Controller(Rebuilt):
    """Plans the effective input over the model's horizon, and commands the first move.

    Weights and limits take a scalar or one value per channel, and weights also a matrix.

    Args:
        model: from `identify` or `Model.load`.
        output_weight: cost per squared unit of tracking error. An output with none only helps
            the prediction, and the reference may leave it out.
        move_weight: cost per squared unit of change in the input.
        input_limits: `(lower, upper)` on the command, or None.
        move_limit: the largest change of the command in one step, or None.
        compensation: `off` is plain SPC, `paper` feeds the change of d̂ to the prediction, and
            `learned` commands through the inverse of the observer's actuator.
        terminal: `cost` adds the Riccati cost of all steps after the horizon, and `set` also
            asks, softly, to end where the limits can be kept for ever.
        output_limits: soft `(lower, upper)` on the outputs, or None.
        damping_weight: cost per squared unit of an output's change in one step, as one value for
            each. It damps an output that has no reference, such as a crane's swing.
        solver: `osqp` or `daqp`, for the steps on which a limit binds.
        peak_sensitivity: in the mode `learned`, answers loads as fast as this bound on the
            sensitivity allows. With None, they meet only the plan's integral action.
        learn_repeats: in the mode `learned`, whether a smooth reference that repeats is tracked
            better in every cycle.

    Attributes:
        fallbacks: steps so far on which the solver failed.

    Raises:
        ConfigError: a setting is out of range. An unstable one only warns.
    """

    looks_ahead = True

    def __init__(
        self,
        model: Model,
        output_weight: ArrayLike = 10.0,
        move_weight: ArrayLike = 0.1,
        input_limits: tuple[ArrayLike, ArrayLike] | None = None,
        move_limit: ArrayLike | None = None,
        compensation: str = "learned",
        terminal: str = "none",
        *,
        output_limits: tuple[ArrayLike, ArrayLike] | None = None,
        damping_weight: ArrayLike = 0.0,
        solver: str = "osqp",
        peak_sensitivity: float | None = None,
        learn_repeats: bool = True,
    ) -> None:
        self._model = require_model(model)
        self._inputs, self._outputs = inputs, _ = model.inputs, model.outputs
        layout = problem.Layout(model)
        self._x = np.zeros(layout.size)
        self._x[layout.one] = 1
        self._attached()
        self._zeros = self._pushes = self._earlier_pushes = [0.0] * inputs
        self._ones = self._gains = self._earlier_gains = [1.0] * inputs
        self._identity = self.actuators = Actuators.identity(inputs)
        self._inverse = Compensation(model)
        self.fallbacks, self._repeats = 0, Repeats(model)
        self._holding, self._disturbed = model.holding(), False
        self._unseen = FAR * model.rest_tolerance[model.unmoved]
        self._u: list[float] = []
        self._adopt(
            {
                "output_weight": output_weight,
                "move_weight": move_weight,
                "damping_weight": damping_weight,
                "input_limits": input_limits,
                "move_limit": move_limit,
                "output_limits": output_limits,
                "compensation": compensation,
                "terminal": terminal,
                "solver": solver,
                "peak_sensitivity": peak_sensitivity,
                "learn_repeats": learn_repeats,
            }
        )
        self.reset()

    def _attach(self) -> None:
        model, x = self._model, self._x
        layout, width = problem.Layout(model), model.inputs + model.outputs
        end = layout.history.stop
        self._history, self._previous = x[:end], x[layout.previous]
        self._older, self._newer = x[: end - width], x[width:end]
        self._newest = x[end - width : layout.mismatch_change.stop]
        self._ends = x[layout.lowest.start : layout.highest.stop]
        self._preview = x[layout.preview].reshape(model.horizon, -1)
        self._flat_reference = x[layout.reference]
        self._reference = self._flat_reference.reshape(model.horizon, model.outputs)
        self.asked, self._last_reference = self._reference[0], self._reference[-1]

    def retune(self, **changes: Any) -> None:
        """Changes settings between two steps: all of them, or none.

        Args:
            **changes: any of the constructor's arguments but `model`.

        Raises:
            ConfigError: a setting is unknown or out of range.
        """
        known = self.law.settings
        for name in changes:
            if name not in known:
                raise ConfigError(f"There is no setting '{name}'. {suggest(name, known)}")
        self._adopt(known | changes)

    def _adopt(self, settings: dict[str, Any]) -> None:
        """Swaps the law, and keeps the history."""
        law = Law.build(self._model, settings)
        radius = None if law.stable else stability.spectral_radius(self._model, law.plan)
        if not law.stable:
            warnings.warn(
                f"This tuning is unstable on the identified predictor: its spectral radius is "
                f"{radius:.4f}. Try terminal 'cost', a longer horizon, or "
                "`ddeso tune`.",
                UnstableTuningWarning,
                stacklevel=3,
            )
        self.law, self._radius = law, radius
        self._gate = law.rejection and Gate(law.rejection, law.programme.layout.state)
        self._inverse.rest.heed(law.tuning.controlled)
        self._repeats.heed(law.tuning.controlled if settings["learn_repeats"] else [])
        self._use(self.actuators)

    @property
    def model(self) -> Model:
        """The model that the controller was made for."""
        return self._model

    @property
    def vector(self) -> Array:
        """The programme's x at the last step."""
        return self._x

    @property
    def spectral_radius(self) -> float:
        """Of the loop without limits on the identified predictor; stable below 1."""
        if self._radius is None:
            self._radius = stability.spectral_radius(self._model, self.law.plan)
        return self._radius

    @property
    def compensation(self) -> str:
        """The mode. Setting it while running does not bump the effective input."""
        return self.law.tuning.compensation

    @compensation.setter
    def compensation(self, mode: str) -> None:
        self.retune(compensation=mode)

    def restart(self) -> None:
        """Does nothing: the plan has no integral that could wind up before the rig is driven."""

    def reset(self) -> None:
        """Empties the history, as after a gap in the samples."""
        self._seen, self._warm = 0, False
        self._u = []
        self._v: list[float] = []
        self._d_hat: list[float] | None = None
        self._mode, self._pushes, self._gains = "off", self._zeros, self._ones
        self._inverse.reset()
        self._repeats.reset()
        if self._gate:
            self._gate.reset()
        self._use(self._identity)

    def step(
        self,
        u_applied: ArrayLike,
        y: ArrayLike,
        reference: ArrayLike,
        estimate: Estimate | None = None,
    ) -> Command:
        """The command that follows the measurement `y`.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.
            reference: `(outputs,)`, or `(rows, outputs)` for the outputs from the next step on.
                The last row holds to the end of the horizon.
            estimate: the observer's for this step. Without one, this is plain SPC.

        Returns:
            The input to apply next, with a status that says how it was found.

        Raises:
            DataError: a value has the wrong shape or is not finite. Nothing has then changed.
        """
        u = sample(u_applied, self._inputs, "u_applied")
        outputs = sample(y, self._outputs, "y")
        self.aim(reference)
        return self.act(u, outputs, estimate)

    def act(self, u: list[float], outputs: list[float], estimate: Estimate | None) -> Command:
        """The rest of `step`, for a sample that has been checked and a reference from `aim`."""
        mode, mismatch_change = self._take(estimate, outputs)

        if mode == "learned" and self._repeats.controlled:
            self._repeats.take(u, outputs, self._reference)
        v = self._push(u, outputs, mismatch_change, mode)
        if self._seen < self._model.past and not self._warm:
            return Command(self.law.clamped(u, u), "filling", mode)
        amendment = self._gate.amendment(self._history) if self._gate else ()
        for i, more in enumerate(amendment):  # the plan starts there, so that it keeps the limits
            self._previous[i] = v[i] + more
        move, status = self.law.solver.first_move(self._x)
        for i, more in enumerate(amendment):  # a planned zero stays exactly zero
            move[i] = -v[i] if move[i] == -(v[i] + more) else move[i] + more
        if status == "fallback":
            self.fallbacks += 1
        if mode == "learned":
            inverse, set_point = self._inverse, self.asked.tolist()
            if set_point != self._last_reference.tolist() or self._disturbed:
                inverse.rest.reset()
            foreseen = estimate.foreseen if estimate else ()
            wanted = inverse.command(self.actuators, self._x, v, move, outputs, set_point, foreseen)
            if inverse.parked and status == "optimal":
                status = "parked"
            if inverse.pushes != self._pushes or inverse.gains != self._gains:
                self._set_pushes(inverse.pushes, inverse.gains)
        else:
            wanted = [now + change for now, change in zip(v, move, strict=False)]
        return Command(self.law.clamped(wanted, u), status, mode)

    def observe(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a step whose command is no longer needed, so that the history has no gap.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.

        Raises:
            DataError: a value has the wrong shape or is not finite. Nothing has then changed.
        """
        u, outputs = sample(u_applied, self._inputs, "u_applied"), sample(y, self._outputs, "y")
        if self._mode == "learned" and self._repeats.controlled:
            self._repeats.take(u, outputs, None)
        self._push(u, outputs, self._zeros, self.compensation)

    def _push(
        self, u: list[float], y: list[float], mismatch_change: list[float], mode: str
    ) -> list[float]:
        """Adds a step to the history, and returns its effective input."""
        v, moves, pushes, gains, before = [], [], self._pushes, self._gains, self._v
        for i, chain in enumerate(self.actuators):
            v.append(now := chain.effective(u[i]) * gains[i] - pushes[i])
            moves.append(now - before[i] if before else 0.0)
        if self._inverse.leads:
            y = [seen - lead for seen, lead in zip(y, self._inverse.leads, strict=False)]
        if not self._seen:
            self._warm = mode == "learned"
            moves = self._start(u, y, v) if self._warm else moves
        self._older[...] = self._newer
        self._newest[:] = moves + y + v + mismatch_change
        self._u, self._v, self._earlier_pushes, self._earlier_gains = u, v, pushes, gains
        self._seen += 1
        return v

    def _start(self, u: list[float], y: list[float], v: list[float]) -> list[float]:
        """Fills the history as if the rig had rested where it is. Returns the moves to `v`.

        An input that is idle or at a limit says nothing of what holds the rig. The model does.
        """
        self._history.reshape(self._model.past, -1)[:] = self._zeros + y
        load, spring = self._holding
        still = (load + spring @ y).tolist()
        idle = self._model.actuator.effective(u) == 0
        return [
            now - rest if off or command in limits[:2] else 0.0
            for command, now, rest, off, limits in zip(
                u, v, still, idle, self.law.limits, strict=True
            )
        ]

    def aim(self, reference: ArrayLike) -> None:
        """Takes the reference for the next `act`. Raises DataError as `step` does."""
        rows = reference
        if type(rows) is not np.ndarray or rows.dtype is not FLOAT:
            rows = numbers(rows, "reference")
        horizon, outputs = shape = self._reference.shape
        if rows.shape != shape:
            rows = self.for_all_outputs(rows)
        if rows.shape == shape or rows.shape == (outputs,) or (rows.shape == () and outputs == 1):
            self._reference[...] = rows
        elif rows.ndim == 2 and len(rows) and rows.shape[1] == outputs:
            self._reference[: len(rows)] = rows[:horizon]
            self._reference[len(rows) :] = rows[-1]
        else:
            raise DataError(
                f"reference has shape {rows.shape}. It must be ({outputs},) or (rows, {outputs})."
            )
        if not math.isfinite(self._flat_reference.dot(self._flat_reference)):
            raise DataError("reference is not finite. Give a number for every output.")

    def foresee(self, changes: Array) -> None:
        """Takes `(rows, unmoved outputs)`: how each will differ from its value at the next `act`.

        The last row holds, and so does all this until the next call.
        """
        self._preview[: len(changes)] = changes[: len(self._preview)]
        self._preview[len(changes) :] = changes[-1]
        self._disturbed = bool((np.abs(self._preview) > self._unseen).any())

    def for_all_outputs(self, reference: Array) -> Array:
        """A reference may leave out the outputs that have no weight. This fills them in."""
        controlled = self.law.tuning.controlled
        if len(controlled) == self._outputs:
            return reference
        return widened(np.atleast_1d(reference), controlled, self._outputs)

    def _take(self, estimate: Estimate | None, y: list[float]) -> tuple[str, list[float]]:
        """Adopts what the mode uses of the estimate. Returns the mode, and the change of d̂."""
        mode, actuator, d_hat = self.law.tuning.compensation, self._identity, None
        if estimate is None:
            mode = "off"
        elif not isinstance(estimate, Estimate):
            raise DataError("estimate must be what Observer.update returned, whole, or None.")
        elif mode == "learned":
            actuator = estimate.actuator
        elif mode == "paper" and estimate.ready:
            d_hat = sample(estimate.d_hat, self._inputs, "d_hat")
        if mode != self._mode:
            self._mode = mode
            self._inverse.release()
            self._repeats.reset()
            if estimate and mode == "learned" and len(actuator) == self._inputs:
                self._inverse.start(actuator, y, estimate.foreseen)
            self._earlier_pushes = self._pushes = self._inverse.pushes
            self._earlier_gains = self._gains = self._inverse.gains
            self._use(actuator)
        elif actuator is not self.actuators:
            if [chain.change for chain in actuator] != [chain.change for chain in self.actuators]:
                self._rescale(actuator, y)
            self._repeats.restart()
            self._use(actuator)
        before, self._d_hat = self._d_hat, d_hat
        if d_hat is None or before is None:
            return mode, self._zeros
        return mode, [now - then for now, then in zip(d_hat, before, strict=True)]

    def _rescale(self, actuator: Actuators, y: list[float]) -> None:
        """The rig has changed some steps ago. The command goes on from where it is: no bump."""
        inverse = self._inverse
        inverse.rescale(actuator, y)
        ratios = np.divide(inverse.gains, self._gains)
        self._history.reshape(self._model.past, -1)[:, : self._inputs] *= ratios
        shifts = np.subtract(inverse.pushes, self._pushes)
        self._earlier_pushes = np.add(self._earlier_pushes, shifts).tolist()
        self._earlier_gains = np.multiply(self._earlier_gains, ratios).tolist()
        self._pushes, self._gains = inverse.pushes, inverse.gains

    def _use(self, actuator: Actuators) -> None:
        """Past moves stay as they were: a new map changes no history, and so causes no kick."""
        if len(actuator) != self._inputs:
            raise DataError(f"The estimate is for {len(actuator)} inputs, not {self._inputs}.")
        self.actuators = actuator
        limits = np.nan_to_num(np.array(self.law.limits)[:, :2].T, posinf=0, neginf=0)
        self._reach = actuator.effective(limits).ravel().tolist()
        self._set_pushes(self._pushes, self._gains)
        last = zip(actuator, self._u, self._earlier_gains, self._earlier_pushes, strict=False)
        self._v = [chain.effective(u) * gain - push for chain, u, gain, push in last]

    def _set_pushes(self, pushes: list[float], gains: list[float]) -> None:
        """The plan has only that part of the input's range which the pushes leave."""
        self._pushes, self._gains = pushes, gains
        ends = zip(self._reach, gains * 2, pushes * 2, strict=False)
        self._ends[:] = [end * gain - push for end, gain, push in ends]
