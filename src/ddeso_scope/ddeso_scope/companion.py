"""Starts the scope in a process of its own, beside a command that drives a rig.

The scope then shares no interpreter with the loop, so whatever it or a browser does, the loop does
not wait. Its standard input is a pipe that the system closes however the command ends, which ends
the scope. Without ROS, the rig's messages come through that pipe too. On its standard output it
says its address, then OPENED and STOP, one a line.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ddeso_core.errors import DdesoError, RunError
from ddeso_rig.messages import Sink
from ddeso_scope.feed import FAILURE, Feed, receive
from ddeso_scope.owner import Owner, announce
from ddeso_scope.server import LAST_CALL, STATIC, page_files
from ddeso_scope.view import View

SERVING, OPENED, STOP = "scope: serving ", "scope: opened", "scope: stop"
START_TIME, PAGE_TIME, END_TIME = 60.0, 20.0, LAST_CALL + 4.0  # s at most


@contextmanager
def beside(
    namespace: str | None, check: Callable[[], None], stop: Callable[[], object]
) -> Iterator[Sink]:
    """Shows a rig for as long as the block runs. In a terminal, it begins once the page is open.

    Args:
        namespace: the rig's absolute ROS namespace, whose stop service the page's button then
            calls. With None, the scope shows what is sent to the sink that this yields.
        check: called while waiting; it raises to end the wait.
        stop: called from another thread when the stop button is pressed.

    Raises:
        ConfigError: Bokeh is not installed.
        RunError: the scope did not start.
    """
    page_files()
    # Python imports from the folder that it starts in, and the user's may hold any file name.
    command = [sys.executable, "-m", "ddeso_scope.executables", *filter(None, [namespace])]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=STATIC)
    assert child.stdin
    listener, feed = _Listener(child, stop), Feed(child.stdin)
    try:
        _wait(lambda: bool(listener.url) or not listener.is_alive(), START_TIME, check)
        if not listener.url:
            raise RunError("The scope did not start, so the rig was not touched. Omit --watch.")
        if announce(listener.url):
            print("Waiting for the page to open ...", file=sys.stderr, flush=True)
            _wait(lambda: listener.opened, PAGE_TIME, check)
        yield feed.send
    except (DdesoError, RunError) as error:
        feed.send(FAILURE, str(error))
        raise
    finally:
        listener.closing = True
        feed.close(END_TIME)
        with suppress(subprocess.TimeoutExpired):
            child.wait(END_TIME)
        child.kill()
        child.wait()


class Parent(Owner):
    """The command, as the scope's process sees it through the two pipes."""

    def __init__(self) -> None:
        self._pipe = threading.Thread(daemon=True)

    def listen(self, view: View) -> None:
        """Shows in the view whatever the parent sends."""
        pipe = open(0, "rb", closefd=False)  # noqa: SIM115  (sys.stdin would be locked at exit)
        self._pipe = threading.Thread(target=receive, args=(pipe, view), daemon=True)
        self._pipe.start()

    def serving(self, url: str) -> None:
        """Tells the parent the page's address."""
        self._say(SERVING + url)

    def opened(self) -> None:
        """Tells the parent that a browser has opened the page."""
        self._say(OPENED)

    def stop(self) -> bool:
        """Asks the parent to stop. Returns whether it could be told."""
        return self._say(STOP)

    def is_over(self) -> bool:
        """Whether the parent has ended, or has let go of the scope."""
        return not self._pipe.is_alive()

    def _say(self, line: str) -> bool:
        try:
            os.write(1, f"\n{line}\n".encode())  # ROS's libraries may print here as well
        except OSError:
            return False
        return True


class _Listener(threading.Thread):
    """Sleeps on the scope's standard output."""

    def __init__(self, child: "subprocess.Popen[bytes]", stop: Callable[[], object]) -> None:
        super().__init__(daemon=True)
        self._child, self.url, self.opened, self.closing = child, "", False, False
        self._on_stop = stop
        self.start()

    def run(self) -> None:
        assert self._child.stdout
        with self._child.stdout as lines:
            for line in (text.decode(errors="replace").strip() for text in lines):
                if line.startswith(SERVING):
                    self.url = line.removeprefix(SERVING)
                self.opened = self.opened or line == OPENED
                if line == STOP and not self.closing:
                    self._on_stop()
        if self.url and not self.closing:
            print("\nThe scope has ended. The run goes on; Ctrl-C ends it.", file=sys.stderr)


def _wait(condition: Callable[[], bool], seconds: float, check: Callable[[], None]) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        check()
        time.sleep(0.02)
