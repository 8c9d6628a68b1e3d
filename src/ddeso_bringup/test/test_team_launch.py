"""A team, with a node for each agent."""

import pytest
from launch_testing.markers import keep_alive

import chained
import launched


@pytest.mark.launch_test
@keep_alive
def generate_test_description():
    return launched.only_ready()


class TestTeam(launched.Case):
    def test_a_launched_team_records_a_bag_that_replays(self):
        config, model = chained.written(self.folder)
        with self.started("sim", config=config, model=model, duration=2, record="bag") as run:
            assert run.wait_for_shutdown(launched.PATIENCE), run.output
            assert (run.exit_code, run.output.count("finished cleanly")) == (0, 6), run.output
        assert "repeats every command" in self.launch("replay", bag="bag")
