"""Shows the phase of a commissioning, and how long it will still take."""

import math
import sys
import time
from collections.abc import Callable

USUAL_PACE = 1e-3  # s for one sample in lock-step, until it has been measured
MEASURED_AFTER = 500  # samples
REFRESH = 0.5  # s


class Progress:
    """One line for each phase on the standard error. A terminal's line counts down.

    Args:
        pace: Seconds for one sample in real time, or None for a simulation in lock-step.

    Attributes:
        tell: Also gets the phase and the seconds left, each time that they are worked out.
    """

    def __init__(self, pace: float | None) -> None:
        self._pace, self._terminal = pace, sys.stderr.isatty()
        self._title, self._end, self._started, self._due = "", 0.0, 0.0, 0.0
        self.tell: Callable[[str, float], None] = lambda *_: None

    def begin(self, title: str, samples: int, samples_left: float) -> None:
        """Starts a phase after `samples` samples, with about `samples_left` to go, or NaN."""
        self.close()
        self._title, self._end = title, samples + samples_left
        self._started = self._started or time.monotonic()
        self._show(samples, "" if self._terminal else "\n")

    def update(self, samples: int) -> None:
        """Refreshes the time left, if it is time to."""
        if self._title and time.monotonic() > self._due:
            self._due = time.monotonic() + REFRESH
            self._show(samples, "")

    def say(self, sentence: str) -> None:
        """Prints a line of its own."""
        print("\r\x1b[K" * self._terminal + sentence, file=sys.stderr, flush=True)

    def close(self) -> None:
        """Ends the present line."""
        if self._terminal and self._title:
            print(f"\r\x1b[K{self._title}", file=sys.stderr, flush=True)
        self._title = ""

    def _show(self, samples: int, end: str) -> None:
        measured = (time.monotonic() - self._started) / max(samples, 1)
        pace = self._pace or (measured if samples > MEASURED_AFTER else USUAL_PACE)
        left = max(self._end - samples, 0) * pace
        self.tell(self._title, left)
        if self._terminal or end:
            start = "\r\x1b[K" if self._terminal else ""
            rest = "time left not known yet" if math.isnan(left) else f"about {duration(left)} left"
            line = f"{start}{self._title} ... {rest}"
            print(line, end=end, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    """In the unit that suits it, rounded as befits a guess."""
    if seconds < 120:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
