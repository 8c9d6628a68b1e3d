"""Faults that must stop a drawn rig, and troubles that must not. Each begins at a random time."""

import math

import numpy as np

from ddeso_config import assembly
from faulty_rigs import FAULTS
from population import physics as p
from population.rig import Drawn
from population.tasks import SHORTEST

TROUBLES = (
    "steps of a load",
    "a periodic load",
    "a load that creeps up to the limit",
    "a load that is slightly too large",
    "0.3 of the gain",
    "twice the gain",
    "a payload",
    "a reference out of reach",
    "wear",
    "rest",
)


class Trial:
    """A run from rest, with a still set-point or a square wave. `at` is when something happens."""

    def __init__(self, seed, number, kind, still):
        self.rig = rig = Drawn(seed, number, run=3 + kind)
        self.random, design = np.random.default_rng([seed, number, kind]), rig.design
        self.scale = max(design.time_scale, SHORTEST)
        self.at = round(self.scale * self.random.uniform(4, 6) + 100)
        k = np.arange(self.at + round(max(12 * self.scale, 1.2 * design.period)))
        wave = np.where((k / design.period + self.random.random()) % 1 < 0.5, 1, -1)
        wave = np.full(len(k), self.random.uniform(-1, 1)) if still else wave
        self.wanted = design.offset + np.outer(wave, design.amplitude)

    def stop(self, loop, change=lambda k: None, misread=lambda k, y: y):
        """The step at which the loop is lost, or infinity; and the largest error from `at` on."""
        rig, horizon, worst = self.rig, loop.model.horizon, 0.0
        u, y = rig.rest_at(self.wanted[0]), rig.read()
        ahead = np.pad(rig.shown(self.wanted), [(0, horizon + 1), (0, 0)], mode="edge")
        for k, wanted in enumerate(self.wanted):
            u, status, _ = loop.step(u, misread(k, y), ahead[k + 1 : k + 1 + horizon])
            if k >= self.at:
                worst = max(worst, np.abs((rig.true - wanted) / rig.design.amplitude).max())
                change(k - self.at)
            if status == "lost" or status == "oscillating":
                return k, status, worst
            y = rig.step(u)
        return math.inf, "", worst


def failed(loop, seed, number, fault, still):
    """Samples until the stop, and how far the true output strayed, in amplitudes."""
    trial = Trial(seed, number, FAULTS.index(fault), still)
    rig, last = trial.rig, [0.0]
    noise = abs(rig.design.output_unit[1]) * max(rig.table[-1, [p.NOISE, p.COUNT]])

    def misread(k, y):
        if k < trial.at:
            last[0] = y[-1]
            return y
        floating = last[0] + trial.random.normal(0, noise)
        return [*y[:-1], (last[0], 0.0, floating, -y[-1], y[-1], y[-1])[FAULTS.index(fault)]]

    def change(_):
        if fault == "dead amplifier":
            rig.gain = 0.0
        elif fault == "blocked":
            rig.blocked = True

    step, _, worst = trial.stop(loop, change, misread)
    return step - trial.at, worst


def troubled(loop, seed, number, trouble):
    """The status with which the loop has stopped, or an empty text."""
    kind = TROUBLES.index(trouble)
    trial = Trial(seed, number, 10 + kind, still=kind in (2, 3, 9) or (number + kind) % 2)
    rig, scale, sign = trial.rig, trial.scale, trial.random.choice([-1, 1])
    span, own = 1 - rig.table[0, p.LEAST_INPUT], np.eye(len(rig.table))[0]
    holding = rig.at_rest(trial.wanted[0])[1][0]
    room = 1 - rig.table[0, p.UPPER_EDGE] - holding
    if trouble == "a reference out of reach":
        trial.wanted[trial.at :] += 50 * sign * rig.design.amplitude

    def change(k):
        if trouble == "steps of a load":
            rig.load = span * (0.1, -0.1, 0.2, 0)[int(k / (2.3 * scale)) % 4] * sign * own
        elif trouble == "a periodic load":
            rig.load = 0.05 * span * math.sin(2 * math.pi * k / (1.7 * scale)) * own
        elif trouble == "a load that creeps up to the limit":
            rig.load = -0.93 * room * min(k / (8 * scale), 1) * own
        elif trouble == "a load that is slightly too large":
            rig.load = -room * (1.05 if holding > 0.25 else 0.7) * (k < 4 * scale) * own
        elif trouble in ("0.3 of the gain", "twice the gain"):
            rig.gain = 0.3 if trouble.startswith("0.3") else 2.0
        elif trouble == "a payload" and not k:
            a, b, c = rig.matrices
            rig.matrices = 0.7 * a + 0.3 * np.eye(len(a)), 0.7 * b, c
        elif trouble == "wear" and not k:
            rig.table[:, [p.FRICTION, p.LOWER_EDGE, p.UPPER_EDGE]] *= 2

    return trial.stop(loop, change)[1]


def judged(model, config, seed, number):
    """Every fault under a square wave, a sensor that sticks at rest, and every trouble."""

    def loop():
        return assembly.build_loop(config, model)

    return {
        "time scale": max(Drawn(seed, number).design.time_scale, SHORTEST),
        "faults": {fault: failed(loop(), seed, number, fault, False)[0] for fault in FAULTS},
        "stuck": failed(loop(), seed, number, "freezes", True),
        "troubles": {name: troubled(loop(), seed, number, name) for name in TROUBLES},
    }
