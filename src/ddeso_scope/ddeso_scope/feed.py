"""Carries a rig's messages to the scope's process through a pipe, for a run without ROS."""

import pickle
import threading
from collections import deque
from contextlib import suppress
from typing import IO, Any

from ddeso_rig import messages
from ddeso_scope.view import View

PERIOD = 0.04  # s between two writes to the pipe
MOST_WAITING = 100_000  # messages; a scope that falls further behind loses the oldest
FAILURE = "failure"  # the command's error as text, which comes this way with ROS too
TAKERS = {
    FAILURE: View.on_failure,
    messages.MEASUREMENT: View.on_measurement,
    messages.ESTIMATE: View.on_estimate,
    messages.COMMAND: View.on_command,
    messages.LIVE_REFERENCE: View.on_live_reference,
    messages.STATUS: View.on_status,
    messages.ACTUATOR: View.on_actuator,
    messages.LOAD: View.on_load,
    messages.CONFIG: View.on_config,
    messages.PROGRESS: View.on_progress,
    messages.DEADLINES: View.on_deadlines,
}


class Feed:
    """The rig's end. A thread of its own writes to the pipe, so the loop never waits for it."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._closing = pipe, threading.Event()
        self._waiting: deque[bytes] = deque(maxlen=MOST_WAITING)
        self._thread = threading.Thread(target=self._run, name="scope feed", daemon=True)
        self._thread.start()

    def send(self, topic: str, message: Any) -> None:
        """A sink for `Rig.drive`."""
        if topic in TAKERS:
            self._waiting.append(pickle.dumps((topic, message)))

    def close(self, patience: float) -> None:
        """Sends what is left, and closes the pipe, which ends the scope."""
        self._closing.set()
        self._thread.join(patience)

    def _run(self) -> None:
        waiting, last = self._waiting, False
        with suppress(OSError), self._pipe:  # the scope may have ended
            while not last:
                last = self._closing.wait(PERIOD)
                if waiting:
                    self._pipe.write(b"".join([waiting.popleft() for _ in range(len(waiting))]))
                    self._pipe.flush()


def receive(pipe: IO[bytes], view: View) -> None:
    """The scope's end: shows what comes from the command that started it, until that ends."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            topic, message = pickle.load(pipe)
            TAKERS[topic](view, message)
