"""The digest of a script's code, and what the project takes from Snakemake and from the library."""

import ast
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import ROOT

import trilogit
from trade_study.common.hashes import true_provenance
from trade_study.reruns import folder
from trade_study.reruns.code import code_behind
from trade_study.snakemake.run import Run

PYTHON = [*ROOT.glob("src/trade_study/**/*.py"), *ROOT.glob("workflow/scripts/*.py")]
RULES = [ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")]


def test_the_code_behind_a_script():
    def behind(script):
        return {path.name for path in code_behind(ROOT / "workflow/scripts" / f"{script}.py")}

    assert {"columns.py", "delimited.py"} <= behind("convert")
    assert "plain.py" not in behind("convert") | behind("build_panel") | behind("estimate")
    for script in ("convert", "lag_agreements", "build_panel"):
        assert "newton.py" not in behind(script), script
    for script in ("estimate", "fit_sector", "placebo", "simulate_chunk"):
        folders = {path.parent.name for path in code_behind(ROOT / f"workflow/scripts/{script}.py")}
        assert "_solver" in folders and not folders & {"_display", "plots", "_cli", "outputs"}
    assert "paper_table2.csv" in behind("compare_with_paper")
    assert "newton.py" in behind("simulate_chunk") and "plan.py" not in behind("simulate_chunk")


@pytest.mark.parametrize(
    "statement",
    [
        "from helper import (\n    a,  # a comment (with brackets)\n    b,\n)",
        "import os, \\\n    helper",
        "x = 1; import helper  # a comment",
        "def late():\n    if True: from package.inner import c",
    ],
)
def test_an_import_is_found_however_it_is_written(statement):
    Path("package").mkdir()
    Path("package/inner.py").write_text("from . import sibling")
    Path("package/sibling.py").write_text("import helper")
    Path("helper.py").touch()
    Path("unused.py").touch()
    Path("script.py").write_text(f'"""\nimport unused\n"""\n{statement}\n')
    found = {file.name for file in code_behind(Path("script.py").resolve())}
    assert "helper.py" in found and "unused.py" not in found


@pytest.mark.parametrize(
    "text", ["from trilogit import fit", "import trilogit as t", "import trilogit\nr.summary()"]
)
def test_a_users_script_gets_the_displays_where_it_may_use_them(text):
    Path("script.py").write_text(text)
    assert "summary.py" in {file.name for file in code_behind(Path("script.py").resolve())}


def test_the_imports_of_rules_for_release_0_3_0_work():
    from trade_study.job import logged
    from trade_study.orchestration.code import code_of

    with logged("own.log"):
        assert len(code_of("estimate")) == 16
    assert "Finished" in Path("own.log").read_text()


def test_files_are_dated_where_links_cannot_be_as_on_windows(monkeypatch):
    dated = os.utime

    def utime(path, times, *, follow_symlinks=True):
        if not follow_symlinks:
            raise NotImplementedError
        dated(path, times)

    monkeypatch.setattr(os, "utime", utime)
    Path("results").mkdir()
    Path("source.csv").touch()
    Path("results/old.csv").touch()
    Path("results/link").symlink_to("../source.csv")
    folder.prepare([], Path("script.py"), is_dry=False)
    assert Path("results/old.csv").stat().st_mtime < 1e9 < Path("source.csv").stat().st_mtime


def test_inputs_of_unlike_settings_are_current_under_neither():
    old, new = {"step": "old"}, {"step": "new"}
    assert true_provenance(new, old, old) == old and true_provenance(new, {}, new) == new
    assert true_provenance(new, old, new) not in (old, new)


def test_a_snakemake_that_lacks_what_is_read_fails_loudly():
    with pytest.raises(RuntimeError, match=r"no workflow\.config_settings\.overwrite_config"):
        Run(SimpleNamespace(is_main_process=True, config_settings=SimpleNamespace()))


def test_only_one_module_looks_into_snakemake():
    documented = ("snakemake.exceptions", "snakemake.utils")
    for path in (*PYTHON, *RULES):
        text = path.read_text("utf-8")
        assert set(re.findall(r"(?:from|import) (snakemake\b[\w.]*)", text)) <= set(documented), (
            path
        )
        read = set(re.findall(r"(?<![\w/])_?workflow\.(\w+)", text))
        assert read <= {"basedir"}, path


def test_every_rule_has_a_name_in_its_file():
    for path in RULES:
        assert not re.search(r"^ +rule\b|^rule *:", path.read_text("utf-8"), re.M), path


def test_the_study_uses_only_the_librarys_public_names():
    for path in PYTHON:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not re.search(r"trilogit\.|from trilogit", ast.unparse(node)), path
            if isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                assert owner != "trilogit" or node.attr in trilogit.__all__, path
                is_private = re.match(r"_[a-z]", node.attr) and node.attr != "_replace"
                assert owner == "self" or not is_private, path
