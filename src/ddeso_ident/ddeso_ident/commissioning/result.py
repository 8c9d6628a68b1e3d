"""What a commissioning has found."""

import math
from typing import NamedTuple

from ddeso_ident.commissioning.modelling import Fit
from ddeso_ident.commissioning.pid_trial import Baseline, PidOutcome
from ddeso_ident.commissioning.probe import Probe
from ddeso_ident.commissioning.records import Taken
from ddeso_ident.commissioning.trial import Trial
from ddeso_ident.tuning.search import Prediction


class Result(NamedTuple):
    """`final.model` and `final.config` are the tuned loop."""

    final: Trial
    plain: Trial | None
    """Plain SPC, with the weights that passed the small trial. None if there was no time for it."""
    trials: list[Trial]
    prediction: Prediction
    fit: Fit
    probe: Probe
    records: list[Taken]
    samples: int = 0
    """Of the rig's time, in this call."""
    expected: float = math.nan
    """How many of those the user was first told to expect."""
    pid: PidOutcome = PidOutcome(math.inf, None, "it was not tried")
    baseline: Baseline | None = None
    """The stabiliser, or the state feedback in the `pid` section, if there is one."""
    caution: str = ""
    """Says so if `commissioning.rig_time` was too short, or the rig never comes to rest."""

    @property
    def final_number(self) -> int:
        """The final trial's place among all trials."""
        return [trial is self.final for trial in self.trials].index(True)
