"""Identification from fast, closed-loop and broken records; and the linear part that it gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import other_rigs
import rigs
from ddeso_core import Controller, Observer, identify
from ddeso_core.identification import feedback_records
from plant_sim.gallery import Pendulum, by_hand
from plant_sim.plant import Plant
from plant_sim.torsion import TorsionRig
from rigs import COUNT

pytestmark = pytest.mark.slow


def fast_torsion():
    return Plant(TorsionRig(0.002), {0: rigs.actuator((-0.18, 0.25))}, delay=True, resolution=COUNT)


def test_the_torsion_rig_works_at_500_hz_with_default_windows():
    inputs = rigs.binary(0, 4000), rigs.multilevel(0, 4000)
    model = identify([rigs.record(fast_torsion(), u) for u in inputs], 0.002)
    assert_allclose(model.dead_zone, [[-0.18, 0.25]], atol=0.03)
    run = rigs.run_torsion(fast_torsion(), model, rigs.constant(0.2, 1800))
    assert np.abs(run.error[1400:]).max() < 2 * COUNT


def test_the_horizon_stays_at_20_where_that_sees_the_rig_answer():
    assert identify(rigs.torsion_records(), 0.01, past=10).horizon == 20


def lag_under_feedback(dither):
    """y' = 0.9 y + 0.1 band(u), with strong disturbances that a controller fights."""
    random, y, rows = np.random.default_rng(0), 0.0, []
    for added in dither:
        u = added - 4 * y
        rows.append((u, y))
        y = 0.9 * y + 0.1 * (u - np.clip(u, -0.2, 0.3)) + random.normal(0, 0.03)
    return np.hsplit(np.array(rows), 2)


def test_feedback_biases_neither_the_predictor_nor_the_band():
    model = identify([lag_under_feedback(rigs.multilevel(0, 6000, hold=2)[:, 0])], 1.0)
    assert_allclose(model.predictor.gamma[:, 0], 1 - 0.9 ** np.arange(1, 21), atol=0.1)
    assert_allclose(model.dead_zone, [[-0.2, 0.3]], atol=0.06)


def test_an_unstable_rig_is_identified_under_a_rough_gain_and_then_held():
    rig = Pendulum(4)
    model = identify(by_hand.records(rig, 4), rig.sample_time)
    assert_allclose(model.dead_zone[0], rig.defect["band"], atol=0.02)
    assert np.abs(np.linalg.eigvals(model.state_space()[0])).max() > 1.01
    wanted = np.full((500, 1), 0.05)
    _, error, _ = other_rigs.run(Pendulum(4), model, wanted, **other_rigs.weights(model, rig, 0.1))
    assert np.abs(error[300:]).max() < 3 * COUNT


def test_records_that_were_cut_into_pieces_of_any_length_give_the_same_friction():
    (u, y), rig = other_rigs.records("Hoist", 4)[0], other_rigs.Hoist(4)
    cuts = [12, 40, 700, 790, 1500, 1530, 2600, 2900]
    model = identify(list(zip(np.split(u, cuts), np.split(y, cuts), strict=True)), 0.01)
    assert model.friction[0] == pytest.approx(rig.defect["friction"][0], rel=0.05)
    assert_allclose(model.dead_zone[0], rig.defect["band"], atol=0.03)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (3, 2)])
def test_the_state_space_has_the_plants_frequency_response(inputs, outputs):
    model, plant = rigs.random_model(2, inputs, outputs), rigs.random_plant(2, inputs, outputs)
    system, true = signal.dlti(*model.state_space(), dt=model.sample_time), plant.dynamics
    for z in np.exp(1j * np.array([0.0, 0.1, 1.0, 3.0])):
        found = system.C @ np.linalg.solve(z * np.eye(len(system.A)) - system.A, system.B)
        wanted = true.c @ np.linalg.solve(z * np.eye(4) - true.a, true.b)
        assert_allclose(found + system.D, wanted, atol=1e-5)


@pytest.mark.parametrize("load", [0, 0.002, 0.01, 0.05, 0.3])
def test_a_loaded_joint_rests_without_slipping_or_chatter(load):
    def joint(state, u, load):
        speed = 0.8 * state[1] + u[0] - np.clip(u[0], -0.2, 0.3) - load
        return np.array([state[0] + 0.01 * speed, speed])

    def read(state):
        return np.round(state[:1] / COUNT) * COUNT

    u, state, y = rigs.multilevel(0, 1500, hold=4), np.zeros(2), []
    for row in u:
        y.append(read(state))
        state = joint(state, row, 0)
    model = identify([(u, y)], 0.01, past=15)
    observer, controller = Observer(model), Controller(model, 1000, 10, (-1, 1))
    u, state, rows = np.zeros(1), np.zeros(2), []
    for _ in range(5000):
        u = controller.step(u, read(state), [65 * COUNT], observer.update(u, read(state))).u
        state = joint(state, u, load)
        rows.append((u[0], state[0] / COUNT - 65))
    commands, errors = np.array(rows)[3000:].T
    assert np.abs(errors).max() < 2
    assert 100 * np.abs(np.diff(commands)).mean() < 0.5


@pytest.mark.parametrize("hold", [2, 3, 5])
def test_an_input_that_is_held_at_two_levels_is_not_taken_for_feedback(hold):
    for seed in range(25):
        u = np.random.default_rng(seed).choice([-1.0, 1.0], 600)[np.arange(600) // hold]
        y = signal.lfilter([0, 0, 0.07, 0.06], [1, -1.57, 0.607], u)
        y += np.random.default_rng(seed + 1).normal(0, 0.005, 600)
        assert not feedback_records.has_feedback([(u[:, None], y[:, None])])


@pytest.mark.parametrize("uneven", [0.1, 0.3])
def test_uneven_drag_along_a_smooth_path_is_not_taken_for_a_band(uneven):
    random, y, speed, rows = np.random.default_rng(0), 0.0, 0.0, []
    for t in 0.01 * np.arange(2500):
        path = 0.1 * np.sin(2 * t) + 0.03 * np.sin(5 * t + 1)
        rows.append((u := 150 * (path - y) - 8 * speed + random.normal(0, 0.01), round(y, 6)))
        for _ in range(10):
            drag = 203 * speed * (1 + uneven * (np.sign(speed) + 4 * abs(speed)))
            speed += 0.001 * (35 * u - drag - 20 * np.tanh(speed / 2e-3)) / 95
            y += 0.001 * speed
    assert list(identify([np.hsplit(np.array(rows), 2)], 0.01).actuator[0].parts) == ["friction"]


@pytest.mark.parametrize(("seed", "past", "horizon"), [(0, 15, 60), (2, 15, 200), (4, 60, 20)])
def test_long_windows_on_a_fast_rig_find_its_band_and_nothing_else(seed, past, horizon):
    plant = rigs.random_plant(seed, 1, 1, bands=[rigs.BAND], noise=1e-3)
    model = identify([rigs.record(plant, rigs.multilevel(0, 6000, hold=1))], 1.0, past, horizon)
    assert list(model.actuator[0].parts) == ["band"]
    assert_allclose(model.dead_zone, [rigs.BAND], atol=0.002)


def test_a_long_delay_and_a_quick_input_make_no_backlash():
    random = np.random.default_rng(0)
    u = random.uniform(-1, 1, (4000, 1))
    y = signal.lfilter([0] * 9 + [0.07], [1, -0.93], u - np.clip(u, -0.15, 0.25), axis=0)
    model = identify([(u, y + random.normal(0, 2e-4, y.shape))], 1.0)
    assert list(model.actuator[0].parts) == ["band"]
