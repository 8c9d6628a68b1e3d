"""A gain that depends on an output, as in a tank that widens or an arm that reaches out.

Together with a map of the load it also describes a time constant that varies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ddeso_core.actuators.kind import Chain, Evidence
from ddeso_core.actuators.load_map import LoadMap
from ddeso_core.actuators.output_map import OutputMap, best_weights, moved_output
from ddeso_core.arrays import Array

PIECES = 3
DELAYS = (0, 1, 2, 3, 5, 8)
ROUNDS = 12
SETTLED = 0.02  # share of the squared error: the fit ends once a round changes it by less
LARGEST_STEP = 0.7  # of the gain's logarithm, in a round
LEAST_RATIO, MOST_RATIO = 1.15, 100.0  # of its largest value to its smallest


@dataclass(frozen=True)
class GainMap(OutputMap):
    """Its values multiply the effective input. Over the records, their geometric mean is one.

    It always comes with a map of the load, which has the same output and delay.
    """

    name: ClassVar[str] = "gain"

    def respond(self, v: Array, y: Array) -> Array:
        return v * self.along(y)

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        flat: GainMap = cls.flat(evidence.y, moved_output(chain, evidence), 1, PIECES)
        v = chain.shape(evidence.u)
        return flat.splines(evidence.y, level=False)[0] * (v - v.mean())[:, None]

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        if evidence.smooth:
            return []
        y, output = evidence.y, chain.load.output if chain.load else moved_output(chain, evidence)
        load = chain.load or LoadMap.flat(y, output, 1, 2 * PIECES)
        flat = chain.with_part(load).with_part(cls.flat(y, output, 1, PIECES, 1.0))
        return [flat.gain.revised(flat, evidence)]

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        """The two maps are fitted together, since either can partly stand in for the other."""
        best = now = evidence.misfit(chain), chain
        for _ in range(ROUNDS):  # on the way, the error may rise for a round or two
            before, trial = now[0], _improved(now[1], evidence.given(now[1]))
            trial = evidence.refined(min(_delayed(trial), key=evidence.misfit))
            now = evidence.misfit(trial), trial
            best = min(best, now, key=lambda each: each[0])
            if abs(now[0] - before) < SETTLED * before:
                break
        return best[1]

    def is_plausible(self) -> bool:
        return LEAST_RATIO < max(self.values) / min(self.values) < MOST_RATIO

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        ratio = max(self.values) / min(self.values)
        return f"a gain that varies {ratio:.2g}-fold with the output {self.span(output_units)}"


def _improved(chain: Chain, evidence: Evidence) -> Chain:
    """After one step of least squares. The gain turns about the mean input, and not about zero."""
    gain, load, y, v = chain.gain, chain.load, evidence.y, chain.shape(evidence.u)
    (on_gain, gains), (on_load, loads) = gain.splines(y, level=False), load.splines(y, level=True)
    on_gain = on_gain * (gain.along(y) * (v - v.mean()))[:, None]
    weights = best_weights(evidence, np.hstack([on_gain, v.std() * on_load]))
    growth = gains @ weights[: len(gains.T)]
    share = LARGEST_STEP / max(np.abs(growth).max(), LARGEST_STEP)
    new = gain.values * np.exp(share * growth)
    added = share * v.std() * loads @ weights[len(gains.T) :]
    added -= v.mean() * np.interp(load.places, gain.places, new - gain.values)
    chain = chain.with_part(replace(load, values=tuple((load.values + added).tolist())))
    return chain.with_part(replace(gain, values=tuple(new.tolist())))


def _delayed(chain: Chain) -> list[Chain]:
    """The chain with both maps at the same delay, and at the next shorter and longer one."""
    k = DELAYS.index(chain.gain.delay)
    return [
        chain.with_part(replace(chain.gain, delay=d)).with_part(replace(chain.load, delay=d))
        for d in DELAYS[max(k - 1, 0) : k + 2]
    ]
