"""The wheel without ROS, built from its sdist and installed in an environment of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from plant_sim.gallery import CleanServo

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")


@pytest.mark.skipif(not UV.exists(), reason="THE STANDALONE WHEEL WAS NOT TRIED: it needs uv")
def test_every_command_works_or_says_that_it_needs_ros(tmp_path):
    hidden = ("_ROS", "AMENT", "PYTHONPATH", "LD_LIBRARY_PATH", "VIRTUAL_ENV")
    env = {key: value for key, value in os.environ.items() if not key.startswith(hidden)}

    def run(*words, status=0):
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    run(UV, "build", "--quiet", "--python", sys.executable, "--out-dir=dist", ROOT / "standalone")
    (wheel,) = tmp_path.glob("dist/*-py3-none-any.whl")
    run(UV, "venv", "--quiet", "--python", sys.executable, "venv")
    run(UV, "pip", "install", "--quiet", "--python=venv/bin/python", wheel)
    assert "ros-" not in run(UV, "pip", "list", "--python=venv/bin/python")

    random = np.random.default_rng(0)
    u, y = np.repeat(random.uniform(-1, 1, (300, 2)), 4, axis=0), np.zeros((1200, 2))
    for k in range(1199):
        y[k + 1] = 0.9 * y[k] + [[0.1, 0.02], [0.03, 0.1]] @ u[k]
    table = np.column_stack([np.arange(1200) / 100, u, y + random.normal(0, 1e-3, y.shape)])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="t,a,b,c,d", comments="")
    (tmp_path / "rig.yaml").write_text(
        "sample_time: 0.01\nsignals: {inputs: [a, b], outputs: [c, d]}\nreference: {amplitude: 0.2}"
    )
    ddeso = tmp_path / "venv/bin/ddeso"
    run(ddeso, "identify", "log.csv", "--inputs=a,b", "--outputs=c,d", "--out=model.yaml")
    run(ddeso, "tune", "model.yaml", "--config=rig.yaml", "--out=tuned.yaml")
    run(ddeso, "export", "model.yaml", "--config=tuned.yaml", "--out=c")
    assert "ddeso_step" in (tmp_path / "c/ddeso.h").read_text()
    run(ddeso, "report", ROOT / "tests/released/samples/run", "--out=run.html")
    assert "Every input moves an output" in run(ddeso, "check", "torsion")
    assert "needs ROS 2" in run(ddeso, "watch", status=2)
    run(ddeso, "firmware", "--out=sketch")
    assert (tmp_path / "sketch/ddeso_uno/ddeso_uno.ino").is_file()

    (tmp_path / "servo.yaml").write_text(json.dumps(CleanServo().configuration()))
    assert "The scope is at" in run(ddeso, "commission", "servo.yaml", "--out=tuned", "--watch")
    files = ["tuned/tuned.yaml", "--model=tuned/model.yaml"]
    assert "0 of 200" in run(ddeso, "run", *files, "--duration=2", "--record=run")
    assert "repeats every command" in run(ddeso, "replay", "run")
    assert "with observer" in run(ddeso, "demo", "amplifier")
