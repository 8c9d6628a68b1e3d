"""The data-driven extended state observer (DDESO), and what it has learned of the mismatch."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array, sample
from ddeso_core.copying import Rebuilt
from ddeso_core.estimation.estimator import Estimator
from ddeso_core.estimation.filter_bank import BLOCK
from ddeso_core.estimation.loads import LoadPrediction
from ddeso_core.estimation.terms import Drift
from ddeso_core.model import Model, require_model

SWITCHES = ("adapt", "learn_loads", "follow_rig")  # what an `Observer` may learn
WEIGHS, DECIDES = 1, 2  # the steps of a block at which the estimator does so


class Estimate(NamedTuple):
    """What the observer knows at one step, in input units."""

    d_hat: Array
    """(inputs,): the whole mismatch, effective input minus command, over the last window."""
    ready: bool
    """False while the window fills; `d_hat` is then zero."""
    actuator: Actuators
    """One `Chain` per input: its actuator as it stands now."""
    load: Array
    """(inputs,): the part of the mismatch that the actuator's defects do not explain."""
    foreseen: Sequence[float] = ()
    """For each input, the periodic load and the drift that the next command will meet. The
    controller cancels them. It is empty while none has been found."""

    @property
    def dead_zone(self) -> Array:
        """(inputs, 2): the lower and upper edge as they stand now."""
        return self.actuator.bands[:, :2]

    @property
    def friction(self) -> Array:
        """(inputs,): the dry friction as it stands now, as in `Model.friction`."""
        return self.actuator.friction

    @property
    def backlash(self) -> Array:
        """(inputs,): the play as it stands now, as in `Model.backlash`."""
        return self.actuator.backlash

    @property
    def change(self) -> Array:
        """(inputs, 3): the input that it now takes to accelerate the rig, to keep it moving and to
        hold it, over what it took in the records."""
        return self.actuator.changes


class Observer(Rebuilt):
    """Estimates the mismatch at every step, learns the load, and follows the actuator's changes.

    Args:
        model: from `identify` or `Model.load`.
        adapt: whether to follow the dead zone's edges, the friction and the backlash.
        learn_loads: whether to look for periodic loads and drifts.
        follow_rig: whether to follow changes of the rig's gain and dynamics.

    Attributes:
        upcoming: the actuators that hold some steps from now on. A node announces them that early,
            so that they reach the controller in time.
        outlook: the same for the load, from the next block on. It is None if there is none.

    Raises:
        ConfigError: `model` is not a `Model`.
    """

    def __init__(
        self, model: Model, *, adapt: bool = True, learn_loads: bool = True, follow_rig: bool = True
    ) -> None:
        self._model = require_model(model)
        self._inputs, self._outputs = inputs, outputs = model.inputs, model.outputs
        self._window, self.estimator = model.observer_window, Estimator(model)
        self._depth = max(self._window, self.estimator.bank.depth + 1)
        # Rows (u, y) of recent steps, oldest first, then a one that carries the offset.
        self._buffer = np.ones(self._depth * (inputs + outputs) + 1)
        self._attached()
        self._gain = np.column_stack([model.gain.by_step.reshape(inputs, -1), model.gain.offset])
        self._actuator = self.upcoming = model.actuator
        self._mapped = any(chain.load for chain in model.actuator)
        self.adapt, self.learn_loads, self.follow_rig = adapt, learn_loads, follow_rig
        self._used: list[list[float]] = [[] for _ in self.estimator.terms]
        self._trusted, self._switches = self.estimator.trusted, (adapt, learn_loads, follow_rig)
        self._slopes = zeros = (0.0,) * inputs
        self._no_outlook = LoadPrediction(zeros, zeros, ())
        self.reset()

    def _attach(self) -> None:
        window, width = self._window, self._inputs + self._outputs
        self._rows = self._buffer[:-1].reshape(self._depth, width)
        self._older, self._newer = self._buffer[: -width - 1], self._buffer[width:-1]
        self._newest, self._recent = self._rows[-1], self._buffer[-window * width - 1 :]

    @property
    def ahead(self) -> int:
        """Steps until `upcoming` and `outlook` hold."""
        return BLOCK - self._seen % BLOCK

    def reset(self) -> None:
        """Empties the window, as after a gap in the samples. The actuators are kept."""
        if self.adapt or self.learn_loads or self.follow_rig:
            self.estimator.weigh()
        self._decide()
        self._seen, self._actuator = 0, self.upcoming
        self.outlook: LoadPrediction | None = None
        self._outlook: LoadPrediction | None = None
        self.estimator.reset()

    def update(self, u_applied: ArrayLike, y: ArrayLike) -> Estimate:
        """Takes in one step, and estimates the mismatch.

        Args:
            u_applied: `(inputs,)`, the input of the step that ended with `y`.
            y: `(outputs,)`, the newest measurement.

        Returns:
            The estimate, to be given to `Controller.step` with the same sample.

        Raises:
            DataError: a value has the wrong shape or is not finite. Nothing has then changed.
        """
        return self.take(
            sample(u_applied, self._inputs, "u_applied"), sample(y, self._outputs, "y")
        )

    def take(self, u: list[float], y: list[float]) -> Estimate:
        """As `update`, for a sample that has been checked."""
        self._older[...] = self._newer
        self._newest[:] = u + y
        if not self._seen:
            self._rows[:] = self._newest
        self._seen = seen = self._seen + 1
        if not (phase := seen % BLOCK):
            self._actuator, self._outlook = self.upcoming, self.outlook
            self.estimator.read(self._rows[-self.estimator.bank.depth - 1 :], seen)
            self._predict_loads()
        elif phase == WEIGHS:
            if self.adapt or self.learn_loads or self.follow_rig:
                self.estimator.weigh()
        elif phase == DECIDES:
            self._decide()
        load, foreseen = self.estimator.load, self._outlook.at(phase) if self._outlook else ()
        if self._outlook:
            load = load + foreseen - self._outlook.level
        if self._mapped:
            load = load + self._actuator.loads(y)
        if seen < self._window:
            return Estimate(np.zeros(self._inputs), False, self._actuator, load, foreseen)
        return Estimate(self._gain.dot(self._recent), True, self._actuator, load, foreseen)

    def _decide(self) -> None:
        """Turns those trusted values that the settings allow into `upcoming` and the slopes."""
        self.estimator.decide()
        switches = self.adapt, self.learn_loads, self.follow_rig
        if self.estimator.trusted is self._trusted and switches == self._switches:
            return
        self._trusted, self._switches = self.estimator.trusted, switches
        chains, slopes = list(self._model.actuator), [0.0] * self._inputs
        for k, (term, values) in reversed(list(enumerate(self.estimator.split()))):
            if getattr(self, term.switch):
                self._used[k] = values.tolist()
            elif term.switch != "adapt":  # wear stays as it was found
                self._used[k] = []
            if any(used := self._used[k]):
                chains[term.channel] = term.applied(chains[term.channel], used)
                slopes[term.channel] += used[0] * isinstance(term, Drift)
        self._slopes = tuple(slopes)
        if tuple(chains) != self.upcoming:
            self.upcoming = Actuators(chains)

    def _predict_loads(self) -> None:
        tones = tuple(
            (i, each.frequency, each.size * cmath.exp(1j * each.frequency * BLOCK))
            for i, tracker in enumerate(self.estimator.sinusoids)
            for each in (tracker.locked if self.learn_loads else ())
        )
        now = self.outlook or self._no_outlook
        if tones or now.tones or any(self._slopes) or any(now.slope):
            levels = (x + slope * BLOCK for x, slope in zip(now.level, now.slope, strict=True))
            self.outlook = LoadPrediction(tuple(levels), self._slopes, tones)
