"""The outermost layer of every executable: signals, threads, and exit codes.

It imports nothing heavy, so that a Ctrl-C during start-up is already handled.
"""

import codecs
import io
import os
import signal
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ddeso_runtime import lifeline, terminal

SUCCESS, FAILED, BAD_INPUT = 0, 1, 2
PEERS = "DDESO_PEERS"  # the variable that names other hosts
_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SPELLINGS = {"≤": "<=", "≥": ">=", "−": "-", "→": "->", "±": "+-", "°": " deg", "\u0302": "^"}


class Interrupt:
    """While entered, the signals that would end the process only set `requested`.

    That leaves the time to stop the motor and close the bag, which rclpy's own handlers do not.
    The end of the process's lifeline to `ros2 launch` sets it too.
    """

    def __init__(self) -> None:
        self.requested = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> "Interrupt":
        for number in (getattr(signal, name) for name in _ENDING if hasattr(signal, name)):
            self._before[number] = signal.signal(number, self._request)
        lifeline.hold(self._request)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _request(self, *_: object) -> None:
        self.requested = True


@contextmanager
def interruptible() -> Iterator[None]:
    """Inside an `Interrupt`, lets a signal end a wait for the user at once, as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        with terminal.asking():
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def ask_for_priority(priority: int, warn: Callable[[str], object]) -> None:
    """Puts this process under SCHED_FIFO, where that is allowed."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except (AttributeError, OSError):
        warn(
            "Real-time priority was refused, so this runs at normal priority. "
            "On Linux, raise `rtprio` in /etc/security/limits.conf."
        )


def single_threaded_blas() -> None:
    """Call before NumPy is imported. Worker threads only add jitter to such small products."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def spell_what_cannot_be_printed() -> None:
    """A pipe on Windows takes only cp1252, and Python raises on anything else."""
    codecs.register_error("ddeso", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ddeso")


def _spelt(error: Any) -> tuple[str, int]:
    letter = error.object[error.start]
    name = unicodedata.name(letter, "").split()
    if name[:1] == ["GREEK"]:
        text = name[-1].title() if letter.isupper() else name[-1].lower()
    else:
        text = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(letter) or text or ascii(letter)[1:-1], error.start + 1


def exit_code(action: Callable[[], str | None]) -> int:
    """Runs `action`, which returns why it failed, if it did. Bad input gets no traceback.

    Nothing that it prints can hold it up, so Ctrl-S never stalls a rig.
    """
    from ddeso_core.errors import DdesoError, RunError

    try:
        with terminal.never_waiting():
            message, code = action(), FAILED
    except MemoryError:
        message, code = "Out of memory. Close other programs, or use less data.", FAILED
    except RunError as error:
        message, code = str(error), FAILED
    except DdesoError as error:
        message, code = str(error), BAD_INPUT
    if message is None:
        return SUCCESS
    print(f"error: {message}", file=sys.stderr, flush=True)
    return code
