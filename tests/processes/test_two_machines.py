"""The driver on one host and the rest on another: two network namespaces joined by a cable."""

import secrets
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import rigs
from namespaces import shell
from spawning import board_trace, standin, wait
from stepped import SINE

pytestmark = pytest.mark.slow

ADDRESSES = {"rig": "192.0.2.1", "desk": "192.0.2.2"}


@pytest.fixture
def hosts():
    """For each host, the words that run a command on it."""
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs iproute2 and nftables")
    names, made = {host: f"ddeso-{secrets.token_hex(4)}" for host in ADDRESSES}, []
    try:
        try:
            for name in names.values():
                shell(f"ip netns add {name}")
                made.append(name)
            shell("ip link add cable netns {} type veth peer name cable netns {}".format(*made))
            for host, name in names.items():
                shell(f"ip -n {name} address add {ADDRESSES[host]}/24 dev cable")
                shell(f"ip -n {name} link set lo up")
                shell(f"ip -n {name} link set cable up")
                shell(f"ip netns exec {name} nft add table ip link")
                shell(
                    f"ip netns exec {name} nft add chain ip link in "
                    "{ type filter hook input priority 0 ; }"
                )
        except subprocess.CalledProcessError as error:
            pytest.skip(f"needs the right to make network namespaces: {error.stderr!r}")
        show = [f"ip -n {name} link show cable".split() for name in made]
        wait(lambda: all(b"state UP" in subprocess.check_output(words) for words in show))
        yield {host: f"ip netns exec {name}" for host, name in names.items()}
    finally:
        for name in made:
            shell(f"ip netns delete {name}")


def lose(hosts, percent):
    for on_host in hosts.values():
        shell(f"{on_host} nft flush chain ip link in")
        if percent:
            rule = f"iifname cable numgen random mod 1000 <= {10 * percent - 1} drop"
            shell(f"{on_host} nft add rule ip link in {rule}")


def test_the_loop_crosses_a_lossy_link_and_a_cut_one_gives_0_v(
    hosts, processes, model_path, tmp_path
):
    settings = {"config": "quanser", "model": model_path, "duration": 600} | SINE
    settings |= {"quanser.watchdog_timeout": 20, "guard.give_up_after": 60}

    def start(name, host, peer, own=None, env=None):
        """Ahead of other work, as the board's clock does not wait for a busy machine."""
        env = (env or {}) | {"DDESO_PEERS": ADDRESSES[peer]}
        prefix = f"nice -n -15 {hosts[host]}".split()
        node = processes.node(name, settings | (own or {}), env=env, prefix=prefix)
        with suppress(OSError):  # where Linux shares the cores among groups, nice is not enough
            Path(f"/proc/{node.pid}/autogroup").write_text("-15")
        return node

    driver = start("driver", "rig", "desk", {"arm": True}, standin(tmp_path / "trace"))
    for name in ("observer", "controller", "reference"):
        start(name, "desk", "rig")

    def lines(event):
        return board_trace(tmp_path / "trace", event)

    def follows_the_sine():
        """Over the next 2.5 s. Its phase is left free, since the board cannot know it."""
        first = len(lines("sample"))
        wait(lambda: len(lines("sample")) > first + 250)
        y = np.array([line["angles"][2] for line in lines("sample")[first:]])
        phase = 2 * np.pi * np.arange(len(y)) / 500
        basis = np.column_stack([np.sin(phase), np.cos(phase)])
        fit = np.linalg.lstsq(basis, y, rcond=None)[0]
        close = np.abs(y - basis @ fit).mean() < 2 * rigs.COUNT
        return close and np.hypot(*fit) == pytest.approx(5 * rigs.DEGREE, rel=0.05)

    lose(hosts, 5)
    wait(follows_the_sine)
    lose(hosts, 100)
    cut = len(lines("write"))
    wait(lambda: len(lines("write")) > cut + 50)
    assert not any(line["volts"] for line in lines("write")[cut + 10 :])
    lose(hosts, 0)
    wait(follows_the_sine)
    assert driver.end(signal.SIGTERM) == 0
    assert lines("close")[-1]["volts"] == 0


def test_without_peers_nothing_listens_or_sends_on_the_cable(hosts, processes, model_path):
    shell(f"{hosts['desk']} nft add rule ip link in iifname cable counter")
    run = processes.ddeso(
        *("run", "torsion", "--model", model_path, "--set=simulator.lock_step=false"),
        prefix=hosts["rig"].split(),
    )
    wait(lambda: "Running" in run.output)

    def ask(host, line):
        return subprocess.check_output(f"{hosts[host]} {line}".split(), text=True)

    bound = [row.split()[3].rpartition(":")[0] for row in ask("rig", "ss -Huan").splitlines()]
    assert set(bound) == {"127.0.0.1"}
    assert run.end(signal.SIGINT) == 0
    assert "packets 0 " in ask("desk", "nft list table ip link")


def test_a_profile_that_dds_cannot_read_starts_nothing(hosts, model_path):
    script = (
        "from ddeso_runtime import network; from ddeso_tools.cli import main; "
        "network._PROFILE = network._PROFILE.replace('times>', 'renamed>'); "
        "raise SystemExit(main())"
    )
    words = [sys.executable, "-c", script, "run", "torsion", "--model", model_path]
    run = subprocess.run([*hosts["rig"].split(), *words], capture_output=True, text=True)
    assert run.returncode == 2
    assert "listens on every interface" in run.stderr


def test_a_node_started_with_the_cable_out_says_so(hosts, processes, model_path):
    shell(f"{hosts['desk']} ip link set cable down")
    wait(lambda: b"DOWN" in subprocess.check_output(f"{hosts['rig']} ip link show cable".split()))
    node = processes.node(
        "observer",
        {"model": model_path},
        env={"DDESO_PEERS": ADDRESSES["desk"]},
        prefix=hosts["rig"].split(),
    )
    assert node.end() == 2
    assert "has no link" in node.output
