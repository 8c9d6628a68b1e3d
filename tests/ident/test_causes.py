"""A fault of the rig or its sensor is named first, and the advice that comes with it helps."""

import numpy as np
import pytest

import other_rigs
from ddeso_core import identify
from ddeso_ident.validation import causes
from ddeso_ident.validation.measures import validate
from ddeso_ident.validation.verdict import judge
from faulty_rigs import CountedWheel, Stopped
from odd_rigs import ODD
from plant_sim.gallery import by_hand

pytestmark = pytest.mark.slow


def verdict_on(records):
    model = identify(records, 0.01, past=10)
    return judge(model, validate(model, records), records)


def sound(name):
    return other_rigs.records(name)[1]


def pieces(u, y, starts, skip):
    ends = [*starts, len(u)]
    return [(u[a:b], y[a:b]) for a, b in zip([0, *(starts + skip)], ends, strict=True)]


def end_stop():
    careful = type("Careful", (Stopped,), {"return_beyond": 0.05, "level": 1.0})
    return by_hand.records(Stopped())[:1], by_hand.records(careful())[:1]


def glitch():
    (u, y), starts = sound("CleanServo"), np.arange(300, 4000, 400)
    y = y.copy()
    y[starts[:, None] + np.arange(5)] = 8.5
    return [(u, y)], pieces(u, y, starts, 5)


def counter():
    (u, y), starts = sound("CleanServo"), np.arange(700, 4000, 700)
    y = y.copy()
    for k in starts:
        y[k:] -= y[k]
    return [(u, y)], pieces(u, y, starts, 0)


def tachometer():
    u, y = sound("SpeedController")
    return [(u, np.abs(y))], [(u, y)]


@pytest.mark.parametrize("case", [end_stop, glitch, counter, tachometer])
def test_the_cause_comes_first_and_following_the_advice_gives_a_good_model(case):
    spoiled, mended = map(verdict_on, case())
    assert case.__name__.replace("_", " ") in spoiled.findings[0]
    assert spoiled.level != "good"
    assert not any("sample time" in text or "decimate" in text for text in spoiled.findings)
    assert mended.level == "good"


@pytest.mark.parametrize("name", ["StickyServo", "Gear", "Fan", "Pendulum", "CoupledDrives"])
def test_a_sound_record_has_no_such_fault(name):
    records = other_rigs.records(name)
    assert not causes.end_stops(records)
    assert not any(causes.jumps(records, 0)[:2])
    assert not causes.is_unsigned(records, 0)


def test_a_loop_that_reaches_its_set_points_in_one_step_has_no_such_fault():
    y = np.repeat(np.tile([-0.2, 0.2], 15), 100) + np.random.default_rng(0).normal(0, 1e-4, 3000)
    records = [(np.c_[10 * y[1:] - 9 * y[:-1]], np.c_[y[:-1]])]
    assert not causes.end_stops(records)
    assert not any(causes.jumps(records, 0)[:2])


def test_a_speed_that_friction_halts_at_zero_has_met_no_end_stop():
    rig, u = CountedWheel(), np.repeat(np.random.default_rng(0).uniform(-1, 2, 100), 40).clip(0)
    records = [(np.c_[u], np.array([rig.step([level]) for level in u]))]
    assert not causes.end_stops(records)
    assert not causes.is_unsigned(records, 0)


def test_a_heater_is_not_asked_for_inputs_below_zero():
    rig, u = ODD["heater"](), np.repeat(np.random.default_rng(0).choice([0.0, 100.0], 100), 30)
    findings = verdict_on([(np.c_[u], np.array([rig.step([level]) for level in u]))]).findings
    assert not any("around zero" in text for text in findings)
    assert any("between 0 and 100" in text for text in findings)
