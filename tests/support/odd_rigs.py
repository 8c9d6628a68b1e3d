"""Rigs of other kinds than the gallery's, for commissioning to meet unprepared."""

import numpy as np
import yaml
from scipy import signal

from ddeso_config import config as configs
from plant_sim.gallery.base import COUNT, GalleryRig
from plant_sim.gallery.physics import past_band

BRIEFLY = "--set=commissioning.rig_time=40"  # a third of the usual time, at 100 Hz


def configured(rig, kind="sine", **changes):
    """The rig's least configuration, with some settings changed."""
    config = configs.from_text(yaml.safe_dump(rig.configuration(kind)), "rig.yaml")
    return configs.changed(config, changes)


def linear(top, bottom, *, band=(0, 0), load=0.0, delay=0, rest=0.0, reference=None, **settings):
    """A rig class with this transfer function. `settings` replace `GalleryRig`'s attributes."""

    class Rig(GalleryRig):
        def _build(self):
            system = signal.cont2discrete(signal.tf2ss(top, bottom), self.sample_time)
            self._a, self._b, self._c = system[0], system[1][:, 0], system[2]
            self._x, self._waiting = np.zeros(len(self._a)), [0.0] * delay

        def advance(self, seconds):
            self._waiting.append(past_band(self._u[0] - self.safe_input, band))
            self._x = self._a @ self._x + self._b * (self._waiting.pop(0) - load)

        def true_outputs(self):
            return (self._c @ self._x + rest).tolist()

        def configuration(self, kind="sine"):
            values = super().configuration(kind)
            values["reference"] |= reference or {}
            return values

    return type("Linear", (Rig,), settings)


class Gantry(GalleryRig):
    """Two coupled axes that both integrate. Each input mostly moves the other's output."""

    inputs, outputs = {"a": "V", "b": "V"}, {"x": "m", "y": "mm"}
    output_limits, amplitude = ([-0.5, -400], [0.5, 400]), (0.05, 30.0)
    resolution, noise = 0.0, 2e-5

    def _build(self):
        self._speed, self._position = np.zeros(2), np.zeros(2)

    def advance(self, seconds):
        drive = [past_band(u, (-0.3, 0.4)) for u in self._u]
        self._speed += 0.15 * (np.dot([[0.05, -0.2], [150, 40]], drive) - self._speed)
        self._position += seconds * self._speed

    def true_outputs(self):
        return self._position.tolist()


ODD = {
    "heater": linear(
        [0.7],
        [150 * 20, 170, 1],
        delay=8,
        rest=21.0,
        sample_time=1.0,
        noise=0.03,
        resolution=0.06,
        input_limits=(0, 100),
        output_limits=(0, 90),
        amplitude=(5.0,),
        reference={"offset": 50, "period": 1200},
    ),
    "hoist": linear([2], [0.08, 1, 0], band=(-0.2, 0.2), load=0.5),
    "reversed": linear([-2], [0.05, 1, 0], band=(-0.3, 0.2), delay=4),
    "puck": linear([8], [1, 0.05, 0], band=(-0.2, 0.2)),
    "spring": linear([100], [1, 1, 400], band=(-0.2, 0.3), noise=0.001, resolution=0.0),
    "disc": linear(
        [23],
        [0.13, 1, 0],
        band=(-0.3, 0.3),
        resolution=2 * COUNT,
        amplitude=(0.5,),
        input_limits=(-10, 10),
    ),
    "fan": linear(
        [40],
        [0.5, 1],
        band=(0, 15),
        noise=3.0,
        resolution=0.0,
        input_limits=(0, 100),
        output_limits=(-100, 4000),
        amplitude=(300.0,),
        reference={"offset": 2000},
    ),
    "exact": linear([2], [0.05, 1, 0], band=(-0.3, 0.2), resolution=0.0),
    "gantry": Gantry,
}
