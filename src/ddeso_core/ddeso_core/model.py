"""Everything that identification learns about a rig."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np

from ddeso_core import files, model_file
from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.errors import ConfigError, ModelError
from ddeso_core.estimation.projection import Gain
from ddeso_core.identification.dynamics import Dynamics
from ddeso_core.identification.predictors import Predictor, Simulation
from ddeso_core.identification.reduction import LowOrder, reduced, toeplitz
from ddeso_core.signals import Signals, check_plant


@dataclass(frozen=True, eq=False)
class Model:
    """What `identify` has learned of a rig. `Model.load` reads one that was saved.

    Below, m counts the inputs and p the outputs. Values are in the records' own units.

    Attributes:
        past: samples that the predictors look back.
        horizon: samples that the controller plans ahead.
        observer_window: samples that the observer looks back.
        regularisation: the Tikhonov weight of the fit, on scaled signals.
        signals: the channels' names and units.
    """

    sample_time: float
    """Seconds."""
    past: int
    horizon: int
    observer_window: int
    regularisation: float
    predictor: Predictor
    """The incremental predictor, from the effective input."""
    absolute: Predictor
    """The absolute predictor, one step ahead. It sees the input's level, so it stays true far
    beyond the horizon, where the incremental one need not on noisy data."""
    phi: Array
    """(p, m): one-step prediction error per unit of constant mismatch."""
    visible: Array
    """(directions, m): the combinations of mismatch that the outputs show."""
    gain: Gain
    """L_d."""
    slow_gain: Gain
    """The same over twice the window: later, but far quieter."""
    actuator: Actuators
    """One `Chain` per input: what was found between the command and the linear part."""
    actuator_error: tuple[dict[str, tuple[float, ...]], ...]
    """For each input and kind, the standard error of each of the part's values; infinite where
    the data could not show one. The band has an entry even where there is none."""
    input_range: Array
    """(m, 2): smallest and largest input in the records."""
    estimate_noise: Array
    """(m,): standard deviation of d̂, in input units."""
    change_noise: Array
    """(m,): the same for the slow estimate's change over one window."""
    rest_tolerance: Array
    """(p,): the smallest error that the sensor can tell from zero, in output units."""
    resolution: Array
    """(p,): one count of the sensor, or zero where its noise is larger."""
    signals: Signals
    origin: tuple[str, ...] = ()
    """Where the records came from."""
    format_version: int = model_file.FORMAT_VERSION
    """Of the file."""
    noise: Array | None = None
    """(p,): the standard deviation of each output's noise in the records. Older files have none."""
    dynamics: Dynamics | None = None
    """What the predictors were worked out from. None if they were fitted to the records."""

    @property
    def inputs(self) -> int:
        """m, the number of inputs."""
        return len(self.actuator)

    @property
    def outputs(self) -> int:
        """p, the number of outputs."""
        return len(self.phi)

    @property
    def dead_zone(self) -> Array:
        """(m, 2): lower and upper edge in input units; zeros where none was found."""
        return self.actuator.bands[:, :2]

    @property
    def edge_error(self) -> Array:
        """(m, 2): standard error of each edge; infinite where the data could not show one."""
        return np.array([errors["band"][:2] for errors in self.actuator_error])

    @property
    def friction(self) -> Array:
        """(m,): the input that balances the dry friction of sliding; zero where none was found."""
        return self.actuator.friction

    @property
    def backlash(self) -> Array:
        """(m,): the whole play, in the units of the output that shows it; zero for none."""
        return self.actuator.backlash

    @property
    def slopes(self) -> Array:
        """(m, 2): the slope below and above the dead zone. Their mean is one."""
        return self.actuator.bands[:, 2:]

    @property
    def sensor_noise(self) -> Array:
        """(p,): the standard deviation of each sensor's noise, or of its rounding to counts."""
        least = np.where(self.resolution > 0, self.resolution / np.sqrt(12), self.rest_tolerance)
        return least if self.noise is None else np.maximum(least, self.noise)

    @property
    def delay(self) -> int:
        """Samples by which the outputs are known to answer later than at the next one."""
        return self.dynamics.plant.delay if self.dynamics else 0

    @cached_property
    def low_order(self) -> LowOrder:
        """The linear part with the fewest states that predict about as well as all of them."""
        if self.dynamics:
            return self.dynamics.plant
        span, samples = np.ptp(self.input_range, axis=1), max(self.past, self.horizon, 20)
        return reduced(self.absolute, span, self.sensor_noise, min(samples, 100))

    @cached_property
    def unmoved(self) -> Array:
        """(p,): whether each output is one that no input moves, such as an ambient temperature."""
        return np.asarray(~np.hstack([self.absolute.p1, self.absolute.gamma]).any(axis=1))

    def without_surroundings(self, steps: int) -> Array:
        """A matrix that takes the `unmoved` outputs, and their effect, out of so many samples."""
        if not self.unmoved.any():
            return np.eye(steps * self.outputs)
        rig, pulses = Simulation(self.absolute, (self.outputs,)), []
        rig.y[...] = np.diag(self.unmoved)
        for _ in range(steps):
            pulses.append(rig.y.T)
            rig.advance(np.zeros((self.outputs, self.inputs)))
        return np.eye(steps * self.outputs) - toeplitz(np.array(pulses))

    @property
    def kappa(self) -> float:
        """Lemma 1's κ: the gain from the mismatch's variation in a window to the error of d̂."""
        return float(np.linalg.norm(self.gain.l_u, 2))

    def estimate_bound(self, rate: float) -> float:
        """Lemma 1's ε_d = κ c σ_d, which bounds the visible part of d - d̂ on data without noise.

        Args:
            rate: σ_d, the most that the mismatch changes in one step, in input units.

        Returns:
            The bound, in input units.
        """
        return self.kappa * float(np.linalg.norm(np.arange(self.observer_window))) * rate

    def holding(self) -> tuple[Array, Array]:
        """`(load, spring)`, `(m,)` and `(m, p)`: the rig rests at y under `load + spring @ y`.

        That is the effective input. Where several would do, it is the one nearest the middle of
        the recorded range, and where none would, the one that comes closest.
        """
        own, outputs = self.absolute, self.outputs
        # At rest, the predictor says (I - Σ P2) y = Φ v + offset.
        leak = np.eye(outputs) - own.p2.reshape(outputs, -1, outputs).sum(axis=1)
        low, high = self.actuator.effective(self.input_range.T)
        middle, span = (low + high) / 2, high - low
        reach = np.where(self.unmoved, np.inf, np.abs(self.phi) @ span)
        solve = span[:, None] * np.linalg.pinv(self.phi * span / reach[:, None]) / reach
        return middle - solve @ (own.offset + self.phi @ middle), solve @ leak

    def describe_actuators(self) -> list[str]:
        """Says in words what each input's actuator does.

        Returns:
            One sentence for each input. Each size in it comes with two standard errors.
        """
        signals = self.signals
        inputs = (signals.input_names, signals.input_units, self.actuator, self.actuator_error)
        return [
            f"The actuator of {name} has {chain.describe(unit, signals.output_units, errors)}."
            for name, unit, chain, errors in zip(*inputs, strict=True)
        ]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """The linear part as x(k+1) = A x(k) + B v(k), y(k) = C x(k) + D v(k).

        v is the effective input, and both v and y count from any point at which the rig rests.
        Use it as `scipy.signal.dlti(*model.state_space(), dt=model.sample_time)`, or as
        `control.ss(*model.state_space(), model.sample_time)`. It is not minimal: most of its
        poles describe the noise, and are nearly cancelled by zeros.

        Returns:
            A `(n, n)`, B `(n, m)`, C `(p, n)` and D `(p, m)`, where n is p (past + 1).
        """
        return *self.absolute.state_space(), np.zeros((self.outputs, self.inputs))

    def check_plant(self, sample_time: float, plant: Signals) -> None:
        """Raises ModelError unless this model fits a plant with that sample time and channels."""
        check_plant(self.sample_time, self.signals, sample_time, plant)

    def to_text(self) -> str:
        """The text of its file."""
        return model_file.to_text(vars(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model as a ROS 2 parameter file, whole or not at all.

        Args:
            path: the file, which is replaced if it exists.

        Raises:
            ConfigError: the file cannot be written.
        """
        files.write_text(path, self.to_text())

    @staticmethod
    def load(path: str | PathLike[str]) -> "Model":
        """Reads a model that `save` or a `ddeso` command wrote.

        Args:
            path: the model file.

        Returns:
            The model, exactly as it was saved.

        Raises:
            ModelError: the file is missing, truncated, edited or too new.
        """
        return Model(**model_file.from_text(files.read_text(path, ModelError), str(path)))


def require_model(model: object) -> Model:
    """Returns its argument. Raises ConfigError unless that is a `Model`."""
    if not isinstance(model, Model):
        kind = type(model).__name__
        raise ConfigError(f"model must come from identify or Model.load, but it is a {kind}.")
    return model
