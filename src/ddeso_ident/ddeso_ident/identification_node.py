"""The identification node: records in, a model file and its validation out."""

from collections.abc import Sequence
from pathlib import Path

from ddeso_core import ConfigError, DataError, Model, Signals, identify
from ddeso_ident import validation_report
from ddeso_ident.readers import RecordSet, read_records
from ddeso_ident.validation import validate
from ddeso_ident.verdict import judge
from ddeso_runtime import config as configs
from ddeso_runtime import outputs, page
from ddeso_runtime.node import DdesoNode
from ddeso_runtime.schema import IdentificationSettings


class IdentificationNode(DdesoNode):
    """Does its work when it is activated, and then ends."""

    NAME = "identification"
    SECTIONS = {"identification": False}
    OPTIONS = {
        "records": ([""], "Log files or bags; a folder of bags stands for all of them."),
        "out": ("model.yaml", "The model file to write. Its validation goes beside it."),
        "inputs": ("", "Names or positions of the inputs, separated by commas."),
        "outputs": ("", "Likewise for the outputs."),
        "record_sample_time": (0.0, "Seconds between rows, where the records do not say."),
        "decimate": (1, "Keep one sample in this many."),
        "past": (0, "Instead of the configuration's, unless 0."),
        "horizon": (0, "Likewise."),
        "observer_window": (0, "Likewise."),
        "quiet": (False, "Do not print the validation."),
    }

    def activate(self) -> None:
        options, out = self.options, Path(self.options["out"])
        report = out.with_name(f"{out.stem}.validation.html")
        outputs.check_file(out, "ddeso_model", "a model")
        outputs.check_file(report, "<html", "a report")
        data = read_records(
            _expanded(options["records"]),
            inputs=_names(options["inputs"]),
            outputs=_names(options["outputs"]),
            sample_time=options["record_sample_time"] or None,
            decimate=options["decimate"],
        )
        self.model = model = self._identify(data)
        result = validate(model, data.records)
        self.verdict = judge(model, result, data.records, options["decimate"])
        tables = validation_report.tables(model, result, data.notes)
        verdict = validation_report.verdict_block(self.verdict)
        plots = validation_report.plots(model, result)
        model.save(out)
        page.write(report, f"Validation of {out.name}", [verdict, *tables, *plots])
        if not options["quiet"]:
            page.show([*tables, page.Block("Written", [str(out), str(report)]), verdict])
        self.done = True

    def _identify(self, data: RecordSet) -> Model:
        chosen = self.config.identification if self.has_config else IdentificationSettings()
        settings = {key: self.options.get(key) or value for key, value in chosen}
        sample_time = data.sample_time or (self.config.sample_time if self.has_config else None)
        if sample_time is None:
            raise DataError("The records have no time column. Give --sample-time in seconds.")
        names = (data.input_names, data.output_names, data.input_units, data.output_units)
        signals = Signals(*names, from_plant=data.from_plant)
        model = identify(
            data.records, sample_time, signals=signals, origin=data.sources, **settings
        )
        if self.has_config:
            try:
                model.check_plant(self.config.sample_time, configs.signals(self.config))
            except ValueError as error:
                self.get_logger().warning(f"This model will not run with that config. {error}")
        return model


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
