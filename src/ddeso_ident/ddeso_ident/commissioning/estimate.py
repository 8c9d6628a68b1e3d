"""The one estimate of the rig, from which every length, level and window follows.

It is made anew as the samples grow, perhaps in another process, so it touches no rig. It is linear
and knows no actuator. Under a stabiliser it is of the rig and the stabiliser together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record, one_thread
from ddeso_core.estimation.projection import Gain
from ddeso_core.identification.armax import Structure, fit_dynamics
from ddeso_core.identification.predictors import Predictor
from ddeso_ident.commissioning.character import (
    RISE,
    DominantDynamics,
    characters,
    step_responses,
    time_to,
)
from ddeso_ident.commissioning.governor import ANSWERS, HIGHEST_ORDER, Fenced, Governor, governor_of

TRUST = 1.6  # times the furthest level so far: how far the next may go
TRUSTED = 0.1  # an uncertainty below which the next fit starts from this one
SHORTEST_RESPONSE = 4  # samples
HOLDS = 2.0  # response times: the longest for which a level is held
LOOKS = 8  # look-aheads, up to that hold and a response time more
BLUR = 0.25  # of a look-ahead: its prediction is a mean over so much to each side


class Estimate(NamedTuple):
    """Times are in samples, and the outputs are the controlled ones."""

    structure: Structure
    characters: list[DominantDynamics]
    response_time: int
    """In which the levels that may be used move each output well across its margin."""
    steps: Array
    """`(samples, outputs, inputs)`: the step responses, for some response times."""
    answering: Array
    """(outputs,): whether the inputs clearly move each."""
    uncertainty: float
    """The share by which the step response differs from that of the estimate before."""
    looks: Array
    """(looks,): times ahead, from the response time on."""
    on_moves: Array
    """`(looks, outputs, past * inputs)`: from the last moves to the outputs at those times."""
    on_outputs: Array
    """The same from the last outputs."""
    on_move: Array
    """`(looks, outputs, inputs)`: the same from a move now."""
    check: Gain
    """From the moves and outputs up to now, to the outputs' surprise since a response time ago."""
    surprise: Array
    """(outputs,): its usual size."""
    reach: Array
    """`(2, outputs)`: where the furthest levels would take the outputs in the end."""
    governor: Governor | None
    """For the other outputs, if they have limits and the inputs move them."""

    @property
    def past(self) -> int:
        """How far back its predictions look."""
        return self.on_outputs.shape[2] // self.on_outputs.shape[1]


def estimated(
    records: Sequence[Record],
    before: Estimate | None,
    levels: Array,
    margin: Array,
    visible: Array,
    fenced: Fenced | None,
) -> Estimate:
    """From records of levels and outputs. The first half of each may be padding.

    Args:
        records: each begins with `longest_delay` rows in which only the levels count.
        before: the estimate from fewer samples, if there is one.
        levels: `(2, inputs)`, the furthest that may be used.
        margin: `(outputs,)`, how far the records are to move each output.
        visible: `(outputs,)`, the least change that each sensor surely shows.
        fenced: the other outputs that have limits, if there are any.
    """
    lead = longest_delay(before, min(len(u) for u, _ in records))
    start = before.structure if before and before.uncertainty < TRUSTED else None
    with one_thread():
        fitted = fit_dynamics(records, lead, start=start, highest_order=HIGHEST_ORDER)
        governor = (fenced and governor_of(fenced)) or (before and before.governor)
    dynamics, (m, p) = fitted.dynamics, (s.shape[1] for s in records[0])
    u, y = (np.vstack([signal[lead:] for signal in each]) for each in zip(*records, strict=True))
    plant, span, answering = dynamics.plant, dynamics.span, fitted.evidence > ANSWERS
    shown = answering if answering.any() else ~answering
    steps = step_responses(plant, 2 * len(u) + lead)
    usable = np.minimum(TRUST * span, np.ptp(levels, axis=0)) / 2
    own = steps[:, shown] * (np.minimum(usable, governor.largest) if governor else usable)
    time = max(
        time_to(own, 2 * margin[shown], RISE),
        2 * time_to(own, np.minimum(visible, margin / 4)[shown], RISE / 4) - plant.delay // 2,
        SHORTEST_RESPONSE,
        plant.delay,
    )
    time = min(time, max(len(u) // 2, 2 * plant.delay + SHORTEST_RESPONSE))

    looks = np.rint(time * np.linspace(1, 1 + HOLDS, LOOKS)).astype(int)
    blurs = (BLUR * (looks - plant.delay)).astype(int)
    past = plant.delay + max(time, 3 * len(plant.a) // p + 3)
    dynamics = dynamics._replace(floor=np.maximum(dynamics.floor, visible / 10))
    ahead = np.arange(1, looks[-1] + blurs[-1] + 1)
    means = 1.0 * (np.abs(ahead - looks[:, None]) <= blurs[:, None])
    means = np.vstack([means / means.sum(axis=1, keepdims=True), ahead == time])
    predictor = dynamics.incremental(past, len(ahead), means)
    on_moves, on_outputs, on_move = (
        matrix[:-p].reshape(LOOKS, p, -1)
        for matrix in (predictor.p1, predictor.p2, predictor.gamma[:, :m])
    )
    check = checking(predictor, time, p)
    long = [(np.diff(v, axis=0), z[1:]) for v, z in records if len(v) > past + time + 1]
    errors = np.vstack([*(check.apply(*each) for each in long), margin])
    final = steps[-1, :, None] * (levels - u.mean(axis=0))
    return Estimate(
        fitted.structure,
        characters(plant, span, np.ptp(y, axis=0), visible, len(u)),
        time,
        steps[: 2 * looks[-1]],
        answering,
        _apart(steps[:time], before.steps, span / margin[:, None]) if before else np.inf,
        looks,
        on_moves,
        on_outputs,
        on_move,
        check,
        np.sqrt(np.mean(errors**2, axis=0)),
        y.mean(axis=0) + np.array([final.min(axis=1), final.max(axis=1)]).sum(axis=2),
        governor,
    )


def checking(predictor: Predictor, time: int, outputs: int) -> Gain:
    """From a window of moves and outputs to the error of the predictor's last rows.

    They must look so many samples ahead.
    """
    last, inputs = slice(-outputs, None), predictor.p1.shape[1] * outputs // predictor.p2.shape[1]
    on_u = np.hstack([predictor.p1[last], predictor.gamma[last, : time * inputs]])
    on_y = np.hstack(
        [-predictor.p2[last], np.zeros((outputs, (time - 1) * outputs)), np.eye(outputs)]
    )
    return Gain(-on_u, on_y, np.zeros(outputs))


def longest_delay(before: Estimate | None, rows: int) -> int:
    """That a fit tries on records of so many rows."""
    known = before is not None and before.uncertainty < TRUSTED
    return min(rows // 3, before.response_time) if before and known else rows // 3


def _apart(steps: Array, others: Array, scale: Array) -> float:
    count = min(len(steps), len(others))
    size = np.linalg.norm(steps[:count] * scale) + 1e-100
    return float(np.linalg.norm((steps[:count] - others[:count]) * scale) / size)
