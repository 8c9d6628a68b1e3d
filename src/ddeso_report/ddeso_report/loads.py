"""What was found in a run's load, and the model's maps of a load over an output."""

from collections.abc import Iterator

import numpy as np

from ddeso_core import Model
from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import BLOCK
from ddeso_report.page import Block, label, per_second, plot, quantity
from ddeso_report.timeline import Timeline

GOOD_PART = 0.15  # of the run: what held for less is told only if it held at the end
APART = 1.08  # frequencies whose ratio is greater belong to two tones
HOLDS = 2 * BLOCK  # steps: tones and drifts are renewed at every block, so an older one has lapsed
_CAPTIONS = {
    "load": "The load that depends on an output, such as cogging or gravity, as the model holds "
    "it. What grows in proportion to the output belongs to the linear model, and is not shown.",
    "gain": "How strongly the rig answers its input at each level of the output, over its mean in "
    "the records. The controller divides by it, so the loop's margins are the same at every level.",
}


def _holding(line: Timeline) -> Array:
    """`(steps,)`: the index of the outlook that held at each step, or -1."""
    if not line.outlooks:
        return np.full(len(line.steps), -1)
    starts = np.array([outlook.step for outlook in line.outlooks])
    newest = np.searchsorted(starts, line.steps, "right") - 1
    return np.where(line.steps - starts[newest] < HOLDS, newest, -1)


def columns(line: Timeline) -> dict[str, tuple[list[str], Array]]:
    """For export: the units and the `(steps, inputs)` values of the load and what was found."""
    units, inputs = list(line.signals.input_units), line.u.shape[1]
    # The last row stands for no outlook.
    drift, hertz, size = np.zeros((3, len(line.outlooks) + 1, inputs))
    for k, outlook in enumerate(line.outlooks):
        if len(outlook.slopes) == inputs:
            drift[k] = np.divide(outlook.slopes, line.sample_time)
        for i, frequency, amplitude in outlook.tones:
            if i < inputs and amplitude > size[k, i]:
                hertz[k, i], size[k, i] = frequency / (2 * np.pi * line.sample_time), amplitude
    held, unknown = _holding(line), np.where(np.isnan(line.load), np.nan, 0)
    return {
        "load": (units, line.load),
        "load drift": ([f"{unit or 1}/s" for unit in units], drift[held] + unknown),
        "largest tone frequency": (["Hz"] * inputs, np.where(size, hertz, np.nan)[held]),
        "largest tone amplitude": (units, size[held] + unknown),
    }


def found(line: Timeline) -> list[str]:
    """A sentence for each periodic load and drift that held at the end, or for long."""
    if not line.outlooks:
        return []
    held, drifts = _holding(line), columns(line)["load drift"][1]
    sentences, s = [], line.signals
    for i, (name, unit) in enumerate(zip(s.input_names, s.input_units, strict=True)):
        for tone in _tones(line, i):
            if when := _when(np.isin(held, tone[:, 0])):
                hertz = tone[:, 1] / (2 * np.pi * line.sample_time)
                low, middle, high = np.percentile(hertz, [5, 50, 95])
                at = f"{low:.3g} to {high:.3g}" if high > APART * low else f"{middle:.3g}"
                sentences.append(
                    f"A periodic load on {name} was found at {at} Hz, with an amplitude of "
                    f"{quantity(np.median(tone[:, 2]), unit)}, {when}."
                )
        for rows in (drifts[:, i] > 0, drifts[:, i] < 0):
            if when := _when(rows):
                rate = quantity(np.median(drifts[rows, i]), *per_second([unit]))
                sentences.append(f"The load on {name} drifted by {rate}, {when}.")
    return sentences


def _tones(line: Timeline, i: int) -> Iterator[Array]:
    """Follows each tone from one outlook to the next. Rows are (outlook, frequency, amplitude)."""
    tracks: list[list[tuple[int, float, float]]] = []
    for k, outlook in enumerate(line.outlooks):
        for frequency, size in (tone[1:] for tone in outlook.tones if tone[0] == i):
            near = [
                track
                for track in tracks
                if track[-1][0] < k and frequency / APART < track[-1][1] < frequency * APART
            ]
            if not near:
                tracks.append([])
            track = min(near, key=lambda t: abs(t[-1][1] - frequency), default=tracks[-1])
            track.append((k, frequency, size))
    yield from sorted(map(np.array, tracks), key=lambda tone: -np.median(tone[:, 2]))


def _when(rows: Array) -> str:
    if not rows[-1] and rows.mean() < GOOD_PART:
        return ""
    return f"for {rows.mean():.0%} of the run, {'and' if rows[-1] else 'but not'} at its end"


def maps(model: Model) -> list[Block]:
    """Plots of each load and each gain that depends on an output, if the model has any."""
    s, blocks = model.signals, []
    for kind, caption in _CAPTIONS.items():
        parts = [
            (i, chain.parts[kind]) for i, chain in enumerate(model.actuator) if kind in chain.parts
        ]
        if not parts:
            continue
        with plot(f"{kind.title()} map", caption, len(parts), share_x=False) as block:
            for (i, part), axes in zip(parts, block.axes, strict=True):
                axes.plot(part.places, part.values)
                axes.set(xlabel=label(s.output_names[part.output], s.output_units[part.output]))
                unit = s.input_units[i] if kind == "load" else ""
                axes.set(ylabel=label(f"{kind} on {s.input_names[i]}", unit))
        blocks.append(block)
    return blocks
