"""A commissioned chain of three masses, and the same chain with a board for each mass."""

from dataclasses import replace

import numpy as np
import yaml

from ddeso_config import config as configs
from ddeso_core import TeamModel
from ddeso_ident.commissioning import commission
from plant_sim.gallery import MassChain
from sharing import shared

NAMES = ["agent1", "agent2", "agent3"]
SLOWER = 5


def configured(values):
    return configs.from_text(yaml.safe_dump(values), "team")


@shared
def tuned():
    final = commission(configured(MassChain(3, 3).configuration())).final
    return configs.to_text(final.config, defaults=False), final.model


def written(folder):
    """The paths of its configuration and its model."""
    text, model = tuned()
    (folder / "tuned.yaml").write_text(text)
    model.save(folder / "model.yaml")
    return str(folder / "tuned.yaml"), str(folder / "model.yaml")


class OneMass:
    """Its springs pull towards where the other boards, in any process, have put their masses."""

    def __init__(self, place, path):
        self.place, self.chain = place, MassChain(3, 3)
        self.shared = np.memmap(path, float, "r+", shape=(2, 3))

    def advance(self, seconds):
        self.chain.true = np.array(self.shared[0])
        self.chain.advance(seconds / SLOWER)
        self.shared[0, self.place] = self.chain.true[self.place]

    def read(self):
        return [self.chain.read()[self.place]]

    def write(self, u):
        self.shared[1, self.place] = u[0]
        self.chain.write(self.shared[1])

    def close(self):
        pass


def apart(folder, lock_step):
    """As `written`, in slow motion and on a sine; and the masses' positions and inputs."""
    text, model = tuned()
    values, sample_time = yaml.safe_load(text), SLOWER * model.sample_time
    state = np.memmap(folder / "chain", float, "w+", shape=(2, 3))
    for n, name in enumerate(NAMES):
        arguments = {"place": n, "path": str(folder / "chain")}
        own = {
            "sample_time": sample_time,
            "plant": "python",
            "python": {
                "board": f"{__file__}:OneMass",
                "arguments": arguments,
                "lock_step": lock_step,
            },
            "signals": {
                "inputs": f"f{n + 1}",
                "outputs": f"q{n + 1}",
                "input_units": "V",
                "output_units": "rad",
            },
            "guard": {"input_limits": [-6, 6], "output_limits": [-3, 3]},
        }
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(own))
        values["agents"][name] |= {"config": f"{name}.yaml", "inputs": None, "outputs": None}
    values = {"sample_time": sample_time, "agents": values["agents"], "duration": 600}
    values["reference"] = {"kind": "sine", "period": 5.0, "amplitude": [0.3, -0.2, 0.1]}
    (folder / "tuned.yaml").write_text(yaml.safe_dump(values))
    agents = {name: replace(own, sample_time=sample_time) for name, own in model.agents.items()}
    TeamModel(model.signals, agents, model.owned).save(folder / "model.yaml")
    return str(folder / "tuned.yaml"), str(folder / "model.yaml"), state
