"""The folder that commissioning writes, and how a second call goes on from what it holds."""

import re
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from ddeso_bags.recording import read_recording
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DataError, files
from ddeso_ident.commissioning.records import Taken
from ddeso_ident.commissioning.result import Result
from ddeso_ident.readers import read_records
from ddeso_ident.team.procedure import TeamResult
from ddeso_report import outputs, page

TUNED = "# Written by `ddeso commission`."
FILES: dict[str, tuple[str | re.Pattern[bytes], str]] = {
    "model.yaml": ("ddeso_model", "a model"),
    "tuned.yaml": ("# Written by `ddeso ", "a configuration that ddeso wrote"),
    "report.html": (page.marker(page.COMMISSIONING), "a commissioning's report"),
}
FAULT, DOUBTFUL = "fault.txt", "doubtful"
SHORTEST = 200  # samples: a record that was cut off sooner is of no use
_RECORD = re.compile(r"\d+-(fast|slow)")


class Folder:
    """The `--out` folder. Creating this only checks and reads it.

    Records go straight into `records`, so that they outlast any ending. While an older result is
    being replaced they go into `unfinished/records`, and the old result stays whole.

    Args:
        path: The folder, which need not exist.
        config: The rig's.
        force: Start afresh, and replace what is there once the new result is whole.

    Attributes:
        earlier: The records that an unfinished call has left.
        claim: Keeps other runs out, from `take` until it is released.

    Raises:
        ConfigError: The folder holds a result, another rig's records or something foreign.
    """

    def __init__(self, path: Path, config: Config, force: bool) -> None:
        self.path, self._force, self._aside = path, force, path / "unfinished"
        self._resumes = not config.agents
        outputs.check_unclaimed(path)
        self.claim, self._found = outputs.claim(path, [*FILES, "records", "run"]), self._listing()
        for name, (marker, kind) in FILES.items():
            outputs.check_file(path / name, marker, kind)
        outputs.check_bag(path / "run", force=True)
        for records in (path / "records", self._aside / "records"):
            self._check_records(records)
        if {entry.name for entry in self._aside.glob("*")} - {"records", "trials"}:
            raise ConfigError(f"{self._aside} holds other files. Choose another --out.")
        finished = any(not outputs.is_free(path / name) for name in (*FILES, "run"))
        replacing = not outputs.is_free(self._aside / "records")
        if finished and not (force or replacing):
            raise ConfigError(
                f"{path} holds a result already. Choose another name, or give --force to "
                "replace it."
            )
        occupied = finished or not outputs.is_free(path / "records")
        self.records = (self._aside if (occupied if force else replacing) else path) / "records"
        self.earlier = [] if force else self._read(config)

    def take(self) -> None:
        """Raises ConfigError if another run has the folder, or wrote to it after it was read."""
        self.claim.take()
        if self._listing() != self._found:
            raise ConfigError(f"Another run has just written to {self.path}. Start again.")

    def begin(self) -> None:
        """Removes what earlier calls left unfinished and this one does not go on from."""
        shutil.rmtree(self._aside if self._force else self._aside / "trials", ignore_errors=True)
        for bag in self._bags():
            if bag.name not in [taken.name for taken in self.earlier]:
                shutil.rmtree(bag)

    def trial(self, number: int) -> Path:
        """Where to record a trial that may become the result's `run`."""
        return self._aside / "trials" / str(number) / "run"

    def finish(self, result: Result | TeamResult, blocks: list[page.Block]) -> list[Path]:
        """Puts the result and its report in place, whole or not at all.

        Returns:
            Copies of the model and the tuning that it replaced.
        """
        final = result.final
        kept = [outputs.keep_previous(self.path / name) for name in ("model.yaml", "tuned.yaml")]
        with outputs.replacing(self.path, [*FILES, "records", "run", self._aside.name]) as new:
            final.model.save(new / "model.yaml")
            text = configs.to_text(final.config, defaults=False, folder=self.path)
            files.write_text(new / "tuned.yaml", f"{TUNED}\n{text}")
            page.write(new / "report.html", page.COMMISSIONING, blocks)
            shutil.copytree(self.records, new / "records")
            shutil.copytree(self.trial(result.final_number), new / "run")
        return [path for path in kept if path]

    def abandon(self, useless: str | None, doubtful: str | None) -> str:
        """Tidies up after a call without a result, and says what is kept.

        Args:
            useless: The name of a record that nothing can be learned from.
            doubtful: That of one in which the rig may have failed. It is put aside.
        """
        shutil.rmtree(self._aside / "trials", ignore_errors=True)
        if useless:
            shutil.rmtree(self.records / useless, ignore_errors=True)
        aside = ""
        if doubtful and (self.records / doubtful).is_dir():
            (self.path / DOUBTFUL).mkdir(exist_ok=True)
            names = (self.path / DOUBTFUL / f"{doubtful}-{number}" for number in count(1))
            place = (self.records / doubtful).rename(next(p for p in names if not p.exists()))
            aside = (
                f"It was in doubt whether the rig still answered, so the record in hand is kept "
                f"apart, in {place}, and will not be used."
            )
        for empty in (self.records, self._aside):
            with suppress(OSError):
                empty.rmdir()
        if not self._bags():
            return aside
        goes_on = " The same command goes on from them, and with --force it starts afresh."
        return f"The records are kept in {self.records}.{goes_on * self._resumes} {aside}".strip()

    def note_fault(self, details: str) -> None:
        """Keeps the details of a fault in ddeso itself, if there are any."""
        if details:
            with suppress(OSError, ConfigError):
                self.path.mkdir(parents=True, exist_ok=True)
                files.write_text(self.path / FAULT, details)

    def _listing(self) -> set[Path]:
        return {*self.path.glob("run/*"), *self.path.glob("records/*"), *self._aside.glob("*/*")}

    def _bags(self) -> list[Path]:
        bags = [path for path in self.records.glob("*") if _RECORD.fullmatch(path.name)]
        return sorted(bags, key=lambda path: int(path.name.partition("-")[0]))

    def _check_records(self, records: Path) -> None:
        for entry in [records] if records.is_file() else records.glob("[!.]*"):
            if not _RECORD.fullmatch(entry.name):
                raise ConfigError(
                    f"{entry} is not a record of `ddeso commission`. Choose another --out."
                )
            outputs.check_bag(entry, force=True)

    def _read(self, config: Config) -> list[Taken]:
        found = []
        for bag in self._bags():
            try:
                taken = Taken(bag.name, read_records(bag).records)
            except DataError as error:
                if sum(file.stat().st_size for file in bag.iterdir()) < 2**16:
                    continue  # the call ended just as this record began
                raise ConfigError(f"{error} Give --force to start afresh.") from None
            if _rig(read_recording(bag).config()) != _rig(config):
                raise ConfigError(
                    f"The records in {self.records} were taken with another board, sample time "
                    "or signals. Give --force to start afresh, or choose another --out."
                )
            found += [taken] * (taken.samples >= SHORTEST)
        return found


def _rig(config: Config) -> tuple[object, ...]:
    """What must be the same for records to be of the same rig. A port's name may change."""
    board = getattr(config, config.plant)
    return config.sample_time, config.signals, config.plant, getattr(board, "board", None)
