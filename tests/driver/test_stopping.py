"""What stops the motor: the safe input, the enable lines and the watchdog."""

from itertools import islice
from types import SimpleNamespace

import pytest

from ddeso_config import config as configs
from ddeso_core.errors import RunError
from ddeso_rig.board import BoardError
from ddeso_rig.rig import Rig
from quanser_driver.outputs import SYSTEM_TICK

pytestmark = pytest.mark.slow

BUILT_IN = {"qube2": [2.0], "qube3": [2.0], "aero2": [3.0, -3.0]}
SHIPPED = {"quanser": [2.0], **BUILT_IN}


def assert_at_rest(line):
    assert not any(line["outputs"] + line["enabled"]), line


@pytest.mark.parametrize("name", SHIPPED)
def test_an_unarmed_board_never_moves_and_is_never_enabled(bench, name):
    with Rig(bench.config(name, sample_time=0.002)) as rig:
        assert not any(rig.command(SHIPPED[name]) for _ in islice(rig, 30))
    for line in bench.trace("write", "enable", "sample", "close"):
        assert_at_rest(line)
    assert len(bench.trace("sample")) > 30
    assert not any(bench.true_angles(-1))


def leave(rig, way):
    if way == "stop":
        rig.guard.stop("asked.")
    if way == "Ctrl-C":
        raise KeyboardInterrupt


@pytest.mark.parametrize("way", ["duration", "stop", "Ctrl-C", "limit", "read error"])
@pytest.mark.parametrize("name", BUILT_IN)
def test_amplifiers_are_on_from_the_arming_to_every_way_out(bench, name, way):
    error = {"code": -14, "sample": 12, "calls": ["task_read_encoder", "task_read"]}
    bench.wire(error=error if way == "read error" else None)
    limit = 0.2 if way == "limit" else None
    config = bench.config(name, sample_time=0.01, duration=0.3, position_limit=limit)
    ending = None
    try:
        with Rig(config) as rig:
            for sample in rig:
                if sample.step == 3:
                    assert not any(any(line["enabled"]) for line in bench.trace("enable"))
                    rig.guard.arm()
                if sample.elapsed >= 10:
                    leave(rig, way)
                rig.command(BUILT_IN[name])
    except (RunError, KeyboardInterrupt) as error:
        ending = error
    assert (ending is None) == (way == "duration")
    off, on, off_again = bench.trace("enable")
    assert (on["enabled"], any(on["outputs"])) == ([True] * len(BUILT_IN[name]), False)
    assert BUILT_IN[name] in [line["motors"] for line in bench.trace("sample")]
    for line in (off, off_again, *bench.trace("close")):
        assert_at_rest(line)


def test_only_the_amplifiers_in_use_are_enabled(bench):
    one = {"inputs": ["main"], "input_units": ["V"], "analog_channels": [0], "analog_signs": [1]}
    board = bench.started({"expired_at_volts": 4.0}, "aero2", shaft_encoders=None, **one)
    board.enable(True)
    assert [line["enabled"] for line in bench.trace("enable")] == [[False] * 2, [True, False]]


def test_a_bare_board_switches_the_lines_that_it_is_told_of(bench):
    board = bench.started(enable_channels=[0])
    board.enable(True)
    board.close()
    assert [line["enabled"] for line in bench.trace("enable")] == [[False], [True], [False]]


def test_open_undoes_the_outputs_that_clearing_brings_back(bench):
    bench.opened({"expired_at_volts": 4.0}, "qube2")
    first = [(line["event"], line["motor"], *line["enabled"]) for line in bench.trace()[1:4]]
    assert first == [("watchdog_clear", 4.0, True), ("write", 0.0, True), ("enable", 0.0, False)]


@pytest.mark.parametrize(
    ("name", "standin", "volts", "enabled"),
    [
        ("quanser", {}, 0, False),
        ("quanser", {"digital_expiry": ["TRISTATE"]}, 0, False),
        ("quanser", {"digital_expiry": []}, 0, False),
        ("quanser", {"outputs": 2, "analog_expiry": "zero"}, 0, False),
        (
            "quanser",
            {"refuse": {"watchdog_clear": -599, "set_encoder_quadrature_mode": -467}},
            0,
            False,
        ),
        *[(name, {}, 0, False) for name in BUILT_IN],
        ("qube2", {"digital_expiry": []}, 0, True),
        ("qube2", {"refuse": {"watchdog_set_analog_expiration_state": -591}}, 2, False),
    ],
    ids=str,
)
def test_the_watchdog_stops_a_silent_driver_for_good(bench, name, standin, volts, enabled):
    board, u = bench.started(standin, name, watchdog_timeout=0.25), SHIPPED[name]
    board.enable(True)
    board.write(u)
    bench.hold_up(board, 30)
    (expiry,) = bench.trace("expiry")
    assert not any(expiry["motors"])
    assert (expiry["volts"], set(expiry["enabled"])) == (volts, {enabled})
    assert expiry["clock"] == pytest.approx(bench.trace("reload")[-1]["clock"] + 0.25, abs=1e-6)
    for _ in range(2):
        with pytest.raises(BoardError, match=r"watchdog set 0 V.* 0\.25 s"):
            board.write(u)
    board.write([0.0] * len(u))  # the ending, which the watchdog has seen to, is no second fault
    board.enable(False)
    board.close()
    assert not any(bench.trace("close")[0]["motors"])


NO_WATCHDOG = [
    {"digital_expiry": [], "refuse": {"watchdog_set_analog_expiration_state": -591}},
    {"refuse": {"watchdog_set_digital_expiration_state": -6}},
    *[{"refuse": {"watchdog_start": code}} for code in (-595, -606, -7)],
    {"refuse": {"watchdog_reload": -597}},
    {"refuse": {"watchdog_clear": -94, "watchdog_start": -94, "watchdog_stop": -94}},
]


@pytest.mark.parametrize("standin", NO_WATCHDOG, ids=str)
@pytest.mark.parametrize("name", ["qube2", "aero2"])
def test_a_refused_watchdog_leaves_a_way_on_with_its_risk(bench, caplog, name, standin):
    words = "nothing would stop the motor.*require_watchdog=false.*keep its last voltage"
    with pytest.raises(BoardError, match=words):
        bench.started(standin, name)
    for board in bench.boards:
        board.close()
    assert not any(any(line["enabled"]) for line in bench.trace("enable"))

    config = bench.config(name, duration=0.2, require_watchdog=False, sample_time=0.01)
    with Rig(config, arm=True) as rig:
        for _ in rig:
            rig.command(BUILT_IN[name])
    assert caplog.text.count("keep its last voltage") == 1
    assert BUILT_IN[name] in [line["motors"] for line in bench.trace("sample")]
    assert_at_rest(bench.trace("close")[-1])


def test_a_watchdog_that_is_not_required_is_still_used(bench, caplog):
    board = bench.started(name="qube2", require_watchdog=False, watchdog_timeout=0.08)
    board.enable(True)
    board.write([2.0])
    bench.hold_up(board, 10)
    assert_at_rest(*bench.trace("expiry"))
    assert not caplog.text


def test_a_lost_link_is_not_taken_for_a_missing_watchdog(bench):
    with pytest.raises(BoardError, match="stopped answering"):
        bench.started({"refuse": {"watchdog_start": -1029}}, "qube2", require_watchdog=False)


def test_without_a_watchdog_lost_samples_end_the_run(bench):
    standin = {"refuse": {"watchdog_start": -595}}
    board = bench.started(standin, "qube2", require_watchdog=False, watchdog_timeout=0.08)
    bench.hold_up(board, 200)
    with pytest.raises(BoardError, match="samples were lost"):
        board.read()


def test_an_expiry_between_write_and_reload_is_reported(bench, monkeypatch):
    board = bench.started(watchdog_timeout=0.02)
    monkeypatch.setattr("quanser.hardware.HIL.watchdog_reload", lambda card: False)
    with pytest.raises(BoardError, match=r"watchdog set 0 V.*Windows.*allow 0\.057 s"):
        board.write([1.0])


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_time_outs_bear_three_ticks_of_windows(name):
    config = configs.load(name)
    assert 3 * SYSTEM_TICK < config.quanser.watchdog_timeout - config.sample_time < 0.08


@pytest.mark.parametrize("end", ["close", "expiry"])
def test_a_safe_input_other_than_zero_is_held_from_the_start_and_after_the_end(bench, end):
    board = bench.started({"amplifier_gain": 2}, safe_input=1.5, amplifier_gain=2.0)
    assert [line["motor"] for line in bench.trace("write")] == [1.5]
    board.write([4.0])
    if end == "expiry":
        bench.hold_up(board, 510)
        with pytest.raises(BoardError, match="watchdog set the safe input"):
            board.write([4.0])
    board.close()
    assert bench.trace(end)[0]["motor"] == bench.trace("close")[0]["motor"] == 1.5


def test_close_makes_safe_first_and_only_once(bench):
    board = bench.started(name="qube3")
    board.enable(True)
    bench.drive(board, 2.0, 2)
    board.close()
    board.close()
    ending = ["reload", "write", "enable", "watchdog_stop", "task_stop", "close"]
    assert bench.events()[-6:] == ending
    assert_at_rest(bench.trace("close")[0])


def test_close_carries_on_after_a_failed_step(bench):
    board = bench.started({"refuse": {"watchdog_stop": -14, "task_stop": -14}})
    board.write([2.0])
    board.close()
    assert bench.events()[-4:] == ["write", "error", "error", "close"]


@pytest.mark.parametrize("calls", [None, ["write_analog"], ["write_digital"]], ids=str)
def test_the_watchdog_is_left_to_expire_when_an_output_cannot_be_made_safe(bench, calls):
    error = {"code": -1029, "sample": 20} | ({"calls": calls} if calls else {})
    board = bench.started({"error": error}, "qube2", watchdog_timeout=0.05)
    board.enable(True)
    with pytest.raises(BoardError, match=r"stopped answering.*USB cable.*-1029"):
        bench.drive(board, 2.0, 30)
        board.enable(False)
    waits = []

    def sleep(seconds):
        waits.append(seconds)
        bench.hold_up(board, int((seconds - SYSTEM_TICK) / 0.01))  # Windows may wake it early

    bench.monkeypatch.setattr("quanser_driver.outputs.time", SimpleNamespace(sleep=sleep))
    board.close()
    assert len(waits) == 1
    assert_at_rest(*bench.trace("expiry"))
    assert "watchdog_stop" not in bench.events()[bench.events().index("watchdog_start") :]


def test_nothing_moves_without_the_watchdog(bench):
    board = bench.opened(name="qube2")
    board.write([0.0])
    board.enable(False)
    with pytest.raises(BoardError, match="before start"):
        board.write([1.0])
    with pytest.raises(BoardError, match="before start"):
        board.enable(True)
