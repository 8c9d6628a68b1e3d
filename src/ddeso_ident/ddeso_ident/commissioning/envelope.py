"""Keeps the outputs near the reference and within their limits, in every phase.

It chooses the level that would, if it were held, bring the estimated outputs to a goal at a time
ahead. Levels may go only somewhat further than those that the estimate was made from.
"""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_ident.commissioning.estimate import TRUST, Estimate
from ddeso_ident.commissioning.history import History
from ddeso_ident.commissioning.space import Space

STRIDE = 2.0  # margins: a goal that is further away is approached by so much at a time
RELUCTANCE = 0.3  # margins: an input whose whole range does less than this is hardly used
ROOM = 0.4  # of the zone's width: the most for the margin
FAST = 0.5  # of the guard's speed limit


class Envelope:
    """Made for one estimate, and replaced with it.

    Attributes:
        zone: `(2, outputs)`, the range to stay in.
        margin: `(outputs,)`, how far the outputs may go from a goal.
        goals: `(2, outputs)`, the range in which goals leave that much room.
        bounds: `(2, inputs)`, on the levels.
        centre: `(inputs,)`, about the level that holds the outputs at their goal.
        pressed: Whether a level would have gone beyond bounds that may still widen.
    """

    def __init__(
        self, space: Space, history: History, estimate: Estimate, visible: Array, used: Array
    ) -> None:
        """`used` are the levels that the estimate was made from, `(samples, inputs)`."""
        self._space, self._history, self._estimate = space, history, estimate
        self.zone = space.zone(visible)
        self.margin = np.minimum(space.margin(visible), ROOM * np.ptp(self.zone, axis=0))
        self.goals = self.zone + np.outer([1, -1], self.margin)
        furthest = TRUST * np.abs(used - space.safe).max(axis=0)
        self.bounds = np.clip(space.safe + np.outer([-1, 1], furthest), *space.levels)
        self.centre, self.pressed = used[-2 * estimate.response_time :].mean(axis=0), False
        self._boldness, self._bounded = 1.0, (0, 0 * self.centre)
        self._span = span = np.maximum(np.ptp(self.bounds, axis=0), 1e-100)
        self._weights = estimate.answering / self.margin
        effects = estimate.on_move * span * self._weights[:, None]
        squares = effects.swapaxes(1, 2) @ effects + RELUCTANCE**2 * np.eye(len(span))
        self._inverses = span[:, None] * np.linalg.solve(squares, effects.swapaxes(1, 2))

    def predicted(self, level: Array, look: int = 0) -> Array:
        """The outputs at one of the estimate's times ahead, if this level is held."""
        estimate, (moves, outputs) = self._estimate, self._history.lately(self._estimate.past)
        held = estimate.on_moves[look] @ moves + estimate.on_outputs[look] @ outputs
        return held + estimate.on_move[look] @ (level - self._history.level)

    def towards(self, goal: Array, hold: int = 1) -> Array:
        """The level that leads there, when it is held for so many samples before the next."""
        estimate, y = self._estimate, self._history.y
        look = min(
            int(estimate.looks.searchsorted(estimate.response_time + hold / 2)),
            len(estimate.looks) - 1,
        )
        stride = np.minimum(
            STRIDE * self.margin, FAST * self._space.speed_limit * estimate.response_time / 2
        )
        goal = y + (goal - y) / max(np.abs((goal - y) / stride).max(), 1)
        missing = (goal - self.predicted(self.centre, look)) * self._weights
        level = self.within(self.centre + self._boldness * self._inverses[look] @ missing)
        sides = 1.0 * (level == self.bounds[1]) - (level == self.bounds[0])
        if hold == 1 and sides.any():  # from bound to bound, the rig has more gain than it seemed
            soon = len(self._history) - self._bounded[0] < estimate.response_time / 2
            self._boldness /= 1 + (soon and (sides * self._bounded[1] < 0).any())
            self._bounded = len(self._history), sides
        self.centre = self.centre + min(hold / estimate.response_time / 2, 1) * (
            level - self.centre
        )
        return level

    def leaves(self) -> bool:
        """Whether the outputs would go on out of the zone, if the level went back to the centre."""
        ahead, y = self.predicted(self.centre), self._history.y
        beyond = (ahead < np.minimum(self.zone[0], y)) | (ahead > np.maximum(self.zone[1], y))
        return bool((beyond & self._estimate.answering).any())

    def within(self, level: Array) -> Array:
        """The nearest level within the bounds."""
        kept = np.minimum(np.maximum(level, self.bounds[0]), self.bounds[1])
        self.pressed |= bool(((kept != level) & (kept != self._space.levels).all(axis=0)).any())
        return kept

    def sizes(self, hold: int) -> Array:
        """`(inputs,)`: pulses so long that together take the outputs across their margins."""
        pulses = self._pulses(hold)
        peaks = np.abs(pulses).max(axis=0) * self._weights[:, None]
        if self._space.speed_limit < np.inf:
            speeds = np.abs(np.diff(pulses, axis=0)).max(axis=0)
            peaks = np.maximum(peaks, speeds / (FAST * self._space.speed_limit))
        sizes = np.minimum(1 / (peaks.max(axis=0) + 1e-100), 4 * self._span)
        if governor := self._estimate.governor:
            sizes = np.minimum(sizes, governor.largest)
        return np.asarray(sizes / max(np.linalg.norm(peaks * sizes, axis=1).max(), 1))

    def kept_in(self, centre: Array, pulse: Array, hold: int) -> Array:
        """The level with as much of the pulse as takes no output out of the zone, or further."""
        ahead, paths = self.predicted(centre), self._pulses(hold) @ pulse * self._estimate.answering
        zone = np.minimum(self.zone[0], self._history.y), np.maximum(self.zone[1], self._history.y)
        room = np.maximum(np.where(paths > 0, zone[1] - ahead, ahead - zone[0]), self.margin / 4)
        return self.within(centre + pulse / max((np.abs(paths) / room).max(), 1))

    def _pulses(self, hold: int) -> Array:
        steps = self._estimate.steps[: hold + self._estimate.response_time]
        return np.vstack([steps[:hold], steps[hold:] - steps[:-hold]])

    def outside(self) -> Array:
        """`(outputs,)`: by how many margins the newest sample is beyond the zone."""
        y = self._history.y
        return np.maximum(np.maximum(self.zone[0] - y, y - self.zone[1]), 0) / self.margin

    def rest(self, start: Array) -> Array:
        """The safe input, unless the outputs would then leave the zone and not only go home."""
        safe, zone = self._space.safe, self.zone
        if all(each.kind == "settles" for each in self._estimate.characters):
            zone = np.array(
                [np.minimum(zone[0], start - self.margin), np.maximum(zone[1], start + self.margin)]
            )
        ahead = self.predicted(safe)
        return (
            safe
            if ((zone[0] < ahead) & (ahead < zone[1])).all()
            else self.towards(np.clip(ahead, *zone))
        )
