"""Exports a controller, compiles it, and runs it beside the Python one."""

import ctypes
import re
import shutil
import subprocess
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import Model, UnstableTuningWarning, identify
from ddeso_core.control import stability
from ddeso_core.estimation.watch import STOPS
from ddeso_export import export
from plant_sim.gallery import RIGS, by_hand
from sharing import shared

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion", "-Wvla"]
SANITISED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
STATUSES = [
    "optimal",
    "constrained",
    "parked",
    "filling",
    "fallback",
    "out of iterations",
    "bad input",
    "lost",
    "stopped",
    "oscillating",
]
CROSS_TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
# Reads `rows, u_applied, y, reference` for each step, and writes `status, iterations, u`.
FEEDER = """
#include <stdio.h>
#include "ddeso.h"
enum { M = DDESO_INPUTS, P = DDESO_OUTPUTS, ALL = 1 + M + P + DDESO_HORIZON * P };
static ddeso_state state;
int main(void)
{
    ddeso_real in[ALL], out[2 + M];
    ddeso_init(&state);
    while (fread(in, sizeof in, 1, stdin) == 1) {
        const ddeso_real *y = in + 1 + M;
        out[0] = (ddeso_real)ddeso_step(&state, in + 1, y, y + P, (int)in[0], out + 2);
        out[1] = (ddeso_real)state.solver.iterations;
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


def missing(*tools):
    """Which of these programs are not installed, in words, or an empty text."""
    absent = [tool for tool in tools if shutil.which(tool) is None]
    return f"{' and '.join(absent)} must be installed" if absent else ""


def configuration(model, input_limits, *, adapt=True, safe_input=None, guard=None, **controller):
    """A configuration for `model`, with a controller of these settings."""
    m = model.inputs
    limits = [np.broadcast_to(side, m).astype(float).tolist() for side in input_limits]
    safe = np.clip(0.0, *limits) if safe_input is None else np.broadcast_to(safe_input, m)
    values = {
        "sample_time": model.sample_time,
        "signals": {
            "inputs": [*model.signals.input_names],
            "outputs": [*model.signals.output_names],
        },
        "guard": {"input_limits": limits, "safe_input": safe.tolist(), **(guard or {})},
        "observer": {"adapt": adapt},
        "controller": {name: np.asarray(value).tolist() for name, value in controller.items()},
    }
    return configs.from_text(yaml.safe_dump(values), "a test")


def write(folder, model, config, precision="double", name="ddeso"):
    result = export(model, config, precision, name)
    result.write(folder)
    return result


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, check=False, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")[-3000:]
    return done.stdout


def build(folder, output, *more, compiler="gcc"):
    """Compiles the controller in `folder`, with more sources and options."""
    sources = sorted(Path(folder).glob("*.c"))
    run(compiler, "-std=c99", *STRICT, "-I", folder, *sources, *more, "-o", output, "-lm")
    return output


def as_one_file(folder):
    """Moves the sources behind one that includes them all, which compiles several times faster."""
    sources = sorted(Path(folder).glob("*.c"))
    for source in sources:
        source.rename(source.with_suffix(".inc"))
    Path(folder, "all.c").write_text("".join(f'#include "{s.stem}.inc"\n' for s in sources))


def python_step(model, config):
    """`step(u, y, reference) -> (u, status)`, as the guard and the nodes run this configuration."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)
        plain = configs.changed(config, {"observer.learn_repeats": False})  # which C has not
        own = assembly.build_loop(plain, model, engaged=False)
    bridge = assembly.build_outlier_filter(config)
    low, high = config.guard.output_limits or (-np.inf, np.inf)

    def step(u, y, reference):
        u, y = np.ravel(u).tolist(), np.ravel(y).tolist()
        y = np.array(bridge.take(u, y) if bridge else y)
        if not step.stop and ((y < low) | (y > high)).any():
            step.stop = "stopped"
        if step.stop:
            return own.monitor.safe, step.stop
        command = own.step(u, y, reference[0] if len(reference) == 1 else reference)
        step.estimate, step.stop = own.estimate, command.status * (command.status in STOPS)
        return command[:2]

    def reset():
        own.reset()
        bridge.reset()

    step.observer, step.controller, step.reset, step.stop = own.observer, own.controller, reset, ""
    return step


def loop(step, advance, u, y, reference, rows):
    """Closes the loop. Returns the arguments of each step, the commands and the statuses."""
    calls, answers = [], []
    for k in range(len(reference) - rows):
        calls.append((np.array(u, float), np.array(y, float), reference[k + 1 : k + 1 + rows]))
        answers.append(step(*calls[-1]))
        u = answers[-1][0]
        y = advance(u)
    return calls, *map(np.array, zip(*answers, strict=True))


def packed(calls, horizon, real):
    """One row for each call: `rows, u_applied, y, reference`, filled up to the horizon."""
    table = np.zeros((len(calls), 1 + len(calls[0][0]) + (1 + horizon) * len(calls[0][1])), real)
    for row, (u, y, reference) in zip(table, calls, strict=True):
        values = np.concatenate([[len(reference)], u, y, np.ravel(reference[:horizon])])
        row[: len(values)] = values
    return table


class Compiled:
    """An export as a program that is fed samples, or as a library that closes the loop."""

    def __init__(self, folder, model, config, precision="double", options=("-O0",)):
        self.folder, self.model, self.options = Path(folder), model, options
        self.real = np.float32 if precision == "single" else np.float64
        self.export = write(folder, model, config, precision)
        as_one_file(folder)

    def fed(self, calls):
        """The commands, the statuses and the solver's iterations for these arguments."""
        program, source = self.folder / "selftest/feeder", self.folder / "selftest/feeder.c"
        if not program.exists():
            source.write_text(FEEDER)
            build(self.folder, program, source, *self.options)
        with np.errstate(over="ignore"):
            given = packed(calls, self.model.horizon, self.real).tobytes()
        rows = np.frombuffer(run(program, input=given), self.real).reshape(len(calls), -1)
        return rows[:, 2:].astype(float), np.take(STATUSES, rows[:, 0].astype(int)), rows[:, 1]

    def stepper(self):
        """`step(u, y, reference) -> (u, status)` on a fresh state."""
        path = self.folder / "controller.so"
        if not path.exists():
            build(self.folder, path, "-shared", "-fPIC", *self.options)
        library, state = ctypes.CDLL(str(path)), np.zeros(self.export.footprint.state // 8 + 8)
        address, command = (
            ctypes.c_void_p(state.ctypes.data),
            np.zeros(self.model.inputs, self.real),
        )
        library.ddeso_init(address)
        to = ctypes.c_void_p(command.ctypes.data)

        def step(*arguments):
            given = (np.asarray(values, self.real).tobytes() for values in arguments)
            status = library.ddeso_step(address, *given, len(arguments[2]), to)
            return command.astype(float), STATUSES[status]

        step.library, step.address, step.state = library, address, state
        return step


class Study(NamedTuple):
    """A closed loop. `start()` gives a fresh rig as `(advance, u, y)`."""

    model: Model
    config: Config
    start: Callable
    reference: np.ndarray
    rows: int

    def closed_by(self, step):
        return loop(step, *self.start(), self.reference, self.rows)

    def error(self, calls):
        """The mean absolute error of a run."""
        return np.abs([y for _, y, _ in calls] - self.reference[: len(calls)]).mean()

    def differences(self, u, wanted):
        """Of each step, as a share of the input's range."""
        return (np.abs(u - wanted) / np.ptp(self.config.guard.input_limits, axis=0)).max(axis=1)


def on_plant(model, make, reference, rows=None, **settings):
    """The study of a `rigs` plant, which `make` gives."""

    def start():
        plant = make()
        return plant.advance, np.zeros(model.inputs), plant.y

    return Study(model, configuration(model, **settings), start, reference, rows or model.horizon)


@shared
def gallery_model(name):
    rig = RIGS[name]()
    return identify(by_hand.records(rig), rig.sample_time, past=15, horizon=20)


def on_gallery(name, samples=1000, model=None):
    """A sine, and then steps with rests."""
    model, rig = model or gallery_model(name), RIGS[name]()
    waves = [by_hand.reference(rig, kind, samples) for kind in ("sine", "square")]
    weights = {
        "output_weight": stability.output_scale(model) ** -2.0,
        "move_weight": 0.3 * np.ptp(model.input_range, axis=1) ** -2.0,
    }
    config = configuration(
        model, rig.input_limits, safe_input=rig.safe_input, terminal="cost", **weights
    )

    def start():
        fresh = RIGS[name](run=1)
        return lambda u: fresh.step(u.tolist()), [rig.safe_input] * model.inputs, fresh.read()

    return Study(model, config, start, np.vstack(waves), model.horizon)


def traced(printed):
    """The statuses, the commands and the instructions of each step of the Cortex-M4F example."""
    pattern = r"status (\d), microvolts (-?\d+), instructions (\d+)"
    statuses, u, instructions = np.array(re.findall(pattern, printed), dtype=int).T
    return np.take(STATUSES, statuses), 1e-6 * u, instructions


def cross_compiled(folder):
    """The bytes of flash that an export takes on a Cortex-M4F with the library functions that it
    calls, and the bytes of stack of its own deepest chain of calls."""
    cpu = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
    gcc, sources = ["arm-none-eabi-gcc", *cpu, "-std=c99", "-O2"], Path(folder).glob("*.c")
    run(*gcc, *STRICT, "-fcallgraph-info=su", "-c", *sources, cwd=folder)
    run(*gcc, "-nostartfiles", "-eddeso_step", *Path(folder).glob("*.o"), "-lm", cwd=folder)
    text, data = map(int, run("arm-none-eabi-size", Path(folder, "a.out")).split()[6:8])
    graph = "".join(path.read_text() for path in Path(folder).glob("*.ci"))
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name):
        called = {target for source, target in calls if source == name}
        return int(frames.get(name, 0)) + max(map(depth, called), default=0)

    return text + data, depth("ddeso_step")
