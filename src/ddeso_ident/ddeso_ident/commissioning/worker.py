"""Computes in another process, so that a rig in real time keeps getting its commands."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any

from ddeso_core.errors import RunError

NICENESS = 5
# `-c` would let the user's own files in the working folder hide Python's modules.
_START = f"import sys; del sys.path[0]; from {__name__} import serve; serve()"


class Worker:
    """A child process. It ends with `close`, or by itself once this process is gone."""

    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the parent, which must stop the rig first
        )
        self._thread = ThreadPoolExecutor(1, "commissioning")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Calls the function in the child. It, its arguments and its result are pickled."""
        return self._thread.submit(self._call, function, arguments)

    def submit_here(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Calls the function on a thread of this process."""
        return self._thread.submit(function, *arguments)

    def close(self) -> None:
        """Ends the child, also in the middle of a computation."""
        self._child.kill()
        self._thread.shutdown(cancel_futures=True)
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                pipe.close()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            pickle.dump((function, arguments), self._child.stdin)
            self._child.stdin.flush()
            result, error = pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RunError(
                "The process that fits the model has ended. Check that there is enough memory."
            ) from None
        if error is not None:
            raise error
        return result


class _Abandoned(BaseException):
    """No handler of errors in the computation may catch it."""


def here(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Calls the function at once, for a simulation that waits meanwhile.

    Ctrl-C ends the call, once the program's own handler has had it. The future is then never done.
    """
    future: Future[Any] = Future()
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        future.set_result(function(*arguments))
        return future

    def abandon(number: int, frame: Any) -> None:
        signal.signal(signal.SIGINT, handler)
        handler(number, frame)
        raise _Abandoned

    with suppress(_Abandoned):
        try:
            signal.signal(signal.SIGINT, abandon)
            result = function(*arguments)
        finally:
            signal.signal(signal.SIGINT, handler)
        future.set_result(result)
    return future


def serve() -> None:
    """The child's main function: answers calls until its parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not get between the answers
    if hasattr(os, "nice"):
        with suppress(OSError, AttributeError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.nice(NICENESS)
    for slow in (
        "scipy.linalg",
        "ddeso_ident.commissioning.phases",
        "scipy.optimize",
        "osqp",
    ):  # while the rig is being probed
        import_module(slow)
    with suppress(EOFError, BrokenPipeError), answers:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            answer: tuple[Any, Exception | None]
            try:
                answer = function(*arguments), None
            except Exception as error:
                answer = None, error
            pickle.dump(answer, answers)
            answers.flush()
