"""The FMU is valid and gives Python's numbers, and the C takes narrower limits while it runs."""

import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
import yaml
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import exported
from commissioned import tuned
from ddeso_config import config as configs
from ddeso_rig import Rig
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow

TOOLS = ["gcc"]
EXAMPLE = Path(__file__).parents[2] / "examples/fmu/board.py"


@pytest.fixture
def export(ddeso, tmp_path):
    def written(name, *words, status=0):
        model, config = tuned(name)
        model.save(tmp_path / "model.yaml")
        (tmp_path / "tuned.yaml").write_text(configs.to_text(config))
        words = "model.yaml", "--config=tuned.yaml", "--out=c", "--fmu", "--name=left", *words
        return ddeso("export", *words, status=status)

    return written


def started(path):
    folder = fmpy.extract(str(path), str(path.with_suffix("")))
    fmu = fmpy.instantiate_fmu(folder, fmpy.read_model_description(folder), "CoSimulation")
    fmu.setupExperiment(startTime=3.0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    return fmu


@pytest.mark.parametrize(("name", "parts"), [("StickyServo", 1), ("Gantry", 4)])
def test_it_is_valid_and_closes_the_loop_with_pythons_numbers(export, tmp_path, name, parts):
    export(name)
    assert validate_fmu(str(tmp_path / "c/left.fmu")) == []
    assert "sources/left_fmu.c" in zipfile.ZipFile(tmp_path / "c/left.fmu").namelist()
    fmu, step, rig = (
        started(tmp_path / "c/left.fmu"),
        exported.python_step(*tuned(name)),
        RIGS[name](),
    )
    count, y, errors = len(rig.outputs), rig.read(), []
    commands = range(2 * count, 3 * count)
    for k, wanted in enumerate(by_hand.reference(rig, "sine", 600)):
        applied = fmu.getReal(commands)
        fmu.setReal(range(2 * count), [*y, *wanted])
        for part in range(parts):
            assert fmu.getReal(commands) == applied
            fmu.doStep(3 + 0.01 * (k + part / parts), 0.01 / parts)
        assert fmu.getReal(commands) == pytest.approx(step(applied, y, wanted[None])[0], abs=1e-7)
        errors.append(np.abs(y - wanted).max())
        y = rig.step(fmu.getReal(commands))
    assert max(errors[200:]) < 0.02
    with pytest.raises(FMICallException):
        fmu.doStep(9.0, 0.02)


def test_without_a_compiler_nothing_is_written(export, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "needs a C compiler" in export("Servo", status=2).err
    assert not (tmp_path / "c").exists()


def test_the_example_makes_a_board_of_an_fmu(export, tmp_path):
    export("Servo")
    arguments = {"path": str(tmp_path / "c/left.fmu"), "inputs": ["r1"], "outputs": ["u1"]}
    values = {"sample_time": 0.01, "duration": 0.05, "plant": "python"}
    values["python"] = {"board": f"{EXAMPLE}:Fmu", "arguments": arguments}
    with Rig(configs.from_text(yaml.safe_dump(values), "rig")) as rig:
        outputs = [(rig.command([0.3]), sample.y[0])[1] for sample in rig]
    assert (outputs[0], max(outputs) > 1) == (0, True)


def test_narrower_limits_are_kept_as_python_keeps_them_and_can_be_widened_again(tmp_path):
    model, config = tuned("StickyServo")
    config = configs.changed(config, {"controller.peak_sensitivity": None})
    step, python = (
        exported.Compiled(tmp_path, model, config).stepper(),
        exported.python_step(model, config),
    )

    def limit(low, high):
        return step.library.ddeso_limit_inputs(
            step.address, *(np.float64(x).tobytes() for x in (low, high))
        )

    assert [limit(*each) for each in ((-7, 1), (1, 1), (np.nan, 1), (-1.5, 2))] == [0, 0, 0, 1]
    python.controller.retune(input_limits=(-1.5, 2))
    rig, u, inputs = RIGS["StickyServo"](), np.zeros(1), []
    wanted, y = by_hand.reference(rig, "square", 850), rig.read()
    for k in range(800):
        if k == 400:
            assert limit(-6, 6)
            python.controller.retune(input_limits=(-6, 6))
        rows, before = wanted[k + 1 : k + 1 + model.horizon], u
        u = step(before, y, rows)[0]
        assert u == pytest.approx(python(before, y, rows)[0], abs=1e-6)
        inputs.append(u[0])
        y = rig.step(u.tolist())
    assert (min(inputs[:400]), max(inputs[:400]), max(inputs[400:])) == pytest.approx((-1.5, 2, 6))
