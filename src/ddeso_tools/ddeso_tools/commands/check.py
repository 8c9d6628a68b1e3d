"""`ddeso check`."""

from argparse import Namespace

from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_core.errors import RunError
from ddeso_report import page
from ddeso_rig.choice import board_settings
from ddeso_rig.wiring import check_wiring
from ddeso_runtime.process import Interrupt
from ddeso_tools.commands import configured


def main(arguments: Namespace) -> None:
    """Pulses the rig, and prints what that shows of its wiring."""
    config = configured(arguments.config, arguments)
    if arguments.speed_per_volt:
        config = configs.changed(config, {"guard.speed_per_volt": arguments.speed_per_volt})
    if not (arguments.arm or board_settings(config).clock().simulated):
        raise ConfigError("This check turns the motor a little. Clear the rig, and add --arm.")
    with Interrupt() as interrupt:
        found = check_wiring(config, arguments.size, lambda: interrupt.requested)
    text = [] if found.problems else [found.passed]
    page.show([page.Block(found.title, text, rows=found.rows)])
    if found.problems:
        raise RunError(" ".join(found.problems))
