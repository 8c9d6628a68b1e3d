"""Starts the emulated Uno as a process of its own, with a port that `plant: serial` can open."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from ddeso_config import config as configs
from spawning import PATIENCE, wait
from uno import build, waiting
from uno.chip import MOTOR

SUPPORT = Path(__file__).parents[1]
NO_SHAFT = {"signals.input_units": None, "excitation.segments": [], "controller.input_limits": None}
DRIVES = {
    "duty": NO_SHAFT | {"guard.input_limits": [25, 75], "guard.safe_input": 50},
    "pulse": NO_SHAFT | {"guard.input_limits": [1250, 1750], "guard.safe_input": 1500},
}


def skip_if_missing():
    if packages := build.missing():
        pytest.skip(f"The Arduino's emulator needs: apt install {' '.join(packages)}")


class Uno:
    """A context manager. It skips the test if the emulator's tools are not installed.

    Args:
        folder: takes a new folder for the port and the trace.
        patient: plant time waits for the driver and its controller, so a run misses no deadline,
            goes as fast as the processor allows, and repeats exactly if its first
            command answers the same sample. It runs on by itself, in
            real time, once one of them has been silent for 2 or 3 s, the port is closed, or the
            link is cut. A driver in another process needs `env` for it. Otherwise the emulator
            keeps to real time throughout.
        resets: opening the port resets the chip, as on an Uno.
        boot_noise: random bytes that follow such a reset.
        chatter: it also prints text all the time, as another sketch would.
        latency: the range of seconds that a command takes to reach the chip.
        damage: the share of the frames, either way, in which a byte is lost, changed or added.
        seed: of the noise, the latency and the damage.
        chip: `bootloader=True` runs the Uno's own first; and any key of `uno.chip.MOTOR`.
    """

    def __init__(
        self,
        folder,
        *,
        patient=True,
        resets=True,
        boot_noise=40,
        chatter=False,
        latency=(0.001, 0.001),
        damage=0.0,
        seed=0,
        **chip,
    ):
        skip_if_missing()
        self.folder = Path(tempfile.mkdtemp(prefix="uno", dir=folder))
        self.port, self._drive = str(self.folder / "port"), (MOTOR | chip)["drive"]
        link = {"latency": latency, "damage": damage, "deaf": False, "mute": False}
        self._settings = {"folder": str(self.folder), "patience": 3.0 if patient else 0.0}
        self._settings |= {"resets": resets, "boot_noise": boot_noise, "seed": seed, **chip}
        self._settings["link"] = link | {"chatter": chatter}
        path = [SUPPORT / "uno/patient", SUPPORT, os.environ.get("PYTHONPATH")]
        self.env = {"PYTHONPATH": os.pathsep.join(map(str, filter(None, path)))} if patient else {}
        self._lines, self._orders = [], 0

    def __enter__(self):
        build.built()
        with ExitStack() as stack:
            (self.folder / "trace.jsonl").touch()
            self._trace = stack.enter_context((self.folder / "trace.jsonl").open("rb"))
            command = [sys.executable, "-S", "-m", "uno.process", json.dumps(self._settings)]
            self._process = subprocess.Popen(
                command, cwd=SUPPORT, stdin=subprocess.PIPE, bufsize=0, start_new_session=True
            )
            stack.callback(self._end)
            for patch in waiting.patches() if self.env else ():
                stack.enter_context(patch)
            wait(self.trace)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def config(self, **changes):
        """The shipped `arduino`, for this port and drive. Changes are named `section__key`."""
        mine = {"serial.port": self.port, "serial.drive": self._drive, "serial.start_delay": 0}
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        return configs.changed(
            configs.load("arduino"), mine | DRIVES.get(self._drive, {}) | changes
        )

    def config_file(self, **changes):
        path = self.folder / "rig.yaml"
        path.write_text(configs.to_text(self.config(**changes), defaults=False), "utf-8")
        return path

    def trace(self, *events):
        """What the motor really got so far; only at the given events, if any are named.

        Each line has `event`, `time` (plant seconds), `input` (at the pins: volts, percent or
        microseconds), `enabled` (the line D8), `angle` and `speed`. The events are `sample`,
        `change` (of the input or the enable line, seen within 2 ms), `ready`, `opened`, `closed`,
        `damage`, and the name of each method below.
        """
        if not self._trace.closed:
            assert self._process.poll() is None, "The emulator has died."
            while (line := self._trace.readline()).endswith(b"\n"):
                self._lines.append(json.loads(line))
            self._trace.seek(-len(line), os.SEEK_CUR)
        return [line for line in self._lines if not events or line["event"] in events]

    def now(self):
        """A line of the trace for this moment. So do all the methods below give one."""
        return self._order("now")

    def after(self, seconds):
        """Waits until this much more plant time has passed."""
        end = self.now()["time"] + seconds
        return wait(lambda: (line := self.now())["time"] >= end and line)

    def cut(self, *, to_board=True, to_host=True):
        """The wire carries nothing more, but the port stays."""
        return self._order("cut", deaf=to_board, mute=to_host)

    def unplug(self):
        """The port vanishes, as when the cable is pulled from a board with a supply of its own."""
        return self._order("unplug")

    def reverse(self):
        """Swaps the motor's wires. `Uno(folder, sign=-1)` starts so."""
        return self._order("reverse", sign=-1)

    def reset(self):
        """As a dip in the supply does."""
        return self._order("reset")

    def hang(self):
        """The firmware stops in an endless loop, with its interrupts off."""
        return self._order("hang")

    def change(self, **values):
        """Sets `latency`, `damage`, or numbers of `uno.chip.MOTOR`."""
        return self._order("change", **values)

    def _order(self, order, **values):
        self._process.stdin.write(json.dumps({"order": order, **values}).encode() + b"\n")
        self._orders += 1
        done = wait(
            lambda: [line for line in self.trace() if "ordered" in line][self._orders - 1 :]
        )
        return done[0]

    def _end(self):
        self._process.stdin.close()
        assert self._process.wait(PATIENCE) == 0
