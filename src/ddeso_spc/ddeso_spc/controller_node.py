"""The controller node: answers each measurement, with its estimate and the reference."""

from typing import Any

import numpy as np
from ddeso_msgs import msg as kinds

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.loop import is_engaged, previewed
from ddeso_rig.transcript import LiveValues
from ddeso_runtime import topics
from ddeso_spc.answering_node import AnsweringNode
from ddeso_spc.preview import Preview

# Measurements that may pass without their estimate before it counts as lost. While the plant's
# time stands still, repeats count too.
PATIENCE_REAL_TIME, PATIENCE_LOCK_STEP, PATIENCE_AT_START = 2, 40, 200


class ControllerNode(AnsweringNode):
    """Answers each measurement of a live plant with a command."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._block: Any = None
        self._commands = topics.COMMAND.publisher(self)
        self._live, self._live_values = topics.LIVE_REFERENCE.publisher(self), LiveValues(kinds)
        self._models = topics.MODEL.publisher(self)
        topics.MEASUREMENT.subscribe(self, self._on_measurement)
        self._estimates = topics.ESTIMATE.subscribe(self, self._on_estimate)
        topics.ACTUATOR.subscribe(self, self._on_actuator)
        topics.LOAD.subscribe(self, self._on_load)
        topics.REFERENCE.subscribe(self, self._on_reference)
        self._forecast: tuple[int, Array] | None = None
        topics.PREVIEW.subscribe(self, self._on_preview)

    def _prepare(self, model: Model) -> None:
        self._outputs, self._preview = model.outputs, Preview(model, self.config)
        if self._block is not None:
            self._on_reference(self._block)
        self._models.publish(kinds.Document(text=model.to_text()))

    def activate(self) -> None:
        super().activate()
        self._lost, self._elapsed = False, 0

    def _on_reference(self, block: Any) -> None:
        self._block = block
        if self._answerer is None:
            return
        if not self._preview.take(block.first, np.array(block.values), block.holds):
            self.get_logger().warning(
                f"Reference ignored: it must be finite rows of {self._outputs}."
            )
        elif self.active:
            self._try_to_answer()

    def _on_preview(self, block: Any) -> None:
        count = int(self._answerer.measured.sum()) if self._answerer else 0
        if count and not len(block.values) % count and np.isfinite(block.values).all():
            rows = np.reshape(block.values, (-1, count))
            self._forecast = (block.first, rows) if len(rows) else None
        else:
            self.get_logger().warning(
                f"Preview ignored: it must be finite rows of {count}, one for each uncontrolled "
                "output that no input moves."
            )

    def _changes(self, measurement: Any) -> Array | None:
        """Before the preview's first row, the signals stay as they are."""
        model = self.answerer.loop.model
        if self._forecast is None or self._forecast[1].shape[1] != self.answerer.measured.sum():
            return None
        (first, rows), ahead = self._forecast, measurement.elapsed + 1 + np.arange(model.horizon)
        changes = previewed(model, rows.take(ahead - first, axis=0, mode="clip"), measurement.y)
        return np.asarray(changes * (ahead >= first)[:, None])

    def _answer(self) -> None:
        measurement, estimate = self.answerer.pending, self._estimate
        if self._is_current(estimate):
            self._unmatched = 0
        elif self._unmatched <= self._patience(measurement):
            return
        else:
            estimate = None
        self._elapsed = elapsed = measurement.elapsed
        reference = self._preview.after(elapsed)
        if reference is None or (measurement.lock_step and not self._preview.covers(elapsed)):
            return
        engaged = is_engaged(elapsed, self.config.controller.engage_at, self.config.sample_time)
        rows = reference
        if self.answerer.controller.looks_ahead:
            rows = self._preview.planned(reference, measurement.run, measurement.step)
        changes = self._changes(measurement)
        self._commands.publish(
            self.answerer.answer(rows, estimate, engaged=engaged, changes=changes)
        )
        if live := self._live_values.take(measurement, reference):
            self._live.publish(live)
        lost = estimate is None and self.answerer.controller.compensation != "off"
        if lost and not self._lost:
            self.get_logger().warning(
                "The estimate is lost: running plain SPC until it returns.",
                throttle_duration_sec=5.0,
            )
        self._lost = lost

    def _patience(self, measurement: Any) -> int:
        if self._estimate is not None:
            return PATIENCE_LOCK_STEP if measurement.lock_step else PATIENCE_REAL_TIME
        if measurement.elapsed and not measurement.lock_step:
            return PATIENCE_REAL_TIME
        wanted = (
            self.answerer.controller.compensation != "off" or self._estimates.get_publisher_count()
        )
        return PATIENCE_AT_START if wanted else 0

    def _troubles(self) -> dict[str, bool]:
        return {
            "the estimate is lost: plain SPC": self._lost,
            "no current reference": not self._preview.covers(self._elapsed),
            **super()._troubles(),
        }
