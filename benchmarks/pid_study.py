"""Holds commissioning's PID against one that is tuned on the true rig."""

from pathlib import Path

import numpy as np

import baselines
from best_pid import Kind
from ddeso_config import config as configs
from ddeso_ident.commissioning import Result
from ddeso_rig import load_loop
from plant_sim.gallery import ACTUATOR_RIGS, by_hand

SAMPLES, SETTLING, TARGET = 1250, 250, 1.3


def ratio(name: str, seed: int, kind: Kind, result: Result, cache: Path | None) -> float:
    """The error of the PID in tuned.yaml over the best one's; infinite if none was tried."""
    if result.pid.trial is None:
        return np.inf
    make = ACTUATOR_RIGS[name]
    rig, config, model = make(seed, run=1), result.final.config, result.final.model
    trial = baselines.Trial(by_hand.reference(rig, kind, SAMPLES), SETTLING)
    loop = load_loop(configs.changed(config, {"controller.law": "pid"}), model)
    best = baselines.cached(
        cache, f"pid {name} {seed} {kind}", lambda: baselines.best(baselines.Pid, make, seed, trial)
    )
    return trial.score(rig, baselines.live(loop, rig, trial.wanted)).error / best.error
