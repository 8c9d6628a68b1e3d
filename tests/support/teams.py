"""Teams from the gallery, their baselines, and their errors on steps, sines and loads."""

from collections import defaultdict

import numpy as np
import yaml

from ddeso_config import config as configs
from ddeso_config import references
from ddeso_core.arrays import limit_pair
from ddeso_core.estimation.watch import STOPS
from ddeso_core.team.team import gravest
from ddeso_ident.commissioning import commission
from ddeso_rig import load_loop
from plant_sim import gallery

TASKS = ("steps", "sines", "loads")
HOLDING = {"HeatedPlate": 44.0}
AHEAD = 200  # rows of the reference, which is more than any horizon here
LOAD = 0.1  # of the input's range


class Alone:
    """One input and output of a rig, whose other inputs hold it near its reference's middle."""

    def __init__(self, rig, place):
        self.rig, self.place, self.advance, self.close = rig, place, rig.advance, rig.close
        self.others = np.full(rig.size, HOLDING.get(type(rig).__name__, 0.0))

    def read(self):
        return [self.rig.read()[self.place]]

    def write(self, u):
        self.others[self.place] = u[0]
        self.rig.write(self.others)


class Separate:
    """Ordinary loops side by side."""

    def __init__(self, configs, models):
        self.loops = [*map(load_loop, configs, models)]

    def step(self, u, y, rows):
        found = [loop.step([u[n]], [y[n]], rows[:, [n]]) for n, loop in enumerate(self.loops)]
        return np.hstack([c.u for c in found]), gravest([c.status for c in found]), ""


def configured(kind, size, seed, central=False):
    values = getattr(gallery, kind)(size, seed).configuration()
    return configs.from_text(yaml.safe_dump(values | {"agents": {}} if central else values), kind)


def separate(kind, size, seed):
    """Each loop is commissioned while the others' inputs stand still, which is the best for it."""
    config, make = configured(kind, size, seed), getattr(gallery, kind)
    finals = [
        commission(configs.of_agent(config, name), Alone(make(size, seed), n)).final
        for n, name in enumerate(config.agents)
    ]
    return [final.config for final in finals], [final.model for final in finals]


def spoil_links(team, lost=0.0, late=0):
    """Loses that share of the plans, and delays the others by so many samples."""
    random = np.random.default_rng(0)
    for agent in team.agents.values():

        def hear(name, *plan, take=agent.hear, waiting=defaultdict(list)):  # noqa: B006
            waiting[name].append(plan)
            if len(waiting[name]) > late:
                plan = waiting[name].pop(0)
                if random.random() >= lost:
                    take(name, *plan)

        agent.hear = hear


def error(kind, config, model, task, **links):
    """The true outputs' mean absolute error in one period, or infinity if the loop stopped."""
    loop = Separate(config, model) if isinstance(config, list) else load_loop(config, model)
    config = configured(
        kind, **(config[0] if isinstance(config, list) else config).python.arguments
    )
    rig = getattr(gallery, kind)(**config.python.arguments, run=1)
    period = config.steps(rig.period)
    if links:
        spoil_links(loop, **links)
    changes = {
        "steps": {},
        "sines": {"reference.kind": "sine", "reference.period": rig.period / 2},
        "loads": {"reference.amplitude": 0},
    }[task]
    start = 3 * period // 2
    rows = references.describe(configs.changed(config, changes)).rows(0, start + period + AHEAD)
    limits = limit_pair(config.guard.input_limits, rig.size, "")
    loads = np.random.default_rng(1).uniform(-LOAD, LOAD, (4, rig.size)) * np.ptp(limits, axis=0)
    u, y, errors = np.full(rig.size, rig.safe_input), rig.read(), []
    for k in range(start + period):
        u, status, _ = loop.step(u, y, rows[k + 1 : k + 1 + AHEAD])
        if status in STOPS:
            return np.inf
        if task == "loads" and k >= start:
            rig.load = loads[4 * (k - start) // period]
        y = rig.step(u)
        errors.append(np.abs(rig.true - rows[k + 1]).mean())
    return float(np.mean(errors[start:]))
