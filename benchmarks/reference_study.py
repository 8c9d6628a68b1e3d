"""Live references on every gallery rig, against the best PID."""

from collections.abc import Iterator

import numpy as np
import yaml

import baselines
import document
import electric_motor
import load_trials
import resumable
from baselines import Law, Pid, Score, Trial
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Model
from ddeso_ident.commissioning import commission
from plant_sim.gallery import ACTUATOR_RIGS, LOAD_RIGS, RIGS, GalleryRig, by_hand

SAMPLES, SETTLING = 1100, 300
PERIODS = 200, 2000  # samples: the range of the random motion's six sines
RENEWAL, NOISE = 5, 0.005  # samples; of the amplitude


def trials(rig: GalleryRig) -> dict[str, Trial]:
    random, k = np.random.default_rng(rig.seed), np.arange(SAMPLES)
    shape = (6, len(rig.outputs))
    rates, phases = random.uniform(*1 / np.flip(PERIODS), shape), random.random(shape)
    waves = np.sin(2 * np.pi * (k[:, None, None] * rates + phases)).sum(axis=1)
    motion = rig.offset + waves / np.abs(waves).max(axis=0) * rig.amplitude
    noise = NOISE * random.standard_normal(motion.shape) * rig.amplitude
    return {
        "sine": load_trials.sine(rig),
        "motion": Trial(motion, SETTLING),
        "renewed": Trial(motion, SETTLING, told=motion[k // RENEWAL * RENEWAL]),
        "noisy": Trial(motion, SETTLING, told=motion + noise),
    }


def best_pids(name: str, seed: int) -> dict[str, Score]:
    return {
        key: baselines.cached(
            f"reference {name} {seed} {key}",
            lambda trial=trial: baselines.best(Pid, RIGS[name], seed, trial),
        )
        for key, trial in trials(RIGS[name](seed)).items()
    }


def commissioned(name: str, seed: int) -> tuple[Config, Model]:
    values = RIGS[name](seed).configuration() | {"seed": seed}
    values["reference"]["preview"] = False
    final = commission(configs.from_text(yaml.safe_dump(values), name)).final
    return final.config, final.model


def measure(name: str, seed: int) -> dict[str, float]:
    rig, (config, model) = RIGS[name](seed), commissioned(name, seed)

    def arguments(trial: Trial, forecast: bool = True) -> tuple[GalleryRig, Law]:
        loop = assembly.build_loop(configs.changed(config, {"reference.forecast": forecast}), model)
        told = trial.wanted if trial.told is None else trial.told
        return RIGS[name](seed, run=1), baselines.live(loop, rig, told)

    def lag(forecast: bool) -> float:
        slope = 2 * np.array(rig.amplitude) / SAMPLES
        trial = Trial(rig.offset + np.outer(np.arange(SAMPLES) - SAMPLES / 2, slope), SAMPLES // 2)
        behind = (trial.wanted - trial.run(*arguments(trial, forecast))[1]) / slope
        return max(behind[trial.scored_from :].mean(axis=0), key=abs)

    def steps(forecast: bool) -> np.ndarray:
        trial = Trial(by_hand.reference(rig, "square", 1500), 500)
        error = (trial.run(*arguments(trial, forecast))[1] - trial.wanted)[trial.scored_from :]
        beyond = error * np.sign(trial.wanted[trial.scored_from :] - rig.offset)
        return np.array([np.abs(error).mean(), max(beyond.max(), 1e-12)])

    pids = best_pids(name, seed)
    ratios = {
        key: np.divide(trial.score(*arguments(trial)), pids[key])
        for key, trial in trials(rig).items()
    }
    found = {f"{key}: error": own[0] for key, own in ratios.items()}
    found |= {f"{key}: travel": ratios[key][1] for key in ("renewed", "noisy")}
    return found | {
        "lag on a ramp, samples": abs(lag(True)),
        "the same with `forecast: false`": abs(lag(False)),
        "steps: error or overshoot over `forecast: false`": max(steps(True) / steps(False)),
    }


def section(seeds: int) -> Iterator[str]:
    names = [*ACTUATOR_RIGS, *LOAD_RIGS]
    cases = [(name, seed) for name in names for seed in range(seeds)]
    found, rows = resumable.kept(measure, cases), []
    for title in found[0]:
        values = np.array([each[title] for each in found])
        worst = f"{values.max():.2f} (`{cases[values.argmax()][0]}`)"
        rows.append([title, f"{np.median(values):.2f}", worst])
    yield f"""
### Live set-points

{len(names)} rigs are commissioned with `preview: false` and {document.counted(seeds, "seed")}. ddeso and the PID are told only the
[present value](references.md#live-set-points), and figures are over the PID's. The motion is a sum of six sines, with
periods of {PERIODS[0]} to {PERIODS[1]:,} samples. It is also renewed only at every {RENEWAL}th sample, or given noise of
{100 * NOISE:g} % of its amplitude.
"""
    yield document.table(["", "median rig", "worst rig"], rows)


if __name__ == "__main__":
    document.write("results.md", section(document.arguments(__doc__).seeds))
    document.write("results.md", electric_motor.section())
