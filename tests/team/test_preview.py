"""A measured signal with a preview, through the library and through its topic."""

from pathlib import Path

import numpy as np
import pytest
from ddeso_msgs.msg import Reference

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import DataError
from ddeso_core.team.model import load_model
from ddeso_rig import load_loop, messages
from ddeso_runtime import topics
from ddeso_spc.controller_node import ControllerNode
from ddeso_spc.message_controller import MessageController
from plant_sim.gallery import HeatedPlate

SAMPLE = Path(__file__).parents[1] / "released/samples/team"


@pytest.fixture(scope="module")
def zone():
    """A loop for one zone, which has the next zone's temperature as an uncontrolled output."""
    config = configs.of_agent(configs.load(SAMPLE / "tuned.yaml"), "agent1", ["t2"])
    return config, load_model(SAMPLE / "model.yaml").agents["agent1"]


def error(zone, course=None):
    rig, loop, u, seen = HeatedPlate(2, 3), load_loop(*zone), [0.0], []
    y = rig.read()
    for k in range(900):
        u = loop.step(u, y, [[60.0]], None if course is None else course[k : k + 50]).u
        seen.append(y := rig.step([u[0], 100.0 * (k // 15 % 2)]))
    return np.abs(np.array(seen)[500:, 0] - 60).mean(), np.array(seen)[:, 1]


def test_a_true_preview_lowers_the_error_and_a_bad_one_is_refused(zone):
    without, course = error(zone)
    assert error(zone, course)[0] < 0.9 * without
    with pytest.raises(DataError, match="t2"):
        load_loop(*zone).step([0.0], [20.0, 20.0], [60.0], [[1.0, 2.0]])


def test_the_topic_reaches_the_controller_and_its_command_replays(zone, probe):
    config, model = configs.changed(zone[0], {"controller.compensation": "off"}), zone[1]
    listener, node = probe(), ControllerNode(config, model)
    listener.executor.add_node(node)
    node.start()
    outlets = [
        t.publisher(listener.node) for t in (topics.REFERENCE, topics.PREVIEW, topics.MEASUREMENT)
    ]
    listener.wait(lambda: all(outlet.get_subscription_count() for outlet in outlets))
    outlets[0].publish(Reference(values=[60.0, 0.0] * 2, holds=True))
    outlets[1].publish(Reference(first=model.past + 2, values=[70.0]))
    listener.wait(lambda: node._forecast)
    again, blind = (MessageController(messages, model, assembly.law_settings(config)) for _ in "ab")
    names = [*model.signals.input_names, *model.signals.output_names]
    for k in range(model.past + 2):
        fields = {"run": 1, "step": k, "elapsed": k, "y": [60.0, 60.0], "u_applied": [44.0]}
        fields |= {
            "sample_time": 2.0,
            "lock_step": True,
            "names": names,
            "units": ["%", "degC", "degC"],
        }
        outlets[2].publish(topics.MEASUREMENT.type(**fields))
        command = listener.wait(lambda k=k: [c for c in listener.commands if c.step == k])[0]
        again.take(messages.Measurement(**fields))
        assert list(again.answer_cue(command, None).u) == list(command.u)
        blind.take(messages.Measurement(**fields))
        without = blind.answer(np.array([[60.0, 0.0]]), None)
    assert command.u[0] < without.u[0] - 0.1  # the neighbour will warm it
    node.destroy_node()
