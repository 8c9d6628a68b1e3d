"""Turns messages into calls of the controller, and its answers into messages."""

import json
import warnings
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core import (
    ConfigError,
    Controller,
    DataError,
    Estimate,
    Loop,
    Model,
    UnstableTuningWarning,
)
from ddeso_core.actuators import Actuators, DeadZone
from ddeso_core.arrays import Array
from ddeso_core.control.monitor import FaultMonitor
from ddeso_core.control.pid import Pid, is_pid
from ddeso_core.errors import warnings_as_text
from ddeso_core.estimation.loads import LoadPrediction
from ddeso_rig.follower import Follower
from ddeso_rig.transcript import Commands

OUTLOOKS = 4  # that are kept; the observer may be some steps ahead


def _built(model: Model, settings: dict[str, Any], stops: bool, safe: ArrayLike) -> Loop:
    """Without an observer or a forecast, which other nodes make."""
    law = Pid(model, settings) if is_pid(settings) else Controller(model, **settings)
    loop = Loop.of(None, law, 0.0, FaultMonitor(law, stops, safe))
    loop.retune(forecast=False)
    return loop


class MessageController:
    """Each measurement goes to `take`, and at most once to `answer`.

    Attributes:
        pending: the measurement that has no answer yet.
        command: the last answer.
        warning: says so if the tuning is unstable.
        spectral_radius: the controller's, which is too slow to work out between two steps.
        loop: the law, behind a fault monitor that is not active at first.
    """

    def __init__(self, kinds: Any, model: Model, settings: dict[str, Any]) -> None:
        self.loop, self.warning = warnings_as_text(lambda: _built(model, settings, False, 0.0))
        self.settings, self.spectral_radius = settings, self.controller.spectral_radius
        self.follower = Follower(model, self._restart, self._observe, self._refill)
        self.pending: Any = None
        self._unmoved, self._none = model.unmoved, np.zeros(model.outputs, bool)
        self._has_unmoved = bool(model.unmoved.any())
        self._commands = Commands(kinds)
        self.command = self._commands.message
        self.statuses: Counter[str] = Counter()
        self._columns: tuple[Any, ...] = ()
        self._fitted = self._base = model.actuator
        self._announced: list[tuple[int, int, Actuators]] = []
        self._outlooks: deque[tuple[tuple[int, int], int, LoadPrediction]] = deque(maxlen=OUTLOOKS)

    @property
    def controller(self) -> Controller | Pid:
        """The law that runs."""
        return self.loop.controller

    @property
    def measured(self) -> Array:
        """`(outputs,)`: which may have a preview. No input moves them, and none has a weight."""
        law, unmoved = self.controller, self._unmoved
        weighted = (
            not (self._has_unmoved and isinstance(law, Controller))
            or unmoved[law.law.controlled].any()
        )
        return self._none if weighted else unmoved

    def note_load(self, message: Any) -> None:
        """Takes a `Load` message. Raises DataError if it is for another model."""
        outlook = LoadPrediction.read(message, len(self._fitted))
        self._outlooks.append(((message.started_at, message.unbroken_since), message.step, outlook))

    def note(self, message: Any) -> None:
        """Takes an `Actuator` message. Raises DataError if it is for another model."""
        actuators = Actuators.from_message(message, len(self._fitted))
        for told, fitted in zip(actuators, self._fitted, strict=True):
            if [part.name for part in told.motion_parts] != [
                part.name for part in fitted.motion_parts
            ]:
                raise DataError("The observer has another model. Give both nodes the same one.")
        earlier = [each for each in self._announced[-2:] if each[1] < message.step]
        self._announced = [*earlier, (message.started_at, message.step, actuators)]

    def retune(self, settings: dict[str, Any], *, allow_unstable: bool = False) -> None:
        """Whole or not at all. A change that makes a stable loop unstable is refused."""
        with warnings.catch_warnings():
            lenient = allow_unstable or self.spectral_radius >= 1
            warnings.simplefilter("ignore" if lenient else "error", UnstableTuningWarning)
            try:
                if is_pid(settings) == is_pid(self.settings):
                    self.loop.retune(**settings)
                else:  # the other law takes over from the rig's present state
                    monitor = self.loop.monitor
                    self.loop = _built(self.loop.model, settings, monitor.active, monitor.safe)
            except UnstableTuningWarning as warning:
                raise ConfigError(str(warning)) from None
        self.settings = self._commands.news = settings
        self.spectral_radius = self.controller.spectral_radius

    def _observe(self, u_applied: Array, y: Array) -> None:
        self.loop.observe(u_applied, y)

    def _refill(self) -> None:
        self.loop.reset()

    def _restart(self) -> None:
        self.loop.reset()
        self.controller.restart()
        if self.follower.run is not None:
            self._outlooks.clear()
        self._commands.news = self.settings

    def reset(self) -> None:
        """Forgets the run, and any measurement that awaits its answer."""
        self.pending = None
        self.follower.reset()

    def take(self, measurement: Any) -> None:
        """Takes in a measurement. One before it that got no answer goes into the history."""
        unanswered, self.pending = self.pending, None
        if unanswered is not None:
            self._observe(unanswered.u_applied, unanswered.y)
        self.follower.advance(measurement)
        self.pending = measurement

    def answer(
        self, reference: Array, estimate: Any, *, engaged: bool = True, changes: Array | None = None
    ) -> Any:
        """The command for the pending measurement. Without an estimate it is plain SPC.

        `changes` are those of a preview. The command holds them in place of their references.
        """
        told = reference
        if (measured := self.measured) is not self._none:
            told = reference = reference * ~measured
            self.loop.foresee(changes)
            if changes is not None:
                told = np.atleast_2d(reference).take(range(len(changes)), axis=0, mode="clip")
                told[:, measured] = changes
        measurement, self.pending = self.pending, None
        used = self._converted(estimate) if estimate is not None and engaged else None
        self.loop.elapsed = measurement.elapsed
        result = self.loop.answer(measurement.u_applied, measurement.y, reference, used)
        self.statuses[result.status] += 1
        stamp = measurement.stamp
        return self._commands.take(stamp, self.follower, result, told, self.loop.used_estimate)

    def answer_cue(self, cue: Any, estimate: Any) -> Any:
        """The same in a replay, with the settings and the reference of the recorded command."""
        if cue.settings:
            self.retune(json.loads(cue.settings), allow_unstable=True)
        reference = np.reshape(cue.reference, (-1, self.controller.model.outputs))
        changes = reference[:, self.measured]
        previews = changes.any() and "damping_weight" in self.settings  # which earlier bags lack
        return self.answer(
            reference, estimate, engaged=cue.used_estimate, changes=changes if previews else None
        )

    def _converted(self, message: Any) -> Estimate:
        """The map stays the same object while it is unchanged, which the controller relies on."""
        columns = (message.lower_edge, message.upper_edge, message.lower_slope, message.upper_slope)
        base = self._fitted
        for started_at, step, actuators in self._announced:
            if started_at == message.started_at and step <= message.step:
                base = actuators
        if columns != self._columns or base is not self._base:
            bands = [DeadZone(*row) for row in zip(*columns, strict=True)]
            if len(bands) != len(base):
                raise DataError(f"The estimate is for {len(bands)} inputs, not {len(base)}.")
            self._actuator = Actuators(c.with_part(b) for c, b in zip(base, bands, strict=True))
            self._columns, self._base = columns, base
        d_hat, load = np.asarray(message.d_hat), np.asarray(message.load)
        return Estimate(d_hat, message.ready, self._actuator, load, self._foreseen(message))

    def _foreseen(self, estimate: Any) -> Sequence[float]:
        for history, step, outlook in reversed(self._outlooks):
            if history == (estimate.started_at, estimate.unbroken_since) and step <= estimate.step:
                return outlook.at(estimate.step - step)
        return ()
