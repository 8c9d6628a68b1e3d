"""Turns what a caller passes into arrays of the right shape, or says why it cannot."""

import math
from array import array
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from ddeso_core.errors import ConfigError, DataError, DdesoError

Array = NDArray[Any]
Record = tuple[Array, Array]
LARGEST = 1e100  # squares of larger samples, summed and weighted, would overflow
HEAVIEST = 1e25  # of a weight: beside a heavier one, the others are lost in rounding
UNLIMITED = 1e100  # stands for no limit on one channel, since a configuration holds no infinity
FLOAT = np.dtype(float)


def numbers(value: Any, name: str, error: type[DdesoError] = DataError) -> Array:
    """`value` as an array of real numbers."""
    try:
        if not np.iscomplexobj(value):
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise error(f"{name} must hold real numbers, in rows of equal length.")


def sample(value: Any, size: int, name: str) -> list[float]:
    """One finite value per channel. A list, because the control step works on few numbers."""
    if type(value) is array and value.typecode == "d":  # as in a message
        value = np.frombuffer(value)
    elif type(value) is not np.ndarray or value.dtype is not FLOAT:
        value = numbers(value, name)
    if value.shape != (size,):
        if value.shape != () or size != 1:
            raise DataError(f"{name} has shape {value.shape}. This model needs ({size},).")
        value = value.reshape(1)
    values: list[float] = value.tolist()
    if not math.isfinite(sum(values)):
        raise DataError(f"{name} is not finite: {values}. Drop the sample and call reset().")
    return values


def checked_records(records: Iterable[tuple[ArrayLike, ArrayLike]]) -> list[Record]:
    """Finite `(u, y)` pairs, each `(samples, channels)`, all with the same channels."""
    advice = "records must be a list of (u, y) pairs, such as [(u, y)]"
    if not isinstance(records, Iterable):
        raise DataError(f"{advice}.")
    checked: list[Record] = []
    for number, record in enumerate(records, start=1):
        if not isinstance(record, tuple | list) or len(record) != 2:
            raise DataError(f"{advice}, but item {number} is not a pair.")
        u, y = (_signal(s, f"{n} of record {number}") for n, s in zip("uy", record, strict=True))
        if len(u) != len(y):
            raise DataError(
                f"Record {number} has {len(u)} samples of u and {len(y)} of y. "
                "Give both the same number of rows, one per sample."
            )
        channels = (u.shape[1], y.shape[1])
        if checked and channels != (first := (checked[0][0].shape[1], checked[0][1].shape[1])):
            raise DataError(
                f"Record {number} has {channels} inputs and outputs, but record 1 has {first}. "
                "Use the same channels in every record."
            )
        checked.append((u, y))
    if not checked:
        raise DataError(f"{advice}, but it is empty.")
    return checked


def _signal(value: ArrayLike, name: str) -> Array:
    signal = numbers(value, name)
    if signal.ndim == 1:
        signal = signal[:, None]
    if signal.ndim != 2 or not signal.size or signal.shape[1] > signal.shape[0]:
        raise DataError(
            f"{name} has shape {signal.shape}. It must be (samples, channels): "
            "transpose it if the channels are in rows."
        )
    bad = np.argwhere(~np.isfinite(signal))
    if len(bad):
        raise DataError(
            f"{name} is not finite at sample {bad[0][0]}, channel {bad[0][1] + 1}. "
            "Split the record there and pass both parts."
        )
    if np.abs(signal).max() > LARGEST:
        raise DataError(f"{name} exceeds {LARGEST:g}. Rescale it, or cut out the faulty samples.")
    return np.ascontiguousarray(signal)


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """The value as an int. Raises ConfigError unless it is whole, and within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ConfigError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def per_channel(value: ArrayLike, size: int, name: str) -> Array:
    """A scalar or one value per channel, as `(size,)`. Infinity is allowed, NaN is not."""
    values = numbers(value, name, ConfigError)
    if values.shape not in ((), (1,), (size,)) or np.isnan(values).any():
        raise ConfigError(f"{name} must be one number or {size}, one per channel, not {value!r}.")
    return np.broadcast_to(values, (size,)).copy()


def limit_pair(limits: Any, size: int, name: str) -> tuple[Array, Array]:
    """`(lower, upper)`, each a scalar or one value per channel. None means no limit."""
    if limits is None:
        limits = (-np.inf, np.inf)
    try:
        lower, upper = limits
    except (TypeError, ValueError):
        raise ConfigError(f"{name} must be a pair (lower, upper), not {limits!r}.") from None
    lower, upper = per_channel(lower, size, name), per_channel(upper, size, name)
    lower[lower <= -UNLIMITED], upper[upper >= UNLIMITED] = -np.inf, np.inf
    if (lower >= upper).any():
        raise ConfigError(
            f"{name} must be (lower, upper) with lower below upper, "
            f"not ({lower.tolist()}, {upper.tolist()})."
        )
    return lower, upper


def weight_matrix(value: ArrayLike, size: int, name: str, *, definite: bool) -> Array:
    """A scalar, one value per channel or a matrix, as a symmetric `(size, size)` matrix."""
    weight = numbers(value, name, ConfigError)
    if weight.ndim < 2:
        weight = np.diag(per_channel(weight, size, name))
    if weight.shape != (size, size) or not np.isfinite(weight).all():
        raise ConfigError(f"{name} must be finite: one number, {size}, or {size} by {size}.")
    if np.abs(weight).max() > HEAVIEST:
        raise ConfigError(
            f"{name} must be at most {HEAVIEST:g}. Only the ratio of the weights counts, so divide "
            "them all by one number."
        )
    if not np.allclose(weight, weight.T, rtol=1e-9, atol=0):
        raise ConfigError(f"{name} must be a symmetric matrix.")
    eigenvalues = np.linalg.eigvalsh(weight)
    if eigenvalues[-1] <= 0 or eigenvalues[0] <= (0 if definite else -1e-12 * eigenvalues[-1]):
        kind = "positive" if definite else "non-negative, and positive for some channel"
        raise ConfigError(f"{name} must be {kind}, not {np.asarray(value).tolist()}.")
    return weight


def widened(values: Array, columns: Sequence[int], width: int) -> Array:
    """With zeros beside these `columns`, if its last axis has just them. Or else as it is."""
    if values.shape[-1:] != (len(columns),) or len(columns) == width:
        return values
    whole = np.zeros((*values.shape[:-1], width))
    whole[..., columns] = values
    return whole


def one_thread() -> AbstractContextManager[object]:
    """One thread is faster on such narrow matrices, and gives the same bits on any core count."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)

    return ThreadpoolController()
