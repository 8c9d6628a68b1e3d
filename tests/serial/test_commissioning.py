"""The commands of a first day with the rig, on the compiled firmware."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import config as configs
from uno.rig import Uno

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs/boards/serial.md"
COUNT = 2 * np.pi / 1920


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M)


def test_the_pages_commands_end_in_offset_free_tracking(ddeso, tmp_path):
    lines = [line for line in "".join(blocks("bash")).splitlines() if line.startswith("ddeso ")]
    *before, run, report = (shlex.split(line)[1:] for line in lines)
    with Uno(tmp_path, latency=(0.001, 0.006)) as uno:
        shipped = configs.shipped()["arduino"].read_text("utf-8")
        (tmp_path / "rig.yaml").write_text(shipped.replace('""', f'"{uno.port}"'), "utf-8")
        printed = " ".join(ddeso(*words).out for words in before)
        uno.change(load=0.4)  # which the model has not seen
        ddeso(*run, "--set", "duration=8")
        assert not uno.after(0.01)["enabled"]
    ddeso(*report)
    assert "counts the right way" in printed
    assert "Verdict: good" in printed
    error = timeline(read_recording("run").longest).error[:800, 0]
    settled = error.reshape(4, 200)[:, 100:170]  # after each step, and before the next's preview
    assert np.abs(settled.mean(axis=1)).max() < COUNT
    assert np.abs(settled).max() < 3 * COUNT


def test_the_pages_speed_controller_passes_its_check(ddeso, tmp_path):
    (text,) = blocks("yaml")
    (tmp_path / "esc.yaml").write_text(text, "utf-8")
    with Uno(tmp_path, drive="pulse", arming_time=2.9) as uno:
        found = ddeso("check", "esc.yaml", "--arm", "--set", f"serial.port={uno.port}")
        assert uno.after(0.03)["input"] == pytest.approx(1500)
    assert "counts the right way" in found.out


def test_check_measures_the_speed_per_volt_and_holds_it_against_the_guards(ddeso, tmp_path):
    with Uno(tmp_path, supply=6, dead_zone=0.3) as uno:
        found = ddeso("check", uno.config_file(guard__speed_per_volt=2.9), "--arm", status=1)
    assert re.search(r"speed per volt 1\.4\d rad/s", found.out)
    assert "serial.supply" in found.err


@pytest.mark.parametrize(
    ("motor", "message"),
    [
        ({"sign": -1}, "Negate serial.encoder_sign"),
        ({"encoder_sign": 0}, "did not move"),
        ({"dead_zone": 2}, "bridge's 5 V, D8 and D9, or raise --size"),
        ({"drive": "pulse", "arming_time": 60}, "serial.start_delay"),
        ({"broken_pins": 1 << 4}, "same way for both"),
        ({"broken_pins": 1 << 2, "drive": "two_pwm"}, "one way only"),
    ],
    ids=["swapped", "no encoder", "dead zone", "not armed", "no D12", "no D10"],
)
def test_check_names_the_fault_of_the_wiring(motor, message, ddeso, tmp_path):
    with Uno(tmp_path, **motor) as uno:
        found = ddeso("check", uno.config_file(sample_time=0.05), "--arm", status=1)
    assert message in " ".join(found.err.split())


def test_check_needs_arming_and_a_pulse_within_the_limits(ddeso, tmp_path):
    with Uno(tmp_path) as uno:
        assert "--arm" in ddeso("check", uno.config_file(), status=2).err
        assert "--size" in ddeso("check", uno.config_file(), "--arm", "--size", 7, status=2).err
        assert not uno.trace("opened")
