"""A run's signals side by side, one row for each step under control."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import references
from ddeso_config.schema import Config
from ddeso_core import DdesoError, Signals
from ddeso_core.arrays import Array


class LoadPrediction(NamedTuple):
    """What the observer foresaw of the load, from one step until the next such record."""

    step: int
    slopes: Sequence[float]
    """For each input, the drift in a step."""
    tones: Sequence[tuple[int, float, float]]
    """The input, the frequency in radians a step, and the amplitude of each periodic load."""


class Measured(NamedTuple):
    """All of a run's outputs."""

    signals: Signals
    y: Array
    controlled: list[int]

    @property
    def others(self) -> list[int]:
        """The places of those that have no reference."""
        return [j for j in range(self.y.shape[1]) if j not in self.controlled]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row k holds y(k), its reference, and the input of the step that ended with it.

    What the bag lacks is NaN, or an empty string.
    """

    signals: Signals
    sample_time: float
    lock_step: bool
    steps: Array
    time: Array
    """Seconds under control."""
    y: Array
    reference: Array
    u: Array
    true_mismatch: Array
    d_hat: Array
    lower_edge: Array
    upper_edge: Array
    status: Array
    compensation: Array
    missed: Array
    latency: Array
    ended: str
    """How the run ended, in the plant's words."""
    settings: list[tuple[int, str]]
    """The controller's settings as JSON, with the step of each command that announced them."""
    tripped: bool = False
    """Whether the guard stopped the run."""
    actuators: Sequence[str] = ()
    """A sentence for each input: its actuator as the observer knew it at the end."""
    load: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """`(steps, inputs)`: the whole estimated load."""
    outlooks: Sequence[LoadPrediction] = ()
    input_limits: Array | None = None
    """`(2, inputs)`: the narrower of the controller's and the guard's, at the end."""
    saturated: Array | None = None
    """`(steps,)`: whether an input was at the limits that held then."""
    period: int = 0
    """Steps in which the reference may repeat, as its settings have it."""
    preview: int = 1
    """Rows of the reference that the controller was told, or 0 for a live one."""
    marked: tuple[int, int] | None = None
    """The first step to score and the one after the last, if the run was a trial."""
    changes: Sequence[tuple[int, Array]] = ()
    """Each step from which the observer had other factors on the rig, `(inputs, 3)`."""
    measured: Measured | None = None
    """All outputs, if `y` holds only those that have a reference."""
    waves: bool = True
    """False if the configuration asks for one step, which a trial takes there and back."""
    reference_start: int = 0
    """Steps under control before the reference begins."""
    cycle_lengths: Sequence[int] = ()
    """Steps after which the whole reference may begin again, the fewest first."""

    def following(self, config: Config | None) -> "Timeline":
        """With what only the configuration tells of the reference."""
        if config is not None:
            with suppress(DdesoError):  # its file may be gone
                asked, held = references.unlimited(config), config.steps(config.reference.period)
                lengths = sorted(n for n in {held, asked.length - held, asked.length} if n > 1)
                waves = bool(asked.waves and asked.size.any())
                return replace(
                    self, waves=waves, reference_start=asked.start, cycle_lengths=lengths
                )
        return self

    def narrowed(self, controlled: Sequence[int]) -> "Timeline":
        """With only these outputs in `signals`, `y` and `reference`."""
        s, places = self.signals, list(controlled)
        if self.measured or len(places) == len(s.output_names):
            return self
        names, units = (tuple(each[j] for j in places) for each in (s.output_names, s.output_units))
        whole = self.reference.shape[1] > len(places)
        return replace(
            self,
            signals=replace(s, output_names=names, output_units=units),
            y=self.y[:, places],
            reference=self.reference[:, places] if whole else self.reference,
            measured=Measured(s, self.y, places),
        )

    @property
    def everything(self) -> Measured:
        """All outputs, with those that have no reference."""
        return self.measured or Measured(self.signals, self.y, list(range(self.y.shape[1])))

    @classmethod
    def of(cls, signals: Signals, sample_time: float, steps: Array, **known: Any) -> "Timeline":
        """Of a run that is not in a bag. `steps` count under control, and `known` are fields."""
        nothing = np.full((len(steps), len(signals.input_names)), np.nan)
        words = np.full(len(steps), "", dtype=object)
        fields: dict[str, Any] = {
            **dict.fromkeys(["u", "true_mismatch", "d_hat", "lower_edge", "upper_edge"], nothing),
            **{"status": words, "compensation": words, "ended": "", "settings": []},
            **{"missed": np.zeros(len(steps), bool), "latency": nothing[:, 0], "load": nothing},
        }
        return cls(signals, sample_time, False, steps, steps * sample_time, **fields | known)

    @property
    def mode(self) -> str:
        """The compensation of most steps in the last quarter; empty if there is no such thing."""
        last = self.compensation[-max(len(self.steps) // 4, 1) :].tolist()
        return str(max(dict.fromkeys(last), key=last.count))

    @property
    def last_settings(self) -> dict[str, Any]:
        """The controller's settings at the end, as far as they are known."""
        return dict(json.loads(self.settings[-1][1])) if self.settings else {}

    @property
    def error(self) -> Array:
        """`(steps, outputs)`: output minus reference."""
        return self.y - self.reference
