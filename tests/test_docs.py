"""The examples of the README and of every page of the docs run as they stand.

A page's Python blocks share their names, and the `trilogit` commands of its shell blocks run in
turn with them. A block may warn only if it says so, by "warns" or by the warning's class. One that
cannot run here follows a line such as `<!-- not run: needs the real sources -->`. The tutorials
have a test of their own.
"""

import ast
import dataclasses
import doctest
import inspect
import re
import shlex
import shutil
import warnings

import pytest
import yaml
from matplotlib import pyplot
from support import REFERENCE, ROOT

import trilogit
from trilogit._cli import _parser, main
from trilogit._sample.status import REASONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"
WRITTEN = (".py", ".smk", ".yaml", ".md", ".tex", ".rst", ".j2", ".jinja")
BLOCK = re.compile(r"(<!-- not run: .+ -->\s+)?^```(\w*)\n((?s:.*?))^```$", re.M)
OPTIONAL = re.compile(r"^(?:import|from) (maketables|polars|statsmodels)\b", re.M)
COMMAND = re.compile(r"^(?:\./run )?(?:python -m )?trilogit (fit .*)", re.M)


def examples(page):
    return [
        (language, code)
        for skipped, language, code in BLOCK.findall(page.read_text("utf-8"))
        if not skipped and (language == "python" or COMMAND.search(code))
    ]


WITH_EXAMPLES = [page for page in PAGES if examples(page) and not page.match("tutorial-*")]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(REFERENCE, tmp_path / REFERENCE.relative_to(ROOT))
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        with warnings.catch_warnings():
            if re.search("warns|Warning", code):
                warnings.simplefilter("ignore", trilogit.TrilogitWarning)
            if language == "python":
                for package in OPTIONAL.findall(code):
                    pytest.importorskip(package)
                exec(compile(code, page.name, "exec"), names)
            else:
                for command in COMMAND.findall(code.replace("\\\n", " ")):
                    assert main(shlex.split(command, comments=True)) == 0, command
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)# ]*)#?([^) ]*)[^)]*\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor and file.suffix == ".md":
            assert anchor in anchors(file), f"{target}#{anchor}"


def anchors(page):
    if page.name == "config.md":
        return yaml.safe_load(SCHEMA.read_text("utf-8"))["properties"]
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_page_that_code_or_a_message_names_exists():
    files = [ROOT / name for name in ("README.md", "Snakefile", "config.yaml")]
    for folder in ("src", "workflow", "examples", "benchmarks"):
        files += [file for file in (ROOT / folder).rglob("*.*") if file.suffix in WRITTEN]
    named = {
        found
        for file in files
        for found in re.findall(r"\b(docs/[\w-]+\.md)(?:#([\w-]+))?", file.read_text("utf-8"))
    }
    assert len(named) > 10
    for page, anchor in named:
        assert (ROOT / page).exists(), page
        assert not anchor or anchor in anchors(ROOT / page), f"{page}#{anchor}"


def test_the_pages_of_earlier_releases_remain():
    earlier = """api architecture command-line conditional files formulas from-r library linear
        method own-data panel performance pipeline ppml replication serial simulated-evidence
        simulation staggered tables worked-example"""
    assert set(earlier.split()) <= {page.stem for page in PAGES}


def test_the_release_has_one_number():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    latest = re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1]
    assert citation["version"] == latest == trilogit.__version__


def public_callables():
    for name in trilogit.__all__:
        item = getattr(trilogit, name)
        if not inspect.isclass(item):
            yield pytest.param(item, id=name)
        elif not issubclass(item, Exception):
            for key in [key for key in vars(item) if not key.startswith("_")]:
                member = getattr(item, key)
                if isinstance(member, property) and dataclasses.is_dataclass(item):
                    # It is one more field of a record, so a line describes it.
                    assert member.__doc__, key
                else:
                    yield pytest.param(getattr(member, "fget", member), id=f"{name}.{key}")


@pytest.mark.parametrize("function", list(public_callables()))
def test_a_docstring_has_its_arguments_and_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(function)
    for argument in set(inspect.signature(function).parameters) - {"self"}:
        assert re.search(rf"^    (\w+, )*{argument}(, \w+)*:", text, re.M), argument
    assert "Returns:" in text or inspect.signature(function).return_annotation in (None, "None")
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed


def test_every_module_says_what_it_is_for():
    files = list((ROOT / "src").rglob("*.py"))
    assert [file for file in files if not ast.get_docstring(ast.parse(file.read_bytes()))] == []


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "library.md").read_text("utf-8")
    for name in trilogit.__all__:
        assert getattr(trilogit, name).__doc__, name
        assert f"`{name}`" in page or not name.endswith("Warning"), name


def test_every_reason_for_a_dropped_row_is_documented():
    page = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [reason for reason in REASONS[1:] if f"`{reason}`" not in page] == []


def test_every_option_of_the_command_line_is_documented(capsys):
    with pytest.raises(SystemExit):
        _parser().parse_args(["fit", "--help"])
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert {
        flag for flag in re.findall(r"--[a-z-]+", capsys.readouterr().out) if flag not in page
    } == set()
