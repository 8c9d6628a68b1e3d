"""The exported C answers loads and guards the rig just as Python does."""

import numpy as np
import pytest

import exported
import rigs
from commissioned import level, tuned
from ddeso_config import config as configs
from faulty_rigs import FAULTS, failing
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow

TOOLS = ["gcc"]


def study(name, wanted, kind=None, load=lambda _: 0.0, misread=lambda _, y: y, seed=0, **changes):
    model, config = tuned(name, seed)

    def start():
        rig, steps = (kind or RIGS[name])(seed, run=1), iter(range(len(wanted)))

        def advance(u):
            rig.load = float(load(k := next(steps)) * np.ptp(rig.input_limits))
            return misread(k, rig.step(u.tolist()))

        return advance, [rig.safe_input] * model.inputs, rig.read()

    return exported.Study(model, configs.changed(config, changes), start, wanted, model.horizon)


def agreed(folder, own):
    step = exported.python_step(own.model, own.config)
    calls, wanted, statuses = own.closed_by(step)
    u, found, _ = exported.Compiled(folder, own.model, own.config).fed(calls)
    assert own.differences(u, wanted).max() < 1e-6
    assert (found != statuses).mean() < 0.01
    return step, u, found


def troubled(k):
    return 0.04 * np.sin(k / 5) + 0.02 * np.sin(k / 2.5) + 0.1 * (k > 700) - 2e-4 * k


@pytest.mark.parametrize("name", ["Servo", "Gantry", "Heater", "LinearMotor"])
def test_steps_waves_a_drift_and_a_map_are_met_alike(tmp_path, name):
    own = study(name, by_hand.reference(RIGS[name](), "sine", 1000), load=troubled)
    step, *_ = agreed(tmp_path / "double", own)
    assert step.observer.outlook
    single = exported.Compiled(tmp_path / "single", own.model, own.config, "single")
    python = exported.python_step(own.model, own.config)
    errors = [own.error(own.closed_by(each)[0]) for each in (single.stepper(), python)]
    assert errors[0] == pytest.approx(errors[1], rel=0.15)


@pytest.mark.parametrize("mode", ["learned", "off"])
@pytest.mark.parametrize("fault", ["freezes", "changes sign"])
def test_a_lost_rig_gets_the_safe_input_for_good(tmp_path, fault, mode):
    kind, wanted = (
        failing(RIGS["Servo"], fault, 235),
        by_hand.reference(RIGS["Servo"](), "square", 500),
    )
    _, u, statuses = agreed(
        tmp_path, study("Servo", wanted, kind, **{"controller.compensation": mode})
    )
    assert (set(statuses[330:]), u[330:].any()) == ({"lost"}, False)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["Heater", "Conveyor"])
def test_a_fault_on_a_still_set_point_stops_both_at_the_same_step(tmp_path, name, fault):
    wanted = np.vstack([level(RIGS[name](), 600), level(RIGS[name](), 300, -0.5)])
    own = study(name, wanted, failing(RIGS[name], fault, 450), **{"guard.output_limits": None})
    assert agreed(tmp_path, own)[2][-1] == "lost"


def test_an_overloaded_rig_is_stopped_by_neither(tmp_path):
    own = study("Heater", level(RIGS["Heater"](), 900), load=lambda k: -0.56 * (400 < k < 600))
    _, u, statuses = agreed(tmp_path, own)
    assert (u[400:590].min() > 40, "lost" in statuses) == (True, False)
    assert 0 < (u[450:590] < 95).mean() < 0.15  # the tests of whether it still answers


def test_a_wild_reading_is_bridged_and_a_second_beyond_the_limits_stops(tmp_path):
    def misread(k, y):
        return [9.0] if k in (150, 250, 251) else y

    _, u, statuses = agreed(tmp_path, study("Servo", level(RIGS["Servo"](), 400), misread=misread))
    assert np.flatnonzero(statuses == "stopped").tolist() == list(range(252, len(u)))
    assert (np.abs(u[140:250]).max() < 1, u[252:].any()) == (True, False)


def changing(name, what, factor, at):
    class Changing(RIGS[name]):
        steps = 0

        def step(self, u):
            self.steps += 1
            setattr(self, what, factor if self.steps > at else 1.0)
            return super().step(u)

    Changing.__name__ = name  # which seeds its parameters
    return Changing


@pytest.mark.parametrize(
    ("name", "wave", "what", "factor"),
    [
        ("Servo", "sine", "inertia", 4),
        ("Servo", "sine", "gain", 0.25),
        ("Gantry", "square", "gain", 3),
        ("LiftArm", "square", "inertia", 2),
        ("MixingTank", "square", "gain", 2),
    ],
)
def test_a_changed_rig_is_followed_alike(tmp_path, name, wave, what, factor):
    wanted = by_hand.reference(RIGS[name](), wave, 1700)
    own = study(name, wanted, changing(name, what, factor, 650))
    step, *_ = agreed(tmp_path / "double", own)
    found = factor if what == "inertia" else 1 / factor
    assert step.observer.upcoming.changes[0, 0] == pytest.approx(found, rel=0.2)
    single = exported.Compiled(tmp_path / "single", own.model, own.config, "single")
    python = exported.python_step(own.model, own.config)
    errors = [own.error(own.closed_by(each)[0]) for each in (single.stepper(), python)]
    assert errors[0] == pytest.approx(errors[1], rel=0.5)


@pytest.mark.parametrize("gain", [0.6, 1.6])
def test_a_periodic_load_on_a_rig_with_another_gain_is_learned_alike(tmp_path, gain):
    wanted, kind = level(RIGS["SoftBelt"](), 900), changing("SoftBelt", "gain", gain, 0)
    own = study("SoftBelt", wanted, kind, lambda k: 0.05 * np.sin(k / 7))
    step, *_ = agreed(tmp_path, own)
    assert step.observer.outlook.tones


def test_wear_that_proves_to_be_a_weaker_motor_is_taken_back_alike(tmp_path):
    waves = [by_hand.reference(RIGS["GravityArm"](), wave, 1500) for wave in ("sine", "square")]
    kind = changing("GravityArm", "gain", 0.67, 0)
    step, *_ = agreed(tmp_path, study("GravityArm", np.vstack(waves)[:2000], kind, seed=2))
    assert step.observer.upcoming.changes[0, 1] == pytest.approx(1.5, rel=0.15)


def test_a_wider_band_is_found_alike_on_a_slow_sine(tmp_path):
    band, model = (-0.33, 0.28), rigs.torsion_model()

    def start():
        plant = rigs.torsion(changes={300: rigs.actuator(band)})
        return plant.advance, [0.0], plant.y

    wanted = rigs.sine(3300, period=2000)
    own = exported.Study(model, configs.load("torsion"), start, wanted, model.horizon)
    step, *_ = agreed(tmp_path, own)
    assert step.estimate.dead_zone[0] == pytest.approx(band, abs=0.04)


def test_a_loop_that_oscillates_gets_the_safe_input_for_good(tmp_path):
    wanted, kind = (
        by_hand.reference(RIGS["Servo"](), "sine", 1100),
        changing("Servo", "gain", 3, 100),
    )
    _, u, statuses = agreed(
        tmp_path, study("Servo", wanted, kind, **{"observer.follow_rig": False})
    )
    assert (set(statuses[900:]), u[900:].any()) == ({"oscillating"}, False)


def test_an_uncontrolled_output_is_used_alike(tmp_path):
    wanted = np.pad(level(RIGS["DraughtyHeater"](), 600), [(0, 0), (0, 1)])
    agreed(tmp_path, study("DraughtyHeater", wanted))
