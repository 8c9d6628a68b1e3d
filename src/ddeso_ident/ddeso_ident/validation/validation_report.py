"""The validation of a model, as findings, tables and plots."""

from collections.abc import Sequence

import numpy as np

from ddeso_core import Model
from ddeso_ident import responses
from ddeso_ident.validation.measures import Validation
from ddeso_ident.validation.verdict import GOOD, Verdict
from ddeso_report import loads
from ddeso_report.page import Block, label, plot, quantity

MOST_PLOTTED = 4  # channels of each kind


def outcome(model: Model, result: Validation, verdict: Verdict) -> Block:
    """The page's first sentence."""
    worst = int(np.argmin(result.skill))
    name = model.signals.output_names[worst]
    score = f"it foresees {100 * max(result.skill[worst], 0):.1f} % of the change of {name}"
    if np.isnan(result.fit[-1, worst]):
        score = f"it cannot be scored, since {name} stands still there"
    text = f"The model is {verdict.level}: on data that it never saw, {score}"
    first = "" if verdict.level == GOOD else verdict.findings[0].partition(". ")[0].rstrip(".")
    limit = first and f". What limits it most: {first}"
    return Block("", [f"{text}{limit}."])


def findings(model: Model, result: Validation, *, usable: bool = True) -> list[Block]:
    """What each actuator does, in words and as a drawing. A report leads with these."""
    if not usable:
        text = "A model that is not usable says nothing reliable about the actuator."
        return [Block("What the actuator does", [text])]
    words = model.describe_actuators()
    if any(chain.parts for chain in model.actuator):
        words.append("A ± gives two standard errors. The compensation `learned` cancels all this.")
    drawings = [_actuator(model, result), *_play(model), *loads.maps(model)]
    return [Block("What the actuator does", words), *drawings]


def tables(
    model: Model, result: Validation, notes: Sequence[str], *, usable: bool = True
) -> list[Block]:
    """The records, the held-out fit, and for a usable model each input's dead zone."""
    signals = model.signals
    data = [
        ("records", ", ".join(model.origin)),
        ("samples", f"{result.samples:,} at {model.sample_time:g} s"),
        (
            "past, horizon, observer window",
            f"{model.past}, {model.horizon}, {model.observer_window}",
        ),
        ("regularisation", f"{model.regularisation:g}"),
        ("condition of the input's Hankel matrix", quantity(result.condition)),
        (
            "the observer's error bound in the paper's Lemma 1: κ; ε_d per unit of σ_d",
            f"{model.kappa:.3g}; {model.estimate_bound(1):.3g}",
        ),
    ]
    outputs = [
        (name, *("not scored",) * 3)
        if np.isnan(last)
        else (name, f"{first:.1f} %", f"{last:.1f} %", f"{100 * max(skill, 0):.1f} %")
        for name, first, last, skill in zip(
            signals.output_names, result.fit[0], result.fit[-1], result.skill, strict=True
        )
    ]
    inputs = [
        (name, *_band(model, i), quantity(model.estimate_noise[i], signals.input_units[i]))
        for i, name in enumerate(signals.input_names)
    ]
    fits = (
        "output",
        "fit at step 1",
        f"fit at step {len(result.fit)}",
        "share of the change foreseen",
    )
    return [
        Block("Data", notes, rows=data),
        Block("Prediction on held-out data", header=fits, rows=outputs),
        Block("Actuator", header=("input", "dead zone", "slopes", "noise of d̂"), rows=inputs),
    ][: None if usable else -1]


def verdict_block(verdict: Verdict) -> Block:
    """The verdict, its reasons, and what to do next."""
    return Block(f"Verdict: {verdict.level}", [*verdict.findings, f"Next: {verdict.next_step}"])


def _band(model: Model, i: int) -> tuple[str, str]:
    band, unit = model.actuator[i].band, model.signals.input_units[i]
    if band.lower == band.upper:
        return "none found", ""
    edges = (
        f"{edge:+.4g}" + (f" ± {2 * error:.2g}" if np.isfinite(error) else " (not seen)")
        for edge, error in zip(model.dead_zone[i], model.edge_error[i], strict=True)
    )
    return f"{' to '.join(edges)} {unit}".strip(), f"{band.lower_slope:.3f}, {band.upper_slope:.3f}"


def plots(model: Model, result: Validation) -> list[Block]:
    """The held-out prediction, and the responses of the linear part."""
    return [_held_out(model, result), _steps(model), _frequencies(model)]


def _held_out(model: Model, result: Validation) -> Block:
    measured, predicted = result.held_out
    time, signals = np.arange(len(measured)) * model.sample_time, model.signals
    caption = (
        f"Outputs that the fit never saw, and their prediction from {len(result.fit)} steps before."
    )
    with plot("Held-out data", caption, min(model.outputs, MOST_PLOTTED)) as block:
        for i, axes in enumerate(block.axes):
            axes.plot(time, measured[:, i], label="measured")
            axes.plot(time, predicted[:, i], "--", label="predicted")
            axes.set(ylabel=label(signals.output_names[i], signals.output_units[i]))
        axes.set(xlabel="time (s)")
    return block


def _actuator(model: Model, result: Validation) -> Block:
    commands, effective = result.actuator_points
    caption = (
        "What reaches the rig for each command, with two standard errors around each edge. Dry "
        "friction gives one line for each direction of motion. Points are the observer's readings "
        "where the command was steadiest; a command that crosses the band within a window pulls "
        "its point towards a straight line."
    )
    with plot("Actuator map", caption, min(model.inputs, MOST_PLOTTED), share_x=False) as block:
        for i, axes in enumerate(block.axes):
            chain, unit = model.actuator[i], model.signals.input_units[i]
            low, high = model.input_range[i]
            u = np.sort([*np.linspace(low, high, 200), *np.clip(model.dead_zone[i], low, high)])
            axes.plot(commands[:, i], effective[:, i], ".", markersize=2, alpha=0.4, label="read")
            ways = {"moving forwards": 1, "moving backwards": -1} if chain.friction else {"map": 0}
            for name, heading in ways.items():
                axes.plot(u, chain.shape(u) - heading * model.friction[i], label=name)
            for edge, error in zip(model.dead_zone[i], model.edge_error[i], strict=True):
                if chain.band.lower < chain.band.upper and np.isfinite(error):
                    axes.axvspan(edge - 2 * error, edge + 2 * error, color="C1", alpha=0.3)
            axes.set(xlabel=label(model.signals.input_names[i], unit))
            axes.set(ylabel=label("effective input", unit))
    return block


def _play(model: Model) -> list[Block]:
    parts = [c.backlash for c in model.actuator if c.backlash and not c.backlash.of_speed]
    if not parts:
        return []
    caption = "After each turn the motor crosses the play, and only then does the load follow."
    with plot("Backlash", caption, min(len(parts), MOST_PLOTTED), share_x=False) as block:
        for part, axes in zip(parts, block.axes, strict=False):
            half, signals = part.play * abs(part.gain) / 2, model.signals
            name, unit = signals.output_names[part.output], signals.output_units[part.output]
            axes.plot(half * np.array([-4, -2, 4, 2, -4]), half * np.array([-3, -3, 3, 3, -3]))
            axes.set(xlabel=label("motor's travel", unit), ylabel=label(name, unit))
    return [block]


def _steps(model: Model) -> Block:
    caption = "Of the absolute one-step predictor, to a unit step of each effective input."
    signals = model.signals
    with plot("Step response", caption, min(model.outputs, MOST_PLOTTED)) as block:
        for j, name in enumerate(signals.input_names[:MOST_PLOTTED]):
            y = responses.step_response(model, j, 4 * model.horizon)
            for i, axes in enumerate(block.axes):
                axes.plot(np.arange(len(y)) * model.sample_time, y[:, i], label=f"from {name}")
                axes.set(ylabel=label(signals.output_names[i], signals.output_units[i]))
        axes.set(xlabel="time (s)")
    return block


def _frequencies(model: Model) -> Block:
    hertz, response = responses.frequency_response(model)
    caption = "Of the same predictor. It holds only at frequencies that the input covered."
    with plot("Frequency response", caption, 2) as block:
        gain, phase = block.axes
        for i, output in enumerate(model.signals.output_names[:MOST_PLOTTED]):
            for j, name in enumerate(model.signals.input_names[:MOST_PLOTTED]):
                path = response[:, i, j]
                gain.plot(
                    hertz, 20 * np.log10(np.abs(path) + 1e-300), label=f"from {name} to {output}"
                )
                phase.plot(hertz, np.degrees(np.unwrap(np.angle(path))))
        gain.set(ylabel="gain (dB)")
        phase.set(xscale="log", xlabel="frequency (Hz)", ylabel="phase (°)")
        phase.xaxis.set_major_formatter("{x:g}")
    return block
