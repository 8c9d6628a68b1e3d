"""Each node in a process of its own."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rigs
from ddeso_bags.recording import read_recording
from ddeso_bags.timeline import timeline
from ddeso_config import assembly
from ddeso_config import config as configs
from ddeso_config.trajectory import trajectory
from plant_sim.build import build_plant
from stepped import SINE

pytestmark = pytest.mark.slow

LOOP = ("simulator", "observer", "controller", "reference")
NOISY = {
    "config": "torsion",
    "duration": 6,
    "simulator.noise": 5e-4,
    "controller.input_limits": [-0.3, 0.3],
}


def start(processes, model_path, settings, names=LOOP, **options):
    return {n: processes.node(n, settings | {"model": model_path}, **options) for n in names}


def plain_loop(settings):
    config = configs.changed(configs.load("torsion"), {k: settings[k] for k in list(settings)[1:]})
    tuning, steps = assembly.controller_arguments(config), config.steps(config.duration)
    wanted = trajectory(config, 0, steps + 20)
    wanted[steps:] = wanted[steps - 1]  # no jump is begun that the run will not finish
    return rigs.run(build_plant(config), rigs.torsion_model(), wanted, **tuning).u[:steps]


def test_many_processes_one_process_and_plain_python_give_the_same_numbers(
    processes, model_path, ddeso, tmp_path
):
    recorder = processes.node("recorder", {"bag": "many"})
    # The model also goes in as what it is: a parameter file.
    processes.node("observer", {}, "--params-file", model_path)
    start(processes, model_path, NOISY, ["controller", "reference"])
    assert (
        processes.node("simulator", NOISY | {"wait_for_recorder": True}).end()
        == recorder.end()
        == 0
    )
    changes = [f"--set={key}={value}" for key, value in list(NOISY.items())[1:]]
    ddeso("run", "torsion", "--model", model_path, "--record", "one", *changes)

    many, one = (timeline(read_recording(tmp_path / bag).longest) for bag in ("many", "one"))
    assert_array_equal(many.u, one.u)
    assert_array_equal(many.y, one.y)
    assert_array_equal(many.d_hat, one.d_hat)
    assert_array_equal(one.u, plain_loop(NOISY))
    assert "constrained" in one.status


def test_two_rigs_in_two_namespaces_do_not_disturb_each_other(processes, model_path, tmp_path):
    settings = {"left": NOISY | {"duration": 30}, "right": NOISY | {"duration": 30, "seed": 5}}
    runs = [
        processes.ddeso(
            *("run", "torsion", "--model", model_path, "--namespace", name, "--record", name),
            *(f"--set={key}={value}" for key, value in list(own.items())[1:]),
        )
        for name, own in settings.items()
    ]
    assert [run.end() for run in runs] == [0, 0]
    for name, own in settings.items():
        assert_array_equal(timeline(read_recording(tmp_path / name).longest).u, plain_loop(own))


def test_a_second_run_in_a_namespace_is_refused_and_never_steers_the_first(
    processes, model_path, probe
):
    paced = ["torsion", "--set=simulator.lock_step=false"]
    words = ["run", *paced, "--model", model_path]
    first, rig = processes.ddeso(*words, "--set=reference.amplitude=0", "--duration=600"), probe()
    rig.wait_steps(20)
    others = [
        processes.ddeso(*words),
        processes.ddeso("excite", *paced, "--out=records"),
        processes.node("reference", {"config": "torsion"}),
        processes.node("observer", {"model": model_path}),
    ]
    for other in others:
        assert other.end() == 2
        assert "namespace of its own" in other.output
    rig.wait_steps(50)
    assert len({measurement.run for measurement in rig.measurements}) == 1
    assert np.abs(rig.column("y")).max() < 2 * rigs.COUNT

    first.end(signal.SIGKILL)
    assert processes.ddeso(*words, "--duration=0.2").end() == 0


@pytest.mark.parametrize("victim", ["observer", "controller", "reference", "recorder"])
def test_a_node_that_freezes_and_is_then_killed(processes, model_path, probe, victim):
    """The plant's own end is covered where it matters, on the driver."""
    settings = {"config": "torsion", "simulator.lock_step": False, "duration": 600} | SINE
    nodes, rig = start(processes, model_path, settings | {"guard.give_up_after": 60}), probe()
    if victim == "recorder":
        nodes[victim] = processes.node(victim, {"bag": "run"})
        rig.wait(lambda: rig.health.get(victim, {}).get("summary") == "recording")

    def tracking(mode):
        rig.wait_steps(20)
        last = rig.measurements[-1]
        error = last.y[0] - 5 * rigs.DEGREE * np.sin(2 * np.pi * last.elapsed / 500)
        fresh = rig.commands and rig.commands[-1].step > last.step - 3
        return fresh and rig.commands[-1].compensation == mode and abs(error) < 2.5 * rigs.DEGREE

    for number in (signal.SIGSTOP, signal.SIGKILL):
        rig.wait(lambda: tracking("learned"))
        nodes[victim].send_signal(number)
        rig.wait_steps(30)
        if victim == "controller":
            rig.wait(lambda: rig.step > rig.commands[-1].step + 15)
            silent = rig.commands[-1].step + 2
            assert rig.column("missed", silent).all()
            assert not rig.column("u_applied", silent + 4).any()
        else:
            rig.wait(lambda: tracking("off" if victim == "observer" else "learned"))
        nodes[victim].send_signal(signal.SIGCONT)

    assert np.abs(rig.column("u_applied")).max() <= 6
    assert nodes["simulator"].end(signal.SIGINT) == 0
    assert ("estimate is lost" in nodes["controller"].output) or victim != "observer"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"controller.move_wieght": 1}, "Did you mean 'controller.move_weight'"),
        ({"sample_time": 0.02}, "sample time is 0.01 s"),
    ],
)
def test_bad_parameters_end_a_node_with_2(processes, model_path, parameters, message):
    node = processes.node("controller", {"config": "torsion", "model": model_path} | parameters)
    assert node.end() == 2
    assert message in node.output


def test_ctrl_c_ends_a_lock_step_run_that_has_no_duration(processes, model_path, probe):
    words = ("--model", model_path, "--set=duration=null", "--namespace=endless")
    run, rig = processes.ddeso("run", "torsion", *words), probe("/endless")
    rig.wait(lambda: rig.step > 500)
    assert run.end(signal.SIGINT) == 0
