"""Draws the rigs: processes of the PID test batch, heaters and tanks, and motors.

Time is in samples here, and signals are scaled as in `physics`.
"""

import math
from dataclasses import dataclass, field
from functools import cache, reduce

import numpy as np
from scipy import linalg, signal

from population import physics as p

FAMILIES = ("batch", "heaters", "motors")
SUBSTEPS = 4


@dataclass
class Design:
    """One rig, as x' = A x + B force and y = C x, with its table of flaws and its user's units."""

    title: str
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    table: np.ndarray
    time_scale: float
    """For 63 % of a step's change, with the delay. Of the speed, if the rig integrates."""
    offset: np.ndarray
    amplitude: np.ndarray
    period: int
    limits: tuple[float, float]
    """Of the outputs."""
    sample_time: float
    input_unit: tuple[float, float]
    """The safe input, and the way from there to the upper limit."""
    output_unit: tuple[float, float]
    """What the sensor reads at zero, and its change from there to one."""
    start: float = 0.0
    """The outputs at first."""
    substeps: int = field(init=False)

    def __post_init__(self):
        self.substeps = SUBSTEPS if self.table[:, [p.CYCLE, p.FRICTION]].any() else 1
        self.table[:, p.SUBSTEPS] = self.substeps


def _table(channels=1, **columns):
    table = np.zeros((channels, p.COLUMNS))
    for name, value in ({"EVERY": 1, "BREAKAWAY": 1, "LEAST_INPUT": -1} | columns).items():
        table[:, getattr(p, name)] = value
    return table


class Dice:
    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)
        self.uniform = self.random.uniform

    def spread(self, low, high, size=None):
        """Evenly on a logarithmic scale."""
        found = np.exp(self.uniform(math.log(low), math.log(high), size))
        return found if size else float(found)

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.random.integers(len(options))]


def _lags(*times):
    return reduce(np.polymul, ([time, 1] for time in times if time), [1.0])


@cache
def batch():
    """Åström and Hägglund's 133 processes (J. Process Control 14, 2004).

    Each is a name, a numerator, a denominator and a delay.
    """
    lags = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500]
    delays, tenths = [0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1], np.arange(1, 12) / 10
    return [
        *((f"P1 T={t}", [1], _lags(t), 1) for t in [*lags, 1000]),
        *((f"P2 T={t}", [1], _lags(t, t), 1) for t in [0.01, *lags]),
        *(
            (f"P3 T={t}", [1], _lags(1, t, t), 0)
            for t in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10)
        ),
        *((f"P4 n={n}", [1], _lags(*[1] * n), 0) for n in range(3, 9)),
        *((f"P5 α={a}", [1], _lags(1, a, a**2, a**3), 0) for a in tenths[:9]),
        *((f"P6 L={d}", [1], np.polymul([1, 0], _lags(1 - d)), d) for d in delays),
        *((f"P7 T={t} L={d}", [t], _lags(t, 1 - d), d) for t in (1, 2, 5, 10) for d in delays),
        *((f"P8 α={a}", [-a, 1], _lags(1, 1, 1), 0) for a in tenths),
        *((f"P9 T={t}", [1], np.polymul([1, 1], [t * t, 1.4 * t, 1]), 0) for t in tenths[:10]),
    ]


def _process(dice, place):
    name, top, bottom, delay = batch()[place]
    integrates, scale = bottom[-1] == 0, 1.0
    if not integrates:
        time = np.linspace(0, 3 * (bottom[-2] + abs(top[0]) * (len(top) > 1)), 600)
        rise = signal.step((np.divide(top, top[-1]), bottom), T=time)[1]
        scale = delay + time[np.argmax(rise > 1 - 1 / math.e)]
    samples = dice.spread(10, 300)
    a, b, c, _ = signal.tf2ss(np.divide(top, top[-1]), bottom)
    b = b / (dice.uniform(1, 4) if integrates else 1)
    amplitude, room = dice.uniform(0.08, 0.3), dice.uniform(0.7, 1.5)
    unit = dice.spread(0.01, 100)
    return Design(
        f"{name}, {samples:.0f} samples",
        a * scale / samples,
        b * scale / samples,
        c,
        _table(DELAY=delay * samples / scale, NOISE=dice.spread(5e-5, 3e-3)),
        samples,
        offset=np.array([dice.pick(0, dice.uniform(-0.15, 0.15))]),
        amplitude=np.array([amplitude]),
        period=round(dice.uniform(10, 20) * samples),
        limits=(-room, room),
        sample_time=dice.pick(0.002, 0.01, 0.02, 0.1, 0.5, 1.0, 5.0),
        input_unit=(dice.pick(0, unit, 3 * unit), unit),
        output_unit=(
            dice.pick(0, 1) * dice.uniform(-2, 2) * (size := dice.spread(0.01, 1000)),
            dice.pick(-1, 1) * size,
        ),
    )


def _heater(dice):
    """A block and a sensor that lags behind it, or a tank that drains through a hole."""
    tank, seconds = dice.chance(0.25), dice.spread(40, 900)
    sample_time = dice.pick(*(t for t in (0.5, 1.0, 2.0, 5.0, 10.0) if 15 <= seconds / t <= 320))
    slow, quick = seconds / sample_time, min(dice.spread(3, 60), seconds / 3) / sample_time
    delay = dice.pick(0, dice.uniform(0, 15) / sample_time, dice.uniform(0, 0.2) * slow)
    rise = dice.spread(0.3, 3) if tank else dice.spread(40, 400)
    held, amplitude = dice.uniform(0.28, 0.48), dice.uniform(0.03, 0.1)
    table, notes = _table(DELAY=delay, NOISE=amplitude * dice.spread(1e-3, 0.03), LEAST_INPUT=0), []
    if dice.chance(0.4):
        table[0, p.COUNT] = count = amplitude * dice.spread(0.01, 0.1)
        table[0, p.NOISE] *= dice.pick(0, 1, 1)
        notes.append(f"{amplitude / count:.0f} counts")
    if dice.chance(0.2):
        table[0, p.EVERY] = every = round(dice.uniform(2, max(min(slow / 10, 8), 2)))
        notes.append(f"reports every {every}")
    if dice.chance(0.3):
        table[0, [p.DRIFT, p.DRIFT_PHASE]] = dice.spread(0.002, 0.015), dice.uniform(0, 7)
        table[0, p.DRIFT_RATE] = 2 * math.pi / (dice.uniform(15, 60) * slow)
        notes.append("drifts")
    if not tank and dice.chance(0.2):
        table[0, p.CYCLE] = cycle = round(dice.uniform(1, max(min(quick / 2, 5), 1)))
        notes.append(f"switched in {cycle}")
    offset, a = held, np.array([[-1 / slow, 0], [1 / quick, -1 / quick]])
    b = np.array([[1 / slow], [0]])
    if tank:  # its level is 0.5 under the input `held`, where it has the lag `slow`
        offset, table[0, p.OUTFLOW], a[0, 0], b[0] = 0.5, held / 0.5**0.5, 0, 1 / slow / held
        if dice.chance(0.4):
            table[0, p.UPPER_EDGE] = dice.uniform(0.03, 0.12)
            notes.append("dead zone")
    start = dice.uniform(0.5, 1.3) * offset if dice.chance(0.25) else 0.0
    sign, top = -1 if not tank and dice.chance(0.1) else 1, dice.pick(1.0, 100.0, 100.0, 255.0)
    lags = f"lags {slow:.0f} and {quick:.1f}, delay {delay:.1f}"
    return Design(
        ", ".join(["tank" if tank else "heater", lags, *notes, *["hot"] * bool(start)]),
        a,
        b,
        np.array([[0.0, 1.0]]),
        table,
        slow + quick + delay,
        offset=np.array([offset]),
        amplitude=np.array([amplitude]),
        period=round(dice.uniform(5, 14) * (slow + quick + delay)),
        limits=(-0.1, 1.3 * offset + amplitude + dice.uniform(0.1, 0.5)),
        sample_time=sample_time,
        input_unit=(0.0, top),
        output_unit=(0.0 if tank else dice.uniform(15, 28), sign * rise),
        start=start,
    )


def _masses(dice, kind, channels, lag):
    """Each motor's position and speed, with the speed that the full input gives as one."""
    own = lag * dice.spread(0.7, 1.4, channels)
    a, b = np.zeros((2 * channels,) * 2), np.zeros((2 * channels, channels))
    place, speed = np.arange(channels), channels + np.arange(channels)
    if kind == "speed":  # here the first states are the currents
        quick = dice.spread(0.03, 0.25) * lag
        a[place, place], a[speed, speed] = -1 / quick, -1 / own
        mix = np.eye(channels) + dice.uniform(0, 0.4) * np.eye(channels, k=1)
        mix += dice.uniform(0, 0.4) * np.eye(channels, k=-1)
        if dice.chance(0.5):
            a[channels:, :channels], b[place, place] = mix / own[:, None], 1 / quick
            return a, b, np.eye(2 * channels)[speed], None
        return np.diag(-1 / own), mix / own[:, None], np.eye(channels), place
    reach = dice.uniform(1, 5) * lag  # samples in which that speed goes one unit
    a[place, speed], a[speed, speed], b[speed, place] = 1 / reach, -1 / own, 1 / own
    if kind == "spring":
        a[speed, place] = -dice.uniform(0.6, 1.5) / own
        a[speed, speed] *= (damping := dice.spread(0.15, 1.5))
        a[place, speed] = dice.uniform(1, 4) * max(damping, 0.5) / lag
    for i in range(channels - 1):
        stiffness, pair = dice.uniform(0.3, 3), [i, i + 1]
        a[np.ix_(speed[pair], pair)] += stiffness * np.array([[-1, 1], [1, -1]]) / own[pair, None]
    if kind != "soft":
        return a, b, np.eye(2 * channels)[place], speed
    # A load behind a coupling, on which the sensor sits.
    share, rate = dice.uniform(0.25, 0.7), 2 * math.pi / dice.spread(12, 50)
    spring = rate**2 * share * (1 - share) * reach
    damper = 2 * dice.spread(0.02, 0.2) * rate * share * (1 - share)
    pull = np.array([-spring, -damper, spring, damper])
    a = linalg.block_diag(a / [[1], [1 - share]], [[0, 1 / reach], [0, 0]])
    a[1] += pull / (1 - share)
    a[3] -= pull / share
    return a, np.vstack([b / (1 - share), [[0], [0]]]), np.eye(4)[[2]], speed


def _motor(dice):
    channels = dice.pick(2, 2, 3, 4, 6) if dice.chance(0.15) else 1
    kind = dice.pick("position", "speed", "spring", *["soft"] * (channels == 1))
    lag = dice.spread(6, 50)
    a, b, c, speeds = _masses(dice, kind, channels, lag)
    delay, amplitude = dice.pick(0, 0, 1, 2, 3), dice.uniform(0.08, 0.3)
    table, notes = _table(channels, DELAY=delay), []
    if dice.chance(0.6):
        width = dice.spread(0.02, 0.12) * dice.spread(0.7, 1.4, (2, channels))
        table[:, p.LOWER_EDGE], table[:, p.UPPER_EDGE] = -width[0], width[1]
        notes.append("dead zone")
    if speeds is not None and dice.chance(0.5):
        table[:, p.FRICTION] = dice.spread(0.01, 0.07) * dice.spread(0.8, 1.25, channels)
        table[:, p.SPEED], table[:, p.BREAKAWAY] = speeds, dice.pick(1, dice.uniform(1, 1.25))
        notes.append("friction")
    if kind == "speed" or dice.chance(0.15):
        table[:, p.NOISE] = amplitude * dice.spread(5e-4, 0.01)
    else:
        table[:, p.COUNT] = amplitude / (counts := dice.spread(25, 2000))
        notes.append(f"{counts:.0f} counts")
    room, volts = dice.uniform(1.2, 1.6 if kind == "speed" else 3), dice.pick(1, 5, 10, 12, 24, 100)
    sizes = amplitude * np.r_[1, dice.uniform(0.5, 1, channels - 1)]
    name = kind if channels == 1 else f"{channels} × {kind}"
    return Design(
        ", ".join([name, f"lag {lag:.0f}, delay {delay}", *notes]),
        a,
        b,
        c,
        table,
        lag + delay,
        offset=np.full(channels, dice.pick(0, 0, dice.uniform(0.1, 0.2))),
        amplitude=sizes,
        period=round(max(dice.uniform(12, 30) * lag, 300)),
        limits=(-room, room),
        sample_time=dice.pick(0.002, 0.005, 0.01, 0.01, 0.02),
        input_unit=(0.0, float(volts)),
        output_unit=(0.0, dice.pick(1, 1, 1, -1) * dice.spread(0.1, 300)),
    )


def draw(seed, number):
    """The families take turns, so 399 rigs hold each process of the batch once."""
    dice, (turn, family) = Dice(seed, number), divmod(number, len(FAMILIES))
    if FAMILIES[family] == "batch":
        order = np.random.default_rng(seed).permutation(len(batch()))
        return _process(dice, order[turn % len(order)])
    return _heater(dice) if FAMILIES[family] == "heaters" else _motor(dice)
