"""A sensor that sticks at rest is stopped, and a rig that is only overloaded is not."""

import numpy as np
import pytest

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core.estimation.stillness import Stillness
from ddeso_ident.commissioning import commission
from owned_rigs import Heater, Wheel, configuration, held
from population import judge, troubles
from sharing import shared

pytestmark = pytest.mark.slow

HOTEND = {"gain": 4, "lags": (150, 4), "noise": 0.08}


class Coarse(Heater):
    def sensed(self):
        return round(self.true * 4) / 4


RIGS = {
    "heater": (Heater, {}, (2, [0, 100], [0, 110]), (45, 5, 800)),
    "coarse": (Coarse, {}, (2, [0, 100], [0, 110]), (45, 5, 800)),
    "hotend": (Heater, HOTEND, (2, [0, 100], [0, 280]), (200, 10, 600)),
    "wheel": (Wheel, {}, (0.01, [-12, 12], [-150, 150]), (0, 30, 4)),
}


@shared
def tuned(name):
    kind, options, limits, wave = RIGS[name]
    reference = dict(zip(("offset", "amplitude", "period"), wave, strict=True))
    return commission(configuration(*limits, **reference), kind(**options)).final


def loop(name, law="spc"):
    final = tuned(name)
    return assembly.build_loop(configs.changed(final.config, {"controller.law": law}), final.model)


@pytest.mark.parametrize("law", ["spc", "pid"])
@pytest.mark.parametrize("sticks", range(2000, 2008, 2))
def test_a_noisy_thermometer_that_sticks_is_stopped_at_once(sticks, law):
    rig = Heater(sticks=sticks)
    assert held(loop("heater", law), rig, 50, 9000) == "lost"
    assert rig.time < sticks + 40


@pytest.mark.parametrize("sticks", range(2000, 2400, 100))
def test_a_coarse_one_that_sticks_off_the_set_point_is_stopped_within_three_degrees(sticks):
    class Off(Coarse):
        def read(self):
            return [49.75] if self.time > sticks else super().read()

    assert held(loop("coarse"), rig := Off(), 50, 9000) == "lost"
    assert (rig.time > sticks, max(rig.path[900:]) < 53) == (True, True)


def test_a_tachometer_that_sticks_is_stopped_within_a_fifth_of_the_speed():
    assert held(loop("wheel"), rig := Wheel(sticks=5), 30, 60) == "lost"
    assert max(rig.path[400:]) < 36


def test_a_hotend_bears_a_load_that_is_too_large_and_recovers_without_wind_up():
    def sink(rig):
        rig.loss = 2.3 if 400 < rig.time < 600 else 1

    assert held(loop("hotend"), rig := Heater(**HOTEND), 210, 900, sink) != "lost"
    assert (min(rig.path[200:]) < 205, max(rig.path[300:]) < 213) == (True, True)
    assert rig.true == pytest.approx(210, abs=1)


def test_a_thermometer_that_comes_off_an_overloaded_hotend_is_noticed():
    def sink(rig):
        rig.loss = 2.3 if rig.time > 400 else 1

    class Loose(Heater):
        def sensed(self):
            self.shows = self.true if self.time < 1200 else self.shows
            return self.shows + self.random.gauss(0, 0.08)

    assert held(loop("hotend"), rig := Loose(**HOTEND), 210, 3000, sink) == "lost"
    assert 1200 < rig.time < 1600


def test_an_overloaded_heater_that_is_off_is_never_switched_on():
    def oven(rig):
        rig.block += 0.6 * (rig.time > 1000)
        commands.append(rig.u)

    commands = []
    assert held(loop("heater"), rig := Heater(), 45, 3000, oven) != "lost"
    assert (rig.true > 50, max(commands[600:])) == (True, 0)


def drawn_loop(seed, number):
    model, config, *_ = judge.tuned(seed, number)
    return assembly.build_loop(config, model)


def test_friction_and_a_wide_dead_zone_do_not_hide_a_frozen_encoder():
    assert 0 <= troubles.failed(drawn_loop(10, 137), 10, 137, "freezes", True)[0] < np.inf


def test_an_encoder_that_freezes_just_off_the_set_point_is_stopped_before_the_motor_races():
    samples, strayed = troubles.failed(drawn_loop(8, 236), 8, 236, "freezes", True)
    assert (samples < np.inf, strayed < 5) == (True, True)


def test_a_noisy_command_that_keeps_leaving_its_limit_hides_no_fault():
    assert troubles.failed(drawn_loop(9, 81), 9, 81, "dead amplifier", False)[0] < 6 * 208


def test_a_weak_motor_goes_on_to_a_set_point_that_is_still_in_reach():
    def weaken(rig):
        rig.gain = 3 if rig.time > 6 else 10

    assert held(loop("wheel"), rig := Wheel(), 30, 16, weaken) != "lost"
    assert rig.true == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("number", range(6))
def test_on_a_drawn_rig_every_fault_is_stopped_and_no_trouble_is(number):
    found = troubles.judged(*judge.usual(number)["tuned"])
    assert all(0 <= samples < np.inf for samples in found["faults"].values()), found
    assert not any(found["troubles"].values()), found


@pytest.mark.parametrize("number", [54, 90])
def test_a_weaker_rig_whose_safe_input_is_far_from_zero_is_not_stopped(number):
    own = drawn_loop(7, number)
    assert not troubles.troubled(own, 7, number, "0.3 of the gain")
    assert own.estimate.change[0, 2] > 2


def first_stuck(readings, idle=False):
    own = Stillness()
    return next((k for k, y in enumerate(readings) if own.is_stuck(float(y), idle)), None)


@pytest.mark.parametrize("seed", range(5))
def test_only_a_reading_that_had_noise_is_stuck_when_it_stands(seed):
    noise = 5 + np.random.default_rng(seed).normal(0, 1, 3000)
    stands = np.full(300, 5.0)
    assert 3000 < first_stuck(np.r_[noise, stands]) < 3015
    assert first_stuck(np.r_[np.repeat(noise, 7), stands]) > 21_000
    for count in (0.3, 1, 2, 4):
        assert first_stuck(np.rint(noise / count)) is None
    encoder = np.rint(40 * np.sin(np.arange(500) / 9))
    assert first_stuck(np.r_[encoder, stands]) is None
    assert first_stuck(np.r_[noise, 0 * stands], idle=True) is None
