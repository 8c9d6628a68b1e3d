"""Says why a rig cannot be commissioned, and what to change."""

from collections.abc import Sequence

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_ident.commissioning.space import Space
from ddeso_ident.validation.verdict import GOOD, Verdict

_STABILISE = "If the rig is unstable, add a `stabiliser` section with a rough gain or PID."
AT_REST = (
    "The rig had been given nothing but the safe input. Check that it starts inside its limits, "
    "that they are not too tight for the sensor's noise, and that the sensor is plugged in. "
    + _STABILISE
)
STABILISED = (
    "The stabiliser did not hold the rig. Check its gains and their signs, that the motor has "
    "power, and that the sensor is plugged in."
)
NUDGING = (
    "The least input that moves the rig took it this far. Either the limits are too tight to "
    f"learn in, or the sample time is too long to stop it in time. {_STABILISE}"
)
EXCITING = (
    "The rig could not be steered back in time. Widen the limits if they are too tight, or "
    f"shorten the sample time. {_STABILISE}"
)
TRYING = "This happened in a trial of the tuning. Lower reference.amplitude, or widen the limits."
LOSING = (
    "The rig ran on although it was pushed back harder and harder, so it seems to be unstable. "
    "Add a `stabiliser` section with a rough gain or PID that holds it up."
)
NO_NUMBER = "A sensor that gives no number may be unplugged. Check its cable."
SUSPECTS = "Check whether the sensor has come off or changed its sign, or the amplifier is dead."
IN_DOUBT = f"The rig had just stopped answering as it did before. {SUSPECTS}"
LEAPT = (
    "The reading leapt there within one sample, so its sensor has probably come off or changed its "
    "sign. If the sensor is sound:"
)
ANOTHER_RIG = (
    "The rig does not behave as it did in the earlier records. If it has been changed or has worn, "
    "give --force to start afresh. If not, check that no leads have been swapped."
)
LATE = ", while the computer missed deadlines"
RUNS_AWAY = (
    "The rig runs away by itself at the safe input, faster and faster, so it is unstable. "
    "Add a `stabiliser` section with a rough gain or PID that holds it up."
)


def no_answer(space: Space, i: int, y: Array) -> str:
    """Input `i` moved nothing. `y` holds all measurements so far, `(samples, outputs)`."""
    low, high = (space.input(i, level) for level in space.levels[:, i])
    start = f"The rig does not answer to {space.signals.input_names[i]}, from {low} to {high}."
    limits = "If it needs more than that to move, guard.input_limits are too tight."
    if np.ptp(y, axis=0).any():
        return (
            f"{start} The sensor's reading varies, but not with this input, so the motor seems "
            "dead. Check its power, its amplifier and its cable. A sensor that is unplugged can "
            f"give such noise too. {limits}"
        )
    return (
        f"{start} {frozen(space, 0, y)} An encoder also stands still when the motor is dead, so "
        f"turn the rig by hand to see which it is, and check the motor's power. {limits}"
    )


def frozen(space: Space, j: int, y: Array) -> str:
    """Output `j` never changed."""
    return (
        f"{space.signals.output_names[j]} always reads exactly {space.output(j, y[0, j])}, so its "
        "sensor may be unplugged. Check its cable."
    )


def only_noise(space: Space, j: int) -> str:
    """Output `j` hardly rose above its noise, although the rig was excited."""
    return (
        f"{space.signals.output_names[j]} hardly moves beyond its noise, whatever the input. Check "
        "that its sensor is plugged in and that no motor is dead. If all is well, "
        "guard.input_limits are too tight to learn in: widen them."
    )


def stands(space: Space, i: int, j: int, y: float) -> str:
    """Output `j` did answer to input `i`, and now stays at `y` whichever way it is pushed."""
    output, input_ = space.signals.output_names[j], space.signals.input_names[i]
    return (
        f"The rig no longer answers: {output} stays at {space.output(j, y)}, whichever way "
        f"{input_} pushes. Move the rig by hand. If the reading stays, the sensor has frozen or "
        "come off. If the rig will not move, its shaft is blocked. Otherwise the amplifier is dead."
    )


def strays(space: Space, i: int, j: int) -> str:
    """Output `j` did answer to input `i`, and now moves regardless of it."""
    output, input_ = space.signals.output_names[j], space.signals.input_names[i]
    return (
        f"The rig no longer answers: {output} moves, but not the way that {input_} pushes it. "
        f"{SUSPECTS}"
    )


def unsigned(space: Space, i: int, j: int) -> str:
    """Output `j` moves the same way for both signs of input `i`."""
    return (
        f"{space.signals.output_names[j]} moves the same way whether "
        f"{space.signals.input_names[i]} rises or falls, so its sensor seems to give no sign, as a "
        "simple tachometer does. Use a sensor that shows the direction, or let "
        f"guard.input_limits end at {space.input(i, space.safe[i])}, so that the rig runs one way."
    )


def too_tight(space: Space, j: int, visible: float) -> str:
    """Output `j` has too little room."""
    low, high = (space.output(j, limit) for limit in space.output_limits[:, j])
    return (
        f"The limits are too tight to learn in: {space.signals.output_names[j]} must stay well "
        f"inside {low} to {high}, and its sensor cannot show a movement of less than "
        f"{space.output(j, visible)}. Widen guard.output_limits, or use a finer sensor."
    )


def slow_sampling(space: Space, j: int, sample_time: float) -> str:
    """Output `j` settles between two samples."""
    return (
        f"The sample time is too long: {space.signals.output_names[j]} answers in full within "
        f"one sample of {sample_time:g} s, so no record can show how it moves. Set sample_time to "
        f"{sample_time / 10:.2g} s or less."
    )


def leaps(space: Space, j: int, change: float, sample_time: float) -> str:
    """Output `j` moves too far between two samples, however gently it is driven."""
    return (
        f"The sample time is too long for these limits: at the least input that moves it, "
        f"{space.signals.output_names[j]} goes {space.output(j, change)} in one sample of "
        f"{sample_time:g} s. Shorten sample_time. If that is not possible, the limits are too "
        "tight to learn in: widen guard.output_limits."
    )


def no_model(reason: str, pieces: Sequence[Record]) -> str:
    """Identification refused the records, or found its model not usable."""
    lengths = [len(u) for u, _ in pieces]
    broken = (
        f" The records are in {len(lengths)} pieces, because samples were lost: close other "
        "programs, or lengthen the sample time."
    )
    in_pieces = len(lengths) > 3 and sum(lengths) < 500 * len(lengths)
    return f"The records give no usable model. {reason}{broken * in_pieces}"


def no_tuning(reason: str, verdict: Verdict) -> str:
    """Tuning failed on the model. A doubt about that model is told too."""
    doubt = (
        f" The model itself may be at fault, since its verdict is '{verdict.level}'. "
        f"{' '.join(verdict.findings[:1])} A load that varies during the records also spoils a "
        "model: remove it, or measure it and list it in signals.uncontrolled."
    )
    return f"No tuning was found. {reason}{doubt * (verdict.level != GOOD)}"


def no_trial_passed(failures: Sequence[str]) -> str:
    """Every tuning failed on the rig, for these reasons."""
    return (
        f"No tuning passed its trial on the rig: {'; '.join(dict.fromkeys(failures))}. The rig "
        "does not behave as it did in the records. Check it for loose parts, or lower "
        "reference.amplitude."
    )
