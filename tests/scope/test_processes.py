"""The scope's process beside a rig's."""

import math
import os
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

from browsing import address
from ddeso_runtime import topics
from ddeso_runtime.graph import Graph, ros
from ddeso_runtime.process import Interrupt
from ddeso_scope import companion, node
from scoped import ask
from spawning import wait

pytestmark = pytest.mark.slow

BOARD = """
import time
from pathlib import Path

class Rig:
    def read(self):
        return [0.0]

    def write(self, u):
        if any(u):
            Path("moved").touch()

    def close(self):
        pass
"""
WAITS_FOR_GO = """
    def advance(self, seconds):
        while not Path("go").exists():
            time.sleep(0.01)
"""
ENDLESS_FIT = """
from pathlib import Path
from ddeso_ident.commissioning import experiment
from plant_sim.gallery import CleanServo

def endless(*_):
    Path("fitting").touch()
    while True:
        pass

class Rig(CleanServo):
    experiment.estimated = endless
"""
CONFIG = """
format_version: 1
sample_time: 0.01
plant: python
python: {board: "rig.py:Rig", timeout: 30}
signals: {inputs: [voltage], outputs: [angle], input_units: [V], output_units: [rad]}
guard: {input_limits: [-6, 6], output_limits: [-3, 3]}
reference: {kind: step, amplitude: 0.3}
"""
BETWEEN_RUNS = """
import time
from ddeso_config.config import load
from ddeso_runtime.process import Interrupt
from ddeso_tools.ros_session import RosSession

with Interrupt() as interrupt, RosSession(interrupt, "/").watched(load("torsion")):
    while not interrupt.requested:
        time.sleep(0.01)
print("interrupted")
"""


def scope_of(process):
    (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return int(child)


def has_ended(pid):
    try:
        return "\nState:\tZ" in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True


def test_watch_finds_a_disarmed_rig_and_can_stop_it_but_leaves_it_disarmed(
    processes, model_path, tmp_path
):
    (tmp_path / "rig.py").write_text(BOARD)
    (tmp_path / "rig.yaml").write_text(CONFIG)
    run = processes.ddeso("run", "rig.yaml", "--model", model_path, "--namespace", "rig_1")
    right, wrong = processes.ddeso("watch"), processes.ddeso("watch", "--namespace", "/")
    url = address(wrong)
    wait(lambda: ask(url, "news")["elsewhere"] == ["/rig_1"])
    assert ask(url, "stop", "POST") == {"outcome": "unanswered"}

    url = address(right)
    wait(lambda: ask(url, "news").get("state") == "disarmed")
    assert ask(url, "news")["namespace"] == "/rig_1"
    wait(lambda: any(ask(url, "news")["columns"]["command"][0]))
    assert ask(url, "stop", "POST") == {"outcome": "stopped"}
    assert run.end() == 1
    assert not (tmp_path / "moved").exists()
    wait(lambda: ask(url, "news")["state"] == "stopped")
    right.send_signal(signal.SIGINT)
    wait(lambda: ask(url, "news")["ended"])
    assert right.end() == wrong.end(signal.SIGTERM) == 0


def test_watch_finds_a_lock_step_commissioning_and_tells_its_phase_and_its_end(processes):
    scope = processes.ddeso("watch")
    url = address(scope)
    run = processes.ddeso("commission", "torsion", "--out", "result")
    news = wait(
        lambda: (
            ((found := ask(url, "news?step=99999")).get("commissioning") or {}).get("left")
            and found
        )
    )
    assert news["namespace"].startswith("/ddeso_")
    assert news["commissioning"]["phase"].startswith(("Probing", "Taking record", "Identifying"))
    assert news["commissioning"]["left"] > 0
    run.end(signal.SIGINT)
    wait(lambda: ask(url, "news?step=99999")["commissioning"]["outcome"] == "interrupted")
    assert scope.end(signal.SIGTERM) == 0


def test_watch_chooses_neither_of_two_rigs_and_then_keeps_the_end_of_its_own(monkeypatch):
    monkeypatch.setattr(node, "DISCOVERY", 0)
    with ros(), Graph(Interrupt()) as graph:
        scope = graph.add(node.ScopeNode(None))

        def shown(*rigs, heard=False):
            monkeypatch.setattr(scope, "_rigs", lambda: set(rigs))
            scope.view.heard_at = time.monotonic() if heard else -math.inf
            scope._look_elsewhere()
            scope._move()
            return scope.view.namespace, scope.view.elsewhere

        assert shown("/a", "/b") == ("/", ["/a", "/b"])
        assert shown("/a")[0] == "/a"
        assert shown("/a", "/b", heard=True) == shown("/b") == ("/a", ["/b"])
        assert shown("/c")[0] == "/c"


def test_watch_leaves_a_killed_rig_that_is_still_listed_for_the_next(monkeypatch):
    monkeypatch.setattr(node, "DISCOVERY", 0)
    with ros(), Graph(Interrupt()) as graph:
        scope = graph.add(node.ScopeNode(None))

        def start(namespace):
            made = scope.create_publisher(topics.STATUS.type, f"{namespace}/plant_status", 1)
            wait(lambda: namespace in scope._rigs())
            return made

        def shown(silence):
            scope.view.heard_at = time.monotonic() - silence
            for _ in range(2):
                scope._look_elsewhere()
            scope._move()
            return scope.view.namespace

        start("/killed")
        assert shown(math.inf) == shown(60) == "/killed"
        following = start("/next")
        assert shown(60) == "/next"
        scope.destroy_publisher(following)
        wait(lambda: "/next" not in scope._rigs())
        assert shown(60) == "/next"
        start("/killed")
        assert shown(60) == "/killed"


def test_the_scope_is_told_why_a_board_did_not_open(monkeypatch, ddeso, model_path, tmp_path):
    (tmp_path / "rig.py").write_text(BOARD + "    def __init__(self): raise OSError('no cable')")
    (tmp_path / "rig.yaml").write_text(CONFIG)
    urls, last = [], []

    def follow():
        last.append(wait(lambda: (news := ask(urls[0], "news"))["ended"] and news))

    page = threading.Thread(target=follow)

    def opened(url):
        urls.append(url)
        ask(url, "news")
        page.start()

    monkeypatch.setattr(companion, "announce", opened)
    words = "run", "rig.yaml", "--model", model_path, "--watch", "--no-ros", "--arm"
    error = ddeso(*words, status=1).err
    page.join()
    assert "no cable" in last[0]["failure"]
    assert f"error: {last[0]['failure']}" in error


def test_the_stop_button_ends_a_simulations_fit(processes, tmp_path):
    (tmp_path / "rig.py").write_text(ENDLESS_FIT)
    (tmp_path / "rig.yaml").write_text(CONFIG)
    run = processes.ddeso("commission", "rig.yaml", "--out", "result", "--no-ros", "--watch")
    url = address(run)
    wait((tmp_path / "fitting").exists)
    assert ask(url, "stop", "POST") == {"outcome": "stopped"}
    assert run.end() == 1
    assert "Stopped: stop button" in run.output


def test_without_ros_the_scope_says_why_commissioning_failed(processes, tmp_path):
    (tmp_path / "rig.py").write_text(BOARD + WAITS_FOR_GO)
    (tmp_path / "rig.yaml").write_text(CONFIG)
    run = processes.ddeso("commission", "rig.yaml", "--out", "result", "--no-ros", "--watch")
    url = address(run)
    ask(url, "news")
    (tmp_path / "go").touch()
    news = wait(lambda: (found := ask(url, "news"))["ended"] and found)
    assert run.end() == 1
    assert news["commissioning"]["outcome"] == "failed"
    assert f"error: {news['commissioning']['text']}\n" in run.output


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_loop_waits_for_no_frozen_scope_and_the_scope_ends_with_a_killed_command(
    processes, model_path, probe
):
    words = ["--watch", "--set=duration=null", "--namespace=rig"]
    run = processes.ddeso("run", "torsion", "--model", model_path, *words)
    url, scope = address(run), scope_of(run)
    wait(lambda: ask(url, "news")["rig"])
    assert os.getpriority(os.PRIO_PROCESS, scope) > os.getpriority(os.PRIO_PROCESS, run.pid)
    os.kill(scope, signal.SIGSTOP)
    try:
        rig = probe("/rig")
        rig.wait(lambda: rig.measurements)
        rig.wait_steps(4500)  # the probe's backlog, and then more than the plant keeps for anyone
    finally:
        os.kill(scope, signal.SIGCONT)
    run.kill()
    wait(lambda: has_ended(scope))


def test_a_stop_between_two_runs_interrupts_the_command(processes):
    command = processes.start([sys.executable, "-c", BETWEEN_RUNS])
    assert ask(address(command), "stop", "POST") == {"outcome": "ending"}
    assert command.end() == 0
    assert "interrupted" in command.output
    assert not command.leaves_others()


def test_without_ros_the_scope_shows_the_run_and_a_frozen_one_holds_nothing_up(
    processes, model_path
):
    words = ["--watch", "--no-ros", "--set=duration=null"]
    run = processes.ddeso("run", "torsion", "--model", model_path, *words)
    url, scope = address(run), scope_of(run)
    news = wait(lambda: (found := ask(url, "news")).get("state") == "running" and found)
    assert news["missed"] == 0
    assert "dead zone" in news["actuators"][0]["text"]

    def spent():
        return int(Path(f"/proc/{run.pid}/stat").read_text().rpartition(")")[2].split()[11])

    os.kill(scope, signal.SIGSTOP)
    try:  # a loop that waited for the full pipe would use no more of the processor
        enough = spent() + os.sysconf("SC_CLK_TCK") // 2
        wait(lambda: spent() > enough)
    finally:
        os.kill(scope, signal.SIGCONT)
    assert ask(url, "stop", "POST") == {"outcome": "stopped"}
    assert run.end() == 1
    assert "stop button" in run.output
    assert not run.leaves_others()
