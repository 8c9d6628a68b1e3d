"""How the observer's window and the noise bound its estimate of a mismatch that changes fast."""

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import document
from ddeso_core import Observer, identify
from plant_sim.gallery import CleanServo, by_hand

WINDOWS, PERIODS, SIZE = (5, 7, 10, 14, 20, 28, 40, 56), (50, 200, 800), 0.5
NOISES = 0.0003, 0.003  # rad


def errors(noise: float, window: int) -> list[float]:
    """The estimate's RMS error over the mismatch's size, for each period."""
    kind = type("Noisy", (CleanServo,), {"noise": noise, "resolution": 0.0})
    records = by_hand.records(kind())
    model = identify(records, kind.sample_time, 20, 10, observer_window=window, actuator="none")
    found = []
    for period in PERIODS:
        rig, observer, misses = kind(run=1), Observer(model, learn_loads=False), []
        for k in range(1700):
            rig.load = SIZE * float(np.sin(2 * np.pi * k / period))
            misses.append(observer.update([0.0], rig.step([0.0])).d_hat[0] - rig.load)
        found.append(float(np.sqrt(np.mean(np.square(misses[100:])))) / SIZE)
    return found


def section() -> str:
    figure, best = Figure(figsize=(8, 3.2), layout="constrained"), []
    for axes, noise in zip(figure.subplots(1, 2, sharey=True), NOISES, strict=True):
        found = np.array([errors(noise, window) for window in WINDOWS])
        for period, curve in zip(PERIODS, found.T, strict=True):
            axes.loglog(WINDOWS, curve, "o-", label=f"period {period}")
        axes.set(title=f"noise of {1e3 * noise:g} mrad", xlabel="window (samples)")
        axes.set_xticks(WINDOWS, map(str, WINDOWS))
        axes.set_xticks([], minor=True)
        best.append(np.take(WINDOWS, found.argmin(axis=0)))
    figure.axes[0].set_ylabel("RMS error / size of the mismatch")
    figure.axes[0].legend()
    with rc_context({"svg.hashsalt": "", "svg.fonttype": "none"}):
        figure.savefig(document.DOCS / "pictures/observer_window.svg", metadata={"Date": None})
    return f"""
### The observer's window

![The estimate's error falls with the window while noise rules, and rises once the lag does.](pictures/observer_window.svg)

On `CleanServo`, the mismatch is a sine of {SIZE} V. A short window lets noise through, and a long one
lags by half its length, so no window brings the error below the bottom of its curve. With less noise,
the best window grows from {best[0][0]} to {best[0][-1]} samples as the period grows from {PERIODS[0]} to {PERIODS[-1]}. With ten
times the noise, it grows from {best[1][0]} to {best[1][-1]}. So ddeso predicts a periodic load and does not chase it.
"""
