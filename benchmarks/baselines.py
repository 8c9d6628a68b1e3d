"""The baselines: a PID and `pyadrc`, tuned by an optimiser on the true rig for one trial.

Both keep a bound on the peak sensitivity, which is worked out on the true rig's linear part. Both
may know the true dead zone, and jump across as much of it as the optimiser finds best.
"""

import json
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

import resumable
from ddeso_core import Loop, files
from ddeso_core.arrays import Array
from plant_sim.gallery import GalleryRig

Z = np.exp(1j * np.pi * np.logspace(-3.5, 0, 250))
Law = Callable[[int, list[float]], Sequence[float]]
"""From the step's number and its measurement to the command."""


class Score(NamedTuple):
    """The true output's mean absolute error, and the command's travel for each second."""

    error: float
    travel: float


class Trial(NamedTuple):
    """`wanted` has the true reference at each step, and `told` what a controller is told there."""

    wanted: Array
    scored_from: int
    loads: Array | None = None
    told: Array | None = None
    gain: float = 1.0
    payload: tuple[int, float] = (0, 1.0)
    """The step from which the rig's inertia is multiplied, and by what."""

    def run(self, rig: GalleryRig, law: Law) -> tuple[Array, Array]:
        """The commands and the true outputs."""
        loads = np.zeros(len(self.wanted)) if self.loads is None else self.loads
        y, rows, rig.gain = rig.read(), [], self.gain
        for k, load in enumerate(loads.tolist()):
            if k == self.payload[0]:
                rig.inertia = self.payload[1]
            rig.load, u = load, law(k, y)
            rows.append([*u, *rig.true_outputs()])
            y = rig.step(u)
        u, true = np.hsplit(np.array(rows), [len(rig.inputs)])
        return u, true

    def score(self, rig: GalleryRig, law: Law) -> Score:
        u, true = self.run(rig, law)
        error = np.abs(true - self.wanted)[self.scored_from :].mean()
        travel = np.abs(np.diff(u, axis=0))[self.scored_from - 1 :].mean() / rig.sample_time
        return Score(float(error), float(travel))


@cache
def true_response(kind: type[GalleryRig], seed: int) -> Array:
    """`(frequencies, outputs, inputs)` at `Z`, of the flawless twin under small inputs."""
    random, order, past, now = np.random.default_rng(0), 8, [], []
    for _ in range(30):  # short runs, since the rig may be unstable
        rig = kind(seed, flawless=True)
        u = rig.safe_input + 1e-3 * rig.level * (1 + random.random((30, len(rig.inputs))))
        rest = kind(seed, flawless=True)
        y = []
        for row in u.tolist():
            rig.step(row), rest.step([rig.safe_input] * len(row))
            y.append(np.subtract(rig.true_outputs(), rest.true_outputs()))
        both = np.hstack([u - rig.safe_input, np.roll(y, 1, axis=0)])
        past += [both[k : k - order : -1].ravel() for k in range(order + 1, len(u))]
        now += y[order + 1 :]
    scale, inputs = np.std(past, axis=0), len(rig.inputs)
    taps = np.linalg.lstsq(past / scale, np.array(now), rcond=1e-9)[0].T / scale
    lags = Z[:, None] ** -np.arange(1, order + 1)
    filters = np.einsum("fj,rjc->frc", lags, taps.reshape(len(taps), order, -1))
    return np.linalg.solve(np.eye(len(taps)) - filters[..., inputs:], filters[..., :inputs])


def peak_sensitivity(plant: Array, feedback: Array) -> float:
    """At the plant's input, with one controller for each loop: `(frequencies, loops)`."""
    loop = np.eye(feedback.shape[1]) + feedback[:, :, None] * plant
    least = np.abs(loop) if loop.shape[1] == 1 else np.linalg.svd(loop, compute_uv=False)
    return float(1 / least.min())


class Pid:
    """It has a filtered derivative, and an integral that stops while the input is clamped.

    `x` holds the logarithms of its gain and of its three times in samples, and then the share of
    the reference that the derivative sees.
    """

    def __init__(self, rig: GalleryRig, x: Sequence[float]) -> None:
        kp, ti, td, tf = (10**value for value in x[:4])
        self._kp, self._ki, self._kd, self._fresh = kp, kp / ti, kp * td, 1 / (1 + tf)
        self._weight, (self._low, self._high) = x[4], rig.input_limits
        self._integral, self._slope, self._before = rig.safe_input, 0.0, math.nan

    @staticmethod
    def bounds(rig: GalleryRig, plant: Array) -> list[tuple[float, float]]:
        gain = -math.log10(abs(plant[np.abs(np.angle(Z) - 0.15).argmin()]))
        return [(gain - 2, gain + 0.8), (0.5, 3), (-1, 1.6), (-1.5, 1), (0, 1)]

    def feedback(self) -> Array:
        slope = self._fresh * (1 - 1 / Z) / (1 - (1 - self._fresh) / Z)
        return self._kp + self._ki / (Z - 1) + self._kd * slope

    def __call__(self, r: float, y: float) -> float:
        error, seen = r - y, self._weight * r - y
        if self._before == self._before:
            self._slope += self._fresh * (seen - self._before - self._slope)
        self._before = seen
        wanted = self._kp * error + self._integral + self._kd * self._slope
        u = min(max(wanted, self._low), self._high)
        if (wanted - u) * error <= 0:
            self._integral += self._ki * error
        return u


class Adrc:
    """`pyadrc`'s state-space form, with time in samples and the input around the safe one.

    `x` holds the order, and then the logarithms of the loop's gain, its bandwidth, and its
    observer's over that.
    """

    def __init__(self, rig: GalleryRig, x: Sequence[float]) -> None:
        import pyadrc

        order, (gain, bandwidth, faster) = 1 + (x[0] > 0.5), (10**value for value in x[1:4])
        self._safe, self._u = rig.safe_input, 0.0
        limits = tuple(limit - self._safe for limit in rig.input_limits)
        self._law = pyadrc.StateSpace(
            order, 1, bandwidth**order / gain, bandwidth, faster, m_lim=limits
        )

    @staticmethod
    def bounds(rig: GalleryRig, plant: Array) -> list[tuple[float, float]]:
        return [(0, 1), Pid.bounds(rig, plant)[0], (-2, 0), (0, 1.5)]

    def feedback(self) -> Array:
        law = self._law
        closed = law.oA - law.oB @ law.w.T
        return (
            law.w.T @ np.linalg.solve(np.eye(len(closed)) - closed / Z[:, None, None], law.L[None])
        )[:, 0, 0]

    def __call__(self, r: float, y: float) -> float:
        self._u = self._law(y, self._u, r)
        return self._u + self._safe


def best(
    family: Any,
    kind: type[GalleryRig],
    seed: int,
    trial: Trial,
    bound: float = 2.0,
    plant: Array | None = None,
) -> Score:
    """Of the `Pid` or `Adrc` with the least error in this trial, scored again on other noise.

    `plant` replaces `true_response`, which holds only near the safe input.
    """
    rig, plant = kind(seed), true_response(kind, seed) if plant is None else plant
    loops, told = len(rig.inputs), (trial.wanted if trial.told is None else trial.told).tolist()
    bands = np.reshape(rig.defect.get("band", [(rig.safe_input,) * 2] * loops), (loops, 2))
    edges = (bands - rig.safe_input).tolist()

    def controllers(x: Array) -> list[Any]:
        return [family(rig, row) for row in np.reshape(x[1:], (loops, -1)).tolist()]

    def run(x: Array, noise: int) -> Score:
        each, share, safe, (low, high) = (
            controllers(x),
            float(x[0]),
            rig.safe_input,
            rig.input_limits,
        )

        def law(k: int, y: list[float]) -> list[float]:
            u = [one(r, seen) for one, r, seen in zip(each, told[k], y, strict=True)]
            return [
                min(max(v + share * e[v > safe], low), high) for v, e in zip(u, edges, strict=True)
            ]

        return trial.score(kind(seed, run=noise), law)

    def cost(x: Array) -> float:
        peak = peak_sensitivity(plant, np.column_stack([one.feedback() for one in controllers(x)]))
        return 100 + peak if peak > bound else math.log(run(x, 0).error)

    bounds = [(0, 1), *(b for i in range(loops) for b in family.bounds(rig, plant[:, i, i]))]
    found = differential_evolution(
        cost, bounds, popsize=5, maxiter=35, tol=0, polish=False, seed=0, recombination=0.9
    )
    return run(found.x, 1) if found.fun < 100 else Score(math.inf, math.nan)


def with_preview(loop: Loop, rig: GalleryRig, trial: Trial) -> Score:
    """Of one of ddeso's loops in the same trial, whose reference goes on smoothly past its end."""
    u, horizon = np.full(len(rig.inputs), rig.safe_input), loop.model.horizon
    ahead = np.pad(trial.wanted, [(0, horizon + 1), (0, 0)], mode="reflect", reflect_type="odd")

    def law(k: int, y: list[float]) -> list[float]:
        nonlocal u
        u = loop.step(u, y, ahead[k + 1 : k + 1 + horizon]).u
        return u.tolist()

    return trial.score(rig, law)


def cached(key: str, measure: Callable[[], Score]) -> Score:
    """A baseline does not depend on ddeso, so its score is kept from one study to the next."""
    code = resumable.fingerprint("benchmarks/baselines.py", "src/plant_sim/plant_sim/gallery/*.py")
    path = resumable.FOLDER / f"baselines-{code}" / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_text(path, json.dumps(measure()))
    return Score(*json.loads(path.read_text("utf-8")))


def live(loop: Loop, rig: GalleryRig, told: np.ndarray) -> Law:
    """The loop as a law that is told only the reference's present row."""
    u = np.full(len(rig.inputs), rig.safe_input)

    def law(k: int, y: list[float]) -> list[float]:
        nonlocal u
        u = loop.step(u, y, told[k]).u
        return u.tolist()

    return law
