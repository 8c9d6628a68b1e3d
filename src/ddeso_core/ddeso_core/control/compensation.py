"""Turns the effective input that the controller wants into the command that gives it."""

from collections.abc import Sequence
from functools import partial
from operator import add

from ddeso_core.actuators import Actuators
from ddeso_core.arrays import Array
from ddeso_core.control.heading import Direction, predicted_around
from ddeso_core.control.needs import Feedforward, Located
from ddeso_core.control.parking import Hold, Rest
from ddeso_core.model import Model

CANCELLED = 1e-9  # of a push: what is left of it is rounding error


class Compensation:
    """Holds an input at rest, adds the pushes against loads, friction and play, and inverts shapes.

    The plan is made for the linear model. What the shapes make of a command, times its gain and
    less its push, is the effective input that this model sees.

    Attributes:
        pushes: for each input, what the last command added to the wanted effective input.
        gains: for each input, the rig's gain at that command, over the linear model's.
        parked: whether the last command held any input still.
        leads: for each output, what to take off the next measurement; empty if nothing ever is.
    """

    def __init__(self, model: Model) -> None:
        self.rest, self._model = Rest(model), model
        self._holds = [Hold(model, i) for i in range(model.inputs)]
        self._mapped = any(chain.load for chain in model.actuator)
        self._rows: dict[tuple[int, int, int], tuple[Array, float, float]] = {}
        self._moving = [
            (
                i,
                Direction(model, i, chain.motion_parts[0]),
                [part.compensator() for part in chain.motion_parts],
            )
            for i, chain in enumerate(model.actuator)
            if chain.motion_parts
        ]
        self._inputs, self._outputs = model.inputs, model.outputs
        self._leading = any(compensator.leads for _, _, own in self._moving for compensator in own)
        self.reset()

    def reset(self) -> None:
        """Forgets everything, as after a gap in the samples."""
        self.rest.reset()
        for hold in self._holds:
            hold.reset()
        self.release()
        self.parked = False

    def release(self) -> None:
        """Stops pushing, because another mode has taken over."""
        self.pushes, self.gains = [0.0] * self._inputs, [1.0] * self._inputs
        self._pushing = self._varies = self._loaded = False
        self._needs = [Feedforward() for _ in range(self._inputs)]
        self.leads = [0.0] * self._outputs if self._leading else []

    def start(self, actuators: Actuators, y: list[float], foreseen: Sequence[float]) -> None:
        """Takes over a rig at these outputs. Its input carries the loads there already."""
        self._before = y
        for i, (chain, needs) in enumerate(zip(actuators, self._needs, strict=True)):
            needs.foreseen = foreseen[i] if foreseen else 0.0
            needs.locate(chain, lambda part: (y[part.output],) * 2)
        self.rescale(actuators, y)

    def rescale(self, actuators: Actuators, y: list[float]) -> None:
        """Restates the last command's gains and pushes for a rig that has been found changed."""
        for chain, needs in zip(actuators, self._needs, strict=False):
            if change := chain.change:
                needs.follow(change, self._before[change.output], y[change.output])
        self._varies = self._mapped or any(chain.change for chain in actuators)
        self._sum_up(actuators)

    def command(
        self,
        actuators: Actuators,
        x: Array,
        v: list[float],
        move: list[float],
        y: list[float],
        set_point: list[float],
        foreseen: Sequence[float],
    ) -> list[float]:
        """The commands, before their limits.

        Args:
            actuators: as the observer knows them now.
            x: the programme's vector.
            v: the effective inputs of the last step.
            move: the planned change of each.
            y: the outputs now.
            set_point: the reference of the next step.
            foreseen: the loads that change with time, or nothing.
        """
        rest, self._before = self.rest, y
        rest.update(y, set_point)
        wanted = list(map(add, v, move))
        held = self._rest(actuators, v, wanted) if rest.around else ()
        if self._varies:
            for i, chain in enumerate(actuators):
                self._needs[i].locate(chain, partial(self._coming, i, x, move[i], set_point))
        if self._moving or self._varies or foreseen or self._loaded:
            self._push(actuators, x, move, wanted, held, foreseen)
        self._pushing = True
        u = []
        for i, chain in enumerate(actuators):
            u.append(chain.inverse(wanted[i]))
        for i in held:
            band = actuators[i].band
            if wanted[i] == 0 and band.lower < band.upper:
                u[i] = band.middle
        self.parked = bool(held)
        return u

    def _coming(
        self, i: int, x: Array, move: float, set_point: list[float], part: Located
    ) -> tuple[float, float]:
        """The part's output before and after the sample in which this command acts."""
        if self.rest.resting:
            return set_point[part.output], set_point[part.output]
        if (key := (i, part.output, part.delay)) not in self._rows:
            rows = predicted_around(self._model, *key)
            self._rows[key] = rows[:, :-1].copy(), rows.item(0, -1), rows.item(1, -1)
        on_x, early, late = self._rows[key]
        before, after = on_x.dot(x).tolist()
        return before + early * move, after + late * move

    def _sum_up(self, actuators: Actuators) -> None:
        self.pushes, self.gains = [], []
        for chain, needs in zip(actuators, self._needs, strict=False):
            push, gain = needs.summed(chain.change)
            self.pushes.append(push)
            self.gains.append(gain)

    def _rest(self, actuators: Actuators, v: list[float], wanted: list[float]) -> list[int]:
        """Puts held values into `wanted`, and returns the inputs that are held."""
        still = []
        for i, chain in enumerate(actuators):
            crosses = v[i] * wanted[i] <= 0 and chain.band.lower < chain.band.upper
            held = self._holds[i].update(self.rest, chain, v[i], crosses)
            if held is not None:
                wanted[i] = held
                still.append(i)
        return still

    def _push(
        self,
        actuators: Actuators,
        x: Array,
        move: list[float],
        wanted: list[float],
        held: Sequence[int],
        foreseen: Sequence[float],
    ) -> None:
        self.leads, self._loaded = [0.0] * len(self.leads), bool(foreseen)
        for i, needs in enumerate(self._needs):
            needs.foreseen = foreseen[i] if foreseen else 0.0
        for i, heading, pushers in self._moving:
            if not self._pushing:
                heading.reset()
            motion, push = heading.update(x, move[i], wanted[i], self.rest.resting, i in held), 0.0
            for compensator, part in zip(pushers, actuators[i].motion_parts, strict=False):
                if not self._pushing:  # a rig that moves already gets its push: no bump
                    wanted[i] -= compensator.start(part, motion)
                push += compensator.push(part, motion)
                if compensator.leads:
                    self.leads[part.output] += compensator.lead
            self._needs[i].friction = push
        self._sum_up(actuators)
        for i, push in enumerate(self.pushes):
            total = wanted[i] + push
            # A limit inside a band cancels the push, and rounding must not then pick an edge.
            wanted[i] = 0.0 if abs(total) < CANCELLED * abs(push) else total / self.gains[i]
