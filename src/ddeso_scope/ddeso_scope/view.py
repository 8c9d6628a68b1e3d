"""All that the page shows. The node's thread feeds it, and the server's threads read it."""

import math
import threading
import time
from collections import deque
from typing import Any

import numpy as np

from ddeso_core.actuators import Change
from ddeso_rig.follower import plant_signals
from ddeso_rig.guard import REQUESTS
from ddeso_scope import findings
from ddeso_scope.history import CAPACITY, History

SAME_RUN = 0.25  # s; a message with no run's name that comes so soon after a measurement is its own
CHANGES = 20  # of the rig: the newest so many are listed
SILENCE = 2.0  # s; a plant that runs sends its status five times a second


class View:
    """Follows the newest run in one namespace. Its `on_` methods take that topic's messages.

    Attributes:
        namespace: the rig's.
        elsewhere: other namespaces in which a rig runs, for a user who looks in the wrong one.
        ended: the scope is closing, so the page should keep what it has.
        heard_at: the `time.monotonic()` of the plant's last message.
    """

    def __init__(self, namespace: str) -> None:
        self._lock, self.ended = threading.Lock(), False
        self.elsewhere: list[str] = []
        self.turn_to(namespace)

    def turn_to(self, namespace: str) -> None:
        """Forgets the rig, to show the one in this namespace."""
        with self._lock:
            self.namespace = namespace
            self._history: History | None = None
            # These can come before the first measurement of their run.
            self._status: Any = None
            self._actuator: Any = None
            self._changes: deque[Any] = deque(maxlen=CHANGES)
            self._uncontrolled: list[str] = []
            self._load: Any = None
            self._progress: Any = None
            self._failure = ""
            self._limits: list[Any] = []
            self._live: deque[Any] = deque(maxlen=CAPACITY)
            self.heard_at = self._measured_at = -math.inf

    def on_measurement(self, message: Any) -> None:
        """A new run replaces the history."""
        with self._lock:
            if self._history is None or message.run != self._history.run:
                if not (message.y and message.u_applied and 0 < message.sample_time < math.inf):
                    return
                self._history, self._failure = History(message, plant_signals(message)), ""
            self._history.add_measurement(message)
            while self._live:
                self._history.add_live_reference(self._live.popleft())
            self.heard_at = self._measured_at = time.monotonic()

    def on_live_reference(self, message: Any) -> None:
        """It names no run, so one that comes after a silence waits for the next measurement."""
        with self._lock:
            if self._history and time.monotonic() - self._measured_at < SAME_RUN:
                self._history.add_live_reference(message)
            else:
                self._live.append(message)

    def on_command(self, message: Any) -> None:
        """Commands of another run are passed over."""
        with self._lock:
            if self._history and message.run == self._history.run:
                self._history.add_command(message)

    def on_estimate(self, message: Any) -> None:
        """Estimates of another run are passed over."""
        with self._lock:
            if self._history and message.run == self._history.run:
                self._history.add_estimate(message)

    def on_status(self, message: Any) -> None:
        """Keeps the guard's newest state."""
        self._status, self.heard_at = message, time.monotonic()

    def on_actuator(self, message: Any) -> None:
        """Keeps what the observer has learned last."""
        with self._lock:
            last, self._actuator = self._actuator, message
            if Change.name in [*message.kinds, *(last.kinds if last else ())]:
                self._changes.append(message)

    def on_load(self, message: Any) -> None:
        """Keeps what the observer has last found in the load."""
        self._load = message

    def on_config(self, message: Any) -> None:
        """Keeps the input limits."""
        self._limits = findings.input_limits(message.text)
        self._uncontrolled = findings.uncontrolled(message.text)

    def on_progress(self, message: Any) -> None:
        """Keeps how far a commissioning is."""
        self._progress = message

    def on_failure(self, text: str) -> None:
        """Keeps why a run has failed, which may be before it had a measurement or a status."""
        self._failure = text

    def on_deadlines(self, message: Any) -> None:
        """Takes the count of missed deadlines from a run without ROS."""
        with self._lock:
            if self._history:
                self._history.add_deadlines(message.missed, message.elapsed)

    def on_diagnostics(self, message: Any) -> None:
        """Takes the plant's own count of missed deadlines, which covers steps that were unheard.

        A plant that fails before its first measurement tells why only here.
        """
        for status in (s for s in message.status if s.hardware_id == self.namespace):
            counts = {pair.key: int(pair.value) for pair in status.values if pair.value.isdecimal()}
            if status.level == status.ERROR and counts.get("steps under control") == 0:
                self.on_failure(status.message)
                continue
            with self._lock:
                if (history := self._history) and "missed deadlines" in counts:
                    steps = counts.get("steps under control", history.elapsed)
                    history.add_deadlines(counts["missed deadlines"], steps)

    def news(self, run: int, step: int) -> dict[str, Any]:
        """What a page needs that has the run `run` up to just before `step`, ready for JSON.

        `rig` is None until a measurement has come. `behind` tells the page to ask again at once.
        """
        news = {"namespace": self.namespace, "elsewhere": self.elsewhere, "ended": self.ended}
        news["failure"] = self._failure
        with self._lock:
            if (history := self._history) is None:
                return news | {"rig": None, "behind": False}
            first, columns = history.since(step if run == history.run else 0)
            behind = first + columns["missed"].shape[1] <= history.newest
            applied, missed, counted = history.applied_range(), history.missed, history.counted
            announced = list(self._changes)
        signals = history.signals
        idle = [name in self._uncontrolled for name in signals.output_names]
        columns["reference"] = np.where(np.c_[idle], np.nan, columns["reference"])
        status, actuator, load, progress = (
            message if message is not None and message.run == history.run else None
            for message in (self._status, self._actuator, self._load, self._progress)
        )
        return news | {
            "rig": {
                "run": history.run,
                "sample_time": history.sample_time,
                "lock_step": history.lock_step,
                "capacity": history.capacity,
                "inputs": list(zip(signals.input_names, signals.input_units, strict=True)),
                "outputs": list(zip(signals.output_names, signals.output_units, strict=True)),
            },
            "first": first,
            "columns": {name: findings.listed(values) for name, values in columns.items()},
            "behind": behind,
            "state": status.state if status else "",
            "reason": status.reason if status else "",
            "requested": bool(status and status.reason in REQUESTS),
            "silent": time.monotonic() - self.heard_at > SILENCE,
            "elapsed": counted,
            "missed": missed,
            "compensation": history.compensation,
            "actuators": findings.of_inputs(history, actuator, load, applied, self._limits),
            "changes": findings.changes(history, announced),
            "commissioning": progress and _told(progress),
        }


def _told(progress: Any) -> dict[str, Any]:
    left = progress.seconds_left if math.isfinite(progress.seconds_left) else None
    return {"left": left} | {name: getattr(progress, name) for name in ("phase", "outcome", "text")}
