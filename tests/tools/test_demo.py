import json

import pytest

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline

pytestmark = pytest.mark.slow

SHORT = "[{kind: multilevel, levels: [-1.5, 1.5], hold: 4, samples: 2000}]"


def test_the_torsion_demo_compares_the_modes_and_engages_at_20_s(ddeso, tmp_path):
    changes = ["--set=duration=22", f"--set=excitation.segments={SHORT}"]
    assert "off, retuned" in ddeso("demo", "--out", "out", *changes).out
    figures = json.loads((tmp_path / "out/metrics.json").read_text())
    assert figures["dead_zone"][0] == pytest.approx([-0.18, 0.18], abs=0.015)
    assert list(figures["comparison"]) == ["off", "paper", "learned", "no dead zone"]
    assert figures["comparison"]["learned"]["share_removed"] > 0.75
    for mode in ("off", "paper"):
        shipped = figures["comparison"][mode]
        assert shipped["retuned"]["mean_absolute_error"] < shipped["mean_absolute_error"]
    line = timeline(read_recording(tmp_path / "out/run").longest)
    assert line.time[line.compensation == "off"].max() == pytest.approx(20)
    assert line.compensation[-1] == "learned"
    assert (tmp_path / "out/report.html").read_text().count("<figure") == 6
    assert "--force" in ddeso("demo", "--out", "out", status=2).err


def test_the_amplifier_demo_repeats_exactly(ddeso, tmp_path):
    for out in ("a", "b"):
        ddeso("demo", "amplifier", "--out", out)
    for name in ("metrics.json", "model.yaml", "report.html"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    quiet, loud = json.loads((tmp_path / "a/metrics.json").read_text())["comparison"].values()
    assert list(quiet) == list(loud) == ["iSPC baseline", "offset-free SPC", "with observer"]
    assert quiet["with observer"]["offset_during"] < 0.04
