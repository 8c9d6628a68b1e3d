"""A drawn rig as a board, in its user's units."""

import numpy as np
from scipy import linalg

from population import families
from population import physics as p

NOISES = 4096  # drawn at a time


class Drawn:
    """Rig `number` of the draw `seed`. Another `run` has other noise.

    Attributes:
        load: `(inputs,)`, a force in the scale of `physics`. It may be set at any time.
        gain: A factor on what the actuator gives. Likewise.
        blocked: Nothing moves. Likewise.
        true: The outputs without the sensor's error, in the scale of `physics`.
        extremes: The lowest and the highest that they have been.
    """

    blocked = False

    def __init__(self, seed=0, number=0, run=0, later=0):
        self.seed, self.number = seed, number
        self.design = design = families.draw(seed, number)
        self.table, (states, channels) = design.table, design.b.shape
        self.table[:, p.DELAY] += later
        step = linalg.expm(
            np.pad(np.c_[design.a, design.b], [(0, channels), (0, 0)]) / design.substeps
        )
        self.matrices = (
            step[:states, :states].copy(),
            step[:states, states:].copy(),
            design.c.copy(),
        )
        self.pipe = np.zeros((channels, int(self.table[:, p.DELAY].max() * design.substeps) + 2))
        self.u, self.load, self.true, self._seen = np.zeros((4, channels))
        self.gain, self.k, self._random = 1.0, 0, np.random.default_rng([seed, number, run])
        self.x = self.at_rest(np.full(channels, design.start))[0]
        self._sense()
        self.extremes = np.array([self.true, self.true])

    def at_rest(self, y):
        """The state in which the outputs rest at `y`, and the force that holds them there."""
        design, states = self.design, len(self.design.a)
        both = np.block([[design.a, design.b], [design.c, np.zeros((len(y),) * 2)]])
        x, force = np.split(np.linalg.solve(both, np.r_[np.zeros(states), y]), [states])
        return x, force + self.table[:, p.OUTFLOW] * np.sqrt(np.abs(y))

    def rest_at(self, y):
        """Puts the rig at rest there. Returns the command that holds it."""
        self.x, force = self.at_rest(y)
        drive = np.round(force / self.gain, 12)
        edges = np.where(drive > 0, self.table[:, p.UPPER_EDGE], self.table[:, p.LOWER_EDGE])
        self.u, self.pipe[:] = np.minimum(drive + edges * (drive != 0), 1), drive[:, None]
        self._sense()
        return self.commanded(self.u)

    def commanded(self, u):
        """From the scale of `physics` to the user's."""
        return self.design.input_unit[0] + self.design.input_unit[1] * u

    def shown(self, y):
        """Likewise."""
        return self.design.output_unit[0] + self.design.output_unit[1] * y

    def read(self):
        return self.shown(self._seen).tolist()

    def write(self, u):
        safe, size = self.design.input_unit
        self.u = (np.asarray(u, float) - safe) / size

    def advance(self, seconds):
        if not self.blocked:
            state = self.x, self.pipe, self.k
            p.advance(*self.matrices, self.table, *state, self.u, self.load, self.gain)
        self.k += 1
        self._sense()
        np.minimum(self.extremes[0], self.true, out=self.extremes[0])
        np.maximum(self.extremes[1], self.true, out=self.extremes[1])

    def close(self):
        pass

    def step(self, u):
        """One tick of the drive loop without a guard. The command acts one sample late."""
        self.advance(self.design.sample_time)
        self.write(u)
        return self.read()

    def _sense(self):
        if self.k % NOISES == 0:
            self._noise = self._random.standard_normal((NOISES, len(self.true)))
        noise = self._noise[self.k % NOISES]
        p.sense(self.matrices[2], self.table, self.x, self.k, noise, self.true, self._seen)

    def configuration(self):
        """The least that `ddeso commission` needs, as the values of a YAML file."""
        design, channels = self.design, range(1, len(self.true) + 1)
        inputs = self.commanded(np.array([self.table[0, p.LEAST_INPUT], 1]))
        return {
            "sample_time": design.sample_time,
            "plant": "python",
            "python": {
                "board": "population:Drawn",
                "arguments": {"seed": self.seed, "number": self.number},
            },
            "signals": {
                "inputs": [f"u{i}" for i in channels],
                "outputs": [f"y{i}" for i in channels],
            },
            "guard": {
                "input_limits": inputs.tolist(),
                "safe_input": float(design.input_unit[0]),
                "output_limits": sorted(self.shown(np.array(design.limits)).tolist()),
            },
            "reference": {
                "kind": "square",
                "offset": self.shown(design.offset).tolist(),
                "amplitude": (design.output_unit[1] * design.amplitude).tolist(),
                "period": design.period * design.sample_time,
            },
        }
