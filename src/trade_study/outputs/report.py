"""Assembles the report from the workflow's results, tables and figures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from trade_study.job import StudyError
from trade_study.orchestration.folder import distrust
from trade_study.outputs import closing, latex, prose, side_by_side, tables, wording
from trade_study.outputs.comparison import is_comparable
from trade_study.outputs.plain import escape
from trade_study.outputs.stored import Stored, shown_in
from trade_study.plan import Study
from trade_study.provenance import out_of_date
from trade_study.terms import is_staggered

_SIMULATION_FIGURES = {
    "figure1": "In a two-way logit and a three-way Poisson model, the normalised uncorrected "
    "estimator settles on a fixed shape",
    "figure2": "In the three-way logit model, no normalisation of the uncorrected estimator gives "
    "a stable distribution",
    "figure3": "The entries of the Hessian of the effects that are not zero",
}


def require_current(study: Study, files: Iterable[str]) -> None:
    """Snakemake has brought these up to date, unless it was told that they were."""
    if stale := out_of_date(study).intersection(map(Path, files)):
        distrust()
        raise StudyError(
            " ".join([*(f"{line}." for line in closing.naming(stale)), closing.MISSED])
        )


class Report:
    """The LaTeX source of the report.

    Args:
        exhibit: The report's settings; see `exhibits.report`.
        included: The tables and plots of other jobs.
        simulation: Those of the simulation, if it joins.
        folder: Where the source is compiled.
    """

    def __init__(
        self,
        exhibit: Mapping[str, Any],
        included: Iterable[str],
        simulation: Sequence[str],
        folder: Path,
    ) -> None:
        self._exhibit, self._simulation, self._folder = exhibit, simulation, folder
        *self._shown, self._other_margin = shown_in(exhibit)
        self._named = {stored.folder.name: stored for stored in self._shown}
        self._baseline = self._named["baseline"]
        self._included = set(map(Path, included))

    def document(self) -> str:
        baseline = self._baseline
        parts = [
            rf"\begin{{center}}\LARGE {prose.title(baseline)}\end{{center}}",
            rf"\textbf{{{escape(baseline.caveat)}}}",
            latex.section("Model", prose.model(baseline)),
            latex.section(
                "Data", *prose.data(self._shown), latex.table(tables.sample_table(baseline))
            ),
            latex.section("Estimates", *self._estimates()),
            *self._tables(),
            *self._further_specifications(),
            *self._robustness(),
            latex.section("Both margins of trade", *self._margins()),
            *self._simulation_study(),
        ]
        text = "\n\n".join(parts)
        references = prose.references(text, self._shown, self._exhibit["citations"])
        return f"{latex.PREAMBLE}\\begin{{document}}\n\n{text}\n\n{references}\n\\end{{document}}\n"

    def _file(self, folder: Path, name: str, caption: str = "") -> str:
        """A table or a plot of another job; nothing if the report does not include it."""
        file = folder / name
        if file not in self._included:
            return ""
        if file.suffix == ".tex":
            return latex.table_in(str(file))
        return latex.figure(str(file), caption, self._folder)

    def _of_one(self, stored: Stored) -> Iterator[str]:
        staggered = is_staggered(stored.settings["regressors"])
        yield escape(wording.dependence(stored.sample, stored.folder.name))
        yield prose.STAGGERED * staggered
        yield latex.table(tables.main_table(stored))
        if not tables.why_no_partial_effects(stored):
            yield latex.table(tables.partial_effects_table(stored))
        yield self._file(stored.folder, "coefficients.pdf", f"The coefficients ({stored.name})")
        yield self._file(stored.folder, "event_study.pdf", f"The event study ({stored.name})")

    def _estimates(self) -> Iterator[str]:
        baseline = self._baseline
        if baseline.sample["data"] == "CEPII" and is_comparable(baseline):
            yield escape((baseline.folder / "verdict.txt").read_text("utf-8"))
        yield from self._of_one(baseline)
        yield self._file(baseline.folder, "truth.tex")
        if is_comparable(baseline):
            yield self._file(baseline.folder, "comparison.tex")

    def _tables(self) -> Iterator[str]:
        parts = []
        for name, names in self._exhibit["tables"].items():
            shown = [self._named[each] for each in names]
            parts.append(latex.table(side_by_side.named_table(name, shown)))
            parts += self._warnings(shown)
        if parts:
            yield latex.section("Specifications side by side", *dict.fromkeys(parts))

    def _warnings(self, shown: Iterable[Stored]) -> Iterator[str]:
        """Those that the section on the data has not given for the baseline."""
        for stored in shown:
            for text in stored.sample["warnings"]:
                if text not in self._baseline.sample["warnings"]:
                    yield rf"\emph{{Warning ({escape(stored.name)}):}} {escape(text)}"

    def _further_specifications(self) -> Iterator[str]:
        """Those that have a plot of their own, or no place in another table."""
        placed = {
            *self._exhibit["compared"],
            *(n for t in self._exhibit["tables"].values() for n in t),
        }
        for name in self._exhibit["main"][1:]:
            stored = self._named[name]
            if (
                stored.by_sector
                or is_staggered(stored.settings["regressors"])
                or name not in placed
            ):
                parts = [prose.estimator(stored), *self._warnings([stored]), *self._of_one(stored)]
                yield latex.section(f"Estimates: {stored.name}", *parts)

    def _robustness(self) -> Iterator[str]:
        shown = [self._named[name] for name in self._exhibit["compared"]]
        folder = self._baseline.folder.with_name("robustness")
        if folder / "plot.pdf" not in self._included:
            return
        parts = [
            "Each column changes the baseline in the ways that the foot of the table shows.",
            latex.table(side_by_side.robustness_table(shown, self._exhibit["skipped"])),
        ]
        if len(side_by_side.with_partial_effects(shown)) > 1:
            parts.append(latex.table(side_by_side.robustness_of_partial_effects(shown)))
        parts.append(self._file(folder, "plot.pdf", "The coefficients of these specifications"))
        yield latex.section("Robustness", *parts)

    def _margins(self) -> Iterator[str]:
        folder = self._other_margin.folder.parent
        yield prose.margins(self._other_margin)
        yield latex.table(side_by_side.margins_table([self._baseline, self._other_margin]))
        yield self._file(folder, "truth.tex")
        yield self._file(folder, "plot.pdf", "Both margins of trade")

    def _simulation_study(self) -> Iterator[str]:
        parts = [
            latex.table_in(file)
            if file.endswith(".tex")
            else latex.figure(file, _SIMULATION_FIGURES[Path(file).stem], self._folder)
            for file in self._simulation
        ]
        # A study of own flows is not the paper's, and does not miss its simulation.
        if parts or self._baseline.settings["flows"] == "gravity":
            introduction = prose.SIMULATION if parts else prose.NO_SIMULATION
            yield latex.section("Simulation study", introduction, *parts)
