"""The limits that commissioning keeps to, and the part of the range that it works in."""

from collections.abc import Sequence

import numpy as np

from ddeso_config import assembly, references
from ddeso_config import config as configs
from ddeso_config.controlled import narrowed, only
from ddeso_config.limits import fence
from ddeso_config.references.reference import Reference, steered
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, Record, limit_pair, per_channel
from ddeso_ident.commissioning.refusals import OutOfReach
from ddeso_ident.shafts import lasting_input, output_limits, speed_limit
from ddeso_report.page import quantity

INPUT_SHARE = 0.8  # of the way from the safe input to a limit: the most that a record uses
OUTPUT_SHARE = 0.5  # of the way from the reference to an output limit: the most that it uses
MARGIN = 0.7  # of the reference's amplitude: how far beyond it a record goes
VISIBLE_MARGIN = 4  # the same in the least changes that a sensor shows, if that is more
USUAL_SIZE = 0.05  # of the range between the output limits, for a reference that does not move
UNLIMITED_SIZE = 100  # visible changes, if there are no limits either
SHORTEST_PERIOD, USUAL_PERIOD = 20, 1600  # samples; the second is for a reference that has none
LARGEST = 1e50  # of a limit: the squares of larger values overflow in a fit


class Space:
    """What the configuration says about where the rig may go. Pairs are `(2, channels)`.

    Its outputs are those that the records steer: the controlled ones, but no more than there are
    inputs.

    Attributes:
        controlled: Their places among all.
        columns: The same among those that have a reference.
        fenced: The places of the other outputs that have a limit.
        safe: `(inputs,)`, the safe input.
        input_limits: The controller's, which are the guard's by default.
        levels: The lowest and highest input of a record.
        output_limits: The guard's or else an end stop, with infinities where there is neither.
        stops: The end stops that have been found, with infinities elsewhere.
        speed_limit: The largest change of an output in one sample, or infinity.
        fence: For all outputs, the nearer of the guard's and the controller's limits.
        range: The lowest and the highest level of the reference.
        ends: Two of its levels that lie far apart, between which the records travel.
        period: Samples in the reference's quickest swing, or infinity.
        pace: The same, but never infinite. A rig that can follow it answers well within that.
        patience: Samples for which the probe holds its furthest level, if nothing answers.

    Raises:
        ConfigError: The reference leaves the output limits, or is too fast for the sample time.
    """

    def __init__(self, config: Config) -> None:
        self.fence = fence(config)
        reference = references.describe(config)
        self._check_reference(narrowed(config), reference)
        self.columns = steered(config, reference)
        self.controlled = [config.signals.controlled[j] for j in self.columns]
        limited = np.flatnonzero(np.isfinite(self.fence).any(axis=0)).tolist()
        self.fenced = [j for j in limited if j not in self.controlled]
        config = narrowed(only(config, self.controlled))
        self.signals, self.sample_time = configs.signals(config), config.sample_time
        inputs = len(config.signals.inputs)
        self.safe = per_channel(config.guard.safe_input, inputs, "guard.safe_input")
        limits = assembly.controller_arguments(config)["input_limits"]
        self.input_limits = np.array(limit_pair(limits, inputs, "guard.input_limits"))
        if np.abs(self.input_limits).max() > LARGEST:
            raise ConfigError(
                "guard.input_limits are too wide, since commissioning uses most of that range. "
                "Give the least and the greatest input that the rig can bear."
            )
        inside = np.clip(self.safe, *self.input_limits)
        most = lasting_input(config)
        self.levels = inside + np.clip(INPUT_SHARE * (self.input_limits - inside), -most, most)
        self.output_limits = output_limits(config)
        self._soft = self.fence[:, self.controlled]
        self.stops = np.outer([-np.inf, np.inf], np.ones(len(config.signals.outputs)))
        self.speed_limit = speed_limit(config) * config.sample_time

        self.period, self.ends = reference.period, np.array(reference.edges()[0])[:, self.columns]
        self._asked = reference.range[:, self.columns]
        self.pace = self.period if self.period < np.inf and reference.size.any() else USUAL_PERIOD
        self.patience = round(self.pace / 4)
        levels = np.vstack([self._asked, np.clip(self.ends, *self.output_limits)])
        self.range = np.clip([levels.min(axis=0), levels.max(axis=0)], *self._soft)

    def narrowed(self, records: Sequence[Record]) -> list[Record]:
        """With the controlled outputs alone."""
        return [(u, y[:, self.controlled]) for u, y in records]

    def margin(self, visible: Array) -> Array:
        """`(outputs,)`: how far records would go beyond the reference, if limits were no matter."""
        size, span = np.ptp(self.range, axis=0) / 2, np.ptp(self.output_limits, axis=0)
        usual = np.where(span < LARGEST, USUAL_SIZE * span, UNLIMITED_SIZE * visible)
        usual = np.where(self.range[1] > self.range[0], size, usual)
        return np.maximum(MARGIN * usual, VISIBLE_MARGIN * visible)

    def zone(self, visible: Array) -> Array:
        """The range to take records in."""
        wanted = self.range + np.outer([-1, 1], self.margin(visible))
        soft = self.range + OUTPUT_SHARE * (self._soft - self.range)
        return np.clip(np.clip(wanted, *soft), *self.towards_limits(self.range, OUTPUT_SHARE))

    def towards_limits(self, ends: Array, share: float) -> Array:
        """This range, widened by a share of the way to the output limits."""
        return ends + share * (self.output_limits - ends)

    def add_stop(self, j: int, way: int, place: float) -> None:
        """Makes an end stop a limit of output `j`: its upper one if `way` is 1, or its lower.

        Raises:
            OutOfReach: The reference goes that far.
        """
        side = int(way > 0)
        self.stops[side, j] = self.output_limits[side, j] = place
        if way * (self._asked[side, j] - place) >= 0:
            raise OutOfReach(j, place, end_stop=True)
        self.range = np.clip(self.range, *self.output_limits)

    def output(self, index: int, value: float) -> str:
        """A value of one output with its unit, for a message."""
        return quantity(value, self.signals.output_units[index])

    def input(self, index: int, value: float) -> str:
        """A value of one input with its unit, for a message."""
        return quantity(value, self.signals.input_units[index])

    def _check_reference(self, config: Config, reference: Reference) -> None:
        (low, high), (lowest, highest) = output_limits(config), reference.range
        for j in np.flatnonzero((lowest <= low) | (highest >= high)).tolist():
            raise ConfigError(
                f"The limits are too tight for the reference: {config.signals.outputs[j]} "
                f"would have to leave the guard's output limits, {low[j]:g} to {high[j]:g}. Widen "
                f"guard.output_limits, or change {reference.source}."
            )
        if reference.period < SHORTEST_PERIOD and reference.size.any():
            seconds = max(reference.period, 1) * config.sample_time
            raise ConfigError(
                f"The sample time is too long for the reference: its period of "
                f"{seconds:g} s holds only {reference.period} samples. Set sample_time "
                f"to {seconds / 100:.2g} s or less."
            )
