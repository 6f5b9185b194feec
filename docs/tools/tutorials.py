"""Runs the tutorials, and remakes the output and the figures that they show.

    ./run python docs/tools/tutorials.py PATH/TO/agtpa_applications.rda [PAGE ...]

A page's blocks run in turn, in an empty folder:

- Python blocks share their names. Shell blocks have a `./run` that works there.
- A YAML block whose first line is `# NAME.yaml` is saved under that name.
- A text block holds what the block before it printed, and its warnings. Only a shell block's
  output may be left out.
- An image `figures/NAME` is the file NAME that the page made, or the file in the image's title.
"""

import argparse
import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot

DOCS = Path(__file__).resolve().parents[1]
PAGES = sorted(DOCS.glob("tutorial-*.md"))
PANEL = "agtpa_applications.rda"
BLOCK = re.compile(r"(<!-- not run: .+ -->\s+)?^```(\w+)\n((?s:.*?))^```$", re.M)
IMAGE = re.compile(r'!\[[^]]*\]\(figures/(\S+?)(?: "(.+)")?\)')
RUN = """#!/bin/sh
command=$1; shift
[ "$command" = python ] && exec {python} "$@"
[ "$command" = snakemake ] && set -- "$@" --snakefile {snakefile}
exec {python} -m "$command" "$@"
"""


def run_python(code, names):
    def show(message, category, *where):
        print(textwrap.fill(f"{category.__name__}: {message}", 80))

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        exec(code, names)
    pyplot.close("all")
    return printed.getvalue()


def run_shell(code):
    done = subprocess.run(["sh", "-ec", code], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{code}\n{done.stdout}\n{done.stderr}")
    return done.stdout.replace(str(Path.cwd()), "/your/clone")


def refuse_hidden(printed):
    if printed:
        raise RuntimeError(f"The page does not show this output:\n{printed}")


def rerun(text, folder, panel=None):
    """The page's text, with the output that its blocks give now."""
    if panel:
        (folder / PANEL).symlink_to(panel.resolve())
    paths = {"python": sys.executable, "snakefile": DOCS.parent / "Snakefile"}
    (folder / "run").write_text(RUN.format(**{k: shlex.quote(str(v)) for k, v in paths.items()}))
    (folder / "run").chmod(0o755)
    names, printed, must_be_shown = {}, "", False

    def step(block):
        nonlocal printed, must_be_shown
        skipped, language, code = block.groups()
        if skipped:
            return block[0]
        if language == "text":
            lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
            printed = ""
            return "\n".join(["```text", *lines, "```"])
        refuse_hidden(must_be_shown and printed)
        printed, must_be_shown = "", language == "python"
        if language == "yaml":
            Path(re.match(r"# (\S+\.yaml)\n", code)[1]).write_text(code, "utf-8")
        else:
            printed = run_python(code, names) if language == "python" else run_shell(code)
        return block[0]

    with contextlib.chdir(folder):
        text = BLOCK.sub(step, text)
    refuse_hidden(must_be_shown and printed)
    return text


def figures(text, folder):
    """For each image of the page: the file that the run made, and its place in the docs."""
    return [
        (folder / (made or name), DOCS / "figures" / name) for name, made in IMAGE.findall(text)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panel", type=Path, help=f"the Guide's file {PANEL}")
    parser.add_argument("pages", type=Path, nargs="*", default=PAGES)
    arguments = parser.parse_args()
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 130
    for page in arguments.pages:
        with tempfile.TemporaryDirectory() as folder:
            text = rerun(page.read_text("utf-8"), Path(folder), arguments.panel)
            for made, kept in figures(text, Path(folder)):
                shutil.copyfile(made, kept)
        page.write_text(text, "utf-8")
        print(f"Remade {page.name}. Check that its prose still fits its numbers.")


if __name__ == "__main__":
    main()
