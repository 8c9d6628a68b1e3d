"""All boards of a team as one, for a command that drives them from one process."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ddeso_config import config as configs
from ddeso_config import team
from ddeso_config.schema import Config
from ddeso_core.errors import ConfigError
from ddeso_rig.board import Board, BoardSettings, Clock, Reading, Shaft, plant_settings
from ddeso_rig.opening import open_board


class _Part(NamedTuple):
    config: Config
    settings: BoardSettings
    inputs: list[int]
    outputs: list[int]


class SeveralSettings(BoardSettings):
    """No section of a configuration holds these."""

    _parts: list[_Part] = []

    @classmethod
    def of_team(cls, config: Config) -> "SeveralSettings":
        """Raises ConfigError unless the boards can keep time together."""
        made, own = cls(), [(configs.of_board(config, n), n) for n in configs.boards(config)]
        made._parts = [_Part(c, plant_settings(c), *team.channels(config, n)) for c, n in own]
        clocks = {part.settings.clock() for part in made._parts}
        if len(clocks) > 1 and any(clock.simulated for clock in clocks):
            raise ConfigError(
                "The agents' boards cannot keep time together. Make all of them hardware, or all "
                "simulations with the same lock_step."
            )
        return made

    def title(self) -> str:
        return ", ".join(dict.fromkeys(part.settings.title() for part in self._parts))

    def needs_ros(self) -> bool:
        return any(part.settings.needs_ros() for part in self._parts)

    def clock(self) -> Clock:
        clocks = {part.settings.clock() for part in self._parts}
        return Clock.OWN if Clock.OWN in clocks else clocks.pop()

    def devices(self) -> list[str]:
        return []  # each board claims its own as it opens

    def open(self, config: Config, *, exciting: bool = False) -> Board:
        with ExitStack() as stack:
            boards = []
            for part in self._parts:
                boards.append(open_board(part.settings, part.config, exciting=exciting))
                stack.callback(boards[-1].close)
            stack.pop_all()
        return _Several(self._parts, boards)


class _Several(Board):
    """Where several have a sample clock, the slowest sets the pace."""

    def __init__(self, parts: list[_Part], boards: list[Board]) -> None:
        self._pairs, self.shafts, first = [*zip(parts, boards, strict=True)], [], 0
        self.delayed = any(board.delayed for board in boards)
        self.longest_call = sum(board.longest_call for board in boards)
        self._angles = [
            1 + max((e for s in b.shafts for e in s.encoders), default=-1) for b in boards
        ]
        for (part, board), count in zip(self._pairs, self._angles, strict=True):
            for encoders, channels, driven in board.shafts:
                place = None if driven is None else part.inputs[driven]
                self.shafts = [*self.shafts, Shaft([first + e for e in encoders], channels, place)]
            first += count

    def _each(self, call: Callable[[_Part, Board], object]) -> None:
        """Every board gets the call, even if one fails."""
        with ExitStack() as stack:
            for pair in reversed(self._pairs):
                stack.callback(call, *pair)

    def start(self) -> None:
        for _, board in self._pairs:
            board.start()

    def enable(self, on: bool) -> None:
        self._each(lambda _, board: board.enable(on))

    def advance(self, seconds: float) -> None:
        for _, board in self._pairs:
            board.advance(seconds)

    def read(self) -> Reading:
        y, angles, skipped = dict[int, float](), list[float](), []
        for (part, board), count in zip(self._pairs, self._angles, strict=True):
            reading = board.read()
            y |= dict(zip(part.outputs, reading.y, strict=True))
            angles += reading.angles[:count]
            skipped += [reading.skipped] * (part.settings.clock() is Clock.OWN)
        return Reading([y[j] for j in range(len(y))], min(skipped, default=0), angles)

    def write(self, u: Sequence[float]) -> None:
        self._each(lambda part, board: board.write([u[i] for i in part.inputs]))

    def close(self) -> None:
        self._each(lambda _, board: board.close())
