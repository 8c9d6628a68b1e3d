"""The hardware behind the handle: outputs, counters, clock, watchdog and the rig.

Counts rise with the rig's angles. A step of the rig uses the last voltage set before its end, so a
run that misses no tick is repeatable.
"""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from quanser import trace, waiting
from quanser.pendulum import Pendulum

GYROSCOPE, TACHOMETERS = 3000, 14000


@dataclass(eq=False)
class Task:
    channels: list
    queue: deque
    inputs: list
    analog: list
    other: list
    overwrite: bool = False
    overflows: int = 0
    remaining: int = 0  # samples still to take; 0 when stopped


class Device:
    """Outlives its handles, as a board does. Hold `lock` and `catch_up` before any other use."""

    def __init__(self, settings, board):
        self.settings, self.board = settings, board
        self.lock = threading.RLock()
        self.is_open = False
        self.tasks = []
        self.options = {}
        self.outputs = settings.outputs or board.outputs
        self.volts, self.lines = [0.0] * self.outputs, [False] * self.outputs
        self.driven_lines = set(range(self.outputs) if board.built_in else ())
        self.expiry_volts, self.expiry_lines = [None] * self.outputs, [None] * self.outputs
        self.timeout = None
        self.deadline = math.inf
        self.before_expiry = None
        if settings.expired_at_volts is not None:
            self.before_expiry = [settings.expired_at_volts, *self.volts[1:]], [True] * self.outputs
        gain = board.sign * settings.amplifier_gain * (-1 if settings.wrong_sign else 1)
        self.wiring = {"gains": [gain] * board.motors, "gated": board.built_in}
        self.sample = -1
        self.period = None
        self.next_tick = math.inf
        self.now = self._plant_clock = time.monotonic()
        self._waits = settings.clock == "commands"
        self._trace = trace.Writer(settings.trace)
        self._epoch = None
        self._rig = None
        self._pulses = np.zeros(board.encoders, dtype=np.int64)
        self._offsets = np.zeros(board.encoders, dtype=np.int64)
        self._thread = None
        self._stalled_for, self._stall_error = 0.0, False

    @property
    def expired(self):
        return self.before_expiry is not None

    def clock(self):
        return self._plant_clock if self._waits else time.monotonic()

    def state(self):
        motors = self.board.motors
        return trace.state(self.volts[:motors], self.lines[:motors], **self.wiring)

    def log(self, event, **fields):
        plant_time = None if self._epoch is None else round(self.now - self._epoch, 6)
        line = {"event": event, "sample": self.sample, "time": plant_time, "clock": self.now}
        self._trace.append(line | fields)

    def counts(self, channels):
        counts = (self._pulses + self._offsets)[channels]
        bits = self.settings.counter_bits or self.board.counter_bits
        return (counts % 2**bits).astype(np.uint32).view(np.int32)

    def set_counts(self, channels, counts):
        self._offsets[channels] = counts - self._pulses[channels]

    def start_clock(self, period):
        if period != self.period:
            hangs, hand = self.settings.pendulum, self.settings.lifted_at
            self._rig = Pendulum(period, hand) if hangs else self.board.rig(period)
            self.period = period
        waiting.share_clock(self.clock if self._waits else time.perf_counter)
        self.now = self.clock()
        self.next_tick = self.now + period

    def wait_for_tick(self):
        """Call this without the lock."""
        if self._waits:
            waiting.wait_for_command(self.period)
            self._plant_clock = self.next_tick
        else:
            time.sleep(max(0.0, self.next_tick - time.monotonic()))

    def keep_time(self):
        """Keep the trace going while nobody calls, until the board is closed and at rest."""
        if self._thread is None and not self._waits:
            self._thread = threading.Thread(target=self._run, name="stand-in", daemon=True)
            self._thread.start()

    def catch_up(self):
        """Play the ticks and the expiry that are due, in their order and at their own times."""
        now = self.clock()
        while (due := min(self.next_tick, self.deadline)) <= now:
            self.now = due
            if due == self.deadline:
                self._expire()
            else:
                self._tick()
        self.now = now

    def _run(self):
        while True:
            time.sleep(0.02)
            with self.lock:
                self.catch_up()
                if not self.is_open and self.deadline == math.inf:
                    self._thread = None
                    return

    def _expire(self):
        self.deadline = math.inf
        self.before_expiry = self.volts, self.lines
        self.volts = trace.expired(self.volts, self.expiry_volts)
        self.lines = trace.expired(self.lines, self.expiry_lines)
        self.log("expiry", **self.state())

    def _effective(self, motors):
        """The defaults are the vendor's. That the two compensations add up is our guess."""
        defaults = {"deadband_compensation": 0.3, "min_diode_compensation": 0.3}
        if self.settings.sdk == "old":
            defaults = {"deadband_compensation": 0.65}
        given = sum(float(self.options.get(name, value)) for name, value in defaults.items())
        band = max(self.board.dead_band - given, 0.0)
        low, high = self.settings.dead_zone
        low, high = min(low, -band), max(high, band)
        return np.array([volts - min(max(volts, low), high) for volts in motors])

    def _fault_inputs(self, volts):
        """The vendor defines the amplifier's fault only while it is on. Here it is high if off."""
        start, end = self.settings.overheated or (0, 0)
        stall = self.settings.blocked and abs(volts) > 5
        self._stalled_for = (self._stalled_for + self.period) * stall
        self._stall_error = self.lines[0] and (self._stall_error or self._stalled_for >= 3)
        fault = start <= self.sample < end or not self.lines[0]
        return np.array([fault, stall, self._stall_error], dtype=np.int8)

    def _tick(self):
        settings, state = self.settings, self.state()
        inputs = self._fault_inputs(state["motors"][0])
        shut_down = self.board.inputs and (inputs[0] or inputs[2])
        if self._epoch is None:
            self._epoch = self.now
        elif not settings.blocked:
            self._rig.advance(self._effective([0.0] if shut_down else state["motors"]))
        self.sample += 1
        self.next_tick += self.period
        angles = self._rig.angles().tolist()
        self.log("sample", **state, angles=angles)

        frozen = settings.frozen_encoder
        for channel, angle in enumerate(angles):
            if not (frozen and frozen["channel"] == channel and self.sample >= frozen["sample"]):
                turn = settings.counts_per_turn or self.board.counts_per_turn[channel]
                self._pulses[channel] = round(angle / math.tau * turn)
        for task in self.tasks:
            if task.remaining:
                task.remaining -= 1
                task.overflows += len(task.queue) == task.queue.maxlen
                sensors = [
                    self._sensor(kind, n)
                    for kind in ("analog", "other")
                    for n in getattr(task, kind)
                ]
                task.queue.append((self.counts(task.channels), inputs[task.inputs], sensors))

    def _sensor(self, kind, channel):
        """A motor's current, a tachometer in counts a second, or a gyroscope's axis in rad/s."""
        speeds, board = self._rig.speeds(), self.board
        if kind == "analog":
            resistance, constant = board.winding
            volts = self._effective(self.state()["motors"])[channel]
            return (volts - constant * speeds[channel]) / resistance
        if channel >= TACHOMETERS:
            return (
                speeds[channel - TACHOMETERS]
                * board.counts_per_turn[channel - TACHOMETERS]
                / math.tau
            )
        return (0.0, *speeds[2:])[channel - GYROSCOPE]
