"""Commissions the stand-ins for two boards, through the command."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import document
import domains
from ddeso_core import Model
from ddeso_report.page import quantity
from spawning import DDESO, standin
from uno.rig import Uno


def through_command(config: str, folder: Path, env: dict[str, str]) -> list[str]:
    """Cells for what the command found on a board, which it drives in real time."""
    words = [*DDESO, "commission", config, "--out", str(folder / "out"), "--arm"]
    with domains.claimed() as domain:
        env = os.environ | env | {"ROS_DOMAIN_ID": domain}
        run = subprocess.run(words, env=env, capture_output=True, text=True, check=False)
    if run.returncode:
        return [run.stderr.splitlines()[-1], "", ""]
    edges = Model.load(folder / "out/model.yaml").dead_zone[0]
    patterns = r"the tuned loop +(\S+ °)", r"same weights +(\S+ °|n/a)"
    figures = [re.findall(pattern, run.stdout)[0] for pattern in patterns]
    return [f"{quantity(edges[0])} to {quantity(edges[1], 'V')}", *figures]


def boards() -> Iterator[str]:
    yield """
### On the stand-ins for hardware

`ddeso commission --arm` runs on the shipped configurations, for steps of ±0.5 rad. The Qube is a stand-in
for the vendor's library, and the Arduino runs its real firmware in an emulator. Both have simulated
motors, and miss no deadline. Errors are those of the report.
"""
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        env = standin(Path(first) / "trace.jsonl", clock="commands")
        rows = [["Qube-Servo 3", "±0.65 V", *through_command("qube3", Path(first), env)]]
        with Uno(second) as uno:
            config = str(uno.config_file())
            rows.append(["Arduino Uno", "±0.6 V", *through_command(config, Path(second), uno.env)])
    header = ["board", "true dead zone", "found", "tuned loop's error", "plain SPC's"]
    yield document.table(header, rows)


if __name__ == "__main__":
    document.write("results.md", boards())
