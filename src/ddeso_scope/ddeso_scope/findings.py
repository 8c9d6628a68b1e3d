"""What the observer has found in each input's actuator and load, in words and as curves."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ddeso_core import ConfigError, DataError, files
from ddeso_core.actuators import Actuators, Chain, DeadZone
from ddeso_core.actuators.change import in_words
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.estimation.filter_bank import BLOCK
from ddeso_core.estimation.loads import LoadPrediction
from ddeso_scope.history import History

CURVE_POINTS = 121
MARGIN = 0.25  # of the commands in use, which the actuator's curve shows on either side
# The observer renews its outlook with each block of steps, and sends none once it sees no load.
STALE = 10 * BLOCK


def input_limits(config: str) -> list[Any]:
    """The guard's and the controller's, as a configuration's text gives them."""
    with suppress(ConfigError, LookupError, TypeError):
        values = files.parse_yaml(config, "The configuration", ConfigError)
        return [values[section]["input_limits"] for section in ("guard", "controller")]
    return []


def uncontrolled(config: str) -> list[str]:
    """The outputs that have no reference, as a configuration's text names them."""
    with suppress(ConfigError, LookupError, TypeError):
        values = files.parse_yaml(config, "The configuration", ConfigError)
        return list(values["signals"]["uncontrolled"])
    return []


def changes(history: History, announced: Iterable[Any]) -> list[list[str]]:
    """For each input, a phrase for each change of the rig in these `Actuator` messages."""
    inputs = len(history.signals.input_names)
    before, phrases = np.ones((inputs, 3)), [list[str]() for _ in range(inputs)]
    for message in (each for each in announced if each.run == history.run):
        with suppress(DataError):
            now, time = (
                Actuators.from_message(message, inputs).changes,
                message.step * history.sample_time,
            )
            for i in np.flatnonzero((now != before).any(axis=1)).tolist():
                phrases[i].append(f"From {time:.4g} s on, the rig {in_words(*now[i])}.")
            before = now
    return phrases


def of_inputs(
    history: History, actuator: Any, load: Any, applied: Array, limits: list[Any]
) -> list[dict[str, Any]] | None:
    """For each input, ready for JSON; or None if no observer has spoken, or made sense.

    Args:
        history: of the run.
        actuator, load: that run's newest messages, or None.
        applied: (inputs, 2), the range of each input that was applied.
        limits: as from `input_limits`.
    """
    if actuator is None:
        return None
    signals, inputs = history.signals, len(applied)
    allowed = np.tile([-np.inf, np.inf], (inputs, 1))
    for pair in limits:
        with suppress(ConfigError):  # those of another run
            allowed = np.clip(allowed.T, *limit_pair(pair, inputs, "")).T
    outlook = LoadPrediction((0.0,) * inputs, (0.0,) * inputs, ())
    if load is not None and history.newest <= load.step + STALE:
        with suppress(DataError):
            outlook = LoadPrediction.read(load, inputs)
    try:
        return [
            _curve(chain, applied[i], allowed[i])
            | {
                "text": _without_load(chain).describe(signals.input_units[i], signals.output_units),
                "load": _load(history, i, chain, outlook),
            }
            for i, chain in enumerate(Actuators.from_message(actuator, inputs))
        ]
    except (DataError, IndexError):
        return None


def listed(values: Array) -> list[Any]:
    """JSON has no NaN and no infinity, so they become null."""
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def _without_load(chain: Chain) -> Chain:
    return Chain(part for part in chain.parts.values() if part is not chain.load)


def _curve(chain: Chain, applied: Array, allowed: Array) -> dict[str, Any]:
    """The effective input over the commands in use and a whole dead zone, within the limits."""
    band, friction = chain.band, chain.friction.level if chain.friction else 0.0
    edges = [] if band == DeadZone() else [band.lower, band.upper]
    used = [x for x in applied.tolist() if abs(x) < 1e100]
    places = [*used, *np.clip(edges, *allowed)] or [np.clip(0.0, *allowed)]
    margin = MARGIN * (max(places) - min(places)) or 1.0
    # The controller's limits may have been widened since the run began.
    ends = [*used, *np.clip([min(places) - margin, max(places) + margin], *allowed)]
    low, high = min(ends), max(ends)
    u = np.union1d(np.linspace(low, high, CURVE_POINTS), np.clip(edges, low, high))
    effective = chain.shape(u)
    lines = [effective - friction, effective + friction] if friction else [effective]
    return {"u": listed(u), "lines": listed(np.array(lines))}


def _load(history: History, index: int, chain: Chain, outlook: LoadPrediction) -> dict[str, Any]:
    """The parts of one input's load as phrases, the largest tone first; and its map, if any."""
    signals, sample_time = history.signals, history.sample_time
    unit = signals.input_units[index]
    tones = [(abs(size), abs(turn)) for i, turn, size in outlook.tones if i == index and turn]
    found = [
        f"a period of {math.tau / turn * sample_time:.3g} s, with an amplitude of {size:.3g} {unit}"
        for size, turn in sorted(tones, reverse=True)
    ]
    if slope := outlook.slope[index]:
        found.append(f"a drift of {slope / sample_time:+.3g} {unit}".strip() + " a second")
    drawn = None
    if part := chain.load:
        found.append(part.describe([], unit, signals.output_units))
        drawn = {"output": part.output, "x": listed(part.places), "y": list(part.values)}
    return {"found": [phrase.strip() for phrase in found], "map": drawn}
