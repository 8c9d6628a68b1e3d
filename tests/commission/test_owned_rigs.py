"""Awkward but ordinary rigs are commissioned at the first try, and bad ends are tidy."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml

from ddeso_config import assembly
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission, modelling, trials
from ddeso_ident.tuning import search
from ddeso_ident.tuning.manoeuvre import Score
from odd_rigs import BRIEFLY, configured
from owned_rigs import Eccentric, Heater, PulseTimed, Wheel, configuration, held
from plant_sim.gallery import Servo
from population import judge

pytestmark = pytest.mark.slow

POWER = [0, 100]


def square(offset, amplitude, period):
    return {"offset": offset, "amplitude": amplitude, "period": period}


CASES = {
    "plain heater": (Heater, {"noise": 0.1}, (1, POWER, [0, 110]), square(45, 5, 800), 0.1),
    "thick bed": (
        Heater,
        {"gain": 1, "lags": (900, 2), "delay": 120, "noise": 0.05},
        (10, POWER, [0, 120]),
        square(70, 10, 9000),
        0.3,
    ),
    "slow sensor": (
        Heater,
        {"gain": 0.2, "lags": (5400, 600), "noise": 0.01, "tick": 10, "every": 300, "change": 0.1},
        (60, POWER, [10, 40]),
        square(28, 1, 43200),
        0.25,
    ),
    "dead time": (
        Heater,
        {"lags": (2, 1), "delay": 40},
        (1, POWER, [0, 110]),
        square(50, 5, 600),
        0.1,
    ),
    "tachometer floor": (
        Wheel,
        {"gain": 20, "lag": 1.2, "band": 0, "noise": 4, "floor": 60, "tick": 0.01},
        (0.1, POWER, [-100, 2500]),
        square(800, 300, 20),
        10,
    ),
    "stale speed": (PulseTimed, {}, (0.01, [-12, 12], [-300, 300]), square(40, 20, 4), 2),
    "eccentric wheel": (
        Eccentric,
        {},
        (0.01, [-10, 10], [-250, 250]),
        square(0, 20, 20) | {"kind": "step"},
        0.15,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_commissioned_and_then_holds_the_top_of_its_reference(name):
    kind, options, limits, reference, allowed = CASES[name]
    final = commission(configuration(*limits, **reference), kind(**options)).final
    rig, top = kind(1, **options), reference["offset"] + reference["amplitude"]
    held(assembly.build_loop(final.config, final.model), rig, top, reference["period"])
    assert rig.time >= reference["period"]
    assert np.abs(np.array(rig.path[-len(rig.path) // 4 :]) - top).mean() <= allowed


def test_a_strong_boiler_stays_near_its_reference_and_takes_the_time_that_was_told():
    rig = Heater(gain=2.5, lags=(600, 40), delay=10, noise=0.05)
    result = commission(configuration(2, POWER, [0, 130], **square(75, 5, 1800)), rig)
    assert max(rig.path) < 86
    assert 0.5 < result.expected / result.samples < 2


def test_at_most_one_of_twelve_drawn_rigs_hunts_with_another_gain_or_delay():
    assert sum(bool(judge.usual(number)["unsettled"]) for number in range(12)) <= 1


@pytest.mark.parametrize("number", range(12))
def test_a_drawn_rig_gets_a_loop_that_beats_the_best_pid(number):
    found, best = judge.usual(number), judge.baseline(0, number)
    assert found.keys().isdisjoint({"crash", "refusal"}), found
    assert found["invented"] == []
    assert found["ours"]["loads"] < 1.2 * best["loads"]
    assert found["ours"]["steps"] < best["steps"]
    assert found["pid"]["loads"] < 2 * best["loads"]


def test_another_processor_gives_the_same_verdicts():
    """OpenBLAS takes its kernels by this variable, and they round differently."""
    code = (
        "from population import judge\n"
        "for found in (judge.judge(0, 1), judge.judge(0, 2)):\n"
        "    print(found['failed trials'], found['unsettled'], found['invented'])"
    )
    path = {"PYTHONPATH": os.path.dirname(judge.__file__) + "/.."}  # noqa: PTH120
    env = os.environ | path | {"OPENBLAS_CORETYPE": "Nehalem"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    here = [
        f"{found['failed trials']} {found['unsettled']} {found['invented']}"
        for found in (judge.usual(1), judge.usual(2))
    ]
    assert printed.splitlines() == here


def test_ten_times_the_travel_for_nearly_the_same_error_does_not_win():
    def score(share, travel):
        values = dict.fromkeys(Score._fields, np.ones(1))
        return Score(**values | {"share": share, "travel": np.array([travel])})

    assert not trials.beats(score(0.7, 10), score(1, 1))
    assert trials.beats(score(1, 1), score(1, 10))


def test_a_loop_that_the_pid_beats_is_tuned_again(monkeypatch):
    tune = search.tune
    monkeypatch.setattr(search, "tune", lambda model, config, *_: tune(model, config, None, 1))
    result = commission(configured(Servo(), "square"), Servo())
    assert result.final.title == "sharper weights"
    assert result.final.score.share < result.pid.trial.score.share


def test_the_advice_for_a_delay_of_too_many_samples_works():
    options, reference = {"lags": (20, 2), "delay": 700, "tick": 0.1}, square(50, 5, 900)
    with pytest.raises(RunError, match="too short for this rig's delay") as refusal:
        commission(configuration(0.1, POWER, [0, 110], **reference), Heater(**options))
    advised = float(re.search(r"Set sample_time to (\S+) s", str(refusal.value))[1])
    assert commission(configuration(advised, POWER, [0, 110], **reference), Heater(**options))


def test_the_advice_for_a_reference_out_of_reach_works():
    with pytest.raises(RunError, match=r"gets no further than.*widen guard\.input_limits"):
        commission(configuration(2, [0, 20], [0, 110], **square(60, 5, 800)), Heater())
    assert commission(configuration(2, POWER, [0, 110], **square(60, 5, 800)), Heater())


@pytest.fixture
def servo(ddeso, tmp_path):
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(Servo().configuration("square")))
    return lambda *words, status: ddeso(
        "commission", "rig.yaml", "--out=out", "--no-ros", BRIEFLY, *words, status=status
    )


def test_a_fault_in_ddeso_ends_at_the_safe_input_with_one_sentence_and_a_file(
    servo, tmp_path, monkeypatch
):
    inputs, write = [], Servo.write
    monkeypatch.setattr(Servo, "write", lambda rig, u: (inputs.append(u[0]), write(rig, u)))
    monkeypatch.setattr(modelling, "fit", lambda *_: math.sqrt(-1))
    message = servo(status=1).err
    assert re.search(r"fault in ddeso itself \(ValueError\).*fault\.txt.*records are kept", message)
    assert ("Traceback" in message, inputs[-1]) == (False, 0)
    assert "math.sqrt(-1)" in (tmp_path / "out/fault.txt").read_text()


@pytest.mark.parametrize(
    "setting", ["controller.output_weight=1e30", "guard.input_limits=[-1e308, 1e308]"]
)
def test_a_setting_that_would_overflow_is_refused_before_the_rig_moves(servo, tmp_path, setting):
    assert setting.partition("=")[0].rpartition(".")[2] in servo("--set", setting, status=2).err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "rig",
    [(7, 280), (11, 110), (9, 115)],
    ids=["a drift that looks like a delay", "a sign that is wrong at first", "a sensor's stairs"],
)
def test_a_sound_rig_that_misleads_at_first_is_commissioned(rig):
    model, config, *_ = judge.tuned(*rig)
    assert judge.errors(config, model, *rig)["steps"] < judge.baseline(*rig)["steps"]


def test_a_drifting_sensor_gives_the_rig_no_mode_that_hides_a_load():
    model = judge.tuned(11, 223)[0]
    assert np.abs(np.linalg.eigvals(model.low_order.a)).max() == pytest.approx(
        1 - 1 / 258, abs=5e-4
    )


def test_a_switched_heater_with_a_coarse_sensor_gets_no_map_of_its_counts():
    assert judge.tuned(8, 10)[0].actuator[0].load is None
