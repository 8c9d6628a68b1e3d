"""Gallery rigs after `commission` with the least configuration, and runs of their loops."""

from typing import NamedTuple

import numpy as np
import yaml

from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_ident.commissioning import commission
from plant_sim.gallery import RIGS, by_hand
from plant_sim.gallery.base import PERIOD
from sharing import shared


@shared
def result(name, seed=0, wave="square"):
    """Given as an object, the rig is called directly, which is quicker than on a thread."""
    rig = RIGS[name](seed)
    values = rig.configuration(wave) | {"seed": seed}
    return commission(configs.from_text(yaml.safe_dump(values), name), rig)


def tuned(name, seed=0, wave="square"):
    """The model and the configuration."""
    final = result(name, seed, wave).final
    return final.model, final.config


def loop(name, seed=0, wave="square", **changes):
    model, config = tuned(name, seed, wave)
    made = assembly.build_loop(config, model)
    if changes:
        made.retune(**changes)
    return made


class Run(NamedTuple):
    u: np.ndarray
    errors: np.ndarray
    """Of the true outputs."""
    lost_at: int | None

    def error(self, first=0):
        return float(np.abs(self.errors[first:]).mean())

    def travel(self, first=0):
        """In a step."""
        return float(np.abs(np.diff(self.u[first:], axis=0)).mean())


def level(rig, samples, place=0.37):
    """A reference that stays at one level within the rig's range."""
    return np.tile(rig.offset + place * np.array(rig.amplitude), (samples, 1))


def run(own, rig, wanted, load=None, gain=1.0, dropped=0.0, injected=None, each=None):
    """Closes the loop with preview, until it is lost.

    `load(k)` is a share of the input's range, and `injected(k)` is added to the command unseen. A
    `dropped` share of the commands is replaced by the one before, without the loop's knowledge.
    `each(k)` is called before every step.
    """
    span, horizon = float(np.ptp(rig.input_limits)), own.model.horizon
    ahead = np.pad(wanted, [(0, horizon + 1), (0, 0)], mode="edge")
    drops = np.random.default_rng(rig.seed).random(len(wanted)) < dropped
    u = applied = np.full(len(rig.inputs), rig.safe_input)
    y, commands, errors, lost_at, rig.gain = rig.read(), [], [], None, gain
    for k in range(len(wanted)):
        if each:
            each(k)
        u, status, _ = own.step(u, y, ahead[k + 1 : k + 1 + horizon])
        if status in ("lost", "oscillating"):
            lost_at = k
            break
        commands.append(u)
        errors.append(rig.true_outputs()[: wanted.shape[1]] - wanted[k])
        rig.load, applied = span * float(load(k)) if load else 0.0, applied if drops[k] else u
        y = rig.step((applied + injected(k) if injected else applied).tolist())
    return Run(np.array(commands), np.array(errors), lost_at)


class Changed(NamedTuple):
    error_ratio: float
    """In the last period, over that in the one before the change. Infinite after a stop."""
    factors: np.ndarray
    """As the observer has them at the end."""


def changed(name, wave, what, factor, ramp=1, seed=0, **settings):
    """Multiplies the rig's `gain` or `inertia` in `ramp` steps, and runs on for four periods."""
    rig, own, start = RIGS[name](seed, run=1), loop(name, seed, **settings), round(2.3 * PERIOD)
    wanted = by_hand.reference(rig, wave, start + ramp + 4 * PERIOD)

    def change(k):
        setattr(rig, what, factor ** min(max((k - start + 1) / ramp, 0), 1))

    done = run(own, rig, wanted, each=change)
    errors = np.abs(done.errors)
    late, early = errors[-PERIOD - 100 : -100].mean(), errors[start - PERIOD : start].mean()
    return Changed(np.inf if done.lost_at else late / early, own.estimate.change[0])


def with_and_without_sensor(name, seed=0, behind=False):
    """The errors at a level of a rig with an uncontrolled output, and of the same without it.

    `TwoEncoderBelt` gets steps, at its motor or `behind` it. The others bring their own loads.
    """
    kind, errors = RIGS[name], []
    own = {"outputs": dict([next(iter(kind.outputs.items()))]), "uncontrolled": ()}
    blind = type(name, (kind,), own | {"read": lambda rig: kind.read(rig)[:1]})
    values = blind(seed).configuration("square") | {"seed": seed}
    final = commission(configs.from_text(yaml.safe_dump(values), name), blind(seed)).final
    loads = 0.1 * np.repeat([0, -1, 0, 0.7, -0.4, 0], [600, 290, 330, 270, 310, 200])
    for made, each in (
        (loop(name, seed), kind),
        (assembly.build_loop(final.config, final.model), blind),
    ):
        rig = each(seed, run=1)
        steps = 0 * loads if name != "TwoEncoderBelt" else loads
        at_input = np.ptp(rig.input_limits) * steps
        where = {"load": steps.__getitem__} if behind else {"injected": at_input.__getitem__}
        errors.append(run(made, rig, level(rig, len(loads)), **where).error(600))
    return errors


def injected_sensitivity(name, frequency, seed=0, place=0.37):
    """The sensitivity's size on the true rig, from a sine of 4 % of the range at each input."""
    k, columns = np.arange(250, 650), []
    waves = np.column_stack([np.cos(frequency * k), np.sin(frequency * k), np.ones(len(k))])
    for way in np.eye(len(RIGS[name].inputs)):
        rig = RIGS[name](seed, run=1)
        size = 0.04 * np.ptp(rig.input_limits)
        added = size * np.outer(np.cos(frequency * np.arange(650)), way)
        own = loop(name, seed, learn_loads=False)
        u = run(own, rig, level(rig, 650, place), injected=added.__getitem__).u + added
        cosine, sine, _ = np.linalg.lstsq(waves, u[k], rcond=None)[0]
        columns.append((cosine - 1j * sine) / size)
    return float(np.linalg.norm(columns, 2))
