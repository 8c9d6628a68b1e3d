"""Writes down each step as messages, in the same way for ROS and for a run without it."""

import json
import math
import secrets
from array import array
from typing import Any

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Command, Estimate, Observer
from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.estimation.loads import LoadPrediction
from ddeso_rig.drive import Sample
from ddeso_rig.follower import Follower
from ddeso_rig.guard import HOLDING, RUNNING
from ddeso_rig.messages import ACTUATOR, ESTIMATE, LOAD, Sent

REPEATED_ROWS = 8  # a loss of up to this many measurements in a row leaves no gap
STATUS_STEPS, STATUS_TIME = 200, 0.2  # the status goes out at least this often


class Measurements:
    """The plant's side of one run.

    Attributes:
        run: the number that names the run.
        message: the newest measurement. It is reused.
        latency: seconds from that one to its command, to go out with the next.
        shown: the state in the newest status.
    """

    def __init__(self, kinds: Any, config: Config, lock_step: bool) -> None:
        signals, self._kinds, self.run = configs.signals(config), kinds, secrets.randbits(32) or 1
        self.message = kinds.Measurement(
            run=self.run,
            sample_time=config.sample_time,
            lock_step=lock_step,
            names=[*signals.input_names, *signals.output_names],
            units=[*signals.input_units, *signals.output_units],
        )
        self._rows, self._width = array("d"), len(self.message.names)
        self.latency, self.shown = math.nan, ""

    def take(self, sample: Sample) -> Any:
        """The sample as a measurement, which also repeats the few steps before it."""
        message, rows = self.message, self._rows
        if sample.step != message.step + 1:
            del rows[:]
        stamp = message.stamp
        stamp.sec, stamp.nanosec = divmod(sample.stamp, 10**9)
        message.step, message.elapsed, message.missed = sample.step, sample.elapsed, sample.missed
        message.y, message.u_applied = array("d", sample.y), array("d", sample.u_applied)
        message.true_mismatch = array("d", sample.mismatch)
        message.earlier = rows = rows[-REPEATED_ROWS * self._width :]
        self._rows = rows + message.u_applied + message.y
        message.latency, self.latency = self.latency, math.nan
        return message

    def is_news(self, state: str) -> bool:
        """An overloaded loop flips between running and holding, and needs no more messages."""
        return state != self.shown and not {state, self.shown} <= {RUNNING, HOLDING}

    def status(self, state: str, reason: str) -> Any:
        """The guard's state at the newest measurement."""
        now, self.shown = self.message, state
        return self._kinds.PlantStatus(
            run=self.run, step=now.step, elapsed=now.elapsed, state=state, reason=reason, y=now.y
        )


class Estimates:
    """The observer's side.

    Attributes:
        message: the newest estimate. It is reused.
    """

    def __init__(self, kinds: Any) -> None:
        self._kinds, self.message = kinds, kinds.Estimate()
        self.restart()

    def restart(self) -> None:
        """For a new observer, whose actuators must be announced again."""
        self._shown: tuple[Any, Any] = (None, None)
        self._announced: Actuators | None = None
        self._outlook: LoadPrediction | None = None

    def take(self, stamp: Any, at: Follower, observer: Observer, estimate: Estimate) -> Sent:
        """The estimate for the step that `at` has reached, after any news of what lies ahead."""
        message = self.message
        _place(message, stamp, at)
        message.ready, message.d_hat = estimate.ready, _doubles(estimate.d_hat)
        if estimate.actuator is not self._shown[0] or estimate.load is not self._shown[1]:
            self._shown = (estimate.actuator, estimate.load)
            message.load = _doubles(estimate.load)
            message.lower_edge, message.upper_edge, message.lower_slope, message.upper_slope = map(
                _doubles, estimate.actuator.bands.T
            )
        upcoming, announced, news = observer.upcoming, self._announced, []
        if upcoming is not announced:
            self._announced = upcoming
            if estimate.actuator is not upcoming and estimate.actuator is not announced:
                news.append(self._news(estimate.actuator, 0))
            news.append(
                self._news(upcoming, observer.ahead if upcoming is not estimate.actuator else 0)
            )
        if (outlook := observer.outlook) and outlook is not self._outlook:
            self._outlook, load = outlook, self._kinds.Load()
            _place(load, stamp, at)
            load.step += observer.ahead
            outlook.write(load)
            news.append((LOAD, load))
        return [*news, (ESTIMATE, message)]

    def _news(self, actuators: Actuators, steps_ahead: int) -> tuple[str, Any]:
        now = self.message
        news = self._kinds.Actuator(stamp=now.stamp, run=now.run, started_at=now.started_at)
        news.step = now.step + steps_ahead
        news.inputs, news.kinds, news.counts, news.values = actuators.flattened()
        return ACTUATOR, news


class Commands:
    """The side of whatever answers the plant.

    Attributes:
        message: the newest command. It is reused.
        news: the controller's settings, until the next command has announced them.
    """

    def __init__(self, kinds: Any, source: int | None = None) -> None:
        self.message = kinds.Command(source=secrets.randbits(32) if source is None else source)
        self.news: dict[str, Any] | None = None

    def plain(self, measurement: Any, u: Array) -> Any:
        """A command that no controller made, as in an excitation."""
        message = self.message
        message.stamp, message.run = measurement.stamp, measurement.run
        message.step, message.u = measurement.step, _doubles(u)
        return message

    def take(
        self, stamp: Any, at: Follower, command: Command, reference: Array, used_estimate: bool
    ) -> Any:
        """A controller's command for the step that `at` has reached."""
        message = self.message
        _place(message, stamp, at)
        message.u, message.reference = _doubles(command.u), _doubles(reference)
        message.status, message.compensation = command.status, command.compensation
        message.used_estimate = used_estimate
        if self.news or message.settings:
            message.settings, self.news = json.dumps(self.news) if self.news else "", None
        return message


class LiveValues:
    """Tells what a live reference really was, since a command holds only its forecast."""

    def __init__(self, kinds: Any) -> None:
        self._kinds, self._told = kinds, (0, b"")

    def take(self, measurement: Any, reference: Array) -> Any:
        """A message if the live value has changed, or None. It is empty once rows are previewed."""
        values = b"" if reference.ndim == 2 else reference.tobytes()
        told, self._told = self._told, (measurement.run if values else 0, values)
        if told == self._told:
            return None
        return self._kinds.Reference(
            first=measurement.elapsed, values=array("d", values), holds=True
        )


def _place(message: Any, stamp: Any, at: Follower) -> None:
    message.stamp, message.run, message.step = stamp, at.run, at.step
    message.started_at, message.unbroken_since = at.started_at, at.unbroken_since


def _doubles(values: Array) -> "array[float]":
    """ROS takes such an array as it is, and would check a list number by number."""
    return array("d", values.tobytes())
