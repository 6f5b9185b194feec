"""Builds a specification's panel: chooses its rows, and finds its outcome and regressors."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.common.hashes import true_provenance
from trade_study.common.phrases import listed
from trade_study.config.names import SIDES, Term
from trade_study.panel.agreements import AgreementsJoin
from trade_study.panel.cepii import CepiiFlows
from trade_study.panel.joins import Join, extra_join, gravity_join
from trade_study.panel.names import PANEL, find_terms
from trade_study.panel.own_flows import OwnFlows
from trade_study.panel.rows import EmptySampleError, Lookup, Rows
from trade_study.sources.converted import Converted

Notes = dict[str, Any]


class PanelBuilder:
    """Prepares the sources once, and then builds one panel, or one for each sector.

    Args:
        sources: The flows, and the other sources that may have one of the names.
        wanted: What a panel depends on beside its files; see `needs.wanted`.
        lagged: The file of lagged agreements, if one of the four types is among the names.
        provenance: What the panel should be made from.
    """

    def __init__(
        self,
        sources: Sequence[Converted],
        wanted: Mapping[str, Any],
        lagged: str | None,
        provenance: Mapping[str, Any],
    ) -> None:
        self._wanted, self._sources = wanted, {source.name: source for source in sources}
        self._source = flows = self._sources[wanted["flows"]]
        others = [source for source in sources if source.name not in (flows.name, "rta")]
        self._terms = find_terms(wanted["names"], flows, others, wanted["lag"])
        own = self._terms_of(flows.name).values()
        self._flows: CepiiFlows | OwnFlows
        if flows.name == "gravity":
            self._flows = CepiiFlows(flows, wanted, [term.column for term in own if not term.lag])
        else:
            self._flows = OwnFlows(flows, wanted, list(own))
        self._joins = list(self._prepare_joins(lagged))
        recorded = [each for source in sources for each in source.provenances]
        recorded += [parquet.read_notes(lagged)["provenance"]] if lagged else []
        self._provenance = true_provenance(provenance, *recorded)

    @classmethod
    def of_job(cls, job: Any) -> "PanelBuilder":
        """From the inputs and params of a rule `build_panel`."""
        known, params = job.config["study"].sources, job.params
        sources = [Converted(known[name], files) for name, files in params.files.items()]
        return cls(sources, params.wanted, next(iter(job.input.lagged), None), params.provenance)

    def whole(self) -> tuple[pd.DataFrame, Notes]:
        """The panel, sorted by its key, and notes on its sources, its rows and warnings."""
        [(_, rows, history)] = self._flows.parts()
        panel, notes = self._finish(rows, history)
        return panel, _with_shared(notes, self.shared_notes())

    def by_sector(self) -> Iterator[tuple[str, pd.DataFrame | None, Notes]]:
        """Each sector with its panel and notes; or with no panel, and the reason in the notes."""
        for sector, rows, history in self._flows.parts():
            try:
                yield str(sector), *self._finish(rows, history)
            except EmptySampleError as error:
                rows.count("in a sector without a sample", len(rows.frame))
                yield str(sector), None, {**_counts(rows), "skipped": str(error)}

    def shared_notes(self) -> Notes:
        """What holds for all sectors. It is complete once their panels are built."""
        used = {self._source.name, *(term.source for term in self._terms.values())}
        sources = [source for source in self._sources.values() if source.name in used]
        warnings = [text for source in sources for text in source.warnings]
        warnings += [*self._flows.warnings, *self._unknown_codes()]
        warnings += [text for join in self._joins for text in join.warnings]
        return {
            "sources": {source.name: source.receipt for source in sources},
            "names": {name: term.source for name, term in self._terms.items()},
            "simulated": any(source.notes.get("simulated") for source in sources),
            "rows_excluded": self._flows.excluded,
            "warnings": list(dict.fromkeys(warnings)),
            "provenance": self._provenance,
        }

    def _terms_of(self, source: str) -> dict[str, Term]:
        return {name: term for name, term in self._terms.items() if term.source == source}

    def _prepare_joins(self, lagged: str | None) -> Iterator[Join | AgreementsJoin]:
        codes, years = self._flows.codes, self._flows.years
        for name, source in self._sources.items():
            terms = self._terms_of(name)
            if source is self._source:
                # The rows bring their own columns. Own flows bring those of other years too.
                terms = {n: term for n, term in terms.items() if term.lag and name == "gravity"}
            if not terms:
                continue
            if name == "rta":
                yield AgreementsJoin(source, lagged, terms, self._wanted, codes, years)
            elif name == "gravity":
                yield gravity_join(source, terms, codes, years)
            else:
                yield extra_join(source, terms, codes, years, self._source)

    def _finish(self, rows: Rows, history: Lookup | None) -> tuple[pd.DataFrame, Notes]:
        """`history` has own flows in all the years that leads and lags reach."""
        if rows.frame.empty:
            raise EmptySampleError("It has no row in the sample's years.")
        rows.sort()
        self._choose(rows)
        own = self._terms_of(self._source.name)
        for name, term in own.items():
            if not term.lag:
                rows.add(name, rows.frame[term.column])
        if history and (shifted := {name: term for name, term in own.items() if term.lag}):
            Join(self._source.source, history, shifted).join(rows)
        for join in self._joins:
            join.join(rows)
        for name in self._terms_of(PANEL):
            domestic = rows.frame["exporter"] == rows.frame["importer"]
            rows.add(name, (domestic if name == "domestic" else ~domestic).astype("int8"))
        zeros = int((rows.frame["y"] == 0).sum())
        self._set_outcome(rows)
        columns = list(dict.fromkeys([*rows.codes.key, "y", *self._terms]))
        return rows.frame[columns].reset_index(drop=True), {**_counts(rows), "zero_flows": zeros}

    def _choose(self, rows: Rows) -> None:
        sample = self._wanted["sample"]
        if not sample["domestic"]:
            rows.leave_out(rows.frame["exporter"] == rows.frame["importer"], "same country")
        rows.leave_out(~rows.frame["year"].isin(self._flows.years), "between the sample's years")
        if sample["include"]:
            included = rows.frame[SIDES].isin(sample["include"]).all(axis=1)
            rows.leave_out(~included, "a country is not included")
        if sample["exclude"]:
            excluded = rows.frame[SIDES].isin(sample["exclude"]).any(axis=1)
            rows.leave_out(excluded, "a country is excluded")
        rows.leave_out(rows.frame["y"].isna(), "the flow is empty")

    def _unknown_codes(self) -> Iterator[str]:
        for setting in ("include", "exclude"):
            named = self._wanted["sample"][setting] or ()
            if unknown := sorted(set(named) - set(self._flows.codes.countries)):
                yield f"In sample.{setting}, these codes match no country: {listed(unknown)}."

    def _set_outcome(self, rows: Rows) -> None:
        outcome, threshold = self._wanted["outcome"], self._wanted["sample"]["threshold"]
        trading = (rows.frame["y"] > threshold).groupby(rows.frame["year"]).any()
        if not trading.all():
            years = listed(trading.index[~trading])
            flow = self._wanted["sample"]["flow"] or "the source"
            found = f"No positive flow in {years}: {flow} seems not to cover that time."
            found = f"No flow above {threshold} in {years}." if threshold else found
            rows.warnings.append(f"{found} Those rows count as no trade, and are uninformative.")
        if outcome == "positive":
            rows.add("y", (rows.frame["y"] > threshold).astype("int8"))
        elif outcome == "log":
            rows.leave_out(rows.frame["y"] == 0, "the flow is zero")
            rows.add("y", np.log(rows.frame["y"]))


def _counts(rows: Rows) -> Notes:
    return {
        "rows_excluded": rows.excluded,
        "rows_added": rows.added,
        "rows_filled": rows.filled,
        "warnings": rows.warnings,
    }


def _with_shared(notes: Notes, shared: Notes) -> Notes:
    """The notes of some rows, together with those that hold for all."""
    excluded: Counter[str] = Counter(shared["rows_excluded"])
    excluded.update(notes["rows_excluded"])
    warnings = [*shared["warnings"], *notes["warnings"]]
    return {**shared, **notes, "rows_excluded": dict(excluded), "warnings": warnings}
