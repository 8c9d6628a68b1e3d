"""The loop follows a rig that changes, leaves one that does not, and stops if it oscillates."""

import numpy as np
import pytest

import commissioned
from commissioned import changed, level, run
from ddeso_core.estimation.swings import LimitCycleDetector
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "wave", "what", "factor", "ramp"),
    [
        ("Servo", "square", "inertia", 4, 1),
        ("Servo", "sine", "inertia", 0.25, 1),
        ("Servo", "sine", "gain", 3, 1),
        ("Servo", "square", "gain", 0.25, 1500),
        ("Servo", "square", "inertia", 3, 1500),
        ("LiftArm", "sine", "inertia", 3, 1),
    ],
)
def test_a_change_is_found_whether_it_is_sudden_or_slow(name, wave, what, factor, ramp):
    found = changed(name, wave, what, factor, ramp)
    assert found.factors[0] == pytest.approx(factor if what == "inertia" else 1 / factor, rel=0.25)
    assert found.error_ratio < 8


def test_a_payload_is_told_from_a_weaker_motor():
    payload = changed("LiftArm", "square", "inertia", 2).factors
    assert payload == pytest.approx([2, 1, 2], rel=0.2)
    assert changed("LiftArm", "square", "gain", 0.5).factors == pytest.approx([2, 2, 2], rel=0.2)


@pytest.mark.parametrize("factor", [0.4, 4])
def test_a_payload_is_found_under_a_periodic_load_and_forgotten_once_it_is_gone(factor):
    rig, own, found = RIGS["Servo"](run=1), commissioned.loop("Servo"), []

    def change(k):
        rig.inertia = factor if 650 < k < 2000 else 1.0
        found.append(own.estimate and own.estimate.change[0, 0])

    wanted = by_hand.reference(rig, "square", 3500)
    assert run(own, rig, wanted, lambda k: 0.03 * np.sin(k / 7), each=change).lost_at is None
    assert found[2000] == pytest.approx(factor, rel=0.2)
    assert own.estimate.actuator == own.model.actuator


def test_a_loop_that_may_not_follow_is_stopped_once_it_oscillates():
    assert changed("Servo", "sine", "gain", 3, follow_rig=False).error_ratio == np.inf


def steps(k):
    return (0, 0.06, -0.08, 0.03, 0.07, -0.1)[k // 170 % 6]


@pytest.mark.parametrize("name", ["Servo", "LiftArm", "MixingTank"])
@pytest.mark.parametrize(
    ("wave", "trouble"),
    [
        ("rest", {}),
        ("rest", {"load": steps}),
        ("square", {"load": steps}),
        ("sine", {"dropped": 0.05}),
        ("sine", {"load": lambda k: 0.04 * np.sin(k / 7.5)}),
    ],
    ids=["rest", "loads at rest", "loads", "dropped commands", "a periodic load"],
)
def test_a_rig_that_stays_as_it_is_fares_no_worse_for_being_followed(name, wave, trouble):
    errors = []
    for follow in (True, False):
        rig, own = RIGS[name](run=1), commissioned.loop(name, follow_rig=follow)
        wanted = level(rig, 3000) if wave == "rest" else by_hand.reference(rig, wave, 2000)
        done = run(own, rig, wanted, **trouble)
        assert (done.lost_at, *own.estimate.change[0]) == (None, 1, 1, 1)
        errors.append(done.error(500))
    assert errors[0] <= 1.1 * errors[1]


def test_a_weaker_motor_is_not_also_counted_as_friction_and_a_dead_zone():
    """On the sine, adaptation takes it for friction. The first step then shows what it is."""
    kind, runs = RIGS["GravityArm"], []
    wanted = np.vstack([by_hand.reference(kind(), wave, 1500) for wave in ("sine", "square")])
    for adapt in (False, True):
        own = commissioned.loop("GravityArm", 2, adapt=adapt)
        runs.append(run(own, kind(2, run=1), wanted, gain=0.67))
    friction = own.estimate.friction[0] * own.estimate.change[0, 1]
    assert friction == pytest.approx(own.model.friction[0] / 0.67, rel=0.25)
    assert own.estimate.dead_zone == pytest.approx(own.model.dead_zone, abs=0.05)
    assert runs[1].travel() < 1.3 * runs[0].travel()


@pytest.mark.parametrize("period", [47, 300])
def test_a_periodic_load_is_not_taken_for_a_dead_zone(period):
    rig, own = RIGS["Servo"](run=1), commissioned.loop("Servo")
    run(own, rig, level(rig, 2000), lambda k: 0.12 * np.sin(2 * np.pi * k / period) * (k > 300))
    assert (own.estimate.dead_zone == own.model.dead_zone).all()


@pytest.mark.parametrize(("decay", "stops"), [(1.0, True), (0.9, False)], ids=["lasts", "dies"])
def test_an_error_that_dies_away_between_two_visits_to_a_limit_is_no_oscillation(decay, stops):
    """As when the command brakes at a limit, and meets it again ahead of the next step."""
    swings, ages = LimitCycleDetector(-1.0, 1.0, 0.01), np.arange(2000) % 200
    errors = decay**ages * np.cos(2 * np.pi * ages / 200)
    sides = (ages == 0).astype(int).tolist()
    assert any(map(swings.take, sides, sides, errors, 0 * errors)) == stops
