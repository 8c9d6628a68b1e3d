"""From records to a judged model. It may run in another process, so it touches no rig."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ddeso_config import config as configs
from ddeso_config.schema import Config
from ddeso_core import DdesoError, Model, identify
from ddeso_core.arrays import Array, Record
from ddeso_core.identification import time_scale
from ddeso_core.identification.predictors import step_responses
from ddeso_ident.commissioning.character import LONGEST, Character, characters, rough_fit
from ddeso_ident.commissioning.space import Space
from ddeso_ident.tuning import search
from ddeso_ident.validation.measures import Validation, validate
from ddeso_ident.validation.verdict import Verdict, judge

SHORTEST_HORIZON = 20
# On a very clean sensor, the best predictor may lean on digits that no loop can rely on, and leave
# no margin. This much acts as a noise of 0.3 % of a sample's change. It costs some accuracy.
REGULARISATION, SAFER = 1e-5, 1.3
MOST_MOVES = 80  # planned in one step, over all inputs: more would slow the controller down
COMPARED, ALIKE = (
    100,
    0.01,
)  # samples of two answers to a step, and the share that they may differ by
LOOK_AHEAD = 1.5  # times as long as the reference's step takes at full input


class Fit(NamedTuple):
    """A model, how good it is, and the configuration with the windows that it was given."""

    model: Model
    validation: Validation
    verdict: Verdict
    characters: list[Character]
    config: Config


def fit(records: Sequence[Record], names: Sequence[str], config: Config, visible: Array) -> Fit:
    """Identifies and validates. Windows that the configuration sets are kept.

    Args:
        records: All that were taken.
        names: Of the records, for the model file.
        config: The user's.
        visible: `(outputs,)`, the least change that each sensor surely shows.
    """
    windows, signals = _windows(records, config, visible), configs.signals(config)

    def identified(**changes: float) -> Model:
        settings: dict[str, Any] = windows | changes
        return identify(records, config.sample_time, signals=signals, origin=names, **settings)

    model = identified()
    if windows["regularisation"] is None and model.regularisation < REGULARISATION:
        margin = search.best_margin(model, config)
        if margin < search.WANTED_MARGIN:
            blunter = identified(regularisation=REGULARISATION)
            model = blunter if search.best_margin(blunter, config) > SAFER * margin else model
    validation = validate(model, records)
    chosen = ("past", "horizon", "observer_window", "regularisation")
    config = configs.changed(config, {f"identification.{n}": getattr(model, n) for n in chosen})
    found = _characters(model, records, Space(config), visible)
    return Fit(model, validation, judge(model, validation, records), found, config)


class Glance(NamedTuple):
    """What a model of the records so far shows."""

    characters: list[Character]
    steps: Array
    """`(inputs, samples, outputs)`: its answers to a step of each input."""

    def is_like(self, other: "Glance") -> bool:
        """Whether the two answer alike, for each output."""
        apart, size = (np.abs(x).max(axis=(0, 1)) for x in (self.steps - other.steps, self.steps))
        return bool((apart <= ALIKE * size).all())


def glance(records: Sequence[Record], config: Config, visible: Array) -> Glance | None:
    """None if the records give no model yet."""
    try:
        model = identify(records, config.sample_time, **_windows(records, config, visible))
    except DdesoError:
        return None
    space = Space(config)
    steps = step_responses(model.absolute, np.ptp(space.levels, axis=0), COMPARED)
    return Glance(_characters(model, records, space, visible), steps)


def _windows(records: Sequence[Record], config: Config, visible: Array) -> dict[str, Any]:
    windows = config.identification.model_dump()
    if windows["horizon"] is None and time_scale.stretch(records) in (1, None):
        windows["horizon"] = _horizon(records, Space(config), visible)
    return windows


def _characters(
    model: Model, records: Sequence[Record], space: Space, visible: Array
) -> list[Character]:
    """Behind the actuator, and of a rig that varies as it is in the middle of the reference."""
    chains, (load, spring) = model.actuator, model.holding()

    def holding(y: Array) -> Array:
        return (load + spring @ y - chains.loads(y.tolist())) / chains.gains(y.tolist())

    kept, middle = space.controlled, np.vstack([y for _, y in records]).mean(axis=0)
    middle[kept], sizes = space.middle, np.ones(model.outputs)
    sizes[kept] = np.maximum(space.scale, visible)
    steps = np.diag(sizes / 2)
    local = np.transpose([holding(middle + step) - holding(middle - step) for step in steps])
    stiffer = local / sizes * np.c_[chains.gains(middle.tolist())] - spring
    linear = [(chains.respond(u, y), y) for u, y in records]
    # A second sensor on the same rig would hide that it integrates.
    used = [*kept, *(int(j) for j in np.flatnonzero(model.unmoved) if j not in kept)]
    if len(kept) < model.outputs:
        linear = [(v, y[:, used]) for v, y in linear]
    own = rough_fit(linear) if len(kept) < model.outputs else model.absolute
    found = characters(own, linear, np.resize(visible, len(used)))[: len(kept)]
    if any(chain.load for chain in chains):
        # Under a load that varies, a rig that does not settle is described without that load.
        added = stiffer if all(each.kind == "settles" for each in found) else -spring
        linear = [(v + y @ added[:, used].T, y) for v, y in linear]
        bare = characters(rough_fit(linear), linear, np.resize(visible, len(used)))
        found = [
            old if new.kind == "unstable" else new for old, new in zip(found, bare, strict=False)
        ]
    return found


def _horizon(records: Sequence[Record], space: Space, visible: Array) -> int:
    """Long enough to plan a whole step of the reference, with its braking."""
    rough = rough_fit(space.narrowed(records))
    steps = step_responses(rough, np.ptp(space.input_limits, axis=0) / 2, LONGEST)
    reached = np.abs(steps).max(axis=0)
    reached = np.maximum.accumulate(reached)
    distance = np.maximum((1 + space.waves) * space.size, 20 * visible)
    samples = np.argmax(reached >= np.minimum(distance, 0.7 * reached[-1]), axis=0).max()
    # Records of a slow rig are short, and must still hold some windows of each horizon.
    fits = (
        sum(len(u) for u, _ in records) // (2 * (len(space.safe) + len(records[0][1].T)) + 1) - 15
    )
    longest = max(min(MOST_MOVES // len(space.safe), fits), SHORTEST_HORIZON)
    return int(np.clip(5 * math.ceil(LOOK_AHEAD * samples / 5), SHORTEST_HORIZON, longest))
