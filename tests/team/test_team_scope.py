"""The scope, with a team."""

from pathlib import Path

from ddeso_config import config as configs
from ddeso_rig import Rig, load_loop, messages
from ddeso_rig.policies import LoopPolicy
from ddeso_scope.feed import TAKERS
from ddeso_scope.view import View

SAMPLE = Path(__file__).parents[1] / "released/samples/team"


def test_it_shows_every_channel_with_its_reference():
    config, view = (
        configs.changed(configs.load(SAMPLE / "tuned.yaml"), {"duration": 100}),
        View("/"),
    )
    policy = LoopPolicy(load_loop(config, SAMPLE / "model.yaml"), lambda _: [[60, 55]], messages)
    with Rig(config) as rig:
        list(rig.drive(policy, [lambda topic, message: TAKERS[topic](view, message)]))
    news = view.news(0, 0)
    assert [name for name, _ in news["rig"]["outputs"]] == ["t1", "t2"]
    assert [row[20] for row in news["columns"]["reference"]] == [60, 55]
