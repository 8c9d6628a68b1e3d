"""Measures what an open scope costs, for docs/performance.md."""

import argparse
import os
import re
import signal
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

import browsing
import document
import domains
import rigs
from spawning import Processes, wait

HEADING = "## The scope"
RUN = ("run", "torsion", "--model", "model.yaml", "--namespace", "rig")
WATCH = ("watch", "--namespace", "rig")
SECONDS = 10  # of each real-time run
PRIORITIES = {"At normal priority": 0, "With `realtime_priority: 10`": 10}
MINUTES = 10, 60


def _missed(processes: Processes, browser: browsing.Browser, watched: bool, priority: int) -> float:
    """The share of one real-time run's deadlines that it misses, in per cent."""
    if watched:
        scope = processes.ddeso(*WATCH)
        browser.get(browsing.address(scope))
        wait(lambda: "Waiting for a rig" in browser.text("#notice"))
    changes = ["--set=simulator.lock_step=false", f"--set=realtime_priority={priority}"]
    run = processes.ddeso(*RUN, "--duration", SECONDS, *changes)
    if run.end() or "priority was refused" in run.output:
        raise SystemExit(run.output)
    if watched:
        wait(lambda: browser.text("#state") == "finished")
        scope.end(signal.SIGINT)
        browser.get("about:blank")
    missed, steps = re.findall(r"missed deadlines +(\d+) of (\d+)", run.output)[0]
    return 100 * int(missed) / int(steps)


def deadlines(processes: Processes, browser: browsing.Browser, pairs: int) -> Iterator[str]:
    rows = []
    for name, priority in PRIORITIES.items():
        shares = np.zeros((pairs, 2))
        for pair in range(pairs):
            for watched in (0, 1) if pair % 2 else (1, 0):
                shares[pair, watched] = _missed(processes, browser, bool(watched), priority)
        rise = shares[:, 1] - shares[:, 0]
        doubt = stats.t.ppf(0.975, pairs - 1) * stats.sem(rise)
        means = (f"{share:.2f} %" for share in shares.mean(axis=0))
        rows.append((name, *means, f"{rise.mean():+.2f} ± {doubt:.2f}"))
    yield f"""
The simulated torsion rig ran in real time at 100 Hz, in {pairs} pairs of {SECONDS} s runs for each
row. One run of each pair had the scope open in a headless Chromium on the same machine, which drew
the plots with no graphics card. The difference is in percentage points, with its 95 % confidence
interval.
"""
    yield document.table(["Missed deadlines", "no scope", "scope open", "difference"], rows)


def memory(processes: Processes, browser: browsing.Browser) -> Iterator[str]:
    scope = processes.ddeso(*WATCH)
    browser.get(browsing.address(scope))
    run, rows = processes.ddeso(*RUN, "--duration", 60 * MINUTES[-1]), []
    for minutes in MINUTES:
        while int(*re.findall(r"of (\d+)", browser.text("#missed"))) < 6000 * minutes:
            if run.poll() or scope.poll() is not None:
                raise SystemExit(run.output + scope.output)
            time.sleep(1)
        status, page = Path(f"/proc/{scope.pid}/status").read_text(), browser.memory()
        resident = 1024 * int(re.findall(r"VmRSS:\s+(\d+)", status)[0])
        rows.append([f"{size / 1e6:.1f} MB" for size in (resident, page.objects + page.arrays)])
    (server, page), (later_server, later_page) = rows
    yield f"""
From minute {MINUTES[0]} to minute {MINUTES[1]} of a run's samples, the server's memory goes from {server} to {later_server}, and the page's from
{page} to {later_page}.
"""


def page(pairs: int) -> Iterator[str]:
    yield HEADING
    with (
        tempfile.TemporaryDirectory() as folder,
        domains.claimed() as domain,
        Processes(Path(folder)) as processes,
        browsing.chromium() as browser,
    ):
        os.environ["ROS_DOMAIN_ID"] = domain
        rigs.torsion_model().save(Path(folder, "model.yaml"))
        yield from deadlines(processes, browser, pairs)
        yield from memory(processes, browser)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=4, help="of runs, with and without the scope")
    if browsing.MISSING:
        parser.error(f"This {browsing.MISSING}")
    document.write_timings(page(parser.parse_args().pairs))
