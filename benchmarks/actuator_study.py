"""Runs rigs with real actuators beside their twins."""

import json
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

import document
import error_coverage
import other_rigs
import resumable
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_core import ConfigError, Model, UnstableTuningWarning, identify
from ddeso_ident.tuning.search import tune
from plant_sim.gallery import by_hand

SAMPLES, START = 1250, 250
REST, LATE = slice(300, 600), slice(3000, 4000)  # samples after a single step
ERROR_SEEDS = range(10)


class Pair(NamedTuple):
    """One rig beside its twin. Ratios are of mean absolute errors, and travels are per second."""

    sine: float
    steps: float
    sine_off: float
    steps_off: float
    sine_travel: float
    twin_travel: float
    rest_error: float
    late_travel: float
    steps_capped: float
    """Of a twin whose input is capped at the rig's saturation, if it has one."""


class Case(NamedTuple):
    """One rig and seed."""

    kinds: str
    tuned: Pair


def _pair(name: str, seed: int, models: Sequence[Model], settings: dict[str, Any]) -> Pair:
    kind, (model, twin), errors, commands = other_rigs.ALL[name], models, {}, {}
    for shape in ("sine", "square"):
        reference = by_hand.reference(kind(seed), shape, SAMPLES + model.horizon)
        for mode, flawless in (("learned", False), ("off", False), ("off", True)):
            commands[shape, mode, flawless], errors[shape, mode, flawless], _ = other_rigs.run(
                kind(seed, flawless, run=1),
                twin if flawless else model,
                reference,
                **settings | {"compensation": mode},
            )

    errors["square", "capped", False] = errors["square", "off", True]
    if ceiling := kind(seed).defect.get("saturation"):
        capped = settings | {"compensation": "off", "input_limits": (-ceiling, ceiling)}
        _, errors["square", "capped", False], _ = other_rigs.run(
            kind(seed, True, run=1), twin, reference, **capped
        )

    def ratio(shape: str, mode: str) -> float:
        own, best = errors[shape, mode, False], errors[shape, "off", True]
        return float(np.abs(own[START:]).mean() / np.abs(best[START:]).mean())

    def travel(key: tuple[str, str, bool], part: Any = slice(START, None)) -> float:
        moves = np.abs(np.diff(commands[key], axis=0))[part].mean() / model.sample_time
        return float(100 * moves / np.ptp(kind.input_limits))

    set_point, rest = np.tile(kind.amplitude, (LATE.stop + model.horizon, 1)), ("rest", "", False)
    commands[rest], error, _ = other_rigs.run(kind(seed, run=1), model, set_point, **settings)
    at_rest = np.abs(error[REST]) / (2 * twin.rest_tolerance)
    return Pair(
        *(ratio(shape, mode) for mode in ("learned", "off") for shape in ("sine", "square")),
        travel(("sine", "learned", False)),
        travel(("sine", "off", True)),
        float(at_rest.max()),
        travel(rest, LATE),
        ratio("square", "capped"),
    )


def _case(name: str, seed: int) -> Case:
    rig, records = other_rigs.ALL[name](seed), other_rigs.records(name, seed)
    model = identify(records, rig.sample_time)
    windows = (model.past, model.horizon, model.observer_window)
    twin = identify(other_rigs.records(name, seed, True), rig.sample_time, *windows)
    config = configs.from_text(json.dumps(rig.configuration("square")), name, loop=False)
    try:
        settings = assembly.controller_arguments(tune(model, config).config)
    except ConfigError:
        settings = other_rigs.weights(model, rig)
    kinds = " and ".join(sorted({"+".join(chain.parts) or "none" for chain in model.actuator}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)
        return Case(kinds, _pair(name, seed, (model, twin), settings))


def _row(name: str, cases: list[Case]) -> list[str]:
    pair = Pair(*np.median([case.tuned for case in cases], axis=0))
    return [
        f"`{name}`",
        "; ".join(dict.fromkeys(case.kinds for case in cases)),
        *(f"{own:.2f} ({off:.1f})" for own, off in zip(pair[:2], pair[2:4], strict=True)),
        f"{pair.sine_travel:.0f} ({pair.twin_travel:.0f})",
        f"{pair.rest_error:.1f}",
        f"{pair.late_travel:.0f}",
    ]


def twins(seeds: int) -> Iterator[str]:
    found = iter(resumable.kept(_case, [*product(other_rigs.ALL, range(seeds))]))
    cases = {
        name: [Case(kinds, Pair(*pair)) for kinds, pair in islice(found, seeds)]
        for name in other_rigs.ALL
    }
    yield f"""
### Beside a flawless twin

Each of {len(cases)} rigs has a twin with no defect, which runs plain SPC. Both get 8,000 samples of random levels, and the
weights that `ddeso tune` gives the rig. Errors are over the twin's, with preview and {document.counted(seeds, "seed")}.
{len(other_rigs.OTHERS)} of the rigs are in `tests/support/other_rigs.py`.
"""
    header = ["rig", "kinds found", "sine", "steps", "travel on the sine (twin's)"]
    resting = ["counts off at rest", "travel after 30 s of rest"]
    print(document.table([*header, *resting], [_row(*each) for each in cases.items()]))
    pairs = {name: Pair(*np.median([c.tuned for c in own], axis=0)) for name, own in cases.items()}
    titles = ("sine", "steps", "sine, compensation `off`", "steps, compensation `off`")
    figures = {
        title: {name: pair[n] for name, pair in pairs.items()} for n, title in enumerate(titles)
    }
    figures["counts off at rest"] = {name: pair.rest_error for name, pair in pairs.items()}
    yield document.table(
        ["", "median rig", "worst rig"], [document.extremes(*each) for each in figures.items()]
    )
    soft, clipped = (
        np.median([case.tuned.steps_capped for case in cases[name]])
        for name in ("SoftDrive", "Clipped")
    )
    yield f"""
No compensation makes up for saturation: capped like `SoftDrive` and `Clipped`, their twins have {soft:.2f} and
{clipped:.2f} on steps. `Creeper` and `Rattle` show [the method's limits](actuators.md#limits).
"""


if __name__ == "__main__":
    document.write("results.md", twins(document.arguments(__doc__).seeds))
    document.write("results.md", error_coverage.section(ERROR_SEEDS))
