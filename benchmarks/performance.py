"""Measures speed, side by side in one run, and writes docs/performance.md."""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
from ddeso_msgs.msg import Measurement
from rclpy.serialization import serialize_message

import document
import exported_c
import rigs
import round_trip
import step_time
import without_ros
from ddeso_bags.bag_writer import BagWriter
from ddeso_runtime.graph import ros
from document import table
from figures import SPREAD, micro, ratio, shown, spread
from peers import PEERS

ROUNDS = 3
LONG_RUN = 200_000  # steps
SIZES = [
    *((horizon, 1, 8000) for horizon in (20, 60, 200)),
    *((20, channels, 8000) for channels in (3, 10)),
    (20, 1, 80_000),
]


def one_step(_: Path) -> Iterator[str]:
    seconds, binds = step_time.against_solver()
    cells = {name: spread(each, binds) for name, each in seconds.items()}
    yield f"""
## One step in Python

This is `Loop.step` on the torsion problem: past 15, horizon 20, learned compensation, the answer
to loads, a ±5° square wave and limits of ±0.6 V, which bind on {binds.mean():.0%} of the
{len(binds):,} steps. Bare OSQP gets the same programmes ready-made, and only its warm-started `update`
and `solve` are timed. The contenders take turns of {step_time.BLOCK} steps. Each starts afresh
{step_time.PASSES} times, and a step's time is the least of those, which leaves out interruptions by
the system.
"""
    rows = [(name, *row) for name, row in cells.items()]
    ratios = map(ratio, cells["ddeso"], cells["bare OSQP, default tolerances"])
    rows.append(("ratio of ddeso to OSQP at its defaults", *ratios))
    yield table(["", *SPREAD], rows)


def against_peers(_: Path) -> Iterator[str]:
    records, absent = rigs.torsion_records(), []
    steps = {"ddeso": step_time.ours(rigs.torsion_model(), **step_time.TUNING)}
    for name, peer in PEERS.items():
        try:
            steps[f"{name} {version(name)}"] = peer.make(records, step_time.LIMITS)
        except ImportError:
            absent.append((name, "not installed", "", "", ""))
    timed, rows = step_time.on_torsion(steps, 1000), []
    own = micro(timed["ddeso"].seconds)[0]
    for name, (seconds, errors) in timed.items():
        median, tail = micro(seconds)
        error = f"{np.degrees(errors[250:].mean()):.3f}"
        rows.append((name, median, tail, ratio(median, own), error))
    yield """
## Other controllers in Python

Each closes the loop for 1,000 steps with the same rig, dead zone, limits and reference. They take
turns of 100 steps, and the times are CPU times. The error is the mean absolute one, after the first
250 steps.
"""
    header = ["", "median, µs", "99th percentile, µs", "times ddeso's median", "error, °"]
    yield table(header, rows + absent)
    yield "\n".join(f"- **{name}.** {peer.tuning}" for name, peer in PEERS.items())


def over_ros(_: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch, ros():
        model_path = os.fspath(Path(scratch, "model.yaml"))
        rigs.torsion_model().save(model_path)
        yield from _round_trips(model_path)


def _round_trips(model_path: str) -> Iterator[str]:
    rows, met = [], {}
    for label, period, steps, apart in (
        ("one process, 100 Hz", 0.01, 400, False),
        ("three processes, 100 Hz", 0.01, 400, True),
        ("one process, 1 kHz", 0.001, 7000, False),
    ):
        trips: dict[str, list[round_trip.Trips]] = {"ddeso": [], "empty": []}
        for who in [*trips] * ROUNDS:
            trips[who].append(round_trip.measure(who, model_path, period, steps, apart=apart))
        own, empty = (micro(np.concatenate([t.seconds for t in each])) for each in trips.values())
        rows.append((label, " / ".join(own), " / ".join(empty), ratio(own[0], empty[0])))
        met = {w: sum(t.met for t in e) / sum(t.deadlines for t in e) for w, e in trips.items()}
    yield f"""
## Over ROS 2

This is the time from publishing a measurement to receiving its command, on loopback and at normal
priority. The empty nodes pass messages of the same types and sizes through the same executor, and
compute nothing. The two take {ROUNDS} turns each. Times are given as median / 99th percentile.
"""
    yield table(["", "ddeso, µs", "empty nodes, µs", "ratio of medians"], rows)

    yield f"""
At 1 kHz, ddeso meets {met["ddeso"]:.2%} of its deadlines, and the empty nodes meet {met["empty"]:.2%}.
At that rate its nodes call each other, as with `in_process:=true`. A deadline is one period of the wall clock,
in which the simulator must also advance the rig.
"""


def by_size(_: Path) -> Iterator[str]:
    rows = []
    for horizon, channels, samples in SIZES:
        seconds, steps = step_time.by_size(horizon, channels, samples)
        rows.append((horizon, channels, f"{samples:,}", f"{seconds:.1f}", *micro(steps)))
    yield """
## By size

These are CPU times in Python, for random plants with a dead zone and limits on every input, at past 15.
"""
    steps_header = ["step median, µs", "step 99th percentile, µs"]
    yield table(["horizon", "inputs = outputs", "samples", "identify, s", *steps_header], rows)
    yield (
        f"From step {LONG_RUN // 10:,} to step {LONG_RUN:,} of the observer and the controller, the "
        f"heap changes by {step_time.memory_growth(LONG_RUN):+,} bytes."
    )


def _command(*words: object) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes. A small parent, as a child inherits its peak."""
    report = (
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(time.time() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    script = (
        "import resource, subprocess, sys, time; start = time.time(); "
        f"subprocess.run(sys.argv[1:], check=True, capture_output=True); {report}"
    )
    ddeso = Path(sys.executable).with_name("ddeso")
    output = subprocess.check_output([sys.executable, "-c", script, ddeso, *map(str, words)])
    seconds, cpu, kilobytes = map(float, output.split())
    return seconds, cpu, kilobytes / 1024


def _write_bag(path: Path, u: np.ndarray, y: np.ndarray) -> None:
    writer = BagWriter(path, {"measurement": "Measurement"})
    message = Measurement(
        sample_time=0.01, earlier=[0.0] * 16, names=["u", "y"], units=["V", "rad"]
    )
    for k, (before, now) in enumerate(zip([[0.0], *u.tolist()], y.tolist(), strict=False)):
        message.step, message.elapsed, message.u_applied, message.y = k, k, before, now
        writer.write("measurement", k * 10**7, serialize_message(message))
    writer.close()


def commands(_: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cases = {"`ddeso --help`": ["--help"], "`ddeso demo`": ["demo", "--out", folder / "demo"]}
        model = folder / "demo/model.yaml"
        cases["`ddeso export`"] = ["export", model, "--config", "torsion", "--out", folder / "c"]
        u, y = rigs.record(rigs.torsion(), rigs.multilevel(0, 1_000_000, hold=4))
        out = ["--out", folder / "long.yaml"]
        for samples in (100_000, 1_000_000):
            path, rows = (
                folder / f"{samples}.csv",
                np.column_stack([0.01 * np.arange(len(u)), u, y]),
            )
            np.savetxt(path, rows[:samples], "%.10g", ",", header="time,u,y", comments="")
            cases[f"`ddeso identify`, a CSV of {samples:,} samples"] = ["identify", path, *out]
        _write_bag(bag := folder / "bag", u, y)
        cases[f"`ddeso identify`, a bag of {len(u):,} measurements"] = ["identify", bag, *out]
        measured = [(name, *map(shown, _command(*words))) for name, words in cases.items()]
    yield "## Commands"
    yield table(["", "seconds", "CPU seconds", "peak MB"], measured)


SECTIONS = {
    "step": one_step,
    "c": exported_c.times,
    "agreement": exported_c.agreement,
    "m4": exported_c.cortex_m4,
    "ros": over_ros,
    "plain": without_ros.section,
    "peers": against_peers,
    "size": by_size,
    "commands": commands,
}
TOP = """
# Performance

`make bench` writes this page, and prints more. Times vary with the machine and its load, so compare the ratios, each of
which is taken within one run. No hardware was in the loop. Each section names its processor, and all ran {}.
"""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    sources = document.DOCS.parent / "build/peers"
    parser.add_argument("--peers", type=Path, default=sources, help="DAQP's and TinyMPC's sources")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}. Choose from: {', '.join(SECTIONS)}")
    rigs.torsion_model()
    gc.freeze()  # as the nodes do
    document.write("performance.md", [TOP.format(document.software())])
    for name in arguments.sections or SECTIONS:
        document.write_timings(SECTIONS[name](arguments.peers))
