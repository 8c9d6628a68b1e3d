"""The launch files that need no hardware, each using what the one before has left."""

import numpy as np
import pytest
from launch_testing.markers import keep_alive

import launched
import rigs
from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_core import Model

SHORT = "excitation.segments=[{kind: multilevel, levels: [-1.5, 1.5], hold: 4, samples: 2000}]"


@pytest.mark.launch_test
@keep_alive
def generate_test_description():
    return launched.only_ready()


class TestPipeline(launched.Case):
    def test_excite_identify_run_and_replay(self):
        self.launch("excite", out="records", set=SHORT)
        assert "Verdict: good" in self.launch("identify", records="records", config="torsion")
        edges = Model.load(self.folder / "model.yaml").dead_zone[0]
        assert edges == pytest.approx(rigs.BAND, abs=0.015)

        self.launch("sim", model="model.yaml", record="run", duration=7)
        line = timeline(read_recording(self.folder / "run").longest)
        assert len(line.time) == 700
        assert np.abs(line.error[-50:]).max() < 2 * rigs.COUNT

        assert "repeats every command" in self.launch("replay", bag="run")
        assert "differs" in self.launch("replay", status=1, bag="run", model=self.model)

    def test_the_loop_in_one_process_records_a_bag_that_replays(self):
        options = {"in_process": "true", "lock_step": "false", "duration": 2}
        assert "[loop-" in self.launch("sim", model=self.model, record="run", **options)
        assert "repeats every command" in self.launch("replay", bag="run")

    def test_bad_input_starts_no_node(self):
        output = self.launch("sim", status=1, model=self.model, set="sample_time=0.02")
        assert "sample time is 0.01 s" in output
        assert "process started" not in output
