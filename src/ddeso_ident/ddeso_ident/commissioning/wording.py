"""Says why a commissioning has ended, and what to change."""

from ddeso_core.identification.windows import LONGEST_WINDOW
from ddeso_ident.commissioning import refusals
from ddeso_ident.commissioning.progress import duration
from ddeso_ident.commissioning.space import Space
from ddeso_rig.stops import RANGE_STOPS, Stop, StopKind

_STABILISE = "If the rig is unstable, add a `stabiliser` section with a rough gain or PID."
_SUSPECTS = "Check whether the sensor has come off or changed its sign, or the amplifier is dead."
AT_REST = (
    "The rig had been given nothing but the safe input. Check that it starts inside its limits, "
    "that they are not too tight for the sensor's noise, and that the sensor is plugged in. "
    + _STABILISE
)
EXCITING = (
    "The rig could not be steered back in time. Widen the limits if they are too tight, or "
    f"shorten the sample time. {_STABILISE}"
)
TRYING = "This happened in a trial of the tuning. Lower reference.amplitude, or widen the limits."
STABILISED = (
    "The stabiliser did not hold the rig. Check its gains and their signs, that the motor has "
    "power, and that the sensor is plugged in."
)
IN_DOUBT = f"The rig had just stopped answering as it did before. {_SUSPECTS}"
LEAPT = (
    "The reading leapt there far faster than the rig has ever moved, so its sensor has probably "
    "come off or changed its sign. If the sensor is sound:"
)
IN_PIECES = 3, 500  # more pieces than this, with fewer samples than that in each


def of_probe(*spaces: Space) -> str:
    """The most that the probe does to a rig that does not answer."""
    held = []
    for space in spaces:
        for i, name in enumerate(space.signals.input_names):
            ends = (space.input(i, end) for end in space.levels[:, i] if end != space.safe[i])
            held.append(f"{name} at {' and at '.join(ends)}")
    time = duration(max(space.patience * space.sample_time for space in spaces))
    return f"Until the rig answers, the probe may hold {', and '.join(held)}, for {time} each."


def of_stop(stop: Stop, advice: str, *, leapt: bool) -> str:
    """For a stop by the guard. The `advice` suits the phase, if the rig has left its range."""
    if stop.kind not in RANGE_STOPS:
        advice = ""
    elif leapt and stop.kind in (StopKind.OUTPUT, StopKind.POSITION):
        advice = f"{LEAPT} {advice}"
    return f"Stopped: {stop.reason} {advice}".strip()


def of_refusal(refusal: refusals.Refusal, space: Space) -> str:
    """For a refusal of the rig with these limits."""
    names, period = space.signals.output_names, space.sample_time
    inputs = " and ".join(space.signals.input_names)
    match refusal:
        case refusals.Silent(reading):
            ranges = (
                f"{name}, from {space.input(i, low)} to {space.input(i, high)}"
                for i, (name, low, high) in enumerate(
                    zip(space.signals.input_names, *space.levels, strict=True)
                )
            )
            cause = (
                "The sensor's reading varies, but not with the input, so the motor seems dead. "
                "Check its power, its amplifier and its cable. A sensor that is unplugged can give "
                "such noise too."
                if reading is None
                else f"{_frozen(space, 0, reading)} An encoder also stands still when the motor is "
                "dead, so turn the rig by hand to see which it is, and check the motor's power."
            )
            return (
                f"The rig does not answer to {', or to '.join(ranges)}. {cause} If it needs more "
                "than that to move, guard.input_limits are too tight. If it needs longer than "
                f"{space.patience * period:g} s, give a reference with a longer period."
            )
        case refusals.DeadOutput(j, None):
            return (
                f"{names[j]} hardly moves beyond its noise, whatever the input. Check that its "
                "sensor is plugged in and that no motor is dead. If all is well, "
                "guard.input_limits are too tight to learn in: widen them."
            )
        case refusals.DeadOutput(j, float(reading)):
            return _frozen(space, j, reading)
        case refusals.Lost(j, None):
            return (
                f"The rig no longer answers: {names[j]} moves, but not the way that {inputs} "
                f"pushes it. {_SUSPECTS}"
            )
        case refusals.Lost(j, float(place)):
            return (
                f"The rig no longer answers: {names[j]} stays at {space.output(j, place)}, however "
                f"hard {inputs} pushes. Move the rig by hand. If the reading stays, the sensor has "
                "frozen or come off. If the rig will not move, its shaft is blocked. Otherwise the "
                "amplifier is dead."
            )
        case refusals.Unsigned(j):
            return (
                f"{names[j]} moves the same way whether {inputs} rises or falls, so its sensor "
                "seems to give no sign, as a simple tachometer does. Use a sensor that shows the "
                "direction, or let guard.input_limits end at the safe input, so that the rig runs "
                "one way."
            )
        case refusals.Unstable():
            return (
                "The rig runs away by itself, faster and faster, so it is unstable. Add a "
                "`stabiliser` section with a rough gain or PID that holds it up, or check the "
                "gains and the signs of the one that it has."
            )
        case refusals.Strays(j):
            return (
                f"The limits are too tight to learn in: {names[j]} came near them before it was "
                "known how to bring it back. Widen guard.output_limits. If the rig drifts at the "
                "safe input, set guard.safe_input to one that holds it."
            )
        case refusals.TooTight(j, visible):
            low, high = (space.output(j, limit) for limit in space.output_limits[:, j])
            return (
                f"The limits are too tight to learn in: {names[j]} must stay well inside {low} to "
                f"{high}, and its sensor cannot show a movement of less than "
                f"{space.output(j, visible)}. Widen guard.output_limits, or use a finer sensor."
            )
        case refusals.SlowSampling(j, None):
            return (
                f"The sample time is too long: {names[j]} answers in full within one sample of "
                f"{period:g} s, so no record can show how it moves. Set sample_time to "
                f"{period / 10:.2g} s or less."
            )
        case refusals.SlowSampling(j, float(leap)):
            return (
                f"The sample time is too long for these limits: at the least input that moves it, "
                f"{names[j]} goes {space.output(j, leap)} in one sample of {period:g} s. Shorten "
                "sample_time. If that is not possible, widen guard.output_limits."
            )
        case refusals.FastSampling(delay):
            return (
                f"The sample time is too short for this rig's delay of {delay * period:.3g} s, "
                f"since a loop looks back at most {LONGEST_WINDOW} samples. Set sample_time to "
                f"{delay * period / 50:.2g} s."
            )
        case refusals.OutOfReach(j, place, end_stop):
            how = "meets an end stop at" if end_stop else "gets no further than"
            low, high = (space.output(j, level) for level in space.range[:, j])
            return (
                f"{names[j]} {how} {space.output(j, place)}, and the reference goes from {low} to "
                f"{high}. Change reference.amplitude and reference.offset"
                + (
                    ", so that it stays clear of the stop."
                    if end_stop
                    else ", or widen guard.input_limits."
                )
            )
        case refusals.AnotherRig():
            return (
                "The rig does not behave as it did in the earlier records. If it has been changed "
                "or has worn, give --force to start afresh. If not, check that no leads have been "
                "swapped."
            )
        case refusals.NoModel(reason, lengths):
            broken = (
                f" The records are in {len(lengths)} pieces, because samples were lost: close "
                "other programs, or lengthen the sample time."
            )
            in_pieces = len(lengths) > IN_PIECES[0] and sum(lengths) < IN_PIECES[1] * len(lengths)
            return f"The records give no usable model. {reason}{broken if in_pieces else ''}"
        case refusals.NoTuning(reason, None):
            return f"No tuning was found. {reason}"
        case refusals.NoTuning(reason, doubt):
            return (
                f"No tuning was found. {reason} The model itself may be at fault. {doubt} A load "
                "that varies during the records also spoils a model: remove it, or measure it and "
                "list it in signals.uncontrolled."
            )
        case refusals.NoTrialPassed(failures):
            return (
                f"No tuning passed its trial on the rig: {'; '.join(dict.fromkeys(failures))}. The "
                "rig does not behave as it did in the records. Check it for loose parts, or lower "
                "reference.amplitude."
            )
        case refusals.OutOfTime(needed):
            return (
                "commissioning.rig_time was used up before a tuning had passed its trial. This rig "
                f"needs about {needed:.0f} s. Give that, or leave the setting out."
            )
    raise TypeError(f"{refusal!r} has no sentence.")


def _frozen(space: Space, j: int, reading: float) -> str:
    return (
        f"{space.signals.output_names[j]} always reads exactly {space.output(j, reading)}, so its "
        "sensor may be unplugged. Check its cable."
    )
