"""What Windows lacks: signals between processes, a parent's id, and UTF-8 in pipes."""

import subprocess
import sys
from pathlib import Path

import pytest

import motor
from ddeso_runtime.lifeline import VARIABLE, Lifeline
from spawning import PATIENCE, wait

pytestmark = pytest.mark.slow

LAUNCHER = (
    "import time; from ddeso_runtime.lifeline import Lifeline\n"
    "line = Lifeline(); print(*line.environment.values(), flush=True); time.sleep(600)"
)


@pytest.mark.parametrize("launcher", ["shuts down", "is killed"])
def test_a_driver_ends_in_order_with_no_signal(processes, tmp_path, launcher):
    if launcher == "is killed":
        parent = processes.start([sys.executable, "-c", LAUNCHER])
        env = {VARIABLE: wait(lambda: parent.output.strip())}
    else:
        lifeline = Lifeline()
        env = lifeline.environment
    trace = str(tmp_path / "trace")
    board = {"python.board": f"{motor.__file__}:ArmBoard", "python.arguments.trace": trace}
    settings = {"config": "torsion", "plant": "python", "python.timeout": 30, **board}
    driver = processes.node("driver", settings, env=env)
    wait(lambda: len(motor.read_trace(tmp_path / "trace")) > 5)
    if launcher == "is killed":
        parent.kill()
        driver.wait(PATIENCE)
    else:
        lifeline.cut(PATIENCE)
    assert motor.read_trace(tmp_path / "trace")[-1]["event"] == "close"
    assert driver.end() == 0


def test_no_text_crashes_a_cp1252_pipe(processes, tmp_path):
    u, y = zip(*((k * k % 7 - 3, k * k * k % 11) for k in range(9)), strict=True)
    rows = "".join(f"{k},{u[k]},{y[k]}\n" for k in range(9))
    (tmp_path / "журнал.csv").write_text("t,Δu,θ̂\n" + rows, "utf-8")
    bag = Path(__file__).parents[1] / "released/samples/run"
    for words, status in [
        (["identify", "журнал.csv", "--out=m.yaml"], 2),
        (["identify", bag, "--out=модель.yaml", "--past=3", "--horizon=3"], 0),
        (["report", bag, "--out=отчёт.html"], 0),
    ]:
        run = processes.ddeso(*words, env={"PYTHONIOENCODING": "cp1252"})
        assert run.wait(PATIENCE) == status, run.log.read_text("cp1252")
        assert "Traceback" not in run.log.read_text("cp1252")


def test_symbols_are_spelt_out():
    program = (
        "from ddeso_runtime import process\n"
        "process.spell_what_cannot_be_printed(); print('Φ ≤ 2° ε ж')"
    )
    env = {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True)
    assert done.stdout.decode("cp1252").strip() == "Phi <= 2° epsilon \\u0436"
