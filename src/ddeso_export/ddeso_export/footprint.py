"""What an export costs in memory and in work, found without a compiler."""

import math
import re
from typing import NamedTuple

from ddeso_core.estimation.filter_bank import BLOCK
from ddeso_export import forecast
from ddeso_export.tables import Data

# Bytes of Thumb-2 at -O2, with what they need of libraries. Doubles are computed in software.
CODE, CODE_OF_A_KIND = {"single": 34_000, "double": 48_000}, 4_500
# Bytes of stack for registers and scalars over the deepest chain of calls, and more for each kind.
FRAMES, FRAME_OF_A_KIND = 920, 100


class Footprint(NamedTuple):
    """Bytes on a 32-bit microcontroller, and multiplications in one step.

    Attributes:
        data: the constant tables, exactly.
        code: the functions, at most.
        state: one `ddeso_state`, exactly.
        stack: at most.
        free_step: the multiplications of a step on which no limit binds, at most.
        iteration: those of one iteration of the solver, at most.
        adaptation: those that the estimator may add to a step.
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
    channels = m + data["OUTPUTS"]
    free = (rows + m) * (data["COLUMNS"] + 2 * m) + m * channels * (data["WINDOW"] + 4) + 100 * m
    free += forecast.multiplications(data)
    forecasts = data["TESTS"] + m * (1 + data["MAPS"] + 2 * data["FOLLOWS"])
    free += forecasts * data["COLUMNS"] + 20 * channels
    free += 2 * m * data["WATCHED"] * (2 * channels + 8 * m)
    adaptation, count = data["LEARNS"] * _estimation(data), data["PARAMETERS"]
    estimating = max(data["RESONATORS"] + 3 * data["TONES"], 4 * count + 4 * m * data["WEIGHED"])
    arrays = max(2 * n + 2 * k, data["LEARNS"] * estimating)
    # Two passes of orthogonalisation, a triangular solve, and then a release or a search.
    iteration = 4 * k * n + k * k // 2 + 3 * (n + k) + max(4 * k * n + 2 * k * k, n * rows)
    return Footprint(
        data=sum(table.size(data.precision) for table in data.tables),
        code=CODE[data.precision]
        + CODE_OF_A_KIND * (data["SHAPES"] + data["DRAGS"] + data["MAPS"]),
        state=_sizes(data, headers, real)["ddeso_state"],
        stack=real * (arrays + 5 * channels)
        + FRAMES
        + FRAME_OF_A_KIND * (data["SHAPES"] + data["DRAGS"]),
        free_step=free,
        iteration=iteration,
        adaptation=adaptation,
        worst_step=free + adaptation + (data["DEFAULT_ITERATIONS"] + 1) * iteration,
    )


def _estimation(data: Data) -> int:
    """The multiplications of a block that reads every signal and fits every hypothesis."""
    m, signals, count = data["INPUTS"], data["SIGNALS"], data["PARAMETERS"]
    taps = next((table.values.sum() for table in data.tables if "row_length" in table.name), 0)
    rows = (signals + count + 2 * m + data["OUTPUTS"]) * (m * taps + 10 * data["DEPTH"])
    listening = 7 * BLOCK * data["RESONATORS"] + data["TONES"] * (4 * data["DEPTH"] + 700)
    moments = (m * (data["WEIGHED"] + 2) + 2) * signals * (signals + 3) // 2
    return int(
        rows + m * (listening + 2000) + moments + data["HYPOTHESES"] * count**2 * (count + 4)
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
