"""Assembles the report from the workflow's results, tables and figures."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from trade_study.files.exhibit import Exhibit, ReportPlan
from trade_study.outputs import latex, prose, scenarios, side_by_side, tables, wording
from trade_study.outputs.comparison import is_comparable
from trade_study.outputs.description import description_tables
from trade_study.outputs.named import named_table
from trade_study.outputs.plain import escape
from trade_study.outputs.stored import Stored, shown_in

_SIMULATION_FIGURES = {
    "figure1": "In a two-way logit and a three-way Poisson model, the normalised uncorrected "
    "estimator settles on a fixed shape",
    "figure2": "In the three-way logit model, no normalisation of the uncorrected estimator gives "
    "a stable distribution",
    "figure3": "The entries of the Hessian of the effects that are not zero",
}


class Report:
    """The LaTeX source of the report.

    Args:
        exhibit: The report's record.
        simulation: The simulation's tables and figures, if it joins.
        folder: Where the source is compiled.
    """

    def __init__(self, exhibit: Exhibit, simulation: Sequence[str], folder: Path) -> None:
        self._plan: ReportPlan = exhibit.options
        self._simulation, self._folder = simulation, folder
        *self._shown, self._other_margin = shown_in(exhibit)
        self._named = {stored.folder.name: stored for stored in self._shown}
        self._baseline = self._named["baseline"]
        self._included = set(map(Path, self._plan.included))
        of_each = {name: stored.facts["warnings"] for name, stored in self._named.items()}
        of_each[self._other_margin.title] = self._other_margin.facts["warnings"]
        self._unsaid = wording.warnings(of_each)

    def document(self) -> str:
        baseline = self._baseline
        parts = [
            prose.head(self._plan.settings, baseline),
            rf"\textbf{{{escape(baseline.caveat)}}}",
            latex.section("Model", prose.model(baseline)),
            latex.section("Data", *self._data()),
            latex.section("Estimates", *self._estimates()),
            *self._tables(),
            *self._further_specifications(),
            *self._robustness(),
            *self._placebos(),
            latex.section("Both margins of trade", *self._margins()),
            *scenarios.section(self._plan.included, self._folder),
            *self._simulation_study(),
        ]
        text = "\n\n".join(parts)
        references = prose.references(text, self._shown, self._plan.citations)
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
        yield escape(stored.dependence)
        if stored.model.staggered and not stored.skipped:
            yield prose.event_study(stored)
        yield latex.table(tables.main_table(stored))
        if stored.model.has_partial_effects:
            yield latex.table(tables.partial_effects_table(stored))
        yield self._file(stored.folder, "coefficients.pdf", f"The coefficients ({stored.name})")
        yield self._file(stored.folder, "event_study.pdf", f"The event study ({stored.name})")

    def _data(self) -> Iterator[str]:
        yield from prose.data(self._shown)
        yield from self._warnings([self._baseline])
        yield from map(latex.table, description_tables(self._baseline))

    def _estimates(self) -> Iterator[str]:
        baseline = self._baseline
        if text := wording.concentration({name: s.facts for name, s in self._named.items()}):
            yield prose.warning("Warning:", text)
        if baseline.facts["data"] == "CEPII" and is_comparable(baseline):
            yield escape((baseline.folder / "verdict.txt").read_text("utf-8"))
        yield from self._of_one(baseline)
        yield self._file(baseline.folder, "truth.tex")
        if is_comparable(baseline):
            yield self._file(baseline.folder, "comparison.tex")

    def _tables(self) -> Iterator[str]:
        parts = []
        for table in self._plan.tables:
            shown = [self._named[each] for each in table.columns]
            parts.append(latex.table(named_table(table, shown)))
            parts += self._warnings(shown)
        if parts:
            yield latex.section("Specifications side by side", *parts)

    def _warnings(self, shown: Iterable[Stored]) -> Iterator[str]:
        """Each stands once, in the first section that shows a specification which has it."""
        for stored in shown:
            for text in stored.facts["warnings"]:
                if lead := self._unsaid.pop(text, None):
                    yield prose.warning(lead, text)

    def _further_specifications(self) -> Iterator[str]:
        """Those that have a plot of their own, or no place in another table."""
        placed = {*self._plan.compared, *(n for table in self._plan.tables for n in table.columns)}
        for name in self._plan.main[1:]:
            stored = self._named[name]
            if stored.by_sector or stored.model.staggered or name not in placed:
                parts = [
                    prose.estimator(stored.model),
                    *self._warnings([stored]),
                    *self._of_one(stored),
                ]
                yield latex.section(f"Estimates: {stored.name}", *parts)

    def _robustness(self) -> Iterator[str]:
        shown = [self._named[name] for name in self._plan.compared]
        folder = self._baseline.folder.with_name("robustness")
        if folder / "plot.pdf" not in self._included:
            return
        parts = [
            "Each column changes the baseline in the ways that the foot of the table shows.",
            latex.table(side_by_side.robustness_table(shown, self._plan.skipped)),
        ]
        if len(side_by_side.with_partial_effects(shown)) > 1:
            parts.append(latex.table(side_by_side.robustness_of_partial_effects(shown)))
        parts.append(self._file(folder, "plot.pdf", "The coefficients of these specifications"))
        yield latex.section("Robustness", *parts, *self._warnings(shown))

    def _placebos(self) -> Iterator[str]:
        parts = []
        for stored in self._shown:
            if (text := stored.folder / "placebo.txt") in self._included:
                paragraphs = text.read_text("utf-8").removeprefix(stored.caveat).strip()
                parts.append(rf"\emph{{{escape(stored.title)}.}} " + escape(paragraphs))
                parts += [
                    self._file(stored.folder, file.name, f"Placebos ({stored.name})")
                    for file in map(Path, self._plan.included)
                    if file.parent == stored.folder and file.match("placebo*.pdf")
                ]
        if parts:
            yield latex.section("Placebos", prose.PLACEBOS, *parts)

    def _margins(self) -> Iterator[str]:
        folder = self._other_margin.folder.parent
        yield prose.margins(self._baseline, self._other_margin)
        yield from self._warnings([self._other_margin])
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
        if parts or self._baseline.sample.on_cepii_flows:
            introduction = prose.SIMULATION if parts else prose.NO_SIMULATION
            yield latex.section("Simulation study", introduction, *parts)
