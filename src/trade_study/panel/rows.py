"""A panel under construction, which counts every row that it leaves out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import KEY
from trade_study.panel.codes import Codes
from trade_study.sources.converted import TABLE, Converted

FLOW = "(flow)"  # The column of the flow, and later of the outcome. No source has such a name.


class EmptySampleError(StudyError):
    """No row is left. In one sector, that costs no other."""


@dataclass
class Lookup:
    """Rows that can be found by their key."""

    frame: pd.DataFrame
    keys: Sequence[str]
    codes: Codes

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.codes.numbered(self.frame, self.keys)

    @cached_property
    def _in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows' places and their numbers. To search these is faster than to hash them."""
        order = np.argsort(self.numbers, kind="stable")
        return order, self.numbers[order]

    def repeats(self) -> pd.DataFrame:
        """The rows whose key an earlier row has."""
        order, numbers = self._in_order
        return self.frame.iloc[np.sort(order[1:][np.diff(numbers) == 0])]

    def require_unique(self, source: str, remedy: str, lag: int = 0) -> None:
        if len(repeats := self.repeats()):
            raise StudyError(
                f"The {source} source has {len(repeats):,} repeated keys ({listed(self.keys)}). "
                f"{remedy} For example:{examples(repeats, self.keys, lag)}"
            )

    def places(self, rows: pd.DataFrame, lag: int = 0, side: str | None = None) -> np.ndarray:
        """For each of `rows`, the position of its partner `lag` years earlier, or -1."""
        keys = [side if side and key == "country" else key for key in self.keys]
        (order, numbers), wanted = self._in_order, self.codes.numbered(rows, keys, lag)
        if not len(numbers):
            return np.full(len(rows), -1)
        nearest = np.searchsorted(numbers, wanted).clip(max=len(numbers) - 1)
        return np.where(numbers[nearest] == wanted, order[nearest], -1)


@dataclass
class Rows:
    frame: pd.DataFrame
    codes: Codes
    excluded: dict[str, int] = field(default_factory=dict)
    added: int = 0  # Zeros for the pairs that the flows do not list.
    filled: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def count(self, reason: str, rows: int) -> None:
        if rows:
            self.excluded[reason] = self.excluded.get(reason, 0) + int(rows)

    def leave_out(self, which: np.ndarray | pd.Series, reason: str) -> None:
        if not which.any():
            return
        if which.all():
            raise EmptySampleError(
                f"No row of the sample is left. The last went because: {reason}."
            )
        self.count(reason, which.sum())
        self.frame = self.frame[~which]

    def add(self, name: str, values: np.ndarray | pd.Series) -> None:
        self.frame = self.frame.assign(**{name: values})

    def sort(self) -> None:
        order = np.argsort(self.codes.numbered(self.frame, self.codes.key), kind="stable")
        self.frame = self.frame.iloc[order]


def repeating_files(source: Converted, lookup: Lookup) -> str:
    """A sentence that names the files that have a key in common, if there are any."""
    rows = pd.DataFrame({"key": lookup.numbers, TABLE: lookup.frame[TABLE].to_numpy()})
    rows = rows.drop_duplicates()
    names = source.names_of(rows[TABLE][rows["key"].duplicated(keep=False)].unique())
    if not names:
        return ""
    return (
        f"The files {quoted(names, 30)} have keys in common. If one is an old copy, move it away, "
        f"or name the files to read in {source.source.key}.member. "
    )


def spans(years: Iterable[int]) -> str:
    """Such as "1990 to 1995, 1998"."""
    ordered = np.array(sorted(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return listed((f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs), 30)


def examples(rows: pd.DataFrame, keys: Sequence[str] = KEY, lag: int = 0) -> str:
    """With the years as the source has them."""
    shown = rows[list(keys)].head()
    if lag:
        shown = shown.assign(year=shown["year"] - lag)
    return "".join(f"\n  {listed(row)}" for row in shown.to_numpy())
