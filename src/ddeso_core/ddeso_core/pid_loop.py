"""A loop whose controller is a PID."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import sample
from ddeso_core.control.controller import Command
from ddeso_core.control.pid import Pid
from ddeso_core.control.sentry import Sentry
from ddeso_core.estimation.observer import SWITCHES, Observer
from ddeso_core.forecaster import Forecaster
from ddeso_core.loop import Loop


class PidLoop(Loop):
    """Runs wherever a `Loop` does. Its observer only tells what the PID is up against.

    A live set-point is not forecast, since a PID acts on its present value.
    """

    controller: Pid  # type: ignore[assignment]

    def __init__(self, observer: Observer, pid: Pid, stop_when_lost: bool) -> None:
        self.observer, self.controller = observer, pid
        self.sentry = Sentry(pid, stop_when_lost, pid.law.tuning.safe_input)
        self.estimate, self.elapsed, self.used_estimate = None, 0, False
        self.forecaster, self.reference = Forecaster(pid.model), np.zeros(pid.model.outputs)

    def step(self, u_applied: ArrayLike, y: ArrayLike, reference: ArrayLike) -> Command:
        u = sample(u_applied, self.model.inputs, "u_applied")
        outputs = sample(y, self.model.outputs, "y")
        self.reference = self.controller.checked_reference(reference)
        self.estimate = self.observer.update(u, outputs) if self.observer else None
        if not self.elapsed:  # no command has been applied yet, so there is nothing to integrate
            self.controller.restart()
        self.elapsed += 1
        return self.sentry.checked(u, outputs, self.controller.step(u, outputs, self.reference))

    def retune(self, **changes: Any) -> None:
        """As for a `Loop`, with the PID's settings in place of the controller's."""
        changes.pop("forecast", None)
        active = changes.pop("stop_when_lost", self.sentry.active)
        switches = {name: changes.pop(name) for name in SWITCHES if name in changes}
        self.controller.retune(**changes)
        self.sentry.retune(bool(active), changes.get("safe_input", self.sentry.safe))
        for name, value in switches.items():
            setattr(self.observer, name, bool(value))
