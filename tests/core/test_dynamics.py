"""The parametric model: its fit, its predictors, and the controller's long horizons."""

import numpy as np
import pytest
from scipy import signal

import rigs
from ddeso_core import Controller, identify
from ddeso_core.control import problem, stability
from ddeso_core.identification.armax import fit_dynamics
from ddeso_core.identification.reduction import toeplitz
from ddeso_ident.commissioning.estimate import ANSWERS


def drawn(seed):
    """A rig of order one to three with a delay, and a noisy record of it."""
    random = np.random.default_rng(seed)
    poles, delay = random.uniform(0.5, 0.98, seed % 3 + 1), int(random.integers(0, 30))
    bottom = np.poly(poles)
    top = np.r_[np.zeros(delay + 1), bottom.sum() * random.choice([-1, 1]) * 10 ** random.normal()]
    u = np.repeat(random.uniform(-1, 1, (300, 1)), random.integers(2, 20, 300), axis=0)
    y = signal.lfilter(top, bottom, u, axis=0)
    steps = signal.lfilter(top, bottom, np.ones(201))[1:]
    return (u, y + random.normal(5, 0.01 * y.std(), y.shape)), steps


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_finds_the_step_response_of_a_delayed_rig(seed):
    record, steps = drawn(seed)
    fitted = fit_dynamics([record], 60)
    found = fitted.dynamics.plant.pulses(200).cumsum(axis=0).ravel()
    assert found == pytest.approx(steps, abs=0.02 * abs(steps[-1]))
    assert fitted.evidence > 100


@pytest.mark.parametrize("seed", range(4))
def test_noise_alone_gives_no_evidence_of_an_answer(seed):
    (u, y), _ = drawn(seed)
    wander = np.random.default_rng(seed).normal(size=y.shape).cumsum(axis=0)
    assert fit_dynamics([(u, wander)], 60).evidence < ANSWERS / 2


@pytest.mark.parametrize("seed", range(4))
def test_its_predictor_has_integral_action_and_the_models_step_response(seed):
    dynamics = fit_dynamics([drawn(seed)[0]], 60).dynamics
    predictor = dynamics.incremental(70, 50)
    assert predictor.p2.sum(axis=1) == pytest.approx(1)
    assert predictor.gamma == pytest.approx(toeplitz(dynamics.plant.pulses(50).cumsum(axis=0)))


@pytest.mark.parametrize("seed", range(8))
def test_nyquists_count_agrees_with_the_eigenvalues(seed):
    model = rigs.random_model(seed, 1 + seed % 2, 1 + seed % 2)
    gain = Controller(model, 1, 1, compensation="off").law.gains[0]
    for factor in (-1, 0.5, 1, 3, 30):
        radius = stability.spectral_radius(model, factor * gain)
        assert stability.is_stable(model, factor * gain) == (radius < 1)


def test_a_long_horizon_plans_few_moves_and_its_first_is_one_step():
    record = rigs.record(rigs.random_plant(0, 1, 1), rigs.binary(0, 3000))
    spread = problem.blocking(identify([record], 1, 4, 200, actuator="none"))
    assert spread.shape == (200, problem.MOST_MOVES)
    assert (spread[:, 0].sum(), set(spread.sum(axis=1))) == (1, {1})
