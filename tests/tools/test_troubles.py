"""Loads and faults reach the guard, the bag and the replay, with ROS and without it."""

import re

import numpy as np
import pytest

import troubled_boards
from commissioned import tuned
from ddeso_bags.recording import read_recording
from ddeso_config import config as configs
from ddeso_rig.guard import Guard

pytestmark = pytest.mark.slow

TRANSPORTS = pytest.mark.parametrize("transport", [[], ["--no-ros"]], ids=["ROS", "no ROS"])


@pytest.fixture
def run(ddeso, tmp_path):
    def on(board, seconds, *words, status=0):
        model, config = tuned("Servo")
        model.save(tmp_path / "model.yaml")
        config = configs.changed(config, {"python.board": f"{troubled_boards.__file__}:{board}"})
        (tmp_path / "rig.yaml").write_text(configs.to_text(config))
        files = "rig.yaml", "--model=model.yaml", "--record=run"
        return ddeso("run", *files, f"--duration={seconds}", *words, status=status)

    return on


@TRANSPORTS
def test_a_frozen_encoder_stops_the_run_and_says_so(run, ddeso, transport):
    assert "no answer" in run("Frozen", 9, *transport, status=1).err
    u = read_recording("run").longest.measurements["u_applied"]
    assert (len(u) < 300, np.abs(u).max(), u[-1, 0]) == (True, 6, 0)
    assert "repeats every command" in ddeso("replay", "run", "--no-ros").out


def test_the_rule_is_a_setting(run):
    printed = run("Frozen", 4.5, "--no-ros", "--set=guard.stop_when_lost=false").out
    assert int(re.search(r"saturated steps (\d+)", printed)[1]) > 140


@TRANSPORTS
def test_a_learned_load_reaches_the_controller_the_bag_and_the_replay(run, ddeso, transport):
    run("Swaying", 9, "--set=reference.kind=step", *transport)
    recorded = read_recording("run").longest
    assert 2 * np.pi / recorded.load.frequency[0] == pytest.approx(31, rel=0.02)
    swing = recorded.measurements["y"]
    assert np.std(swing[400:]) < 0.3 * np.std(swing[70:130])  # it still slips now and then
    for way in ([], ["--no-ros"]):
        assert "repeats every command" in ddeso("replay", "run", *way).out


def test_wild_readings_are_bridged_and_counted(run):
    assert "wild readings bridged 3" in run("Glitching", 6, "--no-ros").out


def test_a_command_that_rounding_keeps_off_its_limit_is_saturated():
    config = configs.changed(configs.load("torsion"), {"controller.input_limits": [-1, 1]})
    guard = Guard(config, armed=True)
    for u in (1 - 1e-12, -1 + 1e-9, 0.99):
        guard.offer(guard.step, 0, [u])
        guard.tick()
    assert guard.counts["saturated"] == 2
