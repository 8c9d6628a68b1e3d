"""Tables of text, read a block at a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ddeso_bags import size_limits
from ddeso_core.errors import DataError

from . import dialects
from .cells import is_comment, is_text, is_value, number, quoted, split_cells, timestamp
from .dialect import Dialect
from .layout import Layout, name_and_unit
from .left_out import DAMAGED, USED, is_mostly_numbers
from .signals import Signal

_HEAD_LINES = 2_000
_COMMA_NUMBER = re.compile(r"[+\-−]?[\d. '\xa0\u202f]*,\d+([eE][+-]?\d+)?")
_POINT_NUMBER = re.compile(r"[+\-−]?[\d, ']*\.\d+([eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[,.]\d{3}")
_GARBLED_SHARE = 0.05  # of a time column's cells; with more, the column is refused


def read_lines(
    source: Callable[[list[str]], Iterator[list[str]]], notes: list[str]
) -> list[Signal]:
    """The columns of a table, in the first dialect that recognises it.

    Args:
        source: Gives the lines in blocks, anew at each call, and adds to the notes it is given.
        notes: Gets a sentence for whatever is guessed or left out.

    Raises:
        DataError: With the line at fault, and what was expected there.
    """
    head = next(source([]), [])[:_HEAD_LINES]
    refusals = []
    for kind in dialects.known():
        dialect = kind(head, [])
        if dialect.recognises():
            try:
                signals = _read(source(dialect.notes), dialect)
            except DataError as refusal:
                refusals.append((refusal, dialect.notes))
                if kind.RANK < Dialect.RANK:
                    break
            else:
                notes += dialect.notes
                return signals
    first, noted = refusals[0]
    notes += noted
    raise first


def _read(blocks: Iterator[list[str]], dialect: Dialect) -> list[Signal]:
    written = next(blocks, [])
    lines = dialect.rewrite(written, 1)
    layout = dialect.layout(lines[:_HEAD_LINES])
    above = lines[: layout.start]
    unused = [USED if layout.is_header(i, line) else line for i, line in enumerate(above)]
    dialect.left_out.add_above(unused, written)
    body = _Body(layout, above, dialect)
    body.add(lines[layout.start :], written[layout.start :], layout.start + 1)
    first = len(written) + 1
    for written in blocks:
        body.add(dialect.rewrite(written, first), written, first)
        first += len(written)
    signals = dialect.finish(body.signals())
    body.review(signals)
    return signals


def _seconds(cell: str) -> float:
    if (value := timestamp(cell.strip())) is None:
        raise ValueError(cell)
    return value


class _Body:
    """Collects the rows below the header."""

    def __init__(self, layout: Layout, preamble: list[str], dialect: Dialect) -> None:
        self.layout, self.notes, self.left_out = layout, dialect.notes, dialect.left_out
        self.preamble = {line.strip() for line in preamble}
        self.size = len(layout.titles)
        size_limits.check(self.size, size_limits.SIGNALS, "columns")
        self.decimal = ""  # unknown until a number shows it
        self.blocks: list[np.ndarray] = []
        self.widths: list[np.ndarray] = []
        self.rows = 0
        self.short: dict[int, tuple[int, str]] = {}  # by row, the lines with too few cells
        self.voids = 0  # rows that only stand for a blank or a damaged line
        self.problems: dict[int, str] = {}
        self.garbled: dict[int, list[int]] = {}  # by column, the lines that hold no number there
        self.texts: set[int] = set()  # columns of words, which are no longer looked at
        self.columns: dict[Signal, int] = {}
        self.stamped: set[int] = set()
        self.footer: tuple[int, str] | None = None
        self.blank = 0  # number of the last blank line
        self.inner_blank = False
        self.leads_with_number: bool | None = None  # as the first row shows

    def add(self, lines: list[str], written: list[str], first: int) -> None:
        """Add a block whose first line has the number `first`. Messages quote `written`."""
        self.written = lambda at: written[at - first]
        end = next((i for i in range(len(lines), 0, -1) if lines[i - 1]), 0)
        for at, line in enumerate(written[end:], first + end):
            self.left_out.add_emptied(at, line)
        lines = lines[:end]
        if not lines:
            return
        if self.leads_with_number is None:
            cells = split_cells(lines[0], self.layout.delimiter)
            self.leads_with_number = bool(cells) and is_value(cells[0])
        if not self.decimal:
            self._find_decimal(lines)
        block = None if self.footer else self._plain(lines)
        if block is None:
            block, widths = self._careful(lines, first)
        else:
            widths = np.full(len(block), self.size, np.int16)
        self.blocks.append(block)
        self.widths.append(widths)
        self.rows += len(block)
        size_limits.check(self.rows * self.size, size_limits.VALUES, "values")

    def _find_decimal(self, lines: list[str]) -> None:
        delimiter = self.layout.delimiter
        text = "".join(lines)
        if "," not in text or (delimiter == "," and '"' not in text):
            self.decimal = "." if "." in text else ""
            return
        cells = [c for line in lines if not is_comment(line) for c in split_cells(line, delimiter)]
        commas = [cell for cell in cells if _COMMA_NUMBER.fullmatch(cell)]
        points = [cell for cell in cells if _POINT_NUMBER.fullmatch(cell)]
        sure = [sum(not _THOUSANDS.fullmatch(cell) for cell in kind) for kind in (commas, points)]
        if sure[0] > sure[1]:
            self.decimal = ","
        elif points:
            self.decimal = "."
        elif commas:
            raise DataError(
                f"'{commas[0]}' may have a decimal comma or a thousands separator. "
                "Save the file with decimal points and no separators."
            )

    def _plain(self, lines: list[str]) -> np.ndarray | None:
        """The fast way, for a block that holds nothing but full rows."""
        delimiter = self.layout.delimiter
        if self.decimal == ",":
            if delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if delimiter and lines[0].endswith(delimiter):
            lines = [line.removesuffix(delimiter) for line in lines]
        if 0 in self.texts:  # then a comment or a summary could pass for a row
            return None
        special: dict[Any, Any] = dict.fromkeys(self.stamped, _seconds)
        special |= dict.fromkeys(self.texts, lambda cell: np.nan)
        with suppress(ValueError):
            if lines[-1].strip():
                block = np.loadtxt(
                    lines,
                    delimiter=delimiter,
                    comments=None,
                    converters=special or None,
                    ndmin=2,
                    encoding=None,
                )
                if block.shape == (len(lines), self.size):
                    return block
        return None

    def _careful(self, lines: list[str], first: int) -> tuple[np.ndarray, np.ndarray]:
        rows: list[list[str]] = []
        widths, numbers = [], []
        for at, line in enumerate(lines, first):
            if not line.strip():
                self.blank = self.blank if self.written(at).strip() else at
                self.left_out.add_emptied(at, self.written(at))
                continue
            if is_comment(line):
                continue
            self.inner_blank |= self.blank == at - 1
            row = split_cells(line, self.layout.delimiter)
            if line == DAMAGED or line.strip() in self.preamble:  # or logs joined end to end
                row = [""] * self.size
                if line == DAMAGED or is_mostly_numbers(line):
                    self.left_out.add(at, self.written(at))
            elif self._is_remark(row):
                self.left_out.add(at, self.written(at))
                self.footer = self.footer or (at, quoted(at, self.written(at)))
                continue
            elif self.footer and any(row):
                raise DataError(
                    f"{self.footer[1]} is text among the data. Expected a row of "
                    f"{self.layout.width} cells. Remove it, start it with #, or save each table "
                    "in its own file."
                )
            if any(row[self.size :]):
                raise DataError(
                    f"{quoted(at, self.written(at))} has more than the table's {self.size} "
                    "columns. Correct or remove it."
                )
            if not any(row):
                self.voids += 1
            elif len(row) < self.layout.width:
                self.short[self.rows + len(rows)] = at, self.written(at)[:100]
            widths.append(min(len(row), self.size))
            rows.append((row + [""] * (self.size - len(row)))[: self.size])
            numbers.append(at)
            size_limits.check((self.rows + len(rows)) * self.size, size_limits.VALUES, "values")
        block = np.empty((len(rows), self.size))
        for j, cells in enumerate(zip(*rows, strict=True)):
            block[:, j] = self._column(j, cells, numbers)
        return block, np.array(widths, np.int16)

    def _is_remark(self, row: list[str]) -> bool:
        """Whether a row is words, or a summary such as 'Mean, 1.2, 3.4'."""
        if row[0][-1:].isdigit() and (row[0][0] in "0123456789+-." or not is_text(row[0])):
            return False
        if re.fullmatch(r"(total|sum|mean|average|min|max|std)s?:?", row[0], re.I):
            return True
        if self.leads_with_number and row[0][:1].isalpha() and is_text(row[0]):
            return True
        words = self.layout.delimiter is None and len(row) != self.size and is_text(row[0])
        return words or (not any(map(is_value, row)) and any(map(is_text, row)))

    def _column(self, j: int, cells: tuple[str, ...], numbers: list[int]) -> list[Any] | float:
        """A cell that holds no number is NaN, and makes a problem of its column."""
        if j in self.texts:
            return np.nan
        decimal = self.decimal or "."
        values = [timestamp(cell) if ":" in cell else number(cell, decimal) for cell in cells]
        stamps = [":" in c for c, v in zip(cells, values, strict=True) if v is not None and v == v]
        stamped = j in self.stamped or (not self.rows and 2 * sum(stamps) > len(stamps))
        if stamped:
            self.stamped.add(j)
        if None not in values and sum(stamps) == stamped * len(stamps):
            return values
        wrong = [
            i
            for i, value in enumerate(values)
            if value is None or (value == value and (":" in cells[i]) != stamped)
        ]
        expected = "a time of day" if stamped else f"a number with the decimal mark '{decimal}'"
        self.problems.setdefault(
            j,
            f"line {numbers[wrong[0]]} has '{cells[wrong[0]][:40]}', where {expected} was "
            "expected. Correct it, or empty the cell to mark a missing value.",
        )
        self.garbled.setdefault(j, []).extend(numbers[i] for i in wrong)
        if 2 * len(self.garbled[j]) > self.rows + len(cells):
            self.texts.add(j)
        for i in wrong:
            values[i] = np.nan
        return values

    def signals(self) -> list[Signal]:
        layout = self.layout
        if not self.rows:
            raise DataError("found no rows of numbers. Save it as CSV, a signal a column.")
        table, widths = np.concatenate(self.blocks), np.concatenate(self.widths)
        self.blocks.clear()
        table[self._cut_rows(widths)] = np.nan

        signals: list[Signal] = []
        for j, title in enumerate(layout.titles):
            if not title and j not in self.problems and np.isnan(table[:, j]).all():
                continue
            name, unit = layout.label(j, self.notes)
            aliases = (title, name_and_unit(title)[0])
            signal = Signal(name or f"column{len(signals) + 1}", table[:, j], unit, aliases)
            signal.named = bool(name)
            signal.problem, signal.noted = self.problems.get(j, ""), self.voids
            if j in self.stamped:
                signal.unit, signal.is_time = "s", True
            signals.append(signal)
            self.columns[signal] = j
        if not signals:
            raise DataError("found no rows of numbers. Save it as CSV, a signal a column.")
        return signals

    def _cut_rows(self, widths: np.ndarray) -> np.ndarray:
        """A short row does not say which cell it lacks, unless the last columns have ended."""
        width = self.layout.width
        full = np.full(len(widths), width)
        if self.layout.delimiter:
            full = np.minimum(full, np.maximum.accumulate(widths[::-1])[::-1])
            full[-1] = min(width, widths[-2:][0])  # the logger may have died mid-line
        cut, ended = widths < full, []
        for row, line in self.short.items():
            if cut[row]:
                self.left_out.add(*line)
                self.voids += 1
            else:
                ended.append(line)
        if ended:
            self.notes.append(
                f"{len(ended)} row(s) from {quoted(*ended[0])} on have fewer than {width} cells; "
                "took the missing ones to be the last columns."
            )
        return np.asarray(cut)

    def review(self, signals: list[Signal]) -> None:
        """Adds the last notes, some of which depend on which columns are time."""
        self.left_out.report(self.notes)
        for signal, j in self.columns.items():
            lines = self.garbled.get(j, [])
            if signal.is_time and 0 < len(lines) <= max(1, _GARBLED_SHARE * self.rows):
                signal.problem = ""
                signal.noted += len(lines)
                self.notes.append(
                    f"the time is garbled in {len(lines)} row(s), first in line {lines[0]}; "
                    "left them out."
                )
        plain = not any(signal.is_time or signal.clock for signal in signals)
        if self.inner_blank and plain:
            self.notes.append("skipped blank lines; with no time column they cannot mark gaps.")
