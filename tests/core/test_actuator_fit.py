"""What identification finds about the actuator, and what it must not find."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import other_rigs
import rigs
from ddeso_core import identify
from ddeso_core.actuators import Actuators, masses
from ddeso_core.actuators.friction import LEVEL
from faulty_rigs import CountedWheel
from plant_sim.dead_zones import ActuatorMap, DeadZone
from plant_sim.gallery import by_hand
from rigs import BAND, NO_BAND, actuator, identify_torsion, multilevel, record, torsion

pytestmark = pytest.mark.slow

TWO_BANDS = ((-0.1, 0.2, 1.25, 0.75), (-0.3, 0.15, 0.8, 1.2))


def changing_load(band, kind):
    steps = np.arange(4000)
    loads = {
        "steps": np.random.default_rng(0).uniform(-0.2, 0.2, 8)[steps // 500],
        "wave": 0.15 * np.sin(steps / 100),
    }[kind]
    return torsion(band, changes={k: actuator(band, load=x) for k, x in enumerate(loads)})


def test_the_map_has_flat_and_sloping_parts_and_an_inverse():
    band, u, v = DeadZone(-0.1, 0.3, 0.5, 2.0), [-1.1, -0.1, 0.2, 0.3, 1.3], [-0.5, 0, 0, 0, 2.0]
    assert_allclose([band.effective(x) for x in u], v)
    assert_allclose(ActuatorMap([band]).effective(np.c_[u]), np.c_[v])
    assert_allclose([band.inverse(x) for x in v], [-1.1, 0, 0, 0, 1.3])


@pytest.mark.parametrize("seed", range(2))
def test_one_record_gives_the_edges_and_unequal_slopes(seed):
    band = (-0.1, 0.3, 0.8, 1.2)
    model = identify_torsion([record(torsion(band), multilevel(seed, 4000))])
    assert_allclose(model.actuator.bands, [band], atol=0.015)


def test_the_edge_error_is_an_honest_standard_error():
    errors = []
    for seed in range(4):
        rig = rigs.varied_torsion(seed)
        model = rigs.torsion_model(seed, **rig)
        errors.append((model.dead_zone - rig["band"]) / model.edge_error)
    assert 0.2 < np.sqrt(np.mean(np.square(errors))) < 3


@pytest.mark.parametrize("seed", range(3))
def test_each_of_several_inputs_gets_its_own_map(seed):
    model = rigs.random_model(seed, bands=TWO_BANDS, noise=0.005)
    assert_allclose(model.actuator.bands, TWO_BANDS, atol=0.015)


def test_an_input_without_a_dead_zone_gets_none_beside_one_that_has():
    model = rigs.random_model(1, bands=(BAND, NO_BAND), noise=0.005)
    assert_allclose(model.dead_zone[0], BAND, atol=0.015)
    assert not model.actuator[1].parts


def test_two_maps_are_found_through_one_output():
    model = rigs.random_model(1, 2, 1, bands=TWO_BANDS, noise=0.005)
    assert_allclose(model.actuator.bands, TWO_BANDS, atol=0.03)


def test_several_inputs_with_unequal_slopes_are_compensated():
    model = rigs.random_model(1, bands=TWO_BANDS, noise=0.005)
    reference = np.hstack([rigs.sine(600, 0.3, 100), rigs.sine(600, 0.2, 70)])
    off, learned, sound = (
        rigs.run(
            rigs.random_plant(1, bands=bands, noise=0.005),
            model,
            reference,
            move_weight=10,
            compensation=mode,
        ).mean_error(100)
        for bands, mode in [(TWO_BANDS, "off"), (TWO_BANDS, "learned"), (None, "off")]
    )
    assert (off - learned) / (off - sound) > 0.9


def test_only_the_input_whose_band_widens_is_relearned():
    model = rigs.random_model(1, bands=TWO_BANDS, noise=0.005)
    wider = (TWO_BANDS[0], (-0.45, 0.3, 0.8, 1.2))
    plant = rigs.random_plant(1, bands=TWO_BANDS, noise=0.005, changes={200: actuator(*wider)})
    reference = np.hstack([rigs.sine(2000, 0.3, 100), rigs.sine(2000, 0.2, 70)])
    run = rigs.run(plant, model, reference, move_weight=10)
    assert_allclose(run.estimates[-1].actuator.bands, wider, atol=0.04)


@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_a_linear_plant_has_no_dead_zone(seed, noise):
    assert rigs.random_model(seed, noise=noise).actuator == Actuators.identity(2)


@pytest.mark.parametrize("load", [0, 0.15])
def test_a_linear_torsion_rig_has_no_dead_zone_under_a_constant_load(load):
    assert_array_equal(rigs.torsion_model(band=NO_BAND, load=load).dead_zone, 0)


@pytest.mark.parametrize(
    "u", [rigs.binary(0, 2000), multilevel(0, 2000, (1, 3))], ids=["binary", "far"]
)
def test_data_that_cannot_show_a_dead_zone_reports_none_and_says_so(u):
    model = identify_torsion([record(torsion((-0.1, 0.3)), u)])
    assert_array_equal(model.dead_zone, 0)
    assert_array_equal(model.edge_error, np.inf)


def test_a_one_sided_input_gives_the_one_edge_that_it_shows():
    data = record(
        rigs.random_plant(0, 1, 1, bands=[BAND], noise=0.005), multilevel(0, 1000, (0, 1), 2)
    )
    assert_allclose(identify([data], 1, 5, 8).dead_zone, [[0, 0.18]], atol=0.015)


@pytest.mark.parametrize(
    "first", [rigs.binary(0, 4000), multilevel(1, 4000)], ids=["binary", "levels"]
)
def test_a_first_record_without_the_dead_zone_does_not_blur_it(first):
    records = [record(torsion(NO_BAND), first), record(torsion((-0.1, 0.3)), multilevel(0, 4000))]
    model = identify_torsion(records)
    assert_allclose(model.dead_zone, [[-0.1, 0.3]], atol=0.015)
    sound = rigs.torsion_model(band=NO_BAND)
    assert model.predictor.gamma[-1, 0] == pytest.approx(sound.predictor.gamma[-1, 0], rel=0.02)
    assert (
        rigs.run_torsion(torsion((-0.1, 0.3)), model, rigs.sine(600)).mean_error(100) < rigs.COUNT
    )


@pytest.mark.parametrize("kind", ["steps", "wave"])
@pytest.mark.parametrize("band", [NO_BAND, BAND])
def test_a_changing_load_in_an_operating_record_spoils_neither_map_nor_estimate(band, kind):
    nominal = record(torsion(NO_BAND), rigs.binary(0, 4000))
    model = identify_torsion([nominal, record(changing_load(band, kind), multilevel(0, 4000))])
    assert_allclose(model.dead_zone, [band], atol=0.015 if any(band) else 0)
    plant, reference = torsion(NO_BAND, load=-0.18), rigs.constant(200 * rigs.DEGREE, 700)
    d_hat = rigs.run_torsion(plant, model, reference, compensation="off").d_hat[20:]
    assert d_hat.mean() == pytest.approx(-0.18, abs=0.015)
    assert d_hat.std() < 0.08


@pytest.mark.parametrize("name", ["Emps", "Hoist"])
def test_the_stated_error_of_friction_covers_the_truth(name):
    model, true = other_rigs.model(name, 4), other_rigs.ALL[name](4).defect["friction"][0]
    error = model.actuator_error[0]["friction"][LEVEL]
    assert abs(model.friction[0] - true) < 2.5 * error < 0.01 * true


def test_the_mass_behind_a_measured_speed_is_guessed_closely():
    rig = CountedWheel()
    u, y = by_hand.records(rig)[1]
    guesses = masses.fitted(u[:, 0], y, of_speed=True)
    assert guesses[0].lag == pytest.approx(rig.axis.lag / rig.sample_time, rel=0.1)
    assert guesses[0].friction == pytest.approx(rig.defect["friction"][0], rel=0.1)
