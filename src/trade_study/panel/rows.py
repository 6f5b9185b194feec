"""A panel under construction, which counts every row that it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed
from trade_study.config.names import KEY, SIDES

_YEARS = 4096  # More than any year, with any lag.


class EmptySampleError(StudyError):
    """No row is left. In one sector, that costs no other."""


@dataclass(frozen=True)
class Codes:
    """All the countries and sectors that the flows have, in order."""

    countries: list[str]
    sectors: list[str] = field(default_factory=list)

    @property
    def key(self) -> list[str]:
        """The columns that identify a row of the panel."""
        return [*SIDES, "sector", "year"] if self.sectors else KEY

    def of(self, column: str) -> list[str]:
        return self.sectors if column == "sector" else self.countries

    def applied(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with these as its categories, so that it can be joined to any other."""
        return frame.assign(**{c: frame[c].cat.set_categories(self.of(c)) for c in self.key[:-1]})

    def numbered(self, frame: pd.DataFrame, keys: Sequence[str], lag: int = 0) -> np.ndarray:
        """One number for each row that sorts as its key does; negative for an unknown code."""
        numbers, known = np.zeros(len(frame), np.int64), np.ones(len(frame), bool)
        for name in keys:
            if name == "year":
                numbers = numbers * _YEARS + frame[name].to_numpy(np.int64) - lag
            else:
                codes = frame[name].cat.set_categories(self.of(name)).cat.codes.to_numpy()
                numbers, known = numbers * len(self.of(name)) + codes, known & (codes >= 0)
        return np.where(known, numbers, -1 - np.arange(len(frame)))


@dataclass
class Lookup:
    """Rows that can be found by their key."""

    frame: pd.DataFrame
    keys: Sequence[str]
    codes: Codes

    @cached_property
    def numbers(self) -> pd.Index:
        return pd.Index(self.codes.numbered(self.frame, self.keys))

    def repeats(self) -> pd.DataFrame:
        """The rows whose key an earlier row has."""
        distinct = np.diff(np.sort(self.numbers)).all()  # Several times faster than finding them.
        return self.frame[:0] if distinct else self.frame[self.numbers.duplicated()]

    def require_unique(self, source: str, remedy: str, lag: int = 0) -> None:
        if len(repeats := self.repeats()):
            raise StudyError(
                f"The {source} source has {len(repeats):,} repeated keys ({listed(self.keys)}). "
                f"{remedy} For example:{examples(repeats, self.keys, lag)}"
            )

    def places(self, rows: pd.DataFrame, lag: int = 0, side: str | None = None) -> np.ndarray:
        """For each of `rows`, the position of its partner `lag` years earlier, or -1."""
        keys = [side if side and key == "country" else key for key in self.keys]
        return self.numbers.get_indexer(self.codes.numbered(rows, keys, lag))


@dataclass
class Rows:
    frame: pd.DataFrame  # The flow is in the column `y` until the outcome takes its place.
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


def examples(rows: pd.DataFrame, keys: Sequence[str] = KEY, lag: int = 0) -> str:
    """With the years as the source has them."""
    shown = rows[list(keys)].head()
    if lag:
        shown = shown.assign(year=shown["year"] - lag)
    return "".join(f"\n  {listed(row)}" for row in shown.to_numpy())
