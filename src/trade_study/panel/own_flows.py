"""The rows of a panel on the user's own flows. The file may be larger than memory."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.names import SIDES, Term
from trade_study.config.specification import PanelPlan
from trade_study.panel import doubts
from trade_study.panel.codes import Codes, Labels
from trade_study.panel.names import no_sectors
from trade_study.panel.rows import FLOW, Lookup, Rows, repeating_files, spans
from trade_study.panel.shelf import shelved
from trade_study.panel.sums import EMPTY, PARTS, Sums
from trade_study.sources import spellings
from trade_study.sources.converted import Converted


class OwnFlows:
    def __init__(self, flows: Converted, plan: PanelPlan, terms: Mapping[str, Term]) -> None:
        self._flows, self._source, self._plan = flows, flows.source, plan
        written = {int(year): found for year, found in flows.notes["years"].items()}
        self.codes = Codes(
            self._labels((found["countries"] for found in written.values()), *SIDES),
            self._labels((found["sectors"] for found in written.values()), "sector"),
        )
        # By year: those that occur in it.
        self._countries = {y: self.codes.countries.find(written[y]["countries"]) for y in written}
        self._sectors_in = {y: {*self.codes.sectors.find(written[y]["sectors"])} for y in written}
        self.excluded = {**flows.excluded, "outside the years": 0}
        self._warnings: list[str] = []
        self.years = self._choose_years()
        self._sectors = self._choose_sectors()
        self._require_reach(terms)
        columns = dict.fromkeys(term.column for term in terms.values())
        self._regressors = [column for column in columns if column not in self._base]
        lags = {0, *(term.lag for term in terms.values())}
        self._years_read = sorted({year - lag for year in self.years for lag in lags})
        self._years_with_domestic_rows: set[int] = set()
        self._sums = Sums(flows, self.codes, self._regressors)
        in_sample = {year: self._countries[year] for year in self.years}
        self._warnings += doubts.about_codes(flows, self.codes, in_sample)
        self._warnings += doubts.about_totals(flows, self.codes, plan.sample)

    @property
    def warnings(self) -> list[str]:
        """They are complete once all parts have been given."""
        return [*self._warnings, *(self._sums.doubts() if self._source.summed else ())]

    @property
    def _base(self) -> list[str]:
        return [*self.codes.key, "flow"]

    def parts(self) -> Iterator[tuple[str | None, Rows, Lookup]]:
        """For each sector or for all: the sample's rows, and those that its lags reach too."""
        if not self._plan.by_sector:
            yield None, *self._rows(self._batches(), self._sectors)
            return
        with shelved(self._batches(), Path(self._flows.file).parent) as shelf:
            for sector in self._sectors:
                yield sector, *self._rows(shelf.get(self.codes.sectors.place(sector)), [sector])

    def _labels(self, by_year: Iterable[list[str]], *columns: str) -> Labels:
        written = (code for codes in by_year for code in codes)
        return Labels(written, keep_apart=self._source.keeps_apart(*columns))

    @property
    def _covered(self) -> str:
        return f"The flows '{self._source.name}' are for {spans(self._countries)}"

    def _choose_years(self) -> list[int]:
        wanted = self._plan.sample.years
        years = [year for year in wanted if year in self._countries]
        remedy = "Set sample.first_year, sample.last_year and sample.year_step to match."
        if not years:
            raise StudyError(f"{self._covered}, and so for none of the sample's years. {remedy}")
        if lacking := [year for year in wanted if year not in years]:
            self._warnings.append(
                f"{self._covered}, so the sample lacks {spans(lacking)}. {remedy}"
            )
        return years

    def _choose_sectors(self) -> list[str]:
        known, chosen = self.codes.sectors, self._plan.sample.sectors
        if not known and (chosen or self._plan.by_sector):
            raise no_sectors(self._flows, "sample.sectors is set" if chosen else "by is sector")
        if unknown := known.unknown(chosen or ()):
            raise StudyError(
                f"sample.sectors has {quoted(unknown)}, which the flows '{self._source.name}' "
                f"lack. Their sectors are {quoted(known.codes)}."
            )
        return known.find(chosen) if chosen else known.codes

    def _require_reach(self, terms: Mapping[str, Term]) -> None:
        for name, term in terms.items():
            needed = [year - term.lag for year in self.years]
            if self._countries.keys().isdisjoint(needed):
                raise StudyError(
                    f"{self._covered}, so they have none of the years that '{name}' needs: "
                    f"{spans(needed)}. A lag or lead counts calendar years, so give it as many as "
                    "lie between two years of the flows."
                )

    def _batches(self) -> Iterator[pd.DataFrame]:
        """The rows of the years and sectors that are needed. The others are counted."""
        for batch in self._flows.batches([*self._base, *self._regressors]):
            batch = self.codes.applied(batch)
            domestic = batch["exporter"] == batch["importer"]
            self._years_with_domestic_rows.update(batch["year"][domestic].unique().tolist())
            in_years, needed = (batch["year"].isin(ys) for ys in (self.years, self._years_read))
            self.excluded["outside the years"] += int((~in_years).sum())
            if self._sectors != self.codes.sectors.codes:
                chosen = batch["sector"].isin(self._sectors)
                others = self.excluded.get("in another sector", 0) + (in_years & ~chosen).sum()
                self.excluded["in another sector"] = int(others)
                needed &= chosen
            yield batch[needed]

    def _rows(self, batches: Iterable[pd.DataFrame], sectors: list[str]) -> tuple[Rows, Lookup]:
        if self._source.summed:
            frame = self._sums.of(batches)
        else:
            frame = pd.concat(batches, ignore_index=True)
            frame = frame.assign(**{PARTS: np.int8(1), EMPTY: frame["flow"].isna()})
            self._require_unique(Lookup(frame, self.codes.key, self.codes))
        if self._source.absent_is_zero:
            frame = self._with_zeros(frame, sectors)
        chosen = frame[frame["year"].isin(self.years)]
        columns = chosen[[*self._base, *self._regressors]]
        rows = Rows(columns.assign(**{FLOW: chosen["flow"]}), self.codes)
        self._account(rows, parts=chosen[PARTS], empty=chosen[EMPTY])
        return rows, Lookup(frame, self.codes.key, self.codes)

    def _require_unique(self, lookup: Lookup) -> None:
        if not len(lookup.repeats()):
            return
        key, remedy = self._source.key, repeating_files(self._flows, lookup)
        if merged := [*self.codes.countries.merged, *self.codes.sectors.merged]:
            remedy += f"Unless {key}.codes names their column, {spellings.shown(merged)} are one. "
        remedy += (
            f"If a column tells them apart, as exports from imports, choose with {key}.where. If "
            f"they are finer rows, such as products, set {key}.sum: true to add them up, or name "
            f"their column as sector under {key}.columns."
        )
        lookup.require_unique(self._source.name, remedy)

    def _account(self, rows: Rows, parts: pd.Series, empty: pd.Series) -> None:
        rows.added = int((parts == 0).sum())
        rows.count("added to another row", (parts - empty - 1).clip(lower=0).sum())
        # A row whose flows are all empty is counted later, when it is left out.
        rows.count("the flow is empty", np.minimum(empty, parts - 1).clip(lower=0).sum())
        if partial := ((empty > 0) & (empty < parts)).sum():
            rows.warnings.append(
                f"In {partial:,} sums of the flows '{self._source.name}' some of the rows have an "
                "empty flow. Those sums hold the other rows only."
            )
        if rows.added and self._regressors:
            rows.warnings.append(
                f"The {rows.added:,} zeros that {self._source.key}.absent adds have no value of "
                f"{quoted(self._regressors)}, so the fit cannot use them. To keep them, give those "
                "columns as extra_data."
            )

    def _with_zeros(self, frame: pd.DataFrame, sectors: list[str]) -> pd.DataFrame:
        """A file without domestic rows gets none, as a country does not sell nothing at home."""
        key, grids = self.codes.key, []
        for year in filter(self._countries.get, self._years_read):
            countries = list(map(self.codes.countries.place, self._countries[year]))
            occurring = [
                self.codes.sectors.place(s) for s in sectors if s in self._sectors_in[year]
            ]
            levels = [countries, countries, occurring][: len(key) - 1]
            places = np.meshgrid(*(np.array(each, np.int32) for each in levels), indexing="ij")
            columns = zip(key[:-1], places, strict=True)
            grid = pd.DataFrame({n: self.codes.of(n).categorical(p.ravel()) for n, p in columns})
            if year not in self._years_with_domestic_rows:
                grid = grid[grid["exporter"] != grid["importer"]]
            grids.append(grid.assign(year=np.int16(year)))
        grid = pd.concat(grids, ignore_index=True)
        absent = grid[Lookup(frame, key, self.codes).places(grid) < 0]
        zeros = absent.assign(flow=0.0, **{PARTS: 0, EMPTY: 0})
        return pd.concat([frame.astype({EMPTY: "int64"}), zeros], ignore_index=True)
