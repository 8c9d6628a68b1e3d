"""Shows all of a page's angles in degrees, also in the sentences and plots of other packages."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ddeso_core import Signals
from ddeso_report.page import Block

DEGREES = math.degrees(1.0)  # in a radian
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_ANGLES = rf"(?<![\w.])(?P<numbers>{_NUMBER}(?: (?:±|to|and) {_NUMBER})*) rad\b"
_AXIS = re.compile(r"(.*\()rad\b([^()]*\))", re.DOTALL)


def in_degrees(blocks: Sequence[Block], signals: Signals, names: Iterable[str] = ()) -> list[Block]:
    """If a signal is in radians, the blocks with degrees for them, in rates too.

    The signals' names and these `names` are the user's words, and stay as they are.
    """
    if "rad" not in (*signals.input_units, *signals.output_units):
        return list(blocks)
    own = [*names, *signals.input_names, *signals.output_names]
    pattern = re.compile("|".join([*(re.escape(n) for n in own if " rad" in n), _ANGLES]))

    def converted(texts: Sequence[str]) -> list[str]:
        return [pattern.sub(_angles, text) for text in texts]

    for axes in (axes for block in blocks for axes in block.axes):
        _relabel(axes.xaxis)
        _relabel(axes.yaxis)
    return [replace(b, text=converted(b.text), rows=list(map(converted, b.rows))) for b in blocks]


def _angles(found: re.Match[str]) -> str:
    if found["numbers"] is None:
        return found[0]
    return re.sub(rf"(± )?({_NUMBER})", _degrees, found["numbers"]) + " °"


def _degrees(found: re.Match[str]) -> str:
    """With as many digits as it had, but at least three, or two of an uncertainty."""
    sign, number = found[1] or "", found[2]
    digits = len(re.sub(r"e.*|\D", "", number).lstrip("0"))
    return f"{sign}{float(f'{DEGREES * float(number):.{max(digits, 2 if sign else 3)}g}'):g}"


def _relabel(axis: Any) -> None:
    """The data stay in radians, and the ticks move to round numbers of degrees."""
    from matplotlib.ticker import AutoLocator

    class Ticks(AutoLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            return [x / DEGREES for x in super().tick_values(DEGREES * vmin, DEGREES * vmax)]

    if found := _AXIS.fullmatch(axis.get_label_text()):
        axis.label.set_text(f"{found[1]}°{found[2]}")
        axis.set_major_locator(Ticks())
        axis.set_major_formatter(lambda x, _: f"{round(DEGREES * x, 9) + 0:.9g}".replace("-", "−"))
