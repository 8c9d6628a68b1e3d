"""How much of the rig's time commissioning may take, and how it is shared out."""

import math
from collections.abc import Sequence

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_ident.commissioning.character import Character
from ddeso_ident.commissioning.progress import duration

MOST_SAMPLES = 20_000  # in one call, without those spent waiting for the computer
USUAL = 13_000  # samples: with fewer, the records and the trials are cut short
SLOW = 10.0  # s: a rig with a longer time scale gets a budget of its own,
HOUR, FEWEST_SCALES, MOST_SCALES = 3600.0, 18, 34  # an hour, but within so many time scales
FEWEST = 170  # samples for each channel: fewer give no model
PROBE, BRIEFEST = 4000, 0.15  # with a budget below so many samples, the probe shrinks to a share
ENOUGH = 0.8  # of what the rig asks for: a smaller budget earns a caution
TRIALS = 0.33  # of the budget
SCALES_IN_A_PERIOD = 8  # of the reference, which stands in for the time scale of an integrator


class Budget:
    """Counts in samples.

    Attributes:
        hard: `commissioning.rig_time`, or infinity.
        wanted: what the rig's time scale asks for, or infinity while that is unknown or short.
        fewest: that any rig with so many channels needs.
        brevity: the share of their usual lengths that the probe's parts take.

    Raises:
        ConfigError: `commissioning.rig_time` is too short for any rig.
    """

    def __init__(self, config: Config, period: float) -> None:
        self._sample_time, self._period = config.sample_time, period
        seconds, signals = config.commissioning.rig_time, config.signals
        self.hard = math.inf if seconds is None else math.floor(seconds / self._sample_time + 1e-9)
        self.wanted: float = math.inf
        self.fewest = FEWEST * (len(signals.inputs) + len(signals.outputs))
        if self.hard < self.fewest:
            raise ConfigError(
                f"commissioning.rig_time is too short: {seconds:g} s are {self.hard} samples. This "
                f"rig needs at least {self.fewest * self._sample_time:g} s, and more if it is "
                "slow. Give that, or leave the setting out."
            )
        least = min(self.hard, 40 * SLOW / self._sample_time)
        self.brevity = float(np.clip(least / PROBE, BRIEFEST, 1))

    @property
    def total(self) -> float:
        """What is planned for. The user's word holds, also where it allows more."""
        return self.hard if self.hard < math.inf else self.wanted

    @property
    def tight(self) -> bool:
        """Whether the phases must be shorter than usual."""
        return self.total < USUAL

    @property
    def may_be_slow(self) -> bool:
        """Whether the rig's time scale may be what sets the budget."""
        return self.brevity < 1 or self.wanted < USUAL

    @property
    def recording(self) -> float:
        """The sample by which the records must have ended."""
        return (1 - TRIALS) * self.total

    def brief(self, samples: float) -> int:
        """A usual length in the probe, cut to the budget."""
        return round(self.brevity * samples)

    def learn(self, characters: Sequence[Character]) -> None:
        """Takes in the time scales, as far as the records show them by now."""
        stand_in = self._period / SCALES_IN_A_PERIOD if self._period < math.inf else 0
        scale = max(max(c.time_scale, stand_in * (c.kind != "settles")) for c in characters)
        wanted = np.clip(HOUR / self._sample_time, FEWEST_SCALES * scale, MOST_SCALES * scale)
        slow = scale * self._sample_time > SLOW
        self.wanted = max(int(wanted), self.fewest) if slow else math.inf

    def expectation(self) -> str:
        """A sentence on the time that it will all take."""
        how = "at most" if self.hard <= USUAL else "about"
        time = duration(min(self.total, USUAL) * self._sample_time)
        return f"Commissioning will take {how} {time} of the rig's time in all."

    def caution(self) -> str:
        """A sentence if the user has allowed clearly less than the rig asks for, or else empty."""
        if self.hard >= ENOUGH * (wanted := min(self.wanted, USUAL)):
            return ""
        return (
            "Caution: commissioning.rig_time has cut the records and the trials short, so the "
            f"model and the loop may be worse than they could be. This rig asks for about "
            f"{wanted * self._sample_time:.0f} s."
        )

    def exhausted(self, why: str = "") -> str:
        """The message for a budget that ran out before there was a result."""
        needed = max(min(self.wanted, USUAL), 2 * self.hard) * self._sample_time
        return (
            f"commissioning.rig_time was used up before a tuning had passed its trial. {why}"
            f"{' ' * bool(why)}This rig needs about {needed:.0f} s. Give that, or leave the "
            "setting out."
        )
