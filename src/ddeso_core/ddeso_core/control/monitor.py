"""Stands behind a controller, and gives the safe input once the loop has lost the rig."""

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import per_channel, sample
from ddeso_core.control.controller import Command, Controller
from ddeso_core.control.pid import Pid
from ddeso_core.estimation.watch import DetectorConstants, FaultDetector


class FaultMonitor:
    """Keeps a `FaultDetector` for the controller's limits.

    With compensation `off` or `paper` it lets a loop oscillate, as the paper's baselines do.

    Args:
        controller: whose commands it checks.
        active: false lets every command pass.
        safe: the safe input, which is clamped to the limits.
    """

    def __init__(
        self, controller: Controller | Pid, active: bool = True, safe: ArrayLike = 0.0
    ) -> None:
        self._controller = controller
        self._watch: FaultDetector | None = None
        self.retune(active, safe)

    def retune(self, active: bool, safe: ArrayLike) -> None:
        """Adopts these, and the controller's present limits. A rig that is lost stays lost."""
        model, law = self._controller.model, self._controller.law
        limits, tuning = law.tuning.input_limits, law.tuning
        self.safe = per_channel(safe, model.inputs, "safe_input")
        self.active, self.safe_command = active, np.clip(self.safe, *limits)
        if not (active and np.isfinite(limits).any()):
            self._watch = None
        elif self._watch is None or not self._watch.verdict:
            swings = getattr(tuning, "compensation", "learned") == "learned"  # a PID has none
            constants = DetectorConstants.of(model, limits, self.safe_command, law.controlled)
            self._watch = FaultDetector(model, constants, swings)

    def reset(self) -> None:
        """Starts afresh."""
        if self._watch:
            self._watch.reset()

    def observe(self, u_applied: ArrayLike, y: ArrayLike) -> None:
        """Takes in a step that gets no command."""
        if self._watch:
            model = self._controller.model
            u, outputs = sample(u_applied, model.inputs, "u"), sample(y, model.outputs, "y")
            self._watch.take(u, outputs, self._controller)

    def checked(self, u: list[float], y: list[float], command: Command) -> Command:
        """The controller's command for this sample, or a test's, or else the safe input."""
        if self._watch and (verdict := self._watch.take(u, y, self._controller)):
            return Command(self.safe_command.copy(), verdict, command.compensation)
        if self._watch and self._watch.tests:
            step = self._controller.law.tuning.move_limit
            for i, value in self._watch.tests.items():
                command.u[i] = np.clip(value, u[i] - step[i], u[i] + step[i])
        return command
