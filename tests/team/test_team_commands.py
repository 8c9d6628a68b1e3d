"""The commands and the nodes, with a team."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import chained
from ddeso_bags.recording import read_recording
from ddeso_tools.launch_plans import PLANS
from namespaces import hub
from plant_sim.gallery import HeatedPlate
from spawning import wait

pytestmark = pytest.mark.slow
SUPPORT = Path(chained.__file__).parent


def test_a_team_is_commissioned_reported_and_replayed_but_not_exported(ddeso):
    Path("team.yaml").write_text(yaml.safe_dump(HeatedPlate(2, 3).configuration()))
    assert "The team of 2" in ddeso("commission", "team.yaml", "--out", "t").out
    assert "--speed" in ddeso("replay", "t/run", "--speed=1", status=2).err
    assert "Coupling" in Path("t/report.html").read_text()
    assert "repeats every command" in ddeso("replay", "t/run").out
    assert "t2 misses its reference" in ddeso("report", "t").out
    words = "t/model.yaml", "--config", "t/tuned.yaml", "--out", "c"
    assert "team" in ddeso("export", *words, status=2).err


@pytest.mark.parametrize("preview", [True, False])
def test_lock_step_gives_the_same_numbers_with_and_without_ros(ddeso, tmp_path, preview):
    config, model = chained.written(tmp_path)
    words = "run", config, "--model", model, "--duration", 3, f"--set=reference.preview={preview}"
    ddeso(*words, "--record", "ros")
    ddeso(*words, "--record", "plain", "--no-ros")
    ros, plain = (read_recording(bag).longest.measurements for bag in ("ros", "plain"))
    assert np.array_equal(ros["u_applied"], plain["u_applied"])
    assert len(ros) > 300
    for bag in ("ros", "plain"):
        assert "repeats every command" in ddeso("replay", bag).out
    other = Path(config).read_text().replace("peak_sensitivity: 1.", "peak_sensitivity: 1.1")
    Path("other.yaml").write_text(other)
    assert "differs" in ddeso("replay", "ros", "--config", "other.yaml", status=1).err


def test_one_command_drives_agents_with_boards_of_their_own(ddeso, tmp_path):
    config, model, _ = chained.apart(tmp_path, lock_step=True)
    ddeso("run", config, "--model", model, "--duration", 10, "--record", "bag", "--no-ros")
    y = read_recording("bag").longest.measurements["y"][100:]
    assert np.ptp(y, axis=0) == pytest.approx([0.6, 0.4, 0.2], rel=0.05)


def test_three_hosts_follow_with_delay_loss_and_other_clocks_and_stop_together(processes, tmp_path):
    config, model, state = chained.apart(tmp_path, lock_step=False)
    values = dict.fromkeys(["nodes", "record", "force", "in_process", "namespace"], "")
    values |= {"config": config, "model": model, "set": "guard.give_up_after=5"}
    addresses, nodes = [f"192.0.2.{n}" for n in (1, 2, 3)], {}
    with hub(addresses) as (middle, ports, hosts):
        processes.start([sys.executable, SUPPORT / "bad_hub.py", 0.06, 0.1, *ports], prefix=middle)
        for name, host, shift in zip(chained.NAMES, hosts, (0, 3600.013, -7.5), strict=True):
            env = {"DDESO_PEERS": ",".join(addresses), "CLOCK_SHIFT": str(shift)}
            env["PYTHONPATH"] = str(SUPPORT / "shifted_clock")
            (folder := tmp_path / name).mkdir()
            for node in PLANS["sim"](values | {"agents": name, "folder": str(folder)}):
                nodes[name, node["name"]] = processes.node(
                    node["name"],
                    node["parameters"],
                    namespace=node["namespace"],
                    env=env,
                    prefix=host,
                )
        seen = []

        def follows():
            """Over the last period, the masses have swung together and by the right amounts."""
            seen.append(state[0].copy())
            y, shape = np.array(seen[-600:]), np.array([0.3, -0.2, 0.1])
            apart = y - np.outer(y[:, 0] / 0.3, shape)
            return np.allclose(np.ptp(y, axis=0), 2 * abs(shape), 0.05) and abs(apart).mean() < 0.03

        wait(follows)
        nodes["agent1", "agent"].send_signal(signal.SIGKILL)
        wait(lambda: state[1, 0] == 0)
        for name in ("agent2", "agent3"):
            assert nodes[name, "agent"].end() == 1
            assert "so this agent stops too" in nodes[name, "agent"].output
        wait(lambda: not state[1].any())
