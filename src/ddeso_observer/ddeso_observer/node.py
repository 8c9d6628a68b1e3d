"""The observer node: one estimate for every measurement."""

from typing import Any

from ddeso_msgs import msg as kinds

from ddeso_config import assembly
from ddeso_core import DataError
from ddeso_observer.message_observer import MessageObserver
from ddeso_rig.messages import ACTUATOR, ESTIMATE, LOAD
from ddeso_runtime import topics
from ddeso_runtime.node import OK, WARN, DdesoNode, Health


class ObserverNode(DdesoNode):
    """Answers each measurement with an estimate."""

    NAME = "observer"
    SECTIONS = {"observer": False}
    OPTIONS = {"replay": (False, "Use the replay's topics, which no plant listens to.")}

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        replay = self.options["replay"]
        self.alone = not replay
        self._outlets = {
            ESTIMATE: (topics.REPLAY_ESTIMATE if replay else topics.ESTIMATE).publisher(self),
            ACTUATOR: (topics.REPLAY_ACTUATOR if replay else topics.ACTUATOR).publisher(self),
            LOAD: (topics.REPLAY_LOAD if replay else topics.LOAD).publisher(self),
        }
        measurements = topics.REPLAY_TO_OBSERVER if replay else topics.MEASUREMENT
        measurements.subscribe(self, self._on_measurement)

    def configure(self) -> None:
        settings = assembly.observer_arguments(self.config) if self.has_config else {}
        self._observer = MessageObserver(kinds, self.load_model(), **settings)

    def activate(self) -> None:
        self._observer.follower.reset()

    def _on_measurement(self, measurement: Any) -> None:
        if not self.active:
            return
        try:
            sent = self._observer.take(measurement)
        except DataError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=1.0)
            return
        for topic, message in sent:
            self._outlets[topic].publish(message)

    def health(self) -> Health:
        message = self._observer.message
        figures = {
            "step": message.step,
            "gaps": self._observer.follower.gaps,
            "lower edges": list(message.lower_edge),
            "upper edges": list(message.upper_edge),
        }
        return (OK, "ready", figures) if message.ready else (WARN, "window not full", figures)
