"""How the loop answers loads and noise, as a linear function of the weights on its residual.

The residual does not depend on what the controller does, so any weighting of it leaves the loop
stable, and every response of the loop is linear in the weights (Youla's parametrisation). The best
weights are then the answer to a convex problem, which is solved here on a grid of frequencies.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddeso_core.arrays import Array
from ddeso_core.control import frequency
from ddeso_core.model import Model

COMPLEMENT = 0.92  # of the peak sensitivity: the most for |T|, which a loss of gain brings up
LEAST_COMPLEMENT = 1.35
LATER = 0.92  # the most for |T (1 - 1/z)|. Below one, the loop bears one more sample of delay
MARGIN = 0.98  # the design aims at this share of the bounds, since the model is not the rig
ROUNDS = 100  # of the search, before each look at whether it keeps the bounds
ATTEMPTS = 8  # of so many rounds
STIFFNESS = 4.0  # of the search's pull towards less error
GENTLE = 0.01  # the same towards less noise
QUIET = 0.02  # of an input's range: the scale of that noise
RELAXATION = 1.7
WINDOWS = 8  # that a response is followed for


class Response(NamedTuple):
    """start + left Θ right, at each frequency. All three are `(points, rows, columns)`."""

    start: Array
    left: Array
    right: Array

    def at(self, weights: Array) -> Array:
        """With these weights Θ, which are `(inputs, residuals)`."""
        weighted = (weights @ _real_rows(self.right)).view(complex)
        weighted = weighted.reshape(len(weights), len(self.right), -1).swapaxes(0, 1)
        return self.start + _product(self.left, weighted)

    def scaled(self, factor: float) -> "Response":
        """This response times a number."""
        return Response(factor * self.start, factor * self.left, self.right)

    def gram(self) -> Array:
        """The Hessian of half its squared size, by the flattened weights."""
        left, right = (
            self.left.conj().swapaxes(1, 2) @ self.left,
            self.right.conj() @ self.right.swapaxes(1, 2),
        )
        both = np.tensordot(left, right, (0, 0)).real
        return both.swapaxes(1, 2).reshape(len(both) * both.shape[2], -1)

    def pull(self, values: Array) -> Array:
        """The adjoint of its linear part: from such a response to weights."""
        pulled = _product(self.left.conj().swapaxes(1, 2), values)
        return _real_rows(pulled) @ _real_rows(self.right).T


Term = tuple[Response, Callable[[Array], Array]]
"""A response, and the step that takes its values towards what is wanted of them."""


def _product(left: Array, right: Array) -> Array:
    """At each point. For the smallest matrices, `@` spends its time on the calls."""
    if left.shape[2] > 2:
        return left @ right
    first = left[:, :, :1] * right[:, :1]
    return first if left.shape[2] == 1 else first + left[:, :, 1:] * right[:, 1:]


def _by_rows(matrices: Array) -> Array:
    """The same, laid out in memory so that `_real_rows` needs no copy."""
    return np.ascontiguousarray(matrices.swapaxes(0, 1)).swapaxes(0, 1)


def _real_rows(matrices: Array) -> Array:
    """Each row of these complex matrices, at all points, as one row of real numbers."""
    return np.ascontiguousarray(matrices.swapaxes(0, 1)).reshape(matrices.shape[1], -1).view(float)


def bounds(z: Array, peak: float) -> tuple[float, Array]:
    """On the sensitivity, and on its complement at each of these points."""
    return peak, np.minimum(max(COMPLEMENT * peak, LEAST_COMPLEMENT), LATER / np.abs(1 - 1 / z))


def excess(sensitivity: Array, z: Array, peak: float) -> float:
    """The largest ratio of a sensitivity `(points, m, m)` or its complement to its bound."""
    pairs = zip(
        (sensitivity, sensitivity - np.eye(sensitivity.shape[1])), bounds(z, peak), strict=True
    )
    return max(float((frequency.largest_gain(each) / bound).max()) for each, bound in pairs)


class LoadResponse:
    """Inputs and loads count in shares of their ranges here.

    Args:
        model: of the rig.
        gain: the plan's first move, from the past moves and the past outputs.
        rows: the residuals, from the same.
        spans: `(inputs,)`, the range of each effective input.
        peak: the most that the sensitivity may be.

    Attributes:
        sensitivity: from a load to the sum of the load and the input.
        outputs: from a step of each load to the outputs.
        noise: from the sensors' noise to the inputs. Its norm is their standard deviation.
    """

    def __init__(self, model: Model, gain: Array, rows: Array, spans: Array, peak: float) -> None:
        m, p, self._peak = model.inputs, model.outputs, peak
        self._count = 1 << int(
            np.ceil(np.log2(0.75 * WINDOWS * max(model.past, model.horizon, 32)))
        )
        self._z = z = frequency.even_points(self._count)
        self._turn = np.exp(1j * np.pi * np.arange(self._count) / self._count)[:, None, None]
        plant, change = model.low_order.transfer(z) * spans, (1 - 1 / z)[:, None, None]
        (on_v, on_y), (_, sees_y) = (frequency.on_signals(g, m, p, z) for g in (gain, rows))
        on_v, on_y = on_v * spans / spans[:, None], on_y / spans[:, None]
        effective = np.linalg.inv(
            change * np.eye(m) - on_v - on_y @ plant
        )  # from a correction to v
        start, seen = np.eye(m) + effective @ on_y @ plant, _by_rows(sees_y @ plant)
        self.sensitivity = Response(start, effective, seen)
        self.outputs = Response(plant / change @ start, plant / change @ effective, seen)
        # A law that leans on more than the model can foresee would chatter on the real rig.
        unforeseen = model.sensor_noise
        if model.dynamics:
            unforeseen = np.maximum(
                unforeseen, np.linalg.norm(model.dynamics.spread, axis=1) * ~model.unmoved
            )
        noise = Response(effective @ on_y * unforeseen, effective, _by_rows(sees_y * unforeseen))
        self.noise, self._none = noise.scaled((len(z) * m) ** -0.5), np.zeros((m, len(rows)))

    def in_time(self, response: Array) -> Array:
        """`(samples, rows, columns)`: the answer to a pulse, from the sample of the pulse on."""
        return 2 * (np.fft.ifft(response, self._count, axis=0) * self._turn).real

    def keeps_bounds(self, weights: Array) -> bool:
        """Whether the sensitivity and its complement do."""
        return excess(self.sensitivity.at(weights), self._z, self._peak) < MARGIN**0.3

    def quietest(self) -> Array:
        """The weights that keep the bounds with the least noise; none if the plan keeps them."""
        if self.keeps_bounds(self._none):
            return self._none
        added = self.noise.scaled(1 / max(self._own_noise(), QUIET))._replace(
            start=0 * self.noise.start
        )
        return self._solved([(added, lambda values: values / (1 + GENTLE)), *self._bounded()])

    def quickest(self, prices: Array, jitter: float) -> Array:
        """The weights with the least sum of absolute errors after a step of each load.

        Args:
            prices: `(outputs,)`, of a unit of error.
            jitter: the most noise in the inputs, unless the plan alone has more.
        """
        quiet = self.noise.scaled(1 / max(jitter, self._own_noise()))
        others = [(quiet, lambda v: v / max(np.linalg.norm(v), 1.0)), *self._bounded()]
        start, left, right = self.outputs
        errors = Response(prices[:, None] * start, prices[:, None] * left, right)
        rest = sum(each.gram() for each, _ in others), sum(r.pull(r.start) for r, _ in others)
        own, rough, scale = (errors.gram(), errors.pull(errors.start)), errors.start, 1.0
        for _ in range(3):  # the errors count against those of a rough answer, which scales them
            scale = 1 / float(np.linalg.norm(rough))
            gram, pull = (scale**2 * a + b for a, b in zip(own, rest, strict=True))
            rough = errors.at(-(_inverse(gram) @ pull.ravel()).reshape(pull.shape))
        rough = self.in_time(scale * rough)
        cut = np.sum(rough**2) / np.abs(rough).sum() / STIFFNESS

        def shrunk(values: Array) -> Array:
            taken = np.clip(self.in_time(values), -cut, cut) / self._turn
            return values - np.fft.fft(taken, axis=0)[: len(values)]

        return self._solved([(errors.scaled(scale), shrunk), *others])

    def _own_noise(self) -> float:
        return max(float(np.linalg.norm(self.noise.start)), 1e-9)

    def _bounded(self) -> list[Term]:
        m = len(self._none)
        share, (peak, complement) = (len(self._z) * m) ** -0.5, bounds(self._z, self._peak)
        own = self.sensitivity.scaled(share)
        other = own._replace(start=own.start - share * np.eye(m))
        most = MARGIN * share * np.full(len(self._z), peak), MARGIN * share * complement
        return [(own, lambda v: _clipped(v, most[0])), (other, lambda v: _clipped(v, most[1]))]

    def _solved(self, terms: list[Term]) -> Array:
        """The weights, by the alternating direction method of multipliers."""
        inverse, weights = _inverse(np.sum([each.gram() for each, _ in terms], axis=0)), self._none
        wanted, beyond = [each.start for each, _ in terms], [0 * each.start for each, _ in terms]
        for done in range(1, ROUNDS * ATTEMPTS + 1):
            aims = zip(terms, wanted, beyond, strict=True)
            pull = sum(each.pull(aim - over - each.start) for (each, _), aim, over in aims)
            weights = (inverse @ np.ravel(pull)).reshape(weights.shape)
            for n, (each, step) in enumerate(terms):
                values = beyond[n] + RELAXATION * each.at(weights) + (1 - RELAXATION) * wanted[n]
                wanted[n] = step(values)
                beyond[n] = values - wanted[n]
            if done % ROUNDS == 0 and self.keeps_bounds(weights):
                break
        return weights


def _inverse(gram: Array) -> Array:
    sizes = np.sqrt(np.diag(gram)) + 1e-150
    sizes = np.outer(sizes, sizes)
    return np.asarray(np.linalg.inv(gram / sizes + 1e-13 * np.eye(len(gram))) / sizes)


def _clipped(matrices: Array, most: Array) -> Array:
    """The nearest matrices whose singular values are at most `most`, which is `(points,)`."""
    if matrices.shape[1] == 1:
        return matrices * (most / np.maximum(np.abs(matrices[:, 0, 0]), most))[:, None, None]
    squares = _product(matrices.conj().swapaxes(1, 2), matrices)
    over, clipped = np.abs(squares).sum(axis=1).max(axis=1) > most**2, matrices.copy()
    values, vectors = np.linalg.eigh(squares[over])
    shares = most[over, None] / np.sqrt(np.maximum(values, most[over, None] ** 2))
    shrinks = _product(vectors * shares[:, None], vectors.conj().swapaxes(1, 2))
    clipped[over] = _product(matrices[over], shrinks)
    return clipped
