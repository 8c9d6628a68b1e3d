"""`ddeso commission`, with its nodes, its files and its endings."""

import os
import re
import signal
import time

import numpy as np
import pytest
import yaml

import pages
from ddeso_core import DataError, Model, identify
from ddeso_core.errors import RunError
from ddeso_ident.commissioning.worker import Worker
from ddeso_ident.readers import read_records
from plant_sim.gallery import Pendulum, StickyServo
from spawning import board_trace, standin, wait

pytestmark = pytest.mark.slow

RIG = """
from pathlib import Path
from plant_sim.gallery import Valve

class Rig(Valve):
    def __init__(self, trip=0):
        super().__init__()
        self.count, self.trip = 0, trip

    def read(self):
        self.count += 1
        return [1.0] if self.count == self.trip else super().read()

    def close(self):
        Path(__file__).with_name("closed.txt").write_text(f"{self._u[0]} {self.count}")
"""
CONFIG = """
format_version: 1
sample_time: 0.01
plant: python
python: {board: "my_rig.py:Rig"}
signals: {inputs: [opening], outputs: [position]}
guard: {input_limits: [0, 100], safe_input: 50, output_limits: [-0.25, 0.25]}
reference: {kind: square, amplitude: 0.03, period: 3}
"""
PAGE = "docs/commission.md"
WORDS = ("commission", "rig.yaml", "--out", "out")


@pytest.fixture
def closed(tmp_path):
    """Writes the rig. Gives its last input and its number of samples, once it is closed."""
    (tmp_path / "my_rig.py").write_text(RIG)
    (tmp_path / "rig.yaml").write_text(CONFIG)
    return lambda: tuple(map(float, (tmp_path / "closed.txt").read_text().split()))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_manuals_call_goes_on_after_ctrl_c_and_leaves_files_that_every_command_reads(
    ddeso, tmp_path, monkeypatch
):
    inputs, ctrl_c_at, write = [], 0, StickyServo.write

    def watched(rig, u):
        nonlocal ctrl_c_at
        if not ctrl_c_at and (tmp_path / "servo/records/2-slow").exists():
            ctrl_c_at = len(inputs) + 700
        inputs.append(u[0])
        write(rig, u)
        if len(inputs) == ctrl_c_at:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(StickyServo, "write", watched)
    (tmp_path / "rig.yaml").write_text(pages.blocks(PAGE, "yaml")[0].text)
    out, words = tmp_path / "servo", ("commission", "rig.yaml", "--out", "servo")
    stopped = ddeso(*words, status=1).err
    assert "Probing the rig ... time left not known yet" in stopped
    assert re.search(r"Taking record 2-slow \.\.\. about \d+ s left", stopped)
    assert "Interrupted. The records are kept" in stopped
    assert inputs[-1] == 0
    assert names(out) == ["records"]
    first = (out / "records/1-fast/metadata.yaml").read_bytes()

    printed = str(pages.run(PAGE, ddeso))
    assert re.search("What was found.*friction.*How well it tracks.*What limits it", printed, re.S)
    assert len(inputs) < ctrl_c_at + 10_700
    assert names(out) == ["model.yaml", "records", "report.html", "run", "tuned.yaml"]
    assert names(out / "records") == ["1-fast", "2-slow", "3-slow"]
    assert (out / "records/1-fast/metadata.yaml").read_bytes() == first
    headings = re.findall("<h2>(.*?)</h2>", (out / "report.html").read_text())
    assert headings[:4] == [
        "What was found",
        "How well it tracks",
        "Against a PID",
        "What limits it",
    ]

    model, ctrl_c_at = (out / "model.yaml").read_bytes(), len(inputs) + 1500
    assert "give --force" in ddeso(*words, status=2).err
    ddeso(*words, "--force", status=1)
    assert (out / "model.yaml").read_bytes() == model
    assert names(out / "unfinished/records") == ["1-fast"]

    monkeypatch.chdir(out)
    assert "repeats every command" in ddeso("replay", "run").out
    reported = ddeso("report", "run").out
    headline = re.search(r"With the learned actuator, .*? the loop follows \w+", reported)[0]
    assert headline in printed
    error, travel = re.search(r"the tuned loop (\S+) ° (\S+) V/s", printed).groups()
    row = re.search(r"scored, from \S+ s to \S+ s (\S+) ° \S+ ° \S+ ° (\S+) V/s", reported)
    assert (row[1], float(row[2])) == (error, pytest.approx(float(travel), rel=0.03))
    assert "track alike" in ddeso("report", "run", "run").out
    assert "not a run's report" in ddeso("report", "run", "--out=report.html", status=2).err
    ddeso("identify", "records", "--config", "tuned.yaml", "--out", "again.yaml")
    again, own = (Model.load(name).predictor.gamma for name in ("again.yaml", "model.yaml"))
    assert again == pytest.approx(own, abs=0.01 * np.abs(own).max())


def test_a_trip_ends_at_the_safe_input_and_keeps_records_that_no_other_rig_gets(ddeso, closed):
    tripping = "--set=python.arguments={trip: 5600}", "--set=guard.bridge_glitches=false"
    message = ddeso(*WORDS, *tripping, status=1).err
    assert re.search("Stopped: output limit.*sensor.*records are kept", message)
    assert closed()[0] == 50
    assert len(read_records("out/records/1-fast").records[0][0]) > 700
    assert "another board" in ddeso(*WORDS, "--set=sample_time=0.02", status=2).err


def test_a_refused_rig_leaves_nothing_behind(ddeso, closed, tmp_path):
    message = ddeso(*WORDS, "--set=guard.input_limits=[48, 52]", status=1).err
    assert "guard.input_limits are too tight" in message
    assert not (tmp_path / "out").exists()


def test_a_rig_of_unknown_units_is_not_driven_over_the_default_range(ddeso, closed, tmp_path):
    unlimited = CONFIG.replace("input_limits: [0, 100], safe_input: 50, ", "")
    (tmp_path / "rig.yaml").write_text(unlimited)
    assert "has no guard.input_limits" in ddeso(*WORDS, status=2).err
    assert not (tmp_path / "closed.txt").exists()


def test_that_holds_too_if_the_command_line_names_the_plant(ddeso, closed, tmp_path):
    (tmp_path / "rig.yaml").write_text("sample_time: 0.01\nreference: {amplitude: 0.05}")
    plant = ("--set=plant=python", "--set=python.board=my_rig.py:Rig")
    assert "has no guard.input_limits" in ddeso(*WORDS, *plant, status=2).err
    assert not (tmp_path / "closed.txt").exists()


@pytest.mark.parametrize("name", ["tuned.yaml", "records/notes.txt", "run/notes.txt"])
def test_even_force_replaces_no_file_of_the_users(ddeso, closed, tmp_path, name):
    (tmp_path / "out" / name).parent.mkdir(parents=True)
    (tmp_path / "out" / name).write_text("mine")
    ddeso(*WORDS, "--force", status=2)
    assert not (tmp_path / "closed.txt").exists()


def test_excite_adds_its_levels_to_the_stabiliser(ddeso, tmp_path):
    segment = {"kind": "binary", "levels": [-1, 1], "hold": 5, "samples": 400}
    values = Pendulum().configuration() | {"excitation": {"segments": [segment]}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(values))
    ddeso("excite", "rig.yaml", "--out", "records")
    ((u, y),) = read_records("records/1-binary").records
    gains = Pendulum.stabiliser
    levels = u[1:] + gains["kp"] * y[1:] + gains["kd"] * np.diff(y, axis=0) / 0.01
    assert np.abs(levels) == pytest.approx(1)
    fallen = ddeso("excite", "rig.yaml", "--out", "other", "--set=stabiliser.kp=0", status=1)
    assert "output limit" in fallen.err


def test_hardware_stays_still_until_it_is_armed(processes, tmp_path):
    trace = tmp_path / "trace.jsonl"
    run = processes.ddeso("commission", "qube3", "--out", "out", env=standin(trace))
    wait(lambda: trace.exists() and len(board_trace(trace, "sample")) > 150)
    assert run.end(signal.SIGINT) == 1
    assert not any(any(line["enabled"]) or line["volts"] for line in board_trace(trace, "sample"))
    assert not (tmp_path / "out").exists()


def test_armed_hardware_is_recorded_and_ends_at_zero_volts(processes, tmp_path):
    trace = tmp_path / "trace.jsonl"
    env = standin(trace, clock="commands")
    run = processes.ddeso("commission", "qube3", "--out", "out", "--arm", env=env)
    wait(lambda: trace.exists() and trace.read_bytes().count(b'"event": "sample"') > 1000)
    assert run.end(signal.SIGINT) == 1
    assert re.search("records are kept|in hand is kept apart", run.output)
    assert re.search(r"Until the rig answers, the probe may hold .* for [\d.]+ s each", run.output)
    assert board_trace(trace, "write")[-1]["volts"] == 0
    (bag,) = tmp_path.glob("out/*/1-fast*")
    assert np.ptp(read_records(bag).records[0][1]) > 0.1


def test_the_worker_returns_results_and_errors_and_can_be_ended_while_it_computes():
    worker = Worker()
    assert worker.submit(os.getpid).result() != os.getpid()
    with pytest.raises(DataError, match="records must be"):
        worker.submit(identify, [], 0.01).result()
    busy = worker.submit(time.sleep, 600)
    wait(busy.running)
    worker.close()
    assert isinstance(busy.exception(), RunError)
