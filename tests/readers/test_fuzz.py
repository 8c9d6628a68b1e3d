"""Any file gives the right samples or a DataError."""

import os
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddeso_core.errors import DataError
from ddeso_ident.readers import read_records

pytestmark = pytest.mark.slow

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
ROUNDS = int(os.environ.get("DDESO_FUZZ_ROUNDS", "15"))  # for each sample; raise it by hand
SAMPLES = [
    p for p in sorted(Path(__file__).with_name("samples").glob("[a-z]*")) if p.suffix != ".json"
]
PIECES = [
    b"",
    b"\n",
    b"\t",
    b",",
    b";",
    b" ",
    b'"',
    b":",
    b"[",
    b"-",
    b"\0",
    b"nan",
    b"1e999",
    b"9" * 30,
]
ROWS = [[f"{k / 100:.2f}", f"{k + 1000.5}", f"{k + 0.5}"] for k in range(12)]
JUNK = st.text('0123456789.,;:-+eE"#% \t\n\0x°', max_size=6)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The records in these bytes, or None if they are refused."""
    path = tmp_path_factory.mktemp("fuzz") / "log"

    def read(data, **options):
        path.write_bytes(data)
        try:
            found = read_records([path], **options)
        except DataError:
            return None
        for u, y in found.records:
            assert len(u) == len(y) > 1 and np.isfinite(np.c_[u, y]).all()
        return found

    return read


@quick
@given(
    values=st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 2), min_size=4, max_size=12),
    form=st.sampled_from(["r", ".17e", ".17G"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    above=st.sampled_from(["", "t,u,y\n", "Run 7\n\nT,U,Y\ns,V,m\n", "# t,u,y\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", ",\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_every_dialect_returns_the_numbers_written(read, values, form, marks, above, end, encoding):
    spell = repr if form == "r" else lambda value: format(value, form)
    rows = [f"{k / 100:.2f},{spell(u)},{spell(y)}{end}" for k, (u, y) in enumerate(values)]
    text = (above + "".join(rows)).translate(str.maketrans(",.", marks))
    found = read(text.encode(encoding), inputs=[2], outputs=[3])
    np.testing.assert_array_equal(np.hstack(*found.records), values)
    assert found.sample_time == 0.01


@quick
@given(st.integers(0, 11), st.integers(0, 2), JUNK, st.sampled_from(",;\t "))
def test_a_spoilt_cell_never_moves_or_hides_other_samples(read, row, column, junk, delimiter):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = junk
    text = "\n".join(delimiter.join(cells) for cells in [["t", "u", "y"], *rows])
    if found := read(text.encode(), inputs=["u"], outputs=["y"]):
        for u, y in found.records:
            spoilt = (u - y != 1000)[:, 0]
            assert spoilt.sum() <= 1
            assert len(set((y[:, 0] - np.arange(len(y)))[~spoilt])) == 1
        assert found.notes or row in (0, 11) or len(found.records[0][0]) == 12


@quick
@given(st.lists(JUNK | st.sampled_from(["t,u,y\n", "1,2,3\n", "2 3\n", "12:00:01"]), max_size=20))
def test_junk_raises_nothing_else(read, parts):
    read("".join(parts).encode())


def damaged(data, count):
    random = np.random.default_rng(0)
    for at in random.integers(len(data), size=count):
        yield data[:at]
        yield data[:at] + random.bytes(1) + data[at + 1 :]


def mutated(data, random):
    """With a few stretches replaced, mostly near the top, where the header is."""
    for _ in range(random.integers(1, 6)):
        at = int(len(data) * random.random() ** 3)
        start = random.integers(len(data) + 1)
        pieces = [*PIECES, random.bytes(2), data[start : start + 40]]
        piece = pieces[random.integers(len(pieces))]
        if random.random() < 0.15:
            data = data.replace(data[at : at + random.integers(1, 3)] or b"0", piece)[:20_000]
        else:
            data = data[:at] + piece + data[at + random.choice([0, 1, 3, 30, 3000]) :]
    return data


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_damaged_sample_raises_nothing_else(read, sample):
    random, whole = np.random.default_rng(0), sample.read_bytes()[:3000]
    for _ in range(ROUNDS):
        data = mutated(whole, random)
        read(data, inputs=[2], outputs=[3]) or read(data)


def test_a_damaged_workbook_raises_nothing_else(read, tmp_path):
    book, random, path = openpyxl.Workbook(), np.random.default_rng(0), tmp_path / "log.xlsx"
    for row in [["t", "u", "y"], *np.array(ROWS, float).tolist()]:
        book.active.append(row)
    book.save(path)
    assert read(path.read_bytes()).sample_time == 0.01
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(ROUNDS):
        spoilt = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, mutated(content, random) if name == spoilt else content)
        read(path.read_bytes())
        read(mutated(path.read_bytes(), random))


def test_wild_times_and_values_raise_nothing_else(read):
    random = np.random.default_rng(0)
    for _ in range(4 * ROUNDS):
        size = random.choice([3, 10, 30, 200])
        steps = random.choice(random.choice([0, 0.01, 0.01, 0.017, 0.03, -0.01, 9], 3), size)
        values = random.choice([np.cumsum, np.round, np.sign])(random.normal(size=2 * size))
        table = np.c_[np.cumsum(steps), values.reshape(2, -1).T % random.choice([2, 7, 1e9])]
        table.flat[random.integers(table.size, size=2)] = random.choice([np.nan, np.inf, 1e300, 50])
        read("\n".join(["time,u,y", *(",".join(map(str, row)) for row in table)]).encode())


def test_a_damaged_npz_is_refused_or_unharmed(read, tmp_path):
    t, u, y = np.array(ROWS, float).T
    np.savez(tmp_path / "log.npz", t=t, u=u, y=y)
    for data in damaged((tmp_path / "log.npz").read_bytes(), 150):
        if found := read(data):
            np.testing.assert_array_equal(np.hstack(*found.records), np.c_[u, y])


@pytest.mark.parametrize(
    ("storage", "compression"), [("SQLITE3", "NONE"), ("MCAP", "NONE"), ("MCAP", "STORAGE")]
)
def test_a_damaged_bag_raises_nothing_else(read, bags, tmp_path, storage, compression):
    bag = bags.write(tmp_path / "bag", map(bags.measurement, range(30)), storage, compression)
    for i, data in enumerate(damaged(next(bag.glob("bag.*")).read_bytes(), 40)):
        found = read(data)
        if found and i % 2 == 0:  # cut short; a changed byte has no checksum to catch it
            [(u, y)] = found.records
            np.testing.assert_array_equal(np.c_[u - 1000, y].T, [np.arange(len(u))] * 2)
