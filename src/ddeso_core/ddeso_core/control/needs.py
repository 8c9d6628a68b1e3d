"""What a rig needs of one input, besides what the linear model plans for."""

from collections.abc import Callable
from dataclasses import dataclass

from ddeso_core.actuators import Chain, Change
from ddeso_core.actuators.output_map import OutputMap

Located = OutputMap | Change


@dataclass(slots=True)
class Feedforward:
    """In the sample in which a command acts, and as the rig was in its records.

    Attributes:
        foreseen: the load that changes with time.
        load, gain: what the maps give.
        friction: the push against friction and play.
        damping, holding: what those terms of the linear model take.
    """

    foreseen: float = 0.0
    load: float = 0.0
    gain: float = 1.0
    friction: float = 0.0
    damping: float = 0.0
    holding: float = 0.0

    def locate(self, chain: Chain, around: Callable[[Located], tuple[float, float]]) -> None:
        """`around` gives a part's output before and after that sample."""
        if chain.load:
            place = sum(around(chain.load)) / 2
            self.load = chain.load.at(place)
            self.gain = chain.gain.at(place) if chain.gain else 1.0
        if chain.change:
            self.follow(chain.change, *around(chain.change))

    def follow(self, change: Change, before: float, after: float) -> None:
        """Takes the output of that part before and after the sample."""
        self.damping = change.damping * (after - before)
        self.holding = change.load + change.spring * (before + after) / 2

    def summed(self, change: Change | None) -> tuple[float, float]:
        """The push and the gain, on a rig with this change."""
        if change is None:
            return self.friction - self.load - self.foreseen, self.gain
        inertia, drag, weight = change.factors
        taken = drag * (self.friction + self.damping) + weight * (self.holding - self.load)
        taken -= self.foreseen
        return taken / inertia - self.damping - self.holding, self.gain / inertia
