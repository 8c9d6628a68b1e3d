"""From the least configuration to a loop that tracks, without ROS."""

import numpy as np
import pytest

from ddeso_config import assembly
from ddeso_core import Controller, Observer, model_file
from ddeso_core.errors import ConfigError, RunError
from ddeso_ident.commissioning import commission, modelling
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.procedure import Commissioning
from ddeso_ident.tuning import search
from ddeso_ident.validation.verdict import CAUTION, GOOD, Verdict
from odd_rigs import ODD, configured
from plant_sim.gallery import CoupledDrives, Pendulum, StickyServo, by_hand

pytestmark = pytest.mark.slow


def error_of(result, rig, kind):
    """The mean error of the tuned loop on a fresh rig, after its start."""
    model, config = result.final.model, result.final.config
    controller = Controller(model, **assembly.controller_arguments(config))
    wanted = by_hand.reference(rig, kind, 700)
    _, y = by_hand.track(rig, Observer(model), controller, wanted, model.horizon)
    return np.abs(y - wanted)[200:].mean()


# A bound is half the error of the best PID on a sine, and all of it on steps.
@pytest.mark.parametrize(
    ("rig", "kind", "bound"),
    [(StickyServo, "sine", 0.00055), (CoupledDrives, "sine", 0.007), (Pendulum, "square", 0.0086)],
)
def test_the_tuned_loop_beats_the_best_pid_within_the_rigs_time(rig, kind, bound):
    result = commission(configured(rig(), kind), rig())
    assert result.samples <= 20_000
    assert error_of(result, rig(run=1), kind) < bound
    assert result.final.score.share < result.plain.score.share


def test_the_same_seed_gives_the_same_model_and_another_seed_other_records():
    rig = ODD["exact"]
    first, again = (commission(configured(rig()), rig()) for _ in range(2))
    texts = [model_file.to_text(vars(each.final.model)) for each in (first, again)]
    assert texts[0] == texts[1]
    assert first.final.config == again.final.config

    work, other, u = Commissioning(configured(rig(), seed=1)), rig(), [0.0]
    y, inputs = other.read(), []
    for _ in range(1000):
        inputs.append(u := work.step(u, y))
        y = other.step(u)
    assert inputs[-1] not in first.records[0].pieces[0][0]


@pytest.mark.parametrize("level", [GOOD, CAUTION])
def test_a_refusal_to_tune_casts_doubt_on_the_model_only_if_its_verdict_does(level, monkeypatch):
    def refuse(*_):
        raise ConfigError("It is out of reach.")

    fit, verdict = modelling.fit, Verdict(level, ["It is not linear."], "")
    monkeypatch.setattr(modelling, "fit", lambda *given: fit(*given)._replace(verdict=verdict))
    monkeypatch.setattr(search, "tune", refuse)
    with pytest.raises(RunError, match=r"No tuning was found\. It is out of reach") as caught:
        commission(configured(ODD["exact"]()), ODD["exact"]())
    for doubt in ("model itself may be at fault", "It is not linear.", "signals.uncontrolled"):
        assert (doubt in str(caught.value)) == (level == CAUTION)


def changed_after_the_records(gain):
    """Commissions a servo whose gain is multiplied once it has been identified."""
    rig = ODD["exact"]()
    changed = gain * rig._b

    class Meddler(Host):
        def begin_phase(self, title, samples_left):
            if title == "Tuning":
                rig._b = changed

    work, u, y = Commissioning(configured(rig, "square"), Meddler()), [0.0], rig.read()
    while (u := work.step(u, y)) is not None:
        y = rig.step(u)
        assert abs(y[0]) < rig.output_limits[1]
    return work.result


def test_it_backs_off_when_the_rig_disagrees_with_the_forecast():
    result = changed_after_the_records(6)  # more than the estimator follows
    first, final = result.trials[0], result.final
    assert first.failure
    assert not final.failure
    assert final.config.controller.move_weight >= 9 * first.config.controller.move_weight


@pytest.mark.parametrize(("gain", "cause"), [(0, "no longer answers"), (12, "No tuning passed")])
def test_there_is_no_result_if_every_trial_fails(gain, cause):
    with pytest.raises(RunError, match=cause):
        changed_after_the_records(gain)
