"""Commissions rigs that are drawn at random, and prints the rates and the worst cases."""

import argparse
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import document
import resumable
from faulty_rigs import FAULTS
from population import families, judge, learning, troubles

SHOWN = 8  # of the worst cases of each kind
SCENARIOS = 2  # of learning, on each rig that meets troubles
HARM, RECOVERED = (1.1, 1.5), 1.2  # the ratios of error and travel that are counted
Case = dict[str, Any]


def judged(seed: int, number: int) -> Case:
    """A third of each family also meets faults and troubles, which takes longer than the rest."""

    def troubled(*own: Any) -> Case:
        runs = [learning.judged(*own, run) for run in range(SCENARIOS)]
        return troubles.judged(*own) | {"learning": runs}

    return judge.judge(seed, number, troubled if number % 9 < 3 else None)


def measured(seed: int, count: int) -> list[Case]:
    draws, names = [(seed, n) for n in range(count)], ("best_pid", "families", "physics", "tasks")
    rigs = resumable.fingerprint(*(f"tests/support/population/{name}.py" for name in names))
    pids = resumable.results(judge.baseline, draws, resumable.FOLDER / f"population-pid-{rigs}")
    code = resumable.fingerprint(resumable.PRODUCT, "tests/support/population/*.py")
    found = resumable.results(judged, draws, resumable.FOLDER / f"population-{code}")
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


def spread(values: list[float]) -> str:
    """The median, the 95th percentile and the worst."""
    values = [value for value in values if not math.isnan(value)]
    places = np.quantile(values or [math.nan], [0.5, 0.95, 1], method="inverted_cdf")
    return " / ".join(f"{place:.2f}" for place in places)


def summary(cases: list[Case]) -> str:
    groups = [[case for case in cases if case["family"] == name] for name in families.FAMILIES]
    groups = [*groups, cases]
    done = [[case for case in group if "ours" in case] for group in groups]

    def counted(name: str, among: list[list[Case]], key: str) -> list[object]:
        return [name, *(sum(bool(case.get(key)) for case in group) for group in among)]

    rows = [
        ["rigs", *map(len, groups)],
        counted("commissioned", groups, "ours"),
        counted("ended by a fault of ddeso", groups, "crash"),
        *([name, *(spread([*map(of, group)]) for group in done)] for name, of in FIGURES.items()),
        counted("not robust with another gain or delay", done, "unsettled"),
        counted("given a defect that they lack", done, "invented"),
    ]
    return document.table(["", *families.FAMILIES, "all"], rows)


def stops(cases: list[Case]) -> str:
    cases = [case for case in cases if "faults" in case]
    rows: list[list[object]] = []
    for fault in FAULTS:
        times = [case["faults"][fault] / case["time scale"] for case in cases]
        times = [*filter(math.isfinite, times)]
        rows.append([f"fault: {fault}", len(times), spread(times)])
    stopped = Counter(each for case in cases for each in case["troubles"].items() if each[1])
    rows += [[f"healthy: {name}, as `{why}`", count, ""] for (name, why), count in stopped.items()]
    others = len(troubles.TROUBLES) - len({name for name, _ in stopped})
    rows.append([f"healthy: each of {others} other troubles", 0, ""])
    return document.table(["", f"stopped, of {len(cases)}", "time scales to the stop"], rows)


def frozen(cases: list[Case]) -> str:
    runs = [case["stuck"] for case in cases if "stuck" in case]
    ended, left = ([far for k, far in runs if math.isfinite(k) == end] for end in (True, False))
    return (
        f"On a still set-point, {len(ended)} frozen readings are stopped, by when the rig has strayed "
        f"{spread(ended)} amplitudes. The other {len(left)} stray {spread(left)} within the run."
    )


def harm(cases: list[Case]) -> str:
    runs = [run for case in cases for run in case.get("learning", [])]
    rows: list[list[object]] = []
    for key, title, most in (
        ("harm", "during the trouble, over all learning off", HARM),
        ("remains", "long after it, over a loop that never had it", (RECOVERED,) * 2),
    ):
        ratios = np.array([run[key] for run in runs if key in run])
        over = f"{(ratios > most).any(axis=1).sum()} over {most[0]} or {most[1]}"
        rows.append([title, *(spread(each.tolist()) for each in ratios.T), over])
    stopped = sum(run["stopped"] for run in runs)
    rows.append(["stopped, where that other loop is not", "", "", stopped])
    return document.table(["", "error", "travel", f"runs, of {len(runs)}"], rows)


def draw(cases: list[Case]) -> None:
    figure, dice = Figure(figsize=(7, 2.4), layout="constrained"), np.random.default_rng(0)
    for axes, name in zip(figure.subplots(1, 2, sharex=True, sharey=True), FIGURES, strict=False):
        for row, family in enumerate(families.FAMILIES):
            ratios = [FIGURES[name](c) for c in cases if c["family"] == family and "ours" in c]
            axes.plot(ratios, row + dice.uniform(-0.25, 0.25, len(ratios)), ".", alpha=0.6)
        axes.axvline(1, color="black", linewidth=1)
        axes.set_yticks(range(len(families.FAMILIES)), families.FAMILIES)
        axes.set(xlabel=f"{name}, over the best PID's", xlim=(0, None))
        axes.xaxis.label.set_size("small")
    figure.savefig(document.DOCS / "pictures/population.png", dpi=120)


def page(seed: int, cases: list[Case]) -> Iterator[str]:
    draw(cases)
    yield f"""
### Commissioning on rigs drawn at random

![Each dot is a rig. Left of the line, ddeso has less error than the best PID.](pictures/population.png)

`make population SEED={seed} COUNT={len(cases)}` draws rigs that ddeso was not developed on, each with random units, sign,
noise and sample time. The *batch* is Åström and Hägglund's 133 test processes for PIDs. Heaters and
tanks have one-way inputs and coarse or slow sensors. Motors have dead zones, friction, soft couplings
and up to six coupled channels. Errors are over the best PID's, and load steps are a tenth of the
input's range. A loop is robust if it comes to rest with 0.6 and 1.6 times the gain, and with one more sample of
delay. Three figures are the median, the 95th percentile and the worst.
"""
    yield summary(cases)
    yield """
### Stops on rigs drawn at random

A third of those rigs meet each fault at a random time, under a square wave. They also meet loads, other
gains, a payload, wear and a reference out of reach, none of which should stop them. A run goes on for at least
12 time scales, and `inf` above is a run that was stopped.
"""
    yield stops(cases)
    yield frozen(cases)
    yield f"""
### Learning on rigs drawn at random

The same rigs meet random pairs of loads, hums, payloads, other gains, wear, dropped commands and live
references, for three periods of the reference. They are scored again {learning.RECOVERY} time scales after that ends.
"""
    yield harm(cases)


def worst(cases: list[Case]) -> Iterator[str]:
    for key in ("crash", "refusal", "unsettled", "invented", "failed trials"):
        for case in (case for case in cases if case.get(key)):
            yield f"{key}: {case['number']} ({case['title']}): {str(case[key])[-220:]}"
    for case in (case for case in cases if "faults" in case):
        missed = [name for name, samples in case["faults"].items() if samples == math.inf]
        if wrong := missed + [name for name, status in case["troubles"].items() if status]:
            yield f"wrong stop or none: {case['number']} ({case['title']}): {wrong}"
        for run in case["learning"]:
            if run["stopped"] or np.greater(run.get("harm", (0, 0)), HARM).any():
                yield f"learning did harm: {case['number']} ({case['title']}): {run}"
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
    parser.add_argument("--write", action="store_true", help="put the figures into the manual")
    arguments = parser.parse_args()
    every = measured(arguments.seed, arguments.count)
    print(*worst(every), "", sep="\n")
    if arguments.write:
        document.write("results.md", page(arguments.seed, every))
    else:
        print(summary(every), stops(every), frozen(every), harm(every), sep="\n\n")
