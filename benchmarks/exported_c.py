"""The sections of docs/performance.md on the exported C: its times, its commands and its size."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import embedded
import exported
import rigs
import step_time
from ddeso_config import config as configs
from ddeso_core.estimation.observer import SWITCHES
from document import table
from embedded import NATIVE, OURS
from figures import SPREAD, number, ratio, shown, spread
from plant_sim.gallery import ACTUATOR_RIGS

REPEATS = 10
EXAMPLE = Path(__file__).parents[1] / "examples/cortex_m4/Makefile"


def _version(program: str) -> str:
    return re.findall(r"\d+\.\d+\.\d+", exported.run(program, "--version").decode())[0]


def _race(case: embedded.Case, peers: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        results = embedded.race(case, peers, Path(scratch))
    binds = case.binds[case.model.past :]
    cells = {(r.name, r.options): spread(r.seconds, binds) for r in results}
    rows = [
        (r.name, *cells[r[:2]], f"{r.errors.max():.0e}") for r in results if r.options == NATIVE
    ]
    ours = cells[OURS, NATIVE]
    for options in (NATIVE, embedded.PLAIN):
        others = [row for (name, own), row in cells.items() if own == options and name != OURS]
        if others:
            fastest = [min(column, key=number) for column in zip(*others, strict=True)]
            label = f"ddeso over the fastest peer, with `{options}`"
            rows.append((label, *map(ratio, cells[OURS, options], fastest), ""))
    yield table(["", *SPREAD, "largest error"], rows)
    period = 1e6 * case.model.sample_time
    if period < 1000:
        seconds = next(r.seconds for r in results if r[:2] == (OURS, NATIVE))
        late = np.flatnonzero(1e6 * seconds > period)
        yield (
            f"The amplifier's period is {period:g} µs. The median "
            f"step takes {number(ours[0]) / period:.0%} of it, and {len(late)} of the "
            f"{len(seconds)} steps take longer than it. A smaller `DDESO_MAX_ITERATIONS` shortens "
            "those steps, at the price of a clamped command in place of the optimal one."
        )


def times(peers: Path) -> Iterator[str]:
    torsion, amplifier = embedded.torsion(), embedded.amplifier()
    yield f"""
## The exported C

[The exported controller](export.md) is timed in double precision, with GCC {_version("gcc")} and `{NATIVE}`.
The contenders take turns on the programmes of one recorded run, warm-started. A step's time is the mean of
the faster half of its {embedded.PASSES} passes. For ddeso the whole step is timed, and for a peer only the solve, in the
form that suits it best. DAQP gets the loosest tolerance that keeps each first input within {embedded.EXACT:.0e} of its
range, and the others within {embedded.ROUGH:.0e}.

- **DAQP** runs through its documented workspace interface, and as its core `daqp_ldp` on a ready-made parametric problem.
- **OSQP** runs as generated code, with the fastest of four values of ρ.
- **TinyMPC** cannot express this programme. It gets the nearest one, on the true plant and state, with the fastest of three values of ρ.

To include DAQP and TinyMPC, fetch their sources once with
`pip download --no-deps --no-binary daqp,tinympc --dest build/peers daqp tinympc`.

### The torsion rig

The run is that of the first section, and a limit binds on {torsion.binds.mean():.0%} of its steps.
"""
    yield from _race(torsion, peers)
    yield f"""
### The amplifier

The run is the paper's study, with two inputs, a horizon of 15, a step to 5 A and the drop-off. A limit
binds on {amplifier.binds.mean():.0%} of its steps.
"""
    yield from _race(amplifier, peers)


def _studies() -> Iterator[tuple[str, exported.Study]]:
    def worn() -> object:
        return rigs.torsion(changes={1000: rigs.actuator((-0.3, 0.27))})

    waves = np.vstack([rigs.sine(2500), rigs.square(2500)])
    yield "torsion study", exported.on_plant(rigs.torsion_model(), worn, waves, **step_time.TUNING)
    settings = rigs.AMPLIFIER_TUNING | {"compensation": "paper"}
    amplifier = rigs.amplifier_model(), lambda: rigs.amplifier(drop_off=0.2), rigs.constant(5, 815)
    yield "amplifier study", exported.on_plant(*amplifier, **settings)
    for name in ACTUATOR_RIGS:
        yield name, exported.on_gallery(name, 2500)


def agreement(_: Path) -> Iterator[str]:
    rows = []
    for _name, study in _studies():
        calls, wanted, _statuses = study.closed_by(exported.python_step(*study[:2]))
        with tempfile.TemporaryDirectory() as scratch:
            double, single = (
                exported.Compiled(Path(scratch, precision), *study[:2], precision, ["-O2"])
                for precision in ("double", "single")
            )
            fine, coarse = (study.differences(c.fed(calls)[0], wanted) for c in (double, single))
            long = study._replace(reference=np.tile(study.reference, (REPEATS, 1)))
            steps = single.stepper(), exported.python_step(*study[:2])
            own, python = (long.error(long.closed_by(step)[0]) for step in steps)
            change = own / python - 1
        apart = coarse > 1e-4
        rows.append((fine.max(), coarse[~apart].max(), apart.sum(), abs(change)))
    fine, coarse, apart, change = np.max(rows, axis=0)
    yield f"""
## The commands of the exported C

Python closes the loop on {len(rows)} rigs, and the C code is fed the same samples. In double precision, the
commands differ by at most {fine:.0e} of the input's range. In single precision, at most {apart:.0f} steps of a run
differ by more than 1e-4, as when a switch falls a sample later, and the others by {coarse:.0e}. When that code
closes the loop itself, its error is within {change:.1%} of Python's.
"""


def cortex_m4(_: Path) -> Iterator[str]:
    yield "## On a Cortex-M4F"
    if reason := exported.missing(*exported.CROSS_TOOLS):
        yield f"Not measured: {reason}."
        return
    model, rows = rigs.torsion_model(), []
    for precision, learns in (("single", True), ("single", False), ("double", False)):
        with tempfile.TemporaryDirectory() as scratch:
            config = configs.changed(
                exported.configuration(model, **step_time.TUNING),
                {f"observer.{switch}": learns for switch in SWITCHES},
            )
            cost = exported.write(scratch, model, config, precision).footprint
            words = "make", "-s", "-f", EXAMPLE, f"CONTROLLER={scratch}", "TRACE=1"
            printed = exported.run(*words, input=b"").decode()
            flash, stack = exported.cross_compiled(scratch)
        statuses, _u, counts = exported.traced(printed)
        figures = (
            *np.percentile(counts, [50, 99, 100]),
            np.median(counts[statuses == "constrained"]),
        )
        label = precision + ", without learning" * (not learns)
        rows.append((label, *map(shown, figures), f"{flash:,}", f"{cost.state + stack:,}"))
    yield f"""
These are the instructions of one step of the torsion controller in
[the example](../examples/cortex_m4/README.md), which closes the loop in QEMU
{_version("qemu-system-arm")}. It is compiled with GCC {_version("arm-none-eabi-gcc")} at `-O2`. The dead
zone widens during the run. "Without learning" has `adapt`, `learn_loads` and `follow_rig` off. The processor
has no instructions for double precision, in which learning does not fit 16 KB of RAM. Flash and RAM are those of the controller alone, with the
library functions that it calls and with its own stack. No real board has been tried.
"""
    header = [name.removesuffix(", µs") for name in SPREAD]
    yield table(["precision", *header, "flash, bytes", "RAM, bytes"], rows)
