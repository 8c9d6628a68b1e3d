"""The Qube's pendulum on the stand-in, with the amplifier's true dead zone."""

import numpy as np
import pytest

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_ident.commissioning.procedure import Commissioning
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.drive import DriveLoop
from ddeso_rig.guard import Guard
from ddeso_rig.rig import Rig

pytestmark = pytest.mark.slow


def commissioned(config):
    """The board's ticks wait for the commissioning, as they would for one that is never late."""
    work, guard, seen = Commissioning(config), Guard(config, armed=True), []
    board = board_settings(config).open(config)
    loop = DriveLoop(config, board, Clock.LOCK_STEP, guard, lambda: None)
    loop.start()
    while not loop.ended:
        sample = loop.samples.pop()
        seen += [sample.y] * (sample.elapsed > 0)
        if (u := work.step(sample.u_applied, sample.y) if sample.elapsed else work.safe) is None:
            break
        loop.offer(sample.step, 0, u.tolist())
        loop.tick()
    loop.halt()
    assert not guard.reason
    return work.result, np.abs(seen).max(axis=0)[1] / config.controller.output_limits[1][1]


def test_the_crane_is_commissioned_within_its_limit(bench):
    bench.wire(pendulum=True, trace=None)
    result, peak = commissioned(bench.config("qube3_crane", watchdog_timeout=50.0))
    assert result.final.model.dead_zone[0] == pytest.approx([-0.65, 0.65], abs=0.03)
    assert (peak < 1.25, result.final.score.error[0] < 0.05) == (True, True)


def test_a_lifted_pendulum_is_commissioned_and_then_caught_by_the_tuned_loop(bench):
    bench.wire(pendulum=True, lifted_at=0.3, trace=None)
    result, peak = commissioned(bench.config("qube3_pendulum", watchdog_timeout=50.0))
    final, theirs = result.final, result.baseline.trial.score
    assert (peak < 1.25, final.score.error[0] < 0.5 * theirs.error[0]) == (True, True)

    bench.replug(pendulum=True, lifted_at=0.3, trace=None)
    with Rig(configs.changed(final.config, {"duration": 3}), arm=True) as rig:
        samples = list(rig.control(assembly.build_loop(final.config, final.model)))
    early = [sample for sample in samples if sample.early]
    assert abs(early[0].y[1]) == pytest.approx(np.pi)
    assert not any(sample.u_applied[0] for sample in early)
    assert samples[-1].y == pytest.approx([0.35, 0], abs=0.06)
