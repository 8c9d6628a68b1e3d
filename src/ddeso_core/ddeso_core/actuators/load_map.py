"""A load that depends on an output, such as cogging, gravity or a spring that is not linear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ddeso_core.actuators.kind import Chain, Evidence, with_error
from ddeso_core.actuators.masses import LONGEST_DELAY
from ddeso_core.actuators.output_map import OutputMap, best_weights, moved_output
from ddeso_core.arrays import Array

PIECES = (3, 6, 12, 24, 48, 96)  # of the spline that is fitted; the data choose
WINDOWS = 25  # for each piece. With fewer, a map learns the records by heart
PROBED = 48
FINER, FINEST = 0.02, 0.5  # shares of the error to remove: by each further piece, and by any
ROUNDS = 3


@dataclass(frozen=True)
class LoadMap(OutputMap):
    """Its values add to the effective input.

    What grows in proportion to the output is part of the linear model, and not of the map.
    """

    name: ClassVar[str] = "load"

    def respond(self, v: Array, y: Array) -> Array:
        return v + self.along(y)

    @classmethod
    def probes(cls, chain: Chain, evidence: Evidence) -> Array:
        flat: LoadMap = cls.flat(evidence.y, moved_output(chain, evidence), 1, PROBED)
        return flat.splines(evidence.y, level=True)[0]

    @classmethod
    def guesses(cls, chain: Chain, evidence: Evidence) -> list[Chain]:
        """Along one smooth path the output tells the command, so a map could mimic anything."""
        if evidence.smooth:
            return []
        output = moved_output(chain, evidence)

        def fitted(start: LoadMap) -> tuple[float, LoadMap]:
            better = start._improved(evidence.given(chain.with_part(start)))
            return evidence.misfit(chain.with_part(better)), better

        cost, best = fitted(cls.flat(evidence.y, output, 1, PIECES[0]))
        cost, best = min((cost, best), fitted(best), key=lambda fit: fit[0])
        for pieces in (n for n in PIECES[1:] if WINDOWS * n <= evidence.windows):
            flat = cls.flat(evidence.y, output, 1, pieces)
            values = np.interp(flat.places, best.places, best.values)
            fit = fitted(replace(flat, values=tuple(values.tolist())))
            if fit[0] < (1 - min(FINER * (pieces - best.pieces), FINEST)) * cost:
                cost, best = fit
        for delay in (0, *range(2, LONGEST_DELAY)):
            fit = fitted(replace(best, delay=delay))
            if fit[0] < cost:
                cost, best = fit
            elif delay:
                break
        return [chain.with_part(best)]

    def revised(self, chain: Chain, evidence: Evidence) -> Chain:
        for _ in range(ROUNDS):
            better = chain.parts[self.name]._improved(evidence.given(chain))
            trial = evidence.refined(chain.with_part(better))
            if evidence.misfit(trial) > evidence.misfit(chain):
                break
            chain = trial
        return chain

    def describe(self, errors: Sequence[float], unit: str, output_units: Sequence[str]) -> str:
        size = with_error(float(np.abs(self.values).max()), np.inf, unit)
        return f"a load of up to {size} that varies with the output {self.span(output_units)}"

    def _improved(self, evidence: Evidence) -> LoadMap:
        """After one step of least squares."""
        along, table = self.splines(evidence.y, level=True)
        weights = best_weights(evidence, along)
        return replace(self, values=tuple((self.values + table @ weights).tolist()))
