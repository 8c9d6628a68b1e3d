"""The limits that commissioning keeps to, and the part of the range that it works in."""

from collections.abc import Sequence

import numpy as np

from ddeso_config import config as configs
from ddeso_config import references
from ddeso_config.controlled import narrowed
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, Record, limit_pair, per_channel
from ddeso_core.errors import RunError
from ddeso_ident.shafts import lasting_input, output_limits, speed_limit
from ddeso_report.page import quantity

INPUT_SHARE = 0.8  # of the way from the safe input to a limit: the most that a record uses
OUTPUT_SHARE = 0.5  # of the way to an output limit: beyond this, the rig is steered back
BEYOND = 0.15  # of the way from the reference's ends to the limits: the zone holds at least that
REFERENCE_SIZES, VISIBLE_SIZES = 3, 200  # the room that records want, in each of these
USUAL_SIZE = 0.05  # of the range between the output limits
SHORTEST_PERIOD = 20  # samples


class Space:
    """What the configuration says about where the rig may go. Pairs are `(2, channels)`.

    Its outputs are the controlled ones.

    Attributes:
        controlled: Their places among all.
        safe: `(inputs,)`, the safe input.
        input_limits: The controller's, which are the guard's by default.
        levels: The lowest and highest input of a record.
        output_limits: The guard's or else an end stop, with infinities where there is neither.
        stops: The end stops that have been found, with infinities elsewhere.
        speed_limit: The largest change of an output in one sample, or infinity.
        middle: `(outputs,)`, the middle of the reference.
        size: `(outputs,)`, how far the reference goes to each side of it.
        range: Its lowest and its highest level.
        scale: The size, but with a usual size where the reference does not move.

    Raises:
        ConfigError: The reference leaves the output limits, or is too fast for the sample time.
    """

    def __init__(self, config: Config) -> None:
        self.controlled, config = config.signals.controlled, narrowed(config)
        self.signals = configs.signals(config)
        inputs = len(config.signals.inputs)
        self.safe = per_channel(config.guard.safe_input, inputs, "guard.safe_input")
        limits = configs.controller_arguments(config)["input_limits"]
        self.input_limits = np.array(limit_pair(limits, inputs, "guard.input_limits"))
        inside = np.clip(self.safe, *self.input_limits)
        most = lasting_input(config)
        self.levels = inside + np.clip(INPUT_SHARE * (self.input_limits - inside), -most, most)
        self.output_limits = output_limits(config)
        self.stops = np.outer([-np.inf, np.inf], np.ones(len(config.signals.outputs)))
        self.speed_limit = speed_limit(config) * config.sample_time

        reference = references.describe(config)
        self.waves, self.period = reference.waves, reference.period
        self.middle, self.size, self.range = reference.middle, reference.size, reference.range
        span = np.nan_to_num(np.diff(self.output_limits, axis=0)[0], posinf=0.0)
        self.scale = np.where(self.size > 0, self.size, USUAL_SIZE * span)
        self._check_reference(config, reference.source)

    def narrowed(self, records: Sequence[Record]) -> list[Record]:
        """With the controlled outputs alone."""
        return [(u, y[:, self.controlled]) for u, y in records]

    def room(self, visible: Array) -> Array:
        """`(outputs,)`: how far records would like to move outputs whose least change is this."""
        return np.maximum(REFERENCE_SIZES * self.scale, VISIBLE_SIZES * visible)

    def around(self, y: Array, room: Array) -> Array:
        """The range within `room` of `y` that stays well inside the output limits."""
        low, high = y + OUTPUT_SHARE * (self.output_limits - y)
        return np.array([np.maximum(low, y - room), np.minimum(high, y + room)])

    def zone(self, start: Array, visible: Array) -> Array:
        """The range to take records in. It holds the reference's middle and the rig's start."""
        room = self.room(visible)
        wanted, near = self.around(self.middle, room), self.around(start, room / 2)
        beyond = self.range + np.clip(
            BEYOND * (self.output_limits - self.range), -room / 6, room / 6
        )
        ends = np.vstack([wanted, near, beyond])
        return self.clear_of_stops(np.array([ends.min(axis=0), ends.max(axis=0)]))

    def clear_of_stops(self, zone: Array) -> Array:
        """The part of this range that stays well away from the end stops."""
        return np.clip(zone, *self.middle + OUTPUT_SHARE * (self.stops - self.middle))

    def add_stop(self, j: int, way: int, place: float) -> None:
        """Makes an end stop a limit of output `j`: its upper one if `way` is 1, or its lower.

        Raises:
            RunError: The reference goes that far.
        """
        side = int(way > 0)
        self.stops[side, j] = self.output_limits[side, j] = place
        furthest = self.middle[j] + way * self.size[j] * self.waves
        if way * (furthest - place) >= 0:
            raise RunError(
                f"{self.signals.output_names[j]} meets an end stop at {self.output(j, place)}, and "
                f"the reference goes to {self.output(j, furthest)}. Change reference.amplitude and "
                "reference.offset, so that it stays clear of the stop."
            )

    def output(self, index: int, value: float) -> str:
        """A value of one output with its unit, for a message."""
        return quantity(value, self.signals.output_units[index])

    def input(self, index: int, value: float) -> str:
        """A value of one input with its unit, for a message."""
        return quantity(value, self.signals.input_units[index])

    def _check_reference(self, config: Config, source: str) -> None:
        reach = self.size if self.waves else 0
        low, high = self.output_limits
        for j in np.flatnonzero(
            (self.middle - reach <= low) | (self.middle + reach >= high)
        ).tolist():
            raise ConfigError(
                f"The limits are too tight for the reference: {self.signals.output_names[j]} "
                f"would have to leave the guard's output limits, {low[j]:g} to {high[j]:g}. Widen "
                f"guard.output_limits, or change {source}."
            )
        if self.period < SHORTEST_PERIOD and self.size.any():
            seconds = max(self.period, 1) * config.sample_time
            raise ConfigError(
                f"The sample time is too long for the reference: its period of "
                f"{seconds:g} s holds only {self.period} samples. Set sample_time "
                f"to {seconds / 100:.2g} s or less."
            )
