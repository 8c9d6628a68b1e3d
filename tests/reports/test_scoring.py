"""Which steps count, and what is said of them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import rigs
from ddeso_bags.timeline import configured
from ddeso_config import config as configs
from ddeso_config import references
from ddeso_core import Signals
from ddeso_core.actuators import Actuators
from ddeso_core.actuators.load_map import LoadMap
from ddeso_report import chatter, cycles, finding, loads, metrics, scoring
from ddeso_report.timeline import LoadPrediction, Timeline


def line(y, reference, **known):
    steps = np.arange(1, len(y) + 1)
    signals = Signals.numbered(1, 1)
    return Timeline.of(signals, 0.01, steps, y=np.c_[y], reference=np.c_[reference], **known)


def lagging(steps, lag=0.02, start=5.0):
    k = np.arange(steps)
    wave, late = np.sin(2 * np.pi * k / 100), np.sin(2 * np.pi * k / 100 - lag)
    return line(late + start * 0.9**k, wave, period=100)


@pytest.mark.parametrize("steps", [200, 270, 1000])
def test_the_score_depends_neither_on_the_start_up_nor_on_the_duration(steps):
    score = scoring.score(lagging(steps))
    assert score.error == pytest.approx(0.02 * 2 / np.pi, rel=0.01)
    assert (score.size, score.measures) == (pytest.approx(1), ["amplitude"])


def test_runs_are_compared_over_all_the_time_that_they_share():
    assert scoring.shared([lagging(300), lagging(1000, start=0)]) == [slice(0, 300)] * 2


@pytest.mark.parametrize(("kind", "size"), [("step", (2, "step")), ("square", (1, "amplitude"))])
def test_a_trial_there_and_back_is_measured_as_its_reference_is(kind, size):
    asked = np.repeat([0.0, 2, 0], 100)
    config = configs.changed(configs.load("torsion"), {"reference.kind": kind})
    score = scoring.score(line(asked + 0.1, asked, marked=(1, 301)).following(config))
    assert (*score.size, *score.measures) == size


@pytest.mark.parametrize(
    ("settings", "length", "count"),
    [
        ({"kind": "square"}, 50, 4),
        ({"kind": "sine", "start": 0.6}, 50, 3),
        ({"kind": "levels", "levels": [0, 0.1, -0.2], "period": 0.2, "repeat": True}, 60, 3),
        ({"kind": "square", "period": 0.8}, 80, 0),
        ({"kind": "chirp"}, 50, 0),
        ({"kind": "step"}, 50, 0),
    ],
)
def test_three_whole_cycles_or_more_each_get_their_error(settings, length, count):
    changes = {f"reference.{key}": value for key, value in ({"period": 0.5} | settings).items()}
    config = configs.changed(configs.load("torsion"), changes)
    asked = references.describe(config).rows(1, 230)[:, 0]
    cycle = (np.arange(230) - config.steps(config.reference.start)) // length
    run = line(asked + 0.5**cycle, asked).following(config)
    found = json.loads(json.dumps(metrics.summary(run)))["cycles"]
    if count:
        assert found["duration"] == length / 100
        assert np.ravel(found["mean_absolute_error"]) == pytest.approx(0.5 ** np.arange(count))
        assert cycles.blocks(run)[0].rows[2] == ("3", "0.25")
    else:
        assert (found, cycles.blocks(run)) == (None, [])


def test_a_step_at_time_zero_counts_from_where_the_rig_began():
    text = finding.finding(line(np.linspace(0, 2, 200), np.full(200, 17.0))).text[0]
    assert "by 16 on average, which is 94.1 % of the reference's step" in text
    assert "poorly" in text


def test_a_later_step_is_scored():
    k = np.arange(1000)
    assert scoring.score(line(1.0 * (k > 120), 1.0 * (k > 100))).error == pytest.approx(0.02)


def test_saturation_allows_for_rounding_and_takes_the_narrower_limits():
    config = configs.changed(configs.load("torsion"), {"guard.input_limits": [-1, 5]})
    settings = [(0, json.dumps({"input_limits": [-3, 2]}))]
    u = np.c_[[-1 + 1e-9, -0.9, 1.9, 2 - 1e-9]]
    seen = configured(line(np.zeros(4), np.zeros(4), u=u, settings=settings), config)
    assert seen.saturated.tolist() == [True, False, False, True]


@pytest.mark.parametrize(("period", "chatters"), [(2, True), (6, True), (40, False)])
def test_only_a_quick_to_and_fro_is_chatter(period, chatters):
    u = np.c_[np.sign(np.sin(2 * np.pi * (np.arange(400) + 0.5) / period))]
    run = line(np.zeros(400), np.zeros(400), u=u, input_limits=np.array([[-5], [5]]))
    assert bool(chatter.found(run, slice(0, 400), None)) == chatters


def test_a_tone_that_has_gone_is_told_and_a_passing_one_is_not():
    tones = [[(0, 0.1, 0.5)] * (k < 500) + [(0, 0.3, 0.1)] * (k < 40) for k in range(1000)]
    outlooks = [LoadPrediction(k, [0.001 * (k > 900)], tones[k]) for k in range(0, 1000, 8)]
    run = line(np.zeros(1000), np.zeros(1000), outlooks=outlooks, load=np.zeros((1000, 1)))
    assert loads.found(run) == [
        "A periodic load on u1 was found at 1.59 Hz, with an amplitude of 0.5, for 50% of the "
        "run, but not at its end.",
        "The load on u1 drifted by 0.1 a second, for 10% of the run, and at its end.",
    ]


def test_a_load_map_is_drawn():
    model, part = rigs.torsion_model(), LoadMap(0, 1, 0.0, np.pi / 2, (0.0, 0.3, -0.1))
    assert loads.maps(model) == []
    (block,) = loads.maps(replace(model, actuator=Actuators([model.actuator[0].with_part(part)])))
    drawn = block.axes[0].lines[0].get_xydata()
    assert drawn == pytest.approx(np.array([[0, 0], [np.pi / 2, 0.3], [np.pi, -0.1]]))
