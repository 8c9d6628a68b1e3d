"""A recorded run as tables, plots and CSV."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddeso_core.actuators.change import FACTORS
from ddeso_report import changes, cycles, loads, metrics, scoring
from ddeso_report.page import Block, label, listed, per_second, plot, quantity, thinned
from ddeso_report.page import shown_unit as shown_unit
from ddeso_report.timeline import Timeline

MOST_PLOTTED = 6  # channels of each kind
CSV_START = "time (s),step"
TRACKING_HEADER = ("mean |error|", "RMS error", "largest error", "command travel")
TERMS = (
    "Errors are of the measured output, so they include the sensor's noise. Command travel is how "
    "far the command moves in a second."
)
_STATUSES = {
    "optimal": "with no limit in the way",
    "constrained": "with a limit in the way",
    "parked": "held still at the target",
    "filling": "held while the first samples came in",
    "fallback": "clamped, since no plan kept the limits",
    "lost": "at the safe input, since the rig no longer answered",
    "oscillating": "at the safe input, since the loop oscillated",
}


def tracking_cells(line: Timeline, figures: dict[str, list[float]] | None) -> list[str]:
    """The `figures` of `metrics.tracking` as text, in the order of `TRACKING_HEADER`."""
    if figures is None:
        return ["n/a"] * len(TRACKING_HEADER)
    *errors, travel = figures.values()
    s = line.signals
    cells = [listed(row, s.output_names, s.output_units) for row in errors]
    return [*cells, listed(travel, s.input_names, per_second(s.input_units))]


def tables(line: Timeline, notes: Sequence[str] = ()) -> list[Block]:
    """The tables of the run's timing and tracking, with `notes` above the first."""
    figures = metrics.summary(line)
    timing = figures["timing"]
    rows = [
        ("clock", "lock-step simulation" if line.lock_step else "real time"),
        ("under control", f"{figures['duration']:g} s, {timing['steps']:,} steps"),
        ("ended", line.ended or "not recorded"),
        ("missed deadlines", str(timing["missed_deadlines"])),
        ("steps skipped or not recorded", str(timing["steps_not_in_bag"])),
    ]
    rows += [
        (f"steps {_STATUSES.get(status, status)}", f"{count:,}")
        for status, count in figures["solver_status"].items()
    ]
    if line.saturated is not None:
        rows.append(("steps with an input at its limit", f"{line.saturated.sum():,}"))
    if "latency_median" in timing:
        latencies = (f"{1e3 * timing[f'latency_{k}']:.2f}" for k in ("median", "99th", "worst"))
        rows.append(("latency: median, 99th percentile, worst", f"{', '.join(latencies)} ms"))
    blocks = [Block("Run", notes, rows=rows)]
    if score := scoring.score(line):
        parts = {f"scored, {scoring.span(line, score.rows)}": metrics.tracking(line, score.rows)}
        if len(modes := figures["tracking_by_compensation"]) > 1:
            parts |= {f"all steps with compensation {mode}": part for mode, part in modes.items()}
        parts["whole run, with its start-up"] = figures["tracking"]
        cells = [(name, *tracking_cells(line, part)) for name, part in parts.items()]
        blocks.append(Block("Tracking", [TERMS], ("stretch", *TRACKING_HEADER), cells))
    return blocks


def setting(value: Any) -> str:
    """A setting's value in plain words."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {setting(each)}" for key, each in value.items())
    return "not set" if value is None else value if isinstance(value, str) else json.dumps(value)


def settings_table(line: Timeline) -> Block:
    """The controller's settings at the start, and every live change."""
    rows = []
    before: dict[str, Any] = {}
    for step, announced in line.settings:
        now: dict[str, Any] = json.loads(announced)
        when = quantity(np.interp(step + 1, line.steps, line.time) - line.sample_time, "s")
        rows += [(when, k, setting(v)) for k, v in now.items() if before.get(k, ...) != v]
        before = now
    text = () if rows else ["The bag does not hold them."]
    return Block("Controller settings", text, ("from", "setting", "value"), rows)


def plots(line: Timeline) -> list[Block]:
    """Outputs and commands, then the load, the mismatch and the latency if the run has them."""
    blocks = [_outputs(line), *cycles.blocks(line), *_uncontrolled(line), _inputs(line)]
    blocks += changes.blocks(line)
    if np.isfinite(line.load).any():
        blocks.append(_load(line))
    if np.isfinite(line.d_hat).any():
        blocks.append(_mismatch(line))
    if np.isfinite(line.latency).any():
        blocks.append(_latency(line))
    return blocks


def time_axis(line: Timeline) -> tuple[Any, str]:
    """The times to plot against, and their label."""
    return (line.time * 1e3, "time (ms)") if line.time[-1] < 0.1 else (line.time, "time (s)")


def shade(block: Block, line: Timeline, rows: slice) -> None:
    """Marks the scored stretch on each of the block's axes."""
    ends = time_axis(line)[0][rows][[0, -1]]
    for axes in block.axes:
        name = "scored" if axes is block.axes[0] else None
        axes.axvspan(*ends, color="C2", alpha=0.1, linewidth=0, label=name)


def _outputs(line: Timeline) -> Block:
    time, time_label = time_axis(line)
    count = min(line.y.shape[1], MOST_PLOTTED)
    modes = line.compensation
    changes = np.flatnonzero((modes[1:] != modes[:-1]) & (modes[:-1] != "")) + 1
    controlled = bool(np.isfinite(line.reference).any())
    caption = "The measured output, and below it the error."
    caption += " Dotted lines mark a change of mode." * bool(len(changes))
    with plot(
        "Output", caption if controlled else "As measured.", count * (1 + controlled)
    ) as block:
        for i in range(count):
            unit = line.signals.output_units[i]
            axes = block.axes[i * (1 + controlled)]
            axes.plot(*thinned(time, line.y[:, i]), label="measured")
            axes.set(ylabel=label(line.signals.output_names[i], unit))
            if controlled:
                axes.plot(*thinned(time, line.reference[:, i]), "k--", lw=0.8, label="reference")
                block.axes[2 * i + 1].plot(*thinned(time, line.error[:, i]))
                block.axes[2 * i + 1].set(ylabel=label("error", unit))
        if score := scoring.score(line):
            shade(block, line, score.rows)
        for row in changes[:12]:
            for axes in block.axes:
                axes.axvline(time[row], color="C1", linestyle=":")
            where = block.axes[0].get_xaxis_transform()
            block.axes[0].text(
                time[row], 1, f" {modes[row]}", transform=where, color="C1", va="top"
            )
        block.axes[-1].set(xlabel=time_label)
    return block


def _uncontrolled(line: Timeline) -> list[Block]:
    if not (whole := line.measured):
        return []
    (time, time_label), others = time_axis(line), whole.others[:MOST_PLOTTED]
    caption = "These help the prediction, and have no reference."
    with plot("Uncontrolled outputs", caption, len(others)) as block:
        for j, axes in zip(others, block.axes, strict=True):
            axes.plot(*thinned(time, whole.y[:, j]))
            axes.set(ylabel=label(whole.signals.output_names[j], whole.signals.output_units[j]))
        axes.set(xlabel=time_label)
    return [block]


def _inputs(line: Timeline) -> Block:
    time, time_label = time_axis(line)
    caption = "What the guard let through, against the dead zone as the observer knew it."
    with plot("Command", caption, min(line.u.shape[1], MOST_PLOTTED)) as block:
        for i, axes in enumerate(block.axes):
            lower, upper = (
                np.nan_to_num(edge[:, i]) for edge in (line.lower_edge, line.upper_edge)
            )
            if (upper > lower).any():
                every = slice(None, None, max(len(time) // 1000, 1))
                axes.fill_between(
                    time[every], lower[every], upper[every], color="0.87", label="dead zone"
                )
            axes.plot(*thinned(time, line.u[:, i]), linewidth=0.8, label="command")
            axes.set(ylabel=label(line.signals.input_names[i], line.signals.input_units[i]))
        axes.set(xlabel=time_label)
    return block


def _load(line: Timeline) -> Block:
    time, time_label = time_axis(line)
    caption = (
        "What acts on the rig besides the command, as the input that would do the same. It "
        "includes any error of the model."
    )
    with plot("Estimated load", caption, min(line.u.shape[1], MOST_PLOTTED)) as block:
        for i, axes in enumerate(block.axes):
            axes.plot(*thinned(time, line.load[:, i]), linewidth=0.8)
            name = f"load on {line.signals.input_names[i]}"
            axes.set(ylabel=label(name, line.signals.input_units[i]))
        axes.set(xlabel=time_label)
    block.text = [caption, *(loads.found(line) or ["No periodic load or drift was found."])]
    return block


def _mismatch(line: Timeline) -> Block:
    time, time_label = time_axis(line)
    inputs, outputs = line.u.shape[1], line.y.shape[1]
    caption = "The estimate d̂ of effective input minus command. It lags by about half a window."
    if outputs < inputs:
        caption += " With fewer outputs than inputs, it is only the part that the outputs show."
    with plot("Mismatch", caption, min(inputs, MOST_PLOTTED)) as block:
        for i, axes in enumerate(block.axes):
            axes.plot(*thinned(time, line.d_hat[:, i]), linewidth=0.6, label="estimate")
            if np.isfinite(line.true_mismatch).any():
                axes.plot(
                    *thinned(time, line.true_mismatch[:, i]), label="true, from the simulator"
                )
            name = f"mismatch of {line.signals.input_names[i]}"
            axes.set(ylabel=label(name, line.signals.input_units[i]))
        axes.set(xlabel=time_label)
    return block


def _latency(line: Timeline) -> Block:
    time, time_label = time_axis(line)
    with plot("Timing", "From each measurement to its command, as the plant saw it.") as block:
        (axes,) = block.axes
        axes.plot(*thinned(time, 1e3 * line.latency), ".", markersize=2, label="latency")
        axes.axhline(1e3 * line.sample_time, color="0.3", linestyle="--", label="deadline")
        if line.missed.any():
            missed = time[line.missed][:2000]
            axes.plot(missed, np.full(len(missed), 1e3 * line.sample_time), "x", label="missed")
        axes.set(xlabel=time_label, ylabel="latency (ms)", ylim=(0, None))
    return block


def to_csv(line: Timeline) -> str:
    """One row per step, in SI units. Every heading starts with a fixed word, never a formula."""
    s, whole = line.signals, line.everything.signals
    outputs = list(map(label, s.output_names, s.output_units))
    inputs = list(map(label, s.input_names, s.input_units))
    groups = [
        ("output", list(map(label, whole.output_names, whole.output_units)), line.everything.y),
        ("reference", outputs, line.reference),
        ("applied", inputs, line.u),
        ("d_hat", inputs, line.d_hat),
        ("true mismatch", inputs, line.true_mismatch),
        ("lower edge", inputs, line.lower_edge),
        ("upper edge", inputs, line.upper_edge),
        ("latency", ["(s)"], line.latency[:, None]),
    ]
    headings = [f"{kind} {name}" for kind, names, _ in groups for name in names]
    factors = zip(FACTORS, np.moveaxis(changes.columns(line), 2, 0), strict=True)
    per_input = loads.columns(line) | {f"{n} factor": ([""] * len(inputs), x) for n, x in factors}
    later = [
        f"{kind} {label(name, unit)}"
        for kind, (units, _) in per_input.items()
        for name, unit in zip(s.input_names, units, strict=True)
    ] + ["scored"]
    last = np.hstack([values for _, values in per_input.values()])
    scored = scoring.mask(line)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*CSV_START.split(","), *headings, "missed", "status", "compensation", *later])
    for k, row in enumerate(np.hstack([values for _, _, values in groups])):
        numbers, more = (["" if x != x else x for x in part.tolist()] for part in (row, last[k]))
        more.append(int(scored[k]))
        words = [word if word.isalpha() else "" for word in (line.status[k], line.compensation[k])]
        writer.writerow(
            [f"{line.time[k]:.12g}", line.steps[k], *numbers, int(line.missed[k]), *words, *more]
        )
    return text.getvalue()
