"""Time columns: which signal is one, its unit, its step and its gaps."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ddeso_core.errors import DataError

from .signals import Signal, names_a_channel

AGREEMENT = 0.005  # sample times closer than this, relatively, are the same
COUNTER = "samples"  # the unit of a column that only numbers the rows

_UNITS = {
    r"s|secs?|seconds?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": 86400.0,
}
_SCALES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}  # for a time that states no unit
_TIME_NAME = re.compile(
    r"[_%]*(?:(?:elapsed|sim|rel|relative|date|unix|epoch)[ _]?)?"
    r"(?:time[ _]?stamps?|times?|stamp|elapsed|zeit|temps|tiempo|tempo|tijd|tout|t(?![a-z]))"
    rf"(?:[ _/,.-]*(?:in[ _])?(?P<unit>{'|'.join(_UNITS)}))?"
    r"|(?P<bare>secs?|seconds|ms|millis|milliseconds|micros|microseconds|minutes|hours)",
    re.I,
)
_COUNTER_NAME = re.compile(r"[kni#]|no\.?|nr\.?|index|idx|steps?|samples?|row|count|", re.I)


def seconds_per(unit: str) -> float | None:
    """The seconds in one of this unit, or None if it is not a unit of time."""
    return next((scale for form, scale in _UNITS.items() if re.fullmatch(form, unit, re.I)), None)


def is_time_name(name: str) -> bool:
    """Whether a column of this name holds the time."""
    return bool(_TIME_NAME.fullmatch(name))


def rises_evenly(values: np.ndarray) -> bool:
    """Whether nearly all steps are positive and of about one size."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 2 or not (typical := np.median(steps)) > 0:
        return False
    return bool(np.mean(np.abs(steps - typical) <= 0.55 * typical) >= 0.8)


def mark_named_time(signal: Signal, name: str) -> None:
    """Mark `signal` as time if `name` says so. T may be a temperature, and must prove it."""
    match = _TIME_NAME.fullmatch(name)
    if not match:
        return
    doubtful = len(name) < 6 and name.casefold() != "time" and name != "t"
    doubtful &= not (len(name) > 1 and seconds_per(signal.unit))
    if doubtful and not rises_evenly(signal.values):
        return
    if name.casefold() == "t" and signal.unit and not seconds_per(signal.unit):
        return
    signal.is_time = True
    signal.unit = signal.unit or match["unit"] or match["bare"] or ""


def mark_leading_time(signal: Signal, notes: list[str]) -> None:
    """Mark a table's first column as time, or as a row counter, if it never does but rise."""
    if (signal.named and names_a_channel(signal.name)) or (
        signal.unit and not seconds_per(signal.unit)
    ):
        return
    values = signal.values[np.isfinite(signal.values)]
    steps = np.diff(values)
    if len(steps) < 2:
        return
    # Uneven time must be recognised too, or it would pass for evenly sampled data.
    if not (rises_evenly(values) or (np.all(steps >= 0) and np.mean(steps > 0) > 0.4)):
        return
    signal.is_time = True
    counts = np.median(steps) == 1 and np.all(values == np.round(values)) and not signal.unit
    counts &= values[0] < 1e9 and np.mean(steps == 0) < 0.2  # or else they are whole seconds
    if counts and _COUNTER_NAME.fullmatch(signal.name if signal.named else ""):
        signal.unit = COUNTER
    notes.append(
        f"took '{signal.name}' as {'a row counter' if signal.unit == COUNTER else 'time'}."
    )


def attach_clocks(columns: Sequence[Signal], notes: list[str], guess: bool = True) -> None:
    """Give each column of a table the nearest time column on its left, or else the first.

    With `guess`, a first column that only rises is time if no name says that another is.
    """
    for column in columns:
        mark_named_time(column, column.name)
    if any(c.is_time and c.name != "T" for c in columns):
        for column in columns:
            column.is_time &= column.name != "T"
    leads = guess and not any(column.is_time for column in columns)
    first = columns[0] if leads and not names_a_channel(columns[0].name) else None
    for whole, part in product((c for c in columns if c is first or is_time_name(c.name)), columns):
        if unit := _fraction_unit(whole, part):
            join_stamp(whole, part, unit, notes)
    if guess and not any(column.is_time for column in columns):
        mark_leading_time(columns[0], notes)
    clock = next((column for column in columns if column.is_time), None)
    for column in columns:
        if column.is_time:
            clock = column
        else:
            column.clock = clock


def _fraction_unit(whole: Signal, part: Signal) -> str:
    """The unit in which `part` holds the fractions of the seconds in `whole`, or nothing.

    It does if it evens out the steps between those seconds, as no other signal would.
    """
    if part is whole or seconds_per(whole.unit or "s") != 1:
        return ""
    if any(np.any(signal.values[:1000] % 1 > 0) for signal in (whole, part)):
        return ""
    both = np.column_stack([whole.values, part.values])
    both = both[np.isfinite(both).all(axis=1)]
    seconds, fractions = np.diff(both, axis=0).T
    units = [unit for unit, scale in _SCALES.items() if np.all(both[:, 1] * scale < 1)]
    if not (units and np.diff(seconds).any()):  # even steps need no fraction
        return ""
    steps = seconds + fractions * _SCALES[units[0]]
    usual = np.median(steps)
    alone, joined = (np.abs(each - usual).clip(max=1) for each in (seconds, steps))
    runs_on = np.median(joined[seconds != 0]) < usual / 2
    return units[0] if runs_on and joined.mean() < alone.mean() / 2 else ""


def join_stamp(whole: Signal, part: Signal, unit: str, notes: list[str]) -> None:
    """Make one time of whole seconds and their fraction in `unit`. Both columns then hold it."""
    time = whole.values - np.nanmin(whole.values, initial=np.inf) + part.values * _SCALES[unit]
    for signal in (whole, part):
        signal.values, signal.unit, signal.is_time = time, "s", True
    notes.append(f"took '{whole.name}' and '{part.name}' as a stamp's seconds and {unit}.")


def stated_clock(name: str, step: float, length: int) -> Signal:
    """The clock of `length` samples, in a file that only states their `step` in seconds."""
    return Signal(name, step * np.arange(length), "s", is_time=True)


def unit_scale(clock: Signal, given: float | None, notes: list[str]) -> float | None:
    """Seconds per unit of `clock`, or None if it only counts and nothing says how fast."""
    if scale := seconds_per(clock.unit):
        return scale
    times = clock.values[np.isfinite(clock.values)]
    step = _typical_step(np.diff(times), clock.name)
    if clock.unit == COUNTER:
        return given
    if clock.unit and given:
        notes.append(f"'{clock.name}' is in '{clock.unit}', so --sample-time sets its scale.")
        return given / step
    # Spreadsheets count days from 1900, and MATLAB from the year 0.
    if not clock.unit and step < 9e-4 and (36e3 < times[0] < 55e3 or 730e3 < times[0] < 750e3):
        if not given:
            raise DataError(
                f"'{clock.name}' starts at {times[0]:.0f} and may count days, as spreadsheets do, "
                f"or seconds. Give --sample-time: {step * 86400:.4g} or {step:.4g}."
            )
        return 86400.0 if given > 300 * step else 1.0
    if not clock.unit:
        return 1.0 if step < 0.99 else _missing_unit(clock.name, times, step, given, notes)
    raise DataError(
        f"the unit of '{clock.name}', which steps by {step:.6g} {clock.unit}, "
        "is not known. Give --sample-time in seconds."
    )


def _missing_unit(
    name: str, times: np.ndarray, step: float, given: float | None, notes: list[str]
) -> float:
    """Seconds per unit of a time that states no unit, and steps by 1 or more."""
    per_row = step * np.mean(np.diff(times) != 0)  # rows share a stamp that is too coarse for them
    for unit, scale in _SCALES.items():
        since_1970 = 1e9 < times[0] * scale < 4e9 and 1e-5 < step * scale < 600
        # A loop that sleeps runs late, so its step may be far off. Steps of 1 may count rows.
        slack = 1.05 if step == 1 else 2
        fits = given and any(1 / slack < each * scale / given < slack for each in (step, per_row))
        if fits or (since_1970 and not given):
            notes.append(f"'{name}' has no unit; took it as {unit}.")
            return scale
    if given and step == 1:
        notes.append(f"'{name}' steps by 1; took it as counting samples.")
        return given
    # Uneven steps are the mark of a board's loop, which counts milliseconds more often than not.
    even = one_step_apart(times, name)
    ragged = np.all(times == np.round(times)) and even.any() and is_ragged(times, even)
    if not given and step < 600 and (step < 1.2 or (is_even(times, even) and not ragged)):
        notes.append(
            f"'{name}' has no unit and steps by {step:.4g}; took it as seconds. "
            "If it is in ms, us or ns, give --sample-time in seconds."
        )
        return 1.0
    choices = ", ".join(f"{step * scale:.3g} if it is in {unit}" for unit, scale in _SCALES.items())
    cause = (
        f"--sample-time {given:g} contradicts the file in any unit"
        if given
        else "its unit is not known"
    )
    raise DataError(
        f"'{name}' steps by about {step:.4g}, and {cause}. "
        f"Give --sample-time in seconds: {choices}."
    )


def one_step_apart(times: np.ndarray, name: str) -> np.ndarray:
    """For each pair of neighbours, whether their times differ by about the usual step."""
    ratio = np.diff(times) / _typical_step(np.diff(times), name)
    even = np.abs(ratio - 1) < 0.5
    # A single stamp that is late or early makes one step long and the next as much short.
    near = np.abs(ratio - 1) < 0.9
    shifted = near[:-1] & near[1:] & (np.abs(ratio[:-1] + ratio[1:] - 2) < 0.4)
    even[:-1] |= shifted
    even[1:] |= shifted
    return np.asarray(even)


def is_even(times: np.ndarray, even: np.ndarray) -> bool:
    """Whether the pairs that are `even` are most, and keep one rate."""
    good = np.diff(times)[even]
    return (~even).sum() <= max(2, 0.2 * len(even)) and not _drifts(good, min(50, len(good)))


def is_ragged(times: np.ndarray, even: np.ndarray) -> bool:
    """Whether many steps are odd, but not by whole steps as where samples were lost."""
    steps = np.diff(times)
    odd = steps[~even] / steps[even].mean()
    odd = odd[(odd > 0) & (odd < 3.4)]
    whole = (np.abs(odd - np.round(odd)) < 0.15) & (odd > 1)
    return len(odd) > max(4, 0.01 * len(steps)) and bool(whole.mean() < 0.7)


def rounded(value: float, doubt: float) -> float:
    """The number with the fewest digits that lies within `doubt` of `value`."""
    shorter = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next((number for number in shorter if abs(number - value) <= doubt), value)


def usual_step(times: np.ndarray, even: np.ndarray, name: str, notes: list[str]) -> float:
    """The sample time of `times`, from the pairs that are `even`."""
    good, breaks = np.diff(times)[even], int((~even).sum())
    step, spread = float(good.mean()), float(good.std())
    if spread > 0.02 * step:
        notes.append(f"'{name}' jitters by {spread / step:.0%} of a step; took it as even.")
    doubt = max(
        3 * spread * (breaks + 1) ** 0.5 / len(good),
        min(3 * spread / len(good) ** 0.5, 1e-3 * step),
        1e-9 * step,
    )
    return rounded(step, doubt)


def settle(found: float, given: float | None) -> float:
    """The sample time to use, when the file has one and the user may have given one."""
    if given and abs(found / given - 1) > AGREEMENT:
        raise DataError(
            f"--sample-time {given:g} contradicts the file, which is sampled every {found:g} s. "
            "Leave it out; to sample more slowly, use --decimate."
        )
    return given or found


def _typical_step(steps: np.ndarray, name: str) -> float:
    rising = steps[(steps > 0) & (steps < 1e30)]
    if (
        len(rising) <= np.sum(steps < 0)
        or not (middle := np.sort(rising)[len(rising) // 2]) > 1e-30
    ):
        raise DataError(f"the time in '{name}' does not increase. Put the rows in order of time.")
    return float(rising[np.abs(rising / middle - 1) < 0.6].mean())


def _drifts(steps: np.ndarray, window: int) -> bool:
    """Whether the rate changes along the record, by more than jitter explains."""
    if not window:
        return True
    means = steps[: len(steps) // window * window].reshape(-1, window).mean(axis=1)
    return bool(np.abs(means / steps.mean() - 1).max() > 0.05)
