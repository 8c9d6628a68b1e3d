"""A policy decides a rig's inputs. A node and `Rig.drive` run the same one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core import Command, Loop, Team
from ddeso_core.arrays import Array
from ddeso_core.estimation.watch import STOPS
from ddeso_rig.follower import Follower
from ddeso_rig.messages import COMMAND, LIVE_REFERENCE, Sent
from ddeso_rig.transcript import Commands, Estimates, LiveValues


class Answer(NamedTuple):
    """The input for the next tick, or None; and the messages that tell of it."""

    u: Array | None
    messages: Sent


class Policy:
    """Answers measurements, which may be ROS's or plain ones.

    Attributes:
        done: it has nothing left to do, so the run may end.
        lost: the status `lost` or `oscillating`, if the run must stop for that.
        is_brief: it never waits, and runs none of the user's code.
    """

    done, lost, is_brief = False, "", False

    def answer(self, measurement: Any, late: bool = False) -> Answer:
        """`late` says that a newer measurement waits already, so no input would be applied."""
        raise NotImplementedError


class LoopPolicy(Policy):
    """Closes a `Loop`. Its messages are those of the observer's and the controller's nodes.

    Args:
        loop: for a model of this rig.
        reference: gives the target, or the coming rows, for a measurement.
        kinds: the classes of the messages, or None if nobody reads any.
        source: names the sender of the commands; by default a random number.
    """

    def __init__(
        self,
        loop: Loop | Team,
        reference: Callable[[Any], ArrayLike],
        kinds: Any = None,
        source: int | None = None,
    ) -> None:
        self._loop, self._reference, self._tells = loop, reference, kinds is not None
        self._follower = Follower(loop.model, lambda: None, loop.observe, loop.reset)
        if self._tells:
            self._estimates, self._commands = Estimates(kinds), Commands(kinds, source)
            self._live = LiveValues(kinds)
            self._commands.news = loop.settings
        self.command: Command | None = None

    def answer(self, measurement: Any, late: bool = False) -> Answer:
        loop, at = self._loop, self._follower
        at.advance(measurement)
        if late:
            loop.observe(measurement.u_applied, measurement.y)
            return Answer(None, self._estimated(measurement))
        loop.elapsed, reference = measurement.elapsed, self._reference(measurement)
        self.command = command = loop.step(measurement.u_applied, measurement.y, reference)
        messages = self._estimated(measurement)
        self.lost = command.status if command.status in STOPS else ""
        if self._tells:
            if live := self._live.take(measurement, self._widened(reference)):
                messages.append((LIVE_REFERENCE, live))
            rows, stamp = loop.reference, measurement.stamp
            message = self._commands.take(stamp, at, command, rows, loop.used_estimate)
            messages.append((COMMAND, message))
        return Answer(command.u, messages)

    def _widened(self, reference: ArrayLike) -> Array:
        values = np.asarray(reference, float)
        return values if values.ndim == 2 else self._loop.for_all_outputs(values)

    def _estimated(self, measurement: Any) -> Sent:
        observer, estimate = self._loop.observer, self._loop.estimate
        if not self._tells or observer is None or estimate is None:
            return []
        return self._estimates.take(measurement.stamp, self._follower, observer, estimate)
