import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

import rigs
from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import config as configs
from ddeso_core import Model

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def run(ddeso, model_path):
    return lambda *words, **options: ddeso(
        "run", "torsion", "--model", model_path, "--duration", 3, *words, **options
    )


def test_a_plant_of_ones_own_from_excitation_to_tracking(ddeso, tmp_path):
    ddeso("excite", "four_tank", "--out", "records")
    ddeso("identify", "records", "--config", "four_tank", "--out", "model.yaml")
    edges = Model.load(tmp_path / "model.yaml").dead_zone
    assert edges == pytest.approx(np.array([[-0.1, 0.2], [-0.15, 0.1]]), abs=0.015)
    ddeso("run", "four_tank", "--model", "model.yaml", "--record", "run")
    line = timeline(read_recording(tmp_path / "run").longest)
    assert np.abs(line.error[-100:].mean(axis=0)).max() < 0.01


def test_new_records_replace_all_of_the_old_ones(ddeso, tmp_path):
    def excite(kinds, *words, status=0):
        segments = [{"kind": kind, "levels": [-1, 1], "samples": 100} for kind in kinds]
        words += (f"--set=excitation.segments={segments}",)
        return ddeso("excite", "torsion", "--out", "records", *words, status=status)

    assert "simulated torsion" in excite(["binary", "multilevel"]).err
    assert "1.01 s, 101 steps" in ddeso("report", "records/2-multilevel", "--out", "r.html").out
    assert "--force" in excite(["multilevel"], status=2).err
    excite(["multilevel"], "--force")
    assert [path.name for path in (tmp_path / "records").iterdir()] == ["1-multilevel"]


def test_the_report_and_the_export_hold_the_run(run, ddeso, tmp_path):
    run("--record", "run")
    out = ddeso("report", "run", "--csv", "run.csv").out
    with (tmp_path / "run.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [rows[0]["time (s)"], rows[-1]["time (s)"], len(rows)] == ["0.01", "3", 300]
    errors = [float(r["output angle (rad)"]) - float(r["reference angle (rad)"]) for r in rows]
    assert f"with its start-up {np.degrees(np.abs(errors).mean()):.3g} °" in out
    errors = [error for error, row in zip(errors, rows, strict=True) if row["scored"] == "1"]
    page = (tmp_path / "run.html").read_text()
    assert page.count("<figure") == 6
    assert "src=" not in page
    assert out.startswith(
        "Finding With the learned actuator, angle misses its reference by "
        f"{np.degrees(np.abs(errors).mean()):.3g} ° on average"
    )
    assert page.index("a dead zone from -0.1") < page.index("Next:") < page.index("<table")


@pytest.mark.parametrize(
    ("change", "status", "advice"),
    [
        ("controller.compensation=off", 0, "compensation=learned"),
        ("controller.input_limits=[-0.19, 0.19]", 0, "a limit held the command back"),
        ("reference.amplitude=5.5", 1, "remove the cause of the stop"),
    ],
)
def test_the_report_says_what_to_do_next(run, ddeso, change, status, advice):
    run("--record", "run", "--set", change, status=status)
    assert advice in ddeso("report", "run").out.partition("Next:")[2]


def test_tuning_needs_no_plant(ddeso, tmp_path):
    rigs.torsion_model().save(tmp_path / "m.yaml")
    config = configs.load("torsion").model_dump(exclude_defaults=True)
    bare = {key: config[key] for key in ("sample_time", "signals", "guard", "reference")}
    (tmp_path / "rig.yaml").write_text(json.dumps({"format_version": 1} | bare))
    ddeso("tune", "m.yaml", "--config", "rig.yaml", "--out", "tuned.yaml")
    assert "simulator" not in (tmp_path / "tuned.yaml").read_text()


def test_the_bag_is_standard_and_describes_its_own_types(run, tmp_path):
    run("--record", "run")
    with AnyReader([tmp_path / "run"]) as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert min(counts[name] for name in ("/measurement", "/estimate", "/command")) >= 300
    assert "ddeso_model" in last["/model"].text
    assert last["/plant_status"].state == "finished"


def test_another_model_shows_where_it_would_have_differed(run, ddeso, tmp_path):
    run("--record", "run")
    assert "repeats every command" in ddeso("replay", "run", "--speed", 20).out
    rigs.torsion_model(band=rigs.NO_BAND).save(tmp_path / "other.yaml")
    assert (
        "first difference at 0 s" in ddeso("replay", "run", "--model", "other.yaml", status=1).out
    )


def test_the_stored_bag_of_version_1_opens_whole(ddeso):
    replayed = ddeso("replay", SAMPLES / "bag_v1", status=1)
    assert "first difference at 0.31 s" in replayed.out
    assert "An earlier release recorded this bag" in replayed.err
    assert "0.4 s, 40 steps" in ddeso("report", SAMPLES / "bag_v1", "--out", "page.html").out
    recording = read_recording(SAMPLES / "bag_v1")
    assert (recording.config().sample_time, recording.model().past) == (0.01, 3)


def test_a_bag_of_a_later_version_is_refused_by_name(run, ddeso, tmp_path):
    run("--record", "run")
    metadata = tmp_path / "run/metadata.yaml"
    metadata.write_text(metadata.read_text().replace("bag_version: '1'", "bag_version: '2'"))
    for words in (["report"], ["identify", "--out", "model.yaml"]):
        assert "format version 2" in ddeso(*words, "run", status=2).err


def test_a_run_that_trips_exits_with_1_and_names_the_limit(run):
    assert "guard.position_limit" in run("--set", "reference.amplitude=5.5", status=1).err


def test_an_unstable_tuning_is_announced_before_it_runs(ddeso, tmp_path):
    rigs.four_tank_model().save(tmp_path / "m.yaml")
    words = ("--model", "m.yaml", "--duration", 40, "--set", "controller.terminal=none")
    assert "unstable" in ddeso("run", "four_tank", *words).err


def test_nothing_is_overwritten_unasked(run, tmp_path):
    run("--record", "run")
    before = (tmp_path / "run/run_0.db3").read_bytes()
    assert "--force" in run("--record", "run", status=2).err
    run("--record", "run", "--force", "--set", "sample_time=0.02", status=2)
    (tmp_path / "run/notes.txt").write_text("mine")
    assert "not just a bag" in run("--record", "run", "--force", status=2).err
    assert (tmp_path / "run/run_0.db3").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "controller.compensaton=off"], "Did you mean 'controller.compensation'"),
        (["--set", "seed"], "KEY=VALUE"),
        (["--set", "sample_time=0.02"], "sample time is 0.01 s"),
        (["--duration", "nan"], "positive number"),
        (["--namespace", "my rig"], "not a ROS namespace"),
        (["--model", "none.yaml"], "none.yaml"),
    ],
)
def test_bad_input_exits_with_2(run, words, message):
    assert message in run(*words, status=2).err


@pytest.mark.parametrize("command", ["replay", "report"])
def test_what_is_no_bag_is_named(ddeso, model_path, command):
    assert "no bag at" in ddeso(command, "missing", status=2).err
    assert "model.yaml" in ddeso(command, model_path, status=2).err


def test_help_imports_nothing_heavy():
    script = "import sys, ddeso_tools.cli as c; c.parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "rclpy", "pydantic"} & set(loaded)


def test_a_configuration_without_weights_is_pointed_to_the_tuned_one(ddeso, tmp_path):
    rigs.torsion_model().save("model.yaml")
    (tmp_path / "rig.yaml").write_text("sample_time: 0.01\nduration: 0.1")
    words = ("run", "rig.yaml", "--model", "model.yaml")
    assert "not tuned" not in ddeso(*words).err
    (tmp_path / "tuned.yaml").touch()
    assert "You may have meant tuned.yaml" in ddeso(*words).err
    assert "not tuned" not in ddeso(*words, "--set=controller.move_weight=1e5").err
    assert "but a model" in ddeso("run", "model.yaml", "--model", "rig.yaml", status=2).err
