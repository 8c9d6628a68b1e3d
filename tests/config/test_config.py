import codecs
import pickle
from pathlib import Path

import pytest

from ddeso_config import config as configs
from ddeso_core import ConfigError
from ddeso_rig.choice import board_settings
from ddeso_runtime import network

SAMPLE = Path(__file__).with_name("samples") / "config_v1.yaml"
BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


def parsed(text):
    return configs.from_text(f"sample_time: 0.01\n{text}", "rig.yaml")


def test_the_stored_sample_of_version_1_opens():
    config = configs.load(SAMPLE)
    assert config.simulator.dead_zone == [[-0.1, -0.15], [0.2, 0.1]]
    assert config.simulator.schedule[0].offset == [-0.1, 0]
    assert (config.controller.terminal, config.identification.past) == ("cost", 30)


@pytest.mark.parametrize("name", ["torsion", "amplifier", "four_tank", "quanser"])
@pytest.mark.parametrize("defaults", [True, False])
def test_shipped_files_round_trip(name, defaults):
    config = configs.load(name)
    assert configs.from_text(configs.to_text(config, defaults=defaults), name) == config


@pytest.mark.parametrize("text", ["50", "50.0", "5e1", "5E+1", "5.e1", "+50"])
def test_numbers_as_people_type_them(text):
    assert parsed(f"controller: {{output_weight: {text}}}").controller.output_weight == 50


def test_words_that_yaml_takes_for_booleans_stay_words():
    config = parsed("signals: {inputs: [on], outputs: [y]}\ncontroller: {compensation: off}")
    assert (config.signals.inputs, config.signals.outputs) == (["on"], ["y"])
    assert config.controller.compensation == "off"


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")])
def test_files_as_windows_saves_them(tmp_path, mark, encoding):
    text = SAMPLE.read_text("utf-8") + "# 2°\n"
    (tmp_path / "rig.yaml").write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    assert configs.load(tmp_path / "rig.yaml") == configs.load(SAMPLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("controller: {output_wieght: 1}", "Did you mean 'output_weight'"),
        ("contoller: {}", "Did you mean 'controller'"),
        ("move_weight: 1", "Did you mean 'controller.move_weight'"),
        ("sample_time: 0.02", "twice"),
        ("format_version: 2", "newer"),
        ("controller: {move_weight: .nan}", "controller.move_weight"),
        ("controller: {move_weight: '1,5'}", "controller.move_weight"),
        ("controller: {move_weight: true}", "controller.move_weight"),
        ("controller: {move_weight: [1, 2]}", "controller.move_weight"),
        ("controller: {input_limits: [-9, 9]}", "within guard.input_limits"),
        ("controller: 3", "should be a section"),
        ("guard: {input_limits: [1, -1]}", "guard.input_limits"),
        ("plant: quasner", "plant should be 'simulator', 'quanser'"),
        ("simulator: {nois: 1}", "Did you mean 'noise'"),
        ("a: [", "line"),
        ("guard:\n\thold_steps: 1", "Replace the tab"),
        ("seed:\xa01\nduration: 1", "no-break space"),
        (BOMB, "alias"),
    ],
)
def test_a_bad_file_gets_its_cause(text, message):
    with pytest.raises(ConfigError, match=message) as caught:
        parsed(text)
    assert "rig.yaml" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("simulator: {dead_zone: [0.1, 0.2]}", "zero between them"),
        ("simulator: {model: state_space, a: [[1]]}", "needs simulator.a"),
        ("simulator: {model: amplifier}", "2 inputs"),
        ("signals: {inputs: [a, b], outputs: [c, d]}", "torsion plant has 1 inputs"),
        ("guard: {safe_input: 7}", "safe_input must lie within"),
        ("simulator: {numerator: [1], denominator: [1, 1]}", "model: transfer_function"),
        ("simulator: {model: amplifier, static_friction: 1}", "belongs to a torsion plant"),
    ],
)
def test_the_plant_is_checked_only_by_what_drives_it(text, message):
    config = parsed(text)
    with pytest.raises(ConfigError, match=message):
        board_settings(config)


def test_the_excitation_is_checked_only_by_what_excites():
    config = parsed("excitation: {segments: [{kind: binary, levels: [-7, 7], samples: 9}]}")
    with pytest.raises(ConfigError, match=r"segments\.1"):
        configs.for_excitation(config)


def test_a_configuration_can_be_sent_to_another_process():
    config = configs.load("quanser")
    assert pickle.loads(pickle.dumps(config)) == config


def test_a_misspelt_shipped_name_gets_the_right_one():
    with pytest.raises(ConfigError, match="Did you mean 'torsion'"):
        configs.load("torison")


def test_by_default_dds_gets_no_address_but_loopback():
    addresses = {part.split("<")[0] for part in network.profile().split("<address>")[1:]}
    assert addresses == {"127.0.0.1"}


def test_a_multicast_group_is_no_peer():
    with pytest.raises(ConfigError, match="not one machine"):
        network.profile(["239.255.0.1"])
