"""The report of a commissioning. It leads with what was found, how well it tracks, and why."""

from collections.abc import Iterator

import numpy as np

from ddeso_config import config as configs
from ddeso_config import pid as pids
from ddeso_config import references
from ddeso_config.controlled import narrowed
from ddeso_ident.commissioning import pid_report
from ddeso_ident.commissioning.character import DominantDynamics
from ddeso_ident.commissioning.judgement import judged, trial_line
from ddeso_ident.commissioning.result import Result
from ddeso_ident.commissioning.space import Space
from ddeso_ident.commissioning.trial import Trial
from ddeso_ident.tuning import tuning_report
from ddeso_ident.validation import validation_report
from ddeso_ident.validation.verdict import GOOD
from ddeso_report import causes, metrics, scoring
from ddeso_report.finding import Judgement
from ddeso_report.page import Block, label, listed, plot, quantity, shown, thinned
from ddeso_report.run_report import shade, tracking_cells
from ddeso_report.units import in_degrees

MOST_PLOTTED = 4  # channels of each kind


def summary(result: Result) -> list[Block]:
    """The leading tables, which the command also prints."""
    own = _judged(result)
    tables = [
        Block(
            "",
            [
                own.outcome(),
                *own.remarks(),
                *filter(None, [result.caution]),
                f"Next: {own.remedy()}",
            ],
        ),
        _found(result),
        _tracking(result),
        *pid_report.against_own(result, _cells),
        *[pid_report.comparison(result, _cells)] * (not pids.has_matrices(result.final.config)),
        own.ranking(list(_limits(result))),
    ]
    return in_degrees(tables, result.final.model.signals)


def blocks(result: Result) -> list[Block]:
    """The whole page."""
    model, fit = result.final.model, result.fit
    meaning = "This says how well the model predicts the records, and not how well the loop tracks."
    verdict = Block(
        f"The model's prediction: {fit.verdict.level}", [meaning, *fit.verdict.findings]
    )
    details = [
        _final_plot(result),
        *validation_report.findings(model, fit.validation)[1:],
        _trials(result),
        tuning_report.table(model, result.prediction),
        *tuning_report.linear(model, result.final.config),
        verdict,
        _records_plot(result),
        *validation_report.tables(model, fit.validation, []),
        *validation_report.plots(model, fit.validation),
    ]
    return [*summary(result), *in_degrees(details, model.signals)]


def _judged(result: Result) -> Judgement:
    """The rig's word counts over the model's: a faster tuning that failed on it is no remedy."""
    own = judged(result.final)
    line, diagnosis = own.line.following(result.final.config), own.diagnosis
    if _faster_failed(result):
        kept = [cause for cause in diagnosis.causes if cause.name != causes.TUNING]
        diagnosis = diagnosis._replace(causes=kept)
    return own._replace(line=line, score=scoring.score(line) or own.score, diagnosis=diagnosis)


def _faster_failed(result: Result) -> bool:
    plain = result.plain and result.plain.title
    weight = result.final.config.controller.move_weight
    failed = [trial for trial in result.trials if trial.failure and trial.title != plain]
    return any(trial.config.controller.move_weight != weight for trial in failed)


def _found(result: Result) -> Block:
    config, probe = result.final.config, result.probe
    space, rows = Space(config), []
    for j, character in enumerate(result.fit.characters):
        name, unit = space.signals.output_names[j], space.signals.output_units[j]
        count = result.final.model.resolution[space.controlled[j]]
        sensor = f"noise of {shown(probe.noise[j], unit)} at rest"
        sensor += f", counts of {shown(count, unit)}" if count else ""
        rows += [
            (name, _behaviour(character, space, config.sample_time)),
            (f"apparent delay of {name}", _time(character.delay, config.sample_time)),
            (f"sensor of {name}", sensor),
        ]
        if ends := [shown(end, unit) for end in probe.stops[:, j] if np.isfinite(end)]:
            rows.append((f"end stop{'s' * (len(ends) - 1)} of {name}", " and ".join(ends)))
    for i in np.flatnonzero(np.isfinite(probe.first_move)).tolist():
        level = space.input(i, probe.first_move[i])
        text = f"a slow ramp had moved the rig by the time it reached {level}"
        rows.append((space.signals.input_names[i], text))
    rows.append(("rig's time used", _time(result.samples, config.sample_time)))
    return Block("What was found", result.final.model.describe_actuators(), rows=rows)


def _behaviour(character: DominantDynamics, space: Space, sample_time: float) -> str:
    way = "rises" if character.sign > 0 else "falls"
    scale = quantity(character.time_scale * sample_time, "s")
    kind = {
        "settles": f"settles, with a time scale of {scale}",
        "integrates": f"integrates; its speed has a time scale of {scale}",
        "unstable": f"is unstable, with a time scale of {scale}",
    }[character.kind]
    return f"{way} with {space.signals.input_names[character.input]}, and {kind}"


def _time(samples: int, sample_time: float) -> str:
    return f"{samples:,} sample{'s' * (samples != 1)}, or {quantity(samples * sample_time, 's')}"


def _cells(trial: Trial) -> tuple[str, str]:
    if trial.score is None:
        return "n/a", "n/a"
    line = trial_line(trial)
    error, *_, travel = tracking_cells(line, metrics.tracking(line, trial.manoeuvre.scored))
    return error, travel


def _manoeuvre(trial: Trial) -> str:
    reference, signals = references.describe(trial.config), configs.signals(narrowed(trial.config))
    low, high = (
        listed(end(trial.manoeuvre.rows, axis=0), signals.output_names, signals.output_units)
        for end in (np.min, np.max)
    )
    if (reference.waves or reference.smooth) and reference.size.any():
        return f"over {reference.words} between {low} and {high}"
    return f"over a step between {low} and {high}, there and back"


def _tracking(result: Result) -> Block:
    final, plain = result.final, result.plain
    rows = [("the tuned loop", *_cells(final))]
    text = [f"Measured on the rig, {_manoeuvre(final)}."]
    if final is plain:
        text.append("Compensation did not help on this rig, so the tuned loop is plain SPC.")
    elif plain:
        rows.append(("plain SPC with the same weights", *_cells(plain)))
        text += [f"Plain SPC failed its trial: {plain.outcome}."] if plain.failure else []
    return Block("How well it tracks", text, ("", "mean |error|", "command travel"), rows)


def _limits(result: Result) -> Iterator[str]:
    """What commissioning knows, and the trial alone does not show."""
    space = Space(result.final.config)
    if _faster_failed(result):
        yield "A faster tuning failed its trial, so this one is gentler."
    for j, character in enumerate(result.fit.characters):
        if character.time_scale < 1:
            yield (
                f"The sample time is long for {space.signals.output_names[j]}, which answers "
                "within one sample. A shorter one would allow a faster loop."
            )
    if result.fit.verdict.level != GOOD:
        yield f"The model is {result.fit.verdict.level}. {result.fit.verdict.findings[0]}"


def _trials(result: Result) -> Block:
    rows = [
        (
            trial.title,
            *_tuning(trial),
            *_cells(trial),
            f"failed: {trial.outcome}" if trial.failure else "ran safely",
            "the result" if trial is result.final else "",
        )
        for trial in (
            *result.trials,
            *filter(None, [result.baseline and result.baseline.trial]),
            *result.pid.trials,
        )
    ]
    header = ("trial", "past", "move_weight", "mean |error|", "command travel", "outcome", "")
    text = (
        "A trial checks that a tuning is safe and does as forecast. Its error says how it tracks."
    )
    return Block("Trials on the rig", [text], header, rows)


def _tuning(trial: Trial) -> tuple[str, str]:
    """Its past and move weight, neither of which a PID has."""
    settings = trial.config.controller
    return ("", "") if settings.law == "pid" else (f"{trial.model.past}", str(settings.move_weight))


def _final_plot(result: Result) -> Block:
    final, kept = result.final, result.final.manoeuvre.controlled
    signals = configs.signals(narrowed(final.config))
    outputs, inputs = (min(n, MOST_PLOTTED) for n in (len(kept), final.model.inputs))
    time = np.arange(len(final.y)) * final.config.sample_time
    plain = None if result.plain is final else result.plain
    # The PID's last trial is on the same manoeuvre, unless it got no further than the small one.
    pid = next((trial for trial in result.pid.trials if trial.manoeuvre is final.manoeuvre), None)
    drawn = [(pid, "PID", "C3"), (plain, "plain SPC", "C1"), (final, "tuned loop", "C0")]
    units, caption = signals.output_units, "The folder 'run' holds the tuned loop's trial."
    with plot("The tuned loop on the rig", caption, 2 * outputs + inputs, height=1.8) as block:
        for trial, name, colour in drawn:
            if trial is None:
                continue
            count = len(trial.y)
            for j in range(outputs):
                error = trial.y[:, kept[j]] - trial.manoeuvre.rows[:count, j]
                block.axes[2 * j].plot(time[:count], trial.y[:, kept[j]], colour, label=name)
                block.axes[2 * j + 1].plot(time[:count], error, colour)
            for i in range(inputs):
                block.axes[2 * outputs + i].plot(time[:count], trial.u[:, i], colour)
        for j in range(outputs):
            block.axes[2 * j].plot(
                time, final.manoeuvre.rows[:, j], "k--", lw=0.8, label="reference"
            )
            block.axes[2 * j].set(ylabel=label(signals.output_names[j], units[j]))
            block.axes[2 * j + 1].set(ylabel=label("error", units[j]))
        for i, axes in enumerate(block.axes[2 * outputs :]):
            axes.set(ylabel=label(signals.input_names[i], signals.input_units[i]))
        axes.set(xlabel="time (s)")
        shade(block, judged(final).line, final.manoeuvre.scored)
    return block


def _records_plot(result: Result) -> Block:
    signals, sample_time = result.final.model.signals, result.final.config.sample_time
    pieces = [piece for taken in result.records for piece in taken.pieces]
    u, y = (np.vstack(signal)[:, :MOST_PLOTTED] for signal in zip(*pieces, strict=True))
    caption = f"One after the other: {', '.join(taken.name for taken in result.records)}."
    channels = [
        *zip(u.T, signals.input_names, signals.input_units, strict=False),
        *zip(y.T, signals.output_names, signals.output_units, strict=False),
    ]
    with plot("Records", caption, len(channels), height=1.8) as block:
        for axes, (column, name, unit) in zip(block.axes, channels, strict=True):
            axes.plot(*thinned(np.arange(len(column)) * sample_time, column), lw=0.6)
            axes.set(ylabel=label(name, unit))
        axes.set(xlabel="time (s)")
    return block
