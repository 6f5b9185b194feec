"""The tutorials run as they stand, and print what their pages show."""

import runpy

import pytest
from pipeline import GUIDE
from support import ROOT, needs_shared

TOOL = runpy.run_path(str(ROOT / "docs/tools/tutorials.py"))


def check(text, folder, panel=None):
    assert "```text" in text
    assert TOOL["rerun"](text, folder, panel) == text, "remake it with docs/tools/tutorials.py"
    for made, kept in TOOL["figures"](text, folder):
        assert made.read_bytes().startswith(b"\x89PNG") and kept.exists()


@needs_shared
@pytest.mark.parametrize("page", TOOL["PAGES"], ids=lambda page: page.stem)
def test_a_tutorial_shows_its_real_output(page, tmp_path):
    check(page.read_text("utf-8"), tmp_path, GUIDE)


def test_the_first_tutorial_starts_without_any_file(tmp_path):
    simulated, _ = (ROOT / "docs/tutorial-logit.md").read_text("utf-8").split("## Fit real flows")
    check(simulated, tmp_path)


def test_the_readme_shows_its_real_output(tmp_path):
    check(
        (ROOT / "README.md").read_text("utf-8").split("## In Python")[1].split("\n## ")[0], tmp_path
    )


def test_wrong_or_hidden_output_is_noticed(tmp_path):
    with pytest.raises(AssertionError, match="remake it"):
        check("```python\nprint(1)\n```\n```text\n2\n```", tmp_path)
    with pytest.raises(RuntimeError, match="does not show"):
        TOOL["rerun"]("```python\nprint(1)\n```\n```python\npass\n```", tmp_path)
