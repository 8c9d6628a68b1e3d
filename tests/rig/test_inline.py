"""A fast rig is answered on the drive loop's own thread, and is as safe."""

import threading

import numpy as np
import pytest

from ddeso_config import config as configs
from ddeso_rig import Rig
from ddeso_rig.policies import Answer, Policy

FAST = {"sample_time": 5e-4, "simulator.lock_step": False, "duration": 0.2, "guard.hold_steps": 999}


class Brief(Policy):
    is_brief = True

    def __init__(self, fails_at=None):
        self.threads, self._fails_at = {}, fails_at

    def answer(self, measurement, late=False):
        if measurement.step == self._fails_at:
            raise ZeroDivisionError
        self.threads[measurement.step] = threading.current_thread().name
        return Answer(np.array([0.5]), [])


def test_every_sample_is_answered_in_order_and_none_is_missed():
    policy = Brief()
    with Rig(configs.changed(configs.load("torsion"), FAST)) as rig:
        steps = [sample.step for sample in rig.drive(policy)]
    assert steps == list(range(len(steps)))
    assert rig.guard.elapsed == 400
    assert {policy.threads[step] for step in range(5, 400)} == {"drive loop"}


def test_an_exception_reaches_the_owner_and_leaves_the_safe_input():
    rig = Rig(configs.changed(configs.load("torsion"), FAST))
    with pytest.raises(ZeroDivisionError), rig:
        list(rig.drive(Brief(fails_at=50)))
    assert 40 < rig.guard.elapsed < 55
    assert rig.guard.u == rig.guard.safe
