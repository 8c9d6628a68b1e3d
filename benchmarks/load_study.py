"""Loads on the gallery, against the best PID and ADRC."""

from collections.abc import Iterator

import numpy as np

import baselines
import commissioned
import document
import load_trials
import observer_window
import resumable
from baselines import Adrc, Pid, Score, Trial
from ddeso_core.errors import RunError
from ddeso_core.estimation.watch import STOPS
from ddeso_ident.tuning import margins
from plant_sim.gallery import LOAD_RIGS, RIGS

TITLES = {"steps": "steps", "periodic": "periodic", "sine": "cogging, on a sine"}
GAINS = 1.6, 0.6


def ours(name: str, seed: int, trial: Trial) -> Score:
    """Its error is not a number if the loop has stopped the rig."""
    loop = commissioned.loop(name, seed)
    score = baselines.with_preview(loop, RIGS[name](seed, run=1), trial)
    last = loop.step(*(np.zeros(n) for n in (loop.model.inputs, loop.model.outputs)), trial.wanted)
    return score._replace(error=np.nan) if last.status in STOPS else score


def case(name: str, seed: int, kind: str) -> list[float]:
    """The error over the better baseline's; both travels; and with other gains."""
    make = RIGS[name]
    trial = getattr(load_trials, kind)(make(seed))
    others = [
        baselines.cached(
            f"{name} {seed} {kind} {family.__name__}",
            lambda family=family: baselines.best(family, make, seed, trial),
        )
        for family in (Pid, Adrc)
    ]
    own, better = ours(name, seed, trial), min(others)
    changed = [ours(name, seed, trial._replace(gain=gain)).error / own.error for gain in GAINS]
    return [own.error / better.error, own.travel, better.travel, *changed]


def trials(seeds: int) -> Iterator[str]:
    yield f"""
### Steps, periodic loads and cogging

The baseline is the better of the PID and `pyadrc`, tuned in the same way, with {document.counted(seeds, "seed")}.
The five steps are about {load_trials.STEP:.0%} of the input's range. The periodic load is {load_trials.WAVE:.0%} of it, has a second harmonic, and
counts after {load_trials.LEARNING} periods. Other gains are 1.6 and 0.6 times the rig's, and count against ddeso's own error.
"""
    pairs = [(name, kind) for kind in ("steps", "periodic") for name in LOAD_RIGS]
    pairs += [("Gear", "periodic"), ("LinearMotor", "sine")]
    cases = [(name, seed, kind) for name, kind in pairs for seed in range(seeds)]
    found, rows = np.reshape(resumable.kept(case, cases), (len(pairs), seeds, -1)), []
    for (name, kind), each in zip(pairs, found, strict=True):
        own, unit = np.median(each, axis=0), next(iter(RIGS[name].inputs.values()))
        gains = "; ".join(f"{x:.1f}".replace("nan", "stopped") for x in each[:, 3:].max(axis=0))
        travels = f"{own[1]:.1f} ({own[2]:.1f}) {unit}/s"
        rows.append(
            [TITLES[kind], f"`{name}`", document.spread(each[:, 0].tolist()), travels, gains]
        )
    header = ["error over the baseline's", "travel (the baseline's)", "gain 1.6; 0.6"]
    print(document.table(["load", "rig", *header], rows))
    medians, rows = dict(zip(pairs, np.median(found, axis=1), strict=True)), []
    for kind, title in TITLES.items():
        own = {name: each for (name, load), each in medians.items() if load == kind}
        figures = {
            "error": {name: each[0] for name, each in own.items()},
            "travel": {name: each[1] / each[2] for name, each in own.items()},
            "other gains": {
                name: np.nan_to_num(each[3:], nan=np.inf).max() for name, each in own.items()
            },
        }
        rows += [document.extremes(f"{title}: {key}", each) for key, each in figures.items()]
    yield document.table(["", "median rig", "worst rig"], rows[:-2])


def peaks(name: str) -> list[float]:
    """The peak sensitivity on the model with the low and the high gain, and on the true rig."""
    model, config = commissioned.tuned(name)
    stated = [margins.peak_sensitivity(model, k) for k in margins.law_gains(model, config)]
    injected = (commissioned.injected_sensitivity(name, w) for w in np.geomspace(0.08, 2.5, 14))
    return [*stated, max(injected)]


def injection() -> Iterator[str]:
    found = resumable.kept(peaks, [(name,) for name in LOAD_RIGS])
    calm, stated, measured = (
        f"{min(each):.2f} to {max(each):.2f}" for each in zip(*found, strict=True)
    )
    yield f"""
### The margins

A sine of 4 % of the range is added to each command in turn on the first six rigs, at 14 frequencies, with
`learn_loads` off. The peak sensitivity is {measured}, where commissioning states {stated}. For signals
within the sensor's noise, the model gives {calm}.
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


def sections(seeds: int) -> Iterator[str]:
    yield from trials(seeds)
    yield from injection()
    yield from sensors(seeds)
    yield observer_window.section()


if __name__ == "__main__":
    document.write("results.md", sections(document.arguments(__doc__).seeds))
