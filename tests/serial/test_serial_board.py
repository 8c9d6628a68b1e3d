"""`plant: serial` through pyserial, against the compiled firmware."""

import signal
import sys

import numpy as np
import pytest
import serial

from ddeso_core import ConfigError
from ddeso_core.errors import RunError
from ddeso_rig.rig import Rig
from spawning import PATIENCE, wait
from uno.rig import Uno

pytestmark = pytest.mark.slow

COUNT = 2 * np.pi / 1920
# The safe input, and one that turns the motor.
INPUTS = {"direction": (0, 3), "two_pwm": (0, -3), "duty": (50, 62.5), "pulse": (1500, 1625)}
DRIVER = """
import sys
from ddeso_rig.rig import Rig
with Rig(sys.argv[1], arm=True) as rig:
    for sample in rig:
        rig.command(1625)
"""


def run(config, u, at=None, then=None, arm=True):
    """`u` is a constant or a function of the step; `then` is called at the step `at`."""
    samples = []
    with Rig(config, arm=arm) as rig:
        for sample in rig:
            samples.append(sample)
            if len(samples) == at and then(rig) is False:
                break
            rig.command(u(sample.elapsed) if callable(u) else u)
    return samples


def wavy(step):
    return 0.015 * round(150 * np.sin(step / 5))  # whole counts of the PWM


def rests_at(uno, safe):
    last = uno.after(0.03)
    return (round(last["input"], 9), last["enabled"]) == (safe, False)


@pytest.mark.parametrize("drive", INPUTS)
def test_each_drive_applies_its_input_and_ends_at_the_safe_one(drive, tmp_path):
    safe, u = INPUTS[drive]
    with Uno(tmp_path, drive=drive) as uno:
        samples = run(uno.config(duration=0.5), u)
        assert rests_at(uno, safe)
        assert uno.trace("sample")[40]["input"] == pytest.approx(u)
    speed = (samples[45].y[0] - samples[35].y[0]) / 0.1
    assert speed == pytest.approx(np.sign(u) * 2.9 * 2.4, rel=0.02)


@pytest.mark.parametrize("drive", INPUTS)
def test_an_unarmed_board_never_moves_and_is_never_enabled(drive, tmp_path):
    safe, u = INPUTS[drive]
    with Uno(tmp_path, drive=drive) as uno:
        run(uno.config(), u, 20, lambda _: False, arm=False)
        assert rests_at(uno, safe)
        trace = uno.trace()
    assert not any(line["enabled"] or line["angle"] for line in trace)
    assert {round(line["input"]) for line in trace} <= {0, safe}


def test_a_speed_controller_has_armed_before_the_runs_first_sample(tmp_path):
    with Uno(tmp_path, drive="pulse", arming_time=2.9, load=0.1) as uno:
        samples = run(uno.config(duration=0.3, serial__start_delay=None), 1625)
        trace = uno.trace("sample")
    held = [line for line in trace if line["time"] < trace[0]["time"] + 3]
    assert not any(line["enabled"] for line in held)
    assert {round(line["input"]) for line in held[3:]} == {1500}
    assert held[-1]["angle"] > 0.5  # by the load, and no part of the run
    assert abs(samples[0].y[0]) < 0.01
    assert [sample.step for sample in samples] == list(range(len(samples)))
    assert samples[-1].y[0] > 1


def test_ctrl_c_in_the_start_delay_ends_the_boards_run_and_frees_the_port(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ddeso_rig.boards.serial_link.Link.read", interrupt)
    with Uno(tmp_path, drive="pulse") as uno:
        with pytest.raises(KeyboardInterrupt) as kept:  # so that no collection closes the port
            run(uno.config(serial__start_delay=5), 1625)
        wait(lambda: uno.trace("closed"))
        assert kept and rests_at(uno, 1500)


def test_a_record_pairs_each_sample_with_the_input_before_it_and_repeats_exactly(tmp_path):
    records = []
    for _ in range(2):
        with Uno(tmp_path, latency=(0.001, 0.006)) as uno:
            records.append([(s.u_applied, s.y) for s in run(uno.config(duration=1), wavy)])
            true = uno.trace("sample")[1:]
    assert records[0] == records[1]
    u, y = np.array(records[0])[:, :, 0].T
    assert u[1:-1] == pytest.approx([wavy(step) for step in range(100)])
    assert u[:-1] == pytest.approx([line["input"] for line in true[1 : len(u)]])
    # The trace's line is written when the frame has been sent, 0.6 ms after the count was taken.
    then = [line["angle"] - 0.0006 * line["speed"] for line in true[: len(y)]]
    assert y == pytest.approx(then, abs=0.7 * COUNT)


def test_the_output_can_be_the_speed_and_the_encoder_can_be_reversed(tmp_path):
    with Uno(tmp_path, encoder_sign=-1) as uno:
        config = uno.config(duration=0.5, serial__measure="speed", serial__encoder_sign=-1)
        speeds = [sample.y[0] for sample in run(config, 3)[35:45]]
    assert np.mean(speeds) == pytest.approx(2.9 * 2.4, rel=0.02)


def test_damaged_frames_leave_gaps_and_never_a_wrong_row(tmp_path):
    with Uno(tmp_path, damage=0.04, boot_noise=2000) as uno:
        samples = run(uno.config(duration=4), wavy)
        true, damaged = uno.trace("sample"), uno.trace("damage")
    assert len(damaged) > 20
    assert 10 < samples[-1].step + 1 - len(samples) <= len(damaged)
    # The first sample that the host takes is the first, or one that follows damage.
    misses = []
    for first in range(1, 5):
        lines = [true[min(first + sample.step, len(true) - 1)] for sample in samples]
        angles = [line["angle"] - 0.0006 * line["speed"] for line in lines]
        inputs = [line["input"] for line in lines[1:]]
        misses.append(
            [s.y[0] for s in samples] != pytest.approx(angles, abs=0.7 * COUNT)
            or [s.u_applied[0] for s in samples[:-1]] != pytest.approx(inputs)
        )
    assert not all(misses)


def test_it_waits_in_silence_for_the_unos_own_bootloader(tmp_path):
    with Uno(tmp_path, bootloader=True) as uno:
        assert run(uno.config(duration=0.2, serial__open_timeout=60), 3)[-1].y[0] > 0.5
        opened, first = uno.trace("opened")[0], uno.trace("sample")[0]
    assert 1.0 < first["time"] - opened["time"] < 2.0  # any byte would have cut it short


@pytest.mark.parametrize("resets", [True, False])
def test_a_second_run_follows_one_that_timed_out(resets, tmp_path):
    with Uno(tmp_path, resets=resets) as uno:
        with pytest.raises(RunError, match="no command"):
            run(uno.config(), 3, 10, lambda _: uno.cut(to_host=False))
        uno.cut(to_board=False, to_host=False)
        wait(lambda: uno.trace("closed"))
        uno.after(0.3)
        samples = run(uno.config(duration=0.2), 3)
    assert abs(samples[0].y[0]) < 0.01
    assert samples[-1].y[0] > 0.5


@pytest.mark.parametrize("drive", ["direction", "pulse"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda uno: uno.cut(), r"is lost \(no sound sample .* within 0.06 s"),
        (lambda uno: uno.cut(to_board=False), r"is lost \(no sound sample"),
        (lambda uno: uno.cut(to_host=False), "no command reached it for 0.06 s"),
        (lambda uno: uno.unplug(), "The link to the board on .* is lost"),
    ],
    ids=["cut", "no samples", "no commands", "unplugged"],
)
def test_a_lost_link_ends_at_the_safe_input_within_the_time_out(fault, message, drive, tmp_path):
    safe, u = INPUTS[drive]
    with Uno(tmp_path, drive=drive) as uno:
        with pytest.raises(RunError, match=message):
            run(uno.config(), u, 20, lambda rig: rig.command(u) and fault(uno))
        uno.after(0.1)
        (lost,), changes = uno.trace("cut", "unplug"), uno.trace("change", "sample")
        assert rests_at(uno, safe)
    assert lost["input"] == pytest.approx(u)
    off = next(c for c in changes if c["time"] > lost["time"] and round(c["input"]) == safe)
    assert off["time"] - lost["time"] < 0.062 + (0.02 if drive == "pulse" else 0)


@pytest.mark.parametrize("fault", ["reset", "hang"])
def test_a_board_that_restarts_ends_the_run_and_stays_off(fault, tmp_path):
    with Uno(tmp_path) as uno:
        with pytest.raises(RunError, match="has restarted"):
            run(uno.config(), 3, 20, lambda rig: rig.command(3) and getattr(uno, fault)())
        assert rests_at(uno, 0)
        (start,) = uno.trace(fault)
        assert not any(
            line["enabled"] for line in uno.trace() if line["time"] > start["time"] + 0.04
        )


def test_windows_tick_costs_no_sample_of_20_ms(tmp_path):
    with Uno(tmp_path, latency=(0.001, 0.0176)) as uno:
        samples = run(uno.config(sample_time=0.02, duration=2), wavy)
    assert samples[-1].step + 1 == len(samples)


def test_a_link_that_is_slower_than_the_samples_stops_the_run(tmp_path):
    with Uno(tmp_path, latency=(0.012, 0.012)) as uno:
        with pytest.raises(RunError, match="too slow"):
            run(uno.config(guard__hold_steps=0), lambda step: 1.5 + wavy(step) / 4)
        assert rests_at(uno, 0)


@pytest.mark.parametrize(
    ("motor", "message"),
    [
        ({"encoder_sign": 0}, "frozen encoder"),
        ({"sign": -1}, "position limit"),
        ({"counts_per_turn": 100_000}, "encoder has lost counts"),
    ],
    ids=["frozen", "wrong sign", "too fast"],
)
def test_a_fault_of_the_shaft_stops_the_run(motor, message, tmp_path):
    with Uno(tmp_path, **motor) as uno:
        config = uno.config(serial__counts_per_turn=motor.get("counts_per_turn", 1920))
        with pytest.raises(RunError, match=message), Rig(config, arm=True) as rig:
            for sample in rig:
                rig.command(np.clip(5 * (1 - sample.y[0]), -4, 4))
        assert rests_at(uno, 0)


@pytest.mark.parametrize(
    ("link", "chatter", "message"),
    [
        ({"to_board": False}, False, "is silent. Flash"),
        ({"to_board": False}, True, r"sends bytes, but no frames\. .*serial.baud"),
        ({"to_host": False}, False, "does not hear the computer"),
    ],
    ids=["no firmware", "another sketch", "deaf"],
)
def test_a_board_that_does_not_answer_is_explained(link, chatter, message, tmp_path):
    with Uno(tmp_path, boot_noise=0, chatter=chatter) as uno:
        uno.cut(**link)
        with pytest.raises(RunError, match=message):
            run(uno.config(serial__open_timeout=1), 3)
        wait(lambda: uno.trace("closed"))


def test_a_port_that_is_missing_or_taken_is_explained(tmp_path):
    with Uno(tmp_path) as uno:
        with pytest.raises(RunError, match=r"none cannot be opened: .* serial monitor"):
            run(uno.config(serial__port=str(tmp_path / "none")), 3)

        def second(_):
            with pytest.raises(ConfigError, match="Another run on this machine is using the board"):
                run(uno.config(), 3)

        assert run(uno.config(duration=0.3), 3, 10, second)[-1].elapsed == 30


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_the_firmware_outlives_its_driver_with_the_safe_input(number, tmp_path, processes):
    with Uno(tmp_path, drive="pulse") as uno:
        program = [sys.executable, "-c", DRIVER, uno.config_file(duration=None)]
        driver = processes.start(program, env=uno.env)
        wait(lambda: uno.now()["input"] > 1600)
        driver.send_signal(number)
        wait(lambda: not uno.trace()[-1]["enabled"])
        assert rests_at(uno, 1500)
        trace = uno.trace("sample", "change")
        if number == signal.SIGSTOP:
            driver.send_signal(signal.SIGCONT)
            assert driver.wait(PATIENCE) == 1
            assert "no command reached it" in driver.output
            assert not any(line["enabled"] for line in uno.trace("sample", "change")[len(trace) :])


def test_a_driver_that_is_held_up_in_a_write_does_not_report_a_lost_link(tmp_path, monkeypatch):
    write = serial.Serial.write

    def held_up(*_):
        """pyserial raises this after any long pause, even though the port is sound."""
        monkeypatch.setattr(serial.Serial, "write", write)
        wait(lambda: not uno.trace()[-1]["enabled"])
        uno.after(0.03)
        raise serial.SerialTimeoutException("Write timeout")

    with Uno(tmp_path) as uno, pytest.raises(RunError, match="no command reached it"):
        run(uno.config(), 3, 10, lambda _: monkeypatch.setattr(serial.Serial, "write", held_up))
