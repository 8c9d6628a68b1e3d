"""A team in one process: its configuration, its plans, and what it does without them."""

import json
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ddeso_msgs import msg

import chained
import teams
from ddeso_config import config as configs
from ddeso_core import ConfigError, DataError, Model, ModelError
from ddeso_core.errors import RunError
from ddeso_core.team.clocks import ClockOffset
from ddeso_core.team.model import from_text, load_model
from ddeso_ident.commissioning import commission, refusals
from ddeso_ident.commissioning.host import Host
from ddeso_ident.team import coupling
from ddeso_ident.team.margins import margins
from ddeso_ident.team.procedure import TeamCommissioning
from ddeso_ident.team.rig import TeamRig
from ddeso_rig import load_loop, messages
from ddeso_rig.merger import Merger
from ddeso_spc.plan_exchange import PlanExchange
from ddeso_tools.launch_plans import PLANS
from plant_sim.gallery import FourTanks, HeatedPlate, MassChain

SAMPLE = Path(__file__).parents[1] / "released/samples/team"
slow = pytest.mark.slow


def tuned(**changes):
    text, model = chained.tuned()
    return configs.changed(configs.from_text(text, "tuned"), changes), model


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ({"inputs": ["f1"], "outputs": ["q3"]}, "'f1' belongs to both"),
        ({"inputs": ["f4"], "outputs": ["q3"]}, "not in signals.inputs"),
        ({"outputs": ["q3"]}, "agent3 has no inputs"),
        ({"inputs": ["f3"], "outputs": ["q3"], "neighbours": ["agent3"]}, "no other agent"),
        ({"inputs": ["f3"], "outputs": ["q3"], "neighbors": []}, "neighbours"),
    ],
)
def test_a_bad_split_is_refused_by_name(agent, words):
    values = MassChain(3).configuration()
    values["agents"]["agent3"] = agent
    with pytest.raises(ConfigError, match=words):
        chained.configured(values)


def test_one_controller_refuses_many_channels_at_once():
    with pytest.raises(ConfigError, match=r"at most 24.*`agents`"):
        commission(chained.configured(MassChain(13).configuration() | {"agents": {}}))


def test_the_neighbours_are_found_from_records_alone():
    rig, random = HeatedPlate(5, 4), np.random.default_rng(4)
    u = random.uniform(20, 70, (300, 5)).repeat(10, axis=0)
    pieces = [coupling.columns((u, np.array([rig.step(row) for row in u])))]
    config = chained.configured(rig.configuration())
    found = [
        sorted({c % 5 for c in coupling.of_agent(pieces, config, name, 20)})
        for name in config.agents
    ]
    assert found == [[1], [0, 2], [1, 3], [2, 4], [3]]
    told = configs.changed(config, {"agents.agent2.neighbours": ["agent3"]})
    assert {c % 5 for c in coupling.of_agent(pieces, told, "agent2", 20)} == {2}


def test_two_way_lags_give_a_drifting_clocks_offset_despite_delays():
    random, ours, theirs = np.random.default_rng(0), ClockOffset(), ClockOffset()
    for now in np.arange(0, 60, 0.01):
        ahead = 3600 + 1e-4 * now
        ours.note(now, now + ahead + 0.03 + random.exponential(0.02))
        theirs.note(now + ahead, now + 0.03 + random.exponential(0.02))
        ours.theirs = theirs.lag
    assert ours.offset == pytest.approx(ahead, abs=1e-3)


def test_the_stored_team_opens_whole_and_still_follows():
    model = load_model(SAMPLE / "model.yaml")
    assert model.to_text() == (SAMPLE / "model.yaml").read_text()
    assert {name: [*model.links(name)] for name in model.agents} == {
        "agent1": ["agent2"],
        "agent2": ["agent1"],
    }
    assert teams.error("HeatedPlate", configs.load(SAMPLE / "tuned.yaml"), model, "sines") < 0.02
    with pytest.raises(ModelError, match="team"):
        Model.load(SAMPLE / "model.yaml")
    with pytest.raises(ModelError, match="newer"):
        from_text(model.to_text().replace("format_version: 1\n", "format_version: 2\n", 1), "it")


@slow
def test_plans_help_and_their_loss_does_little_harm():
    config, model = tuned()
    assert [[*model.links(name)] for name in chained.NAMES] == [
        ["agent2"],
        ["agent1", "agent3"],
        ["agent2"],
    ]
    whole, lossy, late, none = (
        teams.error("MassChain", config, model, "steps", **links)
        for links in ({}, {"lost": 0.2}, {"late": 3}, {"lost": 1})
    )
    assert whole < 0.007
    assert max(lossy, late) < 1.5 * whole
    assert whole < none < 2 * whole


@slow
def test_the_team_keeps_its_peak_sensitivity_and_bolder_weights_would_not():
    config, model = tuned()
    found = margins(load_loop(config, model), 2.0)
    assert not found.blamed
    assert 1.3 < found.peak <= 2.0
    bold = {f"agents.{name}.controller.peak_sensitivity": 6 for name in chained.NAMES}
    found = margins(load_loop(configs.changed(config, bold), model), 2.0)
    assert found.peak > 2.0
    assert [*found.blamed] == chained.NAMES


@slow
def test_plans_are_taken_up_again_without_a_bump():
    config, model = tuned()
    team, rig = load_loop(config, model), MassChain(3, 3)
    u, y, middle, outputs = np.zeros(3), rig.read(), team.agents["agent2"], []
    hear = middle.hear
    for k in range(900):
        middle.hear = hear if not 100 <= k < 600 else lambda *_: None
        u = team.step(u, y, [[0.5 * (k > 200), 0.1, 0.0]]).u
        outputs.append(y := rig.step(u))
        if k == 599:
            assert middle.silent == ["agent1", "agent3"]
    assert not middle.silent
    assert np.abs(np.array(outputs)[600:, 1] - 0.1).max() < 0.005


@slow
@pytest.mark.parametrize(
    ("sender", "rows"),
    [
        ("agent3", np.zeros(4)),
        ("agent2", [np.nan] * 4),
        ("agent2", [1e30] * 4),
        ("agent2", [0] * 5),
    ],
)
def test_a_strangers_or_a_broken_plan_is_refused(sender, rows):
    with pytest.raises(DataError, match=sender):
        load_loop(*tuned()).agents["agent1"].hear(sender, 0, rows)


@slow
@pytest.mark.parametrize("outlive", [False, True])
def test_an_agent_that_loses_its_rig_stops_the_others_unless_they_may_go_on(outlive):
    team, rig = load_loop(*tuned(**{"guard.outlive_agents": outlive})), MassChain(3, 3)
    u, y = np.zeros(3), rig.read()
    for k in range(900):
        u, status, _ = team.step(u, y, [[0.3 * np.sin(k / 40), 0.2, 0.2]])
        y = rig.step(u)
        y[0] = y[0] if k < 300 else 0.0
    assert u[0] == 0
    assert (status == "lost", not u.any()) == (not outlive, not outlive)


@pytest.mark.parametrize("outlive", [False, True])
def test_a_shared_board_gives_a_dead_agents_input_its_safe_value(outlive):
    config = chained.configured(MassChain(2).configuration())
    merger = Merger(messages, configs.changed(config, {"guard.outlive_agents": outlive}))

    def answered(step, names):
        command = messages.Command(step=step, u=[2.0], status="optimal", reference=[0.0])
        merged = [merger.take(name, command) for name in names][-1]
        return merged and list(merged.u)

    assert answered(0, ["agent1", "agent2"]) == [2, 2]
    alone = [answered(step, ["agent2"]) for step in range(1, 7)]
    assert alone == [None] * 4 + [[0, 2] if outlive else None] * 2
    assert answered(7, ["agent1", "agent2"]) == [2, 2]


@slow
def test_a_split_across_the_strong_coupling_names_the_agents_to_merge():
    with pytest.raises(RunError, match=r"coupling of agent\d and agent\d .* Merge them"):
        commission(chained.configured(FourTanks().configuration()))


def test_nobody_starts_until_every_link_works_both_ways():
    links = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    ends = {
        name: PlanExchange(msg, SimpleNamespace(name=name, neighbours=others), others)
        for name, others in links.items()
    }

    def whole_after_some_steps(deaf):
        for _ in range(10):
            for name, end in ends.items():
                plan = end.message(msg.Measurement(), ready=True, drives=False)
                for other in set(links[name]) - {deaf}:
                    ends[other].take(name, plan)
        return [end.is_whole(3) for end in ends.values()]

    assert whole_after_some_steps(deaf="c") == [False] * 3
    assert whole_after_some_steps(deaf=None) == [True] * 3


def test_a_refused_team_has_its_safe_input_while_the_advice_is_computed():
    advice = Future()

    class Busy(Host):
        def submit(self, function, *arguments):
            return advice

    def refused(name):
        yield np.ones(1)
        raise refusals.Lost(0, None)

    rig = TeamRig(chained.configured(MassChain(2).configuration()), Busy())
    rig.take([0, 0], [0, 0], False)
    steps = rig.together(refused)
    assert [next(steps).tolist() for _ in range(4)] == [[1, 1], [0, 0], [0, 0], [0, 0]]
    advice.set_result(" Merge them.")
    with pytest.raises(RunError, match=r"For the agent agent1: .* Merge them"):
        next(steps)


def test_the_neighbours_wait_while_an_agent_wants_quiet():
    rig = TeamRig(chained.configured(MassChain(2).configuration()), Host())

    def task(name):
        for k in range(1, 5):
            rig.agents[name].wants_quiet = name == "agent2" and k < 3
            yield np.array([k])

    rig.take([0, 0], [0, 0], False)
    assert np.transpose([*rig.together(task)]).tolist() == [[1, 0, 0, 2, 3, 4], [1, 2, 3, 4, 0, 0]]


@slow
def test_a_teams_trial_ends_when_one_agents_command_chatters():
    class Chattering(Host):
        def prepare(self, model, config):
            future = super().prepare(model, config)
            step = future.result().step

            def spoilt(u, y, rows):
                command = step(u, y, rows)
                command.u[1] = 80 * (u[1] < 40)
                return command

            future.result().step = spoilt
            return future

    plate = HeatedPlate(2, 3)
    procedure = TeamCommissioning(chained.configured(plate.configuration()), Chattering())
    u = procedure.safe
    with pytest.raises(RunError, match="its command chattered at agent2"):
        while u is not None:
            u = procedure.step(u, plate.step(u))


@slow
def test_each_host_launches_its_own_agents_and_their_boards(tmp_path):
    config, model, _ = chained.apart(tmp_path, lock_step=False)
    values = dict.fromkeys(["set", "nodes", "record", "force", "in_process", "namespace"], "")
    values |= {"config": config, "model": model, "folder": str(tmp_path), "agents": "agent2"}
    plan = json.loads(json.dumps(PLANS["sim"](values)))
    assert [(node["namespace"], node["name"]) for node in plan] == [
        ("/agent2", name) for name in ("simulator", "reference", "agent")
    ]
    board = configs.load(plan[0]["parameters"]["config"])
    assert (board.signals.inputs, board.reference.amplitude) == (["f2"], [-0.2])
    with pytest.raises(ConfigError, match="agents cannot hold 'agent4'"):
        PLANS["sim"](values | {"agents": "agent4"})


def test_an_own_boards_limits_hold_and_must_be_given(tmp_path):
    own = {"plant": "python", "sample_time": 2, "signals": {"inputs": "p2", "outputs": "t2"}}
    values = HeatedPlate(2).configuration()
    values["agents"]["agent2"]["config"] = "own.yaml"
    (tmp_path / "team.yaml").write_text(json.dumps(values))
    (tmp_path / "own.yaml").write_text(json.dumps(own))
    with pytest.raises(ConfigError, match=r"own\.yaml has no guard\.input_limits"):
        configs.require_input_limits(configs.load(tmp_path / "team.yaml"), "team.yaml")
    (tmp_path / "own.yaml").write_text(json.dumps(own | {"guard": {"input_limits": [-5, 70]}}))
    assert configs.load(tmp_path / "team.yaml").guard.input_limits == [[0, 0], [100, 70]]
