"""Fills in what only the site has, so that the pages stay plain Markdown.

A comment such as `<!-- site: api -->` marks the place, and names one of `PARTS`.
"""

import inspect
import re
from pathlib import Path

import yaml
from schema import reference

import trilogit

ROOT = Path(__file__).parents[2]


def contents(page):
    """The menu: each page whose link starts an item of a list."""
    names = re.findall(r"^(?:-|\d+\.) \[[^]]+\]\(([\w-]+)\.md\)", page, re.M)
    return "\n".join(["```{toctree}", ":hidden:", "", *names, "```"])


def api(page):
    kinds = {"Functions": [], "Classes": [], "Errors and warnings": []}
    for name in trilogit.__all__:
        item = getattr(trilogit, name)
        if not inspect.isclass(item):
            kinds["Functions"].append(f".. autofunction:: trilogit.{name}")
        elif issubclass(item, Exception):
            kinds["Errors and warnings"].append(f".. autoexception:: trilogit.{name}")
        else:
            # The empty signature hides the arguments of classes that users do not make.
            kinds["Classes"].append(f".. autoclass:: trilogit.{name}()\n   :members:")
    return "\n\n".join(
        "\n\n".join([f"## {kind}", "```{eval-rst}", *entries, "```"])
        for kind, entries in kinds.items()
    )


def config(page):
    path = ROOT / "workflow/schemas/config.schema.yaml"
    return reference(yaml.safe_load(path.read_text("utf-8")))


def changelog(page):
    _, releases = (ROOT / "CHANGELOG.md").read_text("utf-8").split("\n", 1)
    return releases.replace("](docs/", "](")


PARTS = {part.__name__: part for part in (contents, api, config, changelog)}


def name_the_file(link):
    text, path = link.groups()
    return f"`{path}`" if text.strip("`") == path else f"{text} (`{path}`)"


def fill_in(app, name, source):
    page = re.sub(r"(?s)<!-- repository -->.*?<!-- end -->", "", source[0])
    page = page.replace("](../CHANGELOG.md", "](changelog.md")
    # The site does not hold the repository's other files, so it names them.
    page = re.sub(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)", name_the_file, page)
    source[0] = re.sub(r"<!-- site: (\w+) -->", lambda mark: PARTS[mark[1]](page), page)


def keep_signs(app, kind, name, item, options, lines):
    """In a docstring's prose, | and * belong to formulas, and are no markup."""
    prose, heading, example = "\n".join(lines).partition("\nExample:")
    prose = re.sub(r"(`[^`]*`)|([|*])", lambda found: found[1] or rf"\{found[2]}", prose)
    lines[:] = (prose + heading + example).split("\n")


def always_read_again(app, environment, added, changed, removed):
    """Sphinx does not know the files from which these pages are made."""
    return {"api", "config", "changelog"} - added


def setup(app):
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", keep_signs, priority=400)  # Before Napoleon.
    app.connect("env-get-outdated", always_read_again)
    return {"parallel_read_safe": True}
