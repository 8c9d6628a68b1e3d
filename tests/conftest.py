import logging
import os
import signal
import tempfile
from types import SimpleNamespace
from unittest import mock

import pytest

import domains
import rigs
import sharing
from ddeso_config import claim
from ddeso_runtime import network, process

process.single_threaded_blas()
os.environ[claim.SCOPE] = str(os.getpid())  # stand-ins of one name are not one piece of hardware
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # no test keeps the computer awake
logging.getLogger("ddeso").propagate = True  # `launch` turns that off, wherever it is installed
# A shell's background job and `nohup` ignore these signals, and every child would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="ddeso-tests-")
        os.environ[sharing.FOLDER] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(autouse=True)
def own_domain(tmp_path_factory):
    """Nodes confine themselves to loopback, unless peers are named. Here none are."""
    logs = str(tmp_path_factory.getbasetemp() / "ros-logs")
    with (
        domains.claimed() as domain,
        mock.patch.dict(os.environ, ROS_DOMAIN_ID=domain, ROS_LOG_DIR=logs),
    ):
        os.environ.pop(network.PEERS, None)
        yield


@pytest.fixture(scope="session")
def model_path(tmp_path_factory):
    """A model of the shipped torsion rig."""
    path = tmp_path_factory.mktemp("model") / "model.yaml"
    rigs.torsion_model().save(path)
    return str(path)


@pytest.fixture
def ddeso(capfd, tmp_path, monkeypatch):
    """Runs the command in this process and in an empty folder, and checks its exit status."""
    from ddeso_tools.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        capfd.readouterr()
        try:
            code = main([str(word) for word in words])
        except SystemExit as end:
            code = end.code
        out, err = capfd.readouterr()
        assert code == status, out + err
        assert "Traceback" not in err
        return SimpleNamespace(out=" ".join(out.split()), err=err)

    return run


@pytest.fixture
def loop(monkeypatch):
    """Makes the nodes in this process, on a clock that the test advances."""
    import stepped

    with stepped.loops(monkeypatch) as make:
        yield make


@pytest.fixture
def processes(tmp_path):
    """Starts executables, and ends those that are left."""
    from spawning import Processes

    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def probe():
    """Makes a node in this process that listens to a rig and calls its services."""
    import listening

    with listening.probes() as make:
        yield make
