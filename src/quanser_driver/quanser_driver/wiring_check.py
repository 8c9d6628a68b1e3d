"""The first power-on: short, low pulses on each motor in turn, which show its signs and gain."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ddeso_config.schema import Config
from ddeso_core import ConfigError
from ddeso_core.arrays import Array, limit_pair
from ddeso_rig.board import Shaft, safe_input
from ddeso_rig.wiring import Findings, Response, pulse
from quanser_driver.products import product
from quanser_driver.wiring import Wiring

SHARES = (0.55, -0.55, 1.0, -1.0)  # two sizes, so that the dead zone drops out of the gain
RESTS = 3  # pulse lengths, for the motor to stop
GAIN_RANGE = (0.6, 1.6)  # of the expected gain
LEAST_COUNTS = 5


def check_wiring(
    config: Config,
    settings: Wiring,
    volts: float | None,
    interrupted: Callable[[], bool],
) -> Findings:
    """Pulses each motor around its safe input, under the guard.

    Args:
        config: the rig's configuration.
        settings: its `quanser` section, checked.
        volts: of the larger pulse; by default the board type's.
        interrupted: true once the user has asked to stop.

    Raises:
        ConfigError: if the pulse would be too large.
        RunError: if the board fails, or the guard stops it.
    """
    pulses, safe = product(settings.board_type).pulses, np.array(safe_input(config))
    volts = volts or pulses.volts
    lower, upper = limit_pair(config.guard.input_limits, len(safe), "")
    if not 0 < volts <= min(*(safe - lower), *(upper - safe), pulses.most_volts):
        raise ConfigError(
            f"--volts must be above 0, at most {pulses.most_volts:g}, and keep the pulses of both "
            "signs within guard.input_limits."
        )
    length = max(config.steps(pulses.seconds), 1)
    levels = [safe + share * volts * motor for motor in np.eye(len(safe)) for share in SHARES]
    levels = [level.tolist() for level in (safe, *levels)]
    responses = pulse(config, levels, length, RESTS * length, interrupted)[1:]
    verdict = _Verdict(config, settings, responses, length, volts)
    title, passed = f"Travel for a pulse of {volts:g} V", "Signs and gain are right."
    if sum(shaft.input is not None for shaft in settings.shafts()) < len(safe):
        passed = "No fault was found. An input with no encoder on its shaft could not be judged."
    return Findings(title, verdict.rows, verdict.problems, passed)


class _Verdict:
    def __init__(
        self,
        config: Config,
        settings: Wiring,
        responses: Sequence[Response],
        length: int,
        volts: float,
    ) -> None:
        self._settings, self._product = settings, product(settings.board_type)
        self._names, pulses = config.signals.inputs, self._product.pulses
        self._expected = (config.guard.speed_per_volt or pulses.speed_per_volt) * pulses.loaded
        counts = np.broadcast_to(settings.counts_per_turn, len(settings.encoder_channels))
        self._least = LEAST_COUNTS * math.tau / counts

        # Skipped samples stretch or cut a pulse, so each is scaled to the length that was meant.
        moves = np.array([(r.angles[-1] - r.angles[0]) * length / r.driven for r in responses])
        small_up, small_down, up, down = moves.reshape(-1, len(SHARES), len(counts)).swapaxes(0, 1)
        self._travel = (up - down) / 2  # (motors, encoders)
        push = length * config.sample_time * volts * (SHARES[2] - SHARES[0])
        self._gain = np.abs(self._travel - (small_up - small_down) / 2) / push
        self._angles = np.vstack([response.angles[1:] for response in responses])

        self.rows: list[tuple[str, str]] = []
        self.problems: list[str] = []
        for shaft in settings.shafts():
            if shaft.input is None:
                self._judge_free(shaft.channels[0], shaft.encoders[0])
            else:
                self._judge_driven(shaft, shaft.input)

    def _judge_free(self, channel: int, place: int) -> None:
        """A pendulum's or a body's: it must move if it is an output, but how far is not known."""
        outputs, swing = self._settings.read_as("encoder"), np.ptp(self._angles[:, place])
        self.rows.append((f"encoder {channel}", f"swings by {swing:.3f} rad"))
        if channel not in outputs:
            return
        if swing < self._least[place]:
            self.problems.append(
                f"Encoder {channel} did not move. Check its cable, and that its axis is unlocked."
            )
        elif self._product.rotors and len(outputs) == len(self._names):
            # The excitation counts on each input to raise the output in the same place.
            driven = [shaft for shaft in self._settings.shafts() if shaft.input is not None]
            rotors = self._angles[:, [shaft.encoders[0] for shaft in driven]]
            for shaft, thrust in zip(driven, _thrusts(self._angles[:, place], rotors), strict=True):
                motor = outputs.index(channel)
                if shaft.input == motor and thrust * self._travel[motor, shaft.encoders[0]] < 0:
                    self.problems.append(_backwards(channel))

    def _judge_driven(self, shaft: Shaft, motor: int) -> None:
        name = f"{self._names[motor]}: " if len(self._names) > 1 else ""
        for channel, place in zip(shaft.channels, shaft.encoders, strict=True):
            self.rows.append((f"{name}encoder {channel}", f"{self._travel[motor, place]:+.3f} rad"))
        gain = self._gain[motor, shaft.encoders[0]]
        self.rows.append((f"{name}speed per volt", f"{gain:.2f} rad/s"))
        self.problems += [name + problem for problem in self._problems(shaft, motor, gain)]

    def _problems(self, shaft: Shaft, motor: int, gain: float) -> Iterator[str]:
        places, first = list(shaft.encoders), shaft.channels[0]
        travel = self._travel[motor, places]
        moved = np.abs(travel) >= self._least[places]
        if not moved[0]:
            yield (
                f"Encoder {first} did not move. Check the amplifier and the cables, "
                "or raise --volts past the dead zone."
            )
            return
        if travel[0] < 0 and set(shaft.channels) & set(self._settings.read_as("encoder")):
            yield "A positive input lowers the angle. Negate quanser.analog_signs."
        elif travel[0] < 0:  # a propeller's: the input's sign belongs to the body's motion
            yield _backwards(first)
        for channel, angle, turned in zip(shaft.channels[1:], travel[1:], moved[1:], strict=True):
            if not turned:
                yield f"Encoder {channel} did not move. Check its cable and its channel."
            elif angle * travel[0] < 0:
                yield _backwards(channel)
            elif not 0.75 < angle / travel[0] < 1.33:
                yield (
                    f"Encoder {channel} turned {angle / travel[0]:.2f} times as far as the "
                    "motor's. Correct quanser.counts_per_turn."
                )
        if not GAIN_RANGE[0] < (ratio := gain / self._expected) < GAIN_RANGE[1]:
            advice = (
                "Check that the motor turns freely, that quanser.amplifier_gain is 1, and"
                if self._product.motors
                else "Set the amplifier's gain switch to match quanser.amplifier_gain; check"
            )
            yield (
                f"The speed per volt is {ratio:.2f} times the expected one. {advice} "
                "quanser.counts_per_turn."
            )


def _thrusts(angle: Array, rotors: Array) -> Array:
    """How a body's `angle` (n,) accelerates with the speed of each of the `rotors` (n, motors).

    The body still swings from one pulse during the next, so its equation of motion is fitted to
    them all. That is integrated twice, since a few counts cannot be differentiated.
    """
    once = np.cumsum(angle)
    start = np.vander(np.linspace(0, 1, len(angle)), 3)
    terms = np.column_stack([np.cumsum(rotors, axis=0), once, np.cumsum(once), start])
    return np.linalg.lstsq(terms, angle, rcond=None)[0][: rotors.shape[1]]


def _backwards(channel: int) -> str:
    return f"Encoder {channel} counts backwards. Negate it in quanser.encoder_signs."
