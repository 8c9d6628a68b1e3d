"""Finds faults of the rig or its sensor that spoil records in a way that no setting mends."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import masses
from ddeso_core.arrays import Array, Record
from ddeso_core.identification.hankel import windows

PAST = 12  # samples that the small predictor here looks back
MOST_ROWS = 20_000
EDGE = 0.01  # of an output's range: this near its end, it may touch a stop
DWELL = 8  # samples at the end of the range that make a contact
HOLDS = 3.5  # and as many times the usual time between two changes of the reading
SHORTEST = 100  # samples: a shorter stretch between two contacts is of no use
WILD = 12  # usual errors, beyond which one is no noise
WIDEST = 8  # samples in a glitch
RARE = 0.05  # a coincidence that is less likely than this is none
LOPSIDED = 2.5  # times as sharp an answer one way as the other
FEWEST_STEPS = 8  # of the input, each way
FOLD_GAIN = 0.6  # of its error: what restoring an output's sign must leave, at most


class Stop(NamedTuple):
    """An end stop of one output: an upper one if `way` is 1, and a lower one if it is -1."""

    output: int
    way: int
    place: float


class _Residuals:
    """The errors of a one-step predictor for output `j`, which outliers do not sway.

    Attributes:
        y: The output at each predicted sample, and `before` at the one before.
        moves: `(samples, lags * inputs)`, the inputs' changes over two samples, at each lag.
        error: What it read, less what was predicted.
        usual: The size of an ordinary error.
        bend: The size of a large but ordinary second difference.
    """

    def __init__(self, records: Sequence[Record], j: int, avoid: tuple[float, float] | None = None):
        long = [(u, y[:, j : j + 1]) for u, y in records if len(u) > PAST + 1]
        parts = [
            (windows(u[:MOST_ROWS], PAST + 1), windows(y[:MOST_ROWS], PAST + 1)) for u, y in long
        ]
        u, y = (np.vstack(each)[:MOST_ROWS] for each in zip(*parts, strict=True))
        self.y, self.before = y[:, -1], y[:, -2]
        inputs = records[0][0].shape[1]
        self.moves = u[:, 2 * inputs :] - u[:, : -2 * inputs]
        x = np.hstack([u[:, :-inputs], y[:, :-1]])
        x = np.c_[(x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300), np.ones(len(x))]
        bends = np.abs(np.diff(y, 2)).max(axis=1)
        free = np.ones(len(y), bool) if avoid is None else ~_within(y, avoid).any(axis=1)
        free = free if free.sum() > 5 * x.shape[1] else np.ones(len(y), bool)
        kept = free & (bends <= np.quantile(bends[free], 0.8))
        smooth, whole = (
            self.y - x @ np.linalg.lstsq(x[rows], self.y[rows], rcond=1e-8)[0]
            for rows in (kept, slice(None))
        )
        # The smooth rows lack the input's steps, and a fit to all rows bends to the outliers.
        self.error = np.where(np.abs(smooth) < np.abs(whole), smooth, whole)
        self.bend = float(np.quantile(bends[free], 0.8))
        self.usual = max(float(np.quantile(np.abs(smooth[kept]), 0.8)), 1e-6 * self.y.std())


def _within(y: Array, ends: tuple[float, float]) -> Array:
    return np.asarray((min(ends) <= y) & (y <= max(ends)))


def runs(mask: Array) -> list[tuple[int, int]]:
    """The start and the end of each unbroken stretch in which `mask` holds."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask, 0])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def resolution(y: Array) -> float:
    """The least step between two readings of one output."""
    return float(np.diff(np.unique(y)).min(initial=np.ptp(y)))


def end_stops(records: Sequence[Record]) -> list[Stop]:
    """Ends of the outputs' ranges that they run into at speed, and are then held at."""
    found = []
    for j in range(records[0][1].shape[1]):
        own = np.concatenate([y[:, j] for _, y in records])[:MOST_ROWS]
        # A sensor that reports seldom stands still everywhere.
        holds = np.diff(np.flatnonzero(np.diff(own, prepend=np.nan, append=np.nan)))
        dwell = max(DWELL, round(HOLDS * np.median(holds)))
        own = np.median(windows(own[:, None], min(DWELL + 1, len(own))), axis=1)  # no glitches
        for way, end in ((-1, own.min()), (1, own.max())):
            edge = EDGE * np.ptp(own)
            near = (way * np.inf, end - way * edge)
            if not any(stop - start >= dwell for start, stop in runs(_within(own, near))):
                continue
            fit = _Residuals(records, j, near)
            # Friction halts a speed at zero too, but no more sharply than the inputs change it.
            least = max(WILD / 2 * fit.usual, 2 * fit.bend * (abs(end) < 2 * edge))
            contacts = [run for run in runs(_within(fit.y, near)) if run[1] - run[0] >= dwell]
            if any(_is_impact(fit, way, start, least) for start, _ in contacts):
                held = np.concatenate([fit.y[start:stop] for start, stop in contacts])
                found.append(Stop(j, way, float(np.median(held))))
    return found


def _is_impact(fit: _Residuals, way: int, start: int, least: float) -> bool:
    """Whether the output arrives at speed and stands at once, though the inputs call for more."""
    speed, around = way * (fit.y - fit.before), slice(max(start - 1, 0), start + DWELL)
    arrival, braked = speed[around].max(), -(way * fit.error[around]).min()
    stands = np.ptp(fit.y[start + 1 : start + DWELL]) < arrival
    glitch = speed[max(start - WIDEST, 0) : start + DWELL].min() < -arrival / 2
    return bool(stands and not glitch and arrival > least and braked > max(least, arrival / 3))


def without_contact(records: Sequence[Record], stops: Array, visible: Array) -> list[Record]:
    """The stretches of the records that stay clear of these stops, `(2, outputs)`."""
    if not np.isfinite(stops).any():
        return list(records)
    margin = np.maximum(EDGE * np.ptp(np.vstack([y for _, y in records]), axis=0), 2 * visible)
    return [
        (u[start:end], y[start:end])
        for u, y in records
        for start, end in runs(((y > stops[0] + margin) & (y < stops[1] - margin)).all(axis=1))
        if end - start >= SHORTEST
    ]


class Jumps(NamedTuple):
    """How often an output leaps for no reason."""

    glitches: int
    """It comes back within a few samples."""
    resets: int
    """It lands on one and the same value, `home`, and goes on from there."""
    home: float


def jumps(records: Sequence[Record], j: int) -> Jumps:
    """Of output `j`."""
    fit = _Residuals(records, j)
    steps = fit.y - fit.before
    # A sensor that reports seldom makes all of its way in a few steps.
    brisk = np.quantile(np.abs(steps[steps != 0]), 0.8) if steps.any() else 0.0
    least = max(WILD * fit.usual, 2 * brisk, 2 * EDGE * np.ptp(fit.y))
    least = max(least, 3 * resolution(fit.y))
    leaps = (np.abs(steps) > least) & (np.abs(fit.error - steps) < np.abs(steps) / 2)
    starts: list[int] = []
    for k in np.flatnonzero(leaps).tolist():
        if not starts or k > starts[-1] + PAST:
            starts.append(k)
    if not starts or _are_commanded(fit.moves, starts, np.sign(steps[starts])):
        return Jumps(0, 0, 0.0)
    glitches, landings = 0, []
    for k in starts:
        after = slice(k + 1, k + 1 + WIDEST)
        left = (fit.y[after] - fit.before[k]) / steps[k]
        if np.any((steps[after] / steps[k] < -0.6) & (np.abs(left) < 0.5)):
            glitches += 1
        else:
            landings.append(fit.y[k])
    home = float(np.median(landings)) if landings else 0.0
    resets = int(np.sum(np.abs(np.array(landings) - home) < least))
    alike = resets > len(landings) / 2 and (resets > 1 or abs(home) < least)
    return Jumps(glitches, resets if alike else 0, home if abs(home) >= least else 0.0)


def _are_commanded(moves: Array, leaps: list[int], ways: Array) -> bool:
    """Whether the leaps follow an input's steps, at one lag and in one sense, and not by chance.

    They do on a rig that answers much faster one way than the other, such as a wheel that coasts.
    """
    from scipy.special import bdtrc  # the binomial distribution's tail

    for move in moves.T:
        signs = np.sign(move) * (np.abs(move) > move.std())
        along = signs[leaps] * ways
        hits = max(np.sum(along > 0), np.sum(along < 0))
        chance = bdtrc(hits - 1, len(leaps), np.abs(signs).mean() / 2)
        if hits > 1 and hits >= 0.8 * len(leaps) and chance * moves.shape[1] < RARE:
            return True
    return False


def quicker_way(records: Sequence[Record], j: int) -> int:
    """1 if output `j` answers steps of its one input more sharply upwards, or -1, or 0."""
    long = [(u[:MOST_ROWS], y[:MOST_ROWS, [j]]) for u, y in records if len(u) > 2 * PAST]
    if not long or records[0][0].shape[1] > 1:
        return 0
    u, y = (np.vstack([windows(s, 2 * PAST) for s in each]) for each in zip(*long, strict=True))
    steps = u[:, 2] - u[:, 1]
    large = np.abs(steps) > u.std()
    ways = [large & (steps > 0), large & (steps < 0)]
    if min(way.sum() for way in ways) < FEWEST_STEPS:
        return 0
    # The change of slope over two samples, per unit of the input, at each delay.
    turns = [(y[w, 4:] - 2 * y[w, 2:-2] + y[w, :-4]) / steps[w, None] for w in ways]
    means = np.array([turn.mean(axis=0) for turn in turns])
    sign = np.sign(means[:, np.abs(means).max(axis=0).argmax()].sum())
    doubts = np.array([3 * turn.std(axis=0) / len(turn) ** 0.5 for turn in turns])
    least, most = ((sign * means + way * doubts).max(axis=1) for way in (-1, 1))
    after_up, after_down = least > LOPSIDED * most[::-1].clip(min=0)
    return int(sign) * (int(after_up) - int(after_down))


def is_unsigned(records: Sequence[Record], j: int) -> bool:
    """Whether output `j` shows only the size of something that takes both signs.

    Then the inputs' effect changes its sign whenever the output has been down to zero.
    """
    own = np.concatenate([y[:, j] for _, y in records])
    if abs(own.min()) > 5 * EDGE * np.ptp(own):
        return False
    spans = [(u, y[:, j]) for u, y in records if len(u) > 10 * PAST]
    if not spans:
        return False
    u, size = (each[:MOST_ROWS] for each in max(spans, key=lambda span: len(span[0])))
    centred, best = u - u.mean(axis=0), np.inf
    means = np.hstack([_lagged(centred, lag) for lag in (1, 2, 4, 8, 16, 32, 64, 128)])
    means = np.c_[means / (means.std(axis=0) + 1e-300), np.ones(len(u))]

    inverse = np.linalg.pinv(means, 1e-8)
    for mean, share in product(means.T[:-1], (0.2, 0.5, 0.8)):
        signed = mean - np.quantile(mean, share)
        for _ in range(8):
            signed = means @ (inverse @ (np.sign(signed) * size))
        if min(np.mean(signed > 0), np.mean(signed < 0)) > 0.1:
            best = min(best, float(np.std(size - np.abs(signed))))
    return bool(best < FOLD_GAIN * np.std(size - means @ (inverse @ size)))


def _lagged(u: Array, lag: float) -> Array:
    return np.column_stack([masses.lagged(column, lag) for column in u.T])
