"""The first power-on of any board: short, small pulses, and what the outputs make of them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, limit_pair
from ddeso_core.errors import RunError
from ddeso_rig.board import safe_input
from ddeso_rig.choice import board_settings
from ddeso_rig.rig import Rig

PULSE, REST = 0.2, 0.6  # s
FEWEST_SAMPLES = 20  # of a pulse on an unknown rig, whose sample time is all that tells its speed
SHARE = 0.15  # of the room between the safe input and its furthest limit
CLEAR = 6  # standard deviations of an output at rest that count as an answer


class Findings(NamedTuple):
    """What a check of the wiring measured, and what it found wrong."""

    title: str
    rows: list[tuple[str, str]]
    problems: list[str]
    passed: str
    """What to say if there is no problem."""


class ChecksItself:
    """The settings of a board that knows what to expect of its rig."""

    def check_wiring(
        self, config: Config, size: float | None, interrupted: Callable[[], bool]
    ) -> Findings:
        """Gives the rig pulses of `size`, in the input's unit, and judges its answer."""
        raise NotImplementedError


class Response(NamedTuple):
    """What one pulse and the rest after it did. Rows are samples, from the pulse's start."""

    y: Array
    angles: Array
    driven: int
    """Samples for which the pulse was applied; skipped ones stretch or cut it."""


def pulse(
    config: Config,
    levels: Iterable[Sequence[float]],
    length: int,
    rest: int,
    interrupted: Callable[[], bool],
) -> list[Response]:
    """Applies each level for `length` samples, with `rest` samples after it, under the guard."""
    responses = []

    def listen() -> None:  # between two samples too, as those may be many seconds apart
        if interrupted():
            rig.guard.stop("interrupted.")

    with Rig(config.model_copy(update={"duration": None}), arm=True) as rig:
        samples, safe = rig.samples(listen), rig.guard.safe
        last = next(samples)
        for level in levels:
            seen, driven = [last], 0
            for u in [level] * length + [safe] * rest:
                listen()
                rig.command(u)
                seen.append(last := next(samples))
                driven += (last.step - seen[-2].step) * (seen[-2].u_applied != safe)
            if list(level) != safe and not driven:
                raise RunError(
                    "A pulse was lost in skipped samples. Close other programs, and try again."
                )
            y, angles = np.array([s.y for s in seen]), np.array([s.angles for s in seen])
            responses.append(Response(y, angles, driven))
    return responses


def check_wiring(config: Config, size: float | None, interrupted: Callable[[], bool]) -> Findings:
    """Pulses each input by `size`, in its own unit; by default by a small share of its range."""
    settings = board_settings(config)
    if isinstance(settings, ChecksItself):
        return settings.check_wiring(config, size, interrupted)
    signals, safe = config.signals, np.array(safe_input(config))
    lower, upper = limit_pair(config.guard.input_limits, len(safe), "")
    room = np.maximum(upper - safe, safe - lower)
    if size is not None and size > room.min():
        raise ConfigError("--size must keep the pulse within guard.input_limits.")
    pushes = np.diag(SHARE * room if size is None else np.full(len(safe), size))
    # A one-sided input, such as a heater's, has only one of its two pulses.
    both = (np.clip(safe + sign * push, lower, upper) for push in pushes for sign in (1, -1))
    levels = [level.tolist() for level in both if (level != safe).any()]
    length = max(config.steps(PULSE), FEWEST_SAMPLES)
    rest = round(length * REST / PULSE)
    idle, *responses = pulse(config, [safe.tolist(), *levels], length, rest, interrupted)
    calm = idle.y[len(idle.y) // 2 :]  # at first, the rig may be settling at its safe input
    noise = CLEAR * np.maximum(calm.std(axis=0), np.diff(calm, axis=0).std(axis=0))

    rows, answers = [], np.zeros((len(safe), len(signals.outputs)), bool)
    units = signals.output_units or [""] * len(signals.outputs)
    for step, response in zip(np.array(levels) - safe, responses, strict=True):
        (i,), move = np.flatnonzero(step), _furthest(response.y[: 2 * length])
        answers[i] |= (clear := np.abs(move) > noise)
        for output, unit, value in zip(signals.outputs, units, move * clear, strict=True):
            told = f"{value:+.4g} {unit}".strip() if value else "no answer"
            rows.append((f"{signals.inputs[i]} {step[i]:+.4g} moves {output} by", told))
    title = f"Pulses of {length * config.sample_time:g} s"
    passed = "Every input moves an output. Check that the directions are those that you expect."
    return Findings(title, rows, _problems(config, answers), passed)


def _furthest(y: Array) -> Array:
    moves = y - y[0]
    return moves[np.abs(moves).argmax(axis=0), range(y.shape[1])]


def _problems(config: Config, answers: Array) -> list[str]:
    signals = config.signals
    dead = [name for name, row in zip(signals.inputs, answers, strict=True) if not row.any()]
    still = [name for name, row in zip(signals.outputs, answers.T, strict=True) if not row.any()]
    still = [name for name in still if name not in (signals.uncontrolled or ())]
    problems = [
        f"Nothing answered {name}. Check the power and the cables of the actuator and the "
        "sensor, or raise --size past the dead zone."
        for name in dead
    ]
    return problems or [f"{name} never moved. Check its sensor and its cable." for name in still]
