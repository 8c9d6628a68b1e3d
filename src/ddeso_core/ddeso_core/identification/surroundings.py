"""Outputs that no input moves, such as the temperature of a room.

Their past helps to predict the others. What the fit makes of their own course is only chance, and
might look like a response or an instability. So the predictors hold them still.
"""

from collections.abc import Sequence

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.feedback_records import unexplained
from ddeso_core.identification.hankel import windows
from ddeso_core.identification.predictors import Predictor

LAGS, MOST_ROWS = 12, 5000
UNMOVED = 0.96  # of an output's error from its own past: the least that the other channels leave


def unmoved(records: Sequence[Record]) -> list[int]:
    """The outputs that foretell themselves as well as all channels do. Only spare ones can."""
    inputs, outputs = (signal.shape[1] for signal in records[0])
    if outputs <= inputs:
        return []
    both = (np.hstack(record)[:MOST_ROWS] for record in records if len(record[0]) > LAGS)
    rows = np.vstack([windows(each, LAGS + 1) for each in both])
    earlier, now = np.hsplit(rows, [-inputs - outputs])
    y = now[:, inputs:]
    alone = [
        unexplained(earlier[:, inputs + j :: inputs + outputs], y[:, j]) for j in range(outputs)
    ]
    left = unexplained(earlier, y) / alone
    return sorted(j for j in np.argsort(left)[inputs:].tolist() if left[j] > UNMOVED)


def held(predictor: Predictor, outputs: list[int], means: Array, *, absolute: bool) -> Predictor:
    """With these outputs at their `means`, or in the incremental form at their newest values."""
    p1, p2, gamma, offset = (part.copy() for part in vars(predictor).values())
    for j in outputs:
        rows = slice(j, None, len(means))
        p1[rows] = p2[rows] = gamma[rows] = 0
        p2[rows, j - len(means)], offset[rows] = not absolute, absolute * means[j]
    return Predictor(p1, p2, gamma, offset)
