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
from faulty_rigs import FAULTS
from population import families, judge, troubles

ROOT = Path(__file__).parents[1]
SHOWN = 8  # of the worst cases of each kind
Case = dict[str, Any]


def fingerprint(*patterns: str) -> str:
    """Of the code that a kept result depends on."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


def judged(seed: int, number: int) -> Case:
    """Every fourth rig also meets faults and troubles, which takes longer than all the rest."""
    return judge.judge(seed, number, troubles.judged if number % 4 == 0 else None)


def measured(seed: int, count: int, folder: Path) -> list[Case]:
    draws, own = [(seed, number) for number in range(count)], "tests/support/population/"
    code = fingerprint("src/*/*/**/*.py", f"{own}*.py")
    rigs = fingerprint(
        *(f"{own}{name}.py" for name in ("best_pid", "families", "physics", "tasks"))
    )
    pids = resumable.results(judge.baseline, draws, folder / f"baseline-{rigs}")
    found = resumable.results(judged, draws, folder / f"ddeso-{code}")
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


def stops(cases: list[Case]) -> str:
    cases = [case for case in cases if "faults" in case]
    rows: list[list[object]] = []
    for fault in FAULTS:
        times = [case["faults"][fault] for case in cases]
        rows.append([f"fault: {fault}", sum(map(math.isfinite, times))])
    rows += [
        [f"healthy: {name}", sum(bool(case["troubles"][name]) for case in cases)]
        for name in troubles.TROUBLES
    ]
    return document.table(["", f"stopped, of {len(cases)}"], rows)


def page(seed: int, cases: list[Case]) -> Iterator[str]:
    yield f"""
### Commissioning on rigs drawn at random

`make population SEED={seed} COUNT={len(cases)}` draws rigs that ddeso was not developed on, each with random units, sign,
noise and sample time. The *batch* is Åström and Hägglund's 133 test processes for PIDs. Heaters and
tanks have one-way inputs and coarse or slow sensors. Motors have dead zones, friction, soft couplings
and up to six coupled channels. Errors are over the best PID's, and load steps are a tenth of the
input's range. A loop is calm if it comes to rest with 0.6 and 1.6 times the gain, and with one more sample of
delay. Figures with slashes are the median, the 95th percentile and the worst.
"""
    yield summary(cases)
    yield """
### Stops on rigs drawn at random

Every fourth of those rigs meets each fault and each trouble at a random time. A load that creeps ends
at 93 % of what the input can bear.
"""
    yield stops(cases)


def worst(cases: list[Case]) -> Iterator[str]:
    for key in ("crash", "refusal", "unsettled", "invented", "failed trials"):
        for case in (case for case in cases if case.get(key)):
            yield f"{key}: {case['number']} ({case['title']}): {str(case[key])[-220:]}"
    for case in (case for case in cases if "faults" in case):
        missed = [name for name, samples in case["faults"].items() if samples == math.inf]
        if wrong := missed + [name for name, status in case["troubles"].items() if status]:
            yield f"wrong stop or none: {case['number']} ({case['title']}): {wrong}"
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
    parser.add_argument("--write", action="store_true", help="put the figures into the manual")
    arguments = parser.parse_args()
    every = measured(arguments.seed, arguments.count, arguments.folder)
    print(*worst(every), "", sep="\n")
    if arguments.write:
        document.write("results.md", page(arguments.seed, every))
    else:
        print(summary(every), stops(every), sep="\n\n")
