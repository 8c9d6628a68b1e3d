"""`--no-ros` is the same code with another transport."""

import dataclasses
import json
import os
import pty
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from ddeso_msgs import msg
from numpy.testing import assert_array_equal
from rclpy.serialization import deserialize_message

import motor
import rigs
from ddeso_bags.encoding import encoder
from ddeso_bags.messages import scan
from ddeso_bags.recording import read_recording
from ddeso_rig import messages
from ddeso_runtime import topics
from odd_rigs import BRIEFLY
from plant_sim.gallery import StickyServo
from spawning import DDESO, PATIENCE, board_trace, standin, wait

pytestmark = pytest.mark.slow

SHORT = "--set=excitation.segments=[{kind: multilevel, levels: [-1, 1], hold: 4, samples: 300}]"
HARDWARE = [
    *("--no-ros", "--set=plant=python", f"--set=python.board={motor.__file__}:ArmBoard"),
    *("--set=python.arguments.trace=trace", "--set=python.timeout=30", SHORT),
]
SAMPLES = {"double": 1.5, "string": "é", "boolean": True, "uint32": 7, "uint64": 2**40}


@pytest.mark.parametrize("topic", topics.RECORDED, ids=lambda topic: topic.name)
def test_a_plain_message_has_the_fields_and_the_bytes_of_the_generated_one(topic):
    kind = messages.RECORDED[topic.name]
    types, plain = topic.type.get_fields_and_field_types(), getattr(messages, kind)
    assert getattr(msg, kind) is topic.type
    assert [field.name for field in dataclasses.fields(plain)] == list(types)
    values = {
        name: [SAMPLES[each[9:-1]]] * 3 if each.startswith("sequence") else SAMPLES[each]
        for name, each in types.items()
        if name != "stamp"
    }
    for given in (values, {}):
        assert deserialize_message(encoder(kind)(plain(**given)), topic.type) == topic.type(**given)


def test_a_run_has_the_same_numbers_and_topics_and_either_side_replays_it(ddeso, model_path):
    changes = ["--set=controller.engage_at=2", "--set=simulator.noise=1e-3", "--duration=12"]
    for name, flags in (("ros", []), ("plain", ["--no-ros"])):
        ddeso("run", "torsion", "--model", model_path, "--record", name, *changes, *flags)
    over_ros, plain = read_recording("ros"), read_recording("plain")
    assert plain.documents == over_ros.documents
    assert plain.longest.state == "finished"
    topic_sets = [{c.topic for c, _, _ in scan(Path(bag), None, [])} for bag in ("ros", "plain")]
    assert topic_sets[0] == topic_sets[1]
    for series, field in (("measurements", "y"), ("estimates", "d_hat"), ("commands", "u")):
        columns = (getattr(each.longest, series)[field][:1200] for each in (plain, over_ros))
        assert_array_equal(*columns)
    assert plain.longest.commands.extras[:1200] == over_ros.longest.commands.extras[:1200]
    assert "repeats every command" in ddeso("replay", "plain").out
    assert "repeats every command" in ddeso("replay", "ros", "--no-ros", "--speed=500").out


def test_commissioning_gives_the_same_files(ddeso):
    Path("rig.yaml").write_text(json.dumps(StickyServo().configuration()))
    ddeso("commission", "rig.yaml", "--out=ros", BRIEFLY)
    ddeso("commission", "rig.yaml", "--out=plain", "--no-ros", BRIEFLY)
    for name in ("model.yaml", "tuned.yaml"):
        assert Path("plain", name).read_text() == Path("ros", name).read_text()
    assert "repeats every command" in ddeso("replay", "plain/run").out


def test_a_replay_of_another_model_differs(ddeso, model_path):
    ddeso("run", "torsion", "--model", model_path, "--no-ros", "--record=run", "--duration=3")
    rigs.torsion_model(band=rigs.NO_BAND).save("other.yaml")
    assert "differs" in ddeso("replay", "run", "--no-ros", "--model=other.yaml", status=1).err


def test_a_stop_of_the_guard_ends_with_1_and_is_in_the_bag(ddeso, model_path):
    words = ["--no-ros", "--record=run", "--set=guard.output_limits=[-0.01, 0.01]"]
    assert "output limit" in ddeso("run", "torsion", "--model", model_path, *words, status=1).err
    assert read_recording("run").longest.state == "stopped"


@pytest.mark.parametrize("setting", ["plant=joint_states", "reference.kind=topic"])
def test_what_needs_ros_says_so_by_name(ddeso, model_path, setting):
    words = ["--model", model_path, "--no-ros", "--arm", "--record=run", f"--set={setting}"]
    assert (
        f"{setting.replace('=', ': ')} needs ROS" in ddeso("run", "torsion", *words, status=2).err
    )
    assert not Path("run").exists()


def test_hardware_is_refused_without_arm_where_nobody_can_be_asked(processes, tmp_path):
    run = processes.ddeso("excite", "torsion", "--out=r", *HARDWARE, stdin=subprocess.DEVNULL)
    assert run.end() == 2
    assert "add --arm" in run.output
    assert not (tmp_path / "trace").exists()
    assert not (tmp_path / "r").exists()


@pytest.mark.parametrize(("answer", "status"), [(b"y\n", 0), (b"\n", 2), (None, 1)])
def test_in_a_terminal_it_asks_before_it_opens_the_board(tmp_path, answer, status):
    ours, theirs = pty.openpty()
    words = [*DDESO, "excite", "torsion", "--out=r", *HARDWARE]
    with ExitStack() as stack:
        run = subprocess.Popen(words, stdin=theirs, stdout=theirs, stderr=theirs, cwd=tmp_path)
        stack.callback(run.kill)
        os.close(theirs)
        shown = b""
        while b"[y/N]" not in shown:
            shown += os.read(ours, 1000)
        assert not (tmp_path / "trace").exists()
        os.write(ours, answer) if answer else run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE) == status
    os.close(ours)
    assert any(line["u"] for line in motor.read_trace(tmp_path / "trace")) == (status == 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_quanser_run_at_the_safe_input_with_a_bag_that_replays(
    processes, ddeso, tmp_path, model_path, number
):
    words = ["--no-ros", "--arm", "--record=run", "--set=reference.amplitude=0.3"]
    env = standin(tmp_path / "trace", clock="commands")
    run = processes.ddeso("run", "quanser", "--model", model_path, *words, env=env)
    wait(lambda: sum(bool(line["volts"]) for line in board_trace(tmp_path / "trace", "write")) > 99)
    assert run.end(number) == 0
    assert board_trace(tmp_path / "trace", "close")[-1]["volts"] == 0
    recorded = read_recording(tmp_path / "run").longest
    assert recorded.reason == "by a signal or a shutdown"
    assert np.isfinite(recorded.measurements["latency"]).any()
    assert "repeats every command" in ddeso("replay", "run").out


def test_the_sketch_is_written_whole_and_replaced_only_when_asked(ddeso):
    source = Path(__file__).parents[2] / "firmware/ddeso_uno"
    ddeso("firmware", "--out=f")
    Path("f/ddeso_uno/pins.h").write_text("my pins")
    Path("f/ddeso_uno/notes.txt").write_text("mine")
    assert "--force" in ddeso("firmware", "--out=f", status=2).err
    assert Path("f/ddeso_uno/pins.h").read_text() == "my pins"
    ddeso("firmware", "--out=f", "--force")
    assert Path("f/ddeso_uno/notes.txt").read_text() == "mine"
    assert all(Path("f/ddeso_uno", p.name).read_bytes() == p.read_bytes() for p in source.iterdir())
