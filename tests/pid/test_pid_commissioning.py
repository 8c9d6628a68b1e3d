"""The PID that commissioning tunes, tries and compares."""

from pathlib import Path

import numpy as np
import pytest

from ddeso_config import config as configs
from ddeso_core.control.pid import frequency_response
from ddeso_ident.commissioning import commission, pid_report
from ddeso_ident.commissioning.recording_host import RecordingHost
from ddeso_ident.tuning import pid_search
from ddeso_rig import Rig, load_loop
from odd_rigs import BRIEFLY, ODD, configured
from plant_sim.gallery import CleanServo, Valve, by_hand

pytestmark = pytest.mark.slow

BEST = 5.7e-5  # m: benchmarks/baselines.py's PID for the Valve's sine, tuned on the true rig


@pytest.fixture(scope="module")
def result():
    return commission(configured(Valve()), Valve())


def test_it_keeps_the_bound_and_is_nearly_as_good_as_one_tuned_on_the_true_rig(result):
    model, config = result.final.model, result.final.config
    assert config.controller.law == "spc"
    config = configs.changed(config, {"controller.law": "pid", "duration": 10})
    loop, z = load_loop(config, model), np.exp(1j * np.linspace(1e-3, np.pi, 3000))
    feedback = frequency_response(loop.controller.law.gains, model.sample_time, z)
    assert 1.5 < np.abs(1 / (1 + feedback * model.low_order.transfer(z)[:, 0])).max() < 2.02
    with Rig(config, board := Valve(run=1)) as rig:
        y = np.array([board.true_outputs() for _ in rig.control(loop)])
    assert np.abs(y - by_hand.reference(board, "sine", len(y)))[250:].mean() < 1.3 * BEST


@pytest.mark.parametrize(
    ("factor", "words"),
    [(4, "ddeso tracks better: its error is 25%"), (1.05, "alike"), (0.5, "PID tracks better")],
)
def test_the_summary_names_the_winner(result, factor, words):
    score = result.final.score._replace(share=factor * result.final.score.share)
    pid = result.pid._replace(trial=result.pid.trial._replace(score=score))
    assert words in pid_report.comparison(result._replace(pid=pid), lambda _: ("", "")).text[0]


def test_inputs_are_paired_with_the_outputs_that_they_move():
    rig = ODD["gantry"]()
    result = commission(configured(rig), rig)
    assert result.final.config.pid.outputs == ["y", "x"]
    assert result.pid.trial.score.share < 0.02


def test_a_wild_pid_is_taken_off_the_rig_and_not_written(monkeypatch):
    wild = {"controller.law": "pid", "pid.kp": -20}
    monkeypatch.setattr(pid_search, "tune", lambda _, config, *__: configs.changed(config, wild))
    result = commission(configured(CleanServo(), **{"commissioning.rig_time": 40}))
    assert "strayed" in result.pid.failure
    assert result.final.config.pid.kp == [0]


@pytest.mark.parametrize("flags", [[], ["--no-ros"]])
def test_a_trip_of_the_guard_in_its_trial_leaves_the_result(ddeso, monkeypatch, flags):
    begin_phase, read = RecordingHost.begin_phase, CleanServo.read

    def sabotaged(host, title, samples_left):
        if title.startswith("Trial: PID"):
            monkeypatch.setattr(CleanServo, "read", lambda rig: [read(rig)[0] + 10])
        begin_phase(host, title, samples_left)

    monkeypatch.setattr(RecordingHost, "begin_phase", sabotaged)
    Path("rig.yaml").write_text(configs.to_text(configured(CleanServo()), defaults=False))
    shown = ddeso("commission", "rig.yaml", "--out=out", BRIEFLY, *flags)
    assert "no PID is written" in shown.out
    assert "the PID failed its trial" in shown.err
    assert "pid:" not in Path("out/tuned.yaml").read_text()
