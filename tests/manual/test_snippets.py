"""Every command and snippet of the manual runs, or is checked. support/pages.py has the rules."""

import configparser
import re
import subprocess

import pytest
import yaml

import pages
from ddeso_config import config as configs
from ddeso_tools import cli
from pages import ROOT

RUNNABLE = [name for name in pages.ALL if pages.blocks(name, "sh", "python")]
SETTINGS = dict(configs.settings())
SHARED = {"namespace", "set", "nodes", "peers", "bag_storage", "force"}


def launch_arguments(name):
    source = pages.text(f"launch/{name}")
    declared = set(re.findall(r'argument\(\s*"(\w+)"', source))
    return declared | (SHARED if "shared_arguments()" in source else set())


def check_setting(name):
    table = SETTINGS.get(name.rpartition(".")[0])  # such as python.arguments, whose keys are free
    assert name in SETTINGS or (table and isinstance(table.default, dict)), f"No setting {name}"


def check_keys(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict) and prefix + key not in SETTINGS:
            check_keys(value, f"{prefix}{key}.")
        else:
            check_setting(prefix + key)


def check_command(words):
    """Checks the names that are ours. Other people's programs and packages are passed over."""
    match [words[0].removeprefix(".venv/bin/"), *words[1:]]:
        case ["ddeso", *rest] | ["ros2", "run", "ddeso_tools", "ddeso", *rest]:
            try:
                arguments = cli.parser().parse_args(rest)
            except SystemExit as end:
                assert end.code == 0, words
                return
            for name in configs.assignments(getattr(arguments, "set", [])):
                check_setting(name)
            if (config := getattr(arguments, "config", None)) and "." not in config:
                assert (ROOT / f"config/{config}.yaml").exists() or config.isupper(), words
        case ["ros2", "launch", "ddeso_bringup", name, *rest]:
            assert {word.partition(":=")[0] for word in rest} <= launch_arguments(name), words
        case ["ros2", "run", package, executable, *_] if (ROOT / "src" / package).exists():
            setup = configparser.ConfigParser(interpolation=None)
            setup.read(ROOT / "src" / package / "setup.cfg")
            assert f"\n{executable} =" in setup["options.entry_points"]["console_scripts"], words
        case ["ros2", "param", "set", _, name, _]:
            check_setting(name)
        case ["ros2", "service", "call", name, *_] | ["ros2", "topic", _, name, *_]:
            assert f"`{name.rpartition('/')[2]}`" in pages.text("docs/reference.md"), words
        case ["make", *rest] if "-C" not in rest:
            targets = re.findall(r"^(\w+):", pages.text("Makefile"), re.M)
            assert {word for word in rest if word.isalpha()} <= set(targets), words
    for word in words:
        if re.match(r"(examples|config|firmware|benchmarks|tests)/[\w./-]+\.\w+$", word):
            assert (ROOT / word).exists() or "/out/" in word or "/build/" in word, words


@pytest.mark.parametrize("name", [name for name in RUNNABLE if not pages.own_test(name)])
def test_the_page_runs_as_written(name, ddeso):
    pages.run(name, ddeso)


@pytest.mark.parametrize("name", [name for name in pages.ALL if pages.blocks(name)])
def test_the_page_uses_only_names_that_exist(name):
    own_test = pages.own_test(name)
    if own_test:
        assert name.rpartition("/")[2] in pages.text(own_test), f"{own_test} does not name it"
    for block in pages.blocks(name):
        if block.language in ("sh", "bash"):
            subprocess.run(["bash", "-n"], input=block.text, text=True, check=True)
            for line in pages.lines(block):
                for words in pages.simple_commands(line):
                    check_command(words)
        elif block.language == "python":
            compile(block.text, name, "exec")
        elif block.language == "yaml" and block.file and "format_version" in block.text:
            configs.from_text(block.text, block.file)
        elif block.language == "yaml" and not block.file:
            check_keys(yaml.safe_load(block.text))
        elif block.language not in ("text", "math"):
            used = block.file and any(block.file in b.text for b in pages.blocks(name, "sh"))
            assert used or own_test, f"Nothing runs this ```{block.language} block:\n{block.text}"


@pytest.mark.parametrize(
    "line",
    [
        "ddeso run torsion --modle model.yaml",
        "cd rig && ddeso run torsion --model m.yaml --set controller.mode=off > log.txt",
        "ddeso check qube9 --arm",
        "ros2 launch ddeso_bringup lab.launch.py armed:=true",
        "ros2 run ddeso_spc pilot",
        "ros2 param set /controller controller.mode paper",
        "ros2 service call /halt std_srvs/srv/Trigger",
        "make manual",
        "python examples/missing.py",
    ],
)
def test_a_wrong_command_is_noticed(line):
    with pytest.raises(AssertionError):
        for words in pages.simple_commands(line):
            check_command(words)


def test_the_reference_lists_each_launch_files_own_arguments():
    page = pages.text("docs/reference.md")
    rows = re.findall(r"^\| `(\w+\.launch\.py)` \|.*\| (.*) \|$", page, re.M)
    assert {name for name, _ in rows} == {path.name for path in ROOT.glob("launch/*.py")}
    for name, listed in rows:
        assert set(re.findall(r"\w+", listed)) == launch_arguments(name)
