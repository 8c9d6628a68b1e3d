"""Lines up the messages of a recorded run, step by step."""

import json
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddeso_bags.recording import SCORED, Recording, Run, Series
from ddeso_config.schema import Config
from ddeso_core import DataError, DdesoError
from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array, limit_pair
from ddeso_report.timeline import Timeline
from ddeso_rig.guard import NEAR, STOPPED


def described(recording: Recording) -> Timeline:
    """The longest run, with what the bag's other documents tell of it."""
    line, config = timeline(recording.longest), None
    with suppress(DdesoError):  # a report needs no configuration
        config = recording.config()
    if marked := re.fullmatch(r"(\d+) (\d+)", recording.documents.get(SCORED, "")):
        line = replace(line, marked=(int(marked[1]), int(marked[2])))
    return configured(line, config)


def configured(line: Timeline, config: Config | None) -> Timeline:
    """With the input limits and the reference's period."""
    inputs = line.u.shape[1]
    guard = limit_pair(config and config.guard.input_limits, inputs, "guard.input_limits")
    changes = [(step, json.loads(text).get("input_limits")) for step, text in line.settings]
    saturated = np.zeros(len(line.steps), bool)
    for step, own in [(-1, config and config.controller.input_limits), *changes]:
        low, high = limits = np.clip(limit_pair(own, inputs, "input_limits"), *guard)
        near, rows = NEAR * np.nan_to_num(high - low, posinf=0), line.steps > step
        saturated[rows] = ((line.u <= low + near) | (line.u >= high - near)).any(axis=1)[rows]
    period = config.steps(config.reference.period) if config else 0
    if config and list(line.signals.output_names) == config.signals.outputs:
        line = line.narrowed(config.signals.controlled)
    return replace(line, input_limits=limits, saturated=saturated, period=period)


def timeline(run: Run) -> Timeline:
    """The run's steps under control. Raises DataError if there is none."""
    measurements, commands, signals = run.measurements, run.commands, run.signals
    inputs, outputs = len(signals.input_names), len(signals.output_names)
    elapsed = measurements["elapsed"][:, 0]
    keep = np.diff(elapsed, prepend=0) > 0
    if not keep.any():
        raise DataError("The plant in this bag was never under control. Was it armed?")
    steps = measurements.steps[keep]

    def at(series: Series, values: Array, wanted: Array, width: int) -> Array:
        rows = np.full((len(wanted), width), np.nan)
        if values.size:
            index = np.minimum(np.searchsorted(series.steps, wanted), len(series) - 1)
            found = series.steps[index] == wanted
            rows[found] = values[index[found]]
        return rows

    # Each step's reference comes from the newest command before it, whose preview reaches it.
    newest = np.searchsorted(commands.steps, steps) - 1
    reference = np.full((len(steps), outputs), np.nan)
    texts = np.full((len(steps), 2), "", dtype=object)
    for row, (step, i) in enumerate(zip(steps.tolist(), newest.tolist(), strict=True)):
        if i >= 0:
            status, compensation, _, preview = commands.extras[i]
            rows, ahead = np.frombuffer(preview).reshape(-1, outputs), step - commands.steps[i] - 1
            texts[row] = status if ahead == 0 else "", compensation
            if len(rows) > ahead or len(rows) == 1:
                reference[row] = rows[min(ahead, len(rows) - 1)]
    # A command holds only the forecast of a live reference, and errors count from the real one.
    changes = sorted(run.live)
    for row, i in enumerate(np.searchsorted(changes, elapsed[keep], "right").tolist()):
        if i and len(values := run.live[changes[i - 1]]) == outputs:
            reference[row] = values

    estimates = run.estimates
    d_hat = np.where(estimates["ready"] > 0, estimates["d_hat"], np.nan)
    return Timeline(
        signals=signals,
        sample_time=run.first.sample_time,
        lock_step=run.first.lock_step,
        steps=steps,
        time=elapsed[keep] * run.first.sample_time,
        y=measurements["y"][keep],
        reference=reference,
        u=measurements["u_applied"][keep],
        true_mismatch=at(measurements, measurements["true_mismatch"], steps, inputs),
        d_hat=at(estimates, d_hat, steps, inputs),
        lower_edge=at(estimates, estimates["lower_edge"], steps - 1, inputs),
        upper_edge=at(estimates, estimates["upper_edge"], steps - 1, inputs),
        status=texts[:, 0],
        compensation=texts[:, 1],
        missed=measurements["missed"][keep, 0] > 0,
        latency=measurements["latency"][keep, 0],
        ended=run.reason or run.state,
        tripped=run.state == STOPPED,
        actuators=_actuators(run),
        load=at(estimates, estimates["load"], steps, inputs),
        outlooks=run.outlooks,
        changes=_changes(run),
        preview=0 if run.live else max([1, *(len(e[3]) // (8 * outputs) for e in commands.extras)]),
        settings=[
            (step, text)
            for step, (_, _, text, _) in zip(commands.steps.tolist(), commands.extras, strict=True)
            if text
        ],
    )


def _changes(run: Run) -> list[tuple[int, Array]]:
    inputs, found = len(run.signals.input_names), []
    before = np.ones((inputs, 3))
    for message in run.announced:
        if ((now := Actuators.from_message(message, inputs).changes) != before).any():
            found.append((int(message.step), before := now))
    return found


def _actuators(run: Run) -> list[str]:
    if not run.announced:
        return []
    signals = run.signals
    chains = Actuators.from_message(run.announced[-1], len(signals.input_names))
    return [
        f"At the end, the actuator of {name} had {chain.describe(unit, signals.output_units)}."
        for name, unit, chain in zip(signals.input_names, signals.input_units, chains, strict=True)
    ]
