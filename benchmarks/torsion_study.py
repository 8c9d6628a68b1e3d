"""The results on the simulated torsion rig."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import document
import rigs
import stepped
from ddeso_core import files, projection
from document import table, verdict
from rigs import COUNT, DEGREE, NO_BAND, constant, run_torsion, sine, torsion

RIGS = range(8)


def demo() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([Path(sys.executable).with_name("ddeso"), "demo", "--out", out], check=True)
        figures = json.loads(Path(out, "metrics.json").read_text())
        plots = re.findall("<svg.*?</svg>", Path(out, "report.html").read_text("utf-8"), re.S)
    files.write_text(document.DOCS / "demo.svg", plots[0] + "\n")
    lower, upper = figures["dead_zone"][0]
    yield f"""
## The demo

`ddeso demo`: 60 s of a ±2° square wave through a ±0.18 V dead zone, which the records placed at
{lower:+.4f} and {upper:+.4f} V. With E the mean absolute error, the share removed is
(E_off − E) / (E_off − E_no dead zone).
"""
    rows = [
        (
            mode,
            f"{np.degrees(each['mean_absolute_error'][0]):.3f}°",
            f"{each['command_travel_per_second'][0]:.2f} V/s",
            f"{each['share_removed']:.0%}" if "share_removed" in each else "",
        )
        for mode, each in figures["comparison"].items()
    ]
    yield table(["compensation", "mean absolute error", "command travel", "share removed"], rows)


def _share(rig: dict[str, Any], model: Any, reference: Any, start: int, **faults: Any) -> float:
    cases = [(rig | faults, "off"), (rig | faults, "learned"), (rig | {"band": NO_BAND}, "off")]
    off, learned, sound = (
        run_torsion(torsion(**plant), model, reference, compensation=mode).mean_error(start)
        for plant, mode in cases
    )
    return (off - learned) / (off - sound)


def _one_rig(seed: int) -> list[float]:
    rig = rigs.varied_torsion(seed)
    sound = rig | {"band": NO_BAND}
    model, sound_model = rigs.torsion_model(seed, **rig), rigs.torsion_model(seed, **sound)
    sticking = rigs.torsion_model(seed, **rig, **rigs.STICTION)
    wider = {300: rigs.actuator(np.add(rig["band"], [-0.15, 0.1]))}
    learned, off = (
        run_torsion(torsion(**sound), sound_model, sine(1500), compensation=mode).mean_error(100)
        for mode in ("learned", "off")
    )
    rest = run_torsion(torsion(**rig), model, constant(0.05 + 0.013 * seed, 1500))
    return [
        np.abs(model.dead_zone - rig["band"]).max(),
        100 * _share(rig, model, sine(2000), 500),
        100 * _share(rig, model, rigs.square(2000), 500),
        100 * _share(rig, sticking, sine(2000), 500, **rigs.STICTION),
        100 * _share(rig, model, sine(3300), 2300, changes=wider),
        100 * abs(learned / off - 1),
        np.abs(rest.error[500:]).max() / COUNT,
        rest.travel(500) / model.sample_time,
    ]


def learned() -> Iterator[str]:
    targets = [
        ("Error of an edge, V", max, 0.015),
        ("Share removed on a 5°, 0.2 Hz sine, %", min, 90),
        ("On ±2° steps, %", min, 75),
        ("On the sine under stiction, %", min, 70),
        ("On the sine, 20 s after the band widens by 0.25 V, %", min, 85),
        ("With no dead zone, difference from plain SPC's error, %", max, 5),
        ("At rest, largest error, encoder counts", max, 1),
        ("At rest, command travel, V/s", max, 1),
    ]
    rows, columns = [], np.transpose([_one_rig(seed) for seed in RIGS])
    for (name, worst, target), values in zip(targets, columns, strict=True):
        met = worst(worst(values), target) == target
        bound = f"{'at least' if worst is min else 'at most'} {target:g}"
        rows.append((name, f"{np.median(values):.3g}", f"{worst(values):.3g}", bound, verdict(met)))
    yield f"""
## Learned compensation

{len(RIGS)} rigs, each with its own seed, springs (0.7 to 1.4 N·m/rad), discs (0.7 to 1.5 times the
inertia) and edges (0.1 to 0.4 V on either side). Errors are of the true angle, after the first 5 s.
Stiction is 0.08 V sliding and 0.12 V at breakaway, in the records too.
"""
    yield table(["", "median", "worst", "target", ""], rows)


def lost_messages() -> Iterator[str]:
    ratios, missed = [], []
    with pytest.MonkeyPatch.context() as patch, stepped.loops(patch) as loop:
        whole = loop(stepped.SINE)
        whole.run(2000)
        for seed in range(5):
            rig, random = loop(stepped.SINE), np.random.default_rng(seed)
            rig.loses = lambda _, topic, __, r=random: topic != "reference" and r.random() < 0.05
            rig.run(2000)
            ratios.append(rig.errors(200).mean() / whole.errors(200).mean())
            missed.append(rig.column("missed").mean())
    yield f"""
## Lost messages

On the real nodes, with 5 % of the measurements, estimates and commands dropped at each receiver,
{np.mean(missed):.1%} of the steps miss their command. The error on the sine is then at worst
{max(ratios):.2f} times the lossless run's, over five seeds. The target of 1.5 is
{verdict(max(ratios) <= 1.5)}. Which messages are dropped depends on the order in which DDS delivers
them, so this figure varies from run to run.
"""


def claims() -> Iterator[tuple[str, str, str]]:
    u, y = rigs.torsion_records(band=NO_BAND)[0]
    h = projection.behaviour(u, y, 15).T
    size = np.linalg.norm(np.eye(len(h)) - h @ np.linalg.pinv(h), 2)
    yield (
        "P = I − H H† isolates the mismatch (section V).",
        f"H has full row rank, so P is rounding error: its norm is {size:.0e}.",
        "No. The rows below use the [weighted form](method.md#departures-from-the-paper).",
    )

    def d_hat(seed: int, **sensor: float) -> np.ndarray:
        model = rigs.torsion_model(seed, band=NO_BAND, **sensor)
        plant = torsion(NO_BAND, load=-0.18, **sensor)
        return run_torsion(plant, model, rigs.square(1500), compensation="off").d_hat[15:] + 0.18

    exact, read = np.abs(d_hat(0, resolution=0)).max(), [d_hat(seed) for seed in RIGS]
    mean, scatter = max(abs(d.mean()) for d in read), max(d.std() for d in read)
    yield (
        "A constant mismatch is found within one window (Lemma 1).",
        f"Of −0.18 V: without noise, to {exact:.0e} V. Through the encoder, the mean is within "
        f"{mean:.0e} V and the scatter {scatter:.3f} V, at worst of {len(RIGS)} seeds.",
        "Yes" if exact < 1e-6 and mean < 0.015 and scatter < 0.08 else "No",
    )

    model = rigs.torsion_model()
    off, paper = (
        np.abs(
            run_torsion(torsion(), model, constant(200 * DEGREE, 2000), compensation=m).error[1500:]
        ).max()
        / COUNT
        for m in ("off", "paper")
    )
    yield (
        "Plain SPC keeps a steady offset in the dead zone (section VII).",
        f"On a 200° step it is slow, but settles within {off:.2f} encoder counts.",
        "No" if off < 2 else "Yes",
    )
    yield (
        "With the observer, tracking is offset-free (Theorem 2).",
        f"It settles within {paper:.2f} counts, but gains little: see `paper` in the demo above.",
        "Yes, as without it" if paper < 2 else "No",
    )
    tuning = {"terminal": "set", "input_limits": (-2, 2), "move_limit": 0.5}
    run = run_torsion(torsion(), model, constant(400 * DEGREE, 500), **tuning)
    yield (
        "The programme stays feasible (Theorem 1).",
        f"{run.controller.fallbacks} of 500 solves fail on a 400° step within ±2 V.",
        "Only with a softened terminal set",
    )
