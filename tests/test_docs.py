"""The Python examples of the README and the docs run as they stand."""

import re

import pytest
from support import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        exec(block, names)
    assert abs(names["debiased"].coef()["x"] - 1) < 0.07 < names["fit"].coef()["x"] - 1
