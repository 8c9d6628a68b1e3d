"""Each cause is planted, must be named, and its remedy must help."""

import re
from dataclasses import replace

import numpy as np
import pytest

import rigs
from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import described
from ddeso_report import causes, finding

pytestmark = pytest.mark.slow


@pytest.fixture
def judged(ddeso, model_path):
    def run(*changes, duration=6):
        words = ["--no-ros", "--record=run", "--force", *(f"--set={each}" for each in changes)]
        ddeso("run", "torsion", "--model", model_path, "--duration", duration, *words)
        recording = read_recording("run")
        return finding.judge(described(recording), recording.model())

    return run


def test_the_demos_tuning_is_named_beside_its_sensor_and_a_lower_weight_gains(judged):
    before = judged(duration=12)
    assert before.limit() == "is limited by the sensor and by the gentle tuning"
    weight = re.match(r"lower controller.move_weight to (\S+),", before.remedy())[1]
    for change in (f"controller.move_weight={weight}", "simulator.resolution=0"):
        assert judged(change, duration=12).score.error < (1 - causes.WORTH) * before.score.error


@pytest.mark.parametrize(
    ("cause", "planted", "cure"),
    [
        (
            "the input limits",
            "controller.input_limits=[-0.22, 0.22]",
            "controller.input_limits=null",
        ),
        ("controller.move_limit", "controller.move_limit=0.02", "controller.move_limit=null"),
        ("the live reference", "reference.preview=false", "reference.preview=true"),
        ("what the model does not know", "simulator.dead_zone=[-0.6, 0.6]", "seed=0"),
    ],
)
def test_a_planted_cause_is_named_first_and_its_cure_gains_as_said(judged, cause, planted, cure):
    before = judged(planted, "observer.adapt=false")
    gain = 1 - judged(cure, "observer.adapt=false").score.error / before.score.error
    assert before.limiting[0].name == cause
    assert gain == pytest.approx(before.limiting[0].gain, abs=0.15)


def test_a_step_that_has_come_to_rest_is_given_no_cause(judged):
    still = judged("reference.kind=step", duration=3)
    assert still.outcome().endswith("is within its sensor's resolution.")
    assert not still.ranking().rows


def test_a_pid_is_told_of_jumps_only_where_they_make_its_error(judged):
    pid = "controller.law=pid", "pid.kp=3", "pid.actuator_share=1"
    jumping = judged(*pid, duration=10)
    assert jumping.limit() == "may be limited by the reference's jumps"
    assert "not for a PID" in jumping.ranking().text[0]
    assert judged(*pid, "reference.speed_limit=0.05", duration=10).score.error < jumping.score.error
    stuck_in_its_dead_zone = judged(*pid[:2], duration=10)
    assert stuck_in_its_dead_zone.limit() == "shows no clear cause of its error"


def test_the_remedy_for_chatter_calms_the_command(judged):
    before = judged("controller.move_weight=30", "controller.terminal=cost", duration=3)
    assert before.chatter
    name, value = re.match(r"to calm the command, set (\S+) to (\S+)\. ", before.remedy()).groups()
    changes = "controller.move_weight=30", "controller.terminal=cost", f"{name}={value}"
    assert not judged(*changes, duration=3).chatter


def test_no_gain_is_given_if_the_fitted_rig_does_far_worse_than_the_real_one(judged):
    line = judged("controller.move_weight=1e8", duration=3).line
    better = replace(line, y=line.reference + np.clip(line.error, -0.003, 0.003))
    assert (
        "does not repeat this run" in finding.judge(better, rigs.torsion_model()).diagnosis.method
    )
