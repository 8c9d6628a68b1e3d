"""Several runs on one page: overlaid, scored over the same stretch, and with their differences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import DataError, Model, linear_rig
from ddeso_report import finding, metrics, run_report, scoring, steps
from ddeso_report.page import Block, label, listed, plot, quantity, thinned
from ddeso_report.sensor import Sensor
from ddeso_report.timeline import Timeline

SAME = 0.01  # of its size: references that differ by less on average are the same
TIE = 1.02  # errors whose ratio is lower rank alike
APART = 0.1  # of the reference's size: runs that start further apart had different tasks
_STYLES = ("-", "--", "-.", ":")  # so that the runs differ in grey too


class Entry(NamedTuple):
    """One run, with what its bag holds."""

    name: str
    line: Timeline
    config: Config | None
    model: Model | None


def aligned(entry: Entry) -> Entry:
    """A trial begins at any time of its commissioning, so its times count from its manoeuvre."""
    line = entry.line
    if line.marked is None:
        return entry
    return entry._replace(
        line=replace(line, time=(line.steps - line.marked[0] + 1) * line.sample_time)
    )


def shared_rows(entries: Sequence[Entry]) -> list[slice]:
    """The rows of each run to score. Raises DataError if the runs cannot be compared."""
    first = entries[0]
    for entry in entries:
        if entry.line.signals != first.line.signals:
            raise DataError(
                f"{first.name} and {entry.name} have different signals or units. Compare runs of "
                "one rig, or report each alone."
            )
        if scoring.stretch(entry.line) is None:
            raise DataError(f"{entry.name} has no reference, so it has no score. Report it alone.")
    if rows := scoring.shared([entry.line for entry in entries]):
        return rows
    spans = (
        f"{e.name} {scoring.span(e.line, scoring.stretch(e.line, start_up=True) or slice(0))}"
        for e in entries
    )
    raise DataError(
        f"The runs share no time: {', '.join(spans)}. Record them for longer, or report each alone."
    )


def tables(entries: Sequence[Entry], rows: Sequence[slice]) -> list[Block]:
    """The outcome, the scores, and the responses to steps."""
    judged = [finding.judge(e.line, e.model, r) for e, r in zip(entries, rows, strict=True)]
    scores = [each for each in judged if each]
    cells = [
        (
            entry.name,
            *run_report.tracking_cells(entry.line, metrics.tracking(entry.line, each.score.rows)),
            listed(
                100 * each.score.share,
                (s := entry.line.signals).output_names,
                "%" * len(s.output_names),
            ),
            each.limit() + "; its command chatters" * bool(each.chatter),
        )
        for entry, each in zip(entries, scores, strict=True)
    ]
    header = ("run", *run_report.TRACKING_HEADER, "share of the reference", "the loop")
    return [
        Block("Finding", list(_outcome(entries, scores))),
        Block("Scores", [run_report.TERMS], header, cells),
        *_step_responses(entries, rows),
    ]


def differences(entries: Sequence[Entry]) -> list[Block]:
    """How the settings and the models differ."""
    return [
        _differences("settings", entries, [_settings(entry) for entry in entries]),
        _differences("models", entries, _models(entries)),
    ]


def _step_responses(entries: Sequence[Entry], rows: Sequence[slice]) -> list[Block]:
    found = [steps.responses(e.line, r, e.model) for e, r in zip(entries, rows, strict=True)]
    if not any(map(any, found)):
        return []
    cells = [(e.name, *steps.cells(e.line, own)) for e, own in zip(entries, found, strict=True)]
    return [Block("Step response", [steps.TERMS], ("run", *steps.HEADER), cells)]


def _outcome(entries: Sequence[Entry], judged: Sequence[finding.Judgement]) -> Iterator[str]:
    first = judged[0]
    if others := [e.name for e, j in zip(entries, judged, strict=True) if _differs(first, j)]:
        yield (
            f"The runs are not ranked, since the reference of {' and '.join(others)} differs from "
            f"that of {entries[0].name}."
        )
    else:
        yield from _ranking(entries, judged)
        yield from _handicaps(entries, judged)
    for entry, own in zip(entries, judged, strict=True):
        yield f"In {entry.name}, {finding.misses(own.line, own.score)}."
        if entry.line.tripped:
            yield f"The guard stopped {entry.name}, which its score hides. {entry.line.ended}"
    trials = [entry.line.marked is not None for entry in entries]
    rule = " A trial's times count from the start of its manoeuvre." * any(trials)
    rule += " That is all the time that they share, with the start-up." * (not any(trials))
    yield f"All runs are scored {scoring.span(first.line, first.score.rows)}.{rule}"


def _ranking(entries: Sequence[Entry], judged: Sequence[finding.Judgement]) -> Iterator[str]:
    errors, s = np.array([each.score.error for each in judged]), judged[0].line.signals
    sizes = judged[0].score.size if np.isfinite(judged[0].score.size).all() else errors.mean(axis=0)
    totals = (errors / np.maximum(sizes, 1e-300)).mean(axis=1)
    samples = min(len(each.line.steps[each.score.rows]) for each in judged)
    resolution = np.max([Sensor.of(e.line, e.model).resolves(samples) for e in entries], axis=0)
    best, *rest = np.argsort(totals, kind="stable").tolist()
    unseen = (errors - errors[best] <= resolution).all(axis=1)
    tied = [i for i in rest if unseen[i] or totals[i] <= TIE * totals[best]]
    text = f"{entries[best].name} tracks best"
    if tied:
        bounds = [f"the sensor resolves ({listed(resolution, s.output_names, s.output_units)})"]
        bounds = bounds * bool(unseen[tied].any()) + [f"{TIE - 1:.0%}"] * (not unseen[tied].all())
        names = " and ".join(entries[i].name for i in sorted([best, *tied]))
        text = f"{names} track alike: their mean errors differ by less than {' or '.join(bounds)}"
    for i in (i for i in rest if i not in tied):
        ratio = quantity(totals[i] / max(totals[best], 1e-300))
        whose = f"the error of {entries[best].name}" if tied else "its error"
        text += f", and {entries[i].name} has {ratio} times {whose}"
    yield f"{text}."
    for i, j in np.argwhere(errors[best] - errors > resolution).tolist():
        yield f"On {s.output_names[j]}, {entries[i].name} does better than {entries[best].name}."


def _handicaps(entries: Sequence[Entry], judged: Sequence[finding.Judgement]) -> Iterator[str]:
    """What the runs did not have in common, besides their controllers."""
    line, score = judged[0].line, judged[0].score
    ahead = [e.name for e in entries if e.line.preview > 1 and e.line.mode != "pid"]
    if 0 < len(ahead) < len(entries):
        asked = line.reference[score.rows]
        still = (np.nanmax(asked, axis=0) == np.nanmin(asked, axis=0)).all()
        yield f"Only {' and '.join(ahead)} had a preview of the reference" + (
            ", which is no help while that stands still."
            if still
            else ". To compare without it, run with --set reference.preview=false --set "
            "reference.forecast=false."
        )
    starts = np.array([each.line.y[each.score.rows.start] for each in judged])
    if (np.ptp(starts, axis=0) > APART * score.size).any():
        s = line.signals
        places = (
            f"{entry.name} at {listed(start, s.output_names, s.output_units)}"
            for entry, start in zip(entries, starts, strict=True)
        )
        yield f"The runs start apart, which counts in their errors: {'; '.join(places)}."


def _differs(one: finding.Judgement, other: finding.Judgement) -> bool:
    time, asked = one.line.time[one.score.rows], one.line.reference[one.score.rows]
    there = np.column_stack([np.interp(time, other.line.time, r) for r in other.line.reference.T])
    gap = np.nan_to_num(np.abs(asked - there)).mean(axis=0)
    return bool(
        (gap > SAME * np.nan_to_num(one.score.size) + 1e-9 * np.nanmax(np.abs(asked))).any()
    )


def _settings(entry: Entry) -> dict[str, str]:
    def flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
        for key, value in values.items():
            if isinstance(value, dict):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", run_report.setting(value)

    found = dict(flat(entry.config.model_dump())) if entry.config else {}
    if entry.config is None or len({text for _, text in entry.line.settings}) > 1:
        found |= flat(entry.line.last_settings, "at the end, controller.")
    return found


def _models(entries: Sequence[Entry]) -> list[dict[str, str]]:
    texts = [entry.model and entry.model.to_text() for entry in entries]
    found: list[dict[str, str]] = []
    for text, model in zip(texts, (entry.model for entry in entries), strict=True):
        if model is None:
            found.append({})
            continue
        poles = (
            f"{z.real:.4g}" + f" ± {z.imag:.4g}j" * bool(z.imag)
            for z in linear_rig(model).poles
            if z.imag >= 0
        )
        names = ("sample_time", "past", "horizon", "observer_window", "regularisation")
        found.append(
            {
                "model": f"that of {entries[texts.index(text)].name}",
                **{name: f"{getattr(model, name):g}" for name in names},
                "records": ", ".join(model.origin),
                "actuator": " ".join(model.describe_actuators()),
                "poles": ", ".join(poles),
            }
        )
    return found


def _differences(what: str, entries: Sequence[Entry], values: Sequence[dict[str, str]]) -> Block:
    keys = dict.fromkeys(key for each in values for key in each)
    rows = [(key, *(each.get(key, "not in the bag") for each in values)) for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    text = [] if rows else [f"The {what} are the same." if keys else f"The bags hold no {what}."]
    return Block(f"How the {what} differ", text, ("", *(entry.name for entry in entries)), rows)


def plots(entries: Sequence[Entry], rows: Sequence[slice]) -> list[Block]:
    """The runs on top of each other."""
    first, s = entries[0].line, entries[0].line.signals
    factor, time_label = (
        run_report.time_axis(first)[0][-1] / first.time[-1],
        run_report.time_axis(first)[1],
    )
    outputs, inputs = (s.output_names, s.output_units), (s.input_names, s.input_units)
    kinds = [
        ("Output", "As measured, with the first run's reference.", "y", "{}", outputs),
        ("Error", "The output minus each run's own reference.", "error", "error of {}", outputs),
        ("Command", "What the guard let through.", "u", "{}", inputs),
    ]
    if any(np.isfinite(entry.line.load).any() for entry in entries):
        kinds.append(
            ("Estimated load", "As the input that would do the same.", "load", "load on {}", inputs)
        )
    blocks = []
    for title, caption, field, wording, (names, units) in kinds:
        with plot(title, caption, min(len(names), run_report.MOST_PLOTTED), height=2.6) as block:
            for i, axes in enumerate(block.axes):
                for n, (name, line, *_) in enumerate(entries):
                    points = thinned(factor * line.time, getattr(line, field)[:, i])
                    axes.plot(*points, _STYLES[n % 4], label=None if i else f" {name}")
                if field == "y":
                    points = thinned(factor * first.time, first.reference[:, i])
                    axes.plot(*points, "k--", lw=0.8, label=None if i else "reference")
                axes.set(ylabel=label(wording.format(names[i]), units[i]))
            axes.set(xlabel=time_label)
            run_report.shade(block, first, rows[0])
        blocks.append(block)
    return blocks
