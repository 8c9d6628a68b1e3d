"""From the files that commissioning writes to a loop."""

import os

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Loop, Model, Team, TeamModel
from ddeso_core.team.model import load_model


def load_loop(
    config: Config | str | os.PathLike[str], model: Model | TeamModel | str | os.PathLike[str]
) -> Loop | Team:
    """Exactly the loop that `ddeso run` would use.

    Args:
        config: a configuration's file, such as `tuned.yaml`, or a shipped name.
        model: a model's file, or a `Model`.

    Returns:
        A new loop with the configuration's weights, limits and modes. For a team it is a
        `Team`, whose `step` takes and returns all the rig's channels.

    Raises:
        ConfigError: the configuration cannot be read, or a setting is out of range.
        ModelError: the model cannot be read, or is of another rig.
    """
    config = config if isinstance(config, Config) else configs.load(config)
    model = model if isinstance(model, Model | TeamModel) else load_model(model)
    model.check_plant(config.sample_time, configs.signals(config))
    return assembly.build_loop_or_team(config, model, engaged=False)
