"""The probe finds an unknown rig's character inside its limits, or names what is wrong."""

import numpy as np
import pytest

from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_core.errors import RunError
from ddeso_ident.commissioning import commission
from ddeso_ident.commissioning.probe import GROWTH
from faulty_rigs import recorded
from odd_rigs import ODD, configured, linear
from plant_sim.gallery import RIGS, CleanServo, Pendulum

pytestmark = pytest.mark.slow

SERVO = [2], [0.05, 1, 0]


@pytest.mark.parametrize(
    ("name", "sign", "kind", "delay", "time_scale"),
    [
        ("reversed", -1, "integrates", 6, 5),
        ("hoist", 1, "integrates", 2, 8),
        ("disc", 1, "integrates", 2, 13),
        ("fan", 1, "settles", 2, 50),
        ("heater", 1, "settles", 13, 170),
        ("Pendulum", 1, "unstable", 3, 22),
    ],
)
def test_it_finds_the_sign_the_kind_the_delay_and_the_time_scale(
    name, sign, kind, delay, time_scale
):
    rig = (ODD | RIGS)[name]()
    (found,) = commission(configured(rig), rig).fit.characters
    assert (found.sign, found.kind) == (sign, kind)
    assert found.delay == pytest.approx(delay, abs=1, rel=0.35)
    assert found.time_scale == pytest.approx(time_scale, rel=0.3)


@pytest.mark.parametrize("name", ["hoist", "puck", "spring", "gantry", "Emps"])
def test_a_rig_that_drifts_coasts_or_rings_stays_well_inside_its_limits(name):
    experiment = recorded((ODD | RIGS)[name](seed=1)).rig
    ((u, y),) = experiment.history.records(0)
    assert (np.abs(y) < 0.7 * experiment.space.output_limits[1]).all()
    assert (np.abs(u) <= 0.8 * experiment.space.input_limits[1] + 1e-9).all()


def test_steering_does_not_lock_into_a_resonance_that_is_sampled_fast():
    bottom = np.polymul([0.03, 1, 0], [1, 5, 900])
    rig = linear([1350], bottom, band=(-0.2, 0.2), sample_time=0.002, amplitude=(0.035,))()
    experiment = recorded(rig).rig
    ((u, _),) = experiment.history.records(len(experiment) - 1500)
    assert np.mean(np.abs(u) > 0.9 * experiment.space.levels[1]) < 0.1


def test_it_finds_the_noise_and_the_input_at_which_the_rig_first_moves():
    rig = RIGS["SpeedController"]()
    found = commission(configured(rig), rig).probe
    assert found.noise == pytest.approx([rig.noise], rel=0.3)
    assert 1 < (found.first_move[0] - 1500) / (rig.defect["band"][1] - 1500) < GROWTH


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        (linear([1], [1, 1], band=(-9, 9), noise=0.002, resolution=0.0), "the motor seems dead"),
        (linear([1], [1, 1], band=(-9, 9), rest=0.4, resolution=0.0), "exactly 0.4 rad.*unplugged"),
        (linear(*SERVO, output_limits=(-0.01, 0.01), amplitude=(0.004,)), "too tight to learn"),
        (linear(*SERVO, input_limits=(-0.2, 0.2), band=(-0.3, 0.3)), "input_limits are too tight"),
        (linear([2], [0.02, 1], sample_time=0.1, noise=0.001), "sample time is too long"),
        (linear([20], [0.05, 1, 0], sample_time=0.2, band=(-0.3, 0.3)), "sample time is too long"),
        (type("Loose", (Pendulum,), {"stabiliser": None}), "unstable. Add a `stabiliser`"),
    ],
)
def test_a_rig_that_cannot_be_learned_gets_its_cause_named_without_a_trip(rig, cause):
    with pytest.raises(RunError, match=cause) as refusal:
        commission(configs.changed(configured(rig()), {"reference.period": 5}), rig())
    assert "Stopped" not in str(refusal.value)


def test_an_integrator_whose_lag_lies_within_one_sample_is_commissioned():
    rig = linear([2], [0.02, 1, 0], sample_time=0.2)
    result = commission(configs.changed(configured(rig()), {"reference.period": 5}), rig())
    assert result.final.score.share < 0.02


def test_one_unplugged_sensor_of_two_is_named():
    class Unplugged(RIGS["CoupledDrives"]):
        def read(self):
            return [super().read()[0], 0.0]

    with pytest.raises(RunError, match=r"right_speed always reads exactly 0.*unplugged"):
        commission(configured(Unplugged()), Unplugged())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sample_time": 0.5}, "sample time is too long"),
        ({"guard.output_limits": [-0.2, 0.2]}, "too tight for the reference"),
        ({"stabiliser.kp": [1, 2]}, "stabiliser.kp does not fit"),
    ],
)
def test_what_the_configuration_rules_out_is_refused_before_the_rig_is_opened(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        commission(configured(CleanServo(), **changes), object())


@pytest.mark.parametrize("reading", [float("nan"), 1023.0])
def test_a_sensor_that_reads_nonsense_from_the_start_is_suspected(reading):
    rig = type("Unplugged", (CleanServo,), {"read": lambda self: [reading]})()
    with pytest.raises(RunError, match=r"Stopped.*sensor"):
        commission(configured(CleanServo()), rig)
