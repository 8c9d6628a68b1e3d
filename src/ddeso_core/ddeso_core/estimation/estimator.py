"""One estimator for every cause of the mismatch.

It reads a block of samples, takes off what the trusted values and the periodic loads explain, and
weighs the rest as evidence for other values. It sleeps while the rest is within the noise.
"""

import math
from collections.abc import Iterator

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.filter_bank import (
    BLOCK,
    CHANGES,
    LEVEL,
    LEVEL_ROW,
    LOAD_ROW,
    FilterBank,
    spans,
)
from ddeso_core.estimation.least_squares import MEMORY, LeastSquares
from ddeso_core.estimation.notch import Notch
from ddeso_core.estimation.reversals import Reversals
from ddeso_core.estimation.sinusoids import SinusoidConstants, SinusoidTracker
from ddeso_core.estimation.terms import TERMS, Inertia, Term, Window
from ddeso_core.model import Model

# A smaller residual than each of these means nothing.
SURE = 3.0  # standard deviations of the noise
FAINT = 0.001  # of the input's recorded range
MODEL_ERROR = 0.07  # of the input that the motion takes
SLACK = 2.0  # times the friction or the play, while the rig's direction is unclear
STUCK = 1.5  # times the residual itself, for as long

UNKNOWN = 1e12  # of the range's square: a row that reaches back before the first sample
NOTHING = 1e-3  # readings of evidence that are not worth a fit
ASLEEP = 0.5  # readings of evidence, below which the estimator may sleep
FADING, ENVELOPE = 0.5, 0.5  # of a time scale's peak: is lost with a reading; a row counts as
ONSET = 10.0  # readings, by which a periodic load has shown its size
GROWN = 4.0  # times the square of that size: a larger one has grown
LARGEST = 0.25  # of the input's recorded range: a larger one is no load
SETTLES = 0.8  # of both is kept in a block of sleep
TO_RETURN = 3.0  # readings against the trusted values, with which those of the records return
BETTER = 0.3  # of as many: the most that may be against those
RECENT = 8.0  # readings for which both are remembered


class Estimator:
    """Its work on a block is `read`, `weigh` and `decide`, so that no step has all of it.

    Attributes:
        terms: all causes but the periodic loads.
        trusted: their parameters, end to end. A new array replaces it at each change.
        sinusoids: the periodic loads of each input.
        load: `(inputs,)`, the level of what neither explains.
        floors: `(inputs, rows)`, the square of a residual that means nothing at rest.
        doubts: for each input with friction or play, `(rows, depth)`: each step's share in a row.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._tolerances = model, model.rest_tolerance
        self.bank = bank = FilterBank.of(model)
        inputs, count = range(model.inputs), len(bank.weights)
        self.terms = [term for kind in TERMS for i in inputs if (term := kind.of(model, i))]
        self.fit, self.notch = LeastSquares(self.terms), Notch(bank)
        self.sinusoids = [SinusoidTracker(SinusoidConstants.of(model, bank, i)) for i in inputs]
        self.trusted, self._spans = self.fit.guess, spans(model)[:, None]
        kinds = [type(term) for term in self.terms for _ in term.scales]
        self._inertias = [k for k, kind in enumerate(kinds) if kind is Inertia]
        self._noise, self._times = bank.noise[:, :count] ** 2, np.arange(-bank.depth, 0.0)
        self.peak_kept = np.exp(-FADING * bank.same_scale.dot(bank.weights))
        self.level_steps = LEVEL + bank.meter.on_inputs.shape[1] - 1
        # A reading that hunts between two counts is no white noise: each change is a whole step.
        taps = bank.on_outputs[:, :count].reshape(model.inputs, count, -1, model.outputs)
        rounding = np.abs(taps.cumsum(axis=2) * model.resolution).max(axis=(2, 3))
        self.floors = np.maximum(SURE**2 * self._noise, rounding**2) + (FAINT * self._spans) ** 2
        self.doubts, self.reversals = dict[int, Array](), dict[int, Reversals]()
        for i, chain in enumerate(model.actuator):
            if chain.motion_parts:
                sizes = np.abs(bank.on_commands[i, i, :count])
                if chain.backlash:  # the motor crosses its play before the rig is seen to turn
                    self.floors[i] += (chain.backlash.play * sizes.max(axis=1)) ** 2
                self.doubts[i] = sizes / sizes.sum(axis=1, keepdims=True)
                self.reversals[i] = Reversals(
                    chain, SURE * bank.noise[i, LEVEL_ROW], FAINT * self._spans.item(i)
                )
        self.slacks = [2 * SLACK * sum(p.slack for p in c.motion_parts) for c in model.actuator]
        self.reset()

    def reset(self) -> None:
        """Forgets all but the trusted values, as after a gap in the samples."""
        self._trust(self.trusted)
        self.load, self._peaks = np.zeros(self._model.inputs), np.zeros_like(self.floors)
        self._window: Window | None = None
        self._most = self.fit.highest.copy()
        self.notch.reset()
        for tracker in self.sinusoids:
            tracker.reset()

    def _trust(self, values: Array) -> None:
        for tracker, k in zip(self.sinusoids, self._inertias, strict=False):
            if values[k] != self.trusted[k]:
                tracker.gain_error = 0.0
        self.trusted, self._is_due = values, False
        self._changed = [(term, own) for term, own in self.split() if own.any()]
        self._against = [0.0, 0.0]  # the readings against the trusted values, and the records'
        self._size = self._onset = self._readings = 0.0
        self.fit.forget(values)
        for reversals in self.reversals.values():
            reversals.reset()

    def split(self) -> Iterator[tuple[Term, Array]]:
        """Each term, with its trusted values."""
        start = 0
        for term in self.terms:
            yield term, self.trusted[start : (start := start + len(term.scales))]

    def read(self, samples: Array, seen: int) -> None:
        """Takes the last `bank.depth + 1` rows (u, y), of which the last `seen` were measured."""
        self._window = window = Window(self._model, self.bank, samples.copy(), self._tolerances)
        for i, doubts in self.doubts.items():
            window.unclear[i] = doubts.dot(1 - np.abs(window.directions[i]))
        self._seen, left = seen, window.mismatch
        for term, values in self._changed:
            left = left - term.effect(window, values)
        self._left = self._residual = left
        for i, tracker in enumerate(self.sinusoids):
            if seen >= self.bank.reach[0] + BLOCK:
                stuck = window.unclear[i].item(-1) if self._model.actuator[i].friction else 0.0
                tracker.update(left[i, CHANGES], window.motion[i, CHANGES], stuck)
            if locked := tracker.locked:
                waves = np.exp(1j * np.outer(self._times, [each.frequency for each in locked]))
                periodic = waves.dot([each.size for each in locked]).real
                self._residual = self._residual - window.rows(i, periodic)
        self.load = self._residual[:, LOAD_ROW] + self._model.slow_gain.offset
        for i, unclear in window.unclear.items():  # static friction may take any of it
            friction = self._model.actuator[i].friction
            sticks = friction.slack * unclear.item(-2) if friction else 0.0
            self.load[i] -= min(max(self.load[i], -sticks), sticks)

    def weigh(self) -> None:
        """Adds the block's evidence."""
        window, self._window = self._window, None
        if window is None:
            return
        fit, count, weights = self.fit, len(self.bank.weights), self.bank.weights
        residual = self._residual[:, :count]
        squares, tolerated = residual**2, self._tolerated(window, residual)
        self.notch.keep(residual)
        if self._changed and self._has_returned(window, tolerated):
            suspects = self._suspects()
            self._most[suspects] = self.trusted[suspects] / 2
            self._trust(np.zeros_like(self.trusted))
            return
        surprising = squares > tolerated
        is_awake = fit.evidence >= ASLEEP or bool(surprising.any())
        signals = self._signals(window) if is_awake or self.reversals else residual
        turns = list(self._turns(window, signals))
        if not (is_awake or turns):
            fit.forget(self.trusted)
            self._size, self._readings = SETTLES * self._size, SETTLES * self._readings
            return
        # A row counts if either the trusted values or the best guess would miss it.
        signals = signals[..., :count]
        sizes = squares + self._claimed(signals) ** 2
        peaks = (sizes[:, None] * self.bank.same_scale).max(axis=2)
        self._peaks = peaks = np.maximum(peaks, self._peaks * self.peak_kept)
        weights = weights * (1 - tolerated / np.maximum(peaks, tolerated))
        weights /= tolerated + np.maximum(sizes, ENVELOPE * peaks)
        readings = float(np.vdot(weights, sizes))
        fit.fade(kept := math.exp(-readings / MEMORY))
        notched = np.vdot(weights, np.minimum(self.notch.left(), squares))
        sums = [notched, np.vdot(weights[:, -1], squares[:, -1]), np.vdot(weights, self._noise), 1]
        fit.add(signals.reshape(len(signals), -1), weights.ravel(), sums)
        for rows, own in turns:
            fit.add(rows, own, [float(own.dot(rows[-1] ** 2)), 0.0, 0.0, 0.0])
        self._size = max(kept * self._size, float((squares * surprising / self._spans**2).max()))
        if self._readings < ONSET:
            self._onset = min(GROWN * self._size, LARGEST**2)
        self._readings += readings
        self._is_due = fit.evidence > NOTHING

    def decide(self) -> None:
        """Trusts the best hypothesis, if the evidence is enough."""
        is_due, self._is_due = self._is_due, False
        if is_due and self.fit.fit(self.trusted, grows=self._size > self._onset):
            self._trust(np.minimum(self.fit.guess, self._most))

    def _signals(self, window: Window) -> Array:
        columns = [term.regressors(window, values) for term, values in self.split()]
        return np.concatenate([*columns, window.motion[None], self._residual[None]])

    def _claimed(self, signals: Array) -> Array:
        """What the best guess would change of each residual."""
        own = signals[self.fit.chosen]
        return (self.fit.guess - self.trusted).dot(own.reshape(len(own), -1)).reshape(own.shape[1:])

    def _turns(self, window: Window, signals: Array) -> Iterator[tuple[Array, Array]]:
        """The readings across the turns that have just ended, and their weights."""
        steps = self.level_steps
        for i, reversals in self.reversals.items():
            directions = window.directions[i][-steps:] * (self._seen > steps)
            if (rows := reversals.take(signals[:, i, LEVEL_ROW], directions)) is not None:
                weights = reversals.weights(rows[-1] ** 2 + self._claimed(rows) ** 2, rows[-2])
                if weights.any():
                    yield rows, weights

    def _tolerated(self, window: Window, residual: Array) -> Array:
        """The square of a residual that means nothing, in each weighed row."""
        squares = self.floors + (MODEL_ERROR * window.motion[:, : residual.shape[1]]) ** 2
        if self._inertias and (self._changed or self.fit.guess is not self.trusted):
            more = np.maximum(self.trusted, self.fit.guess).clip(0)[self._inertias, None]
            squares *= (1 + more) ** 2  # a larger inertia amplifies both
        for i, unclear in window.unclear.items():
            squares[i] += unclear**2 * (self.slacks[i] ** 2 + (STUCK * residual[i]) ** 2)
        if self._seen <= self.bank.depth:
            squares += (self.bank.reach >= self._seen) * UNKNOWN * self._spans**2
        return np.asarray(squares)

    def _suspects(self) -> list[int]:
        """The inertias that have raised the loop's gain, in a swing too large to be a load's."""
        return [k for k in self._inertias if self.trusted[k] > 0 and self._size > LARGEST**2]

    def _has_returned(self, window: Window, tolerated: Array) -> bool:
        """Whether the records' values fit far better, or any better than those under suspicion."""
        count = tolerated.shape[1]
        squares = np.array([self._left[:, :count], window.mismatch[:, :count]]) ** 2
        both = squares[0] + squares[1]
        more = (squares * (both / (tolerated + both) ** 2)).sum(axis=1).dot(self.bank.weights)
        self._against = (math.exp(-more.sum() / RECENT) * np.array(self._against) + more).tolist()
        better = 1.0 if self._suspects() else BETTER
        return self._against[0] > TO_RETURN and self._against[1] < better * self._against[0]
