"""Decimation, several files, and the arguments."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from ddeso_core.errors import DataError
from ddeso_ident.readers import read_records

NOISE = np.random.default_rng(0).normal(size=40)


def save(path, u=NOISE, y=NOISE, step=0.01, header="t,u,y"):
    table = np.c_[np.arange(len(u)) * step, u, y]
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("offset", [0, 2])
def test_decimating_a_held_input_gives_the_slower_plant_exactly(tmp_path, offset):
    fast = np.repeat(NOISE, 5)[offset:]
    log = save(tmp_path / "a.csv", fast, lfilter([0, 0.1], [1, -0.9], fast))
    found = read_records([log], decimate=5)
    [(u, y)] = found.records
    np.testing.assert_allclose(y[1:], 0.9**5 * y[:-1] + (1 - 0.9**5) * u[:-1], atol=1e-12)
    assert (found.sample_time, len(u) >= 39) == (0.05, True)


def test_decimating_a_moving_input_keeps_its_impulse(tmp_path):
    found = read_records([save(tmp_path / "a.csv", y=np.cumsum(NOISE) - NOISE)], decimate=4)
    [(u, y)] = found.records
    np.testing.assert_allclose(np.diff(y, axis=0), 4 * u[:-1], atol=1e-12)
    assert "not held" in found.notes[-1]


def test_each_file_is_a_record(tmp_path):
    found = read_records([save(tmp_path / "a.csv"), save(tmp_path / "b.csv", -NOISE)])
    np.testing.assert_array_equal([u[:, 0] for u, _ in found.records], [NOISE, -NOISE])
    assert found.sources == ("a.csv", "b.csv")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"step": 0.02}, "one sample time"),
        ({"header": "t,u,y (deg)"}, "same units"),
        ({"header": "t,u,speed"}, "differ"),
    ],
)
def test_files_must_agree(tmp_path, other, cause):
    files = [save(tmp_path / "a.csv", header="t,u,y (rad)"), save(tmp_path / "b.csv", **other)]
    with pytest.raises(DataError, match=cause):
        read_records(files)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decimate": 0}, "whole number"),
        ({"decimate": 2.5}, "whole number"),
        ({"decimate": 30}, "leaves too little"),
        ({"sample_time": float("nan")}, "positive number"),
    ],
)
def test_bad_arguments(tmp_path, options, cause):
    with pytest.raises(DataError, match=cause):
        read_records([save(tmp_path / "a.csv")], **options)


@pytest.mark.parametrize("name", ["absent.csv", "absent.mcap"])
def test_missing_file(tmp_path, name):
    with pytest.raises(DataError, match=f"{name}: cannot be read"):
        read_records([tmp_path / name])


def test_import_loads_no_parser():
    code = "import sys, ddeso_ident.readers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.io", "h5py", "rosbags"} & set(loaded)
