"""Says how the tuned loop compares with the PID, whichever of them won."""

from collections.abc import Callable

from ddeso_ident.commissioning.phases import ALIKE
from ddeso_ident.commissioning.result import Result
from ddeso_ident.commissioning.trial import Trial
from ddeso_report.page import Block

TITLE = "Against a PID"


def comparison(result: Result, cells: Callable[[Trial], tuple[str, ...]]) -> Block:
    """The verdict and both rows. `cells` gives a trial's mean error and command travel."""
    final, (bound, pid, failure, written) = result.final, result.pid
    if pid is None and written:
        untried = f"There is no comparison: a PID was tuned on the model, but {failure}."
        return Block(TITLE, [f"{untried} Its gains are in tuned.yaml. Try them with care."])
    if pid is None or pid.score is None or final.score is None:
        return Block(TITLE, [f"There is no comparison, and no PID is written: {failure}."])
    text = [_verdict(final.score.share, pid.score.share)]
    if failure:
        text.append(f"The PID followed the whole reference, but {failure}.")
    if final.manoeuvre.preview > 1 and not final.manoeuvre.live:
        text.append("ddeso sees the reference ahead, which a PID cannot use.")
    text.append(
        f"The PID was tuned on the same model and reference, for a peak sensitivity of at most "
        f"{bound:.3g}. It is in tuned.yaml: run it with --set controller.law=pid."
    )
    rows = [("ddeso", *cells(final)), ("the PID", *cells(pid))]
    return Block(TITLE, text, ("", "mean |error|", "command travel"), rows)


def _verdict(ours: float, theirs: float) -> str:
    if max(ours, theirs) <= ALIKE * min(ours, theirs):
        return f"On this rig the two track alike: their errors are within {ALIKE - 1:.0%}."
    if ours < theirs:
        return f"On this rig ddeso tracks better: its error is {ours / theirs:.0%} of the PID's."
    return f"On this rig the PID tracks better: its error is {theirs / ours:.0%} of ddeso's."
