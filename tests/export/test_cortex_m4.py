"""The example closes the loop on an emulated Cortex-M4F, within 64 KB of flash and 16 KB of RAM."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import exported
import rigs
from ddeso_config import config as configs
from ddeso_export.folder import export

pytestmark = pytest.mark.slow

TOOLS = ["make", *exported.CROSS_TOOLS]
ROOT = Path(__file__).parents[2]


def test_the_example_as_written_runs_the_loop_that_python_runs(ddeso, model_path, tmp_path):
    text = (ROOT / "examples/cortex_m4/README.md").read_text("utf-8")
    exporting, making = re.findall(r"^```sh\n(.*?)^```", text, re.S | re.M)[0].splitlines()
    words = shlex.split(exporting.replace("out/torsion/model.yaml", model_path))
    ddeso(*words[1:])
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = exported.run(*shlex.split(making), "TRACE=1", input=b"").decode()
    statuses, u, instructions = exported.traced(printed)

    config = configs.changed(configs.load("torsion"), configs.assignments(words[-1:]))
    study = exported.on_plant(
        rigs.torsion_model(),
        lambda: rigs.torsion(changes={1000: rigs.actuator((-0.25, 0.25))}),
        rigs.square(2020, 5 * rigs.DEGREE),
        input_limits=(-6, 6),
    )
    calls, wanted, _ = study.closed_by(exported.python_step(study.model, config))
    np.testing.assert_allclose(u[:250], wanted[:250, 0], rtol=0, atol=1e-4)
    error = 1e-6 * int(re.search(r"mean error: (\d+)", printed)[1])
    assert error == pytest.approx(study.error(calls), rel=0.05)
    assert {"optimal", "constrained", "parked"} <= set(statuses)
    assert np.median(instructions[statuses == "constrained"]) > np.median(instructions) > 1000


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_stated_memory_fits_the_torsion_controller(precision):
    cost = export(rigs.torsion_model(), configs.load("torsion"), precision).footprint
    assert cost.data + cost.code <= (64 if precision == "single" else 80) * 1024
    assert cost.state + cost.stack <= (16 if precision == "single" else 27) * 1024


@pytest.mark.parametrize(
    ("name", "precision"),
    [("SoftDrive", "double"), ("StickyServo", "single"), ("StickyServo", "double")],
)
def test_the_stated_memory_is_a_bound_on_the_real_one(tmp_path, name, precision):
    cost = exported.write(tmp_path, *exported.on_gallery(name)[:2], precision).footprint
    flash, stack = exported.cross_compiled(tmp_path)
    assert cost.data + 0.25 * cost.code < flash <= cost.data + cost.code
    assert 0.4 * cost.stack < stack <= cost.stack
