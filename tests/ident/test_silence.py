"""`ddeso excite` stops a rig that does not answer, and no other."""

import numpy as np
import pytest
import yaml

from ddeso_config import config as configs
from ddeso_ident.excitation import Excitation
from faulty_rigs import failing
from odd_rigs import configured
from plant_sim.gallery import RIGS


def lost_at(rig, *sizes):
    """With 1,500 samples of levels for each size, as a share of the rig's usual ones."""
    low, high = rig.input_limits
    ranges = [
        np.clip(rig.safe_input + np.array([-size, size]) * rig.level, low, high) for size in sizes
    ]
    segments = [
        {"kind": "multilevel", "levels": each.tolist(), "hold": 4, "samples": 1500}
        for each in ranges
    ]
    excitation = Excitation(configs.changed(configured(rig), {"excitation.segments": segments}))
    y = rig.read()
    for k in range(len(excitation)):
        y = rig.step(excitation.input(k, y).tolist())
        if excitation.lost:
            return k
    return None


@pytest.mark.parametrize("at", [1, 500])
@pytest.mark.parametrize("fault", ["freezes", "reads zero", "falls off", "blocked"])
@pytest.mark.parametrize("name", ["StickyServo", "Heater", "Gantry"])
def test_a_rig_that_stops_answering_is_lost(name, fault, at):
    assert at < lost_at(failing(RIGS[name], fault, at)(), 1) <= at + 600


@pytest.mark.parametrize("name", RIGS)
def test_a_sound_rig_is_not_even_with_levels_inside_its_dead_zone(name):
    assert lost_at(RIGS[name](), 0.01, 1, 0.01) is None


@pytest.mark.parametrize("transport", [[], ["--no-ros"]])
def test_the_command_says_so(ddeso, tmp_path, transport):
    segment = {"kind": "binary", "levels": [-1, 1], "hold": 3, "samples": 2000}
    values = RIGS["Servo"]().configuration() | {"excitation": {"segments": [segment]}}
    values["python"] = {"board": "troubled_boards:Frozen"}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(values))
    assert "no answer" in ddeso("excite", "rig.yaml", "--out=records", *transport, status=1).err
