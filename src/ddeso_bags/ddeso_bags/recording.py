"""Reads a run back from a bag, whether ddeso or `ros2 bag record` wrote it."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ddeso_bags import messages, size_limits
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import (
    ConfigError,
    DataError,
    DdesoError,
    Model,
    ModelError,
    Signals,
    TeamModel,
    files,
    model_file,
)
from ddeso_core.arrays import Array
from ddeso_core.team import model as team_model
from ddeso_report.timeline import LoadPrediction
from ddeso_rig.follower import plant_signals
from ddeso_rig.messages import LIVE_REFERENCE

SCORED = "scored"  # in a trial's bag: its first step to score, and the one after the last
_FIELDS = {
    "Measurement": ("elapsed", "missed", "latency", "u_applied", "y", "true_mismatch"),
    "Estimate": (
        "started_at",
        "unbroken_since",
        "ready",
        "d_hat",
        "load",
        "lower_edge",
        "upper_edge",
    ),
    "Command": ("started_at", "unbroken_since", "used_estimate", "u"),
}
_KINDS = (*_FIELDS, "Actuator", "Load", "PlantStatus", "Document", "Reference")
_TEXTS = ("status", "compensation", "settings")


class Series:
    """One topic's messages of one run, as columns, in rising order of step and without repeats."""

    def __init__(self, fields: tuple[str, ...]) -> None:
        self._steps = array("q")
        self._columns = {name: array("d") for name in fields}
        self.extras: list[Any] = []

    def add(self, message: Any, extra: Any = None) -> None:
        """Appends a message, unless its step is there already."""
        if self._steps and message.step <= self._steps[-1]:
            return
        self._steps.append(message.step)
        self.extras.append(extra)
        for name, column in self._columns.items():
            value = getattr(message, name)
            column.extend(value.tolist() if isinstance(value, np.ndarray) else (value,))

    def __len__(self) -> int:
        return len(self._steps)

    @property
    def steps(self) -> Array:
        """`(messages,)`."""
        return np.frombuffer(self._steps, dtype=np.int64)

    def __getitem__(self, name: str) -> Array:
        """`(messages, values)`."""
        column = np.frombuffer(self._columns[name])
        return column.reshape(len(self), len(column) // max(len(self), 1))


@dataclass
class Run:
    """`commands.extras` holds each command's status, compensation, settings and reference."""

    measurements: Series = field(default_factory=lambda: Series(_FIELDS["Measurement"]))
    estimates: Series = field(default_factory=lambda: Series(_FIELDS["Estimate"]))
    commands: Series = field(default_factory=lambda: Series(_FIELDS["Command"]))
    repaired: dict[int, Array] = field(default_factory=dict)
    """Rows (u_applied, y) that the bag lacks, but a later measurement repeats."""
    first: Any = None
    """The first measurement, whole."""
    state: str = ""
    reason: str = ""
    source: int | None = None
    announced: list[Any] = field(default_factory=list)
    """The observer's messages on the actuators."""
    load: Any = None
    """The same on periodic loads and drifts."""
    outlooks: list[LoadPrediction] = field(default_factory=list)
    """The gist of all those messages."""
    live: dict[int, Array] = field(default_factory=dict)
    """A live reference's values, by the `elapsed` from which they held. Empty ones end it."""

    @cached_property
    def signals(self) -> Signals:
        """The names and units of the plant's channels."""
        return plant_signals(self.first)

    def samples(self) -> dict[int, Array]:
        """The rows (u_applied, y) by their steps, with the `repaired` ones."""
        table = np.hstack([self.measurements["u_applied"], self.measurements["y"]])
        return self.repaired | dict(zip(self.measurements.steps.tolist(), table, strict=True))

    def add(self, kind: str, message: Any) -> None:
        """Takes in a decoded message of a type such as `Measurement`."""
        if kind == "Measurement":
            self._add_measurement(message)
        elif kind == "Estimate":
            self.estimates.add(message)
        elif kind == "Command":
            # A new source counts only once the old one has stopped answering these steps.
            if self.source in (None, message.source) or message.step > self.commands.steps[-1] + 1:
                self.source = message.source
                texts = [getattr(message, name) for name in _TEXTS]
                self.commands.add(message, (*texts, message.reference.tobytes()))
        elif kind == "Actuator":
            self.announced.append(message)
        elif kind == "Load":
            self.load = message
            sizes = map(math.hypot, message.cosine, message.sine)
            tones = zip(
                map(int, message.inputs), map(float, message.frequency), sizes, strict=False
            )
            self.outlooks.append(
                LoadPrediction(message.step, [*map(float, message.slope)], [*tones])
            )
        else:
            self.state, self.reason = message.state, message.reason

    def _add_measurement(self, message: Any) -> None:
        self.first = self.first or message
        last = int(self.measurements.steps[-1]) if len(self.measurements) else -1
        if message.step > last + 1:
            rows = message.earlier.reshape(-1, len(message.u_applied) + len(message.y))
            self.repaired |= dict(enumerate(rows, start=message.step - len(rows)))
        self.measurements.add(message)


@dataclass
class Recording:
    """One rig's runs in a bag, with its model and configuration as text, and notes on reading."""

    name: str
    runs: list[Run]
    documents: dict[str, str]
    notes: list[str]

    @property
    def longest(self) -> Run:
        """The run with the most measurements."""
        return max(self.runs, key=lambda run: len(run.measurements))

    def model(self, path: str | None = None) -> Model:
        """From `path` if it is given, else from the bag."""
        return Model(**model_file.from_text(*self._model_text(path)))

    def any_model(self, path: str | None = None) -> Model | TeamModel:
        """The same, where it may be a team's."""
        return team_model.from_text(*self._model_text(path))

    def _model_text(self, path: str | None) -> tuple[str, str]:
        if path:
            return files.read_text(path, ModelError), path
        if "model" not in self.documents:
            raise ConfigError(f"{self.name} holds no model. Give the one it ran with: --model FILE")
        return self.documents["model"], f"The model in {self.name}"

    def ran_with_another(self, model: Model) -> bool:
        """Whether the bag holds a model, and it is not this one."""
        try:
            own = self.model()
        except DdesoError:
            return False
        return own.to_text() != model.to_text()

    def config(self, name: str | None = None) -> Config:
        """From the file or shipped name if it is given, else from the bag."""
        if name:
            return configs.load(name)
        if "config" not in self.documents:
            raise ConfigError(f"{self.name} holds no configuration. Give it: --config FILE")
        return configs.from_text(self.documents["config"], f"The configuration in {self.name}")


def read_recording(path: str | Path, namespace: str | None = None) -> Recording:
    """Reads the loop's topics from a bag.

    Args:
        path: The bag's folder, or one of its files.
        namespace: Chooses among several rigs in one bag.

    Raises:
        DataError: If the bag is missing or damaged, or does not hold just one such rig.
    """
    path = Path(path).expanduser()
    runs: dict[str, dict[int, Run]] = defaultdict(lambda: defaultdict(Run))
    documents: dict[str, dict[str, str]] = defaultdict(dict)
    notes: list[str] = []
    live: dict[str, dict[int, Array]] = defaultdict(dict)
    if not path.exists():
        raise DataError(f"There is no bag at {path}. Check the path.")
    with size_limits.naming(path.absolute().name), size_limits.parsing("recording"):
        for channel, _, data in messages.scan(path, None, notes):
            package, _, kind = channel.msgtype.partition("/msg/")
            rig, _, topic = channel.topic.strip("/").rpartition("/")
            if package != "ddeso_msgs" or kind not in _KINDS or rig.split("/")[-1] == "replay":
                continue
            if kind == "Reference" and topic != LIVE_REFERENCE:
                continue
            message = messages.decode(channel, data)
            if kind == "Document":
                documents[rig][topic] = message.text
            elif kind == "Reference":  # it names no run, so it goes with the next measurement
                live[rig][message.first] = message.values
            else:
                runs[rig][message.run].add(kind, message)
                if kind == "Measurement" and live[rig]:
                    runs[rig][message.run].live |= live.pop(rig)
    for rig in live.keys() & runs.keys():
        [*runs[rig].values()][-1].live |= live[rig]
    found = {rig: [r for r in each.values() if r.first] for rig, each in runs.items()}
    rigs = [rig for rig in found if found[rig] and namespace in (None, rig, f"/{rig}")]
    if len(rigs) != 1:
        listed = ", ".join(f"/{rig}" for rig in found if found[rig])
        advice = f"Choose with --namespace: {listed}" if listed else "Record `measurement` too."
        raise DataError(f"{path} holds ddeso measurements of {len(rigs)} such rigs. {advice}")
    return Recording(path.absolute().name, found[rigs[0]], documents[rigs[0]], notes)
