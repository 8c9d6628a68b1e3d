"""`ddeso replay`."""

from argparse import Namespace

from ddeso_bags import team_replay
from ddeso_bags.recording import read_recording
from ddeso_core import ConfigError, TeamModel
from ddeso_tools.transport import session


def main(arguments: Namespace) -> None:
    """Computes a bag's commands again, and compares them with the recorded ones."""
    recording = read_recording(arguments.bag, arguments.namespace)
    model, config = recording.any_model(arguments.model), recording.config(arguments.config)
    if isinstance(model, TeamModel):
        if arguments.speed:
            raise ConfigError("A team is replayed flat out, without nodes. Leave out --speed.")
        return team_replay.replay(recording, config, model)
    with session(arguments) as opened:
        return opened.replay(recording, config, model, arguments.speed or 0.0)
