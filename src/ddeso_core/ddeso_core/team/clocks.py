"""Places a neighbour's plans in time, when its clock differs."""

import math
from collections import deque

RECENT = 200  # plans, of which the quickest counts; few enough to follow a clock that drifts


class ClockOffset:
    """As NTP finds it: the quickest message takes about as long in each direction.

    Attributes:
        theirs: the neighbour's `lag` of this agent, once it has told it.
    """

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=RECENT)
        self.theirs = math.nan

    def note(self, sent: float, received: float) -> None:
        """Takes a plan's stamp, and the time on this agent's clock at which it came."""
        self._lags.append(received - sent)

    @property
    def lag(self) -> float:
        """The offset plus the least delay. NaN before the first plan."""
        return min(self._lags, default=math.nan)

    @property
    def offset(self) -> float:
        """Seconds by which this agent's clock is ahead."""
        return (self.lag - self.theirs) / 2 if math.isfinite(self.theirs) else self.lag
