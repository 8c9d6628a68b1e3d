"""A load that changes steadily."""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import spans
from ddeso_core.estimation.terms.term import FAST, Term, Window
from ddeso_core.model import Model

LARGE = 2e-4  # of the input's recorded range, in a step
FASTEST = 2e-3  # the same


class Drift(Term):
    """The load's change in a step."""

    switch, rival, is_load = "learn_loads", FAST, True

    @classmethod
    def of(cls, model: Model, channel: int) -> Term:
        span = float(spans(model)[channel])
        return cls(channel, [LARGE * span], [-FASTEST * span], [FASTEST * span])

    def regressors(self, window: Window, trusted: Array) -> Array:
        return window.rows(self.channel, np.arange(-len(window.u), 0.0)[None])
