"""Each kind of bad record gets its own advice, from `ddeso identify` on a CSV file."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

import ddeso_core
import other_rigs
import rigs
from ddeso_core import Model
from ddeso_ident.validation.measures import validate
from ddeso_ident.validation.verdict import Verdict, judge
from plant_sim.plant import Plant
from plant_sim.torsion import TorsionRig

pytestmark = pytest.mark.slow

WINDOWS = ("--past", 15, "--observer-window", 15)


@pytest.fixture
def identify(ddeso, tmp_path):
    def run(u, y, *words, sample_time=0.01, names="u,y", status=0):
        table = np.column_stack([sample_time * np.arange(len(u)), u, y])
        np.savetxt(tmp_path / "log.csv", table, delimiter=",", header=f"time,{names}", comments="")
        return ddeso("identify", "log.csv", "--out", "model.yaml", *words, status=status)

    return run


def linear(u, noise=0.01):
    return rigs.record(rigs.random_plant(3, 1, 1, noise=noise), u)


def test_a_good_record_gets_a_model_a_report_and_the_next_step(identify, tmp_path):
    out = identify(*rigs.record(rigs.torsion((-0.3, 0.15)), rigs.multilevel(0, 4000, hold=4))).out
    assert "Verdict: good" in out
    assert "ddeso tune" in out
    assert Model.load(tmp_path / "model.yaml").dead_zone[0] == pytest.approx(
        [-0.3, 0.15], abs=0.015
    )
    assert (tmp_path / "model.validation.html").read_text().count("<svg") >= 3


def test_the_printed_fit_is_that_which_the_noise_allows(identify):
    u, y = linear(rigs.multilevel(0, 6000, hold=1), noise=0.1)
    out = identify(u, y).out
    at_horizon = float(out.split("foreseen")[1].split("%")[1])
    assert at_horizon == pytest.approx(100 * (1 - 0.1 / y[4200:].std()), abs=1)


def test_too_short_a_sample_time_names_a_decimation_that_then_works(identify):
    plant = Plant(TorsionRig(0.002), {0: rigs.actuator(rigs.NO_BAND)}, resolution=rigs.COUNT)
    u, y = rigs.record(plant, rigs.multilevel(0, 20_000, (-2, 2), hold=10))
    out = identify(u, y, *WINDOWS, sample_time=0.002).out
    assert "sample time is too short for this window" in out
    factor = out.split("--decimate ")[1].split(",")[0]
    assert "Verdict: good" in identify(u, y, *WINDOWS, "--decimate", factor, sample_time=0.002).out


def test_an_input_far_from_zero(identify):
    out = identify(*linear(rigs.multilevel(0, 2000, (3, 5), hold=1))).out
    assert "never crosses zero" in out
    assert "none found" in out


def test_a_two_level_input_cannot_show_a_dead_zone(identify):
    assert "too few levels" in identify(*linear(rigs.binary(0, 2000))).out


def test_a_nonlinear_rig(identify):
    u, y = linear(rigs.multilevel(0, 3000, hold=3))
    assert "not linear enough" in identify(u, y + 1.5 * y**2 / y.std()).out


def test_input_and_output_swapped(identify):
    u, y = linear(rigs.multilevel(0, 2000, hold=2))
    assert "Verdict: not usable" in identify(y, u).out


def test_an_output_that_has_nothing_to_do_with_the_input(identify):
    u, y = rigs.multilevel(0, 2000, hold=1), np.random.default_rng(1).normal(size=2000).cumsum()
    assert "Verdict: not usable" in identify(u, y).out


@pytest.mark.parametrize("seed", [2, 10])
def test_noise_is_taken_neither_for_skill_nor_for_nonlinearity(identify, seed):
    u = rigs.binary(seed, 427, (0, 0.8), hold=1, inputs=2)
    quiet, loud = (
        identify(*rigs.record(rigs.amplifier(seed, noise=n), u), "--past", 12, names="u1,u2,y").out
        for n in (0.05, 0.56)
    )
    assert "rig is not linear enough" not in quiet
    assert "Verdict: not usable" in loud


def test_a_record_from_a_closed_loop(identify):
    plant, rows = rigs.torsion(rigs.NO_BAND), []
    for dither in rigs.multilevel(0, 3000, (-0.5, 0.5), hold=1):
        rows.append((dither - 5 * plant.y, plant.y))
        plant.advance(rows[-1][0] + np.random.default_rng(len(rows)).normal(0, 3))
    assert "closed loop" in identify(*np.hsplit(np.reshape(rows, (-1, 2)), 2)).out


def test_fewer_outputs_than_inputs_says_what_can_be_seen(identify):
    u, y = rigs.record(rigs.amplifier(), rigs.binary(0, 1500, (0, 0.8), hold=1, inputs=2))
    assert "only as 1.00 d1 - " in identify(u, y, "--past", 12, names="u1,u2,y").out.replace(
        "0.99 d1", "1.00 d1"
    )


def test_a_step_test_is_refused_and_leaves_no_file(identify, tmp_path):
    assert "not exciting" in identify(*linear(np.ones((800, 1))), status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_names_stay_text_in_the_report(identify, tmp_path):
    u, y = linear(rigs.multilevel(0, 800, hold=1))
    out = identify(u, y, names="<b>$\\x$,[bold]<script>").out
    assert "<script>" in out
    page = (tmp_path / "model.validation.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page


def verdict_on(u, y):
    records = [(np.c_[u], np.c_[y])]
    model = ddeso_core.identify(records, 0.01)
    return judge(model, validate(model, records), records)


STEPS = np.arange(2000)
POOR = {
    "sine": (np.sin(STEPS / 20), 3),
    "coarse sine": (np.sin(STEPS / 20), 1),
    "three sines": (sum(np.sin(STEPS * w) for w in (0.05, 0.13, 0.31)), 2),
    "filtered step": (lfilter([0.1], [1, -0.9], STEPS > 700), 4),
}


@pytest.mark.parametrize("applied", ["as logged", "before rounding"])
@pytest.mark.parametrize(("u", "digits"), POOR.values(), ids=POOR)
def test_rounding_does_not_make_a_poor_record_usable(u, digits, applied):
    logged = u.round(digits)
    _, y = linear(np.c_[logged if applied == "as logged" else u], noise=1e-3)
    try:
        verdict = verdict_on(logged, y)
    except ddeso_core.DataError as error:
        verdict = Verdict("not usable", [str(error)], "")
    assert verdict.level == "not usable"
    assert any("not exciting" in finding for finding in verdict.findings)


@pytest.mark.parametrize(
    ("name", "level"),
    [("Hoist", "good"), ("Gear", "good"), ("Pendulum", "good"), ("Rattle", "usable with care")],
)
def test_only_a_rig_that_comes_to_rest_is_called_good(name, level):
    model, records = other_rigs.model(name, 4), other_rigs.records(name, 4)
    assert judge(model, validate(model, records), records).level == level
    rig = other_rigs.ALL[name](4)
    _, error, _ = other_rigs.run(
        rig, model, np.full((600, 1), 0.1), **other_rigs.weights(model, rig)
    )
    assert (np.ptp(error[400:]) < 4 * rigs.COUNT) == (level == "good")


def test_a_loop_that_only_fought_noise_is_not_usable():
    plant, random, rows = rigs.random_plant(3, 1, 1, noise=0.05), np.random.default_rng(0), []
    for _ in range(2000):
        rows.append((-0.3 * plant.y[0] + random.normal(0, 1e-4), plant.y[0]))
        plant.advance(np.array(rows[-1][:1]))
    verdict = verdict_on(*np.array(rows).T)
    assert verdict.level == "not usable"
    assert "excitation" in verdict.wants


def test_the_report_leads_with_the_friction_and_draws_it(identify, tmp_path):
    out = identify(*other_rigs.records("Turntable", 4)[0], "--past", 10).out
    size = np.mean(other_rigs.ALL["Turntable"](4).defect["friction"])
    found, error = re.search(r"dry friction of (\S+) ± ([\d.]+\d)", out).groups()
    assert float(found) == pytest.approx(size, rel=0.02)
    assert 0 < float(error) < 0.02 * size
    assert out.index("dry friction") < out.index("Verdict") < out.index("Prediction on held-out")
    page = (tmp_path / "model.validation.html").read_text()
    assert page.index("dry friction") < page.index("moving backwards") < page.index("<table")


@pytest.mark.parametrize(("dither", "level"), [(0.0, "usable with care"), (0.3, "good")])
def test_a_refit_on_a_loop_that_follows_a_square_wave_is_right_or_flagged(dither, level):
    random, y, total, rows = np.random.default_rng(0), 0.0, 0.0, []
    for k in range(3000):
        seen = y + random.normal(0, 3e-3)
        error = (0.2 if k // 100 % 2 else -0.2) - seen
        total += 0.2 * error
        wanted = 1.5 * error + total + dither * random.uniform(-1, 1)
        rows.append((u := wanted + (0.3 if wanted > 0 else -0.2), seen))
        y = 0.9 * y + 0.1 * (u - np.clip(u, -0.2, 0.3)) + random.normal(0, 1e-3)
    u, y = np.array(rows).T
    assert verdict_on(u, y).level == level
    if level == "good":
        edges = ddeso_core.identify([(np.c_[u], np.c_[y])], 0.01).dead_zone
        np.testing.assert_allclose(edges, [[-0.2, 0.3]], atol=0.02)
