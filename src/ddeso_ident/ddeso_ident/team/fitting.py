"""From the team's records to each agent's model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_config import config as configs
from ddeso_config import team
from ddeso_config.schema import Config
from ddeso_core import DataError, DdesoError, TeamModel
from ddeso_core.arrays import Array, Record, one_thread
from ddeso_ident.commissioning import modelling
from ddeso_ident.commissioning.estimate import Estimate
from ddeso_ident.team import coupling
from ddeso_ident.validation.verdict import BAD


class TeamFit(NamedTuple):
    """The model, and what it came from."""

    model: TeamModel
    fits: dict[str, modelling.Fit]
    coupling: dict[str, dict[str, float]]
    """For each agent and channel that it hears, the share of its squared error that it removes."""


def fit(
    records: Sequence[Record],
    names: Sequence[str],
    config: Config,
    known: Mapping[str, tuple[Estimate, Array]],
) -> TeamFit:
    """As `modelling.fit`, whose last two arguments are `known` for each agent.

    Raises:
        DataError: The records give no model of some agent.
    """
    signals = configs.signals(config)
    channels = [*signals.output_names, *signals.input_names]
    places = {name: team.channels(config, [name]) for name in config.agents}
    pieces = [coupling.columns(record) for record in records]
    heard: dict[str, dict[int, float]] = {}
    own, found, fits = {}, {}, {}

    def seen(name: str) -> list[Record]:
        inputs, outputs = places[name]
        kept = [*outputs, *heard[name]]
        return [(u[:, inputs], rows[:, kept]) for (u, _), rows in zip(records, pieces, strict=True)]

    name = ""
    try:
        with one_thread():
            effective = [u.copy() for u, _ in records]
            for name, (estimate, _) in known.items():
                heard[name] = coupling.of_agent(pieces, config, name, estimate.response_time)
                own[name] = configs.of_agent(config, name, [channels[c] for c in heard[name]])
                found[name] = modelling.actuators(seen(name), own[name], estimate, len(heard[name]))
                for v, (u, _) in zip(effective, records, strict=True):
                    inputs = places[name][0]
                    v[:, inputs] = found[name].actuators.effective(u[:, inputs])
        pieces = [coupling.columns((v, y)) for v, (_, y) in zip(effective, records, strict=True)]
        for name, (estimate, visible) in known.items():
            given = found[name], len(heard[name])
            fits[name] = modelling.fit(seen(name), names, own[name], estimate, visible, given)
            if fits[name].verdict.level == BAD:
                raise DataError(" ".join(fits[name].verdict.findings))
    except DdesoError as error:
        advice = coupling.advice(records, config, name, known[name][0].response_time)
        raise DataError(f"For the agent {name}: {error}{advice}") from None
    outputs = {n: tuple(np.take(channels, y).tolist()) for n, (_, y) in places.items()}
    model = TeamModel(signals, {name: each.model for name, each in fits.items()}, outputs)
    shares = {n: {channels[c]: share for c, share in each.items()} for n, each in heard.items()}
    return TeamFit(model, fits, shares)
