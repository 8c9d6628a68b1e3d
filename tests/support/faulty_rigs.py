"""Rigs that fail, that have end stops, or whose sensor misleads."""

from typing import ClassVar

import numpy as np

from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.procedure import Commissioning
from odd_rigs import configured
from plant_sim.gallery import GalleryRig
from plant_sim.gallery.base import COUNT
from plant_sim.gallery.physics import Axis, past_band


class CountedWheel(GalleryRig):
    """Dry friction, where the speed is the difference of two counts."""

    outputs: ClassVar = {"speed": "rad/s"}
    input_limits, output_limits, amplitude = (-10.0, 10.0), (-250.0, 250.0), (20.0,)
    resolution, level, return_beyond = 0.0, 4.0, None

    def _build(self):
        friction = self._flaw("friction", (self._about(0.4),) * 2, (0.0, 0.0))
        self.axis, self.counts = Axis(self._about(20), self._about(0.15), friction, 1.25), 0

    def advance(self, seconds):
        before = round(self.axis.position / COUNT)
        self.axis.advance(self._u[0], seconds)
        self.counts = round(self.axis.position / COUNT) - before

    def true_outputs(self):
        return [self.counts * COUNT / self.sample_time]


class Stopped(GalleryRig):
    """A servo with a dead band between two end stops. `impacts` holds the speed of each hit."""

    stops, band, load, friction, gain, lag, bounce = (-0.45, 0.45), (-0.25, 0.35), 0, 0, 2, 0.1, 0

    def _build(self):
        self.axis = Axis(self._about(self.gain), self._about(self.lag), (self.friction,) * 2)
        self.impacts, self.inputs_at_stop = [], [0.0]

    def advance(self, seconds):
        axis = self.axis
        for _ in range(4):
            before = axis.position
            axis.advance(past_band(self._u[0], self.band) - self.load, seconds / 4)
            if not self.stops[0] <= axis.position <= self.stops[1]:
                self.impacts += [abs(axis.speed)] * (before not in self.stops)
                self.inputs_at_stop.append(self._u[0])
                axis.position = min(max(axis.position, self.stops[0]), self.stops[1])
                axis.speed *= -self.bounce

    def true_outputs(self):
        return [self.axis.position]


class Elevator(Stopped):
    """A carriage without friction, which rests on its bottom stop and takes 1.5 V to hold up."""

    outputs: ClassVar = {"height": "m"}
    input_limits, output_limits, resolution = (-12.0, 12.0), (-0.1, 1.5), 1e-4
    stops, band, load, gain, lag = (0.0, 1.4), (0.0, 0.0), 1.5, 0.25, 0.08

    def configuration(self, reference="sine"):
        values = super().configuration(reference)
        values["reference"] |= {"offset": 0.6, "amplitude": 0.2}
        return values


FAULTS = ("freezes", "reads zero", "falls off", "changes sign", "dead amplifier", "blocked")


def failing(kind, fault, at):
    """A class like `kind`, with this fault from sample `at` on. `samples` counts its readings."""

    class Failing(kind):
        samples = 0

        def write(self, u):
            dead = fault == "dead amplifier" and self.samples >= at
            super().write([self.safe_input] * len(u) if dead else u)

        def advance(self, seconds):
            if fault != "blocked" or self.samples < at:
                super().advance(seconds)

        def read(self):
            y, self.samples = list(super().read()), self.samples + 1
            if self.samples <= at:
                self.last = y[-1]
            else:
                noisy = self.last + self._noise.gauss(0, max(self.noise, self.resolution))
                readings = (self.last, 0.0, noisy, -y[-1], y[-1], y[-1])
                y[-1] = readings[FAULTS.index(fault)]
            return y

    return Failing


class UntilIdentifying(Host):
    ended = False

    def begin_phase(self, title, samples_left):
        self.ended = title == "Identifying"

    def submit(self, function, *arguments):
        if self.ended:
            raise TimeoutError
        return super().submit(function, *arguments)


def recorded(rig, earlier=(), most=20_000):
    """Commissions up to the identification, or for `most` samples, inside the output limits."""
    work = Commissioning(configured(rig, seed=rig.seed), UntilIdentifying(), earlier)
    u, y, (low, high) = work.safe, rig.read(), rig.output_limits
    try:
        for _ in range(most):
            y = rig.step(u := work.step(u, y))
            assert np.all((np.array(low) < y) & (np.array(high) > y))
    except TimeoutError:
        pass
    return work
