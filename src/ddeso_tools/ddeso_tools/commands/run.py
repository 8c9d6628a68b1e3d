"""`ddeso run`."""

from argparse import Namespace
from pathlib import Path

from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import described
from ddeso_config import config as configs
from ddeso_core.team.model import load_model
from ddeso_report import finding, page, scoring
from ddeso_tools.commands import configured, warn_if_untuned
from ddeso_tools.trace import Trace
from ddeso_tools.transport import watched_session


def main(arguments: Namespace) -> None:
    """Closes the loop until its duration is over, or it is stopped."""
    config, model = configured(arguments.config, arguments), load_model(arguments.model)
    warn_if_untuned(config, arguments)
    if arguments.duration:
        config = configs.changed(config, {"duration": arguments.duration})
    bag = Path(arguments.record) if arguments.record else None
    with watched_session(config, arguments) as session:
        session.trace = trace = Trace()
        guard = session.run(config, model, bag, arm=arguments.arm, force=arguments.force)
    rows = [
        ("under control", f"{guard.elapsed * config.sample_time:g} s"),
        ("missed deadlines", f"{guard.counts['missed']} of {guard.elapsed}"),
        ("saturated steps", str(guard.counts["saturated"])),
    ]
    if bridged := guard.counts["bridged"]:
        rows.append(("wild readings bridged", str(bridged)))
    text = [f"Recorded. For its figures, run: ddeso report {bag}"] if bag and guard.elapsed else []
    line, tracking = trace.timeline(config), []
    if line is None and guard.elapsed:  # the reference came from a topic
        line = described(read_recording(bag)) if bag else None
        tracking = ["A reference from a topic is scored from a bag. Give --record."] * (not bag)
    if line and (score := scoring.score(line)):
        error = f"Tracking error: {finding.misses(line, score)}."
        tracking = [finding.scored(line, score), error]
    page.show([page.Block("Run", text, rows=rows), *[page.Block("", tracking)] * bool(tracking)])
