"""The results on the simulated torsion rig."""

import json
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest

import document
import resumable
import rigs
import stepped
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.trajectory import trajectory
from ddeso_core import Controller, Model, Observer, UnstableTuningWarning, files
from ddeso_core.errors import RunError
from ddeso_rig.rig import Rig
from ddeso_tools.studies import RETUNED, TORSION
from document import table
from rigs import COUNT, DEGREE, NO_BAND, constant, run_torsion, sine, torsion

RIGS = range(8)
MOVE_WEIGHTS = [float(f"{weight:.2g}") for weight in np.logspace(2, 6, 17)]
TERMINALS = ("none", "cost")
MODES = {
    "off": "Plain SPC (`off`)",
    "paper": "The paper's observer (`paper`)",
    "learned": "The learned actuator (`learned`)",
    "no dead zone": "Plain SPC on a rig with no dead zone",
}


class Trial(NamedTuple):
    """One tuning on the demo's run: its mean absolute error in degrees, and its travel in V/s."""

    error: float
    travel: float
    move_weight: float
    terminal: str

    def cells(self) -> tuple[str, str, str]:
        tuning = f"{self.move_weight:,.0f}" + (", terminal cost" if self.terminal == "cost" else "")
        return f"{self.error:.3f}°", f"{self.travel:.2f} V/s", tuning


def _trial(model: Model, mode: str, move_weight: float, terminal: str) -> Trial:
    """The demo's run without ROS, under the same guard. A run that is stopped scores infinity."""
    tuning = {"controller.move_weight": move_weight, "controller.terminal": terminal}
    config = configs.changed(configs.load("torsion"), TORSION[mode] | tuning)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)
        controller = Controller(model, **assembly.controller_arguments(config))
    observer = None if controller.compensation == "off" else Observer(model)
    steps = config.steps(config.duration)
    wanted = trajectory(config, 1, steps + 2 * model.horizon)
    try:
        with Rig(config) as rig:
            loop = rig.control(observer, controller, lambda s: wanted[s.elapsed :][: model.horizon])
            y, u = np.transpose([(s.y[0], s.u_applied[0]) for s in loop if s.elapsed][:steps])
    except RunError:
        return Trial(np.inf, np.inf, move_weight, terminal)
    error = np.abs(y - wanted[:steps, 0]).mean() / DEGREE
    return Trial(error, np.abs(np.diff(u)).sum() / config.duration, move_weight, terminal)


def _best_tunings(model: Model) -> Iterator[str]:
    grid = list(product(MOVE_WEIGHTS, TERMINALS))
    trials = {mode: [_trial(model, mode, *tuning) for tuning in grid] for mode in MODES}
    best = {mode: min(each) for mode, each in trials.items()}
    for mode, tuning in RETUNED.items():
        if _trial(model, mode, **tuning).error > 1.05 * best[mode].error:
            raise SystemExit(f"The demo understates `{mode}`. Give studies.RETUNED {best[mode]}.")
    yield f"""
One tuning for all is not fair to the baselines. So each mode was also given the best of {len(MOVE_WEIGHTS)} move weights,
with and without the terminal cost.
"""
    rows = [(MODES[mode], *trial.cells()) for mode, trial in best.items()]
    yield table(
        ["At its best tuning", "mean absolute error", "command travel", "move weight"], rows
    )
    rival, mode = min((best[mode], mode) for mode in RETUNED)
    calm = [trial for trial in trials["learned"] if trial.travel <= rival.travel]
    calmest = min(calm) if calm else min(trials["learned"], key=lambda trial: trial.travel)
    yield f"""
At its best, `learned` has {best["learned"].error / rival.error:.2f} times the error of the better
baseline, `{mode}`, and {best["learned"].travel / rival.travel:.1f} times its command travel. Jumping
across the dead zone is itself travel. {"Held to that baseline's travel" if calm else "No tuning of `learned` travels as little as that baseline. At its calmest"},
`learned` reaches {calmest.error:.3f}° at {calmest.travel:.2f} V/s.
"""


def demo() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([Path(sys.executable).with_name("ddeso"), "demo", "--out", out], check=True)
        figures = json.loads(Path(out, "metrics.json").read_text())
        plots = re.findall("<svg.*?</svg>", Path(out, "report.html").read_text("utf-8"), re.S)
        model = Model.load(Path(out, "model.yaml"))
    files.write_text(document.DOCS / "demo.svg", plots[0] + "\n")
    lower, upper = figures["dead_zone"][0]
    yield f"""
### The demo

In `ddeso demo`, a motor turns a disc through two springs, and the disc follows a square wave of ±2°. The
motor ignores commands within ±0.18 V, and ddeso placed those edges at −{-lower:.4f} and +{upper:.4f} V.
Errors are of the measured angle. The share removed is the part of the dead zone's added error that a
[mode](glossary.md#compensation) takes away.
"""
    rows = [
        (
            MODES[mode],
            f"{np.degrees(each['mean_absolute_error'][0]):.3f}°",
            f"{each['command_travel_per_second'][0]:.2f} V/s",
            f"{100 * each['share_removed']:.0f} %" if "share_removed" in each else "",
        )
        for mode, each in figures["comparison"].items()
    ]
    header = ["At the shipped tuning", "mean absolute error", "command travel", "share removed"]
    yield table(header, rows)
    yield from _best_tunings(model)


def _error(rig: dict[str, Any], model: Model, reference: Any, start: int, **tuning: Any) -> float:
    return run_torsion(torsion(**rig), model, reference, **tuning).mean_error(start)


def _share(rig: dict[str, Any], model: Model, reference: Any, start: int, **faults: Any) -> float:
    cases = [(rig | faults, "off"), (rig | faults, "learned"), (rig | {"band": NO_BAND}, "off")]
    off, learned, sound = (_error(r, model, reference, start, compensation=m) for r, m in cases)
    return 100 * (off - learned) / (off - sound)


def _against_best(rig: dict[str, Any], model: Model, reference: Any) -> float:
    """The error of `learned` at the shipped tuning, over that of the best retuned baseline."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)
        errors = [
            _error(rig, model, reference, 500, compensation=mode, move_weight=weight)
            for mode, weight in product(RETUNED, MOVE_WEIGHTS[::2])
        ]
    return _error(rig, model, reference, 500) / min(errors)


def _one_rig(seed: int) -> dict[str, float]:
    rig = rigs.varied_torsion(seed)
    sound = rig | {"band": NO_BAND}
    model, sound_model = rigs.torsion_model(seed, **rig), rigs.torsion_model(seed, **sound)
    sticking = rigs.torsion_model(seed, **rig, **rigs.STICTION)
    wider = {300: rigs.actuator(np.add(rig["band"], [-0.15, 0.1]))}
    learned, off = (
        _error(sound, sound_model, sine(1500), 100, compensation=m) for m in ("learned", "off")
    )
    rest = run_torsion(torsion(**rig), model, constant(0.05 + 0.013 * seed, 1500))
    wave, steps = sine(2000), rigs.square(2000)
    return {
        "Error of the dead zone's edges, mV": 1e3 * np.abs(model.dead_zone - rig["band"]).max(),
        "Share removed on a sine of 5° at 0.2 Hz, %": _share(rig, model, wave, 500),
        "Share removed on steps of ±2°, %": _share(rig, model, steps, 500),
        "Share removed on the sine with friction as well, %": _share(
            rig, sticking, wave, 500, **rigs.STICTION
        ),
        "Share removed on the sine, 20 s after the dead zone widens by 0.25 V, %": _share(
            rig, model, sine(3300), 2300, changes=wider
        ),
        "Error on the sine, over the retuned baseline's": _against_best(rig, model, wave),
        "Error on the steps, over the retuned baseline's": _against_best(rig, model, steps),
        "On a rig with no dead zone, difference from plain SPC's error, %": 100
        * abs(learned / off - 1),
        "Largest error at rest, encoder counts": np.abs(rest.error[500:]).max() / COUNT,
        "Command travel at rest, V/s": rest.travel(500) / model.sample_time,
    }


def learned() -> Iterator[str]:
    measured, rows = resumable.kept(_one_rig, [(seed,) for seed in RIGS]), []
    for name in measured[0]:
        values = [each[name] for each in measured]
        worst = min(values) if name.startswith("Share") else max(values)
        rows.append((name, f"{np.median(values):.3g}", f"{worst:.3g}"))
    yield f"""
### Other torsion rigs

`learned` ran at the shipped tuning on {len(RIGS)} rigs with other springs, discs and dead zones. The retuned baseline
is the best of `off` and `paper` at {len(MOVE_WEIGHTS[::2])} move weights. The friction takes 0.08 V while sliding, and 0.12 V at
breakaway.
"""
    yield table(["Figure", "median rig", "worst rig"], rows)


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
### Lost messages

The real ROS nodes followed a sine on the torsion rig, while each lost 5 % of the messages sent to it.
Then {100 * np.mean(missed):.1f} % of the steps had no command in time. In the worst of five runs, the error was {max(ratios):.2f} times
that with no losses.
"""
