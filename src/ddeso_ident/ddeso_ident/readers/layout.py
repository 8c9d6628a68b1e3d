"""What the top of a text table says: its delimiter, first row of data, names and units."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from ddeso_bags import size_limits
from ddeso_core.errors import DataError

from .cells import is_comment, is_text, is_value, quoted, split_cells
from .clock import is_time_name, seconds_per
from .left_out import USED

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|[(（]([^()]*)[)）])")
_CUT = re.compile(r"\s*[-+]?[\d.]{2}")  # starts like the rest of a row, not like a name
_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°.?|.+/.+|[mkuµμnc]?(v|a|m|n|nm|w|g|pa|hz|rad|bar)|deg\w*|rpm|[ckf]"
    r"|volts?|amps?|counts?|radians?|met(er|re)s?",
    re.I,
)


@dataclass
class Layout:
    """Where a table's cells are, and what its columns are called."""

    delimiter: str | None  # None for any white space
    start: int  # index of the first line of data
    width: int  # cells in a full row
    titles: list[str]  # header cells as written, "" where there is none
    units: list[str]
    numbering: int = -1  # index of a line that only numbers the columns
    has_unit_field: bool = False  # the format has a place for units, other than the names

    @classmethod
    def of_tabs(cls, lines: list[str], titles: list[str], units: list[str]) -> "Layout":
        """For lines that a dialect has made into rows between tabs, and emptied elsewhere."""
        start = next((i for i, line in enumerate(lines) if line.strip() not in ("", USED)), None)
        if start is None:
            raise DataError(
                f"its first {len(lines)} lines hold no row of {len(titles)} numbers, which was "
                "expected below the header. Export it again."
            )
        return cls("\t", start, len(titles), titles, _padded(units, len(titles)))

    def is_header(self, index: int, line: str) -> bool:
        """Whether the line at this index names or numbers the columns."""
        cells = _padded(split_cells(line, self.delimiter), len(self.titles))
        return index == self.numbering or (any(cells) and cells == self.titles)

    def label(self, column: int, notes: list[str]) -> tuple[str, str]:
        """A column's name and unit. A unit that the file states beats brackets in the name."""
        title, stated = self.titles[column], self.units[column]
        name, guessed = name_and_unit(title)
        if not guessed or not (stated or self.has_unit_field):
            return name, stated or guessed
        if not (guessed == stated or is_unit(guessed) or is_time_name(name)):
            return title, stated
        if stated and not stated.casefold().startswith(guessed.casefold()):
            notes.append(f"took '{title}' to be in {stated}, as the header says.")
        return name, stated or guessed

    def titled(self, titles: list[str], units: list[str]) -> "Layout":
        """The same table under other names and units."""
        size = len(self.titles)
        return replace(self, titles=_padded(titles, size), units=_padded(units, size))


def is_unit(text: str) -> bool:
    """Whether `text` is a common unit."""
    return bool(text.strip("-1") and (_UNIT.fullmatch(text[:50]) or seconds_per(text)))


def name_and_unit(title: str) -> tuple[str, str]:
    """'Angle (rad)' and 'Angle [rad]' have units; 'position[0]' and 'u(t)' do not."""
    match = _BRACKETED.fullmatch(title[:200])
    unit = (match[2] or match[3] or "").strip() if match else ""
    if not match or not match[1] or unit.isdigit():
        return title, ""
    return match[1], "" if unit in ("t", "k", "-") else unit


def find_layout(lines: list[str], notes: list[str], strict: bool = True) -> Layout:
    """The layout of a table that begins with these lines. Raises DataError if there is none.

    Unless it is `strict`, a header that does not fit the rows is ignored.
    """
    rows = [(i, line) for i, line in enumerate(lines) if line.strip() and not is_comment(line)]
    numeric = [line for _, line in rows if re.search(r"\d", line)]
    sample = numeric[len(numeric) // 2 :][:20]
    delimiter = _delimiter(sample)
    cells = [split_cells(line, delimiter) for line in sample]
    widest = max(map(len, cells), default=0)
    size_limits.check(
        widest, size_limits.SIGNALS, "columns (each signal must be a column, not a row)"
    )
    columns = Counter(j for row in cells for j, cell in enumerate(row) if is_value(cell))
    if not columns:
        raise _no_table(rows, sample, len(lines))
    steady = sorted(j for j, count in columns.items() if 2 * count >= max(columns.values()))

    def is_data(line: str) -> bool:
        row = split_cells(line, delimiter)
        if len(row) <= steady[-1] or is_text(row[steady[0]]):
            return False
        values = sum(is_value(row[j]) for j in steady)
        texts = sum(is_text(row[j]) for j in steady)
        return values > texts and (2 * values >= len(steady) or bool(row[steady[0]]))

    data = [(i, line) for i, line in rows if is_data(line)]
    if not data:
        raise _no_table(rows, sample, len(lines))
    top = [_trimmed(split_cells(line, delimiter)) for _, line in data[:20]]
    start, numbering = data[0][0], -1
    if len(top) > 1 and _numbers_columns(top[0], top[1]):
        notes.append(f"took line {start + 1} as the columns' numbers, not as data.")
        start, numbering = data[1][0], start
    width = Counter(map(len, top)).most_common(1)[0][0]
    if start == rows[0][0] and starts_mid_number(top):
        start = data[1][0]
    above = lines[: data[0][0]]
    for i, line in rows[: rows.index(data[0])]:
        row = _trimmed(split_cells(line, delimiter))
        if row and 2 * sum(map(is_value, row)) >= len(row) >= width - 1 and width > 2:
            above[i] = ""  # a spoilt row, and no header
    titles, units = _header(above, delimiter, width, notes, strict)
    size = max(width, len(titles))
    return Layout(delimiter, start, width, _padded(titles, size), _padded(units, size), numbering)


def _no_table(rows: list[tuple[int, str]], sample: list[str], count: int) -> DataError:
    typical = [row for row in rows if row[1] in sample[:1]] or rows[-1:]
    shown = "".join(f", such as {quoted(i + 1, line)}" for i, line in typical[:1])
    return DataError(
        f"found no table of numbers in the first {count} lines{shown}. Expected rows like "
        "'0.01,1.5,-2.3'. Save it as CSV with one signal in each column."
    )


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter that leaves the most digits inside numbers."""

    def digits(delimiter: str | None) -> int:
        rows = [split_cells(line, delimiter)[: size_limits.SIGNALS + 1] for line in sample]
        if delimiter and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1
        return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))

    def widths(delimiter: str | None) -> int:
        return len({len(split_cells(line.rstrip(" "), delimiter)) for line in sample})

    best = max((";", "\t", "|", ",", None), key=digits)
    if best is None and digits("\t") > 0 and widths("\t") == 1:
        # Spaces between tabs separate columns only if they stand between numbers.
        cells = [cell.split() for line in sample for cell in line.split("\t")]
        return None if any(len(c) > 1 and all(map(is_value, c)) for c in cells) else "\t"
    return None if best == "\t" and widths("\t") > widths(None) == 1 else best


def starts_mid_number(rows: list[list[str]]) -> bool:
    """Whether the very first number alone breaks the fixed format of the rows."""
    decimals = [[len(cell.partition(".")[2]) for cell in row] for row in rows]
    (first, *rest), *others = decimals
    fixed = len(others) >= 10 and all(row == others[0] for row in others) and rest == others[0][1:]
    cut = rows[0][0].startswith(".") and not any(row[0].startswith(".") for row in rows[1:])
    digits = first == 0 < others[0][0] and rows[0][0] != "0" if fixed else False
    return fixed and (cut or (digits and rows[0][0].isdigit()))


def _numbers_columns(first: list[str], second: list[str]) -> bool:
    """Whether `first` is the header 0, 1, 2 ... that data frames give to unnamed columns."""
    cells = [cell for cell in first if cell]
    counts = cells == [str(i) for i in range(len(cells))]
    return counts and len(cells) > 1 and all("." in cell for cell in second[-len(cells) :])


def _header(
    lines: list[str], delimiter: str | None, width: int, notes: list[str], strict: bool
) -> tuple[list[str], list[str]]:
    """Names and units from the lines above the data."""
    fitting: list[list[str]] = []
    misfit = None
    for index, line in enumerate(lines):
        comment = is_comment(line)
        row = _header_cells(
            re.sub(r"^\s*(#+(?![,;\t])|%+(?![,;\t])|//)", "", line), delimiter, width
        )
        size = len(_trimmed(row))
        if not size or (len(row) > 1 and row[0].endswith((":", "="))):
            continue
        exact = size == width or (len(row) >= width > size > width / 2)
        spare = size > width > 1 and delimiter is not None and not comment
        if exact or spare or (fitting and len(row) >= width and _is_units(row)):
            if not (comment and fitting and not _is_units(row) and _has_time(fitting[-1])):
                fitting.append(row)
            misfit = None
        elif size > 1 and not comment and not any(map(is_value, row)) and not _CUT.match(line):
            misfit = index + 1, size
    if not fitting:
        if misfit and delimiter and strict:
            raise DataError(
                f"{quoted(misfit[0], lines[misfit[0] - 1])} names {misfit[1]} columns but the "
                f"rows have {width}. Name every column, and with decimal commas put semicolons "
                "between the columns."
            )
        if misfit:
            notes.append(f"ignored line {misfit[0]}, as it does not name {width} columns.")
        return [], []
    units: list[str] = []
    if len(fitting) > 1 and _is_units(fitting[-1]):
        units = [re.sub(r"^[\[(](.*)[\])]$|^-$", r"\1", cell).strip() for cell in fitting.pop()]
    worded = [row for row in fitting if not any(map(is_value, row))] or fitting
    titles = next((row for row in reversed(fitting) if _has_time(row)), worded[-1])
    below = fitting[fitting.index(titles) + 1 :]
    if not units and below and _has_time(titles):
        units = next((row for row in below if _is_units(row)), [])
    return _trimmed(titles), units


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    if delimiter and (delimiter in line or width == 1):
        return split_cells(line, delimiter)
    # Names over a white-space table may hold spaces themselves.
    words = split_cells(line, None)
    ways = [
        re.findall(r"[^\s\[(]\S*(?:\s+(?:\[[^\]]*\]|\([^)]*\)))?", line[:10_000]),
        words,
        re.split(r"\s{2,}|\t", line.strip()),
        split_cells(line, ","),
    ]
    if '"' in line:
        ways.insert(0, words)
    if delimiter and not _has_time(words):
        return [line.strip()]
    return next((way for way in ways if len(way) == width), [line.strip()] if delimiter else words)


def _has_time(row: list[str]) -> bool:
    return any(is_time_name(name_and_unit(cell)[0]) and not seconds_per(cell) for cell in row)


def _is_units(row: list[str]) -> bool:
    known = [bool(_UNIT.fullmatch(cell[:50]) or seconds_per(cell)) for cell in row if cell]
    return not _has_time(row) and (2 * sum(known) > len(known) or bool(seconds_per(row[0])))


def _trimmed(row: list[str]) -> list[str]:
    size = len(row)
    while size and not row[size - 1]:
        size -= 1
    return row[:size]


def _padded(row: list[str], size: int) -> list[str]:
    return (row + [""] * size)[:size]
