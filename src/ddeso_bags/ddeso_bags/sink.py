"""The bag of a run or the bags of an excitation: where they go, and what they may replace."""

import math
from collections.abc import Callable
from pathlib import Path

from ddeso_bags import recorder_process
from ddeso_bags.recorder import Recorder
from ddeso_bags.recorder_process import RecorderProcess
from ddeso_bags.records_folder import excitation_bags, excitation_targets
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_report import outputs
from ddeso_rig.messages import RECORDED


class BagSink:
    """While an older result is in the way, it records beside it, and replaces it at the end.

    Making one only checks the place. From `open` to `close`, no other run can have it.

    Args:
        path: The folder to write.
        storage: `sqlite3` or `mcap`.
        force: Replace a bag that is already there, once the new one is whole.
        excitation: Write one bag into the folder for each of this configuration's records.

    Attributes:
        recorder: Takes the messages, once the bag is open.

    Raises:
        ConfigError: Something is in the way that may not be replaced.
    """

    def __init__(
        self, path: Path, storage: str, force: bool, excitation: Config | None = None
    ) -> None:
        self._path, self._storage, self._force, self._excitation = path, storage, force, excitation
        self._replacement: outputs.Replacement | None = None
        self.recorder: Recorder | None = None
        self._claim = outputs.claim(path)
        outputs.check_unclaimed(path)
        self._older()

    def _older(self) -> list[Path]:
        """The bags to be replaced. Raises ConfigError if they may not be."""
        config = self._excitation
        targets = excitation_targets(config, self._path) if config else [self._path]
        for bag in targets:
            outputs.check_bag(bag, self._force)
        return [bag for bag in targets if not outputs.is_free(bag)]

    def open(self, period: float = math.inf) -> Recorder:
        """Starts the first bag, for a loop with this period in real time.

        Raises:
            ConfigError: It cannot be written.
        """
        bags = excitation_targets(self._excitation, self._path) if self._excitation else []
        self._claim = outputs.claim(self._path, [bag.name for bag in bags]).take()
        try:
            return self._open(RecorderProcess if period <= recorder_process.FAST else Recorder)
        except BaseException:
            self._claim.release()
            raise

    def _open(self, kind: type[Recorder]) -> Recorder:
        place, config = self._path, self._excitation
        if older := self._older():
            entries = [bag.name for bag in older] if config else None
            self._replacement = outputs.Replacement(place, entries)
            place = self._replacement.new
        bags = excitation_bags(config, place) if config else [(place, 0)]
        recorder = kind(bags, RECORDED, self._storage)
        recorder.opened.wait()
        if recorder.failure:
            if self._replacement:
                self._replacement.discard()
            raise ConfigError(f"Cannot record: {recorder.failure}. Choose another place.")
        self.recorder = recorder
        return recorder

    @property
    def problem(self) -> str | None:
        """A sentence, if the disk has failed."""
        if self.recorder is None or self.recorder.failure is None:
            return None
        return f"The recording ended early: {self.recorder.failure}. What was written is readable."

    def close(self, warn: Callable[[str], object]) -> str | None:
        """Finishes the bags and puts them in place. Returns why that failed, if it did.

        A run is whole whenever it ends, and an excitation only with all of its records.
        """
        with self._claim:
            return self._close(warn)

    def _close(self, warn: Callable[[str], object]) -> str | None:
        if self.recorder is None:
            return None
        self.recorder.close()
        replacement, self._replacement = self._replacement, None
        if replacement is None:
            return self.problem
        segments = self._excitation.excitation.segments if self._excitation else ()
        steps, kept = self.recorder.elapsed, f"The earlier {self._path} is kept"
        if not steps:
            replacement.discard()
            warn(f"{kept}, since no step under control was recorded.")
        elif self.problem or steps < sum(segment.samples for segment in segments):
            warn(f"{kept}. The new recording is incomplete, and is in {replacement.new}")
        else:
            try:
                self._older()  # the user may have put something there meanwhile
                replacement.commit()
            except ConfigError as error:
                return f"{kept}, and the new recording is in {replacement.new}. {error}"
        return self.problem
