"""The paper's claims. Each function takes what was measured, and gives a row with its verdict."""

from collections.abc import Iterator

import numpy as np

import rigs
from ddeso_core.estimation import projection
from ddeso_tools.studies import AMPLIFIER
from document import table
from other_studies import LOUD, amplifier_runs
from rigs import COUNT, DEGREE, NO_BAND, constant, run_torsion, torsion
from torsion_study import RIGS

Row = tuple[str, str, str]
LOAD = -0.18  # V
ROUNDING = 1e-6
SETTLED = 2  # encoder counts; an error below this is no offset
CLEARLY = 0.9  # an offset is smaller if it is below this share of the other


def projector(rank: int, rows: int, norm: float) -> Row:
    return (
        "The projector P = I − H H† isolates the mismatch (section V).",
        f"From records read through the encoder, H has rank {rank} and {rows} rows. The norm of P "
        f"is {norm:.0e}.",
        "No. P is zero but for rounding, so it isolates nothing."
        if norm < ROUNDING
        else "Not refuted, as P is not zero.",
    )


def one_window(exact: float, mean: float, scatter: float) -> Row:
    return (
        "A constant mismatch is found within one window (Lemma 1).",
        f"Without noise, a mismatch of −{-LOAD:g} V is found to {exact:.0e} V. Through the encoder, "
        f"the estimate's mean is off by {mean:.0e} V and its standard deviation is {scatter:.3f} V, "
        f"for the worst of {len(RIGS)} seeds.",
        "Yes" if exact < ROUNDING else "No",
    )


def steady_offset(off: float) -> Row:
    return (
        "Plain SPC keeps a steady offset in the dead zone (section VII).",
        f"From 15 to 20 s after a step of 200°, its largest error is {off:.2f} encoder counts.",
        "No" if off < SETTLED else "Yes",
    )


def offset_free(paper: float, off: float) -> Row:
    return (
        "With the observer, tracking is offset-free (Theorem 2).",
        f"After the same step, its largest error is {paper:.2f} counts.",
        "No" if paper >= SETTLED else "Yes, but so it is without" if off < SETTLED else "Yes",
    )


def feasible(failed: int, solves: int) -> Row:
    return (
        "The optimisation always has a solution (Theorem 1).",
        f"On a step of 400° within ±2 V, {failed} of {solves} solves fail. ddeso's terminal set "
        "is soft, and the paper's hard one was not run.",
        "No" if failed else "Yes, with the soft set",
    )


def amplifier_offset(baseline: float, plain: float, observed: float) -> Row:
    helps = "Yes" if observed < CLEARLY * plain else "Yes, but integral action alone does as well"
    return (
        "On the amplifier at 19 dB, the observer reduces the offset of iSPC (section VII).",
        f"The median offset is {baseline:.3f} A for iSPC and {observed:.3f} A with the observer. "
        f"With integral action and no observer it is {plain:.3f} A.",
        helps if observed < CLEARLY * baseline else "No",
    )


def _estimate_errors(seed: int, **sensor: float) -> np.ndarray:
    model = rigs.torsion_model(seed, band=NO_BAND, **sensor)
    plant = torsion(NO_BAND, load=LOAD, **sensor)
    return run_torsion(plant, model, rigs.square(1500), compensation="off").d_hat[15:] - LOAD


def _rows() -> Iterator[Row]:
    h = projection.behaviour(*rigs.torsion_records(band=NO_BAND)[0], 15).T
    norm = np.linalg.norm(np.eye(len(h)) - h @ np.linalg.pinv(h), 2)
    yield projector(np.linalg.matrix_rank(h), len(h), norm)

    exact, read = _estimate_errors(0, resolution=0), [_estimate_errors(seed) for seed in RIGS]
    mean, scatter = max(abs(d.mean()) for d in read), max(d.std() for d in read)
    yield one_window(np.abs(exact).max(), mean, scatter)

    model, step = rigs.torsion_model(), constant(200 * DEGREE, 2000)
    off, paper = (
        np.abs(run_torsion(torsion(), model, step, compensation=mode).error[1500:]).max() / COUNT
        for mode in ("off", "paper")
    )
    yield steady_offset(off)
    yield offset_free(paper, off)

    tuning = {"terminal": "set", "input_limits": (-2, 2), "move_limit": 0.5}
    run = run_torsion(torsion(), model, constant(400 * DEGREE, 500), **tuning)
    yield feasible(run.controller.fallbacks, len(run.u))
    yield amplifier_offset(*(np.median(amplifier_runs(LOUD, name)[:, 0]) for name in AMPLIFIER))


def section() -> Iterator[str]:
    yield f"""
### The paper's claims

The first row tests the observer as it is printed, and the others use its
[weighted form](method.md#departures-from-the-paper). An error below {SETTLED} encoder counts is no offset, and an offset is reduced
if it falls by {100 * (1 - CLEARLY):.0f} %. All rows but the last are of the demo's rig. The paper does not say what its 19 dB are of; here it is the RMS current.
"""
    yield table(["Claim", "What was measured", "Reproduced?"], _rows())
