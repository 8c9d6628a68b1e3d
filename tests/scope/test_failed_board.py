"""A scope in another process learns why a board did not open."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from ddeso_config import config as configs
from ddeso_core.errors import RunError
from ddeso_runtime.plant_node import PlantNode
from ddeso_scope.view import View


def test_the_reason_reaches_the_page(probe, tmp_path):
    listener, view = probe(), View("/")
    listener.node.create_subscription(DiagnosticArray, "/diagnostics", view.on_diagnostics, 10)
    node = PlantNode(
        configs.changed(configs.load("arduino"), {"serial.port": str(tmp_path / "gone")})
    )
    listener.executor.add_node(node)
    with pytest.raises(RunError):
        node.start()
    assert "gone" in listener.wait(lambda: view.news(0, 0)["failure"])
    node.destroy_node()
