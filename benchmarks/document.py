"""Writes measured figures into the manual."""

import argparse
import os
import platform
import re
import statistics
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from ddeso_core import files

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


def spread(values: Sequence[float]) -> str:
    """The median, and the worst of several."""
    median = statistics.median(values)
    return f"{median:.2f}" + f" / {max(values):.2f}" * (len(values) > 1)


def extremes(title: str, values: Mapping[str, float]) -> list[str]:
    """A row with the median of these rigs, and the worst by its name."""
    worst = max(values, key=values.__getitem__)
    return [title, f"{statistics.median(values.values()):.2f}", f"{values[worst]:.2f} (`{worst}`)"]


def software() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "osqp", "rclpy"))
    return f"{platform.system()}, Python {platform.python_version()}, {libraries}"


def processor() -> str:
    info = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in info if line.startswith("model name")]
    return f"{len(os.sched_getaffinity(0))} × {names[0] if names else platform.machine()}"


def _refilled(paragraph: str) -> str:
    if paragraph.startswith(("|", "#", "- ")):
        return paragraph
    return textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False)


def _text(parts: Iterable[str]) -> str:
    done = []
    for part in parts:
        print(part, end="\n\n", flush=True)
        done += map(_refilled, part.strip().split("\n\n"))
    return "\n\n".join(done) + "\n"


def _sections(text: str) -> dict[str, str]:
    """By their headings, in order."""
    return {
        each.partition("\n")[0]: each.rstrip() for each in re.split(r"(?m)^(?=#+ )", text) if each
    }


def write(name: str, parts: Iterable[str]) -> None:
    """Prints `parts`. Once all are measured, they replace the page's sections of their headings."""
    new, page = _sections(_text(parts)), _sections((DOCS / name).read_text("utf-8"))
    for heading in new.keys() - page.keys():
        print(f"Only printed, since {name} has no such heading: {heading}")
    kept = (new.get(heading, text) for heading, text in page.items())
    files.write_text(DOCS / name, "\n\n".join(kept) + "\n")


def write_timings(parts: Iterator[str]) -> None:
    """One section of performance.md. It names its processor, since it can be measured alone."""
    heading, _, rest = next(parts).strip().partition("\n")
    write("performance.md", chain([f"{heading}\n\n*{processor()}*\n{rest}"], parts))


def arguments(description: str | None, *, data: bool = False) -> argparse.Namespace:
    """What every study takes on its command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=1)
    if data:
        parser.add_argument("--data", type=Path, help="the folder of measured records")
    return parser.parse_args()
