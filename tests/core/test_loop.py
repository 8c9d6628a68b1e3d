"""`Loop` is an observer and a controller, and `load_loop` makes the one that `ddeso run` uses."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rigs
from ddeso_bags.recording import read_recording
from ddeso_core import ConfigError, DataError, Loop, ModelError
from ddeso_rig import Rig, load_loop


def commands(loop, plant, steps, level=0.05):
    u, found = np.zeros(1), []
    for _ in range(steps):
        found.append(loop.step(u, plant.y, [[level]]))
        plant.advance(u := found[-1].u)
    return found


def test_it_gives_the_commands_of_its_two_parts():
    model = rigs.torsion_model()
    parts = rigs.run_torsion(rigs.torsion(), model, rigs.constant([0.05], 300))
    loop = Loop(model, **rigs.TORSION_TUNING)
    assert_array_equal([command.u for command in commands(loop, rigs.torsion(), 300)], parts.u)
    assert_array_equal(loop.estimate.d_hat, parts.d_hat[-1])


def test_it_is_plain_spc_until_it_engages():
    loop = Loop(rigs.torsion_model(), **rigs.TORSION_TUNING, engage_at=0.3)
    modes = [command.compensation for command in commands(loop, rigs.torsion(), 40)]
    assert modes == ["off"] * 30 + ["learned"] * 10


@pytest.mark.parametrize("bad", [{"reference": [np.nan]}, {"reference": [1, 2]}, {"y": [np.inf]}])
def test_a_refused_step_changes_nothing(bad):
    loop, plant = Loop(rigs.torsion_model(), **rigs.TORSION_TUNING), rigs.torsion()
    commands(loop, plant, 60)
    twin, good = copy.copy(loop), {"u_applied": [0.3], "y": plant.y, "reference": [0.1]}
    with pytest.raises(DataError):
        loop.step(**good | bad)
    assert loop.step(**good).u == twin.step(**good).u
    assert loop.estimate.d_hat == twin.estimate.d_hat


def test_retune_takes_the_settings_of_both_parts_or_none():
    loop = Loop(rigs.torsion_model(), **rigs.TORSION_TUNING)
    with pytest.raises(ConfigError, match="move_weight"):
        loop.retune(adapt=False, move_weight=-1)
    assert loop.observer.adapt
    loop.retune(adapt=False, compensation="paper")
    assert (loop.observer.adapt, loop.controller.compensation) == (False, "paper")


def test_a_loaded_loop_on_a_rig_repeats_the_command_line(ddeso, model_path, tmp_path):
    text = "sample_time: 0.01\nduration: 3\nsignals: {inputs: [voltage], outputs: [angle]}\n"
    text += "reference: {kind: sine, amplitude: 0.1}\nsimulator: {dead_zone: [-0.18, 0.18]}\n"
    (tmp_path / "rig.yaml").write_text(text + "controller: {move_weight: 3, engage_at: 1}")
    ddeso("run", "rig.yaml", "--model", model_path, "--record=run")
    with Rig("rig.yaml") as rig:
        applied = [sample.u_applied for sample in rig.control(load_loop("rig.yaml", model_path))]
    assert_array_equal(applied, read_recording("run").longest.measurements["u_applied"])
    with pytest.raises(ModelError):
        load_loop("amplifier", model_path)


def test_control_takes_a_reference_after_a_loop(model_path):
    with Rig("torsion") as rig:
        samples = rig.control(load_loop("torsion", model_path), lambda sample: [0.2])
        last = next(sample for sample in samples if sample.step == 300)
    assert last.y[0] == pytest.approx(0.2, abs=2 * rigs.COUNT)


@pytest.mark.parametrize("wanted", [[0.3], [[0.3], [0.4]]], ids=["live", "rows"])
def test_a_reference_may_leave_out_an_output_without_weight(wanted):
    short, whole = (Loop(rigs.random_model(0, 1, 2), output_weight=[0, 1]) for _ in range(2))
    padded = np.insert(wanted, 0, 7.0, axis=-1)
    for k in range(12):
        sample = [0.1], [0.1 * k, 0.05 * k]
        assert short.step(*sample, wanted).u == whole.step(*sample, padded).u != 0
