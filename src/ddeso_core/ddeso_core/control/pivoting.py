"""Solves the programme by guessing which limits bind, and mending the guess."""

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.copying import Rebuilt

ROUNDING = 1e-11  # of a broken limit, where w is near one
LARGEST_INVERSE = 1e5  # limits that are more nearly parallel would lose over 1e-10 to rounding
TRIES = 12  # after which a solver is quicker
REMEMBERED = 2**17  # numbers, which is one megabyte


class Pivoting(Rebuilt):
    """Meets the limits that are thought to bind exactly, and then checks that this is optimal.

    All limits that were guessed wrongly change sides at once (block principal pivoting), so the
    guess from the step before is usually right at the first or the second try. A loop meets the
    same few sets of binding limits again and again, so their solutions are remembered. A try then
    costs one small product, and its result is the same as if nothing had been remembered.

    Args:
        sides: `(sides, unknowns)`. A feasible w has `sides @ w ≥ least`.
        to_move: `(inputs, unknowns)`, from w to the change of the first move.

    Attributes:
        guess: one byte for each side, which is 1 where it is thought to bind.
    """

    def __init__(self, sides: Array, to_move: Array) -> None:
        inputs, (count, self._unknowns) = len(to_move), sides.shape
        self._inputs, self._always = inputs, b"\1" * (inputs + 1)
        self._gram = np.pad(sides @ sides.T, (inputs + 1, 0))
        # A try gives the first move, and how much of each side's breach it makes up. The first
        # rows pass on the move without limits and allow for rounding. Each other row is the effect
        # of a unit of force on one side. That side is then met exactly, and the force is taken off
        # its own place, so that it still seems broken for just as long as it presses.
        self._effects = np.vstack(
            [
                np.eye(inputs, inputs + count),
                np.repeat([0, ROUNDING], [inputs, count]),
                np.hstack([sides @ to_move.T, sides @ sides.T - np.eye(count)]),
            ]
        )
        self._result = np.zeros(inputs + count)
        self.guess = self._none = bytes(count)
        self._attached()

    def _attach(self) -> None:
        from scipy.linalg.lapack import dposv

        self._solve_definite = dposv
        self._move, self._made_up = self._result[: self._inputs], self._result[self._inputs :]
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self._room = REMEMBERED

    def first_move(self, free: Array, least: Array) -> list[float] | None:
        """The optimal first move, or None if no guess was right.

        Args:
            free: `(inputs + 1 + sides,)`: the first move without limits, a one, and then `least`.
            least: `(sides,)`, how far the optimum without limits breaks each side.
        """
        guess = self.guess
        for _ in range(TRIES):
            if guess == self._none:
                worst = int(least.argmax())
                guess = guess[:worst] + b"\1" + guess[worst + 1 :]
            solution = self._known.get(guess) or self._solution(guess)
            if solution is None:
                break
            free[solution[0]].dot(solution[1], self._result)
            tried, guess = guess, (least > self._made_up).tobytes()
            if guess == tried:
                self.guess = guess
                move: list[float] = self._move.tolist()
                return move
        self.guess = self._none
        return None

    def _solution(self, guess: bytes) -> tuple[Array, Array] | None:
        """Which entries of `free` count under this guess, and what each adds to the result."""
        entries = np.frombuffer(self._always + guess, dtype=bool).nonzero()[0]
        fixed = len(self._always)
        chosen, effects = entries[fixed:], self._effects.take(entries, 0)
        if len(chosen) > self._unknowns:
            return None
        gram = self._gram.take(chosen, 0).take(chosen, 1)
        _, effects[fixed:], singular = self._solve_definite(gram, effects[fixed:])
        # On each side's own place stands one less its entry on the diagonal of the inverse.
        made_up = effects[fixed:, self._inputs :]
        if singular or not made_up.item(made_up.argmin()) > -LARGEST_INVERSE:
            return None
        self._room -= effects.size
        if self._room < 0:
            self._known, self._room = {}, REMEMBERED - effects.size
        self._known[guess] = entries, effects
        return entries, effects
