"""Rigs that are not in the gallery, and a loop that runs any rig beside its twin."""

import math
from functools import cache

import numpy as np

from ddeso_core import Controller, Observer, identify
from plant_sim.gallery import ACTUATOR_RIGS, GalleryRig, by_hand
from plant_sim.gallery.physics import Axis, past_band
from sharing import shared


class _OneAxis(GalleryRig):
    amplitude = (0.1,)
    band, weight, ceiling = (0.0, 0.0), 0.0, math.inf

    def advance(self, seconds):
        drive = min(max(past_band(self._u[0], self.band), -self.ceiling), self.ceiling)
        self.axis.advance(self._force(drive) - self.weight, seconds)

    def true_outputs(self):
        return [self.axis.position]


class Hoist(_OneAxis):
    """A band and dry friction under a load that is larger than both."""

    level, weight = 2.5, 0.6

    def _build(self):
        self.band = self._flaw("band", (-self._about(0.2), self._about(0.3)), (0.0, 0.0))
        friction = self._flaw("friction", (self._about(0.25),) * 2, (0.0, 0.0))
        self.axis = Axis(self._about(2), self._about(0.1), friction)


class Fan(_OneAxis):
    """Dry friction, seen by a noisy sensor of speed."""

    amplitude, resolution, noise, return_beyond = (2.0,), 0.0, 0.01, None
    output_limits = (-60.0, 60.0)

    def _build(self):
        friction = self._flaw("friction", (self._about(0.3),) * 2, (0.0, 0.0))
        self.axis = Axis(self._about(8), self._about(0.2), friction)

    def true_outputs(self):
        return [self.axis.speed]


class Clipped(_OneAxis):
    """A sharp band, and then a hard saturation."""

    level = 3.0

    def _build(self):
        self.band = self._flaw("band", (-self._about(0.3), self._about(0.3)), (0.0, 0.0))
        self.ceiling = self._flaw("saturation", 1.5, math.inf)
        self.axis = Axis(self._about(2), self._about(0.06))


class LooseDial(_OneAxis):
    """Play before a load that has no inertia, and stays where it is left."""

    def _build(self):
        self.play = self._flaw("play", self._about(0.04), 0.0)
        self.axis, self.dial = Axis(self._about(1.7), self._about(0.04)), 0.0

    def advance(self, seconds):
        for _ in range(4):
            super().advance(seconds / 4)
            motor = self.axis.position
            self.dial = min(max(self.dial, motor - self.play / 2), motor + self.play / 2)

    def true_outputs(self):
        return [self.dial]


class Rattle(GalleryRig):
    """Play before an almost undamped load, with elastic teeth from which it bounces."""

    amplitude = (0.2,)

    def _build(self):
        self.play = self._flaw("play", self._about(0.04), 0.0)
        self.masses, self.spring = (self._about(0.02), self._about(0.01)), self._about(60)
        self.state = (0.0, 0.0, 0.0, 0.0)

    def advance(self, seconds):
        (motor, motor_speed, load, load_speed), step = self.state, seconds / 10
        for _ in range(10):
            bend = past_band(motor - load, (-self.play / 2, self.play / 2))
            touch = bend or not self.play
            torque = self.spring * bend + (0.3 * (motor_speed - load_speed) if touch else 0)
            motor_speed += step * (self._u[0] - 0.45 * motor_speed - torque) / self.masses[0]
            load_speed += step * (torque - 0.02 * load_speed) / self.masses[1]
            motor, load = motor + step * motor_speed, load + step * load_speed
        self.state = (motor, motor_speed, load, load_speed)

    def true_outputs(self):
        return [self.state[2]]


class Creeper(GalleryRig):
    """A slow arm with a band, whose friction rises by 40 % as it slows down (Stribeck's curve)."""

    amplitude = (0.1,)

    def _build(self):
        self.friction = self._flaw("friction", (self._about(0.3),) * 2, (0.0, 0.0))[0]
        self.band = self._flaw("band", (-0.15, 0.2), (0.0, 0.0))
        self.lag, self.angle, self.speed = self._about(0.08), 0.0, 0.0

    def advance(self, seconds):
        drive, step = past_band(self._u[0], self.band), seconds / 10
        for _ in range(10):
            force = drive - 0.8 * math.sin(self.angle + 0.5)
            if self.speed or abs(force) > 1.4 * self.friction:
                way = math.copysign(1, self.speed or force)
                friction = self.friction * (1 + 0.4 * math.exp(-((self.speed / 0.03) ** 2)))
                speed = self.speed + step / self.lag * (2 * (force - way * friction) - self.speed)
                self.speed = 0.0 if speed * way < 0 and self.friction else speed
                self.angle += step * self.speed

    def true_outputs(self):
        return [self.angle]


OTHERS = {rig.__name__: rig for rig in (Hoist, Fan, Clipped, LooseDial, Creeper, Rattle)}
ALL = ACTUATOR_RIGS | OTHERS


@cache
def records(name, seed=0, flawless=False):
    return by_hand.records(ALL[name](seed, flawless), seed)


@shared
def model(name, seed=0, flawless=False):
    """With a past of 15, so that a rig and its twin have the same windows."""
    return identify(records(name, seed, flawless), 0.01, past=15)


def weights(model, rig, softness=1.0):
    """Settings at which a move costs `softness` times the squared error that it makes."""
    moves = np.sum(model.predictor.gamma[:, : model.inputs] ** 2) / model.inputs
    return {
        "output_weight": 1.0,
        "move_weight": softness * moves,
        "input_limits": rig.input_limits,
        "terminal": "cost" if rig.stabiliser else "none",
    }


def run(rig, model, reference, *, preview=True, meddle=None, adapt=True, **settings):
    """The commands, the true errors and the last estimate. `meddle(k)` may change the rig."""
    observer, controller = Observer(model, adapt=adapt), Controller(model, **settings)
    u, y, rows = np.full(model.inputs, rig.safe_input), np.array(rig.read()), []
    for k in range(len(reference) - model.horizon):
        if meddle:
            meddle(k)
        estimate = observer.update(u, y)
        ahead = reference[k + 1 : k + 1 + model.horizon] if preview else reference[k]
        u = controller.step(u, y, ahead, estimate).u
        rows.append((u, rig.true_outputs() - reference[k]))
        y = np.array(rig.step(u.tolist()))
    return *map(np.array, zip(*rows, strict=True)), estimate
