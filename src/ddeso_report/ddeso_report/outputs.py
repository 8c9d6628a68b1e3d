"""Writes results so that none is lost: checks the place first, and replaces only with a whole."""

import ctypes
import itertools
import mimetypes
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ddeso_config.claim import Claim, place_names
from ddeso_core import ConfigError, files

REPLACED = ", in place of the one that was there"  # follows a file's name
_BAG_FILE = re.compile(r"metadata\.yaml(\.tmp)?|.*\.(db3(-journal)?|mcap)")
_SCRATCH = "ddeso-partial"  # ends the name of a folder that holds nothing irreplaceable
_IS_SCRATCH = re.compile(rf"(.*)\.{_SCRATCH}(-\d+)?", re.DOTALL)
# Endings that promise a format, besides those that Python knows.
_FORMATS = (
    ".mat .m .fig .slx .yaml .yml .xlsx .ods .docx .odt .npy .npz .parquet .mcap .db3 .md .gz"
)
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's fcntl.h and fs.h


def claim(path: Path, entries: Collection[str] = ()) -> Claim:
    """The right to write a file or folder, and the `entries` in it. It is not yet taken."""
    return Claim(
        [name for place in (path, *map(path.joinpath, entries)) for name in place_names(place)],
        f"Another run is writing {path}. Wait for its end, or choose another name.",
    )


def check_unclaimed(path: Path) -> None:
    """Raises ConfigError if another process is writing this file or folder."""
    claim(path).take(nested=True).release()


def check_ending(path: Path, form: str, endings: Collection[str], hint: str = "") -> None:
    """Raises ConfigError if the file's name promises another format than `form`.

    Args:
        path: The file to write.
        form: Its format in words, such as "HTML".
        endings: Those that suit it, the usual one first.
        hint: A sentence on how to get other formats.
    """
    ending, known = path.suffix.lower(), {*mimetypes.MimeTypes().types_map[True], *_FORMATS.split()}
    if ending in known and ending not in endings:
        raise ConfigError(
            f"{path} would hold {form}, which its name does not say. End it with "
            f"{next(iter(endings))}. {hint}".strip()
        )


def check_file(path: Path, marker: str | re.Pattern[bytes], kind: str, head: int = 4096) -> None:
    """Checks that a file may be written: it may replace only an older one of its own kind.

    Args:
        path: The file to write.
        marker: Text that every file of this kind has near its start, or a pattern of it.
        kind: The kind in words, such as "a model".
        head: How many bytes count as the start.

    Raises:
        ConfigError: If the place cannot be written, or holds something else.
    """
    _check_place(path)
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(head)
        if not start or (
            marker.encode() in start if isinstance(marker, str) else marker.search(start)
        ):
            return
    if path.exists():
        raise ConfigError(f"{path} exists and is not {kind}. Choose another name, or remove it.")


def check_bag(path: Path, force: bool) -> None:
    """Checks that a bag may be written: the place must be free, or an empty folder.

    Args:
        path: The bag's folder.
        force: Whether the place may also hold an older bag.

    Raises:
        ConfigError: If the place cannot be written, or is taken.
    """
    _check_place(path)
    if is_free(path):
        return
    if not force:
        raise ConfigError(f"{path} exists. Choose another name, or give --force to replace it.")
    names = [file.name for file in path.iterdir()] if path.is_dir() else ["a file"]
    if not all(map(_BAG_FILE.fullmatch, names)):
        raise ConfigError(f"{path} is not just a bag, so it is not replaced. Choose another name.")


def is_free(path: Path) -> bool:
    """Whether there is nothing at `path`, or only an empty folder."""
    return not path.exists() or (
        path.is_dir() and all(_IS_SCRATCH.fullmatch(entry.name) for entry in path.iterdir())
    )


def keep_previous(path: Path) -> Path | None:
    """Copies a file that is about to be replaced, as model.yaml to model.previous-1.yaml.

    The number counts up, so no earlier copy is overwritten.

    Args:
        path: The file.

    Returns:
        The copy, to tell the user of, or None if there was nothing to keep.

    Raises:
        ConfigError: If the copy cannot be written.
    """
    with _writing(path):
        if not (path.is_file() and (content := path.read_bytes())):
            return None
        names = (f"{path.stem[:200]}.previous-{n}{path.suffix[:20]}" for n in itertools.count(1))
        copy = next(
            place
            for place in map(path.with_name, names)
            if not os.path.lexists(place) or (place.is_file() and place.read_bytes() == content)
        )
    files.write_bytes(copy, content)
    return copy


class Replacement:
    """A file or folder that is built aside, and takes the place of `path` once it is whole.

    Until then it lies in a folder named `NAME.unfinished`, where a killed program leaves it.

    Args:
        path: The place of the result. It need not exist.
        entries: For a folder that may hold the user's own files too, the names in it that make
            up the old result. These go, and all others stay unless the new result has them.
            With None, all of `path` is replaced.
        suffix: Stands in the place of `unfinished`.

    Attributes:
        new: Where to write the result. With `entries` it is an empty folder, and otherwise it
            does not exist yet.

    Raises:
        ConfigError: If the place cannot be written.
    """

    def __init__(
        self, path: Path, entries: Collection[str] | None = None, suffix: str = "unfinished"
    ) -> None:
        self._path, self._entries = path, entries
        with _writing(path):
            self._target = target = Path(os.path.realpath(path))
            home = target.parent if entries is None or self._swaps_whole() else target
            home.mkdir(parents=True, exist_ok=True)
            for n in itertools.count(1):
                self._aside = home / f"{target.name[:200]}.{suffix}{f'-{n}' * (n > 1)}"
                with suppress(FileExistsError):
                    self._aside.mkdir()
                    break
            self.new = self._aside / (target.name or "result")
            if entries is not None:
                self.new.mkdir()

    def commit(self) -> None:
        """Puts the new result in place, and removes the old one.

        Raises:
            ConfigError: If that fails. Both results are then still there.
        """
        with _writing(self._path, f"The new result is in {self.new}."):
            _flush(self.new)
            old = self._aside / f"{self.new.name[:200]}.old"
            if self._entries is None or (
                self._aside.parent != self._target and self._swaps_whole()
            ):
                _swap(self.new, self._target, old)
            else:
                old.mkdir()
                names = sorted(entry.name for entry in self.new.iterdir())
                for name in names:
                    _swap(self.new / name, self._target / name, old / name)
                for name in set(self._entries) - set(names):
                    with suppress(FileNotFoundError):
                        (self._target / name).rename(old / name)
        self.discard()

    def discard(self) -> None:
        """Removes what was written aside, and leaves `path` as it is."""
        shutil.rmtree(self._aside, ignore_errors=True)

    def _swaps_whole(self) -> bool:
        """Whether the folder holds nothing but the old result, and can be moved."""
        folder = self._target
        return not folder.exists() or (
            {entry.name for entry in folder.iterdir()} <= set(self._entries or ())
            and not os.path.ismount(folder)
            and not Path.cwd().is_relative_to(folder)
            and os.access(folder.parent, os.W_OK)
        )


@contextmanager
def replacing(path: Path, entries: Collection[str] | None = None) -> Iterator[Path]:
    """Gives a place to write a file or folder, which replaces `path` if the block succeeds.

    What a killed program has left of such a block is cleared away.

    Args:
        path: The place of the result.
        entries: As for `Replacement`.

    Raises:
        ConfigError: If the result cannot be written. The old one is then untouched.
    """
    with claim(path).take(nested=True):
        _clear_scratch(path, replaced=False)
        replacement = Replacement(path, entries, _SCRATCH)
        try:
            with _writing(path):
                yield replacement.new
        except BaseException as error:
            replacement.discard()
            if isinstance(error, ConfigError):
                raise ConfigError(str(error).replace(str(replacement.new), str(path))) from None
            raise
        replacement.commit()
        _clear_scratch(path, replaced=True)


def _clear_scratch(path: Path, *, replaced: bool) -> None:
    """A kill in the middle of a swap leaves the old result there. That stays until `replaced`."""
    target = Path(os.path.realpath(path))
    for home in (target.parent, target):
        with suppress(OSError):
            for entry in list(home.iterdir()):
                found = _IS_SCRATCH.fullmatch(entry.name)
                ours = found and found[1] == target.name[:200]
                if ours and (replaced or not any(entry.glob("*.old"))):
                    shutil.rmtree(entry, ignore_errors=True)


@contextmanager
def _writing(path: Path, advice: str = "Choose another place.") -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        raise ConfigError(f"Cannot write {path}: {_cause(problem)}. {advice}") from None


def _cause(problem: OSError) -> str:
    """Copying a folder gathers the errors of all its files, as texts in a list."""
    if isinstance(problem, shutil.Error) and problem.args and isinstance(problem.args[0], list):
        return re.sub(r"^\[\w+ \d+\] |: ['\"].*", "", str(problem.args[0][0][-1]))
    return problem.strerror or str(problem)


def _flush(path: Path) -> None:
    """Without this, a power cut could keep the rename and lose the data."""
    for file in [path] if path.is_file() else path.rglob("*"):
        if file.is_file():
            with suppress(PermissionError), file.open("rb+") as opened:
                os.fsync(opened.fileno())


def _swap(new: Path, target: Path, spare: Path) -> None:
    """Moves `new` to `target`: in one step where the system can, and otherwise in two."""
    if not os.path.lexists(target) or (new.is_file() and target.is_file()):
        new.replace(target)
        return
    if new.is_dir() and target.is_dir():
        shutil.copymode(target, new)
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    places = _AT_FDCWD, os.fsencode(new), _AT_FDCWD, os.fsencode(target)
    if exchange is None or exchange(*places, _RENAME_EXCHANGE):
        target.rename(spare)
        try:
            new.rename(target)
        except BaseException:
            spare.rename(target)
            raise


def _check_place(path: Path) -> None:
    try:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        path.exists()
    except (OSError, StopIteration, ValueError) as error:
        raise ConfigError(f"Cannot write {path}: {error}. Choose another name.") from None
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ConfigError(f"Cannot write {path}: {folder} is not a folder that you may write to.")
    check_unclaimed(path)
