"""Friction that the observer relearns reaches the controller, the bag and the replay."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest

import other_rigs
from ddeso_bags.recording import read_recording
from ddeso_core import DataError
from ddeso_core.actuators import Actuators
from ddeso_rig import messages
from ddeso_spc.message_controller import MessageController
from plant_sim.gallery import Turntable

FIELDS = ("inputs", "kinds", "counts", "values")


def message(actuators, **changes):
    fields = dict(zip(FIELDS, actuators.flattened(), strict=True))
    return SimpleNamespace(**fields | {"started_at": 0, "step": 0} | changes)


def test_a_run_that_relearns_its_friction_tracks_better_and_replays(ddeso, tmp_path):
    model, rig = other_rigs.model("Turntable", 4), Turntable(4)
    part = model.actuator[0].friction
    wrong = model.actuator.with_chain(0, model.actuator[0].with_part(part.resized(0.6 * part.size)))
    dataclasses.replace(model, actuator=wrong).save(tmp_path / "model.yaml")
    settings = other_rigs.weights(model, rig)
    config = rig.configuration("sine") | {"duration": 19, "controller": settings}
    (tmp_path / "rig.yaml").write_text(json.dumps(config))

    ddeso("run", "rig.yaml", "--model", "model.yaml", "--record", "run")
    run = read_recording(tmp_path / "run").longest
    assert Actuators.from_message(run.announced[-1], 1).friction[0] == pytest.approx(
        part.size, rel=0.04
    )
    rows = min(len(run.measurements), len(run.commands))
    wanted = np.array([np.frombuffer(extra[3])[0] for extra in run.commands.extras])
    error = np.abs(run.measurements["y"][1:rows, 0] - wanted[: rows - 1])
    assert error[-300:].mean() < 0.5 * error[250:750].mean()
    assert "repeats every command" in ddeso("replay", "run").out


@pytest.mark.parametrize(
    "changes", [{"kinds": ["wobble"]}, {"counts": [3]}, {"inputs": [1]}, {"values": [np.nan] * 13}]
)
def test_a_malformed_message_is_refused(changes):
    actuators = other_rigs.model("Turntable", 4).actuator
    assert Actuators.from_message(message(actuators), 1) == actuators
    with pytest.raises(DataError, match="same model"):
        Actuators.from_message(message(actuators, **changes), 1)


def test_the_controller_refuses_the_actuator_of_another_model():
    answerer = MessageController(messages, other_rigs.model("Turntable", 4), {"move_weight": 1})
    with pytest.raises(DataError, match="another model"):
        answerer.note(message(Actuators.identity(1)))
