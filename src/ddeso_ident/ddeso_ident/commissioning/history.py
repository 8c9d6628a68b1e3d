"""Every sample of a commissioning so far."""

from itertools import pairwise

import numpy as np

from ddeso_core.arrays import Array, Record

_FIRST_ROWS = 4096


class History:
    """A level is an input less what the user's stabiliser has added to it.

    Attributes:
        u: `(inputs,)`, the input of the step that ended with `y`.
        level: That step's level.
        y: `(outputs,)`, the newest measurement of the controlled outputs.
        measured: That of all outputs. Only records and the loops of trials use the others.
        stands: `(outputs,)`, the samples for which each has repeated itself exactly.
        stood: The longest that it has done so before, apart from at the start.
    """

    def __init__(self, inputs: int, outputs: int, controlled: list[int]) -> None:
        self._controlled, self._count, self._breaks = np.array(controlled), 0, list[int]()
        self._u, self._levels, self._measured = (
            np.zeros((_FIRST_ROWS, n)) for n in (inputs, inputs, outputs)
        )
        self.u = self.level = np.zeros(inputs)
        self.measured, self.y = np.zeros(outputs), np.zeros(len(controlled))
        self.stands, self.stood = np.zeros((2, len(controlled)))

    def __len__(self) -> int:
        return self._count

    def add(self, u: Array, level: Array, measured: Array, after_gap: bool) -> None:
        """`after_gap` says that samples before this one were lost."""
        if (k := self._count) == len(self._u):
            self._u, self._levels, self._measured = (
                np.vstack([x, x]) for x in (self._u, self._levels, self._measured)
            )
        if after_gap:
            self._breaks.append(k)
        self._u[k], self._levels[k], self._measured[k], self._count = u, level, measured, k + 1
        before, self.y = self.y, measured[self._controlled]
        self.u, self.level, self.measured = u, level, measured
        same = (self.y == before) & (k > 0)
        self.stood = np.maximum(self.stood, self.stands * (~same & (self.stands < k - 1)))
        self.stands = (self.stands + 1) * same

    def outputs(self, count: int, *, every: bool = False) -> Array:
        """At most the last `count` rows of the controlled outputs, or of `every` one."""
        rows = self._measured[max(self._count - count, 0) : self._count]
        return rows if every else rows[:, self._controlled]

    def lately(self, count: int) -> tuple[Array, Array]:
        """The last `count` changes of the level and outputs, flat."""
        levels, y = self.window(count, self._controlled)
        return (levels[1:] - levels[:-1]).ravel(), y.ravel()

    def window(self, count: int, outputs: Array | list[int]) -> tuple[Array, Array]:
        """The last `count` rows of these outputs, and one more level. Before, all stood still."""
        rows = np.maximum(np.arange(self._count - count - 1, self._count), 0)
        return self._levels[rows], self._measured[rows[1:, None], outputs]

    def records(
        self, first: int, *, levels: bool = False, outputs: list[int] | None = None
    ) -> list[Record]:
        """The samples from number `first` on as `(u, y)`, in one piece for each unbroken run.

        With `levels`, they hold those, and the controlled outputs unless others are given.
        """
        end = self._count
        cuts = [first, *(k for k in self._breaks if first < k < end), end]
        u, y = (
            (self._levels, self._measured[:, outputs or self._controlled])
            if levels
            else (self._u, self._measured)
        )
        return [(u[a + 1 : b].copy(), y[a : b - 1].copy()) for a, b in pairwise(cuts) if b - a > 1]
