"""The steps that a reference asks of the rig, and the inputs at which they begin."""

from typing import NamedTuple

import numpy as np

from ddeso_config import assembly, references
from ddeso_config.references.reference import steered
from ddeso_config.schema import Config, ControllerSettings
from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array, limit_pair, weight_matrix, widened
from ddeso_core.control import stability
from ddeso_report.page import quantity

LEEWAY = 0.02  # of the input's range: a level this near to reach may be so on the real rig
HOLDABLE = 0.05  # of an output's step: a reference that is missed by less at rest can be held
CLEAR_STEP = 100  # rest tolerances


class Step(NamedTuple):
    """One step of the reference, from rest to rest."""

    start: Array
    """(outputs,): where the rig rests before it."""
    size: Array
    held_by: Array
    """(inputs,): the effective input at the start."""
    controlled: list[int]
    """The outputs that have a reference. The others go where the rig takes them."""
    compromise: Array | None = None
    """`(controlled + 1, controlled)`: from levels and a one to the nearest that the inputs can hold
    together. None if they can hold the reference."""

    def held(self, rows: Array) -> Array:
        """What comes of these levels of the reference, at rest."""
        return (
            rows if self.compromise is None else rows @ self.compromise[:-1] + self.compromise[-1]
        )


def effective_limits(model: Model, config: Config, y: Array | None = None) -> Array:
    """(2, inputs): what the limits leave of the effective input, at these outputs if given."""
    limits = limit_pair(assembly.controller_arguments(config)["input_limits"], model.inputs, "")
    return model.actuator.effective(limits) if y is None else model.actuator.at(limits, y)


def reference_steps(model: Model, config: Config) -> list[Step]:
    """The steps that stand for the reference; a clear one if it does not move.

    Raises ConfigError for a level that no input within the limits can hold.
    """
    reference = references.describe(config)
    edges, kept = reference.edges(), config.signals.controlled
    if (edges[0][0] == edges[0][1]).all():
        edges = [(reference.middle, reference.middle + CLEAR_STEP * model.rest_tolerance[kept])]
    steps, columns = [], steered(config, reference)
    led, compromise = [kept[j] for j in columns], _compromise(model, config, columns, edges[0])
    for edge in edges:
        levels = Step(*edge, edge[0], kept, compromise).held(np.array(edge))
        start, end = (_for_all(model, led, level[columns]) for level in levels)
        if _nearest_rest(model, end, effective_limits(model, config, end))[0] is not end:
            level = ", ".join(map(quantity, end, model.signals.output_units))
            raise ConfigError(
                f"On this model, no input within the limits holds the output at {level}. Set "
                f"{reference.source} to where the rig will operate, "
                "or widen the input limits."
            )
        y, v = _nearest_rest(model, start, effective_limits(model, config, start))
        for n in set(range(len(kept))) - set(columns):
            y[kept[n]], end[kept[n]] = levels[:, n]
        steps.append(Step(y, end - y, v, kept, compromise))
    return steps


def _compromise(
    model: Model, config: Config, columns: list[int], edge: tuple[Array, Array]
) -> Array | None:
    """As in `Step`: least squares, with the weights that the tuning gives these outputs."""
    kept = config.signals.controlled
    if len(kept) == len(columns):
        return None
    led, asked = [kept[j] for j in columns], widened(edge[1] - edge[0], kept, model.outputs)
    rests = np.array([_for_all(model, led, each)[kept] for each in np.eye(len(led) + 1, len(led))])
    origin, ways = rests[-1], rests[:-1] - rests[-1]
    sizes = error_sizes(model, Step(asked, asked, asked, kept))[kept]
    levels = np.array(edge)
    if (np.abs(origin + levels[:, columns] @ ways - levels) < HOLDABLE * sizes).all():
        return None
    weight = np.diag(sizes**-2)
    if config.controller.output_weight != ControllerSettings().output_weight:
        given = assembly.controller_arguments(config)["output_weight"]
        weight = weight_matrix(given, model.outputs, "", definite=False)[np.ix_(kept, kept)]
    nearest = weight @ ways.T @ np.linalg.pinv(ways @ weight @ ways.T) @ ways
    return np.vstack([nearest, origin - origin @ nearest])


def error_sizes(model: Model, step: Step) -> Array:
    """What each output's error is measured by. One that is to stay put borrows the others' step.

    It is infinite for an output that has no reference.
    """
    scale, sizes, kept = (
        stability.output_scale(model),
        np.full(model.outputs, np.inf),
        step.controlled,
    )
    most = np.abs(step.size / scale)[kept].max()
    sizes[kept] = np.where(step.size != 0, np.abs(step.size), scale * most)[kept]
    return sizes


def _for_all(model: Model, controlled: list[int], levels: Array) -> Array:
    """All outputs, while the rig rests with the controlled ones at these levels."""
    y, own, p = widened(levels, controlled, model.outputs), model.absolute, model.outputs
    if others := [j for j in range(p) if j not in controlled]:
        leak = np.eye(p) - own.p2.reshape(p, -1, p).sum(axis=1)
        unknown = np.hstack([leak[:, others], -model.phi]) / model.sensor_noise[:, None]
        known, scale = (own.offset - leak @ y) / model.sensor_noise, np.linalg.norm(unknown, axis=0)
        y[others] = (np.linalg.lstsq(unknown / scale, known, rcond=None)[0] / scale)[: len(others)]
    return y


def _nearest_rest(model: Model, y: Array, limits: Array) -> tuple[Array, Array]:
    """`y` itself if the limits let it be held, else the nearest level; and the input that holds it.

    At rest, the absolute predictor says (I - Σ P2) y = Φ v + offset.
    """
    from scipy.optimize import lsq_linear

    own, p = model.absolute, model.outputs
    leak = np.eye(p) - own.p2.reshape(p, -1, p).sum(axis=1)
    middle, span = limits.mean(axis=0), limits[1] - limits[0]
    reach = np.where(model.unmoved, np.inf, np.abs(model.phi) @ span)
    wanted = (leak @ y - own.offset - model.phi @ middle) / reach
    effect = model.phi * span / reach[:, None]
    share = lsq_linear(effect, wanted, (-0.5, 0.5), method="bvls").x
    miss = effect @ share - wanted
    if np.abs(miss).max() > LEEWAY:
        y = y + np.linalg.lstsq(leak, miss * np.nan_to_num(reach, posinf=0), rcond=None)[0]
    return y, middle + span * share
