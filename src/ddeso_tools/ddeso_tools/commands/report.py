"""`ddeso report`."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import described
from ddeso_core import ConfigError, DdesoError, files
from ddeso_report import causes, comparison, exports, loads, margins, outputs, page, run_report
from ddeso_report.comparison import Entry
from ddeso_report.finding import finding, judge
from ddeso_report.units import in_degrees

FORMATS = "--out writes HTML, --csv CSV, --mat a MAT-file, and --figures PDF and PNG."


def main(arguments: Namespace) -> None:
    """Writes the page of one bag or of several, and the other files that are asked for."""
    bags = [_found(bag) for bag in (arguments.bag, *arguments.others)]
    entries, notes = zip(*(_read(bag, arguments.namespace) for bag in bags), strict=True)
    first = Path(bags[0]).expanduser().resolve()
    out = Path(arguments.out or f"{first}{'.comparison' * (len(bags) > 1)}.html")
    _check(arguments, out)
    rows: list[slice | None] = [None]
    if len(bags) == 1:
        title = page.RUN + Path(bags[0]).absolute().name
        printed, blocks = _one(entries[0], notes[0])
    else:
        title = page.COMPARISON + ", ".join(entry.name for entry in entries)
        entries = tuple(map(comparison.aligned, entries))
        shared = comparison.shared_rows(entries)
        rows, lead = [*shared], comparison.tables(entries, shared)
        details = comparison.differences(entries)
        if told := [f"{e.name}: {n}" for e, own in zip(entries, notes, strict=True) for n in own]:
            details.append(page.Block("Notes", told))
        printed = [*lead, *details]
        blocks = [*lead, *comparison.plots(entries, shared), *details]
    signals, names = entries[0].line.everything.signals, [entry.name for entry in entries]
    printed, blocks = (in_degrees(each, signals, names) for each in (printed, blocks))

    contents = exports.figures(blocks, Path(arguments.figures)) if arguments.figures else {}
    if arguments.csv:
        contents[Path(arguments.csv)] = run_report.to_csv(entries[0].line).encode()
    if arguments.mat:
        contents[Path(arguments.mat)] = exports.mat(entries, rows)
    page.show([*printed, page.Block("Written", _write(arguments, out, title, blocks, contents))])


def _found(bag: str) -> str:
    """The folder that `ddeso commission` or `ddeso demo` wrote stands for the run in it."""
    folder = Path(bag).expanduser()
    holds_run = (folder / "run").is_dir() and not any(
        any(folder.glob(pattern)) for pattern in ("*.db3", "*.mcap")
    )
    return str(Path(bag, "run")) if holds_run else bag


def _write(
    arguments: Namespace, out: Path, title: str, blocks: list[page.Block], more: dict[Path, bytes]
) -> list[str]:
    """Writes the page and `more` files, and says what became of those that were there."""
    places = [out, *(Path(name) for name in (arguments.csv, arguments.mat) if name)]
    told = [f"{place}{outputs.REPLACED * place.exists()}" for place in places]
    # The same bags can give their page again, but nothing else tells which bags gave another.
    other = out.exists() and not page.has_title(out, title)
    if other and (previous := outputs.keep_previous(out)):
        told[0] = f"{out}. The page that was there is of other runs, and is kept as {previous}"
    stale = []
    if arguments.figures:
        folder = Path(arguments.figures)
        stale = exports.stale_figures(folder, more)
        replaced = any(path.exists() for path in more if path not in places)
        told.append(f"{folder}{', in place of the figures that were there' * replaced}")
    page.write(out, title, blocks)
    for path, content in more.items():
        files.write_bytes(path, content)
    for path in stale:
        path.unlink(missing_ok=True)
    if stale:
        told.append(f"Removed, as an earlier report's: {', '.join(map(str, stale))}")
    return told


def _read(bag: str, namespace: str | None) -> tuple[Entry, list[str]]:
    recording, config, model = read_recording(bag, namespace), None, None
    if len(recording.runs) > 1:
        recording.notes.append(f"The bag holds {len(recording.runs)} runs. This is the longest.")
    with suppress(DdesoError):  # a report needs neither
        model = recording.model()
    with suppress(DdesoError):
        config = recording.config()
    return Entry(
        str(Path(bag)), described(recording).following(config), config, model
    ), recording.notes


def _check(arguments: Namespace, out: Path) -> None:
    """Raises ConfigError unless every file may be written."""
    outputs.check_ending(out, "HTML", (".html", ".htm"), FORMATS)
    kind = (page.COMPARISON, "a comparison") if arguments.others else (page.RUN, "a run's report")
    outputs.check_file(out, page.marker(kind[0]), kind[1])
    if arguments.csv:
        if arguments.others:
            raise ConfigError("--csv holds one run. Export each bag alone, or use --mat for all.")
        outputs.check_ending(Path(arguments.csv), "CSV", (".csv", ".txt"), FORMATS)
        outputs.check_file(Path(arguments.csv), run_report.CSV_START, "an export of ddeso's")
    if arguments.mat:
        outputs.check_ending(Path(arguments.mat), "a MAT-file", (".mat",), FORMATS)
        outputs.check_file(Path(arguments.mat), exports.MAT_START, "an export of ddeso's")
    taken = {out.resolve(): "out"}
    for flag in ("csv", "mat", "figures"):
        name = getattr(arguments, flag)
        if name and (other := taken.setdefault(Path(name).resolve(), flag)) != flag:
            raise ConfigError(f"--{other} and --{flag} name the same file. Give each its own.")


def _one(entry: Entry, notes: list[str]) -> tuple[list[page.Block], list[page.Block]]:
    """What to print, and the whole page."""
    _, line, _, model = entry
    judged, tables = judge(line, model), run_report.tables(line, notes)
    lead = [finding(line, model.describe_actuators() if model else (), judged)]
    ranking = [judged.ranking()] if judged else []
    plots = [*run_report.plots(line), *(loads.maps(model) if model else ())]
    own = causes.controller(line, model)
    linear = margins.blocks(own) if own else []
    blocks = [*lead, *ranking, *plots, *tables, *linear, run_report.settings_table(line)]
    return [*lead, *ranking, *tables], blocks
