"""From records to a judged model. It may run in another process, so it touches no rig."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DataError, Model
from ddeso_core.actuators import Actuators, Chain
from ddeso_core.arrays import Array, Record, one_thread
from ddeso_core.identification import surroundings
from ddeso_core.identification.actuator_fit import Found, fit_actuators, kinds_by_input
from ddeso_core.identification.armax import fit_dynamics
from ddeso_core.identification.assembly import assembled
from ddeso_core.identification.dynamics import Dynamics
from ddeso_core.identification.windows import LONGEST_WINDOW, Windows
from ddeso_ident.commissioning.character import (
    DominantDynamics,
    characters,
    step_responses,
    time_to,
)
from ddeso_ident.commissioning.estimate import Estimate
from ddeso_ident.commissioning.space import Space
from ddeso_ident.tuning.pace import longest_horizon, pace
from ddeso_ident.validation.measures import Validation, validate
from ddeso_ident.validation.verdict import Verdict, judge_designed

SHORTEST_HORIZON, SHORTEST_PAST = 20, 12  # samples beyond the delay
LOOK_AHEAD = 1.5  # times as long as the reference's step takes at half of the input's range
LOAD, SIGMAS = (
    0.1,
    10,
)  # a load of this share of the range shows once it has moved the output so far
PASTS, WINDOWS, HORIZONS = 5, 2, 3  # in the time that this takes: each window, at least
MOST_HISTORY = 400  # numbers in the past of several channels, beyond the delay
FIT_PAST, FIT_HORIZON = 10, 12  # strides, in the fit of the actuators
OF_HORIZON = 0.6  # the least past, where there are spare outputs
KEPT_DELAY = 4  # samples of the delay that this fit sees


class Fit(NamedTuple):
    """A model, how good it is, and the configuration with the windows that it was given."""

    model: Model
    validation: Validation
    verdict: Verdict
    characters: list[DominantDynamics]
    config: Config
    unexplained: Array
    """(outputs,): of each controlled one, the model's error over the observer's window."""


def fit(
    records: Sequence[Record],
    names: Sequence[str],
    config: Config,
    estimate: Estimate,
    visible: Array,
    given: tuple[Found, int] | None = None,
) -> Fit:
    """Identifies and validates. Windows that the configuration sets are kept.

    Args:
        records: All that were taken.
        names: Of the records, for the model file.
        config: The user's.
        estimate: Of the rig, which gives the lengths to fit with.
        visible: `(outputs,)`, the least change that each controlled output surely shows.
        given: For an agent: its `actuators`, and how many last outputs are its neighbours'.

    Raises:
        DdesoError: The records give no model.
    """
    with one_thread():
        records, found, dynamics = identified(records, config, estimate, given)
        u, y = (np.vstack(signals) for signals in zip(*records, strict=True))
        space, signals = Space(config), configs.signals(config)
        windows = _windows(dynamics, config, space, visible, max(len(u) for u, _ in records))
        model = assembled(records, dynamics, found, windows, config.sample_time, signals, names)
        validation = validate(model, records, bool(given and given[1]))
        verdict = judge_designed(model, validation, records)
    changes = {f"identification.{name}": value for name, value in windows._asdict().items()}
    plant = dynamics.plant._replace(c=dynamics.plant.c[space.controlled])
    own = characters(plant, dynamics.span, np.ptp(y, axis=0)[space.controlled], visible, len(u))
    if any(chain.load for chain in found.actuators) and not any(c.kind == "unstable" for c in own):
        own = estimate.characters  # a map may take any share of what the linear part would do
    unexplained = validation.errors[
        min(windows.observer_window, len(validation.errors)) - 1, config.signals.controlled
    ]
    return Fit(model, validation, verdict, own, configs.changed(config, changes), unexplained)


def identified(
    records: Sequence[Record],
    config: Config,
    estimate: Estimate,
    given: tuple[Found, int] | None = None,
) -> tuple[list[Record], Found, Dynamics]:
    """The records that are long enough, and the actuators and dynamics that they show."""
    found, measured = given or (actuators(records, config, estimate), 0)
    records, lead, _, _ = _long_enough(records, estimate)
    linear = [(found.actuators.respond(u, y), y) for u, y in records]
    own = (outputs := records[0][1].shape[1]) - measured
    unmoved = [*surroundings.unmoved([(v, y[:, :own]) for v, y in linear]), *range(own, outputs)]
    return records, found, fit_dynamics(linear, lead, unmoved=unmoved).dynamics


def actuators(
    records: Sequence[Record], config: Config, estimate: Estimate, measured: int = 0
) -> Found:
    """So many last outputs are `measured` signals, which count as inputs without a defect."""
    records, _, stride, shift = _long_enough(records, estimate)
    inputs, own = records[0][0].shape[1], records[0][1].shape[1] - measured
    early = [
        (np.hstack([u[: len(u) - shift], y[shift:, own:]]), y[shift:, :own]) for u, y in records
    ]
    kinds = kinds_by_input(config.identification.actuator, inputs) + [set()] * measured
    gains = (getattr(config.stabiliser, gain) for gain in ("kp", "ki", "kd"))
    feedback = any(map(np.any, gains))
    found = fit_actuators(early, FIT_PAST, FIT_HORIZON, kinds, feedback=feedback, stride=stride)
    chains = [_later(chain, shift) for chain in found.actuators]
    return Found(Actuators(chains[:inputs]), found.errors[:inputs])


def _long_enough(
    records: Sequence[Record], estimate: Estimate
) -> tuple[list[Record], int, int, int]:
    """Those records; the longest delay to try; and the stride and shift of the actuators' fit."""
    time, delay = estimate.response_time, estimate.structure.delay
    longest = max(len(u) for u, _ in records)
    lead = min(max(time, 2 * delay), longest // 3)
    stride = max(min((time - delay) // FIT_HORIZON, longest // (12 * (FIT_PAST + FIT_HORIZON))), 1)
    shift = max(delay - max(KEPT_DELAY, stride), 0)
    least = max(2 * lead, shift + 3 * stride * (FIT_PAST + FIT_HORIZON))
    if not (records := [record for record in records if len(record[0]) > least]):
        raise DataError(f"No record holds {least} samples in a row.")
    return records, lead, stride, shift


def _later(chain: Chain, samples: int) -> Chain:
    """For a rig that answers so much later. Only parts that look at an output have a delay."""
    parts = chain.parts.values()
    return Chain(replace(p, delay=p.delay + samples) if hasattr(p, "delay") else p for p in parts)


def _windows(
    dynamics: Dynamics, config: Config, space: Space, visible: Array, rows: int
) -> Windows:
    """The past shows a load beside the noise, and the horizon holds a step with its braking."""
    plant, kept, given = dynamics.plant, space.controlled, config.identification
    steps = step_responses(plant, 4 * LONGEST_WINDOW)[:, kept] * np.ptp(space.input_limits, axis=0)
    noise = np.maximum(np.linalg.norm(dynamics.spread, axis=1)[kept], visible / 5)
    delay, (outputs, inputs) = plant.delay, (len(plant.c), len(dynamics.span))
    shows = time_to(LOAD * steps, SIGMAS * noise, 1 / 2) - delay
    lag = time_to(steps, np.full(len(kept), np.inf), 0.63) - delay
    distance = np.maximum(np.ptp(space.range, axis=0), 20 * visible)
    horizon = max(
        LOOK_AHEAD * (time_to(steps / 2, distance, 0.7) - delay), HORIZONS * shows, delay / 4
    )
    # A slow rig needs long to make up for what a load has done during the delay.
    shortest = max(SHORTEST_PAST, 3 * len(plant.a) // outputs)
    past = shortest + PASTS * shows + min(3 * delay, lag) + delay / 4
    past = min(past, MOST_HISTORY / inputs**1.3, rows / 2 - delay)
    window = min(shortest + WINDOWS * shows + delay / 8, past, (rows - 20) / 3 - delay)
    if plant.c.any(axis=1).sum() > inputs:  # then other outputs may hold a move back
        horizon = max(
            horizon,
            min(
                pace(plant, config, np.linalg.norm(dynamics.spread, axis=1)).period,
                longest_horizon(plant),
            ),
        )
        past = max(
            past, min(OF_HORIZON * horizon, MOST_HISTORY / (inputs + outputs) - delay, rows / 8)
        )
    lengths = max(past, shortest), max(horizon, SHORTEST_HORIZON), max(window, shortest / 2)
    chosen = Windows(*(min(delay + int(length), LONGEST_WINDOW) for length in lengths))
    chosen = chosen._replace(**{n: v for n in Windows._fields if (v := getattr(given, n))})
    for name, length in chosen._asdict().items():
        if length < (least := delay + 2 + len(plant.a) // outputs * (name != "horizon")):
            raise ConfigError(
                f"identification.{name} is {length} samples, and this rig with its delay needs "
                f"{least}. Give more, or leave the setting out."
            )
    if rows <= max(chosen.past, 3 * chosen.observer_window) + 1:
        raise DataError("They are too short for the windows. Give more time, or shorter windows.")
    return chosen
