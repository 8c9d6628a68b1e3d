"""The simulated plants, against published figures and separate integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rigs
from plant_sim.amplifier import amplifier
from plant_sim.linear import LinearDynamics, discretise, realise
from plant_sim.torsion import TorsionRig


def driven(dynamics, u, steps):
    outputs = []
    for _ in range(steps):
        dynamics.advance(np.array(u, dtype=float))
        outputs.append(dynamics.output()[0])
    return np.array(outputs)


def speed(volts, **friction):
    return np.diff(driven(TorsionRig(0.01, **friction), [volts], 800))[-1] / 0.01


def test_the_torsion_rig_has_the_vendors_modes():
    poles = np.log(np.linalg.eigvals(TorsionRig(0.01).a)) / 0.01
    modes = np.array(sorted(poles[poles.imag > 1], key=abs))
    assert_allclose(abs(modes) / (2 * np.pi), [4.66, 11.15], atol=0.01)
    assert_allclose(-modes.real / abs(modes), [0.145, 0.025], atol=0.001)
    assert_allclose(sorted(poles[poles.imag == 0].real), [-31.9, 0], atol=0.1)


def test_the_torsion_rig_turns_at_the_vendors_speed():
    assert speed(1.0) == pytest.approx(1.475, abs=0.002)


def test_the_torsion_rig_follows_its_equations_of_motion():
    def motion(_, x):
        first, second = 1.3 * (x[0] - x[1]), 1.3 * (x[1] - x[2])
        servo = (0.1284 * 2 - 0.084 * x[3] - first) / 2.18e-3
        return [
            *x[3:],
            servo,
            (first - second - 0.0015 * x[4]) / 7e-4,
            (second - 0.0015 * x[5]) / 7e-4,
        ]

    times = 0.01 * np.arange(1, 31)
    exact = solve_ivp(motion, (0, 0.3), np.zeros(6), t_eval=times, rtol=1e-10, atol=1e-12).y[2]
    assert_allclose(
        driven(TorsionRig(0.01, stiffness=1.3, disc_inertia=7e-4), [2], 30), exact, atol=1e-8
    )


@pytest.mark.parametrize(("volts", "driving"), [(0.11, 0), (-0.11, 0), (0.5, 0.42), (-0.5, -0.42)])
def test_friction_holds_below_breakaway_and_drags_above_it(volts, driving):
    assert speed(volts, **rigs.STICTION) == pytest.approx(1.476 * driving, abs=1e-3)


def test_a_coasting_servo_sticks():
    rig = TorsionRig(0.01, **rigs.STICTION)
    driven(rig, [2], 50), driven(rig, [0], 200)
    angle = rig.angles()[0]
    driven(rig, [0.05], 50)
    assert rig.angles()[0] == angle > 0


def test_the_amplifier_drives_its_load_with_the_difference_of_its_inputs():
    dynamics = amplifier(2.5e-6)
    steady = dynamics.c @ np.linalg.solve(np.eye(5) - dynamics.a, dynamics.b)
    assert_allclose(steady, [[360 / 10, -360 / 10]], rtol=1e-4)
    assert driven(dynamics, [1, 0], 800)[-1] == pytest.approx(36 * (1 - np.exp(-1)), rel=0.01)


def test_a_transfer_function_gives_its_step_response():
    a, b, c = realise([0, 3], [2, 1])
    response = driven(LinearDynamics(*discretise(a, b, 0.5), c), [1], 5)
    assert_allclose(response, 3 * (1 - np.exp(-0.25 * np.arange(1, 6))))


def test_the_delay_is_one_sample():
    _, y = rigs.record(rigs.torsion(rigs.NO_BAND, resolution=0), np.ones((10, 1)))
    assert_array_equal(y[:, 0], [0, 0, *driven(TorsionRig(0.01), [1], 8)])


def test_the_schedule_changes_the_mismatch_at_its_step():
    plant, seen = rigs.torsion(changes={2: rigs.actuator((-0.1, 0.3), load=0.05)}), []
    for u in [1.0, 0.1, 1.0, -1.0]:
        plant.advance(np.array([u]))
        seen.append(plant.mismatch[0])
    assert_allclose(seen, [-0.18, -0.1, -0.25, 0.15])


def test_the_encoder_gives_the_nearest_count():
    u = rigs.binary(0, 100)
    exact, counted = (rigs.record(rigs.torsion(resolution=r), u)[1] for r in (0, rigs.COUNT))
    assert_allclose(counted / rigs.COUNT, np.round(exact / rigs.COUNT))


def test_noise_has_its_size_and_repeats_for_one_seed():
    a, b, c = (rigs.record(rigs.amplifier(seed), np.zeros((1000, 2)))[1] for seed in (1, 1, 2))
    assert a.std() == pytest.approx(0.05, rel=0.1)
    assert (a == b).all() and (a != c).all()
