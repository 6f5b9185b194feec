"""Assembles the report from the workflow's tables and figures, and compiles it."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from trade_study.job import StudyError, log, whole
from trade_study.outputs import wording
from trade_study.outputs.plain import NARROW, Titled, escape
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import sample_table

_INSTALL = (
    "Install TeX Live or MiKTeX with latexmk, booktabs and threeparttable. On Debian or Ubuntu: "
    "apt-get install latexmk texlive-latex-recommended texlive-latex-extra lmodern"
)
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,booktabs,threeparttable,graphicx,float}
\usepackage[a4paper,margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt}
\setlength{\belowcaptionskip}{4pt}
\raggedbottom
\pdftrailerid{}
% A letter that pdflatex lacks, in a path or label, shows as a question mark.
\makeatletter\def\UTFviii@undefined@err#1{?}\makeatother
"""
_PAGE = {"width": 46, "height": 68}  # Of that geometry in ems, with a little to spare.
_SOURCES = {
    "gravity": "Trade flows, in the layout of CEPII Gravity",
    "rta": "Agreements, in the layout of Larch's Regional Trade Agreements Database",
}
_DISTRIBUTIONS = {"logit": "logistic", "probit": "standard normal", "cloglog": "Gumbel minimum"}
_CORRECTIONS = {
    "analytical": "the analytical correction of Stammann (2023)",
    "jackknife": "a split-panel jackknife",
    "bootstrap": "a parametric bootstrap on top of the analytical correction of Stammann (2023)",
}
_INDEX = r"x_{ijt}'\beta + \alpha_{it} + \gamma_{jt} + \rho_{ij}"
_FIGURES = {
    ("estimates", "coefficients"): "The baseline's coefficients",
    ("robustness", "plot"): "Debiased coefficients of all specifications",
    ("margins", "plot"): "Both margins of trade",
    ("simulation", "figure1"): "In a two-way logit and a three-way Poisson model, the normalised "
    "uncorrected estimator settles on a fixed shape",
    ("simulation", "figure2"): "In the three-way logit model, no normalisation of the uncorrected "
    "estimator gives a stable distribution",
    ("simulation", "figure3"): "The entries of the Hessian of the effects that are not zero",
}
_ROBUSTNESS = "Each column changes the baseline in the ways that the foot of the table shows."
_MARGINS = (
    "Whether two countries trade is the extensive margin. How much they trade is estimated on the "
    "same regressors and effects by Poisson pseudo-maximum likelihood (PPML), "
    rf"\[ \mathrm{{E}}(\mathrm{{flow}}_{{ijt}}) = \exp({_INDEX}), \] with the corrections of "
    "Weidner and Zylkin (2021) for its bias and its standard errors."
)
_SIMULATION = (
    "The design is that of Stammann (2023): a three-way logit model with $N$ senders, $N$ "
    "receivers, $T = N / 5$ periods, and one regressor whose true coefficient is 1."
)
_NO_SIMULATION = (
    "The simulation study has not been run with the present settings and code. Make the target "
    r"\texttt{simulation}, and its tables and figures join this report."
)
_REFERENCES = r"""\section*{References}
Conte, M., P. Cotterlaz and T. Mayer (2022). The CEPII Gravity Database. CEPII Working Paper
2022-05.

Egger, P. and M. Larch (2008). \emph{Journal of International Economics} 76(2), 384--399.

Stammann, A. (2023). Debiased Fixed Effects Estimation of Binary Logit Models with
Three-Dimensional Panel Data. arXiv 2311.04073.

Weidner, M. and T. Zylkin (2021). Bias and Consistency in Three-Way Gravity Models.
\emph{Journal of International Economics} 132."""


def document(
    baseline: Stored,
    labels: Mapping[str, str],
    folder: Path,
    sections: Mapping[str, Sequence[str | Titled]],
    verdict: str,
) -> str:
    """The LaTeX source, to be compiled in `folder`. Each section lists its tables and figures.

    A table's file is laid out for LaTeX's standard page. A `Titled` one is laid out for this one.
    """

    def included(section: str) -> list[str]:
        return [_include(section, item, folder) for item in sections[section]]

    parts = [
        _PREAMBLE + r"\begin{document}",
        r"\begin{center}\LARGE Trade agreements and the extensive margin of trade\end{center}",
        rf"\textbf{{{escape(baseline.caveat)}}}",
        r"\section{Model}",
        _model(baseline, labels),
        r"\section{Data}",
        *_data(baseline),
        r"\section{Estimates}",
        escape(wording.DEPENDENCE) if baseline.sample.get("dependence") else "",
        escape(verdict) if not baseline.caveat else "",
        *included("estimates"),
        r"\section{Robustness}",
        _ROBUSTNESS,
        *included("robustness"),
        r"\section{Both margins of trade}",
        _MARGINS,
        *included("margins"),
        r"\section{Simulation study}",
        _SIMULATION if sections["simulation"] else _NO_SIMULATION,
        *included("simulation"),
        _REFERENCES,
        r"\end{document}",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _include(section: str, item: str | Titled, folder: Path) -> str:
    if isinstance(item, Titled):
        return _in_place(item.latex(**_PAGE))
    file = Path(item)
    if file.suffix == ".tex":
        return _in_place(file.read_text(encoding="utf-8"))
    return (
        r"\begin{figure}[H]\centering\includegraphics[width=0.85\linewidth,height=0.8\textheight,"
        rf"keepaspectratio]{{{Path(os.path.relpath(file, folder)).as_posix()}}}"
        rf"\caption{{{_FIGURES[section, file.stem]}}}\end{{figure}}"
    )


def _model(baseline: Stored, labels: Mapping[str, str]) -> str:
    settings = baseline.settings
    terms = baseline.estimates()["debiased"].index
    shown = "; ".join(labels.get(term, wording.in_words(term)) for term in terms)
    if settings["family"] == "poisson":
        equation, where = rf"\mathrm{{E}}(y_{{ijt}}) = \exp({_INDEX})", ""
        method = "Poisson pseudo-maximum likelihood"
        correction = "the corrections of Weidner and Zylkin (2021)"
    else:
        equation = rf"\Pr(y_{{ijt}} = 1) = F({_INDEX})"
        where = f"$F$ is the {_DISTRIBUTIONS[settings['link']]} distribution function, and "
        method, correction = "maximum likelihood", _CORRECTIONS[settings["correction"]]
        correction += ", extended to outcomes that persist" * bool(settings.get("serial"))
    return (
        "For exporter $i$, importer $j$ and year $t$, the outcome $y_{ijt}$ is "
        f"{escape(wording.outcome(settings['sample'], settings['family']))}. The baseline is "
        rf"\[ {equation}, \] where {where}$\alpha$, $\gamma$ and $\rho$ are exporter-year, "
        f"importer-year and pair effects. The regressors $x_{{ijt}}$ are: {escape(shown)}. "
        f"{escape(wording.agreements(settings, baseline.names))} With so many effects, the "
        rf"estimate of $\beta$ by {method} is biased. The debiased estimates use {correction}."
    )


def _data(baseline: Stored) -> list[str]:
    sample = baseline.sample
    sources = [
        rf"\item {escape(_SOURCES.get(name, name))}: {_breakable(source['location'])}\\ "
        rf"{{\small SHA-256 {source['sha256']}}}"
        for name, source in sample["sources"].items()
    ]
    versions = ", ".join(f"{name} {number}" for name, number in sample["versions"].items())
    return [
        r"{\raggedright\begin{itemize}" + "\n".join(sources) + r"\end{itemize}}",
        f"Computed with {escape(versions)}.",
        *(rf"\emph{{Warning:}} {escape(warning)}" for warning in sample["warnings"]),
        _in_place(sample_table(baseline).latex()),
    ]


def _in_place(table: str) -> str:
    return table.replace("[htbp]", "[H]").replace(NARROW, r"\small")


def _breakable(location: str) -> str:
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
