"""Joins Larch's agreements to a panel's rows."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import KEY, SIDES, Term
from trade_study.config.specification import Sample
from trade_study.panel.cepii import NO_RECODING
from trade_study.panel.codes import Codes
from trade_study.panel.lagging import UNKNOWN
from trade_study.panel.rows import EmptySampleError, Lookup, Rows, examples
from trade_study.sources.converted import Converted

_NO_ROW = -2


class AgreementsJoin:
    """The four types come from the file `lagged`, and `rta` from the converted source."""

    def __init__(
        self,
        source: Converted,
        lagged: str | None,
        terms: Mapping[str, Term],
        sample: Sample,
        codes: Codes,
        years: Sequence[int],
    ) -> None:
        self._terms, self._sample = terms, sample
        self.warnings: list[str] = []  # It has none that hold for all sectors.
        self._covered = parquet.distinct(source.file, "year")
        self._unreached = self._find_unreached(set(years))
        # Each file comes with the years by which it is lagged already.
        by_file: dict[tuple[str, int], list[str]] = {}
        for name, term in terms.items():
            if term.column == "rta":
                by_file.setdefault((source.file_with("rta"), 0), []).append(name)
            else:
                by_file.setdefault((str(lagged), sample.lag or 0), []).append(name)
        self._lookups: list[tuple[Lookup, int, list[str]]] = []
        for (path, ahead), names in by_file.items():
            needed = {year - terms[name].lag + ahead for year in years for name in names}
            frame = parquet.read(path, [*KEY, *{terms[name].column for name in names}], needed)
            lookup = Lookup(frame, KEY, codes)
            lookup.require_unique("rta", NO_RECODING, ahead)
            self._lookups.append((lookup, ahead, names))
        self._used = [np.zeros(len(lookup.frame), bool) for lookup, _, _ in self._lookups]

    @property
    def rows_used(self) -> int:
        """Those of the source that a row of the sample has found so far."""
        if len(self._used) == 1:
            return int(np.count_nonzero(self._used[0]))
        both = zip(self._lookups, self._used, strict=True)
        keys = [lookup.numbers[used] - ahead for (lookup, ahead, _), used in both]
        return len(pd.unique(np.concatenate(keys)))

    def values(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """For rows that need not have any: missing where the source does not say."""
        found = {}
        for name, flags in self._flags(frame, marks_use=False):
            values = pd.Series(flags, frame.index, float)
            if self._sample.missing_agreements == "zero":
                is_covered = (frame["year"] - self._terms[name].lag).isin(self._covered)
                values = values.mask((flags == _NO_ROW) & is_covered, 0)
            found[name] = values.where(values >= 0)
        return found

    def _flags(self, frame: pd.DataFrame, *, marks_use: bool) -> Iterator[tuple[str, np.ndarray]]:
        for (lookup, ahead, names), used in zip(self._lookups, self._used, strict=True):
            lags = {self._terms[name].lag for name in names}
            places = {lag: lookup.places(frame, lag - ahead) for lag in lags}
            for found in places.values() if marks_use else ():
                used[found[found >= 0]] = True
            for name in names:
                term = self._terms[name]
                flags = lookup.frame[term.column].fillna(UNKNOWN).to_numpy(np.int8)
                yield name, np.append(flags, np.int8(_NO_ROW))[places[term.lag]]

    def join(self, rows: Rows) -> None:
        self._leave_out_unreached(rows)
        for name, flags in self._flags(rows.frame, marks_use=True):
            rows.add(name, flags)
        for name, term in self._terms.items():
            blank = rows.frame[name] == UNKNOWN
            if blank.any():
                raise StudyError(
                    "The rta source has empty indicators, where 0 or 1 is needed, in "
                    f"{blank.sum():,} rows of the sample. Mend the file. For example:"
                    f"{examples(rows.frame[blank], lag=term.lag)}"
                )
        self._settle_unmatched(rows)

    def _find_unreached(self, years: set[int]) -> dict[str, set[int]]:
        """A lead or lag may reach beyond the source's ends. Any other gap is a fault."""
        span = range(min(self._covered), max(self._covered) + 1)
        unreached = {}
        for name, term in self._terms.items():
            absent = {year for year in years if year - term.lag not in self._covered}
            faulty = {year for year in absent if year - term.lag in span or year not in span}
            if faulty or absent == years:
                lacking = sorted(year - term.lag for year in absent)
                raise StudyError(
                    f"The rta source does not cover {listed(lacking)}, which '{name}' needs in the "
                    f"sample {min(years)} to {max(years)}. Change sample.first_year or "
                    "sample.last_year, or use another release."
                )
            if absent:
                unreached[name] = absent
        return unreached

    def _leave_out_unreached(self, rows: Rows) -> None:
        years = sorted(set().union(*self._unreached.values()))
        which = rows.frame["year"].isin(years)
        if which.any():
            rows.leave_out(which, "a lead or lag is beyond the agreements")
            rows.warnings.append(
                f"The rta source covers {min(self._covered)} to {max(self._covered)}, which does "
                f"not reach {quoted(self._unreached)} in {listed(years)}. Those {which.sum():,} "
                "rows are left out."
            )

    def _settle_unmatched(self, rows: Rows) -> None:
        policy = self._sample.missing_agreements
        absent = rows.frame[list(self._terms)] == _NO_ROW
        unmatched = absent.any(axis=1)
        if not unmatched.any():
            return
        lacking = rows.frame[unmatched]
        found = (
            f"{len(lacking):,} rows of {len(lacking[SIDES].drop_duplicates()):,} pairs have no row "
            f"in the agreements. The countries are {listed(_culprits(lacking), 300)}."
        )
        if policy == "error" or unmatched.all():
            name = absent.any().idxmax()
            kind = StudyError if policy == "error" else EmptySampleError
            raise kind(
                f"{found} Check that both sources use ISO3 codes, or set sample.missing_agreements "
                "to drop or zero. For example:"
                f"{examples(rows.frame[absent[name]], lag=self._terms[name].lag)}"
            )
        done = "They are dropped" if policy == "drop" else "They are taken as having no agreement"
        rows.warnings.append(f"{found} {done} (sample.missing_agreements: {policy}).")
        if policy == "drop":
            rows.leave_out(unmatched, "no row in the agreements")
        else:
            for name in self._terms:
                rows.add(name, rows.frame[name].clip(lower=0))


def _culprits(rows: pd.DataFrame) -> list[str]:
    """A country that is lacking drags in all its partners, so name the fewest that explain it."""
    named: list[str] = []
    while len(rows):
        exporters, importers = (rows[side].value_counts(sort=False) for side in SIDES)
        counts = exporters + importers
        worst = list(counts.index[counts == counts.max()])
        named += worst
        rows = rows[~rows[SIDES].isin(worst).any(axis=1)]
    return sorted(named)
