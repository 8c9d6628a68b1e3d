"""The kinds of reference. Each file in `kinds/` is one, and is found by being there.

Such a file has a class `Kind`, which is a `Reference`. It may also have a class `Settings`, whose
fields join the configuration's section `reference`.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any, Literal

from pydantic import create_model

from ddeso_config.controlled import narrowed
from ddeso_config.references import kinds
from ddeso_config.references.limiter import Limited, is_limited
from ddeso_config.references.reference import Reference
from ddeso_config.schema import Config, ReferenceSettings

KINDS = {
    name: import_module(f"{kinds.__name__}.{name}") for _, name, _ in iter_modules(kinds.__path__)
}
_OWN = [kind.Settings for kind in KINDS.values() if hasattr(kind, "Settings")]
_KIND: Any = (Literal[tuple(KINDS)], ReferenceSettings.model_fields["kind"])
AllSettings: type[ReferenceSettings] = create_model(
    "AllSettings",
    __base__=(*reversed(_OWN), ReferenceSettings),
    __module__=__name__,
    __doc__=ReferenceSettings.__doc__,
    kind=_KIND,
)


def check(config: Config) -> None:
    """Raises ConfigError for settings of the reference that do not fit. It reads no file."""
    KINDS[config.reference.kind].Kind.check(narrowed(config))


def unlimited(config: Config) -> Reference:
    """The configuration's reference, before its limits on speed and acceleration."""
    return KINDS[config.reference.kind].Kind(narrowed(config))


def describe(config: Config) -> Reference:
    """The configuration's reference, of the controlled outputs alone.

    Raises ConfigError for a file that cannot be followed.
    """
    reference = unlimited(config)
    return Limited(narrowed(config), reference) if is_limited(config) else reference
