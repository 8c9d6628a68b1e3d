"""The data-driven extended state observer (DDESO), and its memory of the actuator map."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators import Actuators, Change
from ddeso_core.arrays import Array, sample
from ddeso_core.copying import Rebuilt
from ddeso_core.estimation.changes import ANOTHER, PHASE, ChangeConstants, ChangeTracker
from ddeso_core.estimation.drift import MotionTracker
from ddeso_core.estimation.edges import EdgeConstants, EdgeTracker
from ddeso_core.estimation.loads import LoadConstants, LoadTracker, Outlook
from ddeso_core.estimation.projection import Gain
from ddeso_core.estimation.waves import BLOCK
from ddeso_core.model import Model, require_model

SWITCHES = ("adapt", "learn_loads", "follow_rig")  # what an `Observer` may learn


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


class ObserverConstants(NamedTuple):
    """The observer's gains. Each is `(inputs, steps, channels)`, and acts on rows (u, y).

    Attributes:
        gain: from one window to the mismatch, less `Model.gain.offset`.
        slow: from three windows to the slow estimate, less its offset.
        change: from three windows to that estimate's change since one window ago.
        mean: from three windows to its mean over the last, whose sum leaves out no step.
        edges: for each input; None where a curve without a band has no edge to move.
    """

    gain: Array
    slow: Array
    change: Array
    mean: Array
    edges: list[EdgeConstants | None]

    @classmethod
    def of(cls, model: Model) -> "ObserverConstants":
        """They depend on the model alone."""
        window = model.observer_window
        slow = np.pad(_by_step(model.slow_gain), [(0, 0), (window, 0), (0, 0)])
        change = slow - np.roll(slow, -window, axis=1)
        mean = np.mean([np.roll(slow, -shift, axis=1) for shift in range(window)], axis=0)
        edges = [
            EdgeConstants.of(model, i, -change[i, :, i])
            if chain.band.lower < chain.band.upper or not chain.curve
            else None
            for i, chain in enumerate(model.actuator)
        ]
        return cls(_by_step(model.gain), slow, change, mean, edges)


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
        own = ObserverConstants.of(require_model(model))
        self._inputs, self._outputs = inputs, outputs = model.inputs, model.outputs
        self._window, self._tolerances = model.observer_window, model.rest_tolerance
        self._loads = LoadTracker(model) if LoadConstants.suit(model) else None
        self._changes = ChangeTracker(model) if ChangeConstants.suit(model) else None
        trackers = filter(None, [self._loads, self._changes])
        self._depth = max([3 * self._window + 1, *(tracker.rows for tracker in trackers)])
        # Rows (u, y) of recent steps, oldest first, then a one that carries the offset.
        self._buffer = np.ones(self._depth * (inputs + outputs) + 1)
        self._attached()
        self._gain = np.column_stack([own.gain.reshape(inputs, -1), model.gain.offset])
        self._slow_gains = np.array([own.slow, own.change, own.mean]).reshape(3, inputs, -1)
        self._offset = model.slow_gain.offset
        self._actuator = self.upcoming = model.actuator
        self._mapped = any(chain.load for chain in model.actuator)
        self.adapt, self.learn_loads, self.follow_rig = adapt, learn_loads, follow_rig
        pairs = zip(model.actuator, own.edges, strict=True)
        self._edges = [edges and EdgeTracker(chain, edges) for chain, edges in pairs]
        self._moving = [
            MotionTracker(model, i) if chain.motion_parts else None
            for i, chain in enumerate(model.actuator)
        ]
        self.reset()

    def _attach(self) -> None:
        window, width = self._window, self._inputs + self._outputs
        self._rows = self._buffer[:-1].reshape(self._depth, width)
        self._older, self._newer = self._buffer[: -width - 1], self._buffer[width:-1]
        self._newest, self._recent = self._rows[-1], self._buffer[-window * width - 1 :]

    @property
    def upcoming_in(self) -> int:
        """Steps until `upcoming` holds; zero if it does already."""
        return 0 if self.upcoming is self._actuator else self._due - self._seen

    @property
    def outlook_in(self) -> int:
        """Steps until `outlook` holds."""
        return BLOCK - self._seen % BLOCK

    def reset(self) -> None:
        """Empties the window, as after a gap in the samples. The actuators are kept."""
        self._seen = self._due = 0
        self._actuator = self.upcoming
        self._steady = np.zeros(self._inputs)
        self.outlook: Outlook | None = None
        self._outlook: Outlook | None = None
        self._foreseen = deque([[0.0] * self._inputs] * (3 * self._window), 3 * self._window)
        for tracker in filter(None, [*self._moving, self._loads, self._changes]):
            tracker.reset()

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
        if seen == self._due:
            self._adopt()
        if seen % self._window == 0 and seen >= 3 * self._window:
            self._remember()
        if not (phase := seen % BLOCK):
            if self._loads and seen >= self._loads.rows:
                self._foresee(self._loads)
        elif phase == PHASE and self._changes and seen >= self._changes.rows:
            self._follow(self._changes)
        load, foreseen = self._steady, self._outlook.at(phase) if self._outlook else ()
        if foreseen:
            self._foreseen.append(foreseen)
            load = load + foreseen
        if self._mapped:
            load = load + self._actuator.loads(y)
        if seen < self._window:
            return Estimate(np.zeros(self._inputs), False, self._actuator, load, foreseen)
        return Estimate(self._gain.dot(self._recent), True, self._actuator, load, foreseen)

    def _adopt(self) -> None:
        """What was learned of edges, turns and tones may have been this change all along."""
        if apart := np.abs(np.log(self.upcoming.changes / self._actuator.changes)).max():
            for tracker in filter(None, [*self._moving, apart > ANOTHER and self._loads]):
                tracker.reset()
            for edges in filter(None, self._edges):
                edges.stale = True
        self._actuator = self.upcoming

    def _follow(self, tracker: ChangeTracker) -> None:
        now = found = self._actuator
        if self.follow_rig:
            found = tracker.update(self._rows[-tracker.rows :], now, free=self.upcoming is now)
        else:
            tracker.reset()
            if any(chain.change for chain in now):
                found = Actuators(chain.without(Change) for chain in now)
        if found is not now and self.upcoming is now:
            self.upcoming, self._due = found, self._seen + BLOCK

    def _foresee(self, tracker: LoadTracker) -> None:
        self._outlook = now = self.outlook
        if self.learn_loads:
            self.outlook = tracker.update(self._rows[-tracker.rows :], self._actuator, now)
        elif now and (now.tones or any(now.slope)):
            self.outlook = Outlook(now.level, (0.0,) * self._inputs, ())

    def _remember(self) -> None:
        """Fed all that is known of the effective input, the observer sees only what is not."""
        inputs, recent = self._inputs, self._rows[-3 * self._window - 1 :]
        actuators, rows, free = self._actuator, recent[1:].copy(), self._due <= self._seen
        for i, edges in enumerate(self._edges):
            if edges and edges.band != actuators[i].band:
                actuators = actuators.with_chain(i, actuators[i].with_part(edges.band))
                self.upcoming = self.upcoming.with_chain(i, self.upcoming[i].with_part(edges.band))
        upcoming = actuators if free else self.upcoming
        gains = actuators.gains(recent[-1, inputs:].tolist())
        for i, chain in enumerate(actuators):
            rows[:, i] = chain.felt(rows[:, i], recent[:, inputs:], self._tolerances, moving=False)
        if self._outlook:
            rows[:, :inputs] += self._foreseen
        load, change, mean = self._slow_gains.dot(rows.reshape(-1))
        load += self._offset
        for i, (edges, moving) in enumerate(zip(self._edges, self._moving, strict=True)):
            chain, heading = actuators[i], moving.heading(rows) if moving else 1.0
            inertia, drag, _ = chain.change.factors if chain.change else (1.0, 1.0, 1.0)
            load[i] += sum(part.steady(heading) for part in chain.motion_parts) * drag / inertia
            if moving and self.adapt and free:
                reading, drive = (x * inertia / drag for x in (mean[i], rows[:, i].mean()))
                later = moving.update(chain, heading, float(reading), float(drive))
                upcoming = upcoming if later is chain else upcoming.with_chain(i, later)
            # Only while the rig keeps its direction are friction and backlash constant.
            if edges and heading and self.adapt:
                miss = float(change[i]) * inertia / gains[i]
                edges.update(recent[1:, i], recent[1:, inputs:], miss)
        self._steady, self._actuator, self.upcoming = load, actuators, upcoming
        if free and upcoming is not actuators:
            self._due = self._seen + self._window


def _by_step(gain: Gain) -> Array:
    """The gain as `(inputs, steps, channels)`, to act on rows (u, y)."""
    inputs, steps = len(gain.l_u), gain.l_u.shape[1] // len(gain.l_u)
    return np.dstack([part.reshape(inputs, steps, -1) for part in (gain.l_u, gain.l_y)])
