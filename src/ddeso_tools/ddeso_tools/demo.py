"""`ddeso demo`: a case study from excitation to report, every step through the nodes."""

import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddeso_bags.timeline import configured, timeline
from ddeso_config.schema import Config
from ddeso_core import ConfigError, files
from ddeso_report import metrics, outputs, page, run_report
from ddeso_report.finding import finding, judge
from ddeso_report.units import in_degrees
from ddeso_tools import studies
from ddeso_tools.session import Session
from ddeso_tools.workbench import Workbench

METRICS_VERSION = 1
WHICH_RUN = (
    "This describes the recorded run, which is kept as a bag. The comparison comes from separate "
    "runs, each scored whole as in the paper, so its figures differ."
)
NEXT = "Next: do the same for a rig of your own, with `ddeso commission`."
RESULTS = ("model.yaml", "model.validation.html", "metrics.json", "report.html", "run")


def run_demo(session: Session, study: str, config: Config, out: Path, force: bool) -> None:
    """Results reach `out` only once all of them exist."""
    if config.plant != "simulator" or config.duration is None:
        raise ConfigError("A demo needs a simulated plant and a duration. Leave both as shipped.")
    with outputs.claim(out, RESULTS).take():
        _run(session, study, config, out, force)


def _run(session: Session, study: str, config: Config, out: Path, force: bool) -> None:
    outputs.check_bag(out / "run", force)
    for path in (out / name for name in RESULTS[:-1]):
        if path.is_dir() or (path.exists() and not force):
            raise ConfigError(
                f"{path} exists. Choose another --out, or give --force to replace it."
            )

    with tempfile.TemporaryDirectory(prefix="ddeso-demo-") as scratch:
        folder = Path(scratch)
        bench = Workbench(session, folder)
        bags = bench.excite(config)
        model = bench.identify(config, bags, "model.yaml")
        recorded = getattr(studies, f"recorded_{study}")(config)
        run = bench.run("the recorded run", recorded, model, "run")
        table, plot, comparison = getattr(studies, f"compare_{study}")(bench, config, model, bags)

        line = configured(timeline(run), recorded).following(recorded)
        tables = run_report.tables(line)
        fitted = replace(line, actuators=model.describe_actuators())
        judged = judge(line, model)
        outcome, *findings, _ = finding(fitted, judged=judged).text
        found = page.Block("Finding", [outcome, WHICH_RUN, *findings, NEXT])
        figures: dict[str, Any] = {
            "format_version": METRICS_VERSION,
            "study": study,
            "seed": config.seed,
            "dead_zone": model.dead_zone.tolist(),
            "comparison": comparison,
            "run": metrics.summary(line),
        }
        files.write_text(folder / "metrics.json", json.dumps(figures, indent=2) + "\n")
        ranking = [judged.ranking()] if judged else []
        blocks = [found, plot, table, *ranking, *run_report.plots(line), *tables]
        found, _, table, *_ = blocks = in_degrees(blocks, model.signals)
        page.write(folder / "report.html", f"ddeso demo: {study}", blocks)

        with outputs.replacing(out, RESULTS) as new:
            for name in RESULTS:
                shutil.move(folder / name, new / name)
    page.show([found, table, page.Block("Written", [str(out / name) for name in RESULTS])])
