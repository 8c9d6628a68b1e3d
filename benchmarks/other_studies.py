"""The results on the simulated amplifier and four-tank."""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

import rigs
from ddeso_core import UnstableTuningWarning, identify
from ddeso_tools.studies import AMPLIFIER, noise_below
from document import table, verdict

SEEDS = range(20)
DURING, AFTER = slice(320, 400), slice(600, 800)
QUIET, LOUD, LOUD_RECORD = "0.05 A", "19 dB", "0.56 A, in the record too"


@cache
def _amplifier(noise: str, name: str) -> np.ndarray:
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
## The amplifier

5 A at 400 kHz, with 0.2 of the first duty cycle lost from 0.6 to 1.0 ms; {len(SEEDS)} seeds. An offset
is the true current's mean error over the second half of the drop-off, or of the time after it, given
as median / worst. The iSPC baseline is Lazar and Verheijen's, whose fit does not enforce integral
action. The paper does not say what its 19 dB refers to. Here it is the record's RMS current while
recording, and 5 A while running; the last rows put the run's noise into the record as well. That is
more than the record's signal, and some of those models drive the current to its end stop.
"""
    rows = []
    for noise in (QUIET, LOUD, LOUD_RECORD):
        for name in AMPLIFIER:
            offsets = _amplifier(noise, name).T[:2]
            rows.append((noise, name, *(f"{np.median(x):.3f} / {x.max():.3f}" for x in offsets)))
    yield table(["noise", "controller", "offset in the drop-off, A", "offset after it, A"], rows)
    during, after, reading, later = _amplifier(QUIET, "with observer").T
    yield f"""
With the observer at 0.05 A, the targets of 0.04 A in the drop-off and 0.02 A after it are
{verdict(during.max() < 0.04 and after.max() < 0.02)}. d̂1 − d̂2 reads the −0.2 as
{np.median(reading):.3f} in the median; the target of 20 % is
{verdict(abs(np.median(reading) / -0.2 - 1) < 0.2)}. Single seeds lie between {reading.min():.2f} and
{reading.max():.2f}, because a record of 427 samples near 0 A says little about the gain at 5 A. Taken
against the reading after the drop-off, they lie between {(reading - later).min():.2f} and
{(reading - later).max():.2f}.
"""


def claims() -> Iterator[tuple[str, str, str]]:
    baseline, plain, observed = (np.median(_amplifier(LOUD, name)[:, 0]) for name in AMPLIFIER)
    yield (
        "On the amplifier at 19 dB, the observer reduces iSPC's offset (section VII).",
        f"The median goes from {baseline:.3f} A to {observed:.3f} A. Enforcing integral action, "
        f"with no observer, gives {plain:.3f} A.",
        "Yes, but not through the observer" if max(observed, plain) < baseline / 2 else "No",
    )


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
        met = verdict(error < 0.01) if terminal != "none" else ""
        rows.append((f"`{terminal}`", f"{radius:.3f}", f"{error:.4f}", f"{largest:.1f}", met))
    yield """
## The four-tank

The plant of Berberich, Köhler, Müller and Allgöwer (2021) has a zero at 1.06. At horizon 30 with no
terminal ingredient the loop is unstable, and only the input limits of ±10 bound it. Each figure is the worst
of five seeds, over the last 200 of 600 steps.
"""
    yield table(["terminal", "spectral radius", "error", "input", "within 0.01"], rows)
