"""Names the likeliest fault of each output, with its remedy."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core import Model, Signals
from ddeso_core.arrays import Record
from ddeso_ident.validation import causes, spoilt_logs
from ddeso_report.page import quantity

NO_ANSWER = 0.1  # of the gain elsewhere
ONE_CONTACT = 0.9  # of the readings at an end of the range, in a single stretch


class Fault(NamedTuple):
    """What the records show, and what to do. No model of them is usable if it is `grave`."""

    text: str
    grave: bool


def swap(records: Sequence[Record], signals: Signals) -> str:
    """The remedy if the inputs and outputs look swapped, or else nothing."""
    if signals.from_plant or not spoilt_logs.are_swapped(records):
        return ""
    inputs, outputs = ", ".join(signals.input_names), ", ".join(signals.output_names)
    return (
        f"The inputs and outputs look swapped: {inputs} answers {outputs}, and not the other way "
        "round. Exchange --inputs and --outputs. If they are right, the log shows only a "
        "controller, so add a random signal to its output while you record."
    )


def of_outputs(model: Model, records: Sequence[Record], *, watched: bool) -> Iterator[Fault]:
    """At most one for each output.

    Args:
        model: from `identify`.
        records: those that the model was made from.
        watched: Commissioning took them, and would have stopped at a sensor that failed.
    """
    signals, stops = model.signals, causes.end_stops(records)
    # Where its gain is high, a rig that varies leaps without any fault.
    varies = any(chain.gain for chain in model.actuator)
    driven = [(model.actuator.respond(u, y), y) for u, y in records] if varies else records
    for j, (name, unit) in enumerate(zip(signals.output_names, signals.output_units, strict=True)):
        if model.unmoved[j]:  # it may jump, or rest at an end, as it likes
            continue
        jumps = causes.jumps(driven, j)
        clips = [] if watched else spoilt_logs.clipped(records, j)
        ends = [stop.place for stop in stops if stop.output == j]
        ends = ends if len(ends) > len(clips) else clips
        if not watched and (frozen := _frozen(model, records, j, held=bool(ends))):
            yield frozen
        elif not clips and causes.is_unsigned(records, j):
            yield Fault(
                f"{name} rises whichever way the rig is driven, as an unsigned tachometer does. "
                "Log it with its sign, or record with an input that runs the rig one way only.",
                grave=True,
            )
        elif jumps.resets > jumps.glitches and not clips and not (ends and jumps.home):
            yield Fault(
                f"{name} jumps to {quantity(jumps.home, unit)} at {jumps.resets} place(s) and goes "
                "on from there, as a counter that is reset does. Log the count without resets, or "
                "cut the log into one file for each stretch between them.",
                grave=True,
            )
        elif ends:
            yield Fault(
                f"{name} is stopped dead at {' and '.join(quantity(end, unit) for end in ends)}, "
                "as by an end stop or a clipped sensor. Record again and stay clear of that, as "
                "`ddeso commission` does by itself, or widen the sensor's range.",
                grave=False,
            )
        elif not watched and (changed := _changed(model, records, j)):
            yield changed
        elif not watched and (way := causes.quicker_way(records, j)):
            quick, slow = ("rises", "falls") if way > 0 else ("falls", "rises")
            yield Fault(
                f"{name} {quick} much faster than it {slow} after like steps of the input, as a "
                "wheel that coasts does, and no linear model fits both. Drive the rig both ways "
                "and record again: set a motor's driver to brake between pulses.",
                grave=False,
            )
        elif jumps.glitches:
            yield Fault(
                f"{name} has {jumps.glitches} glitch(es): it leaps for no reason, and is back a "
                "few samples later. Check the sensor's wiring and record again, or delete those "
                "rows from the log.",
                grave=False,
            )


def _frozen(model: Model, records: Sequence[Record], j: int, *, held: bool) -> Fault | None:
    """`held` says that the output meets an end of its range, where it stands too."""
    if not (found := spoilt_logs.freeze(records, j)):
        return None
    y = np.concatenate([y[:, j] for _, y in records])
    at_end = min(y.max() - found.value, found.value - y.min()) < causes.EDGE * np.ptp(y)
    if at_end and held and found.stop - found.start < ONE_CONTACT * np.sum(y == found.value):
        return None
    name, unit = model.signals.output_names[j], model.signals.output_units[j]
    others = "a frozen or clipped sensor, or at an end stop" if at_end else "a frozen sensor"
    return Fault(
        f"{name} stays at {quantity(found.value, unit)} from sample {found.start + 1:,} to "
        f"{found.stop:,} of the {len(y):,} used, whatever the input, as with {others}. Check the "
        "sensor and that the rig moves freely, and record again. Or cut those rows out, with one "
        "file for each part that is left.",
        grave=True,
    )


def _changed(model: Model, records: Sequence[Record], j: int) -> Fault | None:
    if not (found := spoilt_logs.gain_change(records, j)):
        return None
    name, total = model.signals.output_names[j], sum(len(u) for u, _ in records)
    place = f"about sample {float(f'{found.sample:.2g}'):,.0f} of the {total:,} used"
    if not NO_ANSWER < abs(found.factor) < 1 / NO_ANSWER:
        return Fault(
            f"{name} hardly answers the input {'after' if abs(found.factor) < 1 else 'before'} "
            f"{place}, as when a sensor or a drive fails. Check both and record again, or cut "
            "those rows out.",
            grave=True,
        )
    return Fault(
        f"The gain to {name} changes at {place}, to about {found.factor:.1f} times what it was. "
        "Find what changed, such as the supply, the load or the sensor's scale. Cut the log there, "
        "and identify the part in which the rig was as it will be.",
        grave=found.factor < 0,
    )
