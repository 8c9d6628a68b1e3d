"""Computes a team's recorded commands again, with all agents in this process."""

import numpy as np

from ddeso_bags.comparison import TOLERANCE
from ddeso_bags.recording import Recording, Run
from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import DataError, Team, TeamModel
from ddeso_core.errors import RunError
from ddeso_core.estimation.watch import STOPS
from ddeso_report import page


def replay(recording: Recording, config: Config, model: TeamModel) -> None:
    """Shows how they compare with the recorded ones.

    Raises:
        DataError: The bag lacks what the agents knew.
        RunError: A command differs.
    """
    found: dict[float, float] = {}
    for run in recording.runs:
        if len(run.first.y) < model.outputs:
            raise DataError(
                f"{recording.name} holds only a part of the team, and cannot be replayed."
            )
        model.check_plant(run.first.sample_time, run.signals)
        found |= _differences(run, assembly.build_team(config, model, engaged=False))
    if not found:
        raise DataError(f"{recording.name} holds no team's commands. Record `command` too.")
    worst = max(found, key=found.__getitem__)
    rows = [
        ("commands compared", f"{len(found):,}"),
        ("largest difference", f"{found[worst]:.3g} at {worst:g} s"),
    ]
    if found[worst] <= TOLERANCE:
        page.show(
            [
                page.Block(
                    "Replay", [f"The replay repeats every command to {TOLERANCE:g}."], rows=rows
                )
            ]
        )
    elif any(map(_is_incomplete, recording.runs)):
        raise DataError(
            "The replay cannot be judged. The bag has a hole, or its agents ran in real time in "
            "nodes of their own, and it lacks which plans each had. Record with --no-ros, or in "
            "lock-step."
        )
    else:
        page.show([page.Block("Replay", rows=rows)])
        first = min(time for time, size in found.items() if size > TOLERANCE)
        raise RunError(
            f"The replay differs from {first:g} s on. Use the run's model and configuration."
        )


def _is_incomplete(run: Run) -> bool:
    steps, first = run.measurements.steps, run.commands["started_at"].max(initial=0)
    held = np.sum(np.r_[steps, [*run.repaired]] >= first)
    return not run.commands["used_estimate"].all() or bool(held <= steps[-1] - first)


def _differences(run: Run, team: Team) -> dict[float, float]:
    """By the time of each command."""
    measured, commands, inputs = run.measurements, run.commands, team.model.inputs
    rows = run.samples()
    elapsed = dict(zip(measured.steps.tolist(), measured["elapsed"][:, 0].tolist(), strict=True))
    places, recorded, found = (
        {s: n for n, s in enumerate(commands.steps.tolist())},
        commands["u"],
        {},
    )
    start = int(commands["started_at"][-1, 0]) if len(commands) else 0
    for step in sorted(step for step in rows if step >= start):
        status = commands.extras[places[step]][0] if step in places else ""
        if step - 1 not in rows:
            team.reset()
        u, y = np.split(rows[step], [inputs])
        if not status or status in STOPS:
            team.observe(u, y)
            continue
        reference = np.frombuffer(commands.extras[places[step]][3]).reshape(-1, team.model.outputs)
        team.elapsed = int(elapsed.get(step, team.elapsed))
        command = team.step(u, y, reference[0] if len(reference) == 1 else reference)
        found[step * team.model.sample_time] = float(
            np.abs(command.u - recorded[places[step]]).max()
        )
    return found
