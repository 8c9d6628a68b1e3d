"""Chooses between the commissioning of one loop and that of a team."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ddeso_config.schema import Config
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.procedure import Commissioning
from ddeso_ident.commissioning.records import Taken

if TYPE_CHECKING:
    from ddeso_ident.team.procedure import TeamCommissioning


def procedure_for(
    config: Config, host: Host | None = None, earlier: Sequence[Taken] = ()
) -> "Commissioning | TeamCommissioning":
    """With the arguments and the errors of `Commissioning`."""
    from ddeso_ident.team.procedure import TeamCommissioning  # which builds on this package

    return (TeamCommissioning if config.agents else Commissioning)(config, host, earlier)
