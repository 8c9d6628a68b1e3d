"""`ddeso report` on real bags: its files, its advice, and its page in a browser."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import browsing
from ddeso_report import exports, page

pytestmark = pytest.mark.slow

SHAKEN = """
import math
from ddeso_core import FittedRig, Model

class Shaken:
    def __init__(self):
        self.rig, self.u, self.time = FittedRig(Model.load({!r})), 0.0, 0.0
    def read(self):
        return self.rig.y
    def write(self, u):
        self.u = u[0]
    def close(self):
        pass
    def advance(self, seconds):
        self.time += seconds
        chain = self.rig._chains[0]
        load = 0.1 * math.sin(2 * math.pi * 1.3 * self.time)
        self.rig.advance([chain.inverse(chain.effective(self.u) + load)])
"""


@pytest.fixture
def run(ddeso, model_path):
    def record(name, *changes, duration=3):
        words = ["--no-ros", "--record", name, *(f"--set={change}" for change in changes)]
        return ddeso("run", "torsion", "--model", model_path, "--duration", duration, *words).out

    return record


def error(text):
    return float(re.search(r"misses its reference by (\S+) °", text)[1])


def test_the_load_and_its_tone_are_in_the_page_and_every_export(run, ddeso, model_path):
    Path("shaken.py").write_text(SHAKEN.format(model_path))
    ran = run("run", "plant=python", "python.board=shaken.py:Shaken", duration=20)
    out = ddeso("report", "run", "--csv=r.csv", "--mat=r.mat", "--figures=figures").out
    assert error(ran) == error(out)
    hertz, size = re.search(r"found at (\S+) Hz, with an amplitude of (\S+) V", out).groups()
    assert (float(hertz), float(size)) == pytest.approx((1.3, 0.1), rel=0.1)
    with Path("r.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[12:14] == ["compensation", "load voltage (V)"]
    load, saved = [float(row["load voltage (V)"]) for row in rows], loadmat("r.mat")
    assert np.std(load[-500:]) == pytest.approx(0.1 / np.sqrt(2), rel=0.2)
    assert saved["estimated_load"][:, 0].tolist() == load
    assert "<h2>Error in each cycle</h2>" in Path("run.html").read_text()
    assert {path.stem for path in Path("figures").iterdir()} <= set(exports.FIGURES.split())
    assert {"rig", "controller", "time", "scored"} <= set(saved)
    for name in ("output", "estimated-load", "loop-gain", "sensitivity"):
        assert Path(f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_gain_of_a_cause_is_what_removing_it_gains(run, ddeso):
    plain = error(run("off", "controller.compensation=off", duration=10))
    learned = error(run("learned", duration=10))
    gain = re.search(r"the actuator's defects (\d+)%", ddeso("report", "off").out)[1]
    assert int(gain) == pytest.approx(100 * (1 - learned / plain), abs=10)

    words = "report", "off", "learned", "--mat=both.mat"
    out = ddeso(*words).out
    assert out.startswith("Finding learned tracks best, and off has")
    assert "controller.compensation off learned" in out
    assert "The models are the same" in out
    assert loadmat("both.mat")["runs"].size == 2
    assert "not a comparison" in ddeso(*words, "--out=off.html", status=2).err


def test_a_sluggish_loop_is_told_of_its_tuning(run, ddeso):
    run("run", "reference.kind=step", "controller.move_weight=1e9", "controller.terminal=none")
    assert "poorly, and is limited most by the gentle tuning" in ddeso("report", "run").out


def test_no_file_gets_another_format_or_replaces_another_kind(run, ddeso, tmp_path):
    run("run", duration=0.3)
    Path("mine.html").write_text("<!DOCTYPE html>\n<html><title>Run notes</title></html>")
    Path("mine.mat").write_text("MATLAB 5.0 MAT-file Platform: posix")
    Path("output.png").write_text("mine")
    before = set(tmp_path.iterdir())
    for flag in ("out=x.pdf", "out=x.CSV", "csv=x.mat", "csv=x.xlsx", "mat=x.csv"):
        assert "which its name does not say" in ddeso("report", "run", f"--{flag}", status=2).err
    for flag in ("out=mine.html", "mat=mine.mat", "figures=."):
        assert "exists and is not" in ddeso("report", "run", f"--{flag}", status=2).err
    assert set(tmp_path.iterdir()) == before


def test_nothing_is_replaced_without_a_word_and_no_earlier_figure_is_left(run, ddeso):
    run("a/run", duration=0.3)
    run("0.3 rad", duration=0.3)
    Path("figures").mkdir()
    for name in ("loop-gain.pdf", "my-copy.pdf"):
        Path("figures", name).write_text(f"%PDF /Creator ({page.MAKER})")
    Path("figures/sensitivity.png").write_text("mine")
    out = ddeso("report", "a", "0.3 rad", "--figures=figures").out
    assert "In 0.3 rad, angle misses" in out
    assert "Removed, as an earlier report's: figures/loop-gain.pdf" in out
    left = {path.stem for path in Path("figures").iterdir()}
    assert left == {"output", "error", "command", "estimated-load", "my-copy", "sensitivity"}

    first = Path("a/run.comparison.html").read_bytes()
    assert "is kept as" in ddeso("report", "a", "a").out
    assert "in place of the one that was there" in ddeso("report", "a", "a").out
    assert [path.read_bytes() for path in Path("a").glob("*.previous-*")] == [first]


@pytest.mark.skipif(bool(browsing.MISSING), reason=browsing.MISSING)
def test_the_page_can_be_read_on_a_telephone(run, ddeso, tmp_path):
    run("run")
    ddeso("report", "run")
    with browsing.chromium() as browser:
        screen = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get((tmp_path / "run.html").as_uri())
        width, heights, text = browser.execute_script(
            "return [document.documentElement.scrollWidth, [...document.querySelectorAll('text')]"
            ".map(t => t.getBoundingClientRect().height).filter(Boolean), document.body.innerText]"
        )
    assert width <= 390
    assert min(heights) >= 10
    assert not re.search("`|null|parked|filling", text)
