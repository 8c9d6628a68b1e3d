"""Rigs as people own them, whose sensors or delays are awkward. Each has its own configuration."""

import math
import random
from collections import deque

import numpy as np
import yaml

from ddeso_config import config as configs


def configuration(sample_time, inputs, outputs, **reference):
    values = {
        "sample_time": sample_time,
        "plant": "python",
        "python": {"board": "owned_rigs:Heater"},
        "guard": {"input_limits": inputs, "output_limits": outputs},
        "reference": {"kind": "square", **reference},
    }
    return configs.from_text(yaml.safe_dump(values), "rig.yaml")


class Owned:
    """`options` replace attributes. From the time `sticks` on, the sensor repeats itself.

    Attributes:
        true: The output without the sensor's faults.
        path: That, after every sample.
    """

    tick, true, sticks, noise = 0.0025, 0.0, math.inf, 0.0

    def __init__(self, seed=0, **options):
        vars(self).update(options)
        self.random, self.time, self.u, self.path = random.Random(seed), 0.0, 0.0, []

    def read(self):
        if self.time < self.sticks:
            self.reading = self.sensed()
        return [self.reading]

    def sensed(self):
        return self.true + self.random.gauss(0, self.noise)

    def write(self, u):
        (self.u,) = u

    def advance(self, seconds):
        for _ in range(count := max(round(seconds / self.tick), 1)):
            self.move(seconds / count)
            self.time += seconds / count
        self.path.append(self.true)

    def close(self):
        pass


class Heater(Owned):
    """Its sensor may report only `every` so many seconds, and then only a `change`."""

    tick, true, block, noise = 1.0, 20.0, 20.0, 0.03
    gain, lags, delay, loss, every, change = 0.7, (120, 15), 0, 1.0, 0, 0.0
    reading, reported = 20.0, -math.inf

    def __init__(self, seed=0, **options):
        super().__init__(seed, **options)
        self.waiting = deque([0.0] * self.delay)

    def move(self, seconds):
        self.waiting.append(self.u)
        flow = self.gain * self.waiting.popleft() - self.loss * (self.block - 20)
        self.block += seconds * flow / self.lags[0]
        self.true += seconds * (self.block - self.true) / self.lags[1]

    def sensed(self):
        now = super().sensed()
        if self.time - self.reported < self.every or abs(now - self.reading) < self.change:
            return self.reading
        self.reported = self.time
        return now


class Wheel(Owned):
    """A speed loop, whose tachometer reads zero below a `floor`."""

    gain, lag, band, noise, floor, current = 10.0, 0.25, 0.4, 0.05, -math.inf, 0.0

    def move(self, seconds):
        drive = self.u - min(max(self.u, -self.band), self.band)
        self.current += seconds * (drive - self.current) / 0.02
        self.true += seconds * (self.gain * self.current - self.true) / self.lag

    def sensed(self):
        return super().sensed() if self.true > self.floor else 0.0


class Rubbing(Owned):
    """A motor with dry friction, which is more at breakaway, and a load once a turn."""

    friction, breakaway, unbalance, angle = 0.5, 1.0, 0.0, 0.0

    def move(self, seconds):
        drive = self.u + self.unbalance * math.sin(self.angle)
        if self.true or abs(drive) > self.breakaway * self.friction:
            free = self.true + seconds * (20 * drive - self.true) / 0.15
            loss = seconds * 20 * self.friction / 0.15
            self.true = free - min(max(free, -loss), loss)
        self.angle += seconds * self.true


class PulseTimed(Rubbing):
    """Its speed comes from the time between the last two pulses, so it goes stale at rest."""

    tick, pitch, pulses, pulsed, reading = 0.0005, 2 * math.pi / 42, 0, 0.0, 0.0
    speed = 0.0

    def move(self, seconds):
        super().move(seconds)
        if (pulses := round(self.angle / self.pitch)) != self.pulses:
            beyond = self.angle - self.pitch * (pulses + self.pulses) / 2
            now = self.time + seconds - beyond / self.true
            self.speed = self.pitch * (pulses - self.pulses) / max(now - self.pulsed, seconds)
            self.pulses, self.pulsed = pulses, now

    def sensed(self):
        return self.speed


class Eccentric(Rubbing):
    """Its speed is the difference of two counts, 10 ms apart."""

    friction, breakaway, unbalance, counts = 0.4, 1.25, 0.3, 0

    def sensed(self):
        before, self.counts = self.counts, round(self.angle * 4096 / math.tau)
        return (self.counts - before) * math.tau / 4096 / 0.01


def held(loop, rig, level, seconds, each=lambda rig: None):
    """Runs the loop at one set-point, with the drive loop's delay. Returns its last status."""
    period, command, status = loop.model.sample_time, np.zeros(1), ""
    while rig.time < seconds and status not in ("lost", "oscillating"):
        each(rig)
        rig.advance(period)
        y = rig.read()
        rig.write(applied := command)
        command, status, _ = loop.step(applied, y, [[level]])
    return status
