"""A run's responses to the steps of its reference: rise time, overshoot and settling time."""

from typing import NamedTuple

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_report.page import quantity
from ddeso_report.sensor import Sensor
from ddeso_report.timeline import Timeline

RISE = (0.1, 0.9)  # of the step
BAND = 0.02  # of the step: the output has settled once it stays this close
STAYS = 0.1  # of the time that it is watched: a shorter stay in the band may be a swing through it
HELD = 10  # samples: a level that is left sooner is no step's
CLEAR = 3.0  # times the sensor's scatter: a smaller step shows no response
HEADER = ("rise time", "overshoot", "settling time")
TERMS = (
    f"The rise time runs from {RISE[0]:.0%} to {RISE[1]:.0%} of a step. The settling time runs "
    f"from the step until the output stays within {BAND:.0%} of it, or within the sensor's noise "
    "or count if that is more. Of several steps, each figure is the median."
)


class Response(NamedTuple):
    """To one step. A time is in seconds, and infinite if the output did not get there."""

    rise_time: float
    overshoot: float
    """As a share of the step."""
    settling_time: float
    transient: slice
    """The rows from when the loop could first move until it had settled; none if it did not."""


def responses(line: Timeline, rows: slice, model: Model | None) -> list[list[Response]]:
    """For each output, those to the steps within these rows. A run's start is a step too."""
    ahead = max(line.preview, model.horizon if model else 0)
    scatters = Sensor.of(line, model).scatter.tolist()
    return [_of_output(line, rows, j, scatter, ahead) for j, scatter in enumerate(scatters)]


def cells(line: Timeline, found: list[list[Response]]) -> list[str]:
    """As text, in the order of `HEADER`."""
    names, columns = line.signals.output_names, []
    for name, own in zip(names, found, strict=True):
        if own:
            rise, overshoot, settling = np.median([each[:3] for each in own], axis=0)
            texts = (
                quantity(rise, "s") if rise < np.inf else "not reached",
                f"{100 * overshoot:.1f} %",
                quantity(settling, "s") if settling < np.inf else "not settled",
            )
            columns.append([f"{name} {text}" if len(names) > 1 else text for text in texts])
    return [", ".join(texts) for texts in zip(*columns, strict=True)] or ["n/a"] * len(HEADER)


def _of_output(line: Timeline, rows: slice, j: int, scatter: float, ahead: int) -> list[Response]:
    """With a preview the output moves up to `ahead` rows before a step, and before the next."""
    known = np.flatnonzero(np.isfinite(line.reference[: rows.stop, j]))
    if not len(known):
        return []
    asked, found = line.reference[known, j], []
    changes = np.flatnonzero(np.diff(asked)) + 1
    starts = np.append(known[np.append(0, changes)], known[-1] + 1)
    levels = asked[np.append(0, changes)]
    holds, befores = np.diff(starts), np.append(line.y[starts[0], j], levels[:-1])
    early = np.minimum(holds // 2, ahead)
    for i in np.flatnonzero((holds >= HELD) & (starts[:-1] >= rows.start)).tolist():
        size = levels[i] - befores[i]
        if abs(size) <= CLEAR * scatter or (i > 1 and holds[i - 1] < HELD):
            continue
        first = starts[i] - (early[i - 1] if i else 0)
        watched = slice(first, starts[i + 1] - (early[i] if i + 1 < len(holds) else 0))
        share = (line.y[watched, j] - befores[i]) / size
        time = line.time[watched] - (line.time[starts[i]] if i else line.time[first])
        response = _response(time, share, max(BAND, scatter / abs(size)), first)
        cut_short = i + 1 == len(holds) and holds[i] < holds[i - 1] - ahead
        found += [response] * (response.settling_time < np.inf or not cut_short)
    return found


def _response(time: Array, share: Array, band: float, first: int) -> Response:
    def reaches(level: float) -> float:
        k = int(np.argmax(share >= level))
        around = slice(max(k - 1, 0), k + 1)
        return float(np.interp(level, share[around], time[around]))

    rise = reaches(RISE[1]) - reaches(RISE[0]) if share.max() >= RISE[1] else np.inf
    inside = int(np.flatnonzero(np.abs(share - 1) > band).max(initial=-1)) + 1
    settled = inside < (1 - STAYS) * len(share)
    settling = max(float(time[inside]), 0.0) if settled else np.inf
    overshoot = max(float(share.max()) - 1, 0.0)
    return Response(rise, overshoot, settling, slice(first, first + inside * settled))
