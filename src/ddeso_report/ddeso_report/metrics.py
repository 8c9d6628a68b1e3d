"""The figures of a run, in SI units. Errors are of the measured output, as the bag holds it."""

from collections import Counter
from typing import Any

import numpy as np

from ddeso_core.arrays import Array
from ddeso_report import cycles, scoring
from ddeso_report.timeline import Timeline


def tracking(line: Timeline, rows: Array | slice = slice(None)) -> dict[str, list[float]] | None:
    """Over the chosen rows, one value per channel. None where there was no reference."""
    error = line.error[rows]
    error = error[np.isfinite(error).all(axis=1)]
    if not len(error):
        return None
    moves = np.abs(np.diff(line.u, axis=0, prepend=line.u[:1]))[rows]
    return {
        "mean_absolute_error": np.abs(error).mean(axis=0).tolist(),
        "rms_error": np.sqrt((error**2).mean(axis=0)).tolist(),
        "largest_error": np.abs(error).max(axis=0).tolist(),
        "command_travel_per_second": (moves.mean(axis=0) / line.sample_time).tolist(),
    }


def timing(line: Timeline) -> dict[str, Any]:
    """Latency runs from a measurement to its command, and counts only commands in time."""
    latency = line.latency[np.isfinite(line.latency)]
    span = int(line.steps[-1] - line.steps[0] + 1)
    figures: dict[str, Any] = {
        "steps": span,
        "missed_deadlines": int(line.missed.sum()),
        "steps_not_in_bag": span - len(line.steps),
    }
    if len(latency):
        median, tail, worst = np.percentile(latency, [50, 99, 100]).tolist()
        figures |= {"latency_median": median, "latency_99th": tail, "latency_worst": worst}
    return figures


def scored(line: Timeline) -> dict[str, Any] | None:
    """The same figures over the scored stretch alone, with its first and last time in seconds."""
    score = scoring.score(line)
    if score is None:
        return None
    start, end = (round(float(time), 12) for time in line.time[score.rows][[0, -1]])
    shares = [None if np.isnan(share) else share for share in score.share.tolist()]
    figures = tracking(line, score.rows) or {}
    return {"start": start, "end": end, **figures, "share_of_reference": shares}


def by_cycle(line: Timeline) -> dict[str, Any] | None:
    """A cycle's duration in seconds and the error in each, if the reference repeats."""
    if not (found := cycles.errors(line)):
        return None
    length, means = found
    errors = [None if np.isnan(row).any() else row.tolist() for row in means]
    return {"duration": round(length * line.sample_time, 12), "mean_absolute_error": errors}


def summary(line: Timeline) -> dict[str, Any]:
    """The run's duration in seconds, tracking and timing, as metrics.json holds them."""
    modes = [mode for mode in dict.fromkeys(line.compensation) if mode]
    return {
        "duration": round(float(line.time[-1] - line.time[0]) + line.sample_time, 12),
        "tracking": tracking(line),
        "tracking_by_compensation": {m: tracking(line, line.compensation == m) for m in modes},
        "solver_status": dict(Counter(status for status in line.status if status)),
        "timing": timing(line),
        "scored": scored(line),
        "cycles": by_cycle(line),
    }


def share_removed(off: float, compensated: float, ideal: float) -> float:
    """Of the error that the dead zone adds to plain SPC."""
    return (off - compensated) / (off - ideal)
