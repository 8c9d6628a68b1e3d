"""How fast a run is without ROS: in lock-step beside one through DDS, and against its deadlines."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import rigs
from ddeso_bags import recorder_process
from ddeso_config import config as configs
from ddeso_rig import inline
from ddeso_rig.drive import DriveLoop
from ddeso_rig.pacer import Pacer
from ddeso_runtime.graph import ros
from ddeso_runtime.process import Interrupt
from ddeso_tools.direct_session import DirectSession
from ddeso_tools.ros_session import RosSession
from ddeso_tools.session import Session
from document import table
from figures import ratio, shown
from round_trip import SETTINGS

ROUNDS, SECONDS = 3, 6.0
RATES = (1000, 2000, 5000)  # Hz


def lock_step(session: Session, bag: Path | None) -> float:
    """Seconds for each step, without those of starting and ending."""
    walls = []
    for duration in (1, 201):
        config, start = (
            configs.changed(configs.load("torsion"), {"duration": duration}),
            time.perf_counter(),
        )
        session.run(config, rigs.torsion_model(), bag, force=True)
        walls.append(time.perf_counter() - start)
    return (walls[1] - walls[0]) / 20_000


def empty_share(rate: int) -> float:
    """Of a paced loop that does nothing: the ticks that it does not skip."""
    pacer, ticks = Pacer(1 / rate), round(SECONDS * rate)
    return ticks / (ticks + sum(pacer.wait(bool) or 0 for _ in range(ticks)))


def share_met(rate: int, bag: Path) -> float:
    """Whatever the rate, each tick advances the rig by 10 ms, so the problem stays the same."""
    skipped, ticks = [], round(SECONDS * rate)

    class Counting(Pacer):
        def wait(self, over: object) -> int | None:
            skipped.append(super().wait(bool) or 0)
            return skipped[-1]

    config = configs.changed(configs.load("torsion"), SETTINGS | {"duration": ticks / 100})
    with (
        mock.patch.object(DriveLoop, "_pacer", lambda _: Counting(1 / rate)),
        mock.patch.object(recorder_process, "FAST", recorder_process.FAST * rate / 100),
        mock.patch.object(inline, "FAST", inline.FAST * rate / 100),
    ):
        guard = DirectSession(Interrupt()).run(config, rigs.torsion_model(), bag, force=True)
    return (guard.elapsed - guard.counts["missed"]) / (guard.elapsed + sum(skipped))


def section(_: Path) -> Iterator[str]:
    yield f"""
## Without ROS

This is `ddeso run` on the torsion rig, with `--no-ros` and through DDS in one process. In lock-step,
the two take {ROUNDS} turns of 20,000 steps, and the table has the medians.
"""
    with tempfile.TemporaryDirectory() as scratch:
        bag, rows = Path(scratch, "run"), []
        with ros():
            for title, place in (("not recording", None), ("recording", bag)):
                sessions = DirectSession(Interrupt()), RosSession(Interrupt())
                lock_step(sessions[0], place)  # the first run imports what it needs
                turns = [[lock_step(each, place) for each in sessions] for _ in range(ROUNDS)]
                plain, dds = (shown(1e6 * seconds) for seconds in np.median(turns, axis=0))
                rows.append((title, plain, dds, ratio(plain, dds)))
        yield table(
            ["lock-step", "without ROS, µs a step", "through DDS, µs a step", "ratio"], rows
        )
        yield f"""
In real time, the run records a bag, and takes {ROUNDS} turns of {SECONDS:g} s with a paced loop that does
nothing. A deadline is met if its tick is not skipped and its command is in time.
"""
        rows = []
        for rate in RATES:
            turns = [(share_met(rate, bag), empty_share(rate)) for _ in range(ROUNDS)]
            own, empty = 100 * np.mean(turns, axis=0)
            lost = f"{empty - own:.2f}"
            rows.append((f"{rate / 1000:g} kHz", f"{own:.2f} %", f"{empty:.2f} %", lost))
        yield table(["deadlines met", "ddeso", "empty loop", "points lost"], rows)
