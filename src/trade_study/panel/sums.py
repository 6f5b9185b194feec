"""Adds up the rows of own flows that have one key, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.panel.codes import Codes
from trade_study.panel.rows import Lookup, examples, repeating_files
from trade_study.sources import spellings
from trade_study.sources.converted import TABLE, Converted

# Columns that count the file's rows behind a row, and the empty flows among them.
PARTS, EMPTY = "rows summed", "empty flows"
_PENDING_ROWS = 2_000_000  # Partial sums that may wait before they are added up.


class Sums:
    def __init__(self, source: Converted, codes: Codes, regressors: Sequence[str]) -> None:
        self._source, self._codes, self._regressors = source, codes, list(regressors)
        self._overlaps: set[tuple[int, int]] = set()  # Two tables that have a key in common.

    def of(self, batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
        sums: list[pd.DataFrame] = []
        for batch in batches:
            empty = batch["flow"].isna().astype("int64")
            sums.append(self._sum([batch.assign(**{PARTS: 1, EMPTY: empty})]))
            if sum(map(len, sums[1:])) > max(len(sums[0]), _PENDING_ROWS):
                sums = [self._sum(sums)]
        frame = self._sum(sums)
        return frame.assign(flow=frame["flow"].where(frame[EMPTY] < frame[PARTS]))

    def doubts(self) -> Iterator[str]:
        key = self._source.source.key
        if self._overlaps:
            pairs = map(self._source.names_of, sorted(self._overlaps))
            yield (
                f"{key}.sum adds up rows of one key from different files: "
                f"{spellings.shown(pairs, 30)}. If one is an old copy of the other, move it away, "
                f"or name the files to read in {key}.member."
            )
        if not self._source.notes.get("how_read", {}).get("summed"):
            yield (
                f"It could not be checked which columns {key}.sum adds up over, as the source is "
                f"not at hand. {self._source.source.how_to_fetch}"
            )
        if columns := self._source.notes.get("summed_over"):
            shown = ", ".join(f"'{name}' ({quoted(levels)})" for name, levels in columns.items())
            yield (
                f"{key}.sum adds up rows that differ in {shown}. If such a column tells exports "
                f"from imports, or values from weights, choose one with {key}.where: "
                f"{{{next(iter(columns))}: VALUE}}. If the sum is meant, list all its values there."
            )

    def _sum(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        key = self._codes.key
        rows = pd.concat(frames, ignore_index=True)
        groups = rows.groupby([*key, *self._regressors], observed=True, sort=False, dropna=False)
        sums = groups.agg({**dict.fromkeys(["flow", PARTS, EMPTY], "sum"), TABLE: "min"})
        if rows[TABLE].nunique() > 1:
            pairs = pd.DataFrame({"first": groups[TABLE].transform("min"), "own": rows[TABLE]})
            pairs = pairs[pairs["first"] != pairs["own"]].drop_duplicates()
            self._overlaps.update(pairs.itertuples(index=False, name=None))
        lookup = Lookup(frame := sums.reset_index(), key, self._codes)
        if len(repeats := lookup.repeats()):
            values = frame.groupby(key, observed=True)[self._regressors].nunique(dropna=False)
            raise StudyError(
                f"The columns {quoted(values.columns[values.max() > 1])} differ within the rows "
                f"that {self._source.source.key}.sum adds up, so a sum has no one value of them. "
                f"{repeating_files(self._source, lookup)}Leave them out, or give them as "
                f"extra_data at the level of the sums. For example:{examples(repeats, key)}"
            )
        return frame
