"""Answers a fast rig on the drive loop's own thread, since waking another takes most of a period.

The drive loop then waits for each answer. So this is only for work that cannot hang.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from ddeso_rig.drive import DriveLoop, Sample

FAST = 1e-3  # s: a shorter sample time calls for it
LOOK = 0.05  # s between two looks of the owner's thread


def answered(
    loop: DriveLoop, answer: Callable[[Sample], None], idle: Callable[[], object]
) -> Iterator[Sample]:
    """Every sample, some time after its answer. An exception ends the run, and is raised here."""
    done, failures, turn = deque[Sample](), list[BaseException](), threading.Lock()

    def catch_up() -> None:
        with turn:
            try:
                while loop.samples and not failures:
                    answer(sample := loop.samples.popleft())
                    done.append(sample)
            except BaseException as error:
                failures.append(error)
                loop.guard.finish()

    before, loop.wake = loop.wake, catch_up
    try:
        catch_up()
        while True:
            ended = loop.ended
            if ended and not turn.locked():
                catch_up()
            while done:
                yield done.popleft()
            if failures:
                raise failures[0]
            if ended:
                return
            time.sleep(LOOK)
            idle()
            loop.supervise()
    finally:
        loop.wake = before
