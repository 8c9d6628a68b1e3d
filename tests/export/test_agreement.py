"""Fed the same samples, the exported C gives the commands of the Python controller."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import exported
import rigs
from ddeso_config import config as configs
from ddeso_core import Model
from plant_sim.gallery import ACTUATOR_RIGS

pytestmark = pytest.mark.slow

TOOLS = ["gcc"]
FORMAT_1 = Path(__file__).parents[1] / "released/samples/model.yaml"


def agree(folder, study, precisions=("double", "single")):
    """Returns the Python step and its statuses, so that a test can show what it exercised."""
    step = exported.python_step(study.model, study.config)
    calls, wanted, statuses = study.closed_by(step)
    for precision in precisions:
        compiled = exported.Compiled(folder / precision, study.model, study.config, precision)
        u, own, _ = compiled.fed(calls)
        differences = study.differences(u, wanted)
        if precision == "double":
            assert differences.max() < 1e-6
            assert (own != statuses).mean() < 0.01  # a limit that is just touched may go either way
        elif apart := (differences > 1e-4).sum():
            assert apart < 0.02 * len(calls)
            error = study.error(study.closed_by(compiled.stepper())[0])
            assert error == pytest.approx(study.error(calls), rel=0.02)
    return step, statuses


def worn_torsion():
    changes = {100: rigs.actuator((-0.3, 0.27)), 700: rigs.actuator((-0.1, 0.2), load=0.1)}
    return rigs.torsion(changes=changes)


@pytest.mark.parametrize("name", ACTUATOR_RIGS)
def test_every_gallery_rig(tmp_path, name):
    agree(tmp_path, exported.on_gallery(name, samples=500))


@pytest.mark.parametrize("version", [1, 4])
def test_the_torsion_study_while_its_band_moves(tmp_path, version):
    model = Model.load(FORMAT_1) if version == 1 else rigs.torsion_model()
    assert model.format_version == version
    reference = np.vstack([rigs.sine(1200, period=300), rigs.square(500, 0.1)])
    settings = rigs.TORSION_TUNING | {"input_limits": (-0.6, 0.6)}
    step, statuses = agree(tmp_path, exported.on_plant(model, worn_torsion, reference, **settings))
    if version > 1:  # the first release's sample is of another rig
        assert np.ptp(step.estimate.dead_zone) == pytest.approx(0.3, abs=0.02)  # a load shifts it
    assert "constrained" in statuses


def test_the_amplifier_study(tmp_path):
    settings = rigs.AMPLIFIER_TUNING | {"compensation": "paper"}
    study = exported.on_plant(
        rigs.amplifier_model(), lambda: rigs.amplifier(0, 0.2), rigs.constant(5, 800), **settings
    )
    assert {"optimal", "constrained"} <= set(agree(tmp_path, study)[1])


@pytest.mark.parametrize("name", ["StickyServo", "Gear"])
def test_friction_and_backlash_are_followed_alike(tmp_path, name):
    model = exported.gallery_model(name)
    (chain,) = model.actuator
    wrong = chain.with_part(chain.motion_parts[0].resized(0.6 * chain.motion_parts[0].size))
    model = dataclasses.replace(model, actuator=model.actuator.with_chain(0, wrong))
    study = exported.on_gallery(name, model=model)
    study = study._replace(reference=rigs.sine(1500, 0.5, period=300))
    step, _ = agree(tmp_path, study, ["double"])
    assert step.observer.upcoming[0].motion_parts[0].size > 1.1 * wrong.motion_parts[0].size


@pytest.mark.parametrize(
    "settings",
    [
        {"compensation": "paper", "engage_at": 1.0, "move_limit": 0.05, "terminal": "cost"},
        {"engage_at": 0.555, "input_limits": (0, 0.7), "output_limits": (-1, 0.06), "adapt": False},
        {"compensation": "off", "input_limits": (-0.5, 0.5), "terminal": "set"},
    ],
    ids=["paper, later", "learned, one-sided", "off, terminal set"],
)
def test_each_setting_is_carried_over(tmp_path, settings):
    reference, settings = rigs.square(400, 5 * rigs.DEGREE, 200), rigs.TORSION_TUNING | settings
    study = exported.on_plant(rigs.torsion_model(), worn_torsion, reference, 3, **settings)
    assert "constrained" in agree(tmp_path, study, ["double"])[1]


def test_a_push_that_is_too_large_eases_off_alike(tmp_path):
    model = exported.gallery_model("StickyServo")
    (chain,) = model.actuator
    wrong = chain.with_part(chain.friction.resized(1.6 * chain.friction.size))
    model = dataclasses.replace(model, actuator=model.actuator.with_chain(0, wrong))
    study = exported.on_gallery("StickyServo", model=model)._replace(rows=1)
    agree(tmp_path, study._replace(reference=rigs.square(500, 0.3)), ["double"])


def test_a_limit_inside_the_band_cancels_a_push_alike(tmp_path):
    study = exported.on_gallery("StickyServo", samples=500)
    config = configs.changed(study.config, {"controller.input_limits": [0, 6]})
    assert "constrained" in agree(tmp_path, study._replace(config=config), ["double"])[1]


def test_the_estimate_and_a_reset_are_those_of_python(tmp_path):
    study = exported.on_gallery("StickyServo", samples=150)
    python = exported.python_step(study.model, study.config)
    calls = study.closed_by(exported.python_step(study.model, study.config))[0]
    step, d_hat = exported.Compiled(tmp_path, study.model, study.config).stepper(), np.zeros(1)
    for k, call in enumerate(calls):
        if k == 100:
            python.reset()
            step.library.ddeso_reset(step.address)
        assert step(*call)[0] == pytest.approx(python(*call)[0], abs=1e-6)
        ready = step.library.ddeso_estimate(step.address, d_hat.ctypes)
        assert ready == python.estimate.ready
        assert d_hat == pytest.approx(python.estimate.d_hat, abs=1e-9)
