"""Hardware and folders have one owner, and nothing that a run prints can hold it up."""

import os
import pty
import sys
import termios

import pytest

import motor
from ddeso_config import claim
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig.devices import class_names, port_name
from spawning import DDESO, Process, wait

pytestmark = pytest.mark.slow

HOLDER = """\
import pathlib, sys, time
from ddeso_config import claim
from ddeso_report import outputs
if sys.argv[1] == "macOS":
    claim._SYSTEM, claim._LOCK_FILES = "darwin", pathlib.Path()
outputs.claim(pathlib.Path("out")).take()
print("taken", flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize("platform", ["linux", "macOS"])
def test_a_claim_holds_by_any_path_until_a_kill(processes, tmp_path, monkeypatch, platform):
    holder = processes.start([sys.executable, "-c", HOLDER, platform])
    wait(lambda: "taken" in holder.output)
    (tmp_path / "link").symlink_to(tmp_path)
    if platform == "macOS":
        monkeypatch.setattr(claim, "_SYSTEM", "darwin")
        monkeypatch.setattr(claim, "_LOCK_FILES", tmp_path)
    same, twin, other = (
        claim.Claim(claim.place_names(tmp_path / name), "held") for name in ("link/out", "out", "b")
    )
    with other.take(), pytest.raises(ConfigError, match="held"):
        same.take()
    holder.kill()
    holder.wait()
    with same.take(), pytest.raises(ConfigError, match="held"):
        twin.take()
    twin.take().release()


@pytest.mark.parametrize("first", ["excite", "commission"])
def test_no_command_writes_into_another_runs_folder(processes, ddeso, model_path, first):
    words = [first, "torsion", "--out=out", "--no-ros", "--set=simulator.lock_step=false"]
    owner = processes.ddeso(*words)
    wait(lambda: any(owner.log.parent.glob("out/**/*.db3")) or owner.poll() is not None)
    for command in (
        ["excite", "torsion", "--out=out"],
        ["commission", "torsion", "--out=./out/"],
        ["demo", "--out=out"],
        ["run", "torsion", f"--model={model_path}", "--record=out"],
    ):
        for transport in ([], ["--no-ros"]):
            assert "Another run is writing" in ddeso(*command, "--force", *transport, status=2).err
    assert owner.poll() is None


def test_devices_are_told_apart_by_what_they_are(tmp_path):
    def same(one, other):
        kind = lambda port="", address=1, gain=1.0: None  # noqa: E731
        return bool(set(class_names(kind, one)) & set(class_names(kind, other)))

    (tmp_path / "by-id").symlink_to("/dev/ttyACM7")
    assert same({"port": "/dev/ttyACM7"}, {"port": str(tmp_path / "by-id"), "gain": 2})
    assert same({}, {"gain": 1})
    assert not same({"port": "/dev/ttyACM7"}, {"port": "/dev/ttyACM8"})
    assert not same({"port": "/dev/i2c-1"}, {"port": "/dev/i2c-1", "address": 2})
    assert port_name("com3") == port_name(r"\\.\COM3") != port_name("COM30")
    assert port_name("/dev/cu.usbmodem1") == port_name("/dev/tty.usbmodem1") is not None
    config = configs.changed(configs.load("arduino"), {"serial.port": str(tmp_path / "by-id")})
    assert config.serial.devices() == [port_name("/dev/ttyACM7")]


@pytest.mark.parametrize("transport", [[], ["--no-ros"]])
def test_ctrl_s_does_not_stall_a_run(tmp_path, transport):
    trace, (master, terminal) = tmp_path / "trace", pty.openpty()
    termios.tcflow(terminal, termios.TCOOFF)
    board = [f"python.board={motor.__file__}:ArmBoard", f"python.arguments.trace={trace}"]
    settings = [f"--set={text}" for text in ("plant=python", "python.timeout=30", *board)]
    # Disarmed over ROS, the driver logs a warning from C before it opens the board.
    command = [*DDESO, "excite", "torsion", "--out=out", *settings, *transport]
    streams = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
    run = Process([*command, *["--arm"] * len(transport)], cwd=tmp_path, **streams)
    try:
        wait(lambda: len(motor.read_trace(trace)) > 50 or run.poll() is not None)
        assert run.poll() is None
        assert os.get_blocking(terminal)
        termios.tcflow(terminal, termios.TCOON)
        assert b"Exciting" in os.read(master, 4096)
    finally:
        run.kill()
        run.wait()
        os.close(master)
        os.close(terminal)
