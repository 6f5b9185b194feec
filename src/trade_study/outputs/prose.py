"""The report's text on the model and the data that were run, and its references, as LaTeX."""

from collections.abc import Iterator, Mapping, Sequence

from trade_study.common.phrases import joined
from trade_study.config.specification import Model
from trade_study.config.study import ReportSettings
from trade_study.outputs import wording
from trade_study.outputs.latex import breakable
from trade_study.outputs.plain import distinct, escape
from trade_study.outputs.stored import Stored

SIMULATION = (
    "The design is that of Stammann (2023): a three-way logit model with $N$ senders, $N$ "
    "receivers, $T = N / 5$ periods, and one regressor whose true coefficient is 1."
)
NO_SIMULATION = (
    "The simulation study has not been run with the present settings and code. Make the target "
    r"\texttt{simulation}, and its tables and figures join this report."
)
STAGGERED = (
    "A staggered treatment has an effect for each cohort and year, as in Wooldridge (2023). The "
    "table gives their average, and the figure their averages by the time since it began."
)
PLACEBOS = (
    "A placebo gives a regressor's values to other countries at random, and fits the model again. "
    r"A sound model with sound errors finds an effect in 5\% of such draws."
)
_SOURCES = {
    "gravity": "Trade data, in the layout of CEPII Gravity (Conte, Cotterlaz and Mayer 2022)",
    "rta": "Agreements, in the layout of Mario Larch's Regional Trade Agreements Database from "
    "Egger and Larch (2008)",
}
_DISTRIBUTIONS = {"logit": "logistic", "probit": "standard normal", "cloglog": "Gumbel minimum"}
_CORRECTIONS = {
    "analytical": "the analytical correction of Stammann (2023)",
    "jackknife": "a split-panel jackknife",
    "bootstrap": "a parametric bootstrap on top of the analytical correction of Stammann (2023)",
    "conditional": "a conditional logit, with an analytical correction for the effects that remain",
}
_OF_PPML = "the corrections of Weidner and Zylkin (2021)"
# By the words with which the text cites each.
_REFERENCES = {
    "Mayer 2022": "Conte, M., P. Cotterlaz and T. Mayer (2022). The CEPII Gravity Database. CEPII "
    "Working Paper 2022-05.",
    "Larch (2008)": "Egger, P. and M. Larch (2008). Interdependent Preferential Trade Agreement "
    r"Memberships: An Empirical Analysis. \emph{Journal of International Economics} 76(2), "
    "384--399.",
    "Stammann (2023)": "Stammann, A. (2023). Debiased Fixed Effects Estimation of Binary Logit "
    "Models with Three-Dimensional Panel Data. arXiv 2311.04073.",
    "Zylkin (2021)": "Weidner, M. and T. Zylkin (2021). Bias and Consistency in Three-Way Gravity "
    r"Models. \emph{Journal of International Economics} 132.",
    "Wooldridge (2023)": "Wooldridge, J. M. (2023). Simple Approaches to Nonlinear "
    r"Difference-in-Differences with Panel Data. \emph{The Econometrics Journal} 26(3), C31--C66.",
}


def head(settings: ReportSettings, baseline: Stored) -> str:
    lines = [rf"{{\LARGE {escape(settings.title or wording.title(baseline))}\par}}"]
    if settings.authors:
        lines.append(rf"\medskip{{\large {escape(joined(settings.authors))}\par}}")
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"])


def model(baseline: Stored) -> str:
    row, who = ("ijst", "$j$, sector $s$") if baseline.facts["sectors"] else ("ijt", "$j$")
    has_effects, link = bool(wording.sets_of_effects(baseline)), baseline.model.link
    index = rf"x_{{{row}}}'\beta" + (rf" + \alpha_{{{row}}}" if has_effects else "")
    equation = baseline.model.family.equation.format(y=f"y_{{{row}}}", index=index)
    terms = baseline.shown().index.unique("term")
    regressors = "; ".join(wording.in_words(term, baseline, baseline.labels) for term in terms)
    sentences = [
        f"For exporter $i$, importer {who} and year $t$, the outcome $y_{{{row}}}$ is "
        rf"{escape(wording.outcome(baseline))}. The baseline is \[ {equation}. \]"
    ]
    if link:
        sentences.append(f"$F$ is the {_DISTRIBUTIONS[link]} distribution function.")
    if has_effects:
        effects = escape(wording.effects(baseline))
        sentences.append(rf"The term $\alpha$ is the sum of the {effects}.")
    sentences += [
        f"The regressors $x$ are: {escape(regressors)}.",
        escape(wording.agreements(baseline)),
        estimator(baseline.model),
    ]
    return " ".join(filter(None, sentences))


def estimator(model: Model) -> str:
    clauses = [f"The model is fitted by {model.family.fitted_by}"]
    if model.weights:
        clauses.append(f"with the sampling weights {escape(model.weights)}")
    if model.by_sector:
        clauses.append("for each sector on its own")
    return f"{', '.join(clauses)}. {_correction(model)}".strip()


def _correction(model: Model) -> str:
    if model.family.is_linear:
        return ""
    if not model.is_corrected:
        return "The estimates are not corrected for bias."
    method = _OF_PPML if model.family.is_poisson else _CORRECTIONS[model.correction]
    if model.serial:
        method += ", extended to outcomes that persist"
    return f"With so many effects the fit is biased, so the debiased estimates use {method}."


def event_study(stored: Stored) -> str:
    """Its pooled ends, and the test of no earlier trend for the final estimator."""
    *_, final = stored.facts["estimators"]
    studies = {
        heading[:-1]: frame.attrs["staggered"]
        for heading, frame in stored.event_studies().items()
        if heading[-1] == final
    }
    sentences = [STAGGERED]
    if ends := distinct(
        end for study in studies.values() for end in study.get("pooled", {}).values()
    ):
        sentences.append(f"The window pools the periods {joined(ends)}.")
    tests = []
    for sector, study in studies.items():
        if test := study.get("pretrend"):
            p_value = "p < 0.001" if test["p_value"] < 0.001 else f"p = {test['p_value']:.3f}"
            place = f" in sector {sector[0]}" if sector else ""
            tests.append(f"χ²({test['df']}) = {test['statistic']:.2f}, {p_value}{place}")
    if tests:
        sentences.append(f"The test of no trend before adoption gives {'; '.join(tests)}.")
    else:
        sentences.append("A trend before adoption is not tested, as that needs estimated leads.")
    return escape(" ".join(sentences))


def margins(baseline: Stored, other: Stored) -> str:
    if baseline.model.outcome.is_log:
        amount = "The log of the positive flows shows the intensive one: how much they trade."
    else:
        amount = (
            "PPML keeps the zeros, so it gives the total effect on trade, which holds that margin "
            "and the intensive one: how much those trade that do."
        )
    subject = "The extensive margin" if other.model.outcome.is_binary else "The total effect"
    return (
        f"Whether two countries trade is the extensive margin. {amount} {subject} is estimated "
        f"here on the baseline's regressors and effects. {estimator(other.model)}"
    )


def data(shown: Sequence[Stored]) -> Iterator[str]:
    """The sources of all these specifications."""
    sources = {name: s for stored in shown for name, s in stored.facts["sources"].items()}
    flows = {stored.sample.flows for stored in shown if not stored.sample.on_cepii_flows}
    described = _SOURCES | {name: f"Trade flows, the {name} data" for name in flows}
    items = [
        rf"\item {escape(described.get(name, name))}: "
        rf"{breakable(wording.place(source['location']))}\\ {{\small SHA-256 {source['sha256']}}}"
        for name, source in sources.items()
    ]
    yield r"{\raggedright\begin{itemize}" + "\n".join(items) + r"\end{itemize}}"
    versions = ", ".join(f"{name} {number}" for name, number in shown[0].facts["versions"].items())
    yield f"Computed with {escape(versions)}."


def warning(lead: str, text: str) -> str:
    return rf"\emph{{{escape(lead)}}} {escape(text)}"


def references(text: str, shown: Sequence[Stored], citations: Mapping[str, str]) -> str:
    """Those that the text cites, and those that the user gives for the sources in use."""
    used = {name for stored in shown for name in stored.facts["sources"]}
    entries = [entry for words, entry in _REFERENCES.items() if words in text]
    entries += [escape(entry) for name, entry in citations.items() if name in used]
    return "\n\n".join([r"\section*{References}", *sorted(set(entries))]) if entries else ""
