"""A rig's sign, delay, time scale and kind, from its step responses."""

from typing import Literal, NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.identification.reduction import LowOrder

LEAK = 0.04  # of the input's range: holding any recorded output takes less if the rig integrates
RISE = 1 - np.exp(-1)
GROWN = 1e6  # an unstable response is followed until it has grown so much
FOLLOWED = 3  # times the records' length: a slower growth or decay counts as none
FAINT = 0.002  # of the early answer: less may be the fit's own error


class DominantDynamics(NamedTuple):
    """How one output answers a step of the input that moves it most."""

    input: int
    sign: int
    kind: Literal["settles", "integrates", "unstable"]
    delay: int
    """Samples from the command to the first sample that shows it."""
    time_scale: float
    """Samples for 63 % of the change, or of the final speed. If unstable, for growing e-fold."""


def growth(plant: LowOrder) -> float:
    """The rate of its least stable mode, in one sample."""
    return float(np.log(max(np.abs(np.linalg.eigvals(plant.a)).max(), 1e-100)))


def step_responses(plant: LowOrder, samples: int) -> Array:
    """`(samples, outputs, inputs)`, from the sample after the step. An unstable one is held."""
    rate = max(growth(plant), 1e-100)
    finite = int(min(samples, plant.delay + len(plant.a) + np.log(GROWN) / rate))
    return np.pad(
        plant.pulses(finite).cumsum(axis=0), [(0, samples - finite), (0, 0), (0, 0)], "edge"
    )


def characters(
    plant: LowOrder, inputs: Array, outputs: Array, visible: Array, samples: int
) -> list[DominantDynamics]:
    """One for each output.

    Args:
        plant: as it was fitted.
        inputs: `(inputs,)`, the range of each in the records.
        outputs: `(outputs,)`, likewise.
        visible: `(outputs,)`, the least change that each sensor surely shows.
        samples: in the records.
    """
    steps, rate, found = step_responses(plant, FOLLOWED * samples) * inputs, growth(plant), []
    for j, own in enumerate(steps.swapaxes(0, 1)):
        sizes = np.abs(own).max(axis=1)
        moved = int(np.argmax(sizes >= min(outputs[j], sizes.max() / 2)))
        i = int(np.abs(own[moved]).argmax())
        delay = int(np.argmax(sizes / 2 > max(visible[j], FAINT * sizes[moved])))
        path = np.r_[0, own[:, i]][delay:]
        if rate * min(samples, 20 * moved) > 2:
            found.append(
                DominantDynamics(i, _sign(path[moved - delay + 1]), "unstable", delay + 1, 1 / rate)
            )
        elif LEAK * np.abs(own[-1]).sum() > outputs[j] and sizes[-1] > 1.3 * sizes[len(sizes) // 3]:
            speed = np.diff(path, prepend=0)[: min(samples, 50 * moved + 2)]
            speed = speed[: max(int(np.abs(speed).argmax()), 1) + 1]  # a fitted speed may fade
            scale = max(_rise_time(speed) - 0.5, 0)
            found.append(DominantDynamics(i, _sign(speed[-1]), "integrates", delay + 1, scale))
        else:
            found.append(
                DominantDynamics(i, _sign(path[-1]), "settles", delay + 1, _rise_time(path))
            )
    return found


def _sign(value: float) -> int:
    return 1 if value > 0 else -1


def _rise_time(path: Array) -> float:
    """Of a path from zero. It is exact for a first-order lag, also below one sample."""
    left = np.maximum(1 - path / (path[-1] or 1), 1e-6)
    k = max(int(np.argmax(left < 1 - RISE)), 1)
    before, after = np.log(left[k - 1 : k + 1])
    return float(k - 1 + np.clip((before + 1) / max(before - after, 1e-9), 0, 1))


def time_to(steps: Array, distance: Array, share: float) -> int:
    """Samples until each output has gone so far the right way, or that share of all that it goes.

    `steps` are step responses, and each input steps whichever way helps.
    """
    sizes, late = np.abs(steps).sum(axis=2), np.abs(steps[-1]).sum(axis=1)
    # The way in which a fit drifts in the long run need not be the one in which the rig answers.
    far = np.argmax(
        sizes
        >= np.minimum(np.where(late > 20 * distance, 20 * distance, np.inf), sizes.max(axis=0)),
        axis=0,
    )
    ways = np.sign(steps[far, np.arange(len(far))])
    gone = np.sum(steps * ways, axis=2)
    whole = np.maximum(gone[-1], gone.max(axis=0) / 2)
    return int(np.argmax(gone >= np.minimum(distance, share * whole), axis=0).max()) + 1
