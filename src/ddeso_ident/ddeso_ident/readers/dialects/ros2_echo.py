"""`ros2 topic echo --csv` of a stamped message: seconds, nanoseconds, then the other fields."""

import re
from itertools import groupby

import numpy as np

from ..cells import is_text, split_cells
from ..clock import join_stamp
from ..dialect import Dialect
from ..layout import Layout, find_layout
from ..left_out import USED
from ..signals import Signal

_STAMP = re.compile(r'\s*"?(\d{1,10})(?:\.0+)?"? *([,;\t| ]) *"?(\d{1,9})(?:\.0+)?"? *\2')
_REMARK = re.compile(r"warning|could not determine|a message was lost|\s+total count|\^C", re.I)


class Ros2Echo(Dialect):
    """The two columns of the stamp become one time. A JointState's columns get their names."""

    RANK = 30

    def recognises(self) -> bool:
        lines = [line for line in self.head if re.search(r"\d", line) and not _REMARK.match(line)]
        stamps = [match for line in lines if (match := _STAMP.match(line))]
        if len(stamps) < max(3, 0.8 * len(lines)):
            return False
        seconds, nanoseconds = np.array([(match[1], match[3]) for match in stamps], float).T
        self._cells = split_cells(stamps[1].string, stamps[1][2].strip(" ") or None)
        rises = np.diff(seconds) * 1e9 + np.diff(nanoseconds) > 0
        # Two columns of other whole numbers do not share a second, or run up to a billion.
        framed = len(self._cells) > 3 and (is_text(self._cells[2]) or not self._cells[2])
        shared = np.mean(np.diff(seconds) == 0) > 0.3 and nanoseconds.max() >= 10**7
        return bool(rises.mean() > 0.9 and (shared or (framed and seconds[0] > 10**9)))

    def rewrite(self, lines: list[str], first: int) -> list[str]:
        # The notice of a lost message ends in dashes, with the next row straight after them.
        return [(s.partition("---")[2] or USED) if _REMARK.match(s) else s for s in lines]

    def layout(self, lines: list[str]) -> Layout:
        layout = find_layout(lines, self.notes)
        if any(layout.titles):
            return layout
        return layout.titled(["sec", "nanosec", "", *_joint_titles(self._cells[3:])], [])

    def finish(self, signals: list[Signal]) -> list[Signal]:
        if len(signals) > 2:
            join_stamp(signals[0], signals[1], "ns", self.notes)
        return super().finish(signals)


def _joint_titles(cells: list[str]) -> list[str]:
    """Names, and then three arrays of as many numbers. An empty array is one empty cell."""
    joints = next((list(run) for text, run in groupby(cells, is_text) if text), [])
    if not joints or cells[: len(joints)] != joints:
        return []
    titles = [""] * len(joints)
    for array in ("position", "velocity", "effort"):
        empty = not any(cells[len(titles) :][:1])
        titles += [""] if empty else [f"{array}/{joint}" for joint in joints]
    return titles if len(titles) == len(cells) else []
