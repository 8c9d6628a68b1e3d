"""Commissions rigs that are drawn at random, and prints the rates and the worst cases."""

import argparse
import hashlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import document
import resumable
from population import families, judge

ROOT = Path(__file__).parents[1]
SHOWN = 8  # of the worst cases of each kind
Case = dict[str, Any]


def fingerprint(*patterns: str) -> str:
    """Of the code that a kept result depends on."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


def measured(seed: int, count: int, folder: Path) -> list[Case]:
    draws, own = [(seed, number) for number in range(count)], "tests/support/population/"
    code = fingerprint("src/*/*/**/*.py", f"{own}*.py")
    rigs = fingerprint(
        *(f"{own}{name}.py" for name in ("best_pid", "families", "physics", "tasks"))
    )
    pids = resumable.results(judge.baseline, draws, folder / f"baseline-{rigs}")
    found = resumable.results(judge.judge, draws, folder / f"ddeso-{code}")
    return [
        case | {"number": number, "family": families.FAMILIES[number % 3], "best": pid}
        for number, (case, pid) in enumerate(zip(found, pids, strict=True))
    ]


def ratio(law: str, task: str) -> Callable[[Case], float]:
    return lambda case: case[law][task] / case["best"][task] if law in case else math.inf


FIGURES = {
    "error under load steps": ratio("ours", "loads"),
    "error on previewed steps": ratio("ours", "steps"),
    "the written PID's, under load steps": ratio("pid", "loads"),
    "the written PID's, on steps": ratio("pid", "steps"),
    "beyond the reference, in its widths": lambda case: case["strayed"],
    "first forecast's error, as a factor": lambda case: max(case["forecast"], 1 / case["forecast"]),
    "CPU time, s": lambda case: case["cpu"],
}


def summary(cases: list[Case]) -> str:
    """Each figure is the median, the 95th percentile and the worst."""
    groups = [[case for case in cases if case["family"] == name] for name in families.FAMILIES]
    groups = [*groups, cases]
    done = [[case for case in group if "ours" in case] for group in groups]

    def counted(name: str, among: list[list[Case]], key: str) -> list[object]:
        return [name, *(sum(bool(case.get(key)) for case in group) for group in among)]

    def spread(values: list[float]) -> str:
        values = [value for value in values if not math.isnan(value)]
        places = np.quantile(values or [math.nan], [0.5, 0.95, 1], method="inverted_cdf")
        return " / ".join(f"{place:.2f}" for place in places)

    rows = [
        ["rigs", *map(len, groups)],
        counted("commissioned", groups, "ours"),
        counted("ended by a fault of ddeso", groups, "crash"),
        *([name, *(spread([*map(of, group)]) for group in done)] for name, of in FIGURES.items()),
        counted("not calm with another gain or delay", done, "unsettled"),
        counted("given a defect that they lack", done, "invented"),
    ]
    return document.table(["", *families.FAMILIES, "all"], rows)


def worst(cases: list[Case]) -> Iterator[str]:
    for key in ("crash", "refusal", "unsettled", "invented", "failed trials"):
        for case in (case for case in cases if case.get(key)):
            yield f"{key}: {case['number']} ({case['title']}): {str(case[key])[-220:]}"
    done = [case for case in cases if "ours" in case]
    for name, of in FIGURES.items():
        yield f"\nThe worst for {name}:"
        known = (case for case in done if not math.isnan(of(case)))
        for case in sorted(known, key=of, reverse=True)[:SHOWN]:
            yield f"{of(case):8.2f}  {case['number']} ({case['title']})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=399)
    parser.add_argument("--folder", type=Path, default=ROOT / "build/population")
    arguments = parser.parse_args()
    every = measured(arguments.seed, arguments.count, arguments.folder)
    print(*worst(every), "", summary(every), sep="\n")
