"""Commissions pendulums, cranes, beams and drives, and holds them against state feedback."""

import argparse
from collections.abc import Iterator

import document
import resumable
from population import best_feedback, two_sensors
from population.underactuated import FAMILIES, OWNED, TwoSensors

VENDORS_FILTER = 50  # rad/s, on the speeds


def judged(name: str, seed: int, number: int) -> object:
    return two_sensors.judge(name, seed, number)


def baseline(name: str, seed: int, number: int) -> float:
    return float(best_feedback.best_error(TwoSensors(name, seed, number).design))


def page(seed: int, count: int) -> Iterator[str]:
    groups = {name: [(name, seed + n, 4 * n) for n in range(10)] for name in OWNED}
    for first, family in enumerate(FAMILIES):
        groups[f"drawn {family}"] = [("drawn", seed, n) for n in range(first, count, len(FAMILIES))]
    cases = [case for group in groups.values() for case in group]
    found = dict(zip(cases, resumable.kept(judged, cases), strict=True))
    rigs = {case: case if case[0] == "drawn" else (case[0], 0, 0) for case in cases}
    code = resumable.fingerprint("tests/support/population/[bu]*.py")
    each = sorted(set(rigs.values()))
    errors = resumable.results(baseline, each, resumable.FOLDER / f"state-feedback-{code}")
    best, rows = dict(zip(each, errors, strict=True)), []
    for title, group in groups.items():
        for case in (case for case in group if "refusal" in found[case]):
            print(case, found[case]["refusal"])
        done = [(found[case], best[rigs[case]]) for case in group if "refusal" not in found[case]]
        figures = [
            *([own[key][0] / least for own, least in done] for key in ("preview", "live")),
            [max(own["preview"][2], own["live"][2]) for own, _ in done],
            [own["recorded"] for own, _ in done],
        ]
        rows.append([title, f"{len(done)} of {len(group)}", *map(document.spread, figures)])
    yield f"""
### One input and two sensors

The Qube's crane and pendulum, a ball and beam, and a motor with a current limit have ten seeds each.
The others are drawn at random, from seed {seed}. Errors on a square wave are over those of state
feedback with an integral, which an optimiser tuned on the true rig under the same limit. The last
columns give the second output's peak over its limit. Two figures are the median and the worst.
"""
    header = ["", "commissioned", "error", "without preview", "peak", "while commissioning"]
    yield document.table(header, rows)
    design = OWNED["upright"]
    gains = best_feedback.of_stabiliser(design)
    gains[5] = 1 / (1 + 1 / (VENDORS_FILTER * design.sample_time))
    theirs = best_feedback.run(design, gains)
    ours = [found[case]["preview"] for case in groups["upright"] if "preview" in found[case]]
    error, travel = (document.spread([own[n] / theirs[n] for own in ours]) for n in (0, 1))
    yield f"Upright, the error is {error} of the vendor's LQR's, and the travel {travel}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40, help="of the rigs drawn at random")
    arguments = parser.parse_args()
    document.write("results.md", page(arguments.seed, arguments.count))
