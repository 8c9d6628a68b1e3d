"""What a page leads with: the outcome in one sentence, what limits it, and what to do next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core import Model
from ddeso_report import causes, changes, chatter, loads, metrics, scoring
from ddeso_report.causes import MOSTLY, OFTEN, SENSOR, WORTH, Cause, Diagnosis
from ddeso_report.page import Block, listed, quantity, shown
from ddeso_report.scoring import Score
from ddeso_report.timeline import Timeline

_MODES = {
    "off": "With plain SPC",
    "paper": "With the paper's compensation",
    "learned": "With the learned actuator",
    "pid": "With the PID",
}
CLOSE, LOOSE = 0.05, 0.2  # mean error over the reference's size
SHORT = 0.85  # of the reference's swing: an output that covers less falls short
DOUBT = 0.15  # of the error: gains on the fitted rig that differ by less are in no clear order


class Judgement(NamedTuple):
    """A run that had a reference, weighed up."""

    line: Timeline
    score: Score
    diagnosis: Diagnosis
    chatter: list[str]

    @property
    def limiting(self) -> list[Cause]:
        """The causes that are worth removing, or that may gain as much. The gravest is first."""
        most = max((cause.gain or 0 for cause in self.diagnosis.causes), default=0)
        least = np.clip(most - DOUBT, WORTH / 2, WORTH) if most >= WORTH else WORTH
        return [c for c in self.diagnosis.causes if c.gain is None or c.gain >= least]

    def limit(self) -> str:
        """What limits the loop, as the end of a sentence about it."""
        if self.diagnosis.resolved:
            return "is within its sensor's resolution"
        if not (found := self.limiting):
            return "shows no clear cause of its error"
        if found[0].gain is None:
            return f"may be limited by {' and by '.join(cause.name for cause in found)}"
        names = [cause.name for cause in found if (cause.gain or 0) >= found[0].gain - DOUBT]
        return f"is limited {'most ' * (len(names) == 1)}by {' and by '.join(names)}"

    def remedy(self) -> str:
        """What to do next, beginning in lower case. What needs new hardware comes last."""
        if self.diagnosis.calming:
            return self.diagnosis.calming
        if found := sorted(self.limiting, key=lambda cause: cause.name == SENSOR):
            return " Or else: ".join(cause.remedy for cause in found)
        if self.line.mode == "pid":
            return "to compare with ddeso's own controller, run with --set controller.law=spc."
        if self.diagnosis.resolved:
            return "to see what limits the loop, give it a larger or faster reference."
        if self.diagnosis.causes:
            return f"nothing that was tried would remove {WORTH:.0%} of the error."
        by_eye = "if the plot shows a slow response, tune faster; if it swings, more gently."
        return f"{by_eye} {chatter.HEAVIER}"

    def outcome(self) -> str:
        """One sentence: the error, its share of the reference, and what limits it."""
        line, score = self.line, self.score
        worst = max(score.share[np.isfinite(score.share)], default=np.nan)
        how = "closely" if worst < CLOSE else "roughly" if worst < LOOSE else "poorly"
        verdict = "the loop" if np.isnan(worst) else f"the loop follows {how}, and"
        chatters = ", and its command chatters" * bool(self.chatter)
        return (
            f"{_MODES.get(line.mode, 'In this run')}, {misses(line, score)}: {verdict} "
            f"{self.limit()}{chatters}."
        )

    def remarks(self) -> list[str]:
        """Where an output falls short of its reference's swing, and where a command chatters."""
        line, rows, sentences = self.line, self.score.rows, []
        for j, name in enumerate(line.signals.output_names):
            if self.score.measures[j] == "amplitude":
                asked = line.reference[rows, j]
                reached = np.ptp(line.y[rows, j]) / (np.nanmax(asked) - np.nanmin(asked))
                if reached < SHORT:
                    sentences.append(f"{name} covers only {reached:.0%} of the reference's swing.")
        return [*sentences, *self.chatter]

    def ranking(self, more: Sequence[str] = ()) -> Block:
        """The causes as a table, under any `more` sentences."""
        rows = [
            (cause.name, "not known" if cause.gain is None else f"{cause.gain:.0%}", cause.fact)
            for cause in self.diagnosis.causes
        ]
        return Block(
            "What limits it", [*more, self.diagnosis.method], ("cause", "gain", "why"), rows
        )


def judge(
    line: Timeline, model: Model | None = None, rows: slice | None = None
) -> Judgement | None:
    """None for a run without a reference. The model lets the causes be weighed."""
    score = scoring.score(line, rows)
    if score is None:
        return None
    diagnosis = causes.diagnosed(line, score, model)
    return Judgement(line, score, diagnosis, chatter.found(line, score.rows, model))


def misses(line: Timeline, score: Score) -> str:
    """Each output's error, and its share of the reference, as part of a sentence."""
    s, parts = line.signals, []
    for j, (name, unit) in enumerate(zip(s.output_names, s.output_units, strict=True)):
        text = f"{name} misses its reference by {shown(score.error[j], unit)} on average"
        if np.isfinite(share := score.share[j]):
            text += (
                f", which is {quantity(100 * share, '%')} of the reference's {score.measures[j]}"
            )
        parts.append(text)
    return ", and ".join(parts)


def scored(line: Timeline, score: Score) -> str:
    """Says which stretch counts, and why."""
    rule = "That is the trial's manoeuvre, without the way there or the rest after it."
    text = f"Scored {scoring.span(line, score.rows)}. {rule if line.marked else scoring.RULE}"
    asked = line.reference[score.rows]
    if (np.nanmax(asked, axis=0) == np.nanmin(asked, axis=0)).all():
        text += " The reference stands still there, so a longer run may show more."
    return text


def finding(
    line: Timeline, actuators: Sequence[str] = (), judged: Judgement | None = None
) -> Block:
    """The report's opening sentences.

    Args:
        line: The run.
        actuators: Sentences on the actuators, for a run that does not describe them itself.
        judged: From `judge`. By default the run is judged without a model.
    """
    judged = judged or judge(line)
    text = [f"The guard stopped the run. {line.ended}"] if line.tripped else []
    if judged is None:
        text.append("This run has no reference, so it shows no tracking.")
    else:
        text += [judged.outcome(), *judged.remarks(), scored(line, judged.score), *_plain(line)]
    text += [*(line.actuators or actuators), *changes.found(line), *loads.found(line)]
    return Block("Finding", [*text, f"Next: {_advice(line, judged)}"])


def _plain(line: Timeline) -> list[str]:
    rows, s = line.compensation == "off", line.signals
    figures = metrics.tracking(line, rows) if line.mode != "off" and rows.mean() > MOSTLY else None
    if not figures:
        return []
    error = listed(figures["mean_absolute_error"], s.output_names, s.output_units)
    return [f"Over all steps with plain SPC, start-up included, the error was {error}."]


def _advice(line: Timeline, judged: Judgement | None) -> str:
    if line.tripped:
        return "remove the cause of the stop, and run again with a smaller reference."
    if judged is None:
        return "if this is a record of an excitation, give it to `ddeso identify`."
    if (failed := float(np.mean(line.status == "fallback"))) > OFTEN:
        return (
            f"the controller found no plan within its limits at {failed:.0%} of the steps. "
            "Widen controller.output_limits, or make the reference smaller."
        )
    if line.changes:
        return "if the rig is to stay as it has become, commission it again."
    return judged.remedy()
