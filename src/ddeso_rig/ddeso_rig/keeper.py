"""The keeper: a process that outlives the driver, and then writes the safe input.

It is for boards that keep their last input. The driver sends it a steady beat through a pipe,
whatever the sample time. The pipe's end means that the driver has died, and silence that it is
frozen. A frozen driver is killed first: it may hold the device, and must never drive again.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, BinaryIO, NoReturn

from ddeso_config.claim import Claim
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_rig.board import Board, BoardError, safe_input

BEAT_TIME = 0.05  # s
FROZEN_AFTER = 0.7  # s of silence, which leaves time to end the driver within a second
LONGEST_LOOK = 0.15  # s; a longer one means that the keeper, too, was held up
RETRY_TIME = 5.0  # s for which a device may stay busy after its driver's death
START_TIME = 90.0  # s that a keeper may take to start, or to finish an earlier run's rescue
LEAVING_TIME = 0.5  # s that the end of a run waits for its keeper to go
SWITCH_OFF = "Switch the rig off!"
_BEAT, _DRIVING, _SAFE, _UNSAFE, _GONE = b".", b"d", b"s", b"u", b""
# The driver's own path finds its modules, and lets no file in the working folder hide Python's.
_START = (
    "import sys; del sys.path[0]; import pickle; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import main; main()"
)
_NEW_GROUP, _NO_WINDOW, _OUT_OF_JOB = 0x200, 0x8000000, 0x1000000  # Windows' creation flags
_ERROR_ON_TOP = 0x10 | 0x10000 | 0x40000  # MB_ICONERROR, MB_SETFOREGROUND and MB_TOPMOST
_pipes: set[Any] = set()


class Keeper:
    """The driver's end. Making one starts the process, and `dismiss` must follow.

    Args:
        config: Names the board, and its safe input.
        devices: The board's names.
        reopen: For a board that the configuration does not name. The keeper is then a fork of this
            process, so it has the board's objects and handles, as they are now.

    Attributes:
        lost: The process has ended before its time.
    """

    def __init__(
        self, config: Config, devices: Sequence[str], reopen: Callable[[], Board] | None = None
    ) -> None:
        self.lost, self._over = False, threading.Event()
        self._child = _Fork(config, devices, reopen) if reopen else _spawn()
        _pipes.add(self._child.stdin)
        self._answer: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        if not reopen:
            self._send(pickle.dumps(sys.path) + pickle.dumps((os.getpid(), config, devices)))
        self._thread = threading.Thread(target=self._serve, name="keeper", daemon=True)
        self._thread.start()

    def wait_until_ready(self) -> str:
        """Returns why it may be unable to open the board, or else an empty text.

        Raises:
            BoardError: It did not start.
        """
        with suppress(queue.Empty):
            if answer := self._answer.get(timeout=START_TIME):
                return answer.decode(errors="replace").strip()
        self._child.kill()
        raise BoardError(
            "The keeper, which stops the rig if ddeso is killed, did not start. Check that "
            f"{sys.executable} can import ddeso, and that there is enough memory."
        )

    def watch(self) -> None:
        """From now on, this process's death or silence is answered with the safe input."""
        self._send(_DRIVING)

    def dismiss(self, *, safe: bool) -> None:
        """Ends the watch. Unless the rig has its `safe` input, the keeper tries to write that."""
        self._send(_SAFE if safe else _UNSAFE)
        self._over.set()
        self._thread.join(LEAVING_TIME)

    def _send(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._child.stdin.write(data) :]
        except (OSError, ValueError):
            self.lost = True

    def _serve(self) -> None:
        """This needs the interpreter, so it falls silent with all else that the driver does."""
        with self._child:
            self._answer.put(self._child.stdout.readline())
            while not (self._over.wait(BEAT_TIME) or self.lost):
                self._send(_BEAT)
        _pipes.discard(self._child.stdin)


def rescue_claim(devices: Sequence[str]) -> Claim:
    """A keeper holds this to its end, so that no new run opens the board beside it."""
    return Claim(
        [f"keeper of {name}" for name in devices],
        "An earlier run's keeper is still trying to stop this rig. Switch it off, and try again.",
    )


def wait_for_rescue(devices: Sequence[str]) -> None:
    """Until no keeper of an earlier run is at work. Raises ConfigError if one never ends."""
    claim, deadline = rescue_claim(devices), time.monotonic() + START_TIME
    while time.monotonic() < deadline:
        with suppress(ConfigError), claim.take():
            return
        time.sleep(BEAT_TIME)
    claim.take().release()


def _spawn() -> Any:
    """Out of reach of what ends the driver's process group, its terminal or its job."""
    start = partial(
        subprocess.Popen,
        [sys.executable, "-c", _START],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    try:
        if os.name != "nt":
            return start(start_new_session=True)
        with suppress(PermissionError):  # a job may forbid leaving it
            return start(creationflags=_NEW_GROUP | _NO_WINDOW | _OUT_OF_JOB)
        return start(creationflags=_NEW_GROUP | _NO_WINDOW)
    except OSError as error:
        raise BoardError(
            f"The keeper cannot be started: {error}. Close other programs, and try again."
        ) from None


class _Fork:
    """A keeper that is a copy of this process, with what `Keeper` uses of a `Popen`."""

    def __init__(self, config: Config, devices: Sequence[str], reopen: Callable[[], Board]) -> None:
        (words, to_child), (from_child, answers), driver = os.pipe(), os.pipe(), os.getpid()
        with warnings.catch_warnings():  # of threads, which the keeper does without
            warnings.simplefilter("ignore", DeprecationWarning)
            self._id = os.fork()
        if not self._id:
            try:
                os.setsid()
                os.close(to_child)
                os.dup2(answers, 1)
                _keep(os.fdopen(words, "rb", 0), driver, config, devices, lambda _: reopen)
            finally:
                os._exit(1)
        os.close(words)
        os.close(answers)
        self.stdin, self.stdout = os.fdopen(to_child, "wb", 0), os.fdopen(from_child, "rb", 0)

    def kill(self) -> None:
        os.kill(self._id, signal.SIGKILL)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.stdin.close()
        self.stdout.close()
        with suppress(ChildProcessError):
            os.waitpid(self._id, 0)


def _close_pipes() -> None:
    """A forked child would else hide its parent's death."""
    while _pipes:
        _pipes.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_pipes)


def main() -> None:
    """The keeper's process."""
    driver, config, devices = pickle.load(sys.stdin.buffer)
    standby = partial(getattr(config, config.plant).standby, config)
    _keep(sys.stdin.buffer, driver, config, devices, standby)


def _keep(
    pipe: BinaryIO,
    driver: int,
    config: Config,
    devices: Sequence[str],
    prepare: Callable[[ExitStack], Callable[[], Board]],
) -> NoReturn:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if hasattr(signal, name):  # a shutdown sends these to the driver and the keeper alike
            signal.signal(getattr(signal, name), lambda *_: None)
    with suppress(AttributeError, OSError):  # a real-time driver that spins must not starve it
        os.sched_setparam(0, os.sched_param(os.sched_getparam(0).sched_priority + 1))
    answers, terminal = os.dup(1), None
    with suppress(OSError):
        terminal = os.dup(2)
    for stream in (1, 2):  # a terminal that is paused or gone must not hold up the board's code
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    news = ""
    with suppress(Exception), ExitStack() as stack:
        with suppress(ConfigError):
            stack.enter_context(rescue_claim(devices).take())
        standby = partial(prepare, stack)
        try:
            reopen, doubt = standby(), ""
        except Exception as error:
            reopen, doubt = lambda: standby()(), " ".join(str(error).split())
        os.write(answers, f"{doubt}\n".encode(errors="replace"))
        if cause := _watch(pipe, driver):
            news = f"\nerror: {cause} {_rescue(reopen, safe_input(config))}\n"
    if news and terminal is not None:
        with suppress(OSError):
            os.write(terminal, news.encode(errors="replace"))
    if SWITCH_OFF in news:
        _alert(news.strip())
    os._exit(0)  # the board's threads and exit handlers must not run on, beside the next run


def _alert(news: str) -> None:
    """On Windows it has no console, so that closing the driver's cannot end it. It shows a box."""
    if windows := getattr(ctypes, "windll", None):
        windows.user32.MessageBoxW(None, news, "ddeso", _ERROR_ON_TOP)


def _watch(pipe: BinaryIO, driver: int) -> str:
    """Returns once the driver drives no more: with the cause, if the rig needs its safe input."""
    words: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError):
            while word := pipe.read(1):
                words.put(word)
        words.put(_GONE)

    threading.Thread(target=listen, daemon=True).start()
    driving, silence = False, 0.0
    while not (driving and silence >= FROZEN_AFTER):
        began = time.perf_counter()
        try:
            word, silence = words.get(timeout=BEAT_TIME), 0.0
        except queue.Empty:
            silence += min(time.perf_counter() - began, LONGEST_LOOK)
            continue
        driving = driving or word == _DRIVING
        if word in (_SAFE, _UNSAFE, _GONE):
            causes = {_UNSAFE: "ddeso could not stop the rig.", _GONE: "ddeso ended while driving."}
            return causes.get(word, "") if driving else ""
    with suppress(OSError):
        if os.name == "nt" or os.getppid() == driver:  # else the number may be another's by now
            os.kill(driver, getattr(signal, "SIGKILL", signal.SIGTERM))
    with suppress(queue.Empty):
        while words.get(timeout=LONGEST_LOOK) != _GONE:
            pass
    return f"ddeso froze for {FROZEN_AFTER:g} s while driving, and was killed."


def _rescue(reopen: Callable[[], Board], safe: list[float]) -> str:
    """Writes the safe input, and says how that went."""
    deadline = time.monotonic() + RETRY_TIME
    while True:
        try:
            board = reopen()
            board.enable(True)
            board.write(safe)
            board.enable(False)
        except Exception as error:
            if time.monotonic() > deadline:
                return f"{SWITCH_OFF} The keeper could not write the safe input: {error}"
            time.sleep(BEAT_TIME)
        else:
            return "The keeper has written the safe input."
