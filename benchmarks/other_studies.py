"""The results on the simulated amplifier and four-tank."""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

import rigs
from ddeso_core import UnstableTuningWarning, identify
from ddeso_tools.studies import AMPLIFIER, noise_below
from document import table

SEEDS = range(20)
DURING, AFTER = slice(320, 400), slice(600, 800)
QUIET, LOUD, LOUD_RECORD = "0.05 A", "19 dB", "0.56 A, in the record too"


@cache
def amplifier_runs(noise: str, name: str) -> np.ndarray:
    """By seed: the offset during and after the drop-off, and d̂1 - d̂2 likewise."""
    (predictor, mode), rows = AMPLIFIER[name], []
    in_run = 0.05 if noise == QUIET else noise_below(5)
    for seed in SEEDS:
        u = rigs.binary(seed, 427, (0, 0.8), hold=1, inputs=2)
        clean = rigs.record(rigs.amplifier(noise=0), u)[1]
        data = rigs.record(
            rigs.amplifier(seed, 0, noise_below(clean) if noise == LOUD else in_run), u
        )
        model = identify([data], 2.5e-6, 12, 15, 12, predictor=predictor)
        plant, tuning = rigs.amplifier(100 + seed, 0.2, in_run), rigs.AMPLIFIER_TUNING
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnstableTuningWarning)
            run = rigs.run(plant, model, rigs.constant(5, 800), compensation=mode, **tuning)
        offsets = [abs(run.error[part].mean()) for part in (DURING, AFTER)]
        rows.append(
            [*offsets, *(run.d_hat[part].mean(axis=0) @ [1, -1] for part in (DURING, AFTER))]
        )
    return np.array(rows)


def amplifier() -> Iterator[str]:
    yield f"""
### The amplifier

A power amplifier at 400 kHz holds 5 A, and loses 0.2 of its first stage's duty cycle for a while. An offset
is the true current's mean error in the second half of that drop-off, or of the time after it, for the median
and the worst of {len(SEEDS)} seeds. All controllers have the same weights. The iSPC of Lazar and Verheijen does not
enforce integral action. Offset-free SPC is ddeso's `off`, and the last controller adds the paper's observer.

The paper gives its noise as 19 dB, but not of what. Here it is relative to the record's RMS current while
recording, and to 5 A while running. The last rows put that larger noise into the record too. An offset of
many amperes means that the current ran to its limit.
"""
    rows = []
    for noise in (QUIET, LOUD, LOUD_RECORD):
        for name in AMPLIFIER:
            offsets = amplifier_runs(noise, name).T[:2]
            rows.append((noise, name, *(f"{np.median(x):.3f} / {x.max():.3f}" for x in offsets)))
    yield table(["noise", "controller", "offset in the drop-off, A", "offset after it, A"], rows)
    reading, later = amplifier_runs(QUIET, "with observer").T[2:]
    yield f"""
With one output, the observer sees only the difference of the two inputs' mismatches, which is −0.2. With 0.05 A
of noise it reads {reading.min():.2f} to {reading.max():.2f}, because a short record near 0 A says little about the gain at 5 A.
Less the reading after the drop-off, that is {(reading - later).min():.2f} to {(reading - later).max():.2f}.
"""


def four_tank() -> Iterator[str]:
    rows, wanted = [], rigs.constant([0.65, 0.77], 600)
    for terminal in ("none", "cost", "set"):
        tuning = {"output_weight": 3, "move_weight": 0.01, "input_limits": (-10, 10)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnstableTuningWarning)
            runs = [
                rigs.run(
                    rigs.four_tank(seed + 9),
                    rigs.four_tank_model(seed),
                    wanted,
                    **tuning,
                    terminal=terminal,
                )
                for seed in range(5)
            ]
        radius = max(run.controller.spectral_radius for run in runs)
        error = max(np.abs(run.error[-200:]).max() for run in runs)
        largest = max(np.abs(run.u[-200:]).max() for run in runs)
        rows.append((f"`{terminal}`", f"{radius:.3f}", f"{error:.4f}", f"{largest:.1f}"))
    yield """
### The four-tank

The plant of Berberich, Köhler, Müller and Allgöwer (2021) has an unstable zero, so a horizon of 30 steps needs the
setting `terminal`. The loop is stable if the spectral radius is below 1. Each figure is the worst of five
seeds, over the last 200 of 600 steps.
"""
    yield table(["`terminal`", "spectral radius", "largest error", "largest input"], rows)
