"""Recursive least squares over all terms at once, in the information form.

Every kind of term, and every pair of kinds, is a hypothesis. They compete for the same readings,
and the best is believed only if it leaves little. Evidence that none explains is soon forgotten.
Readings are weighted so that none counts for more than one, however large it is.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.terms import Term
from ddeso_core.estimation.terms.term import FAST, STEADY

MEMORY = 25.0  # readings
INCONSISTENT, HOPELESS = 0.1, 0.45  # shares of the evidence that the best hypothesis leaves
FLUSH = 0.3  # of hopeless evidence, is forgotten in a block
PRIOR = 0.01  # of the evidence: the price of a large change of a parameter
UNNEEDED = 0.01  # of the evidence: a parameter that explains less stays as it is
NEAR, RETURNS = 0.07, 0.3  # of a large change, and of the trusted value: a smaller value is zero
BEYOND = 0.1  # a factor that is further past its bound has fitted a load
ENOUGH = 9.0  # the logarithm of the likelihood ratio with which a hypothesis is believed,
EACH = 5.0  # and so much more for each parameter that it changes
LASTING = 26.0  # blocks of evidence for a drift, which any slow swing resembles for a while
# The most that it may leave, as shares of:
LEFT, AT_BEST = 0.12, 0.01  # the evidence; below the second, all fits count as equally good
OF_MOTION = 0.15  # the motion, since a rig that hardly answers explains any load that is rejected
STALLS = 0.03  # the evidence again: to be the best, while the rig has not yet moved
OF_NOTCH = 0.3  # what a steady sinusoid leaves
SPARSE = 5.0  # blocks for each reading: evidence that comes so seldom is no steady sinusoid
PAIR = 2.5  # a pair must fit so much better to be the best
LATER = 0.2  # the same to be the best, for each place that a kind stands later among the terms


class Hypotheses(NamedTuple):
    """Arrays with one entry or row for each.

    Attributes:
        masks: one for each parameter that it may change.
        rivals: the periodic loads that could pass for it, as in `Term.rival`.
        scale_motion: whether any of its terms does so.
        drifts, are_loads: whether any of them is a load, and whether all are.
        stalls: the share that it may leave to be the best, even if the rig has not moved.
        handicaps: a factor on what it leaves, to be the best.
    """

    masks: Array
    rivals: Array
    scale_motion: Array
    drifts: Array
    are_loads: Array
    stalls: Array
    handicaps: Array

    @classmethod
    def of(cls, terms: list[Term]) -> "Hypotheses":
        """A kind stands for its terms of all inputs."""
        kinds, rows = list(dict.fromkeys(type(term) for term in terms)), []
        for own in (*combinations(kinds, 1), *combinations(kinds, 2)):
            place, is_pair = sum(map(kinds.index, own)) / len(own), len(own) > 1
            rows.append(
                (
                    [float(type(term) in own) for term in terms for _ in term.scales],
                    max(kind.rival for kind in own),
                    scales := any(kind.scales_motion for kind in own),
                    any(kind.is_load for kind in own),
                    is_load := all(kind.is_load for kind in own),
                    LEFT if is_load else 0.0 if scales else STALLS,
                    (1 + LATER * place) * PAIR**is_pair,
                )
            )
        return cls(*map(np.array, zip(*rows, strict=True)))


class LeastSquares:
    """Its signals are all terms' columns, then the motion, and last the residual.

    Attributes:
        moments: the weighted sums of their products.
        sums: the same of the squares of what a notch leaves, of the residual on the longest time
            scale, and of the noise. Last, the blocks that they were taken from.
        guess: the parameters of the best hypothesis.
        chosen: the column that each was fitted with.
    """

    def __init__(self, terms: list[Term]) -> None:
        self._terms, self.hypotheses = terms, Hypotheses.of(terms)
        ends = np.cumsum([term.columns for term in terms]).tolist()
        self._columns = [slice(end - t.columns, end) for t, end in zip(terms, ends, strict=True)]
        each = [
            (*limits, term.scales_motion)
            for term in terms
            for limits in zip(term.scales, term.lowest, term.highest, strict=True)
        ]
        self.scales, self.lowest, self.highest, self.on_motion = np.array(each).T
        masks = self.hypotheses.masks
        self._pairs, self._ridge = masks[:, None] * masks[..., None], np.diag(self.scales**-2)
        self.moments, self.sums = np.zeros((ends[-1] + 2,) * 2), np.zeros(4)
        self.guess, self.chosen = (
            np.zeros(len(each)),
            [
                own.start + k * term.columns // len(term.scales)
                for term, own in zip(terms, self._columns, strict=True)
                for k in range(len(term.scales))
            ],
        )

    @property
    def evidence(self) -> float:
        """The readings that the trusted values fail to explain."""
        return float(self.moments.item(-1))

    def forget(self, trusted: Array) -> None:
        """Drops all evidence."""
        if self.evidence:
            self.fade(0.0)
        self.guess = trusted

    def fade(self, kept: float) -> None:
        """Keeps this share of the evidence."""
        self.moments *= kept
        self.sums *= kept

    def add(self, signals: Array, weights: Array, sums: list[float]) -> None:
        """Takes `(signals, readings)`, and each reading's weight."""
        self.moments += (signals * weights).dot(signals.T)
        self.sums += sums

    def fit(self, trusted: Array, *, grows: bool) -> bool:
        """Sets `guess`, and says whether to believe it. A mismatch that `grows` is no load."""
        total, own = self.evidence, self.hypotheses
        self.chosen = [
            columns.start + k
            for term, columns in zip(self._terms, self._columns, strict=True)
            for k in term.chosen(
                self.moments[columns, columns], self.moments[columns, -1], PRIOR * total
            )
        ]
        used = [*self.chosen, -2, -1]
        moments = self.moments.take(used, 0).take(used, 1)
        gram, overlaps = moments[:-2, :-2], moments[:-2, -1]
        systems = gram * self._pairs + PRIOR * total * self._ridge
        steps = np.linalg.solve(systems, (overlaps * own.masks)[..., None])[..., 0]
        steps *= steps**2 * gram.diagonal() > UNNEEDED * total
        values = (trusted + steps).clip(self.lowest, self.highest)
        absurd = (np.abs(trusted + steps - values).dot(self.on_motion) > BEYOND) * total
        near = np.where(self.on_motion, np.inf, RETURNS * np.abs(trusted))
        values *= np.abs(values) >= np.minimum(NEAR * self.scales, near)

        mixes = np.zeros((2, len(values), len(used)))
        mixes[0, :, :-2], mixes[1, :, :-2] = trusted - values, -values * self.on_motion
        mixes[0, :, -1] = mixes[1, :, -2] = 1
        left, moved = (mixes.dot(moments) * mixes).sum(axis=2)
        notched, slow, noise, blocks = self.sums.tolist()
        # A factor on the motion is one on its noise too, so it gets no allowance for that.
        left = np.maximum(left - noise * ~own.scale_motion, np.maximum(absurd, AT_BEST * total))
        most = np.maximum(OF_MOTION * moved, own.stalls * total).clip(None, LEFT * total)
        best = int((left * own.handicaps / np.maximum(most, 1e-300)).argmin())
        self.guess, share, allowed = values[best], left.item(best) / total, LEFT * total
        if not own.are_loads[best]:
            allowed = min(allowed, OF_MOTION * moved.item(best))
            if blocks < SPARSE * total and not (grows and own.rivals[best] <= STEADY):
                allowed = min(allowed, OF_NOTCH * (notched + slow * (own.rivals[best] == FAST)))
        changes = np.count_nonzero(self.guess != trusted)
        enough = (
            -total * math.log(share) > ENOUGH + EACH * changes
            and blocks >= LASTING * own.drifts[best]
        )
        if enough and share * total < allowed:
            return True
        doubt = min(max((share - INCONSISTENT) / (HOPELESS - INCONSISTENT), 0), 1)
        self.fade(1 - FLUSH * doubt**2)
        return False
