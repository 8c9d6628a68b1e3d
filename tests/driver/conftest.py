"""The stand-in for the vendor's package, in this process."""

import json
import sys

import numpy as np
import pytest

from ddeso_config import config as configs
from ddeso_rig.choice import board_settings
from spawning import STANDIN, board_trace, wait


class Experiment:
    """The stand-in's clock waits for the driver, unless a test asks for `clock: "wall"`."""

    def __init__(self, path, monkeypatch):
        self.path, self.monkeypatch, self.boards = path, monkeypatch, []
        self.wire()

    def wire(self, **standin):
        settings = {"trace": str(self.path), "clock": "commands", **standin}
        self.monkeypatch.setenv("QUANSER_STANDIN", json.dumps(settings))

    def replug(self, **standin):
        """A board outlives its handles, so only a new import gives a new one."""
        for name in [name for name in sys.modules if name.partition(".")[0] == "quanser"]:
            del sys.modules[name]
        self.wire(**standin)

    def config(self, name="quanser", **changes):
        """A name without a section is looked for in `quanser`, `guard` and `signals`."""
        known = [name for name, _ in configs.settings()]
        changes = {"watchdog_timeout": 5.0} | changes  # so long that no busy computer trips it

        def full(key):
            places = (key, f"quanser.{key}", f"guard.{key}", f"signals.{key}")
            return next(place for place in places if place in known)

        return configs.changed(configs.load(name), {full(k): v for k, v in changes.items()})

    def opened(self, standin=None, name="quanser", **changes):
        self.wire(**standin or {})
        config = self.config(name, **changes)
        self.boards.append(board_settings(config).open(config))
        return self.boards[-1]

    def started(self, standin=None, name="quanser", **changes):
        board = self.opened(standin, name, **changes)
        board.start()
        return board

    @staticmethod
    def drive(board, volts, steps):
        """Returns the last angles, and their tick as counted from what `read` reports."""
        sample = 0
        for _ in range(steps):
            reading = board.read()
            sample += 1 + reading.skipped
            board.write(np.ravel(volts).tolist())
        return np.array(reading.angles), sample

    @staticmethod
    def hold_up(board, ticks):
        """Lets the plant's time pass without the driver."""
        device = board._card.hil._device
        for _ in range(ticks):
            device.wait_for_tick()
            device.catch_up()

    def trace(self, *events):
        return board_trace(self.path, *events)

    def events(self):
        return [line["event"] for line in self.trace() if line["event"] != "sample"]

    def wait_for(self, event, count=1):
        return wait(lambda: self.trace(event)[count - 1 :])[-1]

    def true_angles(self, sample):
        return np.array(self.trace("sample")[sample]["angles"])


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(STANDIN)
    bench = Experiment(tmp_path / "trace.jsonl", monkeypatch)
    yield bench
    for board in bench.boards:
        board.close()
    misuse = bench.trace("misuse")  # close() would have swallowed its own
    bench.replug()
    assert misuse == []
