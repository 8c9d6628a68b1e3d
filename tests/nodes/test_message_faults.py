"""Lost, late and malformed messages. Plant time counts in steps of 10 ms."""

import dataclasses
import math

import numpy as np
import pytest
from ddeso_msgs.msg import Command
from numpy.testing import assert_array_equal

import rigs
from ddeso_observer.node import ObserverNode
from ddeso_runtime import topics
from ddeso_spc.controller_node import ControllerNode
from rigs import COUNT, DEGREE
from stepped import SINE

MOVING = 250  # a step at which the sine is steepest


def undisturbed(loop, steps):
    twin = loop(SINE)
    twin.run(steps)
    return twin


@pytest.mark.parametrize(
    ("fault", "changes"),
    [
        ("malformed", {"u": [math.nan]}),
        ("malformed", {"u": [math.inf]}),
        ("malformed", {"u": [5.0, 5.0]}),
        ("stale", {"step": 3}),
        ("stale", {"step": 10**6}),
        ("from a second source", {"source": 7}),
    ],
)
def test_a_bad_command_that_comes_first_changes_nothing(loop, fault, changes):
    rig = loop(SINE)
    intruder = topics.COMMAND.publisher(rig.node)
    rig.run(50)
    for _ in range(20):
        last = rig.commands[-1]
        fields = {"run": last.run, "step": last.step + 1, "source": last.source, "u": [5.0]}
        rig.plant._tick()
        intruder.publish(Command(**fields | changes))
        rig.deliver()
    assert_array_equal(rig.column("u_applied"), undisturbed(loop, 70).column("u_applied"))
    assert rig.diagnose("simulator")[f"commands ignored: {fault}"] == "20"


def test_a_duplicate_does_not_replace_the_first_command(loop):
    rig = loop(SINE)
    intruder = topics.COMMAND.publisher(rig.node)
    for _ in range(70):
        rig.run(1)
        last = rig.commands[-1]
        intruder.publish(Command(run=last.run, step=last.step, source=last.source, u=[5.0]))
        rig.deliver()
    assert_array_equal(rig.column("u_applied"), undisturbed(loop, 70).column("u_applied"))


@pytest.mark.parametrize("cut", ["command", "measurement", "everything"])
def test_a_cut_link_gives_the_safe_input_within_100_ms_and_the_loop_then_recovers(loop, cut):
    rig = loop(SINE)
    rig.run(MOVING)
    rig.loses = lambda node, topic, message: cut in (topic, "everything")
    rig.run(40)
    missed = rig.column("step")[rig.column("missed")][0]
    applied = rig.column("u_applied", missed - 1)
    assert applied[0] != 0
    assert_array_equal(applied[1:5], applied[0])
    assert not applied[5:].any()

    rig.loses = lambda *_: False
    rig.run(400)
    assert np.abs(rig.column("u_applied", missed)).max() < 1.5
    assert rig.errors(rig.step - 100).mean() < COUNT


def test_a_long_silence_latches_a_stop(loop):
    rig = loop(SINE | {"guard.give_up_after": 0.5})
    rig.run(MOVING)
    rig.loses = lambda *_: True
    rig.run(60)
    assert "guard.give_up_after" in rig.plant.failure
    assert not rig.trigger("arm").success


@pytest.mark.parametrize("changes", [SINE, {}], ids=["sine", "square"])
def test_a_twentieth_of_all_messages_lost_costs_under_half_as_much_error_again(loop, changes):
    whole, lossy, random = loop(changes), loop(changes), np.random.default_rng(0)
    lossy.loses = lambda _, topic, __: topic != "reference" and random.random() < 0.05
    for rig in (whole, lossy):
        rig.run(1200)
    assert lossy.column("missed").any()
    assert lossy.errors(200).mean() < 1.5 * whole.errors(200).mean()


def test_a_lost_estimate_degrades_to_plain_spc_and_says_so(loop):
    rig = loop(SINE)
    rig.run(MOVING)
    rig.loses = lambda node, topic, message: topic == "estimate"
    rig.run(500)
    assert rig.commands[-1].compensation == "off"
    assert "estimate is lost" in rig.diagnose("controller")["summary"]
    assert rig.column("missed").sum() <= 2
    assert rig.errors(MOVING).max() < 2.5 * DEGREE

    rig.loses = lambda *_: False
    rig.run(200)
    assert rig.commands[-1].compensation == "learned"
    assert rig.diagnose("controller")["summary"] == "controlling"


@pytest.mark.parametrize(
    ("name", "kind"), [("observer", ObserverNode), ("controller", ControllerNode)]
)
def test_a_restarted_node_refills_without_a_kick(loop, name, kind):
    rig = loop(SINE)
    rig.run(MOVING)
    before = np.abs(rig.column("u_applied", 100)).max()
    getattr(rig, name).trigger_deactivate()
    rig.run(6)
    rig.add(kind)
    rig.run(400)
    assert np.abs(rig.column("u_applied", MOVING)).max() < before + 0.4
    assert rig.errors(rig.step - 100).mean() < COUNT


@pytest.mark.parametrize("gain", [-1, 0.03], ids=["sign", "scale"])
def test_a_wrong_model_trips_a_limit_and_the_next_input_is_safe(loop, gain):
    model = rigs.torsion_model()
    wrong = dataclasses.replace(
        model.predictor, p1=gain * model.predictor.p1, gamma=gain * model.predictor.gamma
    )
    hasty = {"controller.move_weight": 1e2} if gain > 0 else {}
    rig = loop(SINE | hasty, model=dataclasses.replace(model, predictor=wrong))
    rig.run(600)
    assert "limit" in rig.plant.failure
    stop = next(status.step for status in rig.statuses if status.state == "stopped")
    assert not rig.column("u_applied", stop + 1).any()
    assert np.abs(rig.column("u_applied")).max() <= 6
    assert np.abs(rig.column("y")).max() < 2 * np.pi


def test_the_stop_service_latches(loop):
    rig = loop(SINE)
    rig.run(MOVING)
    assert rig.trigger("stop").success
    rig.run(5)
    assert rig.column("u_applied", MOVING - 1).tolist()[2:] == [0]
    assert "stop service" in rig.plant.failure
    assert not rig.trigger("arm").success
    assert not rig.transition("simulator", "deactivate", "activate")
