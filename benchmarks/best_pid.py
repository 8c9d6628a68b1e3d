"""A PID with no bound on its robustness, which an optimiser tunes for a sine or for steps."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.optimize import differential_evolution

from baselines import Pid, Score
from plant_sim.gallery import GalleryRig, by_hand

PERIOD = 500  # samples, of the gallery's references
Kind = Literal["sine", "square"]


def score(
    rig: GalleryRig, kind: Kind, law: Callable[[int, list[float]], Sequence[float]], periods: int
) -> Score:
    """Runs `law(k, y)` for one period, and then scores it over `periods` more."""
    y, rows = rig.read(), []
    for k in range((periods + 1) * PERIOD):
        u = law(k, y)
        rows.append([*u, *rig.true_outputs()])
        y = rig.step(u)
    u, true = np.hsplit(np.array(rows), [len(rig.inputs)])
    error = np.abs(true - by_hand.reference(rig, kind, len(true)))[PERIOD:].mean()
    travel = np.abs(np.diff(u, axis=0))[PERIOD - 1 :].mean() / rig.sample_time
    return Score(float(error), float(travel))


def best_pid(make: Callable[[int], GalleryRig], kind: Kind, periods: int) -> Score:
    """Of the PID with the least error on this reference. `make(run)` builds the rig anew.

    Differential evolution searches all five settings of each loop, with no bound on travel. The
    result is then scored on other noise.
    """
    rig = make(0)
    wanted = by_hand.reference(rig, kind, (periods + 1) * PERIOD).tolist()
    gain = math.log10(np.ptp(rig.input_limits) / rig.amplitude[0])
    bounds = [(gain - 1.5, gain + 2), (0, 4), (-1.5, 1.5), (-1.5, 1), (0, 1)]

    def run(x: Sequence[float], noise: int = 0, periods: int = 1) -> Score:
        pids = [Pid(rig, row) for row in np.reshape(x, (-1, 5)).tolist()]
        return score(
            make(noise), kind, lambda k, y: list(map(Pid.__call__, pids, wanted[k], y)), periods
        )

    found = differential_evolution(
        lambda x: math.log(run(x).error),
        bounds * len(rig.inputs),
        popsize=5,
        maxiter=30,
        tol=0,
        polish=False,
        seed=0,
    )
    return run(found.x, 1, periods)
