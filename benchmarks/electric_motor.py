"""gym-electric-motor's speed task, with its own random reference, beside its own PI controller.

It needs the `bench` extra. `reference_study.py` runs it.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from unittest.mock import MagicMock

import numpy as np

import document
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission

TASK, STEPS = "Cont-SC-SeriesDc-v0", 10_000
CONFIG = """
sample_time: 0.0001
plant: python
python: {board: "electric_motor:Motor"}
signals: {inputs: [duty], outputs: [speed]}
guard: {input_limits: [0, 1], output_limits: [-1, 1]}
reference: {kind: square, offset: 0.15, amplitude: 0.05, period: 0.4}
"""
Law = Callable[[np.ndarray, np.ndarray], np.ndarray]


def environment():
    """Without its rule that too much current ends the episode, so that this can be counted."""
    import gym_electric_motor

    warnings.filterwarnings("ignore", module="gymnasium")
    return gym_electric_motor.make(TASK, constraints=(), visualization=()).unwrapped


class Motor:
    """The task's motor as a board. Its speed and duty are shares of their limits."""

    def __init__(self) -> None:
        self._env, self._u = environment(), np.zeros(1)
        (self._state, _), _ = self._env.reset(seed=0)

    def read(self) -> list[float]:
        return [float(self._state[0])]

    def write(self, u: Sequence[float]) -> None:
        self._u = np.array(u)

    def advance(self, seconds: float) -> None:
        (self._state, _), *_ = self._env.step(self._u)

    def close(self) -> None:
        pass


def own_controller() -> Law:
    for part in ("", ".components", ".predefined_components"):  # it only draws, and is undeclared
        sys.modules.setdefault(f"control_block_diagram{part}", MagicMock())
    from gem_controllers import GemController

    controller = GemController.make(environment(), TASK, block_diagram=False)
    controller.reset()
    return controller.control


def ours(model, config) -> Law:
    """Each command acts one sample late, as it did in the commissioning."""
    loop, waiting = assembly.build_loop(config, model), np.zeros(1)

    def law(state: np.ndarray, reference: np.ndarray) -> np.ndarray:
        nonlocal waiting
        applied, waiting = waiting, loop.step(waiting, state[:1], reference).u
        return applied

    return law


def episode(law: Law, seed: int) -> tuple[float, float, float]:
    """The mean error, the duty's mean change in a step, and the greatest current."""
    env, rows = environment(), []
    (state, reference), _ = env.reset(seed=seed)
    current = env.state_names.index("i")
    for _ in range(STEPS):
        wanted, duty = reference[0], np.clip(law(state, reference), -1, 1)
        (state, reference), *_ = env.step(duty)
        rows.append((abs(state[0] - wanted), duty[0], abs(state[current])))
    errors, duties, currents = np.transpose(rows)
    return errors.mean(), np.abs(np.diff(duties)).mean(), currents.max()


def row(name: str, make: Callable[[], Law], seeds: int) -> list[str]:
    errors, travels, currents = np.transpose([episode(make(), seed) for seed in range(seeds)])
    return [name, f"{errors.mean():.3f}", f"{travels.mean():.2g}", f"{currents.max():.2f}"]


def section(seeds: int = 3) -> Iterator[str]:
    rows = [row("Its own cascade of PI controllers", own_controller, seeds)]
    try:
        final = commission(configs.from_text(CONFIG, TASK)).final
    except RunError as error:
        rows.append(["ddeso", f"not commissioned: {error}", "", ""])
    else:
        for name, forecast in (("ddeso", True), ("ddeso with `forecast: false`", False)):
            config = configs.changed(final.config, {"reference.forecast": forecast})
            rows.append(row(name, partial(ours, final.model, config), seeds))
    yield f"""
### An electric motor

`{TASK}` of `gym-electric-motor` is a series DC motor at 10 kHz, whose speed follows
a live random walk for {seeds} episodes. Speed and current are shares of their limits. Its own controller knows the motor's equations,
and limits the current. ddeso is commissioned on the speed alone, never reverses the duty, and acts one sample late.
The task would end an episode at a current above 1; here it goes on.
"""
    header = ["controller", "mean error", "duty's change in a step", "peak current"]
    yield document.table(header, rows)


if __name__ == "__main__":
    print(*section(), sep="\n")
