"""One table of faults, on every board. Times are the plant's, from what its motor really got."""

import json
import signal
import sys
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import pytest

import motor
from spawning import board_trace, standin, wait
from uno.rig import Uno

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SUPPORT = Path(motor.__file__).parent
WITHIN = 0.05  # s from the first missed command to the safe input


class Experiment:
    """A board's stand-in. `inputs` gives (plant time, input, angle) rows, and `commands` is what
    commander.py needs to hold the rig."""

    sample_time, safe, env = 0.01, 0.0, None
    own_timeout = None  # s after which the board goes to the safe input by itself
    limit = 1.5  # rad, at which the guard must stop it

    def __init__(self, folder, fault, request, stack):
        self.trace = folder / "trace"
        self.prepare(fault, request, stack)

    def find_driver(self):
        """A trace in a file misses nothing."""

    def cut(self):
        self.trace.with_name("cut").touch()


class Simulator(Experiment):
    commands, limit = (2.0, 0.5, 0.3), 5.0

    def prepare(self, fault, request, stack):
        self.settings = {"config": "torsion", "simulator.lock_step": False, "duration": "null"}
        self.probe = request.getfixturevalue("probe")()

    def find_driver(self):
        """A short run could end before DDS has joined the probe to it."""
        self.probe.wait(lambda: self.probe.measurements)

    def inputs(self):
        self.probe.executor.spin_until_future_complete(self.probe.executor.create_task(int))
        return sorted({(m.step * 0.01, m.u_applied[0], m.y[0]) for m in self.probe.measurements})


class OwnClass(Experiment):
    """Its safe input is not zero."""

    safe, commands = 50.0, (0.5, 1.0, 0.05)

    def prepare(self, fault, request, stack):
        self.settings = {
            "config": str(ROOT / "examples/mujoco/joint.yaml"),
            "python.board": f"{motor.__file__}:ArmBoard",
            "python.arguments": json.dumps({"trace": str(self.trace), "neutral": self.safe}),
            "python.timeout": 1 if fault == "lost link" else 30,
            "guard.input_limits": [49.0, 51.0],
            "guard.safe_input": self.safe,
            "excitation.segments": "[]",
            "duration": "null",
        }

    def inputs(self):
        return [(line["time"], line["u"], line["angle"]) for line in motor.read_trace(self.trace)]


class Robot(Experiment):
    commands = (0.5, 1.0, 0.05)

    def prepare(self, fault, request, stack):
        self.settings = {
            "config": str(ROOT / "examples/ros2_control/robot.yaml"),
            "sample_time": 0.01,
            "guard.hold_steps": 4,
            "joint_states.timeout": 1.5 if fault == "lost link" else 30,
            "joint_states.open_timeout": 60,
            "duration": "null",
        }
        command = [sys.executable, SUPPORT / "robot.py", self.trace, '{"period": 0.01}']
        request.getfixturevalue("processes").start(command)

    inputs = OwnClass.inputs


class Qube(Experiment):
    commands, own_timeout, limit = (1.0, 0.5, 1.0), 0.08, 12.6

    def prepare(self, fault, request, stack):
        lost = {"error": {"code": -1029, "sample": 600}} if fault == "lost link" else {}
        self.env = standin(self.trace, clock="commands", **lost)
        self.settings = {"config": "qube3", "duration": "null"}

    def inputs(self):
        lines = board_trace(self.trace, "write", "enable", "expiry", "close", "sample")
        timed = (line for line in lines if line["time"] is not None)
        return [(line["time"], line["motor"], line.get("angles", [0])[0]) for line in timed]

    def cut(self):
        wait(lambda: board_trace(self.trace, "error"))


class Arduino(Experiment):
    commands, own_timeout, limit = (3.0, 0.5, 1.0), 0.06, 12.0

    def prepare(self, fault, request, stack):
        self.uno = stack.enter_context(Uno(self.trace.parent))
        self.env, self.settings = self.uno.env, {"config": str(self.uno.config_file(duration=None))}

    def inputs(self):
        lines = self.uno.trace("sample", "change")
        return [(line["time"], line["input"] * line["enabled"], line["angle"]) for line in lines]

    def cut(self):
        self.uno.cut()


FAULTS = {
    "killed controller": ("controller", signal.SIGKILL),
    "frozen controller": ("controller", signal.SIGSTOP),
    "killed driver": ("driver", signal.SIGKILL),
    "Ctrl-C": ("driver", signal.SIGINT),
    "SIGTERM": ("driver", signal.SIGTERM),
    "lost link": (None, None),
    "wrong sign": (None, None),
}
TABLE = [
    pytest.param(board, fault, id=f"{board.__name__}-{fault}")
    for board in (Simulator, OwnClass, Robot, Qube, Arduino)
    for fault in FAULTS
    if board is not Simulator or fault not in ("killed driver", "lost link", "Ctrl-C", "SIGTERM")
]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def changes(rig):
    """The row at each change of the input."""
    return [next(rows) for _, rows in groupby(rig.inputs(), lambda row: round(row[1], 6))]


@pytest.mark.parametrize(("board", "fault"), TABLE)
def test_the_fault_ends_at_the_safe_input(board, fault, request, stack, processes, tmp_path):
    rig = board(tmp_path, fault, request, stack)
    gain, target, dither = rig.commands
    words = (rig.safe, -4 * gain if fault == "wrong sign" else gain, target, dither)
    settings = rig.settings | {"arm": True, "guard.give_up_after": 60}
    driver = processes.node("driver", settings, env=rig.env)
    rig.find_driver()
    controller = processes.start([sys.executable, SUPPORT / "commander.py", *words])
    running = {"driver": driver, "controller": controller}
    wait(lambda: len(changes(rig)) > 12 or driver.poll() is not None)

    who, number = FAULTS[fault]
    if who:
        assert driver.poll() is None
        running[who].send_signal(number)
    elif fault == "lost link":
        rig.cut()
    if who != "controller":
        status = {"killed driver": -signal.SIGKILL, "lost link": 1, "wrong sign": 1}.get(fault, 0)
        assert driver.end() == status
        assert fault != "wrong sign" or " limit: " in driver.output
        assert fault != "lost link" or "board error" in driver.output

    if fault == "killed driver" and rig.own_timeout is None:
        wait(lambda: "The keeper has written the safe input" in driver.output)
        wait(lambda: rig.inputs()[-1][1] == rig.safe)
        return
    rest = 0.2 * (who == "controller")  # long enough to be more than a missed command
    wait(
        lambda: (
            (seen := changes(rig))[-1][1] == rig.safe and rig.inputs()[-1][0] >= seen[-1][0] + rest
        )
    )
    (written, *_), (safe, *_) = changes(rig)[-2:]
    if fault in ("killed driver", "lost link") and rig.own_timeout:
        assert safe - written <= rig.own_timeout + rig.sample_time + 1e-6
    elif fault == "wrong sign":
        assert not any(
            abs(angle) > rig.limit for time, _, angle in rig.inputs() if time < safe - WITHIN
        )
    elif fault != "lost link":  # there, the time-out was the board's own, and in wall time
        assert safe - written <= rig.sample_time + WITHIN + 1e-6
