"""The computer is kept awake while it has hardware, and a sleep is named as the cause of a stop."""

import threading
import time

import pytest
import wakepy

from ddeso_config import config as configs
from ddeso_rig import Rig, RunError, awake
from spawning import wait

CONFIG = configs.from_text("sample_time: 0.01", "rig")


class Heater:
    def __init__(self):
        self.u, self.fails = 0.0, False

    def read(self):
        if self.fails:
            raise OSError("the port has gone")
        return [0.0]

    def write(self, u):
        (self.u,) = u

    def close(self):
        pass


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("steady", [0, 600], ids=["not counted", "counted"])
def test_a_sleep_is_a_stop_that_names_it(monkeypatch, steady, fails):
    def later():
        return time.time() + 600, time.monotonic() + steady

    board = Heater()
    stopped = pytest.raises(RunError, match=r"sleep: the computer slept.* 600 s")
    with stopped as stop, Rig(CONFIG, board, arm=True) as rig:
        for sample in rig:
            rig.command([1])
            if sample.u_applied == [1] and not board.fails:
                monkeypatch.setattr(awake, "_clocks", later)
                board.fails = fails
    assert (board.u, "read()" in str(stop.value)) == (0, False)


def test_the_hold_lasts_for_the_run_and_a_system_without_one_is_told_of(monkeypatch, caplog):
    def holds():
        return [each for each in threading.enumerate() if each.name == "awake"]

    wait(lambda: not holds())
    awake._warn.cache_clear()
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with Rig(CONFIG, Heater()):
        assert wakepy.modecount() == 1
    wait(lambda: not wakepy.modecount())
    assert awake.MAY_SLEEP not in caplog.text

    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS")
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with Rig(CONFIG, Heater()):
        assert awake.MAY_SLEEP in caplog.text
