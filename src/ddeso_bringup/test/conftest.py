"""The launch tests need `launch_testing`, which comes with ROS 2 and is not on PyPI."""

from importlib.util import find_spec

MISSING = find_spec("launch_testing") is None
collect_ignore_glob = ["test_*.py"] if MISSING else []


def pytest_terminal_summary(terminalreporter):
    if MISSING:
        terminalreporter.section("THE LAUNCH TESTS DID NOT RUN", sep="!", red=True, bold=True)
        terminalreporter.line("launch_testing cannot be imported. See CONTRIBUTING.md.")
