"""The estimator of the mismatch, as data for the C files of the same names as its modules."""

import numpy as np

from ddeso_core import ConfigError, Model
from ddeso_core.arrays import Array
from ddeso_core.control.heading import predicted_around
from ddeso_core.estimation import sinusoids, terms
from ddeso_core.estimation.estimator import Estimator
from ddeso_core.estimation.filter_bank import spans
from ddeso_core.estimation.terms import dead_zone
from ddeso_export.programme import on_history
from ddeso_export.settings import Settings
from ddeso_export.tables import Data, padded, widened

# The place of each kind's first parameter in the enumeration of `ddeso_internal.h`.
PLACES: dict[type[terms.Term], int] = {
    terms.FrictionLevel: 0,
    terms.Play: 1,
    terms.Resistance: 2,
    terms.Inertia: 4,
    terms.DeadZoneEdges: 5,
    terms.Drift: 7,
}


def describe(data: Data, model: Model, settings: Settings) -> None:
    """Adds its sizes and tables to `data`.

    Raises:
        ConfigError: it has a term for which there is no C.
    """
    learned, own = settings.tuning.compensation == "learned", Estimator(model)
    learns = learned and (settings.adapt or settings.learn_loads or settings.follow_rig)
    parts = [term.part for term in own.terms if isinstance(term, terms.Inertia)]
    counts = [len(tracker.constants.frequencies) for tracker in own.sinusoids]
    for name, value, meaning in (
        ("MINDS_SWINGS", learned, "whether an oscillation stops it"),
        ("LEARNS", learns, "whether it has an estimator"),
        ("LISTENS", learns and settings.learn_loads, "whether it cancels periodic loads"),
        ("FOLLOWS", learns and bool(parts), "whether that has terms for a changed rig"),
        ("DEPTH", own.bank.depth, "commands that it looks back"),
        ("LEVEL_STEPS", own.level_steps, "and that its level does"),
        ("BANK", len(own.bank.rows), "rows of its filter bank"),
        ("WEIGHED", len(own.bank.weights), "of which are evidence"),
        ("NOTCHED", own.notch.earlier.max() + 1, "of those that its notch keeps"),
        ("PARAMETERS", len(own.trusted), "of all its terms"),
        ("SIGNALS", len(own.fit.moments), "their columns, the motion and the residual"),
        ("HYPOTHESES", len(own.fit.hypotheses.masks), "that compete"),
        ("KNOTS", len(dead_zone.KNOTS), "columns for each edge of a band"),
        ("TAPS", len(own.sinusoids[0].constants.taps), "samples in a change of its reading"),
        ("RESONATORS", max(counts), "that listen to each input's load"),
        ("TONES", sinusoids.MOST, "periodic loads on each input, at most"),
    ):
        data.size(name, value, meaning)
    if learns:
        _bank(data, model, own)
        _terms(data, settings, own)
        _turns(data, model, own)
        _sinusoids(data, own, counts)
    if data["FOLLOWS"]:
        for name, meaning in (
            ("output", "The output that each input moves."),
            ("delay", "Samples until it does."),
            ("load", "The input that holds the rig where that output is zero."),
            ("spring", "How much that grows with the output."),
            ("damping", "The input for each unit that the output changes in a sample."),
        ):
            data.table(f"rig_{name}", [getattr(part, name) for part in parts], meaning)
        around = [predicted_around(model, i, p.output, p.delay) for i, p in enumerate(parts)]
        rows = np.array([[(before + after) / 2, after - before] for before, after in around])
        gain = np.array([on_history(model, pair[:, :-1]) for pair in rows])
        data.table("rig_gain", gain, "From the history to that output and its change.")
        data.table("rig_per_move", rows[..., -1], "What the planned move adds to each.")


def _ragged(taps: Array, lengths: list[int]) -> Array:
    """Of `(..., rows, depth)`, each row's last values, end to end. Zeros go in front of any."""
    taps = np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(max(lengths), 0)])
    return np.concatenate([taps[..., r, -length:] for r, length in enumerate(lengths)], axis=-1)


def _bank(data: Data, model: Model, own: Estimator) -> None:
    bank, count = own.bank, len(own.bank.weights)
    on_outputs = bank.on_outputs.reshape(model.inputs, len(bank.rows) + 1, -1, model.outputs)
    taps = np.concatenate([bank.on_commands, on_outputs[:, :, 1:].transpose(3, 0, 1, 2)])
    taps = taps[:, :, : len(bank.rows)]
    # Rows that differ only in their age share their taps.
    newest = [r for r, row in enumerate(bank.rows) if not row.age]
    sizes = [padded(sum(bank.rows[r]) + data["TAPS"] - 2) for r in newest]
    shapes = [[bank.rows[r][1:] for r in newest].index(row[1:]) for row in bank.rows]
    for name, values, meaning in (
        ("row_taps", _ragged(taps[:, :, newest], sizes), "From each channel to each input's rows."),
        ("row_level", taps.sum(axis=3), "The same from a constant."),
        ("row_start", np.cumsum([0, *sizes])[shapes], "Where each row's taps begin."),
        ("row_length", np.take(sizes, shapes), "How many it has."),
        ("row_age", [row.age for row in bank.rows], "The steps since the last that they weigh."),
        ("row_reach", bank.reach, "The steps that it looks back."),
        ("row_weight", bank.weights, "Its share of an independent reading."),
        ("row_scale", bank.same_scale.argmax(axis=1), "The first row of its time scale."),
        ("scale_weight", bank.same_scale @ bank.weights, "The weight of all rows of that."),
        ("peak_kept", own.peak_kept, "What a block leaves of their peak."),
        ("row_noise", bank.noise[:, :count] ** 2, "The variance of each input's rows."),
        ("floors", own.floors, "The square of a residual that means nothing."),
        ("earlier", own.notch.earlier, "Where a row stands in the history, one and two lags ago."),
        ("recorded_span", spans(model), "Of each effective input."),
    ):
        data.table(name, values, meaning)


def _terms(data: Data, settings: Settings, own: Estimator) -> None:
    rows, column, fit = [], 0, own.fit
    for term in own.terms:
        if type(term) not in PLACES:
            raise ConfigError(
                f"The estimator's term {type(term).__name__} cannot be exported. Turn off "
                "observer.adapt, observer.learn_loads and observer.follow_rig."
            )
        for k in range(len(term.scales)):
            rows.append(
                (PLACES[type(term)] + k, term.channel, column, getattr(settings, term.switch))
            )
            column += term.columns // len(term.scales)
    places, inputs, columns, used = zip(*rows, strict=True)
    for name, values, meaning in (
        ("term", places, "What each parameter is."),
        ("term_input", inputs, "Its input."),
        ("term_column", columns, "Its first column."),
        ("term_is_used", used, "Whether the controller may use it."),
        ("term_scale", fit.scales, "A large change of it."),
        ("term_lowest", fit.lowest, "The least that it can be."),
        ("term_highest", fit.highest, "And the most."),
        ("term_on_motion", fit.on_motion > 0, "Whether it is a factor on the motion."),
        ("knots", dead_zone.KNOTS, "The shift of an edge in each of its columns."),
        ("shifts", np.r_[dead_zone.INWARDS, dead_zone.KNOTS], "The shifts that are tried."),
        ("shift_column", dead_zone.COLUMNS, "The column for each."),
        ("may_change", fit.hypotheses.masks > 0, "The parameters of each hypothesis."),
        ("rival", fit.hypotheses.rivals, "The periodic loads that could pass for it."),
        ("scales_motion", fit.hypotheses.scale_motion, "Whether it has a factor on the motion."),
        ("drifts", fit.hypotheses.drifts, "Whether it has a drift."),
        ("is_load", fit.hypotheses.are_loads, "Whether it has nothing else."),
        ("stalls", fit.hypotheses.stalls, "What it may leave to be the best, with no motion."),
        ("handicap", fit.hypotheses.handicaps, "A factor on what it leaves, to be the best."),
    ):
        data.table(name, values, meaning)


def _turns(data: Data, model: Model, own: Estimator) -> None:
    gears, inputs = [chain.backlash for chain in model.actuator], range(model.inputs)
    data.table("friction", model.friction, "Of each input, in the records.")
    data.table("play", [gear.play if gear else 0.0 for gear in gears], "The same.")
    if not own.doubts:
        return
    none = 0 * next(iter(own.doubts.values()))
    doubts = np.array([own.doubts.get(i, none) for i in inputs])
    lengths = own.bank.reach.tolist()
    floors = [own.reversals[i].floors if i in own.reversals else [1.0, 1.0] for i in inputs]
    kinds = dict.fromkeys(part.name for chain in model.actuator for part in chain.motion_parts)
    for name, values, meaning in (
        ("doubts", _ragged(doubts, lengths), "Each step's share in each row, end to end."),
        ("drag_slack", own.slacks, "A residual that means nothing while the direction is unclear."),
        ("turn_floors", np.array(floors), "The square of a jump and of a loss that mean nothing."),
        ("crossing", [(1 - g.drag) / 2 if g else 0.0 for g in gears], "What a unit of play takes."),
        ("has_friction", [bool(chain.friction) for chain in model.actuator], "Whether it has."),
        ("drag_term", sorted(int(kind == "backlash") for kind in kinds), "Each drag's parameter."),
    ):
        data.table(name, values, meaning)


def _sinusoids(data: Data, own: Estimator, counts: list[int]) -> None:
    def pairs(values: Array) -> Array:
        return widened(np.column_stack([values.real, values.imag]), max(counts), 2)

    each = [tracker.constants for tracker in own.sinusoids]
    widest = each[counts.index(max(counts))]
    data.table("load_taps", [x.taps for x in each], "From a load to the change of its reading.")
    data.table("resonators", counts, "How many listen to each input.")
    data.table("frequency", widest.frequencies, "Of each, in radians a step.")
    data.table("ring_turn", pairs(widest.resonators[0]), "Its turn in a step.")
    data.table("ring_gain", [pairs(x.resonators[1]) for x in each], "Its gain.")
    data.table("floor", [widened(x.floors, max(counts)) for x in each], "A load that counts.")
