"""The C solver against the exact programme, and what it does when it cannot solve."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import exported
import rigs
from ddeso_core import identify

pytestmark = pytest.mark.slow

TOOLS = ["gcc"]
SANITISED = ["-O0", *exported.SANITISED]
exact = runpy.run_path(Path(__file__).parents[1] / "core/test_programme.py")


@settings(derandomize=True, database=None, deadline=None, max_examples=12, phases=[Phase.generate])
@given(draw=st.integers(0, 10**6))
def test_the_command_is_that_of_the_exact_programme(tmp_path_factory, draw):
    random = np.random.default_rng(draw)
    (m, p), past, horizon = random.integers(1, 4, 2), random.integers(5, 8), random.integers(1, 12)
    data = rigs.record(rigs.random_plant(draw, m, p), rigs.multilevel(0, 400, hold=1, inputs=m))
    model = identify(
        [data], 1.0, past=int(past), horizon=int(horizon), regularisation=1e-13, actuator="none"
    )
    tuning = {
        "output_weight": exact["random_weight"](random, p),
        "move_weight": exact["random_weight"](random, m),
        "input_limits": (-random.uniform(0.2, 2, m), random.uniform(0.2, 2, m)),
        "move_limit": random.uniform(0.05, 1, m),
        "output_limits": (-random.uniform(0.3, 2, p), random.uniform(0.3, 2, p)),
    }
    for name in ("move_limit", "output_limits"):
        if random.random() < 0.5:
            del tuning[name]

    plant, u, calls, wanted = rigs.random_plant(draw, m, p), np.zeros(m), [], []
    for k in range(60):
        if k % 6 == 0:
            reference = random.choice([0.05, 0.5, 5]) * random.normal(
                size=(random.integers(1, 14), p)
            )
        calls.append((u, plant.y, reference))
        if k >= past - 1:
            held = reference[np.minimum(np.arange(horizon), len(reference) - 1)]
            response = exact["true_response"](plant.dynamics, u, horizon)
            u = np.clip(exact["best_command"](*response, u, held, tuning), *tuning["input_limits"])
        wanted.append(u)
        plant.advance(u)

    options = [*SANITISED, *["-DDDESO_NO_VECTORS"] * (draw % 2)]
    config = exported.configuration(model, compensation="off", **tuning)
    compiled = exported.Compiled(tmp_path_factory.mktemp("c"), model, config, options=options)
    u, statuses, iterations = compiled.fed(calls)
    np.testing.assert_allclose(u, wanted, rtol=0, atol=1e-6)
    assert set(statuses) <= {"filling", "optimal", "constrained"}
    assert iterations.max() <= compiled.export.iterations / 2


def torsion_run(**more):
    tuning = rigs.TORSION_TUNING | {"input_limits": (-0.6, 0.6), "move_limit": 0.4} | more
    study = exported.on_plant(
        rigs.torsion_model(), rigs.torsion, rigs.square(300, 0.2, 200), **tuning
    )
    return study, *study.closed_by(exported.python_step(study.model, study.config))


def test_a_solver_that_runs_out_says_so_keeps_the_limits_and_catches_up(tmp_path):
    study, calls, wanted, _ = torsion_run()
    options = ["-O0", "-DDDESO_MAX_ITERATIONS=2"]
    u, statuses, iterations = exported.Compiled(tmp_path, *study[:2], options=options).fed(calls)
    short = statuses == "out of iterations"
    assert iterations.max() == 2
    assert short.sum() > 5
    assert (statuses[short.argmax() :] == "constrained").sum() > 5
    assert np.abs(u).max() <= 0.6
    assert np.abs(u - [applied for applied, _, _ in calls]).max() <= 0.4
    np.testing.assert_allclose(u[~short], wanted[~short], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("name", "precision"), [("StickyServo", "double"), ("Gear", "single")])
def test_no_sample_gives_a_command_that_is_not_finite_or_beyond_a_limit(tmp_path, name, precision):
    study = exported.on_gallery(name, samples=200)
    config = exported.configuration(study.model, (-0.6, 0.7), safe_input=0.05, move_limit=0.3)
    calls = study.closed_by(exported.python_step(*study[:2]))[0]
    compiled = exported.Compiled(tmp_path, study.model, config, precision, SANITISED)

    def spoiled(call, place, value):
        arguments = [values.copy() for values in call]
        arguments[place].flat[-1] = value
        return tuple(arguments)

    refused = [spoiled(calls[99], at, bad) for at in range(3) for bad in (np.nan, np.inf, -1e308)]
    refused.append((*calls[99][:2], np.zeros((0, 1))))
    u, statuses, _ = compiled.fed([*calls[:100], *refused, *calls[100:]])
    bad = slice(100, 100 + len(refused))
    assert set(statuses[bad]) == {"bad input"}
    assert u[bad] == pytest.approx(0.05)
    np.testing.assert_array_equal(np.delete(u, bad, axis=0), compiled.fed(calls)[0])

    random, sizes = np.random.default_rng(0), [3, 1e-40, 1e5, 1e17, 1e90]
    wild = [spoiled(c, random.integers(3), random.normal() * random.choice(sizes)) for c in calls]
    u, statuses, _ = compiled.fed(wild + calls)
    assert -0.6 <= u.min() <= u.max() <= 0.7
    assert "fallback" in statuses[: len(wild)]


def test_an_infeasible_step_is_clamped_and_recovered_from_as_in_python(tmp_path):
    study, calls, _, _ = torsion_run()
    calls[50:53] = [(np.array([3.0]), y, ahead) for _, y, ahead in calls[50:53]]
    python = exported.python_step(*study[:2])
    wanted, expected = zip(*(python(*call) for call in calls), strict=True)
    u, statuses, _ = exported.Compiled(tmp_path, *study[:2]).fed(calls)
    assert list(statuses[50:54]) == list(expected[50:54]) == [*["fallback"] * 3, "constrained"]
    np.testing.assert_allclose(u, wanted, rtol=0, atol=1e-9)
