"""What an export takes from a configuration, and what it refuses."""

import re
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError, Controller, Loop, Model
from ddeso_core.arrays import Array, per_channel
from ddeso_core.control.law import Law
from ddeso_core.control.settings import COMPENSATIONS, Tuning
from ddeso_core.errors import warnings_as_text
from ddeso_core.estimation.observer import SWITCHES
from ddeso_export.tables import REALS, Data

# `solver` changes no command: every solver finds the same optimum, and so does the exported one.
# `learn_repeats` is always off, and `LEFT_OUT` says so.
EXPORTED = {
    "observer": {*SWITCHES, "learn_repeats"},
    "controller": {
        "compensation",
        "damping_weight",
        "engage_at",
        "input_limits",
        "move_limit",
        "move_weight",
        "output_limits",
        "output_weight",
        "peak_sensitivity",
        "solver",
        "terminal",
    },
}
GUARDED = {"output_limits", "safe_input", "stop_when_lost", "bridge_glitches"}
LEFT_OUT = (
    "observer.learn_repeats is not exported, as it would keep whole cycles in memory. The commands "
    "are those of Python with it off."
)
LARGEST_LONG = 2**31 - 1
# With the folder on the include path, NAME.h would stand in for the system's header.
_HEADERS = """alloca assert complex ctype endian errno features fenv float inttypes iso646 limits
locale malloc math memory newlib pthread sched setjmp signal stdalign stdarg stdatomic stdbool
stddef stdint stdio stdlib stdnoreturn string strings tgmath threads time uchar unistd
wchar wctype"""


class Settings(NamedTuple):
    """A configuration's controller, checked against a model.

    Attributes:
        arguments: the keywords of `Controller`.
        law: what they give.
        adapt, learn_loads, follow_rig: those of `Observer`.
        engage_at: steps of plain SPC before the compensation starts.
        safe_input: `(inputs,)`, the command after a sample that cannot be used.
        warning: says so if the tuning is unstable, and is otherwise empty.
        forecast: the keywords of `Loop` for a live set-point.
    """

    arguments: dict[str, Any]
    law: Law
    adapt: bool
    learn_loads: bool
    follow_rig: bool
    engage_at: int
    safe_input: Array
    warning: str
    forecast: dict[str, Any]

    @classmethod
    def checked(cls, model: Model, config: Config) -> "Settings":
        """Raises ModelError for another plant's model, and ConfigError for a setting."""
        if config.controller.law == "pid":
            raise ConfigError(
                "controller.law: pid cannot be exported. Give --set controller.law=spc to export "
                "ddeso's own controller."
            )
        for section, known in EXPORTED.items():
            for name in getattr(config, section).model_dump(exclude_defaults=True).keys() - known:
                raise ConfigError(f"{section}.{name} cannot be exported. Leave it at its default.")
        if config.guard.engage_within:
            raise ConfigError(
                "guard.engage_within cannot be exported. Give --set guard.engage_within=null, and "
                "have your program take the first step once the outputs are near."
            )
        model.check_plant(config.sample_time, configs.signals(config))
        engage_at = config.steps(config.controller.engage_at)
        if engage_at > LARGEST_LONG:
            raise ConfigError(
                f"controller.engage_at cannot be exported: it is more than {LARGEST_LONG:,} "
                "samples. Shorten it, or set controller.compensation to off."
            )
        arguments: dict[str, Any] = assembly.controller_arguments(config) | {
            "solver": "osqp",
            "learn_repeats": False,
        }
        controller, warning = warnings_as_text(lambda: Controller(model, **arguments))
        safe = per_channel(config.guard.safe_input, model.inputs, "guard.safe_input")
        forecast = assembly.forecast_arguments(config)
        switches = config.observer.adapt, config.observer.learn_loads, config.observer.follow_rig
        return cls(arguments, controller.law, *switches, engage_at, safe, warning, forecast)

    @property
    def tuning(self) -> Tuning:
        """The arguments as arrays."""
        return self.law.tuning

    def loop(self, model: Model) -> Loop:
        """The Python loop that the C code mirrors, without its guard."""
        engage_at = self.engage_at * model.sample_time
        switches = {name: getattr(self, name) for name in SWITCHES} | {"stop_when_lost": False}
        arguments: dict[str, Any] = self.arguments | self.forecast | switches
        return Loop(model, **arguments, engage_at=engage_at)

    def describe(self, data: Data) -> None:
        """Adds the mode and the limits of the command to `data`."""
        tuning, real = self.tuning, REALS[data.precision]
        mode = COMPENSATIONS.index(tuning.compensation)
        data.size("COMPENSATION", mode, "0 off, 1 paper, 2 learned")
        data.size("ENGAGE_AT", self.engage_at, "steps before the compensation starts")
        data.table(
            "controlled", np.diag(tuning.output_weight) > 0, "Whether each output has a reference."
        )
        lowest, highest = tuning.input_limits
        if np.abs(tuning.input_limits).max() > np.sqrt(np.finfo(real).max):
            raise ConfigError(
                f"controller.input_limits cannot be exported in {data.precision} precision: they "
                "are too large. Give the limits that the actuator really has."
            )
        data.table("lowest", -_not_above(-lowest, real), "The lower limit of each command.")
        data.table("highest", _not_above(highest, real), "The upper limit of each command.")
        data.table(
            "move_limit", _not_above(tuning.move_limit, real), "Its largest change in a step."
        )
        data.table(
            "safe_input", self.safe_input, "The command after a stop, or a sample that is refused."
        )


def check_name(name: str) -> None:
    """Raises ConfigError unless `name` can begin the name of every C function and file."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) or len(name) > 40:
        raise ConfigError(
            f"--name cannot be {name[:60]!r}. Use at most 40 ASCII letters, digits and single "
            "underscores between them, and begin with a letter, as in left_wheel."
        )
    if name.lower() in _HEADERS.split():
        raise ConfigError(
            f"--name cannot be {name!r}: {name}.h is a system header. Choose another."
        )


def _not_above(limit: Array, real: type[np.floating]) -> Array:
    """Rounded inwards, so that a command in single precision keeps the limit as it was written."""
    with np.errstate(over="ignore"):
        nearest = limit.astype(real)
    return np.where(nearest > limit, np.nextafter(nearest, real(-np.inf)), nearest).astype(float)
