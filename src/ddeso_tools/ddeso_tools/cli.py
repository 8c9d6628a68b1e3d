"""The `ddeso` command line. It imports a command's code only to run it, so --help is quick."""

import argparse
import math
import re
from collections.abc import Sequence
from importlib import import_module

from ddeso_runtime import process

CONFIG = "a YAML file, or a shipped name such as torsion, qube3 or arduino"
ARM = "let hardware move at once; else it waits for the arm service, or without ROS asks you"
ROS_MODULE = r"(rclpy|\w+_(msgs|srvs|interfaces))\b"
NO_ROS = (
    "`ddeso {}` needs ROS 2, and this Python has no {}. Give --watch to the command that runs "
    "the rig instead, or install ddeso with ROS: see docs/install.md."
)
WATCH = "also show the rig in the browser"


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, not '{text}'")


def _count(text: str) -> int:
    value = _positive(text)
    if not value.is_integer() or value > 2**31:
        raise argparse.ArgumentTypeError(f"must be a whole number, not '{text}'")
    return int(value)


def parser() -> argparse.ArgumentParser:
    """The parser of every command's arguments."""
    top = argparse.ArgumentParser(
        prog="ddeso",
        description="Data-driven dead-zone compensation and predictive control.",
        epilog="Exit status: 0 on success, 1 for a failed run or a replay that differed, "
        "2 for bad input.",
    )
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    def settings(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change one setting, such as controller.compensation=off; may be repeated",
        )

    def transport(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--no-ros", action="store_true", help="use no DDS; always so where ROS is not installed"
        )

    def rig(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("config", metavar="CONFIG", help=CONFIG)
        sub.add_argument("--arm", action="store_true", help=ARM)
        sub.add_argument("--force", action="store_true", help="replace results that are there")
        sub.add_argument("--namespace", help="the ROS namespace of the nodes")
        sub.add_argument("--watch", action="store_true", help=WATCH)
        transport(sub)
        settings(sub)

    def bag(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("bag", metavar="BAG", help="a rosbag2 folder")
        sub.add_argument("--namespace", help="which rig, if the bag holds several")

    sub = command("demo", "excite, identify and control a simulated rig, and compare the modes")
    studies, meaning = ["torsion", "amplifier"], "torsion (the default) or amplifier"
    sub.add_argument(
        "study", metavar="STUDY", nargs="?", default="torsion", choices=studies, help=meaning
    )
    sub.add_argument("--out", metavar="DIR", help="where the results go (default: out/STUDY)")
    sub.add_argument("--force", action="store_true", help="replace results that are there")
    transport(sub)
    settings(sub)

    sub = command("check", "pulse a rig gently, to check its wiring")
    sub.add_argument("config", metavar="CONFIG", help=CONFIG)
    sub.add_argument("--arm", action="store_true", help="confirm that the motor may move")
    sub.add_argument(
        "--size",
        "--volts",
        metavar="U",
        type=_positive,
        help="the larger pulse, in the input's unit (default: a small one for the board)",
    )
    sub.add_argument(
        "--speed-per-volt",
        type=_positive,
        help="a Quanser motor's expected rad/s (default: guard.speed_per_volt, or the board's own)",
    )
    settings(sub)

    sub = command("commission", "go from an unknown rig to a tuned loop, in one run")
    rig(sub)
    sub.add_argument("--out", metavar="DIR", required=True, help="gets every result")

    sub = command("excite", "take the records that identification needs")
    rig(sub)
    sub.add_argument("--out", metavar="DIR", required=True, help="gets one bag for each record")

    sub = command("identify", "make a model from records, and validate it")
    sub.add_argument("records", metavar="RECORD", nargs="+", help="a bag, or a log file")
    sub.add_argument("--out", metavar="MODEL", required=True, help="the model file to write")
    sub.add_argument("--config", help="takes the windows from its identification section")
    sub.add_argument("--inputs", metavar="A,B", help="by name, or by position from 1")
    sub.add_argument("--outputs", metavar="C", help="by name, or by position from 1")
    sub.add_argument("--sample-time", metavar="S", type=_positive, help="of the rows, in seconds")
    sub.add_argument("--decimate", metavar="K", type=_count, help="keep every Kth sample")
    sub.add_argument(
        "--as-recorded", action="store_true", help="leave spikes in, and do not unwrap angles"
    )
    sub.add_argument("--past", metavar="T", type=_count, help="default: chosen on held-out data")
    sub.add_argument(
        "--horizon", metavar="N", type=_count, help="default: 20, or more if sampled fast"
    )
    sub.add_argument("--actuator", metavar="KINDS", help="none, or as band+friction; default: auto")
    sub.add_argument("--observer-window", metavar="W", type=_count, help="default: the past")

    sub = command("tune", "find weights for a settling time, and write them as a configuration")
    sub.add_argument("model", metavar="MODEL", help="from ddeso identify")
    sub.add_argument("--config", required=True, help="gives the limits and the step")
    sub.add_argument("--out", metavar="FILE", required=True, help="the configuration to write")
    sub.add_argument(
        "--settling-time", metavar="S", type=_positive, help="default: the fastest robust tuning"
    )
    settings(sub)

    sub = command("run", "close the loop")
    rig(sub)
    sub.add_argument("--model", required=True, help="from ddeso identify")
    sub.add_argument("--duration", metavar="S", type=_positive, help="seconds under control")
    sub.add_argument("--record", metavar="BAG", help="write a bag of the run")

    sub = command("replay", "feed a bag through the observer and controller, and compare")
    bag(sub)
    sub.add_argument("--model", help="instead of the bag's own")
    sub.add_argument("--config", help="for a bag that holds none")
    sub.add_argument("--speed", type=_positive, help="times real time (default: flat out)")
    transport(sub)

    sub = command("report", "make a self-contained HTML page from a bag, or compare several")
    bag(sub)
    sub.add_argument("others", metavar="BAG", nargs="*", default=[], help="runs to compare it with")
    sub.add_argument("--out", metavar="FILE", help="default: BAG.html, or BAG.comparison.html")
    sub.add_argument("--csv", metavar="FILE", help="also export every step")
    sub.add_argument("--mat", metavar="FILE", help="the same for MATLAB, with the linear systems")
    sub.add_argument("--figures", metavar="DIR", help="also write each plot as PDF and PNG")

    sub = command("watch", "show a running rig in the browser")
    sub.add_argument("--namespace", help="the ROS namespace of the rig, if several run")

    sub = command("export", "write the identified and tuned controller as C")
    sub.add_argument("model", metavar="MODEL", help="from ddeso identify")
    sub.add_argument("--config", required=True, help="gives the weights and the limits")
    sub.add_argument("--out", metavar="DIR", required=True, help="the folder to write")
    sub.add_argument(
        "--precision", choices=["double", "single"], default="double", help="default: double"
    )
    sub.add_argument("--name", default="ddeso", help="the prefix of every C name (default: ddeso)")
    sub.add_argument("--fmu", action="store_true", help="also write an FMU, which needs a compiler")
    sub.add_argument("--force", action="store_true", help="replace an export that is there")
    settings(sub)

    sub = command("firmware", "write the sketch for an Arduino Uno")
    sub.add_argument("--out", metavar="DIR", required=True, help="gets the folder ddeso_uno")
    sub.add_argument("--force", action="store_true", help="replace a sketch that is there")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit status. `argv` is by default the process's own."""
    process.spell_what_cannot_be_printed()
    arguments = parser().parse_args(argv)
    process.single_threaded_blas()

    def run() -> None:
        from ddeso_core.errors import ConfigError

        try:
            import_module(f"ddeso_tools.commands.{arguments.command}").main(arguments)
        except ModuleNotFoundError as error:
            if not re.match(ROS_MODULE, error.name or ""):
                raise
            raise ConfigError(NO_ROS.format(arguments.command, error.name)) from None

    try:
        return process.exit_code(run)
    except KeyboardInterrupt:  # only where no motor can run: nodes handle the signal themselves
        return process.exit_code(lambda: "Interrupted.")
