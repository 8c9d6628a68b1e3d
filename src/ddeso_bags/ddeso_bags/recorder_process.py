"""A recorder in a process of its own, for a loop too fast to share the interpreter with one."""

import pickle
import signal
import subprocess
import sys
from contextlib import suppress

from ddeso_bags.recorder import Recorder

FAST = 1e-3  # s: the longest sample time that needs one
BATCH_TIME = 0.05  # s


class RecorderProcess(Recorder):
    """Its thread only hands batches over. Should this process be killed, the bag is still whole."""

    def _run(self) -> None:
        command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
        bags = [(path.absolute(), start) for path, start in self._bags]
        try:  # in another folder, so that none of the user's modules stands in for Python's
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=sys.prefix) as child:
                self._tell(child, (bags, self._types, self._storage))
                self.opened.set()
                while not (self._closing.wait(BATCH_TIME) or self.failure):
                    self._tell(child, [self._queue.popleft() for _ in range(len(self._queue))])
                self._tell(child, list(self._queue))
                self._tell(child, None)
        except (OSError, EOFError):
            self.failure = self.failure or "the process that writes the bag has ended"
        finally:
            self.opened.set()

    def _tell(self, child: "subprocess.Popen[bytes]", what: object) -> None:
        assert child.stdin
        assert child.stdout
        pickle.dump(what, child.stdin)
        child.stdin.flush()
        failure, self.elapsed = pickle.load(child.stdout)
        self.failure = self.failure or failure


def _serve() -> None:
    """Takes a recorder's arguments, then batches of messages, and then None. It answers each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run ends its bag itself
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    recorder = Recorder(*pickle.load(source))

    def answer() -> None:
        pickle.dump((recorder.failure, recorder.elapsed), sink)
        sink.flush()

    recorder.opened.wait()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        answer()
        while (batch := pickle.load(source)) is not None:
            for topic, data in batch:
                recorder.add(topic, data)
            answer()
    recorder.close()
    with suppress(OSError):
        answer()


if __name__ == "__main__":
    _serve()
