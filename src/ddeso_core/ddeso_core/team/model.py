"""The models of a team's agents, and their file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from ddeso_core import files, model_file
from ddeso_core.errors import ModelError, too_new
from ddeso_core.model import Model
from ddeso_core.signals import Signals, check_plant

FORMAT_VERSION = 1
HEADER = "# The models of a ddeso team. Do not edit it: checksums cover every value.\n"


@dataclass(frozen=True, eq=False)
class TeamModel:
    """What `ddeso commission` has learned of a team.

    Attributes:
        signals: all channels of the rig.
        agents: each one's model, by its name. Its outputs are its own, and then those channels of
            its neighbours that move them. An input among those stands for the effective input.
        owned: for each agent, the names of its own outputs.
    """

    signals: Signals
    agents: Mapping[str, Model]
    owned: Mapping[str, tuple[str, ...]]

    @property
    def sample_time(self) -> float:
        """Seconds."""
        return next(iter(self.agents.values())).sample_time

    @property
    def inputs(self) -> int:
        """Of the whole rig."""
        return len(self.signals.input_names)

    @property
    def outputs(self) -> int:
        """Of the whole rig."""
        return len(self.signals.output_names)

    @cached_property
    def horizon(self) -> int:
        """The longest of any agent."""
        return max(model.horizon for model in self.agents.values())

    @property
    def past(self) -> int:
        """The longest of any agent."""
        return max(model.past for model in self.agents.values())

    def channels(self, name: str) -> list[str]:
        """The columns of an agent's plan: its own outputs, and then its inputs."""
        return [*self.owned[name], *self.agents[name].signals.input_names]

    def heard(self, name: str) -> tuple[str, ...]:
        """The channels of its neighbours that an agent's model has."""
        return self.agents[name].signals.output_names[len(self.owned[name]) :]

    def places(self, name: str) -> tuple[list[int], list[int]]:
        """Of an agent's own inputs and outputs, among the rig's."""
        inputs, outputs = self.signals.input_names, self.signals.output_names
        own = self.agents[name].signals.input_names
        return [*map(inputs.index, own)], [*map(outputs.index, self.owned[name])]

    def links(self, name: str) -> dict[str, tuple[list[int], list[int]]]:
        """For each neighbour of an agent: the columns of its plan that count, and their places."""
        found: dict[str, tuple[list[int], list[int]]] = {}
        for place, channel in enumerate(self.heard(name)):
            neighbour, column = self._owners[channel]
            columns, places = found.setdefault(neighbour, ([], []))
            columns.append(column)
            places.append(place)
        return found

    @cached_property
    def _owners(self) -> dict[str, tuple[str, int]]:
        return {c: (name, n) for name in self.agents for n, c in enumerate(self.channels(name))}

    def check_plant(self, sample_time: float, plant: Signals) -> None:
        """Raises ModelError unless this team fits a plant with that sample time and channels."""
        check_plant(self.sample_time, self.signals, sample_time, plant)

    def to_text(self) -> str:
        """The team's own section, and then each agent's model under its namespace."""
        values: dict[str, Any] = {"format_version": FORMAT_VERSION, "agents": [*self.agents]}
        values["own_outputs"] = [len(self.owned[name]) for name in self.agents]
        values |= model_file.signal_values(self.signals)
        parts = [model_file.section("/**", model_file.TEAM, values)]
        parts += [
            model_file.to_text(vars(own), f"/**/{name}/*") for name, own in self.agents.items()
        ]
        return HEADER + "".join(parts)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the file, whole or not at all."""
        files.write_text(path, self.to_text())


def from_text(text: str, name: str) -> Model | TeamModel:
    """Whichever of the two a file holds, which errors call `name`. Raises ModelError."""
    document = model_file.parsed(text, name)
    if (values := model_file.found(document, "/**", model_file.TEAM)) is None:
        return Model(**model_file.from_document(document, name))
    if isinstance(version := values.get("format_version"), int) and version > FORMAT_VERSION:
        raise ModelError(too_new(name, version, FORMAT_VERSION))
    values = model_file.verified(values, name)
    agents = {
        agent: Model(**model_file.from_document(document, name, f"/**/{agent}/*"))
        for agent in values["agents"]
    }
    counts = zip(agents.items(), values["own_outputs"], strict=True)
    owned = {agent: own.signals.output_names[:count] for (agent, own), count in counts}
    return TeamModel(model_file.signals_of(values), agents, owned)


def load_model(path: str | PathLike[str]) -> Model | TeamModel:
    """Reads the model of one loop or of a team. Raises ModelError as `Model.load` does."""
    return from_text(files.read_text(path, ModelError), str(path))
