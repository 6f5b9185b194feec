"""The report's page: its preamble, how tables and figures are put on it, and its compilation."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from trade_study.common.errors import StudyError
from trade_study.common.logs import log
from trade_study.common.storage import whole
from trade_study.outputs.plain import Titled, escape

_INSTALL = (
    "Install TeX Live or MiKTeX with latexmk, and the usual packages. On Debian or Ubuntu: "
    "apt-get install latexmk texlive-latex-recommended texlive-latex-extra lmodern"
)
PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,booktabs,longtable,graphicx,float}
\usepackage[a4paper,margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt}
\setlength{\belowcaptionskip}{4pt}
\setlength{\emergencystretch}{3em}
\raggedbottom
\pdftrailerid{}
\pdfsuppressptexinfo=-1 % It would hold the paths of the figures.
% A letter that pdflatex lacks, in a path or label, shows as a question mark.
\makeatletter\def\UTFviii@undefined@err#1{?}\makeatother
% #2 goes on a new page if this one has no room for it and for #1 further lines.
\newsavebox{\start}
\newcommand{\together}[2]{\par\setbox\start\vbox{#2\par}\penalty100
  \ifdim\dimexpr\ht\start+#1\baselineskip+2\baselineskip>\dimexpr\pagegoal-\pagetotal\relax
  \newpage\fi\unvbox\start}
"""
_FIRST_LINES = 14
_PAGE = {"width": 46, "height": 68}  # Of that geometry in ems, with a little to spare.


def section(title: str, *parts: str) -> str:
    """The heading starts a new page unless it fits this one with all up to its first table."""
    parts = (rf"\section{{{escape(title)}}}", *filter(None, parts))
    first = next((place for place, part in enumerate(parts) if r"\caption" in part), len(parts) - 1)
    # A table that runs over pages cannot be measured, so it is given room for its first rows.
    is_long = "longtable" in parts[first] and r"\begin{table}" not in parts[first]
    split, lines = (first, _FIRST_LINES) if is_long else (first + 1, 0)
    start = "\n\n".join(parts[:split])
    return "\n\n".join([f"\\together{{{lines}}}{{{start}\n}}", *parts[split:]])


def table(titled: Titled) -> str:
    return _in_place(titled.latex(**_PAGE))


def table_in(file: str) -> str:
    return _in_place(Path(file).read_text(encoding="utf-8"))


def _in_place(text: str) -> str:
    return text.replace("[htbp]", "[H]")


def figure(file: str, caption: str, folder: Path) -> str:
    """`folder` is that of the report's source."""
    return (
        r"\begin{figure}[H]\centering\includegraphics[width=0.85\linewidth,height=0.8\textheight,"
        rf"keepaspectratio]{{{Path(os.path.relpath(file, folder)).as_posix()}}}"
        rf"\caption{{{escape(caption)}}}\end{{figure}}"
    )


def breakable(location: str) -> str:
    return r"/\allowbreak{}".join(map(escape, location.split("/")))


def compile_report(tex: Path, pdf: Path) -> None:
    if not (shutil.which("latexmk") and shutil.which("pdflatex")):
        raise StudyError(f"The report needs latexmk and pdflatex, which were not found. {_INSTALL}")
    with tempfile.TemporaryDirectory() as scratch:
        options = ["-pdf", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
        done = subprocess.run(
            ["latexmk", *options, f"-outdir={scratch}", tex.name],
            cwd=tex.parent,
            # Without the time of day, the same source gives the same bytes.
            env={**os.environ, "SOURCE_DATE_EPOCH": "0"},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        log.info("%s", done.stdout + done.stderr)
        if done.returncode:
            errors = [line for line in done.stdout.splitlines() if line.startswith("!")]
            raise StudyError(
                f"LaTeX failed: {' '.join(errors)} If a package is missing: {_INSTALL}"
            )
        with whole(pdf) as part:
            shutil.copyfile(Path(scratch, tex.stem + ".pdf"), part)
