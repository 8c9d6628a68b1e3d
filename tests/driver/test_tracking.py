"""From no model to offset-free tracking, with each shipped configuration on its stand-in."""

import json
import math
import re

import numpy as np
import pytest

import pages
from ddeso_config import config as configs
from ddeso_config.trajectory import trajectory

pytestmark = pytest.mark.slow


def assert_no_offset(bench, name, seconds):
    """By the last run's true angles, over the quarter of each level that precedes the preview."""
    config = configs.load(name)
    angles = np.array([line["angles"] for line in bench.trace("sample")[-config.steps(seconds) :]])
    angles -= bench.true_angles(bench.trace("open")[-1]["sample"])  # where the encoders were zeroed
    outputs = config.quanser.output_encoders
    error = angles[:, outputs] - trajectory(config, 0, len(angles))
    half = config.steps(config.reference.period / 2)
    ends = np.arange(half, len(angles) + 1, half) - config.identification.horizon - 5
    assert len(ends) >= 3
    counts = np.array(config.quanser.counts_per_turn)[outputs] / math.tau
    errors = np.abs([error[end - half // 4 : end] * counts for end in ends])
    print(f"Error in counts: mean {errors.mean():.2f}, largest {errors.max():.2f}")
    assert errors.mean() < 1.2  # the encoder's zero and its reading are each off by up to half
    assert errors.max() < 3


def test_the_page_takes_a_qube_3_to_offset_free_tracking(bench, ddeso):
    printed = pages.run("docs/boards/quanser.md", ddeso)
    for words in ("Signs and gain are right", "Verdict: good", "repeats every command"):
        assert words in printed
    edges = re.search(r"voltage (-[\d.]+) ± \S+ to \+([\d.]+)", printed).groups()
    assert [float(edge) for edge in edges] == pytest.approx([-0.65, 0.65], abs=0.01)
    assert_no_offset(bench, "qube3", 8)


@pytest.mark.parametrize(("name", "seconds"), [("qube2", 6), ("aero2", 120)])
def test_the_other_rigs_track_with_their_shipped_weights(bench, ddeso, name, seconds):
    bench.wire(dead_zone=[-0.3, 0.4])
    segments = [s.model_dump() | {"samples": 600} for s in configs.load(name).excitation.segments]
    shorter = [f"--set=excitation.segments={json.dumps(segments)}"] * (name == "qube2")
    ddeso("excite", name, "--out=records", "--arm", *shorter)
    assert "Verdict: good" in ddeso("identify", "records", "--config", name, "--out=m.yaml").out
    ddeso("run", name, "--model=m.yaml", "--arm", f"--duration={seconds}")
    assert_no_offset(bench, name, seconds)
