"""Loads on the gallery, against the best PID and ADRC."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import baselines
import commissioned
import document
import load_trials
import observer_window
from baselines import Adrc, Pid, Score, Trial
from ddeso_core.errors import RunError
from ddeso_core.estimation.watch import STOPS
from ddeso_ident.tuning import margins
from plant_sim.gallery import LOAD_RIGS

TARGETS = {"steps": (0.6, 1.0), "periodic": (0.15, 0.5), "sine": (0.25, np.inf)}
TITLES = {"steps": "steps", "periodic": "periodic", "sine": "cogging, on a sine"}
GAINS = 1.6, 0.6


def ours(name: str, seed: int, trial: Trial) -> Score:
    """Its error is not a number if the loop has stopped the rig."""
    loop = commissioned.loop(name, seed)
    score = baselines.with_preview(loop, LOAD_RIGS[name](seed, run=1), trial)
    last = loop.step(*(np.zeros(n) for n in (loop.model.inputs, loop.model.outputs)), trial.wanted)
    return score._replace(error=np.nan) if last.status in STOPS else score


def case(name: str, seed: int, kind: str, cache: Path | None) -> list[float]:
    """The error over the better baseline's; both travels; and with other gains."""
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
    return [own.error / better.error, own.travel, better.travel, *changed]


def trials(seeds: int, cache: Path | None) -> Iterator[str]:
    yield f"""
### Steps, periodic loads and cogging

The baseline is the better of the PID and `pyadrc`, tuned in the same way. The study has {document.counted(seeds, "seed")}.
The five steps are about {load_trials.STEP:.0%} of the input's range. The periodic load is {load_trials.WAVE:.0%} of it, has a second harmonic, and
counts after {load_trials.LEARNING} periods. The last column has ddeso's error with another gain of the rig, over its own, for the worst seed. The other verdicts are of each rig's median.
"""
    rows, texts, stopped = [], [], []
    for kind, (middle_target, worst_target) in TARGETS.items():
        names = ["LinearMotor"] if kind == "sine" else list(LOAD_RIGS)
        found = np.array([[case(name, s, kind, cache) for s in range(seeds)] for name in names])
        middle, changed = np.median(found, axis=1), np.nanmax(found[..., 3:], axis=1)
        for i, seed, k in np.argwhere(np.isnan(found[..., 3:])):
            stopped.append(f"`{names[i]}` with {TITLES[kind]}, seed {seed} and gain {GAINS[k]}")
        for name, own, each, (more, less) in zip(names, middle, found, changed, strict=True):
            travels = f"{own[1]:.1f} ({own[2]:.1f}) {next(iter(LOAD_RIGS[name].inputs.values()))}/s"
            gains = f"{more:.1f}; {less:.1f}"
            rows.append(
                [TITLES[kind], f"`{name}`", document.spread(each[:, 0].tolist()), travels, gains]
            )
        median, most, doubling = np.median(middle[:, 0]), middle[:, 0].max(), changed.max()
        worst = f"{most:.2f}" + f" ({worst_target}: {document.verdict(most <= worst_target)})" * (
            kind != "sine"
        )
        texts.append(
            [
                TITLES[kind],
                f"{median:.2f} ({middle_target}: {document.verdict(median <= middle_target)})",
                worst,
                f"{doubling:.1f} (2: {document.verdict(doubling <= 2)})",
                f"{np.nanmax(found[..., 3:] * found[..., :1]):.2f}",
            ]
        )
    header = [
        "load",
        "rig",
        "error over the baseline's",
        "travel (the baseline's)",
        "gain 1.6; 0.6",
    ]
    yield document.table(header, rows)
    header = [
        "median rig",
        "worst rig",
        "with another gain",
        "that over the baseline's at the right gain",
    ]
    yield document.table(["targets", *header], texts)
    if stopped:
        yield f"The loop stops a rig whose load is more than its input can bear. These runs were stopped, and are left out: {'; '.join(stopped)}."


def injection() -> Iterator[str]:
    found = []
    for name in LOAD_RIGS:
        model, config = commissioned.tuned(name)
        peaks = [margins.peak_sensitivity(model, k) for k in margins.law_gains(model, config)]
        injected = (commissioned.injected_sensitivity(name, w) for w in np.geomspace(0.08, 2.5, 14))
        found.append([*peaks, max(injected)])
    calm, stated, measured = (
        f"{min(each):.2f} to {max(each):.2f}" for each in zip(*found, strict=True)
    )
    yield f"""
### The margins

A sine of 4 % of the range is added to each command in turn on those true rigs, at 14 frequencies, with
`learn_loads` off. The peak sensitivity is {measured}, where commissioning states {stated}. For signals
within the sensor's noise, where calm comes before the bound, the model gives {calm}.
"""


def sensors(seeds: int) -> Iterator[str]:
    refused = set[str]()

    def ratio(name: str, behind: bool = False) -> str:
        ratios = []
        for seed in range(seeds):
            commissioned.tuned(name, seed)  # with the sensor, a refusal ends the study
            try:
                helped, blind = commissioned.with_and_without_sensor(name, seed, behind)
                ratios.append(helped / blind)
            except RunError:
                refused.add(f"`{name}` with seed {seed}")
        return document.spread(ratios)

    yield f"""
### Extra sensors

Each rig is commissioned with and without its uncontrolled output, and holds a level. With the room's
temperature, `DraughtyHeater` has {ratio("DraughtyHeater")} of the error, and with its supply's sag, `SaggingConveyor` has {ratio("SaggingConveyor")}.
With the motor's encoder, `TwoEncoderBelt` has {ratio("TwoEncoderBelt")} under steps of a load at the motor, and {ratio("TwoEncoderBelt", True)} behind the belt.
"""
    if refused:
        yield f"Without the sensor, commissioning refuses {' and '.join(sorted(refused))}."


def sections(seeds: int, cache: Path | None) -> Iterator[str]:
    yield from trials(seeds, cache)
    yield from injection()
    yield from sensors(seeds)
    yield observer_window.section()


if __name__ == "__main__":
    arguments = document.arguments(__doc__)
    document.write("results.md", sections(arguments.seeds, arguments.cache))
