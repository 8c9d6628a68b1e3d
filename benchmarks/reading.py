"""Measures how fast logs and bags are read, for docs/performance.md.

Every figure is CPU time, and is compared only with others of the same run.
"""

import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
from ddeso_msgs.msg import Measurement
from rclpy.serialization import serialize_message
from scipy.io import savemat
from scipy.signal import lfilter

import document
from ddeso_bags.bag_writer import BagWriter
from ddeso_ident.readers import read_records

Writer = Callable[[Path, np.ndarray], None]  # gets rows of time, input and output
LVM = "LabVIEW Measurement\nDelta_X\t0.01\t0.01\n***End_of_Header***\nX_Value\tu\ty\tComment\n"


def record(samples: int) -> np.ndarray:
    """Rows of time, input and output of a lag behind a dead zone."""
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, samples // 4), 4)
    y = lfilter([0, 0.1], [1, -0.9], u - np.clip(u, -0.2, 0.3)) + random.normal(0, 1e-3, len(u))
    return np.column_stack([0.01 * np.arange(len(u)), u, y])


def text(top: str, line: Callable[[int, float, str, str], str]) -> Writer:
    """A writer of text, whose `line` gets a row's number, time, input and output."""

    def write(path: Path, rows: np.ndarray) -> None:
        with path.open("w") as file:
            file.write(top)
            for k, (t, u, y) in enumerate(rows.tolist()):
                file.write(line(k, t, f"{u:.6f}", f"{y:.6f}") + "\n")

    return write


def clock(t: float) -> str:
    """As the Arduino monitor writes a time."""
    return f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}"


def workbook(path: Path, rows: np.ndarray) -> None:
    """Writes an .xlsx file."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["t", "u", "y"], *rows.tolist()]:
        sheet.append(row)
    book.save(path)


def arrays(save: Callable[..., object], path: Path, rows: np.ndarray) -> None:
    """Writes a MAT or NPZ file with `save`."""
    with path.open("wb") as file:
        save(file, dict(zip("tuy", rows.T, strict=True)))


def bag(storage: str, path: Path, rows: np.ndarray) -> None:
    """Writes measurements as the recorder does. Each is one real message with new numbers."""
    example = Measurement(step=2**40 + 1, elapsed=2**40 + 2, y=[1.25], u_applied=[2.25])
    example.sample_time, example.earlier = 0.01, [0.0] * 16
    example.names, example.units = ["u", "y"], ["V", "rad"]
    data = bytearray(serialize_message(example))
    marks = [("<Q", 2**40 + 1), ("<Q", 2**40 + 2), ("<d", 2.25), ("<d", 1.25)]
    places = [(form, data.index(struct.pack(form, value))) for form, value in marks]
    writer, before = BagWriter(path, {"measurement": "Measurement"}, storage), 0.0
    for k, (_, u, y) in enumerate(rows.tolist()):
        for (form, place), value in zip(places, (k, k, before, y), strict=True):
            struct.pack_into(form, data, place, value)
        writer.write("measurement", k * 10**7, bytes(data))
        before = u
        if k % 2000 == 0:
            writer.commit()
    writer.close()


CSV = text("t,u,y\n", lambda k, t, u, y: f"{t:.2f},{u},{y}")
BAGS = {"SQLite bag": partial(bag, "sqlite3"), "MCAP bag": partial(bag, "mcap")}
# Each format's writer, and the names or positions of its input and output.
FORMATS: dict[str, tuple[Writer, str]] = {
    "CSV": (CSV, "u y"),
    "CSV from a loop that sleeps": (
        text("t,u,y\n", lambda k, t, u, y: f"{t + 0.009 * (k * k * 0.618 % 1):.5f},{u},{y}"),
        "u y",
    ),
    "Serial, with labels": (text("", lambda k, t, u, y: f"Drive: {u}V, Speed: {y}rpm"), "1 2"),
    "Serial, with stamps": (text("", lambda k, t, u, y: f"{clock(t)} -> {u},{y}"), "2 3"),
    "LabVIEW": (text(LVM, lambda k, t, u, y: f"\t{u}\t{y}"), "u y"),
    "Rigol": (
        text("X,u,y,Start,Increment,\nSequence,V,V,0,1e-2\n", lambda k, t, u, y: f"{k},{u},{y},"),
        "u y",
    ),
    "Keysight": (text("x-axis,1,2\nsecond,V,V\n", lambda k, t, u, y: f"{t:.2f},{u},{y}"), "2 3"),
    "Tektronix": (
        text("Record Length", lambda k, t, u, y: f",,,{t:.2f},{u},,Record Length,,,{t:.2f},{y}"),
        "2 4",
    ),
    "ECP": (text("Time  u  y\n[", lambda k, t, u, y: f" {t:.2f}  {u}  {y};"), "u y"),
    "`ros2 topic echo`": (
        text("", lambda k, t, u, y: f"{k // 100},{k % 100 * 10**7},base,{u},{y}"),
        "4 5",
    ),
    "Excel": (workbook, "u y"),
    "MAT": (partial(arrays, savemat), "u y"),
    "NPZ": (partial(arrays, lambda file, named: np.savez(file, **named)), "u y"),
    **{name: (write, "u y") for name, write in BAGS.items()},
}


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The least CPU time that `work` takes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def growth(folder: Path, samples: int) -> Iterator[list[str]]:
    """For each format, the time to read `samples` and ten times as many."""
    for number, (name, (write, signals)) in enumerate(FORMATS.items()):
        times, (u, y) = [], signals.split()
        for size in (samples, 10 * samples):
            write(path := folder / f"{number}-{size}", record(size))
            times.append(seconds(partial(read_records, path, inputs=[u], outputs=[y]), 2))
        yield [name, *(f"{t:.3f}" for t in times), f"{times[1] / times[0]:.1f}"]


def section(folder: Path, small: int) -> Iterator[str]:
    """Of docs/performance.md."""
    rows = sorted(growth(folder, small), key=lambda row: float(row[2]))
    yield f"""
## Reading logs

A log of {10 * small:,} samples takes from {rows[0][2]} s ({rows[0][0]}) to {rows[-1][2]} s ({rows[-1][0]}) of CPU time to read, and
{rows[len(rows) // 2][2]} s in the median of {len(rows)} formats. That is at most {max(float(row[3]) for row in rows):.1f} times the time for a tenth of it.
"""


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        document.write_timings(section(Path(scratch), 10_000))
