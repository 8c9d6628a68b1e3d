"""Runs a study's cases on all cores, and keeps each result so that the study can be resumed."""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from ddeso_core import files

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "build/studies"
PRODUCT = "src/*/*/**/*.py"


def fingerprint(*patterns: str) -> str:
    """Of the code that a kept result depends on."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


def kept(measure: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
    """The `results`, until ddeso or the study changes."""
    study = Path(measure.__code__.co_filename).resolve().relative_to(ROOT)
    code = fingerprint(PRODUCT, "tests/support/**/*.py", str(study))
    return results(measure, cases, FOLDER / f"{study.stem}-{measure.__name__}-{code}")


def results(
    measure: Callable[..., Any], cases: Sequence[tuple[Any, ...]], folder: Path
) -> list[Any]:
    """What `measure(*case)` gives for each case. It must be something that JSON can hold."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {case: folder / f"{'-'.join(map(str, case))}.json" for case in cases}
    missing = [case for case, path in paths.items() if not path.exists()]
    pool = ProcessPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        running = {pool.submit(measure, *case): case for case in missing}
        for done, future in enumerate(as_completed(running), start=1):
            files.write_text(paths[running[future]], json.dumps(future.result()))
            if sys.stderr.isatty():
                print(f"\r{folder.name}: {done} of {len(missing)} ", end="", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    return [json.loads(path.read_text("utf-8")) for path in paths.values()]
