"""Commissions every gallery rig and two stand-ins, for docs/results.md."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
import commissioned
import document
import domains
import pid_study
from best_pid import PERIOD, Kind, Score, best_pid, score
from ddeso_config import config as configs
from ddeso_core import Model
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import Result
from ddeso_report.page import quantity
from plant_sim.gallery import ACTUATOR_RIGS, GalleryRig, by_hand
from spawning import DDESO, standin
from uno.rig import Uno

PERIODS = 2
KINDS: dict[Kind, str] = {"sine": "sine", "square": "steps"}


class Case(NamedTuple):
    pid: Score
    ours: Score
    blind: Score
    samples: int
    backed_off: bool
    own_pid: float


def tracked(rig: GalleryRig, result: Result, kind: Kind, preview: bool) -> Score:
    model = result.final.model
    loop, u = configs.build_loop(result.final.config, model), np.full(model.inputs, rig.safe_input)
    wanted = by_hand.reference(rig, kind, (PERIODS + 1) * PERIOD + model.horizon)

    def law(k: int, y: list[float]) -> list[float]:
        nonlocal u
        rows = wanted[k + 1 : k + 1 + model.horizon] if preview else wanted[k]
        u = loop.step(u, y, rows).u
        return u.tolist()

    return score(rig, kind, law, PERIODS)


def measure(name: str, seed: int, kind: Kind, folder: Path | None) -> Case | str:
    """The figures of one commissioning, or why it failed."""
    make = ACTUATOR_RIGS[name]
    try:
        result = commissioned.result(name, seed, kind)
    except RunError as error:
        return f"- `{name}`, seed {seed}, {kind}: {error}"
    pid = baselines.cached(
        folder,
        f"unbounded {name} {seed} {kind}",
        lambda: best_pid(lambda run: make(seed, run=run), kind, PERIODS),
    )
    ours, blind = (tracked(make(seed, run=1), result, kind, preview) for preview in (True, False))
    backed_off = any(t.failure for t in result.trials if t is not result.plain)
    own_pid = pid_study.ratio(name, seed, kind, result, folder)
    return Case(Score(*pid), ours, blind, result.samples, backed_off, own_pid)


def cells(name: str, cases: list[Case]) -> list[str]:
    unit = next(iter(ACTUATOR_RIGS[name].inputs.values()))
    own, pid = (
        f"{float(f'{x:.2g}'):g}"
        for x in np.median([(c.ours.travel, c.pid.travel) for c in cases], axis=0)
    )
    ratios = [
        (case.ours.error / case.pid.error, case.blind.error / case.pid.error) for case in cases
    ]
    return [*map(document.spread, zip(*ratios, strict=True)), f"{own} ({pid}) {unit}/s"]


def gallery(seeds: int, cache: Path | None) -> Iterator[str]:
    every, rows = list[Case | str](), []
    for name in ACTUATOR_RIGS:
        rows.append([f"`{name}`"])
        for kind in KINDS:
            every += (found := [measure(name, seed, kind, cache) for seed in range(seeds)])
            cases = [case for case in found if isinstance(case, Case)]
            rows[-1] += cells(name, cases) if cases else [""] * 3
    done = [case for case in every if isinstance(case, Case)]
    samples = [case.samples for case in done]
    pids = [case.own_pid for case in done if case.own_pid < np.inf]
    yield f"""
### A sine and steps

Each rig is commissioned for a sine, and for the steps of a square wave, with {document.counted(seeds, "seed")}. The table
has its error over the best PID's, in {PERIODS} periods of 5 s. This PID has no bound on its robustness or travel.
ddeso sees the reference coming, which a PID cannot, so the columns "live" show it without that preview.
"""
    header = [part for title in KINDS.values() for part in (title, "live", "travel (the PID's)")]
    yield document.table(["rig", *header], rows)
    yield f"""
Of the {len(every)} commissionings, {len(done)} gave a tuned loop, and {sum(case.backed_off for case in done)} backed off from their first tuning.
They took {min(samples):,} to {max(samples):,} samples. Of them, {len(pids)} also wrote a PID into `tuned.yaml`. It has {np.median(pids):.2f} times the
error of one tuned on the true rig under the same bound, and {max(pids):.2f} at worst. The target of {pid_study.TARGET} is
{document.verdict(max(pids) <= pid_study.TARGET)} for those.
"""
    if failures := [case for case in every if isinstance(case, str)]:
        yield "\n".join(failures)


def through_command(config: str, folder: Path, env: dict[str, str]) -> list[str]:
    """Cells for what the command found on a board, which it drives in real time."""
    words = [*DDESO, "commission", config, "--out", str(folder / "out"), "--arm"]
    with domains.claimed() as domain:
        env = os.environ | env | {"ROS_DOMAIN_ID": domain}
        run = subprocess.run(words, env=env, capture_output=True, text=True, check=False)
    if run.returncode:
        return [run.stderr.splitlines()[-1], "", ""]
    edges = Model.load(folder / "out/model.yaml").dead_zone[0]
    patterns = r"the tuned loop +(\S+ °)", r"same weights +(\S+ °|n/a)"
    figures = [re.findall(pattern, run.stdout)[0] for pattern in patterns]
    return [f"{quantity(edges[0])} to {quantity(edges[1], 'V')}", *figures]


def boards() -> Iterator[str]:
    yield """
### On the stand-ins for hardware

`ddeso commission --arm` runs on the shipped configurations, for steps of ±0.5 rad. The Qube is a stand-in
for the vendor's library, and the Arduino runs its real firmware in an emulator. Both have simulated
motors, and miss no deadline. Errors are those of the report.
"""
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        env = standin(Path(first) / "trace.jsonl", clock="commands")
        rows = [["Qube-Servo 3", "±0.65 V", *through_command("qube3", Path(first), env)]]
        with Uno(second) as uno:
            config = str(uno.config_file())
            rows.append(["Arduino Uno", "±0.6 V", *through_command(config, Path(second), uno.env)])
    header = ["board", "true dead zone", "found", "tuned loop's error", "plain SPC's"]
    yield document.table(header, rows)


if __name__ == "__main__":
    arguments = document.arguments(__doc__)
    document.write("results.md", gallery(arguments.seeds, arguments.cache))
    document.write("results.md", boards())
