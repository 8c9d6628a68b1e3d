"""What an export costs in memory and in work, found without a compiler."""

import math
import re
from typing import NamedTuple

from ddeso_core.estimation.waves import BLOCK
from ddeso_export import forecast
from ddeso_export.tables import Data

# Bytes of Thumb-2 at -O2, with what they need of libraries. Doubles are computed in software.
CODE, FOLLOWING = {"single": 38_800, "double": 52_000}, 6_000
# Bytes of stack for registers and scalars over the deepest chain of calls, and more for each kind.
FRAMES, FRAME_OF_A_KIND = 820, 100


class Footprint(NamedTuple):
    """Bytes on a 32-bit microcontroller, and multiplications in one step.

    Attributes:
        data: the constant tables, exactly.
        code: the functions, at most.
        state: one `ddeso_state`, exactly.
        stack: at most.
        free_step: the multiplications of a step on which no limit binds, at most.
        iteration: those of one iteration of the solver, at most.
        adaptation: those that following the actuators, the loads and the rig may add to a step.
        worst_step: those of the longest possible step.
    """

    data: int
    code: int
    state: int
    stack: int
    free_step: int
    iteration: int
    adaptation: int
    worst_step: int


def footprint(data: Data, headers: str) -> Footprint:
    """For the export of `data`, whose structures are declared in the C text `headers`."""
    real = 4 if data.precision == "single" else 8
    n, k, rows, m = (data[name] for name in ("UNKNOWNS", "MOST_BINDING", "ROWS", "INPUTS"))
    knots, span, channels = data["KNOTS"], data["SPAN"] + 3, m + data["OUTPUTS"]
    free = (rows + m) * (data["COLUMNS"] + 2 * m) + m * channels * (data["WINDOW"] + 4) + 100 * m
    free += forecast.multiplications(data)
    forecasts = data["TESTS"] + m * (1 + data["MAPS"] + 2 * data["FOLLOWS"])
    free += forecasts * data["COLUMNS"] + 20 * channels
    free += 2 * m * data["WATCHED"] * (2 * channels + 8 * m)
    # A step may end a window, weigh its share of the candidate edges, and end a block of loads.
    tasks, taps, tones = 2 * knots // data["WINDOW"] + 1, data["TAPS"] + BLOCK, data["TONES"]
    adaptation = data["ADAPTS"] * m * (span * (2 * channels + 14) + tasks * (9 * span + 5 * knots))
    listening = BLOCK * (taps * (channels + 2) + 7 * data["RESONATORS"]) + tones * (4 * taps + 500)
    adaptation += data["LISTENS"] * m * listening
    parts, fitted = data["PART_TAPS"] + BLOCK, data["FITTED"]
    following = (
        parts * (3 * BLOCK * channels + 12) + fitted * (32 + data["LONGEST_FIT"] // 2) + 1200
    )
    adaptation += data["FOLLOWS"] * m * following
    followed = data["FOLLOWS"] * (3 * parts + 4 * BLOCK + data["LONGEST_FIT"] + 50)
    heard = data["LISTENS"] * (max(taps, data["RESONATORS"]) + 2 * m * BLOCK + 3 * tones)
    arrays = max(2 * n + 2 * k, data["ADAPTS"] * (span + 3 * m), heard, followed)
    # Two passes of orthogonalisation, a triangular solve, and then a release or a search.
    iteration = 4 * k * n + k * k // 2 + 3 * (n + k) + max(4 * k * n + 2 * k * k, n * rows)
    return Footprint(
        data=sum(table.size(data.precision) for table in data.tables),
        code=CODE[data.precision] + FOLLOWING * data["FOLLOWS"],
        state=_sizes(data, headers, real)["ddeso_state"],
        stack=real * (arrays + 5 * channels)
        + FRAMES
        + FRAME_OF_A_KIND * (data["SHAPES"] + data["DRAGS"]),
        free_step=free,
        iteration=iteration,
        adaptation=adaptation,
        worst_step=free + adaptation + (data["DEFAULT_ITERATIONS"] + 1) * iteration,
    )


def _sizes(data: Data, headers: str, real: int) -> dict[str, int]:
    """The size of each structure, by C's rules of alignment."""
    macros = {f"DDESO_{name}": value for name, (value, _) in data.sizes.items()}

    def value(expression: str) -> int:
        return int(eval(expression.replace("/", "//"), {"__builtins__": {}}, macros))

    text = re.sub(r"/\*.*?\*/", "", headers, flags=re.S)
    text = re.sub(r"#if (.*)\n([^#]*)#endif", lambda block: block[2] * bool(value(block[1])), text)
    types = {"ddeso_real": (real, real), "int": (4, 4), "int32_t": (4, 4), "ddeso_byte": (1, 1)}
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, re.S):
        end, widest = 0, 1
        for kind, members in re.findall(r"(\w+) ([^;]+);", body):
            size, alignment = types[kind]
            lengths = (re.findall(r"\[(.*?)\]", member) for member in members.split(","))
            count = sum(math.prod(map(value, each)) for each in lengths)
            end, widest = end + -end % alignment + size * count, max(widest, alignment)
        types[name] = end + -end % widest, widest
    return {name: size for name, (size, _) in types.items()}
