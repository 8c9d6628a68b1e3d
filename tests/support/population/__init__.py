"""Rigs drawn at random, and the judge that commissions them and holds them against a PID.

`python: {board: "population:Drawn", arguments: {seed: 1, number: 7}}` is one of them as a board.
"""

from population.rig import Drawn

__all__ = ["Drawn"]
