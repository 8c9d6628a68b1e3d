"""Trajectories and live set-points, sent to the real nodes over DDS."""

import numpy as np
import pytest
from builtin_interfaces.msg import Duration, Time
from numpy.testing import assert_allclose
from rosgraph_msgs.msg import Clock
from scipy.interpolate import BPoly
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import config as configs
from ddeso_core import DataError
from ddeso_rig.joint_trajectory import FIELDS, Trajectory
from ddeso_runtime import topics
from rigs import COUNT

TWO = "sample_time: 0.01\nsignals: {outputs: [a, b]}\nguard: {output_limits: [-2, 2]}"
NOW = 100  # seconds on the clock


def message(names, *points, stamp=0):
    """Each point is its time, its positions, and perhaps its velocities and accelerations."""
    made = JointTrajectory(joint_names=list(names))
    made.header.stamp = Time(sec=stamp)
    for time, *fields in points:
        given = {n: list(map(float, v)) for n, v in zip((*FIELDS, "effort"), fields, strict=False)}
        after = Duration(sec=int(time), nanosec=round(time % 1 * 1e9))
        made.points.append(JointTrajectoryPoint(time_from_start=after, **given))
    return made


def rows(sent):
    """From step 50 on, at which the message comes to a rig at rest at (1, 0)."""
    config, before = configs.from_text(TWO, "a test"), np.array([[1.0, 0], [1, 0]])
    return Trajectory(config, sent, NOW * 10**9, 50, before).rows(50, 400)


@pytest.mark.parametrize("fields", [1, 2, 3])
def test_it_is_a_line_a_cubic_or_a_quintic_from_the_present_state(fields):
    states = np.array(
        [[[0, 1], [0, 0], [0, 0]], [[0.5, 0.2], [0.3, -1], [1, 2]], [[1, 0], [0, 0], [0, 0]]]
    )
    states = states[:, :fields]
    found = rows(message("ba", (1, *states[1]), (2.5, *states[2])))
    times = np.minimum(np.arange(400) * 0.01, 2.5)
    assert_allclose(found[:, ::-1], BPoly.from_derivatives([0, 1, 2.5], states)(times), atol=1e-9)


@pytest.mark.parametrize(
    ("stamp", "wanted"), [(0, [0, 0.5]), (NOW - 1, [0.5, 1]), (NOW + 1, [0, 0])]
)
def test_the_stamp_is_its_start(stamp, wanted):
    found = rows(message("ab", (0, [1, 0]), (2, [1, 1]), stamp=stamp))
    assert_allclose(found[[0, 100], 1], wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (message("ac", (1, [0, 0])), "joints are 'a', 'c'"),
        (message("a", (1, [0])), "Name each of these once: a, b"),
        (message("aa", (1, [0, 0])), "Name each"),
        (message("ab"), "no points"),
        (message("ab", (1, [0])), "positions of point 1"),
        (message("ab", (1, [], [0, 0])), "positions of point 1"),
        (message("ab", (1, [0, 0]), (2, [0, 0], [np.nan, 0])), "velocities of point 2"),
        (message("ab", (1, [0, 0], [], [], [1, 1])), "effort"),
        (message("ab", (1, [0, 0]), (1, [1, 1])), "does not at point 2"),
        (message("ab", (1, [0, 0]), stamp=NOW - 3), "ended 2 s ago"),
        (message("ab", (1, [0, 2.1])), "takes b to"),
        (message("ab", (1, [0, 0], [0, 20]), (2, [0, 0], [0, 0])), "takes b to"),
    ],
)
def test_a_malformed_one_is_named(sent, words):
    with pytest.raises(DataError, match=words):
        rows(sent)


def test_a_trajectory_is_followed_replaced_and_outlasts_a_bad_one(loop):
    rig = loop({"reference.kind": "topic"})
    publisher, names = topics.JOINT_TRAJECTORY.publisher(rig.node), rig.config.signals.outputs

    def send(sent, steps):
        publisher.publish(sent)
        rig.deliver()
        rig.run(steps)
        return rig.column("y")[-1]

    rig.run(70)
    assert send(message(names, (2, [0.6], [0])), 50) == pytest.approx(0.094, abs=0.01)
    assert send(message(["other"], (1, [0])), 50) == pytest.approx(0.3, abs=2 * COUNT)
    assert "joints are 'other'" in rig.diagnose("reference")["summary"]
    assert send(message(names, (1, [0.2], [0])), 250) == pytest.approx(0.2, abs=2 * COUNT)
    assert np.abs(np.diff([command.reference[0] for command in rig.commands])).max() < 0.005


def test_a_best_effort_publisher_is_heard_and_a_reliable_one_only_once(loop, monkeypatch):
    rig, heard = loop({"reference.kind": "topic"}), []
    monkeypatch.setattr(rig.reference, "_accept", heard.append)
    rig.run(5)
    for count, quality in enumerate((topics.FRESH, topics.PLAIN, topics.PLAIN), start=1):
        publisher = rig.node.create_publisher(JointTrajectory, "joint_trajectory", quality)
        rig.wait(publisher.get_subscription_count)
        publisher.publish(message(rig.config.signals.outputs, (2, [0.6])))
        rig.wait(lambda count=count: len(heard) >= count)
        rig.run(5)
    assert len(heard) == 3


def test_under_sim_time_a_stamp_is_on_the_simulators_clock(loop):
    rig = loop({"reference.kind": "topic"})
    assert rig.set("reference", {"use_sim_time": True}).successful
    clock = rig.node.create_publisher(Clock, "/clock", 10)
    rig.wait(
        lambda: (
            clock.publish(Clock(clock=Time(sec=NOW))) or rig.reference.get_clock().now().nanoseconds
        )
    )
    rig.run(70)
    sent = message(rig.config.signals.outputs, (1, [0.2], [0]), stamp=NOW)
    topics.JOINT_TRAJECTORY.publisher(rig.node).publish(sent)
    rig.deliver()
    rig.run(250)
    assert rig.column("y")[-1] == pytest.approx(0.2, abs=2 * COUNT)


def test_a_set_point_keeps_the_limit_on_speed(loop):
    rig = loop({"reference.kind": "topic", "reference.speed_limit": 0.5})
    publisher = topics.SETPOINT.publisher(rig.node)
    rig.run(70)
    for value, steps in ((0.5, 50), (-0.1, 100)):
        publisher.publish(Float64MultiArray(data=[value]))
        rig.deliver()
        rig.run(steps)
    wanted = np.array([command.reference[0] for command in rig.commands])
    assert np.abs(np.diff(wanted)).max() == pytest.approx(0.005)
    assert (wanted.max(), wanted[-1]) == pytest.approx((0.25, -0.1))
    assert not rig.set("reference", {"reference.preview": False}).successful


def test_a_joystick_is_forecast_and_its_bag_replays(loop, ddeso, tmp_path):
    rig = loop({"reference.kind": "topic"}, bag=tmp_path / "run")
    publisher = topics.SETPOINT.publisher(rig.node)
    rig.run(50)
    for k in range(60):
        publisher.publish(Float64MultiArray(data=[0.02 * k]))
        rig.deliver()
        rig.run(5)
    assert rig.column("y")[-1] == pytest.approx(0.02 * 59.8, abs=3 * COUNT)
    rig.run(20)
    assert list(rig.commands[-1].reference) == [0.02 * 59]
    loop.close()
    recorded = timeline(read_recording(tmp_path / "run").longest).reference
    assert set(recorded.ravel()) == {0.02 * k for k in range(60)}
    assert "repeats every command" in ddeso("replay", tmp_path / "run", "--no-ros").out


def test_a_single_point_without_time_is_a_set_point():
    assert (rows(message("ab", (0, [0.5, 1]))) == [0.5, 1]).all()
