"""What every cause of mismatch provides, and what the estimator shows it."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ddeso_core.actuators import Chain
from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import FilterBank
from ddeso_core.model import Model

# Periodic loads: those that the longest time scale does not show, those that do not grow, and all.
FAST, STEADY, ANY = range(3)
STALLED = 0.02  # of a row's steps: with more in which the direction is unclear, it holds a turn
STUCK = 0.25  # with more than this, the rig has stood for much of it


class Window:
    """The recent samples. Command `u[k]` acted between `y[k]` and `y[k + 1]`.

    Arrays of rows are `(inputs, rows)`, as the `FilterBank` has them.

    Attributes:
        motion: rows of the input that the rig's motion took, by the linear model.
        gains: for each input, its map of the gain at each command, or one.
        directions: for each input with friction or play, the way that the rig went at each command.
            It lies between -1 and 1 where that is unclear.
        crossings: for each input with play, what a unit of it took from each command.
        unclear: for each input with a direction, the share of each weighed row that lacks one.
        mismatch: rows of `motion`, less what the actuators of the model made of the commands.
    """

    def __init__(self, model: Model, bank: FilterBank, samples: Array, tolerances: Array) -> None:
        self._taps = bank.on_commands
        self.u, self.y = samples[1:, : model.inputs], samples[:, model.inputs :]
        self.motion = self.mismatch = bank.on_outputs.dot(self.y.ravel())
        self.gains: list[Array | float] = []
        self.directions: dict[int, Array] = {}
        self.crossings: dict[int, Array] = {}
        self.unclear: dict[int, Array] = {}
        for i, chain in enumerate(model.actuator):
            self.gains.append(chain.gain.along(self.y)[:-1] if chain.gain else 1.0)
            sent = chain.shape(self.u[:, i])
            if chain.load:
                sent = sent * self.gains[i] + chain.load.along(self.y)[:-1]
            if chain.motion_parts:
                self.directions[i] = chain.motion_parts[0].direction(self.y, tolerances)
            if chain.friction:
                sent = sent - chain.friction.level * self.directions[i]
            if chain.backlash:  # the motor crosses alone, and so without the load's drag
                turns = np.diff(self.directions[i], prepend=self.directions[i][0])
                self.crossings[i] = turns * ((1 - chain.backlash.drag) / 2)
                sent = sent - chain.backlash.play * self.crossings[i]
            self.mismatch = self.mismatch - self.rows(i, sent)

    def rows(self, channel: int, signal: Array) -> Array:
        """Of signals `(..., depth)` that add to this input."""
        taps = self._taps[channel]
        return signal.dot(taps.reshape(-1, taps.shape[-1]).T).reshape(
            signal.shape[:-1] + taps.shape[:2]
        )

    def outside_turns(self, channel: int, rows: Array, most: float = STALLED) -> Array:
        """Clears the weighed rows in which this input's friction or play may explain anything."""
        if (unclear := self.unclear.get(channel)) is not None:
            rows[..., : len(unclear)] *= unclear < most
        return rows


class Term(ABC):
    """One cause of one input's mismatch. Its parameters are zero on the rig of the records.

    Attributes:
        channel: the input.
        scales: a large change of each parameter.
        lowest, highest: the bounds of each.
        columns: its regressors, of which `chosen` picks one for each parameter.
    """

    switch: ClassVar[str]
    """The observer's setting that lets the controller use it."""
    rival: ClassVar[int] = ANY
    """The periodic loads that could pass for it."""
    is_load: ClassVar[bool] = False
    """Whether it is itself a load, so that none need be ruled out."""
    scales_motion: ClassVar[bool] = False
    """Whether it changes the input that a motion takes, and not what the actuator gives."""

    def __init__(
        self, channel: int, scales: list[float], lowest: list[float], highest: list[float]
    ) -> None:
        self.channel, self.scales, self.lowest, self.highest = channel, scales, lowest, highest
        self.columns = len(scales)

    @classmethod
    @abstractmethod
    def of(cls, model: Model, channel: int) -> "Term | None":
        """That of this input, if it can have one."""

    @abstractmethod
    def regressors(self, window: Window, trusted: Array) -> Array:
        """`(columns, inputs, rows)`: the mismatch's slope, from these values on."""

    def effect(self, window: Window, values: Array) -> Array:
        """Rows of the mismatch that these values give."""
        return np.asarray((self.regressors(window, 0 * values).T.dot(values)).T)

    def chosen(self, gram: Array, overlaps: Array, prior: float) -> list[int]:
        """For each parameter, the column to fit it with."""
        return list(range(self.columns))

    def applied(self, chain: Chain, values: list[float]) -> Chain:
        """The input's actuator with these values. Those of later terms are in it already."""
        return chain
