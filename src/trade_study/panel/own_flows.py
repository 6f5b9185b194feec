"""The rows of a panel on the user's own flows. The file may be larger than memory."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import Term
from trade_study.panel.names import no_sectors
from trade_study.panel.rows import Codes, Lookup, Rows, examples
from trade_study.settings import sample_years
from trade_study.sources.converted import Converted

# Columns that count the file's rows behind a row, and the empty flows among them.
_PARTS, _EMPTY = "rows summed", "empty flows"
_PENDING_ROWS = 2_000_000  # Partial sums that may wait before they are added up.


class OwnFlows:
    def __init__(self, source: Converted, wanted: Mapping[str, Any], terms: Sequence[Term]) -> None:
        self._source, self._options, self._key = source, source.source.options, source.source.key
        self._occurring = {int(year): found for year, found in source.notes["years"].items()}
        self._by_sector = wanted["by"] == "sector"
        self.codes = Codes(self._all("countries"), self._all("sectors"))
        self.excluded = {"outside the years": 0}
        self.warnings: list[str] = []
        self.years = self._choose_years(wanted["sample"])
        self._sectors = self._choose_sectors(wanted["sample"]["sectors"])
        self._regressors = [*dict.fromkeys(t.column for t in terms if t.column not in self._base)]
        lags = {0, *(term.lag for term in terms)}
        self._years_read = sorted({year - lag for year in self.years for lag in lags})
        self._years_with_domestic_rows: set[int] = set()

    @property
    def _base(self) -> list[str]:
        return [*self.codes.key, "flow"]

    def parts(self) -> Iterator[tuple[str | None, Rows, Lookup]]:
        """For each sector or for all: the sample's rows, and those that its lags reach too."""
        if not self._by_sector:
            yield None, *self._rows(self._batches(), self._sectors)
            return
        # One pass sorts the rows into files, since a pass for each sector would take too long.
        with tempfile.TemporaryDirectory(dir=Path(self._source.file).parent, prefix=".") as folder:
            pieces: dict[str, list[Path]] = {sector: [] for sector in self._sectors}
            for number, batch in enumerate(self._batches()):
                for place, (sector, piece) in enumerate(batch.groupby("sector", observed=True)):
                    pieces[sector].append(Path(folder, f"{number}-{place}"))
                    piece.to_pickle(pieces[sector][-1])
            for sector, files in pieces.items():
                frames = map(pd.read_pickle, files) if files else [batch[:0]]
                yield sector, *self._rows(frames, [sector])

    def _all(self, what: str) -> list[str]:
        codes = {code for found in self._occurring.values() for code in found[what]}
        return sorted(codes, key=_naturally)

    def _choose_years(self, sample: Mapping[str, Any]) -> list[int]:
        wanted, have = sample_years(sample), sorted(self._occurring)
        years = [year for year in wanted if year in self._occurring]
        covered = f"The flows '{self._source.name}' are for {_spans(have)}"
        remedy = "Set sample.first_year, sample.last_year and sample.year_step to match."
        if not years:
            raise StudyError(f"{covered}, and so for none of the sample's years. {remedy}")
        if lacking := [year for year in wanted if year not in years]:
            self.warnings.append(f"{covered}, so the sample lacks {_spans(lacking)}. {remedy}")
        return years

    def _choose_sectors(self, chosen: Sequence[str] | None) -> list[str]:
        known = self.codes.sectors
        if not known and (chosen or self._by_sector):
            raise no_sectors(self._source, "sample.sectors is set" if chosen else "by is sector")
        if unknown := [sector for sector in chosen or () if sector not in known]:
            raise StudyError(
                f"sample.sectors has {quoted(unknown)}, which the flows '{self._source.name}' "
                f"lack. Their sectors are {quoted(known)}. Put a code with leading zeros in quotes."
            )
        return [sector for sector in known if not chosen or sector in chosen]

    def _batches(self) -> Iterator[pd.DataFrame]:
        """The rows of the years and sectors that are needed. The others are counted."""
        for batch in self._source.batches([*self._base, *self._regressors]):
            batch = self.codes.applied(batch)
            domestic = batch["exporter"] == batch["importer"]
            self._years_with_domestic_rows.update(batch["year"][domestic].unique().tolist())
            in_years, needed = (batch["year"].isin(ys) for ys in (self.years, self._years_read))
            self.excluded["outside the years"] += int((~in_years).sum())
            if self._sectors != self.codes.sectors:
                chosen = batch["sector"].isin(self._sectors)
                others = self.excluded.get("in another sector", 0) + (in_years & ~chosen).sum()
                self.excluded["in another sector"] = int(others)
                needed &= chosen
            yield batch[needed]

    def _rows(self, batches: Iterable[pd.DataFrame], sectors: list[str]) -> tuple[Rows, Lookup]:
        if self._options["sum"]:
            frame = self._summed(batches)
        else:
            frame = pd.concat(batches, ignore_index=True)
            frame = frame.assign(**{_PARTS: np.int8(1), _EMPTY: frame["flow"].isna()})
            Lookup(frame, self.codes.key, self.codes).require_unique(
                self._source.name,
                "If they are finer rows, such as products, set "
                f"{self._key}.sum: true to add them up, or name their column as sector under "
                f"{self._key}.columns.",
            )
        if self._options["absent"] == "zero":
            frame = self._with_zeros(frame, sectors)
        chosen = frame[frame["year"].isin(self.years)]
        rows = Rows(chosen[[*self._base, *self._regressors]].assign(y=chosen["flow"]), self.codes)
        self._account(rows, parts=chosen[_PARTS], empty=chosen[_EMPTY])
        return rows, Lookup(frame, self.codes.key, self.codes)

    def _account(self, rows: Rows, parts: pd.Series, empty: pd.Series) -> None:
        rows.added = int((parts == 0).sum())
        # A row whose flows are all empty is counted later, when it is left out.
        rows.count("the flow is empty", np.minimum(empty, parts - 1).clip(lower=0).sum())
        rows.count("added to another row", (parts - empty - 1).clip(lower=0).sum())
        if partial := ((empty > 0) & (empty < parts)).sum():
            rows.warnings.append(
                f"In {partial:,} sums of the flows '{self._source.name}' some of the rows have an "
                "empty flow. Those sums hold the other rows only."
            )
        if rows.added and self._regressors:
            rows.warnings.append(
                f"The {rows.added:,} zeros that {self._key}.absent adds have no value of "
                f"{quoted(self._regressors)}, so the fit cannot use them. To keep them, give those "
                "columns as extra_data."
            )

    def _summed(self, batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
        sums: list[pd.DataFrame] = []
        for batch in batches:
            sums.append(self._sum([batch.assign(**{_PARTS: 1, _EMPTY: batch["flow"].isna() * 1})]))
            if sum(map(len, sums[1:])) > max(len(sums[0]), _PENDING_ROWS):
                sums = [self._sum(sums)]
        frame = self._sum(sums)
        return frame.assign(flow=frame["flow"].where(frame[_EMPTY] < frame[_PARTS]))

    def _sum(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        key = self.codes.key
        rows = pd.concat(frames, ignore_index=True)
        groups = rows.groupby([*key, *self._regressors], observed=True, sort=False, dropna=False)
        frame = groups[["flow", _PARTS, _EMPTY]].sum().reset_index()
        if len(repeats := Lookup(frame, key, self.codes).repeats()):
            values = frame.groupby(key, observed=True)[self._regressors].nunique(dropna=False)
            raise StudyError(
                f"The columns {quoted(values.columns[values.max() > 1])} differ within the rows "
                f"that {self._key}.sum adds up, so a sum has no one value of them. Leave them out, "
                f"or give them as extra_data at the level of the sums. For example:"
                f"{examples(repeats, key)}"
            )
        return frame

    def _with_zeros(self, frame: pd.DataFrame, sectors: list[str]) -> pd.DataFrame:
        """A file without domestic rows gets none, as a country does not sell nothing at home."""
        key, grids = self.codes.key, []
        for year in filter(self._occurring.get, self._years_read):
            countries, occurring = (self._occurring[year][k] for k in ("countries", "sectors"))
            levels = [countries, countries, [sector for sector in occurring if sector in sectors]]
            categories = [
                pd.Categorical(codes, self.codes.of(column))
                for column, codes in zip(key[:-1], levels, strict=False)
            ]
            grid = pd.MultiIndex.from_product(categories, names=key[:-1]).to_frame(index=False)
            if year not in self._years_with_domestic_rows:
                grid = grid[grid["exporter"] != grid["importer"]]
            grids.append(grid.assign(year=np.int16(year)))
        grid = pd.concat(grids, ignore_index=True)
        absent = grid[Lookup(frame, key, self.codes).places(grid) < 0]
        zeros = absent.assign(flow=0.0, **{_PARTS: 0, _EMPTY: 0})
        return pd.concat([frame.astype({_EMPTY: int}), zeros], ignore_index=True)


def _naturally(code: str) -> list[tuple[int, str]]:
    """Sector 2 comes before sector 10."""
    parts = re.split("([0-9]+)", code)
    return [(int(part) if odd % 2 else 0, part) for odd, part in enumerate(parts)]


def _spans(years: Sequence[int]) -> str:
    """Such as "1990 to 1995, 1998"."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return listed((f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs), 12)
