"""Rigs that vary over their range, and rigs that change."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import baselines
import commissioned
import document
import resumable
from baselines import Pid, Score, Trial
from plant_sim.gallery import RIGS, VARYING_RIGS, by_hand
from plant_sim.gallery.base import PERIOD

WAVES = {"square": "steps", "sine": "sine"}
PAYLOADS = {"LiftArm": 2.0, "Servo": 4.0}
CHANGE_AT = round(1.3 * PERIOD)


def best_pid(name: str, seed: int, trial: Trial, key: str) -> Score:
    """With no bound on its sensitivity. The model only sets the range of the search."""
    plant = commissioned.tuned(name, seed)[0].low_order.transfer(baselines.Z)

    def measure() -> Score:
        return baselines.best(Pid, RIGS[name], seed, trial, np.inf, plant)

    return baselines.cached(f"{name} {seed} {key}", measure)


def case(name: str, payload: float, wave: str, seed: int) -> list[float]:
    """The error over the PID's, with and without `follow_rig`."""
    rig = RIGS[name]()
    trial = Trial(by_hand.reference(rig, wave, 3 * PERIOD), PERIOD)
    if payload != 1:
        wanted = by_hand.reference(rig, wave, CHANGE_AT + 3 * PERIOD)
        trial = Trial(wanted, CHANGE_AT, payload=(CHANGE_AT, payload))
    pid = best_pid(name, seed, trial, f"{wave} {payload}").error
    loops = (commissioned.loop(name, seed, wave, follow_rig=on) for on in (True, False))
    return [baselines.with_preview(o, RIGS[name](seed, run=1), trial).error / pid for o in loops]


def section(seeds: int) -> Iterator[str]:
    rigs = [*((name, 1.0) for name in VARYING_RIGS), *PAYLOADS.items()]
    cases = [(*rig, wave, seed) for rig, wave, seed in product(rigs, WAVES, range(seeds))]
    found, rows = np.reshape(resumable.kept(case, cases), (len(rigs), len(WAVES), seeds, 2)), []
    for (name, payload), own in zip(rigs, found, strict=True):
        cells = [document.spread(each[:, 0].tolist()) for each in own]
        if payload != 1:
            cells = [f"{a} ({np.median(b[:, 1]):.3g})" for a, b in zip(cells, own, strict=True)]
        rows.append([f"`{name}`" + f", {payload:g} times as heavy" * (payload != 1), *cells])
    yield f"""
## Changing rigs

The first rigs vary over the range that the reference spans. The last two suddenly get a payload, and are scored
for three periods from then on; in brackets is the same with `follow_rig: false`. Errors are over that of a PID with no
bound on its sensitivity, which was tuned knowing of the payload. ddeso has preview. The study has {document.counted(seeds, "seed")}.
"""
    yield document.table(["rig", *WAVES.values()], rows)


if __name__ == "__main__":
    document.write("results.md", section(document.arguments(__doc__).seeds))
