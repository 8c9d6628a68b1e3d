"""An older result goes only when a whole new one takes its place."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from ddeso_bags.recorder_node import RecorderNode
from ddeso_bags.recording import read_recording
from ddeso_tools.commands.tune import TUNED

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).with_name("samples") / "bag_v1"
SEGMENTS = {"excitation.segments": [{"kind": "binary", "levels": [-1, 1], "samples": 50}]}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(("steps", "replaced"), [(0, False), (20, True)])
def test_a_bag_is_replaced_only_by_steps_under_control(loop, tmp_path, steps, replaced):
    bag = shutil.copytree(SAMPLE, tmp_path / "run")
    rig = loop()
    rig.add(RecorderNode, bag=str(bag), force=True)
    rig.run(steps)
    assert contents(bag) == contents(SAMPLE)
    loop.close()
    assert sorted(contents(bag)) == (
        ["metadata.yaml", "run_0.db3"] if replaced else sorted(contents(SAMPLE))
    )
    assert list(tmp_path.iterdir()) == [bag]


def test_an_interrupted_excitation_keeps_the_old_records_and_its_own(loop, tmp_path):
    old = shutil.copytree(SAMPLE, tmp_path / "records/1-binary")
    rig = loop(SEGMENTS)
    rig.add(RecorderNode, bag=str(old.parent), force=True, exciting=True)
    rig.run(20)
    loop.close()
    assert contents(old) == contents(SAMPLE)
    new = read_recording(tmp_path / "records.unfinished/records/1-binary")
    assert len(new.longest.measurements) >= 20


def test_identify_and_tune_keep_the_previous_file_and_say_where(ddeso, tmp_path, model_path):
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 150), 3)
    y = lfilter([0, 0.1], [1, -0.9], u) + random.normal(0, 1e-3, len(u))
    y[200] += 1
    np.savez(tmp_path / "log.npz", u=u, y=y, dt=0.01)
    shutil.copy(model_path, tmp_path / "m.yaml")
    out = ddeso("identify", "log.npz", "--out", "m.yaml", "--past", 3, "--as-recorded").out
    assert "spike" not in out
    assert "kept as m.previous-1.yaml" in out
    assert (tmp_path / "m.previous-1.yaml").read_text() == Path(model_path).read_text()

    (tmp_path / "t.yaml").write_text(f"{TUNED}\n# edited")
    out = ddeso("tune", model_path, "--config", "torsion", "--out", "t.yaml").out
    assert "kept as t.previous-1.yaml" in out
    assert (tmp_path / "t.previous-1.yaml").read_text().endswith("# edited")
