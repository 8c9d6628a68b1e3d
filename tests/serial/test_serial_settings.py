"""What `plant: serial` refuses before it opens a port. These need no emulator."""

import sys

import pytest

from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig.boards.serial_frames import Begin
from ddeso_rig.choice import board_settings

PULSE = {"serial.drive": "pulse", "guard.input_limits": [1100, 1900], "guard.safe_input": 1500}


@pytest.fixture
def configured(tmp_path):
    port = {"serial.port": str(tmp_path / "port")}
    return lambda changes: configs.changed(configs.load("arduino"), port | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"serial.port": ""}, "serial.port is not set"),
        ({"sample_time": 0.0125}, "whole number of milliseconds"),
        ({"sample_time": 0.001}, "from 0.002 to 20 s"),
        ({"sample_time": 30}, "from 0.002 to 20 s"),
        ({"serial.baud": 9600}, "too slow"),
        ({"serial.timeout": 0.015}, "at least two samples"),
        ({"serial.supply": 5}, "between -5 and 5 V"),
        ({"guard.safe_input": 1}, "must be 0 on an H-bridge"),
        ({"serial.drive": "duty"}, "between 0 and 100 percent"),
        (PULSE | {"serial.frequency": 1000}, "between 0 and 1000 microseconds"),
        (PULSE | {"guard.safe_input": 0}, "guard.safe_input must lie within"),
        ({"signals.outputs": ["a", "b"], "signals.output_units": None}, "one input and one output"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_settings_that_contradict_each_other_are_named(changes, message, configured):
    with pytest.raises(ConfigError, match=message):
        board_settings(configured(changes))


@pytest.mark.parametrize(
    ("changes", "begin"),
    [
        ({}, Begin(0, 0, 10, 60, 800, 0, 0)),
        ({"sample_time": 20, "serial.drive": "two_pwm"}, Begin(0, 0, 20_000, 60_000, 800, 0, 1)),
        (PULSE | {"serial.timeout": 0.1}, Begin(0, 0, 10, 100, 320_000, 24_000, 0)),
        (PULSE | {"serial.frequency": 333}, Begin(0, 0, 10, 60, 48_048, 24_000, 0)),
    ],
)
def test_settings_reach_the_firmware_in_its_units(changes, begin, configured):
    config = configured(changes)
    assert board_settings(config).begin(config) == begin


@pytest.mark.parametrize(
    ("changes", "seconds"),
    [({}, 0), (PULSE, 3), (PULSE | {"serial.start_delay": 0}, 0), ({"serial.start_delay": 1}, 1)],
)
def test_only_servo_pulses_are_held_at_the_start_by_default(changes, seconds, configured):
    assert board_settings(configured(changes)).delay() == seconds


def test_without_pyserial_the_error_says_how_to_get_it(configured, monkeypatch):
    config = configured({})
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(ConfigError, match="pip install pyserial"):
        board_settings(config).open(config)
