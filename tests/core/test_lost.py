"""A rig that no longer answers is given up, and no other is. A lone wild reading is bridged."""

import numpy as np
import pytest

from commissioned import level, loop, run
from ddeso_core.glitches import OutlierFilter
from faulty_rigs import FAULTS, failing
from plant_sim.gallery import RIGS, by_hand

AT = 235  # as the rig begins a step


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("name", "samples"), [("Servo", 60), ("Gantry", 60), ("Heater", 120)])
def test_each_fault_ends_at_the_safe_input(name, samples, fault):
    rig, own = failing(RIGS[name], fault, AT)(run=1), loop(name)
    lost_at = run(own, rig, by_hand.reference(rig, "square", 900)).lost_at
    assert AT < lost_at < AT + samples
    command = own.step([6] * own.model.inputs, rig.true_outputs(), rig.amplitude)
    assert (command.status, command.u.any()) == ("lost", False)
    own.reset()
    assert own.step(command.u, rig.true_outputs(), rig.amplitude).status != "lost"


def test_the_rule_can_be_turned_off():
    rig = failing(RIGS["Servo"], "freezes", AT)(run=1)
    pressed = run(loop("Servo", stop_when_lost=False), rig, by_hand.reference(rig, "square", 400))
    assert (pressed.lost_at, abs(pressed.u[-1, 0]) > 5.8) == (None, True)


@pytest.mark.parametrize(
    "trouble",
    [{"gain": 0.67}, {"gain": 1.33}, {"dropped": 0.06}, {"load": lambda k: -0.3 * (k // 170 % 2)}],
)
@pytest.mark.parametrize("name", ["Servo", "Gantry", "Heater"])
def test_a_rig_that_still_answers_is_not_stopped(name, trouble):
    rig = RIGS[name](run=1)
    wanted = rig.offset + 3 * (by_hand.reference(rig, "square", 1000) - rig.offset)
    assert run(loop(name), rig, wanted, **trouble).lost_at is None


@pytest.mark.parametrize("gain", [0.67, 1, 1.33])
@pytest.mark.parametrize("wanted", [-50, 400])
def test_a_reference_out_of_reach_is_no_fault(wanted, gain):
    rig = RIGS["Heater"](run=1)
    done = run(loop("Heater"), rig, 0 * level(rig, 1200) + wanted, gain=gain)
    assert (done.lost_at, done.u[-1, 0]) == (None, pytest.approx(100 * (wanted > 0)))


def bridged(y):
    bridge = OutlierFilter([12.0], [6.0])
    return np.array([bridge.take([0.0], [value])[0] for value in y]), bridge.count


def test_a_lone_wild_reading_is_bridged_and_counted():
    true = np.sin(np.arange(400) / 30) + np.random.default_rng(0).normal(0, 1e-3, 400)
    read = true.copy()
    read[[100, 250]] = 2.5, -2.0
    seen, count = bridged(read)
    assert (count, np.abs(seen - true).max() < 0.02) == (2, True)


def test_a_real_step_passes_one_sample_late():
    read = np.repeat([0.0, 1.0], 100) + np.random.default_rng(0).normal(0, 1e-3, 200)
    seen, count = bridged(read)
    assert (count, np.flatnonzero(seen != read).tolist()) == (0, [100])
