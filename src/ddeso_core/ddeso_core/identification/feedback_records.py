"""Records that were taken under feedback.

There, later inputs react to later noise. A fit over several steps reads that reaction as the rig's
response, and is biased. A fit over one step is not, since each input precedes the noise of the
output that it moves. So the one-step fit plays the rig, and gives new records without feedback.
It does the same for records that are too short for a fit over the whole horizon.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ddeso_core.arrays import Array, Record
from ddeso_core.errors import DataError
from ddeso_core.estimation import projection
from ddeso_core.identification.hankel import window_count, windows
from ddeso_core.identification.predictors import Predictor, Regression, Simulation

MOST_ROWS = 4000  # of each record, in the test for feedback
REACTS = 0.8  # the outputs leave at most this share of the error in predicting the input
SURE = 7.0  # standard errors
LIVELY = 0.25  # of a smoother input, the outputs may only help to take noise out of its log
LAGS = 10
RUNS, DEPTHS = 12, 40  # new records, and the length of each in windows
FEW_WINDOWS, ORDERS = 5, (3, 5, 8, 12, 18, 25)
GENTLE = 1e-2  # weight of the outputs in the feedback that keeps those records bounded


def has_feedback(records: Sequence[Record]) -> bool:
    """Whether the outputs help to predict the next input, beyond what earlier inputs tell."""
    inputs, outputs = (signal.shape[1] for signal in records[0])
    columns = (LAGS + 1) * (inputs + outputs)
    long = [record for record in records if len(record[0]) > 10 * columns]
    for group in [[record] for record in long] or [[*records]]:
        u, y = (
            np.vstack([windows(s[:MOST_ROWS], LAGS + 1) for s in signals if len(s) > LAGS])
            for signals in zip(*group, strict=True)
        )
        earlier, newest = np.hsplit(u, [-inputs])
        everything = np.hstack([earlier, y])
        if len(u) < 3 * columns:
            continue
        # A strong excitation hides the reaction, but not that the newest output is part of it.
        older, both = (unexplained(x, newest) for x in (everything[:, :-outputs], everything))
        sure = len(u) * (1 - (both / older) ** 2) > SURE**2 + 3 * outputs
        if np.any(sure & (both > LIVELY * newest.std(axis=0))):
            return True
        # The steps of a reference are few and large, and would hide the reaction between them.
        # Each fit sheds its own worst rows: to shed the same ones would favour the fit that chose.
        # An input of two levels has steps of one size, and nothing between them.
        low, high = newest.min(axis=0), newest.max(axis=0)
        between = np.abs(2 * newest - low - high) < 0.8 * (high - low)
        shares = (1.0, 0.9, 0.85) if len(u) > 10 * columns and between.mean() > 0.1 else (1.0,)
        fits = (_trimmed(x, newest, shares) for x in (earlier, everything))
        for share, alone, both in zip(shares, *fits, strict=True):
            if np.any((both < share * REACTS * alone) & (alone > 1e-3 * newest.std(axis=0))):
                return True
    return False


def _trimmed(regressors: Array, targets: Array, shares: Sequence[float]) -> Iterator[Array]:
    """`unexplained`, each time on that share of the rows left which it explains best."""
    rows, size = np.arange(len(targets)), targets.std(axis=0).clip(1e-300)
    for share in shares:
        misses = np.abs(residual(regressors[rows], targets[rows]) / size).max(axis=1)
        rows = rows[np.argsort(misses, kind="stable")[: int(share * len(rows))]]
        yield unexplained(regressors[rows], targets[rows])


def residual(regressors: Array, targets: Array) -> Array:
    """What least squares on the regressors and a constant leaves of the targets."""
    x, t = regressors - regressors.mean(axis=0), targets - targets.mean(axis=0)
    x /= np.maximum(x.std(axis=0), 1e-300)
    gram = x.T @ x
    return t - x @ np.linalg.solve(gram + 1e-13 * len(x) * len(gram) * np.eye(len(gram)), x.T @ t)


def unexplained(regressors: Array, targets: Array) -> Array:
    """The RMS of `residual` for each target, per degree of freedom."""
    spare = max(len(regressors) - regressors.shape[1], 1)
    return np.sqrt(np.sum(residual(regressors, targets) ** 2, axis=0) / spare) + 1e-300


def is_short(records: Sequence[Record], depth: int) -> bool:
    """Whether they hold few windows of this depth, beside the coefficients of a fit to those."""
    columns = depth * sum(signal.shape[1] for signal in records[0])
    return window_count(records, depth) < FEW_WINDOWS * columns


def best_order(records: Sequence[Record]) -> int:
    """For `reopened`, of short records: the one whose one-step fit predicts their ends best."""
    orders = [order for order in ORDERS if not is_short(records, order)] or [ORDERS[0]]
    return min(
        orders, key=lambda order: Regression(records, "absolute", order, 1).validate(records)[1]
    )


def reopened(records: Sequence[Record], order: int, depth: int) -> list[Record]:
    """Records of the one-step fit of this order, driven by a random input and the same noise.

    Args:
        records: with the effective input in place of the command.
        order: samples that the one-step fit looks back.
        depth: the longest window that will be cut from the new records.
    """
    regression = Regression(records, "absolute", order, 1)
    one_step = regression.fit(records, regression.validate(records)[0])
    u_all, y_all = (np.vstack(signals) for signals in zip(*records, strict=True))
    errors = np.vstack([projection.prediction_error(one_step, u, y) for u, y in records])
    a, b, c = one_step.state_space()
    outputs, u_size, y_size = len(c), u_all.std(axis=0), y_all.std(axis=0)
    gain = _stabiliser(a, b * u_size, np.tile(y_size, order + 1), outputs) * u_size[:, None]

    # Signals count from the records' mean, where the fit has no offset to speak of.
    random = np.random.default_rng(0)
    steps = max(DEPTHS * depth // 2, 600)
    holds = [np.arange(steps) // hold for hold in (1, max(depth // 8, 2))]
    drive = sum(random.normal(size=(steps, RUNS, len(u_size)))[hold] for hold in holds) * u_size
    noise = errors[random.integers(len(errors), size=(steps, RUNS))]
    centre = _offset(one_step, u_all.mean(axis=0), y_all.mean(axis=0))
    rigs, u, y = Simulation(one_step, (RUNS,)), np.empty_like(drive), np.empty_like(noise)
    for k in range(steps):
        rigs.y[:] += noise[k] + centre
        u[k], y[k] = drive[k] - rigs.state @ gain.T, rigs.y
        rigs.advance(u[k])
    return [(u[:, i] + u_all.mean(axis=0), y[:, i] + y_all.mean(axis=0)) for i in range(RUNS)]


def _offset(one_step: Predictor, u: Array, y: Array) -> Array:
    """The one-step fit's constant, for signals that count from `u` and `y`."""
    rows = one_step.p2.shape[1] // len(y) + 2
    return -projection.prediction_error(one_step, np.tile(u, (rows, 1)), np.tile(y, (rows, 1)))[0]


def _stabiliser(a: Array, b: Array, scale: Array, outputs: int) -> Array:
    """The gentlest useful state feedback: none for a stable rig."""
    from scipy.linalg import solve_discrete_are

    if np.abs(np.linalg.eigvals(a)).max() < 1.0005:
        return np.zeros(b.T.shape)
    a, b = a * scale / scale[:, None], b / scale[:, None]
    q, r = np.diag(GENTLE * (np.arange(len(a)) < outputs)), np.eye(b.shape[1])
    try:
        cost = solve_discrete_are(a, b, q, r)
    except (np.linalg.LinAlgError, ValueError):
        raise DataError(
            "The records show an unstable rig that the inputs cannot steady. Add an excitation to "
            "the controller's output while you record, or make it larger."
        ) from None
    return np.asarray(np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a) / scale)
