"""`clock: "commands"`: the rig as a computer would meet it that is never late.

A board cannot know when a command is ready, so this looks into the driver's process. Each tick
waits until the guard has the command for it, and the driver's stopwatch shows the plant's time. All
else is the code that runs on hardware. It says nothing about deadlines, and plant time stands still
while the driver is frozen. Once commands stay away, the ticks come at the wall's pace.
"""

import sys
import time

from ddeso_rig.drive import DriveLoop
from ddeso_rig.guard import FINAL, RUNNING
from quanser_driver import sampler

PATIENCE, AT_FIRST = 1.0, 0.2  # s for a command; the drive loop counts 2 s as a hung board


def share_clock(clock):
    sampler.perf_counter = clock


def wait_for_command(period):
    """Returns at once if no drive loop is calling."""
    frame = sys._getframe()
    while frame and not isinstance(frame.f_locals.get("self"), DriveLoop):
        frame = frame.f_back
    if frame is None:
        return
    guard = frame.f_locals["self"].guard
    starting = guard.armed and not (guard.elapsed or guard.lacks)
    patience = (
        PATIENCE if guard.state == RUNNING else AT_FIRST if starting else period * (not guard.lacks)
    )
    deadline = time.monotonic() + patience
    while not (guard.answered or guard.state in FINAL) and time.monotonic() < deadline:
        time.sleep(3e-4)
