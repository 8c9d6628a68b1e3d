"""Rigs that vary over their range, that change, and that are slow."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import yaml

import baselines
import commissioned
import document
import two_heaters
from baselines import Pid, Score, Trial
from ddeso_config import config as configs
from ddeso_ident.commissioning import commission
from document import spread
from plant_sim.gallery import RIGS, VARYING_RIGS, by_hand
from plant_sim.gallery.base import PERIOD

WAVES = {"square": "steps", "sine": "sine"}
PAYLOADS = {"LiftArm": 2.0, "Servo": 4.0}
CHANGE_AT = round(1.3 * PERIOD)
FACTORS = {"gain": (0.25, 3.0), "inertia": (0.25, 3.0)}


def best_pid(name: str, seed: int, trial: Trial, key: str, folder: Path | None) -> Score:
    """With no bound on its sensitivity. The model only sets the range of the search."""
    plant = commissioned.tuned(name, seed)[0].low_order.transfer(baselines.Z)

    def measure() -> Score:
        return baselines.best(Pid, RIGS[name], seed, trial, np.inf, plant)

    return baselines.cached(folder, f"{name} {seed} {key}", measure)


def ours(name: str, seed: int, wave: str, trial: Trial, **changes: bool) -> Score:
    loop = commissioned.loop(name, seed, wave, **changes)
    return baselines.with_preview(loop, RIGS[name](seed, run=1), trial)


def over_the_range(seeds: range, folder: Path | None) -> Iterator[str]:
    rows = []
    for name, kind in VARYING_RIGS.items():
        for wave, title in WAVES.items():
            trial = Trial(by_hand.reference(kind(), wave, 3 * PERIOD), PERIOD)
            pairs = [
                (ours(name, s, wave, trial), best_pid(name, s, trial, wave, folder)) for s in seeds
            ]
            ratios = [own.error / pid.error for own, pid in pairs]
            target = {"square": 0.5, "sine": 1.0}[wave] if name == "LiftArm" else 1.2
            own, pid = np.median(pairs, axis=0)[:, 1]
            travel = f"{own:.1f} ({pid:.1f}) {next(iter(kind.inputs.values()))}/s"
            verdict = f"{target}: {document.verdict(max(ratios) <= target)}"
            rows.append([f"`{name}`", title, spread(ratios), verdict, travel])
    yield f"""
### Over the range

Each rig is commissioned for the reference, which spans its range, and ddeso has preview. Here and with a payload, the PID has no bound
on its sensitivity. The study has {document.counted(len(seeds), "seed")}.
"""
    header = ["rig", "reference", "error over the PID's", "target", "travel (the PID's)"]
    yield document.table(header, rows)


@cache
def commissioned_heavy(name: str, seed: int, wave: str):
    rig = RIGS[name](seed)
    rig.inertia, values = PAYLOADS[name], rig.configuration(wave) | {"seed": seed}
    final = commission(configs.from_text(yaml.safe_dump(values), name), rig).final
    return final.config, final.model


def payloads(seeds: range, folder: Path | None) -> Iterator[str]:
    rows = []
    for name, factor in PAYLOADS.items():
        for wave, title in WAVES.items():
            wanted = by_hand.reference(RIGS[name](), wave, CHANGE_AT + 4 * PERIOD)
            later = Trial(wanted, CHANGE_AT + 3 * PERIOD, payload=(CHANGE_AT, factor))
            soon = later._replace(wanted=wanted[:-PERIOD], scored_from=CHANGE_AT)
            first, unfollowed, second = [], [], []
            for seed in seeds:
                pid = best_pid(name, seed, soon, f"{wave} payload", folder).error
                first.append(ours(name, seed, wave, soon).error / pid)
                unfollowed.append(ours(name, seed, wave, soon, follow_rig=False).error / pid)
                loop = configs.build_loop(*commissioned_heavy(name, seed, wave))
                heavy = later._replace(payload=(0, factor))
                knowing = baselines.with_preview(loop, RIGS[name](seed, run=1), heavy)
                second.append(ours(name, seed, wave, later).error / knowing.error)
            cells = [
                f"{spread(each)}, {document.verdict(max(each) <= target)}"
                for each, target in ((first, 1), (second, 2))
            ]
            rows.append([f"`{name}`, {factor:g} times", title, *cells, spread(unfollowed)])
    yield """
### A sudden payload

The first figure is the error in the three periods from the change on, over that of a PID which was
tuned knowing of it. Its target is 1. The second is the error in the next period, over that of a loop
which was commissioned on the heavy rig. Its target is 2.
"""
    header = ["rig", "reference", "at once", "later", "at once, with `follow_rig: false`"]
    yield document.table(header, rows)


def following(seeds: range) -> Iterator[str]:
    rows = []
    for what, factors in FACTORS.items():
        for factor in factors:
            cells = []
            for wave in WAVES:
                for ramp in (1, 6 * PERIOD):
                    found = [
                        commissioned.changed("Servo", wave, what, factor, ramp, s) for s in seeds
                    ]
                    cells.append(spread([each.error_ratio for each in found]))
            rows.append([f"{factor:g} times the {what}", *cells])
    yield """
### Other changes

`Servo` is commissioned for steps, and changes at once or over six periods. The table has its error in the fourth period after
that, over its error before. Steps take longer on a weaker or a heavier rig, whatever the controller.
"""
    header = [f"{title}, {how}" for title in WAVES.values() for how in ("sudden", "slow")]
    yield document.table(["", *header], rows)


def slow_rigs(seeds: range) -> Iterator[str]:
    rows = []
    for name in ("Heater", *list(VARYING_RIGS)[1:]):
        results = [commissioned.result(name, seed) for seed in seeds]
        scales = [each.fit.characters[0].time_scale for each in results]
        taken = [each.samples / scale for each, scale in zip(results, scales, strict=True)]
        minutes = np.median([each.samples for each in results]) * RIGS[name].sample_time / 60
        verdict = f"{max(taken):.0f}, {document.verdict(max(taken) <= 40)}"
        rows.append([f"`{name}`", f"{np.median(scales):.0f} s", f"{minutes:.0f} min", verdict])
    yield "### Slow rigs\n\nCommissioning is to take at most 40 of the rig's time scales."
    yield document.table(["rig", "time scale", "rig's time", "time scales, worst seed"], rows)
    found = []
    for seed in seeds:
        config = configs.changed(configs.from_text(two_heaters.CONFIG, "tclab"), {"seed": seed})
        for changes in ({}, {"commissioning.rig_time": 1e6}):
            own = commission(configs.changed(config, changes), two_heaters.TwoHeaters(seed))
            hours = own.samples * two_heaters.SAMPLE_TIME / 3600
            found.append((hours, two_heaters.error(own.final.model, own.final.config)))
    short, long = np.array(found[::2]), np.array(found[1::2])
    ratios = (short[:, 1] / long[:, 1]).tolist()
    yield (
        f"The two heaters of `tclab`'s own model take at most {60 * short[:, 0].max():.0f} minutes. "
        f"On steps, their error is then {spread(ratios)} of what it is after "
        f"{np.median(long[:, 0]):.0f} hours with no budget, for a target of 1.2: "
        f"{document.verdict(max(ratios) <= 1.2)}."
    )


def sections(seeds: range, folder: Path | None) -> Iterator[str]:
    yield from over_the_range(seeds, folder)
    yield from payloads(seeds, folder)
    yield from following(seeds)
    yield from slow_rigs(seeds)


if __name__ == "__main__":
    arguments = document.arguments(__doc__)
    document.write("results.md", sections(range(arguments.seeds), arguments.cache))
