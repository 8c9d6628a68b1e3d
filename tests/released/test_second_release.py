"""What was stored with the second release still works."""

from pathlib import Path

import pytest

SAMPLES = Path(__file__).with_name("samples") / "second"


@pytest.mark.parametrize("transport", [[], ["--no-ros"]])
def test_its_bag_replays_although_its_run_began_by_filling(ddeso, transport):
    assert "repeats every command" in ddeso("replay", SAMPLES / "run", *transport).out


def test_its_bag_gives_a_report(ddeso):
    ddeso("report", SAMPLES / "run", "--out=run.html")
    assert "<svg" in Path("run.html").read_text("utf-8")


def test_its_model_runs(ddeso):
    files = SAMPLES / "tuned.yaml", "--model", SAMPLES / "model.yaml"
    assert "under control 0.5 s" in ddeso("run", *files, "--duration=0.5", "--no-ros").out
