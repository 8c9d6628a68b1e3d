"""Commissions three agents for a heated plate, and runs them with their plans and without."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ddeso_config.config import load
from ddeso_ident.commissioning import commission
from ddeso_rig import load_loop
from plant_sim.gallery import HeatedPlate

tuned = commission(load(Path(__file__).with_name("team.yaml"))).final
time = np.arange(1000) * 2.0
wanted = 60 + np.outer(np.sin(2 * np.pi * time / 500), [4, 0, 4])  # the middle is to stay put

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
for name in ("with plans", "without"):
    team, plate, errors = load_loop(tuned.config, tuned.model), HeatedPlate(3), []
    u, y = np.zeros(3), plate.read()
    for k in range(900):
        u = team.step(u, y, wanted[k + 1 : k + 100]).u
        if name == "without":
            team.agents["middle"].forget()
        y = plate.step(u)
        errors.append(plate.true[1] - 60)
    print(f"{name}: {1e3 * np.abs(errors[400:]).mean():.1f} mK of error in the middle zone")
    axes.plot(time[400:900], errors[400:], label=name)

axes.set(xlabel="time (s)", ylabel="error (K)", title="The middle zone, while its neighbours swing")
axes.legend(frameon=False)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/team.png")
print("Wrote out/team.png")
