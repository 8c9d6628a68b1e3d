"""The settings of a Quanser board, and the rules between them."""

import re
from collections.abc import Sequence

import numpy as np

from ddeso_config.schema import (
    Config,
    Each,
    EachPositive,
    Names,
    Positive,
    Signs,
    Text,
    Whole,
    Wholes,
    setting,
)
from ddeso_core.arrays import limit_pair, per_channel
from ddeso_core.errors import ConfigError
from ddeso_rig.board import BoardSettings, Clock, Shaft, safe_input
from quanser_driver.products import product


class Wiring(BoardSettings):
    """Which board it is, and how the rig is wired to it."""

    board_type: str = setting("q8_usb", "The vendor's name for the board.")
    identifier: Text = setting("0", "Which board of that type.")
    options: str = setting("update_rate=normal", "The vendor's board-specific options.")
    analog_channels: Wholes = setting([0], "The analog output of each input.")
    analog_signs: Signs = setting([-1], "Such that a positive input raises the first angle.")
    amplifier_gain: Positive = setting(1.0, "Position of the amplifier's gain switch.")
    enable_channels: Wholes | None = setting(
        None, "Digital outputs that are high only while armed; by default a Qube's or Aero's own."
    )
    encoder_channels: Wholes = setting([0, 1, 2], "The encoders that are read, the motors' first.")
    encoder_signs: Signs = setting([1, 1, 1], "Such that the angles on a shaft rise together.")
    counts_per_turn: EachPositive = setting([4096.0], "Of each encoder, in 4x quadrature.")
    output_encoders: Wholes = setting([2], "Which of the encoder channels are the outputs.")
    output_channels: Names | None = setting(
        None,
        "In place of those: one for each output, such as `encoder 0`, `analog 0`, `other 14000`.",
    )
    output_scales: Each = setting([1.0], "Each output is this times its channel's value,")
    output_offsets: Each = setting([0.0], "plus this. An encoder's value is in radians.")
    wrapped_encoders: Wholes | None = setting(
        None, "Those that turn freely, like a pendulum's. Their outputs are kept within ±π."
    )
    shaft_encoders: list[list[Whole]] | None = setting(
        None,
        "For each input, the encoder channels that turn with its motor, the motor's own first. By "
        "default a Qube's or Aero's own; elsewhere all for one motor, and one each for several.",
    )
    watchdog_timeout: Positive = setting(
        0.08, "Seconds of silence until the board itself gives the safe input."
    )
    require_watchdog: bool = setting(
        True,
        "If false, a board whose watchdog does not start is driven without one. A crash can then "
        "leave the motor running.",
    )

    def title(self) -> str:
        """The rig's name."""
        return product(self.board_type).title

    def clock(self) -> Clock:
        """The board's hardware clock sets the pace."""
        return Clock.OWN

    def sources(self) -> list[tuple[str, int]]:
        """The kind and the number of each output's channel. Raises ConfigError."""
        found = []
        for text in self.output_channels or [f"encoder {n}" for n in self.output_encoders]:
            if not (parts := re.fullmatch(r"\s*(encoder|analog|other)\s+([0-9]{1,9})\s*", text)):
                raise ConfigError(
                    f"quanser.output_channels cannot hold '{text}'. Give encoder, analog or other, "
                    "and the channel's number, as in: analog 0"
                )
            found.append((parts[1], int(parts[2])))
        return found

    def read_as(self, kind: str) -> list[int]:
        """The channels of one kind that are outputs."""
        return sorted({number for own, number in self.sources() if own == kind})

    def enable_lines(self) -> list[int]:
        """The digital outputs that switch on the amplifiers of the configured motors."""
        built_in = self.analog_channels if product(self.board_type).motors else []
        return self.enable_channels or built_in

    def shafts(self) -> list[Shaft]:
        """One for each motor that has encoders, and one for each encoder that no motor turns."""
        turned = self._turned()
        free = [c for c in self.encoder_channels if not any(c in shaft for shaft in turned)]
        free = [c for c in free if c not in (self.wrapped_encoders or ())]
        groups: list[tuple[int | None, list[int]]] = [*enumerate(turned)]
        groups += [(None, [channel]) for channel in free]
        return [
            Shaft([self.encoder_channels.index(c) for c in channels], channels, motor)
            for motor, channels in groups
            if channels
        ]

    def check(self, config: Config) -> None:
        """Raises ConfigError for a setting that contradicts another, or the board type."""
        m, p = len(config.signals.inputs), len(config.signals.outputs)
        if len(self.analog_channels) != m or len(self.sources()) != p:
            raise ConfigError(
                f"signals names {m} inputs and {p} outputs, so quanser.analog_channels needs {m} "
                f"entries and quanser.output_encoders, or output_channels, {p}."
            )
        _check_channels("analog", self.analog_channels, self.analog_signs)
        _check_channels("encoder", self.encoder_channels, self.encoder_signs)
        _check_channels("enable", self.enable_channels or [])
        if not set(self.read_as("encoder")) <= set(self.encoder_channels):
            raise ConfigError("quanser.output_encoders must be among quanser.encoder_channels.")
        if not set(self.wrapped_encoders or ()) <= set(self.read_as("encoder")):
            raise ConfigError(
                "quanser.wrapped_encoders must be among the encoders that are outputs."
            )
        per_channel(self.counts_per_turn, len(self.encoder_channels), "quanser.counts_per_turn")
        per_channel(self.output_offsets, p, "quanser.output_offsets")
        if not per_channel(self.output_scales, p, "quanser.output_scales").all():
            raise ConfigError("quanser.output_scales must not be zero.")
        if self.watchdog_timeout <= config.sample_time:
            raise ConfigError(
                f"quanser.watchdog_timeout ({self.watchdog_timeout:g} s) must be longer than "
                f"sample_time ({config.sample_time:g} s). Make it 0.05 s longer, or more."
            )
        self._check_shafts()
        self._check_volts(config)

    def _turned(self) -> list[list[int]]:
        if self.shaft_encoders is not None:
            return self.shaft_encoders
        if product(self.board_type).motors:
            return [[channel] for channel in self.analog_channels]
        if len(self.analog_channels) == 1:
            return [self.encoder_channels]
        return [self.encoder_channels[i : i + 1] for i in range(len(self.analog_channels))]

    def _check_shafts(self) -> None:
        turned = self._turned()
        listed = [channel for shaft in turned for channel in shaft]
        if len(turned) != len(self.analog_channels) or len(set(listed)) < len(listed):
            raise ConfigError(
                "quanser.shaft_encoders needs one list for each input, and no encoder twice, "
                f"such as [[0], [1]] for two motors. It is {turned}."
            )
        if unread := sorted(set(listed) - set(self.encoder_channels)):
            raise ConfigError(
                f"quanser.encoder_channels lacks encoder {unread[0]}, which is on a motor's shaft "
                "and shows the guard a stall. Add it, or correct quanser.shaft_encoders."
            )

    def _check_volts(self, config: Config) -> None:
        if self.enable_lines() and any(safe_input(config)):
            raise ConfigError(
                f"guard.safe_input must be 0 on {self.title()}: its amplifiers are switched off "
                "whenever it is not armed, so it cannot hold another voltage."
            )
        limits = limit_pair(config.guard.input_limits, len(self.analog_channels), "")
        largest = product(self.board_type).largest_volts
        if largest is not None and np.abs(limits).max() > largest * self.amplifier_gain:
            raise ConfigError(
                f"guard.input_limits must lie within {largest * self.amplifier_gain:g} V of zero. "
                f"A {self.board_type} gives no more, so larger inputs would be recorded wrongly."
            )


def _check_channels(kind: str, channels: Sequence[int], signs: Sequence[int] | None = None) -> None:
    if len(set(channels)) < len(channels):
        raise ConfigError(f"quanser.{kind}_channels needs different numbers, not {channels}.")
    if signs is not None and len(signs) != len(channels):
        raise ConfigError(
            f"quanser.{kind}_signs needs 1 or -1 for each of quanser.{kind}_channels, not {signs}."
        )
