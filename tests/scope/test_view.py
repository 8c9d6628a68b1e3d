"""What the scope makes of a rig's messages."""

import dataclasses
import gc
import json
import math
import tracemalloc

import numpy as np
import pytest
from ddeso_msgs.msg import Actuator, Command, Document, Estimate, Load, Reference
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ddeso_core.actuators import Actuators, Chain, Change, DeadZone, Friction
from ddeso_core.actuators.load_map import LoadMap
from ddeso_rig.messages import Deadlines
from ddeso_scope import history
from ddeso_scope.view import View
from scoped import feed, measurement


@pytest.fixture
def view():
    return View("/")


def column(view, name, run=1, step=0):
    return view.news(run, step)["columns"][name][0]


def test_a_command_and_its_reference_stand_at_the_tick_that_applies_them(view):
    feed(view, range(3))
    assert column(view, "y") == [0, 1, 2]
    assert column(view, "reference") == [None, 1.5, 2.5]
    assert column(view, "applied") == [0, -1, -2]
    assert column(view, "command") == [None, -1.5, -2.5]
    assert column(view, "d_hat") == [0, 0.5, 1]
    assert column(view, "y", step=2) == [2]


def test_lost_steps_are_filled_in_from_the_next_measurement_or_left_as_a_gap(view):
    feed(view, [10])
    view.on_measurement(measurement(14, earlier=[-12.0, 12.0, -13.0, 13.0]))
    view.on_measurement(measurement(10))
    assert view.news(1, 0)["first"] == 10
    assert column(view, "y") == [10, None, 12, 13, 14]
    assert column(view, "applied") == [-10, None, -12, -13, -14]


def test_a_new_run_replaces_the_old_one_and_takes_nothing_from_it(view):
    feed(view, range(50))
    view.on_measurement(measurement(0, run=2))
    view.on_command(Command(run=1, step=0, u=[9.0]))
    view.on_estimate(Estimate(run=1, step=0, ready=True, d_hat=[9.0]))
    view.on_measurement(measurement(1, run=2))
    news = view.news(1, 50)
    assert (news["rig"]["run"], news["first"], news["state"]) == (2, 0, "")
    assert news["columns"]["command"] == news["columns"]["d_hat"] == [[None, None]]


def test_malformed_messages_leave_gaps_and_valid_json(view):
    view.on_measurement(measurement(0, y=[], u_applied=[]))
    assert view.news(0, 0)["rig"] is None
    view.on_measurement(measurement(0, y=[math.inf], u_applied=[math.nan], names=[]))
    view.on_measurement(measurement(2, y=[1.0, 2.0], earlier=[1.0]))
    view.on_command(Command(run=1, step=1, u=[1.0, 2.0]))
    view.on_estimate(Estimate(run=1, step=2, ready=False, d_hat=[0.0]))
    view.on_actuator(Actuator(run=1, inputs=[3], kinds=["rust"], counts=[1], values=[1.0]))
    news = json.loads(json.dumps(view.news(1, 10**30), allow_nan=False))
    assert (news["rig"]["outputs"], news["actuators"]) == ([["y1", ""]], None)
    for name in ("y", "command", "d_hat"):
        assert column(view, name) == [None] * 3


def test_the_actuator_is_drawn_through_its_edges_and_either_side_of_its_friction(view):
    plain = {field.name: 1 for field in dataclasses.fields(Friction)}
    friction = Friction(**plain | {"level": 0.1, "output": 0})
    parts = Actuators([Chain([DeadZone(-0.2, 0.3), friction])]).flattened()
    fields = dict(zip(["inputs", "kinds", "counts", "values"], parts, strict=True))
    view.on_actuator(Actuator(run=1, **fields))
    feed(view, range(3))
    (drawn,) = view.news(1, 0)["actuators"]
    assert "dead zone from -0.2 to 0.3 V" in drawn["text"]
    assert drawn["u"][0] < -2 < 0.3 < drawn["u"][-1]
    forwards, backwards = (np.interp([-2, -0.2, 0.3], drawn["u"], y) for y in drawn["lines"])
    assert forwards == pytest.approx([-1.9, -0.1, -0.1])
    assert backwards == pytest.approx([-1.7, 0.1, 0.1])


def test_missed_deadlines_are_the_count_of_this_rig_and_not_of_another(view):
    feed(view, range(3))
    for namespace, count in (("/", "7"), ("/other", "9")):
        pair = KeyValue(key="missed deadlines", value=count)
        status = DiagnosticStatus(hardware_id=namespace, values=[pair])
        view.on_diagnostics(DiagnosticArray(status=[status]))
    assert view.news(1, 0)["missed"] == 7


def test_the_share_of_missed_deadlines_holds_when_the_plant_stops_reporting(view):
    def counts():
        news = view.news(1, 0)
        return news["missed"], news["elapsed"]

    def overloaded(steps):
        for step in steps:
            view.on_measurement(measurement(step, missed=step % 4 > 0, earlier=[0.0, 0.0]))

    feed(view, range(101))
    overloaded([*range(101, 201), 200])
    assert counts() == (75, 200)
    view.on_deadlines(Deadlines(missed=32, elapsed=140))  # late, and with two that were unheard
    assert counts() == (77, 200)
    overloaded(range(301, 401))  # steps that the scope has lost count as neither
    assert counts() == (152, 300)
    view.on_measurement(measurement(410, missed=True))  # the plant has skipped nine samples
    assert counts() == (162, 310)
    view.on_deadlines(Deadlines(missed=240, elapsed=412))
    overloaded([411, 412, 413])
    assert counts() == (241, 413)


def test_a_live_reference_is_drawn_as_it_was_and_not_as_it_was_forecast(view):
    def live(first, *values):
        view.on_live_reference(Reference(first=first, values=values, holds=True))

    live(0, 7.0)
    feed(view, range(4))
    live(2, 8.0)
    live(5, 9.0)
    live(6)
    feed(view, range(4, 8))
    assert column(view, "reference") == [None, 7, 8, 8, 8, 9, 6.5, 7.5]
    live(7, 1.0)
    feed(view, [8])
    feed(view, range(3), run=2)
    assert column(view, "reference", run=2) == [None, 1.5, 2.5]


def test_the_load_is_drawn_and_what_is_found_in_it_is_told_while_it_lasts(view):
    parts = Actuators([Chain([LoadMap(0, 1, -1.0, 1.0, (0.1, -0.4, 0.2))])]).flattened()
    fields = dict(zip(["inputs", "kinds", "counts", "values"], parts, strict=True))
    view.on_actuator(Actuator(run=1, **fields))
    feed(view, range(3))
    tone = {"inputs": [0], "frequency": [math.tau / 50], "cosine": [0.3], "sine": [-0.4]}
    view.on_load(Load(run=1, step=8, level=[0.0], slope=[-2e-4], **tone))
    assert column(view, "load") == [0, 0.25, 0.5]
    (drawn,) = view.news(1, 0)["actuators"]
    assert "load" not in drawn["text"]
    assert drawn["load"]["map"] == {"output": 0, "x": [-1, 0, 1], "y": [0.1, -0.4, 0.2]}
    assert drawn["load"]["found"] == [
        "a period of 0.5 s, with an amplitude of 0.5 V",
        "a drift of -0.02 V a second",
        "a load of up to 0.4 V that varies with the output from -1 to 1 rad",
    ]
    feed(view, [500])
    assert len(view.news(1, 0)["actuators"][0]["load"]["found"]) == 1
    view.on_load(Load(run=1, step=500, level=[math.nan], **tone))
    assert len(view.news(1, 0)["actuators"][0]["load"]["found"]) == 1


@pytest.mark.parametrize(
    ("guard", "controller", "ends"),
    [
        ("[-2, 0.1]", "null", [-2, 0.1]),
        ("[-6, 6]", "[[-2.2], [0]]", [-2.2, 0]),
        ("[-6, 6]", "[-1, 6]", [-2, 0.5]),
        ("[[-1, -1], [1, 1]]", "soon", [-2.5, 0.5]),
    ],
)
def test_the_actuator_is_drawn_within_the_input_limits(view, guard, controller, ends):
    text = f"guard: {{input_limits: {guard}}}\ncontroller: {{input_limits: {controller}}}"
    view.on_config(Document(text=text))
    view.on_actuator(Actuator(run=1))
    feed(view, range(3))
    u = view.news(1, 0)["actuators"][0]["u"]
    assert [u[0], u[-1]] == ends


def test_a_full_history_keeps_the_newest_steps_and_takes_no_more_memory(view, monkeypatch):
    monkeypatch.setattr(history, "CAPACITY", 200)
    monkeypatch.setattr(history, "MOST_ROWS", 150)
    tracemalloc.start()
    try:
        held = []
        for start in range(0, 3000, 500):
            feed(view, range(start, start + 500))
            view.news(1, start)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[1] < 2000  # under a byte for each step
    assert view.news(1, 0)["behind"]
    assert column(view, "y") + column(view, "y", step=2951) == list(range(2801, 3000))
    assert not view.news(1, 2951)["behind"]


def test_each_change_of_the_rig_is_listed_with_its_time(view):
    feed(view, range(3))
    heavy = Chain([Change(0, 1, 0.0, 0.0, 0.0, inertia=2.0, weight=2.0)])
    for step, chain in ((50, heavy), (80, Chain())):
        parts = Actuators([chain]).flattened()
        fields = dict(zip(["inputs", "kinds", "counts", "values"], parts, strict=True))
        view.on_actuator(Actuator(run=1, step=step, **fields))
    ((first, second),) = view.news(1, 0)["changes"]
    assert first.startswith("From 0.5 s on") and "2" in first.removeprefix("From 0.5 s on")
    assert second.startswith("From 0.8 s on")
