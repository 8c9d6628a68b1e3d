"""Says in plain words whether a model is good, and what to do next."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_core import DdesoError, Model, identify
from ddeso_core.arrays import Record
from ddeso_ident.readers.decimation import decimated
from ddeso_ident.validation import Validation, noise_share

GOOD, CAUTION, BAD = "good", "usable with care", "not usable"
# All thresholds are ratios, so they hold for any rig and any units.
LEAST_SKILL, GOOD_SKILL, FINE_SKILL = 0.25, 0.6, 0.9
NONLINEAR_SHARE = 0.1
NOISY_SHARE, QUIET_SHARE = 0.25, 0.12
NARROW_BAND = 1e4
DECIMATIONS = (2, 5, 10, 20, 50)
TRIAL_SAMPLES = 8000


class Finding(NamedTuple):
    level: str
    text: str


class Verdict(NamedTuple):
    level: str
    findings: list[str]
    """The gravest first. Each names its own remedy."""
    next_step: str


def judge(
    model: Model, result: Validation, records: Sequence[Record], decimate: int = 1
) -> Verdict:
    """`decimate` is the factor that the records already have."""
    levels = [BAD, CAUTION, GOOD]
    findings = [
        *_sampling(model, result, records, decimate),
        *_prediction(model, result),
        *_excitation(model, result),
    ]
    findings.sort(key=lambda finding: levels.index(finding.level))
    level = findings[0].level if findings else GOOD
    next_step = "Mend the first point above before you power a motor."
    if level != BAD:
        next_step = "Run `ddeso tune` on this model, then `ddeso run`."
    return Verdict(level, [finding.text for finding in findings], next_step)


def _sampling(
    model: Model, result: Validation, records: Sequence[Record], decimate: int
) -> Iterator[Finding]:
    if result.noise_share.max() <= NOISY_SHARE:
        return
    for factor in DECIMATIONS:
        try:
            slower = [
                (u[:TRIAL_SAMPLES], y[:TRIAL_SAMPLES]) for u, y in decimated([*records], factor, [])
            ]
            trial = identify(slower, 1.0, model.past, model.horizon, model.observer_window)
        except DdesoError:
            break
        if noise_share(trial, slower).max() < QUIET_SHARE:
            yield Finding(
                BAD,
                f"The sample time is too short for this window: use "
                f"--decimate {factor * decimate}, and run the loop at "
                f"{model.sample_time * factor:g} s.",
            )
            return
    yield Finding(
        CAUTION,
        f"The estimate is noisy: {result.noise_share.max():.0%} of the signal that it must "
        "resolve. The sample time may be too short for this window: lengthen --observer-window, "
        "or record for longer and use --decimate.",
    )


def _prediction(model: Model, result: Validation) -> Iterator[Finding]:
    names = model.signals.output_names
    for name, skill, share in zip(names, result.skill, result.nonlinear_share, strict=True):
        seen = f"the predictor foresees {max(skill, 0):.0%} of the change in {name}"
        if skill < LEAST_SKILL and result.condition > NARROW_BAND:
            yield Finding(
                BAD,
                f"The end of the record is unlike its start, as in a sweep: there {seen}. "
                "Add a binary record, which holds all frequencies throughout.",
            )
        elif share > NONLINEAR_SHARE and skill < FINE_SKILL:
            yield Finding(
                BAD if skill < GOOD_SKILL else CAUTION,
                f"The rig is not linear enough: {seen}, and nonlinear terms would explain "
                f"{share:.0%} of the rest. Record over a smaller range, where you will operate.",
            )
        elif skill < GOOD_SKILL:
            yield Finding(
                BAD if skill < LEAST_SKILL else CAUTION,
                f"The rig is too noisy or not linear enough: {seen}. Check that the right signals "
                "are chosen, and excite with a larger or slower input.",
            )


def _excitation(model: Model, result: Validation) -> Iterator[Finding]:
    if result.feedback:
        yield Finding(
            CAUTION,
            "The input reacts to the outputs, as in a closed loop. The fit is then flattered and "
            "the predictor biased. Record in open loop if the rig is stable. If you did, check "
            "that inputs and outputs are not swapped, and that each row holds the input that "
            "followed its output, not the one before.",
        )
    if result.condition > NARROW_BAND:
        yield Finding(
            CAUTION,
            "The input covers a narrow band of frequencies, and the model holds only there. "
            "Add a binary record before you tune for speed.",
        )
    inputs = zip(model.signals.input_names, model.input_range, model.edge_error, strict=True)
    for name, (low, high), error in inputs:
        if low >= 0 or high <= 0:
            unseen = "a dead zone" if np.isinf(error).all() else "the far edge of a dead zone"
            yield Finding(
                GOOD,
                f"The input never crosses zero ({name}), so {unseen} could not be seen. "
                "If you will operate there, add a multi-level record around zero.",
            )
        elif np.isinf(error).all():
            yield Finding(
                CAUTION,
                f"{name} has too few levels near zero to show a dead zone. "
                "Add a multi-level record around zero.",
            )
    if len(model.visible) < model.inputs:
        directions = "; ".join(_combination(row) for row in model.visible)
        yield Finding(
            GOOD,
            f"The outputs show the mismatch only as {directions}. Any other combination cannot "
            "be seen, and reads as zero.",
        )


def _combination(row: Sequence[float]) -> str:
    weights = np.array(row) / np.abs(row).max()
    terms = (f"{'-' if w < 0 else '+'} {abs(w):.2f} d{i + 1}" for i, w in enumerate(weights))
    return " ".join(terms).removeprefix("+ ")
