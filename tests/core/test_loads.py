"""The tuned loop answers loads within its bound, and learns only what is there."""

import control
import numpy as np
import pytest

import commissioned
from commissioned import level, loop, run, tuned
from ddeso_config import assembly
from ddeso_core import (
    ConfigError,
    Controller,
    DataError,
    Model,
    identify,
    linear_controller,
    linear_rig,
)
from ddeso_core.estimation.loads import LoadPrediction
from ddeso_ident.tuning import margins
from ddeso_rig import messages
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow


def steps(k):
    return 0.1 * (0, -1, 0, 0.7)[k // 200]


def waves(k, period=41.3):
    phase = 2 * np.pi * k / period
    return 0.05 * (np.sin(phase) + 0.4 * np.sin(2 * phase + 1))


def held(name, load, samples, gain=1.0, **changes):
    rig = RIGS[name](run=1)
    done = run(loop(name, **changes), rig, level(rig, samples), load, gain)
    assert done.lost_at is None
    return done


@pytest.mark.parametrize(("name", "share"), [("Servo", 0.6), ("Gantry", 0.6), ("Heater", 0.7)])
def test_steps_of_the_load_cost_far_less_than_with_the_plan_alone(name, share):
    ours, plan = (held(name, steps, 800, peak_sensitivity=peak) for peak in (2.0, None))
    assert ours.error(200) < share * plan.error(200)


@pytest.mark.parametrize("name", ["Servo", "Gantry"])
@pytest.mark.parametrize("gain", [0.6, 1.6])
def test_another_gain_leaves_the_loop_stable_even_where_it_meets_its_limits(name, gain):
    assert held(name, steps, 800, gain).error(200) < 2.3 * held(name, steps, 800).error(200)
    rig = RIGS[name](run=1)
    wide = run(loop(name), rig, 4 * by_hand.reference(rig, "square", 700), gain=gain)
    assert np.abs(wide.u).max() == pytest.approx(6)
    assert np.abs(wide.errors[-100:-40]).max() < 0.01


@pytest.mark.parametrize("frequency", [0.25, 0.3, 0.42, 0.6, 0.8])
def test_a_sine_that_noise_half_hides_meets_the_calm_or_the_brisk_law(frequency):
    own, z = loop("Heater"), np.exp(1j * frequency)
    plant = control.ss(*linear_rig(own.model))(z)
    laws = (control.ss(*linear_controller(own, at_rest=calm))[0, 1](z) for calm in (True, False))
    low, high = sorted(1 / abs(1 - law * plant) for law in laws)
    assert 0.85 * low < commissioned.injected_sensitivity("Heater", frequency) < 1.1 * high
    assert high <= 2


@pytest.mark.parametrize("name", ["Servo", "Gantry"])
def test_the_stated_sensitivity_is_that_of_sine_injection(name):
    model, config = tuned(name)
    stated = margins.peak_sensitivity(model, margins.law_gains(model, config)[-1])
    measured = max(commissioned.injected_sensitivity(name, w) for w in np.geomspace(0.3, 0.7, 9))
    assert 1.8 < stated <= 2
    assert measured == pytest.approx(stated, rel=0.1)


def test_a_lower_bound_is_kept_and_costs_error():
    own = loop("Servo", peak_sensitivity=1.6)
    assert margins.peak_sensitivity(own.model, own.controller.law.gains[-1]) <= 1.62
    assert held("Servo", steps, 800, peak_sensitivity=1.6).error(200) > held(
        "Servo", steps, 800
    ).error(200)


@pytest.mark.parametrize("peak", [1, 0.5, np.inf, "2"])
def test_a_bound_that_no_loop_keeps_is_refused(peak):
    with pytest.raises(ConfigError, match="peak_sensitivity must be above 1"):
        Controller(tuned("Servo")[0], peak_sensitivity=peak)


def test_the_command_is_calm_at_rest_although_the_loop_then_keeps_its_bound():
    own = loop("Heater")
    assert margins.peak_sensitivity(own.model, own.controller.law.gains[0]) <= 2
    assert held("Heater", None, 900).travel(400) < 0.003 * np.ptp(RIGS["Heater"].input_limits)


@pytest.mark.parametrize("name", ["Servo", "Heater", "Gantry"])
@pytest.mark.parametrize("drift", [0, 4e-5], ids=["steady", "drifting"])
def test_a_periodic_load_is_learned_away(name, drift):
    def load(k):
        return waves(k * (1 + drift * k))

    ours, deaf = (held(name, load, 1100, learn_loads=learns) for learns in (True, False))
    assert ours.error(800) < (0.5 if drift else 0.2) * deaf.error(800)


@pytest.mark.parametrize("gain", [0.6, 1.6])
def test_a_periodic_load_is_learned_away_on_a_rig_with_another_gain(gain):
    """The feedback hardly lessens this load, so the reading holds much of the rig's motion."""
    errors, forces = [], []
    for each in (1.0, gain):
        rig, own = RIGS["SoftBelt"](run=1), loop("SoftBelt", follow_rig=False)
        errors.append(run(own, rig, level(rig, 1100), waves, each).error(800))
        forces.append(sorted(each * abs(size) for *_, size in own.observer.outlook.tones))
    assert errors[1] < 2.5 * errors[0]
    assert forces[1] == pytest.approx(forces[0], rel=0.1)


def test_the_outlook_holds_the_loads_periods_and_sizes():
    rig, own = RIGS["Gantry"](run=1), loop("Gantry")
    assert run(own, rig, level(rig, 1000), waves).lost_at is None
    found = sorted((2 * np.pi / w, abs(size), i) for i, w, size in own.observer.outlook.tones)
    assert np.ravel(found) == pytest.approx([20.65, 0.24, 0, 41.3, 0.6, 0], rel=0.1)


@pytest.mark.parametrize("slope", [-1e-4, -3e-4])
@pytest.mark.parametrize("name", ["Heater", "Gantry"])
def test_a_drift_is_cancelled(name, slope):
    ours, deaf = (held(name, lambda k: slope * k, 900, learn_loads=on) for on in (True, False))
    assert abs(ours.errors[500:].mean()) < 0.3 * abs(deaf.errors[500:].mean())


@pytest.mark.parametrize("name", ["Servo", "Heater"])
def test_without_such_a_load_learning_changes_no_command(name):
    wanted = np.vstack([by_hand.reference(RIGS[name](), kind, 1000) for kind in ("sine", "square")])
    ours, deaf = (
        run(loop(name, learn_loads=on), RIGS[name](run=1), wanted) for on in (True, False)
    )
    assert ours.u.tolist() == deaf.u.tolist()


@pytest.mark.parametrize("trouble", [{"load": waves}, {"gain": 0.67}, {"dropped": 0.06}])
@pytest.mark.parametrize("name", ["Servo", "Gantry"])
def test_adaptation_invents_no_dead_zone(name, trouble):
    rig, own = RIGS[name](run=1), loop(name)
    assert run(own, rig, by_hand.reference(rig, "sine", 3000), **trouble).lost_at is None
    assert own.estimate.dead_zone == pytest.approx(own.model.dead_zone, abs=0.05)


@pytest.mark.parametrize("every", [290, 520])
def test_a_load_that_turns_round_near_the_turns_of_a_slow_sine_is_no_dead_zone(every):
    rig, own = RIGS["CleanServo"](run=1), loop("CleanServo")
    wanted = np.outer(np.sin(2 * np.pi * np.arange(7000) / 1100), rig.amplitude)
    run(own, rig, wanted, lambda k: 0.02 * (-1) ** (k // every))
    assert own.estimate.dead_zone.tolist() == own.model.dead_zone.tolist()


def test_steps_of_the_load_in_the_midst_of_a_motion_are_no_dead_zone():
    rig, own = RIGS["Servo"](run=1), loop("Servo")
    run(own, rig, by_hand.reference(rig, "sine", 1500), lambda k: 0.1 * (0, -1, 0.6)[k // 337 % 3])
    assert own.estimate.dead_zone.tolist() == own.model.dead_zone.tolist()


@pytest.mark.parametrize(
    ("name", "wave", "load"),
    [
        ("CleanServo", "square", lambda k: 0.06 * (-1) ** (k // 250)),
        ("CoupledDrives", "sine", lambda k: 0.06 * (-1) ** (k // 130)),
        ("Servo", "sine", lambda k: 0.02 * np.sin(3 * np.pi * k / 250)),
    ],
)
def test_edges_that_explain_only_part_of_a_load_are_not_taken(name, wave, load):
    rig, own = RIGS[name](run=1), loop(name)
    run(own, rig, by_hand.reference(rig, wave, 4000), load)
    assert own.estimate.dead_zone == pytest.approx(own.model.dead_zone, abs=0.05)


def test_cogging_is_found_as_a_map_stored_and_cancelled(tmp_path):
    model, _ = tuned("LinearMotor")
    model.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").actuator == model.actuator
    assert list(model.actuator[0].parts) == ["load"]
    wanted = by_hand.reference(RIGS["LinearMotor"](), "sine", 750)
    ours = run(loop("LinearMotor"), RIGS["LinearMotor"](run=1), wanted)
    assert ours.error(250) < 1e-3 * RIGS["LinearMotor"].amplitude[0]


def test_a_rig_without_cogging_gets_no_map():
    twin = RIGS["LinearMotor"](flawless=True)
    assert not identify(by_hand.records(twin), twin.sample_time).actuator[0].parts


def test_a_warm_rig_is_controlled_from_its_first_sample_and_after_a_gap():
    rig, own = RIGS["Heater"](run=1), loop("Heater")
    wanted = level(rig, 300)
    run(own, rig, wanted)
    own.reset()
    for again in (own, loop("Heater")):
        assert np.abs(run(again, rig, wanted).errors).max() < 1.5
    cold = run(loop("Heater", compensation="off"), rig, wanted)
    assert np.abs(cold.errors).max() > 20


def test_a_noisy_encoder_stays_at_rest():
    class Noisy(RIGS["StickyServo"]):
        noise = 0.001

    model = identify(by_hand.records(Noisy()), Noisy.sample_time)
    own = assembly.build_loop(tuned("Servo")[1], model)
    assert run(own, Noisy(run=1), level(Noisy(), 15000)).travel(5000) < 0.01


@pytest.mark.parametrize(
    "changes", [{"level": [0.0, 0.0]}, {"inputs": [1]}, {"sine": []}, {"cosine": [np.nan]}]
)
def test_a_malformed_message_on_the_load_is_refused(changes):
    message, outlook = messages.Load(), LoadPrediction((0.1,), (0.01,), ((0, 0.3, 1 - 2j),))
    outlook.write(message)
    assert LoadPrediction.read(message, 1) == outlook
    assert outlook.at(2) == pytest.approx([0.12 + np.cos(0.6) + 2 * np.sin(0.6)])
    vars(message).update(changes)
    with pytest.raises(DataError, match="not for 1 input"):
        LoadPrediction.read(message, 1)


def test_a_periodic_load_on_a_rig_with_backlash_is_learned():
    ours, deaf = (
        held("Gear", lambda k: 0.03 * np.sin(k / 7.5), 1500, learn_loads=on) for on in (True, False)
    )
    assert ours.error(1100) < 0.4 * deaf.error(1100)


def test_the_fundamental_of_a_square_load_is_left_to_the_feedback():
    rig, own = RIGS["CoupledDrives"](run=1), loop("CoupledDrives")
    run(own, rig, by_hand.reference(rig, "sine", 3000), lambda k: 0.06 * (-1) ** (k // 130))
    assert own.observer.outlook is None


@pytest.mark.parametrize("mode", ["off", "learned"])
def test_static_friction_is_not_shown_as_a_load(mode):
    rig, own, loads = RIGS["StickyServo"](run=1), loop("StickyServo", compensation=mode), []
    wanted = by_hand.reference(rig, "square", 1000)
    run(own, rig, wanted, each=lambda k: k > 100 and loads.append(own.estimate.load[0]))
    assert np.quantile(np.abs(loads), 0.8) < 0.2 * own.model.friction[0]
