"""The inputs with which records are taken."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.estimation.watch import LOST
from ddeso_ident.silence import Silence
from ddeso_ident.stabiliser import Stabiliser
from ddeso_rig.board import safe_input
from ddeso_rig.messages import COMMAND
from ddeso_rig.policies import Answer, Policy
from ddeso_rig.transcript import Commands


class Excitation:
    """The configured segments, one after the other, from one seed, on top of any stabiliser.

    Attributes:
        lost: The rig does not answer.

    Raises:
        ConfigError: The stabiliser's gains do not fit the rig's channels.
    """

    def __init__(self, config: Config) -> None:
        random, inputs = np.random.default_rng([config.seed, 1]), len(config.signals.inputs)
        parts, middles, holds = [], [], []
        for segment in config.excitation.segments:
            low, high = limit_pair(segment.levels, inputs, "levels")
            shares = random.random((-(-segment.samples // segment.hold), inputs))
            levels = low + (high - low) * (np.rint(shares) if segment.kind == "binary" else shares)
            parts.append(
                np.repeat(np.clip(levels, low, high), segment.hold, axis=0)[: segment.samples]
            )
            holds += [segment.hold] * len(parts[-1])
            middles.append(np.broadcast_to((low + high) / 2, parts[-1].shape))
        self._levels, self._middles = np.vstack(parts), np.vstack(middles)
        self._beyond = config.excitation.return_beyond
        self._stabiliser = Stabiliser(config)
        self._answered, self._answer, self.lost = -1, self._levels[0], False
        watched = config.signals.controlled if config.guard.stop_when_lost else []
        safe = np.array(safe_input(config))
        self._silence = Silence(self._levels, np.array(holds), watched, safe)

    def __len__(self) -> int:
        return len(self._levels)

    def input(self, elapsed: int, y: Sequence[float]) -> Array:
        """The inputs for this step of the excitation, at which the outputs are `y`.

        A measurement may arrive twice, and the stabiliser must take it in only once. Step 0 is
        asked for until the rig is armed, so it always gets a fresh answer.
        """
        if elapsed != self._answered or not elapsed:
            if not elapsed:
                self._stabiliser.forget()
            self._answered = elapsed
            self.lost = self.lost or (elapsed > 0 and self._silence.is_lost(elapsed, y))
            self._answer = self._stabiliser.add_to(self._level(elapsed, y), y)
        return self._answer

    def _level(self, elapsed: int, y: Sequence[float]) -> Array:
        """An integrating plant drifts, so beyond the bound each level is mirrored to push back."""
        level = self._levels[elapsed]
        if self._beyond is None or max(map(abs, y)) <= self._beyond:
            return level
        middle = self._middles[elapsed]
        return np.where(np.abs(y) > self._beyond, middle - np.sign(y) * abs(level - middle), level)


class ExcitationPolicy(Policy):
    """Answers each measurement with the next input of the configuration's excitation.

    Raises:
        ConfigError: The excitation does not fit the configuration; or, from `answer`, the plant.
    """

    def __init__(self, kinds: Any, config: Config) -> None:
        self._excitation = Excitation(configs.for_excitation(config))
        self._names = [*config.signals.inputs, *config.signals.outputs]
        self._commands = Commands(kinds)

    def answer(self, measurement: Any, late: bool = False) -> Answer:
        if measurement.elapsed >= len(self._excitation):
            return Answer(None, [])
        if measurement.names != self._names:
            raise ConfigError(
                f"The excitation is for the channels {self._names}, but the plant has "
                f"{measurement.names}. Give both nodes the same configuration."
            )
        u = self._excitation.input(measurement.elapsed, measurement.y)
        command = self._commands.plain(measurement, u)
        self.lost = command.status = LOST if self._excitation.lost else ""
        return Answer(None if self.lost else u, [(COMMAND, command)])
