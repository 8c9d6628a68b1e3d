"""Tunes each agent on its own model, and makes those gentler that cost the team its margins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, DdesoError
from ddeso_core.arrays import one_thread
from ddeso_core.errors import warnings_as_text
from ddeso_ident.team.coupling import MERGE
from ddeso_ident.team.fitting import TeamFit
from ddeso_ident.team.margins import Margins, margins
from ddeso_ident.tuning import search

OWN_SHARE = 0.8  # of the peak sensitivity's excess over one: the rest is left for the coupling
SOFTER, HEAVIER = 0.8, 10**0.25  # in each round: that excess, and the move weight
MOST_ROUNDS = 8  # for any agent. A gentler one would hardly follow
WEIGHTS = ("output_weight", "move_weight", "damping_weight", "terminal", "peak_sensitivity")


class TeamTuning(NamedTuple):
    """A configuration whose team keeps its margins."""

    config: Config
    margins: Margins
    rounds: dict[str, int]
    """How often each agent was made gentler than it would be alone."""


def alone(fit: TeamFit) -> dict[str, search.Prediction]:
    """Each agent's tuning for neighbours that stand still. Raises ConfigError if one has none."""
    found = {}
    for name, own in fit.fits.items():
        peak = 1 + OWN_SHARE * (own.config.tuning.peak_sensitivity - 1)
        try:
            config = configs.changed(own.config, {"tuning.peak_sensitivity": peak})
            found[name] = search.tune(own.model, config)
        except DdesoError as error:
            raise ConfigError(f"For the agent {name}: {error}") from None
    return found


def together(
    config: Config, fit: TeamFit, own: Mapping[str, search.Prediction], rounds: Mapping[str, int]
) -> TeamTuning:
    """Goes on from so many rounds. Raises ConfigError if the coupling is too strong."""
    rounds, bound = dict(rounds), config.tuning.peak_sensitivity
    while True:
        changes: dict[str, Any] = {}
        for name, prediction in own.items():
            values = config.agents[name].controller | _gentler(prediction.config, rounds[name])
            changes[f"agents.{name}.controller"] = values
            changes[f"agents.{name}.neighbours"] = [*fit.model.links(name)]
        tuned = configs.changed(config, changes)
        with one_thread():
            team, _ = warnings_as_text(lambda: assembly.build_team(tuned, fit.model))  # noqa: B023
            found = margins(team, bound)
        if not found.blamed:
            return TeamTuning(tuned, found, rounds)
        if spent := [name for name in found.blamed if rounds[name] >= MOST_ROUNDS]:
            worst = max(spent, key=found.blamed.__getitem__)
            raise ConfigError(
                f"No weights keep the team's peak sensitivity within {bound:g}. "
                + merger(fit, worst, found.blamed)
            )
        rounds |= {name: rounds[name] + 1 for name in found.blamed}


def merger(fit: TeamFit, name: str, blamed: Mapping[str, float]) -> str:
    """What to do about an agent that fails in the team."""
    model, shares = fit.model, fit.coupling[name]
    ties = {
        other: (other in blamed, max(shares.get(c, 0.0) for c in model.channels(other)))
        for other in model.links(name)
    }
    if not ties:
        return f"The cause is {name}, which hears no neighbour. Commission its channels alone."
    return f"So {MERGE.format(name, max(ties, key=ties.__getitem__))}"


def _gentler(config: Config, rounds: int) -> dict[str, Any]:
    values = config.controller.model_dump(include=set(WEIGHTS), exclude_unset=True)
    heavier = np.multiply(config.controller.move_weight, HEAVIER**rounds)
    values["move_weight"] = np.vectorize(lambda x: float(f"{x:.3g}"))(heavier).tolist()
    if peak := config.controller.peak_sensitivity:
        values["peak_sensitivity"] = round(1 + (peak - 1) * SOFTER**rounds, 3)
    return values
