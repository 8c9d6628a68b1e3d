"""The record of what happened at the board, one JSON object a line.

Every line has `event`, `sample` (the latest tick, -1 before the first), `time` (plant seconds
since tick 0, null before it) and `clock` (`time.monotonic()`). Some events have more:

    sample          volts (at output 0 during the step that ended here), motor (the same at the
                    motor, before the dead zone), angles (true, radians)
    write           volts
    watchdog_start  timeout
    watchdog_clear  volts
    expiry, close   volts (at output 0 afterwards)
    error           call, code
    misuse          message
    open, task_start, task_stop, reload, watchdog_stop

The board lives in the driver's process. Once that is killed nothing more is written, and the
output would drop `timeout` after the last `reload`. A process that was only suspended writes the
missed samples and the expiry on waking, with their true times.
"""

import json
import os
import weakref
from pathlib import Path


class Writer:
    """Appends lines unbuffered, so that they survive SIGKILL."""

    def __init__(self, path):
        self._file = Path(path or os.devnull).open("ab", buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close).atexit = False

    def append(self, line):
        self._file.write(json.dumps(line).encode() + b"\n")


def read(path, *events):
    """The complete lines so far; only those of the given events, if any are named."""
    text = Path(path).read_text(encoding="utf-8") if Path(path).exists() else ""
    lines = [json.loads(line) for line in text.split("\n")[:-1]]
    return [line for line in lines if not events or line["event"] in events]
