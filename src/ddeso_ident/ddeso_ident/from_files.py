"""From files of records to a model file and its validation page."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ddeso_config import config as configs
from ddeso_config.schema import Config, IdentificationSettings
from ddeso_core import ConfigError, DataError, Model, Signals, identify
from ddeso_core.arrays import Record
from ddeso_ident.readers import RecordSet, read_records
from ddeso_ident.readers.records import refusing_with
from ddeso_ident.validation import faults, validation_report
from ddeso_ident.validation.idle import without_idle
from ddeso_ident.validation.measures import Validation, validate
from ddeso_ident.validation.verdict import BAD, judge
from ddeso_report import outputs as results
from ddeso_report import page

_warn = partial(print, "warning:", file=sys.stderr)


def identify_files(
    records: Sequence[str],
    out: str,
    config: Config | None = None,
    *,
    inputs: str = "",
    outputs: str = "",
    record_sample_time: float = 0.0,
    decimate: int = 1,
    as_recorded: bool = False,
    quiet: bool = False,
    warn: Callable[[str], object] = _warn,
    **windows: int | str,
) -> Model:
    """Identifies a model, and writes it with its validation page. An older model is kept.

    Args:
        records: Log files, bags, or folders of bags.
        out: The model file to write.
        config: Gives the settings of identification, and the sample time if the records lack it.
        inputs: Names or positions, separated by commas.
        outputs: Likewise.
        record_sample_time: Seconds between rows, or 0 if the records say.
        decimate: Keep one sample in this many.
        as_recorded: Leave spikes in, and leave an angle that wraps as it is.
        quiet: Do not print the validation.
        warn: Takes each warning.
        **windows: Each replaces the configuration's setting of that name, unless it is 0.

    Raises:
        DataError: If the records cannot be read, or do not determine a model.
        ConfigError: If a setting is out of range, or the result cannot be written.
    """
    path = Path(out)
    report = path.with_name(f"{path.stem}.validation.html")
    results.check_file(path, "ddeso_model", "a model")
    results.check_ending(path, "YAML", (".yaml", ".yml", ".txt"))
    results.check_file(report, page.marker(page.VALIDATION), "a model's report")
    data = read_records(
        _expanded(records),
        inputs=_names(inputs),
        outputs=_names(outputs),
        sample_time=record_sample_time or None,
        decimate=decimate,
        as_recorded=as_recorded,
    )
    notes = list(data.notes)
    with refusing_with(notes), refusing_with([_summary(data)]):
        used = without_idle(data.records, notes)
        model, result = _fit(data, used, config, windows)
    if config is not None:
        try:
            model.check_plant(config.sample_time, configs.signals(config))
        except ValueError as error:
            warn(f"This model will not run with that config. {error}")
    judged = judge(model, result, used, decimate)
    lead = validation_report.outcome(model, result, judged)
    verdict = validation_report.verdict_block(judged)
    found = validation_report.findings(model, result, usable=judged.level != BAD)
    tables = validation_report.tables(model, result, notes, usable=judged.level != BAD)
    plots = validation_report.plots(model, result)
    with results.replacing(report) as new_report, results.replacing(path) as new_model:
        model.save(new_model)
        blocks = [lead, found[0], verdict, *found[1:], *tables, *plots]
        page.write(new_report, page.VALIDATION + path.name, blocks)
        previous = results.keep_previous(path)
    kept = [f"The previous model is kept as {previous}"] if previous else []
    if not quiet:
        written = page.Block("Written", [str(path), str(report), *kept])
        page.show([lead, found[0], verdict, *tables, written])
    elif kept:
        warn(*kept)
    return model


def _summary(data: RecordSet) -> str:
    lengths = [len(u) for u, _ in data.records]
    step = f" at {data.sample_time:g} s" if data.sample_time else ""
    parts = f", in {len(lengths):,} records of up to {max(lengths):,}" * (len(lengths) > 1)
    return (
        f"Read {sum(lengths):,} samples{step}{parts}, with {', '.join(data.input_names)} as input "
        f"and {', '.join(data.output_names)} as output."
    )


def _fit(
    data: RecordSet, records: list[Record], config: Config | None, windows: dict[str, int | str]
) -> tuple[Model, Validation]:
    chosen = config.identification if config else IdentificationSettings()
    settings: dict[str, Any] = {key: windows.get(key) or value for key, value in chosen}
    sample_time = data.sample_time or (config.sample_time if config else None)
    if sample_time is None:
        raise DataError("The records have no time column. Give --sample-time in seconds.")
    names = (data.input_names, data.output_names, data.input_units, data.output_units)
    signals = Signals(*names, from_plant=data.from_plant)
    try:
        model = identify(records, sample_time, signals=signals, origin=data.sources, **settings)
        return model, validate(model, records)
    except DataError as error:
        if swapped := faults.swap(records, signals):
            raise DataError(swapped) from error
        raise


def _names(text: str) -> list[str] | None:
    return [name.strip() for name in text.split(",")] if text else None


def _expanded(records: Sequence[str]) -> list[Path]:
    """A folder that holds bags, as `ddeso excite` leaves, stands for those bags."""
    if not all(records):
        raise ConfigError("Name the records, as in: -p records:=[first.csv,second.csv]")
    paths = []
    for path in (Path(record).expanduser() for record in records):
        is_bag = not path.is_dir() or any(path.glob("*.db3*")) or any(path.glob("*.mcap*"))
        inside = {file.parent for kind in ("db3", "mcap") for file in path.glob(f"*/*.{kind}")}
        paths += [path] if is_bag or not inside else sorted(inside)
    return paths
