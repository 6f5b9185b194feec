"""A user's rule, added as the architecture page says, behaves as in any Snakemake workflow."""

import re

import pytest
from support import ROOT

RULES = "workflow/rules/estimate.smk"
SCRIPT = """
import time
from pathlib import Path

from helper import (  # Over several lines, and beside a comment.
    WORD,
)

Path(snakemake.output.table).write_text("unfinished")
while Path("wait").exists():
    time.sleep(0.05)
said = [WORD, *map(str, snakemake.params), *snakemake.input]
Path(snakemake.output.table).write_text(" ".join(said))
"""


@pytest.fixture(scope="module")
def extended(first_run, tmp_path_factory):
    folder = first_run.copied(tmp_path_factory.mktemp("own") / "study")
    folder.use_own_clone(tmp_path_factory.mktemp("clone"))
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    [rule] = re.findall(r"^```\n((?:from [^\n]*\n+)*rule count_pairs:.*?)^```$", page, re.M | re.S)
    folder.edit(RULES, new=f"\n\n{rule}")
    (folder.clone / "workflow/scripts/count_pairs.py").write_text(SCRIPT)
    (folder.clone / "workflow/scripts/helper.py").write_text("WORD = 'first'\n")
    return folder


@pytest.fixture
def folder(extended):
    """Each test leaves the rule's output current, for the next."""
    if not (extended.path / "results/baseline/pairs.csv").exists():
        assert extended.run("count_pairs") == {"count_pairs"}
    return extended


def runs_again(folder):
    return folder.run("count_pairs") == {"count_pairs"}


def test_positional_params_and_those_called_columns_or_source(folder):
    folder.edit(
        RULES, '        code=code_of("count', '        1, columns=2, source=3, code=code_of("count'
    )
    assert runs_again(folder) and " 1 2 3 " in folder.text("baseline/pairs.csv")
    folder.edit(RULES, "1, columns=2", "4, columns=2")
    assert runs_again(folder) and " 4 2 3 " in folder.text("baseline/pairs.csv")
    assert folder.run("count_pairs") == set()


def test_swapped_inputs(folder):
    """Snakemake compares the sets of inputs, so another file counts and another order does not."""
    start, files = (
        "rule count_pairs:\n    input:\n",
        ["data/interim/rta.parquet", "data/interim/gravity.parquet"],
    )
    folder.edit(RULES, start, f"{start}        {files},\n")
    assert runs_again(folder) and " ".join(files) in folder.text("baseline/pairs.csv")
    folder.edit(RULES, str(files), str(files[::-1]))
    assert folder.run("count_pairs") == set()
    folder.edit(RULES, f"        {files[::-1]},\n", "")
    assert runs_again(folder)


def test_a_forced_rerun_upstream(folder):
    assert folder.run("count_pairs", "-R", "build_panel") == {"build_panel", "count_pairs"}


def test_a_forced_run_that_was_killed(folder):
    output = folder.path / "results/baseline/pairs.csv"
    output.unlink()
    (folder.path / "wait").touch()
    folder.kill(output.exists, "count_pairs", "--force")
    (folder.path / "wait").unlink()
    assert runs_again(folder) and "unfinished" not in output.read_text()


def test_an_edit_to_a_helper(folder):
    (folder.clone / "workflow/scripts/helper.py").write_text("WORD = 'the second'\n")
    assert runs_again(folder) and "the second" in folder.text("baseline/pairs.csv")
