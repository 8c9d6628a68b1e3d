"""One input and two sensors: pendulums, cranes, a ball and beam, and a current limit."""

import numpy as np
import pytest

import exported
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import identify
from ddeso_core.control.stability import spectral_radius
from ddeso_ident.commissioning import commission, report
from ddeso_ident.tuning import margins, search, tuning_report
from ddeso_ident.validation.measures import validate
from ddeso_ident.validation.verdict import BAD, judge
from population import best_feedback
from population.two_sensors import configured, followed
from population.underactuated import OWNED, TwoSensors
from sharing import shared

pytestmark = pytest.mark.slow


@shared
def commissioned(name, uncontrolled=True):
    rig = TwoSensors(name)
    return commission(configured(rig, uncontrolled), rig), rig


def words(result):
    return " ".join(" ".join([block.title, *block.text]) for block in report.summary(result))


def tracked(result, name, changes=None, **rig):
    config = configs.changed(result.final.config, changes or {})
    return followed(assembly.build_loop(config, result.final.model), TwoSensors(name, run=1, **rig))


@pytest.mark.parametrize(
    ("name", "uncontrolled", "allowed"),
    [
        ("crane", False, 0.048),
        ("upright", True, 0.045),
        ("ball and beam", True, 0.01),
        ("current limit", True, 0.3),
    ],
)
def test_it_follows_within_its_limit_and_is_recorded_near_it(name, uncontrolled, allowed):
    result, rig = commissioned(name, uncontrolled)
    error, _, peak = tracked(result, name)
    assert (error < allowed, peak < 1.1) == (True, True)
    assert np.abs(rig.path)[:, 2].max() < 1.25 * rig.design.bound
    model, config = result.final.model, result.final.config
    assert spectral_radius(model, margins.state_gain(model, config)) < 0.999
    assert "cannot hold" not in words(result)


def test_the_written_pid_keeps_the_current_limit():
    result, _ = commissioned("current limit")
    error, _, peak = tracked(result, "current limit", {"controller.law": "pid"})
    assert (error < 2, peak < 1.1) == (True, True)


def test_the_stabiliser_is_the_baseline_and_runs_as_the_pid():
    result, rig = commissioned("upright")
    assert "Against the stabiliser On this rig ddeso tracks better" in words(result)
    error = tracked(result, "upright", {"controller.law": "pid"})[0]
    theirs = best_feedback.run(rig.design, best_feedback.of_stabiliser(rig.design))[0]
    assert error == pytest.approx(theirs, rel=0.1)


def test_a_stabiliser_that_would_break_the_limit_is_not_tried():
    result, _ = commissioned("ball and beam")
    assert "since it would not keep the limits. On the fitted rig" in words(result)


@pytest.mark.parametrize("gain", [0.7, 1.6])
def test_following_another_gain_does_not_drop_the_pendulum(gain):
    q = list(OWNED["upright"].q)
    q[5] *= gain
    assert tracked(commissioned("upright")[0], "upright", q=q)[0] < 0.045


def test_references_that_cannot_be_held_together_get_the_compromise():
    result, _ = commissioned("crane", False)
    model, both = result.final.model, {"reference.amplitude": 0.2, "controller.output_weight": 1}
    tuned = search.tune(model, configs.changed(result.fit.config, both))
    assert "cannot hold these references together" in tuned.compromise
    assert tuned.step.size == pytest.approx([np.sign(tuned.step.size[0]) * 0.4, 0], abs=0.01)


def test_records_of_a_balanced_pendulum_give_a_usable_model_that_is_tuned():
    result, rig = commissioned("upright")
    records = [piece for taken in result.records for piece in taken.pieces]
    config = configured(rig)
    model = identify(records, config.sample_time, signals=configs.signals(config))
    assert judge(model, validate(model, records), records).level != BAD
    tuned = search.tune(model, config)
    assert tuning_report.table(model, tuned).rows
    assert followed(assembly.build_loop(tuned.config, model), TwoSensors("upright"))[0] < 0.12


def test_the_exported_c_gives_the_same_commands(tmp_path):
    final = commissioned("upright")[0].final

    def start():
        rig = TwoSensors("upright", run=1)

        def advance(u):
            rig.advance(0)
            rig.write(u)
            return rig.read()

        return advance, [0.0], rig.read()

    wanted = best_feedback.square(OWNED["upright"])[600:1300, None] * [1, 0]
    study = exported.Study(final.model, final.config, start, wanted, final.model.horizon)
    calls, commands, _ = study.closed_by(exported.python_step(final.model, final.config))
    u = exported.Compiled(tmp_path, final.model, final.config).fed(calls)[0]
    assert study.differences(u, commands).max() < 1e-5


def test_the_amplifier_passes_its_trials_also_if_both_stages_are_first_pushed_alike():
    result = commission(configs.changed(configs.load("amplifier"), {"seed": 1}))
    assert not any(trial.failure for trial in result.trials)
