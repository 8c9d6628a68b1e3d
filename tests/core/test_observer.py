"""The estimate of the mismatch: Lemma 1, and its quality through an encoder."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rigs
from ddeso_core import Observer

SHAPES = [(0, 1, 1), (1, 2, 2), (2, 3, 2), (3, 2, 3), (4, 3, 1)]
plants = pytest.mark.parametrize(("seed", "inputs", "outputs"), SHAPES)


def observe(observer, plant, inputs, mismatch=0.0):
    """Row k is the estimate after input k, to which row k of `mismatch` is added."""
    pairs = zip(inputs, inputs + mismatch, strict=True)
    return np.array([observer.update(u, plant.advance(v)).d_hat for u, v in pairs])


@pytest.mark.parametrize(("seed", "inputs", "outputs"), [(0, 1, 1), (1, 2, 2), (3, 2, 3)])
def test_without_noise_the_estimate_is_exact_after_one_window(seed, inputs, outputs):
    model, d = rigs.random_model(seed, inputs, outputs), np.zeros((60, inputs))
    d[30:] = np.linspace(0.3, -0.5, inputs)
    u = rigs.multilevel(99, 60, hold=1, inputs=inputs)
    error = observe(Observer(model), rigs.random_plant(seed, inputs, outputs), u, d) - d
    assert np.abs(error[30]).max() > 0.01
    assert_allclose(error[30 + model.observer_window - 1 :], 0, atol=1e-7)


@pytest.mark.parametrize(("seed", "inputs", "outputs"), [(2, 3, 2), (4, 3, 1)])
def test_with_fewer_outputs_the_estimate_has_the_true_steady_effect(seed, inputs, outputs):
    plant, d = rigs.random_plant(seed, inputs, outputs), np.array([0.3, -0.5, 0.2])
    a, b, c = plant.dynamics.a, plant.dynamics.b, plant.dynamics.c
    u = rigs.multilevel(99, 60, hold=1, inputs=inputs)
    d_hat = observe(Observer(rigs.random_model(seed, inputs, outputs)), plant, u, d)
    assert_allclose((d_hat[-20:] - d) @ (c @ np.linalg.solve(np.eye(4) - a, b)).T, 0, atol=1e-7)


def test_the_amplifier_shows_only_the_difference_of_its_inputs():
    assert_allclose(rigs.amplifier_model().visible, [[0.707, -0.707]], atol=0.1)


@plants
def test_lemma_1_bounds_the_error_and_is_not_slack(seed, inputs, outputs):
    model, rate = rigs.random_model(seed, inputs, outputs), 0.02
    directions = np.repeat(np.random.default_rng(seed).normal(size=(60, inputs)), 5, axis=0)
    d = np.cumsum(rate * directions / np.linalg.norm(directions, axis=1, keepdims=True), axis=0)
    u = rigs.multilevel(99, 300, hold=1, inputs=inputs)
    error = observe(Observer(model), rigs.random_plant(seed, inputs, outputs), u, d) - d
    worst = np.linalg.norm(error[model.observer_window :] @ model.visible.T, axis=1).max()
    assert 0.1 * model.estimate_bound(rate) < worst <= model.estimate_bound(rate)


def test_the_torsion_estimate_is_exact_after_one_window_without_an_encoder():
    model = rigs.torsion_model(band=rigs.NO_BAND, resolution=0)
    plant = rigs.torsion(rigs.NO_BAND, load=-0.18, resolution=0)
    assert_allclose(observe(Observer(model), plant, rigs.binary(9, 60))[14:], -0.18, atol=1e-7)


@pytest.mark.parametrize("source", ["one record", "two records", "proxy"])
@pytest.mark.parametrize("seed", range(2))
def test_a_constant_mismatch_is_read_through_the_encoder(seed, source):
    records = rigs.torsion_records(seed, band=rigs.NO_BAND)[: 1 if source == "one record" else 2]
    if source == "proxy":
        records[1] = rigs.record(rigs.torsion(), records[1][0])
    model = rigs.identify_torsion(records, behaviour="proxy" if source == "proxy" else "effective")
    reference = rigs.square(1500, 100 * rigs.DEGREE)
    plant = rigs.torsion(rigs.NO_BAND, load=-0.18)
    d_hat = rigs.run_torsion(plant, model, reference, compensation="off").d_hat[20:]
    assert d_hat.mean() == pytest.approx(-0.18, abs=0.015)
    assert d_hat.std() < 0.08


def test_the_model_knows_the_scatter_of_its_estimate():
    model = rigs.torsion_model(band=rigs.NO_BAND)
    d_hat = observe(Observer(model), rigs.torsion(rigs.NO_BAND), rigs.multilevel(9, 2000))
    assert d_hat[20:].std() == pytest.approx(model.estimate_noise[0], rel=0.3)


def test_the_estimate_is_the_whole_mismatch_and_the_load_is_the_rest():
    observer, plant = Observer(rigs.torsion_model()), rigs.torsion(load=0.1)
    d_hat = observe(observer, plant, np.ones((300, 1)))
    assert d_hat[50:].mean() == pytest.approx(0.1 - 0.18, abs=0.01)
    assert observer.update([1.0], plant.advance(np.ones(1))).load == pytest.approx([0.1], abs=0.01)


def test_the_estimate_is_zero_and_not_ready_until_the_window_is_full():
    observer = Observer(rigs.random_model(1, 2, 2))
    for _ in range(2):
        estimates = [observer.update([1, 2], [3, 4]) for _ in range(8)]
        assert [e.ready for e in estimates] == [False] * 6 + [True] * 2
        assert_array_equal([e.d_hat for e in estimates[:6]], 0)
        observer.reset()
