"""The rig as the phases see it: its samples, what is known of it, and a way to keep it at rest.

A phase is a generator. It yields a command, and finds the next sample on the experiment when it is
resumed. So it reads from top to bottom, and never waits for anything itself.
"""

import math
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config.schema import Config
from ddeso_core.arrays import Array, Record
from ddeso_ident.commissioning.budget import Budget
from ddeso_ident.commissioning.envelope import Envelope
from ddeso_ident.commissioning.estimate import Estimate, estimated, longest_delay
from ddeso_ident.commissioning.governor import Fenced
from ddeso_ident.commissioning.history import History
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.progress import duration
from ddeso_ident.commissioning.space import Space
from ddeso_ident.stabiliser import Stabiliser
from ddeso_ident.validation.causes import without_contact

SIGMAS = 5  # a change of this many standard deviations is no noise
COUNTS = 1.5  # and neither is one of this many counts
FINEST = 1e-4  # of the margin: no sensor is taken to show less
FORGOTTEN = 0.5  # of all samples: the first, which an estimate leaves out once it can
FEWEST = 40  # samples for an estimate
SEEN = 2  # time scales, before which the time to expect is not known
REVISED = 1.3  # it is told once it changes by less than this factor, and again if by more
T = TypeVar("T")
Steps = Generator[Array, None, T]


class Experiment:
    """Holds what all phases share.

    Attributes:
        noise: For all outputs, the standard deviation at rest; zero for a still encoder.
        resolved: For all outputs, the least change that is surely a movement.
        visible: `(outputs,)`, the same for those of the `space`.
        start: `(outputs,)`, the first measurement.
        guess: The newest estimate, which may be far off. None before the first.
        envelope: None until an estimate is good enough to steer by. `estimate` is then that one.
        arrived: The number of the sample at which the rig was first in its zone, once it has been.
        in_doubt: Whether it is in doubt that the rig still answers.
        has_neighbours: Whether other agents move it too.
        wants_quiet: Whether they should hold still, so that this doubt can be settled.
        first_forecast: The samples that the user was first told to expect, or NaN.
        lapses: How often a sample was lost or a command came late.
    """

    estimate: Estimate
    has_neighbours = wants_quiet = False

    def __init__(self, config: Config, host: Host) -> None:
        self.config, self.host, self.space = config, host, Space(config)
        space, signals = self.space, config.signals
        self.stabiliser, self.budget = Stabiliser(config), Budget(config, space.period)
        self.history = History(len(signals.inputs), len(signals.outputs), space.controlled)
        self.visible = self.start = np.zeros(len(space.controlled))
        self.noise = self.resolved = np.zeros(len(signals.outputs))
        self.guess: Estimate | None = None
        self.envelope: Envelope | None = None
        self.arrived: int | None = None
        self.in_doubt, self.lapses, self.waited, self.estimated_at = False, 0, 0, 0
        self._feedback, self._used = 0 * space.safe, space.safe[None]
        self._forecast = self.first_forecast = math.nan
        self._pending: Future[Estimate] | None = None

    def __len__(self) -> int:
        """The number of samples so far."""
        return len(self.history)

    def take(self, u_applied: ArrayLike, y: ArrayLike, after_gap: bool) -> None:
        """Adds a sample. `after_gap` says that samples before it were lost."""
        u, history = np.array(u_applied, float), self.history
        history.add(u, u - self._feedback, np.array(y, float), after_gap)
        if self.stabiliser.given:
            self._feedback = self.stabiliser.feedback(
                history.level - self.space.safe, history.measured
            )

    def command(self, level: Array) -> Array:
        """The input that gives this level, or as much of it as the other outputs' limits allow."""
        if self.guess and self.guess.governor:
            level = np.clip(self.guess.governor.governed(self.history, level), *self.space.levels)
        if not self.stabiliser.given:
            return level
        return np.asarray(np.clip(level + self._feedback, *self.space.input_limits))

    def measure_sensors(self) -> None:
        """Takes in the counts that the outputs have shown so far."""
        y, kept = self.history.outputs(len(self), every=True), self.space.controlled
        gaps = np.diff(np.sort(y, axis=0), axis=0)
        count = np.where(gaps > 1e-9 * np.ptp(y, axis=0), gaps, np.inf).min(axis=0)
        self.resolved = np.maximum(SIGMAS * self.noise, COUNTS * np.where(count < np.inf, count, 0))
        visible = self.resolved[kept]
        self.visible = np.maximum(visible, FINEST * self.space.margin(visible) + 1e-100)
        self.resolved[kept] = self.visible

    def clear(self, records: list[Record]) -> list[Record]:
        """The stretches of these records of controlled outputs that touch no end stop."""
        return without_contact(records, self.space.stops, self.visible)

    def refine(self, due: bool) -> Estimate | None:
        """Asks for a new estimate if one is `due`. Returns one that has just come, as `guess`."""
        if due and self._pending is None and (records := self._for_estimate()):
            self.measure_sensors()
            self.estimated_at, self._used = len(self), np.vstack([u for u, _ in records])
            arguments = (
                self.space.levels,
                self.space.margin(self.visible),
                self.visible,
                self._fenced(),
            )
            self._pending = self.host.submit(estimated, records, self.guess, *arguments)
        if self._pending is None or not self._pending.done():
            return None
        self.guess, self._pending = self._pending.result(), None
        return self.guess

    def _fenced(self) -> Fenced | None:
        if not (outputs := self.space.fenced):
            return None
        first = max(min(round(FORGOTTEN * len(self)), len(self) - 20 * FEWEST), 0)
        record = max(
            self.history.records(first, levels=True, outputs=outputs), key=lambda r: len(r[0])
        )
        fence, visible = self.space.fence[:, outputs], self.resolved[outputs]
        return (
            Fenced([record], outputs, fence, visible, self.space.safe)
            if len(record[0]) >= FEWEST
            else None
        )

    @property
    def refining(self) -> bool:
        """Whether an estimate is being made."""
        return self._pending is not None

    def _for_estimate(self) -> list[Record]:
        """Once it can, it leaves out the start: a rig far from its reference may differ."""
        known = self.envelope is not None
        spare = min(FORGOTTEN * len(self), len(self) - self.budget.fewest / 2)
        first = (
            round(max(min(spare, math.inf if self.arrived is None else self.arrived), 0)) * known
        )
        pieces = self.clear(self.history.records(first, levels=True))
        longest = max((len(u) for u, _ in pieces), default=0)
        pieces = [piece for piece in pieces if len(piece[0]) >= max(longest / 3, FEWEST)]
        if known or not pieces:
            return pieces
        # The rig had the safe input before the first sample, so every sample can count.
        lead = longest_delay(None, len(pieces[0][0]) * 3 // 2)
        u, y = (np.pad(signal, [(lead, 0), (0, 0)], "edge") for signal in pieces[0])
        return [(u, y)] if len(pieces) == 1 else pieces

    def adopt(self, estimate: Estimate) -> Envelope:
        """Steers by this estimate from now on, and plans the time by it."""
        self.estimate = estimate
        self.envelope = Envelope(self.space, self.history, estimate, self.visible, self._used)
        before = self.budget.total
        self.budget.learn(estimate)
        total, seen = self.budget.total, len(self) > SEEN * self.budget.time_scale
        sure = self.arrived is not None and seen and 1 / REVISED < total / before < REVISED
        if sure and not 1 / REVISED < total / self._forecast < REVISED:
            self._forecast = total
            self.first_forecast = total if math.isnan(self.first_forecast) else self.first_forecast
            time = duration(total * self.space.sample_time)
            self.host.say(f"Commissioning will take about {time} of the rig's time in all.")
        return self.envelope

    def begin_phase(self, title: str) -> None:
        """Tells the host, with how many samples the rig still needs if that is known."""
        self.host.begin_phase(title, max(self._forecast - len(self) + self.waited, 0.0))

    def rest(self) -> Array:
        """The safe input, unless the rig needs holding up or bringing back."""
        return self.command(self.envelope.rest(self.start) if self.envelope else self.space.safe)

    def wait_for(self, future: Future[T]) -> Steps[T]:
        """Keeps the rig at rest until the result is there."""
        while not future.done():
            self.waited += 1
            yield self.rest()
        return future.result()

    def compute(self, function: Callable[..., T], *arguments: Any) -> Steps[T]:
        """Has the host call the function, and keeps the rig at rest meanwhile."""
        return self.wait_for(self.host.submit(function, *arguments))
