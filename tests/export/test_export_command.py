"""`ddeso export`: what it writes, and what it refuses. None of it needs a compiler."""

from pathlib import Path

import pytest

import exported
import rigs
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_core.actuators import KINDS
from ddeso_export import actuators, settings
from ddeso_export.folder import export


@pytest.fixture
def command(ddeso, model_path):
    def run(*more, status=0):
        return ddeso(
            "export", model_path, "--config", "torsion", "--out", "c", *more, status=status
        )

    return run


def test_an_export_is_replaced_only_when_asked_and_other_files_stay(command):
    assert "your program must stop it when samples stop" in command().out
    Path("c/mine.txt").write_text("mine")
    assert "--force" in command(status=2).err
    before = sorted(Path("c").rglob("*"))
    assert "no setting" in command("--force", "--set", "controller.gain=1", status=2).err
    assert sorted(Path("c").rglob("*")) == before
    command("--force", "--name", "left")
    assert {path.name[:4] for path in Path("c").glob("*.[ch]")} == {"left"}
    assert Path("c/mine.txt").read_text() == "mine"


def test_a_folder_that_is_no_export_is_never_replaced(command):
    Path("c").mkdir()
    Path("c/README.md").write_text("mine")
    assert "is not an export" in command("--force", status=2).err
    assert [path.read_text() for path in Path("c").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((["--name", name], "--name cannot") for name in ("1st", "a b", "../x", "", "é", "math")),
        (["--name", "at"], "uses AT_INPUTS already"),
        (["--set", "sample_time=0.02"], "sample time"),
        (["--set", "controller.engage_at=1e8"], "controller.engage_at cannot be exported"),
        (["--precision", "single", "--set", "guard.input_limits=[-1e30,1e30]"], "input_limits"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(command, words, cause):
    assert cause in command(*words, status=2).err
    assert not list(Path().iterdir())


def test_every_setting_of_the_loop_is_exported_and_a_new_one_would_be_refused(monkeypatch):
    config = configs.load("torsion")
    for section, names in settings.EXPORTED.items():
        assert set(getattr(config, section).model_dump()) - {"law"} == names
    monkeypatch.setitem(settings.EXPORTED, "controller", set())
    with pytest.raises(ConfigError, match=r"controller\.\w+_weight cannot be exported"):
        export(rigs.torsion_model(), config)


def test_every_kind_has_its_c_and_one_without_would_be_refused(monkeypatch, tmp_path):
    assert all(actuators.source(kind).is_file() for kind in {*KINDS} - {"change"})
    study = exported.on_gallery("StickyServo")
    monkeypatch.setattr(actuators, "source", lambda kind: tmp_path / kind)
    with pytest.raises(ConfigError, match="'friction' cannot be exported"):
        export(study.model, study.config)


def test_an_unstable_tuning_is_said_to_be_so():
    model = rigs.four_tank_model()
    config = exported.configuration(model, (-10, 10), output_weight=3, move_weight=0.01)
    assert "**Warning.** This tuning is unstable" in export(model, config).files["README.md"]


def test_only_the_data_differs_between_two_controllers_and_it_repeats():
    torsion = export(rigs.torsion_model(), configs.load("torsion")).files
    model = rigs.amplifier_model()
    other = export(model, exported.configuration(model, (0, 1)), "single").files
    differing = {name for name in torsion if torsion[name] != other[name]}
    assert differing == {
        "ddeso.h",
        "ddeso_data.c",
        "ddeso_data.h",
        "selftest/vectors.h",
        "README.md",
    }
    assert export(rigs.torsion_model(), "torsion").files == torsion
