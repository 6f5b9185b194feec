"""Looks over a source's rows as they pass, for what would be counted twice.

That is a table that repeats another, a partner or sector that is the sum of the others, and a
column that tells apart the rows that are added up. The source may be larger than memory, so the
last two are judged on a sample of whole groups of rows.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trade_study.config.names import SIDES
from trade_study.sources import spellings

FEW_LEVELS = 12  # Comtrade has ten kinds of flow.
MOST_LEVELS = 20_000  # A column with more is an amount, and no longer followed.
_SAMPLE_ROWS = 100_000
_TOLERANCE = 0.02  # Published totals are rounded, and hold some trade with unknown partners.
_LEAST_GROUPS = 5
_TABLE, _GROUP, _DOMESTIC = "(table)", "(group)", "(domestic)"


class Numbering:
    """Gives each code one number in all batches, however it is spelt."""

    def __init__(self) -> None:
        self.labels: list[str] = []  # By number, as they were first seen.
        self._by_label: dict[str, int] = {}
        self._by_code: dict[str, int] = {}

    def of(self, column: pa.DictionaryArray) -> np.ndarray:
        """-1 where it is empty. A label that no row has gets no number."""
        places = column.indices.fill_null(-1).to_numpy()
        numbers = np.full(len(column.dictionary) + 1, -1, np.int64)
        used = np.flatnonzero(np.bincount(places + 1)[1:])
        numbers[used] = [self._number(label) for label in column.dictionary.take(used).to_pylist()]
        return numbers[places]

    def _number(self, label: str) -> int:
        if label not in self._by_label:
            number = self._by_code.setdefault(spellings.plain(label), len(self.labels))
            self._by_label[label] = number
            if number == len(self.labels):
                self.labels.append(label)
        return self._by_label[label]


class _Sample:
    """All the rows of some groups, chosen by their hash. Rows that are alike are added up."""

    def __init__(self) -> None:
        self._frames: list[pd.DataFrame] = []
        self._zeros = np.uint64(0)  # The bits that are zero in the hash of a chosen group.

    def add(self, groups: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
        chosen = np.flatnonzero(groups & self._zeros == 0)
        rows = {name: values[chosen] for name, values in {_GROUP: groups, **columns}.items()}
        self._frames.append(pd.DataFrame(rows))
        if sum(map(len, self._frames)) > 2 * _SAMPLE_ROWS:
            frame = self.rows()
            while len(frame) > _SAMPLE_ROWS and frame[_GROUP].nunique() > 20 * _LEAST_GROUPS:
                self._zeros = self._zeros * np.uint64(2) + np.uint64(1)
                frame = frame[frame[_GROUP].to_numpy() & self._zeros == 0]
            self._frames = [frame]

    def rows(self) -> pd.DataFrame:
        frame = pd.concat(self._frames, ignore_index=True)
        alike = [name for name in frame if name != "flow"]
        return frame.fillna(-1).groupby(alike, sort=False, as_index=False).sum()


class Survey:
    """`keys` identify a row. The `tables` are given by name, and later by their place."""

    def __init__(self, keys: Sequence[str], tables: Sequence[str], *, of_flows: bool) -> None:
        self._keys, self._tables = keys, tables
        self._numberings = dict.fromkeys(SIDES, Numbering())  # Both sides share one.
        self._prints: dict[int, dict[str, int]] = {}  # By table and column: a hash of all its rows.
        self._samples = {level: _Sample() for level in (*SIDES, "sector")} if of_flows else {}
        self._unused: dict[str, None] = {}
        self._sided: dict[str, set[int]] = {side: set() for side in SIDES}

    def follows(self, column: str) -> bool:
        return len(self._numbering(column).labels) <= MOST_LEVELS

    def add(self, table: int, rows: pa.Table, unused: Mapping[str, pa.DictionaryArray]) -> None:
        """`unused` has the columns that a sum passes over."""
        if not len(rows) or not (self._samples or len(self._tables) > 1):
            return
        columns = {
            name: self._numbers(name, rows[name].combine_chunks()) for name in rows.schema.names
        }
        unused = {name: column for name, column in unused.items() if self.follows(name)}
        further = {name: self._numbering(name).of(column) for name, column in unused.items()}
        self._unused.update(dict.fromkeys(further))
        if len(self._tables) > 1:
            self._add_prints(table, columns | further)
        if self._samples:
            self._add_flows(table, columns, further)

    def copies(self) -> dict[int, int]:
        """Each table that repeats an earlier one, with that one.

        It has the same rows; or the same keys and name, in a format that may round its values.
        """
        found: dict[int, int] = {}
        by_keys: dict[int, list[int]] = {}
        for table, prints in self._prints.items():
            earlier = by_keys.setdefault(prints[_GROUP], [])
            same = (t for t in earlier if self._are_equal(t, table) or self._are_twins(t, table))
            if (original := next(same, None)) is None:
                earlier.append(table)
            else:
                found[table] = original
        return found

    def totals(self) -> Iterator[dict[str, Any]]:
        """Each code that seems to stand for all the others in its column."""
        for side, other in (SIDES, SIDES[::-1]):
            rows = self._rows(side)
            abroad = rows[~rows[_DOMESTIC]]
            sums = _sums_of_others(abroad, side, [_GROUP])
            if len(abroad) < len(rows):
                sums |= _sums_of_others(rows, side, [_GROUP])
            yield from self._described(side, sums, is_exact=True)
            # Beside regions, or beside only some of its parts, a total is not the others' sum.
            alone = self._sided[side] - self._sided[other] - sums
            if 0 < 2 * len(alone) < len(self._sided[side]):
                yield from self._described(side, alone & _largest(abroad, side), is_exact=False)
        rows, sector = self._rows("sector"), [key for key in self._keys if key == "sector"]
        for column in (*sector, *filter(self.follows, self._unused)):
            by = [_GROUP] if column == "sector" else [_GROUP, *sector]
            yield from self._described(column, _sums_of_others(rows, column, by), is_exact=True)

    def summed_over(self) -> dict[str, list[str]]:
        """The columns with a few levels that differ among rows of one key, with their levels."""
        levels = {name: sorted(self._numbering(name).labels) for name in self._unused}
        few = [name for name in levels if len(levels[name]) <= FEW_LEVELS]
        by = [_GROUP, *(key for key in self._keys if key == "sector")]
        counts = self._rows("sector").groupby(by)[few].nunique()
        return {name: levels[name] for name in few if (counts[name] > 1).any()}

    def _numbering(self, column: str) -> Numbering:
        return self._numberings.setdefault(column, Numbering())

    def _numbers(self, name: str, column: pa.Array) -> np.ndarray:
        if pa.types.is_string(column.type):
            column = column.dictionary_encode()
        if pa.types.is_dictionary(column.type):
            return self._numbering(name).of(column)
        return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))

    def _add_prints(self, table: int, columns: Mapping[str, np.ndarray]) -> None:
        keys = _hashed(*(columns[name] for name in self._keys))
        hashes = {_GROUP: keys}
        for name in columns.keys() - self._keys:
            hashes[name] = _hashed(columns[name], start=keys)
        prints = self._prints.setdefault(table, {})
        for name, values in hashes.items():  # A sum does not depend on the order of the rows.
            prints[name] = (prints.get(name, 0) + int(values.sum())) % 2**64

    def _are_equal(self, *tables: int) -> bool:
        first, second = (self._prints[table] for table in tables)
        shared = first.keys() & second.keys()
        return all(
            first[n] == second[n] for n in shared if n not in self._unused or self.follows(n)
        )

    def _are_twins(self, *tables: int) -> bool:
        first, second = (PurePosixPath(self._tables[table]) for table in tables)
        return first.suffix != second.suffix and _stem(first) == _stem(second)

    def _add_flows(
        self, table: int, columns: Mapping[str, np.ndarray], further: Mapping[str, np.ndarray]
    ) -> None:
        flows = np.nan_to_num(columns["flow"])
        shared = {_TABLE: np.full(len(flows), table), "flow": flows}
        sector = {name: columns[name] for name in self._keys if name == "sector"}
        for level, sample in self._samples.items():
            groups = _hashed(*(columns[name] for name in self._keys if name != level))
            if level in SIDES:
                self._sided[level].update(np.flatnonzero(np.bincount(columns[level])).tolist())
                own = {level: columns[level], _DOMESTIC: columns["exporter"] == columns["importer"]}
                sample.add(groups, own | shared)
            else:
                sample.add(groups, {**sector, **further, **shared})

    def _rows(self, level: str) -> pd.DataFrame:
        rows = self._samples[level].rows()
        return rows[~rows[_TABLE].isin(list(self.copies()))]

    def _described(
        self, column: str, numbers: Collection[int], *, is_exact: bool
    ) -> list[dict[str, Any]]:
        labels = self._numbering(column).labels
        codes = sorted(labels[int(number)] if number >= 0 else "" for number in numbers)
        return [{"column": column, "code": code, "is_exact": is_exact} for code in codes]


def _hashed(*columns: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    hashes = np.zeros(len(columns[0]), np.uint64) if start is None else start
    for column in columns:
        # In single precision, which is all that Stata keeps by default.
        with np.errstate(over="ignore"):
            bits = column.astype(np.float32).view(np.uint32) if column.dtype == float else column
        hashes = pd.util.hash_array(hashes + bits.astype(np.uint64) + np.uint64(1))
    return hashes


def _stem(path: PurePosixPath) -> str:
    """Without up to two suffixes, as in flows.csv.gz."""
    name = path.stem
    inner = PurePosixPath(name)
    return inner.stem if inner.suffix[1:].isalpha() else name


def _beside_the_others(rows: pd.DataFrame, level: str, by: Sequence[str]) -> pd.DataFrame:
    """Each level's flow in each group in which at least two others have one too."""
    cells = rows[rows["flow"] > 0].groupby([*by, level], as_index=False, sort=False)["flow"].sum()
    flows = cells.groupby(list(by), sort=False)["flow"]
    cells["others"] = flows.transform("size") - 1
    cells["times"] = flows.transform("sum") / cells["flow"] - 1  # The others, in units of its own.
    # Levels that share a flow evenly are no totals.
    stands_out = cells["times"] < 0.8 * cells["others"]
    cells["is_largest"] = stands_out & (cells["flow"] >= flows.transform("max"))
    return cells[cells["others"] >= 2]


def _mostly(holds: pd.Series, levels: pd.Series, share: float) -> set[int]:
    groups = holds.groupby(levels).agg(["mean", "sum"])
    return set(groups.index[(groups["mean"] > share) & (groups["sum"] >= _LEAST_GROUPS)])


def _sums_of_others(rows: pd.DataFrame, level: str, by: Sequence[str]) -> set[int]:
    """The others may add up to it several times, as products do at two, four and six digits."""
    cells = _beside_the_others(rows, level, by)
    whole = cells["times"].round().clip(1, 3)
    fits = cells["is_largest"] & ((cells["times"] - whole).abs() <= _TOLERANCE)
    return _mostly(fits, cells[level], 0.5)


def _largest(rows: pd.DataFrame, level: str) -> set[int]:
    cells = _beside_the_others(rows, level, [_GROUP])
    return _mostly(cells["is_largest"], cells[level], 0.95)
