"""A board that keeps its last input gets the safe one, however its driver ends."""

import os
import signal
import sys
import time
from pathlib import Path
from unittest import mock

import pytest

import motor
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig import Rig, RunError, keeper
from spawning import wait

pytestmark = pytest.mark.slow

DEVICE = """\
import ctypes, os, pathlib, time
HERE = pathlib.Path(__file__).parent

def note(what):
    with (HERE / "calls").open("a") as file:
        print(time.time(), os.getpid(), what, file=file)

class Device:
    def __init__(self, gain=1):
        print("opening")
        self.lock = (HERE / "device").open("w")
        os.lockf(self.lock.fileno(), os.F_TLOCK, 0)
    def read(self):
        if (HERE / "freeze").exists():
            note("freeze")
            ctypes.PyDLL(None).sleep(600)
        return [0.0]
    def write(self, u):
        if (HERE / "broken").exists() and (HERE / "broken").read_text() == str(os.getpid()):
            raise OSError("handle lost")
        note(u[0])
    def close(self):
        if (HERE / "slow").exists():
            ctypes.PyDLL(None).sleep(1)
        self.lock.close()
"""
CONFIG = """\
sample_time: 0.02
plant: python
python: {board: "device.py:Device", timeout: 30}
guard: {input_limits: [1100, 1900], safe_input: 1500, hold_steps: 1000}
"""
PROGRAM = """\
import os, sys, time
from ddeso_rig import Rig
with Rig(sys.argv[1], arm=sys.argv[2] == "arm") as rig:
    if "fork" in sys.argv and not os.fork():
        time.sleep(5)
        os._exit(0)
    for sample in rig:
        rig.command([1700])
        print("step", sample.step, flush=True)
"""


@pytest.fixture
def calls(tmp_path):
    """Gives the device's (time, process, input) so far."""
    (tmp_path / "device.py").write_text(DEVICE)
    (tmp_path / "rig.yaml").write_text(CONFIG)
    (tmp_path / "calls").touch()

    def read():
        rows = map(str.split, (tmp_path / "calls").read_text().split("\n")[:-1])
        return [(float(when), int(who), what) for when, who, what in rows]

    return read


def rescued(driver, calls):
    wait(lambda: "The keeper has written the safe input" in driver.output)
    assert driver.end() == -signal.SIGKILL
    _, who, what = calls()[-1]
    assert (who != driver.pid, what) == (True, "1500.0")


@pytest.mark.parametrize("fault", ["killed group", "paused", "interpreter held", "forked"])
def test_a_dead_or_frozen_driver_leaves_the_safe_input(calls, processes, tmp_path, fault):
    words = ["fork"] * (fault == "forked")
    driver = processes.start([sys.executable, "-c", PROGRAM, "rig.yaml", "arm", *words])
    wait(lambda: calls() and calls()[-1][2] == "1700.0")
    (tmp_path / "device.py").write_text("half an edit (")
    if fault == "interpreter held":
        (tmp_path / "freeze").touch()
    elif fault == "forked":
        driver.kill()
    else:
        os.killpg(driver.pid, signal.SIGSTOP if fault == "paused" else signal.SIGKILL)
    rescued(driver, calls)
    assert ("froze" in driver.output) == (fault in ("paused", "interpreter held"))


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_so_does_one_that_was_given_its_board_as_an_object(calls, processes, number):
    program = PROGRAM.replace("sys.argv[1], ", "sys.argv[1], __import__('device').Device(), ")
    driver = processes.start([sys.executable, "-c", program, "rig.yaml", "arm"])
    wait(lambda: calls() and calls()[-1][2] == "1700.0")
    os.killpg(driver.pid, number)
    rescued(driver, calls)


def test_an_object_serves_one_run_at_a_time(tmp_path):
    board, config = motor.ArmBoard(tmp_path / "trace"), configs.from_text("sample_time: 0.01", "")
    with Rig(config, board), pytest.raises(ConfigError, match="Another run is using this"):
        Rig(config, board).__enter__()


def test_on_windows_the_call_to_switch_off_comes_in_a_box(monkeypatch):
    windows = mock.Mock()
    monkeypatch.setattr(keeper.ctypes, "windll", windows, raising=False)
    keeper._alert(keeper.SWITCH_OFF)
    assert windows.user32.MessageBoxW.call_args.args[1] == "Switch the rig off!"


def test_one_run_has_the_hardware_until_it_is_killed(calls, processes, tmp_path, ddeso):
    driver = processes.ddeso("check", "rig.yaml", "--arm", "--set=sample_time=0.01")
    wait(lambda: calls() and calls()[-1][2] != "1500.0")
    (tmp_path / "link").symlink_to(tmp_path)
    other = ["check", "link/rig.yaml", "--arm", "--set=python.arguments.gain=1.0"]
    assert "Another run on this machine is using Device" in ddeso(*other, status=2).err
    driver.kill()
    driver.wait()
    with Rig("rig.yaml"):  # it waits for the keeper, which has the device now
        assert len({who for _, who, _ in calls()}) == 3
    wait(lambda: "The keeper has written" in driver.output)


def test_neither_long_samples_nor_a_slow_close_are_a_freeze(calls, processes, tmp_path):
    slow = f"sample_time: {1.3 * keeper.FROZEN_AFTER}\nduration: 1"
    (tmp_path / "rig.yaml").write_text(CONFIG.replace("sample_time: 0.02", slow))
    (tmp_path / "slow").touch()
    driver = processes.start([sys.executable, "-c", PROGRAM, "rig.yaml", "arm"])
    assert driver.end() == 0
    assert {(who, what) for _, who, what in calls()} == {
        (driver.pid, "1500.0"),
        (driver.pid, "1700.0"),
    }


def test_the_keeper_tries_when_the_driver_cannot_write_the_safe_input(calls, tmp_path):
    with pytest.raises(RunError, match="handle lost"), Rig(tmp_path / "rig.yaml", arm=True) as rig:
        for sample in rig:
            rig.command([1700])
            if sample.u_applied == [1700]:
                (tmp_path / "broken").write_text(str(os.getpid()))
    wait(lambda: calls()[-1][1] != os.getpid() and calls()[-1][2] == "1500.0")


def test_a_run_stops_if_its_keeper_dies(calls, tmp_path, monkeypatch):
    started, spawn = [], keeper._spawn
    monkeypatch.setattr(keeper, "_spawn", lambda: started.append(spawn()) or started[0])
    with (
        pytest.raises(RunError, match="keeper has ended"),
        Rig(tmp_path / "rig.yaml", arm=True) as rig,
    ):
        deadline = time.monotonic() + 60
        for _ in rig:
            rig.command([1700])
            started[0].kill()
            assert time.monotonic() < deadline
    assert calls()[-1][2] == "1500.0"


def test_a_disarmed_robot_gets_no_command_from_the_keeper(processes, tmp_path):
    trace, support = tmp_path / "trace", Path(motor.__file__).parent
    processes.start([sys.executable, support / "robot.py", trace])
    config = configs.load(support.parents[1] / "examples/ros2_control/robot.yaml")
    config = configs.changed(config, {"joint_states.timeout": 30, "joint_states.open_timeout": 60})
    (tmp_path / "robot.yaml").write_text(configs.to_text(config))
    driver = processes.start([sys.executable, "-c", PROGRAM, "robot.yaml", "no"])
    wait(lambda: "step" in driver.output)
    with pytest.raises(ConfigError, match="Another run"), Rig(config):
        pass
    driver.kill()
    driver.wait()
    keeper.wait_for_rescue(config.joint_states.devices())
    seen = len(motor.read_trace(trace))
    wait(lambda: len(motor.read_trace(trace)) > seen + 3)
    assert not motor.read_trace(trace, "command")
