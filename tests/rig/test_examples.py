"""From nothing to offset-free tracking, on other people's software and through `joint_states`."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import motor
from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig import Rig, RunError
from spawning import wait

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
ROBOT = (EXAMPLES / "ros2_control/robot.yaml", "--set=joint_states.timeout=20")


def last_error(ddeso, config, *words):
    assert "Every input moves an output" in ddeso("check", config, *words).out
    ddeso("excite", config, "--out=records", *words)
    ddeso("identify", "records", "--config", config, "--out=model.yaml")
    ddeso("tune", "model.yaml", "--config", config, "--out=tuned.yaml")
    ddeso("run", "tuned.yaml", "--model=model.yaml", "--record=run", *words)
    assert "repeats every command" in ddeso("replay", "run").out
    line = timeline(read_recording("run").longest)
    return abs(np.mean((line.y - line.reference)[-60:-10]))


@pytest.fixture
def robot(processes, tmp_path):
    def start(**options):
        script = Path(motor.__file__).with_name("robot.py")
        processes.start([sys.executable, script, tmp_path / "trace", json.dumps(options)])
        wait(lambda: motor.read_trace(tmp_path / "trace"))

    return start


def test_the_temperature_control_lab(ddeso):
    assert last_error(ddeso, EXAMPLES / "tclab/heater.yaml") < 0.32  # one count of its sensor


def test_a_mujoco_joint(ddeso):
    assert last_error(ddeso, EXAMPLES / "mujoco/joint.yaml") < 1e-3


@pytest.mark.parametrize("seconds", [0.0004, 0.0025, 0.01])
def test_the_mujoco_joint_keeps_any_sample_time(seconds):
    joint = runpy.run_path(str(EXAMPLES / "mujoco/joint.py"))["Joint"]()
    joint.advance(seconds)
    assert joint.data.time == pytest.approx(seconds)


def test_a_slow_simulator_is_followed_until_its_controller_goes(robot, tmp_path):
    robot(period=0.001, pace=0.01)  # a sample takes over 2 s, and the time-out is shorter
    changes = {"sample_time": 0.2, "joint_states.timeout": 1.5, "joint_states.open_timeout": 1e300}
    config = configs.changed(configs.load(ROBOT[0]), changes)
    with pytest.raises(RunError, match=r"listens on .+ any more"), Rig(config, arm=True) as rig:
        for sample in rig:
            assert sample.step < 10
            if sample.step:
                (tmp_path / "unload").touch()


def patient_robot(**changes):
    waits = {"joint_states.timeout": 20, "joint_states.open_timeout": 60, "duration": None}
    return configs.changed(configs.load(ROBOT[0]), waits | {"sample_time": 0.2} | changes)


@pytest.mark.parametrize(("stamped", "words"), [(False, "began after"), (True, "fell to zero")])
def test_a_run_keeps_one_clock_and_names_the_bridge(stamped, words, robot, tmp_path, caplog):
    no_clock = tmp_path / "no clock"
    if not stamped:
        no_clock.touch()
    robot()
    with (
        pytest.raises(RunError, match=f"{words}.*ros_gz_bridge"),
        Rig(patient_robot(), arm=True) as rig,
    ):
        for count, _ in enumerate(rig):
            assert count < 20
            if count == 2:
                no_clock.touch() if stamped else no_clock.unlink()
    assert caplog.text.count("timed as they arrive") == (not stamped)
    assert stamped or "ros_gz_bridge" in caplog.text


def test_stamps_that_begin_before_the_run_are_its_clock(robot, tmp_path, caplog):
    (tmp_path / "no clock").touch()
    robot(period=0.001, pace=0.02, late_clock=40)  # by the wall's clock, it would be too slow
    with Rig(patient_robot(sample_time=0.005)) as rig:
        assert any(sample.step > 3 for sample in rig)
    assert "no stamps" not in caplog.text


def test_a_controller_with_other_joints_gets_no_command(robot, tmp_path, monkeypatch):
    monkeypatch.setattr("ddeso_runtime.joint_states.ASKING_TIME", 60)
    robot(drives=["shoulder", "wrist"])
    words = r"drives 2 joint\(s\) \(shoulder, wrist\), and signals.inputs names 1"
    with pytest.raises(ConfigError, match=words), Rig(patient_robot(), arm=True):
        pass
    assert not motor.read_trace(tmp_path / "trace", "command")


def test_a_robot_in_another_process(ddeso, robot):
    robot()
    assert last_error(ddeso, *ROBOT, "--arm") < 1e-3


def test_a_robot_that_does_not_fit_is_refused_with_the_cause(ddeso, robot, tmp_path):
    robot()
    for change, status, message in [
        ("joint_states.joints=elbow", 1, "no joint 'elbow'. Set joint_states.joints to some of"),
        ("joint_states.fields=effort", 1, "gives no effort for 'shoulder'"),
        ("joint_states.states_topic=/other", 1, "No state came on /other"),
        ("joint_states.command_topic=/other", 1, "Nothing listens on /other"),
        ("joint_states.command_topic=a b", 2, "bad name"),
        ("sample_time=0.005", 2, "comes every 0.02 s"),
    ]:
        slow = "states_topic" in change or "joints=" in change or "/other" in change
        brief = f"--set=joint_states.open_timeout={3 if slow else 60}"
        assert (
            message in ddeso("check", *ROBOT, "--arm", f"--set={change}", brief, status=status).err
        )
    assert not motor.read_trace(tmp_path / "trace", "command")
