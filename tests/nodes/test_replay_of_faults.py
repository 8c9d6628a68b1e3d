"""A bag alone repeats a real-time run, whatever was lost, changed or restarted during it."""

import itertools
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

import rigs
from ddeso_bags.recording import read_recording
from ddeso_rig import messages
from ddeso_runtime import topics
from ddeso_spc.controller_node import ControllerNode
from ddeso_spc.message_controller import MessageController
from stepped import SINE

pytestmark = pytest.mark.slow

TIGHT = {"controller.input_limits": [-0.24, 0.24], "controller.move_limit": 0.3}


@pytest.fixture
def eventful(loop, tmp_path):
    rig, random = loop(SINE | TIGHT, bag=tmp_path / "run"), np.random.default_rng(1)
    rig.loses = lambda *_: random.random() < 0.05
    rig.run(150)
    assert rig.set("controller", {"controller.move_weight": 3e4}).successful
    rig.run(100)
    rig.loses, lossy = (lambda _, topic, __: topic == "measurement"), rig.loses
    rig.run(20)
    rig.loses = lossy
    assert rig.transition("observer", "deactivate")
    rig.run(30)
    assert rig.transition("observer", "activate")
    rig.run(100)
    assert rig.transition("controller", "deactivate", "activate")
    rig.run(100)
    rig.controller.trigger_deactivate()
    rig.run(8)
    rig.add(ControllerNode)
    rig.run(200)
    assert rig.column("missed").sum() > 20
    assert sum(command.status == "constrained" for command in rig.commands) > 20
    loop.close()
    return tmp_path / "run"


def test_the_replay_is_exact_and_the_report_lists_the_change(eventful, ddeso):
    assert "repeats every command to 1e-09" in ddeso("replay", eventful).out
    ddeso("report", eventful)
    assert "30000.0" in eventful.with_suffix(".html").read_text()


def test_a_warm_start_after_a_gap_is_replayed_although_the_last_command_was_held():
    """As on a busy machine, where the estimate is lost and then a measurement goes unanswered."""
    model, reference = rigs.torsion_model(), np.full((1, 1), 0.03)
    live, again = (MessageController(messages, model, rigs.TORSION_TUNING) for _ in range(2))
    first = {"run": 1, "sample_time": model.sample_time, "u_applied": [0.0], "y": [0.0]}
    statuses = []
    for steps in ([0], [50, 51]):
        for controller, step in itertools.product((live, again), steps):
            controller.take(messages.Measurement(step=step, **first))
        cue = live.answer(reference, None)
        replayed = again.answer_cue(cue, None)
        assert (replayed.status, replayed.u) == (cue.status, cue.u)
        statuses.append(cue.status)
    assert statuses == ["filling", "optimal"]


def late_copy(source, target, topics, start):
    """As `ros2 bag record` makes when it is started `start` messages into a run."""
    with (
        Reader(source) as reader,
        Writer(target, version=9, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        kept = [c for c in reader.connections if c.topic[1:] in topics.split()]
        copies = {
            c.topic: writer.add_connection(
                f"/lab{c.topic}", c.msgtype, msgdef=c.msgdef.data, rihs01=c.digest
            )
            for c in kept
        }
        for connection, time, data in list(reader.messages(kept))[start:]:
            writer.write(copies[connection.topic], time, data)
    target.with_name("rig.yaml").write_text(read_recording(source).documents["config"])


def test_a_late_mcap_bag_of_the_loop_alone_replays_given_its_files(
    loop, ddeso, tmp_path, model_path
):
    rig = loop(TIGHT | {"reference.amplitude": 0.15}, bag=tmp_path / "run")
    rig.run(900)
    loop.close()
    late_copy(tmp_path / "run", tmp_path / "late", "measurement command", 500)
    assert "--model" in ddeso("replay", "late", status=2).err
    out = ddeso("replay", "late", "--model", model_path, "--config", "rig.yaml").out
    assert "repeats every command" in out
    assert "left out" in out


def test_a_late_bag_replays_the_adapted_band_or_says_that_it_lacks_it(
    loop, ddeso, tmp_path, model_path
):
    rig = loop(SINE | {"simulator.dead_zone": [-0.3, 0.3]}, bag=tmp_path / "run")
    rig.run(1400)
    loop.close()
    assert read_recording(tmp_path / "run").longest.estimates["upper_edge"][1100, 0] > 0.22
    late_copy(tmp_path / "run", tmp_path / "late", "measurement estimate command", 3300)
    late_copy(tmp_path / "run", tmp_path / "bare", "measurement command", 2200)
    files = ("--model", model_path, "--config", "rig.yaml")
    assert "repeats every command" in ddeso("replay", "late", *files).out
    result = ddeso("replay", "bare", *files, status=2)
    assert "lacks the actuator as the observer had adapted it" in result.err
    assert "differ" not in result.out + result.err
    rigs.torsion_model(band=rigs.NO_BAND).save(tmp_path / "other.yaml")
    assert "differs" in ddeso("replay", "late", *files, "--model", "other.yaml", status=1).err


def test_a_late_bag_says_that_it_lacks_a_live_change(loop, ddeso, tmp_path, model_path):
    rig = loop(SINE, bag=tmp_path / "run")
    rig.run(30)
    assert rig.set("controller", {"controller.move_weight": 3e4}).successful
    rig.run(300)
    loop.close()
    late_copy(tmp_path / "run", tmp_path / "late", "measurement estimate command", 200)
    result = ddeso("replay", "late", "--model", model_path, "--config", "rig.yaml", status=2)
    assert "lacks any live change of the controller's settings" in result.err


def test_the_nodes_answer_a_bag_that_is_played_at_them(loop, tmp_path):
    """As `ros2 bag play` does: the stored bytes, on the stored topics, with no plant or clock."""
    recorded = loop(SINE, bag=tmp_path / "run")
    recorded.run(200)
    recorded.close()
    rig = loop(SINE)
    assert rig.transition("simulator", "deactivate")
    rig.commands.clear()
    player = topics.MEASUREMENT.publisher(rig.node)
    query = "SELECT data FROM messages m JOIN topics t ON t.id = topic_id WHERE name = ?"
    with closing(sqlite3.connect(tmp_path / "run/run_0.db3")) as bag:
        for (data,) in bag.execute(query, ["/measurement"]):
            player.publish(data)
            rig.deliver()
    assert len(rig.commands) > 200
    assert [c.u for c in rig.commands] == [c.u for c in recorded.commands]
