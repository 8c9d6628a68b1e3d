"""From fitted dynamics to a whole model: its predictors, and the observer's gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddeso_core.arrays import Record
from ddeso_core.estimation import projection
from ddeso_core.estimation.meter import DisturbanceObserver
from ddeso_core.identification import surroundings
from ddeso_core.identification.actuator_fit import Found
from ddeso_core.identification.dynamics import Dynamics
from ddeso_core.identification.noise import scatter, sensor, stepping
from ddeso_core.identification.predictors import REGULARISATIONS, Regression
from ddeso_core.identification.windows import Windows
from ddeso_core.model import Model
from ddeso_core.signals import Signals

NEAR = 8  # samples


def assembled(
    records: Sequence[Record],
    dynamics: Dynamics,
    found: Found,
    windows: Windows,
    sample_time: float,
    signals: Signals,
    origin: Sequence[str],
) -> Model:
    """The model that `identify` would give from endless records of these dynamics.

    Args:
        records: of the commands. The offsets and the noise are measured on them.
        dynamics: from the effective input of `found`.
        found: the actuators.
        windows: each of which looks beyond the delay. A record must hold four times each.
        sample_time: in seconds.
        signals: the channels' names and units.
        origin: where the records came from.
    """
    past, horizon, window = windows
    u, y = (np.vstack(each) for each in zip(*records, strict=True))
    long = [record for record in records if len(record[0]) > max(past, 3 * window) + 1]
    linear = [(found.actuators.respond(*record), record[1]) for record in long]
    absolute = dynamics.absolute(past)
    errors = np.vstack([projection.prediction_error(absolute, *record) for record in linear])
    absolute = replace(absolute, offset=errors.mean(axis=0))
    # Over a few samples, little but the sensor's own error is unforeseen.
    early = [(v[: len(v) - dynamics.plant.delay], z[dynamics.plant.delay :]) for v, z in linear]
    near = Regression(early, "absolute", NEAR, 1).fit(early, REGULARISATIONS[2])
    rest_tolerance, resolution, noise = sensor(early, near)
    still = np.flatnonzero(dynamics.unmoved).tolist()
    absolute = surroundings.held(absolute, still, y.mean(axis=0), absolute=True)
    phi = projection.phi(absolute, u.shape[1], y.shape[1])
    # No controller can count on an output more exactly than its sensor shows it.
    dynamics = dynamics._replace(floor=np.maximum(dynamics.floor, resolution / np.sqrt(12)))
    none = np.zeros(u.shape[1])
    model = Model(
        sample_time=sample_time,
        past=past,
        horizon=horizon,
        observer_window=window,
        regularisation=0.0,
        predictor=dynamics.incremental(past, horizon),
        absolute=absolute,
        phi=phi,
        visible=projection.visible_directions(phi, u.std(axis=0), y.std(axis=0)),
        gain=projection.Gain(none, none, none),
        slow_gain=projection.Gain(none, none, none),
        actuator=found.actuators,
        actuator_error=found.errors,
        input_range=np.column_stack([u.min(axis=0), u.max(axis=0)]),
        estimate_noise=none,
        change_noise=none,
        rest_tolerance=rest_tolerance,
        resolution=resolution,
        noise=np.maximum(noise, stepping(linear)),
        signals=signals,
        origin=tuple(origin),
        dynamics=dynamics,
    )
    gain, slow = (_gain(model, linear, steps) for steps in (window, 2 * window))
    noises = scatter(linear, gain), scatter(linear, slow, window)
    return replace(
        model, gain=gain, slow_gain=slow, estimate_noise=noises[0], change_noise=noises[1]
    )


def _gain(model: Model, linear: Sequence[Record], steps: int) -> projection.Gain:
    """L_d, which reads no mismatch in the records on average."""
    l_u, l_y = (
        taps.reshape(model.inputs, -1) for taps in DisturbanceObserver.over(model, steps)[:2]
    )
    gain = projection.Gain(l_u, l_y, np.zeros(model.inputs))
    return replace(gain, offset=-np.vstack([gain.apply(*each) for each in linear]).mean(axis=0))
