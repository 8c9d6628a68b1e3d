"""A report's plots and data as files for other programs."""

import io
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddeso_core import linear_controller, linear_rig
from ddeso_report import causes, changes, loads, outputs, page, scoring
from ddeso_report.comparison import Entry

MAT_START = "MATLAB 5.0 MAT-file, written by ddeso report"
LARGEST_FIGURE = 2**24  # bytes that are searched, since a PDF names its maker at its end
# The names of all plots of a run or a comparison. A figure of another name is the user's copy.
FIGURES = (
    "output error error-in-each-cycle uncontrolled-outputs command changes-of-the-rig "
    "estimated-load mismatch timing load-map gain-map loop-gain sensitivity"
)
FORMS = ("pdf", "png")
MAT_TEXT = 116  # bytes of free text with which the format begins


def figures(blocks: Sequence[page.Block], folder: Path) -> dict[Path, bytes]:
    """Each plot as PDF and PNG, as wide as a paper's text, and named after its title.

    Raises:
        ConfigError: If one of them would replace anything but such a figure.
    """
    plots = {
        folder / f"{re.sub('[^a-z0-9]+', '-', block.title.lower())}.{form}": block
        for block in blocks
        if block.figure
        for form in FORMS
    }
    for path in plots:
        outputs.check_file(path, page.MAKER, "a figure of ddeso's", head=LARGEST_FIGURE)
    return {path: page.rendered(block, "paper", path.suffix[1:]) for path, block in plots.items()}


def stale_figures(folder: Path, new: Collection[Path]) -> list[Path]:
    """Those that an earlier report wrote into the folder, and that the `new` files leave there."""
    found = []
    for path in (folder / f"{name}.{form}" for name in FIGURES.split() for form in FORMS):
        if path not in new and path.is_file():
            with path.open("rb") as file:
                found += [path] * (page.MAKER.encode() in file.read(LARGEST_FIGURE))
    return found


def mat(entries: Sequence[Entry], rows: Sequence[slice | None]) -> bytes:
    """One run's variables, or for several runs a cell array `runs` with a struct for each."""
    from scipy.io import savemat

    runs = [_variables(entry, scored) for entry, scored in zip(entries, rows, strict=True)]
    content = io.BytesIO()
    variables = runs[0] if len(runs) == 1 else {"runs": np.array(runs, dtype=object)}
    savemat(content, variables, oned_as="column", do_compression=True)
    return MAT_START.encode().ljust(MAT_TEXT) + content.getvalue()[MAT_TEXT:]


def _variables(entry: Entry, rows: slice | None) -> dict[str, Any]:
    """In the signals' own units. No name hides one of MATLAB's functions, such as `load`."""
    line = entry.line
    found: dict[str, Any] = {
        "name": entry.name,
        "sample_time": line.sample_time,
        "time": line.time,
        "output": line.y,
        "reference": line.reference,
        "applied": line.u,
        "scored": scoring.mask(line, rows),
    }
    for name in ("d_hat", "true_mismatch", "lower_edge", "upper_edge", "latency", "missed"):
        found[name] = getattr(line, name)
    for name, (_, values) in loads.columns(line).items():
        found["estimated_load" if name == "load" else name.replace(" ", "_")] = values
    for name in ("input_names", "input_units", "output_names", "output_units"):
        found[name] = np.array(getattr(line.signals, name), dtype=object)
    found["rig_change"] = changes.columns(line)
    if whole := line.measured:
        found["uncontrolled"] = whole.y[:, whole.others]
        found["uncontrolled_names"] = np.array(whole.signals.output_names, object)[whole.others]
    if entry.model:
        found["rig"] = linear_rig(entry.model)._asdict()
    if (own := causes.controller(line, entry.model)) and own.compensation != "paper":
        found["controller"] = linear_controller(own)._asdict()
    return found
