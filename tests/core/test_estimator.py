"""The estimator alone, on samples of a random rig that no controller drives."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rigs
from ddeso_config import config as configs
from ddeso_core import Observer
from population import judge, learning

BAND = (-0.2, 0.3, 1.0, 1.0)
SEEDS = st.sampled_from(range(4))
quick = settings(max_examples=12, derandomize=True, deadline=None, phases=[Phase.generate])


class Rig:
    """Random levels go through a dead zone and a gain, and a load adds to that."""

    def __init__(self, seed):
        self.model = rigs.random_model(seed, 1, 1, bands=(BAND,), noise=0.002)
        self.observer = Observer(self.model)
        self._plant, self._seed = rigs.random_plant(seed, 1, 1, noise=0.002), seed

    def run(self, steps, band=BAND[:2], gain=1.0, load=lambda k: 0.0, level=1.0):
        self._seed += 100
        for k, u in enumerate(level * rigs.multilevel(self._seed, steps, hold=7)):
            v = gain * (u - np.clip(u, *band)) + load(k)
            estimate = self.observer.update(u, self._plant.advance(v))
        return estimate


@quick
@given(SEEDS, st.floats(0.08, 0.25), st.floats(0.08, 0.25))
def test_a_wider_dead_zone_is_found_and_then_forgotten(seed, lower, upper):
    rig, wider = Rig(seed), (BAND[0] - lower, BAND[1] + upper)
    found = rig.run(1200, wider)
    assert found.dead_zone[0] == pytest.approx(wider, abs=0.05)
    assert found.change[0] == pytest.approx(1)
    assert rig.run(1200).actuator == rig.model.actuator


@quick
@given(SEEDS, st.one_of(st.floats(0.3, 0.7), st.floats(1.5, 3.0)))
def test_another_gain_is_found_and_then_forgotten(seed, gain):
    rig = Rig(seed)
    found = rig.run(1200, gain=gain)
    assert found.change[0, 0] == pytest.approx(1 / gain, rel=0.15)
    assert found.dead_zone == pytest.approx(rig.model.dead_zone, abs=0.05)
    assert rig.run(1200).actuator == rig.model.actuator


@quick
@given(SEEDS, st.floats(0.05, 0.5), st.floats(15, 400), st.booleans())
def test_no_load_is_taken_for_a_change_of_the_rig(seed, size, period, square):
    rig, shape = Rig(seed), np.sign if square else float
    found = rig.run(1500, load=lambda k: size * shape(np.sin(2 * np.pi * k / period)))
    assert found.actuator == rig.model.actuator


@quick
@given(SEEDS, st.floats(0.1, 0.3), st.floats(25, 70))
def test_a_periodic_load_is_found_and_then_forgotten(seed, size, period):
    rig = Rig(seed)
    rig.run(800, load=lambda k: size * np.sin(2 * np.pi * k / period), level=0.0)
    ((_, frequency, amplitude),) = rig.observer.outlook.tones
    assert 2 * np.pi / frequency == pytest.approx(period, rel=0.01)
    assert abs(amplitude) == pytest.approx(size, rel=0.1)
    assert rig.run(800).actuator == rig.model.actuator
    assert not rig.observer.outlook.tones


@pytest.mark.slow
def test_a_gain_that_a_rig_with_an_unstable_zero_cannot_bear_is_taken_back():
    found = learning.judged(*judge.tuned(2, 24), run=2)
    assert "payload" in found["case"]
    assert max(found["remains"]) < 1.2, found


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_on_a_drawn_rig_learning_does_no_harm(number):
    found = learning.judged(*judge.usual(number)["tuned"])
    assert not found["stopped"], found
    if "harm" in found:  # or else the loop without learning is stopped too
        assert np.less_equal(found["harm"], (1.1, 1.5)).all(), found


@pytest.mark.slow
def test_a_reading_that_hunts_between_two_counts_shows_no_change_of_the_rig():
    model, config, *rig = judge.tuned(13, 25)
    unlearned = configs.changed(config, {"observer.follow_rig": False})
    with_it, without = (judge.errors(each, model, *rig)["loads"] for each in (config, unlearned))
    assert with_it < 1.1 * without
