"""Says in plain words whether a model is good, and what to do next."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ddeso_core import DdesoError, Model, identify
from ddeso_core.arrays import Record
from ddeso_ident.readers.decimation import decimated
from ddeso_ident.validation import faults
from ddeso_ident.validation.faults import Fault
from ddeso_ident.validation.measures import Validation, noise_share
from ddeso_report.page import quantity

GOOD, CAUTION, BAD = "good", "usable with care", "not usable"
# All thresholds are ratios, so they hold for any rig and any units.
LEAST_SKILL, GOOD_SKILL, FINE_SKILL = 0.25, 0.6, 0.9
NONLINEAR_SHARE = 0.1
NOISY_SHARE, QUIET_SHARE = 0.25, 0.12
NARROW_BAND = 1e4
DECIMATIONS = (2, 5, 10, 20, 50)
TRIAL_SAMPLES = 8000
LONGER = 3  # times the observer's window
LEAST_EFFECT, FEWEST_DIRECTIONS = 0.05, 9  # four sines have eight directions
LEAST_NOVELTY = 0.2
RICH_EFFECT, RICH_SURPRISE, RICH_SPREAD = 0.5, 0.15, 0.4
# Backlash is cancelled on trust in its model, so little may be left over. Friction forgives more.
MOST_EXCESS = {"backlash": 4.0}
MOST_LEFT = 0.1  # of the change over the horizon, with any other defect


class Finding(NamedTuple):
    """One remark, and the kind of record that would settle it, if any would."""

    level: str
    text: str
    wants: str = ""


class Verdict(NamedTuple):
    """How far a model can be trusted."""

    level: str
    """`good`, `usable with care` or `not usable`."""
    findings: list[str]
    """A fault of the rig or its sensor first, and then the gravest. Each names its own remedy."""
    next_step: str
    wants: frozenset[str] = frozenset()
    """Records that would help: `levels`, `larger`, `smaller`, `broadband` or `excitation`."""


def judge(
    model: Model, result: Validation, records: Sequence[Record], decimate: int = 1
) -> Verdict:
    """Weighs a model's validation.

    Args:
        model: from `identify`.
        result: from `validate`.
        records: those that the model was made from.
        decimate: the factor by which they have already been decimated.
    """
    if swapped := faults.swap(records, model.signals):
        return _weighed([Fault(swapped, grave=True)], [], [], ())
    found = list(faults.of_outputs(model, records, watched=False))
    symptoms = [*_prediction(model, result), *_simulated(model, result), *_actuator(model, result)]
    others = [*_excitation(model, result), *_coverage(model)]
    if found:  # what the input is worth is read from the outputs, so a fault distorts that too
        symptoms += _information(result)
    else:
        others = [*_information(result), *others]
    return _weighed(found, symptoms, others, _sampling(model, result, records, decimate))


def judge_designed(model: Model, result: Validation, records: Sequence[Record]) -> Verdict:
    """The same for commissioning, which has chosen the input and will try the loop itself."""
    symptoms = [*_prediction(model, result), *_actuator(model, result)]
    found = list(faults.of_outputs(model, records, watched=True))
    return _weighed(found, symptoms, [*_coverage(model)], ())


def _weighed(
    found: list[Fault],
    symptoms: list[Finding],
    others: list[Finding],
    sampling: Iterable[Finding],
) -> Verdict:
    levels = [BAD, CAUTION, GOOD]
    if causes_found := [Finding(BAD if fault.grave else CAUTION, fault.text) for fault in found]:
        # The symptoms only say how grave it is, since their own remedies would not help.
        worst = min((finding.level for finding in (*causes_found, *symptoms)), key=levels.index)
        findings = [causes_found[0]._replace(level=worst), *causes_found[1:]]
    else:
        findings = [*sampling, *symptoms]
    findings += others
    level = min((finding.level for finding in findings), key=levels.index, default=GOOD)
    first = len(causes_found)
    findings[first:] = sorted(findings[first:], key=lambda finding: levels.index(finding.level))
    next_step = "Mend the first point above before you power a motor."
    if level != BAD:
        next_step = "Run `ddeso tune` on this model, then `ddeso run`."
    wants = frozenset(finding.wants for finding in findings if finding.wants)
    return Verdict(level, [finding.text for finding in findings], next_step, wants)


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
            trial = identify(slower, 1.0, model.past, None, model.observer_window)
        except DdesoError:
            break
        if noise_share(trial, slower).max() < QUIET_SHARE:
            yield Finding(
                BAD,
                "The sample time is too short for this window: set sample_time to "
                f"{model.sample_time * factor:g} s. With --decimate {factor * decimate}, "
                "`ddeso identify` makes that model from these records.",
            )
            return
    yield Finding(
        CAUTION,
        f"The estimate is noisy: {result.noise_share.max():.0%} of the signal that it must "
        f"resolve.{_longer_window(model, records)}",
    )


def _longer_window(model: Model, records: Sequence[Record]) -> str:
    """Advice on the observer's window, if a longer one does quieten the estimate."""
    window = LONGER * model.observer_window
    linear = [(model.actuator.respond(u, y)[:TRIAL_SAMPLES], y[:TRIAL_SAMPLES]) for u, y in records]
    with suppress(DdesoError):
        trial = identify(linear, 1.0, model.past, model.horizon, window, actuator="none")
        if noise_share(trial, linear).max() <= NOISY_SHARE:
            return f" Set identification.observer_window to {window}, which quietens it."
    return ""


def _prediction(model: Model, result: Validation) -> Iterator[Finding]:
    for j in np.flatnonzero(~model.unmoved).tolist():
        name, skill, share = (
            model.signals.output_names[j],
            result.skill[j],
            result.nonlinear_share[j],
        )
        seen = f"the predictor foresees {max(skill, 0):.0%} of the change in {name}"
        if skill < LEAST_SKILL and result.condition > NARROW_BAND:
            yield Finding(
                BAD,
                f"The end of the record is unlike its start, as in a sweep: there {seen}. "
                "Add a binary record, which holds all frequencies throughout.",
                "broadband",
            )
        elif share > NONLINEAR_SHARE and skill < FINE_SKILL:
            yield Finding(
                BAD if skill < GOOD_SKILL else CAUTION,
                f"The rig is not linear enough: {seen}, and nonlinear terms would explain "
                f"{share:.0%} of the rest. Record over a smaller range, where you will operate.",
                "smaller",
            )
        elif skill < GOOD_SKILL:
            yield Finding(
                BAD if skill < LEAST_SKILL else CAUTION,
                f"The rig is too noisy or not linear enough: {seen}. Check that the right signals "
                "are chosen, and excite with a larger or slower input.",
                "larger",
            )


def _information(result: Validation) -> Iterator[Finding]:
    effect, surprise, novelty, directions, spread = result.information
    swapped = (
        "If there was no controller, check that inputs and outputs are not swapped, and that each "
        "row holds the input that followed its output, not the one before."
    )
    reacts = "The input reacts to the outputs, as in a closed loop"
    # Between two plateaus, a dead zone looks like a lower gain, however large the steps are.
    rich = effect >= RICH_EFFECT and surprise >= RICH_SURPRISE and spread >= RICH_SPREAD
    if result.feedback and rich:
        yield Finding(
            GOOD,
            f"{reacts}. It holds enough excitation of its own, and the model was fitted in a way "
            "that feedback does not bias.",
        )
        return
    if result.feedback:
        how = "little" if effect >= LEAST_EFFECT else "no"
        yield Finding(
            CAUTION if effect >= LEAST_EFFECT else BAD,
            f"{reacts}, and holds {how} lasting excitation of its own. The model may then show the "
            "controller rather than the rig. Add a random signal to the controller's output while "
            f"you record. {swapped}",
            "excitation",
        )
    if (effect < LEAST_EFFECT or novelty < LEAST_NOVELTY) and directions < FEWEST_DIRECTIONS:
        yield Finding(
            BAD,
            "The input is not exciting: in most of the record it stands still or holds only a few "
            "frequencies, and the rest of it is rounding or noise. Record with a binary "
            "or multi-level input, such as `ddeso excite` gives.",
            "broadband",
        )


def _simulated(model: Model, result: Validation) -> Iterator[Finding]:
    signals, (diverges, swing) = model.signals, result.simulated_loop
    if diverges:
        yield Finding(
            BAD,
            "A simulated loop on this model runs away after a small step. Record over a wider "
            "range of the input, and with a random signal added if the rig needs a controller.",
            "larger",
        )
    for i in np.flatnonzero(swing):
        yield Finding(
            CAUTION,
            f"A simulated loop on this model does not come to rest: {signals.output_names[i]} "
            f"keeps swinging by {quantity(swing[i], signals.output_units[i])}. Try a small step "
            "first, and raise the move weight if the rig hunts.",
        )


def _actuator(model: Model, result: Validation) -> Iterator[Finding]:
    for name, chain in zip(model.signals.input_names, model.actuator, strict=True):
        for part in chain.motion_parts:
            excess, left = result.excess[part.output], 1 - result.skill[part.output]
            bound = MOST_EXCESS.get(part.name)
            if excess > (bound or max(MOST_EXCESS.values())) and (bound or left > MOST_LEFT):
                yield Finding(
                    CAUTION,
                    f"The model of the {part.name} on {name} leaves {excess:.0f} times the error "
                    "that the sensor explains, as when teeth bounce or friction varies along the "
                    "way. The loop may hunt around its set-point. Try a small step first, and "
                    "raise the move weight if it does.",
                )


def _excitation(model: Model, result: Validation) -> Iterator[Finding]:
    if result.condition > NARROW_BAND or result.information.novelty < LEAST_NOVELTY:
        yield Finding(
            CAUTION,
            "The input covers a narrow band of frequencies, and the model holds only there. "
            "Add a binary record before you tune for speed.",
            "broadband",
        )


def _coverage(model: Model) -> Iterator[Finding]:
    inputs = zip(model.signals.input_names, model.input_range, model.edge_error, strict=True)
    for chain, (name, (low, high), error) in zip(model.actuator, inputs, strict=True):
        if chain.band.lower < chain.band.upper and np.isfinite(error).all():
            continue
        if low >= 0 or high <= 0:
            unseen = "a dead zone" if np.isinf(error).all() else "the far edge of a dead zone"
            yield Finding(
                GOOD,
                f"The input never crosses zero ({name}), so {unseen} outside its range could not "
                f"be seen. That does no harm while it stays between {low:.3g} and {high:.3g}.",
            )
        elif np.isinf(error).all():
            yield Finding(
                CAUTION,
                f"{name} has too few levels to show a dead zone. "
                f"Add a multi-level record between {low:.3g} and {high:.3g}.",
                "levels",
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
