"""The countries and sectors of the flows, to which every other source and setting is matched."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from trade_study.config.names import KEY, SIDES
from trade_study.sources import spellings

_YEARS = 4096  # More than any year, with any lag.


class Labels:
    """The codes of one kind, in order. Any spelling finds its code: 4 finds 004, and deu DEU."""

    def __init__(self, written: Iterable[str] = (), *, keep_apart: bool = False) -> None:
        groups = spellings.by_code(written)
        # Where the flows themselves spell a code in several ways.
        self.merged = [] if keep_apart else [group for group in groups if len(group) > 1]
        codes = [code for group in groups for code in (group if keep_apart else group[:1])]
        self.codes = sorted(codes, key=_naturally)
        self._places = {code: place for place, code in enumerate(self.codes)}
        self._places_in_any_spelling = {
            spellings.plain(group[0]): self._places[group[0]]
            for group in groups
            if len(group) == 1 or not keep_apart
        }

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def _dtype(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(self.codes)

    def place(self, label: str) -> int:
        """-1 for an unknown code."""
        if label in self._places:
            return self._places[label]
        return self._places_in_any_spelling.get(spellings.plain(label), -1)

    def find(self, labels: Iterable[str]) -> list[str]:
        """The codes that these stand for, in order."""
        return [self.codes[place] for place in sorted(set(map(self.place, labels)) - {-1})]

    def unknown(self, labels: Iterable[str]) -> list[str]:
        return sorted({label for label in labels if self.place(label) < 0})

    def places(self, column: pd.Series) -> np.ndarray:
        """For each row of a categorical."""
        labels, indices = column.cat.categories, column.cat.codes.to_numpy()
        if labels.equals(self._dtype.categories):
            return np.asarray(indices)
        return np.array([*map(self.place, labels), -1], np.int32)[indices]

    def categorical(self, places: np.ndarray | Sequence[int]) -> pd.Categorical:
        return pd.Categorical.from_codes(places, dtype=self._dtype)

    def respelt(self, column: pd.Series) -> pd.Series:
        """Known codes as the flows write them, and the others as they are."""
        labels = {label: [*self.find([label]), label][0] for label in column.cat.categories}
        return column.map(labels).astype("category")


class Codes:
    def __init__(self, countries: Labels, sectors: Labels | None = None) -> None:
        self.countries, self.sectors = countries, sectors or Labels()

    @property
    def key(self) -> list[str]:
        """The columns that identify a row of the panel."""
        return [*SIDES, "sector", "year"] if self.sectors else KEY

    def of(self, column: str) -> Labels:
        return self.sectors if column == "sector" else self.countries

    def applied(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with these as its categories, so that it can be joined to any other."""
        columns = {name: self.of(name) for name in self.key[:-1]}
        return frame.assign(**{n: of.categorical(of.places(frame[n])) for n, of in columns.items()})

    def numbered(self, frame: pd.DataFrame, keys: Sequence[str], lag: int = 0) -> np.ndarray:
        """One number for each row that sorts as its key does; negative for an unknown code."""
        numbers, known = np.zeros(len(frame), np.int64), np.ones(len(frame), bool)
        for name in keys:
            if name == "year":
                numbers = numbers * _YEARS + frame[name].to_numpy(np.int64) - lag
            else:
                places = self.of(name).places(frame[name])
                numbers, known = numbers * len(self.of(name)) + places, known & (places >= 0)
        return np.where(known, numbers, -1 - np.arange(len(frame), dtype=np.int64))


def _naturally(code: str) -> list[tuple[int, str]]:
    """Sector 2 comes before sector 10."""
    parts = re.split("([0-9]+)", code)
    return [(int(part) if odd % 2 else 0, part) for odd, part in enumerate(parts)]
