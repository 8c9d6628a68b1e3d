"""Repeats a run on the fitted rig, with one thing changed."""

from typing import Any

import numpy as np

from ddeso_core import Controller, DdesoError, FittedRig, Loop
from ddeso_core.arrays import Array
from ddeso_report.scoring import Score
from ddeso_report.timeline import Timeline

LONGEST, LEAD = 1200, 200  # steps that are repeated, and those before them that lead in


def scaled_weight(weight: Any, factor: float) -> Any:
    """A number or lists of them, each times the factor and to three digits."""
    if isinstance(weight, list | tuple):
        return [scaled_weight(each, factor) for each in weight]
    return float(f"{weight * factor:.3g}")


def rows_as_at_the_end(line: Timeline, rows: slice) -> slice:
    """Those of these rows in which the controller had its last settings and compensation."""
    announced = [step for step, _ in line.settings]
    texts = [text for _, text in line.settings]
    changed = [s for s, a, b in zip(announced[1:], texts, texts[1:], strict=False) if a != b]
    since = int(np.searchsorted(line.steps, max(changed, default=-1), "right"))
    return slice(max(rows.start, since, int(np.argmax(line.compensation == line.mode))), rows.stop)


class Repeat:
    """The worst part of some rows of a run.

    Attributes:
        weights: of the outputs' errors.
        measured: the weighted mean error of that part on the real rig.
        commands: of that part in the last repeat.
    """

    def __init__(self, line: Timeline, score: Score, rows: slice, own: Controller) -> None:
        self._line, self._settings, self.model = line, own.law.settings, own.model
        self.weights = 1 / (score.size if np.isfinite(score.size).all() else score.error + 1e-300)
        errors = np.nan_to_num(np.abs(line.error[rows])) @ self.weights
        count, sums = min(len(errors), LONGEST), np.cumsum(np.append(0, errors))
        worst = int((sums[count:] - sums[:-count]).argmax())
        self.measured = float(errors[worst : worst + count].mean())
        self._first, self._stop = rows.start + worst, rows.start + worst + count
        known = np.flatnonzero(np.isfinite(line.reference).all(axis=1))
        filled = np.maximum(np.searchsorted(known, np.arange(len(line.y)), "right") - 1, 0)
        self._reference: Array = line.reference[known[filled]]
        self.commands = line.u[:0]

    def error(
        self,
        *,
        sensor: bool = True,
        late: bool = True,
        clamped: bool = True,
        preview: int | None = None,
        **changes: Any,
    ) -> float:
        """The weighted mean error, with these changes; infinite if the loop runs away."""
        line, model, reference = self._line, self.model, self._reference
        start, errors, commands = max(self._first - LEAD, 0), [], []
        preview = line.preview if preview is None else preview
        try:
            loop = Loop(model, **self._settings | changes, stop_when_lost=False)
            rig = FittedRig(model, line.everything.y[start], sensor=sensor)
            u, y = rig.u, rig.y
            for k in range(start, self._stop):
                errors.append(np.abs(y[line.everything.controlled] - reference[k]))
                coming = min(k + 1, len(reference) - 1)
                rows = reference[coming : coming + preview] if preview else reference[k]
                command = loop.step(u, y, rows).u
                if not (late and line.missed[coming]):
                    limits = line.input_limits if clamped else None
                    u = command if limits is None else command.clip(*limits)
                commands.append(u)
                y = rig.advance(u)
        except (DdesoError, ArithmeticError):
            return np.inf
        self.commands = np.array(commands[self._first - start :])
        return float(np.mean(errors[self._first - start :], axis=0) @ self.weights)
