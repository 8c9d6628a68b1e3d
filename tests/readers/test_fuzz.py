"""Any file gives the right samples or a DataError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddeso_core.errors import DataError
from ddeso_ident.readers import read_records

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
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
