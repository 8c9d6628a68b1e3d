"""Follows the edges of one input's dead zone while the loop runs.

The outputs show the effective input plus any load. Taking the change from one window to the next
removes a constant load. Every pair of edges on a grid around the present one then predicts that
change from the commands, and collects a cost for its misses.

A loop that rejects a load moves its command while the rig stands still, just as it would inside a
dead zone. So it is not enough that another pair misses by less. It must also predict the motion
that the rig did make, and do better than a mere change of the gain would. Misses that swing
like a steady tone widen no band. They may narrow one, since a band that is too wide makes a loop
swing.

A slow motion shows no such change, even as the command crosses the band. What tells a band from a
load then is that the misses come at each turn of the rig, and that one pair explains them all.
The commands that drove the rig between its turns must lie beyond that pair.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Band, Chain
from ddeso_core.arrays import Array
from ddeso_core.model import Model

SIDE = 15  # candidates on each side of an edge
GROWTH = 1.27  # of their distance from it, once that is more than one spacing
TOLERATED = 3.0  # standard deviations of a miss that raise no suspicion
# Costs count in windows: however badly the present pair misses one, that adds at most one.
ENOUGH = 6.5  # more than two steps of the load can cost, as each shows in three windows
# A first move is rough. For so many suspicious windows after it, less evidence mends it,
# by at most as far again.
SETTLING, TO_MEND, MENDED = 30, 2.0, 0.4
FORGETS, KEEPS = 0.98, 0.997  # in a suspicious window, and in any other, since turns may be rare
TONAL, FADES = 0.3, 0.85  # of the misses' squares, what a tone leaves at most; and their memory
OF_PRESENT, OF_MOTION, OF_GAIN = 0.1, 0.3, 1.0  # a new pair must cost less than these shares
LIVELY = 0.25  # of the misses' squares: the least for the motion's. A swaying load leaves less.
TURNS, AT_TURNS, CLOSELY = 1.5, 2.0, 0.03  # two turns will do, with this cost and share of it
FAR = 40.0  # rest tolerances that the rig must go between two turns
DISTANCE = 0.002  # the price of each candidate's step, so an edge that shows nowhere stays put


class EdgeConstants(NamedTuple):
    """What following one input's band needs.

    Attributes:
        offsets: of the candidates from an edge, rising.
        inner: a command that neither edge passes.
        tolerance: a miss that means nothing.
        weights: turn the effective inputs of recent steps into the change that they cause.
        trusted: the least and the greatest command that the shapes are known for.
        output: the one that the input moves most.
        far: a way of that output which is no flicker.
    """

    offsets: Array
    inner: float
    tolerance: float
    weights: Array
    trusted: tuple[float, float]
    output: int
    far: float

    @classmethod
    def of(cls, model: Model, channel: int, weights: Array) -> "EdgeConstants":
        """For the input of that number."""
        chain, input_range = model.actuator[channel], model.input_range[channel]
        answers = model.predictor.gamma[:, channel].reshape(model.horizon, -1)
        output = int((np.abs(answers).max(axis=0) / model.rest_tolerance).argmax())
        band, steps = chain.band, [1.0]
        while len(steps) < SIDE:
            steps.append(max(steps[-1] + 1, GROWTH * steps[-1]))
        spacing = max(2.5 * (band.upper - band.lower), 0.2 * float(np.ptp(input_range))) / 80
        offsets = spacing * np.concatenate([-np.flip(steps), [0], steps])
        # Beyond the records a curve is a guess, and its misses there are not the band's.
        low, high = input_range.tolist() if chain.curve else (-np.inf, np.inf)
        tolerance = max(TOLERATED * model.change_noise[channel], spacing)
        # With friction or backlash the windows around a turn are left out, so none can be counted.
        far = np.inf if chain.motion_parts else FAR * float(model.rest_tolerance[output])
        return cls(offsets, band.inverse(0.0), tolerance, weights, (low, high), output, far)


class EdgeTracker:
    """Weighs one window at a time. Its verdict holds from the next, which lets C spread the work.

    Attributes:
        band: the band from the next window on.
        stale: the costs so far are of another rig, so the next window starts them afresh.
    """

    def __init__(self, chain: Chain, constants: EdgeConstants) -> None:
        self.band, self._curve, self._own = chain.band, chain.curve, constants
        away = np.abs(np.arange(-SIDE, SIDE + 1))
        self._price = DISTANCE * np.add.outer(away, away)
        self._settling, self._reach = 0, 0.0
        self._recent, self._swing = (0.0, 0.0), [0.0] * 3
        self._mark: float | None = None
        self._furthest = self._went = self._command = 0.0
        self._drove = (0.0, 0.0)  # the commands with which the rig set out on its last two ways
        self._forget()

    def _forget(self) -> None:
        self._cost, self.stale = np.zeros_like(self._price), False
        self._motion = self._moves = self._overlap = self._misses = self._turns = 0.0

    def _swings(self, miss: float) -> bool:
        """Whether each miss follows from the two before it, as in a tone."""
        (earlier, middle), self._recent = self._recent, (self._recent[1], miss)
        products = (earlier + miss) ** 2, (earlier + miss) * middle, middle**2
        self._swing = [FADES * old + new for old, new in zip(self._swing, products, strict=True)]
        ends, both, middles = self._swing
        return ends * middles - both * both < TONAL * middles * middles

    def _count_turns(self, command: float, place: float, suspicious: bool) -> None:
        """Between two spells of misses, the rig must go the other way than it did before."""
        if not suspicious:
            if self._mark is None:
                self._mark, self._command = place, command
            if abs(place - self._mark) > abs(self._furthest):
                self._furthest = place - self._mark
            return
        self._turns *= FORGETS
        if abs(self._furthest) > self._own.far:
            self._turns = self._turns + 1 if self._furthest * self._went < 0 else 0.0
            self._went, self._drove = self._furthest, (self._drove[1], self._command)
        self._mark, self._furthest = None, 0.0

    def update(self, u: Array, y: Array, miss: float) -> None:
        """`miss` is the change that `y` shows, minus the one that the present edges predict."""
        if self.stale:
            self._forget()
        own, band, cost = self._own, self.band, self._cost
        suspicious = abs(miss) > own.tolerance
        self._settling -= suspicious and self._settling > 0
        tonal = self._swings(miss)
        self._count_turns(u.item(len(u) // 2), y.item(len(u) // 2, own.output), suspicious)
        if not suspicious and cost[SIDE, SIDE] < ENOUGH / 20:
            return
        if u.min() < own.trusted[0] or u.max() > own.trusted[1]:
            return
        lower = np.minimum(band.lower + own.offsets, own.inner)
        upper = np.maximum(band.upper + own.offsets, own.inner)
        below = self._predicted(band.lower_slope * np.minimum(u - lower[:, None], 0))
        above = self._predicted(band.upper_slope * np.maximum(u - upper[:, None], 0))
        move, scale = below[SIDE] + above[SIDE], 1 / (own.tolerance**2 + miss**2)
        misses = np.add.outer(below - move - miss, above)
        kept = FORGETS if suspicious else KEEPS
        cost *= kept
        cost += scale * np.maximum(np.abs(misses) - own.tolerance / 2, 0) ** 2
        motion, scale = max(abs(move + miss) - own.tolerance / 2, 0), scale * suspicious
        self._motion = kept * self._motion + scale * motion**2
        self._moves = kept * self._moves + scale * move**2
        self._overlap = kept * self._overlap + scale * move * miss
        self._misses = kept * self._misses + scale * miss**2
        row, column = divmod(int((cost + self._price).argmin()), len(cost))
        way = max(abs(lower[row] - band.lower), abs(upper[column] - band.upper))
        slack = (GROWTH - 1) / 2 * way + own.tolerance
        beyond = min(self._drove) < lower[row] + slack and max(self._drove) > upper[column] - slack
        is_load = tonal or (self._turns > TURNS and not beyond)
        if is_load and upper[column] - lower[row] > band.upper - band.lower:
            return
        if cost[row, column] < self._most() and (way < self._reach or not self._settling):
            self._reach = self._reach - way if self._settling else way
            self._settling = self._settling or SETTLING
            self.band = _moved(band, float(lower[row]), float(upper[column]))
            self._forget()

    def _predicted(self, beyond: Array) -> Array:
        return (self._curve.respond(beyond) if self._curve else beyond).dot(self._own.weights)

    def _most(self) -> float:
        """What a new pair must cost less than."""
        present = float(self._cost[SIDE, SIDE])
        if self._settling:
            return MENDED * present * (present > TO_MEND)
        at_turns = CLOSELY * present * (self._turns > TURNS and present > AT_TURNS)
        if present <= ENOUGH or self._motion < LIVELY * self._misses:
            return at_turns
        by_gain = self._misses - (self._overlap**2 / self._moves if self._moves else 0.0)
        return max(at_turns, min(OF_PRESENT * present, OF_MOTION * self._motion, OF_GAIN * by_gain))


def _moved(band: Band, lower: float, upper: float) -> Band:
    return replace(band, lower=lower + 0.0, upper=upper + 0.0)
