"""How long a window the records allow, and how far back the predictor should look."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Record
from ddeso_core.errors import ConfigError, DataError
from ddeso_core.identification import time_scale
from ddeso_core.identification.hankel import window_count
from ddeso_core.identification.predictors import Regression

LONGEST_WINDOW = 500
MOST_COLUMNS = 3000  # channels times (past + horizon): the width of the Hankel matrix
MOST_TUNING_SAMPLES = 50_000  # settings are chosen on this many; the final fit takes them all
PASTS = (5, 10, 15, 20, 30, 40)
PAST_SLACK = 1.05  # the shortest past wins whose error is within this factor of the best


class Windows(NamedTuple):
    """In samples, as the settings of the same names."""

    past: int
    horizon: int
    observer_window: int


def samples_needed(data: Sequence[Record], depth: int) -> int:
    """Half as many windows again as there are coefficients in a row, so some can be held out."""
    return math.ceil(1.5 * (data[0][0].shape[1] + data[0][1].shape[1]) * depth) + depth + 1


def usable(data: Sequence[Record], depth: int) -> list[Record]:
    """The records that are long enough for windows of `depth` samples."""
    columns = (data[0][0].shape[1] + data[0][1].shape[1]) * depth
    if columns > MOST_COLUMNS:
        raise ConfigError(
            f"The windows need {columns} columns, and the limit is {MOST_COLUMNS}. "
            "Shorten past, horizon or observer_window; decimate to cover the same time."
        )
    kept = [record for record in data if len(record[0]) > 2 * (depth + 2)]
    needed = samples_needed(data, depth)
    if window_count(kept, depth + 2) + depth + 1 < needed:
        raise DataError(
            f"Too little data: these windows need at least {needed} samples in a row, and the "
            f"longest record has {max(len(u) for u, _ in data)}. "
            "Record for longer, or shorten past, horizon and observer_window."
        )
    for number, spread in enumerate(np.ptp(np.vstack([y for _, y in kept]), axis=0), start=1):
        if spread == 0:
            raise DataError(
                f"Output {number} never changes. Check the sensor, or excite with a larger input."
            )
    return kept


def tuning_part(data: Sequence[Record]) -> list[Record]:
    """The start of each record, on which settings are chosen."""
    share = MOST_TUNING_SAMPLES / sum(len(u) for u, _ in data)
    lengths = [max(int(share * len(u)), 8 * LONGEST_WINDOW) for u, _ in data]
    return [(u[:n], y[:n]) for (u, y), n in zip(data, lengths, strict=True)]


def possible_pasts(data: Sequence[Record], horizon: int, stretch: int) -> list[int]:
    """Those of `PASTS` that the records are long enough for, or else the shortest."""
    possible = []
    for past in PASTS:
        try:
            # With twice the depth, what is held out still leaves a well-determined fit.
            usable(data, 2 * (stretch * past + horizon))
        except (DataError, ConfigError):
            break
        possible.append(past)
    return possible or [PASTS[0]]


def choose_past(data: Sequence[Record], horizon: int, stretch: int, taken: Sequence[Record]) -> int:
    """With a `stretch`, it is chosen on records that are as much coarser.

    Its windows must fit into the records as they were `taken`.
    """

    def fits(past: int) -> bool:
        depth = max(stretch * past + whole, 2 * stretch * past)
        return window_count(taken, depth + 2) + depth + 1 >= samples_needed(taken, depth)

    whole = horizon
    data, horizon = time_scale.coarser(data, stretch), horizon // stretch
    # A stretched window is costly, and averages out more noise anyway.
    pasts, scores = possible_pasts(data, horizon, 1)[: None if stretch == 1 else 4], {}
    for past in filter(fits, pasts) if len(pasts) > 1 else ():
        part = tuning_part(usable(data, 2 * (past + horizon)))
        scores[past] = Regression(part, "incremental", past, horizon).validate(part)[1]
    good = (past for past, score in scores.items() if score <= PAST_SLACK * min(scores.values()))
    return stretch * next(good, PASTS[0])
