"""A dead zone that has become wider or narrower.

The mismatch is not linear in an edge, since a command may stop anywhere between the old one and the
new. So each edge has a column for each of a few shifts, and is fitted with the nearest.
"""

from dataclasses import replace

import numpy as np

from ddeso_core.actuators import Chain
from ddeso_core.arrays import Array
from ddeso_core.estimation.terms.term import Term, Window
from ddeso_core.model import Model

WEAR = 0.05  # of the input's recorded range: a large shift of an edge
WIDEST = 0.3  # of the same
SIDES = np.array([-1.0, 1.0])[:, None, None]
KNOTS = np.array([1e-3, 0.15, 0.3, 0.45, 0.65, 0.9, 1.25, 1.75, 2.5, 3.6])  # of a large shift
INWARDS = [-0.8, -0.3]  # the same, which the first knot's column serves for
COLUMNS = np.array([0] * len(INWARDS) + [*range(len(KNOTS))])


class DeadZoneEdges(Term):
    """How far the lower and the upper edge have moved outwards."""

    switch = "adapt"

    def __init__(self, model: Model, channel: int) -> None:
        chain, span = model.actuator[channel], float(np.ptp(model.input_range[channel]))
        self._curve, band, inner = chain.curve, chain.band, chain.band.inverse(0.0)
        self._edges = SIDES * np.reshape([band.lower, band.upper], (2, 1, 1))
        self._slopes = SIDES * np.reshape([band.lower_slope, band.upper_slope], (2, 1, 1))
        scale = max(WEAR * span, (band.upper - band.lower) / 2)
        self._knots, self._shifts = scale * KNOTS[:, None], scale * np.r_[INWARDS, KNOTS]
        lowest = [band.lower - inner, inner - band.upper]
        super().__init__(channel, [scale] * 2, lowest, [WIDEST * span] * 2)
        self.columns = 2 * len(KNOTS)

    @classmethod
    def of(cls, model: Model, channel: int) -> Term | None:
        """A curve without a band has no edge to move."""
        chain = model.actuator[channel]
        return (
            cls(model, channel) if chain.band.lower < chain.band.upper or not chain.curve else None
        )

    def regressors(self, window: Window, trusted: Array) -> Array:
        """The slopes from the trusted edges to each of the knots."""
        return window.outside_turns(self.channel, self._slopes_to(window, trusted, self._knots))

    def effect(self, window: Window, values: Array) -> Array:
        steps = np.where(values == 0, self._knots[0], values)
        rows = self._slopes_to(window, 0 * values, steps[:, None, None])
        return np.asarray(values[0] * rows[0] + values[1] * rows[1])

    def _slopes_to(self, window: Window, start: Array, steps: Array) -> Array:
        beyond = SIDES * window.u[:, self.channel] - self._edges - start[:, None, None]
        now, before = (self._slopes * np.maximum(x, 0) for x in (beyond - steps, beyond))
        if self._curve:
            now, before = self._curve.respond(now), self._curve.respond(before)
        slopes = (now - before) / steps * window.gains[self.channel]
        return window.rows(self.channel, slopes.reshape(-1, len(window.u)))

    def chosen(self, gram: Array, overlaps: Array, prior: float) -> list[int]:
        """The pair of knots that explains most."""
        shifts, ridge = self._shifts, prior / self.scales[0] ** 2
        lower, upper = COLUMNS, COLUMNS + len(KNOTS)
        costs = [shifts * (shifts * (gram[k, k] + ridge) - 2 * overlaps[k]) for k in (lower, upper)]
        costs = np.add.outer(*costs) + 2 * np.outer(shifts, shifts) * gram[np.ix_(lower, upper)]
        row, column = divmod(int(costs.argmin()), len(shifts))
        return [lower.item(row), upper.item(column)]

    def applied(self, chain: Chain, values: list[float]) -> Chain:
        band = chain.band
        lower, upper = band.lower - values[0], band.upper + values[1]
        return chain.with_part(replace(band, lower=min(lower, upper), upper=upper))
