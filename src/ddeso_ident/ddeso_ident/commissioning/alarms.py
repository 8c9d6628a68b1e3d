"""What ends a trial at once, before the guard has to."""

from enum import Enum

import numpy as np

from ddeso_config.limits import output_limits
from ddeso_config.schema import Config
from ddeso_core.arrays import Array
from ddeso_core.estimation.watch import LOST, OSCILLATING
from ddeso_ident.commissioning.experiment import Experiment

FENCE = 0.7  # of the way from the reference to an output limit
OVER = 1.1  # times the way to a limit of the controller: no output may go further,
NEARLY = 0.9  # nor so far towards the guard's
ROOM = 4  # margins: the same, if that is less
FASTEST = 0.8  # of the speed limit
ROUGHEST = 0.2  # of the input's range: the most that the command may move a sample, on average
ROUGHNESS_TIME = 50  # samples, for that average
SURPRISE = 3  # an error of this many times the forecast disagrees with it


class Failure(Enum):
    """How a trial can fail. The values end a sentence."""

    UNSETTLED = "it did not settle at the reference's start"
    RESTLESS = "it did not come to rest"
    INACCURATE = f"its error was over {SURPRISE} times the forecast"
    LOST = "the rig did not follow its command"
    OSCILLATED = "it oscillated"
    STRAYED = "it strayed far from the reference"
    EXCEEDED = "an output passed its limit"
    RACED = "it came near the guard's speed limit"
    CHATTERED = "its command chattered"


STOPPED = {LOST: Failure.LOST, OSCILLATING: Failure.OSCILLATED}


class Alarms:
    """Those of one loop, or of one agent.

    Args:
        rig: as it is before the first command.
        config: of the loop that is tried.
        rows: `(samples, controlled outputs)`, of the reference.
        start: all outputs of a rig that rests at the first row.
        rough: whether the command may chatter.
    """

    def __init__(
        self, rig: Experiment, config: Config, rows: Array, start: Array, rough: bool = False
    ) -> None:
        self._rig, self._rough, space = rig, rough, rig.space
        reached = np.vstack([rows, start[space.controlled], rig.history.y, space.range])
        span = np.array([reached.min(axis=0), reached.max(axis=0)])
        room = np.outer([-1, 1], ROOM * space.margin(rig.visible))
        fence = np.clip(span + room, *space.towards_limits(span, FENCE))
        self._fence = np.vstack([span, fence]).T.tolist()
        # Between the controller's limits and the guard's, which may be the same.
        usual, hard = np.clip(start, *space.fence), output_limits(config)
        limits = usual + OVER * (space.fence - usual)
        self._limits = np.clip(limits, *usual + NEARLY * (hard - usual)).T.tolist()
        self._spans = np.ptp(space.input_limits, axis=0).tolist()
        self._roughness = [0.0] * len(self._spans)
        self._u, self._y = rig.history.u.tolist(), rig.history.y.tolist()

    def check(self) -> Failure | None:
        """Looks at the sample that has followed a command."""
        history, fastest, failure = self._rig.history, FASTEST * self._rig.space.speed_limit, None
        u, y = history.u.tolist(), history.y.tolist()
        moves = zip(u, self._u, self._spans, self._roughness, strict=True)
        self._roughness = [
            rough + (abs(now - before) / span - rough) / ROUGHNESS_TIME
            for now, before, span, rough in moves
        ]
        if max(self._roughness) > ROUGHEST and not self._rough:
            failure = Failure.CHATTERED
        for now, before, (low, high, lowest, highest) in zip(y, self._y, self._fence, strict=True):
            beyond = now - min(max(now, low), high)
            soon = now + 2 * min(max(now - before, min(beyond, 0)), max(beyond, 0))
            if not lowest <= soon <= highest:
                failure = Failure.STRAYED
            elif abs(now - before) > fastest:
                failure = Failure.RACED
        for now, (low, high) in zip(history.measured.tolist(), self._limits, strict=True):
            if not low <= now <= high:
                failure = failure or Failure.EXCEEDED
        self._u, self._y = u, y
        return failure
