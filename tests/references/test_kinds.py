"""The configured kinds of reference, their limits, and files of waypoints."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import config as configs
from ddeso_config.references import KINDS, describe
from ddeso_config.trajectory import trajectory
from ddeso_core import ConfigError
from odd_rigs import BRIEFLY
from plant_sim.gallery import CleanServo

PATH = "time,angle\n0,0\n1,0\n1.5,0.3\n3,0.3\n4,-0.2\n5,0\n"


def configured(outputs=("angle",), **reference):
    signals = {"outputs": list(outputs), "output_units": ["rad"] * len(outputs)}
    values = {"sample_time": 0.01, "signals": signals, "guard": {"output_limits": [-2, 2]}}
    return configs.from_text(yaml.safe_dump(values | {"reference": reference}), "a test")


@pytest.fixture
def from_file(tmp_path):
    def make(text, outputs=("angle",), **more):
        (tmp_path / "path.csv").write_text(text, "utf-8")
        return describe(configured(outputs, kind="file", file=str(tmp_path / "path.csv"), **more))

    return make


@pytest.mark.parametrize("limits", [{}, {"speed_limit": 0.7, "acceleration_limit": 2}])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_keeps_its_range_and_its_limits_in_any_blocks(tmp_path, kind, limits):
    (tmp_path / "path.csv").write_text(PATH)
    own = {"levels": [0.5, -0.5, 0.1], "file": str(tmp_path / "path.csv"), "repeat": True}
    config = configured(kind=kind, amplitude=0.5, period=2, start=0.3, **own, **limits)
    reference = describe(pickle.loads(pickle.dumps(config)))
    rows, (low, high) = trajectory(config, 0, 9000), reference.range
    for first in (0, 8000, 500):
        assert_array_equal(reference.rows(first, 1000), rows[first : first + 1000])
    assert (np.minimum(low, 0) - 1e-12 <= rows).all() and (rows <= high + 1e-12).all()
    assert rows.max() > 0.2
    if limits:
        speed = np.diff(rows[:, 0], prepend=[0, 0]) / 0.01
        assert np.abs(speed).max() < 0.7 + 1e-9
        assert np.abs(np.diff(speed)).max() / 0.01 < 2 + 1e-6


def test_a_limited_step_takes_the_least_time_and_a_gentle_sine_is_unchanged():
    limits = {"speed_limit": 1, "acceleration_limit": 2}
    rows = trajectory(configured(kind="step", amplitude=1, **limits), 0, 300)[:, 0]
    assert np.argmax(rows == 1) == pytest.approx(150, abs=2)
    assert (rows[152:] == 1).all()
    free, limited = (configured(kind="sine", amplitude=0.5, **own) for own in ({}, limits))
    assert_allclose(trajectory(limited, 200, 900), trajectory(free, 200, 900), atol=1e-12)


def test_the_shapes():
    def at(steps, **reference):
        return trajectory(configured(**reference), 0, max(steps) + 1)[steps, 0]

    triangle = at([0, 50, 100, 300, 450], kind="triangle", amplitude=1, period=4)
    assert_allclose(triangle, [0, 0.5, 1, -1, 0.5], atol=1e-12)
    levels = {"kind": "levels", "levels": [1, -1], "period": 1, "offset": 0.5, "start": 1}
    assert at([99, 100, 199, 200, 300], **levels).tolist() == [0.5, 1, 1, -1, -1]
    assert at([300], **levels, repeat=True) == 1
    chirp = at(range(7000), kind="chirp", amplitude=1, period=2, end_period=0.5, sweep_time=60)
    halves = np.diff(np.flatnonzero(chirp[1:] * chirp[:-1] < 0))
    assert halves[[0, -1]] == pytest.approx([100, 25], rel=0.05)
    assert np.abs(np.diff(chirp)).max() < 0.13
    assert not chirp[6100:].any()


def test_a_tuning_is_judged_on_the_busiest_stretch_from_rest_to_rest():
    speed = np.abs(np.diff(describe(configured(kind="chirp", amplitude=1)).stretch(1200)[:, 0]))
    assert 1000 < len(speed) < 1200
    assert speed.max() > 0.12 > 10 * speed[[0, -1]].max()


def test_a_file_is_met_smoothly_without_overshoot_and_holds_or_repeats(from_file):
    rows = from_file(PATH).rows(0, 1000)[:, 0]
    assert_allclose(rows[[0, 100, 150, 300, 400, 500, 999]], [0, 0, 0.3, 0.3, -0.2, 0, 0])
    assert (rows[150:301] == 0.3).all() and (rows[:101] == 0).all()
    assert np.abs(np.diff(rows[:490], 2)).max() < 1e-3
    assert_allclose(from_file(PATH, repeat=True).rows(500, 500)[:, 0], rows[:500])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("t,y\n0,0\n\n1,1\n\n", [0, 0.5, 1]),
        ("time (ms);angle (deg)\n7000;0,0\n8000;90,0\n", [0, np.pi / 4, np.pi / 2]),
        ("time,angle\n0,0\n0.5,0\n0.5,1\n1,1\n", [0, 1, 1]),
        ("time,other,angle\n0,9,1\n2,9,0\n", [1, 0.75, 0.5]),
        ("0,0\n1,1\n2,2\n", [0, 0.5, 1]),
        ("".join(f"{k / 100}\n" for k in range(101)), [0, 0.5, 1]),
    ],
    ids=["two points", "units", "a jump", "by name", "no header", "no time"],
)
def test_files_of_several_forms(from_file, text, wanted):
    assert_allclose(from_file(text).rows(0, 101)[::50, 0], wanted, atol=1e-12)


def test_several_outputs_go_by_name_or_by_choice(from_file, tmp_path):
    text = "time,b,a\n0,1,-1\n1,1,-1\n"
    assert from_file(text, "ab").rows(0, 1).tolist() == [[-1, 1]]
    assert from_file(text, "xy", columns=["a", 2]).rows(0, 1).tolist() == [[-1, 1]]
    savemat(tmp_path / "path.mat", {"t": [0.0, 1, 2], "b": [0.0, 1, 2], "a": [0.0, -1, -2]})
    config = configured("ab", kind="file", file=str(tmp_path / "path.mat"))
    assert_allclose(trajectory(config, 50, 1), [[-0.5, 0.5]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,angle\n0,0\n1,2.5\n2,0\n", "takes angle to 2.5, outside the guard's limits"),
        ("time,angle\n0,0\n2,1\n1,0\n", "backwards at waypoint 3"),
        ("time,angle\n0,0\n1,nan\n2,0\n", "waypoint 2 of 'angle'"),
        ("time,a,b\n0,0,0\n1,0,0\n", "reference.columns"),
        ("time,angle (V)\n0,0\n1,1\n", "is in V"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_named(from_file, text, words):
    with pytest.raises(ConfigError, match=rf"path\.csv.*{words}"):
        from_file(text)


@pytest.mark.parametrize("transport", [[], ["--no-ros"]])
@pytest.mark.parametrize("preview", [True, False])
def test_a_file_is_followed_and_its_bag_replays_without_it(ddeso, model_path, transport, preview):
    Path("rig").mkdir()
    own = {"reference.kind": "file", "reference.file": "x", "reference.preview": preview}
    text = configs.to_text(configs.changed(configs.load("torsion"), own | {"duration": 5}))
    Path("rig/rig.yaml").write_text(text.replace(str(Path("x").absolute()), "path.csv"))
    words = ["run", "rig/rig.yaml", "--model", model_path, "--record=run", *transport]
    Path("rig/path.csv").write_text(PATH.replace("-0.2", "-7"))
    assert "outside the guard's limits" in ddeso(*words, status=2).err
    assert not Path("run").exists()
    Path("rig/path.csv").write_text(PATH)
    ddeso(*words)
    wanted = trajectory(configs.load("rig/rig.yaml"), 1, 499)
    Path("rig/path.csv").unlink()
    line = timeline(read_recording("run").longest)
    assert_array_equal(line.reference[:499], wanted)  # the true one, and not its forecast
    assert np.abs(line.error).mean() < (0.004 if preview else 0.008)
    assert "repeats every command" in ddeso("replay", "run", *transport).out
    columns = {"kind": "file", "file": "run", "columns": "/measurement/y[0]"}
    assert describe(configured(**columns)).size == pytest.approx(0.25, abs=0.01)


def test_commissioning_tunes_for_a_live_file(ddeso):
    Path("path.csv").write_text(PATH)
    reference = {"kind": "file", "file": "path.csv", "preview": False}
    Path("rig.yaml").write_text(
        yaml.safe_dump(CleanServo().configuration() | {"reference": reference})
    )
    printed = ddeso("commission", "rig.yaml", "--out=out", BRIEFLY)
    assert "stretch of its file between -1" in printed.out
    assert "repeats every command" in ddeso("replay", "out/run", "--no-ros").out
    assert 'file: "../path.csv"' in Path("out/tuned.yaml").read_text()
