"""Finds which of the other agents' channels move an agent's outputs."""

from collections.abc import Sequence

import numpy as np

from ddeso_config import team
from ddeso_config.schema import Config
from ddeso_core.arrays import Array, Record
from ddeso_core.identification.hankel import windows

LAGS, ROWS = 6, 200  # strides: in a regression, and in the records at least
WORTH = 0.08  # of the squared error's logarithm: the least that a channel must explain,
CHANCE = 4.0  # and so many times what its regressors would by chance
MOST_HEARD = 8  # channels, for one agent
NEGLIGIBLE = 0.003  # of the squared change in a stride: a smaller error counts as none
RIDGE = 1e-12
RULES = 0.8  # of an agent's squared error: a neighbour that explains more may spoil its records
MERGE = (
    "the coupling of {} and {} is too strong for this split. Merge them into one agent, with the "
    "inputs and outputs of both."
)


def columns(record: Record) -> Array:
    """The outputs, and then the inputs as a plan has them: each is that of the step before."""
    u, y = record
    return np.hstack([y, np.vstack([u[:1], u[:-1]])])


def of_agent(
    pieces: Sequence[Array], config: Config, name: str, response_time: int
) -> dict[int, float]:
    """As `heard`, among the channels of its neighbours if the configuration names them."""
    told = config.agents[name].neighbours
    allowed = [other for other in config.agents if other != name] if told is None else told
    others = [place for part in _places(config, allowed) for place in part]
    return heard(pieces, *_places(config, [name]), others, response_time)


def advice(records: Sequence[Record], config: Config, name: str, response_time: int) -> str:
    """A sentence for an agent that has failed, if a neighbour rules its outputs; or nothing."""
    if max((len(u) for u, _ in records), default=0) < ROWS:
        return ""
    shares = of_agent([*map(columns, records)], config, name, response_time)
    for other in config.agents:
        if any(shares.get(c, 0) > RULES for part in _places(config, [other]) for c in part):
            return f" If the rig is sound, {MERGE.format(name, other)}"
    return ""


def _places(config: Config, names: Sequence[str]) -> tuple[list[int], list[int]]:
    inputs, outputs = team.channels(config, names)
    return outputs, [len(config.signals.outputs) + i for i in inputs]


def heard(
    pieces: Sequence[Array],
    outputs: list[int],
    inputs: list[int],
    others: list[int],
    response_time: int,
) -> dict[int, float]:
    """Those of the `others` that help to foretell the outputs, by stepwise regression.

    Args:
        pieces: of the whole rig's `columns`.
        outputs: the places of the agent's own among them.
        inputs: likewise.
        others: the places of the channels that it may hear.
        response_time: of the agent, in samples.

    Returns:
        For each, the share of the squared error that would be left without it and is not.
    """
    stride = max(min(response_time // 2, sum(map(len, pieces)) // ROWS), 1)
    means = [
        rows[: len(rows) // stride * stride].reshape(-1, stride, rows.shape[1]).mean(axis=1)
        for rows in pieces
        if len(rows) > stride * (LAGS + 2)
    ]
    lagged = np.vstack([windows(rows - rows.mean(axis=0), LAGS + 1) for rows in means])
    lagged = lagged.reshape(len(lagged), LAGS + 1, -1).transpose(2, 0, 1)
    lagged = lagged / (np.linalg.norm(lagged, axis=(1, 2), keepdims=True) + 1e-100)
    targets = lagged[outputs, :, -1].T
    own = [*lagged[outputs, :, :-1], *lagged[inputs], np.ones((len(targets), 1))]
    floor = NEGLIGIBLE * np.sum((targets - lagged[outputs, :, -2].T) ** 2, axis=0) + 1e-100
    least = max(WORTH, CHANCE * (LAGS + 1) / len(targets))

    def gains(known: list[int], tried: list[int]) -> Array:
        basis = np.linalg.qr(np.hstack([*own, *lagged[known]]))[0]
        left, news = (x - basis @ (basis.T @ x) for x in (targets, lagged[tried]))
        matches, gram = news.swapaxes(1, 2) @ left, news.swapaxes(1, 2) @ news
        explained = (matches * np.linalg.solve(gram + RIDGE * np.eye(LAGS + 1), matches)).sum(
            axis=1
        )
        shares = explained / (np.sum(left**2, axis=0) + floor)
        return np.asarray(-np.log1p(-shares.clip(max=1 - 1e-12)).min(axis=1))

    chosen: list[int] = []
    while len(chosen) < MOST_HEARD and (rest := [c for c in others if c not in chosen]):
        if (found := gains(chosen, rest)).max() < least:
            break
        chosen.append(rest[int(found.argmax())])
    while True:  # an early choice may only have stood in for later ones
        worth = {c: float(gains([d for d in chosen if d != c], [c])[0]) for c in sorted(chosen)}
        if min(worth.values(), default=least) >= least:
            return {c: -float(np.expm1(-gain)) for c, gain in worth.items()}
        chosen.remove(min(worth, key=worth.__getitem__))
