"""The shipped rigs: their dynamics, their limits, and their first power-on."""

import math
import re

import numpy as np
import pytest

from ddeso_core.errors import ConfigError, RunError
from ddeso_rig.choice import board_settings
from ddeso_rig.rig import Rig
from ddeso_rig.wiring import check_wiring

pytestmark = pytest.mark.slow

PENDULUM = {"encoder_channels": [0, 1], "encoder_signs": [1, 1]}


def hold(config, u):
    """Gives `u`, or `u(step)`, under the guard until the configuration's duration is over."""
    with Rig(config, arm=True) as rig:
        for sample in rig:
            rig.command(u(sample.step) if callable(u) else u)
    return sample


@pytest.mark.parametrize(
    ("name", "sdk", "changes", "dead_zone", "speed", "lag"),
    [
        ("qube2", "present", {}, 0.0, 23.8, 0.0995),
        ("qube3", "present", {}, 0.65, 23.7, 0.077),
        ("qube3", "old", {}, 0.65, 23.7, 0.077),
        ("qube3", "old", {"options": ""}, 0.0, 23.7, 0.077),
    ],
)
def test_a_qube_turns_as_its_manual_says(bench, caplog, name, sdk, changes, dead_zone, speed, lag):
    board = bench.started({"sdk": sdk}, name, **changes)
    assert ("refuses min_diode_compensation=0" in caplog.text) == (sdk == "old" and not changes)
    assert not bench.drive(board, 2.0, 10)[0].any()
    board.enable(True)
    (angle,), _ = bench.drive(board, 2.0, 100)
    assert angle == pytest.approx(speed * (2.0 - dead_zone) * (1.0 - lag), rel=0.002)


def test_a_q2_takes_the_default_options(bench):
    one = {"encoder_channels": [0], "encoder_signs": [1], "output_encoders": [0]}
    board = bench.started(board_type="q2_usb", analog_signs=[1], counts_per_turn=2048, **one)
    assert bench.drive(board, 1.0, 10)[0][0] > 0
    assert bench.trace("options")[0]["text"] == "update_rate=normal"


def test_the_aero_pitches_and_yaws_as_the_vendors_model_says(bench):
    board = bench.started(name="aero2", sample_time=0.25)
    board.enable(True)
    before, _ = bench.drive(board, [2.0, 1.0], 800)
    after, _ = bench.drive(board, [2.0, 1.0], 40)
    assert after[2] == pytest.approx(0.16743 * (2 * 0.00321 + 0.00137) / 0.00744, abs=0.003)
    speeds = (after - before)[[0, 1, 3]] / 10
    assert speeds == pytest.approx([34.5, 17.2, 0.16743 * (0.0061 - 0.00638) / 0.00192], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "shafts"),
    [
        ({}, {(0, 1, 2): 0}),
        ({"shaft_encoders": [[0, 1]]}, {(0, 1): 0, (2,): None}),
        ({"name": "qube3", **PENDULUM}, {(0,): 0, (1,): None}),
        ({"name": "aero2"}, {(0,): 0, (1,): 1, (2,): None, (3,): None}),
        (
            {"name": "aero2", "shaft_encoders": None, "analog_channels": [1, 0]},
            {(1,): 0, (0,): 1, (2,): None, (3,): None},
        ),
    ],
    ids=str,
)
def test_each_encoder_is_on_its_own_motors_shaft_or_on_none(bench, changes, shafts):
    found = board_settings(bench.config(**changes)).shafts()
    assert {tuple(shaft.channels): shaft.input for shaft in found} == shafts


@pytest.mark.parametrize("u", [[6.0, 0.0], [0.0, 6.0]])
def test_driving_one_rotor_does_not_trip_on_the_others_encoder(bench, u):
    last = hold(bench.config("aero2", duration=1.5), u)
    assert sorted(last.angles[:2])[0] == 0
    assert max(last.angles) > 100


def test_a_rotor_with_a_frozen_encoder_does_trip(bench):
    bench.wire(frozen_encoder={"channel": 1, "sample": 0})
    with pytest.raises(RunError, match="frozen encoder: encoder 1"):
        hold(bench.config("aero2", duration=1.5), [6.0, 6.0])


@pytest.mark.parametrize("sample_time", [0.002, 0.01, 0.1])
@pytest.mark.parametrize("name", ["qube2", "qube3"])
def test_an_overheated_amplifier_is_named_and_not_called_a_frozen_encoder(bench, name, sample_time):
    bench.wire(overheated=[0, 10**6])
    with pytest.raises(RunError, match=r"Stopped: board error: .*amplifier fault.*Let it cool"):
        hold(bench.config(name, sample_time=sample_time), [3.0])
    assert not any(bench.trace("close")[0]["enabled"] + bench.trace("close")[0]["outputs"])


def test_a_fault_input_stops_nothing_while_disabled_or_for_a_moment(bench):
    board = bench.started({"overheated": [30, 33]}, "qube3")
    bench.drive(board, 0.0, 20)
    bench.hold_up(board, 3)  # these samples are older than the enabling
    board.enable(True)
    bench.drive(board, 1.0, 30)
    assert board.remark == ""


@pytest.mark.parametrize(
    ("volts", "changes", "words"),
    [
        (6.0, {}, "frozen encoder: .* The Qube reports a stall: "),
        (6.0, {"frozen_input": None}, "stall limit: .* The Qube reports a stall: "),
        (4.0, {}, r"frozen encoder: .*blocks the shaft\.$"),
        (6.0, {"frozen_input": None, "stall_input": None}, "board error: .*stall error"),
    ],
    ids=["frozen", "stall limit", "below 5 V", "no limits"],
)
def test_a_stall_that_the_qube_reports_is_named(bench, volts, changes, words):
    bench.wire(blocked=True)
    with pytest.raises(RunError, match=words):
        hold(bench.config("qube3", sample_time=0.05, **changes), [volts])


def test_a_pendulum_that_hangs_still_trips_nothing(bench):
    last = hold(bench.config("qube2", duration=0.25, **PENDULUM), [2.0])
    assert last.angles[0] > 5
    assert last.angles[1] == 0


@pytest.mark.parametrize(
    ("name", "ohms"), [("qube2", 8.4), ("qube3", 7.5), ("aero2", 8.4)], ids=str
)
def test_a_blocked_motor_may_take_its_rated_current_and_5_v_for_under_3_s(bench, name, ohms):
    """By its heat alone: the square wave and the settings keep the other limits out of it."""
    bench.wire(blocked=True)
    config = bench.config(name, sample_time=0.05, duration=10.0, frozen_input=None, stall_time=99.0)
    inputs = len(config.signals.inputs)
    hold(config, lambda step: [(-1) ** step * 0.49 * ohms] * inputs)
    before = len(bench.trace("sample"))
    with pytest.raises(RunError, match="heat limit"):
        hold(config, lambda step: [(-1) ** step * 5.0] * inputs)
    driven = sum(bool(line["motor"]) for line in bench.trace("sample")[before:])
    assert 2.5 < driven * 0.05 <= 3.0


@pytest.mark.parametrize("name", ["qube2", "qube3"])
def test_a_runaway_disc_is_stopped_within_two_turns(bench, name):
    with pytest.raises(RunError, match=r"(speed|position) limit"):
        hold(bench.config(name), [10.0])
    assert bench.trace("sample")[-1]["time"] < 0.15
    assert abs(bench.true_angles(-1)[0]) < 2 * math.tau


FROZEN = [{"frozen_encoder": {"channel": channel, "sample": 0}} for channel in range(4)]


@pytest.mark.parametrize(
    ("name", "standin", "changes", "problems"),
    [
        ("quanser", {}, {}, []),
        ("quanser", {}, {"safe_input": 0.1}, []),
        ("quanser", {"wrong_sign": True}, {}, ["Negate quanser.analog_signs"]),
        ("quanser", {"amplifier_gain": 3}, {}, ["gain switch"]),
        ("quanser", FROZEN[1], {}, ["Encoder 1 did not move"]),
        ("quanser", {}, {"encoder_signs": [1, 1, -1]}, ["Encoder 2 counts backwards"]),
        ("qube2", {}, {}, []),
        ("qube3", {}, {}, []),
        ("qube3", {}, PENDULUM, []),
        ("qube3", {}, {"options": ""}, []),
        ("qube3", {"wrong_sign": True}, {}, ["Negate quanser.analog_signs"]),
        ("qube2", {}, {"counts_per_turn": 4096}, ["0.50 times the expected"]),
        ("qube2", {"blocked": True}, {}, ["Encoder 0 did not move"]),
        ("aero2", {}, {}, []),
        ("aero2", {}, {"encoder_signs": [1, -1, 1, 1]}, ["tail: Encoder 1 counts backwards"]),
        ("aero2", {}, {"encoder_signs": [1, 1, -1, 1]}, ["Encoder 2 counts backwards"]),
        ("aero2", {}, {"encoder_signs": [1, 1, 1, -1]}, ["Encoder 3 counts backwards"]),
        ("aero2", FROZEN[3], {}, ["Encoder 3 did not move.*unlocked"]),
    ],
    ids=str,
)
def test_the_first_power_on_check(bench, name, standin, changes, problems):
    bench.wire(dead_zone=[-0.18, 0.18], **standin)
    config = bench.config(name, sample_time=0.1 if name == "aero2" else 0.04, **changes)
    found = check_wiring(config, None, lambda: False)
    assert len(found.problems) == len(problems), found.problems
    assert all(map(re.search, problems, found.problems)), found.problems
    lines = bench.trace("write")
    assert np.abs([line["outputs"] for line in lines]).max() <= config.guard.stall_input
    assert all(np.count_nonzero(line["outputs"]) <= 1 for line in lines)
    assert not any(bench.trace("close")[-1]["enabled"])


def test_the_check_vouches_for_no_motor_that_it_cannot_see(bench):
    config = bench.config(sample_time=0.04, shaft_encoders=[[]])
    assert "could not be judged" in check_wiring(config, None, lambda: False).passed


def test_the_check_refuses_a_pulse_that_could_overload_the_motor(bench):
    with pytest.raises(ConfigError, match=r"at most 2\.5"):
        check_wiring(bench.config("qube3"), 5.0, lambda: False)
    assert not bench.trace()
