"""The report of a team's commissioning."""

import numpy as np

from ddeso_ident.team.margins import LATE
from ddeso_ident.team.procedure import TeamResult
from ddeso_report.page import Block, label, listed, plot, quantity, thinned
from ddeso_report.units import in_degrees

MOST_PLOTTED, MOST_NAMED = 6, 25  # outputs in the trial's plot, and agents on an axis


def summary(result: TeamResult) -> list[Block]:
    """The leading tables, which the command also prints."""
    (model, fits, _), final, margins = result.fit, result.final, result.tuning.margins
    assert final.score is not None
    errors = dict(zip(final.config.signals.controlled, final.score.error, strict=True))
    signals, rows = model.signals, []
    for name, fit in fits.items():
        own = [j for j in model.places(name)[1] if j in errors]
        names, units = (
            [every[j] for j in own] for every in (signals.output_names, signals.output_units)
        )
        error = listed((errors[j] for j in own), names, units)
        hears = ", ".join(result.fit.coupling[name]) or "nothing"
        rows.append((name, hears, error, " ".join(fit.model.describe_actuators())))
    text = [
        f"The team of {len(fits)} follows the reference with a mean error of "
        f"{final.score.share:.1%} of its amplitude, in a trial on the rig.",
        f"On the fitted models, its peak sensitivity is {margins.peak:.2f} with the plans, and "
        f"{margins.peak_without_plans:.2f} without any. It stays stable with 0.6 or 1.6 times the "
        f"gain, a sample more of delay, or plans that are {LATE} samples late.",
        f"It took {quantity(result.samples * model.sample_time, 's')} of the rig's time.",
    ]
    table = Block("Agents", header=("agent", "hears", "mean error", "actuator"), rows=rows)
    return in_degrees([Block("", text), table], signals)


def blocks(result: TeamResult) -> list[Block]:
    """The whole page."""
    trials = [(each.title, each.outcome or "passed") for each in result.trials]
    models = [
        (name, fit.verdict.level, str(fit.model.past), str(fit.model.horizon))
        for name, fit in result.fit.fits.items()
    ]
    details = [
        _coupling(result),
        _final_plot(result),
        Block("Trials", rows=trials),
        Block("Models", header=("agent", "prediction", "past", "horizon"), rows=models),
    ]
    return [*summary(result), *in_degrees(details, result.fit.model.signals)]


def _coupling(result: TeamResult) -> Block:
    model, names = result.fit.model, [*result.fit.fits]
    shares = np.full((len(names), len(names)), np.nan)
    for i, (name, heard) in enumerate(result.fit.coupling.items()):
        for other in model.links(name):
            shares[i, names.index(other)] = max(heard.get(c, 0.0) for c in model.channels(other))
    caption = (
        "Each row is an agent, and each filled cell a neighbour that moves it. The colour is the "
        "share of the agent's squared prediction error that this neighbour's signal removes."
    )
    with plot("Coupling", caption, 1, height=4.5) as block:
        (axes,), ticks = block.axes, range(0, len(names), 1 + len(names) // MOST_NAMED)
        edges = np.arange(len(names) + 1) - 0.5
        cells = axes.pcolormesh(edges, edges, shares, vmin=0, vmax=1, cmap="viridis_r")
        block.figure.colorbar(cells, ax=axes, use_gridspec=False).solids.set_rasterized(False)
        axes.set_xticks(ticks, [names[n] for n in ticks], rotation=90)
        axes.set_yticks(ticks, [names[n] for n in ticks])
        axes.set(xlabel="neighbour", ylabel="agent", aspect="equal", ylim=edges[[-1, 0]])
    return block


def _final_plot(result: TeamResult) -> Block:
    final, signals = result.final, result.fit.model.signals
    assert final.score is not None
    worst = sorted(np.argsort(-final.score.error / final.manoeuvre.size)[:MOST_PLOTTED].tolist())
    time = np.arange(len(final.y)) * final.model.sample_time
    caption = "" if len(worst) == final.y.shape[1] else "The outputs with the largest errors."
    with plot("The trial", caption, len(worst)) as block:
        for axes, n in zip(block.axes, worst, strict=True):
            j = final.config.signals.controlled[n]
            axes.plot(*thinned(time, final.manoeuvre.rows[:, n]), "k--", lw=0.8, label="reference")
            axes.plot(*thinned(time, final.y[:, n]), label="measured")
            axes.set_ylabel(label(signals.output_names[j], signals.output_units[j]))
        block.axes[-1].set_xlabel("time (s)")
    return block
