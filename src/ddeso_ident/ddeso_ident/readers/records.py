"""From paths to one consistent set of records."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path

import numpy as np

from ddeso_bags import size_limits
from ddeso_bags.messages import is_bag
from ddeso_core.errors import DataError

from .align import to_log
from .arrays import array_signals, read_npz
from .bag_fields import read_bag
from .clock import AGREEMENT
from .decimation import decimated
from .json_files import check_json
from .matfile import read_mat
from .signals import Log, Request, Signal, Wanted, choose, names
from .table import read_lines
from .text import line_blocks
from .workbook import is_workbook, read_workbook

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class RecordSet:
    """Evenly sampled records of one plant.

    Attributes:
        records: pairs `(u, y)`, each `(samples, channels)` and finite. `u[k]` is applied after
            `y[k]` is measured.
        sample_time: seconds, after decimation; None if neither the file nor the caller gave it.
        input_names: one text for each input.
        output_names: one text for each output.
        input_units: one text for each input, which is empty where the unit is not known.
        output_units: the same for the outputs.
        from_plant: every record came from ddeso's own measurement messages.
        sources: the files' names, without their folders.
        notes: what was guessed, dropped or changed, to tell the user.
    """

    records: list[tuple[np.ndarray, np.ndarray]]
    sample_time: float | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    from_plant: bool
    sources: tuple[str, ...]
    notes: tuple[str, ...]


def read_records(
    paths: PathLike | Iterable[PathLike],
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    sample_time: float | None = None,
    decimate: int = 1,
    as_recorded: bool = False,
) -> RecordSet:
    """Read bags, tables, workbooks, MAT and NPZ files.

    Args:
        paths: One file or bag, or several.
        inputs: Names, or positions counted from 1 with time included.
        outputs: Likewise.
        sample_time: The files' own, in seconds, before decimation.
        decimate: Keep one sample in this many.
        as_recorded: Leave spikes in, and leave an angle that wraps as it is.

    Returns:
        The records, with a note for whatever was guessed, dropped or changed.

    Raises:
        DataError: For whatever cannot be read with certainty. The notes so far follow its cause.
    """
    files = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not files:
        raise DataError("No record was given. Name a log file or a bag.")
    if sample_time is not None and not (math.isfinite(sample_time) and sample_time > 0):
        raise DataError(f"--sample-time must be a positive number of seconds, not {sample_time}.")
    if not isinstance(decimate, Integral) or not 1 <= int(decimate) <= size_limits.VALUES:
        raise DataError(f"--decimate must be a whole number of samples from 1, not {decimate}.")

    notes: list[str] = []
    with refusing_with(notes):
        with np.errstate(all="ignore"):  # values that are not finite are found and reported
            request = Request(_wanted(inputs), _wanted(outputs), sample_time, as_recorded)
            logs = _read_logs(files, request, notes)
        _check_agreement(logs)
        records = [record for _, log in logs for record in log.records]
        step = logs[0][1].sample_time
        if decimate > 1:
            records = decimated(records, decimate, notes)
            step = step and float(f"{step * decimate:.12g}")
    if len({file.resolve() for file in files}) < len(files):
        notes.append("A file is given twice, so a fit on held-out data will look too good.")
    input_names, input_units = _labels([log.inputs for _, log in logs], "u")
    output_names, output_units = _labels([log.outputs for _, log in logs], "y")
    return RecordSet(
        records=records,
        sample_time=step,
        input_names=input_names,
        output_names=output_names,
        input_units=input_units,
        output_units=output_units,
        from_plant=all(log.from_plant for _, log in logs),
        sources=tuple(_source(file) for file in files),
        notes=tuple(dict.fromkeys(notes)),
    )


@contextmanager
def refusing_with(notes: list[str]) -> Iterator[None]:
    """Lists the notes below the message of any refusal, since its cause may lie in them."""
    try:
        yield
    except DataError as error:
        raise DataError("\n  ".join([str(error), *dict.fromkeys(notes)])) from error


@contextmanager
def _reading(source: str, notes: list[str]) -> Iterator[list[str]]:
    """Gives a file its own notes, and puts its name before them and before any refusal."""
    own: list[str] = []
    try:
        with size_limits.naming(source):
            yield own
    finally:
        notes += [f"{source}: {note}" for note in own]


def _wanted(choice: Wanted) -> Wanted:
    return [str(name).strip() for name in ([choice] if isinstance(choice, str) else choice or ())]


def _source(path: Path) -> str:
    return path.absolute().name


def _read_logs(files: list[Path], request: Request, notes: list[str]) -> list[tuple[str, Log]]:
    def chosen(signals: list[Signal], own: list[str]) -> Log:
        return to_log(*choose(signals, request.inputs, request.outputs, own), request, own)

    logs: list[tuple[str, Log]] = []
    singles: list[tuple[Path, list[Signal]]] = []
    for file in files:
        with _reading(source := _source(file), notes) as own:
            is_text = check_json(file)
            if not is_text and is_bag(file):
                logs.append((source, read_bag(file, request, own)))
            else:
                signals = read_signals(file, is_text, own)
                if sum(signal.is_data for signal in signals) == 1 and len(files) > 1:
                    singles.append((file, signals))
                else:
                    logs.append((source, chosen(signals, own)))
    if singles:
        with _reading(source := ", ".join(_source(file) for file, _ in singles), notes) as own:
            if logs:
                raise DataError(
                    f"a file of one signal cannot be combined with {logs[0][0]}, which has "
                    "several. Give whole records only, or one signal in each file."
                )
            own.append("joined as one signal a file.")
            logs.append((source, chosen(_joined(singles), own)))
    return logs


def read_signals(path: Path, is_text: bool, notes: list[str]) -> list[Signal]:
    """The signals of a file, whose first bytes tell its format."""
    size = path.stat().st_size
    if not path.is_file() or not size:
        raise DataError("this is empty, or not a regular file.")
    size_limits.check(size, size_limits.FILE_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(128)
    suffix = "" if is_text else path.suffix.lower()
    if start.startswith(b"PK\x03\x04") and is_workbook(path):
        return read_workbook(path, notes)
    if start.startswith((b"PK\x03\x04", b"\x93NUMPY")) or suffix in (".npz", ".npy"):
        return array_signals(read_npz(path), notes)
    version_5 = start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    if version_5 or start.startswith(b"\x89HDF") or suffix == ".mat":
        return array_signals(read_mat(path), notes)
    return read_lines(partial(line_blocks, path), notes)


def _joined(singles: list[tuple[Path, list[Signal]]]) -> list[Signal]:
    """The files as one table: time, then each file's signal, which its file's name finds too."""
    signals = [next(s for s in found if s.is_data) for _, found in singles]
    taken = [signal.name for signal in signals]
    for (file, _), signal in zip(singles, signals, strict=True):
        signal.aliases += (signal.name, file.stem, file.name)
        if not signal.named or taken.count(signal.name) > 1:
            signal.name, signal.named = file.stem, True
    return [signals[0].clock, *signals] if signals[0].clock else signals


def _check_agreement(logs: list[tuple[str, Log]]) -> None:
    first_source, first = logs[0]
    for source, log in logs[1:]:
        a, b = first.sample_time, log.sample_time
        if (a is None) != (b is None):
            raise DataError(
                f"Only one of {first_source} and {source} has time. Give --sample-time."
            )
        if a and b and abs(a / b - 1) > AGREEMENT:
            raise DataError(
                f"{first_source} is sampled every {a:g} s but {source} every {b:g} s. "
                "Use records with one sample time; --sample-time sets it for resampled ones."
            )
    for i, (source, log) in enumerate(logs):
        for other_source, other in logs[:i]:
            if not (_same(other.inputs, log.inputs) and _same(other.outputs, log.outputs)):
                raise DataError(
                    f"The channels of {other_source} ({_describe(other)}) and {source} "
                    f"({_describe(log)}) differ. Choose the same ones, in the same units, "
                    "with --inputs and --outputs."
                )


def _same(these: list[Signal], those: list[Signal]) -> bool:
    return len(these) == len(those) and all(
        (a.name.casefold() == b.name.casefold() or not (a.named and b.named))
        and (a.unit == b.unit or not (a.unit and b.unit))
        for a, b in zip(these, those, strict=True)
    )


def _describe(log: Log) -> str:
    units = ", ".join(signal.unit or "?" for signal in log.inputs + log.outputs)
    return f"{names(log.inputs)} to {names(log.outputs)}; units {units}"


def _labels(files: list[list[Signal]], letter: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Each channel's name and unit, from the first file that has them."""
    channels = list(zip(*files, strict=True))
    return (
        tuple(
            next((s.name for s in channel if s.named), f"{letter}{number}")
            for number, channel in enumerate(channels, 1)
        ),
        tuple(next((s.unit for s in channel if s.unit), "") for channel in channels),
    )
