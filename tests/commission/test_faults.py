"""Commissioning meets a rig that fails, one with end stops, and records of another rig."""

import os
import signal
from typing import ClassVar

import numpy as np
import pytest
import yaml

from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission, report
from ddeso_ident.commissioning.diagnosis import Monitor
from ddeso_ident.readers import read_records
from faulty_rigs import FAULTS, CountedWheel, Elevator, Stopped, failing, recorded
from odd_rigs import ODD, configured
from other_rigs import ALL
from plant_sim.gallery import CleanServo, SpeedController, StickyServo

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", [StickyServo, SpeedController])
def test_a_rig_that_stops_answering_is_stopped_within_two_seconds(kind, fault):
    rig = failing(kind, fault, 1500)()
    with pytest.raises(RunError, match=r"no longer answers.*sensor.*amplifier"):
        recorded(rig)
    assert rig.samples < 1500 + 200


@pytest.mark.parametrize(
    ("kind", "fault", "at", "within"),
    [
        (ODD["heater"], "dead amplifier", 1500, 200),
        (ODD["heater"], "freezes", 700, 200),
        (ALL["Pendulum"], "blocked", 1500, 200),
        (ALL["CoupledDrives"], "freezes", 2000, 200),
        (StickyServo, "freezes", 250, 400),
        (StickyServo, "freezes", 3500, 200),
    ],
)
def test_that_holds_for_other_rigs_and_in_other_phases(kind, fault, at, within):
    rig = failing(kind, fault, at)()
    with pytest.raises(RunError, match="no longer answers"):
        recorded(rig)
    assert rig.samples < at + within


FREEZES_IN_THE_SECOND_RECORD = """
import os
from plant_sim.gallery import StickyServo

class Rig(StickyServo):
    left = 400

    def read(self):
        self.left -= os.path.exists("out/records/2-slow")
        self.last = super().read() if self.left > 0 else self.last
        return self.last
"""


def test_the_spoiled_record_is_not_kept_and_the_sound_one_is(ddeso, tmp_path):
    values = StickyServo().configuration() | {"python": {"board": "rig.py:Rig"}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(values))
    (tmp_path / "rig.py").write_text(FREEZES_IN_THE_SECOND_RECORD)
    assert "sensor" in ddeso("commission", "rig.yaml", "--out", "out", "--no-ros", status=1).err
    assert [path.name for path in (tmp_path / "out/records").iterdir()] == ["1-fast"]


@pytest.mark.parametrize("name", ["CoupledDrives", "Pendulum", "LooseDial", "Fan", "gantry"])
def test_doubts_about_a_sound_rig_are_dispelled(name):
    assert np.isinf(recorded((ALL | ODD)[name](2), most=1600).rig.space.stops).all()


def test_an_unsigned_tachometer_is_named_by_the_probe():
    rig = type("Unsigned", (CountedWheel,), {"read": lambda self: np.abs(self.true_outputs())})()
    with pytest.raises(RunError, match="no sign"):
        recorded(rig, most=1500)


def test_end_stops_are_named_and_avoided_and_do_not_spoil_the_model():
    rig = Stopped()
    result = commission(configured(rig, "square"), rig)
    assert len(rig.impacts) <= 6
    assert dict(report.summary(result)[1].rows)["end stops of angle"] == "-25.8 ° and 25.8 °"
    assert list(result.final.model.actuator[0].parts) == ["band"]
    assert result.final.model.dead_zone[0] == pytest.approx(rig.band, abs=0.005)


def test_a_reference_beyond_an_end_stop_is_refused():
    with pytest.raises(RunError, match=r"end stop at -?0.199 rad.*reference.amplitude"):
        recorded(type("Narrow", (Stopped,), {"stops": (-0.2, 0.2)})())


def test_an_elevator_is_lifted_and_set_down_gently_and_gets_no_friction():
    rig = Elevator()
    result = commission(configured(rig, "square"), rig)
    assert not result.final.model.actuator[0].parts
    assert len(rig.impacts) <= 3
    assert max(rig.impacts, default=0) < 0.3
    assert min(rig.inputs_at_stop) > -2
    assert rig.axis.position < 0.001


@pytest.fixture(scope="module")
def earlier():
    return recorded(CleanServo(), most=4200).work.records


@pytest.mark.parametrize(
    "change", [lambda u: -u, lambda u: 0.75 * u, lambda u: u - np.clip(u, -0.2, 0.2)]
)
def test_records_of_another_rig_are_refused(earlier, change):
    class Changed(CleanServo):
        def write(self, u):
            super().write(change(np.array(u)))

    with pytest.raises(RunError, match=r"earlier records.*--force"):
        recorded(Changed(), earlier, most=2500)


def test_records_of_the_same_rig_are_gone_on_from(earlier):
    assert [taken.name for taken in recorded(CleanServo(run=1), earlier).work.records] == [
        "1-fast",
        "2-slow",
    ]


def test_ctrl_c_during_a_doubt_keeps_the_record_apart_and_says_so(ddeso, tmp_path, monkeypatch):
    def interrupted(monitor, *_):
        os.kill(os.getpid(), signal.SIGINT)
        while True:
            yield monitor._rig.space.safe

    (tmp_path / "rig.py").write_text(FREEZES_IN_THE_SECOND_RECORD)
    values = StickyServo().configuration() | {"python": {"board": "rig.py:Rig"}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(values))
    settle = Monitor._settle
    monkeypatch.setattr(
        Monitor,
        "_settle",
        lambda *given: (interrupted if os.path.exists("out/records/2-slow") else settle)(*given),  # noqa: PTH110
    )
    message = ddeso("commission", "rig.yaml", "--out", "out", "--no-ros", status=1).err
    assert "kept apart, in out/doubtful/2-slow-1, and will not be used" in message
    assert [path.name for path in (tmp_path / "out/records").iterdir()] == ["1-fast"]
    assert read_records("out/doubtful/2-slow-1").records


class WithCurrent(CleanServo):
    """Its second output follows the voltage within one sample."""

    outputs: ClassVar = {"angle": "rad", "current": "A"}
    uncontrolled, output_limits, amplitude = ("current",), ([-3, -0.6], [3, 0.6]), (0.3, 0.0)

    def true_outputs(self):
        return [*super().true_outputs(), self._u[0] / 2]


def test_a_sensor_is_blamed_only_for_a_leap_that_the_rig_could_not_make():
    with pytest.raises(RunError, match="output limit: current") as stop:
        commission(configured(WithCurrent()), WithCurrent())
    assert "sensor" not in str(stop.value)

    class Leaping(CleanServo):
        samples = 0

        def read(self):
            self.samples += 1
            return [9.0] if self.samples > 900 else super().read()

    with pytest.raises(RunError, match="sensor has probably come off"):
        commission(configured(Leaping()), Leaping())
