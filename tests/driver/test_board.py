"""The board class against the stand-in for the vendor's package."""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from ddeso_core.errors import ConfigError
from quanser_driver.board import Board, BoardError

STANDIN = Path(__file__).parents[1] / "support" / "standin"
COUNT = math.tau / 4096
WIRING = {
    "board_type": "q8_usb",
    "identifier": "0",
    "options": "update_rate=normal;decimation=1",
    "analog_channels": [0],
    "analog_signs": [-1],
    "amplifier_gain": 1.0,
    "encoder_channels": [0, 1, 2],
    "encoder_signs": [1, 1, 1],
    "counts_per_turn": [4096] * 3,
    "sample_time": 0.005,
    "watchdog_timeout": 5.0,  # long, so that a busy computer trips it in no test
}
BUFFERS = {
    "overwritten": {},
    "queued": {"task_set_buffer_overflow_mode": -1188},
    "uncounted": {"task_get_buffer_overflows": -1189},
}


class Bench:
    def __init__(self, path, monkeypatch):
        self.path, self.monkeypatch, self.boards = path, monkeypatch, []

    def board(self, standin=None, **changes):
        settings = {"trace": str(self.path), **(standin or {})}
        self.monkeypatch.setenv("QUANSER_STANDIN", json.dumps(settings))
        self.boards.append(Board(**WIRING | changes))
        return self.boards[-1]

    def started(self, standin=None, **changes):
        board = self.board(standin, **changes)
        board.open()
        board.start()
        return board

    def trace(self, *events):
        from quanser import trace

        return trace.read(self.path, *events)

    def events(self):
        return [line["event"] for line in self.trace() if line["event"] != "sample"]

    def wait_for(self, event, count=1):
        deadline = time.monotonic() + 10
        while len(lines := self.trace(event)) < count:
            assert time.monotonic() < deadline, f"no {event}"
            time.sleep(0.005)
        return lines[-1]

    def true_angles(self, sample):
        return np.array(self.trace("sample")[sample]["angles"])


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(STANDIN)
    bench = Bench(tmp_path / "trace.jsonl", monkeypatch)
    yield bench
    for board in bench.boards:
        board.close()
    misuse = bench.trace("misuse")  # close() would have swallowed its own
    for name in [name for name in sys.modules if name.partition(".")[0] == "quanser"]:
        del sys.modules[name]
    assert misuse == []


def drive(board, volts, steps):
    """Returns the last angles, and their tick as counted from what `read` reports."""
    sample = -1
    for _ in range(steps):
        angles, skipped = board.read()
        sample += 1 + skipped
        board.write([volts])
    return angles, sample


def test_positive_motor_volts_raise_the_angles(bench):
    angles, sample = drive(bench.started(), 3.0, 25)
    assert angles.min() > 20 * COUNT
    assert angles == pytest.approx(bench.true_angles(sample), abs=COUNT)
    assert bench.trace("write")[-1]["volts"] == -3.0


def test_channels_signs_gain_and_resolution_are_applied(bench):
    board = bench.started(
        analog_signs=[1],
        amplifier_gain=3.0,
        encoder_channels=[2, 0],
        encoder_signs=[1, -1],
        counts_per_turn=[4096, 2048],
    )
    angles, sample = drive(board, 6.0, 20)
    servo, _, disc = bench.true_angles(sample)
    assert angles == pytest.approx([disc, -2 * servo], abs=2 * COUNT)
    assert bench.trace("write")[-1]["volts"] == 2.0


@pytest.mark.parametrize(("bits", "volts"), [(24, -2.0), (16, 2.0), (16, -2.0)])
def test_counter_wrap_is_invisible(bench, bits, volts):
    turn = 2**20
    board = bench.started(
        {"counter_bits": bits, "counts_per_turn": turn}, counts_per_turn=[turn] * 3
    )
    angles, sample = drive(board, volts, 45)
    assert abs(angles[0]) > math.tau * 2**16 / turn
    assert angles == pytest.approx(bench.true_angles(sample), abs=math.tau / turn)


@pytest.mark.parametrize("buffer", BUFFERS)
def test_reads_follow_the_hardware_clock(bench, buffer):
    board = bench.started({"refuse": BUFFERS[buffer]}, sample_time=0.02)
    skips = [board.read()[1] for _ in range(10)]
    assert time.monotonic() - bench.trace("task_start")[0]["clock"] > 0.02 * (9 + sum(skips))
    assert skips.count(0) >= 5


@pytest.mark.parametrize("steps", [0, 10])
@pytest.mark.parametrize("buffer", BUFFERS)
def test_a_late_read_gets_the_newest_sample_and_counts_the_rest(bench, buffer, steps):
    board = bench.started({"refuse": BUFFERS[buffer]}, sample_time=0.01)
    before = -1 if buffer == "overwritten" else 0  # start() uses up a queue's first tick
    board.write([3.0])
    for _ in range(steps):
        before += 1 + board.read()[1]
    newest = bench.wait_for("sample", before + 12)["sample"]
    angles, skipped = board.read()
    assert before + 1 + skipped >= newest - (buffer != "overwritten")
    assert angles == pytest.approx(bench.true_angles(before + 1 + skipped), abs=COUNT)


def test_a_sample_that_ages_during_the_read_is_replaced(bench, monkeypatch):
    board = bench.started()
    _, before = drive(board, 3.0, 10)
    from quanser.hardware import HIL

    read = HIL.task_read_encoder

    def held_up_once(*arguments):
        monkeypatch.setattr(HIL, "task_read_encoder", read)
        result = read(*arguments)
        bench.wait_for("sample", len(bench.trace("sample")) + 8)
        return result

    monkeypatch.setattr(HIL, "task_read_encoder", held_up_once)
    angles, skipped = board.read()
    assert skipped >= 8
    assert angles == pytest.approx(bench.true_angles(before + 1 + skipped), abs=COUNT)


def test_open_zeroes_the_voltage_that_clearing_brings_back(bench):
    bench.board({"expired_at_volts": 4.0}).open()
    first = [(line["event"], line["volts"]) for line in bench.trace()[1:3]]
    assert first == [("watchdog_clear", 4.0), ("write", 0.0)]


@pytest.mark.parametrize(
    "standin",
    [
        {},
        {"digital_expiry": ["TRISTATE"]},
        {"digital_expiry": []},
        {"outputs": 2},
        {"refuse": {"watchdog_clear": -599, "set_encoder_quadrature_mode": -467}},
    ],
    ids=str,
)
def test_the_watchdog_stops_a_silent_driver_for_good(bench, standin):
    board = bench.started(standin, watchdog_timeout=0.2)
    board.write([2.0])
    expiry = bench.wait_for("expiry")
    assert expiry["volts"] == 0.0
    assert expiry["clock"] == pytest.approx(bench.trace("reload")[-1]["clock"] + 0.2, abs=1e-6)
    with pytest.raises(BoardError, match=r"watchdog set 0 V.* 0\.2 s"):
        board.write([2.0])
    board.close()
    assert bench.trace("close")[0]["volts"] == 0.0


def test_an_expiry_between_write_and_reload_is_reported(bench, monkeypatch):
    board = bench.started()
    monkeypatch.setattr("quanser.hardware.HIL.watchdog_reload", lambda card: False)
    with pytest.raises(BoardError, match="watchdog set 0 V"):
        board.write([1.0])


def test_close_zeroes_first_and_only_once(bench):
    board = bench.started()
    drive(board, 2.0, 2)
    board.close()
    board.close()
    assert bench.events()[-5:] == ["reload", "write", "watchdog_stop", "task_stop", "close"]
    assert bench.trace("close")[0]["volts"] == 0.0


def test_close_carries_on_after_a_failed_step(bench):
    bench.started({"refuse": {"watchdog_stop": -14, "task_stop": -14}}).close()
    assert bench.events()[-4:] == ["write", "error", "error", "close"]


@pytest.mark.parametrize("calls", [{}, {"calls": ["write_analog"]}], ids=["all", "writes"])
def test_the_watchdog_is_left_to_expire_when_zero_cannot_be_written(bench, calls):
    error = {"code": -1029, "sample": 20, **calls}
    board = bench.started({"error": error}, watchdog_timeout=0.2)
    with pytest.raises(BoardError, match=r"stopped answering.*USB cable.*-1029"):
        drive(board, 2.0, 30)
    board.close()
    assert bench.trace("write")[-1]["volts"] == -2.0
    assert [line["volts"] for line in bench.trace("expiry")] == [0.0]
    assert "watchdog_stop" not in bench.events()[bench.events().index("watchdog_start") :]


def test_reopening_starts_from_zero(bench):
    board = bench.started()
    moved, _ = drive(board, 6.0, 30)
    board.close()
    board.open()
    board.start()
    assert abs(board.read()[0][0]) < moved[0] / 2


@pytest.mark.parametrize(
    ("standin", "changes", "words"),
    [
        ({"board": "missing"}, {}, "open q8_usb board 0: the board was not found"),
        ({"board": "busy"}, {}, "another program holds the board"),
        ({}, {"board_type": "q8usb"}, "spelling of board_type"),
        ({}, {"options": "rate=fast"}, "Correct options"),
        ({}, {"analog_channels": [8]}, "Check analog_channels"),
        ({}, {"encoder_channels": [0, 1, 8]}, "Check encoder_channels"),
        ({}, {"sample_time": 0.0005}, "Raise sample_time"),
        ({"refuse": {"watchdog_set_analog_expiration_state": -591}}, {}, "nothing would stop"),
        ({"refuse": {"watchdog_start": -595}}, {}, "nothing would stop"),
        ({"refuse": {"watchdog_set_digital_expiration_state": -843}}, {}, "stopped answering"),
        ({"refuse": {"set_encoder_counts": -7}}, {}, r"vendor's text for -7\. \(Quanser error -7"),
    ],
)
def test_a_failed_start_names_the_fix_and_releases_the_board(bench, standin, changes, words):
    with pytest.raises(BoardError, match=words):
        bench.started(standin, **changes)
    assert len(bench.trace("close")) == len(bench.trace("open"))


@pytest.mark.parametrize("volts", [[math.nan], [math.inf], [1.0, 1.0]])
def test_bad_voltages_never_reach_the_board(bench, volts):
    with pytest.raises(BoardError, match="1 finite voltage"):
        bench.started().write(volts)


def test_nothing_moves_without_the_watchdog(bench):
    board = bench.board()
    board.open()
    board.write([0.0])
    with pytest.raises(BoardError, match="before start"):
        board.write([1.0])


@pytest.mark.parametrize("sdk", ["missing", "broken"])
def test_a_missing_sdk_says_how_to_get_it(bench, sdk):
    with pytest.raises(ConfigError, match=r"not on PyPI.*QSDK_DIR"):
        bench.board({"sdk": sdk})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("analog_channels", [-1]),
        ("analog_signs", [2]),
        ("encoder_channels", [0, 1, 1]),
        ("encoder_signs", [1]),
        ("counts_per_turn", [4096, 0, 4096]),
        ("amplifier_gain", 0.0),
        ("watchdog_timeout", 0.005),
    ],
)
def test_contradictory_settings_are_named(bench, name, value):
    with pytest.raises(ConfigError, match=f"^{name}"):
        bench.board(**{name: value})


def test_the_stand_in_has_its_wiring_faults(bench):
    frozen = {"channel": 1, "sample": 0}
    board = bench.started({"wrong_sign": True, "dead_zone": [-1, 1], "frozen_encoder": frozen})
    assert not drive(board, 0.9, 5)[0].any()
    angles, _ = drive(board, 4.0, 20)
    assert np.sign(angles).tolist() == [-1, 0, -1]


@pytest.mark.parametrize(
    ("channels", "volts"),
    [
        (np.arange(2), np.zeros(2)),
        (np.arange(2, dtype=np.uint32), np.zeros(2, dtype=np.float32)),
        (np.arange(2, dtype=np.uint32), np.zeros(4)[::2]),
        (np.arange(2, dtype=np.uint32), np.zeros(1)),
    ],
)
def test_the_stand_in_refuses_arrays_that_c_would_misread(bench, channels, volts):
    from quanser.hardware import HIL

    card = HIL("q8_usb", "0")
    with pytest.raises(AssertionError, match=r"expected|contiguous"):
        card.write_analog(channels, 2, volts)
    card.close()
