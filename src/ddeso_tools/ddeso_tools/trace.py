"""Keeps a run's outputs in memory, so that it can be scored without a bag."""

from array import array

import numpy as np

from ddeso_config import config as configs
from ddeso_config import references
from ddeso_config.schema import Config
from ddeso_core.loop import is_engaged
from ddeso_report.timeline import Timeline
from ddeso_rig.drive import Sample
from ddeso_rig.reference import block

MOST_STEPS = 1_000_000  # of a longer run, the first so many are scored


class Trace:
    """Takes each sample of one run."""

    def __init__(self) -> None:
        self._steps, self._y = array("q"), array("d")
        self._elapsed = 0

    def take(self, sample: Sample) -> None:
        """Keeps it, if it is under control."""
        if self._elapsed < sample.elapsed <= MOST_STEPS:
            self._elapsed = sample.elapsed
            self._steps.append(sample.elapsed)
            self._y.extend(sample.y)

    def timeline(self, config: Config) -> Timeline | None:
        """None if nothing was under control, or the reference is not the configuration's."""
        if not self._steps or config.reference.kind == "topic":
            return None
        steps, dt = np.array(self._steps), config.sample_time
        engaged = [is_engaged(step - 1, config.controller.engage_at, dt) for step in self._steps]
        reference = references.describe(config)
        rows = reference.rows(0, self._elapsed + 1)
        covered, last = block(reference, self._elapsed - 1, config.signals)  # which knows its end
        rows[-1] = last[self._elapsed - covered.start, config.signals.controlled]
        return Timeline.of(
            configs.signals(config),
            dt,
            steps,
            y=np.reshape(self._y, (len(steps), -1)),
            reference=rows[steps],
            compensation=np.where(engaged, config.controller.compensation, "off"),
            period=config.steps(config.reference.period),
        ).narrowed(config.signals.controlled)
