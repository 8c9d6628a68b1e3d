"""The programs and the notebook in examples/ run, end in a picture, and show what they claim."""

import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import pages

pytestmark = pytest.mark.slow

EXAMPLES = pages.ROOT / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a program in an empty folder. Returns a function that finds numbers in its output."""

    def run(name):
        assert f"python examples/{name}.py" in pages.text("examples/README.md")
        monkeypatch.chdir(tmp_path)
        plt.switch_backend("agg")
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        plt.close("all")
        assert plt.imread(f"out/{name}.png")[..., :3].std() > 0.05
        printed = capfd.readouterr().out
        return lambda before: float(re.search(rf"{before} (-?[\d.]+(e[-+]\d+)?)", printed)[1])

    return run


def test_every_example_has_a_test_here():
    for path in [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("*.ipynb")]:
        assert f"def test_{path.stem}(" in Path(__file__).read_text("utf-8")


def test_log_to_controller(run):
    number = run("log_to_controller")
    assert number("dead zone from") == pytest.approx(-0.3, abs=0.01)
    assert number("learned:") < 0.5 * number("off:")


def test_own_board(run):
    assert run("own_board")("Mean error:") < 0.01  # twice the sensor's noise


def test_the_log_is_the_record_of_own_board():
    u, y = runpy.run_path(str(EXAMPLES / "own_board.py"))["record"]()
    log = np.loadtxt(EXAMPLES / "motor_log.csv", delimiter=",", skiprows=1)
    assert log[:, 1:] == pytest.approx(np.hstack([u, y]), abs=1e-3)


def test_friction_and_pid(run):
    number = run("friction_and_pid")
    assert number("ddeso: mean error") < 0.5 * number("PID: mean error")


def test_follow_a_file(run):
    assert run("follow_a_file")("Mean error:") < 2  # mrad; a count is 1.5


def test_live_set_point(run):
    number = run("live_set_point")
    assert number("forecast: mean error") < 0.2 * number("held: mean error")


def test_swing_up(run):
    number = run("swing_up")
    assert (number("Handed over at") > 1, number("after that:") < 0.06) == (True, True)


def test_export_to_c(run):
    assert run("export_to_c")("the commands:") < 1e-6


def test_bode_plot(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "motor_log.csv", tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLES / "bode_plot.ipynb", 4)
    last = notebook.cells[-1]
    check = """
at = np.exp(1j * omega * step)
assert np.abs(plant(at) / truth(at) - 1).max() < 0.05
assert naive_plant.dcgain() < 0.85 * truth.dcgain()"""
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    NotebookClient(
        notebook, startup_timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert "image/png" in last.outputs[-1].data


def test_team(run):
    number = run("team")
    assert number("with plans:") < 0.8 * number("without:")
