"""`pcgym`'s reactor and four tanks, beside its own MPC.

`pcgym` is large, and its MPC fails on NumPy 2.4. So this study has an environment of its own:

    pip install ./standalone "numpy<2.4" do-mpc gymnasium jax diffrax tqdm
    pip install --no-deps pcgym
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pcgym
from pcgym.oracle import oracle

import document
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_ident.commissioning import commission

HEADING, STEPS, HOLD = "### A reactor and four tanks", 360, 60
HORIZONS = (5, 15, 30)


class Task(NamedTuple):
    """In the package's own units. The reference goes through `levels`, each for `HOLD` steps."""

    model: str
    sample_time: float
    inputs: list[str]
    limits: tuple[float, float]
    outputs: dict[str, int]
    bounds: tuple[float, float]
    start: list[float]
    levels: list[list[float]]

    @property
    def wanted(self) -> np.ndarray:
        return np.resize(np.repeat(self.levels, HOLD, axis=0), (STEPS, len(self.outputs)))

    def parameters(self, steps: int = STEPS) -> dict[str, Any]:
        size, wanted = (
            len(self.start) + len(self.outputs),
            np.resize(self.wanted, (steps, len(self.outputs))),
        )
        low, high = (np.full(len(self.inputs), float(limit)) for limit in self.limits)
        return {
            "model": self.model,
            "N": steps,
            "tsim": steps * self.sample_time,
            "SP": dict(zip(self.outputs, wanted.T.tolist(), strict=True)),
            "x0": np.array([*self.start, *self.levels[0]]),
            "a_space": {"low": low, "high": high},
            "o_space": {"low": np.zeros(size), "high": np.full(size, 1000.0)},
            "normalise_a": False,
            "normalise_o": False,
            "integration_method": "casadi",
        }


TASKS = {
    "reactor": Task(
        "cstr",
        25 / 60,
        ["Tc"],
        (295, 302),
        {"Ca": 0},
        (0.6, 1.0),
        [0.87, 324.5],
        [[0.86], [0.9], [0.875]],
    ),
    "four tanks": Task(
        "four_tank",
        1000 / 60,
        ["v1", "v2"],
        (0.5, 10),
        {"h3": 2, "h4": 3},
        (-0.1, 1.2),
        [0.141, 0.112, 0.3, 0.2],
        [[0.3, 0.2], [0.5, 0.3], [0.15, 0.25]],
    ),
}


class Process:
    """A task's environment as a board, with noise of 0.05 % of its range on each sensor."""

    def __init__(self, task: Task, seed: int = 0) -> None:
        self._task, self._random = task, np.random.default_rng(seed)
        self._env = pcgym.make_env(task.parameters(30_000))
        self._state, _ = self._env.reset()
        self._u = np.full(len(task.inputs), float(task.limits[0]))

    @property
    def true(self) -> np.ndarray:
        return self._state[list(self._task.outputs.values())]

    def read(self) -> list[float]:
        noise = 5e-4 * np.ptp(self._task.bounds) * self._random.standard_normal(len(self.true))
        return (self.true + noise).tolist()

    def write(self, u: Sequence[float]) -> None:
        self._u = np.array(u, dtype=float)

    def advance(self, seconds: float) -> None:
        self._state, *_ = self._env.step(self._u)

    def close(self) -> None:
        pass


def ours(task: Task) -> tuple[list[float], int]:
    """The errors with and without preview, and the samples that commissioning took."""
    low, high = np.min(task.levels, axis=0), np.max(task.levels, axis=0)
    wave = {"offset": ((low + high) / 2).tolist(), "amplitude": ((high - low) / 2).tolist()}
    values = {
        "sample_time": task.sample_time,
        "plant": "python",
        "python": {"board": "process_gym:Process"},
        "signals": {"inputs": task.inputs, "outputs": list(task.outputs)},
        "guard": {
            "input_limits": list(task.limits),
            "output_limits": list(task.bounds),
            "safe_input": task.limits[0],
        },
        "reference": {"kind": "square", "period": 2 * HOLD * task.sample_time, **wave},
    }
    result = commission(configs.from_text(repr(values), task.model), Process(task))
    model, errors = result.final.model, []
    ahead = np.pad(task.wanted, [(0, model.horizon + 1), (0, 0)], mode="edge")
    for rows in (model.horizon, 0):
        rig, loop = Process(task, 1), assembly.build_loop(result.final.config, model)
        u, seen = np.full(model.inputs, float(task.limits[0])), []
        for k in range(STEPS):
            seen.append(rig.true)
            rig.write(u)
            u = loop.step(u, rig.read(), ahead[k + 1 : k + 1 + rows] if rows else ahead[k]).u
            rig.advance(task.sample_time)
        errors.append(_error(task, np.array(seen)))
    return errors, result.samples


def theirs(task: Task) -> float:
    """At the best of its horizons. It logs each state after its step."""
    errors = []
    for horizon in HORIZONS:
        states, _ = oracle(pcgym.make_env, task.parameters(), {"N": horizon}).mpc()
        errors.append(_error(task, np.roll(states[list(task.outputs.values())].T, 1, axis=0)))
    return min(errors)


def _error(task: Task, y: np.ndarray) -> float:
    return float(np.abs(y - task.wanted)[HOLD // 2 :].mean())


def section() -> Iterator[str]:
    rows = []
    for name, task in TASKS.items():
        (preview, live), samples = ours(task)
        mpc = theirs(task)
        rows.append(
            [name, f"{mpc:.2g}", f"{live / mpc:.2f}", f"{preview / mpc:.2f}", f"{samples:,}"]
        )
    yield f"""
{HEADING}

`pcgym`'s reactor and four tanks follow
steps between three levels. Its own nonlinear MPC knows the true equations, sees every state without
noise, acts at once, and has the best of the horizons {", ".join(map(str, HORIZONS))}. It gets no preview. ddeso
has one seed, knows only its records, sees the controlled outputs with noise, and acts one sample late.
"""
    header = [
        "process",
        "the MPC's error",
        "ddeso's over that",
        "with preview",
        "samples to commission",
    ]
    yield document.table(header, rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore")
    document.write("results.md", section())
