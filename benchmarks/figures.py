"""Times as they are printed, and ratios that follow from what is printed."""

import numpy as np

from ddeso_core.arrays import Array

SPREAD = ["median, µs", "99th percentile, µs", "worst, µs", "median where a limit binds, µs"]


def shown(value: float, digits: int = 3) -> str:
    """To that many significant digits, and never with an exponent."""
    rounded = float(f"{value:.{digits - 1}e}")
    places = digits - 1 - int(np.floor(np.log10(abs(rounded) or 1)))
    return f"{rounded:,.{max(places, 0)}f}"


def micro(seconds: Array, percentiles: tuple[float, ...] = (50, 99)) -> list[str]:
    return [shown(value) for value in 1e6 * np.percentile(seconds, percentiles)]


def spread(seconds: Array, binds: Array) -> list[str]:
    """The cells under `SPREAD`."""
    return micro(seconds, (50, 99, 100)) + micro(seconds[binds], (50,))


def number(cell: str) -> float:
    return float(cell.replace(",", ""))


def ratio(cell: str, other: str) -> str:
    """Of two printed figures, so that a reader who divides them gets the same."""
    value = number(cell) / number(other)
    return shown(value, 3 if value >= 1 else 2)
