"""Who wins a comparison, and the figures of a step response."""

from dataclasses import replace

import numpy as np
import pytest

import rigs
from ddeso_report import comparison, steps
from ddeso_report.timeline import Timeline

TIME = np.arange(400) / 100


def entry(name, y, reference=0.5, mode="", preview=1):
    model = rigs.torsion_model()
    known = {"y": np.c_[y], "reference": np.c_[reference + 0 * y], "preview": preview}
    known["compensation"] = np.full(len(y), mode, dtype=object)
    line = Timeline.of(model.signals, 0.01, np.arange(1, len(y) + 1), **known)
    return comparison.Entry(name, replace(line, u=0 * line.y), None, model)


def lag(seconds, offset=0.0):
    return (0.5 + offset) * (1 - np.exp(-TIME / seconds))


def compared(*entries):
    blocks = comparison.tables(entries, comparison.shared_rows(entries))
    return {block.title: block for block in blocks}


@pytest.fixture
def count():
    return rigs.torsion_model().resolution[0]


def test_the_quicker_step_wins_though_it_rests_further_off(count):
    slow, quick = entry("slow", lag(0.3)), entry("quick", lag(0.1, count / 2))
    found = compared(slow, quick)
    first, of_slow, of_quick, *_ = found["Finding"].text
    errors = [np.abs(each.line.error).mean() for each in (slow, quick)]
    assert first == f"quick tracks best, and slow has {errors[0] / errors[1]:.3g} times its error."
    for text, name, error in zip((of_slow, of_quick), ("slow", "quick"), errors, strict=True):
        assert text.startswith(f"In {name}, y1 misses its reference by {error:.3g}")
    assert found["Step response"].rows[0] == ("slow", "0.659 s", "0.0 %", "1.18 s")


@pytest.mark.parametrize(("counts", "words"), [(0.9, "track alike"), (1.1, "a tracks best")])
def test_a_difference_within_the_sensors_resolution_is_a_tie(count, counts, words):
    still = np.full(400, 0.5 + count / 10)
    text = compared(entry("a", still), entry("b", still + counts * count))["Finding"].text
    assert words in text[0]


@pytest.mark.parametrize(("offset", "words"), [(0, "track alike"), (0.01, "a tracks best")])
def test_without_a_model_noise_names_no_winner_and_hides_none(offset, words):
    noises = 0.5 + 0.01 * np.random.default_rng(0).standard_normal((2, 400)) + [[0], [offset]]
    runs = (entry(name, y)._replace(model=None) for name, y in zip("ab", noises, strict=True))
    assert words in compared(*runs)["Finding"].text[0]


def test_it_says_what_else_the_runs_did_not_share():
    square = np.repeat([0.5, -0.5], 200)
    loop, pid = (entry(mode, square + 0.1, square, mode, preview=20) for mode in ("off", "pid"))
    assert compared(loop, pid)["Finding"].text[1].startswith("Only off had a preview")
    assert "preview" not in str(compared(pid, pid)["Finding"].text)
    near = entry("near", lag(0.1)[10:])
    assert "start apart" in compared(entry("far", lag(0.1)), near)["Finding"].text[1]


def test_the_figures_of_a_step_are_the_textbooks():
    damping, speed = 0.5, 10.0
    swing, root = speed * np.sqrt(1 - damping**2), np.sqrt(1 - damping**2)
    unit = 1 - np.exp(-damping * speed * TIME) * np.sin(swing * TIME + np.arccos(damping)) / root
    _, line, _, model = entry("", np.r_[np.zeros(100), -unit], np.repeat([0, -1.0], [100, 400]))
    ((found,),) = steps.responses(line, slice(0, 500), model)
    assert found.overshoot == pytest.approx(np.exp(-np.pi * damping / root), rel=0.01)
    assert (found.rise_time, found.settling_time) == pytest.approx((0.164, 0.81), rel=0.01)


def test_a_move_ahead_of_the_next_step_does_not_unsettle_this_one():
    square = np.repeat([0.5, -0.5, 0.5], 100)
    _, line, _, model = entry("", np.r_[square[5:], square[-5:]], square, preview=20)
    (found,) = steps.responses(line, slice(0, 300), model)
    assert [each.settling_time for each in found] == [0, 0]


def test_a_step_that_the_end_of_the_run_cuts_short_does_not_count():
    y, asked = np.r_[lag(0.1), 0.5 - lag(0.1)[:15]], np.repeat([0.5, 0], [400, 15])
    _, line, _, model = entry("", y, asked)
    assert steps.cells(line, steps.responses(line, slice(0, 415), model))[2] == "0.4 s"


def test_a_response_that_falls_short_and_a_sine_get_no_figures():
    for y, reference, cells in (
        (lag(0.1, -0.1), 0.5, ["not reached", "0.0 %", "not settled"]),
        (np.sin(TIME), np.sin(TIME + 0.1), ["n/a"] * 3),
    ):
        _, line, _, model = entry("", y, reference)
        assert steps.cells(line, steps.responses(line, slice(0, 400), model)) == cells
