"""Finds what spoils a log that nobody watched: a frozen or clipped sensor, signals that are
swapped, and a gain that changes on the way.

None of it needs the model, which such a fault would have bent.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.identification.feedback_records import residual, unexplained
from ddeso_ident.validation.causes import resolution, runs

STRIDES = (1, 4, 16)  # samples in a step of the small predictors here, for fast and slow rigs
PAST = 8  # steps that they look back
AHEAD = 4  # steps that they look ahead
MOST_ROWS = 4000
ROWS_PER_TERM = 5

SHORTEST_FREEZE = 30  # samples
LONGER = 5  # times the longest that a working sensor's reading stands
DRIVEN = 0.7  # of the input's usual standard deviation, which surely moves the rig
PILE = 0.01  # of the samples, at one end of the range
SLOWS = 2.5  # times as long for the range's last tenth as for the one before
COARSE = 1 / 80  # of the range, for one count
BEYOND = 3  # RMS errors by which a prediction passes that end
ANSWERS = 0.5  # the least share of a signal's error that its cause explains
SMOOTHER = 1.15  # a rig smooths its input at least so much, and a controller does not
FLAT = 2.3  # kurtosis: two levels have 1, a sine 1.5, random levels 1.8 and noise 3
CHANGED = 1.4  # the least factor in a gain that is worth a remark
EXPLAINED = 0.35  # of the squared error, by that change
ALIKE = 1.5  # the most by which the input's size and pace differ around it


class _Windows(NamedTuple):
    """Rows of means over steps of several samples. Each array is `(rows, steps, channels)`."""

    u_past: Array
    y_past: Array
    u_next: Array
    y_next: Array
    sample: Array
    """`(rows,)`: the first sample of `y_next`, counted through all records."""
    stride: int


def _scales(records: Sequence[Record]) -> Iterator[_Windows]:
    """The windows of each stride of which there are enough to fit a predictor."""
    both, inputs = np.vstack([np.hstack(record) for record in records]), records[0][0].shape[1]
    ends = np.cumsum([0, *(len(u) for u, _ in records)])
    sums = np.cumsum(np.vstack([0 * both[:1], both - both[0]]), axis=0)
    for stride in STRIDES:
        spans = zip(ends[:-1] + PAST * stride, ends[1:] - AHEAD * stride + 1, strict=True)
        samples = np.concatenate([np.arange(*span) for span in spans])
        if len(samples) < ROWS_PER_TERM * (PAST + AHEAD) * both.shape[1] * max(stride / 2, 1):
            return
        samples = samples[:: len(samples) // MOST_ROWS + 1]
        edges = samples[:, None] + stride * np.arange(-PAST, AHEAD + 1)
        means = np.diff(sums[edges], axis=1) / stride + both[0]
        if not (np.ptp(means, axis=0) > 1e-6 * np.ptp(both, axis=0)).all():
            return  # a signal that stands tells nothing
        u, y = np.split(means, [inputs], axis=2)
        yield _Windows(u[:, :PAST], y[:, :PAST], u[:, PAST:], y[:, PAST:], samples, stride)


def _flat(*parts: Array) -> Array:
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def _standard(steps: Array) -> Array:
    return np.asarray((steps - steps.mean(axis=(0, 1))) / (steps.std(axis=(0, 1)) + 1e-300))


def _bent(u: Array, weights: Array) -> Array:
    """The response to standardised inputs that have a kink, with a column for each place of it."""
    return np.column_stack([_flat(np.abs(u - at)) @ weights for at in np.linspace(-1.2, 1.2, 10)])


class Freeze(NamedTuple):
    """A stretch of equal readings. Its samples count through all records."""

    start: int
    stop: int
    value: float


def freeze(records: Sequence[Record], j: int) -> Freeze | None:
    """The longest stretch in which output `j` stands, though the inputs go on as elsewhere."""
    u, y = np.vstack([u for u, _ in records]), np.concatenate([y[:, j] for _, y in records])
    edges = np.flatnonzero(np.diff(y, prepend=np.nan, append=np.nan))
    lengths = np.diff(edges)
    longest = int(np.argmax(lengths))
    start, stop = edges[longest : longest + 2].tolist()
    moving = np.repeat(lengths < (stop - start) / 3, lengths)
    if stop - start < SHORTEST_FREEZE or moving.sum() < SHORTEST_FREEZE:
        return None
    # Friction, play and a coarse sensor hold a reading too, but often, or under a small input.
    usual = np.quantile(np.repeat(lengths, lengths)[moving], 0.95)
    during = u[start : stop - (stop - start) // 4]  # the rest may lie within the rig's delay
    least = DRIVEN * u[moving].std(axis=0)
    driven = bool(np.all(during.std(axis=0) > least))
    # A reading that stands nowhere else need only stop short, where no rig would come to rest.
    pushed = np.all(np.abs(during - u[moving].mean(axis=0)).max(axis=0) > least)
    alone = np.sort(lengths)[-2] <= LONGER and abs(y[start]) > PILE * np.ptp(y)
    if alone and not driven and start >= 2 * PAST:
        lately = slice(start - 2 * PAST, start + 1)
        flips = np.count_nonzero(np.diff(np.sign(np.diff(y[lately], 2))))
        noisy = flips > PAST / 2 and not np.diff(u[lately], axis=0).any()
        halts = np.all(np.abs(np.diff(y[lately]))[-3:] > 2 * resolution(y))
        driven = bool(halts and (pushed or noisy))
    if driven and stop - start > LONGER * usual:
        return Freeze(start, stop, float(y[start]))
    return None


def clipped(records: Sequence[Record], j: int) -> list[float]:
    """The ends of output `j`'s range at which readings pile up, though the inputs call for more."""
    own = [(u, y[:, [j]]) for u, y in records]
    y = np.concatenate([y[:, 0] for _, y in own])
    u, found = np.vstack([u for u, _ in own]), []
    both_ways = np.all(np.minimum(u.max(axis=0), -u.min(axis=0)) > np.ptp(u, axis=0) / 3)
    for way, end in ((-1, y.min()), (1, y.max())):
        # Friction halts a speed at zero too, if nothing drives it the other way.
        if np.mean(y == end) < PILE or (abs(end) <= PILE * np.ptp(y) and not both_ways):
            continue
        passes = (_would_pass(windows, y, way, end) for windows in _scales(own))
        if _loses_its_noise(y, end) or (not _settles(y, end) and any(passes)):
            found.append(float(end))
    return found


def _loses_its_noise(y: Array, end: float) -> bool:
    """Whether readings that scatter near the end keep returning to it, and to no other value."""
    at_end = y == end
    counts = np.unique(y[np.abs(y - end) < np.ptp(y) / 4], return_counts=True)[1]
    away = np.abs(y - end) > 1.5 * resolution(y)  # a last digit may flicker
    brief = np.sum(at_end[:-2] & away[1:-1] & at_end[2:])
    return bool(brief >= 5 and len(counts) > 8 and at_end.sum() > 2 * LONGER * np.sort(counts)[-2])


def _settles(y: Array, end: float) -> bool:
    """Whether it slows down before the end, as it does where the actuator has no more to give."""
    tenths = np.abs(y - end) / (np.ptp(y) / 10)
    near = [tenths[start:stop] for start, stop in runs(tenths < 2)]
    ways_in = [each[: np.argmax(each == 0)] for each in near if not each.all()]
    # A level that is held on the way must not count, and so the quicker arrivals do.
    times = [(np.sum(way < 1), np.sum(way >= 1)) for way in ways_in]
    last, before = np.quantile(times, 0.4, axis=0)
    if resolution(y) > COARSE * np.ptp(y):  # the slowest part of the way then lies within a count
        return bool(before < 3 or last >= SLOWS / 2 * before)
    return bool(last >= SLOWS * before and last > 0)


def _would_pass(windows: _Windows, y: Array, way: int, end: float) -> bool:
    """Whether a predictor, fitted away from the ends, foresees values beyond this one."""
    stride = windows.stride
    ends = [e for e in (y.min(), y.max()) if np.mean(y == e) >= PILE]
    touched, here = (np.r_[0, np.cumsum(at)] for at in (np.isin(y, ends), y == end))
    first, now, last = (windows.sample + stride * steps for steps in (-PAST, 0, AHEAD))
    free = touched[last] == touched[first]
    arrives = (touched[now] == touched[first]) & (here[last] - here[last - stride] == stride)
    u = _standard(np.concatenate([windows.u_past, windows.u_next], axis=1))
    x = np.c_[_flat(u, _standard(windows.y_past)), np.ones(len(u))]
    if free.sum() < ROWS_PER_TERM * x.shape[1] or not arrives.any():
        return False
    target = windows.y_next[:, -1, 0]
    weights = np.linalg.lstsq(x[free], target[free], rcond=1e-6)[0][: u[0].size]
    x = np.c_[x, _bent(u, weights)]  # an actuator that saturates is no fault of the sensor
    predicted = x @ np.linalg.lstsq(x[free], target[free], rcond=1e-6)[0]
    error = max(np.std((predicted - target)[free]), resolution(y) / 2, np.ptp(y) / 500)
    return bool(np.quantile(way * (predicted[arrives] - end), 0.75) > BEYOND * error)


def are_swapped(records: Sequence[Record]) -> bool:
    """Whether the inputs answer the outputs, late and smoothly as a rig does, and not back."""
    shares = [
        (_foretold(w.y_next, w.y_past, w.u_past), _foretold(w.u_next, w.u_past, w.y_past))
        for w in _scales(records)
    ]
    forth, back = np.max(shares or [(0, 0)], axis=0)
    u, y = (np.vstack(signals) for signals in zip(*records, strict=True))
    if not (back > ANSWERS and forth < back / 2 and _pace(y).min() > SMOOTHER * _pace(u).max()):
        return False
    return all(map(_looks_commanded, y.T))


def _looks_commanded(signal: Array) -> bool:
    """Whether it holds levels or fills its range, unlike the noise that a controller answers."""
    steps, centred = np.abs(np.diff(signal)), signal - signal.mean()
    held = np.mean(steps == 0) > 0.4 and np.median(steps[steps > 0]) > 3 * resolution(signal)
    return bool(held or np.mean(centred**4) < FLAT * np.mean(centred**2) ** 2)


def _foretold(later: Array, own: Array, other: Array) -> float:
    """The share of what its own past leaves of a signal that the other one's past explains."""
    alone, both = (unexplained(x, _flat(later)) for x in (_flat(own), _flat(own, other)))
    return float(1 - np.min(both / alone) ** 2)


def _pace(signals: Array) -> Array:
    """Each one's usual step, over its standard deviation."""
    return np.asarray(np.diff(signals, axis=0).std(axis=0) / (signals.std(axis=0) + 1e-300))


class GainChange(NamedTuple):
    """From this sample on, counted through all records, the gain is `factor` times what it was."""

    sample: int
    factor: float
    explained: float
    """The share of the squared error that the change explains."""


def gain_change(records: Sequence[Record], j: int) -> GainChange | None:
    """A lasting step in the inputs' effect on output `j`, which no nonlinearity explains."""
    own = [(u, y[:, [j]]) for u, y in records]
    found = _clear_change(own)
    if not found or _is_driven_alike(own, found.sample):
        return found
    # Records with another kind of input may lie further off, so look at its surroundings alone.
    ends = np.cumsum([0, *(len(u) for u, _ in own)])
    reach = int(ends[-1]) // 6
    start, stop = max(found.sample - reach, 0), found.sample + reach
    parts = [slice(max(start - first, 0), max(stop - first, 0)) for first in ends[:-1]]
    around = [(u[part], y[part]) for (u, y), part in zip(own, parts, strict=True)]
    again = _clear_change(around)
    if again and abs(start + again.sample - found.sample) < reach / 6:
        again = again._replace(sample=start + again.sample)
        return again if _is_driven_alike(around, again.sample - start) else None
    return None


def _clear_change(records: Sequence[Record]) -> GainChange | None:
    best = max(map(_likeliest_change, _scales(records)), key=lambda c: c.explained, default=None)
    clear = best and best.explained > EXPLAINED and not 1 / CHANGED < best.factor < CHANGED
    return best if clear else None


def _is_driven_alike(records: Sequence[Record], sample: int) -> bool:
    """Under a smaller or a quicker input, a dead zone or friction looks like a lower gain."""
    sides = np.split(np.vstack([u for u, _ in records]), [sample])
    before, after = (np.r_[side.std(axis=0), _pace(side)] for side in sides)
    return bool(np.all((before < ALIKE * after) & (after < ALIKE * before)))


def _likeliest_change(windows: _Windows) -> GainChange:
    u = _standard(np.concatenate([windows.u_past, windows.u_next], axis=1))
    y = _standard(np.concatenate([windows.y_past, windows.y_next[:, -1:]], axis=1))
    past, level, target, ones = _flat(y[:, :-1]), y[:, -2], y[:, -1], np.ones((len(u), 1))
    weights = np.linalg.lstsq(np.hstack([past, _flat(u), ones]), target, rcond=1e-6)[0][PAST:-1]
    forced = _flat(u) @ weights  # what the inputs add to the course that the output's past sets
    # A gain that depends on the input or on the level has the first claim, and so has a load.
    by_level = [level**2, level**3, forced * level, forced * level**2]
    rivals = [past, _flat(u), _bent(u, weights[:, 0]), *by_level]
    cuts = (np.linspace(0.1, 0.9, 41) * len(u)).astype(int)
    later = np.arange(len(u))[:, None] >= cuts
    left = residual(np.hstack(rivals), np.hstack([target, later, later * forced]))
    error, loads, gains = np.hsplit(left, [1, 1 + len(cuts)])
    misses = [unexplained(np.c_[pair], error)[0] for pair in zip(loads.T, gains.T, strict=True)]
    best = int(np.argmin(misses))
    explained = 1 - (misses[best] / unexplained(loads[:, [best]], error)[0]) ** 2
    side = later[:, [best]]
    terms = np.hstack([forced * ~side, forced * side, side, past, ones])
    before, after = np.linalg.lstsq(terms, target[:, 0], rcond=1e-6)[0][:2]
    factor = after / (before or 1e-300)
    return GainChange(int(windows.sample[cuts[best]]), float(factor), float(explained))
