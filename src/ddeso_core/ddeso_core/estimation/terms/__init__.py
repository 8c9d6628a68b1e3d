"""The causes of mismatch, one in each file."""

from ddeso_core.estimation.terms.dead_zone import DeadZoneEdges
from ddeso_core.estimation.terms.drift import Drift
from ddeso_core.estimation.terms.friction import FrictionLevel, Play
from ddeso_core.estimation.terms.gain import Inertia, Resistance
from ddeso_core.estimation.terms.term import Term, Window

# Where two explain the readings equally well, the earlier wins.
TERMS: tuple[type[Term], ...] = (FrictionLevel, Play, Resistance, Inertia, DeadZoneEdges, Drift)

__all__ = [
    "TERMS",
    "DeadZoneEdges",
    "Drift",
    "FrictionLevel",
    "Inertia",
    "Play",
    "Resistance",
    "Term",
    "Window",
]
