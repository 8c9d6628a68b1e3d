"""The spectral radius, the terminal cost and the terminal set."""

from dataclasses import replace

import numpy as np
import pytest

import rigs
from ddeso_core import Controller, UnstableTuningWarning
from ddeso_core.control import stability

TANK = {"output_weight": 3, "move_weight": 0.01}
LEVELS = [0.65, 0.77]
plants = pytest.mark.parametrize(("seed", "inputs", "outputs"), [(0, 1, 1), (1, 2, 2), (2, 3, 2)])


def test_the_four_tank_diverges_on_its_horizon_alone_as_fast_as_the_warning_says():
    model, reference = rigs.four_tank_model(0), rigs.constant(LEVELS, 300)
    with pytest.warns(UnstableTuningWarning, match="spectral radius"):
        run = rigs.run(rigs.four_tank(9), model, reference, **TANK)
    growth = (np.abs(run.u[299]).max() / np.abs(run.u[199]).max()) ** 0.01
    assert growth > 1.03
    assert run.controller.spectral_radius == pytest.approx(growth, abs=0.01)


@pytest.mark.parametrize("terminal", ["cost", "set"])
@pytest.mark.parametrize("seed", range(2))
def test_the_four_tank_settles_with_either_terminal_option(seed, terminal):
    model, reference = rigs.four_tank_model(seed), rigs.constant(LEVELS, 600)
    tuning = TANK | {"input_limits": (-10, 10), "terminal": terminal}
    run = rigs.run(rigs.four_tank(seed + 9), model, reference, **tuning)
    assert np.abs(run.error[-200:]).max() < 0.01
    assert run.controller.spectral_radius < 1


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
def test_a_large_step_stays_feasible_with_the_terminal_set(solver):
    reference = rigs.constant(400 * rigs.DEGREE, 500)
    tuning = {"terminal": "set", "input_limits": (-2, 2), "move_limit": 0.5, "solver": solver}
    run = rigs.run_torsion(rigs.torsion(), rigs.torsion_model(), reference, **tuning)
    assert run.controller.fallbacks == 0
    assert np.abs(run.error[-50:]).max() < 2 * rigs.COUNT


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
def test_the_terminal_set_brakes_in_time_where_the_terminal_cost_overshoots(solver):
    model, reference = rigs.torsion_model(), rigs.constant(1.75, 200)
    tuning = {"move_limit": 0.1, "solver": solver}
    cost, invariant = (
        rigs.run_torsion(rigs.torsion(), model, reference, terminal=terminal, **tuning).error.max()
        for terminal in ("cost", "set")
    )
    assert abs(invariant) < 2 * rigs.COUNT < 0.05 < cost


def test_the_terminal_set_is_not_empty_when_the_band_takes_most_of_the_range(capfd):
    reference = rigs.constant(10 * rigs.DEGREE, 400)
    tuning = {"terminal": "set", "input_limits": (-0.25, 0.25)}
    run = rigs.run_torsion(rigs.torsion(), rigs.torsion_model(), reference, **tuning)
    assert run.controller.fallbacks == 0
    assert np.abs(run.error[-50:]).max() < 2 * rigs.COUNT
    assert capfd.readouterr() == ("", "")


class Tail:
    """The true plant under the terminal law, from a random past that is scaled by `size`."""

    def __init__(self, seed, inputs, outputs):
        self.shape = seed, inputs, outputs
        self.model = replace(rigs.random_model(*self.shape), estimate_noise=np.full(inputs, 0.02))
        tuning = Controller(self.model, 1.0, 1.0, terminal="cost").law.tuning
        _, self.gain = stability.riccati(self.model, tuning)
        self.rows, self.margins = stability.tail(self.model, self.gain)

    def follow(self, draw, size, mismatch):
        """The states ξ, and each step's move, travel and next error."""
        plant, past = rigs.random_plant(*self.shape), self.model.past
        u = list(size * np.random.default_rng(draw).normal(size=(past + 1, self.shape[1])))
        y, states, signals = [plant.advance(row) for row in u], [], []
        for d in mismatch:
            states.append(np.r_[np.diff(u[-past - 1 :], axis=0).ravel(), np.ravel(y[-past:])])
            u.append(u[-1] + self.gain @ states[-1])
            y.append(plant.advance(u[-1] + d))
            signals.append(np.r_[u[-1] - u[-2], u[-1] - u[past], y[-1]])
        return np.array(states), np.array(signals)


@plants
def test_the_terminal_rows_are_the_true_signals_after_the_horizon(seed, inputs, outputs):
    tail = Tail(seed, inputs, outputs)
    states, signals = tail.follow(0, 1.0, np.zeros((len(tail.rows), inputs)))
    np.testing.assert_allclose(tail.rows @ states[0], signals, atol=1e-7)


@plants
def test_a_state_on_the_edge_of_the_terminal_set_stays_inside(seed, inputs, outputs):
    tail, calm = Tail(seed, inputs, outputs), np.zeros((60, inputs))
    for draw in range(10):
        states, signals = tail.follow(draw, 1.0, calm)
        values = np.einsum("tsx,kx->kts", tail.rows, states)
        values[1:, :, inputs : 2 * inputs] += signals[:-1, None, inputs : 2 * inputs]
        share_of_limit = (np.abs(values) / (1 - tail.margins)).max(axis=(1, 2))
        assert share_of_limit.max() <= 1.002 * share_of_limit[0]


@plants
def test_the_margins_are_the_most_that_an_unseen_mismatch_can_add(seed, inputs, outputs):
    tail = Tail(seed, inputs, outputs)
    pulses = np.zeros((inputs, len(tail.rows), inputs))
    pulses[:, 0] = np.diag(tail.model.estimate_noise)
    worst = sum(np.cumsum(np.abs(tail.follow(0, 0.0, pulse)[1]), axis=0) for pulse in pulses)
    np.testing.assert_allclose(tail.margins, worst, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_the_papers_torsion_tuning_is_stable():
    assert 0.5 < Controller(rigs.torsion_model(), **rigs.TORSION_TUNING).spectral_radius < 1
