"""From records to a model."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from os import PathLike
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ddeso_core.arrays import Record, checked_records, one_thread, whole_number
from ddeso_core.errors import ConfigError, DataError, suggest
from ddeso_core.estimation import projection
from ddeso_core.identification import feedback_records, surroundings, time_scale, windows
from ddeso_core.identification.actuator_fit import Found, fit_actuators, kinds_by_input
from ddeso_core.identification.hankel import excitation_condition, triangle, window_count
from ddeso_core.identification.noise import scatter, sensor
from ddeso_core.identification.predictors import REGULARISATIONS, Form, Predictor, Regression
from ddeso_core.identification.windows import LONGEST_WINDOW
from ddeso_core.model import Model
from ddeso_core.signals import Signals

MOST_CHANNELS = 32
CLEARLY_BETTER = 0.98  # a gain that is a tenth off adds only about a tenth to an encoder's error


def identify(
    records: Iterable[tuple[ArrayLike, ArrayLike]],
    sample_time: float,
    past: int | None = None,
    horizon: int | None = None,
    observer_window: int | None = None,
    *,
    regularisation: float | None = None,
    predictor: Literal["incremental", "ispc"] = "incremental",
    behaviour: Literal["effective", "proxy"] = "effective",
    actuator: str | Sequence[str] = "auto",
    signals: Signals | None = None,
    origin: Sequence[str] = (),
) -> Model:
    """Learns the predictors, the observer's gain and the actuator map.

    Args:
        records: `(u, y)` pairs, each `(samples, channels)`, where `u[k]` is applied after `y[k]`
            is measured. The first is the nominal record. Any may hold the dead zone.
        sample_time: seconds between samples.
        past: samples that the predictor looks back; by default chosen on held-out data.
        horizon: samples that it looks ahead; by default 20, or a multiple of that if the rig is
            sampled so fast that it hardly answers in 20.
        observer_window: samples that the observer looks back; by default `past`.
        regularisation: Tikhonov weight on scaled signals; by default chosen on held-out data.
        predictor: `ispc` gives the published baseline, without enforced integral action.
        behaviour: `proxy` builds the observer from the paper's H = [U; D; Y] of the records
            after the first, instead of from the effective input of all.
        actuator: `auto` chooses among all kinds on held-out data. To choose yourself, give
            `none`, or any of `band`, `curve`, `gain`, `load`, `friction` and `backlash` joined by
            `+`. One text holds for all inputs, and a list has one for each.
        signals: the channels' names and units.
        origin: where the records came from, to be kept in the model file.

    Returns:
        The model, for an `Observer` and a `Controller`.

    Raises:
        DataError: the records are malformed, too short or not exciting.
        ConfigError: a setting is out of range.
    """
    data = checked_records(records)
    inputs, outputs = data[0][0].shape[1], data[0][1].shape[1]
    sources = [origin] if isinstance(origin, str | PathLike) else origin
    signals = signals or Signals.numbered(inputs, outputs)
    _check_settings(data, sample_time, regularisation, predictor, behaviour, signals)
    kinds = kinds_by_input(actuator, inputs)
    if horizon is not None:
        horizon = whole_number(horizon, "horizon", 1, LONGEST_WINDOW)
    if past is not None:
        past = whole_number(past, "past", 1, LONGEST_WINDOW)
    if observer_window is not None:
        observer_window = whole_number(observer_window, "observer_window", 1, LONGEST_WINDOW)
    with one_thread():
        stretch = (horizon is None and time_scale.stretch(data)) or 1
        horizon = horizon or stretch * time_scale.HORIZON
        first = past or stretch * max(windows.possible_pasts(data, horizon, stretch)[:3])
        data = _long_enough(data, max(first + horizon, 2 * (observer_window or first)))
        excitation_condition(data, max(first + horizon, observer_window or first))
        feedback = feedback_records.has_feedback(data)
        found, recorded = _take_out_actuator(data, first, horizon, kinds, feedback)

        linear = recorded
        if past is None and feedback_records.is_short(data, first + horizon):
            order = feedback_records.best_order(recorded)
            linear = feedback_records.reopened(
                recorded, order, max(order + horizon, observer_window or 0)
            )
        elif feedback:
            order = max(
                stretch * windows.possible_pasts(data, 1, stretch)[: 5 if stretch == 1 else 3][-1],
                past or 0,
            )
            linear = windows.usable(recorded, order + 1)
            linear = feedback_records.reopened(
                linear, order, max(order + horizon, observer_window or 0)
            )
        # A map's own error hides what a longer past gains, and a short one misstates the margins.
        least = first * any(chain.load for chain in found.actuators)
        past = past or max(windows.choose_past(linear, horizon, stretch, data), least)
        window = observer_window or past
        depth = max(past + horizon, 2 * window)
        data, recorded, linear = (windows.usable(each, depth) for each in (data, recorded, linear))
        weights = _record_weights(linear, past)
        incremental, regularisation = _fit(
            linear, predictor, past, horizon, weights, regularisation
        )
        absolute, _ = _fit(linear, "absolute", past, 1, weights)

        u_all, y_all = (np.vstack(s) for s in zip(*data, strict=True))
        phi = projection.phi(absolute, inputs, outputs)
        visible = projection.visible_directions(phi, u_all.std(axis=0), y_all.std(axis=0))
        slow_gain = projection.effective_gain(linear, 2 * window, visible, weights)
        if behaviour == "proxy":
            gain = projection.proxy_gain(data[1:], absolute, window, visible)
        else:
            gain = projection.effective_gain(linear, window, visible, weights)
            gain = projection.with_steady_state_of(slow_gain, gain, linear)
        rest_tolerance, resolution, noise = sensor(recorded, absolute)
        if still := surroundings.unmoved(recorded):
            incremental = surroundings.held(incremental, still, y_all.mean(axis=0), absolute=False)
            absolute = surroundings.held(absolute, still, y_all.mean(axis=0), absolute=True)
            phi = projection.phi(absolute, inputs, outputs)
        return Model(
            sample_time=float(sample_time),
            past=past,
            horizon=horizon,
            observer_window=window,
            regularisation=regularisation,
            predictor=incremental,
            absolute=absolute,
            phi=phi,
            visible=visible,
            gain=gain,
            slow_gain=slow_gain,
            actuator=found.actuators,
            actuator_error=found.errors,
            input_range=np.column_stack([u_all.min(axis=0), u_all.max(axis=0)]),
            estimate_noise=scatter(recorded, gain),
            change_noise=scatter(recorded, slow_gain, window),
            rest_tolerance=rest_tolerance,
            resolution=resolution,
            noise=noise,
            signals=signals,
            origin=tuple(map(str, sources)) or tuple(f"array of {len(u)} samples" for u, _ in data),
        )


def _check_settings(
    data: Sequence[Record],
    sample_time: float,
    regularisation: float | None,
    predictor: str,
    behaviour: str,
    signals: Signals,
) -> None:
    inputs, outputs = data[0][0].shape[1], data[0][1].shape[1]
    if not _positive(sample_time):
        raise ConfigError(f"sample_time must be a positive number of seconds, not {sample_time!r}.")
    if regularisation is not None and not _positive(regularisation):
        raise ConfigError(f"regularisation must be positive, or None, not {regularisation!r}.")
    for name, value, known in (
        ("predictor", predictor, ("incremental", "ispc")),
        ("behaviour", behaviour, ("effective", "proxy")),
    ):
        if value not in known:
            raise ConfigError(f"{name} cannot be {value!r}. {suggest(str(value), known)}")
    if behaviour == "proxy" and len(data) < 2:
        raise ConfigError("behaviour 'proxy' needs an operating record after the nominal one.")
    if inputs + outputs > MOST_CHANNELS:
        raise DataError(
            f"The limit is {MOST_CHANNELS} channels, not {inputs + outputs}. Use fewer."
        )
    if not isinstance(signals, Signals):
        raise ConfigError(f"signals must be a ddeso_core.Signals, or None, not {signals!r}.")
    named = (signals.input_names, signals.input_units, signals.output_names, signals.output_units)
    if [len(names) for names in named] != [inputs, inputs, outputs, outputs]:
        raise ConfigError(f"signals must describe {inputs} inputs and {outputs} outputs.")


def _long_enough(data: Sequence[Record], depth: int) -> list[Record]:
    """As `windows.usable`, but where only the gaps are at fault, it says so."""
    try:
        return windows.usable(data, depth)
    except DataError as error:
        total, needed = sum(len(u) for u, _ in data), windows.samples_needed(data, depth)
        longest = max(len(u) for u, _ in data)
        outputs_move = np.ptp(np.vstack([y for _, y in data]), axis=0).all()
        if not (outputs_move and longest < needed < total / 2):
            raise
        raise DataError(
            f"Too little data between gaps: they cut {total} samples into {len(data)} records of "
            f"at most {longest}, and these windows need {needed} in a row. Log without gaps, at a "
            "slower rate if the logger cannot keep up."
        ) from error


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


def _fit(
    data: Sequence[Record],
    form: Form,
    past: int,
    horizon: int,
    weights: Sequence[float],
    regularisation: float | None = None,
) -> tuple[Predictor, float]:
    regression = Regression(data, form, past, horizon)
    if regularisation is None:
        regularisation, _ = regression.validate(windows.tuning_part(data), weights)
    return regression.fit(data, regularisation, weights), float(regularisation)


def _take_out_actuator(
    data: Sequence[Record],
    past: int,
    horizon: int,
    kinds: Sequence[set[str] | None],
    feedback: bool,
) -> tuple[Found, list[Record]]:
    """The actuators, and the records with the effective input in place of u.

    The first record may be the paper's nominal one, taken without the defect. It then stays.
    """

    def through(found: Found) -> list[Record]:
        return [(found.actuators.respond(u, y), y) for u, y in data]

    def misfit(records: Sequence[Record]) -> float:
        regression = Regression(records, "incremental", past, horizon)
        factor = regression.factor(windows.tuning_part(records))
        return float(
            regression.errors(factor, regression.solve(factor, REGULARISATIONS[0]))[-1].prod()
        )

    if window_count(data[1:], past + horizon) > windows.samples_needed(data, past + horizon):
        for quick in (True, False):
            found = fit_actuators(data[1:], past, horizon, kinds, feedback=feedback, quick=quick)
            mapped = through(found)
            nominal = [data[0], *mapped[1:]]
            if not misfit(nominal) < CLEARLY_BETTER * misfit(mapped):
                break
        else:
            return found, nominal
    found = fit_actuators(data, past, horizon, kinds, feedback=feedback)
    return found, through(found)


def _record_weights(data: Sequence[Record], past: int) -> list[float]:
    """One over each record's prediction error, so that unexplained mismatch does little harm."""
    part = windows.tuning_part(data)
    regression = Regression(part, "absolute", past, 1)
    factors = [regression.factor([record]) for record in part]
    counts = np.array([len(u) - past for u, _ in part])
    long = counts > 5 * len(factors[0])  # a short record could be fitted exactly, and take over
    weights = np.ones(len(part))
    for _ in range(12 if long.any() and len(part) > 1 else 0):
        shares = weights * np.sqrt(counts / np.sum(counts * weights**2))
        pooled = triangle(*(share * f for share, f in zip(shares, factors, strict=True)))
        coefficients = regression.solve(pooled, REGULARISATIONS[0])
        errors = np.array([regression.errors(f, coefficients)[0] for f in factors])
        error = np.exp(np.log(np.maximum(errors, 1e-300)).mean(axis=1))
        error = np.where(long, error, np.maximum(error, error[long].max()))
        weights = np.maximum(error.min() / error, 1e-12)
    return list(weights)
