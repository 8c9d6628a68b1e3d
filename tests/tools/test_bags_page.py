"""docs/bags.md runs as it is written."""

import pytest

import pages

pytestmark = pytest.mark.slow


def test_the_page_runs(ddeso, tmp_path):
    assert "repeats every command" in pages.run("docs/bags.md", ddeso)
    assert (tmp_path / "other/other.mcap").is_file()
    assert "Finding" in (tmp_path / "run.html").read_text()
