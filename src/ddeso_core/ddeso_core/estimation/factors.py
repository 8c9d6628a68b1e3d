"""Fits the factors of `Change` to one input's recent samples, and decides whether to believe them.

A load is no mix of the three parts, so new factors count only if they explain nearly all of the
mismatch. But under feedback, one steady tone fits some factors whatever its cause. So the inertia,
which sets the loop's gain, changes at once only if that explains far more than a periodic load
would. A tone that grows, or goes on and on, gets the benefit of the doubt. Every such change is
then on probation: a load goes on as it was, whereas an oscillation dies away.
"""

import math

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.estimation.waves import BLOCK

Factors = tuple[float, float, float]
UNCHANGED = 1.0, 1.0, 1.0

# Windows hold means over so many steps, and so many of them. A rig that has become lighter swings
# fast. One that has become heavier swings slowly, and moves too little to show in single steps.
STEPS, LENGTHS = (1, 4, BLOCK), (32, 32, 48)
LEAST, MOST = 0.2, 6.0  # of a factor
UNMOVED, SETTLED = 0.22, 0.07  # of the reading: the least mismatch, before and after a change
LEFT = 0.12  # of its square: the most that new factors may leave
BETTER = 0.3  # of what a periodic load would leave
PULL = 0.02  # of the mismatch's square: the price of doubling a factor that the data hardly show
SAME, CLEARLY = 1.15, 1.3  # factors within the first ratio of one are none; the second is a start
PATIENCE = 64  # lags of its notch, or about ten periods: a periodic load is learned by then
GROWS, SETS_IN = 1.4, 6.0  # of its square, from one third of a window to the next
WARY = 0.45  # the most by which a tone alone changes the inertia's logarithm, while on probation
PROBATION, LONGEST_PAUSE = 6, 200  # blocks; each change that fails earns a longer pause
GOES_ON, UNEXPLAINED = 0.1, 0.15  # of the mismatch's square: when it was found, and now
REFUTED = 4.0  # times the old factors' mismatch: with more, a probation ends at once
STRAYS = 0.25  # of the reading with the new factors: how far what is sent may differ from it
_MEANS = [np.kron(np.eye(BLOCK // steps), np.full((steps, 1), 1 / steps)) for steps in STEPS]


class FactorFit:
    """Its windows hold what was sent, and then the inertia's, drag's and weight's part of it.

    Args:
        noises: for each window, the least mismatch that counts.
    """

    def __init__(self, noises: list[float]) -> None:
        self._noises, self._pause = noises, PROBATION
        self.reset()

    def reset(self) -> None:
        """Empties the windows."""
        self._windows = [np.zeros((4, length)) for length in LENGTHS]
        self._seen = self._since = self._probation = self._wary = self._tried = 0
        self._before = self._claim = UNCHANGED
        self._mismatch, self._tonal = 0.0, [0] * len(STEPS)

    def add(self, block: Array) -> None:
        """Takes `(4, BLOCK)` more values."""
        for window, means in zip(self._windows, _MEANS, strict=True):
            count = means.shape[1]
            window[:, :-count] = window[:, count:]
            window[:, -count:] = block.dot(means)
        self._seen, self._since = self._seen + BLOCK, self._since + BLOCK

    def revised(self, now: Factors) -> Factors:
        """The factors to go on with."""
        self._wary -= self._wary > 0
        if self._probation:
            self._probation -= 1
            recent, noise = _moments(self._windows[0]), self._noises[0] * now[0]
            if _left(recent, now) > REFUTED * _left(recent, self._before) + noise**2:
                return self._failed()
            if not self._probation:
                return self._verdict(_moments(self._windows[self._tried]))
        mix = np.array([1.0, -now[0], -now[1], -now[2]])
        for k, (window, noise) in enumerate(zip(self._windows, self._noises, strict=True)):
            if self._wary or self._seen < STEPS[k] * LENGTHS[k]:
                return now
            mismatch = mix.dot(window)
            mismatch -= mismatch.item(-1)  # most steps end with this test, so it is kept quick
            size = mismatch.dot(mismatch) - sum(mismatch.tolist()) ** 2 / LENGTHS[k]
            moments = _moments(window) if size > LENGTHS[k] * (noise * now[0]) ** 2 else None
            if moments is None or not (new := _explaining(moments, now, inertia=True)):
                self._tonal[k] -= self._tonal[k] > 0
            elif share := self._belief(k, mismatch, _left(moments, new), now, new):
                return self._try(k, moments, now, new, share)
        if self._probation or self._since < STEPS[-1] * LENGTHS[-1]:
            return now
        return self._confirmed(moments, now)

    def _confirmed(self, moments: Array | None, now: Factors) -> Factors:
        """Drag and weight do not bear on stability, so they can wait. A load that comes with a
        move looks like them once, so they must also foretell the whole of the next long window."""
        claim, self._claim = self._claim, now
        if moments is None or not (new := _explaining(moments, now, inertia=False)):
            return now
        self._claim, self._since = new, 0
        return new if _left(moments, claim) < LEFT * _left(moments, now) else now

    def _belief(self, k: int, mismatch: Array, left: float, now: Factors, new: Factors) -> float:
        """How much of the way to go to the factors that explain window `k`, all but `left`."""
        rest, lag = _beside_a_tone(mismatch)
        rest = min(rest, _beside_a_tone(mismatch[LENGTHS[k] // 3 :])[0])
        if left < BETTER * rest and rest > (self._noises[k] * now[0]) ** 2:
            return 1.0
        self._tonal[k] += 1
        lasts = self._tonal[k] * BLOCK > STEPS[k] * (PATIENCE * lag + LENGTHS[k])
        if self._probation or not (lasts or _grows(mismatch, lag)):
            return 0.0
        return WARY / max(abs(math.log(new[0] / now[0])), WARY)

    def _try(self, k: int, moments: Array, now: Factors, new: Factors, share: float) -> Factors:
        """Goes this share of the way to the new factors, on probation. Window `k` showed them."""
        if not self._probation:
            self._before, self._mismatch, self._tried = now, _left(moments, now), k
        self._since, self._tonal, self._claim = 0, [0] * len(STEPS), new
        self._probation = PROBATION + STEPS[self._tried] * LENGTHS[self._tried] // BLOCK
        self._probation *= new != UNCHANGED or share < 1  # the records need not prove themselves
        a, b, c = (old * (each / old) ** share for old, each in zip(now, new, strict=True))
        return new if share == 1 else (a, b, c)

    def _verdict(self, moments: Array) -> Factors:
        """Under a load, what is sent for a motion changes with the loop's gain. Else it cannot."""
        mismatch, claim = _left(moments, self._before), self._claim
        noise, reading = self._noises[self._tried] * claim[0] / 2, _left(moments, claim, 0.0)
        if mismatch > GOES_ON * self._mismatch and (
            _left(moments, claim) > UNEXPLAINED * mismatch + noise**2
            or abs(moments[0, 1:].dot(claim) - reading) > STRAYS * reading + noise**2
        ):
            return self._failed()
        self._pause = PROBATION
        return self._claim

    def _failed(self) -> Factors:
        self._wary = self._pause = min(4 * self._pause, LONGEST_PAUSE)
        self._probation = 0
        return self._before


def _moments(window: Array) -> Array:
    centred = window - window.sum(axis=1, keepdims=True) / window.shape[1]
    return np.asarray(centred.dot(centred.T) / window.shape[1])


def _left(moments: Array, factors: Factors, sent: float = 1.0) -> float:
    """The variance of the mismatch with these factors. With nothing `sent`, that of the reading."""
    mix = np.array([-sent, *factors])
    return float(moments.dot(mix).dot(mix))


def _explaining(moments: Array, now: Factors, *, inertia: bool) -> Factors | None:
    """Other factors, if they explain a large mismatch. The inertia may be held fixed."""
    before, first = _left(moments, now), now == UNCHANGED
    if not before > (UNMOVED if first else SETTLED) ** 2 * abs(_left(moments, now, 0.0)):
        return None
    a, b, c = now
    ratio = _fitted(moments, now, before, inertia)[0] / a
    if not LEAST / 1.5 < ratio * a < 1.5 * MOST:
        return None
    # What the data do not show follows the inertia, but too much push against friction hunts.
    fitted = _fitted(moments, (a * ratio, min(b * ratio, max(b, 1)), c * ratio), before, inertia)
    if min(fitted) < LEAST / 2:
        return None
    a, b, c = (min(max(factor, LEAST), MOST) for factor in fitted)
    apart = [abs(math.log(factor)) for factor in (a, b, c)]
    new = (a, b, c) if max(apart) > math.log(SAME) else UNCHANGED
    if first and (apart[0] if inertia else max(apart)) < math.log(CLEARLY):
        return None
    return new if _left(moments, new) < LEFT * before else None


def _fitted(moments: Array, likely: Factors, before: float, inertia: bool) -> list[float]:
    """Least squares, with a pull towards the `likely` factors."""
    price = PULL * before / np.square(likely) * [0.1, 1, 1]
    gram, pulls = moments[1:, 1:] + np.diag(price), moments[0, 1:] + price * likely
    if not inertia:
        gram[0], pulls[0] = (1, 0, 0), likely[0]
    a, b, c = np.linalg.solve(gram, pulls).tolist()
    return [a if inertia else likely[0], b, c]


def _grows(mismatch: Array, lag: int) -> bool:
    """Whether a tone swells steadily. Each third of the window must hold a period of it."""
    third = len(mismatch) // 3
    first, second, last = mismatch[-3 * third :].reshape(3, third).var(axis=1).tolist()
    steadily = GROWS * first < second < SETS_IN * first and GROWS * second < last < SETS_IN * second
    return bool(steadily and 5 * lag <= third)


def _beside_a_tone(mismatch: Array) -> tuple[float, int]:
    """The variance that the best steady tone leaves, and the lag of the notch that finds it."""
    x, lag = mismatch - mismatch.mean(), 1
    while lag < len(x) // 4 and x[lag:] @ x[:-lag] > 0.5 * (x @ x):
        lag += 1
    ends, middle = x[2 * lag :] + x[: -2 * lag], x[lag:-lag]
    ends, middle = ends - ends.mean(), middle - middle.mean()
    turn = ends @ middle / (middle @ middle + 1e-300)
    return float(np.mean((ends - turn * middle) ** 2) / (2 + turn**2)), lag
