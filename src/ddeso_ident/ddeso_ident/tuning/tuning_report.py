"""A tuning's predicted step response and margins, as a table and a plot."""

import warnings

import numpy as np

from ddeso_config import assembly
from ddeso_config.schema import Config
from ddeso_core import Controller, FittedRig, Model, UnstableTuningWarning
from ddeso_core.control.stability import spectral_radius
from ddeso_ident.tuning.candidates import BAND
from ddeso_ident.tuning.manoeuvre_line import manoeuvre_line
from ddeso_ident.tuning.margins import gain_margin, state_gain
from ddeso_ident.tuning.search import Prediction
from ddeso_report import finding, margins
from ddeso_report.page import Block, label, listed, per_second, plot, quantity

MOST_PLOTTED = 4  # channels of each kind
MARGINS = (
    "The margins say how wrong the model may be before the loop turns unstable. If the rig's load "
    "or gain will change by nearly the gain margin, lower tuning.peak_sensitivity and tune again. "
    "The gain margin here is that of the full predictor, and the phase margin a lower bound, so "
    "they may differ from those in the plot of the loop gain."
)


def outcome(model: Model, prediction: Prediction) -> Block:
    """The page's first sentence."""
    config, manoeuvre = prediction.config, prediction.manoeuvre
    text = f"On the fitted rig, a step settles in {quantity(prediction.settling_time, 's')}"
    if prediction.forecast:
        rig, loop = FittedRig(model, manoeuvre.start), assembly.build_loop(config, model)
        for _ in range(model.past):
            loop.observe(rig.u, rig.y)
        u, y = (
            np.zeros((len(manoeuvre.rows), model.inputs)),
            np.zeros((len(manoeuvre.rows), model.outputs)),
        )
        for k in range(len(y)):
            y[k], u[k] = rig.y, loop.step(rig.u, rig.y, manoeuvre.ahead(k)).u
            rig.advance(u[k])
        line = manoeuvre_line(model, config, manoeuvre, u, y).following(config)
        if judged := finding.judge(line, model):
            misses = finding.misses(judged.line, judged.score)
            text += f", and {misses}: the loop {judged.limit()}"
            return Block("", [f"{text}.", *judged.remarks()])
    return Block("", [f"{text}."])


def linear(model: Model, config: Config) -> list[Block]:
    """The loop gain and the sensitivities of the configuration's controller."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnstableTuningWarning)  # the plots say so
        return margins.blocks(Controller(model, **assembly.controller_arguments(config)))


def table(model: Model, prediction: Prediction) -> Block:
    """The weights, the step response's figures, the margins and the forecast."""
    settings, signals = prediction.config.controller, model.signals
    inputs, kept = signals.input_names, prediction.step.controlled
    outputs, units = (
        [each[j] for j in kept] for each in (signals.output_names, signals.output_units)
    )
    start, size = (listed(x[kept], outputs, units) for x in prediction.step[:2])
    peak = listed(np.abs(prediction.u).max(axis=0), inputs, signals.input_units)
    areas = [f"{unit} s".strip() for unit in units]
    rows = [
        ("output_weight", str(settings.output_weight)),
        ("move_weight", str(settings.move_weight)),
        *[("damping_weight", str(settings.damping_weight))] * any(settings.damping_weight),
        ("terminal", settings.terminal),
        ("step", f"by {size} from {start}"),
        (f"settling time, to {BAND:.0%}", quantity(prediction.settling_time, "s")),
        ("overshoot", f"{prediction.overshoot:.1%}"),
        ("largest effective input", peak),
        ("spectral radius", f"{spectral_radius(model, state_gain(model, prediction.config)):.4f}"),
        ("gain margin", f"{gain_margin(model, prediction.config):.2g} times"),
        ("phase margin", f"at least {prediction.phase_margin:.0f}°"),
        ("modulus margin", f"{prediction.modulus_margin:.2f}"),
        ("peak sensitivity", f"{1 / prediction.modulus_margin:.2f}"),
        (
            "error after a unit step of the load",
            listed(prediction.load_error, outputs, areas),
        ),
    ]
    if score := prediction.forecast:
        rows += [
            (
                "mean error on the reference, without the sensor's own",
                listed(score.error, outputs, units),
            ),
            ("command travel", listed(score.travel, inputs, per_second(signals.input_units))),
        ]
    notes = filter(None, [prediction.warning, prediction.compromise])
    return Block("Tuning, as predicted on the model", [*notes, MARGINS], rows=rows)


def response(model: Model, prediction: Prediction) -> Block:
    """A plot of the predicted step response."""
    shown = round(
        np.clip(2.5 * prediction.settling_time / model.sample_time, 10, len(prediction.y))
    )
    y, u, signals = prediction.y[:shown], prediction.u[:shown], model.signals
    time = np.arange(len(y)) * model.sample_time
    step, caption = prediction.step, "From rest at the step's start, without preview or noise."
    outputs, inputs = step.controlled[:MOST_PLOTTED], range(min(model.inputs, MOST_PLOTTED))
    with plot("Predicted step response", caption, len(outputs) + len(inputs)) as block:
        for j, axes in zip(outputs, block.axes, strict=False):
            axes.plot(time, y[:, j])
            axes.axhline(step.start[j] + step.size[j], color="0.4", linestyle=":")
            axes.set(ylabel=label(signals.output_names[j], signals.output_units[j]))
        for i, axes in zip(inputs, block.axes[len(outputs) :], strict=True):
            axes.step(time, u[:, i], where="post")
            axes.set(ylabel=label(f"effective {signals.input_names[i]}", signals.input_units[i]))
        axes.set(xlabel="time (s)")
    return block
