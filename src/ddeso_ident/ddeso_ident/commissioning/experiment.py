"""The rig as the phases see it: its newest sample, its history, and a way to keep it at rest.

A phase is a generator. It yields a command, and finds the next sample on the experiment when it is
resumed. So it reads from top to bottom, and never waits for anything itself.
"""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddeso_config.controlled import narrowed
from ddeso_config.schema import Config
from ddeso_core.arrays import Array, Record
from ddeso_ident.commissioning import faults
from ddeso_ident.commissioning.budget import MOST_SAMPLES, Budget
from ddeso_ident.commissioning.host import Host
from ddeso_ident.commissioning.space import Space
from ddeso_ident.commissioning.steering import Steering
from ddeso_ident.commissioning.watch import Watch
from ddeso_ident.stabiliser import Stabiliser

LEAP = 5  # times the last steps: no rig goes so far in one sample
T = TypeVar("T")
Phase = Generator[Array, None, T]


class Experiment:
    """Holds what all phases share.

    Attributes:
        u: `(inputs,)`, the input of the step that ended with `y`.
        y: `(outputs,)`, the newest measurement of the controlled outputs.
        measured: That of all outputs. Only records and the loops of trials use the others.
        steering: What brings the rig back, once the probe has found out how.
        watch: Holds each sample against what the earlier ones lead to expect.
        check: A phase that settles any doubt whether the rig still answers. Mostly it is empty.
        in_doubt: Such a doubt has not been dispelled.
        lapses: How often a sample was lost or a command came late.
        advice: What to tell the user if the guard stops the rig now.
    """

    def __init__(self, config: Config, host: Host) -> None:
        self.config, self.host, self.space = config, host, Space(config)
        self.stabiliser, self.budget = (
            Stabiliser(narrowed(config)),
            Budget(config, self.space.period),
        )
        self.u, self.y = self.space.safe, self.space.middle
        self.measured = self.y
        self.steering: Steering | None = None
        self.advice = faults.STABILISED if self.stabiliser.given else faults.AT_REST
        self.wander: Array | float = 0.0  # how far a load that never rests moves each output
        self.watch, self.in_doubt, self.lapses = Watch(self.space), False, 0
        self.check: Callable[[], Iterable[Array]] = tuple
        self._inputs: list[Array] = []
        self._outputs: list[Array] = []
        self._measured: list[Array] = []
        self._breaks: list[int] = []
        self._waited = 0

    def __len__(self) -> int:
        """The number of samples so far."""
        return len(self._outputs)

    @property
    def used(self) -> int:
        """The samples so far, without those spent waiting, which depend on the computer."""
        return len(self) - self._waited

    @property
    def left(self) -> float:
        """The samples that there are still to plan with."""
        return min(MOST_SAMPLES - self.used, self.budget.total - len(self))

    @property
    def allowed(self) -> float:
        """The same to mend a failure with. Only the user's budget is hard."""
        return min(MOST_SAMPLES - self.used, self.budget.hard - len(self))

    def begin_phase(self, title: str, samples_left: float) -> None:
        """Tells the host, with how many samples the rig would usually still need."""
        self.host.begin_phase(title, int(max(min(samples_left, self.left), 0)))

    def take(self, u_applied: ArrayLike, y: ArrayLike, after_gap: bool) -> None:
        """Adds a sample. `after_gap` says that samples before it were lost."""
        if after_gap:
            self._breaks.append(len(self))
        self.u, self.measured = np.array(u_applied, float), np.array(y, float)
        self.y = self.measured[self.space.controlled]
        self._measured.append(self.measured)
        self._inputs.append(self.u)
        self._outputs.append(self.y)
        self.watch.take(self.u, self.y, after_gap)

    def recent(self, count: int) -> Array:
        """The last `count` measurements, `(count, outputs)`, or as many as there are."""
        return np.array(self._outputs[-count:])

    def speed(self, over: int) -> Array:
        """`(outputs,)`: the mean change for each sample, over the last `over` samples."""
        over = min(over, len(self) - 1)
        return (self.y - self._outputs[-1 - over]) / max(over, 1)

    def leapt(self) -> bool:
        """Whether the outputs were far from their limits, at their speed, just before a trip."""
        low, high = self.space.output_limits
        y = self.recent(4)
        y = y[((low <= y) & (y <= high)).all(axis=1)] if len(y) else y
        if len(y) < 2:
            return False
        reach = LEAP * np.abs(np.diff(y, axis=0)).max(axis=0)
        return bool(((low < y[-1] - reach) & (y[-1] + reach < high)).all())

    def records(self, first: int) -> list[Record]:
        """The samples from number `first` on as `(u, y)`, in one piece for each unbroken run."""
        cuts = [first, *(k for k in self._breaks if k > first), len(self)]
        return [
            (np.array(self._inputs[start + 1 : end]), np.array(self._measured[start : end - 1]))
            for start, end in pairwise(cuts)
            if end - start > 1
        ]

    def steered(self, level: Array) -> Array:
        """`level`, under the user's stabiliser or changed so as to bring a straying rig back."""
        if self.stabiliser.given:
            return self.stabiliser.add_to(level, self.y)
        if self.steering is None:
            return level
        return self.steering.correct(level, self.y, self.speed(self.steering.speed_window))

    def rest(self) -> Array:
        """The safe input, unless the rig needs holding up or bringing back."""
        return self.steered(self.steering.neutral.copy() if self.steering else self.space.safe)

    def wait_for(self, future: Future[T]) -> Phase[T]:
        """Keeps the rig at rest until the result is there."""
        while not future.done():
            self._waited += 1
            yield self.rest()
            yield from self.check()
        return future.result()

    def compute(self, function: Callable[..., T], *arguments: Any) -> Phase[T]:
        """Has the host call the function, and keeps the rig at rest meanwhile."""
        return self.wait_for(self.host.submit(function, *arguments))
