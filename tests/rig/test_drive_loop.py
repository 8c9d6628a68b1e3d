"""The loop's thread, its ending, and `Rig` in a user's own program."""

import itertools
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import motor
import rigs
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import Controller, Observer
from ddeso_rig import Rig, RunError, drive, pacer
from ddeso_rig.board import Board, BoardError, Clock, Reading
from ddeso_rig.drive import DriveLoop
from ddeso_rig.guard import Guard
from spawning import PATIENCE, wait

CONFIG = configs.from_text("sample_time: 0.01\nguard: {safe_input: 0.5}", "rig")


class Clocked(Board):
    """Hardware with a clock of its own, which the test ticks."""

    def __init__(self, fails=()):
        self.calls, self.ticks, self.fails = [], threading.Semaphore(1), fails

    def _call(self, call):
        self.calls.append(call)
        if call in self.fails:
            raise BoardError(f"no {call}.")

    def read(self):
        self.ticks.acquire()
        return Reading([0.0])

    def write(self, u):
        self._call(u[0])

    def enable(self, on):
        self._call("on" if on else "off")

    def close(self):
        self._call("close")


def started(board, armed=True):
    loop = DriveLoop(CONFIG, board, Clock.OWN, Guard(CONFIG, armed=armed), lambda: None)
    loop.start()
    wait(lambda: loop.samples)

    def tick(u=None):
        count = len(loop.samples)
        if u is not None:
            loop.offer(loop.guard.step, 1, [u])
        board.ticks.release()
        wait(lambda: len(loop.samples) > count or loop.ended)

    return loop, tick


def test_amplifiers_are_on_only_from_arming_to_the_end():
    board = Clocked()
    loop, tick = started(board, armed=False)
    tick(2.0)
    loop.guard.arm()
    tick(2.0)
    loop.guard.stop("asked")
    tick(2.0)
    wait(lambda: loop.ended)
    assert board.calls == [0.5, 0.5, "on", 2.0, 0.5, 0.5, "off", "close"]


def test_a_write_that_fails_is_followed_by_every_step_of_the_ending():
    board = Clocked(fails=(2.0, "off"))
    loop, tick = started(board)
    tick(2.0)
    assert board.calls[-4:] == [2.0, 0.5, "off", "close"]
    assert loop.guard.reason == "board error: no 2.0."


def test_a_safe_input_that_cannot_be_written_spoils_a_finished_run():
    board = Clocked()
    loop, tick = started(board)
    loop.guard.finish()
    board.fails = [0.5]
    tick()
    assert loop.guard.state == "stopped"
    assert "safe input could not be written" in loop.guard.reason


@pytest.mark.parametrize("notice", ["halt", "supervise"])
def test_a_thread_that_does_not_end_is_a_latched_fault(monkeypatch, notice):
    monkeypatch.setattr(drive, "HUNG_AFTER", 0.05)
    board = Clocked()
    loop, tick = started(board)
    tick(2.0)
    loop.offer(loop.guard.step, 1, [3.0])
    wait(lambda: getattr(loop, notice)() or loop.ended)
    assert loop.guard.reason.startswith("hung board")
    assert not loop.guard.arm()
    board.ticks.release()
    wait(lambda: "close" in board.calls)
    assert board.calls[-4:] == [0.5, 0.5, "off", "close"]


def test_control_tracks_without_ros_and_gives_the_samples():
    config = configs.changed(configs.load("torsion"), {"duration": 2, "reference.kind": "step"})
    model = rigs.torsion_model()
    controller = Controller(model, **assembly.controller_arguments(config))
    with Rig(config) as rig:
        samples = list(rig.control(Observer(model), controller))
    assert [sample.step for sample in samples] == list(range(202))
    assert abs(samples[-2].y[0] - config.reference.amplitude[0]) < rigs.COUNT
    assert samples[-1].u_applied == [0]


def test_unarmed_hardware_gets_only_the_safe_input(tmp_path):
    with Rig(CONFIG, motor.ArmBoard(tmp_path / "trace")) as rig:
        assert not any(rig.command(2) for _ in itertools.islice(rig, 10))
    assert {line["u"] for line in motor.read_trace(tmp_path / "trace")} == {0.5}


def test_a_program_that_stalls_does_not_hold_up_the_safe_input(tmp_path):
    with Rig(CONFIG, motor.ArmBoard(tmp_path / "trace"), arm=True) as rig:
        next(sample for sample in rig if rig.command(2) and sample.u_applied == [2])
        wait(lambda: rig.guard.state == "waiting")
        wait(lambda: motor.read_trace(tmp_path / "trace")[-1]["u"] == 0.5)


def test_a_trip_is_raised_even_if_the_program_left_its_loop(tmp_path):
    config = configs.changed(CONFIG, {"guard.output_limits": [1, 2]})
    board = motor.ArmBoard(tmp_path / "trace")
    with pytest.raises(RunError, match="output limit"), Rig(config, board) as rig:
        wait(lambda: rig.guard.reason)


def test_a_slow_rig_is_stopped_without_waiting_for_its_next_sample(tmp_path):
    config = configs.changed(CONFIG, {"sample_time": 3600})
    with Rig(config, motor.ArmBoard(tmp_path / "trace"), arm=True) as rig:
        next(iter(rig))
    assert motor.read_trace(tmp_path / "trace")[-1]["event"] == "close"


def test_a_second_ctrl_c_does_not_cut_the_ending_short():
    board = Clocked()
    loop, tick = started(board)
    tick(2.0)

    def interrupt(*_):
        threading.Timer(0.1, board.ticks.release).start()
        raise KeyboardInterrupt

    before, main = signal.signal(signal.SIGINT, interrupt), threading.get_ident()
    threading.Timer(0.1, signal.pthread_kill, [main, signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            loop.halt()
    finally:
        signal.signal(signal.SIGINT, before)
    assert board.calls[-3:] == [0.5, "off", "close"]


def test_a_programs_own_exception_does_not_hide_that_the_safe_input_failed(tmp_path, caplog):
    board = motor.ArmBoard(tmp_path / "trace")
    config = configs.changed(CONFIG, {"sample_time": 3600})
    with pytest.raises(KeyboardInterrupt), Rig(config, board, arm=True) as rig:
        next(iter(rig))
        board.file.close()
        raise KeyboardInterrupt
    assert "safe input could not be written" in caplog.text
    assert "Switch the rig off" in caplog.text


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_ends_a_users_program_at_the_safe_input(processes, tmp_path, name):
    (tmp_path / "rig.yaml").write_text("sample_time: 0.02")
    program = (
        "import motor, ddeso_rig\n"
        "with ddeso_rig.Rig('rig.yaml', motor.ArmBoard('trace'), arm=True) as rig:\n"
        "    for sample in rig: rig.command(0.3)"
    )
    env = {"PYTHONPATH": str(Path(motor.__file__).parent)}
    run = processes.start([sys.executable, "-c", program], env)
    wait(lambda: any(line["u"] for line in motor.read_trace(tmp_path / "trace")))
    run.send_signal(getattr(signal, name))
    assert run.wait(PATIENCE)
    last = motor.read_trace(tmp_path / "trace")[-1]
    assert (last["event"], last["u"]) == ("close", 0)


@pytest.mark.parametrize("tick", [1e-4, 0.015625], ids=["fine", "Windows"])
def test_the_pace_holds_whatever_the_systems_tick(monkeypatch, tick):
    now = [0.0]

    def sleep(seconds):
        now[0] = np.ceil((now[0] + seconds + 1e-9) / tick) * tick if seconds else now[0] + 2e-5

    class Time:
        perf_counter = staticmethod(lambda: now[0])

    Time.sleep = staticmethod(sleep)
    monkeypatch.setattr(pacer, "time", Time)
    clock, start = pacer.Pacer(0.01), now[0]
    for count in range(1, 200):
        assert clock.wait(lambda: False) == 0
        assert now[0] - start == pytest.approx(count / 100, abs=2e-4)
    now[0] += 0.035
    assert clock.wait(lambda: False) == 2
