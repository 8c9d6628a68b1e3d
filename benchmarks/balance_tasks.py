"""gymnasium's `InvertedPendulum` and dm-control's `cartpole-balance`, from positions alone.

This study has an environment of its own:

    pip install ./standalone "gymnasium[mujoco]" dm-control
"""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import yaml

import document
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_ident.commissioning import commission

os.environ.setdefault("MUJOCO_GL", "disable")
EPISODES, STEPS = 10, 1000


class InvertedPendulum:
    """An episode ends once the pole leans by 0.2 rad. Each step before that scores one."""

    title, published = "gymnasium `InvertedPendulum-v5`", "950 counts as solved"
    sample_time, force, track, tilt = 0.04, 3.0, 0.9, 0.12
    stabiliser = {"kp": [[-0.3, -4]], "kd": [[-0.4, -0.7]]}

    def __init__(self, seed: int) -> None:
        import gymnasium

        self._task: Any = gymnasium.make("InvertedPendulum-v5").unwrapped
        self._y, self.score, self._fell = self._task.reset(seed=seed)[0], 0.0, False
        self._u = np.zeros(1)

    def read(self) -> list[float]:
        return list(self._y[:2])

    def write(self, u: Sequence[float]) -> None:
        self._u = np.array(u)

    def advance(self, seconds: float) -> None:
        self._y, reward, fell, *_ = self._task.step(self._u)
        self._fell |= fell
        self.score += reward * (not self._fell)

    def close(self) -> None:
        pass


class CartpoleBalance(InvertedPendulum):
    """Each step scores up to one, for an upright, centred and still pole under little force."""

    title, published = "dm-control `cartpole-balance`", "998 for TD-MPC2, after 100,000 samples"
    sample_time, force, track, tilt = 0.01, 1.0, 1.7, 0.15
    stabiliser = {"kp": [[-0.2, -3]], "kd": [[-0.3, -0.8]]}

    def __init__(self, seed: int) -> None:
        from dm_control import suite

        options = {"random": seed, "time_limit": float("inf")}
        self._task = suite.load("cartpole", "balance", task_kwargs=options)
        self._task.reset()
        self._u, self.score = np.zeros(1), 0.0

    def read(self) -> list[float]:
        return list(self._task.physics.data.qpos)

    def advance(self, seconds: float) -> None:
        self.score += self._task.step(self._u).reward


def row(task: type[InvertedPendulum]) -> list[object]:
    values = {
        "sample_time": task.sample_time,
        "plant": "python",
        "python": {"board": f"balance_tasks:{task.__name__}"},
        "signals": {"inputs": ["force"], "outputs": ["cart", "pole"], "uncontrolled": ["pole"]},
        "guard": {
            "input_limits": [-task.force, task.force],
            "output_limits": [[-task.track, -0.4], [task.track, 0.4]],
        },
        "controller": {"output_limits": [[-task.track, -task.tilt], [task.track, task.tilt]]},
        "reference": {"kind": "square", "amplitude": 0.2, "period": 12},
        "stabiliser": task.stabiliser,
    }
    result = commission(configs.from_text(yaml.safe_dump(values), task.title), task(0))
    scores = []
    for law in ("spc", "pid"):
        config = configs.changed(result.final.config, {"controller.law": law})
        episodes = [task(seed) for seed in range(1, EPISODES + 1)]
        for rig in episodes:
            loop, u = assembly.build_loop(config, result.final.model), np.zeros(1)
            for _ in range(STEPS):
                y = rig.read()
                rig.write(u)
                u = loop.step(u, y, [[0.0]]).u
                rig.advance(task.sample_time)
        scores.append(f"{np.mean([rig.score for rig in episodes]):.1f}")
    return [task.title, scores[0], f"{result.samples:,}", scores[1], task.published]


def page() -> Iterator[str]:
    yield f"""
### Two balancing tasks

Scores are means over {EPISODES} episodes, out of {STEPS:,}. ddeso reads positions alone, acts one sample late,
and **starts from a rough stabiliser**, which the published learners do not get.
"""
    header = ["", "ddeso", "samples used", "the stabiliser", "published"]
    yield document.table(header, map(row, (InvertedPendulum, CartpoleBalance)))


if __name__ == "__main__":
    document.write("results.md", page())
