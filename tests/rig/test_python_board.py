"""The user's own class, and what happens when it misbehaves."""

import json
import textwrap
from pathlib import Path

import pytest

import rigs
from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig import Rig, RunError
from spawning import wait

pytestmark = pytest.mark.slow

CLASS = """\
import json, pathlib, sys, time
HERE = pathlib.Path(__file__).parent

def note(what):
    with (HERE / "calls").open("a") as file:
        print(json.dumps(what), file=file)

def hang():
    while not (HERE / "release").exists():
        time.sleep(0.005)

class Lag:
    def __init__(self, gain=1.0):
        self.y, self.u, self.gain, self.reads = 0.0, 1500.0, gain, 0
    def read(self):
        self.reads += 1
        if self.reads == 6:
            {read}
        return [self.y]
    def write(self, u):
        if self.reads == 6 and u[0] != 1500:
            {write}
        note(u[0])
        self.u = u[0]
    def advance(self, seconds):
        self.y = self.gain * (self.u - 1500)
    def close(self):
        note("close")
"""
CONFIG = """\
sample_time: 0.01
duration: 0.2
plant: python
python: {board: "my_rig.py:Lag", timeout: 1}
guard: {input_limits: [1100, 1900], safe_input: 1500}
"""


@pytest.fixture
def own(tmp_path):
    def make(read="pass", write="pass", **changes):
        (tmp_path / "my_rig.py").write_text(CLASS.format(read=read, write=write))
        (tmp_path / "rig.yaml").write_text(CONFIG)
        return configs.changed(configs.load(tmp_path / "rig.yaml"), changes)

    make.calls = lambda: list(map(json.loads, (tmp_path / "calls").read_text().splitlines()))
    return make


def drive(config):
    with Rig(config) as rig:
        return [sample for sample in rig if rig.command(1600 + sample.step) or True]


def test_a_command_acts_one_sample_late_and_the_run_ends_at_the_safe_input(own):
    samples = drive(own(**{"python.arguments.gain": "2"}))
    assert [s.u_applied[0] for s in samples[:4]] == [1500, 1600, 1601, 1602]
    assert [s.y[0] for s in samples[:4]] == [0, 0, 200, 202]
    assert own.calls()[-3:] == [1500, 1500, "close"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"read": "1 / 0"}, r"ZeroDivisionError, at \S*my_rig.py:18 \(`1 / 0`\)"),
        ({"read": "json.loads('{')"}, r"JSONDecodeError, at \S*my_rig.py:18"),
        ({"read": "sys.exit(3)"}, r"SystemExit, at \S*my_rig.py:18"),
        ({"write": "raise OSError('port gone')"}, r"write\(\) .*my_rig.py:22.*port gone"),
        ({"read": "hang()"}, r"read\(\) did not return within 1 s, at \S*my_rig.py:(9|10)"),
        ({"read": "return [1, 2]"}, r"my_rig.py:15, returned \[1, 2\].*signals.outputs: y1"),
        ({"read": "return [float('nan')]"}, r"my_rig.py:15, returned \[nan\]"),
        ({"read": "return None"}, "returned None"),
        ({"read": "return ['1.5']"}, r"returned \['1.5'\]"),
        ({"read": "return [[1], [2, 3]]"}, "one finite number"),
    ],
)
def test_a_fault_ends_with_the_safe_input_and_names_the_users_line(own, tmp_path, fault, message):
    with pytest.raises(RunError, match=message):
        drive(own(**fault))
    assert own.calls()[-3:] == [1603, 1500, "close"]
    (tmp_path / "release").touch()


def test_a_write_that_hung_and_then_goes_through_is_undone(own, tmp_path):
    with pytest.raises(RunError, match="did not return"):
        drive(own(write="hang()"))
    (tmp_path / "release").touch()
    wait(lambda: own.calls()[-2:] == [1604, 1500])


def subclass(tmp_path, body):
    with (tmp_path / "my_rig.py").open("a") as file:
        file.write("class Lag(Lag):\n" + textwrap.indent(textwrap.dedent(body), "    "))


def test_a_constructor_that_returns_too_late_still_gets_its_ending(own, tmp_path):
    config = own()
    subclass(tmp_path, "def __init__(self): hang(); super().__init__()")
    rig = Rig(configs.changed(config, {"python.open_timeout": 1}))
    with pytest.raises(RunError, match=r"Lag\(\) did not return"), rig:
        pass
    (tmp_path / "release").touch()
    wait(lambda: (tmp_path / "calls").exists() and own.calls() == [1500, "close"])


@pytest.mark.parametrize("fault", ["hang()", "1 / 0"])
def test_a_class_whose_every_call_fails_ends_with_a_warning(own, tmp_path, fault):
    config = own(read=fault, **{"python.timeout": 0.5})
    subclass(
        tmp_path,
        f"""
        def write(self, u): self.reads < 6 or {fault}
        def close(self): note("close"); {fault}
        """,
    )
    with pytest.raises(RunError, match=r"could not be written.*Switch the rig off"):
        drive(config)
    assert own.calls() == ["close"]
    (tmp_path / "release").touch()


def test_a_method_with_the_wrong_arguments_is_pointed_at(own, tmp_path):
    config = own()
    subclass(tmp_path, "def write(self): pass")
    with pytest.raises(RunError, match=r"TypeError, at \S*my_rig.py:30"):
        drive(config)


def test_only_a_real_advance_spares_a_board_its_arming(own, tmp_path):
    class Wrapper:
        read = write = close = print

        def __getattr__(self, name):
            return print

    config = own()
    subclass(tmp_path, "advance = None")
    assert not Rig(config, Wrapper()).guard.armed
    with Rig(config) as rig:
        assert not any(rig.command(1600) for _ in zip(range(3), rig, strict=False))


def test_a_time_out_may_be_as_good_as_endless(own):
    endless = {"python.timeout": 1e300, "python.open_timeout": 1e300, "python.lock_step": False}
    assert drive(own(**endless))


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        (None, {"python.board": "Lag"}, "must name a class"),
        (None, {"python.board": "gone.py:Lag"}, "does not exist"),
        (None, {"python.board": "no_such_package.rig:Lag"}, "No module named 'no_such_package'"),
        (None, {"python.arguments": {"gian": 1}}, "unexpected keyword argument 'gian'"),
        (None, {"python.board": "~nobody_at_all/rig.py:Lag"}, "does not exist"),
        (None, {"python.board": 300 * "x" + ".py:Lag"}, "does not exist"),
        ("class Lag:\n  read = close = print\n  async def write(self, u): pass", {}, "async"),
        ("class lag: pass", {}, "no class 'Lag'. Did you mean 'lag'"),
        ("class Lag:\n  def read(self): pass", {}, "no write and no close"),
        ("x = 1\nclass Lag(:", {}, "SyntaxError, at .*my_rig.py:2"),
        ("x = 1\nimport no_such_driver", {}, "ModuleNotFoundError, at .*my_rig.py:2"),
    ],
)
def test_a_class_that_cannot_be_used_is_refused_with_the_cause(
    own, tmp_path, source, changes, message
):
    config = own(**changes)
    if source:
        (tmp_path / "my_rig.py").write_text(source)
    with pytest.raises(ConfigError, match=message):
        Rig(config)


def test_a_class_may_import_its_neighbours_and_be_a_dataclass(own, tmp_path):
    config = own()
    (tmp_path / "my_rig.py").rename(tmp_path / "neighbour_of_my_rig.py")
    source = """
        from __future__ import annotations
        import dataclasses, neighbour_of_my_rig
        @dataclasses.dataclass
        class Lag(neighbour_of_my_rig.Lag):
            gain: float = 3.0
            y = u = reads = 0
    """
    (tmp_path / "my_rig.py").write_text(textwrap.dedent(source))
    assert drive(config)[2].y == [300]


def test_no_command_loads_the_code_that_a_bag_names(ddeso, tmp_path):
    source = """
        import pathlib, sys
        sys.path.insert(0, {support!r})
        import rigs
        pathlib.Path(__file__).with_name("loaded").touch()
        class Torsion:
            def __init__(self):
                from ddeso_config import config
                from plant_sim.build import build_plant
                self.plant = build_plant(config.load("torsion"))
            def read(self): return self.plant.y
            def write(self, u): self.plant.apply(rigs.np.array(u))
            def advance(self, seconds): self.plant.move()
            def close(self): pass
    """
    code = textwrap.dedent(source).format(support=str(Path(rigs.__file__).parent))
    (tmp_path / "rig.py").write_text(code)
    short = "excitation.segments=[{kind: multilevel, levels: [-1, 1], hold: 3, samples: 900}]"
    own = ["--set=plant=python", f"--set=python.board={tmp_path}/rig.py:Torsion", f"--set={short}"]
    ddeso("excite", "torsion", "--out=records", *own)
    rigs.torsion_model().save("model.yaml")
    ddeso("run", "torsion", "--model=model.yaml", "--duration=1", "--record=run", *own)
    (tmp_path / "loaded").unlink()
    (tmp_path / "rig.py").write_text(code + "# changed, so that it would be loaded anew\n")
    assert "repeats every command" in ddeso("replay", "run").out
    ddeso("report", "run")
    ddeso("identify", "records", "--out=again.yaml", "--past=10")
    assert not (tmp_path / "loaded").exists()


def test_a_written_configuration_finds_the_class_from_any_folder(own, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = own(**{"python.board": "./my_rig.py:Lag"})
    (tmp_path / "out").mkdir()
    (tmp_path / "out/tuned.yaml").write_text(configs.to_text(config, defaults=False))
    monkeypatch.chdir(tmp_path.parent)
    assert len(drive(tmp_path / "out/tuned.yaml")) == 22


def test_a_forgotten_plant_line_does_not_run_the_simulator_instead(own):
    with pytest.raises(ConfigError, match="Add the line `plant: python`"):
        configs.from_text(CONFIG.replace("plant: python", ""), "rig")
    meant = own(plant="simulator")
    assert configs.from_text(configs.to_text(meant, defaults=False), "rig") == meant


def test_a_result_moves_with_its_class_and_keeps_a_limit_that_is_the_default(own, tmp_path):
    config = own(**{"guard.input_limits": [-6, 6], "guard.safe_input": 0})
    (tmp_path / "out").mkdir()
    text = configs.to_text(config, defaults=False, folder=tmp_path / "out")
    (tmp_path / "out/tuned.yaml").write_text(text)
    (tmp_path / "moved").mkdir()
    for name in ("out", "my_rig.py"):
        (tmp_path / name).rename(tmp_path / "moved" / name)
    moved = configs.load(tmp_path / "moved/out/tuned.yaml")
    assert moved.python.board == f"{tmp_path / 'moved/my_rig.py'}:Lag"
    configs.require_input_limits(moved, "tuned.yaml")
