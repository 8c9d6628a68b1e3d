"""Drawn rigs that are hard to judge get the right verdict, and the same commands from C."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import exported
from ddeso_config import config as configs
from faulty_rigs import FAULTS
from population import judge, troubles

pytestmark = pytest.mark.slow

TOOLS = ["gcc"]
CASES = {
    "the other outputs answer the test": (12, 23, "falls off"),
    "a sensor falls off above the set-point": (9, 70, "falls off"),
    "a reading leaps, and leaves the input idle": (11, 247, "changes sign"),
    "a dead rig rings during the test": (12, 17, "dead amplifier"),
    "a step sends the input from limit to limit": (12, 51, "twice the gain"),
    "the load ends during the test": (9, 52, "a load that is slightly too large"),
    "repeated tests are no oscillation": (9, 139, "0.3 of the gain"),
    "a swinging input is idle only for moments": (10, 253, "twice the gain"),
    "a shaft sticks where its input is already the safe one": (13, 281, "0.3 of the gain"),
}


@pytest.mark.parametrize("case", CASES)
def test_only_a_fault_is_stopped(tmp_path, case):
    *rig, what = CASES[case]
    model, config, *_ = judge.tuned(*rig)
    config = configs.changed(config, {"guard.output_limits": None, "guard.bridge_glitches": False})
    python, calls, answers = exported.python_step(model, config), [], []

    def step(*arguments):
        calls.append([np.array(each, float) for each in arguments])
        answers.append(python(*arguments))
        return *answers[-1], ""

    loop = SimpleNamespace(model=model, step=step)
    if what in FAULTS:
        assert 0 <= troubles.failed(loop, *rig, what, still=False)[0] < math.inf
    else:
        assert not troubles.troubled(loop, *rig, what)
    u, statuses, _ = exported.Compiled(tmp_path, model, config).fed(calls)
    wanted = np.array([command for command, _ in answers])
    assert np.abs(u - wanted).max() < 1e-5 * np.ptp(config.guard.input_limits)
    assert (statuses[-1] == "lost") == (what in FAULTS)
