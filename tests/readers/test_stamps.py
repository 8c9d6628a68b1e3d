"""A stamp that is split, or too coarse for its rows, costs no row and gives the true rate."""

import numpy as np
import pytest

from ddeso_core.errors import DataError
from ddeso_ident.readers import read_records

K = np.arange(600)
U = K // 50 % 2
Y = (21 + 0.03 * np.cumsum(U - 0.4)).round(1)  # most rows equal the one before


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, **options):
        table = np.column_stack(columns)
        np.savetxt(tmp_path / "log", table, "%.12g", header=header, comments="")
        return read_records(tmp_path / "log", **options)

    return read


def stamps(step, parts, start=10**9):
    times = 0.3 + step * (K + np.random.default_rng(0).uniform(0, 0.005, len(K)))
    return start + np.floor(times), np.floor(times % 1 * parts)


def assert_whole(found, step):
    [record] = found.records
    np.testing.assert_array_equal(np.hstack(record), np.c_[U, Y])
    assert found.sample_time == pytest.approx(step, rel=1e-3)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("parts", [10**3, 10**6, 10**9])
@pytest.mark.parametrize("step", [0.01, 0.5, 0.7, 1.5])
def test_seconds_and_their_fraction_are_one_time(read, step, parts, given):
    options = {"inputs": [4], "outputs": [3], "sample_time": step if given else None}
    assert_whole(read("", *stamps(step, parts), Y, U, **options), step)


def test_a_named_stamp_may_stand_anywhere(read):
    found = read("u y usec sec", U, Y, *stamps(0.5, 10**6, start=0)[::-1])
    assert_whole(found, 0.5)
    assert "'sec' and 'usec' as a stamp's seconds and us" in found.notes[0]


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("step", [0.1, 0.5, 0.7])
def test_whole_seconds_alone_lose_no_row(read, step, given):
    found = read("time u y", stamps(step, 1, 0)[0], U, Y, sample_time=step if given else None)
    assert_whole(found, step)


@pytest.mark.parametrize("second", [U, 900 * U, K % 7, K])
def test_a_signal_beside_whole_seconds_is_no_fraction(read, second):
    found = read("time u y", K // 2, second, Y)
    np.testing.assert_array_equal(found.records[0][0][:, 0], second)


def test_a_count_within_each_trial_is_no_fraction(read):
    assert_whole(
        read("trial row u y", K // 300, K % 300, U, Y, sample_time=0.1, inputs="u", outputs="y"),
        0.1,
    )


def test_rows_that_are_all_written_twice_are_read_once(read):
    assert_whole(read("time u y", *(np.repeat(column, 2) for column in (K / 2, U, Y))), 0.5)


@pytest.mark.parametrize(
    ("options", "cause", "note"),
    [
        ({"sample_time": 0.3}, "contradicts", "a stamp's seconds and us"),
        ({"decimate": 200}, "leaves too little", "split into 2 records"),
    ],
)
def test_a_refusal_lists_the_notes_below_its_cause(read, options, cause, note):
    columns = (np.delete(column, 300) for column in (*stamps(0.5, 10**6), U, Y))
    with pytest.raises(DataError, match=rf"(?s)^[^\n]*{cause}.*\n  log: [^\n]*{note}"):
        read("sec usec u y", *columns, **options)
