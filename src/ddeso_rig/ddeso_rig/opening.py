"""Opens a configuration's board: hardware once on this machine, and with a keeper if need be."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, cast

from ddeso_config.claim import Claim
from ddeso_config.schema import Config
from ddeso_rig.board import Board, BoardError, BoardSettings, safe_input
from ddeso_rig.boards.python_board import adopt, clock_of
from ddeso_rig.keeper import Keeper, wait_for_rescue


def open_board(settings: BoardSettings, config: Config, *, exciting: bool = False) -> Board:
    """As `settings.open`, for all that drives a rig. Raises ConfigError if another run has it."""
    if settings.clock().simulated:
        return settings.open(config, exciting=exciting)
    devices = settings.devices()
    return _opened(
        config,
        devices,
        f"Another run on this machine is using {settings.title()}, and two would fight over it. "
        f"End that run, or name other hardware in the `{config.plant}` section.",
        lambda: Keeper(config, devices) if settings.keeps_last_input else None,
        lambda: settings.open(config, exciting=exciting),
    )


def open_object(rig: Any, config: Config) -> Board:
    """The same for an object that a program has made itself."""
    if clock_of(rig, config).simulated:
        return adopt(rig, config)
    devices, name = [f"object {os.getpid()} {id(rig)}"], type(rig).__name__

    def keeper() -> Keeper | None:
        if hasattr(os, "fork"):
            return Keeper(config, devices, lambda: adopt(rig, config))
        logging.getLogger("ddeso").warning(
            "On this system no other process can use your object, so if ddeso is killed, %s keeps "
            "its last input. Name its class in `python.board` to get a keeper.",
            name,
        )
        return None

    refusal = f"Another run is using this {name}, and two would fight over it. End that run."
    return _opened(config, devices, refusal, keeper, lambda: adopt(rig, config))


def _opened(
    config: Config,
    devices: list[str],
    refusal: str,
    make_keeper: Callable[[], Keeper | None],
    make_board: Callable[[], Board],
) -> Board:
    claim = Claim(devices, refusal)
    with ExitStack() as stack:
        stack.enter_context(claim.take())
        wait_for_rescue(devices)
        if keeper := make_keeper():
            stack.callback(keeper.dismiss, safe=True)
        board = make_board()
        stack.callback(board.close)
        if keeper and (doubt := keeper.wait_until_ready()):
            logging.getLogger("ddeso").warning(
                "If ddeso is killed, its keeper may be unable to stop the rig. %s", doubt
            )
        stack.pop_all()
    return cast(Board, _Hardware(board, claim, keeper, safe_input(config)))


class _Hardware:
    """A board with its claim, and its keeper if it needs one.

    That watches from the first input that is not the safe one, so never over a disarmed rig.
    """

    def __init__(
        self, board: Board, claim: Claim, keeper: Keeper | None, safe: list[float]
    ) -> None:
        self._board, self._claim, self._keeper, self._safe = board, claim, keeper, safe
        self._watched, self._at_rest = False, True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._board, name)

    def write(self, u: Sequence[float]) -> None:
        keeper, safe = self._keeper, list(u) == self._safe
        if keeper and not safe:
            self._at_rest = False
            if not self._watched:
                self._watched = True
                keeper.watch()
            if keeper.lost:
                raise BoardError(
                    "The keeper has ended, so nothing would stop the rig if ddeso were killed. "
                    "Start the run again."
                )
        self._board.write(u)
        self._at_rest = safe

    def close(self) -> None:
        keeper = self._keeper
        with self._claim:
            try:
                if keeper and self._at_rest:  # first, so that a slow `close` is no freeze
                    keeper.dismiss(safe=True)
                self._board.close()
            finally:
                if keeper and not self._at_rest:
                    keeper.dismiss(safe=False)
