"""Rebuilds what the observer and the controller saw in a recorded run.

Lost messages and restarts shaped each node's history. Every recorded answer says where that
history began, so the node can be given exactly the same samples again.
"""

import itertools
import json
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ddeso_bags.recording import Recording, Run, Series
from ddeso_core import DataError, Model
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.control.pid import is_pid
from ddeso_core.estimation.watch import STOPS

Fields = dict[str, Any]  # of a message
_run_numbers = itertools.count(1)


class Step(NamedTuple):
    """What to send for one recorded step. The last measurement of each list gets the answer."""

    time: float
    to_observer: list[Fields]
    to_controller: list[Fields]
    cue: Fields | None
    """The recorded command, or None if there was none at this step."""
    comparable: bool
    """False while the nodes' histories reach back to before the bag has the samples."""
    lacks: tuple[str, ...]
    """What may have shaped the recorded command although the bag does not hold it."""
    d_hat: Array | None
    """The recorded estimate, if there is one."""
    edges: Array | None
    """(inputs, 2): the recorded edges, if the observer found them before the bag began."""
    idle: Array
    """(inputs, 2): a range of commands that all count as the same, or NaN."""
    earlier: bool
    """An earlier release recorded it, which learned in another way."""


class _Feed:
    """Makes the measurements that lead one node along its recorded history."""

    def __init__(self, run: Run, rows: dict[int, Array]) -> None:
        self._first, self._rows = run.first, rows
        self._step, self._history = -2, (-1, -1)
        self.run, self.incomplete_at = 0, -np.inf

    def messages(self, step: int, started_at: int, unbroken_since: int) -> list[Fields]:
        if started_at != self._history[0]:
            self.run, self._step, self.incomplete_at = next(_run_numbers), -2, -np.inf
        carries_on = (started_at, unbroken_since) == self._history
        wanted = self._step + 1 if carries_on else unbroken_since
        start = step
        while start > wanted and start - 1 in self._rows:
            start -= 1
        if start > wanted or (self._step < 0 and started_at < min(self._rows)):
            self.incomplete_at, carries_on = step, False
        self._step, self._history = step, (started_at, unbroken_since)
        if carries_on or start == step:
            return [self._message(step, start)]
        return [self._message(start, start), self._message(step, start + 1)]

    def _message(self, step: int, since: int) -> Fields:
        first, row = self._first, self._rows[step].tolist()
        return dict(  # noqa: C408
            run=self.run,
            step=step,
            sample_time=first.sample_time,
            u_applied=row[: len(first.u_applied)],
            y=row[len(first.u_applied) :],
            earlier=[x for k in range(since, step) for x in self._rows[k].tolist()],
            names=first.names,
            units=first.units,
        )


def script(recording: Recording, model: Model) -> Iterator[Step]:
    """The steps of every run in the bag.

    Raises:
        DataError: If the bag holds no controller's commands.
        ModelError: If the model is of another plant.
    """
    runs = [r for r in recording.runs if any(extra[0] for extra in r.commands.extras)]
    if not runs:
        raise DataError(f"{recording.name} holds no controller's commands. Record `command` too.")
    for run in runs:
        model.check_plant(run.first.sample_time, run.signals)
    return itertools.chain.from_iterable(_steps(run, model) for run in runs)


def _steps(run: Run, model: Model) -> Iterator[Step]:
    rows = run.samples()
    estimates, commands = _histories(run.estimates), _histories(run.commands)
    used, recorded = run.commands["used_estimate"], run.commands["u"]
    observer, controller = _Feed(run, rows), _Feed(run, rows)
    memory, history, settings = 2 * model.past + 4 * model.observer_window, None, ""
    edges = np.dstack([run.estimates["lower_edge"], run.estimates["upper_edge"]])
    ready, d_hats = run.estimates["ready"], run.estimates["d_hat"]
    elapsed = dict(zip(run.measurements.steps.tolist(), run.measurements["elapsed"], strict=True))
    in_force, bands, late, earlier = "", model.dead_zone, False, False
    filled_at = -1
    for step in sorted(estimates.keys() | commands.keys()):
        index, own = commands.get(step, (None, None))
        if index is not None:
            status, _, announced, reference = run.commands.extras[index]
            if announced:
                known = json.loads(announced)
                earlier = "learn_repeats" not in known and not is_pid(known)
                settings = in_force = (
                    json.dumps(known | {"learn_repeats": False}) if earlier else announced
                )
        if step not in rows:
            continue
        history = estimates[step][1] if step in estimates else history
        to_observer, to_controller, cue = list[Fields](), list[Fields](), None
        if step in estimates or not estimates or (index is not None and used[index, 0]):
            to_observer = observer.messages(step, *(history or own or (step, step)))
        if index is not None and own is not None and status and status not in STOPS:
            to_controller = controller.messages(step, *own)
            to_controller[-1]["elapsed"] = int(elapsed.get(step, [1])[0])  # a PID starts at 0
            cue = {"run": controller.run, "step": step, "u": recorded[index].tolist()}
            cue["status"] = status
            cue |= {"used_estimate": bool(used[index, 0]), "reference": array("d", reference)}
            cue["settings"], settings = settings, ""
        comparable = step >= memory + max(observer.incomplete_at, controller.incomplete_at)
        if earlier and cue and cue["status"] == "filling":  # where this release controls at once
            filled_at = step + model.past + 1
        comparable &= step > filled_at
        # Without its estimates, nothing shows whether the observer started anew.
        late, d_hat = observer.incomplete_at > -np.inf or (late and not estimates), None
        if step in estimates:
            row = estimates[step][0]
            bands, d_hat = edges[row], d_hats[row] if ready[row, 0] else None
        lacks = {
            "the actuator as the observer had adapted it": late
            and (not estimates or any(chain.motion_parts for chain in model.actuator)),
            "any live change of the controller's settings": not in_force,
            "what the nodes remembered of the motion and the load": late
            or controller.incomplete_at > -np.inf,
        }
        yield Step(
            step * run.first.sample_time,
            to_observer,
            to_controller,
            cue,
            comparable,
            tuple(text for text, missing in lacks.items() if missing),
            d_hat,
            bands if late and estimates else None,
            _idle(model, bands, in_force),
            earlier,
        )


def _histories(series: Series) -> dict[int, tuple[int, tuple[int, int]]]:
    """By step: the message's index, and its `started_at` and `unbroken_since`."""
    starts = np.hstack([series["started_at"], series["unbroken_since"]]).astype(int).tolist()
    return {step: (i, (*starts[i],)) for i, step in enumerate(series.steps.tolist())}


def _idle(model: Model, bands: Array, settings: str) -> Array:
    """With an input limit inside the band, rounding made format 1 choose among idle commands."""
    idle = np.full((model.inputs, 2), np.nan)
    limits = json.loads(settings).get("input_limits") if settings else None
    if model.format_version == 1 and limits is not None:
        pairs = np.column_stack(limit_pair(limits, model.inputs, "input_limits"))
        inside = ((bands[:, :1] <= pairs) & (pairs <= bands[:, 1:])).any(axis=1)
        idle[inside] = bands[inside] + [-1e-9, 1e-9]
    return idle
