"""What learned compensation achieves on torsion rigs whose springs, discs and bands vary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rigs
from ddeso_core import Observer
from rigs import COUNT, DEGREE, NO_BAND, actuator, constant, run_torsion, sine, torsion

pytestmark = pytest.mark.slow


@pytest.fixture(params=range(4))
def varied(request):
    rig = rigs.varied_torsion(request.param)
    return rig, rigs.torsion_model(request.param, **rig)


def share_removed(rig, model, reference, start=500, **faults):
    off, learned, sound = (
        run_torsion(torsion(**plant), model, reference, compensation=mode).mean_error(start)
        for plant, mode in [
            (rig | faults, "off"),
            (rig | faults, "learned"),
            (rig | {"band": NO_BAND}, "off"),
        ]
    )
    assert off > 2 * sound
    return (off - learned) / (off - sound)


def edges(run):
    return np.array([estimate.dead_zone[0] for estimate in run.estimates[::15]])


def test_the_edges_are_found(varied):
    rig, model = varied
    assert_allclose(model.dead_zone, [rig["band"]], atol=0.015)


def test_nine_tenths_of_the_added_error_go_on_a_sine(varied):
    assert share_removed(*varied, sine(1000)) >= 0.9


def test_three_quarters_go_on_small_steps(varied):
    assert share_removed(*varied, rigs.square(1250)) >= 0.75


@pytest.mark.parametrize("seed", [1, 3])
def test_seven_tenths_go_under_stiction(seed):
    rig = rigs.varied_torsion(seed)
    model = rigs.torsion_model(seed, **rig, **rigs.STICTION)
    assert share_removed(rig, model, sine(1500), **rigs.STICTION) >= 0.7


def test_compensation_has_recovered_twenty_seconds_after_the_band_widens(varied):
    rig, model = varied
    changes = {300: actuator(np.add(rig["band"], [-0.15, 0.1]))}
    assert share_removed(rig, model, sine(2800), 2300, changes=changes) >= 0.95


@pytest.mark.parametrize("period", [1000, 2000])
def test_a_wider_band_is_found_on_a_slow_sine(varied, period):
    rig, model = varied
    band = np.add(rig["band"], [-0.15, 0.1])
    plant = torsion(**rig, changes={300: actuator(band)})
    run = run_torsion(plant, model, sine(300 + 3 * period // 2, period=period))
    assert_allclose(edges(run)[-1], band, atol=0.04)


@pytest.mark.parametrize("band", [(-0.08, 0.1), NO_BAND])
def test_a_band_that_narrows_is_followed(band):
    run = run_torsion(torsion(changes={300: actuator(band)}), rigs.torsion_model(), sine(2300))
    assert_allclose(edges(run)[-1], band, atol=0.03)


def test_a_band_that_the_records_did_not_hold_is_discovered():
    run = run_torsion(torsion(), rigs.torsion_model(band=NO_BAND), sine(2000))
    assert_allclose(edges(run)[-1], rigs.BAND, atol=0.03)


def test_without_adaptation_the_map_stays():
    model, plant = rigs.torsion_model(), torsion((-0.4, 0.4))
    observers = Observer(model, adapt=False), Observer(model)
    for u in rigs.multilevel(5, 1000):
        y = plant.advance(u)
        fixed, adapted = (observer.update(u, y).actuator for observer in observers)
    assert fixed == model.actuator != adapted


def least_squares_spc(reference, past=15, horizon=20):
    """The errors of textbook SPC at the shipped weights. It shares no code with the product."""
    rows = []
    for u, y in rigs.torsion_records(band=NO_BAND):
        moves, y = np.diff(u[:, 0], prepend=0), y[:, 0]
        for k in range(past + 1, len(y) - horizon):
            before, after = y[k - past + 1 : k] - y[k], y[k + 1 : k + 1 + horizon] - y[k]
            rows.append(np.r_[before, moves[k - past : k + horizon], after])
    fit = np.linalg.lstsq(*np.hsplit(np.array(rows), [-horizon]), rcond=None)[0].T
    free, gamma = np.hsplit(fit, [-horizon])
    price = rigs.TORSION_TUNING["move_weight"] / rigs.TORSION_TUNING["output_weight"]
    gain = np.linalg.solve(gamma.T @ gamma + price * np.eye(horizon), gamma.T)[0]
    plant, moves, y, errors = torsion(NO_BAND), [0.0] * past, [0.0] * past, []
    for k in range(len(reference) - horizon):
        y.append(plant.y[0])
        errors.append(plant.dynamics.output()[0] - reference[k, 0])
        history = np.r_[np.subtract(y[-past:-1], y[-1]), moves[-past:]]
        moves.append(gain @ (reference[k + 1 : k + 1 + horizon, 0] - y[-1] - free @ history))
        plant.advance(np.array([sum(moves)]))
    return np.abs(errors)


def test_large_steps_cost_no_more_than_with_textbook_spc_from_the_first_sample_on():
    reference, model = rigs.square(2000, 30 * DEGREE), rigs.torsion_model(band=NO_BAND)
    textbook = least_squares_spc(reference)
    errors = np.abs(run_torsion(torsion(NO_BAND), model, reference).error[: len(textbook)])
    assert errors.mean() == pytest.approx(textbook.mean(), rel=0.01)


@pytest.mark.parametrize("reference", [sine(1000), rigs.square(1000)], ids=["sine", "steps"])
def test_with_no_dead_zone_it_matches_plain_spc(reference):
    model = rigs.torsion_model(band=NO_BAND)
    learned, off = (
        run_torsion(torsion(NO_BAND), model, reference, compensation=mode).mean_error(100)
        for mode in ("learned", "off")
    )
    assert learned == pytest.approx(off, rel=0.05)


@pytest.mark.parametrize("mode", ["off", "paper", "learned"])
def test_every_mode_settles_on_200_degrees_through_the_band(mode):
    reference = constant(200 * DEGREE, 2000)
    run = run_torsion(torsion(), rigs.torsion_model(), reference, compensation=mode)
    assert np.abs(run.error[1500:]).max() < 2 * COUNT


def test_at_rest_it_parks_wherever_the_set_point_lies_between_two_counts(varied):
    rig, model = varied
    for counts in 30 + np.array([0, 0.06, 0.25, 0.5, 0.74, 0.84, 0.94]):
        run = run_torsion(torsion(**rig), model, constant(counts * COUNT, 800))
        assert np.abs(run.error[400:]).max() < COUNT, counts
        assert run.travel(400) / model.sample_time < 1, counts
        assert run.status[-1] == "parked", counts


@pytest.mark.parametrize("counts", [41.07, 87.924])
def test_it_stays_parked_where_it_coasts_back_over_the_line_between_two_counts(counts):
    rig = rigs.varied_torsion(1)
    run = run_torsion(torsion(**rig), rigs.torsion_model(1, **rig), constant(counts * COUNT, 1300))
    assert np.abs(run.error[500:]).max() < 1.1 * COUNT
    assert run.travel(500) == 0


@pytest.mark.parametrize("resolution", [0, COUNT], ids=["unquantised", "encoder"])
def test_it_parks_on_a_noisy_sensor(resolution):
    sensor = {"resolution": resolution, "noise": 5e-4}
    model = rigs.torsion_model(**sensor)
    run = run_torsion(torsion(seed=50, **sensor), model, constant(0.3, 2500))
    assert model.rest_tolerance == pytest.approx([resolution / 2 or 5e-4], rel=0.1)
    assert np.abs(run.error[500:]).max() < 1.1 * COUNT
    assert run.travel(500) / model.sample_time < 1


def test_a_parked_rig_follows_a_step_of_two_counts():
    reference = np.vstack([constant(30 * COUNT, 400), constant(32 * COUNT, 400)])
    run = run_torsion(torsion(), rigs.torsion_model(), reference, preview=False)
    assert run.status[399] == "parked"
    assert np.abs(run.error[600:]).max() < COUNT


def test_nothing_drifts_in_five_minutes_at_rest():
    sensor = {"resolution": 0, "noise": 5e-4}
    model = rigs.torsion_model(**sensor)
    run = run_torsion(torsion(seed=51, **sensor), model, constant(0.3, 30_000))
    assert_array_equal(edges(run) - model.dead_zone, 0)
    assert np.abs(run.error[500:]).max() < 1.1 * COUNT


@pytest.mark.parametrize("load", [0.05, -0.3])
@pytest.mark.parametrize("reference", [constant(0.3, 2000), sine(2000)], ids=["rest", "sine"])
def test_a_constant_load_is_rejected_and_moves_no_edge(reference, load):
    model = rigs.torsion_model()
    run = run_torsion(torsion(changes={500: actuator(rigs.BAND, load=load)}), model, reference)
    assert_array_equal(edges(run) - model.dead_zone, 0)
    assert run.estimates[-1].load == pytest.approx([load], abs=0.01)
    assert np.abs(run.error[1500:1950]).max() < COUNT


@pytest.mark.parametrize(
    "reference",
    [constant(0.3, 5000), sine(5000), sine(5000, period=1100)],
    ids=["rest", "sine", "slow sine"],
)
def test_a_load_that_comes_and_goes_moves_no_edge(reference):
    model, loads = rigs.torsion_model(), np.random.default_rng(0).uniform(-0.15, 0.15, 20)
    changes = {100 + 237 * i: actuator(rigs.BAND, load=load) for i, load in enumerate(loads)}
    run = run_torsion(torsion(changes=changes), model, reference)
    assert_array_equal(edges(run) - model.dead_zone, 0)
