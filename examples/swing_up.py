"""Swings a simulated Qube's pendulum up, and hands it over to a ddeso loop without a bump."""

import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ddeso_config import config as configs
from ddeso_ident.commissioning import commission
from ddeso_rig import Rig, load_loop

SPIN, MOMENT = 1.331e-4, 1.548e-3  # of the pendulum about its pivot: kg m², and kg m
ARM, COUNT = 0.085, math.tau / 2048
CATCH = 0.3  # rad from upright


class Qube:
    """The arm's angle, and the pendulum's from upright. It starts at `tilt`."""

    def __init__(self, tilt: float) -> None:
        self.state, self.volts = np.array([0.0, tilt, 0.0, 0.0]), 0.0

    def rates(self, state: np.ndarray) -> np.ndarray:
        _, tilt, turning, falling = state.tolist()
        sin, cos = math.sin(tilt), math.cos(tilt)
        volts = self.volts - min(max(self.volts, -0.15), 0.15)
        arm = 0.00563 * volts - 1.24e-3 * turning - 2 * SPIN * sin * cos * turning * falling
        arm -= MOMENT * ARM * sin * falling**2
        pole = 9.81 * MOMENT * sin - 5e-5 * falling + SPIN * sin * cos * turning**2
        own, shared = 4.02e-4 + SPIN * sin**2, -MOMENT * ARM * cos
        below = own * SPIN - shared**2
        speeds = (SPIN * arm - shared * pole) / below, (own * pole - shared * arm) / below
        return np.array([turning, falling, *speeds])

    def advance(self, seconds: float) -> None:
        self.state += seconds * self.rates(self.state + seconds / 2 * self.rates(self.state))

    def read(self) -> list[float]:
        return [math.remainder(round(angle / COUNT) * COUNT, math.tau) for angle in self.state[:2]]

    def write(self, u: Sequence[float]) -> None:
        self.volts = u[0]

    def close(self) -> None:
        pass


def swing(arm: float, tilt: float, speed: float) -> float:
    """Pumps energy into the pendulum until it has a little more than that of standing upright."""
    missing = 9.81 * MOMENT * (1.05 - math.cos(tilt)) - SPIN * speed**2 / 2
    pump = min(max(1500 * missing, -6), 6) * math.copysign(1, speed * math.cos(tilt))
    return pump - 4 * arm


def main() -> None:
    result = commission(configs.load("qube3_pendulum"), Qube(tilt=0.01))  # as if lifted by hand
    model, tuned = result.final.model, result.final.config
    loop = load_loop(tuned, model)
    catcher = load_loop(configs.changed(tuned, {"controller.law": "pid"}), model)  # the stabiliser
    # A swing-up passes every angle, so only the arm keeps its limit.
    free = {"guard.engage_within": None, "guard.output_limits": [[-2, -4], [2, 4]], "duration": 10}
    caught, before, rows = 0, math.pi, []
    with Rig(configs.changed(tuned, free), Qube(tilt=math.pi)) as rig:
        for sample in rig:
            arm, tilt = sample.y
            speed, before = math.remainder(tilt - before, math.tau) / model.sample_time, tilt
            caught += bool(caught) or abs(tilt) < CATCH
            if not caught:
                u = [swing(arm, tilt, speed)]
            elif caught <= 2 * model.past:
                # The loop looks on until its history is full. It then goes on from that input.
                u = catcher.step(sample.u_applied, sample.y, [[0.0]]).u
                loop.observe(sample.u_applied, sample.y)
            else:
                u = loop.step(sample.u_applied, sample.y, [[0.0]]).u
            rig.command(u)
            rows.append([sample.step * model.sample_time, arm, tilt, u[0], caught])

    time, *signals, counts = np.transpose(rows)
    handed = int(np.argmax(counts > 2 * model.past))
    print(f"Handed over at {time[handed]:.2f} s")
    print(f"Largest tilt after that: {np.abs(signals[1][handed:]).max():.3f} rad")
    figure, panels = plt.subplots(3, sharex=True, layout="constrained")
    names = "arm (rad)", "pendulum (rad)", "voltage (V)"
    for axes, signal, name in zip(panels, signals, names, strict=True):
        axes.plot(time, signal, linewidth=0.8)
        axes.axvline(time[handed], color="black", linestyle=":")
        axes.set(ylabel=name)
    panels[-1].set(xlabel="time (s)")
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/swing_up.png")


if __name__ == "__main__":
    main()
