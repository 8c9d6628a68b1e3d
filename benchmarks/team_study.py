"""Holds teams against one central controller and separate loops, and measures how they grow."""

import argparse
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import document
import resumable
import teams
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission
from ddeso_rig import load_loop
from plant_sim import gallery

KINDS, SIZE = ("MassChain", "HeatedPlate"), 6
LINKS = {"whole": {}, "lossy": {"lost": 0.2}, "late": {"late": 3}, "none": {"lost": 1}}
RATIOS = {
    "over one central controller's": ("whole", "central"),
    "over separate loops'": ("whole", "separate"),
    "20 % of the plans lost, over none": ("lossy", "whole"),
    "plans 3 samples late, over none": ("late", "whole"),
    "no plans, over separate loops'": ("none", "separate"),
}
GROWTH = [(100, False), (12, True), (SIZE, True), (SIZE, False)]


def measured(task: str, kind: str, seed: int, size: int, central: bool) -> Any:
    try:
        return errors(kind, seed) if task == "errors" else costs(kind, seed, size, central)
    except RunError as refusal:
        print(task, kind, seed, size, refusal, flush=True)
        return None


def errors(kind: str, seed: int) -> dict[str, list[float]]:
    def on_tasks(*loop: Any, **links: Any) -> list[float]:
        return [teams.error(kind, *loop, task, **links) for task in teams.TASKS]

    team, one = (commission(teams.configured(kind, SIZE, seed, c)).final for c in (False, True))
    found = {name: on_tasks(team.config, team.model, **links) for name, links in LINKS.items()}
    found["central"] = np.maximum(
        on_tasks(one.config, one.model), getattr(gallery, kind).resolution
    ).tolist()
    return found | {"separate": on_tasks(*teams.separate(kind, SIZE, seed))}


def costs(kind: str, seed: int, size: int, central: bool) -> list[float]:
    """The rig's time, and the CPU time, memory and median step of each controller."""
    began, count = time.process_time(), 1 if central else size
    result = commission(teams.configured(kind, size, seed, central))
    spent, (config, model) = time.process_time() - began, (result.final.config, result.final.model)
    tracemalloc.start()
    loop = load_loop(config, model)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    rig, manoeuvre, steps = getattr(gallery, kind)(size, seed), result.final.manoeuvre, []
    u, y = np.zeros(size), rig.read()
    for k in range(500):
        began = time.process_time()
        u = loop.step(u, y, manoeuvre.ahead(k)).u
        steps.append(time.process_time() - began)
        y = rig.step(u)
    each = np.array([spent, memory / 1e6, 1e6 * np.median(steps)]) / count
    return [result.samples * model.sample_time, *each.tolist()]


def page(seed: int, count: int) -> Iterator[str]:
    sizes = [("costs", KINDS[0], seed, *each) for each in GROWTH]
    rigs = {k: [("errors", k, seed + n, SIZE, False) for n in range(count)] for k in KINDS}
    cases = [*sizes, *(case for each in rigs.values() for case in each)]
    found = dict(zip(cases, resumable.kept(measured, cases), strict=True))
    done = {kind: [found[case] for case in each if found[case]] for kind, each in rigs.items()}
    yield f"""
### Teams

Six agents share each rig, on {document.counted(count, "seed")} from {seed}, and
{sum(map(len, done.values()))} of {count * len(KINDS)} rigs were commissioned in all three ways. Each
separate loop was commissioned while the others stood still. The central error counts as at least one
count of the encoder. Each cell has the mean ratio on steps, sines and loads.
"""
    rows = []
    for title, (ours, theirs) in RATIOS.items():
        means = (np.mean([np.divide(f[ours], f[theirs]) for f in done[k]], axis=0) for k in KINDS)
        rows.append([title, *(" / ".join(f"{x:.2f}" for x in mean) for mean in means)])
    yield document.table(["the team's error", *(f"`{kind}`" for kind in KINDS)], rows)
    yield f"For a `{KINDS[0]}` of more masses, the last three columns are of each controller."
    rows = []
    for case in sorted(sizes, key=lambda case: (case[4], case[3])):
        cells = [f"{x:.3g}" if x < 1000 else f"{x:,.0f}" for x in found[case] or ()]
        rows.append([f"{case[3]}, {'central' if case[4] else 'team'}", *(cells or ["refused"] * 4)])
    yield document.table(
        ["masses", "rig's time, s", "commissioning, CPU s", "MB", "step, µs"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=2, help="of each kind of rig")
    arguments = parser.parse_args()
    document.write("results.md", page(arguments.seed, arguments.count))
