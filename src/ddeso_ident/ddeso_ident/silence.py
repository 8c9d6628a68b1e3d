"""Notices a rig that does not answer an excitation. There is no model yet to hold it against."""

from collections.abc import Sequence

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.stillness import Stillness

HOLDS, FEWEST = 40, 300  # levels, and samples, that are judged together
PARTS = 16  # of such a block, whose means show a slow movement
LARGE = 0.12  # of the range of all levels: the least deviation of those that must move the rig
SURE = 6.0  # standard deviations


class Silence:
    """Judges blocks of samples. Small levels prove nothing, since a dead zone may hide them.

    Args:
        levels: `(samples, inputs)`, the whole excitation.
        holds: `(samples,)`, for how long each sample's segment holds a level.
        outputs: Those that the inputs must move.
        safe: `(inputs,)`, the safe input.
    """

    def __init__(self, levels: Array, holds: Array, outputs: list[int], safe: Array) -> None:
        self._levels, self._holds, self._outputs = levels, holds, outputs
        self._idle = (levels == safe).all(axis=1).tolist()
        self._enough = LARGE * np.ptp(levels, axis=0)
        self._stillness, self._block = [Stillness() for _ in outputs], list[list[float]]()

    def is_lost(self, elapsed: int, y: Sequence[float]) -> bool:
        """Takes the outputs at each step of the excitation."""
        own = [y[j] for j in self._outputs]
        self._block.append(own)
        pairs = zip(self._stillness, own, strict=True)
        if sum(each.is_stuck(value, self._idle[elapsed]) for each, value in pairs):
            return True
        if len(self._block) < max(HOLDS * self._holds[elapsed], FEWEST):
            return False
        block, self._block = np.array(self._block), []
        u = self._levels[elapsed + 1 - len(block) : elapsed + 1]
        hard = self._enough.any() and (np.std(u, axis=0) >= self._enough).all()
        return bool(hard and not all(_moves(each) or _follows(each, u) for each in block.T))


def _moves(y: Array) -> bool:
    """Whether its means wander by more than its noise explains."""
    parts = y[: len(y) // PARTS * PARTS].reshape(PARTS, -1)
    noise = np.std(np.diff(y)) / np.sqrt(2 * parts.shape[1])
    return bool(np.std(parts.mean(axis=1)) > SURE / 3 * noise)


def _follows(y: Array, u: Array) -> bool:
    """Whether its changes are correlated with those of an input, at any delay."""
    moves, changes = np.diff(u, axis=0), np.diff(y)
    sums = np.array([np.correlate(changes, each, "full") for each in moves.T])
    chance = np.linalg.norm(moves, axis=0)[:, None] * np.std(changes)
    return bool((np.abs(sums) > SURE * chance).any())
