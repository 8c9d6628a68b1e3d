"""`ddeso export`."""

import re
from argparse import Namespace
from pathlib import Path

from ddeso_config import config as configs
from ddeso_core import ConfigError, Model
from ddeso_export import fmu
from ddeso_export.folder import MARK, entries, export
from ddeso_export.settings import LEFT_OUT
from ddeso_report import outputs, page
from ddeso_tools.commands import configured, warn_if_untuned

GUARD = "The step guards the rig, but your program must stop it when samples stop coming."


def main(arguments: Namespace) -> None:
    """Writes the folder `--out`, whole or not at all."""
    model, config = Model.load(arguments.model), configured(arguments.config, arguments)
    warn_if_untuned(config, arguments)
    out = Path(arguments.out)
    try:
        with outputs.claim(out).take():
            old = _old_export(out, force=arguments.force)
            result = export(model, config, arguments.precision, arguments.name)
            with outputs.replacing(out, old) as new:
                result.write(new)
                if arguments.fmu:
                    path, signals = new / f"{arguments.name}.fmu", configs.signals(config)
                    fmu.write(path, result, arguments.name, signals, model.sample_time)
    except MemoryError:
        raise ConfigError(
            f"This controller is too large to export in the memory that is free: it looks "
            f"{model.past} samples back and {model.horizon} ahead. Identify the model again with "
            "a smaller --past and --horizon."
        ) from None

    cost = result.footprint
    rows = [
        ("flash", f"at most {cost.data + cost.code:,} bytes"),
        ("RAM", f"at most {cost.state + cost.stack:,} bytes"),
        ("step with no limit binding", f"at most {cost.free_step:,} multiplications"),
        ("worst step", f"{result.iterations} iterations, {cost.worst_step:,} multiplications"),
    ]
    text = [f"Written to {out}. {out / 'README.md'} says how to build and check it.", GUARD]
    text += [LEFT_OUT] * config.observer.learn_repeats
    warning = [f"Warning: {result.warning}"] if result.warning else []
    page.show([page.Block("Export", [*text, *warning], rows=rows)])


def _old_export(out: Path, *, force: bool) -> list[str]:
    """The names in `out` that an earlier export wrote. The user's own files there stay."""
    try:
        if outputs.is_free(out):
            return []
        readme = out / "README.md"
        start = readme.read_bytes()[:200].decode(errors="replace") if readme.is_file() else ""
        title = re.match(r"# The controller `(\w+)_step`", start)
        if title is None or MARK not in start:
            raise ConfigError(f"{out} exists and is not an export. Choose another name.")
        if not force:
            raise ConfigError(f"{out} exists. Choose another name, or give --force to replace it.")
        return entries(title[1])
    except OSError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}. Choose another name.") from None
