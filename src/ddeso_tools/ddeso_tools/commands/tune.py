"""`ddeso tune`."""

from argparse import Namespace
from pathlib import Path

from ddeso_config import config as configs
from ddeso_core import Model, files
from ddeso_ident.tuning import search, tuning_report
from ddeso_report import outputs, page
from ddeso_report.units import in_degrees
from ddeso_tools.commands import configured

TUNED = "# Written by `ddeso tune`, which may replace this file while this line stands."


def main(arguments: Namespace) -> None:
    """Chooses the weights, and writes them as a configuration with a page of plots."""
    model, config = Model.load(arguments.model), configured(arguments.config, arguments)
    out = Path(arguments.out)
    outputs.check_ending(out, "YAML", (".yaml", ".yml", ".txt"))
    outputs.check_file(out, TUNED, "a configuration that `ddeso tune` wrote")
    report = out.with_name(f"{out.stem}.tuning.html")
    outputs.check_file(report, page.marker(page.TUNING), "a tuning's report")
    prediction = search.tune(model, config, arguments.settling_time)
    table, response = (
        make(model, prediction) for make in (tuning_report.table, tuning_report.response)
    )
    lead = tuning_report.outcome(model, prediction)
    blocks = [lead, table, response, *tuning_report.linear(model, prediction.config)]
    lead, table, *_ = blocks = in_degrees(blocks, model.signals)
    written = [str(out), f"{report}{outputs.REPLACED * report.exists()}"]
    with outputs.replacing(report) as new_report, outputs.replacing(out) as new_config:
        text = configs.to_text(prediction.config, defaults=False, folder=out.parent)
        files.write_text(new_config, f"{TUNED}\n{text}")
        page.write(new_report, page.TUNING + out.name, blocks)
        previous = outputs.keep_previous(out)
    kept = [f"The previous configuration is kept as {previous}"] if previous else []
    page.show([lead, table, page.Block("Written", [*written, *kept])])
