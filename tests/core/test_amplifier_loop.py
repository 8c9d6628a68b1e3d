"""The paper's second case study: 5 A through a drop-off of 0.2 on the first input, 20 seeds."""

from functools import cache

import numpy as np
import pytest

import rigs

pytestmark = pytest.mark.slow

DURING, AFTER = slice(320, 400), slice(600, 800)
modes = pytest.mark.parametrize("mode", ["off", "paper", "learned"])


@cache
def runs(mode, predictor="incremental", seeds=20):
    reference, tuning = rigs.constant(5, 800), rigs.AMPLIFIER_TUNING | {"compensation": mode}
    models = [rigs.amplifier_model(seed, predictor) for seed in range(seeds)]
    return [
        rigs.run(rigs.amplifier(100 + i, 0.2), m, reference, **tuning) for i, m in enumerate(models)
    ]


def worst_offset(runs, part):
    return max(abs(run.error[part].mean()) for run in runs)


def readings(part):
    return np.array([run.d_hat[part].mean(axis=0) @ [1, -1] for run in runs("paper")])


@modes
def test_no_offset_remains_during_the_drop_off_or_after_it(mode):
    assert worst_offset(runs(mode), DURING) < 0.04
    assert worst_offset(runs(mode), AFTER) < 0.02


def test_the_published_baseline_keeps_an_offset():
    assert worst_offset(runs("off", "ispc", seeds=5), AFTER) > 0.04


def test_the_raw_estimate_reads_the_drop_off_in_the_median():
    assert np.median(readings(DURING)) == pytest.approx(-0.2, rel=0.2)


def test_the_change_of_the_estimate_reads_the_drop_off_on_every_seed():
    assert readings(DURING) - readings(AFTER) == pytest.approx(-0.2, rel=0.2)


def test_the_drop_off_is_not_taken_for_a_dead_zone():
    assert not np.any([run.estimates[-1].dead_zone for run in runs("learned")])
