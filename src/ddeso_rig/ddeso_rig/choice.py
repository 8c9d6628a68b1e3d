"""Which board a configuration drives."""

from ddeso_config.schema import Config
from ddeso_rig.board import BoardSettings, plant_settings
from ddeso_rig.boards.several import SeveralSettings


def board_settings(config: Config) -> BoardSettings:
    """As `plant_settings`; or all of a team's boards as one, if an agent has its own."""
    apart = any(agent.config for agent in config.agents.values())
    return SeveralSettings.of_team(config) if apart else plant_settings(config)
