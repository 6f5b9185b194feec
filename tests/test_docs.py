"""The examples of the README and of every page of the docs run as they stand.

A page's Python blocks share their names, and the `trilogit` commands of its shell blocks run in
turn with them. A block may warn only if it says so, by "warns" or by the warning's class. One that
cannot run here follows a line such as `<!-- not run: needs the real sources -->`.
"""

import ast
import doctest
import inspect
import re
import shlex
import shutil
import warnings

import pytest
from matplotlib import pyplot
from support import REFERENCE, ROOT

import trilogit
from trilogit._cli import _parser, main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .+ -->\s+)?^```(\w*)\n((?s:.*?))^```$", re.M)
OPTIONAL = re.compile(r"^(?:import|from) (maketables|polars|statsmodels)\b", re.M)
COMMAND = re.compile(r"^(?:\./run )?(?:python -m )?trilogit (fit .*)", re.M)


def examples(page):
    return [
        (language, code)
        for skipped, language, code in BLOCK.findall(page.read_text("utf-8"))
        if not skipped and (language == "python" or COMMAND.search(code))
    ]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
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
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor and file.suffix == ".md":
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def public_callables():
    for name in trilogit.__all__:
        item = getattr(trilogit, name)
        if not inspect.isclass(item):
            yield pytest.param(item, id=name)
        elif not issubclass(item, Exception):
            for key, member in vars(item).items():
                if not key.startswith("_"):
                    yield pytest.param(getattr(member, "fget", member), id=f"{name}.{key}")


@pytest.mark.parametrize("function", list(public_callables()))
def test_a_docstring_has_its_arguments_and_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(function)
    for argument in set(inspect.signature(function).parameters) - {"self"}:
        assert re.search(rf"^    (\w+, )*{argument}(, \w+)*:", text, re.M), argument
    assert "Returns:" in text
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed


def test_every_module_says_what_it_is_for():
    files = list((ROOT / "src").rglob("*.py"))
    assert [file for file in files if not ast.get_docstring(ast.parse(file.read_bytes()))] == []


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in trilogit.__all__:
        item = getattr(trilogit, name)
        assert item.__doc__ and (f"`{name}`" in page or name.endswith("Warning")), name


def test_every_option_of_the_command_line_is_documented(capsys):
    with pytest.raises(SystemExit):
        _parser().parse_args(["fit", "--help"])
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert {
        flag for flag in re.findall(r"--[a-z-]+", capsys.readouterr().out) if flag not in page
    } == set()
