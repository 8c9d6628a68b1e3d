"""Each gallery rig has the defect that it states, and its twin has none."""

import subprocess
import sys

import numpy as np
import pytest

from plant_sim import gallery
from plant_sim.gallery import by_hand
from plant_sim.gallery.physics import Axis

EVERY_RIG = pytest.mark.parametrize("kind", gallery.RIGS.values())


def held(rig, u, samples=200):
    """The true first output, after each sample with this input."""
    path = []
    for _ in range(samples):
        rig.step([u] * len(rig.inputs))
        path.append(rig.true_outputs()[0])
    return np.array(path)


@EVERY_RIG
def test_the_plain_excitation_moves_the_rig_within_its_limits(kind):
    for flawless in (False, True):
        y = np.vstack([y for _, y in by_hand.records(kind(1, flawless))])
        least = 0.5 if kind.__name__ == "LiftArm" else 1  # it takes a tour to lift that
        assert least * kind.amplitude[0] < np.abs(y).max() < kind.output_limits[1]


@EVERY_RIG
def test_a_seed_fixes_the_rig_and_another_seed_varies_it(kind):
    first, again, other = (held(kind(s), kind.safe_input + kind.level, 30) for s in (0, 0, 1))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("name", ["StickyServo", "SpeedController", "Valve", "GravityArm"])
def test_a_rig_starts_to_move_just_past_its_band_and_friction(name):
    kind = gallery.RIGS[name]
    defect = kind(2).defect
    for side, sign in enumerate((-1, 1)):
        start = defect["band"][side] + sign * defect.get("friction", (0, 0))[side] - kind.safe_input
        inside, outside = (held(kind(2), kind.safe_input + x * start)[-1] for x in (0.95, 1.1))
        twin = held(kind(2, flawless=True), kind.safe_input + 0.95 * start)[-1]
        assert abs(inside) < 0.01 * sign * outside < 0.01 * sign * twin


def test_the_gear_loses_its_play_at_a_reversal():
    gear, twin = gallery.Gear(), gallery.Gear(flawless=True)
    back = [held(rig, 0.1)[-1] - held(rig, -0.1)[-1] for rig in (gear, twin)]
    # The unloaded motor crosses the gap faster, and so makes up for part of it.
    assert 0.5 < (back[1] - back[0]) / gear.defect["play"] < 1


def test_the_pendulum_falls_without_its_stabiliser():
    assert held(gallery.Pendulum(), 0.0).max() > gallery.Pendulum.output_limits[1]


def test_friction_does_not_depend_on_the_step_size():
    coarse, fine = (Axis(2.0, 0.1, (0.3, 0.4), 1.2) for _ in range(2))
    for drive in (2.0, -1.5, 0.1, 0.45, 0.5):
        coarse.advance(drive, 0.2)
        for _ in range(200):
            fine.advance(drive, 0.001)
        assert (coarse.position, coarse.speed) == pytest.approx((fine.position, fine.speed))


def test_mujoco_is_imported_only_when_a_rig_needs_it():
    code = "import sys, plant_sim.gallery as g; g.Valve(); sys.exit('mujoco' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
