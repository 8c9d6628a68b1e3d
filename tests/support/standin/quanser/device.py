"""The hardware behind the handle: outputs, counters, clock, watchdog and the torsion rig.

Counts rise with the rig's angles, and the motor gets minus the voltage at output 0. A step of the
rig uses the last voltage set before its end, so a run that misses no tick is repeatable.
"""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from ddeso_core.actuator import ActuatorMap
from plant_sim.torsion import TorsionRig
from quanser import trace

ENCODERS = 8


@dataclass(eq=False)
class Task:
    channels: list
    queue: deque
    overwrite: bool = False
    overflows: int = 0
    remaining: int = 0  # samples still to take; 0 when stopped


class Device:
    """Outlives its handles, as a board does. Hold `lock` and `catch_up` before any other use."""

    def __init__(self, settings):
        self.settings = settings
        self.lock = threading.RLock()
        self.is_open = False
        self.tasks = []
        self.volts = np.zeros(settings.outputs)
        self.expiry_volts = {}
        self.digital_expiry_lines = set()
        self.timeout = None
        self.deadline = math.inf
        self.volts_before_expiry = None
        if settings.expired_at_volts is not None:
            self.volts_before_expiry = self.volts.copy()
            self.volts_before_expiry[0] = settings.expired_at_volts
        self.sample = -1
        self.period = None
        self.next_tick = math.inf
        self.now = time.monotonic()
        self._trace = trace.Writer(settings.trace)
        self._epoch = None
        self._rig = None
        self._actuator = ActuatorMap.band(*settings.dead_zone)
        self._pulses = np.zeros(ENCODERS, dtype=np.int64)
        self._offsets = np.zeros(ENCODERS, dtype=np.int64)
        self._thread = None

    @property
    def expired(self):
        return self.volts_before_expiry is not None

    def log(self, event, **fields):
        plant_time = None if self._epoch is None else round(self.now - self._epoch, 6)
        line = {"event": event, "sample": self.sample, "time": plant_time, "clock": self.now}
        self._trace.append(line | fields)

    def counts(self, channels):
        counts = (self._pulses + self._offsets)[channels]
        return (counts % 2**self.settings.counter_bits).astype(np.uint32).view(np.int32)

    def set_counts(self, channels, counts):
        self._offsets[channels] = counts - self._pulses[channels]

    def start_clock(self, period):
        if period != self.period:
            self._rig, self.period = TorsionRig(period), period
        self.now = time.monotonic()
        self.next_tick = self.now + period

    def keep_time(self):
        """Keep the trace going while nobody calls, until the board is closed and at rest."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="stand-in", daemon=True)
            self._thread.start()

    def catch_up(self):
        """Play the ticks and the expiry that are due, in their order and at their own times."""
        now = time.monotonic()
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
        self.volts_before_expiry = self.volts.copy()
        for channel, volts in self.expiry_volts.items():
            self.volts[channel] = volts
        self.log("expiry", volts=float(self.volts[0]))

    def _tick(self):
        settings, volts = self.settings, float(self.volts[0])
        motor = (volts if settings.wrong_sign else -volts) * settings.amplifier_gain
        if self._epoch is None:
            self._epoch = self.now
        else:
            self._rig.advance(self._actuator.effective(np.array([motor])))
        self.sample += 1
        self.next_tick += self.period
        angles = np.asarray(self._rig.angles())
        self.log("sample", volts=volts, motor=motor, angles=angles.tolist())

        frozen = settings.frozen_encoder
        for channel, angle in enumerate(angles):
            if not (frozen and frozen["channel"] == channel and self.sample >= frozen["sample"]):
                self._pulses[channel] = round(angle / math.tau * settings.counts_per_turn)
        for task in self.tasks:
            if task.remaining:
                task.remaining -= 1
                task.overflows += len(task.queue) == task.queue.maxlen
                task.queue.append(self.counts(task.channels))
