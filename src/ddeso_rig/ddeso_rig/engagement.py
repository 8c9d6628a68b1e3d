"""`guard.engage_within`: a run waits until someone has brought the rig near, as by lifting it."""

from collections.abc import Sequence

from ddeso_config.controlled import setpoint
from ddeso_config.schema import Config
from ddeso_core.arrays import per_channel


class Engagement:
    """Says how far the outputs still are from where the run begins."""

    def __init__(self, config: Config) -> None:
        names = config.signals.outputs
        within = per_channel(config.guard.engage_within or 0.0, len(names), "guard.engage_within")
        self._each = [*zip(names, setpoint(config).tolist(), within.tolist(), strict=True)]

    def lacks(self, y: Sequence[float]) -> str:
        """Words on the first output that is too far away, or nothing."""
        for (name, place, within), value in zip(self._each, y, strict=False):
            if not abs(value - place) <= within:
                return f"{name} is {value:.3g}, and must come within {within:g} of {place:g}"
        return ""
