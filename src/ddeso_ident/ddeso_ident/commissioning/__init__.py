"""From an unknown rig to a tuned loop: probe, take records, identify, tune and try."""

from typing import Any

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core.errors import ConfigError, RunError
from ddeso_ident.commissioning.choice import procedure_for
from ddeso_ident.commissioning.result import Result
from ddeso_rig import Rig
from ddeso_rig.board import Clock
from ddeso_rig.choice import board_settings
from ddeso_rig.stops import Stop

__all__ = ["Result", "commission"]


def commission(config: Config, board: Any = None) -> Any:
    """Commissions a simulated rig in this process, without ROS and without writing a file.

    Args:
        config: As for `ddeso commission`.
        board: A simulation to use in place of the configuration's plant, as for `Rig`.

    Returns:
        A `Result`, or for a team a `TeamResult`: the tuned loop, as `final.model` and
        `final.config`, and all that led to it.

    Raises:
        ConfigError: The configuration does not allow it, or the board runs in real time.
        RunError: The rig cannot be commissioned, or the guard has stopped it.
    """
    work = procedure_for(config)
    rig = Rig(configs.changed(config, _ENDLESS), board)
    if rig.clock is not Clock.LOCK_STEP:
        raise ConfigError("This board runs in real time. Use the command `ddeso commission`.")
    try:
        with rig:
            for sample in rig:
                u = work.step(sample.u_applied, sample.y) if sample.elapsed else work.safe
                if u is None:
                    break
                rig.command(u)
    except RunError:
        if not (stop := Stop.of(rig.guard.reason)).reason:
            raise
        if not work.excuses(stop):
            raise RunError(work.explain(stop)) from None
    assert work.result is not None
    return work.result


_ENDLESS = {"duration": "null", "simulator.schedule": "[]"}


def plant_changes(config: Config) -> dict[str, str]:
    """The settings with which the plant node serves a commissioning.

    Its run has no end and no scheduled changes. In lock-step it also waits while a model is fitted.
    """
    waits = board_settings(config).clock() is Clock.LOCK_STEP
    return _ENDLESS | ({"guard.give_up_after": "null"} if waits else {})
