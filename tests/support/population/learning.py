"""Whether learning does harm, on a drawn rig that meets two troubles and then is as it was."""

import math
from typing import NamedTuple

import numpy as np

from ddeso_config import assembly
from ddeso_config import config as configs
from population import physics as p
from population.rig import Drawn
from population.tasks import SHORTEST

TROUBLES = ("loads", "square load", "hum", "payload", "gain", "wear", "dropped", "live")
WAVES = ("square", "sine", "still")
SWITCHES = ("adapt", "learn_loads", "follow_rig", "learn_repeats")
RECOVERY = 50  # time scales


class Score(NamedTuple):
    """Both are infinite if the loop has stopped. An error below the sensor's counts as that."""

    error: float
    travel: float


class Scenario:
    """Trouble lasts for three periods of the reference, from the middle of its first."""

    def __init__(self, seed, number, run):
        self.rig, dice = (seed, number), np.random.default_rng([seed, number, run, 33])
        self.design = design = Drawn(seed, number).design
        self.troubles = dice.choice(TROUBLES, 2, replace=False).tolist()
        self.wave = WAVES[dice.choice(3, p=[0.4, 0.4, 0.2])]
        scale, period = max(design.time_scale, SHORTEST), design.period
        self.start = round(period * dice.uniform(0.4, 0.8))
        self.end = self.start + 3 * period
        self.late = self.end + round(RECOVERY * min(design.time_scale, 2 * SHORTEST) + period / 2)
        k = np.arange(self.late + period)
        sine = np.sin(2 * np.pi * (k + 0.5) / period)
        shape = {"square": np.sign(sine), "sine": sine, "still": 0.37 + 0 * sine}[self.wave]
        self.wanted = design.offset + np.outer(shape, design.amplitude)
        span = 1 - design.table[0, p.LEAST_INPUT]
        hum = 2 * np.pi * k / (scale * math.exp(dice.uniform(-1, 1.2)))
        steps = np.cumsum(dice.uniform(2, 6, 200) * scale)
        loads = {
            "loads": dice.uniform(-0.1, 0.1, 201)[np.searchsorted(steps, k)],
            "square load": 0.05 * np.sign(np.sin(2 * np.pi * k / period + dice.uniform(0, 7))),
            "hum": dice.uniform(0.01, 0.05)
            * (np.sin(hum) + dice.uniform(0, 0.4) * np.sin(2 * hum)),
        }
        self.loads = span * sum((loads[name] for name in self.troubles if name in loads), 0.0 * k)
        self.payload, self.gain, self.wear = np.exp(dice.uniform([-0.7, -0.7, -0.7], [1, 0.6, 0.8]))
        self.drops = dice.random(len(k)) < 0.05 * ("dropped" in self.troubles)

    def title(self):
        sizes = {"payload": self.payload, "gain": self.gain, "wear": self.wear}
        names = (f"{name} {sizes[name]:.2f}" if name in sizes else name for name in self.troubles)
        return ", ".join([self.wave, *names])

    def _change(self, rig):
        if "payload" in self.troubles:
            a, b, c = rig.matrices
            rig.matrices = np.eye(len(a)) + (a - np.eye(len(a))) / self.payload, b / self.payload, c
            if len(a) > len(c) and rig.design.a[0, 0] == 0 and not rig.table[0, p.OUTFLOW]:
                rig.matrices[0][: len(c)], rig.matrices[1][: len(c)] = a[: len(c)], b[: len(c)]
        if "gain" in self.troubles:
            rig.gain = self.gain
        if "wear" in self.troubles:
            rig.table[:, [p.FRICTION, p.LOWER_EDGE, p.UPPER_EDGE]] *= self.wear

    def run(self, loop, *, troubled=True, recovers=True, each=None):
        """The scores during the trouble, and in a period long after it."""
        rig, horizon = Drawn(*self.rig, run=30), loop.model.horizon
        healthy, own = (rig.matrices, rig.table.copy()), np.eye(len(rig.table))[0]
        u, y = rig.rest_at(self.wanted[0]), rig.read()
        ahead = np.pad(rig.shown(self.wanted), [(0, horizon + 1), (0, 0)], mode="edge")
        rows = np.full((len(self.wanted), 2, len(u)), np.nan)
        for k in range(len(self.wanted) if recovers else self.end):
            amiss = troubled and self.start <= k < self.end
            if troubled and k == self.start:
                self._change(rig)
            elif k == self.end:
                (rig.matrices, rig.table[:]), rig.gain = healthy, 1.0
            asked = ahead[k] if "live" in self.troubles else ahead[k + 1 : k + 1 + horizon]
            command, status, _ = loop.step(u, y, asked)
            if status in ("lost", "oscillating"):
                break
            u = u if amiss and self.drops[k] else command
            rows[k], rig.load = (rig.true, rig.u), amiss * self.loads[k] * own
            y = rig.step(u)
            if each:
                each(k, rows[k])
        return [
            self._score(rows, part)
            for part in (slice(self.start, self.end), slice(self.late, None))
        ]

    def _score(self, rows, part):
        if np.isnan(rows[part]).any():
            return Score(math.inf, math.inf)
        table = self.design.table[0]
        error = np.abs(rows[part, 0] - self.wanted[part]).mean()
        travel = np.abs(np.diff(rows[part, 1], axis=0)).mean() / (1 - table[p.LEAST_INPUT])
        return Score(
            float(max(error, table[p.COUNT] / 2, table[p.NOISE])), float(max(travel, 1e-3))
        )


def judged(model, config, seed, number, run=0):
    """Error and travel over those with all learning off, and later over those of no trouble."""
    scenario = Scenario(seed, number, run)
    deaf = configs.changed(config, {f"observer.{name}": False for name in SWITCHES})
    during, after = scenario.run(assembly.build_loop(config, model))
    without = scenario.run(assembly.build_loop(deaf, model), recovers=False)[0]
    never = scenario.run(assembly.build_loop(config, model), troubled=False)[1]
    if math.isinf(during.error):
        return {"case": scenario.title(), "stopped": math.isfinite(without.error)}
    return {
        "case": scenario.title(),
        "stopped": math.isinf(after.error) and math.isfinite(never.error),
        "harm": [own / other for own, other in zip(during, without, strict=True)],
        "remains": [own / other for own, other in zip(after, never, strict=True)],
    }
