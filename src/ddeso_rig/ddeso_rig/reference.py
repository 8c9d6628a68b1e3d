"""The configured reference, worked out in blocks well ahead of the plant."""

from array import array
from collections.abc import Sequence
from typing import Any

from ddeso_config import references
from ddeso_config.schema import Config, SignalSettings
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, widened
from ddeso_rig.messages import REFERENCE, Reference, Sink

AHEAD = 1000  # steps that a block always reaches past the plant: more than any horizon
BEHIND = 20  # steps that it reaches back, for a controller that is a little late
PREPARED = 16  # steps' worth of work on the next block that is done at once


def block(
    reference: references.Reference, elapsed: int, signals: SignalSettings
) -> tuple[range, Array]:
    """The steps for which a block will do, and its rows, which begin at the first of them.

    They have zeros for the uncontrolled outputs.
    """
    first = max(elapsed - BEHIND, 0)
    rows = reference.rows(first, 2 * AHEAD)
    if not reference.smooth and 0 < (left := reference.end - first) < len(rows):
        rows[int(left) :] = rows[int(left) - 1]  # or the run would end with the rig at full speed
    return range(first, first + AHEAD), widened(rows, signals.controlled, len(signals.outputs))


class ConfiguredReference:
    """Gives the rows that follow a measurement, as the reference node would.

    Without `reference.preview`, it gives the present value alone.

    Raises:
        ConfigError: the reference comes from a topic, or from a file that cannot be followed.
    """

    def __init__(self, config: Config, horizon: int, sinks: Sequence[Sink] = ()) -> None:
        if config.reference.kind == "topic":
            raise ConfigError(
                "reference.kind: topic needs ROS 2. Choose another kind, or in Python give "
                "`control` a reference."
            )
        self._reference, self._previews = references.describe(config), config.reference.preview
        self._horizon, self._sinks, self._steps = horizon, sinks, range(0)
        self._signals = config.signals
        self._reference.prepare(2 * AHEAD)

    def __call__(self, measurement: Any) -> Array:
        elapsed = measurement.elapsed
        if elapsed not in self._steps:
            self._steps, self._rows = block(self._reference, elapsed, self._signals)
            for sink in self._sinks:
                sink(REFERENCE, Reference(self._steps.start, array("d", self._rows.tobytes())))
        elif not elapsed % PREPARED:
            self._reference.prepare(elapsed + 2 * AHEAD)
        now = elapsed - self._steps.start
        return self._rows[now + 1 : now + 1 + self._horizon] if self._previews else self._rows[now]
