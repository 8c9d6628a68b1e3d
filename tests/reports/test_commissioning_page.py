"""The page of a commissioning: its units, its step, and its PID."""

import re

import numpy as np
import pytest

import commissioned
from ddeso_core import Signals
from ddeso_ident.commissioning import commission, report
from ddeso_ident.commissioning.alarms import Failure
from ddeso_ident.commissioning.phases import ALIKE
from ddeso_report import page
from ddeso_report.units import in_degrees
from odd_rigs import configured
from plant_sim.gallery import CleanServo


@pytest.fixture(scope="module")
def result():
    return commissioned.result("StickyServo")


def test_it_holds_the_pids_trials_and_plot_and_no_radians(result):
    blocks = {block.title: block for block in report.blocks(result)}
    assert [row[0] for row in blocks["Trials on the rig"].rows][-2:] == [
        "PID, small reference",
        "PID",
    ]
    lines = {line.get_label(): line for line in blocks["The tuned loop on the rig"].axes[0].lines}
    assert lines["PID"].get_ydata().tolist() == result.pid.trial.y[:, 0].tolist()
    words = [(block.text, block.rows) for block in blocks.values()]
    labels = [(a.get_xlabel(), a.get_ylabel()) for block in blocks.values() for a in block.axes]
    assert not re.search(r"\brad\b", f"{words} {labels}")


@pytest.mark.parametrize("which", [None, 0, 1])
def test_a_pid_that_did_not_come_to_rest_is_neither_ranked_nor_recommended(result, which):
    trials = tuple(
        trial._replace(failure=Failure.RESTLESS if i == which else None)
        for i, trial in enumerate(result.pid.trials)
    )
    text = " ".join(report.summary(result._replace(pid=result.pid._replace(trials=trials)))[3].text)
    assert ("did not come to rest" in text) == ("not recommended" in text) == (which is not None)
    assert ("tracks better" in text) == ("controller.law=pid" in text) == (which is None)


def test_a_pid_within_a_count_of_the_loop_ties(result):
    ours, count = result.final.score, result.final.model.resolution
    score = ours._replace(share=ours.share + 0.9 * count[0] / result.final.manoeuvre.size[0])
    assert score.share > ALIKE * ours.share
    pid = result.pid._replace(trial=result.pid.trial._replace(score=score))
    assert "track alike" in report.summary(result._replace(pid=pid))[3].text[0]


def test_the_error_on_a_step_is_a_share_of_that_step():
    settings = {"reference.kind": "step", "commissioning.rig_time": 40}
    final = (result := commission(configured(CleanServo(), **settings), CleanServo())).final
    share = re.search(r"(\S+) % of the reference's step", report.summary(result)[0].text[0])[1]
    step = final.config.reference.amplitude[0]
    assert float(share) == pytest.approx(100 * final.score.error[0] / step, rel=0.01)


def test_degrees_keep_their_digits_and_an_axis_gets_round_ones():
    signals = Signals(("u",), ("at 1 rad",), ("V",), ("rad",))
    with page.plot("", "at 1 rad: backlash of 0.05000 ± 0.00012 rad, from -1 to 1e-3 rad") as block:
        block.axes[0].plot([0, np.pi / 2])
        block.axes[0].set(ylabel="speed (rad/s)", xticks=[])
    (block,) = in_degrees([block], signals)
    assert block.text == ["at 1 rad: backlash of 2.865 ± 0.0069 °, from -57.3 to 0.0573 °"]
    axes = block.axes[0]
    ticks = {tick.get_text(): tick.get_position()[1] for tick in axes.get_yticklabels()}
    assert (axes.get_ylabel(), ticks["60"]) == ("speed (°/s)", pytest.approx(np.pi / 3))
