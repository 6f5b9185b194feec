"""Builds a specification's panel: chooses its rows, and finds its outcome and regressors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.common.hashes import true_provenance
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import SIDES, Term
from trade_study.config.specification import CEPII, PanelPlan
from trade_study.panel.accounts import added_up
from trade_study.panel.agreements import AgreementsJoin
from trade_study.panel.cepii import CepiiFlows
from trade_study.panel.extra_data import extra_join
from trade_study.panel.joins import Join, gravity_join
from trade_study.panel.names import GROUPS, PANEL, find_terms
from trade_study.panel.own_flows import OwnFlows
from trade_study.panel.rows import FLOW, EmptySampleError, Lookup, Rows
from trade_study.sources.converted import Converted

Notes = dict[str, Any]


class PanelBuilder:
    """Prepares the sources once, and then builds one panel, or one for each sector.

    Args:
        sources: The flows, and the other sources that may have one of the names.
        plan: What the panel depends on beside its files.
        lagged: The file of lagged agreements, if one of the four types is among the names.
        provenance: What the panel should be made from.
    """

    def __init__(
        self,
        sources: Sequence[Converted],
        plan: PanelPlan,
        lagged: str | None,
        provenance: Mapping[str, Any],
    ) -> None:
        self._plan, self._sample = plan, plan.sample
        self._sources = {source.name: source for source in sources}
        self._source = flows = self._sources[plan.sample.flows]
        others = [source for source in sources if source.name not in (flows.name, "rta")]
        self._terms = find_terms(plan, flows, others)
        self._own = self._terms_of(flows.name)
        self._flows: CepiiFlows | OwnFlows
        if plan.sample.on_cepii_flows:
            # Its rows bring the columns of their own year. Those of other years are joined.
            self._own = {name: term for name, term in self._own.items() if not term.lag}
            self._flows = CepiiFlows(flows, plan, [term.column for term in self._own.values()])
        else:
            self._flows = OwnFlows(flows, plan, self._own)
        self._joins = dict(self._prepare_joins(lagged))
        self._outcome = "y"
        while self._outcome in self._terms:
            self._outcome = "outcome" if self._outcome == "y" else f"{self._outcome}_"
        recorded = [each for source in sources for each in source.provenances]
        recorded += [parquet.read_notes(lagged)["provenance"]] if lagged else []
        self._provenance = true_provenance(provenance, *recorded)

    @classmethod
    def of_job(cls, job: Any) -> "PanelBuilder":
        """From the inputs and params of a rule `build_panel`."""
        known, params = job.config["study"].sources, job.params
        sources = [Converted(known[name], files) for name, files in params.files.items()]
        lagged = next(iter(job.input.lagged), None)
        return cls(sources, job.config["specification"].panel, lagged, params.provenance)

    def whole(self) -> tuple[pd.DataFrame, Notes]:
        """The panel, sorted by its key, and notes on its sources, its rows and warnings."""
        [(_, rows, history)] = self._flows.parts()
        panel, notes = self._finish(rows, history)
        shared = self.shared_notes()
        both = {
            "rows_excluded": added_up([shared["rows_excluded"], notes["rows_excluded"]]),
            "warnings": [*shared["warnings"], *notes["warnings"]],
        }
        return panel, shared | notes | both

    def by_sector(self) -> Iterator[tuple[str, pd.DataFrame | None, Notes]]:
        """Each sector with its panel and notes; or with no panel, and the reason in the notes."""
        for sector, rows, history in self._flows.parts():
            try:
                panel, notes = self._finish(rows, history)
            except EmptySampleError as error:
                rows.count("in a sector without a sample", len(rows.frame))
                yield str(sector), None, {**_counts(rows), "skipped": str(error)}
            else:  # Its file would hold the names of all sectors.
                own = pd.Categorical([sector]).repeat(len(panel))
                yield str(sector), panel.assign(sector=own), notes

    def shared_notes(self) -> Notes:
        """What holds for all sectors. It is complete once their panels are built."""
        used = {self._source.name, *(term.source for term in self._terms.values())}
        sources = [source for source in self._sources.values() if source.name in used]
        warnings = [text for source in sources for text in self._warnings_of(source)]
        warnings += [*self._flows.warnings, *self._doubts()]
        warnings += [text for join in self._joins.values() for text in join.warnings]
        return {
            "sources": {source.name: self._account_of(source) for source in sources},
            "names": {name: term.source.strip("()") for name, term in self._terms.items()},
            "outcome_column": self._outcome,
            "simulated": any(source.notes.get("simulated") for source in sources),
            "rows_excluded": added_up([self._flows.excluded]),
            "warnings": list(dict.fromkeys(warnings)),
            "provenance": self._provenance,
        }

    def _warnings_of(self, source: Converted) -> list[str]:
        """The library warns of two spellings of a code, but here they are matched as one."""
        keys = [*SIDES, "country", "sector"]
        columns = [f"in '{source.source.renamed.get(key) or key}' count as two" for key in keys]
        return [text for text in source.warnings if not any(words in text for words in columns)]

    def _account_of(self, source: Converted) -> Notes:
        if source is self._source:
            return source.receipt
        used, unused = self._joins[source.name].rows_used, source.excluded
        rest = source.notes["rows"] - used - sum(unused.values())
        unused["no row of the sample needs it"] = rest
        return {**source.receipt, "rows_used": used, "rows_unused": unused}

    def _terms_of(self, source: str) -> dict[str, Term]:
        return {name: term for name, term in self._terms.items() if term.source == source}

    def _prepare_joins(self, lagged: str | None) -> Iterator[tuple[str, Join | AgreementsJoin]]:
        codes, years = self._flows.codes, self._flows.years
        for name, source in self._sources.items():
            terms = {n: term for n, term in self._terms_of(name).items() if n not in self._own}
            if not terms:
                continue
            if name == "rta":
                yield name, AgreementsJoin(source, lagged, terms, self._sample, codes, years)
            elif name == CEPII:
                yield name, gravity_join(source, terms, codes, years)
            else:
                yield name, extra_join(source, terms, codes, years, self._source)

    def _finish(self, rows: Rows, history: Lookup | None) -> tuple[pd.DataFrame, Notes]:
        """`history` has the flows' rows, in all the years that leads and lags reach."""
        if rows.frame.empty:
            raise EmptySampleError("It has no row in the sample's years.")
        rows.sort()
        self._choose(rows)
        for name, term in self._own.items():
            if not term.lag:
                rows.add(name, rows.frame[term.column])
        if history and (shifted := {name: term for name, term in self._own.items() if term.lag}):
            Join(self._source.source, history, shifted).join(rows)
        for join in self._joins.values():
            join.join(rows)
        zeros = int((rows.frame[FLOW] == 0).sum())
        self._set_outcome(rows)
        complete = len(rows.frame)
        if self._plan.staggered and history:
            self._add_rows_for_dating(rows, history)
        for name, values in self._dummies(rows.frame):
            rows.add(name, values.astype("int8"))
        columns = list(dict.fromkeys([*rows.codes.key, FLOW, *self._terms]))
        panel = rows.frame[columns].rename(columns={FLOW: self._outcome}).reset_index(drop=True)
        notes = {"zero_flows": zeros, "rows_for_dating": len(panel) - complete}
        return panel, _counts(rows) | notes

    def _choose(self, rows: Rows) -> None:
        sample, countries = self._sample, rows.codes.countries
        if not sample.domestic:
            rows.leave_out(rows.frame["exporter"] == rows.frame["importer"], "same country")
        rows.leave_out(~rows.frame["year"].isin(self._flows.years), "between the sample's years")
        if sample.include:
            included = rows.frame[SIDES].isin(countries.find(sample.include)).all(axis=1)
            rows.leave_out(~included, "a country is not included")
        if sample.exclude:
            excluded = rows.frame[SIDES].isin(countries.find(sample.exclude)).any(axis=1)
            rows.leave_out(excluded, "a country is excluded")
        rows.leave_out(rows.frame[FLOW].isna(), "the flow is empty")

    def _dummies(self, frame: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
        """Those that need no source."""
        for name in self._terms_of(PANEL):
            domestic = frame["exporter"] == frame["importer"]
            yield name, domestic if name == "domestic" else ~domestic
        for name, term in self._terms_of(GROUPS).items():
            members = self._flows.codes.countries.find(self._plan.groups[term.column])
            inside = {side: frame[side].isin(members) for side in SIDES}
            both = (
                inside["exporter"] & inside["importer"] & (frame["exporter"] != frame["importer"])
            )
            yield name, inside[term.side] if term.side else both

    def _doubts(self) -> Iterator[str]:
        named = {"sample.include": self._sample.include, "sample.exclude": self._sample.exclude}
        named |= {f"groups.{name}": members for name, members in self._plan.groups.items()}
        for setting, codes in named.items():
            if unknown := self._flows.codes.countries.unknown(codes or ()):
                yield f"In {setting}, these codes match no country: {listed(unknown, 300)}."
        if self._outcome != "y":
            yield (
                f"The name 'y' is the column of {quoted([self._terms['y'].source])}, and not the "
                f"outcome, which is called '{self._outcome}' here."
            )

    def _set_outcome(self, rows: Rows) -> None:
        outcome, threshold = self._plan.outcome, self._sample.threshold
        trading = (rows.frame[FLOW] > threshold).groupby(rows.frame["year"]).any()
        if not trading.all():
            years = listed(trading.index[~trading])
            flow = self._sample.flow or "the source"
            found = f"No positive flow in {years}: {flow} seems not to cover that time."
            found = f"No flow above {threshold} in {years}." if threshold else found
            rows.warnings.append(f"{found} Those rows count as no trade, and are uninformative.")
        if outcome.is_binary:
            rows.add(FLOW, (rows.frame[FLOW] > threshold).astype("int8"))
        elif outcome.is_log:
            rows.leave_out(rows.frame[FLOW] == 0, "the flow is zero")
            rows.add(FLOW, np.log(rows.frame[FLOW]))

    def _add_rows_for_dating(self, rows: Rows, history: Lookup) -> None:
        """Give each pair its other years, with no outcome and whatever else the sources know.

        A pair that adopts in a year without a usable flow would otherwise join a later cohort.
        """
        key = rows.codes.key
        years = pd.DataFrame({"year": np.array(self._flows.years, np.int16)})
        others = rows.frame[key[:-1]].drop_duplicates().merge(years, how="cross")
        others = others[Lookup(rows.frame, key, rows.codes).places(others) < 0]
        if self._sample.on_cepii_flows:  # It lacks only the years in which a country did not exist.
            others = others[history.places(others) >= 0]
        own = {name: term for name, term in self._own.items() if name not in key}
        joins = [Join(self._source.source, history, own), *self._joins.values()]
        known = {name: values for join in joins for name, values in join.values(others).items()}
        others = others.assign(**known)
        if len(others):
            rows.frame = pd.concat([rows.frame, others], ignore_index=True)
            rows.sort()


def _counts(rows: Rows) -> Notes:
    return {
        "rows_excluded": added_up([rows.excluded]),
        "rows_added": rows.added,
        "rows_filled": rows.filled,
        "warnings": rows.warnings,
    }
