"""What was stored with the first release, or written against it, still works."""

import importlib
import json
from pathlib import Path

import pytest

from ddeso_config import config as configs
from ddeso_config.installed import share
from ddeso_core import Model
from ddeso_tools import cli

SAMPLES = Path(__file__).with_name("samples")
EXECUTABLES = {
    "plant_sim": "simulator",
    "quanser_driver": "driver",
    "ddeso_observer": "observer",
    "ddeso_spc": "controller reference",
    "ddeso_ident": "excitation identification",
    "ddeso_tools": "ddeso",
    "ddeso_bags": "recorder replay",
}
NAMES = {
    "ddeso_core": "identify Model Signals Observer Estimate Controller Command DdesoError "
    "DataError ModelError ConfigError UnstableTuningWarning",
    "ddeso_ident.readers": "read_records RecordSet",
}


def test_its_bag_replays_until_the_loop_rests_and_then_says_why_not(ddeso):
    for model in ([], ["--model", SAMPLES / "model.yaml", "--config", SAMPLES / "tuned.yaml"]):
        replayed = ddeso("replay", SAMPLES / "run", *model, status=1)
        assert "first difference at 0.86 s" in replayed.out
        assert "An earlier release recorded this bag" in replayed.err


def test_its_bag_gives_a_report(ddeso):
    ddeso("report", SAMPLES / "run", "--out=run.html")
    assert "<svg" in Path("run.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["rig.yaml", "tuned.yaml"])
def test_its_configurations_run_with_its_model(ddeso, name):
    config, model = configs.load(SAMPLES / name), Model.load(SAMPLES / "model.yaml")
    model.check_plant(config.sample_time, configs.signals(config))
    ran = ddeso("run", SAMPLES / name, "--model", SAMPLES / "model.yaml", "--duration=0.5")
    assert "under control 0.5 s" in ran.out


def test_its_metrics_keep_their_keys(ddeso):
    def keys(tree, path=""):
        children = tree.items() if isinstance(tree, dict) else ()
        return {path}.union(*(keys(value, f"{path}/{key}") for key, value in children))

    from ddeso_bags.recording import read_recording
    from ddeso_bags.timeline import timeline
    from ddeso_report import metrics

    stored = json.loads((SAMPLES / "metrics.json").read_text())
    summary = metrics.summary(timeline(read_recording(SAMPLES / "run").longest))
    assert {key for key in keys(stored["run"]) if key.count("/") == 1} <= keys(summary)


def test_its_names_and_executables_are_there():
    for module, names in NAMES.items():
        assert set(names.split()) <= set(dir(importlib.import_module(module)))
    for package, names in EXECUTABLES.items():
        folder = share(package).parents[1] / "lib" / package
        assert set(names.split()) <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "demo amplifier --out d --force --set seed=1",
        "check c --arm --volts 1 --speed-per-volt 2 --set seed=1",
        "excite c --out d --arm --force --namespace n --set seed=1",
        "identify a b --out m --config c --inputs u --outputs y --sample-time 1 --decimate 2 "
        "--past 3 --horizon 4 --observer-window 5",
        "tune m --config c --out f --settling-time 1 --set seed=1",
        "run c --model m --duration 1 --record b --arm --force --namespace n --set seed=1",
        "replay b --namespace n --model m --config c --speed 1",
        "report b --namespace n --out f --csv g",
    ],
)
def test_its_flags_are_taken(line):
    assert cli.parser().parse_args(line.split()).command == line.split()[0]
