"""Tables and plots, shown in the terminal or on one self-contained HTML page."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ddeso_core import files
from ddeso_core.arrays import Array
from ddeso_report.template import TEMPLATE

MOST_POINTS = 4000  # in one line of a plot
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]  # colour-blind safe
_STYLE = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "text.parse_math": False,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}
# Of each rendering of a plot: its width in inches, a factor on its height, its legends' columns.
_SIZES = {"wide": (10, 1.0, 4), "paper": (6.5, 0.8, 3), "narrow": (4.1, 0.9, 2)}
MAKER = "ddeso report"  # in the metadata of each figure's file
# How the title of each kind of page begins.
RUN, COMPARISON, COMMISSIONING = "Run ", "Comparison of ", "Commissioning"
TUNING, VALIDATION = "Tuning in ", "Validation of "


@dataclass
class Block:
    """A titled part of a page. Its words are plain text, with commands in backticks."""

    title: str
    text: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    figure: Any = None
    height: float = 0.0
    """Of the figure, in inches."""
    axes: list[Any] = field(default_factory=list)


def show(blocks: Sequence[Block]) -> None:
    """Prints the text and the tables."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def plain(text: str, style: str = "") -> Text:
        return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), style)

    console = Console(highlight=False)
    console.width = console.width if console.is_terminal else 160
    for block in blocks:
        console.print(Text("\n") + plain(block.title, "bold") if block.title else "")
        for text in block.text:
            console.print(plain(text), soft_wrap=True)
        if block.rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, show_header=bool(block.header))
            for heading in block.header:
                table.add_column(plain(heading))
            for row in block.rows:
                table.add_row(*map(plain, row))
            console.print(table)


def write(path: str | PathLike[str], title: str, blocks: Sequence[Block]) -> None:
    """Writes the blocks as one HTML page that needs no other file."""
    from jinja2 import Template

    page = Template(TEMPLATE, autoescape=True)
    helpers = {"prose": _prose, "cell_text": _cell, "svg": _svg}
    files.write_text(path, page.render(title=title, blocks=blocks, **helpers))


def marker(kind: str) -> re.Pattern[bytes]:
    """Matches the start of a page that `write` made, with a title that begins as `kind`."""
    before, _, after = TEMPLATE.partition("<style>")[0].partition("{{ title }}")
    return re.compile(f"^{re.escape(before + kind)}[^<]*{re.escape(after)}".encode())


def has_title(path: Path, title: str) -> bool:
    """Whether this page, which `write` made, has that title."""
    found = re.search("<title>(.*?)</title>", path.read_text("utf-8", "replace"), re.DOTALL)
    return found is not None and html.unescape(found[1]) == title


def _prose(text: str) -> str:
    """As HTML."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text, quote=False))


def _cell(text: str) -> str:
    """As HTML. A number stays with its unit, and only a very long word may break."""
    pattern = r"([^\s,]{24,})|((?<!\S)[-+]?\d[\d.,e+-]*(?: [^\s\d]{1,5}(?!\S))?)"
    forms = ("{}", '<span class="long">{}</span>', '<span class="whole">{}</span>')
    parts = enumerate(re.split(pattern, text) if "`" not in text else [text])
    return "".join(forms[i % 3].format(_prose(part)) for i, part in parts if part)


@contextmanager
def _styled(salt: str = "") -> Iterator[None]:
    import matplotlib
    from matplotlib.rcsetup import cycler

    style: Any = _STYLE | {"axes.prop_cycle": cycler(color=COLOURS), "svg.hashsalt": salt}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        warnings.filterwarnings("ignore", "constrained_layout")  # a very long name leaves no room
        yield


@contextmanager
def plot(
    title: str, caption: str, rows: int = 1, *, share_x: bool = True, height: float = 2.2
) -> Iterator[Block]:
    """A block with `rows` axes to draw on, one above the other. Labelled lines get a legend."""
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure()
        axes = list(figure.subplots(rows, sharex=share_x, squeeze=False)[:, 0])
        yield Block(title, [caption], figure=figure, height=0.8 + height * rows, axes=axes)


def rendered(block: Block, size: str, form: str) -> bytes:
    """The block's plot, `wide`, `narrow` or for a `paper`, as `svg`, `pdf` or `png`."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    width, factor, columns = _SIZES[size]
    metadata = {
        "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        "pdf": {"Creator": MAKER, "CreationDate": None},
        "png": {"Software": MAKER},
    }[form]
    with _styled(size):
        height = factor * block.height
        for axes in block.axes:
            if names := axes.get_legend_handles_labels()[1]:
                # A character is about a twelfth of an inch wide, and a line's sample six of them.
                fit = min(columns, max(int(12 * (width - 0.7) / (max(map(len, names)) + 5)), 1))
                place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
                axes.legend(ncols=fit, columnspacing=1, handlelength=1.5, **place)
                height += 0.2 * ((len(names) - 1) // fit)
        block.figure.set_size_inches(width, height)
        ConstrainedLayoutEngine().execute(block.figure)  # `savefig` would draw it all twice for it
        content = io.BytesIO()
        block.figure.savefig(content, format=form, dpi=300, metadata=metadata)
    return content.getvalue()


def _svg(block: Block, size: str) -> str:
    text = rendered(block, size, "svg").decode()
    return text[text.index("<svg") :]


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Few enough points to draw. Each stretch keeps its extremes, so that no spike is hidden."""
    size = -(-2 * len(y) // MOST_POINTS)
    if size <= 2:
        return x, y
    stretches = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    ends = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0)
    keep = np.minimum((ends + size * np.arange(len(stretches))).T.ravel(), len(y) - 1)
    return x[keep], y[keep]


def label(name: str, unit: str) -> str:
    """A signal's name, with its unit in brackets if it has one."""
    return f"{name} ({unit})" if unit else name


def quantity(value: float, unit: str = "") -> str:
    """To three digits, with no exponent below a million."""
    return f"{float(f'{value:.3g}'):g} {unit}".strip() if np.isfinite(value) else "n/a"


def shown_unit(unit: str) -> tuple[float, str]:
    """The factor and the unit to show a signal in: angles in degrees, and the rest as they are."""
    return (float(np.degrees(1.0)), "°") if unit == "rad" else (1.0, unit)


def shown(value: float, unit: str) -> str:
    """As `quantity`, in the unit to show it in."""
    scale, unit = shown_unit(unit)
    return quantity(scale * value, unit)


def listed(values: Iterable[float], names: Sequence[str], units: Iterable[str]) -> str:
    """One value for each channel. Where there are several, each has its channel's name."""
    texts = map(shown, values, units)
    return ", ".join(map("{} {}".format, names, texts) if len(names) > 1 else texts)


def per_second(units: Iterable[str]) -> list[str]:
    """The units of these signals' rates."""
    return [f"{unit}/s" if unit else "a second" for unit in units]
