"""A changed rig and an uncontrolled output, from the command to the report and the replay."""

import csv

import pytest
import yaml

import commissioned
from ddeso_config import config as configs
from ddeso_ident.commissioning import commission
from odd_rigs import configured

pytestmark = pytest.mark.slow

BOARD = """
from plant_sim import gallery

class Servo(gallery.RIGS["Servo"]):
    steps = 0

    def advance(self, seconds):
        self.steps += 1
        self.gain = 3.0 if self.steps > 600 else 1.0
        super().advance(seconds)
"""
TRANSPORTS = pytest.mark.parametrize("flags", [[], ["--no-ros"]], ids=["ros", "no-ros"])


def written(folder, name, **changes):
    model, config = commissioned.tuned(name)
    model.save(folder / "model.yaml")
    (folder / "rig.py").write_text(BOARD)
    values = configs.changed(config, changes).model_dump(mode="json", exclude_defaults=True)
    (folder / "rig.yaml").write_text(yaml.safe_dump(values))
    return "run", "rig.yaml", "--model", "model.yaml", "--record", "run"


def table(ddeso, folder):
    ddeso("report", "run", "--out", "shown.html", "--csv", "shown.csv")
    with (folder / "shown.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file)), (folder / "shown.html").read_text("utf-8")


@TRANSPORTS
def test_a_change_is_reported_and_replays_exactly(ddeso, tmp_path, flags):
    ddeso(*written(tmp_path, "Servo", duration=11, **{"python.board": "rig.py:Servo"}), *flags)
    assert "repeats every command" in ddeso("replay", "run", *flags).out
    rows, page = table(ddeso, tmp_path)
    inertia = next(name for name in rows[0] if "inertia" in name)
    assert float(rows[590][inertia]) == 1
    assert float(rows[-2][inertia]) == pytest.approx(1 / 3, rel=0.15)
    assert "Changes of the rig" in page


@TRANSPORTS
def test_an_oscillation_stops_the_rig_and_is_named(ddeso, tmp_path, flags):
    changes = {"python.board": "rig.py:Servo", "observer.follow_rig": False}
    stopped = ddeso(*written(tmp_path, "Servo", duration=30, **changes), *flags, status=1)
    assert "Stopped: oscillation" in stopped.err
    assert "repeats every command" in ddeso("replay", "run", *flags).out


@TRANSPORTS
def test_an_uncontrolled_output_has_no_reference_and_no_error(ddeso, tmp_path, flags):
    ddeso(*written(tmp_path, "DraughtyHeater", duration=400), *flags)
    assert "repeats every command" in ddeso("replay", "run", *flags).out
    rows, _ = table(ddeso, tmp_path)
    controlled, other = commissioned.RIGS["DraughtyHeater"].outputs
    references = {name: rows[-3][name] for name in rows[0] if "reference" in name}
    assert [name for name, value in references.items() if value and controlled in name]
    assert not [name for name, value in references.items() if value and other in name]


@pytest.mark.parametrize("name", ["DraughtyHeater", "SaggingConveyor"])
def test_a_second_sensor_lowers_the_error(name):
    helped, blind = commissioned.with_and_without_sensor(name)
    assert helped < 0.85 * blind


def test_a_sensor_on_the_motor_does_not_mislead_the_answer_to_a_load_behind_the_belt():
    rig, own = commissioned.RIGS["TwoEncoderBelt"](run=1), commissioned.loop("TwoEncoderBelt")
    done = commissioned.run(own, rig, commissioned.level(rig, 900), lambda k: -0.1 * (k > 600))
    assert (done.lost_at, done.error(600) < 0.05) == (None, True)


def test_a_load_that_never_rests_does_not_make_the_tuning_sluggish():
    class Gusty(commissioned.RIGS["Conveyor"]):
        def advance(self, seconds):
            self.load += 0.03 * (self._noise.gauss(0, 2) - self.load)
            super().advance(seconds)

    result = commission(configured(Gusty(), "square"), Gusty())
    assert "a load keeps changing" in result.caution
    assert result.final.config.controller == result.trials[0].config.controller
