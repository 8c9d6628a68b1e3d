"""A PID for each input, or a matrix of them, with a filtered derivative and anti-windup."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Array, limit_pair, numbers, per_channel, sample, widened
from ddeso_core.control.controller import Command
from ddeso_core.errors import ConfigError, DataError, suggest
from ddeso_core.model import Model

PID = "pid"
MATRICES = "kp", "ki", "kd"


def gain_matrix(
    value: object, name: str, inputs: int, outputs: int, controlled: list[int]
) -> Array:
    """`(inputs, outputs)`, from a matrix or from gains for the `controlled` outputs alone.

    Raises:
        ConfigError: it fits neither.
    """
    gain, matrix = numbers(value, name, ConfigError), np.zeros((inputs, outputs))
    for columns in (controlled, [*range(outputs)]):
        shape = inputs, len(columns)
        if gain.shape == shape or (1 in shape and gain.shape == (max(shape),)):
            matrix[:, columns] = gain.reshape(shape)
            return matrix
        if shape[0] == shape[1] and gain.shape in ((), (1,), shape[:1]):
            matrix[range(inputs), columns] = gain
            return matrix
    if gain.any():
        raise ConfigError(
            f"{name} does not fit {inputs} inputs and {outputs} outputs. Give a list of "
            f"{inputs} rows, one for each input, with {outputs} gains in each."
        )
    return matrix


class Gains(NamedTuple):
    """The settings of the same names, as `(inputs,)`; or `(PIDs, inputs)` for a batch of them.

    The first three may all be matrices instead, with one more index for every output.
    """

    kp: Array
    ki: Array
    kd: Array
    filter_time: Array
    derivative_weight: Array
    actuator_share: Array


class Limits(NamedTuple):
    """What binds a PID's command, as `(inputs,)`."""

    input_limits: tuple[Array, Array]
    move_limit: Array
    safe_input: Array


class PidLaw(NamedTuple):
    """All that a PID's settings give, and nothing that a run remembers.

    Attributes:
        settings: as they were given: the fields of `Gains` and `Limits`, and `outputs`.
        outputs: the number of the output that each input controls. Under matrices, those of the
            outputs that have a reference; the others' is zero.
    """

    settings: dict[str, Any]
    gains: Gains
    tuning: Limits
    outputs: list[int]

    @property
    def controlled(self) -> list[int]:
        """The outputs that have a reference."""
        return sorted(set(self.outputs))

    @property
    def read(self) -> list[int]:
        """The outputs that `Terms` takes."""
        return self.outputs if self.gains.kp.ndim == 1 else [*range(self.gains.kp.shape[1])]

    @classmethod
    def build(cls, model: Model, settings: dict[str, Any]) -> "PidLaw":
        """Raises ConfigError for a setting that is out of range."""
        m, outputs = model.inputs, list(settings["outputs"])
        if not outputs or not all(j in range(model.outputs) for j in outputs):
            raise ConfigError(f"outputs must be among the model's {model.outputs}.")
        own = [numbers(settings[name], name, ConfigError) for name in MATRICES]
        if any(gain.ndim == 2 for gain in own):
            own = [
                gain_matrix(settings[name], name, m, model.outputs, outputs) for name in MATRICES
            ]
        elif len(outputs) != m:
            raise ConfigError(f"outputs must give one of the model's for each input: {m}.")
        else:
            own = [per_channel(settings[name], m, name) for name in MATRICES]
        gains = Gains(*own, *(per_channel(settings[name], m, name) for name in Gains._fields[3:]))
        if not all(np.isfinite(each).all() for each in gains) or (gains.filter_time < 0).any():
            raise ConfigError("A PID's gains must be finite, and its filter_time not negative.")
        step = settings["move_limit"]
        step = per_channel(np.inf if step is None else step, m, "move_limit")
        if (step <= 0).any():
            raise ConfigError("move_limit must be positive, or None for no limit.")
        limits = limit_pair(settings["input_limits"], m, "input_limits")
        safe = np.clip(per_channel(settings["safe_input"], m, "safe_input"), *limits)
        return cls(deepcopy(settings), gains, Limits(limits, step, safe), outputs)


class Terms:
    """The PID's arithmetic and memory, for one PID on a rig or a batch of them in tuning.

    It starts as if it had been giving the command `holding`.

    Attributes:
        integral: the integral term, in the input's unit. Without `ki` it is the safe input.
        integrates: which inputs have a `ki`.
        clamped: which of the last commands a limit held back.
    """

    def __init__(self, model: Model, gains: Gains, limits: Limits, holding: Array) -> None:
        period = model.sample_time
        self._gains, self._limits = gains, limits
        self._ki, self._kd = gains.ki * period, gains.kd / period
        self._is_matrix = gains.kp.ndim > gains.filter_time.ndim
        self.integrates = gains.ki.any(axis=-1) if self._is_matrix else gains.ki != 0
        self._fresh = period / (period + gains.filter_time)
        idle = model.actuator.effective(limits.safe_input) - limits.safe_input
        self._chains = [
            (i, chain.inverse, float(idle[i]))
            for i, chain in enumerate(model.actuator)
            if gains.actuator_share[..., i].any()
        ]
        self._slews = bool(np.isfinite(limits.move_limit).any())
        plain = model.actuator.effective(holding) - idle
        plain = holding + gains.actuator_share * (plain - holding)
        self.integral = np.where(self.integrates, plain, limits.safe_input)
        self.clamped = np.zeros(gains.filter_time.shape, bool)
        self.forget_slope()

    def forget_slope(self) -> None:
        """The next sample does not follow on the last, so their difference is no slope."""
        self._slope = np.zeros(self._gains.filter_time.shape)
        self._seen: Array | None = None

    def command(self, u: Array, y: Array, reference: Array) -> Array:
        """The next command, from the last one and each loop's output and reference."""
        gains, (low, high) = self._gains, self._limits.input_limits
        error, through = reference - y, np.dot if self._is_matrix else np.multiply
        seen = gains.derivative_weight * through(self._kd, reference) - through(self._kd, y)
        if self._seen is not None:
            self._slope += self._fresh * (seen - self._seen - self._slope)
        self._seen, growth = seen, through(self._ki, error)
        wanted = through(gains.kp, error) + self.integral + self._slope
        for i, inverse, shift in self._chains:
            plain = wanted[..., i : i + 1]
            undone = np.array([inverse(v + shift) for v in plain.ravel().tolist()])
            plain += gains.actuator_share[..., i : i + 1] * (undone.reshape(plain.shape) - plain)
        command, step = wanted, self._limits.move_limit
        if self._slews:
            command = np.minimum(np.maximum(command, u - step), u + step)
        command = np.minimum(np.maximum(command, low), high)
        # The integral stops while it would push further into a limit.
        excess = wanted - command
        self.integral = self.integral + growth * (excess * growth <= 0)
        self.clamped = excess != 0
        return command


def is_pid(settings: dict[str, Any]) -> bool:
    """Whether these settings of a law, as a command announces them, are a PID's."""
    return "kp" in settings


def frequency_response(gains: Gains, sample_time: float, z: Array) -> Array:
    """`(..., points, inputs)`: from each loop's output to minus its command, without limits."""
    kp, ki, kd, lag = (gain[..., None, :] for gain in gains[:4])
    change = (1 - 1 / z)[:, None]
    return kp + ki * (sample_time / (z - 1))[:, None] + kd * change / (sample_time + lag * change)


class Pid:
    """Stands where a `Controller` does, and needs no estimate.

    It acts on the reference's present value, so that is not forecast. Rows begin at the next step,
    so there that value is the one that the rows of an earlier step gave.
    """

    compensation, fallbacks, looks_ahead = "off", 0, False
    spectral_radius = float("nan")
    _terms: Terms | None

    def __init__(self, model: Model, settings: dict[str, Any]) -> None:
        self.model, self.law, self.actuators = model, PidLaw.build(model, settings), model.actuator
        self.restart()

    @property
    def asked(self) -> Array:
        """`(outputs,)`: the reference of the next step, or zeros if none is known."""
        return self._coming[0] if len(self._coming) else np.zeros(self.model.outputs)

    def retune(self, **changes: Any) -> None:
        """Changes settings between two steps, all or none, and keeps the integral."""
        known = self.law.settings
        for name in changes:
            if name not in known:
                raise ConfigError(f"A PID has no setting '{name}'. {suggest(name, known)}")
        if known | changes != known:
            self.law = PidLaw.build(self.model, known | changes)
            if self._terms:
                before, safe = self._terms.integral, self.law.tuning.safe_input
                self._terms = self._started(safe)
                self._terms.integral = np.where(self._terms.integrates, before, safe)

    def restart(self) -> None:
        """Forgets the integral too. It starts again from the input that the rig then has."""
        self._terms = None
        self.reset()

    def reset(self) -> None:
        """Forgets the last samples, as after a gap. The integral stays."""
        self._coming = np.zeros((0, self.model.outputs))
        if self._terms:
            self._terms.forget_slope()

    def observe(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a step that gets no command. Raises DataError as `step` does."""
        sample(u_applied, self.model.inputs, "u_applied")
        sample(y, self.model.outputs, "y")
        self._coming = self._coming[1:]
        if self._terms:
            self._terms.forget_slope()

    def for_all_outputs(self, reference: Array) -> Array:
        """A reference may leave out the outputs that no PID controls. This fills them in."""
        return widened(np.atleast_1d(reference), self.law.controlled, self.model.outputs)

    def aim(self, reference: ArrayLike) -> None:
        """As `Controller.aim`. A single row is a target, which holds from now on."""
        rows, p = self.for_all_outputs(numbers(reference, "reference")), self.model.outputs
        if rows.ndim < 2 and rows.size == p:
            rows = rows.reshape(1, p)
        if rows.ndim != 2 or not len(rows) or rows.shape[1] != p:
            raise DataError(f"reference has shape {rows.shape}. It must be ({p},) or (rows, {p}).")
        if not np.isfinite(rows := rows[: max(self.model.horizon, 2)]).all():
            raise DataError("reference is not finite. Give a number for every output.")
        self._present = self._coming[0] if len(rows) > 1 and len(self._coming) else rows[0].copy()
        self._coming = rows.copy()

    def act(self, u: list[float], outputs: list[float], estimate: object) -> Command:
        """As `Controller.act`."""
        applied, paired = np.array(u), self.law.read
        self._terms = self._terms or self._started(applied)
        with np.errstate(over="ignore", invalid="ignore"):
            command = self._terms.command(applied, np.take(outputs, paired), self._present[paired])
        if not np.isfinite(command).all():
            self.restart()
            return Command(self.law.tuning.safe_input.copy(), "fallback", PID)
        return Command(command, "constrained" if self._terms.clamped.any() else "optimal", PID)

    def _started(self, holding: Array) -> Terms:
        return Terms(self.model, self.law.gains, self.law.tuning, holding)
