"""Commissioning covers the reference's range, and the model varies only where the rig does."""

import numpy as np
import pytest

import commissioned
from commissioned import injected_sensitivity, run, tuned
from ddeso_core import Model
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["LiftArm", "ConicalTank"])
def test_the_records_reach_both_ends_of_the_reference(name):
    kind, taken = RIGS[name], commissioned.result(name).records
    y = np.concatenate([y for each in taken for _, y in each.pieces])
    assert y.min() < kind.offset - 0.8 * kind.amplitude[0]
    assert y.max() > kind.offset + 0.8 * kind.amplitude[0]


def test_gravity_is_found_as_the_sine_that_it_is():
    rig, model = RIGS["LiftArm"](), tuned("LiftArm")[0]
    (load, spring), angles = model.holding(), np.linspace(0.5, 2.5, 9)
    held = [load[0] + spring[0, 0] * a - model.actuator.loads([a])[0] for a in angles]
    assert held == pytest.approx(rig._weight * np.sin(angles), abs=0.12)


def test_a_cone_has_more_gain_where_it_is_narrow():
    kind, chain = RIGS["ConicalTank"], tuned("ConicalTank")[0].actuator[0]
    low, high = (chain.gain.at(kind.offset + way * kind.amplitude[0]) for way in (-1, 1))
    assert low > 2 * high


@pytest.mark.parametrize("name", ["Servo", "Heater", "Gantry"])
def test_a_linear_rig_keeps_a_linear_model(name):
    assert not any(chain.load or chain.gain for chain in tuned(name)[0].actuator)


@pytest.mark.parametrize(("name", "most"), [("LiftArm", 0.002), ("ConicalTank", 0.02)])
def test_a_sine_over_the_whole_range_is_followed_without_a_bump(name, most):
    rig = RIGS[name](run=1)
    done = run(commissioned.loop(name), rig, by_hand.reference(rig, "sine", 1600))
    assert done.error(500) < most * rig.amplitude[0]
    assert np.abs(done.errors[500:1500]).max() < 6 * most * rig.amplitude[0]


@pytest.mark.parametrize("name", ["LiftArm", "ConicalTank"])
@pytest.mark.parametrize("place", [-1, 1])
def test_the_margin_holds_at_both_ends_of_the_range(name, place):
    peak = max(injected_sensitivity(name, w, place=place) for w in (0.1, 0.2, 0.35, 0.6, 1.0))
    assert 1.2 < peak < 2.4


def test_a_model_with_a_map_of_the_gain_is_stored_whole(tmp_path):
    model = tuned("ConicalTank")[0]
    model.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").actuator == model.actuator
