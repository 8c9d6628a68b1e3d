"""The loop by plain calls inside the plant's process, and its outputs as joint states."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from ddeso_bags.recording import read_recording
from ddeso_runtime.shortcut import Outlet, Shortcut
from ddeso_tools import ros_session
from listening import probes


def test_the_command_is_taken_before_anything_is_published():
    events, shortcut = [], Shortcut()

    class Publisher:
        def publish(self, message):
            events.append(f"published {message}")

    measurements, commands = (Outlet(shortcut, name, Publisher()) for name in ("y", "u"))
    shortcut.subscribe("y", lambda _: commands.publish("u"))
    shortcut.subscribe("u", lambda _: events.append("taken"))
    measurements.publish("y")
    assert events == ["taken", "published y", "published u"]


def test_a_fast_run_takes_the_shortcut_and_its_bag_replays(ddeso, model_path, monkeypatch):
    sent, send = [], Shortcut.send
    monkeypatch.setattr(ros_session, "FAST", 0.02)
    monkeypatch.setattr(Shortcut, "send", lambda *given: (sent.append(given[1]), send(*given)))
    words = "--duration=2", "--record=run", "--set=simulator.lock_step=false"
    ddeso("run", "torsion", "--model", model_path, *words)
    assert {"measurement", "estimate", "actuator", "command"} <= set(sent)
    assert len(read_recording("run").longest.measurements["y"]) >= 200
    assert "repeats every command" in ddeso("replay", "run").out


def test_one_process_keeps_its_topics_parameters_and_services(processes, model_path):
    settings = {"config": "torsion", "simulator.lock_step": False, "duration": 600.0}
    settings |= {f"{node}:model": model_path for node in ("observer", "controller")}
    loop = processes.node("loop", settings)
    processes.node("reference", {"config": "torsion", "reference.kind": "step"})
    with probes() as make:
        probe, joints = make(), []
        probe.node.create_subscription(JointState, "joint_states", joints.append, 10)
        probe.wait(lambda: len(probe.commands) > 30 and probe.estimates and joints)
        assert probe.set("controller", {"controller.compensation": "off"}).successful
        probe.wait(lambda: probe.commands[-1].compensation == "off" and joints[-1].position[0])
        position = joints[-1].position[0]
        probe.wait_steps(5)
        assert joints[-1].name == probe.measurements[-1].names[1:]
        assert np.abs(probe.column("y") - position).min() == pytest.approx(0)
        assert probe.trigger("stop").success
    assert (loop.end(), "stop service" in loop.output) == (1, True)
