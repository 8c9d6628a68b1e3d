"""A slow rig is commissioned in few of its time scales, and `rig_time` is never passed."""

import re
from functools import cache

import pytest
import yaml

import commissioned
import two_heaters
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_ident.commissioning import commission
from odd_rigs import configured, linear
from plant_sim.gallery import RIGS, by_hand

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "seconds"), [("ConicalTank", 100), ("MixingTank", 35), ("Heater", 100)]
)
def test_it_takes_at_most_forty_time_scales(name, seconds):
    """The time scales are the true ones, in the middle of the reference."""
    result = commissioned.result(name)
    assert (result.samples * RIGS[name].sample_time <= 40 * seconds, result.caution) == (True, "")


def test_the_two_heaters_of_tclab_take_an_hour():
    config = configs.from_text(two_heaters.CONFIG, "tclab")
    result = commission(config, two_heaters.TwoHeaters(0))
    assert result.samples * config.sample_time <= 3600
    assert two_heaters.error(result.final.model, result.final.config) < 0.31


@cache
def within(seconds):
    values = RIGS["Servo"]().configuration("square") | {"commissioning": {"rig_time": seconds}}
    return commission(configs.from_text(yaml.safe_dump(values), "Servo"), RIGS["Servo"]())


def test_a_short_budget_is_kept_and_earns_a_caution():
    result = within(25)
    assert result.samples <= 2500
    asked = float(re.search(r"This rig asks for about (\d+) s", result.caution)[1])
    assert asked == pytest.approx(commissioned.result("Servo").samples / 100, rel=0.25)
    assert not within(asked).caution
    loops = assembly.build_loop(result.final.config, result.final.model), commissioned.loop("Servo")
    wanted = by_hand.reference(RIGS["Servo"](), "square", 1000)
    short, whole = (commissioned.run(own, RIGS["Servo"](run=1), wanted).error(200) for own in loops)
    assert short < 1.3 * whole


def test_a_budget_that_no_rig_could_keep_is_refused_with_what_is_needed():
    with pytest.raises(ConfigError, match=r"rig_time is too short.*needs at least 3\.4 s"):
        within(2)


def test_the_time_to_expect_is_printed_before_the_first_record_ends(ddeso, tmp_path):
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(RIGS["MixingTank"]().configuration("square")))
    printed = ddeso("commission", "rig.yaml", "--out", "tuned", "--no-ros")
    text = printed.out + printed.err
    assert text.index("Commissioning will take about") < text.index("Identifying")
    assert "Gain map" in (tmp_path / "tuned/report.html").read_text("utf-8")


@pytest.mark.parametrize(("poles", "kind"), [([0.15, 1], "settles"), ([0.15, 1, 0], "integrates")])
def test_the_time_scale_of_a_lag_is_that_lag(poles, kind):
    rig = linear([2], poles)()
    (found,) = commission(configured(rig), rig).fit.characters
    assert (found.kind, found.time_scale * 0.01) == (kind, pytest.approx(0.15, rel=0.1))
