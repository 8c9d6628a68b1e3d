"""What `ddeso tune` promises on the predictor must hold on the plant."""

import numpy as np
import pytest

import rigs
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import ConfigError, identify
from ddeso_core.control import frequency
from ddeso_ident import responses
from ddeso_ident.tuning import margins, search
from ddeso_ident.tuning.operating_point import reference_steps
from plant_sim.build import build_plant

pytestmark = pytest.mark.slow

CASES = {
    "torsion": (rigs.torsion, rigs.torsion_model, [0.5], 1.5),
    "amplifier": (lambda: rigs.amplifier(50, noise=0.005), rigs.amplifier_model, [5.0], 6e-4),
    "four_tank": (lambda: rigs.four_tank(50), rigs.four_tank_model, [0.65, 0.77], 120),
}


@pytest.mark.parametrize("name", CASES)
def test_the_plant_settles_in_the_wanted_time(ddeso, tmp_path, name):
    make_plant, make_model, step, seconds = CASES[name]
    model = make_model()
    model.save(tmp_path / "model.yaml")
    out = ddeso(
        *("tune", "model.yaml", "--config", name, "--out", "tuned.yaml"),
        *("--settling-time", seconds, "--set=reference.kind=step"),
        f"--set=reference.amplitude={step}",
    ).out
    assert "gain margin" in out
    assert "<svg" in (tmp_path / "tuned.tuning.html").read_text()

    config = configs.load(tmp_path / "tuned.yaml")
    steps, lead = config.steps(seconds), 2 * model.past
    wanted = np.vstack([np.zeros((lead, len(step))), rigs.constant(step, 3 * steps)])
    settings = assembly.controller_arguments(config)
    run = rigs.run(make_plant(), model, wanted, preview=False, **settings)
    error = np.abs(run.error[lead:] / step).max(axis=1)
    assert error[steps:].max() < 0.03
    assert error[steps // 3 :].max() > 0.02  # and not needlessly fast


def test_an_impossible_time_names_the_fastest_and_writes_nothing(ddeso, model_path, tmp_path):
    words = ("tune", model_path, "--config", "torsion", "--out", "t.yaml", "--settling-time", 0.03)
    assert "The fastest that do take" in ddeso(*words, status=2).err
    assert not any(tmp_path.iterdir())


def test_it_does_not_overwrite_the_model(ddeso, model_path):
    words = ("tune", model_path, "--config", "torsion", "--out", model_path)
    assert "is not a configuration" in ddeso(*words, status=2).err


def test_it_replaces_its_own_result_but_no_configuration_of_the_users(ddeso, model_path, tmp_path):
    words = ("tune", model_path, "--config", "torsion", "--settling-time", 3, "--out")
    ddeso(*words, "tuned.yaml")
    ddeso(*words, "tuned.yaml")
    (tmp_path / "own.yaml").write_text(configs.shipped()["torsion"].read_text())
    assert "`ddeso tune` wrote" in ddeso(*words, "own.yaml", status=2).err


OVEN = """
sample_time: 2
guard: {input_limits: [0, 100]}
simulator: {model: transfer_function, numerator: [3], denominator: [400, 50, 1], noise: 0.005}
"""
UNEVEN = """
sample_time: 0.1
signals: {inputs: [a, b], outputs: [pressure, level]}
simulator:
  {model: state_space, a: [[-1, 0.2], [0.1, -0.5]], b: [[1, 0.3], [0.2, 0.6]],
   c: [[1000, 0], [0, 0.01]], noise: [0.1, 1e-6]}
"""


def identified(text, levels):
    config = configs.from_text(text, "rig")
    u = rigs.multilevel(0, 1500, levels, hold=3, inputs=len(config.signals.inputs))
    return config, identify([rigs.record(build_plant(config), u)], config.sample_time, 15)


@pytest.mark.parametrize(
    ("text", "levels", "offset", "amplitude", "seconds"),
    [
        (OVEN, (40, 60), 150, -10, 100),
        (OVEN, (40, 60), 285, 10, 70),
        (UNEVEN, (-2, 2), 0, [1000, 0.01], 4),
        (UNEVEN, (-2, 2), 0, [1000, 0], 4),
    ],
    ids=["cooling", "near the limit", "uneven scales", "one stays put"],
)
def test_the_promised_time_is_the_plants_at_any_operating_point_and_scale(
    text, levels, offset, amplitude, seconds
):
    config, model = identified(text, levels)
    changes = {"reference.offset": offset, "reference.amplitude": amplitude}
    promise = search.tune(model, configs.changed(config, changes), seconds)
    wanted = offset + np.outer(np.arange(600) >= 300, amplitude)
    settings = assembly.controller_arguments(promise.config)
    run = rigs.run(build_plant(config), model, wanted, preview=False, **settings)
    late = np.abs(run.error[300:] / np.where(amplitude, amplitude, 0.01)).max(axis=1) > 0.02
    taken = np.flatnonzero(late)[-1] * config.sample_time
    assert taken == pytest.approx(promise.settling_time, rel=0.15)
    assert promise.u[-1] == pytest.approx(run.u[-50:].mean(axis=0), abs=0.5)


def test_a_level_beyond_the_plants_reach_is_refused():
    config, model = identified(OVEN, (40, 60))
    with pytest.raises(ConfigError, match="holds the output at 410"):
        search.tune(
            model, configs.changed(config, {"reference.offset": 400, "reference.amplitude": 10})
        )


def test_the_plotted_responses_are_the_plants_far_beyond_the_horizon():
    """Iterated, the incremental predictor of this noisy record levels off at a tenth of it."""
    true = rigs.record(rigs.amplifier(noise=0), rigs.constant([1, 0], 60))[1]
    assert responses.step_response(rigs.amplifier_model(), 0, 60)[-1] == pytest.approx(
        true[-1], rel=0.2
    )
    model, plant = rigs.random_model(0), rigs.random_plant(0).dynamics
    z = frequency.shift_points(20)
    exact = plant.c @ np.linalg.solve(z[:, None, None] * np.eye(4) - plant.a, plant.b[None])
    assert frequency.transfer(model.absolute, z) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("share", "stable"), [(0.85, True), (1.2, False)])
def test_the_gain_margin_is_where_the_plant_turns_unstable(share, stable):
    model, config = rigs.torsion_model(), configs.load("torsion")
    gain = share * margins.gain_margin(model, config)
    plant = rigs.torsion((0, 0, gain, gain), resolution=0)
    run = rigs.run_torsion(plant, model, rigs.constant(0.01, 1500), compensation="off")
    assert (run.mean_error(1400) < 1e-3) == stable


def test_a_step_from_below_the_plants_reach_starts_where_the_plant_rests():
    config, model = identified(OVEN, (40, 60))
    changes = {"guard.input_limits": [10, 100], "guard.safe_input": 10, "reference.amplitude": 150}
    (step,) = reference_steps(model, configs.changed(config, changes))
    assert np.concatenate(step[:3]) == pytest.approx([30, 120, 10], abs=0.5)
