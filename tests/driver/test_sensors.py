"""Outputs that are no encoder's angle: a current, a tachometer and a gyroscope."""

import math

import numpy as np
import pytest

from ddeso_config.limits import output_limits
from ddeso_core.errors import ConfigError
from ddeso_rig.board import BoardError

QUBE = {
    "signals.outputs": ["speed", "current", "angle"],
    "output_units": ["rad/s", "mA", "rad"],
    "output_channels": ["other 14000", "analog 0", "encoder 0"],
    "output_scales": [math.tau / 2048, 1000, 1],
    "output_offsets": [0, 5, 0],
    "guard.output_limits": None,
}


def readings(board, volts, steps):
    board.enable(True)
    rows = []
    for _ in range(steps):
        rows.append(board.read().y)
        board.write(volts)
    return np.array(rows)


def test_a_qubes_speed_and_current_come_with_their_scales_and_offsets(bench):
    speed, current, angle = readings(bench.started(name="qube2", **QUBE), [2.0], 150).T
    assert speed[-1] == pytest.approx(2 / 0.042, rel=0.01)
    assert np.diff(angle)[-20:].mean() / 0.01 == pytest.approx(speed[-1], rel=0.01)
    assert current[1:] - 5 == pytest.approx(1000 * (2 - 0.042 * speed[1:]) / 8.4, abs=1e-6)


def test_the_limit_on_a_shafts_position_is_for_angles_alone(bench):
    assert output_limits(bench.config("qube2", **QUBE))[1].tolist() == [np.inf, np.inf, 12.6]


def test_the_aeros_gyroscope_gives_its_rate_of_pitch(bench):
    channels = {"output_channels": ["encoder 2", "other 3001"], "output_units": ["rad", "rad/s"]}
    pitch, rate = readings(bench.started(name="aero2", **channels), [8.0, 0.0], 30).T
    assert np.abs(np.gradient(pitch, 0.1))[2:-1] == pytest.approx(np.abs(rate[2:-1]), abs=0.02)
    assert np.abs(rate).max() > 0.1


def test_a_channel_that_is_misspelt_or_missing_is_named(bench):
    with pytest.raises(ConfigError, match=r"cannot hold 'tacho 0'.*analog 0"):
        bench.opened(name="qube2", output_channels=["tacho 0"])
    with pytest.raises(BoardError):
        bench.started(name="qube2", output_channels=["other 3000"])
