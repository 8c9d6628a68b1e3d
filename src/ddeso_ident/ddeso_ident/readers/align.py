"""Chosen signals to records: one time grid, split wherever a sample is missing."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ddeso_core.errors import DataError

from .clock import is_even, is_ragged, one_step_apart, rises_evenly, settle, unit_scale, usual_step
from .repair import repair, unwrap
from .signals import Log, Record, Request, Signal
from .uneven import LONGEST_STEP, evened


def to_log(u: list[Signal], y: list[Signal], request: Request, notes: list[str]) -> Log:
    """Records on the clock of the slowest output."""
    chosen, given = u + y, request.sample_time
    _untangle(chosen)
    clocks = list(dict.fromkeys(signal.clock for signal in chosen if signal.clock))
    if not clocks:
        if len({len(signal.values) for signal in chosen}) > 1:
            lengths = ", ".join(f"{s.name} {len(s.values)}" for s in chosen)
            raise DataError(
                f"the signals differ in length ({lengths}) and have no time to join on."
            )
        table = np.column_stack([signal.values for signal in chosen])
        even = np.ones(len(table) - 1, bool)
        if not request.as_recorded:
            repair(table, u, y, even, lambda row: f"sample {row + 1}", notes)
        return Log(split(table, len(u), even, None, notes, u[0].noted), given, u, y)

    scales = {clock: unit_scale(clock, given, notes) for clock in clocks}
    seconds = {clock: clock.values * (scales[clock] or 1.0) for clock in clocks}
    stamps = []
    for signal in chosen:
        if not signal.clock or (len(clocks) > 1 and not scales[signal.clock]):
            raise DataError(f"'{signal.name}' has no time to join it to the other signals on.")
        stamps.append(seconds[signal.clock])
    base = max(range(len(u), len(chosen)), key=lambda i: float(f"{_period(stamps[i]):.2g}"))
    clock = chosen[base].clock
    assert clock

    shared = [np.array_equal(own, stamps[base], equal_nan=True) for own in stamps]
    keep = np.isfinite(stamps[base])
    # Beside a longer signal with a time of its own, this one's empty rows are no samples.
    timeless = (
        np.sum(~keep) - clock.noted
        if all(shared)
        else np.isfinite(chosen[base].values[~keep]).sum()
    )
    if timeless > 0:
        notes.append(f"left out {timeless} row(s) that have no time in '{clock.name}'.")
    repeated = _repeated(stamps[base], list(compress(chosen, shared)))
    distinct = keep & ~np.append(False, repeated)
    even = one_step_apart(stamps[base][distinct], clock.name)
    regular = is_even(stamps[base][distinct], even)
    if regular and repeated.any():  # otherwise equal rows may only share a coarse stamp
        keep = distinct
        notes.append(f"dropped {repeated.sum()} row(s) that repeat the row before.")
    times = stamps[base][keep]
    step = float(np.diff(times)[even].mean()) if regular else _period(times)

    table = np.empty((len(times), len(chosen)))
    for i, signal in enumerate(chosen):
        if shared[i]:
            table[:, i] = signal.values[keep]
            continue
        known = np.isfinite(stamps[i])
        own, values = stamps[i][known], signal.values[known]
        if len(own) < 2 or np.any(np.diff(own) < 0) or np.any(np.diff(times) < 0):
            raise DataError(
                f"'{signal.name}' cannot be joined to '{chosen[base].name}', because the time of "
                "one of them does not increase throughout. Save each run on its own."
            )
        if own[0] > times[-1] or own[-1] < times[0]:
            raise DataError(f"'{signal.name}' and '{chosen[base].name}' do not overlap in time.")
        within = (stamps[i] >= times[0] - step) & (stamps[i] <= times[-1] + step)
        if outside := np.isfinite(signal.values[~within]).sum():
            notes.append(
                f"left out {outside} sample(s) of '{signal.name}' that lie outside the times of "
                f"'{chosen[base].name}'."
            )
        if i >= len(u) and not request.as_recorded:  # a line across a wrap would hide it
            values = unwrap(signal, values, np.diff(own) < 1.5 * _period(own), notes)
        table[:, i], how = (_held if i < len(u) else _interpolated)(own, values, times, step)
        notes.append(f"'{signal.name}' was {how} at the times of '{chosen[base].name}'.")

    timed, ragged = bool(scales[clock]), not regular or is_ragged(times, even)
    if not request.as_recorded:
        near = np.abs(np.diff(times)) < LONGEST_STEP * step if ragged else even
        repair(table, u, y, near, lambda row: _place(row, times if timed else None), notes)
    try:
        if ragged:
            table, times, even, step = evened(table, times, len(u), y, given, clock.name, notes)
    except DataError:
        if not regular:
            raise
        ragged = False
    if not ragged:
        step = settle(usual_step(times, even, clock.name, notes), given)
    records = split(table, len(u), even, times if timed else None, notes)
    return Log(records, step if timed else None, u, y)


def _repeated(times: np.ndarray, signals: list[Signal]) -> np.ndarray:
    """Which rows were written twice. None, if the signals also move while the stamp stands."""
    stands = np.diff(times) == 0
    moves = np.any([np.abs(np.diff(signal.values)) > 0 for signal in signals], axis=0)
    coarse = np.sum(stands & moves) > max(2, stands.sum() * moves.sum() / max(len(moves), 1) / 4)
    return np.asarray(stands & ~moves & (not coarse))


def _place(row: int, times: np.ndarray | None) -> str:
    return f"sample {row + 1}" if times is None else f"{times[row]:.13g} s"


def _untangle(chosen: list[Signal]) -> None:
    """Give each signal its own clock, if they fill the rows of one table by turns."""
    clock = chosen[0].clock
    if not clock or any(signal.clock is not clock for signal in chosen):
        return
    present = [~np.isnan(signal.values) for signal in chosen]
    fewest = min(rows.sum() for rows in present)
    if fewest > 1 and np.all(present, axis=0).sum() < fewest / 20:
        for signal, rows in zip(chosen, present, strict=True):
            signal.values = signal.values[rows]
            signal.clock = replace(clock, values=clock.values[rows])


def split(
    table: np.ndarray,
    inputs: int,
    even: np.ndarray,
    times: np.ndarray | None,
    notes: list[str],
    noted: int = 0,
) -> list[Record]:
    """The runs of two or more complete rows that follow each other by one step.

    Of the rows that are left out, `noted` need no note of their own.
    """
    complete = np.isfinite(table).all(axis=1)
    linked = np.concatenate([[False], even & complete[:-1] & complete[1:], [False]])
    edges = np.flatnonzero(linked[1:] != linked[:-1])
    starts, stops = edges[::2], edges[1::2] + 1
    if not len(starts):
        raise DataError(
            "no two samples in a row have a value for every chosen signal. "
            "Check --inputs and --outputs."
        )
    if len(starts) > 1:
        places = [_place(stop - 1, times) for stop in stops[:-1][:5]]
        notes.append(
            f"split into {len(starts)} records at gaps or missing values, after "
            f"{', '.join(places)}{' and more' * (len(starts) > 6)}."
        )
    total = len(table) - noted
    if (lost := total - int(np.sum(stops - starts))) > 0:
        notes.append(f"left out {lost} of {total} samples that miss a value or stand alone.")
    return [
        (table[start:stop, :inputs].copy(), table[start:stop, inputs:].copy())
        for start, stop in zip(starts, stops, strict=True)
    ]


def _period(times: np.ndarray) -> float:
    steps = np.diff(times[np.isfinite(times)])
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def _held(
    own: np.ndarray, values: np.ndarray, times: np.ndarray, step: float
) -> tuple[np.ndarray, str]:
    """The input in force during the step that follows each of `times`."""
    period, periodic = _period(own), rises_evenly(own)
    ends = np.append(own[1:], own[-1] + max(period, step))
    if periodic:  # its silence is lost data; any other input is sent only when it changes
        ends = np.where(ends - own > max(1.5 * period, step), own + period, ends)

    def at(probes: np.ndarray) -> np.ndarray:
        last = np.searchsorted(own, probes, side="right") - 1
        return np.where((last >= 0) & (probes < ends[last]), values[last], np.nan)

    if periodic and period < 0.75 * step:
        count = min(round(step / period), 100)
        total = sum(at(times + (i + 0.5) / count * step) for i in range(count))
        return np.asarray(total) / count, "averaged over each step"
    # A command that answers a measurement is stamped just after it, and belongs to that step.
    # Looking half a step past the usual lag keeps jitter from moving it to a neighbour.
    before = np.maximum(np.searchsorted(times, own, side="right") - 1, 0)
    phase = np.mean(np.exp(2j * np.pi * (own - times[before]) / step))
    lag = np.angle(phase) / (2 * np.pi) if abs(phase) > 0.5 else 0.0
    how = "held" if periodic else "taken as sent on change, and held"
    if abs(lag) > 0.05:
        how += f" (moved {abs(lag):.0%} of a step {'earlier' if lag > 0 else 'later'})"
    return at(times + (lag + 0.5) * step), how


def _interpolated(
    own: np.ndarray, values: np.ndarray, times: np.ndarray, step: float
) -> tuple[np.ndarray, str]:
    """An output at `times`, and NaN inside its own gaps."""
    after = np.clip(np.searchsorted(own, times), 1, len(own) - 1)
    left, right = own[after - 1], own[after]
    result = np.interp(times, own, values, left=np.nan, right=np.nan)
    result[right - left > 1.5 * _period(own)] = np.nan
    nearest = after - (times - left < right - times)
    exact = np.abs(own[nearest] - times) < 1e-3 * step
    return np.where(exact, values[nearest], result), "interpolated"
