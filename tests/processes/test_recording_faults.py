"""What was written stays readable, and the loop goes on."""

import dataclasses
import resource
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

import rigs
from ddeso_bags.recording import read_recording
from spawning import wait

pytestmark = pytest.mark.slow

OLD = Path(__file__).parents[1] / "tools/samples/bag_v1"


def unbroken_steps(bag):
    steps = read_recording(bag).longest.measurements.steps
    assert (np.diff(steps) == 1).all()
    return len(steps)


def measurements_by_mcap(path):
    """Counted by the MCAP project's own reader, which needs a whole file."""
    with path.open("rb") as file:
        return sum(1 for _ in make_reader(file, validate_crcs=True).iter_messages(["/measurement"]))


@pytest.mark.parametrize(("storage", "name"), [("sqlite3", "run_0.db3"), ("mcap", "run.mcap")])
def test_a_killed_recorder_leaves_a_bag_that_replays(
    processes, model_path, ddeso, tmp_path, storage, name
):
    words = ("--record=run", "--duration=1e4", f"--set=bag_storage={storage}")
    run = processes.ddeso("run", "torsion", "--model", model_path, *words)
    file = tmp_path / "run" / name
    wait(lambda: file.exists() and file.stat().st_size > 1_500_000)
    run.end(signal.SIGKILL)
    assert (steps := unbroken_steps(tmp_path / "run")) > 100
    assert storage != "mcap" or measurements_by_mcap(file) >= steps
    assert "repeats every command" in ddeso("replay", "run").out


@pytest.mark.parametrize(("storage", "new"), [("sqlite3", "run"), ("mcap", "run.unfinished/run")])
def test_a_full_disk_ends_the_recording_but_not_the_run(
    processes, model_path, tmp_path, storage, new
):
    """The MCAP bag is to replace an older one, which must then stay."""
    if storage == "mcap":
        shutil.copytree(OLD, tmp_path / "run")
    run = processes.ddeso(
        *("run", "torsion", "--model", model_path, "--record=run", "--duration=100", "--force"),
        f"--set=bag_storage={storage}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000)),
    )
    assert run.end() == 1
    assert "The run goes on" in run.output
    assert "What was written is readable" in run.output
    assert 0 < (steps := unbroken_steps(tmp_path / new)) < 10_000
    if storage == "mcap":
        assert measurements_by_mcap(tmp_path / new / "run.mcap") >= steps
        assert new in run.output
        assert unbroken_steps(tmp_path / "run") == unbroken_steps(OLD)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_fast_run_is_recorded_by_another_process_which_outlasts_it(
    processes, ddeso, tmp_path, ending
):
    dataclasses.replace(rigs.torsion_model(), sample_time=0.0008).save(tmp_path / "fast.yaml")
    settings = "sample_time=0.0008", "simulator.lock_step=false", "guard.hold_steps=1000"
    words = ["--record=run", "--duration=1e4", "--no-ros", *(f"--set={each}" for each in settings)]
    run = processes.ddeso("run", "torsion", "--model", tmp_path / "fast.yaml", *words)
    file = tmp_path / "run/run_0.db3"
    wait(lambda: file.exists() and file.stat().st_size > 300_000)
    run.end(ending)

    def is_whole():
        with closing(sqlite3.connect(file)) as database:
            (count,) = database.execute("SELECT count(*) FROM messages").fetchone()
        return f"message_count: {count}\n" in (tmp_path / "run/metadata.yaml").read_text()

    wait(is_whole)
    assert unbroken_steps(tmp_path / "run") > 100
