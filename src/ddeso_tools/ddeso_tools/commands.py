"""One function for each `ddeso` command. Each raises DdesoError or RunError to fail."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ddeso_core import ConfigError, Model, files
from ddeso_runtime import config as configs
from ddeso_runtime import outputs, page
from ddeso_runtime.graph import ros
from ddeso_runtime.process import Interrupt, RunError
from ddeso_runtime.schema import Config
from ddeso_tools import run_report
from ddeso_tools.recording import read_recording
from ddeso_tools.session import Session
from ddeso_tools.timeline import timeline

TUNED = "# Written by `ddeso tune`, which may replace this file while this line stands."


@contextmanager
def _session(namespace: str | None = None) -> Iterator[Session]:
    with Interrupt() as interrupt, ros():
        yield Session(interrupt, namespace)


def _config(name: str, arguments: Namespace) -> Config:
    return configs.changed(configs.load(name), configs.assignments(arguments.set))


def demo(arguments: Namespace) -> None:
    from ddeso_tools.demo import run_demo

    config = _config(arguments.study, arguments)
    out = Path(arguments.out or f"out/{arguments.study}")
    with _session() as session:
        run_demo(session, arguments.study, config, out, arguments.force)


def check(arguments: Namespace) -> None:
    from quanser_driver.wiring_check import check_wiring

    config = _config(arguments.config, arguments)
    if not arguments.arm:
        raise ConfigError("This check turns the motor a little. Clear the rig, and add --arm.")
    with Interrupt() as interrupt:
        wiring = check_wiring(
            config, arguments.volts, arguments.speed_per_volt, lambda: interrupt.requested
        )
    travel = zip(config.quanser.encoder_channels, wiring.travel, strict=True)
    rows = [(f"encoder {channel}", f"{angle:+.3f} rad") for channel, angle in travel]
    rows.append(("speed per volt", f"{wiring.speed_per_volt:.2f} rad/s"))
    text = [] if wiring.problems else ["Signs and gain are right."]
    page.show([page.Block(f"Travel for a pulse of {arguments.volts:g} V", text, rows=rows)])
    if wiring.problems:
        raise RunError(" ".join(wiring.problems))


def excite(arguments: Namespace) -> None:
    config = _config(arguments.config, arguments)
    with _session(arguments.namespace) as session:
        bags = session.excite(config, Path(arguments.out), arm=arguments.arm, force=arguments.force)
    page.show([page.Block("Written", [*map(str, bags), "Next: `ddeso identify` on that folder."])])


def identify(arguments: Namespace) -> None:
    config = configs.load(arguments.config) if arguments.config else None
    names = (
        "records",
        "out",
        "inputs",
        "outputs",
        "decimate",
        "past",
        "horizon",
        "observer_window",
    )
    options = {name: getattr(arguments, name) for name in names}
    options["record_sample_time"] = arguments.sample_time
    with ros():
        given = {name: value for name, value in options.items() if value is not None}
        Session(Interrupt()).identify(config, **given)


def tune(arguments: Namespace) -> None:
    from ddeso_ident import tuning, tuning_report

    model, config = Model.load(arguments.model), _config(arguments.config, arguments)
    out = Path(arguments.out)
    outputs.check_file(out, TUNED, "a configuration that `ddeso tune` wrote")
    report = out.with_name(f"{out.stem}.tuning.html")
    outputs.check_file(report, "<html", "a report")
    prediction = tuning.tune(model, config, arguments.settling_time)
    table, response = (
        make(model, prediction) for make in (tuning_report.table, tuning_report.response)
    )
    files.write_text(out, f"{TUNED}\n" + configs.to_text(prediction.config, defaults=False))
    page.write(report, f"Tuning in {out.name}", [table, response])
    page.show([table, page.Block("Written", [str(out), str(report)])])


def run(arguments: Namespace) -> None:
    config, model = _config(arguments.config, arguments), Model.load(arguments.model)
    if arguments.duration:
        config = configs.changed(config, {"duration": arguments.duration})
    bag = Path(arguments.record) if arguments.record else None
    with _session(arguments.namespace) as session:
        plant = session.run(config, model, bag, arm=arguments.arm, force=arguments.force)
    guard = plant.guard
    rows = [
        ("under control", f"{guard.elapsed * config.sample_time:g} s"),
        ("missed deadlines", f"{guard.counts['missed']} of {guard.elapsed}"),
        ("saturated steps", str(guard.counts["saturated"])),
    ]
    text = [f"Recorded. For its figures, run: ddeso report {bag}"] if bag else []
    page.show([page.Block("Run", text, rows=rows)])


def replay(arguments: Namespace) -> None:
    recording = read_recording(arguments.bag, arguments.namespace)
    model, config = recording.model(arguments.model), recording.config(arguments.config)
    with _session() as session:
        session.replay(recording, config, model, arguments.speed or 0.0)


def report(arguments: Namespace) -> None:
    recording = read_recording(arguments.bag, arguments.namespace)
    out = Path(arguments.out or f"{Path(arguments.bag).resolve()}.html")
    outputs.check_file(out, "<html", "a report")
    if arguments.csv:
        outputs.check_file(Path(arguments.csv), run_report.CSV_START, "an export of ddeso's")
        if Path(arguments.csv).resolve() == out.resolve():
            raise ConfigError("--out and --csv name the same file. Give each its own.")
    chosen, notes = recording.longest, recording.notes
    if len(recording.runs) > 1:
        notes.append(f"The bag holds {len(recording.runs)} runs. This is the longest.")
    line = timeline(chosen)
    tables = run_report.tables(chosen, line, notes)
    blocks = [*tables, *run_report.plots(line), run_report.settings_table(chosen, line)]
    page.write(out, f"Run {recording.name}", blocks)
    if arguments.csv:
        files.write_text(arguments.csv, run_report.to_csv(line))
    page.show([*tables, page.Block("Written", [str(out), *filter(None, [arguments.csv])])])
