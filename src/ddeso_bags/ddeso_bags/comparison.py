"""Compares a replay's commands with the recorded ones, and knows what the bag cannot show."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddeso_bags.replay import Step
from ddeso_report.page import Block, quantity

TOLERANCE = 1e-9
EARLIER = (
    "An earlier release recorded this bag. It learned and came to rest in another "
    "way, so only that release repeats every command."
)


@dataclass
class Comparison:
    """Recorded and replayed commands, side by side.

    The nodes remember more than their windows. If the bag lacks the start of the run, a command
    that is not repeated therefore proves nothing, unless the model is known to be another.

    Attributes:
        other_model: Whether the replay's model is known not to be the run's.
    """

    other_model: bool = False
    _times: list[float] = field(default_factory=list)
    _differences: list[float] = field(default_factory=list)
    _lacks: list[tuple[str, ...]] = field(default_factory=list)
    _left_out: int = 0
    _earlier: bool = False

    def add_estimate(self, step: Step, estimate: Any) -> None:
        """Takes the replayed estimate, and readies it for the controller.

        Its `d_hat` depends on the model and one window alone. Its edges become the recorded ones
        if the observer found those before the bag began.
        """
        if step.comparable and step.d_hat is not None and estimate.ready:
            self.other_model |= not np.allclose(estimate.d_hat, step.d_hat, 1e-6, 1e-6)
        if step.edges is not None and not self.other_model:
            estimate.lower_edge, estimate.upper_edge = step.edges.T.tolist()

    def add(self, step: Step, u: Any) -> None:
        """Takes the replayed command `u`, one value per input."""
        if not step.comparable or step.cue is None:
            self._left_out += 1
            return
        both = np.array([u, step.cue["u"]])
        idle = ((step.idle[:, 0] <= both) & (both <= step.idle[:, 1])).all(axis=0)
        self._times.append(step.time)
        self._differences.append(float(np.where(idle, 0, np.abs(both[0] - both[1])).max()))
        self._lacks.append(step.lacks)
        self._earlier |= step.earlier

    def failure(self) -> str | None:
        """A sentence if commands differ although the bag holds all that led to them."""
        differing, doubtful, _ = self._sorted()
        count = int(np.sum(differing & ~doubtful))
        why = f" {EARLIER}" if self._earlier and not self.other_model else ""
        return (
            f"The replay differs at {count:,} of {len(differing):,} steps.{why}" if count else None
        )

    def refusal(self) -> str | None:
        """A sentence if the bag lacks what a verdict needs."""
        differing, _, start = self._sorted()
        if not self._times:
            return "The bag is too short to compare: it begins in mid-run. Record for longer."
        if self.failure() or not differing.any():
            return None
        first = start + int(differing.argmax())
        return (
            f"The replay cannot be judged from {self._times[first]:g} s on. The bag begins in "
            f"mid-run, or has a hole, and so lacks {'; '.join(self._lacks[first])}. "
            "Record from before the rig is armed, as `ddeso run --record` does."
        )

    def _sorted(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Which commands differ and which are in doubt, from the one that is returned last on."""
        differing = ~(np.array(self._differences) <= TOLERANCE)
        doubtful = np.array([bool(lacks) and not self.other_model for lacks in self._lacks], bool)
        # What the nodes remembered may fade. Then only the first commands are not repeated.
        fades = differing[:1].any() and doubtful[differing].all()
        start = int(np.flatnonzero(differing)[-1]) + 1 if fades else 0
        start = start if 2 * start <= len(differing) else 0
        return differing[start:], doubtful[start:], start

    def table(self) -> Block:
        """The verdict, with the figures behind it."""
        if self.refusal():
            return Block("Replay", ["No verdict, as the bag lacks the start of the run."])
        differing, _, start = self._sorted()
        times, differences = np.array(self._times[start:]), np.array(self._differences[start:])
        rows = [("commands compared", f"{len(times):,}")]
        if left_out := self._left_out + start:
            rows.append(("left out, as the bag lacks the samples before them", str(left_out)))
        worst = int(differences.argmax())
        rows.append(("largest difference", f"{differences[worst]:.3g} at {times[worst]:g} s"))
        if differing.any():
            rows.append(("first difference", f"at {times[differing.argmax()]:g} s"))
            for part in np.array_split(np.arange(len(times)), min(10, len(times))):
                span = f"{times[part[0]]:g} to {times[part[-1]]:g} s"
                rows.append((f"mean difference, {span}", quantity(differences[part].mean())))
        verdict = self.failure() or f"The replay repeats every command to {TOLERANCE:g}."
        return Block("Replay", [verdict], rows=rows)
