"""A smooth reference that repeats is tracked better in every cycle, and no other worse."""

import numpy as np
import pytest

from commissioned import loop, run
from plant_sim.gallery import RIGS

PERIOD = 150
ALONE = {"adapt": False, "learn_loads": False, "follow_rig": False}


def path(cycles, period=PERIOD, shape=lambda x: x):
    phase = 2 * np.pi * np.arange(round(cycles * period)) / period
    return 0.5 * shape(np.sin(phase) + 0.4 * np.sin(2 * phase + 1))[:, None]


def cycles(wanted, name="CleanServo", gain=0.6, learns=True, **trouble):
    """Each cycle's error, and the run. Nothing else learns, so the wrong gain stays wrong."""
    own = loop(name, learn_repeats=learns, **ALONE)
    done = run(own, RIGS[name](run=1), wanted, gain=gain, **trouble)
    assert done.lost_at is None
    whole = len(wanted) // PERIOD - 1
    return np.abs(done.errors[: whole * PERIOD]).reshape(whole, -1).mean(axis=1), done


@pytest.mark.parametrize("period", [PERIOD, PERIOD + 0.3])
def test_the_tenth_cycle_has_a_fifth_of_the_second_ones_error_or_one_count(period):
    errors, done = cycles(path(12, period))
    assert errors[1] > 2 * RIGS["CleanServo"].resolution
    assert errors[9] < max(errors[1] / 5, RIGS["CleanServo"].resolution)
    assert done.travel(9 * PERIOD) < 1.5 * cycles(path(12, period), learns=False)[1].travel(PERIOD)


@pytest.mark.parametrize(
    "shape",
    [np.sign, lambda x: np.clip(2 * x, -1, 1), lambda x: 8 * x],
    ids=["steps", "corners", "saturation"],
)
def test_other_paths_get_no_worse(shape):
    ours, plain = (cycles(path(16, shape=shape), learns=on)[0] for on in (True, False))
    assert ours[2:].mean() <= 1.02 * plain[2:].mean()
    assert ours.max() <= 1.1 * plain.max()


def test_a_reference_that_never_repeats_changes_no_command():
    wanted = 0.3 * np.sin(2 * np.pi * np.arange(2500) ** 1.2 / 500)[:, None]
    ours, plain = (cycles(wanted, learns=on)[1] for on in (True, False))
    assert ours.u.tolist() == plain.u.tolist()


def test_a_changed_reference_starts_afresh_without_a_bump():
    wanted = np.vstack([path(8), path(1)[:1] + 0.7 * (path(12, 2 * PERIOD / 3) - path(1)[:1])])
    (ours, done), (plain, without) = (cycles(wanted, learns=on) for on in (True, False))
    after = slice(8 * PERIOD - 20, 10 * PERIOD)
    assert np.abs(done.errors[after]).max() < 1.3 * np.abs(without.errors[after]).max()
    assert (
        np.abs(np.diff(done.u[after, 0])).max() < 1.3 * np.abs(np.diff(without.u[after, 0])).max()
    )
    assert ours[-1] < plain[-1] / 2


def test_a_correction_ends_with_the_load_that_it_cancelled():
    def load(k):
        return 0.05 * np.sin(2 * np.pi * k / PERIOD) * (k < 8 * PERIOD)

    ours, never = (cycles(path(14), gain=1, **own)[0] for own in ({"load": load}, {}))
    assert ours[7] < ours[1] / 2
    assert ours[11] < 1.2 * never[1]


def test_a_load_that_comes_once_is_not_repeated():
    errors, _ = cycles(path(14), load=lambda k: 0.15 * (10.2 * PERIOD < k < 10.5 * PERIOD))
    assert errors[10] > errors[1] >= 0.9 * errors[11:].max()


@pytest.mark.slow
def test_nothing_grows_in_hundreds_of_cycles():
    errors, done = cycles(path(400))
    assert errors[300:].mean() < 1.2 * errors[10:110].mean() < errors[1] / 3
    assert done.travel(300 * PERIOD) < 1.1 * done.travel(10 * PERIOD)
