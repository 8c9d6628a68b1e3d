"""Loads, changes and writes a configuration."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ddeso_config import consistency, team
from ddeso_config.boards import BOARDS, whole_schema
from ddeso_config.installed import share
from ddeso_config.paths import home_expanded, is_file, path_from
from ddeso_config.schema import FORMAT_VERSION, Config, Section
from ddeso_core import (
    ConfigError,
    Signals,
    files,
)
from ddeso_core.errors import suggest, too_new


def shipped() -> dict[str, Path]:
    """The installed configurations, by name."""
    return {path.stem: path for path in sorted(share("ddeso_bringup").glob("config/*.yaml"))}


def load(name: str | os.PathLike[str], *, loop: bool = True) -> Config:
    """From a path, or from the name of a shipped file. Raises ConfigError.

    Every key and type is checked here, and so are the rules between the settings of the control
    loop, unless `loop` is false. The excitation's and the board's are checked where they are used.
    """
    path = home_expanded(name)
    if not is_file(path):
        known = shipped()
        if str(name) not in known and not os.path.lexists(path):
            hint = suggest(str(name), known)
            raise ConfigError(
                f"'{name}' is neither a file nor a shipped configuration. "
                f"The present folder is {Path.cwd()}. {hint}"
            )
        path = known.get(str(name), path)
    config = from_text(files.read_text(path, ConfigError), str(name), loop=loop)
    return _with_own_boards(_located(config, path.absolute().parent))


def from_text(text: str, name: str, *, loop: bool = True) -> Config:
    """As `load`, from YAML text that errors call `name`. Raises ConfigError."""
    values = files.parse_yaml(text, name, ConfigError)
    if not isinstance(values, dict):
        raise ConfigError(f"{name} is not a ddeso configuration. Start from config/torsion.yaml.")
    if "/**" in values:
        raise ConfigError(
            f"{name} is not a ddeso configuration, but a model or a file of ROS parameters. Check "
            "the order of the arguments, or start from config/torsion.yaml."
        )
    version = values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ConfigError(too_new(name, version, FORMAT_VERSION))
    if board := _forgotten_plant(values):
        raise ConfigError(
            f"{name} has a `{board}` section and no `plant`, so it would run the built-in "
            f"simulator. Add the line `plant: {board}`."
        )
    empty = {key for key in values if values[key] is None and _section_of(whole_schema(), key)}
    try:
        return _validated({key: value for key, value in values.items() if key not in empty}, loop)
    except ConfigError as error:
        raise ConfigError(f"{name}: {error}") from None


def to_text(config: Config, *, defaults: bool = True, folder: Path | None = None) -> str:
    """The configuration as YAML.

    Args:
        config: What to write.
        defaults: If false, only what was given is written, even where it equals its default.
        folder: Where the text will lie. The files that it names then count from there.
    """
    if folder is not None:
        sections = {key: value for key, value in config if isinstance(value, Section)}
        moved = {key: section.seen_from(folder) for key, section in sections.items()}
        config = _agents_moved(
            config.model_copy(update=moved), lambda path: path_from(folder, path)
        )
    given = config.model_dump(exclude_unset=not defaults)
    values = {"format_version": FORMAT_VERSION} | {k: v for k, v in given.items() if v != {}}
    for board in BOARDS.keys() - {config.plant}:
        if not getattr(config, board).model_dump(exclude_defaults=True):
            values.pop(board, None)
    if _forgotten_plant(values):
        values["plant"] = config.plant
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def changed(config: Config, changes: Mapping[str, Any]) -> Config:
    """A copy with some settings replaced, named as `section.key`. Raises ConfigError."""
    values, known = config.model_dump(exclude_unset=True), dict(settings())
    for name, value in changes.items():
        parent, _, key = name.rpartition(".")
        if name.startswith("agents."):
            *path, key = name.split(".")
            owner = reduce(lambda within, part: within.setdefault(part, {}), path, values)
            owner[key] = (
                files.parse_yaml(value, name, ConfigError) if isinstance(value, str) else value
            )
            continue
        if parent in known and isinstance(known[parent].default, dict):  # such as python.arguments
            section, _, table = parent.partition(".")
            text = isinstance(value, str)
            values.setdefault(section, {}).setdefault(table, {})[key] = (
                files.parse_yaml(value, name, ConfigError) if text else value
            )
            continue
        if name not in known:
            raise ConfigError(f"There is no setting '{name}'. {suggest(name, known)}")
        # ROS parameters cannot nest or be empty, so such values come as YAML in a string.
        if isinstance(value, str) and known[name].annotation is not str:
            value = files.parse_yaml(value, name, ConfigError)
        (values.setdefault(parent, {}) if parent else values)[key] = value
    return _located(_validated(values), Path.cwd())


def assignments(texts: Iterable[str]) -> dict[str, str]:
    """`KEY=VALUE` texts, as changes."""
    pairs = [text.partition("=") for text in texts]
    for key, sign, _ in pairs:
        if not sign:
            raise ConfigError(f"'{key}' has no value. Write it as KEY=VALUE, such as seed=1.")
    return {key.strip(): value for key, _, value in pairs}


def settings(
    section: type[Section] | None = None, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo]]:
    """Every setting's dotted name and description."""
    for name, field in (section or whole_schema()).model_fields.items():
        if isinstance(field.default, Section):
            yield from settings(type(field.default), f"{name}.")
        else:
            yield prefix + name, field


def signals(config: Config) -> Signals:
    """The names and units of the configuration's channels."""
    names = config.signals
    return Signals(
        tuple(names.inputs),
        tuple(names.outputs),
        tuple(names.input_units or [""] * len(names.inputs)),
        tuple(names.output_units or [""] * len(names.outputs)),
        from_plant=True,
    )


def boards(config: Config) -> list[list[str]]:
    """The agents of each of a team's boards."""
    shared = [name for name, agent in config.agents.items() if not agent.config]
    return [shared] * bool(shared) + [[name] for name in config.agents if name not in shared]


def of_board(config: Config, names: Sequence[str]) -> Config:
    """That of the board of these agents: either all that share the team's, or one with its own."""
    values = team.sliced(config, names)
    if config.agents[names[0]].config:
        team.with_board(values, _own_board(config, names[0]))
    else:
        agents = {name: config.agents[name] for name in names}
        values["agents"] = {
            n: {"inputs": a.inputs, "outputs": a.outputs} for n, a in agents.items()
        }
    return _validated(values)


def of_agent(config: Config, name: str, measured: Sequence[str] = ()) -> Config:
    """An agent's own. It has those channels of its neighbours as uncontrolled outputs."""
    values, every = team.sliced(config, [name]), signals(config)
    if config.agents[name].config:
        team.with_board(values, _own_board(config, name))
    values["seed"] = (config.seed * len(config.agents) + [*config.agents].index(name)) % 2**31
    if measured:
        names = *every.input_names, *every.output_names
        units = dict(zip(names, (*every.input_units, *every.output_units), strict=True))
        team.with_measured(values, measured, [units[channel] for channel in measured])
    try:
        own = {f"controller.{key}": v for key, v in config.agents[name].controller.items()}
        return changed(_validated(values), own)
    except ConfigError as error:
        raise ConfigError(f"For the agent {name}: {error}") from None


def for_excitation(config: Config) -> Config:
    """The run that takes the records: as long as they are, with no scheduled changes."""
    if not config.excitation.segments:
        raise ConfigError("excitation.segments is empty. Describe a record, as torsion.yaml does.")
    consistency.check_excitation(config)
    duration = sum(segment.samples for segment in config.excitation.segments) * config.sample_time
    return changed(config, {"duration": duration, "simulator.schedule": []})


def require_input_limits(config: Config, name: str) -> None:
    """Raises ConfigError if a rig of unknown units would be driven over the default range."""
    for agent, own in config.agents.items():
        if own.config:
            require_input_limits(_own_board(config, agent), own.config)
    given = "input_limits" in config.guard.model_fields_set
    if config.plant in ("python", "joint_states") and not given:
        raise ConfigError(
            f"{name} has no guard.input_limits, and commissioning uses most of that range. Add "
            "the least and the greatest input that the rig can bear."
        )


def _forgotten_plant(values: Mapping[str, Any]) -> str | None:
    """The board that was surely meant. Files of the first release may carry an idle `quanser`."""
    if "plant" in values or "simulator" in values:
        return None
    return next((board for board in BOARDS if board != "quanser" and values.get(board)), None)


def _located(config: Config, folder: Path) -> Config:
    """With absolute paths, so that it means the same in another process or another file."""
    sections = (*BOARDS, "reference")
    config = config.model_copy(
        update={key: getattr(config, key).located(folder) for key in sections}
    )
    return _agents_moved(config, lambda path: str(folder / home_expanded(path)))


def _agents_moved(config: Config, move: Callable[[Path], str]) -> Config:
    own = {name: agent for name, agent in config.agents.items() if agent.config}
    moved = {name: a.model_copy(update={"config": move(Path(a.config))}) for name, a in own.items()}
    return config.model_copy(update={"agents": config.agents | moved}) if own else config


def _with_own_boards(config: Config) -> Config:
    """With their channels and limits. A host needs only the files of its own agents."""
    present = [
        name
        for name, agent in config.agents.items()
        if agent.config and is_file(Path(agent.config))
    ]
    for name in dict.fromkeys([*team.lacking(config), *present]):
        config = _validated(team.joined(config, name, _own_board(config, name)))
    return config


def _own_board(config: Config, name: str) -> Config:
    text = files.read_text(path := Path(config.agents[name].config), ConfigError)
    if (own := from_text(text, str(path))).agents:
        raise ConfigError(f"agents.{name}.config is itself a team. Remove `agents` from {path}.")
    return _located(own, path.parent)


def _validated(values: dict[str, Any], loop: bool = True) -> Config:
    try:
        config = whole_schema().model_validate(values)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, so it is the one to report.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ConfigError(_explain(problems[0])) from None
    if loop and not team.lacking(config):
        consistency.check_loop(config)
    return config


def _explain(problem: Mapping[str, Any]) -> str:
    section: type[Section] | None = whole_schema()
    path, known = [], []
    for part in problem["loc"]:
        if isinstance(part, int):
            path.append(str(part + 1))
        elif path == ["agents"]:
            path.append(part)
        elif section is not None:  # later parts name the members of a union, not keys
            path.append(part)
            known, section = list(section.model_fields), _section_of(section, part)
    name = ".".join(path)
    if problem["type"] == "extra_forbidden":
        elsewhere = [full for full, _ in settings() if full.endswith(f".{path[-1]}")]
        hint = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(path[-1], known)
        return f"there is no setting '{name}'. {hint}"
    if problem["type"] == "missing":
        return f"{name} is missing. Add it."
    wanted = problem["msg"].removeprefix("Input ").removeprefix("List ")
    if problem["type"] == "model_type":
        wanted = "should be a section of `key: value` lines"
    return f"{name} {wanted}. It is {str(problem['input'])[:60]!r}."


def _section_of(section: type[Section], key: Any) -> type[Section] | None:
    annotation = section.model_fields[key].annotation if key in section.model_fields else None
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and not get_args(option) and issubclass(option, Section):
            return option
    return None


class _Dumper(yaml.SafeDumper):
    """Lists of values on one line, and text in quotes where it could be read as a number."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if data[:1].isalpha() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
