"""The whole step in one place: forecast, estimate, law with its compensation, and fault monitor."""

import math
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import FLOAT, Array, numbers, per_channel, sample
from ddeso_core.control.controller import Command, Controller
from ddeso_core.control.monitor import FaultMonitor
from ddeso_core.control.pid import Pid
from ddeso_core.errors import ConfigError, DataError
from ddeso_core.estimation.observer import SWITCHES, Estimate, Observer
from ddeso_core.forecaster import Forecaster, Limits
from ddeso_core.model import Model


def is_engaged(elapsed: int, engage_at: float, sample_time: float) -> bool:
    """Whether the controller gets the estimate, after `elapsed` steps under control."""
    return elapsed >= round(min(engage_at / sample_time, 2**62))


def previewed(model: Model, preview: ArrayLike, y: ArrayLike) -> Array:
    """How the outputs that no input moves will differ from `y`. Raises DataError for bad rows."""
    rows, names = numbers(preview, "preview"), np.array(model.signals.output_names)[model.unmoved]
    rows = rows[:, None] if rows.ndim == 1 == len(names) else rows
    if not len(names):
        raise DataError("The inputs move every output of this model, so none can have a preview.")
    if rows.ndim != 2 or rows.shape[1] != len(names) or not (rows.size and np.isfinite(rows).all()):
        raise DataError(
            f"preview must be finite rows, with a value for {', '.join(names)} in each."
        )
    return np.asarray(rows - np.asarray(y)[model.unmoved])


class Loop:
    """Takes each sample of a rig, and gives the next command.

    Weights and limits take a scalar or one value per channel, and weights also a matrix.

    Args:
        model: from `identify` or `Model.load`.
        output_weight: cost per squared unit of tracking error.
        move_weight: cost per squared unit of change in the input.
        input_limits: `(lower, upper)` on the command, or None.
        move_limit: the largest change of the command in one step, or None.
        compensation: `learned`, `paper` or `off`, as for `Controller`.
        terminal: `none`, `cost` or `set`, as for `Controller`.
        output_limits: soft `(lower, upper)` on the outputs, or None.
        damping_weight: cost per squared unit of an output's change in one step, as one value for
            each. It damps an output that has no reference, such as a crane's swing.
        solver: `osqp` or `daqp`, for the steps on which a limit binds.
        peak_sensitivity: the bound within which loads are answered, as for `Controller`.
        adapt: whether the observer follows changes of the actuator.
        learn_loads: whether it looks for periodic loads and drifts.
        follow_rig: whether it follows changes of the rig's gain and dynamics.
        learn_repeats: whether a smooth reference that repeats is tracked better in every cycle.
        stop_when_lost: whether to give up once the rig no longer answers. That takes input limits.
        safe_input: the command from then on, until `reset`. It is clamped to the limits.
        engage_at: seconds of plain SPC before the compensation starts.
        forecast: whether a single target is forecast from its past. Otherwise it is held.
        forecast_limits: `(lower, upper)` on the outputs, which a forecast stays well within.

    Attributes:
        estimate: the `Estimate` of the last sample, or None before the first.
        observer: the loop's `Observer`.
        controller: its `Controller`.
        elapsed: steps under control so far, from which `engage_at` counts.
        used_estimate: whether the controller got the estimate at the last step.
        reference: the rows, or the one target, that the last step planned for.
        forecaster: makes those rows from single targets.

    Raises:
        ConfigError: a setting is out of range. An unstable one only warns.
    """

    observer: Observer | None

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
        adapt: bool = True,
        learn_loads: bool = True,
        follow_rig: bool = True,
        learn_repeats: bool = True,
        stop_when_lost: bool = True,
        safe_input: ArrayLike = 0.0,
        engage_at: float = 0.0,
        forecast: bool = True,
        forecast_limits: Limits = None,
    ) -> None:
        settings = output_weight, move_weight, input_limits, move_limit, compensation, terminal
        controller = Controller(
            model,
            *settings,
            output_limits=output_limits,
            damping_weight=damping_weight,
            solver=solver,
            peak_sensitivity=peak_sensitivity,
            learn_repeats=learn_repeats,
        )
        observer = Observer(model, adapt=adapt, learn_loads=learn_loads, follow_rig=follow_rig)
        self._join(
            observer, controller, engage_at, FaultMonitor(controller, stop_when_lost, safe_input)
        )
        self._forecasts = bool(forecast)
        self.forecaster.keep_within(forecast_limits)

    @classmethod
    def of(
        cls,
        observer: Observer | None,
        controller: Controller | Pid,
        engage_at: float,
        monitor: FaultMonitor | None = None,
    ) -> "Loop":
        """The loop of two parts that exist already. Without an observer, it is plain SPC."""
        loop = cls.__new__(cls)
        loop._join(observer, controller, engage_at, monitor or FaultMonitor(controller))
        return loop

    def _join(
        self,
        observer: Observer | None,
        controller: Controller | Pid,
        engage_at: float,
        monitor: FaultMonitor,
    ) -> None:
        self.monitor = monitor
        self.observer, self.controller, self._engage_at = observer, controller, _time(engage_at)
        model = controller.model
        self._inputs, self._outputs, self._period = model.inputs, model.outputs, model.sample_time
        self.estimate: Estimate | None = None
        self.elapsed, self.used_estimate, self._previews = 0, False, False
        self.forecaster, self._forecasts, self._was_live = Forecaster(model), True, False
        self.reference: Array = np.zeros(model.outputs)

    @property
    def model(self) -> Model:
        """The model that the loop was made for."""
        return self.controller.model

    @property
    def settings(self) -> dict[str, Any]:
        """Those of its law."""
        return self.controller.law.settings

    def for_all_outputs(self, reference: Array) -> Array:
        """A reference may leave out the outputs that have no weight. This fills them in."""
        return self.controller.for_all_outputs(reference)

    def step(
        self,
        u_applied: ArrayLike,
        y: ArrayLike,
        reference: ArrayLike,
        preview: ArrayLike | None = None,
    ) -> Command:
        """The command that follows the measurement `y`.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.
            reference: `(rows, outputs)` for the outputs from the next step on. The last row holds
                to the end of the horizon, and rows past it are ignored. Or `(outputs,)`, the
                present value of a live set-point, which is forecast.
            preview: `(rows, measured)`, the coming values of the outputs that no input moves, such
                as a weather forecast. Without it they are taken to stay as they are.

        Returns:
            The input to apply next, with a status that says how it was found.

        Raises:
            DataError: a value has the wrong shape or is not finite. Nothing has then changed.
        """
        u, outputs = sample(u_applied, self._inputs, "u_applied"), sample(y, self._outputs, "y")
        changes = None if preview is None else previewed(self.model, preview, outputs)
        self._aim(reference)
        if changes is not None or self._previews:
            self.foresee(changes)
        self.estimate = used = self.observer.take(u, outputs) if self.observer else None
        if self._engage_at and not is_engaged(self.elapsed, self._engage_at, self._period):
            used = None
        return self._act(u, outputs, used)

    def answer(
        self, u_applied: ArrayLike, y: ArrayLike, reference: ArrayLike, estimate: Estimate | None
    ) -> Command:
        """As `step`, with the estimate of an observer that runs elsewhere."""
        u, outputs = sample(u_applied, self._inputs, "u_applied"), sample(y, self._outputs, "y")
        self._aim(reference)
        return self._act(u, outputs, estimate)

    def foresee(self, changes: Array | None) -> None:
        """Takes what `previewed` gives, for the next `answer`."""
        self._previews = changes is not None
        if isinstance(self.controller, Controller):
            self.controller.foresee(np.zeros((1, 1)) if changes is None else changes)

    def _aim(self, reference: ArrayLike) -> None:
        rows, law = reference, self.controller
        if type(rows) is not np.ndarray or rows.dtype is not FLOAT:
            rows = numbers(rows, "reference")
        if self._outputs > 1:
            rows = law.for_all_outputs(rows)
        live = rows.ndim < 2 and rows.size == self._outputs and self._forecasts and law.looks_ahead
        if live:
            rows = self.forecaster.rows(rows if rows.ndim else rows[None])
        if not self.elapsed:  # no command has been applied yet, so there is nothing to integrate
            law.restart()
        law.aim(rows)
        if self._was_live and not live:
            self.forecaster.reset()
        self.reference, self._was_live = rows, live

    def _act(self, u: list[float], y: list[float], estimate: Estimate | None) -> Command:
        if not self.elapsed:
            self.monitor.reset()
        self.elapsed += 1
        self.used_estimate = estimate is not None and self.controller.looks_ahead
        return self.monitor.checked(u, y, self.controller.act(u, y, estimate))

    def observe(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a step whose command is not needed, so that the histories have no gap.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`.

        Raises:
            DataError: a value has the wrong shape or is not finite. Nothing has then changed.
        """
        self.controller.observe(u_applied, y)
        self.forecaster.skip()
        self.monitor.observe(u_applied, y)
        self.estimate = self.observer.update(u_applied, y) if self.observer else None

    def reset(self) -> None:
        """Empties the histories, as after a gap in the samples. What was learned stays."""
        self.controller.reset()
        self.forecaster.reset()
        self.monitor.reset()
        if self.observer:
            self.observer.reset()

    def retune(self, **changes: Any) -> None:
        """Changes settings between two steps: all of them, or none.

        Args:
            **changes: any of the constructor's arguments but `model` and `forecast_limits`.

        Raises:
            ConfigError: a setting is unknown or out of range.
        """
        engage_at = _time(changes.pop("engage_at", self._engage_at))
        forecast = changes.pop("forecast", self._forecasts)
        switches = {name: changes.pop(name) for name in SWITCHES if name in changes}
        active = changes.pop("stop_when_lost", self.monitor.active)
        safe = per_channel(changes.get("safe_input", self.monitor.safe), self._inputs, "safe_input")
        if "safe_input" not in self.controller.law.settings:
            changes.pop("safe_input", None)
        if changes:
            self.controller.retune(**changes)
        self._engage_at, self._forecasts = engage_at, bool(forecast)
        self.monitor.retune(bool(active), safe)
        for name, value in switches.items() if self.observer else ():
            setattr(self.observer, name, bool(value))

    def __copy__(self) -> "Loop":
        """A shallow copy would share the histories with its original."""
        return deepcopy(self)


def _time(engage_at: object) -> float:
    if not isinstance(engage_at, Real) or not 0 <= float(engage_at) <= math.inf:
        raise ConfigError(f"engage_at must be a number of seconds from 0 on, not {engage_at!r}.")
    return float(engage_at)
