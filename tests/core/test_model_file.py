"""Saving and loading a model."""

import os
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import rigs
from ddeso_core import ConfigError, Controller, Model, ModelError, Observer, Signals, identify
from ddeso_core.model_file import from_text

SAMPLE = Path(__file__).parent / "samples" / "model_v1.yaml"
TEXT = SAMPLE.read_text(encoding="utf-8")
ODD_NAMES = [
    "",
    "θ₂ [°]",
    'a "b": #c',
    "it's\\",
    "two\nlines\r",
    " 1e5 ",
    "null",
    "\x00\x85\u2028\ufeff😀",
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.yaml"


def assert_same(a, b):
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, np.ndarray):
        assert_array_equal(a, b, strict=True)
    else:
        assert a == b


def small_model(**settings):
    return identify(
        [rigs.record(rigs.random_plant(0, 1, 1), rigs.binary(0, 200))], 1, 2, 2, **settings
    )


@pytest.mark.parametrize(
    "make", [rigs.torsion_model, rigs.amplifier_model, lambda: rigs.random_model(3, 2, 3)]
)
def test_every_field_comes_back_exactly(make, path):
    make().save(path)
    assert_same(make(), Model.load(path))


def test_a_loaded_model_gives_the_same_run_bit_for_bit(path):
    rigs.torsion_model().save(path)
    models, reference = (rigs.torsion_model(), Model.load(path)), rigs.square(200, 1.0)
    first, second = (rigs.run_torsion(rigs.torsion(), model, reference) for model in models)
    assert_array_equal([first.u, first.d_hat], [second.u, second.d_hat])


@pytest.mark.parametrize("name", [*ODD_NAMES, np.str_("from an array")], ids=ascii)
def test_odd_names_come_back_exactly(name, path):
    model = replace(Model.load(SAMPLE), signals=Signals(*[(name,)] * 4), origin=(name,))
    model.save(path)
    assert_same(model, Model.load(path))


@pytest.mark.parametrize(
    ("origin", "kept"),
    [([Path("a.csv")], "a.csv"), ("a.csv", "a.csv"), (["caf\udce9.csv"], "caf?.csv")],
    ids=["path", "lone string", "undecodable file name"],
)
def test_any_file_name_can_be_the_origin(origin, kept, path):
    small_model(origin=origin).save(path)
    assert Model.load(path).origin == (kept,)


def test_the_file_holds_only_what_ros_2_parameters_can(path):
    rigs.amplifier_model().save(path)
    values = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]["ddeso_model"]
    assert values["sample_time"] == 2.5e-6
    for name, value in values.items():
        kinds = {type(item) for item in (value if isinstance(value, list) else [value])}
        text = name.endswith(("_names", "_units", "origin", "checksum"))
        assert kinds in ([{str}] if text else [{float}, {int}, {bool}]), name


def test_the_version_2_sample_loads_with_every_kind_and_is_saved_as_it_was(path):
    sample = SAMPLE.with_name("model_v2.yaml")
    model = Model.load(sample)
    kinds = [list(chain.parts) for chain in model.actuator]
    assert kinds == [["band", "curve", "friction"], ["backlash"]]
    assert_allclose(model.dead_zone, [[-0.16239042, 0.18949574], [0, 0]], atol=1e-8)
    assert_allclose([model.friction, model.backlash], [[0.29393979, 0], [0, 0.03935354]], atol=1e-8)
    assert_allclose(model.resolution, rigs.COUNT)
    model.save(path)
    assert path.read_text("utf-8") == sample.read_text("utf-8")


def test_the_version_4_sample_gets_its_predictors_from_its_dynamics(path):
    sample = SAMPLE.with_name("model_v4.yaml")
    model = Model.load(sample)
    assert (model.delay, model.past, model.horizon) == (6, 35, 26)
    assert model.predictor.gamma[-1, 0] == pytest.approx(0.60487557)
    model.save(path)
    assert path.read_text("utf-8") == sample.read_text("utf-8")


def test_the_version_3_sample_loads_with_its_map_and_is_saved_as_it_was(path):
    sample = SAMPLE.with_name("model_v3.yaml")
    model = Model.load(sample)
    assert model.actuator[0].load.at(0.01) == pytest.approx(-0.17624181)
    assert model.noise == pytest.approx([3.12202933e-06])
    model.save(path)
    assert path.read_text("utf-8") == sample.read_text("utf-8")


def test_the_version_3_sample_with_a_gain_loads_with_both_maps(path):
    sample = SAMPLE.with_name("model_v3_gain.yaml")
    model = Model.load(sample)
    assert model.actuator[0].gain.at(20) / model.actuator[0].gain.at(60) == pytest.approx(
        2.0015102, rel=1e-6
    )
    model.save(path)
    assert path.read_text("utf-8") == sample.read_text("utf-8")


def test_a_version_1_model_is_saved_as_version_1(path):
    Model.load(SAMPLE).save(path)
    assert path.read_text("utf-8") == TEXT


def test_the_version_1_sample_loads_and_gives_its_known_numbers():
    """It models y(k+1) = 0.8 y(k) + 0.5 v(k), behind a band from -0.1 to 0.2."""
    model = Model.load(SAMPLE)
    assert (model.sample_time, model.past, model.horizon) == (0.01, 2, 2)
    assert model.signals == Signals(("voltage",), ("angle",), ("V",), ("rad",), from_plant=True)
    assert_allclose(model.dead_zone, [[-0.1, 0.2]], atol=1e-6)
    observer, controller = Observer(model), Controller(model, 1.0, 1.0)
    for _ in range(3):
        estimate = observer.update([1.2], [2.5])
        command = controller.step([1.2], [2.5], [3.5], estimate)
    gamma = np.array([[0.5, 0], [0.9, 0.5]])
    move = np.linalg.solve(gamma.T @ gamma + np.eye(2), gamma.T @ [1, 1])[0]
    assert_allclose([estimate.d_hat[0], command.u[0]], [-0.2, 1.2 + move], atol=1e-6)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_file_that_passed_through_windows_loads(encoding, newline, path):
    path.write_text(TEXT + "# a note\n", encoding=encoding, newline=newline)
    assert_same(Model.load(SAMPLE), Model.load(path))


def test_a_file_cut_at_any_point_is_refused_as_truncated():
    for length in range(len(TEXT.rstrip())):
        with pytest.raises(ModelError, match=r"cut\.yaml.*truncated"):
            from_text(TEXT[:length], "cut.yaml")


def test_changing_or_removing_any_value_is_refused():
    document = yaml.safe_load(TEXT)
    parameters = document["/**"]["ros__parameters"]
    values = parameters["ddeso_model"]
    assert from_text(yaml.safe_dump(document), "same.yaml")["past"] == 2
    for name, value in values.items():
        first = value[0] if isinstance(value, list) else value
        other = first + "x" if isinstance(first, str) else float(np.nextafter(first, 9))
        changed = values | {name: [other, *value[1:]] if isinstance(value, list) else other}
        for edit in (changed, {key: values[key] for key in values if key != name}):
            parameters["ddeso_model"] = edit
            with pytest.raises(ModelError, match=r"m\.yaml (was edited|is truncated)"):
                from_text(yaml.safe_dump(document), "m.yaml")


def alias_bomb():
    levels = (f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))
    return "a0: &a0 [x]\n" + "".join(levels) + TEXT + "      extra: *a12\n"


REFUSED = {
    "newer": (TEXT.replace("format_version: 1", "format_version: 5"), "version 5.*Upgrade"),
    "repeated key": (TEXT + "      past: 3\n", "'past' is given twice"),
    "alias bomb": (alias_bomb(), "expand past"),
    "alias loop": ("&a [*a]", "alias"),
    "deep": ("[" * 10_000, "levels|nesting"),
    "python tag": ("!!python/name:os.getcwd", "not valid YAML"),
    "other YAML": ("plant: torsion\n", "not a ddeso model"),
    "table": ("t,u,y\n0,1,2\n", "not a ddeso model"),
    "binary": ("\x89PNG\xff", "not UTF-8"),
}


@pytest.mark.parametrize(("text", "cause"), REFUSED.values(), ids=REFUSED)
def test_another_file_is_refused_by_name_and_cause(text, cause, path):
    path.write_text(text, encoding="latin-1")
    with pytest.raises(ModelError, match=rf"model\.yaml.*{cause}"):
        Model.load(path)


def test_a_missing_file_or_a_folder_is_refused(path):
    for wrong in (path, path.parent):
        with pytest.raises(ModelError, match="Cannot read"):
            Model.load(wrong)


@pytest.mark.parametrize("stage", ["fsync", "replace"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(stage, path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path.write_text(TEXT)
    monkeypatch.setattr(os if stage == "fsync" else Path, stage, fail)
    with pytest.raises(ConfigError, match="No space left"):
        rigs.torsion_model().save(path)
    assert path.read_text() == TEXT
    assert list(path.parent.iterdir()) == [path]


def test_saving_makes_the_folder_but_does_not_replace_one(path):
    Model.load(SAMPLE).save(path / "inner.yaml")
    with pytest.raises(ConfigError, match="not a file"):
        Model.load(SAMPLE).save(path)


@pytest.mark.parametrize(
    ("sample_time", "changes", "cause"),
    [
        (0.002, {}, "0.01 s.*0.002 s"),
        (np.nan, {}, "sample time"),
        (0.01, {"input_names": ("a", "b"), "input_units": ("V", "V")}, "input channels"),
        (0.01, {"output_names": ("speed",)}, "angle.*speed"),
        (0.01, {"output_units": ("deg",)}, "rad.*deg"),
    ],
)
def test_another_plant_is_refused_by_name(sample_time, changes, cause):
    model = Model.load(SAMPLE)
    model.check_plant(0.01, model.signals)
    with pytest.raises(ModelError, match=cause):
        model.check_plant(sample_time, replace(model.signals, **changes))


def test_a_model_from_unnamed_columns_fits_a_plant_of_any_names():
    small_model().check_plant(1.0, Model.load(SAMPLE).signals)
