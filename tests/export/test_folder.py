"""An export builds as its README says, beside another, and from C++."""

import os
import re
import shlex
from pathlib import Path

import exported
import rigs
from ddeso_config import config as configs

TOOLS = ["gcc", "g++", "cmake", "nm"]
MANUAL = Path(__file__).parents[2] / "docs/export.md"
TWO = """
#include "left.h"
#include "Right2.h"
static left_state one;
static Right2_state other;
int main()
{
    left_real u[LEFT_INPUTS] = {0}, y[LEFT_OUTPUTS] = {0};
    Right2_real v[RIGHT2_INPUTS] = {0}, z[RIGHT2_OUTPUTS] = {0};
    static_assert(sizeof u == 8 && sizeof v == 8 && RIGHT2_INPUTS == 2, "each has its own sizes");
    left_init(&one);
    Right2_init(&other);
    return left_step(&one, u, y, y, 1, u) != LEFT_OPTIMAL ||
           Right2_step(&other, v, z, z, 0, v) != RIGHT2_BAD_INPUT;
}
"""


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def test_the_readmes_commands_and_snippet_work_and_its_figure_is_right(tmp_path):
    result = exported.write(tmp_path, rigs.torsion_model(), configs.load("torsion"))
    readme = result.files["README.md"]
    for line in blocks(readme, "sh")[0].splitlines():
        printed = exported.run(*shlex.split(line), cwd=tmp_path).decode()
    assert printed.endswith("PASS\n")
    assert int(re.search(r"a limit bound on (\d+)", printed)[1]) > 5
    size = int(re.search(r"size of the state: (\d+)", printed)[1])
    assert f"{size:,} for one `ddeso_state`" in readme
    for snippet in [*blocks(readme, "c"), *blocks(MANUAL.read_text("utf-8"), "c")]:
        words = ["gcc", "-std=c99", *exported.STRICT, "-fsyntax-only", "-xc", "-"]
        exported.run(*words, cwd=tmp_path, input=snippet.encode())

    library = tmp_path / "build/libddeso_controller.a"
    symbols = re.findall(r"(?m)^[0-9a-f ]+ (\w) (\S+)$", exported.run("nm", library).decode())
    assert {kind.upper() for kind, _ in symbols} <= {"T", "R", "U"}, "nothing writable is global"
    assert {name for kind, name in symbols if kind.isupper() and not name.startswith("ddeso_")} <= {
        *("sqrt", "nextafter", "exp", "log", "memcpy", "memmove", "memset"),
        *("__stack_chk_fail", "_GLOBAL_OFFSET_TABLE_"),
    }


def test_the_self_test_fails_on_a_wrong_table(tmp_path):
    exported.write(tmp_path, rigs.torsion_model(), configs.load("torsion"), "single")
    data = tmp_path / "ddeso_data.c"
    data.write_text(re.sub(r"(ddeso_bands[^;]*?-)\d", r"\g<1>3", data.read_text()))
    exported.as_one_file(tmp_path)
    program = exported.build(tmp_path, tmp_path / "test", tmp_path / "selftest/selftest.c")
    assert exported.run("sh", "-c", '! "$0"', program).endswith(b"FAIL\n")


def test_two_exports_with_any_signal_names_link_into_one_cpp_program(tmp_path):
    names = ["a */ #error no /* ??/", "$outputs ddeso_x `|<b>\nµ\\"]
    model = rigs.amplifier_model()
    changes = {"signals.inputs": names, "signals.input_units": ["*/", "//"]}
    config = configs.changed(exported.configuration(model, (0, 1), compensation="paper"), changes)
    right = exported.write(tmp_path / "b", model, config, "single", "Right2").files
    exported.write(tmp_path / "a", rigs.torsion_model(), configs.load("torsion"), name="left")
    assert "ddeso_x <U+0060><U+007C><U+003C>b" in right["Right2.h"]
    assert all(text.isascii() for text in right.values())
    (tmp_path / "main.cpp").write_text(TWO)
    exported.run("gcc", "-std=c99", *exported.STRICT, "-c", *tmp_path.glob("?/*.c"), cwd=tmp_path)
    words = ["g++", *exported.STRICT, "-Ia", "-Ib", "main.cpp", *tmp_path.glob("*.o")]
    exported.run(*words, cwd=tmp_path)
    exported.run(tmp_path / "a.out")


def test_the_manuals_commands_run_as_written(ddeso, tmp_path):
    rigs.torsion_model().save(tmp_path / "model.yaml")
    exporting, *others = map(shlex.split, blocks(MANUAL.read_text("utf-8"), "sh")[0].splitlines())
    ddeso(*exporting[1:])
    environment = os.environ | {"CMAKE_BUILD_TYPE": "Debug"}  # which compiles fastest
    assert [exported.run(*words, env=environment) for words in others][-1].endswith(b"PASS\n")
