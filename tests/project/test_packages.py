"""Imports point down, and each package declares what it imports."""

import ast
import graphlib
import re
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
WITHOUT_ROS = [{"ddeso_core"}, {"ddeso_config"}, {"ddeso_export", "ddeso_report"}, {"ddeso_rig"}]
NODES = [
    {"ddeso_bags", "ddeso_observer", "ddeso_scope", "ddeso_spc", "plant_sim", "quanser_driver"},
    {"ddeso_ident"},
]
LAYERS = [
    *WITHOUT_ROS,
    {"ddeso_msgs"},
    {"ddeso_runtime"},
    *NODES,
    {"ddeso_tools"},
    {"ddeso_bringup"},
]
PACKAGES = set().union(*LAYERS)
# Ubuntu 24.04 has none of these in a version that will do. rosbags brings the last.
FROM_PIP = {"osqp", "pydantic", "rosbags", "threadpoolctl", "wakepy", "lz4"}
OPTIONAL = {"daqp", "mujoco"}
ROS = re.compile(r"(rclpy|launch\w*|ament\w*|\w+_(msgs|srvs|interfaces))\b")
POSIX_ONLY = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}


def imported(path, package):
    """Every name that a file imports: at its top, in a function, or only for its types."""
    tree = ast.parse(path.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@cache
def imports():
    found = {}
    for package in PACKAGES:
        for path in (ROOT / "src" / package / package).rglob("*.py"):
            *folders, name = path.relative_to(ROOT / "src" / package).with_suffix("").parts
            module = ".".join(folders if name == "__init__" else [*folders, name])
            found[module] = set(imported(path, ".".join(folders)))
    return found


def top_level_imports(package):
    own = [names for module, names in imports().items() if module.partition(".")[0] == package]
    return {name.partition(".")[0] for names in own for name in names} - {package}


def test_imports_point_down():
    below = set()
    for layer in LAYERS:
        for package in layer:
            assert top_level_imports(package) & PACKAGES <= below, package
        below |= layer


def test_no_modules_import_each_other_in_a_circle():
    def module_of(name):
        return name if name in imports() else name.rpartition(".")[0]

    graph = {module: set(map(module_of, names)) for module, names in imports().items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("ddeso_core.model") < order.index("ddeso_tools.commands.run")


@pytest.mark.parametrize("package", sorted(PACKAGES - {"ddeso_msgs", "ddeso_bringup"}))
def test_package_xml_names_just_what_is_imported(package):
    manifest = ElementTree.parse(ROOT / "src" / package / "package.xml")
    declared = {tag.text.removeprefix("python3-") for tag in manifest.iter("exec_depend")}
    assert declared == top_level_imports(package) - sys.stdlib_module_names - FROM_PIP - OPTIONAL


def test_the_install_page_asks_pip_for_the_same_versions_as_pyproject():
    (line,) = re.findall(
        '^pip install "numpy.*', (ROOT / "docs/install.md").read_text("utf-8"), re.M
    )
    wanted = re.findall('"[^"]+"', line)[1:]
    assert len(wanted) == 6
    assert all(text in (ROOT / "pyproject.toml").read_text() for text in wanted)


def test_the_launch_files_need_nothing_that_ros_own_python_lacks():
    """What `process` imports inside `exit_code` is for the nodes."""
    code = "import sys, ddeso_runtime.process, ddeso_runtime.lifeline; print(*sys.modules)"
    before, after = (
        set(subprocess.check_output([sys.executable, "-c", each], text=True).split())
        for each in ("import sys; print(*sys.modules)", code)
    )
    names = {name for path in ROOT.glob("launch/*.py") for name in imported(path, "")}
    names |= imports()["ddeso_bringup.launching"] | imports()["ddeso_bringup.node_packages"]
    own = ("ddeso_bringup", "ddeso_runtime.process", "ddeso_runtime.lifeline")
    others = {name.partition(".")[0] for name in names if not name.startswith(own)}
    assert others - sys.stdlib_module_names == {"launch", "launch_ros"}
    assert {name.partition(".")[0] for name in after - before} - sys.stdlib_module_names == {
        "ddeso_runtime"
    }


def test_no_package_needs_a_posix_module():
    for package in PACKAGES:
        tried = {"resource"} if package == "ddeso_ident" else set()  # a MAT reader's memory limit
        assert not top_level_imports(package) & POSIX_ONLY - tried


def test_there_is_one_version():
    stated = {ElementTree.parse(p).findtext("version") for p in ROOT.glob("src/*/package.xml")}
    cited = re.findall("^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.M)
    assert stated == set(cited)
    assert len(stated) == 1


def test_nothing_below_the_line_imports_ros():
    for package in set().union(*WITHOUT_ROS):
        assert not any(map(ROS.match, top_level_imports(package))), package


def test_in_a_node_package_only_the_nodes_need_ros():
    @cache
    def needs_ros(module):
        names = imports().get(module, set())
        ours = {name if name in imports() else name.rpartition(".")[0] for name in names}
        return any(map(ROS.match, names)) or any(map(needs_ros, ours - {module}))

    packages = set().union(*NODES)
    found = {m for m in imports() if m.partition(".")[0] in packages and needs_ros(m)}
    found -= {f"{package}.executables" for package in packages}
    assert found
    assert all(module.endswith("node") for module in found), found
