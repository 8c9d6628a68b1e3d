"""One module for each `ddeso` command. Its `main` raises DdesoError or RunError to fail."""

import sys
from argparse import Namespace
from pathlib import Path

from ddeso_config import config as configs
from ddeso_config.schema import Config, ControllerSettings


def configured(name: str, arguments: Namespace) -> Config:
    """The configuration `name`, with the changes of `--set`."""
    return configs.changed(configs.load(name), configs.assignments(arguments.set))


def warn_if_untuned(config: Config, arguments: Namespace) -> None:
    """A model holds no weights, which surprises those who have just commissioned it."""
    tuned = Path(arguments.model).with_name("tuned.yaml")
    untuned = config.controller.move_weight == ControllerSettings().move_weight
    if untuned and not config.agents and config.controller.law == "spc" and tuned.is_file():
        print(
            f"Warning: {arguments.config} sets no move_weight, so this loop is not tuned. "
            f"You may have meant {tuned}.",
            file=sys.stderr,
        )
