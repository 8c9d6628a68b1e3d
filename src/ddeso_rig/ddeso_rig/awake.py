"""Keeps the computer awake while it has hardware, and notices a sleep that happens all the same."""

import logging
import threading
import time
from functools import cache

BEAT_TIME = 0.1  # s
ASLEEP = 3.0  # s between two beats, on either clock
START_TIME = 5.0  # s that the system may take to answer
MAY_SLEEP = (
    "This computer cannot be kept awake from here, and a sleep would leave the last input on the "
    "rig. Turn automatic sleep off, and leave the lid open."
)


class Awake:
    """From its making until `close`. The system's hold belongs to a thread, so it has its own."""

    def __init__(self) -> None:
        self._over, self._asked, self._held = threading.Event(), threading.Event(), False
        self._beat, self._slept = _clocks(), 0.0
        threading.Thread(target=self._hold, name="awake", daemon=True).start()
        self._asked.wait(START_TIME)
        self._beat, self._slept = _clocks(), 0.0
        if not self._held:
            _warn()

    def slept(self) -> float:
        """The seconds of a sleep since the last call, or zero. Any thread may ask."""
        self._look()
        slept, self._slept = self._slept, 0.0
        return slept

    def close(self) -> None:
        """Lets the computer sleep again."""
        self._over.set()

    def _look(self) -> None:
        """The steady clock of Linux and macOS stands still in a sleep, so the date counts too."""
        (date, steady), now = self._beat, _clocks()
        if (gap := max(now[0] - date, now[1] - steady)) > ASLEEP:
            self._slept = gap
        self._beat = now

    def _hold(self) -> None:
        from wakepy import keep

        with keep.running(on_fail="pass") as mode:
            self._held = bool(mode.active)
            self._asked.set()
            while not self._over.wait(BEAT_TIME):
                self._look()


def _clocks() -> tuple[float, float]:
    return time.time(), time.monotonic()


@cache
def _warn() -> None:
    logging.getLogger("ddeso").warning(MAY_SLEEP)
