"""The encoders, other sensors and a Qube's fault inputs, sampled by the board's own clock.

The task is set up as the vendor's own classes do it: a queue of one second, whose oldest samples
are overwritten. They read one sample a call, so a late loop gets old ones. Here a late read empties
the queue instead. The board does not tell its length, so that comes from the computer's clock.
"""

import math
from contextlib import suppress
from time import perf_counter  # on Windows, time.monotonic moves in steps of 15.6 ms
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddeso_rig.board import BoardError
from quanser_driver import faults, vendor
from quanser_driver.products import product
from quanser_driver.wiring import Wiring

_ENDLESS = 2**31 - 1  # HIL.INFINITE, which older SDKs lack
_WRAP = 2**16  # divides every counter's range, so differences modulo this suit any width
_CLOCK_TOLERANCE = 1e-3  # how much slower than the computer's the board's clock may run
_REREADS = 3


class Sampler:
    """Used as `zero`, `start`, `newest` at every tick, and `stop`. Calls may raise `HILError`.

    Attributes:
        inputs: the fault inputs of the newest sample, if the board has any.
        values: its analog inputs, and then its other inputs.
        depth: samples that the queue holds.
    """

    def __init__(self, card: vendor.Card, settings: Wiring, sample_time: float) -> None:
        self._card, self._sample_time = card, sample_time
        self._channels = np.array(settings.encoder_channels, dtype=np.uint32)
        self._counts = np.zeros(len(self._channels), dtype=np.int64)
        lines = faults.INPUTS if product(settings.board_type).tells_faults else ()
        self._lines = np.array(lines, dtype=np.uint32)
        self.inputs: list[int] = []
        self._analog, self._other = (
            np.array(settings.read_as(kind), dtype=np.uint32) for kind in ("analog", "other")
        )
        self._more = self._analog, self._lines, self._other
        self.values: list[float] = []
        # A watchdog ends a run before the queue can overflow.
        self.depth = math.ceil(max(1.0, 2 * settings.watchdog_timeout) / sample_time)
        self._task: Any = None
        self._taken_by = math.inf  # the latest moment at which the last sample read was there

    def zero(self) -> None:
        """Makes the present position zero, in 4x quadrature."""
        card, n = self._card, len(self._channels)
        modes = np.full(n, card.sdk.EncoderQuadratureMode.X4, dtype=np.int32)
        set_modes = card.hil.set_encoder_quadrature_mode
        card.attempt(vendor.NO_QUADRATURE_MODES, set_modes, self._channels, n, modes)
        card.hil.set_encoder_counts(self._channels, n, np.zeros(n, dtype=np.int32))

    def start(self) -> None:
        """Starts the clock, and waits for its first tick, which tells when the others are due."""
        card, hil = self._card, self._card.hil
        encoders = self._channels, len(self._channels)
        if any(map(len, self._more)):  # in the same task, they cost no further exchange over USB
            analog, lines, other = ((_or_none(each), len(each)) for each in self._more)
            task = hil.task_create_reader(self.depth, *analog, *encoders, *lines, *other)
        else:
            task = hil.task_create_encoder_reader(self.depth, *encoders)
        self._task = task
        if modes := getattr(card.sdk.enumerations, "BufferOverflowMode", None):  # not in old SDKs
            set_mode = hil.task_set_buffer_overflow_mode
            card.attempt(vendor.NO_OVERWRITING, set_mode, task, modes.OVERWRITE_ON_OVERFLOW)
        hil.task_start(task, card.sdk.Clock.HARDWARE_CLOCK_0, 1 / self._sample_time, _ENDLESS)
        self.newest()

    def newest(self) -> tuple[NDArray[np.int64], int]:
        """Waits for a tick that has not been read.

        Returns:
            The newest counts (encoders,), and the number of ticks passed over.

        Raises:
            BoardError: if the board's clock has stopped.
        """
        period, ticks = self._sample_time * (1 + _CLOCK_TOLERANCE), 0
        for _ in range(_REREADS):  # a thread that is held up during a read gets an old sample
            waiting = int(max(0.0, perf_counter() - self._taken_by) / period)
            if ticks and not waiting:
                break
            self._take(min(max(waiting, 1), self.depth))
            due = max(waiting, 1)  # with those that a full queue has lost
            ticks += due
            self._taken_by = min(self._taken_by + due * period, perf_counter())
        return self._counts, ticks - 1

    def stop(self) -> None:
        """Stops the clock. Never raises."""
        if self._task is not None:
            for call in (self._card.hil.task_stop, self._card.hil.task_delete):
                with suppress(Exception):
                    call(self._task)

    def _take(self, samples: int) -> None:
        buffer = np.zeros(samples * len(self._channels), dtype=np.int32)
        if any(map(len, self._more)):
            analog, other = (np.zeros(samples * len(each)) for each in (self._analog, self._other))
            levels = np.zeros(samples * len(self._lines), dtype=np.int8)
            buffers = _or_none(analog), buffer, _or_none(levels), _or_none(other)
            read = self._card.hil.task_read(self._task, samples, *buffers)
            self.inputs = _last(levels, samples)
            self.values = _last(analog, samples) + _last(other, samples)
        else:
            read = self._card.hil.task_read_encoder(self._task, samples, buffer)
        if read < samples:
            raise BoardError("The board's clock has stopped. Check its USB cable and start again.")
        for raw in buffer.reshape(samples, -1):
            self._counts += (raw - self._counts + _WRAP // 2) % _WRAP - _WRAP // 2


def _or_none(values: NDArray[Any]) -> NDArray[Any] | None:
    return values if len(values) else None


def _last(values: NDArray[Any], samples: int) -> list[Any]:
    return list(values.reshape(samples, len(values) // samples)[-1].tolist())
