"""The site builds with no warning, can be searched, and loads nothing from the internet."""

import re
import subprocess
import sys

import pytest

import pages

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built with the Makefile's own options."""
    folder = tmp_path_factory.mktemp("site")
    options = re.search(r"sphinx-build (.*) build/site", pages.text("Makefile"))[1].split()
    command = [sys.executable, "-m", "sphinx", *options, folder]
    done = subprocess.run(command, cwd=pages.ROOT, capture_output=True, text=True)
    assert "--fail-on-warning" in options
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site(site):
    """One test, so that only one of pytest's workers builds it."""
    for name in pages.ALL:
        assert (site / name).with_suffix(".html").is_file()
    for path in site.rglob("*.html"):
        text = path.read_text("utf-8")
        assert not re.search(r'<(script|link|img|iframe)\b[^>]*(src|href)="(https?:)?//', text), (
            path
        )
        for target in re.findall(r'(?:href|src)="([^":#?]+)["#?]', text):
            assert (path.parent / target).exists(), (path, target)
    for path in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import )["']?https?:""", path.read_text("utf-8")), path

    method = (site / "docs/method.html").read_text("utf-8")
    assert method.count('display="block"') == len(pages.blocks("docs/method.md", "math"))
    index = (site / "searchindex.js").read_text("utf-8")
    for word in ("ddeso_core.Controller.step", "ddeso_rig.Rig", "backlash"):
        assert word in index
