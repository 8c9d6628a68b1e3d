"""Each kind of actuator is found at its true size, and the rig then tracks as its twin does."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import other_rigs
from ddeso_core import ConfigError, Controller, FittedRig, Model, Observer, identify
from ddeso_core.actuators import Curve, DeadZone
from other_rigs import ALL, model, records, run, weights
from plant_sim.gallery import by_hand

pytestmark = pytest.mark.slow

SEED = 4  # one that the study does not use
KINDS = {
    "SpeedController": ["band"],
    "Valve": ["band"],
    "SoftDrive": ["band", "curve"],
    "Clipped": ["band", "curve"],
    "Turntable": ["friction"],
    "Fan": ["friction"],
    "Hoist": ["band", "friction"],
    "GravityArm": ["band", "load", "friction"],
    "Gear": ["backlash"],
    "LooseDial": ["backlash"],
}


def tracked(name, shape, samples, *, flawless=False, rig=None, **options):
    rig = rig or ALL[name](SEED, flawless, run=1)
    settings = weights(model(name, SEED, True), rig) | options
    return run(rig, model(name, SEED, flawless), by_hand.reference(rig, shape, samples), **settings)


def count(name):
    return 2 * model(name, SEED, True).rest_tolerance[0]


@pytest.mark.parametrize("name", KINDS)
def test_the_right_kinds_are_found_at_their_true_sizes(name):
    found, truth = model(name, SEED), ALL[name](SEED).defect
    assert list(found.actuator[0].parts) == KINDS[name]
    assert found.friction[0] == pytest.approx(np.mean(truth.get("friction", 0)), rel=0.02)
    if part := found.actuator[0].backlash:
        error = found.actuator_error[0]["backlash"][4] * abs(part.gain)
        assert abs(found.backlash[0] - truth["play"]) < 2 * error < 0.5 * truth["play"]
    if "band" in truth:
        assert_allclose(found.dead_zone[0], truth["band"], atol=0.04 * np.ptp(truth["band"]))


@pytest.mark.parametrize("name", KINDS)
def test_a_twin_has_no_defect(name):
    gravity = {"load"} & set(KINDS[name])  # the twin hangs too
    assert set(model(name, SEED, True).actuator[0].parts) == gravity


@pytest.mark.parametrize("name", KINDS)
def test_it_follows_a_sine_as_its_twin_does_and_plain_spc_does_not(name):
    learned, off, twin = (
        np.abs(tracked(name, "sine", 800, **options)[1][250:]).mean()
        for options in ({}, {"compensation": "off"}, {"flawless": True})
    )
    assert learned < (8 if "backlash" in KINDS[name] else 3) * twin
    assert off > 2 * learned


@pytest.mark.parametrize("name", KINDS)
def test_it_takes_steps_as_its_twin_does_and_then_rests(name):
    (u, error, _), (_, twin, _) = (tracked(name, "square", 770, flawless=f) for f in (False, True))
    assert np.abs(error[200:]).mean() < 1.5 * np.abs(twin[200:]).mean()
    assert np.abs(error[660:725]).max() < 2 * count(name)
    assert np.ptp(u[690:725]) < 0.02 * np.ptp(ALL[name].input_limits)


@pytest.mark.parametrize("name", ["Hoist", "Gear", "Clipped"])
def test_pushes_stay_within_the_limits(name):
    low, high = (0.3, 1.4) if name == "Hoist" else (-0.6, 0.5)
    u, _, _ = tracked(name, "square", 600, input_limits=(low, high), move_limit=0.4)
    assert low <= u.min() < low + 0.01
    assert high - 0.01 < u.max() <= high
    assert np.abs(np.diff(u, axis=0)).max() <= 0.4


def test_breakaway_and_its_fading_are_told_apart():
    sudden, fading = (model(name, SEED).actuator[0].friction for name in ("Turntable", "Creeper"))
    assert sudden.breakaway == pytest.approx(ALL["Turntable"](SEED).defect["breakaway"], abs=0.07)
    assert sudden.fade == 0
    assert fading.breakaway == pytest.approx(1.4, abs=0.07)
    assert fading.fade == pytest.approx(0.015, rel=0.6)


def test_the_error_of_the_friction_is_honest():
    for name in ("Turntable", "Fan", "Hoist"):
        found, truth = model(name, SEED), np.mean(ALL[name](SEED).defect["friction"])
        error = found.actuator_error[0]["friction"][4]
        assert abs(found.friction[0] - truth) < max(5 * error, 0.005 * truth)
        assert error < 0.01 * truth


@pytest.mark.parametrize("name", ["Hoist", "Clipped", "LooseDial"])
def test_the_unit_and_offset_of_the_input_do_not_matter(name):
    plain = model(name, SEED)
    pulses = identify([(1500 + 400 * u, 1e3 * y) for u, y in records(name, SEED)], 0.01, past=15)
    assert list(pulses.actuator[0].parts) == KINDS[name]
    assert_allclose(pulses.friction / 400, plain.friction, rtol=0.01)
    assert_allclose(pulses.backlash / 1e3, plain.backlash, rtol=0.02)
    if plain.dead_zone.any():
        assert_allclose((pulses.dead_zone - 1500) / 400, plain.dead_zone, atol=0.01)


def test_each_input_gets_its_own_kind():
    (u1, y1), (u2, y2) = records("Turntable", SEED)[0], records("LooseDial", SEED + 1)[0]
    found = identify([(np.hstack([u1, u2]), np.hstack([y2, y1]))], 0.01, past=10)
    assert [list(chain.parts) for chain in found.actuator] == [["friction"], ["backlash"]]
    assert [chain.motion_parts[0].output for chain in found.actuator] == [1, 0]


@pytest.mark.parametrize(
    ("named", "kinds"), [("none", []), ("band", ["band"]), (["friction"], ["friction"])]
)
def test_a_named_kind_is_the_only_one_fitted(named, kinds):
    found = identify(records("Hoist", SEED)[:1], 0.01, past=10, actuator=named)
    assert list(found.actuator[0].parts) == kinds


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ("fricton", "Did you mean 'friction'"),
        ("auto+band", "alone"),
        (["band"] * 3, "each input"),
        (5, "text"),
    ],
)
def test_a_wrong_kind_is_refused(named, words):
    with pytest.raises(ConfigError, match=words):
        identify(records("Hoist", SEED), 0.01, actuator=named)


@pytest.mark.parametrize("factor", [0.7, 1.5])
def test_friction_that_changes_is_followed(factor):
    rig = ALL["Hoist"](SEED)
    start = rig.axis.friction[0]

    def wear(k):
        rig.axis.friction = (start * factor ** min(k / 2500, 1),) * 2

    _, error, estimate = tracked("Hoist", "sine", 4000, rig=rig, meddle=wear)
    assert estimate.friction[0] == pytest.approx(factor * start, rel=0.05)
    _, unfollowed, fixed = tracked("Hoist", "sine", 1500, rig=rig, adapt=False)
    assert_array_equal(fixed.friction, model("Hoist", SEED).friction)
    assert np.abs(error[-500:]).mean() < 0.3 * np.abs(unfollowed[-500:]).mean()


def test_play_that_grows_is_followed():
    rig = ALL["LooseDial"](SEED)
    rig.play *= 1.6
    _, error, estimate = tracked("LooseDial", "sine", 2200, rig=rig)
    assert estimate.backlash[0] == pytest.approx(rig.play, rel=0.1)
    assert np.abs(error[-500:]).mean() < 0.5 * np.abs(error[250:750]).mean()


def test_a_load_that_comes_and_goes_is_not_taken_for_friction():
    rig, loads = ALL["Hoist"](SEED), np.random.default_rng(0).uniform(0.45, 0.75, 10)

    def meddle(k):
        rig.load = float(loads[k // 437])

    estimate = tracked("Hoist", "sine", 3000, rig=rig, meddle=meddle)[2]
    assert estimate.friction[0] == pytest.approx(rig.axis.friction[0], rel=0.1)


def test_friction_that_is_a_fifth_too_small_does_not_hunt():
    rig = ALL["Turntable"](SEED)
    rig._axis.friction = tuple(0.8 * side for side in rig._axis.friction)
    fitted = model("Turntable", SEED)
    u, error, _ = run(rig, fitted, np.full((700, 1), 0.3), **weights(fitted, rig, 3))
    assert np.abs(error[500:]).max() < 1.5 * count("Turntable")
    assert np.ptp(u[500:]) == 0


def test_engaging_on_the_move_does_not_bump():
    rig, fitted = ALL["Hoist"](SEED), model("Hoist", SEED)
    observer, controller = Observer(fitted), Controller(fitted, **weights(fitted, rig))
    u, y, commands = np.zeros(1), np.zeros(1), []
    for k in range(330):
        estimate = observer.update(u, y)
        u = controller.step(u, y, [0.01 * k], estimate if 300 <= k < 315 else None).u
        y = np.array(rig.step(u.tolist()))
        commands.append(u[0])
    assert np.abs(np.diff(commands[295:])).max() < 0.3 * fitted.friction[0]


@pytest.mark.parametrize("name", ["Hoist", "Clipped", "Gear"])
def test_a_saved_model_and_a_copied_loop_give_the_same_commands(name, tmp_path):
    model(name, SEED).save(tmp_path / "model.yaml")
    loaded, rig = Model.load(tmp_path / "model.yaml"), FittedRig(model(name, SEED))
    assert loaded.describe_actuators() == model(name, SEED).describe_actuators()
    loops = [
        (Observer(each), Controller(each, **weights(each, ALL[name])))
        for each in (model(name, SEED), loaded)
    ]
    for k in range(200):
        if k == 90:
            loops += [copy.deepcopy(loops[0]), pickle.loads(pickle.dumps(loops[0]))]
        wanted = [0.1 * np.sin(k / 15)]
        u = [c.step(rig.u, rig.y, wanted, o.update(rig.u, rig.y)).u for o, c in loops]
        assert_allclose(u, [u[0]] * len(u), atol=1e-9)
        rig.advance(u[0])


@pytest.mark.parametrize("name", ["Valve", "Turntable", "GravityArm", "Gear"])
def test_the_fitted_rig_moves_as_the_real_one(name):
    real = ALL[name](SEED)
    fitted, u = FittedRig(model(name, SEED)), other_rigs.records(name, SEED + 1)[1][0][:150]
    y = np.array([(real.step(row.tolist())[0], fitted.advance(row)[0]) for row in u])
    assert np.abs(y[:, 0] - y[:, 1]).max() < 0.04 * np.ptp(y[:, 0])


def test_a_curve_and_a_band_invert_themselves_also_beyond_their_points():
    curve, band = (
        Curve((-1.0, 0.0, 0.5, 2.0), (-0.5, 0.0, 0.6, 0.9)),
        DeadZone(1420, 1620, 0.8, 1.2),
    )
    u = np.linspace(-3, 4, 29)
    assert_allclose([curve.effective(x) for x in u], curve.respond(u), atol=1e-12)
    assert_allclose([curve.inverse(v) for v in curve.respond(u)], u, atol=1e-12)
    assert [band.inverse(v) for v in (-80, 0, 120)] == [1320, 1520, 1720]


def test_a_soft_saturation_is_foreseen_beyond_the_records():
    found, truth = model("SoftDrive", SEED), ALL["SoftDrive"](SEED).defect
    u = np.array([-6.0, -4.0, 4.0, 6.0])  # the records end at ±4
    drive = u - truth["rounded_band"] * np.tanh(u / truth["rounded_band"])
    true, ours = np.tanh(drive / truth["saturation"]), found.actuator[0].shape(u)
    assert_allclose(ours[[0, 3]] / ours[[1, 2]], true[[0, 3]] / true[[1, 2]], rtol=0.04)
    span = f"spans {ours[2] - ours[1]:.1f}"
    assert span in found.describe_actuators()[0]


def test_an_end_that_does_not_bend_goes_on_straight():
    curve = Curve((-2.0, -1.0, 1.0, 2.0), (-1.3, -1.0, 1.0, 2.0))
    ended, errors = curve.concluded([0.1] * 8)
    u = np.linspace(-9, 9, 37)
    assert_allclose(ended.respond(u), curve.respond(u), atol=1e-12)
    assert np.isfinite(errors).tolist() == [False, *[True] * 4, False] * 2
