"""A Quanser board as the drive loop sees it: angles and other sensors in, motor volts out."""

import math
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from ddeso_config.schema import Config
from ddeso_core.arrays import per_channel
from ddeso_rig.board import Board, BoardError, Reading
from quanser_driver.faults import Faults
from quanser_driver.options import set_options
from quanser_driver.outputs import Outputs
from quanser_driver.sampler import Sampler
from quanser_driver.vendor import Card
from quanser_driver.wiring import Wiring


class QuanserBoard(Board):
    """Opens the board at its safe input, with its amplifiers off. Angles count from here.

    Args:
        settings: the configuration's `quanser` section, checked.
        config: gives the sample time and the safe input.

    Raises:
        ConfigError: if the vendor's package is missing.
        BoardError: if the board cannot be reached or set up. It is then closed again.
    """

    def __init__(self, settings: Wiring, config: Config) -> None:
        self.shafts, self.longest_call = settings.shafts(), settings.watchdog_timeout
        read = [("encoder", number) for number in settings.encoder_channels]
        read += [(kind, n) for kind in ("analog", "other") for n in settings.read_as(kind)]
        count = len(places := [read.index(source) for source in settings.sources()])
        scales, offsets = (
            per_channel(each, count, "").tolist()
            for each in (settings.output_scales, settings.output_offsets)
        )
        self._sources = [*zip(places, scales, offsets, strict=True)]
        wrapped = [("encoder", number) for number in settings.wrapped_encoders or ()]
        self._wrapped = [j for j, source in enumerate(settings.sources()) if source in wrapped]
        self._radians = math.tau * np.divide(settings.encoder_signs, settings.counts_per_turn)
        self._faults, self._enabled = Faults(config), False
        with ExitStack() as closing:
            self._card = card = Card(settings.board_type, settings.identifier)
            closing.callback(card.close)
            self._sampler = Sampler(card, settings, config.sample_time)
            closing.callback(self._sampler.stop)
            self._outputs = Outputs(card, settings, config)
            closing.callback(self._outputs.release)
            with card.doing("configure"):
                set_options(card, settings.options)  # first: they decide what an output means
                self._outputs.take()
                self._sampler.zero()
            self._closing = closing.pop_all()

    def start(self) -> None:
        """Starts the clock and the watchdog. From now on a `write` must follow each `read`."""
        with self._card.doing("start"):
            self._sampler.start()
            self._outputs.start_watchdog()

    def enable(self, on: bool) -> None:
        """Switches the amplifiers, where the board has lines for that."""
        self._outputs.enable(on)
        self._enabled = on

    def read(self) -> Reading:
        """Waits for a tick that has not been read, and gives the newest."""
        with self._card.doing("read"):
            counts, skipped = self._sampler.newest()
        if skipped >= self._sampler.depth and not self._outputs.watchdog.running:
            raise BoardError(  # a counter may have wrapped among the lost samples
                "The driver was held up until the board's samples were lost, with no watchdog to "
                "stop the motor. Close other programs, and start again."
            )
        self.remark = self._faults.judge(self._sampler.inputs, self._enabled)
        angles = (counts * self._radians).tolist()
        values = angles + self._sampler.values
        y = [scale * values[place] + offset for place, scale, offset in self._sources]
        for j in self._wrapped:
            y[j] = math.remainder(y[j], math.tau)
        return Reading(y, skipped, angles)

    def write(self, u: Sequence[float]) -> None:
        """Applies one voltage to each motor, and reloads the watchdog."""
        self._outputs.write(u)

    def close(self) -> None:
        """Leaves the outputs safe and releases the board. Never raises, and may be repeated."""
        self._closing.close()
