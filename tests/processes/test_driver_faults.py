"""The driver on the stand-in board, whose trace shows what the motor really got."""

import re
import signal
import time

import numpy as np
import pytest

from spawning import board_trace, standin, wait

pytestmark = pytest.mark.slow

# A busy test machine can hold the driver up for longer than a lab machine may.
PATIENT = ("--set=quanser.watchdog_timeout=20", "--set=guard.give_up_after=60")
WAITING = {"clock": "commands"}  # the plant's time waits for each command, so none is missed
STEP = ("--set=reference.kind=step", "--set=reference.amplitude=0.8")


@pytest.fixture
def trace(tmp_path):
    return lambda *events: board_trace(tmp_path / "trace", *events)


@pytest.fixture
def lab(processes, model_path, tmp_path):
    def start(*words, **faults):
        env = standin(tmp_path / "trace", **faults)
        return processes.ddeso("run", "quanser", "--model", model_path, *words, env=env)

    return start


@pytest.fixture
def qube(processes, tmp_path):
    """A Qube whose motor never gets 0 V from its controller, so that any 0 V is a stop."""

    def start(*words, **faults):
        levels = "--set=excitation.segments=[{kind: binary, levels: [-1, 1], samples: 9000}]"
        env = standin(tmp_path / "trace", **faults)
        words = ("--out=records", "--force", "--arm", levels, "--set=guard.hold_steps=999", *words)
        return processes.ddeso("excite", "qube3", *words, env=env)

    return start


def moving(trace):
    return any(line["volts"] for line in trace("write"))


def assert_left_at_zero(trace):
    assert trace("close")[-1]["volts"] == 0
    assert not any(trace("close")[-1]["enabled"])
    assert max(abs(line["volts"]) for line in trace("write")) <= 6
    assert not trace("misuse")


def test_it_starts_disarmed_and_obeys_the_arm_and_stop_services(lab, trace, probe):
    run, rig = lab(*PATIENT, *STEP, "--set=quanser.enable_channels=[0]", **WAITING), probe()
    rig.wait(lambda: len(rig.commands) > 40)
    assert rig.state == "disarmed"
    assert not moving(trace)
    assert [line["enabled"] for line in trace("enable")] == [[False]]
    assert rig.trigger("arm").success
    wait(lambda: trace("enable")[-1]["enabled"] == [True])
    rig.wait(lambda: rig.measurements[-1].y[0] == pytest.approx(0.8, abs=0.003))
    assert rig.trigger("stop").success
    assert run.end() == 1
    assert "stop service" in run.output
    assert_left_at_zero(trace)


def test_after_a_deactivation_the_motor_waits_to_be_armed_again(lab, trace, probe):
    run, rig = lab("--arm", *PATIENT, *STEP), probe()
    wait(lambda: moving(trace))
    assert rig.transition("driver", "deactivate")
    assert_left_at_zero(trace)
    before = len(trace("write"))
    assert rig.transition("driver", "activate")
    wait(lambda: len(trace("write")) > before + 40)
    assert not any(line["volts"] for line in trace("write")[before:])
    assert rig.trigger("arm").success
    wait(lambda: trace("write")[-1]["volts"])
    assert run.end(signal.SIGINT) == 0


def test_a_normal_end_leaves_0_v_and_a_bag_that_replays(lab, trace, ddeso):
    assert lab("--arm", "--duration=1.5", "--record=run", *PATIENT).end() == 0
    assert moving(trace)
    assert_left_at_zero(trace)
    assert "repeats every command" in ddeso("replay", "run").out


def assert_stopped_by_the_watchdog(trace, timeout):
    """The motor was driven until `timeout` after the driver's last write, and never again."""
    last = trace("reload")[-1]["clock"]
    after = [line for line in trace("sample") if line["clock"] > last]
    held = [line for line in after if line["clock"] < last + timeout - 1e-6]
    later = [line for line in after if line["clock"] > last + timeout + 1e-6]
    assert len(later) > 5
    assert not any(line["motor"] or line["volts"] or any(line["enabled"]) for line in later)
    assert {abs(line["motor"]) for line in held} == {1.0}


def test_the_watchdog_stops_the_motor_of_a_killed_driver(qube, trace):
    run = qube(**WAITING)
    wait(lambda: any(line["motor"] for line in trace("sample")))
    assert run.end(signal.SIGKILL) == -signal.SIGKILL
    assert not trace("close")
    assert not any(trace("sample")[-1]["motors"])
    assert_stopped_by_the_watchdog(trace, 0.08)


def test_the_watchdog_stops_the_motor_of_a_frozen_driver(qube, trace):
    run = qube("--set=quanser.watchdog_timeout=1")
    wait(lambda: sum(bool(line["motor"]) for line in trace("write")) > 1)
    run.send_signal(signal.SIGSTOP)
    wait(lambda: time.monotonic() > trace("reload")[-1]["clock"] + 1.1)
    assert run.end(signal.SIGCONT) == 1
    assert "watchdog set 0 V" in run.output
    assert "could not be written" not in run.output
    assert_stopped_by_the_watchdog(trace, 1)


def test_with_the_usb_link_lost_the_watchdog_stops_the_motor(qube, trace):
    run = qube(error={"code": -1029, "sample": 80}, **WAITING)
    assert run.end() == 1
    assert "USB cable" in run.output
    assert "safe input could not be written" in run.output
    assert_stopped_by_the_watchdog(trace, 0.08)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"wrong_sign": True}, " limit: "),
        ({"frozen_encoder": {"channel": 2, "sample": 0}}, "frozen encoder: encoder 2"),
        ({"frozen_encoder": {"channel": 0, "sample": 0}}, "frozen encoder: encoder 0"),
    ],
    ids=["wrong sign", "frozen output encoder", "frozen motor encoder"],
)
def test_bad_wiring_stops_the_rig_within_one_turn(lab, trace, faults, message):
    run = lab("--arm", *PATIENT, *STEP, **WAITING, **faults)
    assert run.end() == 1
    assert message in run.output
    assert_left_at_zero(trace)
    samples = trace("sample")
    assert np.abs([line["angles"] for line in samples]).max() < 2 * np.pi
    crossed = [line["sample"] for line in samples if np.abs(line["angles"]).max() > 5.01]
    assert not any(w["volts"] for w in trace("write") if crossed and w["sample"] > crossed[0])


def test_a_read_error_is_followed_by_0_v_at_once(qube, trace):
    run = qube(error={"code": -14, "sample": 80, "calls": ["task_read"]}, **WAITING)
    assert run.end() == 1
    assert "board error" in run.output
    *_, driven, error, write, enable = trace("error", "write", "enable")
    assert (abs(driven["motor"]), error["event"]) == (1, "error")
    assert (write["volts"], enable["enabled"], enable["sample"]) == (0, [False], error["sample"])


def test_without_the_sdk_it_says_how_to_get_it(lab):
    run = lab("--arm", sdk="missing")
    assert run.end() == 2
    assert "apt install quanser-sdk python3-quanser-apis" in run.output


def test_a_failed_first_power_on_check_says_what_to_correct(processes, trace, tmp_path):
    env = standin(tmp_path / "trace", wrong_sign=True, **WAITING)
    run = processes.ddeso("check", "quanser", "--arm", env=env)
    assert run.end() == 1
    assert "Negate quanser.analog_signs" in run.output
    assert max(abs(line["volts"]) for line in trace("write")) <= 0.9
    assert_left_at_zero(trace)


@pytest.mark.parametrize(
    ("stage", "number"),
    [
        *[(stage, signal.SIGINT) for stage in ("open", "sample", "moving")],
        ("open", signal.SIGTERM),
        ("sample", signal.SIGHUP),
        ("moving", signal.SIGTERM),
    ],
)
def test_a_signal_at_any_stage_leaves_0_v_and_nothing_else(lab, trace, stage, number):
    recording = ["--record=run"] * (number == signal.SIGINT)
    run = lab("--arm", *PATIENT, *STEP, "--set=quanser.enable_channels=[0]", *recording)
    wait(lambda: moving(trace) if stage == "moving" else trace(stage))
    assert run.end(number) == 0, run.output
    assert not run.leaves_others()
    assert_left_at_zero(trace)


def test_the_check_reads_the_right_gain_although_it_is_held_up(processes, trace, tmp_path):
    run = processes.ddeso("check", "quanser", "--arm", *PATIENT, env=standin(tmp_path / "trace"))
    wait(lambda: any(abs(line["volts"]) > 0.8 for line in trace("write")))
    run.send_signal(signal.SIGSTOP)
    wait(lambda: time.monotonic() > trace("write")[-1]["clock"] + 0.4)
    assert run.end(signal.SIGCONT) == 0
    assert "Signs and gain are right" in run.output
    assert float(re.search(r"speed per volt +(\S+)", run.output)[1]) == pytest.approx(
        1.475, rel=0.1
    )
