"""Keeps the outputs that are not steered within their limits, such as a current or a swing.

It is a command governor: a level is approached only as fast as it could then be held for good.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.armax import fit_dynamics
from ddeso_ident.commissioning.character import step_responses
from ddeso_ident.commissioning.history import History

HIGHEST_ORDER = 4
ANSWERS = 20.0  # of the fit's evidence; a wandering output that no input moves gets about 5
LOOKS = 40  # times ahead at which the limits are checked
LONGEST = 300  # samples ahead, at most
PAST = 30  # samples beyond the delay
KEPT = 0.8  # of the way from an output's mean to its limit
PULSE = 0.6  # of that: the most for a random level on its own
BANDS = 0.1, 0.2, 0.35, 0.55  # of the furthest level: the dead zones that are tried
SHARES = np.linspace(1, -0.25, 21)[:, None]  # of the wanted move, to choose among


class Fenced(NamedTuple):
    """The outputs to govern."""

    records: Sequence[Record]
    """Of the levels and these outputs."""
    outputs: list[int]
    """Their places among all."""
    limits: Array
    """`(2, outputs)`."""
    visible: Array
    """`(outputs,)`, the least change that each sensor surely shows."""
    safe: Array
    """`(inputs,)`, the safe input."""


class Governor(NamedTuple):
    """Rows are the looks ahead, with the outputs of each.

    Attributes:
        outputs: Their places among all. Only those that the inputs move have rows.
        on_moves, on_outputs, on_move: As in `Estimate`, in units of each output's room.
        low, high: What each row must stay within.
        band: `(2, inputs)`, a rough dead zone.
        largest: `(inputs,)`, the step of each level that takes `PULSE` of the room.
    """

    outputs: list[int]
    on_moves: Array
    on_outputs: Array
    on_move: Array
    low: Array
    high: Array
    band: Array
    largest: Array

    def governed(self, history: History, level: Array) -> Array:
        """As much of the move to this level as passes no limit, or else passes them least."""
        past = self.on_outputs.shape[1] // len(self.outputs)
        levels, outputs = history.window(past, self.outputs)
        tried = history.level + SHARES * (level - history.level)
        levels, coming = (each - np.clip(each, *self.band) for each in (levels, tried))
        held = self.on_moves @ np.diff(levels, axis=0).ravel() + self.on_outputs @ outputs.ravel()
        paths = held + (coming - levels[-1]) @ self.on_move.T
        beyond = np.maximum(np.maximum(paths - self.high, self.low - paths).max(axis=1), 0)
        best = int(np.argmax(beyond <= 1.05 * beyond.min()))
        return tried[best] if best else level


def governor_of(fenced: Fenced) -> Governor | None:
    """None if the inputs move none of these outputs."""
    records, outputs, limits, visible, safe = fenced
    lead = min(len(u) for u, _ in records) // 8
    furthest = np.abs(np.vstack([u for u, _ in records]) - safe).max(axis=0)
    # A dead zone makes large moves do far more than small ones let expect.
    found, band = fit_dynamics(records, lead, highest_order=HIGHEST_ORDER), np.array([safe, safe])
    for share in BANDS:
        wider = safe + share * np.outer([-1, 1], furthest)
        past_it = [(u - np.clip(u, *wider), y) for u, y in records]
        trial = fit_dynamics(past_it, lead, start=found.structure, highest_order=HIGHEST_ORDER)
        if not trial.evidence.sum() > found.evidence.sum():
            break
        found, band = trial, wider
    if not (moved := found.evidence > ANSWERS).any():
        return None
    dynamics, y = found.dynamics, np.vstack([y for _, y in records])
    dynamics = dynamics._replace(floor=np.maximum(dynamics.floor, visible / 10))
    delay, m = dynamics.plant.delay, len(dynamics.span)
    ahead = delay + min(len(y) // 4 + LOOKS, LONGEST)
    looks = delay + np.arange(LOOKS) + (ahead - delay - LOOKS) * np.linspace(0, 1, LOOKS) ** 2
    predictor = dynamics.incremental(delay + PAST, ahead, np.eye(ahead)[looks.astype(int)])
    mean = np.clip(y.mean(axis=0), *limits)
    ends = mean + KEPT * (limits - mean)
    room = np.maximum(np.abs(ends - mean).min(axis=0), visible)
    rows, unit = np.tile(moved, LOOKS), np.tile(room, LOOKS)[:, None]
    parts = predictor.p1, predictor.p2, predictor.gamma[:, :m]
    on_moves, on_outputs, on_move = ((part / unit)[rows] for part in parts)
    low, high = np.tile(ends / room, LOOKS)[:, rows]
    peaks = np.abs(step_responses(dynamics.plant, ahead)[:, moved] / room[moved, None]).max((0, 1))
    return Governor(
        outputs,
        on_moves,
        on_outputs,
        on_move,
        low,
        high,
        band,
        PULSE / (peaks + 1e-100) + np.ptp(band, axis=0) / 2,
    )
