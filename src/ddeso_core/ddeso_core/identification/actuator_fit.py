"""Finds what each input's actuator does, in records that were taken with it present.

The right actuator is the one whose effective input a linear predictor explains best. Parts are
added one at a time, and each must pay for itself on data that its fit never saw.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddeso_core.actuators import Actuators, Chain, DeadZone, GainMap, LoadMap
from ddeso_core.actuators.band import UPPER_SLOPE
from ddeso_core.actuators.chain import FITTED
from ddeso_core.actuators.kind import Part
from ddeso_core.arrays import Record
from ddeso_core.errors import ConfigError, suggest
from ddeso_core.identification import time_scale
from ddeso_core.identification.refinement import FEWEST_LEVELS, ROUGH, Errors, Refinement, State
from ddeso_core.identification.separable import Separable

MOST_SAMPLES = 24_000
SIGNIFICANT = 5.0  # standard errors
NEGLIGIBLE = 2e-3  # of a signal's standard deviation
WORTH_A_TRY = 0.04  # share of the squared error that a kind's probes must explain
NO_PATCH = 0.7  # share that a band beside a drag must explain, if the input is smooth
MOST_STEPS = 35  # in a window; longer ones are averaged down to about this
MOST_FINE_STEPS = 3 * MOST_STEPS
CHANGED = 0.5  # of its variance: the mean squared change of an input across a window
UNDER_FEEDBACK = 2  # the horizon there
FEW_INPUTS = 3  # with more, each trial is costly


class Found(NamedTuple):
    """The actuators, and for each input the standard error of every value of every part.

    An error is infinite where the data could not show the value. The band always has an entry.
    """

    actuators: Actuators
    errors: tuple[Errors, ...]


def fit_actuators(
    records: Sequence[Record],
    past: int,
    horizon: int,
    kinds: Sequence[set[str] | None],
    *,
    feedback: bool,
    quick: bool = False,
    stride: int | None = None,
) -> Found:
    """The simplest actuators that fit, or for an input whose `kinds` are named, just those.

    With `feedback`, the horizon is kept short, since a long one is biased.
    With `quick`, only bands are fitted, roughly and without errors.
    With a `stride`, `past` and `horizon` count in means over so many samples.
    """
    allowed = [set(FITTED) if names is None else names for names in kinds]
    required = [names or set() for names in kinds]
    share = MOST_SAMPLES / sum(len(u) for u, _ in records)
    lengths = [max(int(share * len(u)), 20 * (past + horizon)) for u, _ in records]
    records = [(u[:n], y[:n]) for (u, y), n in zip(records, lengths, strict=True)]
    if stride is None:
        past, horizon, stride = _coarse(records, past, horizon)
    horizon = min(horizon, UNDER_FEEDBACK) if feedback else horizon
    search = _Search(Separable(records, past, horizon, stride, hold_out=True))
    inputs = range(len(allowed))
    state = search.state(Actuators.identity(len(allowed)))
    shows = [len(levels) >= FEWEST_LEVELS for levels in search.levels]
    # Bands come first and together: one input's would hide the finer faults of another.
    state = search.with_bands(
        state, [i for i in inputs if shows[i] and DeadZone.name in allowed[i]]
    )
    if quick:
        return Found(state.actuators, ())
    others = {name: kind for name, kind in FITTED.items() if kind is not GainMap}
    known = [[others[name] for name in others if name in allowed[i] and shows[i]] for i in inputs]
    for i in inputs:
        state = search.grown(state, i, known[i], required[i])
    motion_parts = [
        {part.name for part in state.actuators[i].motion_parts} - required[i] for i in inputs
    ]
    if stride > 1 and any(motion_parts) and stride * (past + horizon) <= MOST_FINE_STEPS:
        # A false drag can make up for what the means blur of a quick input. It fails without them.
        search = _Search(Separable(records, stride * past, stride * horizon, 1, hold_out=True))
        state = search.state(state.actuators)
        for i in inputs:
            state = search.pruned(state, i, motion_parts[i])
    # So far a mild load has been explained away, so that it could not pass for a defect.
    mapped = [i for i in inputs if shows[i] and allowed[i] & {LoadMap.name, GainMap.name}]
    if mapped:
        search = _Search(Separable(records, past, horizon, stride, hold_out=True, bends=False))
        state = search.state(state.actuators)
    for i in mapped:
        state = search.with_load(state, i, known[i], required[i])
    for i in (i for i in mapped if GainMap.name in allowed[i]):
        state = search.with_gain(state, i, known[i], required[i])
    bends = not any(chain.load for chain in state.actuators)
    final = _Search(Separable(records, past, horizon, stride, bends=bends))
    return final.finished(state.actuators, required)


def _coarse(records: Sequence[Record], past: int, horizon: int) -> tuple[int, int, int]:
    """Past and horizon in strides, and the stride. It spans long windows, and slow inputs."""
    stride = max((past + horizon) // MOST_STEPS, 1)
    if stride > 1 and (stretch := time_scale.stretch(records)):
        # Means over a stride blur a fast rig, and a false part would make up for that.
        horizon = min(horizon, stretch * time_scale.HORIZON)
        stride = min(max((past + horizon) // MOST_STEPS, 1), stretch)
    past, horizon = -(-past // stride), -(-horizon // stride)
    u = max((u for u, _ in records), key=len)
    while len(u) > 40 * (lag := stride * (past + horizon)):
        if np.all(np.mean((u[lag:] - u[:-lag]) ** 2, axis=0) > CHANGED * u.var(axis=0)):
            break
        stride += max(stride // 2, 1)
    return past, horizon, stride


def kinds_by_input(setting: object, inputs: int) -> list[set[str] | None]:
    """The kinds that `identify`'s `actuator` names, or None for `auto`. Raises ConfigError."""
    texts = [setting] * inputs if isinstance(setting, str) else setting
    if not isinstance(texts, list | tuple) or len(texts) not in (1, inputs):
        raise ConfigError(
            f"actuator must be a text such as 'band+friction', or {inputs} of them, "
            f"one for each input, not {setting!r}."
        )
    kinds: list[set[str] | None] = []
    for text in list(texts) * (inputs // len(texts)):
        names = {name.strip() for name in str(text).split("+")}
        for name in sorted(names - set(FITTED)) if text not in ("auto", "none") else ():
            raise ConfigError(
                f"actuator cannot be {text!r}. {suggest(name, FITTED)} "
                "Join kinds with '+', or give 'auto' or 'none' alone."
            )
        kinds.append(None if text == "auto" else names - {"none"})
    return kinds


class _Search(Refinement):
    def with_bands(self, state: State, inputs: Sequence[int]) -> State:
        """The state with a band on each of these inputs that shows one."""
        plain = state
        for i in inputs:
            evidence = self.evidence(plain, i)
            guesses = DeadZone.guesses(Chain(), evidence)
            if len(inputs) > FEW_INPUTS and not evidence.smooth:
                guesses = guesses[:1]
            trials = [self.changed(state, i, chain) for chain in guesses]
            state = min([state, *trials], key=lambda trial: trial.cost)
        state = self.refined(state, inputs)
        self.problem.balance(state.w)
        state = self.state(state.actuators)
        for i in inputs:
            if state.actuators[i].parts:
                without = self.changed(state, i, Chain())
                state = state if self.pays(state, without, DeadZone) else without
        return state

    def grown(
        self, state: State, i: int, kinds: Sequence[type[Part]], required: Collection[str]
    ) -> State:
        """Adds the part that pays best, again and again, and drops any that no longer pays."""
        for _ in kinds:
            chain, trials = state.actuators[i], []
            for kind in kinds:
                named = kind.name in required
                # A band that was fitted alone may lie where friction acts, so it is tried anew.
                again = kind is DeadZone and chain.motion_parts and not chain.curve
                late = kind is DeadZone and (chain.curve or not named)
                if not again and (kind.name in chain.parts or late):
                    continue
                named = named and kind.name not in chain.parts
                if named or self.promises(state, i, kind):
                    trial = self.tried(state, i, kind, named)
                    if trial and (named or self.accepts(trial, state, i, kind)):
                        trials.append(trial)
            if not trials:
                break
            state = min(trials, key=lambda trial: self.problem.held_out(trial.fit).sum())
            state = self.pruned(state, i, chain.parts.keys() - set(required))
        return state

    def with_load(
        self, state: State, i: int, others: Sequence[type[Part]], required: Collection[str]
    ) -> State:
        """Adds a map of the load if it pays, and then any part that the load had hidden.

        A map that was found with `bends` is fitted anew.
        """
        chain = state.actuators[i]
        if chain.load:
            state = self.changed(state, i, chain.without(LoadMap))
        state = self.grown(state, i, [LoadMap], required)
        if not (found := state.actuators[i]).load:
            return state
        state = self.grown(state, i, others, {LoadMap.name, *required})
        if (chain := state.actuators[i]).parts.keys() != found.parts.keys():
            state = (
                self.tried(self.changed(state, i, chain.without(LoadMap)), i, LoadMap, True)
                or state
            )
        return state

    def with_gain(
        self, state: State, i: int, others: Sequence[type[Part]], required: Collection[str]
    ) -> State:
        """Adds a map of the gain if it pays. Parts found without it may only have mimicked it."""
        named, chain = GainMap.name in required, state.actuators[i]
        if not (named or self.promises(state, i, GainMap)):
            return state
        starts = [state, self.changed(state, i, Chain())] if chain.parts else [state]
        trials = []
        for start in starts[: 1 if set(required) - {GainMap.name} else 2]:
            for guess in GainMap.guesses(start.actuators[i], self.evidence(start, i)):
                trial = self.changed(start, i, guess)
                if start is not state:
                    trial = self.grown(trial, i, others, {GainMap.name, LoadMap.name})
                trials.append(self.pruned(trial, i, chain.parts.keys() - {LoadMap.name, *required}))
        if not trials:
            return state
        best = trials[0] if self.pays(trials[0], trials[-1], Part) else trials[-1]
        chain = best.actuators[i]
        assert chain.gain is not None
        best = self.changed(best, i, chain.gain.revised(chain, self.evidence(best, i)))
        return best if named or self.accepts(best, state, i, GainMap) else state

    def accepts(self, trial: State, state: State, i: int, kind: type[Part]) -> bool:
        parts = trial.actuators[i].parts.values()
        # A late band is held to the bar of the other kinds: it may only patch up their errors.
        bar = Part if kind is DeadZone else kind
        if trial.actuators[i].load and self.misfit(trial, i) > self.misfit(state, i):
            return False
        return all(part.is_plausible() for part in parts) and self.pays(trial, state, bar)

    def promises(self, state: State, i: int, kind: type[Part]) -> bool:
        """Whether a cheap linear test says that such a part may be worth fitting."""
        evidence = self.evidence(state, i)
        if evidence.smooth:
            return True
        h, g = evidence.weigh(kind.probes(state.actuators[i], evidence))
        saved = g @ np.linalg.lstsq(h, g, rcond=1e-9)[0]
        chance = 3 * len(g) / self.problem.fitted
        return bool(saved > (WORTH_A_TRY + chance) * self.own_share(state, i) * state.cost)

    def own_share(self, state: State, i: int) -> float:
        """With many outputs, one input's faults spoil only the few that it moves."""
        taps = np.sum(state.fit.predictor[i :: len(state.actuators)] ** 2, axis=0)
        return float(np.mean(taps / (taps.max() + 1e-300)))

    def tried(self, state: State, i: int, kind: type[Part], named: bool) -> State | None:
        """The best fit with such a part added. A band in it must pay for itself."""
        starts: dict[tuple[int, int], State] = {}
        for chain in kind.guesses(state.actuators[i], self.evidence(state, i)):
            trial = self.changed(state, i, chain)
            makeup = (len(chain.parts), chain.parts[kind.name].variant)
            if makeup not in starts or trial.cost < starts[makeup].cost:
                starts[makeup] = trial
        best = None
        for size in sorted({size for size, _ in starts}):
            alike = [start for makeup, start in starts.items() if makeup[0] == size]
            trial = min((self.refined(s, [i], ROUGH) for s in alike), key=lambda each: each.cost)
            if best is None or self.pays(trial, best, Part):
                best = trial
        if best is None or (
            best.cost > (1 - kind.least_gain / 2 * self.own_share(state, i)) * state.cost
            and not named
        ):
            return None
        chain = best.actuators[i]
        if kind.name not in chain.parts:  # a band that the fit has shrunk to nothing
            return None
        chain = chain.parts[kind.name].revised(chain, self.evidence(best, i))
        return self.refined(self.changed(best, i, chain), [i], ROUGH)

    def pruned(self, state: State, i: int, names: Collection[str]) -> State:
        for name in sorted(names):
            chain = state.actuators[i]
            if name in chain.parts and not (name == DeadZone.name and chain.curve):
                without = self.changed(state, i, chain.without(FITTED[name]))
                without = self.refined(without, [i], ROUGH)
                state = state if self.pays(state, without, Part) else without
        return state

    def pays(self, richer: State, simpler: State, kind: type[Part]) -> bool:
        """Whether the richer state is clearly better on held-out blocks, and on most of them."""
        new, old = (self.problem.held_out(state.fit) for state in (richer, simpler))
        pairs = enumerate(zip(richer.actuators, simpler.actuators, strict=True))
        changed = [(i, a, b) for i, (a, b) in pairs if a is not b]
        share = min((self.own_share(richer, i) for i, _, _ in changed), default=1)
        # Along one smooth path the command tells the speed, so a band can patch up a drag's errors.
        patch = any(
            a.motion_parts and b.motion_parts and DeadZone.name in a.parts.keys() - b.parts.keys()
            for i, a, b in changed
            if self.problem.is_smooth(richer.fit, i)
        )
        gain = NO_PATCH if patch else kind.least_gain
        least = max(gain * old.sum(), NEGLIGIBLE**2 * self.problem.total)
        enough = old.sum() - new.sum() > share * least
        return bool(enough and np.median(old - new) > 0)

    def finished(self, actuators: Actuators, required: Sequence[Collection[str]]) -> Found:
        """Fits all data, and drops what of a band lies within its own standard errors."""
        state, inputs = self.state(actuators), range(len(actuators))
        self.problem.balance(state.w)
        state, fixed = self.state(actuators), set[tuple[int, str, int]]()
        while True:
            state = self.refined(state, inputs, fixed=fixed)
            free = [entry for entry in self.free(state, inputs) if entry[:3] not in fixed]
            errors = self.errors(state, free)
            before = actuators = state.actuators
            for i, chain in enumerate(before):
                band, own = chain.band, errors[i][DeadZone.name]
                if DeadZone.name not in chain.parts or chain.curve:
                    continue
                if np.isfinite(own[UPPER_SLOPE]):
                    if abs(band.upper_slope - 1) < max(SIGNIFICANT * own[UPPER_SLOPE], NEGLIGIBLE):
                        fixed.add((i, DeadZone.name, UPPER_SLOPE))
                        even = replace(band, lower_slope=1.0, upper_slope=1.0)
                        actuators = actuators.with_chain(i, chain.with_part(even))
                    continue
                unsure = np.linalg.norm([e for e in own[:2] if np.isfinite(e)] or [np.inf])
                least = max(SIGNIFICANT * unsure, NEGLIGIBLE * self.problem.u[:, i].std())
                if band.upper - band.lower < least and DeadZone.name not in required[i]:
                    actuators = actuators.with_chain(i, chain.without(DeadZone))
            if actuators is before:
                return _concluded(actuators, errors)
            state = self.state(actuators, state)


def _concluded(actuators: Actuators, errors: Sequence[Errors]) -> Found:
    chains, all_errors = [], []
    for chain, own in zip(actuators, errors, strict=True):
        ended = {name: part.concluded(own[name]) for name, part in chain.parts.items()}
        chains.append(Chain(part for part, _ in ended.values()))
        all_errors.append(own | {name: tuple(each) for name, (_, each) in ended.items()})
    return Found(Actuators(chains), tuple(all_errors))
