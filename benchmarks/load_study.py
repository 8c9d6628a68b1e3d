"""Loads on the gallery, against the best PID and ADRC. Writes docs/results-loads.md."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import baselines
import commissioned
import document
import load_trials
import observer_window
from baselines import Adrc, Pid, Score, Trial
from ddeso_ident.tuning import margins
from plant_sim.gallery import LOAD_RIGS

TARGETS = {"steps": (0.6, 1.0), "periodic": (0.15, 0.5), "sine": (0.25, np.inf)}
TITLES = {
    "steps": "Steps of the load",
    "periodic": "A periodic load",
    "sine": "A sine through cogging",
}
GAINS = 1.6, 0.6


def ours(name: str, seed: int, trial: Trial) -> Score:
    return baselines.with_preview(
        commissioned.loop(name, seed), LOAD_RIGS[name](seed, run=1), trial
    )


def case(name: str, seed: int, kind: str, cache: Path | None) -> list[float]:
    """The error over the PID's, the ADRC's and the better's; both travels; and with other gains."""
    make = LOAD_RIGS[name]
    trial = getattr(load_trials, kind)(make(seed))
    others = [
        baselines.cached(
            cache,
            f"{name} {seed} {kind} {family.__name__}",
            lambda family=family: baselines.best(family, make, seed, trial),
        )
        for family in (Pid, Adrc)
    ]
    own, better = ours(name, seed, trial), min(others)
    changed = [ours(name, seed, trial._replace(gain=gain)).error / own.error for gain in GAINS]
    ratios = [own.error / other.error for other in (*others, better)]
    return [*ratios, own.travel, better.travel, *changed]


def trial_section(kind: str, seeds: int, cache: Path | None) -> Iterator[str]:
    names = ["LinearMotor"] if kind == "sine" else list(LOAD_RIGS)
    found = np.array([[case(name, seed, kind, cache) for seed in range(seeds)] for name in names])
    middle, worst, rows = np.median(found, axis=1), found.max(axis=1), []
    for name, own, most in zip(names, middle, worst, strict=True):
        unit = next(iter(LOAD_RIGS[name].inputs.values()))
        travels = f"{own[3]:.1f} ({own[4]:.1f}) {unit}/s"
        ratios = f"{own[0]:.2f}", f"{own[1]:.2f}", f"{own[2]:.2f} / {most[2]:.2f}"
        rows.append([f"`{name}`", *ratios, travels, f"{own[5]:.1f}; {own[6]:.1f}"])
    header = [
        "rig",
        "PID",
        "ADRC",
        "the better: median / worst seed",
        "travel (the better's)",
        "gain 1.6; 0.6",
    ]
    yield f"## {TITLES[kind]}\n\n{document.table(header, rows)}"
    median, most, targets = np.median(middle[:, 2]), middle[:, 2].max(), TARGETS[kind]
    text = f"The median is {median:.2f}, for a target of {targets[0]}: {document.verdict(median <= targets[0])}."
    if kind != "sine":
        text += f" The worst rig has {most:.2f}, for {targets[1]}: {document.verdict(most <= targets[1])}."
    doubling, beside = middle[:, 5:].max(), (middle[:, 5:] * middle[:, 2:3]).max()
    yield (
        f"{text} Another gain multiplies the error by at most {doubling:.1f}, for a target of 2: "
        f"{document.verdict(doubling <= 2)}. It is then at most {beside:.2f} of the baseline's "
        "error at the right gain."
    )


def injection() -> Iterator[str]:
    yield """
## The margins, by sine injection

A sine of 4 % of the range is added to each command in turn on the true rig, at 14 frequencies, with
`learn_loads` off, since the loop would learn it away. The last column is for signals within the
sensor's noise, where calm comes before the bound.
"""
    rows = []
    for name in LOAD_RIGS:
        model, config = commissioned.tuned(name)
        calm, brisk = (margins.peak_sensitivity(model, k) for k in margins.law_gains(model, config))
        measured = max(
            commissioned.injected_sensitivity(name, w) for w in np.geomspace(0.08, 2.5, 14)
        )
        rows.append([f"`{name}`", f"{brisk:.2f}", f"{measured:.2f}", f"{calm:.2f}"])
    yield document.table(["rig", "stated peak", "measured", "within the noise"], rows)


def page(seeds: int, cache: Path | None) -> Iterator[str]:
    yield f"""
# Results on loads

`benchmarks/load_study.py` writes this page. Each simulated rig of the [gallery](gallery.md) is
commissioned from its least configuration, with {document.counted(seeds, "seed")}. The baselines are a PID and `pyadrc`.
An optimiser tunes each on the true rig for that very trial, with a peak sensitivity of at most 2.

Errors are mean absolute errors of the true output. The tables give ddeso's over each baseline's,
and then with another gain of the rig over its own, as medians over the seeds. Travel is how far the
command moves in a second. The five steps are about {load_trials.STEP:.0%} of the input's range. The periodic load is
{load_trials.WAVE:.0%} of it, has a second harmonic, and counts after {load_trials.LEARNING} periods of {load_trials.LOAD_PERIOD} samples.
"""
    for kind in TARGETS:
        yield from trial_section(kind, seeds, cache)
    yield from injection()
    yield observer_window.section()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the baselines' figures")
    arguments = parser.parse_args()
    document.write("results-loads.md", page(arguments.seeds, arguments.cache))
