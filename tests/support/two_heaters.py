"""Both heaters of the Temperature Control Lab, on the model that comes with `tclab`."""

import random

import numpy as np
import tclab

from ddeso_config import assembly

SAMPLE_TIME = 5.0
CONFIG = f"""
sample_time: {SAMPLE_TIME}
plant: python
python: {{board: "two_heaters:TwoHeaters"}}
signals: {{inputs: [Q1, Q2], outputs: [T1, T2]}}
guard: {{input_limits: [0, 100], output_limits: [0, 95]}}
reference: {{kind: square, offset: [45, 40], amplitude: [5, 3], period: 1500}}
"""


class TwoHeaters:
    def __init__(self, seed=0):
        random.seed(seed)  # the model's noise
        self.lab = tclab.TCLabModel(synced=False)
        self.time = self.lab.tlast = 0.0

    def read(self):
        return [self.lab.T1, self.lab.T2]

    def write(self, u):
        self.lab.Q1(u[0])
        self.lab.Q2(u[1])

    def advance(self, seconds):
        self.time += seconds
        self.lab.update(self.time)

    def close(self):
        pass


def error(model, config, seed=100):
    """The mean over two periods of the reference, after one to warm up in. In degrees."""
    rig, loop, u, errors = TwoHeaters(seed), assembly.build_loop(config, model), np.zeros(2), []
    signs = np.where(np.arange(1100) % 300 < 150, 1, -1)
    wanted = np.array([45, 40]) + np.outer(signs, [5, 3])
    for k in range(900):
        y = rig.read()
        rig.write(u)
        u = loop.step(u, y, wanted[k + 1 : k + 1 + model.horizon]).u
        rig.advance(SAMPLE_TIME)
        errors.append(np.abs(y - wanted[k]))
    return float(np.mean(errors[300:]))
