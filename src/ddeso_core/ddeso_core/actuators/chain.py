"""The parts of one input, in the order in which a command meets them; and all inputs' chains."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.actuators.backlash import Backlash
from ddeso_core.actuators.band import DeadZone
from ddeso_core.actuators.change import Change
from ddeso_core.actuators.curve import Curve
from ddeso_core.actuators.friction import Friction
from ddeso_core.actuators.gain_map import GainMap
from ddeso_core.actuators.kind import MotionPart, Part, Shape
from ddeso_core.actuators.load_map import LoadMap
from ddeso_core.arrays import Array
from ddeso_core.errors import DataError

# Every kind, from the command to the load. The shapes come first.
KINDS: dict[str, type[Part]] = {
    kind.name: kind for kind in (DeadZone, Curve, GainMap, Change, LoadMap, Friction, Backlash)
}
FITTED = {name: kind for name, kind in KINDS.items() if kind is not Change}


class Chain:
    """What one input's actuator does: at most one part of each kind. It never changes.

    Attributes:
        parts: by the kind's name, in order. It is empty for a flawless actuator.
        band: the dead zone, which is `DeadZone()` if there is none.
        curve, gain, change, load, friction, backlash: those parts, or None.
        motion_parts: the parts that follow the motion.
        effective: the value of the shapes, which have no memory, at one command.
        inverse: the command at which they have a given value.
    """

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        given = {part.name: part for part in parts}
        self.parts: dict[str, Any] = {
            name: given[name] for name in KINDS if name in given and given[name] != DeadZone()
        }
        self.band: DeadZone = self.parts.get(DeadZone.name, DeadZone())
        self.curve: Curve | None = self.parts.get(Curve.name)
        self.gain: GainMap | None = self.parts.get(GainMap.name)
        self.change: Change | None = self.parts.get(Change.name)
        self.load: LoadMap | None = self.parts.get(LoadMap.name)
        self.friction: Friction | None = self.parts.get(Friction.name)
        self.backlash: Backlash | None = self.parts.get(Backlash.name)
        self.motion_parts = [part for part in self.parts.values() if isinstance(part, MotionPart)]
        self._shapes = [part for part in self.parts.values() if isinstance(part, Shape)]
        # The control step calls these, so a lone shape is called directly.
        lone = self._shapes[0] if self._shapes else self.band
        self.effective = self._effective if len(self._shapes) > 1 else lone.effective
        self.inverse = self._inverse if len(self._shapes) > 1 else lone.inverse

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self.parts == other.parts

    def __hash__(self) -> int:
        return hash(tuple(self.parts.values()))

    def __repr__(self) -> str:
        return f"Chain({list(self.parts.values())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (list(self.parts.values()),)

    def with_part(self, part: Part) -> "Chain":
        """This chain with `part` added, or in place of the one of its kind."""
        return Chain([*self.parts.values(), part])

    def reshaped(self, *shapes: Shape) -> "Chain":
        """As `with_part`, but the same command goes on balancing each drag's load."""
        return self._anchored([*self.parts.values(), *shapes])

    def without(self, kind: type[Part]) -> "Chain":
        """This chain without its part of that kind. Each drag's load keeps its command."""
        return self._anchored([part for name, part in self.parts.items() if name != kind.name])

    def shape(self, u: Array) -> Array:
        """`effective` of every command in an array."""
        for part in self._shapes:
            u = part.respond(u, u)
        return u

    def mapped(self, v: float, place: float) -> float:
        """What the maps of the gain and the load make of `v`, where their output is at `place`."""
        v = v * self.gain.at(place) if self.gain else v
        return v + self.load.at(place) if self.load else v

    def respond(self, u: Array, y: Array) -> Array:
        """`(samples,)`: the effective input of a record that starts at rest, with all parts."""
        for part in self.parts.values():
            u = part.respond(u, y)
        return u

    def describe(
        self,
        unit: str = "",
        output_units: Sequence[str] = (),
        errors: Mapping[str, Sequence[float]] | None = None,
    ) -> str:
        """What the actuator does, as a phrase in the user's units, with two standard errors."""
        phrases = [
            part.describe(
                (errors or {}).get(name) or [np.inf] * len(list(part)), unit, output_units
            )
            for name, part in self.parts.items()
        ]
        return "; ".join(phrases) or "no defect that the records show"

    def values(self) -> dict[str, list[float]]:
        """Each part's numbers by its kind's name, as files and messages hold them."""
        return {name: list(part) for name, part in self.parts.items()}

    @classmethod
    def from_values(cls, values: Mapping[str, Sequence[float]]) -> "Chain":
        """The reverse of `values`. Raises KeyError or ValueError if they are malformed."""
        return cls(KINDS[name].from_values(numbers) for name, numbers in values.items())

    def _anchored(self, parts: list[Part]) -> "Chain":
        new = Chain(parts)
        moved = (part.moved(lambda v: new.effective(self.inverse(v))) for part in new.motion_parts)
        return Chain([*parts, *moved])

    def _effective(self, u: float) -> float:
        for part in self._shapes:
            u = part.effective(u)
        return u

    def _inverse(self, v: float) -> float:
        for part in reversed(self._shapes):
            v = part.inverse(v)
        return v


class Actuators(tuple[Chain, ...]):
    """One `Chain` per input."""

    @classmethod
    def identity(cls, inputs: int) -> "Actuators":
        """Flawless actuators."""
        return cls([Chain()] * inputs)

    @property
    def bands(self) -> Array:
        """(inputs, 4): each band's lower and upper edge, then its lower and upper slope."""
        return np.array([list(chain.band) for chain in self])

    @property
    def friction(self) -> Array:
        """(inputs,): each friction's level, or zero."""
        return np.array([chain.friction.level if chain.friction else 0.0 for chain in self])

    @property
    def backlash(self) -> Array:
        """(inputs,): each play in its output's units, or zero."""
        parts = [chain.backlash for chain in self]
        return np.array([part.play * abs(part.gain) if part else 0.0 for part in parts])

    def loads(self, y: Sequence[float]) -> list[float]:
        """What each input's map of the load gives at these outputs, or zero."""
        return [chain.load.at(y[chain.load.output]) if chain.load else 0.0 for chain in self]

    def gains(self, y: Sequence[float]) -> list[float]:
        """What each input's map of the gain gives at these outputs, or one."""
        return [chain.gain.at(y[chain.gain.output]) if chain.gain else 1.0 for chain in self]

    def at(self, u: ArrayLike, y: Array) -> Array:
        """The effective inputs of commands `(..., inputs)` while the rig rests at these outputs."""
        return self.effective(u) * self.gains(y.tolist()) + self.loads(y.tolist())

    def holding(self, v: Array, y: Array) -> Array:
        """The reverse of `at`, for one value of each input."""
        shaped = (v - self.loads(y.tolist())) / self.gains(y.tolist())
        return np.array([chain.inverse(x) for chain, x in zip(self, shaped.tolist(), strict=True)])

    @property
    def changes(self) -> Array:
        """(inputs, 3): the factors on each input's inertia, drag and weight."""
        return np.array([chain.change.factors if chain.change else (1.0,) * 3 for chain in self])

    def flattened(self) -> tuple[list[int], list[str], list[int], list[float]]:
        """The `inputs`, `kinds`, `counts` and `values` of an `Actuator` message."""
        parts = [(i, *item) for i, chain in enumerate(self) for item in chain.values().items()]
        return (
            [i for i, _, _ in parts],
            [kind for _, kind, _ in parts],
            [len(values) for _, _, values in parts],
            [x for _, _, values in parts for x in values],
        )

    @classmethod
    def from_message(cls, message: Any, inputs: int) -> "Actuators":
        """From an object with the fields that `flattened` gives, for a rig with so many inputs.

        Raises:
            DataError: the fields do not describe such a rig.
        """
        parts: list[dict[str, Sequence[float]]] = [{} for _ in range(inputs)]
        values = np.split(
            np.array(message.values, dtype=float), np.cumsum(message.counts, dtype=int)
        )
        try:
            for i, kind, own in zip(message.inputs, message.kinds, values[:-1], strict=True):
                parts[i][kind] = np.asarray_chkfinite(own).tolist()
            return cls(map(Chain.from_values, parts))
        except (IndexError, KeyError, ValueError):
            raise DataError(
                f"The actuator message does not describe {inputs} inputs. "
                "Give the observer and the controller the same model."
            ) from None

    def with_chain(self, index: int, chain: Chain) -> "Actuators":
        """These actuators with another chain for one input."""
        return Actuators((*self[:index], chain, *self[index + 1 :]))

    def effective(self, u: ArrayLike) -> Array:
        """What the shapes make of commands of shape `(..., inputs)`."""
        u = np.asarray(u, dtype=float)
        return np.stack([chain.shape(u[..., i]) for i, chain in enumerate(self)], axis=-1)

    def respond(self, u: Array, y: Array) -> Array:
        """`(samples, inputs)`: the effective input of a record, with friction and backlash."""
        return np.column_stack([chain.respond(u[:, i], y) for i, chain in enumerate(self)])
