"""A student's first day on Windows' own Python, which runs under Wine here."""

import subprocess
from urllib.error import URLError

import numpy as np
import pytest

import wine
from browsing import address
from ddeso_bags.recording import read_recording
from ddeso_core import Model
from scoped import ask
from spawning import Processes, wait

pytestmark = pytest.mark.slow

BOARD = """
import sys
from pathlib import Path

class Moteur:
    y = u = 0.0

    def read(self):
        return [round(self.y, 4)]

    def write(self, u):
        self.u = u[0]

    def advance(self, seconds):
        self.y += 0.1 * (self.u - min(max(self.u, -0.2), 0.3) - self.y)

    def close(self):
        Path(__file__).with_name("fermé.txt").write_text(f"{sys.platform} {self.u}")
"""
CONFIG = """
sample_time: 0.02
plant: python
python: {board: "moteur réel.py:Moteur", timeout: 60}
signals: {inputs: [tension], outputs: [température], output_units: [°C]}
guard: {input_limits: [-3, 3], output_limits: [-4, 4]}
reference: {kind: square, amplitude: 0.4, period: 4}
"""


@pytest.mark.skipif(bool(wine.MISSING), reason=wine.MISSING)
def test_it_commissions_runs_with_the_scope_stops_and_replays(tmp_path, ddeso):
    folder = tmp_path / "mes essais à l'été"
    folder.mkdir()
    (folder / "moteur réel.py").write_text(BOARD, "utf-8")
    (folder / "banc d'essai.yaml").write_text(CONFIG, "utf-8")
    with wine.windows(tmp_path / "wheel") as (command, env), Processes(folder) as processes:

        def start(*words):
            return processes.start([*command, *words], env, stdin=subprocess.DEVNULL)

        def finished(*words):
            process = start(*words)
            assert process.wait(600) == 0, process.output
            return process.output

        assert "How well it tracks" in finished("commission", "banc d'essai.yaml", "--out=réglé 1")
        edges = Model.load(folder / "réglé 1/model.yaml").dead_zone[0]
        assert edges == pytest.approx([-0.2, 0.3], abs=0.01)

        (folder / "fermé.txt").unlink()
        files = ["réglé 1/tuned.yaml", "--model=réglé 1/model.yaml", "--record=essai n°1"]
        run = start("run", *files, "--watch", "--set=python.lock_step=false")
        url = address(run)
        wait(lambda: ask(url, "news").get("elapsed", 0) > 150)
        assert ask(url, "news")["rig"]["outputs"] == [["température", "°C"]]
        assert ask(url, "stop", "POST") == {"outcome": "stopped"}
        assert run.end() == 1
        assert (folder / "fermé.txt").read_text() == "win32 0.0"
        with pytest.raises(URLError):
            ask(url, "news")

        assert "repeats every command" in finished("replay", "essai n°1")
        finished("firmware", "--out=micrologiciel")
    assert (folder / "micrologiciel/ddeso_uno/ddeso_uno.ino").is_file()
    recorded = read_recording(folder / "essai n°1").longest
    assert not recorded.first.lock_step
    assert np.abs(recorded.measurements["y"][60:80] - 0.4).max() < 0.01
    assert "repeats every command" in ddeso("replay", folder / "essai n°1").out
