"""A panel under construction, which counts every row that it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trade_study.job import StudyError, log
from trade_study.terms import KEY

_YEARS = 4096  # More than any year, with any lag.


@dataclass
class Rows:
    frame: pd.DataFrame
    countries: list[str]  # All that the gravity source has, sorted.
    excluded: dict[str, int] = field(default_factory=dict)
    filled: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, which: np.ndarray | pd.Series, reason: str) -> None:
        if not which.any():
            return
        if which.all():
            raise StudyError(f"No row of the sample is left. The last went because: {reason}.")
        self.excluded[reason] = self.excluded.get(reason, 0) + int(which.sum())
        self.frame = self.frame[~which]

    def warn(self, message: str) -> None:
        log.warning("%s", message)
        self.warnings.append(message)

    def numbered(self, frame: pd.DataFrame, keys: Sequence[str] = KEY, lag: int = 0) -> np.ndarray:
        """One number for each row that sorts as its key does; negative for an unknown country."""
        numbers, known = np.zeros(len(frame), np.int64), np.ones(len(frame), bool)
        for name in keys:
            if name == "year":
                numbers = numbers * _YEARS + frame[name].to_numpy(np.int64) - lag
            else:
                codes = frame[name].cat.set_categories(self.countries).cat.codes.to_numpy()
                numbers, known = numbers * len(self.countries) + codes, known & (codes >= 0)
        return np.where(known, numbers, -1 - np.arange(len(frame)))

    def places_in(self, other: pd.DataFrame, keys: Sequence[str] = KEY, lag: int = 0) -> np.ndarray:
        """For each row, the position of its partner in `other`, `lag` years earlier, or -1."""
        return pd.Index(self.numbered(other, keys)).get_indexer(
            self.numbered(self.frame, keys, lag)
        )

    def require_unique(self, source: str, frame: pd.DataFrame, lag: int = 0) -> None:
        numbers = self.numbered(frame)
        if not np.diff(np.sort(numbers)).all():
            repeated = pd.Index(numbers).duplicated()
            raise StudyError(
                f"The {source} source has {repeated.sum():,} duplicate keys (exporter, importer, "
                "year). Remove the repeated rows, and do not recode countries. For example:"
                f"{examples(frame[repeated], lag)}"
            )


def examples(rows: pd.DataFrame, lag: int) -> str:
    """With the years as the source has them."""
    return "".join(f"\n  {a}, {b}, {year - lag}" for a, b, year in rows[KEY].head().to_numpy())
