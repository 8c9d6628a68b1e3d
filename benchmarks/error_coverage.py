"""Counts how often the stated errors of `identify` cover the truth. A section of actuator_study."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

import other_rigs
import resumable
from ddeso_core import identify
from ddeso_core.actuators import DeadZone
from faulty_rigs import CountedWheel
from plant_sim.gallery import ACTUATOR_RIGS, GalleryRig, by_hand

SIZED = {
    name: rig for name, rig in ACTUATOR_RIGS.items() if name not in ("CleanServo", "SoftDrive")
} | {
    "Fan": other_rigs.Fan,
    "Hoist": other_rigs.Hoist,
    "CountedWheel": CountedWheel,
}


class Size(NamedTuple):
    """One size of one defect. A size that was not found has NaN for its value and its error."""

    kind: str
    true: float
    found: float
    error: float
    """One standard error."""


def sizes(rig: GalleryRig) -> Iterator[Size]:
    """Every size that the rig has and that a report would state."""
    model = identify(by_hand.records(rig, rig.seed), rig.sample_time)
    chain, errors = model.actuator[0], model.actuator_error[0]
    for i, edges in enumerate(np.reshape(rig.defect.get("band", []), (-1, 2))):
        seen = 1 if DeadZone.name in model.actuator[i].parts else np.nan
        for row in zip(edges, seen * model.dead_zone[i], model.edge_error[i], strict=True):
            yield Size("edge of a band", *row)
    if "slopes" in rig.defect:
        true = rig.defect["slopes"][1] / np.mean(rig.defect["slopes"])
        yield Size("slope of a band", true, chain.band.upper_slope, errors[DeadZone.name][3])
    for key, name in (("friction", "friction"), ("play", "backlash")):
        if key in rig.defect:
            true, part = np.mean(rig.defect[key]), chain.parts.get(name)
            if part is None:
                yield Size(key, true, np.nan, np.nan)
            else:
                scale = abs(part.gain) if key == "play" else 1
                yield Size(key, true, scale * part.size, scale * errors[name][4])


def case(name: str, seed: int) -> list[tuple[float, ...]]:
    return [tuple(map(float, size[1:])) for size in sizes(SIZED[name](seed))]


def section(seeds: range) -> Iterator[str]:
    """The parts of the section."""
    found = [size for own in resumable.kept(case, [*product(SIZED, seeds)]) for size in own]
    true, value, error = np.transpose(found)
    miss = np.abs(value - true) / error
    yield f"""
### Stated errors

Of {len(miss)} edges, slopes, frictions and plays on {len(SIZED)} rigs with {len(seeds)} seeds, {np.mean(miss <= 1):.0%} lie within one stated
standard error of the truth, and {np.mean(miss <= 2):.0%} within two. Honest errors give 68% and 95%. The worst is off by
{np.nanmax(miss):.1f} errors.
"""
