"""How much of the rig's time commissioning may take, and how it is shared out."""

import math

from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_ident.commissioning.estimate import Estimate
from ddeso_ident.tuning.manoeuvre import LONGEST, RESTING

BRIEF, HOUR = 1200.0, 3600.0  # s: any rig may take the first, and a slow one the second,
FEWEST_SCALES, MOST_SCALES = 18, 34  # but within so many time scales
FEWEST = 170  # samples for each channel: fewer give no model
RESPONSES, SCALES = 200, 12  # response times and time scales: the records want the more of these,
RECORDED = 4000, 7000  # and for the first, between so many samples
TRIALS = 0.33  # of the budget
USUAL_TRIALS, TRIAL_RESPONSES = 5, 8  # so many, each with this besides its reference and its rest
ENOUGH = 0.8  # of what the rig asks for: a smaller budget earns a caution
MENDING = 3  # times the plan: the most that failures may make of it
SCALES_IN_A_PERIOD = 8  # of the reference, which stands in for the time scale of an integrator


class Budget:
    """Counts in samples, from the first of this call.

    Attributes:
        hard: `commissioning.rig_time`, or infinity.
        fewest: What any model needs.
        time_scale: The rig's slowest, with its delay.
        records: What the records would take if time were no matter.
        wanted: What the rig asks for in all. Like the last two, it is NaN while it is not known.

    Raises:
        ConfigError: `commissioning.rig_time` is too short for any rig.
    """

    def __init__(self, config: Config, period: float) -> None:
        self._sample_time, self._period = config.sample_time, period
        seconds, signals = config.commissioning.rig_time, config.signals
        self.hard = math.inf if seconds is None else math.floor(seconds / self._sample_time + 1e-9)
        self.time_scale = self.records = self.wanted = self._usual = math.nan
        self.fewest = FEWEST * (len(signals.inputs) + len(signals.outputs))
        if self.hard < self.fewest:
            raise ConfigError(
                f"commissioning.rig_time is too short: {seconds:g} s are {self.hard} samples. This "
                f"rig needs at least {self.fewest * self._sample_time:g} s, and more if it is "
                "slow. Give that, or leave the setting out."
            )

    def learn(self, estimate: Estimate) -> None:
        """Takes in the rig's times."""
        response = estimate.response_time
        stand_in = self._period / SCALES_IN_A_PERIOD if self._period < math.inf else response
        self.time_scale = scale = max(
            max(min(c.time_scale, 8 * stand_in) + c.delay, stand_in * (c.kind != "settles"))
            for c in estimate.characters
        )
        self.records = max(min(max(RESPONSES * response, RECORDED[0]), RECORDED[1]), SCALES * scale)
        trial = min(self._period, max(LONGEST, 2 * TRIAL_RESPONSES * response)) + RESTING
        self._usual = self.records + USUAL_TRIALS * (trial + TRIAL_RESPONSES * response)
        slow = min(max(HOUR / self._sample_time, FEWEST_SCALES * scale), MOST_SCALES * scale)
        self.wanted = min(max(slow, BRIEF / self._sample_time, self.fewest), self._usual)

    @property
    def total(self) -> float:
        """What is planned for. The user's word holds, also where it allows more."""
        return min(self.hard, self._usual) if self.hard < math.inf else self.wanted

    @property
    def tight(self) -> bool:
        """Whether the phases must be shorter than usual."""
        return self.total < self._usual

    @property
    def allowed(self) -> float:
        """What may be taken to mend a failure."""
        return min(self.hard, MENDING * self.total)

    def for_records(self, first: int) -> float:
        """What the records may take, if they begin with that sample."""
        planned = (1 - TRIALS) * self.total
        least = min(planned / 2.5, (1 - TRIALS) * (self.hard - first))
        return min(self.records, max(planned - first, least)) if self.tight else self.records

    def caution(self) -> str:
        """A sentence if the user has allowed clearly less than the rig asks for, or else empty."""
        if not self.hard < ENOUGH * self.wanted:
            return ""
        return (
            "Caution: commissioning.rig_time has cut the records and the trials short, so the "
            f"model and the loop may be worse than they could be. This rig asks for about "
            f"{self.needed():.0f} s."
        )

    def needed(self) -> float:
        """Seconds to allow, for a rig whose budget was too short."""
        return float(f"{max(2 * self.hard, self.wanted) * self._sample_time:.2g}")
