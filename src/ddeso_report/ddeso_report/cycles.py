"""The error in each cycle of a reference that repeats."""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_report import scoring
from ddeso_report.page import Block, label, listed, plot
from ddeso_report.timeline import Timeline

FEWEST = 3  # whole cycles
MOST_LISTED = 20
MOST_PLOTTED = 6  # outputs


def errors(line: Timeline) -> tuple[int, Array] | None:
    """A cycle's samples, and each one's mean absolute error `(cycles, outputs)`.

    None unless the reference repeats. A cycle that the bag lacks is NaN.
    """
    elapsed = np.round(line.time / line.sample_time).astype(int) - line.reference_start - 1
    first = int(np.searchsorted(elapsed, 0))
    for length in line.cycle_lengths if first < len(elapsed) and not line.marked else ():
        begins, stop = -(-elapsed[first] // length), (elapsed[-1] + 1) // length
        edges = np.searchsorted(elapsed, length * np.arange(begins, stop + 1))
        if stop - begins >= FEWEST and scoring.repeats(line, edges[1], edges[-1], length):
            error = np.abs(line.error[: edges[-1]])
            known = np.isfinite(error)
            sums, counts = (
                np.diff(np.cumsum(np.vstack([0 * known[:1], x]), axis=0)[edges], axis=0)
                for x in (np.where(known, error, 0), known)
            )
            return length, sums / np.where(counts, counts, np.nan)
    return None


def blocks(line: Timeline) -> list[Block]:
    """A plot, with a table if that is short. There is none unless the reference repeats."""
    if not (found := errors(line)):
        return []
    (length, means), s = found, line.signals
    caption = (
        f"The mean absolute error in each whole cycle of {length * line.sample_time:.6g} s. The "
        "first and the last may differ from the rest, since the run starts and ends there."
    )
    numbers = np.arange(1, len(means) + 1)
    with plot(
        "Error in each cycle", caption, min(means.shape[1], MOST_PLOTTED), height=1.6
    ) as block:
        for j, axes in enumerate(block.axes):
            axes.plot(numbers, means[:, j], "o-" if len(means) <= MOST_LISTED else "-")
            name = f"mean |error| of {s.output_names[j]}" if len(block.axes) > 1 else "mean |error|"
            axes.set(ylabel=label(name, s.output_units[j]), ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.set(xlabel="cycle", xlim=(0.5, len(means) + 0.5))
        axes.xaxis.get_major_locator().set_params(integer=True)
    if len(means) <= MOST_LISTED:
        block.header = ("cycle", "mean |error|")
        block.rows = [
            (str(n), listed(row, s.output_names, s.output_units))
            for n, row in zip(numbers, means, strict=True)
        ]
    return [block]
