"""Dry friction and backlash that have changed. Both show only when the rig turns round."""

from ddeso_core.actuators import Chain
from ddeso_core.arrays import Array
from ddeso_core.estimation.terms.term import STUCK, Term, Window
from ddeso_core.model import Model

MOST = 5.0  # times the size in the records


class FrictionLevel(Term):
    """The friction of sliding, beyond what the records and a changed drag give."""

    switch = "adapt"

    @classmethod
    def of(cls, model: Model, channel: int) -> Term | None:
        part = model.actuator[channel].friction
        return cls(channel, [part.level], [-part.level], [MOST * part.level]) if part else None

    def regressors(self, window: Window, trusted: Array) -> Array:
        rows = window.rows(self.channel, -window.directions[self.channel][None])
        return window.outside_turns(self.channel, rows, STUCK)  # a brief turn shows it best

    def effect(self, window: Window, values: Array) -> Array:
        return window.rows(self.channel, -values[0] * window.directions[self.channel])

    def applied(self, chain: Chain, values: list[float]) -> Chain:
        assert chain.friction
        more = values[0] / (chain.change.drag if chain.change else 1.0)
        return chain.with_part(chain.friction.resized(max(chain.friction.level + more, 0.0)))


class Play(Term):
    """The backlash, beyond that in the records."""

    switch = "adapt"

    @classmethod
    def of(cls, model: Model, channel: int) -> Term | None:
        part = model.actuator[channel].backlash
        return cls(channel, [part.play], [-part.play], [MOST * part.play]) if part else None

    def regressors(self, window: Window, trusted: Array) -> Array:
        """Just when the motor crosses is not known, so only a whole turn shows it."""
        rows = window.rows(self.channel, -window.crossings[self.channel][None])
        return window.outside_turns(self.channel, rows)

    def effect(self, window: Window, values: Array) -> Array:
        return window.rows(self.channel, -values[0] * window.crossings[self.channel])

    def applied(self, chain: Chain, values: list[float]) -> Chain:
        assert chain.backlash
        return chain.with_part(chain.backlash.resized(chain.backlash.play + values[0]))
