"""A planted fault is named, its remedy gives a good model, and sound logs are accused of none."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

import other_rigs
import rigs
from ddeso_core import identify
from ddeso_ident.validation import causes, spoilt_logs
from ddeso_ident.validation.idle import without_idle
from ddeso_ident.validation.measures import validate

pytestmark = pytest.mark.slow

N = 2400
K = np.arange(N)
RIGS = {  # a numerator, a denominator, the sensor's zero, noise and count, and the input's hold
    "wheel": ([0, 0.3], [1, -0.85], 0.0, 0.01, 1e-4, 8),
    "heater": ([0, 0, 0, 0.01], np.poly([0.95, 0.6]), 21.0, 0.002, 0.002, 24),
    "spring": ([0, 0.05, 0.05], [1, -1.7, 0.8], 0.0, 0.0, 0.004, 4),
}


def log(rig, seed, gain=1.0, size=1.0):
    top, bottom, zero, noise, count, hold = RIGS[rig]
    u = size * rigs.multilevel(seed, N, hold=hold)[:, 0]
    y = lfilter(top, bottom, gain * u) + np.random.default_rng(seed).normal(0, noise, N)
    return u, zero + count * np.round(y / count)


def one(u, y):
    return [(np.c_[u].astype(float), np.c_[y].astype(float))]


@pytest.fixture
def run(ddeso, tmp_path, monkeypatch):
    """`ddeso identify` on one file for each `(u, y)`. The plots take most of its time."""
    for plots in ("plots", "_play"):
        monkeypatch.setattr(f"ddeso_ident.validation.validation_report.{plots}", lambda *_: [])

    def run(*records, inputs="u", outputs="y", times=None, status=0):
        names = [f"{number}.csv" for number in range(len(records))]
        for name, (u, y) in zip(names, records, strict=True):
            table = np.c_[np.arange(len(u)) / 100 if times is None else times, u, y]
            np.savetxt(tmp_path / name, table, delimiter=",", header="t,u,y", comments="")
        words = "--inputs", inputs, "--outputs", outputs, "--actuator", "none", "--past", 10
        done = ddeso("identify", *names, "--out", "model.yaml", *words, status=status)
        return done.err if status else done.out

    return run


def cause(out):
    """The first finding. No remedy for a symptom may stand beside it."""
    assert not re.search("sample time is too short|larger or slower|smaller range", out)
    return re.search(r"What limits it most: (.*?) What the actuator does", out)[1]


def numbers(pattern, text):
    return [int(number.replace(",", "")) for number in re.search(pattern, text).groups()]


def fit(out):
    return float(out.split("foreseen")[1].split("%")[1])


@pytest.mark.parametrize(("rig", "start", "stop"), [("wheel", 900, 1300), ("heater", 1500, N)])
def test_a_frozen_sensor(run, rig, start, stop):
    u, y = log(rig, 21)
    y[start:stop] = y[start]
    out = run((u, y))
    assert "a frozen sensor" in cause(out)
    assert ("not scored" in out) == (stop == N)
    first, last = numbers(r"from sample (\S+) to (\S+)", out)
    assert (first, last) == pytest.approx((start, stop), abs=3)
    parts = [(u[part], y[part]) for part in (slice(first), slice(last, N)) if len(u[part])]
    assert "Verdict: good" in run(*parts)


@pytest.mark.parametrize("rig", ["heater", "spring"])
def test_swapped_signals(run, rig):
    record = log(rig, 22)
    assert "look swapped: y answers u" in cause(run(record, inputs="y", outputs="u"))
    assert "Verdict: good" in run(record)


def test_a_refusal_of_swapped_signals_says_so(run):
    u, y = log("wheel", 23)
    gaps = (K + 5 * (K // 40)) / 100
    assert "look swapped" in run((y, u), times=gaps, status=2)


@pytest.mark.parametrize("rig", ["wheel", "heater"])
def test_a_clipped_sensor(run, rig):
    u, y = log(rig, 24)
    top = np.sort(y)[-N // 8]
    assert "clipped sensor" in cause(run((u, y.clip(max=top))))
    u, y = log(rig, 24, size=0.3)
    assert "Verdict: good" in run((u, y.clip(max=top)))


@pytest.mark.parametrize(("rig", "at"), [("heater", 1200), ("spring", 800)])
def test_a_gain_that_halves(run, rig, at):
    u, y = log(rig, 25, gain=np.where(at > K, 1, 0.5))
    out = run((u, y))
    assert "to about 0.5 times" in cause(out)
    [cut] = numbers(r"at about sample (\S+)", out)
    assert cut == pytest.approx(at, abs=100)
    assert "Verdict: good" in run((u[cut:], y[cut:]))


def wheel(seed, up, down):
    u, y = 25 + 10 * rigs.binary(seed, N, (-1, 1), hold=20)[:, 0], np.full(N, 22.0)
    for k in range(1, N):
        short = 1.5 * u[k - 1] - y[k - 1]
        y[k] = y[k - 1] + short * (up if short > 0 else down)
    return u, y + np.random.default_rng(seed).normal(0, 0.2, N)


def test_a_wheel_that_coasts(run):
    assert "rises much faster than it falls" in cause(run(wheel(26, 0.35, 0.03)))
    assert "Verdict: good" in run(wheel(26, 0.35, 0.35))


@pytest.mark.parametrize("rates", [(0.35, 0.03), (1.0, 0.05), (0.04, 0.6)])
@pytest.mark.parametrize("seed", [27, 28])
def test_a_quick_answer_to_the_input_is_no_reset(seed, rates):
    assert not any(causes.jumps(one(*wheel(seed, *rates)), 0)[:2])


def accusations(records):
    found = {
        "frozen": spoilt_logs.freeze(records, 0),
        "clipped": spoilt_logs.clipped(records, 0),
        "swapped": spoilt_logs.are_swapped(records),
        "gain": spoilt_logs.gain_change(records, 0),
        "lopsided": causes.quicker_way(records, 0),
    }
    return {name for name, evidence in found.items() if evidence}


@pytest.mark.parametrize("name", ["StickyServo", "Gear", "Pendulum", "Valve", "LooseDial"])
def test_a_rig_with_defects_is_accused_of_nothing(name):
    assert not accusations(other_rigs.records(name))


def lagged(v):
    return lfilter([0, 0.1], [1, -0.9], v).round(3)


def late_controller():
    random, u, y = np.random.default_rng(29), np.zeros(N), np.zeros(N)
    for k in range(1, N):
        y[k] = 0.7 * y[k - 1] + 0.3 * u[k - 1] + random.normal()
        u[k] = u[k - 1] - 0.05 * y[k - 1]
    return u, y


LEVELS = rigs.multilevel(29, N, hold=60)[:, 0]
SMALL_FIRST = LEVELS * np.where(K < 900, 0.25, 1)
SWEEP = np.sin(np.cumsum(np.linspace(0.01, 0.4, N)))
SOUND = {
    "an actuator that saturates": (LEVELS, lagged(LEVELS.clip(-0.5, 0.5))),
    "a load that comes on": (LEVELS, lagged(LEVELS + 0.7 * (K > 1200))),
    "small inputs in a dead zone": (SMALL_FIRST, lagged(SMALL_FIRST - SMALL_FIRST.clip(-0.3, 0.3))),
    "a sweep through a dead zone": (SWEEP, lagged(SWEEP - SWEEP.clip(-0.3, 0.3))),
    "a sensor that reports seldom": (LEVELS, np.repeat(lagged(LEVELS)[::40], 40)),
    "a controller that fights noise": late_controller(),
}


@pytest.mark.parametrize("name", SOUND)
def test_what_resembles_a_fault_is_none(name):
    assert not accusations(one(*SOUND[name]))


def test_idle_rows_do_not_change_the_fit(run):
    zeros = np.zeros(1500)
    u = np.r_[log("heater", 30)[0], zeros]
    y = lfilter(*RIGS["heater"][:2], u) + np.random.default_rng(30).normal(21, 0.03, len(u))
    true = fit(run((u[:N], y[:N])))
    out = run((u, np.r_[y[:N], zeros]))
    assert "Left out 1,500 of 3,900 samples in which every signal is zero" in out
    assert fit(out) == true
    out = run((u, y))
    assert "in which the rig is still" in out
    assert fit(out) == pytest.approx(true, abs=3)


@pytest.mark.parametrize("at", [0, 1000, N])
def test_a_few_unfilled_rows_are_left_out_wherever_they_are(at):
    u, y = log("heater", 32)
    kept = without_idle(one(*(np.insert(each, at, np.zeros(20)) for each in (u, y))), [])
    np.testing.assert_array_equal(np.vstack([np.hstack(part) for part in kept]), np.c_[u, y])
    assert len(kept) == (2 if 0 < at < N else 1)


def test_a_start_from_rest_and_long_holds_are_kept():
    u, notes = np.repeat([0, 1, -1, 2, 0, -2, 1, 2, -1], 400), []
    [(kept, _)] = without_idle(one(u, lagged(u)), notes)
    assert (len(kept), notes) == (len(u), [])


def test_windows_in_which_nothing_moves_are_not_scored():
    u, y = log("wheel", 33)
    model = identify(one(u, y), 0.01, past=10, actuator="none")
    held = one(*(np.r_[each, np.full(400, each[-1])] for each in (u, y)))
    errors = [validate(model, records).errors[0, 0] for records in (one(u, y), held)]
    assert errors[1] > 0.95 * errors[0]


def test_a_logger_that_stalls_is_told_so(run):
    u, y = log("heater", 34)
    error = run((u, y), times=(K + 4 * (K // 12)) / 100, status=2)
    assert error.startswith("error: Too little data between gaps")
    assert "Read 2,400 samples at 0.01 s, in 200 records of up to 12" in error
    assert "split into 200 records" in error
    assert "for longer" not in error
    assert "for longer" in run((u[:60], y[:60]), status=2)
