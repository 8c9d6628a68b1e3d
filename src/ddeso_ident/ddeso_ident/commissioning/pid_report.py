"""Says how the tuned loop compares with the PID, whichever of them won."""

from collections.abc import Callable

import numpy as np

from ddeso_ident.commissioning.judgement import trial_line
from ddeso_ident.commissioning.phases import ALIKE
from ddeso_ident.commissioning.result import Result
from ddeso_ident.commissioning.trial import Trial
from ddeso_report.page import Block, listed
from ddeso_report.sensor import Sensor

TITLE = "Against a PID"


def comparison(result: Result, cells: Callable[[Trial], tuple[str, ...]]) -> Block:
    """The verdict and both rows. `cells` gives a trial's mean error and command travel."""
    final, (bound, pid, failure, written, trials) = result.final, result.pid
    if pid is None and written:
        untried = f"There is no comparison: a PID was tuned on the model, but {failure}."
        return Block(TITLE, [f"{untried} Its gains are in tuned.yaml. Try them with care."])
    if pid is None or pid.score is None or final.score is None:
        return Block(TITLE, [f"There is no comparison, and no PID is written: {failure}."])
    failed = [trial for trial in trials if trial.failure]
    text, use = [_verdict(final, pid)], "It is in tuned.yaml: run it with --set controller.law=pid."
    if failed:
        brief = " That trial was short, and it may only have needed longer." * (len(trials) == 1)
        text = [f"The PID failed its trial '{failed[-1].title}': {failed[-1].outcome}.{brief}"]
        use = "It is not recommended. Its gains are in tuned.yaml, as a start for tuning by hand."
    text += _preview(final)
    text.append(
        f"The PID was tuned on the same model and reference, for a peak sensitivity of at most "
        f"{bound:.3g}. {use}"
    )
    rows = [("ddeso", *cells(final)), ("the PID", *cells(pid))]
    return Block(TITLE, text, ("", "mean |error|", "command travel"), rows)


def against_own(result: Result, cells: Callable[[Trial], tuple[str, ...]]) -> list[Block]:
    """The same for the lab's own controller, if it has one."""
    if not (own := result.baseline):
        return []
    title, final = f"Against {own.name}", result.final
    written = own.config.pid == final.config.pid
    use = ["It is in tuned.yaml: run it with --set controller.law=pid."] * written
    if own.trial and own.trial.score:
        text = [_verdict(final, own.trial, own.name), *_preview(final), *use]
        rows = [("ddeso", *cells(final)), (own.name, *cells(own.trial))]
        return [Block(title, text, ("", "mean |error|", "command travel"), rows)]
    text = [f"{own.name.capitalize()} has no score from the rig, since {own.failure}."]
    if (
        own.forecast
        and (ours := result.prediction.forecast)
        and final.manoeuvre is result.prediction.manoeuvre
    ):
        text += [
            f"On the fitted rig, ddeso's error is {ours.share / own.forecast.share:.0%} of its.",
            *_preview(final),
        ]
    return [Block(title, text + use)]


def _preview(final: Trial) -> list[str]:
    ahead = final.manoeuvre.preview > 1 and not final.manoeuvre.live
    return ["ddeso sees the reference ahead, which a PID cannot use."] * ahead


def _verdict(final: Trial, pid: Trial, name: str = "the PID") -> str:
    assert final.score is not None
    assert pid.score is not None
    line, ours, theirs = trial_line(final), final.score.share, pid.score.share
    samples, s = len(final.y[final.manoeuvre.scored]), line.signals
    resolution = Sensor.of(line, final.model).resolves(samples)
    if abs(ours - theirs) <= np.mean(resolution / final.manoeuvre.size):
        return (
            "On this rig the two track alike: their errors differ by less than the sensor resolves "
            f"({listed(resolution, s.output_names, s.output_units)})."
        )
    if max(ours, theirs) <= ALIKE * min(ours, theirs):
        return f"On this rig the two track alike: their errors are within {ALIKE - 1:.0%}."
    if ours < theirs:
        return f"On this rig ddeso tracks better: its error is {ours / theirs:.0%} of {name}'s."
    return f"On this rig {name} tracks better: its error is {theirs / ours:.0%} of ddeso's."
