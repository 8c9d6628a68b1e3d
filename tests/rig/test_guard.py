import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from ddeso_config import config as configs
from ddeso_core.errors import RunError
from ddeso_rig import Rig
from ddeso_rig.guard import Guard

TORSION = configs.load("torsion")


def running(**changes):
    guard = Guard(
        configs.changed(TORSION, {f"guard.{k}": v for k, v in changes.items()}), armed=True
    )
    guard.offer(0, 1, [2.0])
    assert guard.tick() == [2.0]
    return guard


def test_nothing_passes_until_it_is_armed():
    guard = Guard(TORSION, armed=False)
    assert not guard.offer(0, 1, [2.0])
    assert guard.tick() == [0]
    assert guard.arm()
    assert guard.offer(1, 1, [2.0])
    assert guard.tick() == [2]


def test_a_missed_command_is_held_briefly_and_then_the_safe_input_follows():
    guard = running(safe_input=0.5)
    assert [guard.tick()[0] for _ in range(6)] == [2, 2, 2, 2, 0.5, 0.5]


def test_ticks_that_passed_unseen_use_up_the_hold():
    guard = running()
    guard.offer(1, 1, [3.0])
    assert guard.tick(skipped=5) == [0]


def test_so_do_samples_that_the_board_has_lost_without_a_word():
    guard = running()
    assert [guard.tick(lasted=2)[0] for _ in range(3)] == [2, 0, 0]


def test_a_refused_source_does_not_inherit_the_motor_but_a_new_one_may():
    guard = running()
    assert not guard.offer(1, 2, [1.0])
    for _ in range(5):
        guard.tick()
    assert not guard.offer(guard.step, 2, [1.0])
    assert guard.offer(guard.step, 3, [1.0])


@pytest.mark.parametrize("y", [1.5, -1.5, math.nan])
def test_an_output_beyond_its_limits_latches_a_stop(y):
    guard = running(output_limits=[-1, 1])
    guard.watch([y])
    assert not guard.arm()
    assert not guard.offer(1, 1, [2.0])
    assert guard.tick() == [0]
    assert "output limit" in guard.reason


def test_commands_that_always_come_with_a_skipped_sample_do_not_keep_an_old_input():
    guard, inputs = running(), []
    while guard.state != "stopped":
        guard.offer(guard.step, 1, [3.0])
        inputs += guard.tick(skipped=1)
    assert inputs == [2] + [0] * 13
    assert guard.reason.startswith("too slow")


def test_a_loop_that_is_late_now_and_then_runs_on():
    guard = running()
    for k in range(2000):
        guard.offer(guard.step, 1, [3.0])
        guard.tick(skipped=3 * (k % 100 < 8))
    assert guard.state == "running"


@pytest.mark.parametrize(
    ("late", "u", "skipped", "reason"),
    [(1, 2.0, 3, "too slow"), (1, 2.0, 0, "1001 stale"), (0, math.nan, 0, "1001 malformed")],
)
def test_a_run_whose_commands_never_count_does_not_wait_for_ever(late, u, skipped, reason):
    guard = Guard(TORSION, armed=True)
    for _ in range(2000):
        guard.tick(skipped)
    assert guard.state == "waiting"  # for a controller that is still starting
    for _ in range(2000):
        guard.offer(guard.step - late, 1, [u])
        assert guard.tick(skipped) == [0]
    assert reason in guard.reason


def test_a_failure_counts_even_after_the_finish():
    guard = running()
    guard.finish()
    guard.stop("too late")
    assert guard.state == "finished"
    guard.fail("the board did not close")
    assert (guard.state, guard.reason) == ("stopped", "the board did not close")


class Rules(RuleBasedStateMachine):
    """The rules at the top of guard.py, checked against a record of what was offered when."""

    @initialize(hold=st.integers(0, 4), safe=st.sampled_from([0.0, 1.5]), armed=st.booleans())
    def make(self, hold, safe, armed):
        changes = {"guard.hold_steps": hold, "guard.safe_input": safe, "guard.give_up_after": 0.3}
        self.guard = Guard(configs.changed(TORSION, changes), armed=armed)
        self.hold, self.safe, self.armed, self.over = hold, safe, armed, False
        self.accepted = {}  # the clamped input, by the step that it answered
        self.source, self.last_applied = None, None

    @rule(late=st.integers(-1, 1), source=st.integers(1, 2), u=st.lists(st.floats(), max_size=2))
    def offer_anything(self, late, source, u):
        step = self.guard.step + late
        if self.guard.offer(step, source, u):
            assert self.armed and not self.over and not late and step not in self.accepted
            assert len(u) == 1 and math.isfinite(u[0])
            assert self.source in (None, source)
            self.accepted[step], self.source = min(max(u[0], -6), 6), source

    @rule(source=st.integers(1, 2), u=st.floats(2, 9), skipped=st.sampled_from([0, 0, 1, 2]))
    def answer_and_tick(self, source, u, skipped):
        self.offer_anything(0, source, [u])
        self.tick(skipped)

    @rule(skipped=st.sampled_from([0, 0, 0, 1, 2, 7, 40]))
    def tick(self, skipped):
        guard, before = self.guard, self.guard.step
        (u,) = guard.tick(skipped)
        assert guard.step == before + 1 + skipped
        self.over |= guard.state == "stopped"
        if self.over or not self.armed:
            assert u == self.safe
        elif before in self.accepted and not skipped:
            assert u == self.accepted[before]
            self.last_applied = before
        elif u != self.safe:
            # It was first written at last_applied + 1, and now lasts until a tick as late as this.
            assert u == self.accepted[self.last_applied]
            assert guard.step + 1 + skipped - (self.last_applied + 1) <= self.hold + 1
        if guard.state == "waiting" and guard.elapsed:
            self.source = None
        if self.last_applied is not None and guard.step - self.last_applied > 31:
            assert self.over

    @rule()
    def arm(self):
        assert self.guard.arm() == (not self.over)
        self.armed |= not self.over

    @precondition(lambda self: self.guard.step > 20)
    @rule(how=st.sampled_from(["stop", "finish", "fail"]))
    def end(self, how):
        getattr(self.guard, how)("asked")
        self.over = True

    @invariant()
    def an_end_is_final(self):
        assert (self.guard.state in ("stopped", "finished")) == self.over


Rules.TestCase.settings = settings(
    max_examples=60, stateful_step_count=60, derandomize=True, database=None, deadline=None
)
TestRules = Rules.TestCase


class Lifted:
    """It starts beyond the guard's limits, comes near at its fifth sample, and later falls."""

    def __init__(self, path=(3, 3, 2, 0.5, 0.1, 0.1, 0.5, 0.5, 2, 2)):
        self.path, self.written = list(path), []

    def read(self):
        return [self.path[min(len(self.written), len(self.path) - 1)]]

    def write(self, u):
        self.written += u

    def advance(self, seconds):
        pass

    def close(self):
        pass


def lifting(rig):
    text = "sample_time: 0.1\nguard: {output_limits: [-1, 1], engage_within: 0.2}"
    with Rig(configs.from_text(text, "rig.yaml"), rig) as running:
        for _ in running:
            running.command([1.0])


def test_nothing_moves_or_trips_until_the_outputs_are_near():
    with pytest.raises(RunError, match="output limit: y1 is 2"):
        lifting(rig := Lifted())
    assert rig.written[:9] == [0, 0, 0, 0, 0, 1, 1, 1, 0]


def test_a_simulation_that_never_comes_near_is_given_up():
    with pytest.raises(RunError, match=r"not engaged: y1 is 3, and must come within 0\.2 of 0"):
        lifting(Lifted([3]))
