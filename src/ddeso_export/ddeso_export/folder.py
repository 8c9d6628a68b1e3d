"""Puts an export together: the C sources as they are, and the data of one controller."""

import re
from collections.abc import Iterable
from importlib.resources import files
from itertools import chain
from os import PathLike
from pathlib import Path
from string import Template
from typing import NamedTuple

import yaml

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Model
from ddeso_core.actuators import KINDS
from ddeso_core.files import write_text
from ddeso_core.model import require_model
from ddeso_export import actuators, estimator, forecast, guard, loads, programme, vectors
from ddeso_export.footprint import Footprint, footprint
from ddeso_export.settings import EXPORTED, GUARDED, LEFT_OUT, Settings, check_name
from ddeso_export.tables import REALS, Data, plain

MARK = "Written by `ddeso export`"
_GENERATED = f"/* {MARK}. Change the model or the configuration, not this file. */\n"
# Earlier releases wrote these. Left in a folder that is written again, they would not compile.
_EARLIER = [f"ddeso_{name}.c" for name in ("changes", "drift", "edges", "factors", "waves")]


class Export(NamedTuple):
    """A controller as C.

    Attributes:
        files: the text of each file, by its path within the folder.
        footprint: its memory and its worst case.
        iterations: the solver's budget in one step.
        warning: says so if the tuning is unstable, and is otherwise empty.
    """

    files: dict[str, str]
    footprint: Footprint
    iterations: int
    warning: str

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes the files, each whole or not at all. Files of the same names are replaced.

        Args:
            folder: is made if it does not exist.

        Raises:
            ConfigError: a file cannot be written.
        """
        for name, text in self.files.items():
            write_text(Path(folder, name), text)


def export(
    model: Model,
    config: Config | str | PathLike[str],
    precision: str = "double",
    name: str = "ddeso",
) -> Export:
    """Turns the observer and the controller of a configuration into C. Nothing is written.

    Args:
        model: from `identify` or `Model.load`.
        config: a configuration file, or the name of a shipped one. It gives the weights, the
            limits and the mode.
        precision: `double` or `single`.
        name: begins the name of every function, type, macro and source file.

    Returns:
        The files and their figures. Its `write` puts them in a folder.

    Raises:
        ConfigError: the name, the precision or a setting cannot be exported.
        ModelError: the model belongs to another plant.
    """
    check_name(name)
    if precision not in REALS:
        raise ConfigError(f"--precision must be double or single, not {precision!r}.")
    require_model(model)
    config = config if isinstance(config, Config) else configs.load(config)
    settings, data = Settings.checked(model, config), Data(precision)
    data.size("SINGLE", precision == "single", "whether ddeso_real is float")
    data.size("INPUTS", model.inputs, "$inputs")
    data.size("OUTPUTS", model.outputs, "$outputs")
    data.size("HORIZON", model.horizon, "rows of the reference that a step can use")
    data.size("PAST", model.past, "samples until the history is full")
    settings.describe(data)
    forecast.describe(data, model, config)
    guard.describe(data, model, config, settings)
    loads.describe(data, model, settings.law)
    estimator.describe(data, model, settings)
    actuators.describe(data, model, settings)
    qp = settings.law.programme
    programme.describe(data, model, qp)

    texts = _sources(["band", *chain.from_iterable(data.kinds.values())])
    texts["ddeso_data.h"] = _declarations(data, "".join(texts.values()))
    cost = footprint(data, texts["ddeso_forecast.h"] + texts["ddeso_parts.h"] + texts["ddeso.h"])
    texts["ddeso.h"] = texts["ddeso.h"].replace("/* @SIZES@ */", _sizes(data, model))
    texts["ddeso_data.c"] = f'{_GENERATED}#include "ddeso_internal.h"\n' + "".join(
        f"\n/* {table.meaning} */\n{table.definition(precision)}" for table in data.tables
    )
    samples = vectors.tables(model, settings, qp, precision)
    texts["selftest/vectors.h"] = (
        f"{_GENERATED}#define SAMPLES {len(samples[0].values)}\n"
        + "".join(
            f"\n/* {table.meaning} */\nstatic {table.definition(precision)}" for table in samples
        )
    )
    texts["README.md"] = (files(__package__) / "README.template.md").read_text("utf-8")
    _check_clashes(
        name, "".join(_sources(KINDS).values()) + texts["ddeso_data.h"] + texts["ddeso.h"]
    )
    named = {prefixed(path, name): prefixed(text, name) for path, text in texts.items()}

    # The user's words go in last, so that nothing in them is taken for a prefix or a blank.
    words = _words(model, config, settings, cost) | {"precision": precision}
    for path in (f"{name}.h", "README.md"):
        named[path] = Template(named[path]).substitute(words, iterations=data["DEFAULT_ITERATIONS"])
    return Export(named, cost, data["DEFAULT_ITERATIONS"], settings.warning)


def entries(name: str) -> list[str]:
    """The files and folders that an export with this name has directly in its folder."""
    paths = [*_sources(KINDS), "ddeso_data.c", "ddeso_data.h", "README.md", *_EARLIER]
    return [*(prefixed(path, name).partition("/")[0] for path in paths), f"{name}.fmu"]


def _sources(kinds: Iterable[str]) -> dict[str, str]:
    folder = files(__package__) / "c"
    found = {entry.name: entry for entry in folder.iterdir() if entry.is_file()}
    found |= {f"ddeso_{kind}.c": actuators.source(kind) for kind in kinds}
    found["selftest/selftest.c"] = folder / "selftest" / "selftest.c"
    return {path: found[path].read_text("utf-8") for path in sorted(found) if found[path].is_file()}


def prefixed(text: str, name: str) -> str:
    """C text or a file's name, with `name` in place of the usual prefix."""

    def prefix(found: re.Match[str]) -> str:
        return name if found[0].islower() else name.upper()

    return re.sub(r"\b(?:ddeso(?=_|\.[ch]\b)|DDESO(?=_))", prefix, text)


def _check_clashes(name: str, sources: str) -> None:
    words = set(re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", sources, flags=re.S)))
    own = {word for word in words if word.lower().startswith("ddeso_")}
    for word in sorted({prefixed(word, name) for word in own} & (words - own)):
        raise ConfigError(
            f"--name cannot be {name!r}: the code uses {word} already. Choose another."
        )


def _declarations(data: Data, sources: str) -> str:
    lines = ["", "/* The kinds of actuator in this model, besides the band, and their places. */"]
    shapes, motion_parts = ([*enumerate(data.kinds[family])] for family in ("SHAPE", "DRAG"))
    for name, kinds in (
        ("SHAPE", shapes),
        ("SHAPE_REVERSED", shapes[::-1]),
        ("DRAG", motion_parts),
    ):
        lines.append(f"#define EACH_{name}(DO)" + "".join(f" DO({k}, {i})" for i, k in kinds))
    lines += [
        "",
        "/* The constants of the method, as the Python modules of these names have them. */",
    ]
    for name, value in actuators.constants(sources).items():
        lines.append(f"#define {name} {value if isinstance(value, int) else f'((real){value!r})'}")
    lines += ["", *(f"extern {table.declaration()};" for table in data.tables)]
    return _GENERATED + "\n".join(lines) + "\n"


def _sizes(data: Data, model: Model) -> str:
    lines = [
        f"/* {meaning} */\n#define DDESO_{name} {value}"
        if meaning.startswith("$")
        else f"{f'#define DDESO_{name} {value}':<38}/* {meaning} */"
        for name, (value, meaning) in data.sizes.items()
    ]
    period = f"{f'#define DDESO_SAMPLE_TIME {float(model.sample_time)!r} ':<38}/* seconds */"
    real = "float" if data.precision == "single" else "double"
    return "\n".join(
        [*lines[1:3], "", period, lines[0], *lines[3:], f"\ntypedef {real} ddeso_real;"]
    )


def _words(model: Model, config: Config, settings: Settings, cost: Footprint) -> dict[str, str]:
    signals, tuning, rows = configs.signals(config), settings.tuning, []
    words = {name: f"{value:,}" for name, value in cost._asdict().items()}
    for kind, letter, names, units, limits in (
        ("inputs", "u", signals.input_names, signals.input_units, tuning.input_limits),
        ("outputs", "y", signals.output_names, signals.output_units, tuning.output_limits),
    ):
        listed = []
        for i, (own, unit, low, high) in enumerate(zip(names, units, *limits, strict=True)):
            span = "none" if high - low == float("inf") else f"{low:g} to {high:g}"
            shown = f"`{plain(unit)}`" if unit else ""
            rows.append(f"| `{letter}[{i}]` | `{plain(own)}` | {shown} | {span} |")
            listed.append(f"{letter}[{i}] is {plain(own)}" + f" in {plain(unit)}" * bool(unit))
        words[kind] = "\n * ".join(listed)
    used = {section: getattr(config, section).model_dump() for section in EXPORTED}
    used["controller"]["input_limits"] = settings.arguments["input_limits"]
    del used["controller"]["solver"]
    used["observer"]["learn_repeats"] = False
    used["guard"] = config.guard.model_dump(include=GUARDED)
    return words | {
        "left_out": LEFT_OUT,
        "sample_time": f"{model.sample_time:g}",
        "signals": "\n".join(rows),
        "safe_input": ", ".join(f"{value:g}" for value in settings.safe_input),
        "flash": f"{cost.data + cost.code:,}",
        "ram": f"{cost.state + cost.stack:,}",
        "settings": yaml.safe_dump(used, sort_keys=False, default_flow_style=None),
        "warning": f"\n**Warning.** {settings.warning}\n" if settings.warning else "",
    }
