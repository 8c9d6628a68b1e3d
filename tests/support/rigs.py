"""Simulated rigs, their records and models, and the plain Python loop. No ROS.

Functions that return a model are cached, so tests share it and must not change it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ddeso_core import Controller, Observer, identify
from plant_sim.amplifier import amplifier as amplifier_dynamics
from plant_sim.dead_zones import ActuatorMap, DeadZone
from plant_sim.linear import LinearDynamics
from plant_sim.plant import Actuator, Plant
from plant_sim.torsion import TorsionRig
from sharing import shared

DEGREE = np.pi / 180
COUNT = 2 * np.pi / 4096
BAND, NO_BAND = (-0.18, 0.18), (0.0, 0.0)
STICTION = {"coulomb_friction": 0.08, "static_friction": 0.12}
TORSION_TUNING = {"output_weight": 50 / DEGREE**2, "move_weight": 1e5, "input_limits": (-6, 6)}
AMPLIFIER_TUNING = {"output_weight": 10, "move_weight": 0.1, "input_limits": (0, 1)}
DROP_OFF = slice(240, 400)  # the amplifier's steps from 0.6 to 1.0 ms


def actuator(*bands, load=0.0):
    """One `(lower, upper)` or `(lower, upper, lower_slope, upper_slope)` per input."""
    return Actuator(ActuatorMap(DeadZone(*band) for band in bands), load)


def torsion(band=BAND, *, load=0.0, changes=None, resolution=COUNT, noise=0.0, seed=0, **mechanics):
    """The rig at 10 ms, one sample late. `changes` gives the `actuator` from later steps on."""
    schedule = {0: actuator(band, load=load), **(changes or {})}
    dynamics = TorsionRig(0.01, **mechanics)
    return Plant(dynamics, schedule, delay=True, resolution=resolution, noise=noise, seed=seed)


def varied_torsion(seed):
    """Arguments for `torsion`: other springs and discs, and an asymmetric band."""
    random = np.random.default_rng(100 + seed)
    return {
        "band": (-random.uniform(0.1, 0.4), random.uniform(0.1, 0.4)),
        "stiffness": random.uniform(0.7, 1.4),
        "disc_inertia": 5.45e-4 * random.uniform(0.7, 1.5),
    }


def amplifier(seed=0, drop_off=0.0, noise=0.05):
    sound, dropped = actuator(NO_BAND, NO_BAND), actuator(NO_BAND, NO_BAND, load=[-drop_off, 0])
    schedule = {0: sound, DROP_OFF.start: dropped, DROP_OFF.stop: sound}
    return Plant(amplifier_dynamics(2.5e-6), schedule, noise=noise, seed=seed)


def four_tank(seed=0, bands=(NO_BAND, NO_BAND), noise=0.002):
    a = np.diag([0.921, 0.918, 0.924, 0.937]) + np.diag([0.041, 0.033], k=2)
    b = [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]]
    return Plant(LinearDynamics(a, b, np.eye(4)[:2]), {0: actuator(*bands)}, noise=noise, seed=seed)


def random_plant(seed, inputs=2, outputs=2, *, bands=None, load=0.0, changes=None, noise=0.0):
    """Four states, with poles from 0.4 to 0.9 in size, and every steady gain from 1 to 2."""
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.normal(size=(4, 4)))[0]
    a = rotation * random.uniform(0.4, 0.9, 4)
    b, c = random.normal(size=(4, inputs)), random.normal(size=(outputs, 4))
    left, gains, _ = np.linalg.svd(c @ np.linalg.solve(np.eye(4) - a, b))
    factors = np.ones(outputs)
    factors[: len(gains)] = random.uniform(1, 2, len(gains)) / gains
    schedule = {0: actuator(*(bands or [NO_BAND] * inputs), load=load), **(changes or {})}
    dynamics = LinearDynamics(a, b, (left * factors) @ left.T @ c)
    return Plant(dynamics, schedule, noise=noise, seed=seed)


def settle(plant, u):
    """Puts a stable plant without delay or mismatch at rest under the input `u`."""
    dynamics = plant.dynamics
    dynamics.state = np.linalg.solve(np.eye(len(dynamics.a)) - dynamics.a, dynamics.b @ u)
    plant.y = dynamics.output()
    return plant


def binary(seed, samples, levels=(-2.0, 2.0), hold=2, inputs=1):
    values = np.random.default_rng([seed, 1]).choice(levels, (samples // hold, inputs))
    return np.repeat(values, hold, axis=0)


def multilevel(seed, samples, span=(-1.0, 1.0), hold=10, inputs=1):
    values = np.random.default_rng([seed, 2]).uniform(*span, (samples // hold, inputs))
    return np.repeat(values, hold, axis=0)


def record(plant, u):
    """`(u, y)`, where `u[k]` is applied after `y[k]` is measured."""
    return u, np.array([plant.y, *(plant.advance(row) for row in u)])[:-1]


def torsion_records(seed=0, **rig):
    """A binary record and a multi-level one, each from a fresh `torsion(**rig)`."""
    inputs = binary(seed, 4000), multilevel(seed, 4000)
    return [record(torsion(seed=2 * seed + i, **rig), u) for i, u in enumerate(inputs)]


def identify_torsion(records, **settings):
    return identify(records, 0.01, past=15, horizon=20, observer_window=15, **settings)


@shared
def torsion_model(seed=0, **rig):
    return identify_torsion(torsion_records(seed, **rig))


@cache
def amplifier_model(seed=0, predictor="incremental"):
    data = record(amplifier(seed), binary(seed, 427, (0, 0.8), hold=1, inputs=2))
    return identify([data], 2.5e-6, past=12, horizon=15, observer_window=12, predictor=predictor)


@shared
def four_tank_model(seed=0, bands=(NO_BAND, NO_BAND)):
    data = record(four_tank(seed, bands), multilevel(seed, 2500, hold=1, inputs=2))
    return identify([data], 1.0, past=30, horizon=30, observer_window=30)


@cache
def random_model(seed, inputs=2, outputs=2, **plant):
    u = multilevel(seed, 600, hold=1, inputs=inputs)
    data = record(random_plant(seed, inputs, outputs, **plant), u)
    return identify([data], 1.0, past=5, horizon=8, observer_window=7)


def constant(set_point, steps):
    return np.tile(np.asarray(set_point, dtype=float), (steps, 1))


def sine(steps, amplitude=5 * DEGREE, period=500):
    return amplitude * np.sin(2 * np.pi * np.arange(steps)[:, None] / period)


def square(steps, amplitude=2 * DEGREE, period=500):
    return amplitude * np.where(np.arange(steps)[:, None] % period < period / 2, 1.0, -1.0)


@dataclass
class Run:
    """One row per step. `y` is the true output, and `u` the command that followed it."""

    reference: np.ndarray
    y: np.ndarray
    measured: np.ndarray
    u: np.ndarray
    d_hat: np.ndarray
    status: np.ndarray
    estimates: tuple
    controller: Controller

    @property
    def error(self):
        return self.y - self.reference

    def mean_error(self, start=0):
        return np.abs(self.error[start:]).mean()

    def travel(self, start=0):
        """The command's mean change in a step."""
        return np.abs(np.diff(self.u[start:], axis=0)).mean()


def run(plant, model, reference, *, u=None, preview=True, retune=None, **settings):
    """Closes the loop for one step per row of `reference`, starting from the input `u`.

    `settings` go to the controller, and `retune` gives changes to them by step.
    """
    observer, controller = Observer(model), Controller(model, **settings)
    u, log = np.zeros(model.inputs) if u is None else u, []
    for k, now in enumerate(reference):
        if retune and k in retune:
            controller.retune(**retune[k])
        ahead = reference[k + 1 : k + 1 + model.horizon]
        estimate = observer.update(u, plant.y)
        command = controller.step(u, plant.y, ahead if preview and len(ahead) else now, estimate)
        u = command.u
        log.append((plant.dynamics.output(), plant.y, u, estimate.d_hat, command.status, estimate))
        plant.advance(u)
    *columns, estimates = zip(*log, strict=True)
    return Run(reference, *map(np.array, columns), estimates, controller)


def run_torsion(plant, model, reference, **settings):
    return run(plant, model, reference, **TORSION_TUNING | settings)
