"""Assembles the report from the workflow's tables and figures, and compiles it."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from trade_study.job import StudyError, log
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import sample_table
from trilogit._display.grid import escape_latex

_INSTALL = (
    "Install TeX Live or MiKTeX with latexmk, booktabs and threeparttable. On Debian or Ubuntu: "
    "apt-get install latexmk texlive-latex-recommended texlive-latex-extra lmodern"
)
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,booktabs,threeparttable,graphicx,float}
\usepackage[a4paper,margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\pagestyle{myheadings}
"""
_FIGURES = {
    "coefficients": "The baseline's coefficients",
    "plot": "Debiased coefficients of all specifications",
    "figure1": "Simulated: in a two-way logit and a three-way Poisson model, the normalised "
    "uncorrected estimator settles on a fixed shape",
    "figure2": "Simulated: in the three-way logit model, no normalisation of the uncorrected "
    "estimator gives a stable distribution",
    "figure3": "The entries of the Hessian of the effects that are not zero",
}


def document(
    baseline: Stored,
    folder: Path,
    main: Sequence[str],
    robustness: Sequence[str],
    simulation: Sequence[str],
) -> str:
    """The LaTeX source, to be compiled in `folder`. Each section lists its tables and figures."""
    sample = baseline.sample

    def include(file: str) -> str:
        path = Path(os.path.relpath(file, folder))
        if path.suffix == ".tex":
            return _in_place(Path(file).read_text(encoding="utf-8"))
        return (
            rf"\begin{{figure}}[H]\centering\includegraphics[width=0.9\linewidth,"
            rf"height=0.6\textheight,keepaspectratio]{{{path.as_posix()}}}"
            rf"\caption{{{_FIGURES[path.stem]}}}\end{{figure}}"
        )

    sources = [
        rf"\item {name}: {_breakable(source['location'])}\\ {{\small SHA-256 {source['sha256']}}}"
        for name, source in sample["sources"].items()
    ]
    versions = ", ".join(f"{name} {number}" for name, number in sample["versions"].items())
    parts = [
        _PREAMBLE + rf"\markright{{\small {escape_latex(baseline.caveat)}}}",
        r"\begin{document}",
        r"{\LARGE Trade agreements and the extensive margin of trade}",
        "Estimates with the bias correction of Amrei Stammann, "
        r"\emph{Debiased Fixed Effects Estimation of Binary Logit Models with Three-Dimensional "
        "Panel Data}.",
        rf"\textbf{{{escape_latex(baseline.caveat)}}}",
        r"\section{Data}",
        r"{\raggedright\begin{itemize}" + "\n".join(sources) + r"\end{itemize}}",
        f"Computed with {escape_latex(versions)}.",
        *(rf"\emph{{Warning:}} {escape_latex(warning)}" for warning in sample["warnings"]),
        _in_place(sample_table(baseline).latex("From the raw rows to the rows used")),
        r"\section{Estimates}",
        *map(include, main),
        r"\section{Robustness}",
        *map(include, robustness),
        r"\section{Simulation study}",
        *(map(include, simulation) if simulation else [_NO_SIMULATION]),
        r"\end{document}",
    ]
    return "\n\n".join(parts) + "\n"


_NO_SIMULATION = (
    r"The simulation study has not been run. Make the target \texttt{simulation}, and its tables "
    "and figures join this report."
)


def _in_place(table: str) -> str:
    return table.replace("[htbp]", "[H]")


def _breakable(location: str) -> str:
    return r"/\allowbreak{}".join(map(escape_latex, location.split("/")))


def compile_report(tex: Path, pdf: Path) -> None:
    if not (shutil.which("latexmk") and shutil.which("pdflatex")):
        raise StudyError(f"The report needs latexmk and pdflatex, which were not found. {_INSTALL}")
    with tempfile.TemporaryDirectory() as scratch:
        options = ["-pdf", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
        done = subprocess.run(
            ["latexmk", *options, f"-outdir={scratch}", tex.name],
            cwd=tex.parent,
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
        shutil.copyfile(Path(scratch, tex.stem + ".pdf"), pdf)
