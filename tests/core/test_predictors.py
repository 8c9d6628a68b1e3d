"""The predictors and Φ, against the state-space model that made the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rigs
from ddeso_core import identify
from ddeso_core.estimation import projection
from ddeso_core.identification import hankel
from ddeso_core.identification.predictors import Regression

SHAPES = [(0, 1, 1), (1, 2, 2), (2, 3, 2), (3, 2, 3), (4, 3, 1)]
plants = pytest.mark.parametrize(("seed", "inputs", "outputs"), SHAPES)
PAST, HORIZON = 5, 8


def data(seed, inputs, outputs, input_seed=None, **plant):
    u = rigs.multilevel(seed if input_seed is None else input_seed, 600, hold=1, inputs=inputs)
    return rigs.record(rigs.random_plant(seed, inputs, outputs, **plant), u)


def absolute(seed, inputs, outputs):
    records = [data(seed, inputs, outputs)]
    return Regression(records, "absolute", PAST, HORIZON).fit(records, 1e-14)


def predict(predictor, u, y, k):
    past = predictor.p1 @ u[k - PAST : k].ravel() + predictor.p2 @ y[k - PAST + 1 : k + 1].ravel()
    return past + predictor.gamma @ u[k : k + HORIZON].ravel() + predictor.offset


def test_windows_are_the_columns_of_the_block_hankel_matrix():
    signal = np.arange(8.0).reshape(4, 2)
    assert_array_equal(hankel.windows(signal, 3), [[0, 1, 2, 3, 4, 5], [2, 3, 4, 5, 6, 7]])


def test_factoring_in_blocks_takes_each_window_once_and_joins_no_records(monkeypatch):
    monkeypatch.setattr(hankel, "BLOCK", 50)
    records = [data(0, 2, 1), data(1, 2, 1)]
    rows = np.array([u[k : k + 4].ravel() for u, _ in records for k in range(len(u) - 3)])
    factor = hankel.triangular_factor(records, 4, lambda u, _: hankel.windows(u, 4))
    assert_allclose(factor.T @ factor, rows.T @ rows / len(rows), atol=1e-12)


@plants
def test_the_absolute_predictor_gives_the_true_response(seed, inputs, outputs):
    u, y = data(seed, inputs, outputs, input_seed=99)
    predicted = predict(absolute(seed, inputs, outputs), u, y, 50)
    assert_allclose(predicted, y[51 : 51 + HORIZON].ravel(), atol=1e-8)


@plants
def test_the_incremental_predictor_gives_the_true_response_under_a_load(seed, inputs, outputs):
    u, y = data(seed, inputs, outputs, input_seed=99, load=0.7)
    moves = np.diff(u, axis=0, prepend=0)
    predicted = predict(rigs.random_model(seed, inputs, outputs).predictor, moves, y, 50)
    assert_allclose(predicted, y[51 : 51 + HORIZON].ravel(), atol=1e-8)


@plants
def test_gamma_is_the_causal_step_response(seed, inputs, outputs):
    plant = rigs.random_plant(seed, inputs, outputs).dynamics
    pulses = [plant.c @ np.linalg.matrix_power(plant.a, k) @ plant.b for k in range(HORIZON)]
    expected = sum(np.kron(np.eye(HORIZON, k=-k), s) for k, s in enumerate(np.cumsum(pulses, 0)))
    assert_allclose(rigs.random_model(seed, inputs, outputs).predictor.gamma, expected, atol=1e-8)


def test_noise_does_not_cost_the_integral_action():
    p2 = rigs.random_model(1, noise=0.1).predictor.p2
    sums = p2.reshape(HORIZON, 2, PAST, 2).sum(axis=2)
    assert_allclose(sums, np.tile(np.eye(2), (HORIZON, 1, 1)), atol=1e-12)


def test_regularisation_shrinks_the_predictor():
    records = [data(1, 2, 2, noise=0.01)]
    weak, strong = (identify(records, 1, PAST, HORIZON, regularisation=x) for x in (1e-9, 100))
    assert np.linalg.norm(strong.predictor.p1) < 0.5 * np.linalg.norm(weak.predictor.p1)


@plants
def test_a_constant_mismatch_causes_the_prediction_error_phi_d(seed, inputs, outputs):
    predictor, d = absolute(seed, inputs, outputs), np.linspace(0.3, -0.5, inputs)
    u, y = data(seed, inputs, outputs, input_seed=99, load=d)
    errors = [y[k + 1] - predict(predictor, u, y, k)[:outputs] for k in range(PAST, 50)]
    assert_allclose(errors - projection.phi(predictor, inputs, outputs) @ d, 0, atol=1e-8)


@plants
def test_phi_is_the_steady_gain_seen_through_the_past_outputs(seed, inputs, outputs):
    predictor = absolute(seed, inputs, outputs)
    plant = rigs.random_plant(seed, inputs, outputs).dynamics
    steady = plant.c @ np.linalg.solve(np.eye(4) - plant.a, plant.b)
    own_past = predictor.p2[:outputs].reshape(outputs, PAST, outputs).sum(axis=1)
    expected = (np.eye(outputs) - own_past) @ steady
    assert_allclose(projection.phi(predictor, inputs, outputs), expected, atol=1e-8)


def test_the_proxy_reads_a_constant_mismatch():
    proxy = projection.proxy(absolute(1, 2, 2), *data(1, 2, 2, input_seed=99, load=[0.3, -0.5]))
    assert_allclose(proxy - [0.3, -0.5], 0, atol=1e-7)


def test_the_default_past_grows_with_the_order_of_the_plant():
    u, y = rigs.record(rigs.torsion(rigs.NO_BAND, resolution=0), rigs.binary(0, 1500))
    assert identify([(u, y)], 0.01).past > 7  # six states and the delay
    plain = rigs.record(rigs.random_plant(1, 2, 2), rigs.multilevel(1, 1500, hold=1, inputs=2))
    assert identify([plain], 1.0).past == 5
