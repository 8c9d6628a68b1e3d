"""What the live controller and the replay's share: matching each measurement with its estimate."""

from typing import Any

from ddeso_msgs import msg as kinds

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import DataError, Model
from ddeso_runtime.node import OK, WARN, DdesoNode, Health
from ddeso_spc.message_controller import MessageController


class AnsweringNode(DdesoNode):
    """A subclass makes `_commands`, subscribes the callbacks, and decides in `_answer`."""

    NAME = "controller"
    SECTIONS = {"controller": True, "pid": True}
    OPTIONS = {"replay": (False, "Use the replay's topics, which no plant listens to.")}
    _commands: Any
    _answerer: MessageController | None = None
    _told: Any = None  # the last `Actuator` message, which may come before there is a model

    def configure(self) -> None:
        model = self.load_model()
        model.check_plant(self.config.sample_time, configs.signals(self.config))
        settings = assembly.law_settings(self.config)
        self._answerer = self.answerer = MessageController(kinds, model, settings)
        guard = self.config.guard
        self.answerer.loop.monitor.retune(guard.stop_when_lost, guard.safe_input)
        if self.answerer.warning:
            self.get_logger().warning(self.answerer.warning)
        self._prepare(model)
        if self._told is not None:
            self._on_actuator(self._told)

    def _prepare(self, model: Model) -> None:
        """Does what else a new model asks for."""

    def _answer(self) -> None:
        """Publishes the command for the pending measurement, if all that it needs has come."""
        raise NotImplementedError

    def activate(self) -> None:
        self.answerer.reset()
        self._estimate: Any = None
        self._unmatched = self._fallbacks = 0

    def reconfigure(self, config: Config) -> None:
        if self._answerer is not None:
            self._answerer.retune(assembly.law_settings(config))

    def _on_measurement(self, measurement: Any) -> None:
        if not self.active:
            return
        answerer = self.answerer
        new = answerer.follower.is_new(measurement)
        self._unmatched += new or measurement.lock_step or not measurement.elapsed
        try:
            if new:
                answerer.take(measurement)
            elif answerer.pending is None:
                self._commands.publish(answerer.command)
                return
            self._answer()
        except DataError as error:
            self._start_over(error)

    def _on_estimate(self, estimate: Any) -> None:
        if self.active:
            self._estimate = estimate
            if self._is_current(estimate):
                self._unmatched = 0
            self._try_to_answer()

    def _on_actuator(self, message: Any) -> None:
        self._told = message
        try:
            if self._answerer is not None:
                self._answerer.note(message)
        except DataError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=1.0)

    def _on_load(self, message: Any) -> None:
        try:
            if self._answerer is not None:
                self._answerer.note_load(message)
        except DataError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=1.0)

    def _try_to_answer(self) -> None:
        try:
            if self.answerer.pending is not None:
                self._answer()
        except DataError as error:
            self._start_over(error)

    def _start_over(self, error: DataError) -> None:
        self.get_logger().warning(str(error), throttle_duration_sec=1.0)
        self.answerer.reset()

    def _is_current(self, message: Any) -> bool:
        follower = self.answerer.follower
        return message is not None and message.step == follower.step and message.run == follower.run

    def _troubles(self) -> dict[str, bool]:
        answerer = self.answerer
        before, self._fallbacks = self._fallbacks, answerer.controller.fallbacks
        return {
            "the solver failed: fallback": self._fallbacks > before,
            "no measurement yet": answerer.follower.run is None,
            "unstable tuning": answerer.spectral_radius >= 1,
        }

    def health(self) -> Health:
        answerer = self.answerer
        figures = {
            "solver status": answerer.command.status,
            "compensation": answerer.command.compensation,
            "spectral radius": f"{answerer.spectral_radius:.4f}",
            "gaps": answerer.follower.gaps,
            **{f"steps {status}": count for status, count in answerer.statuses.items()},
        }
        found = "; ".join(trouble for trouble, present in self._troubles().items() if present)
        return WARN if found else OK, found or "controlling", figures
