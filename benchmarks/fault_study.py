"""Faults and mere troubles on every gallery rig."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

import document
from commissioned import Run, loop, run
from ddeso_core.estimation.observer import SWITCHES
from faulty_rigs import FAULTS, failing
from plant_sim.gallery import RIGS, SENSOR_RIGS, GalleryRig, by_hand

NAMES = [name for name in RIGS if name not in SENSOR_RIGS]
AT, SAMPLES, HARM = 235, 3000, 1.1
TROUBLES: dict[str, dict[str, Any]] = {
    "steps of the load": {"load": lambda k: 0.1 * (0, -1, 0.6)[k // 337 % 3]},
    "a periodic load": {"load": lambda k: 0.02 * np.sin(k / 8)},
    "a third less gain": {"gain": 0.67},
    "a third more gain": {"gain": 1.33},
    "6 % of commands dropped": {"dropped": 0.06},
}


def time_to_stop(name: str, seed: int, fault: str) -> float:
    """In seconds; infinity if it goes on."""
    rig = failing(RIGS[name], fault, AT)(seed, run=1)
    lost_at = run(loop(name, seed), rig, by_hand.reference(rig, "square", 1000)).lost_at
    return np.inf if lost_at is None else (lost_at - AT) * rig.sample_time


def stops(seeds: int) -> Iterator[str]:
    cases = [(name, seed) for name in NAMES for seed in range(seeds)]
    times = np.array([[time_to_stop(*case, fault) for fault in FAULTS] for case in cases])
    slow, rows = np.array([RIGS[name].sample_time >= 1 for name, _ in cases]), []
    for fault, own in zip(FAULTS, times.T, strict=True):
        going = sorted(
            {f"`{name}`" for (name, _), t in zip(cases, own, strict=True) if t == np.inf}
        )
        parts = (own[part & (own < np.inf)].tolist() for part in (~slow, slow))
        rows.append([fault, *map(document.spread, parts), ", ".join(going) or "none"])
    yield f"""
### Time to stop

On {len(NAMES)} rigs with {document.counted(seeds, "seed")}, the last sensor or the whole drive fails as a step begins. The guard's
output limits are left out. Times are in seconds, for the median and the worst rig.
"""
    yield document.table(
        ["fault", "motors", "heaters and tanks", "not stopped in 765 samples"], rows
    )


def mixed(rig: GalleryRig) -> np.ndarray:
    return np.vstack([by_hand.reference(rig, kind, SAMPLES // 2) for kind in ("sine", "square")])


def troubled(name: str, seed: int, trouble: str, **changes: bool) -> Run:
    rig = RIGS[name](seed, run=1)
    return run(loop(name, seed, **changes), rig, mixed(rig), **TROUBLES[trouble])


def out_of_reach(name: str, seed: int, gain: float) -> Run:
    """A rig that leaves its output limits on the way is the guard's to stop."""
    rig = RIGS[name](seed, run=1)
    far = 100 * rig.output_limits[1]
    done = run(loop(name, seed), rig, np.full((600, len(rig.outputs)), far), gain=gain)
    strayed = (done.errors + far > rig.output_limits[1]).any()
    return done._replace(lost_at=None) if strayed else done


def troubles(seeds: int) -> Iterator[str]:
    yield f"""
### False stops, and whether learning does harm

Each run has {SAMPLES:,} samples of a sine and steps. The ratios are its error and travel over those with one
of the observer's switches off, on the worst rig. Their target is {HARM}, and bold ones miss it.
"""
    cases, rows = [(name, seed) for name in NAMES for seed in range(seeds)], []
    for trouble in TROUBLES:
        runs, cells = [troubled(*case, trouble) for case in cases], []
        for switch in SWITCHES:
            others = [troubled(*case, trouble, **{switch: False}) for case in cases]
            ratios = np.array(
                [
                    (a.error() / b.error(), a.travel() / b.travel())
                    for a, b in zip(runs, others, strict=True)
                ]
            )
            who = f" (`{cases[ratios.max(axis=1).argmax()][0]}`)" * bool(ratios.max() > HARM)
            shown = (f"{x:.2f}" if x <= HARM else f"**{x:.2f}**" for x in ratios.max(axis=0))
            cells.append("; ".join(shown) + who)
        rows.append([trouble, _stopped(cases, runs), *cells])
    cases = [case for case in cases for _ in range(2)]
    runs = [out_of_reach(*case, (0.67, 1.33)[k % 2]) for k, case in enumerate(cases)]
    rows.append(["a reference out of reach, with both gains", _stopped(cases, runs), "", "", ""])
    header = ["trouble", "false stops", *(f"`{switch}`" for switch in SWITCHES)]
    yield document.table(header, rows)


def _stopped(cases: list[tuple[str, int]], runs: list[Run]) -> str:
    names = [name for (name, _), each in zip(cases, runs, strict=True) if each.lost_at is not None]
    return f"{len(names)} of {len(runs)}" + "".join(f", `{name}`" for name in sorted(set(names)))


if __name__ == "__main__":
    count = document.arguments(__doc__).seeds
    document.write("results.md", chain(stops(count), troubles(count)))
